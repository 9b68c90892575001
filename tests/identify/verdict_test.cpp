#include <cmath>
#include <cstdint>
#include <functional>
#include <numbers>

#include "identify/known_systems.hpp"

namespace ddsindy::known::verdict_test {

/// x(k + 1) = next(x(k), a standard normal value).
Dataset iterated(double x, int size, const std::function<double(double, double)>& next, int seed = 1) {
  detail::Random random(seed);
  std::vector<double> times;
  std::vector<double> values;
  for (int k = 0; k < size; ++k) {
    times.push_back(k);
    values.push_back(x);
    x = next(x, random.normal());
  }
  return Dataset({Signal("x", times, values)});
}

TEST_CASE("A clear trend is explained under heavy-tailed noise too") {
  const Fit fit = identify(logistic_data(0.1), "x' ~ poly(2, x)", {.train = 1, .noise = NoiseKind::student});
  CHECK(fit.verdict == Verdict::explained);
  CHECK(coefficient(fit, "x") == Approx(0.8).epsilon(0.1));
}

TEST_CASE("A chaotic map is fitted on its samples") {
  const Fit fit =
      identify(iterated(0.3, 100, [](double x, double) { return 3.7 * x * (1 - x); }), "x ~ lag[1](poly(3, x))");
  REQUIRE(term_count(fit) == 2);
  CHECK(fit.model.equations[0].terms[0].coefficient == Approx(3.7).epsilon(1e-9));
  CHECK(fit.equations[0].residual.train.value() < 1e-9);
  CHECK(fit.verdict == Verdict::explained);
}

TEST_CASE("A noisy map gets the least-squares coefficient, and its residual is that on the samples") {
  const Dataset data = iterated(0, 300, [](double x, double shock) { return -0.7 * x + shock; });
  const Eigen::VectorXd x = Eigen::VectorXd::Map(data.runs[0].signals[0].values().data(), 300);
  const double slope = x.head(299).dot(x.tail(299)) / x.head(299).squaredNorm();
  const Fit fit = identify(data, "x = a*lag[1](x); a in [-1, 1]", {.train = 1});
  CHECK(fit.unknown("a").value == Approx(slope).epsilon(1e-3));
  CHECK(fit.equations[0].residual.train.value() ==
        Approx((x.tail(299) - slope * x.head(299)).norm() / std::sqrt(299)).epsilon(1e-3));
}

TEST_CASE("Noise and random walks are not explained, and a written form is printed all the same") {
  const int seed = GENERATE(1, 2, 3);
  const double memory = GENERATE(0, 1);
  const Dataset data = iterated(
      0, 200, [&](double x, double shock) { return memory * x + shock; }, seed);
  CHECK(identify(data, "x' ~ poly(2, x) + lag[tau](x); tau in [1, 8]").verdict == Verdict::unexplained);
  const Fit written = identify(data, "x' = -k*lag[3](x); k in [0.01, 0.2]");
  CHECK_FALSE(written.explained);
  CHECK(written.unknowns.size() == 1);
}

TEST_CASE("A search that was stopped does not say that nothing explains the data") {
  const Dataset data = iterated(0, 200, [](double, double shock) { return shock; });
  const Fit fit = identify(data, "x' ~ poly(2, x) + lag[tau](x); tau in [1, 8]", {.time_budget = 1e-9});
  CHECK(fit.verdict == Verdict::undecided);
  CHECK_THAT(warnings(fit), Contains("undecided"));
}

TEST_CASE("The errors of the mean and of persistence stand beside the model's") {
  const std::vector<double> times = series::spaced(0, 10, 100);
  const Dataset line({series::sampled(
      "x", [](double t) { return 1 + t; }, times)});
  const Fit fit = identify(line, "x' = rate; rate in [0, 2]", {.train = 1});
  CHECK(fit.equations[0].mean.train.value() == Approx(10 / std::sqrt(12)).epsilon(0.02));
  CHECK(fit.equations[0].persistence.train.value() == Approx(10 / std::sqrt(3)).epsilon(0.02));
  CHECK(fit.warnings.empty());

  const Fit wrong = identify(line, "x' = -rate; rate in [1, 2]; start x = 1", {.train = 1});
  CHECK((!wrong.explained || warnings(wrong).find("no better than the mean") != std::string::npos));
}

TEST_CASE("A simulation that takes a positive quantity below zero is pointed out") {
  const Dataset data({series::sampled(
      "x", [](double t) { return std::exp(-0.3 * t); }, series::spaced(0, 12, 100))});
  CHECK_THAT(warnings(identify(data, "x' = -rate; rate in [0, 1]", {.train = 0.5})), Contains("goes negative"));
}

TEST_CASE("A second optimum is a rival, with a warning") {
  // A sine has the same past one period later.
  const std::vector<double> times = series::spaced(0, 60, 400);
  const Dataset data({series::sampled(
                          "y", [](double t) { return std::sin(t - 1.5); }, times, 0.02),
                      series::sampled("u", series::sine, times)});
  const Fit fit = identify(data, "y = gain*lag[tau](u); tau in [0.5, 9]; gain in [0.5, 2]");
  CHECK(std::remainder(fit.unknown("tau").value - 1.5, 2 * std::numbers::pi) == Approx(0).margin(0.01));
  CHECK_FALSE(fit.rivals.empty());
  CHECK_THAT(warnings(fit), Contains("second optimum"));
}

TEST_CASE("A far optimum that is unlikely, but not ruled out, gets a warning of its own") {
  // A faint second wave alone tells the two lags apart. Each step doubles its evidence, from none to overwhelming.
  const std::vector<double> times = series::spaced(0, 60, 400);
  int warned = 0;
  std::string last;
  for (int step = 0; step < 12; ++step) {
    const auto u = [&](double t) { return std::sin(t) + 3e-4 * std::exp2(step / 2.0) * std::sin(t / 2); };
    const auto y = [&](double t) { return u(t - 1.5); };
    const Dataset data({series::sampled("y", y, times, 0.02), series::sampled("u", u, times)});
    last = warnings(identify(data, "y = gain*lag[tau](u); tau in [0.5, 9]; gain in [0.5, 2]"));
    warned += last.find("do not rule out") != std::string::npos ? 1 : 0;
  }
  CHECK(warned > 0);
  CHECK(last.empty());
}

TEST_CASE("An unknown frequency is found with every seed") {
  // x' = -x + sin(3.7 t), once the start is forgotten.
  const auto x = [](double t) { return std::sin(3.7 * t - std::atan(3.7)) / std::hypot(1, 3.7); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 100, 1000), 0.005)});
  const std::uint64_t seed = GENERATE(0, 1, 2, 3);
  CHECK(identify(data, "x' ~ x + sin(w*t); w in [0.1, 10]", {.seed = seed}).unknown("w").value ==
        Approx(3.7).epsilon(1e-3));
}

