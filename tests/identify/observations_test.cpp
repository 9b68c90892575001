#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/brute_force.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::observations_test {

FitOptions whole() { return {.train = 1, .keep_outliers = true, .process = ProcessKind::none}; }

double loss_of(const Fit& fit) { return -2 * fit.likelihood.value().log_likelihood; }

TEST_CASE("Censored samples count by the probability of their side") {
  const bool logarithmic = GENERATE(false, true);
  const auto scale = [&](double value) { return logarithmic ? std::log(value) : value; };
  const std::vector<double> times = series::spaced(0, 12, 36);
  detail::Random random(5);
  std::vector<double> values;
  std::vector<Censoring> sides;
  for (const double t : times) {
    const double noisy = scale(10 * std::exp(-0.3 * t)) + 0.3 * random.normal();
    const double value = logarithmic ? std::exp(noisy) : noisy;
    values.push_back(std::clamp(value, 1.0, 8.0));
    sides.push_back(value < 1 ? Censoring::below : Censoring::none);
    if (value > 8) sides.back() = Censoring::above;
  }
  const auto loss = [&](double k, double deviation) {
    double sum = 0;
    for (int i = 0; i < detail::count(times); ++i) {
      const double error = scale(values[i]) - scale(10 * std::exp(-k * times[i]));
      const double z = (sides[i] == Censoring::below ? 1 : -1) * error / deviation;
      sum += sides[i] == Censoring::none
                 ? brute::normal_loss(error, deviation) + (logarithmic ? 2 * std::log(values[i]) : 0)
                 : -2 * std::log(std::erfc(-z / std::sqrt(2)) / 2);
    }
    return sum;
  };
  const brute::Least best = brute::least(
      [&](double k) { return brute::least([&](double deviation) { return loss(k, deviation); }, 0.1, 1).value; }, 0.2,
      0.4);
  const Fit fit = identify(Dataset({Signal("x", times, values, sides)}),
                           std::string("x' = -k*x; start t = 0, x = 10; k in [0.01, 2]; noise x = ") +
                               (logarithmic ? "lognormal" : "normal"),
                           whole());
  CHECK(fit.unknown("k").value == Approx(best.at).epsilon(1e-3));
  CHECK(loss_of(fit) == Approx(best.value).margin(0.01));
  const double size = logarithmic ? std::sqrt(brute::dot(values, values) / 37) : 1;
  CHECK(fit.equations[0].noise == Approx(0.3 * size).epsilon(0.3));
  CHECK(fit.equations[0].censored == 37 - std::count(sides.begin(), sides.end(), Censoring::none));
}

TEST_CASE("Censored counts add the tail of their distribution") {
  const std::vector<double> counts{3, 5, 3, 4, 7, 3, 3, 6, 3, 4};
  std::vector<Censoring> sides;
  sides.reserve(counts.size());
  for (const double count : counts) sides.push_back(count == 3 ? Censoring::below : Censoring::none);
  const auto loss = [&](double m) {
    double sum = 0;
    for (const double n : counts)
      sum -= 2 * (n == 3 ? std::log(1 + m + m * m / 2) - m : n * std::log(m) - m - std::lgamma(n + 1));
    return sum;
  };
  const Fit fit = identify(Dataset({Signal("n", series::spaced(0, 9, 9), counts, sides)}),
                           "n = m; m in [0.5, 20]; noise n = poisson", whole());
  CHECK(fit.unknown("m").value == Approx(brute::least(loss, 0.5, 20).at).epsilon(2e-3));
  CHECK(loss_of(fit) == Approx(brute::least(loss, 0.5, 20).value).margin(0.01));
}

