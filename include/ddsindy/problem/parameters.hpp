#pragma once

#include <cmath>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy {

/// Values of the unknowns, as `search` hands them to the callable that makes a model.
class Parameters {
 public:
  Parameters(std::vector<Unknown> unknowns, std::vector<double> values)
      : unknowns_(std::move(unknowns)), values_(std::move(values)) {}

  double operator[](std::string_view name) const;

  /// The value of a whole unknown, such as a node count.
  [[nodiscard]] int whole(std::string_view name) const { return static_cast<int>(std::lround((*this)[name])); }

 private:
  std::vector<Unknown> unknowns_;
  std::vector<double> values_;
};

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double Parameters::operator[](std::string_view name) const {
  for (int u = 0; u < detail::count(unknowns_); ++u) {
    if (unknowns_[u].name == name) return values_.at(u);
  }
  throw OptionError("there is no unknown '" + std::string(name) + "': add it to the unknowns of the search");
}

#endif

}  // namespace ddsindy
