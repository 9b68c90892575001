#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/report/html.hpp"
#include "ddsindy/report/summary.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::process_test {

/// Exact samples of dx = -0.3 x dt + 0.5 dW at whole times, with this scatter.
Dataset ornstein_uhlenbeck(int size, double scatter, int seed) {
  detail::Random random(seed);
  std::vector<double> values;
  for (double x = 0; detail::count(values) < size;) {
    x = std::exp(-0.3) * x + 0.5 * std::sqrt(-std::expm1(-0.6) / 0.6) * random.normal();
    values.push_back(x + scatter * random.normal());
  }
  return Dataset({Signal("x", series::spaced(0, size - 1, size - 1), values)});
}

TEST_CASE("A line has the likelihood, the criteria and the covariance of its textbook") {
  const std::vector<double> times = series::spaced(0, 10, 29);
  const Dataset data({series::sampled(
                          "y", [](double t) { return 1 + 2 * t; }, times, 0.5),
                      Signal("u", times, times)});
  const Fit fit = identify(data, "y = a + b*u; a in [-5, 5]; b in [0, 5]", {.train = 1});
  const Eigen::ArrayXd u = Eigen::ArrayXd::Map(times.data(), 30) - 5;
  const Eigen::ArrayXd y = Eigen::ArrayXd::Map(data.runs[0].signals[0].values().data(), 30);
  const double squares = (y - y.mean() - (u * y).sum() / u.square().sum() * u).square().sum();
  const LikelihoodSummary likelihood = fit.likelihood.value();
  CHECK(likelihood.log_likelihood == Approx(-15 * (1 + std::log(2 * std::numbers::pi * squares / 30))));
  CHECK(likelihood.samples == 30);
  CHECK(likelihood.parameters == 3);
  CHECK(likelihood.aic == Approx(6 - 2 * likelihood.log_likelihood));
  CHECK(likelihood.bic == Approx(3 * std::log(30) - 2 * likelihood.log_likelihood));
  REQUIRE(fit.covariance.names == std::vector<std::string>{"a", "b"});
  CHECK(fit.covariance.matrix[1][1] == Approx(squares / 28 / u.square().sum()).epsilon(1e-5));
  CHECK(fit.covariance.matrix[0][1] == Approx(-5 * fit.covariance.matrix[1][1]).epsilon(1e-5));
  CHECK(fit.equations[0].process == ProcessNoise{});
  CHECK_THAT(summary(fit, data), Contains("from 30 samples and 3 parameters"));
  CHECK_THAT(to_html(fit, data), Contains("id=\"likelihood\"") && Contains("id=\"covariance\""));
}

TEST_CASE("Intervals hold under process noise, which is found and measured", "[slow]") {
  constexpr int draws = 60;
  double squares = 0;
  double size = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const Fit fit = identify(ornstein_uhlenbeck(400, 0.2, draw), "x' = -k*x; k in [0.02, 2]", {.train = 1});
    squares += detail::square((fit.unknown("k").value - 0.3) / fit.unknown("k").standard_error.value());
    size += fit.equations[0].process.size;
    CHECK(fit.explained);
  }
  CHECK(std::sqrt(squares / draws) == Approx(1).epsilon(0.25));
  CHECK(size / draws == Approx(0.5).epsilon(0.06));
}

TEST_CASE("Intervals hold where the data barely determine a stated process noise", "[slow]") {
  constexpr int draws = 60;
  int held = 0;
  for (int draw = 0; draw < draws; ++draw) {
    detail::Random random(draw);
    std::vector<double> values;
    for (double level = 0; values.size() < 40; level += 0.2 + 0.1 * random.normal())
      values.push_back(level + 0.4 * random.normal());
    const Fit fit = identify(Dataset({Signal("x", series::spaced(0, 39, 39), values)}),
                             "x' = r; r in [-1, 1]; process x = normal; noise x = normal", {.train = 1});
    held += std::abs(fit.unknown("r").value - 0.2) < 1.96 * fit.unknown("r").standard_error.value() ? 1 : 0;
  }
  CHECK(held >= 52);
}

TEST_CASE("Noise in proportion is found, though a fit with even weights neglects the small samples") {
  detail::Random random(GENERATE(1, 2, 3, 4, 5));
  const std::vector<double> times = series::spaced(0, 20, 59);
  std::vector<double> values;
  values.reserve(times.size());
  for (const double t : times) values.push_back(logistic(0.005)(t) * std::exp(0.1 * random.normal()));
  const Fit fit =
      identify(Dataset({Signal("x", times, values)}), "x' = r*x*(1 - x/K); r in [0.1, 3]; K in [0.5, 9]", {.train = 1});
  CHECK(fit.equations[0].noise_model == NoiseKind::lognormal);
}