TEST_CASE("Binomial noise gives the pooled share, its error and its likelihood") {
  const std::vector<double> times = series::spaced(0, 7, 7);
  const std::vector<double> tested{10, 25, 8, 40, 12, 30, 5, 20};
  std::vector<double> positive{7, 20, 8, 29, 9, 25, 3, 17};
  const std::string text = "positive = p*tested; p in [0, 1]; noise positive = binomial(tested)";
  const auto data = [&] { return Dataset({Signal("positive", times, positive), Signal("tested", times, tested)}); };
  const Fit fit = identify(data(), text, whole());
  const double p = 118.0 / 150;
  double loss = -2 * (118 * std::log(p) + 32 * std::log(1 - p));
  for (int i = 0; i < 8; ++i)
    loss -= 2 * (std::lgamma(tested[i] + 1) - std::lgamma(positive[i] + 1) - std::lgamma(tested[i] - positive[i] + 1));
  CHECK(fit.unknown("p").value == Approx(p).epsilon(1e-3));
  CHECK(fit.unknown("p").standard_error.value() == Approx(std::sqrt(p * (1 - p) / 150)).epsilon(0.01));
  CHECK(loss_of(fit) == Approx(loss).margin(0.01));
  CHECK(parse_model(to_text(fit.model)) == fit.model);
  positive[2] = 9;
  CHECK_THROWS_WITH(identify(data(), text, whole()), Contains("trials"));
}

TEST_CASE("The trials need not be known before their first sample") {
  const std::vector<double> ages{2, 4, 6, 8, 10};
  const std::vector<double> tested{40, 7, 90, 15, 60};
  const std::vector<double> positive{13, 4, 60, 13, 51};
  const auto loss = [&](double force) {
    double sum = 0;
    for (int i = 0; i < 5; ++i)
      sum += force * ages[i] * (tested[i] - positive[i]) - positive[i] * std::log(-std::expm1(-force * ages[i]));
    return sum;
  };
  const Fit fit = identify(Dataset({Signal("positive", ages, positive), Signal("tested", ages, tested)}),
                           "p' = force*(1 - p); start t = 0, p = 0; positive = tested*p; force in [0.01, 1]; "
                           "noise positive = binomial(tested)",
                           whole());
  CHECK(fit.unknown("force").value == Approx(brute::least(loss, 0.01, 1).at).epsilon(2e-3));
}

TEST_CASE("Combined noise has the likelihood of its two parts") {
  const std::vector<double> times = series::spaced(0, 20, 79);
  detail::Random random(2);
  std::vector<double> values;
  for (const double t : times) {
    const double x = 50 * std::exp(-0.3 * t);
    values.push_back(x + std::hypot(0.3, 0.1 * x) * random.normal());
  }
  const Fit fit = identify(Dataset({Signal("x", times, values)}),
                           "x' = -k*x; start t = 0, x = 50; k in [0.01, 2]; noise x = combined", whole());
  const double k = fit.unknown("k").value;
  const auto loss = [&](double a, double b) {
    double sum = 0;
    for (int i = 0; i < detail::count(times); ++i) {
      const double x = 50 * std::exp(-k * times[i]);
      sum += brute::normal_loss(values[i] - x, std::hypot(a, b * x));
    }
    return sum;
  };
  const brute::Least best =
      brute::least([&](double b) { return brute::least([&](double a) { return loss(a, b); }, 0.1, 1).value; }, 0, 0.3);
  CHECK(loss_of(fit) == Approx(best.value).margin(0.01));
  CHECK(fit.equations[0].proportional_noise == Approx(best.at).epsilon(0.02));
  CHECK(fit.likelihood.value().parameters == 3);
  CHECK(parse_model(to_text(fit.model)) == fit.model);
}

TEST_CASE("A weekly pattern is the mean of each weekday, and goes on in a forecast") {
  const std::vector<double> times = series::spaced(0, 41, 41);
  const std::vector<double> levels{100, 130, 120, 110, 105, 40, 15};
  std::vector<double> counts;
  std::vector<double> means(7);
  detail::Random random(4);
  for (int i = 0; i < 42; ++i) {
    counts.push_back(std::round(levels[i % 7] + std::sqrt(levels[i % 7]) * random.normal()));
    means[i % 7] += counts.back() / 6;
  }
  const Dataset data({Signal("cases", times, counts)});
  const Fit fit = identify(data, "cases = w(t); w(t) in [0, 500] periodic 7; noise cases = poisson", whole());
  const Model model = parse_model(to_text(fit.model));
  CHECK(model == fit.model);
  const Dataset later = simulate(model, {.until = 76, .step = 1, .from = 70}).data();
  for (int day = 0; day < 7; ++day) CHECK(later.runs[0].signals[0].values()[day] == Approx(means[day]).epsilon(0.005));
  CHECK(forecast(model, data, {.until = 48}).state("cases").centre.back() == Approx(means[6]).margin(1));
}

