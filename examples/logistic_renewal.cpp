// A logistic renewal equation from 100 samples: on a known window, then with its far end and the node count unknown.
// The published errors are from Table 2 of Breda, Tanveer and Wu, for degree 3 and a known window.

#include <ddsindy/ddsindy.hpp>
#include <iostream>
#include <vector>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;
  using namespace example;

  const Dataset data = read_csv(data_file("logistic_renewal.csv"));
  const auto cubic = [](Window window) {
    return PolynomialLibrary{{.degree = 3, .window = window, .renewal = {"x"}, .history = {{"x", 0.5}}}};
  };
  const auto check = [](const Fit& result, double tolerance) {
    return compare(result, {.terms = 4, .tolerance = tolerance},
                   {{"x", coefficient(result, "x", "int[-#, -#](x)"), 1, 1.82e-3},
                    {"sigma*x", coefficient(result, "x", "int[-#, -#](sigma*x)"), 1, 3.06e-3},
                    {"x^2", coefficient(result, "x", "int[-#, -#](x^2)"), -1, 2.74e-3},
                    {"sigma*x^2", coefficient(result, "x", "int[-#, -#](sigma*x^2)"), -1, 3.55e-4}});
  };

  const DistributedSindy sindy{Trapezoidal{128}, cubic({-3, -1})};
  const Fit fit = sindy.fit(data, {.train = 0.5});
  std::cout << fit.model;
  write_report(fit, data, "logistic_renewal.html");
  const bool exact = check(fit, 1e-5);

  // search() stops after the regression, so the quadrature's error stays in its result.
  const std::vector<Unknown> unknowns{{.name = "oldest", .lower = 2, .upper = 5},
                                      {.name = "nodes", .lower = 8, .upper = 256, .whole = true}};
  const auto make = [&](const Parameters& p) {
    return DistributedSindy{ClenshawCurtis{p.whole("nodes")}, cubic({-p["oldest"], -1})};
  };
  const Fit found = search(data, unknowns, make, {.train = 0.5});
  std::cout << "\nWith the oldest age unknown, on " << found.unknown("nodes").value << " nodes:\n" << found.model;
  write_report(found, data, "logistic_renewal_search.html");
  return check(found, 0.05) && exact ? 0 : 1;
}
