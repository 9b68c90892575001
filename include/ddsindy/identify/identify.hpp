#pragma once

#include <string_view>

#include "ddsindy/identify/formula_fit.hpp"

namespace ddsindy {

/// Chooses among the formula's candidates and finds its unknowns, with the default rule and solver.
inline Fit identify(const Dataset& data, const Formula& formula, const FitOptions& options = {}) {
  return detail::fit_formula(data, formula, {}, detail::selection_of(BestSubset{}), options);
}

inline Fit identify(const Dataset& data, std::string_view formula, const FitOptions& options = {}) {
  return identify(data, Formula(formula), options);
}

}  // namespace ddsindy