TEST_CASE("A smooth periodic function joins up") {
  const auto season = [](double t) { return 2 + std::sin(2 * std::numbers::pi * t / 5); };
  const Dataset data({series::sampled("y", season, series::spaced(0, 12, 150), 0.02)});
  const Fit fit = identify(data, "y = f(t); f(t) in [0, 4] periodic 5", whole());
  const Signal later = simulate(fit.model, {.until = 30, .step = 0.1, .from = 18}).data().runs[0].signals[0];
  CHECK(series::worst_error(later.times(), later.values(), season) < 0.03);
}

TEST_CASE("A dose acts after its wait") {
  const auto level = [](double t) {
    return (t > 0.8 ? 5 * std::exp(-0.3 * (t - 0.8)) : 0) + (t > 6.8 ? 3 * std::exp(-0.3 * (t - 6.8)) : 0);
  };
  const Signal doses("AMT", std::vector{0.0, 6.0, 12.0}, std::vector{5.0, 3.0, 0.0});
  const std::vector<double> times = series::spaced(0, 12, 24);
  const Model model = parse_model("x' = -0.3*x; start t = 0, x = 0; jump x = AMT after 0.8");
  const Signal x = simulate(model, Dataset({doses}), {.until = 12, .step = 0.5}).data().runs[0].signals[0];
  CHECK(series::worst_error(x.times(), x.values(), level) < 1e-6);

  const Fit fit =
      identify(Dataset({series::sampled("x", level, times, 0.01), doses}),
               "x' = -k*x; start t = 0, x = 0; jump x = AMT after wait; k in [0.01, 1]; wait in [0, 3]", whole());
  CHECK(fit.unknown("wait").value == Approx(0.8).margin(0.015));
  CHECK(fit.unknown("wait").standard_error.value() < 0.01);
  CHECK(parse_model(to_text(fit.model)) == fit.model);
}

TEST_CASE("An unknown start of exponential growth is where the regression line meets 0") {
  const std::vector<double> times = series::spaced(10, 29, 19);
  const std::vector<double> logs = series::values_of([](double t) { return 0.25 * (t - 2); }, times, 0.1);
  std::vector<double> values;
  std::vector<double> centred;
  double mean = 0;
  for (int i = 0; i < 20; ++i) {
    values.push_back(std::exp(logs[i]));
    centred.push_back(times[i] - 19.5);
    mean += logs[i] / 20;
  }
  const double rate = brute::dot(centred, logs) / brute::dot(centred, centred);
  const Fit fit =
      identify(Dataset({Signal("x", times, values)}),
               "x' = r*x; start t = t0, x = 1; r in [0.05, 1]; t0 in [-10, 9]; noise x = lognormal", whole());
  const double error = fit.unknown("t0").standard_error.value();
  CHECK(fit.unknown("t0").value == Approx(19.5 - mean / rate).margin(0.05 * error));
  const double variance = (brute::squares_about_mean(logs) - rate * brute::dot(centred, logs)) / 18;
  CHECK(error == Approx(std::sqrt(variance * (0.05 + detail::square(mean / rate) / 665)) / rate).epsilon(0.02));
  const Model model = with_values(parse_model(to_text(fit.model)), {{"t0", 5}, {"r", 1}});
  CHECK(simulate(model, {.until = 7}).data().runs[0].signals[0].values().back() == Approx(std::exp(2)));
}

}  // namespace ddsindy::known::observations_test
