#include "ddsindy/forecast/forecast.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/forecast/sample_noise.hpp"
#include "ddsindy/report/html.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::forecast_test {

/// The standard deviation that an interval of 95 % stands for.
double deviation(const StateForecast& state, int row) { return (state.upper.at(row) - state.lower.at(row)) / 3.92; }

/// x(k) = kept x(k - 1) + shock z, which is also the exact solution of Ornstein and Uhlenbeck's equation.
Dataset autoregression(double kept, double shock) {
  detail::Random random(3);
  std::vector<double> values{0};
  while (values.size() < 301) values.push_back(kept * values.back() + shock * random.normal());
  return Dataset({Signal("x", series::spaced(0, 300, 300), values)});
}

TEST_CASE("Noise in the dynamics widens the interval as the theory has it") {
  const Dataset data = autoregression(std::exp(-0.2), 0.5);
  const std::string text = GENERATE("x' = -0.2*x", "x = exp(-0.2)*lag[1](x)");
  const Forecast ahead = forecast(parse_model(text), data, {.until = 315});
  const StateForecast& x = ahead.state("x");
  for (const int lead : {1, 3, 15}) {
    CHECK(deviation(x, lead) == Approx(0.5 * std::sqrt(std::expm1(-0.4 * lead) / std::expm1(-0.4))).epsilon(0.15));
    CHECK(x.centre[lead] == Approx(std::exp(-0.2 * lead) * data.runs[0].signals[0].values().back()).margin(0.1));
  }
}

TEST_CASE("The forecast starts from all the samples, and not from the last") {
  // cos t solves this equation.
  const Dataset data({series::sampled("x", series::cosine, series::spaced(0, 40, 200), 0.2)});
  const Forecast ahead = forecast(parse_model("x' = -lag[pi/2](x)"), data, {.until = 46.1});
  CHECK(ahead.times.front() == 40);
  CHECK(ahead.times.back() == 46.1);
  CHECK(series::rms_error(ahead.times, ahead.state("x").centre, series::cosine) < 0.05);
  CHECK(deviation(ahead.state("x"), 20) == Approx(0.2).epsilon(0.15));
}

TEST_CASE("Clean samples are continued exactly, through a window and with a second derivative") {
  const Dataset data({series::sampled("x", series::cosine, series::spaced(0, 20, 100))});
  const std::string text = GENERATE("x'' = -x", "x' = -int[-pi, 0](x)/2");
  const Forecast ahead = forecast(parse_model(text), data, {.until = 26});
  CHECK(series::worst_error(ahead.times, ahead.state("x").centre, series::cosine) < 1e-3);
}

TEST_CASE("A scenario holds from the last sample on, and leaves the past as it was") {
  // The hidden z has reached 0.5 t by the last sample, under the old rate.
  const Model model = parse_model("rate = 0.5; z' = rate; x' = z; start t = 0, z = 0, x = 0; scatter x = 0.01");
  const Dataset data({series::sampled(
      "x", [](double t) { return t * t / 4; }, series::spaced(0, 4, 20), 0.01)});
  const Forecast ahead = forecast(model, data, {.until = 6, .scenario = {{"rate", -1}}});
  CHECK(ahead.state("z").centre.back() == Approx(0).margin(0.02));
  CHECK(ahead.state("x").centre.back() == Approx(4 + 2 * 2 - 2).margin(0.05));
  CHECK_THROWS_WITH(forecast(model, data, {.until = 6, .scenario = {{"rat", 1}}}), Contains("rate"));
}

TEST_CASE("The uncertainty of a fitted number widens the interval", "[threads]") {
  const Model model = parse_model("x' = 0.30000001; scatter x = 0; fitted 0.30000001: 0.03, 0.04");
  const Dataset last({Signal("x", std::vector{0.0}, std::vector{1.0})});
  const Forecast ahead = forecast(model, last, {.until = 10, .step = 5, .threads = 2});
  CHECK(ahead.state("x").centre[2] == Approx(4));
  CHECK(deviation(ahead.state("x"), 2) == Approx(0.5).epsilon(0.08));
  CHECK_THAT(ahead.warnings.at(0), Contains("only 0 samples"));
  CHECK(forecast(model, last, {.until = 10, .step = 5, .threads = 1}).state("x").upper == ahead.state("x").upper);
  const StateForecast half = forecast(model, last, {.until = 10, .step = 5, .level = 0.5}).state("x");
  CHECK(half.upper[2] - half.lower[2] == Approx(2 * 0.6745 * 0.5).epsilon(0.1));
}

