#pragma once

#include <map>
#include <string>
#include <vector>

#include "ddsindy/discovery/families.hpp"
#include "ddsindy/problem/options.hpp"

namespace ddsindy {

struct DiscoverOptions {
  double max_delay = 0;                ///< An upper bound on the memory, in the data's time unit. It must be given.
  std::vector<std::string> inputs{};   ///< Columns with no equation.
  std::vector<std::string> steps{};    ///< Inputs that hold each value until the next sample.
  std::vector<std::string> renewal{};  ///< States with a renewal equation.
  std::map<std::string, double> history{};
  std::vector<Family> families = default_families();
  FitOptions fit{};
};

}  // namespace ddsindy
