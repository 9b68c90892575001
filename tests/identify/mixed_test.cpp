#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/brute_force.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::mixed_test {

using detail::square;

FitOptions whole() { return {.train = 1, .threads = 2, .keep_outliers = true, .process = ProcessKind::none}; }

/// `curve` takes the time and a standard normal effect.
Dataset subjects(int size, const std::function<std::vector<double>(int)>& times_of,
                 const std::function<double(double, double)>& curve, double noise) {
  detail::Random random(8);
  Dataset data;
  for (int k = 0; k < size; ++k) {
    const double effect = random.normal();
    const std::vector<double> times = times_of(k);
    std::vector<double> values;
    values.reserve(times.size());
    for (const double t : times) values.push_back(curve(t, effect) + noise * random.normal());
    data.runs.push_back({{Signal("y", times, values)}, "s" + std::to_string(k)});
  }
  return data;
}

TEST_CASE("A random intercept has the estimates of the analysis of variance", "[threads]") {
  constexpr int m = 15;
  constexpr int n = 4;
  const Dataset data = subjects(
      m, [](int /*k*/) { return series::spaced(0, 3, n - 1); }, [](double /*t*/, double z) { return 5 + z; }, 0.8);
  std::vector<double> means;
  double within = 0;
  double mean = 0;
  for (const Run& run : data.runs) {
    const std::vector<double>& y = run.signals[0].values();
    means.push_back(brute::dot(y, std::vector(n, 1.0 / n)));
    mean += means.back() / m;
    within += brute::squares_about_mean(y) / (m * (n - 1));
  }
  const double between = brute::squares_about_mean(means) / m;
  const double variance = between - within / n;

  const Fit fit = identify(data, "y = level + c; level in [0, 10]; random c; noise y = normal", whole());
  const Estimate& c = fit.random.at(0);
  CHECK(fit.unknown("level").value == Approx(mean).margin(0.005));
  CHECK(c.value == Approx(std::sqrt(variance)).epsilon(0.01));
  CHECK(-2 * fit.likelihood.value().log_likelihood == Approx(m * n * (1 + std::log(2 * std::numbers::pi)) +
                                                             m * (n - 1) * std::log(within) + m * std::log(n * between))
                                                          .margin(0.005));
  CHECK(fit.likelihood.value().parameters == 3);
  CHECK(fit.unknown("level").standard_error.value() == Approx(std::sqrt(between / m)).epsilon(0.02));
  // Student's interval of the subjects' means.
  CHECK(fit.unknown("level").interval.value().upper - mean ==
        Approx(2.144787 * std::sqrt(between / (m - 1))).epsilon(0.03));
  for (int k = 0; k < m; ++k) CHECK(c.runs.at(k).value == Approx(variance / between * (means[k] - mean)).margin(0.01));
  CHECK(c.shrinkage.value() == Approx(1 - std::sqrt(variance / between)).margin(0.01));

  const Model model = parse_model(to_text(fit.model));
  CHECK(model == fit.model);
  CHECK(model.random.at("c") == Approx(c.value).epsilon(0.01));
  CHECK(simulate(for_run(model, 3), {.until = 1}).data().runs[0].signals[0].values().back() ==
        Approx(mean + c.runs[3].value).margin(0.005));
}

