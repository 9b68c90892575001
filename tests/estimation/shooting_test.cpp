#include <numbers>

#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/estimation/noise_search.hpp"
#include "estimation/bench.hpp"

namespace ddsindy::detail::shooting_test {

TEST_CASE("Shooting finds the coefficients from zero, on every horizon") {
  const Bench bench(known::delayed_data(1.7), "x' ~ x + lag[1.7](u)");
  const Horizons horizons(bench.problem, bench.reach);
  REQUIRE(horizons.size() > 1);
  for (int level = 0; level < horizons.size(); ++level) {
    const Hypothesis fitted = Estimator(horizons[level], bench.guess({0, 1}, {0, 0})).fit(50);
    CHECK(fitted.equations[0].coefficients[0] == Approx(-1).epsilon(1e-6));
    CHECK(fitted.equations[0].coefficients[1] == Approx(2).epsilon(1e-6));
  }
}

TEST_CASE("On a straight line, shooting and its covariance are ordinary least squares") {
  const std::vector<double> times = series::spaced(0, 10, 60);
  const Bench bench(Dataset({series::sampled(
                        "x", [](double t) { return 3 + 0.5 * t; }, times, 0.2)}),
                    "x' ~ 1");
  const Eigen::ArrayXd t = Eigen::ArrayXd::Map(times.data(), 61) - 5;
  const Eigen::ArrayXd x = Eigen::ArrayXd::Map(bench.data.runs[0].signals[0].values().data(), 61);
  const double slope = (t * x).sum() / t.square().sum();
  const double variance = (x - x.mean() - slope * t).square().sum() / 59;

  const Horizons horizons(bench.problem, bench.reach);
  const auto plan = with_independent_errors(horizons[horizons.size() - 1]);
  Estimator estimator(*plan, bench.guess({0}, {0.1}));
  const Hypothesis fitted = estimator.fit(10);
  CHECK(fitted.equations[0].coefficients[0] == Approx(slope).epsilon(1e-6));
  CHECK(fitted.starts(0, 0) == Approx(x.mean() - 5 * slope).epsilon(1e-6));
  CHECK(fitted.loss == Approx(61 * (1 + std::log(2 * std::numbers::pi * variance * 59 / 61))));
  CHECK(covariance_of(*plan, fitted, estimator.information(true)).standard_error(0).value() ==
        Approx(std::sqrt(variance / t.square().sum())).epsilon(1e-6));
}

TEST_CASE("The noise model alone decides what is estimated") {
  const auto level = [](const std::string& kind) {
    const Bench bench(Dataset({Signal("y", series::spaced(0, 5, 5), std::vector<double>{1, 100, 1, 100, 1, 100})}),
                      "y ~ 1; noise y = " + kind);
    return Estimator(Horizons(bench.problem, bench.reach)[0], bench.guess({0}, {30}))
        .until(Convergence::ranking)
        .fit(30)
        .equations[0]
        .coefficients[0];
  };
  CHECK(level("normal") == Approx(50.5).epsilon(0.02));
  CHECK(level("lognormal") == Approx(10).epsilon(0.1));
}

TEST_CASE("Many starts find a delay from its range alone") {
  const Bench bench(known::delayed_data(1.7, 0.02),
                    "x' = gain*lag[tau](u) - k*x; gain in [0.1, 9]; tau in [0, 12]; k in [0.1, 9]");
  const std::vector<Hypothesis> optima =
      multistart(Horizons(bench.problem, bench.reach)[0], bench.guess({0}, {1}, {1, 1, 1}));
  REQUIRE_FALSE(optima.empty());
  CHECK(optima[0].unknowns[1] == Approx(1.7).epsilon(0.01));
}

TEST_CASE("A written equation needs no regression: its terms may be undefined on the noisy samples") {
  // Gompertz decay to 0.001, below the noise.
  const auto x = [](double t) { return 1e-3 * std::pow(1e3, std::exp(-0.5 * t)); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 30, 300), 0.01)});
  const Fit fit = identify(data, "x' = -k*x*log(1000*x); start x = 1; k in [0.1, 2]");
  CHECK(fit.iterations.empty());
  CHECK(fit.unknown("k").value == Approx(0.5).epsilon(0.03));
}

TEST_CASE("Short segments find a delay with process noise or without") {
  const double noise = GENERATE(0.0, 0.05);
  const Bench bench(noisy_hutchinson(noise, 1), "x' ~ x + x*lag[tau](x); tau in [5, 13]");
  const Horizons horizons(bench.problem, bench.reach);
  const Hypothesis fitted = Estimator(horizons[0], bench.guess({0, 1}, {0.18, -0.0035}, {8.5})).fit(30);
  CHECK(fitted.unknowns[0] == Approx(9).epsilon(0.05));
}

TEST_CASE("Variables that imitate each other are not determined, and the others keep their errors") {
  Eigen::MatrixXd jacobian(4, 3);
  jacobian << 1, 1e6, 2e6, 1, -1e6, -2e6, 1, 1e6, 2e6, 1, -1e6, -2e6;
  const InverseCurvature inverse(jacobian, 1e-7);
  CHECK(inverse.determined == std::vector<char>{1, 0, 0});
  CHECK(inverse.root.row(0).norm() == Approx(0.5).epsilon(1e-12));
}

}  // namespace ddsindy::detail::shooting_test
