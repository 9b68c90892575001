#pragma once

#include <string_view>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/library/candidate_library.hpp"
#include "ddsindy/library/polynomial_library.hpp"

namespace ddsindy {

/// Candidates written in the equation language, which may call the user's own functions.
class FormulaLibrary {
 public:
  explicit FormulaLibrary(const Formula& formula) : formula_(formula) {}
  explicit FormulaLibrary(std::string_view text, const std::vector<Function>& functions = {})
      : formula_(text, functions) {}

  [[nodiscard]] Formula candidates(const Dataset& /*data*/) const { return formula_; }

 private:
  Formula formula_;
};

}  // namespace ddsindy
