#include <algorithm>
#include <cmath>
#include <functional>

#include "identify/known_systems.hpp"

namespace ddsindy::known::noise_test {

/// Samples of the curve, each passed through `measure`.
Dataset measured(const series::Curve& curve, double until, int size,
                 const std::function<double(double, detail::Random&)>& measure) {
  detail::Random random(3);
  const std::vector<double> times = series::spaced(0, until, size);
  std::vector<double> values;
  values.reserve(times.size());
  for (const double t : times) values.push_back(measure(curve(t), random));
  return Dataset({Signal("x", times, values)});
}

/// By counting exponential waiting times.
double poisson(double mean, detail::Random& random) {
  int events = -1;
  for (double time = 0; time <= mean; ++events) time -= std::log(1 - random.uniform());
  return events;
}

double decay(double t) { return 300 * std::exp(-0.5 * t); }
constexpr const char* decay_formula = "x' = -k*x; k in [0.1, 2]";

void check_covers(const Estimate& estimate, double truth, double largest_error) {
  CHECK(estimate.standard_error.value() < largest_error);
  CHECK(std::abs(estimate.value - truth) < 3.5 * estimate.standard_error.value());
}

TEST_CASE("The kind of noise is chosen from the data") {
  const auto fit_with = [](const std::function<double(double, detail::Random&)>& measure) {
    return identify(measured(decay, 12, 200, measure), decay_formula, {.train = 1});
  };
  const Fit normal = fit_with([](double x, detail::Random& random) { return x + 3 * random.normal(); });
  CHECK(normal.equations[0].noise_model == NoiseKind::normal);
  CHECK(normal.outliers.empty());

  // A straight line through 200 logarithms has a slope error of 0.2/sqrt(200*12).
  const Fit relative = fit_with([](double x, detail::Random& random) { return x * std::exp(0.2 * random.normal()); });
  CHECK(relative.equations[0].noise_model == NoiseKind::lognormal);
  check_covers(relative.unknown("k"), 0.5, 0.005);
  CHECK(relative.outliers.empty());

  const Fit counts = fit_with(poisson);
  CHECK(counts.equations[0].noise_model == NoiseKind::poisson);
  check_covers(counts.unknown("k"), 0.5, 0.007);
}

TEST_CASE("Errors that grow with a state of either sign are taken for combined noise") {
  const auto rise = [](double t) { return 2 - 12 * std::exp(-0.5 * t); };
  const auto measure = [](double x, detail::Random& random) { return x + std::hypot(0.02, 0.1 * x) * random.normal(); };
  const Fit fit = identify(measured(rise, 8, 300, measure), "x' = k*(a - x); k in [0.1, 2]; a in [0, 5]", {.train = 1});
  REQUIRE(fit.equations[0].noise_model == NoiseKind::combined);
  CHECK(fit.equations[0].proportional_noise == Approx(0.1).epsilon(0.15));
  check_covers(fit.unknown("k"), 0.5, 0.01);
}

TEST_CASE("Overdispersed counts get wider errors than Poisson's") {
  const Dataset data = measured(decay, 12, 200, [](double x, detail::Random& random) {
    return poisson(-x * std::log((1 - random.uniform()) * (1 - random.uniform())) / 2, random);
  });
  const Fit fit = identify(data, std::string(decay_formula) + "; noise x = negative_binomial", {.train = 1});
  check_covers(fit.unknown("k"), 0.5, 0.03);
  CHECK(fit.unknown("k").standard_error.value() > 0.012);
}

TEST_CASE("An outbreak that grows from one case gives its reproduction number") {
  // Each case causes 2.2 others, at ages spread evenly from 3 to 7 days.
  detail::Random random(GENERATE(2, 3, 4));
  std::vector<double> cases{1};
  double caused = 0;
  double exposure = 0;
  for (int day = 1; day <= 45; ++day) {
    double pressure = 0;
    for (int age = 3; age <= std::min(7, day); ++age)
      pressure += (age == 3 || age == 7 ? 0.125 : 0.25) * cases[day - age];
    cases.push_back(day == 5 ? 2 : poisson(2.2 * pressure, random));
    caused += cases.back();
    exposure += pressure;
  }
  const Dataset data({Signal("I", series::spaced(0, 45, 45), cases)});
  const Fit fit =
      identify(data, "I = R*int[-7, -3](I)/4; R in [0.1, 9]; history I = 0; noise I = poisson", {.train = 1});
  CHECK(fit.explained);
  CHECK(fit.unknown("R").value == Approx(caused / exposure).epsilon(0.01));
  CHECK(fit.unknown("R").standard_error.value() == Approx(std::sqrt(caused) / exposure).epsilon(0.35));
}

TEST_CASE("Known deviations give weighted least squares") {
  const std::vector<double> times{0, 1, 2, 3, 4, 5};
  const Dataset data({Signal("x", times, std::vector<double>{1.1, 0.9, 1.1, 0.9, 3, 3}),
                      Signal("sd", times, std::vector<double>{0.2, 0.2, 0.2, 0.2, 2, 2})});
  const Fit fit = identify(data, "x = level; level in [0, 5]; noise x = normal(sd)", {.train = 1});
  CHECK(fit.unknown("level").value == Approx((100 + 1.5) / 100.5).epsilon(1e-3));
}

TEST_CASE("Samples that the stated noise cannot give are refused") {
  const std::string formula = "x' ~ poly(2, x); noise x = ";
  CHECK_THROWS_WITH(identify(logistic_data(), formula + "poisson"), Contains("whole counts"));
  CHECK_THROWS_WITH(identify(delayed_data(1), formula + "lognormal"), Contains("positive samples"));
}

TEST_CASE("A typo is named, and the fit is that of the data without it") {
  const Signal sound = *logistic_data(0.01).runs[0].find("x");
  const auto with_sample = [&](double value) {
    std::vector<double> values = sound.values();
    values[40] = value;
    return Dataset({Signal("x", sound.times(), values)});
  };
  const Dataset typo = with_sample(10 * sound.values()[40]);
  const Fit fit = identify(typo, "x' ~ poly(2, x)");
  REQUIRE(fit.outliers.size() == 1);
  CHECK(fit.outliers[0].time == sound.times()[40]);
  CHECK_THAT(warnings(fit), Contains("outlier"));
  const Fit absent = identify(with_sample(detail::not_a_number), "x' ~ poly(2, x)");
  CHECK(coefficient(fit, "x") == Approx(coefficient(absent, "x")).epsilon(1e-9));
  CHECK(identify(typo, "x' ~ poly(2, x)", {.keep_outliers = true}).outliers.empty());
}

TEST_CASE("A solver's error in clean data adds no terms, and a weak true term stays") {
  const std::vector<double> times = series::spaced(0, 12, 200);
  const auto drifting = [](double t) { return logistic()(t) * (1 + 1e-5 * std::sin(0.9 * t)); };
  CHECK(term_count(identify(Dataset({series::sampled("x", drifting, times)}), "x' ~ poly(5, x)")) == 2);

  const auto nearly_linear = [](double t) { return 1 / ((1 - 0.002) * std::exp(t) + 0.002); };
  const Fit weak =
      identify(Dataset({series::sampled("x", nearly_linear, series::spaced(0, 4, 200))}), "x' ~ poly(4, x)");
  REQUIRE(term_count(weak) == 2);
  CHECK(coefficient(weak, "x^2") == Approx(0.002).epsilon(1e-3));
}

}  // namespace ddsindy::known::noise_test
