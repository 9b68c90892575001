#pragma once

#include <map>
#include <string>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/discovery/families.hpp"
#include "ddsindy/problem/options.hpp"

namespace ddsindy {

struct DiscoverOptions {
  /// An upper bound on the memory, in the data's time unit: 0 for none. By default it is taken from the data.
  double max_delay = detail::infinity;
  std::vector<std::string> inputs{};   ///< Columns with no equation.
  std::vector<std::string> steps{};    ///< Inputs that hold each value until the next sample.
  std::vector<std::string> renewal{};  ///< States with a renewal equation.
  std::map<std::string, double> history{};
  std::vector<Family> families = default_families();
  FitOptions fit{};
};

}  // namespace ddsindy
