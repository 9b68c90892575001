#include <cmath>
#include <string>
#include <vector>

#include "estimation/bench.hpp"

namespace ddsindy::detail::tangent_test {

/// A column x, a smooth input u, a stepped input v, and doses.
Dataset samples() {
  const std::vector<double> times = series::spaced(0, 8, 16);
  const std::vector<double> earlier = series::spaced(-4, 8, 240);
  return Dataset({series::sampled(
                      "x", [](double t) { return 1 + 0.1 * std::sin(t); }, times),
                  series::sampled("u", series::cosine, earlier),
                  series::sampled(
                      "v", [](double t) { return std::sin(7 * t * t); }, series::spaced(-4, 8, 12)),
                  Signal("dose", std::vector<double>{0, 1.3, 2, 4}, std::vector<double>{1, 2, 0, 3})});
}

/// The largest error of the tangent by a, b and the start, relative to the size of each derivative.
double tangent_error(const std::string& formula) {
  const Bench bench(samples(), formula + "; steps v; a in [0.5, 1]; b in [1, 2]");
  const ShootingPlan plan = bench.unbroken(1e-10);
  Hypothesis at = bench.written({0.7137, 1.3719});
  at.starts = plan.layout.starts;
  const CompiledModel model(bench.problem, at);
  Predictor predictor(plan, model);
  REQUIRE(predictor.is_differentiable());
  const int x = plan.state_of(0);
  std::vector<Eigen::MatrixXd> jacobians{Eigen::MatrixXd::Zero(count(plan.layout.times[0]), 3)};
  const Derivatives wanted{{0, 1}, {1e-7, 1e-7}, {x}, {0, 1, 2}, &jacobians};
  Series values;
  REQUIRE(predictor.predict(at, values, &wanted));

  constexpr double step = 1e-4;
  double worst = 0;
  for (int j = 0; j < 2 + plan.layout.segments[0].free[x]; ++j) {
    Eigen::VectorXd difference = Eigen::VectorXd::Zero(values[0].size());
    for (const double sign : {1, -1}) {
      Hypothesis moved = at;
      (j < 2 ? moved.unknowns[j] : moved.starts(0, x)) += sign * step;
      REQUIRE(predictor.predict(moved, values));
      difference += sign * values[0] / (2 * step);
    }
    REQUIRE(difference.norm() > 1e-3);
    worst = std::max(worst, (jacobians[0].col(j) - difference).norm() / difference.norm());
  }
  return worst;
}

TEST_CASE("The tangent agrees with central differences for each construct of the language") {
  const std::string formula = GENERATE(
      // Functions, stiffness, and states of the second order.
      "x' = a*x*(1 - x/b) + sin(a*t)*cos(b*x) - tanh(x)^a + log(b + x^2)/sqrt(a + x^2) + exp(-b*x)*tan(a/(2 + x^2))",
      "x' = -1000*a*(x - b*u); start x = 1", "x'' = -a*sin(x) - 0.1*b*x'; start x = 1, x' = a",
      // Lags of a state and of inputs, from a history, a start that jumps, and the samples.
      "x' = -a*lag[b](x); history x = 1", "x' = -lag[b](x)/2; history x = a*cos(t); start x = b",
      "x' = -a*x*lag[b](x) + u", "x' = -lag[a/100](x) + b*u; history x = 1", "x' = -a*x + lag[b](u)",
      "x' = -a*x + lag[b](v)^2*lag[b](u) + v",
      // Kernels, the ends of their windows, and integrands that do not separate.
      "x' = -x + int[-3, 0](gamma(2*b, a)*x*exp(-x)); history x = 2",
      "x' = -x + int[-3, 0](lognormal(b, a/2)*exp(-a*x)*u); history x = b",
      "x' = -int[-b, -a](x^2); history x = 1; start x = 2", "x' = -int[-b, 0](exp(a*sigma*x)*x); history x = 1",
      "x' = -x + int[-3, 0](step(sigma + b)*u^2)*a",
      // Renewal equations and maps.
      "x = a*int[-b, 0](x*(2 - x)); history x = 0.5",
      "y = a*x*int[-2, -b](y); x' = x*(1 - x) - y; history y = b/5, x = 0.5",
      "x = y + a*y^2; y' = -b*y + u; start y = a", "x = n; n = lag[0.5](n*exp(2.5*a*(1 - n))); history n = b",
      // Delays that vary.
      "x' = -a*lag[b + sin(t)/2](x); history x = 1; start x = 2",
      "x' = -a*lag[b + x/3](x); history x = 1; start x = 0.5", "x' = u - a*int[-b - x/4, 0](x); history x = 1",
      // Switches and doses.
      "x' = -a*x + step(t - 2*b)", "x' = 2*u - a*step(x - b/2)/4; start x = 0",
      "x' = 2*u - a*sign(x - b/4)/4; start x = 0",
      "x' = u - a*max(x - b/4, 0) + min(x, 0)/b - abs(x - a)/9; start x = 0",
      "x' = -a*x; jump x = dose/b - a*x/4; start x = 0", "x' = -a*lag[b](x); jump x = dose; history x = 0",
      // A known function.
      "x' = b*f(a*x) - x; f(x) = spline[0, 2](0, 1, 3, 2, 0, 1, 2)");
  INFO(formula);
  CHECK(tangent_error(formula) < 2e-5);
}

TEST_CASE("A jump that moves inside an integrand is left to differences") {
  const Bench bench(samples(), "x' = -a*x + int[-2, 0](step(x - b)); history x = 1; a in [0.5, 1]; b in [1, 2]");
  const ShootingPlan plan = bench.unbroken(1e-7);
  const CompiledModel model(bench.problem, bench.written({0.7, 1.3}));
  CHECK_FALSE(Predictor(plan, model).is_differentiable());
}

}  // namespace ddsindy::detail::tangent_test