TEST_CASE("With one or two samples of each subject, Laplace's likelihood is near the integral") {
  const auto curve = [](double k, double t) { return 10 * std::exp(-k * t); };
  const Dataset data = subjects(
      40,
      [](int k) {
        return k % 2 == 0 ? std::vector{1 + 0.1 * k} : std::vector{0.5 + 0.05 * k, 4.0};
      },
      [&](double t, double z) { return curve(0.3 * std::exp(0.3 * z), t); }, 0.3);
  const auto loss = [&](double k, double deviation) {
    double sum = 0;
    for (const Run& run : data.runs) {
      double integral = 0;
      for (int j = -150; j <= 150; ++j) {
        const double z = j / 30.0;
        double own = brute::normal_loss(z, 1);
        const Signal& y = run.signals[0];
        for (int i = 0; i < y.size(); ++i)
          own += brute::normal_loss(y.values()[i] - curve(k * std::exp(deviation * z), y.times()[i]), 0.3);
        integral += std::exp(-own / 2) / 30;
      }
      sum -= 2 * std::log(integral);
    }
    return sum;
  };
  const std::string text =
      "y' = -k*exp(c)*y; start t = 0, y = 10; k in [0.01, 2]; random c; noise y = normal(0.3); derive own = k*exp(c)";
  const Fit fit = identify(data, text, whole());
  const Estimate& k = fit.unknown("k");
  const Estimate& c = fit.unknown("c");
  CHECK(-2 * fit.likelihood.value().log_likelihood == Approx(loss(k.value, c.value)).margin(0.4));
  CHECK(brute::least([&](double x) { return loss(x, c.value); }, 0.2, 0.4).at ==
        Approx(k.value).margin(0.15 * k.standard_error.value()));
  CHECK(brute::least([&](double x) { return loss(k.value, x); }, 0.1, 0.6).at ==
        Approx(c.value).margin(0.15 * c.standard_error.value()));
  CHECK(fit.unknown("own").runs.at(7).value == Approx(k.value * std::exp(c.runs.at(7).value)));
}

TEST_CASE("Samples with hardly any noise leave the error that the spread of the subjects gives") {
  // The logarithm of each sample is log(a) + c + v, or log(a) + c: so the subjects' values are known nearly exactly.
  detail::Random random(3);
  Dataset data;
  for (int k = 0; k < 30; ++k) {
    const double first = 2 * std::exp(0.3 * random.normal());
    const double second = first * std::exp(0.3 * random.normal());
    data.runs.push_back({{k % 2 == 0 ? Signal("y", std::vector{0.0, 1.0}, std::vector{first, second})
                                     : Signal("y", std::vector{1.0}, std::vector{second})}});
  }
  const auto error = [&](const std::string& noise) {
    return identify(data, "y = a*exp(c + v*t); random c = 0.3, v = 0.3; a in [0.5, 5]; noise y = " + noise, whole())
        .unknown("a")
        .standard_error.value();
  };
  CHECK(error("normal(0.0005)") == Approx(error("normal(0.02)")).epsilon(0.05));
  CHECK(error("normal(0.0005)") == Approx(2 * 0.3 / std::sqrt(15 + 7.5)).epsilon(0.15));
}

TEST_CASE("A run with a single sample counts") {
  const Dataset data = subjects(
      20,
      [](int k) {
        return k % 2 == 0 ? std::vector{0.0} : std::vector{0.0, 1.0, 2.0};
      },
      [](double t, double z) { return (5 + z) * std::exp(-0.3 * t); }, 0.1);
  const std::string text = GENERATE("y = a*exp(-k*t)", "y = (a + c)*exp(-k*t); random c",
                                    "y' = -k*y; start y = a + c; random c", "y' = -k*y; start y = a");
  CHECK(identify(data, text + "; a in [1, 9]; k in [0, 1]", whole()).likelihood.value().samples == 40);
}

TEST_CASE("A subject whose one sample is far below its start is simulated all the same") {
  const Dataset data = subjects(
      20, [](int k) { return std::vector{k + 1.0}; },
      [](double t, double z) { return 10 * std::exp(-0.5 * t + 0.2 * z); }, 0);
  const Fit fit = identify(
      data, "y' = -k*y; start t = 0, y = 10*exp(c); k in [0.01, 2]; random c = 0.15; noise y = lognormal", whole());
  CHECK(fit.unknown("k").value == Approx(0.5).margin(0.015));
}

TEST_CASE("Starts that the formula leaves open are integrated out with the effects") {
  const Dataset data = subjects(
      20, [](int /*k*/) { return series::spaced(0, 9, 9); },
      [](double t, double z) { return 3 + z + 0.5 * std::sin(50 * z) * std::exp(-0.7 * t); }, 0.03);
  const Fit fit = identify(data, "y' = k*(level + c - y); random c; k in [0.001, 5]; level in [0, 10]", whole());
  CHECK(fit.unknown("k").value == Approx(0.7).margin(0.08));
  CHECK(fit.unknown("c").value == Approx(1).margin(0.35));
}