TEST_CASE("An input with one sample is constant in its run") {
  Dataset data;
  for (const double heat : {1.0, 3.0}) {
    data.runs.push_back(
        {.signals = {series::sampled(
                         "x", [&](double t) { return std::exp(-0.2 * heat * t); }, series::spaced(0, 5, 40)),
                     Signal("heat", std::vector<double>{0}, std::vector<double>{heat})}});
  }
  CHECK(identify(data, "x' = -k*heat*x; k in [0.01, 1]").unknown("k").value == Approx(0.2).epsilon(1e-6));
}

TEST_CASE("A true model on seven samples misses no term") {
  const Dataset data({series::sampled("x", logistic(), series::spaced(0, 9, 6), 0.03)});
  const Fit fit = identify(data, "x' = r*x*(1 - x/K); r in [0.1, 3]; K in [1, 5]", {.train = 1});
  CHECK(fit.unknown("r").value == Approx(0.8).epsilon(0.2));
  CHECK_THAT(warnings(fit), !Contains("probably missing"));
}

TEST_CASE("Numbers that only appear as a product have no standard error") {
  const Fit fit = identify(logistic_data(0.01), "x' = a*b*x*(1 - x/2); a in [0.1, 3]; b in [0.1, 3]");
  CHECK(fit.unknown("a").value * fit.unknown("b").value == Approx(0.8).epsilon(0.02));
  CHECK_FALSE(fit.unknown("a").standard_error);
  CHECK_THAT(warnings(fit), Contains("not identifiable"));
}

}  // namespace ddsindy::known::verdict_test
