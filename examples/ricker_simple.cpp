// A Ricker population with a gamma-distributed maturation delay, found from 100 samples of x.
// The published errors are from Table 1 of Breda, Tanveer and Wu; see docs/paper.md.

#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"

int main() {
  using namespace ddsindy;
  using namespace example;

  const Dataset data = read_csv(data_file("ricker_simple.csv"));
  const Fit fit = identify(data, R"(
    x' ~ poly(2, x) + int[-10, 0](poly(4, sigma)*poly(4, exp(sigma))*poly(2, x)*poly(2, exp(-x)))
    history x = 0.5
  )");
  std::cout << fit.model;
  write_report(fit, data, "ricker_simple.html");

  const double d0 = -coefficient(fit, "x", "x");
  const double gamma = coefficient(fit, "x", "int[-10, 0](sigma^3*exp(4*sigma)*x*exp(-x))");
  return compare(fit, {.terms = 2}, {{"d0", d0, 1, 3.29e-3}, {"gamma", gamma, -10240.0 / 3, 4.92e-3}}) ? 0 : 1;
}
