// A Ricker population whose kernel has two unknown rates, from 500 samples of x: clean, then with 20 % noise.
// The published errors are from Tables 3 and 4 of Breda, Tanveer and Wu; see docs/paper.md.

#include <ddsindy/ddsindy.hpp>
#include <iostream>

#include "support/comparison.hpp"
#include "support/ricker.hpp"

int main() {
  using namespace ddsindy;
  using namespace example;

  const Formula formula(R"(
    x' ~ poly(2, x) + int[-10, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x))
    r in [1, 10]
    a in [0.05, 1]
    history x = 0.5
  )");
  const Ricker truth;

  const Dataset data = read_csv(data_file("ricker_advanced.csv"));
  const Fit fit = identify(data, formula);
  std::cout << fit.model;
  write_report(fit, data, "ricker_advanced.html");
  const Ricker clean = ricker_of(fit);
  const bool exact = compare(fit, {.terms = 2},
                             {{"d0", clean.d0, truth.d0, 5.26e-3},
                              {"gamma", clean.gamma, truth.gamma, 1.68e-2},
                              {"a", clean.a, truth.a, 3.64e-4},
                              {"r", clean.r, truth.r},
                              {"tau", clean.tau, truth.tau, 1.85e-5},
                              {"d1", clean.d1, truth.d1, 1.43e-3}});
  std::cout << "\nThe kernel determines only the sum r = alpha + d1, where alpha = 4/tau.\n"
               "tau and d1 follow from gamma, because the fertility exp(eta) = 80 is taken as known.\n";

  const double noise = 0.2 * deviation(data);
  const Dataset noisy_data = with_noise(data, noise, /*seed=*/0);
  const Fit noisy_fit = identify(noisy_data, formula);
  std::cout << "\nWith noise of 20 % of the standard deviation of x:\n" << noisy_fit.model;
  write_report(noisy_fit, noisy_data, "ricker_advanced_noisy.html");
  const Ricker noisy = ricker_of(noisy_fit);
  const Ricker bound = cramer_rao(data, noise);
  const bool near_bound = compare(noisy_fit, {.terms = 2, .tolerance = 4},
                                  {{"d0", noisy.d0, truth.d0, 4.02e-3, bound.d0},
                                   {"gamma", noisy.gamma, truth.gamma, 6.75e-2, bound.gamma},
                                   {"a", noisy.a, truth.a, 3.83e-4, bound.a},
                                   {"r", noisy.r, truth.r, none, bound.r},
                                   {"tau", noisy.tau, truth.tau, 1.10e-4, bound.tau},
                                   {"d1", noisy.d1, truth.d1, 1.48e-3, bound.d1}});
  std::cout << "\nNo unbiased estimate from these samples has a standard deviation below the bound.\n";
  return exact && near_bound ? 0 : 1;
}
