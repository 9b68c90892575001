// The paper's method from <ddsindy/sindy.hpp> alone: a Ricker population whose young mature at an unknown range of
// ages. The data solve x' = -x + 12*int[-3, -1](x*exp(-x)) from the history 0.5.

#include <cmath>
#include <ddsindy/sindy.hpp>
#include <iostream>
#include <vector>

namespace {

double births(double x) { return x * std::exp(-x); }

/// By the trapezoidal rule, in time and over the window.
ddsindy::Dataset samples() {
  constexpr int steps_per_unit = 1000;
  constexpr int steps_per_sample = 50;
  constexpr double step = 1.0 / steps_per_unit;
  std::vector<double> x(3 * steps_per_unit + 1, 0.5);
  const auto births_over = [&](std::size_t i) { return step * (births(x[i - 1]) + births(x[i])) / 2; };
  double maturing = 2 * births(0.5);
  std::vector<double> times;
  std::vector<double> values;
  for (int k = 0; k <= 20 * steps_per_unit; ++k) {
    if (k % steps_per_sample == 0) {
      times.push_back(k * step);
      values.push_back(x.back());
    }
    const double next = maturing + births_over(x.size() - steps_per_unit) - births_over(x.size() - 3 * steps_per_unit);
    x.push_back(((1 - step / 2) * x.back() + 12 * step * (maturing + next) / 2) / (1 + step / 2));
    maturing = next;
  }
  return ddsindy::Dataset({ddsindy::Signal("x", times, values)});
}

}  // namespace

int main() {
  using namespace ddsindy;

  const Dataset data = samples();
  const Function ricker("ricker", [](double /*sigma*/, double x) { return births(x); });

  // Algorithm 1: the regression for one window. The candidates are the monomials in x up to degree 2, the integrals of
  // those in sigma and x, and the integral of the births.
  const auto regression = [&](const Parameters& p) {
    const PolynomialLibrary library{
        {.degree = 2, .window = {-p["oldest"], -p["youngest"]}, .functions = {ricker}, .history = {{"x", 0.5}}}};
    return DistributedSindy{ClenshawCurtis{32}, library}.regress(data, Stls{{.threshold = 0.1}}, {.threads = 1});
  };

  // Algorithm 2: the swarm finds the window that leaves the least training error.
  const SwarmResult found = particle_swarm(
      {{"youngest", 0.2, 1.9}, {"oldest", 2, 5}},
      [&](const Parameters& p) { return regression(p).equations[0].residual.train.value_or(std::nan("")); },
      {.max_calls = 500, .threads = 0});

  const RegressionFit fit = regression(found.best);
  std::cout << fit;

  const std::vector<Term>& terms = fit.model.equations[0].terms;
  const auto near_truth = [](double value, double truth) { return std::abs(value / truth - 1) < 0.01; };
  const bool right = terms.size() == 2 && near_truth(terms[0].coefficient, -1) &&
                     near_truth(terms[1].coefficient, 12) && near_truth(found.best["youngest"], 1) &&
                     near_truth(found.best["oldest"], 3);
  if (!right) std::cerr << "This is not the true equation.\n";
  return right ? 0 : 1;
}