TEST_CASE("A state with two samples is fitted, and costs the others none of theirs") {
  const auto decay = [](double t) { return 5 * std::exp(-0.4 * t); };
  const auto product = [&](double t) { return 5 - decay(t); };
  const Dataset data({series::sampled("x", decay, series::spaced(0, 10, 20), 0.05),
                      series::sampled("y", product, std::vector<double>{2, 7}, 0.05)});
  const Fit fit = identify(data, "x' = -k*x; y' = b*x; start y = 0; k in [0.01, 3]; b in [0.01, 3]", {.train = 1});
  CHECK(fit.likelihood.value().samples == 23);
  CHECK(fit.unknown("b").value == Approx(0.4).epsilon(0.05));
  CHECK(fit.unknown("b").standard_error.value() > 0.005);
  CHECK_THAT(warnings(fit), Contains("'y' has too few samples to show its noise"));
}

TEST_CASE("A process statement and the option overrule the choice", "[threads]") {
  const Dataset data = ornstein_uhlenbeck(100, 0.1, 1);
  const std::string formula = "x' = -k*x; k in [0.02, 2]";
  const Fit none = identify(data, formula, {.train = 1, .process = ProcessKind::none});
  const Fit stated =
      identify(data, formula + "; process x = normal", {.train = 1, .threads = 2, .process = ProcessKind::none});
  CHECK(none.equations[0].process == ProcessNoise{});
  CHECK(stated.equations[0].process.kind == ProcessKind::normal);
  CHECK(stated.likelihood.value().samples == none.likelihood.value().samples);
  CHECK(stated.likelihood.value().aic < none.likelihood.value().aic - 20);
  CHECK(identify(data, formula + "; process x = normal", {.train = 1, .threads = 1}).model == stated.model);
}

TEST_CASE("A map with scatter and missing samples is fitted to all of them, without attenuation") {
  const Signal whole = ornstein_uhlenbeck(1500, 0.5, 3).runs[0].signals[0];
  std::vector<double> values = whole.values();
  for (int i = 5; i < 1500; i += 10) values[i] = detail::not_a_number;
  const Fit fit = identify(Dataset({Signal("x", whole.times(), values)}), "x = a*lag[1](x); a in [0, 1]", {.train = 1});
  CHECK(fit.likelihood.value().samples == 1349);
  // Least squares on the samples would give 0.46.
  CHECK(fit.unknown("a").value == Approx(std::exp(-0.3)).margin(0.08));
  CHECK(fit.equations[0].noise == Approx(0.5).epsilon(0.15));
}

TEST_CASE("A hidden state may be chaotic") {
  detail::Random random(6);
  std::vector<double> values;
  for (double n = 0.5; values.size() < 100;) {
    n *= std::exp(3 * (1 - n) + 0.02 * random.normal());
    values.push_back(n * std::exp(0.1 * random.normal()));
  }
  const Fit fit =
      identify(Dataset({Signal("y", series::spaced(1, 100, 99), values)}),
               "n = lag[1](n*exp(r*(1 - n))); y = n; history n = n0; process n = lognormal; noise y = lognormal;"
               "r in [1, 4]; n0 in [0.1, 1]",
               {.train = 1});
  CHECK(fit.unknown("r").standard_error.value() < 0.03);
  CHECK(std::abs(fit.unknown("r").value - 3) < 3.5 * fit.unknown("r").standard_error.value());
}

TEST_CASE("Errors that last are a disturbance, which widens the standard errors") {
  const Signal errors = ornstein_uhlenbeck(600, 0, 2).runs[0].signals[0];
  const Signal u = series::sampled(
      "u", [](double t) { return std::sin(t / 20); }, errors.times());
  std::vector<double> y = errors.values();
  for (int i = 0; i < 600; ++i) y[i] += 2 * u.values()[i];
  const Fit fit = identify(Dataset({Signal("y", u.times(), y), u}), "y = k*u; k in [0, 5]", {.train = 1});
  CHECK(fit.equations[0].process.correlation_time == Approx(1 / 0.3).epsilon(0.3));
  // The errors' spectrum at the input's frequency, over the input's sum of squares.
  CHECK(fit.unknown("k").standard_error.value() == Approx(std::sqrt(0.25 / (0.09 + 0.0025) / 300)).epsilon(0.2));
}

TEST_CASE("A signal far below its stated noise supports no term") {
  const Fit fit = identify(logistic_data(GENERATE(0.0, 0.01)), "x' ~ poly(3, x); noise x = normal(50)", {.train = 1});
  CHECK(term_count(fit) == 0);
  CHECK_THAT(warnings(identify(logistic_data(0.05), "x' ~ x + x^2; noise x = normal(0.005); process x = none")),
             Contains("times as much as their noise allows"));
}

TEST_CASE("A growth curve that begins within its noise of 0 is fitted") {
  const std::vector<double> values{-4, 7, 26, 33, 66, 74, 95, 92, 103, 97, 104, 96};
  const Fit fit = identify(Dataset({Signal("n", series::spaced(0, 11, 11), values)}),
                           "n' = r*n*(1 - n/K); r in [0.05, 3]; K in [1, 1000]", {.train = 1});
  CHECK(fit.unknown("K").value == Approx(100).epsilon(0.03));
  CHECK(fit.model.start.at("n") > 0);
}

