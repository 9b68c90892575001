// An epidemic from weekly counts. Nobody measures the susceptibles or the infectious, so both are hidden states.
// The counts were drawn with beta = 0.4, a fifth of the cases reported, and 20 infectious among 100,000 at first.

#include <cmath>
#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;

  const Dataset data = read_csv(example::data_file("weekly_cases.csv"));
  const Fit fit = identify(data, R"(
    infections = beta*S*I/100000
    S' = -infections
    I' = infections - I/4
    cases = reported*int[-7, 0](infections)
    noise cases = negative_binomial
    start t = 0, S = 100000, I = I0
    beta in [0.2, 1.5]; reported in [0.01, 1]; I0 in [0.1, 1000]
  )",
                           {.train = 1});
  std::cout << summary(fit, data);
  std::cout << "\nNever infected: " << fit.runs[0].curves.find("S")->values().back() << " +- "
            << fit.runs[0].curve_errors.find("S")->values().back() << '\n';

  const Estimate& beta = fit.unknown("beta");
  return std::abs(beta.value - 0.4) < 3 * beta.standard_error.value_or(0) ? 0 : 1;
}