TEST_CASE("A saved fit forecasts its hidden state, and the report shows the forecast") {
  const auto b = [](double t) { return 2.5 * (std::exp(-0.2 * t) - std::exp(-t)); };
  const Dataset data({series::sampled("B", b, series::spaced(0, 4, 40), 0.01)});
  const Fit fit =
      identify(data, "A' = -k*A; B' = 2*A - d*B; start A = 1, B = 0; k in [0.5, 5]; d in [0.01, 0.4]", {.train = 1});
  const Model saved = parse_model(to_text(fit.model));
  REQUIRE(saved == fit.model);
  CHECK(saved.scatter.at("B") == Approx(0.01).epsilon(0.3));
  const double error = fit.unknown("k").standard_error.value();
  CHECK(std::abs(saved.fitted.at(0).errors.at(0)) == Approx(error).epsilon(1e-5));
  const StateForecast a = forecast(saved, data, {.until = 6, .step = 2}).state("A");
  CHECK(a.centre[1] == Approx(std::exp(-6 * fit.unknown("k").value)).epsilon(0.01));
  CHECK(deviation(a, 1) == Approx(6 * a.centre[1] * error).epsilon(0.15));
  CHECK_THAT(to_html(identify(data, "A' = -A; B' = 2*A - d*B; start A = 1, B = 0; d in [0.01, 0.4]"), data),
             Contains("Forecast from the training part: B"));
}

TEST_CASE("Counts that renew themselves stay whole and never negative") {
  const std::vector<double> days = series::spaced(0, 30, 30);
  const Dataset data({series::sampled(
      "I", [](double t) { return std::fmod(t, 2) + 2; }, days)});
  const StateForecast cases =
      forecast(parse_model("I = int[-4, -2](I)/2; noise I = poisson"), data, {.until = 60}).state("I");
  CHECK(cases.lower[1] == 0);
  CHECK(cases.upper[1] == 6);  // Of Poisson's distribution with the mean 2.5.
  CHECK(cases.upper.back() > 8);
  for (const double upper : cases.upper) CHECK(upper == std::round(upper));
  CHECK(*std::min_element(cases.lower.begin(), cases.lower.end()) == 0);
}

TEST_CASE("The noise of a count has the negative binomial's moments") {
  const double mean = GENERATE(3.0, 200.0);
  const double scatter = GENERATE(0.0, 0.5, 1.2);
  detail::Random random(5);
  Eigen::ArrayXd counts(40'000);
  for (double& count : counts)
    count = detail::SampleNoise(NoiseKind::negative_binomial, {scatter}, random.normal(), random).sample_of(mean, 0);
  CHECK(counts.mean() == Approx(mean).epsilon(0.02));
  CHECK((counts - mean).square().mean() == Approx(mean + detail::square(scatter * mean)).epsilon(0.05));
}

TEST_CASE("A forecast that cannot be made says why") {
  const Dataset data({series::sampled("x", series::cosine, series::spaced(0, 5, 25)),
                      series::sampled("u", series::sine, series::spaced(0, 6, 30))});
  const auto attempt = [&](const std::string& text, const ForecastOptions& options) {
    forecast(parse_model(text), data, options);
  };
  CHECK_THROWS_WITH(attempt("x' = -u", {.until = 7}), Contains("its data end at t = 6"));
  CHECK_THROWS_WITH(attempt("x' = -u", {.until = 4}), Contains("cannot end earlier"));
  CHECK_THROWS_WITH(attempt("x' = -u", {.until = 6, .level = 95}), Contains("as in 0.95"));
  CHECK_THROWS_WITH(attempt("x' = -u", {.until = 6, .from = 0.3}), Contains("scatter x = 0.1"));
  CHECK_THROWS_WITH(attempt("x' = -lag[8](x)", {.until = 6}), Contains("history x = 1"));
  CHECK_THROWS_WITH(attempt("y' = -y; start y = 1", {.until = 6}), Contains("needs samples of a state"));
  CHECK_THROWS_AS(attempt("x' = 1 + x^2", {.until = 20}), SimulationError);
}

TEST_CASE("Each member corrects its own copy of a past that is read through a kernel") {
  const Dataset data = example("population.csv");
  const Fit fit = identify(data, "x' ~ x + x*int[-25, 0](gamma(4, mean)*x); mean in [1, 9]");
  const StateForecast x = forecast(fit.model, data, {.until = 170, .step = 10}).state("x");
  // With exact dynamics and so many samples, little but the measurement's noise is uncertain.
  CHECK(x.upper.front() - x.lower.front() == Approx(2 * 1.96 * fit.model.scatter.at("x")).epsilon(0.1));
  CHECK(x.lower.back() < x.centre.back());
}

}  // namespace ddsindy::known::forecast_test
