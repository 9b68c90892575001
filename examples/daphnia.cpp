// Daphnia: a renewal equation for the birth rate b, coupled to a delay equation for the food S. The ages at
// maturity and at death are unknown, and the 1,733 samples are unevenly spaced.
// The published errors are from Table 5 of Breda, Tanveer and Wu; see docs/paper.md.

#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;
  using namespace example;

  const Dataset data = read_csv(data_file("daphnia.csv"));
  const Fit fit = identify(data, R"(
    b  ~ {1, S}*int[-oldest, -mature](poly(2, sigma, b, S))
    S' ~ poly(2, S) + {1, S}*int[-oldest, -mature](poly(2, sigma, b, S))
    mature in [1, 5]
    oldest in [2, 6]
    history b = 0.1, S = 0.3
  )");
  std::cout << fit.model;
  write_report(fit, data, "daphnia.html");

  const bool exact = compare(fit, {.terms = 4},
                             {{"mature", fit.unknown("mature").value, 3, 1.00e-2},
                              {"oldest", fit.unknown("oldest").value, 4, 1.70e-2},
                              {"b: S*int(b)", coefficient(fit, "b", "S*int[-#, -#](b)"), 4, 6.05e-2},
                              {"S': S", coefficient(fit, "S", "S"), 1, 3.01e-3},
                              {"S': S^2", coefficient(fit, "S", "S^2"), -1, 4.50e-3},
                              {"S': S*int(b)", coefficient(fit, "S", "S*int[-#, -#](b)"), -1, 4.44e-2}});
  return exact ? 0 : 1;
}