TEST_CASE("A subject whose peak lies far from the typical one finds it") {
  const Dataset data = subjects(
      20, [](int /*k*/) { return series::spaced(0.5, 25, 49); },
      [](double t, double z) { return 2 * std::exp(-square(t - 10 * std::exp(0.3 * z)) / 2); }, 0.1);
  const Fit fit =
      identify(data, "y = a*exp(-(t - m*exp(c))^2/2); random c; a in [0, 5]; m in [2, 18]; noise y = normal", whole());
  CHECK(fit.unknown("a").value == Approx(2).margin(0.04));
  CHECK(fit.equations[0].noise == Approx(0.1).epsilon(0.06));
}

TEST_CASE("Many subjects are searched in part, and fitted in full", "[slow]") {
  constexpr int m = 1600;
  const Dataset data = subjects(
      m,
      [](int /*k*/) {
        return std::vector{0.0, 1.0};
      },
      [](double /*t*/, double z) { return 5 + z; }, 0.5);
  double mean = 0;
  for (const Run& run : data.runs) mean += brute::dot(run.signals[0].values(), {0.5 / m, 0.5 / m});
  const Fit fit = identify(data, "y = level + c; level in [0, 10]; random c; noise y = normal", whole());
  CHECK(fit.likelihood.value().samples == 2 * m);
  CHECK(fit.unknown("level").value == Approx(mean).margin(0.003));
  CHECK(parse_model(to_text(fit.model)) == fit.model);
}

TEST_CASE("Subjects that do not differ leave the deviation an upper limit") {
  Dataset data = subjects(
      1, [](int /*k*/) { return series::spaced(0, 5, 5); }, [](double t, double /*z*/) { return t; }, 0.5);
  data.runs.resize(8, {data.runs[0].signals});
  const Fit fit = identify(data, "y = b*t + c; b in [0, 3]; random c; noise y = normal(2)", whole());
  const Interval c = fit.random.at(0).interval.value();
  CHECK(fit.random[0].value < 0.02);
  CHECK(c.open_below);
  CHECK(c.lower == 0);
  CHECK(c.upper > 0.3);
  CHECK(c.upper < 1.5);
}

TEST_CASE("A saved population simulates a subject, a typical one, or one with a given effect") {
  const Model model = parse_model(
      "y' = -exp(c)*y; start y = y0*exp(v); random c = 0.3, v = 0.3; run a: c = 0.2, v = 0.1; "
      "run b: c = -0.1, v = -0.2; fitted y0 = 5.01 in [0, 50]: 0.5");
  const auto last = [](const Model& own, const SimulateOptions& options, const std::string& column) {
    return simulate(own, options).data().runs[0].find(column)->values().back();
  };
  CHECK(last(model, {.until = 1}, "y") == Approx(5.01 * std::exp(-1)));
  CHECK(last(with_values(model, {{"c", std::log(2)}}), {.until = 1}, "y") == Approx(5.01 * std::exp(-2)));
  CHECK(last(model, {.until = 1, .run = 1, .level = 0.95}, "y_upper") ==
        Approx((5.01 + 1.96 * 0.5) * std::exp(-0.2 - std::exp(-0.1))).epsilon(0.005));
}

TEST_CASE("Random effects need several runs, and no range") {
  const auto some = [](int size) {
    return subjects(
        size, [](int /*k*/) { return series::spaced(0, 9, 9); }, [](double /*t*/, double z) { return z; }, 1);
  };
  CHECK_THROWS_WITH(identify(some(1), "y = a + c; a in [-1, 1]; random c"), Contains("one run"));
  CHECK_THROWS_WITH(identify(some(3), "y = a + c; a in [-1, 1]; random c; c in [0, 1]"), Contains("remove the range"));
}

}  // namespace ddsindy::known::mixed_test
