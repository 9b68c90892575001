// This file defines no name for others, so it can be linked twice.

#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <vector>

extern double (*fitted_rate)();

namespace {

double rate_of_decay() {
  std::vector<double> times;
  std::vector<double> values;
  for (int i = 0; i <= 100; ++i) {
    times.push_back(0.04 * i);
    values.push_back(std::exp(-times.back()));
  }
  const auto fit = ddsindy::identify(ddsindy::Dataset({ddsindy::Signal("x", times, values)}), "x' ~ poly(2, x)");
  return fit.model.equations.at(0).terms.at(0).coefficient;
}

[[maybe_unused]] const auto registered = fitted_rate = rate_of_decay;

}  // namespace