TEST_CASE("A saved fit keeps its unknowns by name, and they can be set") {
  const Dataset data({series::sampled(
      "x", [](double t) { return 50 * std::exp(-0.3 * t); }, series::spaced(0, 10, 40), 0.1)});
  const Fit fit = identify(data, "x' = -k*x; start t = 0, x = 2*half; k in [0.01, 1]; half in [1, 100]", {.train = 1});
  const Model saved = parse_model(to_text(fit.model));
  REQUIRE(saved == fit.model);
  CHECK_THAT(to_text(saved), Contains("format 3") && Contains("start x = 2*half") && Contains("in [0.01, 1]: "));
  const Model changed = with_values(saved, {{"k", 2}, {"half", 4}});
  CHECK(simulate(changed, {.until = 1}).values("x").back() == Approx(8 * std::exp(-2)).epsilon(1e-6));
  CHECK(parse_model(to_text(changed)) == changed);
  CHECK_THROWS_WITH(with_values(saved, {{"kk", 2}}), Contains("Did you mean 'k'") && Contains("k, half"));

  Model edited = saved;
  edited.equations = parse_model("x' = -7*x").equations;
  CHECK(parse_model(to_text(edited)).equations == edited.equations);
  CHECK(simulate(with_values(parse_model("r = 1.8; x' = -r*x; start x = 1"), {{"r", 3}}), {.until = 1})
            .values("x")
            .back() == Approx(std::exp(-3)).epsilon(1e-6));
}

TEST_CASE("A forecast's parameters follow the likelihood, so a finished decline does not revive") {
  // The counts end so soon that a faster decline fits as well, and a slower one does not.
  std::vector<double> counts(30);
  counts[0] = 40;
  counts[1] = 1;
  const Dataset data({Signal("y", series::spaced(0, 29, 29), counts)});
  const Fit fit = identify(data, "y = a*exp(-k*t); noise y = poisson; a in [1, 100]; k in [-1, 20]", {.train = 1});
  const Model wider = parse_model(to_text(fit.model).substr(0, to_text(fit.model).find("fitted k")) +
                                  "fitted k = 3.7376696 in [-1, 20]: 0, 3");
  CHECK(forecast(wider, data, {.until = 40}).state("y").upper.back() == 0);
}

TEST_CASE("A forecast widens a noise that the samples contradict") {
  const Model model = parse_model("x' = 0.8*x - 0.4*x^2; scatter x = 0.001; noise x = normal; process x = none");
  const Forecast ahead = forecast(model, logistic_data(0.05), {.until = 14});
  CHECK(ahead.state("x").upper.back() - ahead.state("x").lower.back() == Approx(2 * 1.96 * 0.05).epsilon(0.3));
  CHECK_THAT(detail::join(ahead.warnings, "\n"), Contains("times its own noise"));
}

TEST_CASE("Process noise that cannot be, and a likelihood that is nowhere finite, are refused") {
  const Dataset data = delayed_data(1.7, 0.05);
  CHECK_THROWS_WITH(identify(data, "x' = u - x; process u = normal"),
                    Contains("'u' is an input") && Contains("states x"));
  CHECK_THROWS_WITH(identify(data, "x' = f - x; f = 2*u; process f = normal"), Contains("has no dynamics"));
  CHECK_THROWS_WITH(identify(data, "x' = u - x; process x = lognorm"),
                    Contains("The kinds are none, normal, lognormal"));
  CHECK_THROWS_WITH(identify(data, "x = sqrt(-a - z^2); z' = -z; start z = 1; a in [1, 2]"),
                    Contains("nowhere finite") && Contains("narrow the ranges"));
  CHECK_THAT(warnings(identify(data, "x' ~ x + u; process x = normal", {.refine = false})),
             Contains("the regression alone has no process noise"));
  CHECK(parse_model("process = 2; x' = -process*x; disturbance' = 1").equations.size() == 3);
}

TEST_CASE("Of two states, only the one with noisy dynamics gets process noise") {
  Dataset data = ornstein_uhlenbeck(200, 0.05, 1);
  const auto decay = [](double t) { return 3 * std::exp(-0.02 * t); };
  data.runs[0].signals.push_back(series::sampled("y", decay, series::spaced(0, 199, 199), 0.05));
  const Fit fit = identify(data, "x' = -a*x; y' = -b*y; a in [0.01, 3]; b in [0.001, 1]");
  CHECK(fit.equations[0].process.size == Approx(0.5).epsilon(0.2));
  CHECK(fit.equations[1].process == ProcessNoise{});
}

TEST_CASE("The winner with a needless term is no rival to warn of") {
  const Dataset data({series::sampled("x", logistic(), series::spaced(0, 12, 39), 0.01)});
  const Fit fit = identify(data, "x' ~ x + x^2 + sin(t)");
  CHECK(term_count(fit) == 2);
  CHECK_THAT(warnings(fit), !Contains("cannot decide"));
}

}  // namespace ddsindy::known::process_test
