#include <algorithm>
#include <cmath>
#include <string>

#include "ddsindy/analysis/equilibria.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::varying_delays_test {

double error_of(const std::string& text, double until, const series::Curve& curve, double tolerance) {
  const Trajectory solution = simulate(parse_model(text), {.until = until, .tolerance = tolerance});
  return series::worst_error(solution.times(), solution.values("x"), curve);
}

TEST_CASE("Lags and windows that vary are solved to the tolerance") {
  const double tolerance = GENERATE(1e-6, 1e-10);
  const auto wave = [](double t) { return 3 + std::cos(t); };
  const std::string history = "; history x = 3 + cos(t)";
  CHECK(error_of("x' = -sin(t) + 3 + cos(t - x/4) - lag[x/4](x)" + history, 12, wave, tolerance) < 10 * tolerance);
  CHECK(error_of("x' = 3*x/4 - sin(t - x/4) - int[-x/4, 0](x)" + history, 12, wave, tolerance) < 10 * tolerance);
}

TEST_CASE("A jump comes back where the delayed time passes it") {
  // x(t/2 - 1) is 0 until t = 2, and 1 until t = 6, and then t/2 - 2.
  const auto exact = [](double t) { return t < 2 ? 1 : t < 6 ? t - 1 : 5 + (t - 6) * (t - 2) / 4; };
  CHECK(error_of("x' = lag[1 + t/2](x); history x = 0; start x = 1", 13, exact, 1e-9) < 1e-7);
}

TEST_CASE("A delay that turns negative or outruns the past names the time") {
  CHECK_THROWS_WITH(simulate(parse_model("x' = -lag[3 - 2*t](x); history x = 1"), {.until = 4}),
                    Contains("turns negative at t = 1.5"));
  const Dataset past({series::sampled("x", series::cosine, series::spaced(-2, 0, 20))});
  CHECK_THROWS_WITH(simulate(parse_model("x' = -lag[1 + 2*t](x)"), past, {.until = 4}),
                    Contains("outruns the known past at t = 1"));
}

TEST_CASE("At an equilibrium, a delay that depends on the state acts as if it were frozen") {
  const Dataset around({series::sampled(
      "x", [](double t) { return 1 + std::sin(t) / 2; }, series::spaced(0, 9, 30))});
  const Equilibrium frozen = equilibria(parse_model("x' = 1 - lag[1.2](x)"), around).at(0);
  const Equilibrium varying = equilibria(parse_model("x' = 1 - lag[0.2 + x^2](x)"), around).at(0);
  CHECK(std::abs(varying.rightmost - frozen.rightmost) < 1e-6);
}

TEST_CASE("A spline is a line if its coefficients are, and holds its ends") {
  const auto ramp = [](double t) { return std::clamp(t, 1.0, 3.0); };
  CHECK(error_of("x = f(t); f(t) = spline[1, 3](-1, 0, 1, 2, 3, 4, 5)", 5, ramp, 1e-9) < 1e-7);
}

}  // namespace ddsindy::varying_delays_test
