#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/report/html.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::functions_test {

double covered(const FunctionEstimate& function, const series::Curve& truth) {
  double inside = 0;
  for (int i = 0; i < detail::count(function.at); ++i)
    inside += function.lower[i] <= truth(function.at[i]) && truth(function.at[i]) <= function.upper[i] ? 1 : 0;
  return inside / detail::count(function.at);
}

TEST_CASE("A rate that changes with time is found with its band, saved and plotted") {
  const auto rate = [](double t) { return 0.3 * std::cos(t / 2); };
  const auto x = [](double t) { return std::exp(0.6 * std::sin(t / 2)); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 15, 90), 0.01)});
  const Fit fit = identify(data, "x' = r(t)*x; r(t) in [-1, 1]", {.train = 1});
  const FunctionEstimate& found = fit.functions.at(0);
  CHECK(series::rms_error(found.at, found.value, rate) < 0.015);
  CHECK(covered(found, rate) > 0.8);
  const Model saved = parse_model(to_text(fit.model));
  CHECK(saved == fit.model);
  const Trajectory later = simulate(saved, data, {.until = 17});
  CHECK(std::log(later.at("x", 17) / later.at("x", 16)) == Approx(found.value.back()).epsilon(1e-5));
  CHECK_THAT(to_html(fit, data), Contains("Function: r(t)"));
}

TEST_CASE("A function of the state keeps its range, also where it ends on a bound") {
  const auto x = [](double t) { return 1 / (1 + 19 * std::exp(-t)); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 8, 80), 0.003)});
  const FunctionEstimate found = identify(data, "x' = x*f(x); f(x) in [0, 3]", {.train = 1}).functions.at(0);
  CHECK(series::rms_error(found.at, found.value, [](double value) { return 1 - value; }) < 0.02);
  CHECK(identify(data, "x' = x*f(x); f(x) in [-1, 3]", {.train = 1}).functions.at(0).degrees_of_freedom < 4);
  for (const double lower : found.lower) CHECK(lower >= 0);
}

TEST_CASE("A kernel of no named family has its mean delay") {
  // The response of a sum of waves to the kernel exp(sigma) on [-8, 0].
  const auto waves = [](double t, bool response) {
    double sum = 0;
    for (int k = 0; k < 12; ++k) {
      const double w = 0.3 * k;
      const auto primitive = [&](double s) {
        return std::exp(s) * (std::cos(w * (t + s) + k * k) + w * std::sin(w * (t + s) + k * k)) / (1 + w * w);
      };
      sum += response ? primitive(0) - primitive(-8) : std::cos(w * t + k * k);
    }
    return sum;
  };
  const std::vector<double> times = series::spaced(0, 60, 400);
  const Dataset data({series::sampled(
                          "y", [&](double t) { return waves(t, true); }, times, 0.02),
                      series::sampled(
                          "u", [&](double t) { return waves(t, false); }, times)});
  const Fit fit = identify(data, "y = int[-8, 0](g(sigma)*u); g(sigma) in [0, 3]");
  CHECK(series::rms_error(fit.functions.at(0).at, fit.functions[0].value, [](double s) { return std::exp(s); }) < 0.02);
  CHECK(kernels(fit.model).at(0).mean_delay == Approx(1).epsilon(0.05));
}

TEST_CASE("A delay that varies with time is fitted") {
  const auto y = [](double t) { return std::sin(t - 1.5 - 0.4 * std::cos(t / 3)); };
  const std::vector<double> times = series::spaced(0, 40, 200);
  const Dataset data({series::sampled("y", y, times), series::sampled("u", series::sine, times)});
  const Fit fit = identify(data, "y = lag[a + c*cos(t/3)](u); a in [1, 3]; c in [0, 0.9]");
  CHECK(fit.unknown("a").value == Approx(1.5).epsilon(1e-5));
  CHECK(fit.unknown("c").value == Approx(0.4).epsilon(1e-5));
}

TEST_CASE("A function that cannot be fitted is refused with the way out") {
  const Dataset data({series::sampled("x", series::sine, series::spaced(0, 8, 40))});
  CHECK_THROWS_WITH(identify(data, "x' = f(x)"), Contains("'f(x) in [0, 1]'"));
  CHECK_THROWS_WITH(identify(data, "x' = -x; f(x) in [0, 1]"), Contains("appears in no equation"));
  CHECK_THROWS_WITH(identify(data, "x' ~ {1, x}*f(x); f(x) in [0, 1]"), Contains("put one in fixed"));
  CHECK_THROWS_WITH(parse_model("x' = f(x); f(x) in [0, 1]"), Contains("still unknown"));
}

}  // namespace ddsindy::known::functions_test
