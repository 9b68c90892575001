#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/identify/discover.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::forms_test {

/// The state now, the state so long ago, and the time.
using Rate = std::function<double(double, const series::Curve&, double)>;

/// By the midpoint rule with 100 steps to a sample, from a constant history.
Dataset solved(const Rate& rate, double history, double step, int samples) {
  constexpr int parts = 100;
  const double h = step / parts;
  std::vector<double> x{history};
  for (int k = 0; k < samples * parts; ++k) {
    const auto at = [&](double value, double position) {
      const auto ago = [&](double delay) {
        const double then = std::max(position - delay / h, 0.0);
        const int i = static_cast<int>(then);
        return then == 0 ? history : std::lerp(x[i], x[i + 1], then - i);
      };
      return rate(value, ago, position * h);
    };
    x.push_back(x[k] + h * at(x[k] + h / 2 * at(x[k], k), k + 0.5));
  }
  return Dataset({series::sampled(
      "x", [&](double t) { return x[std::lround(t / h)]; }, series::spaced(0, samples * step, samples))});
}

TEST_CASE("With no option, discovery names a delayed sine and says which bound it took", "[slow]") {
  const Fit fit =
      discover(solved([](double x, auto ago, double) { return 3 * std::sin(2 * ago(2.2)) - x; }, 0.3, 0.05, 800), {});
  REQUIRE(term_count(fit) == 2);
  CHECK(fit.unknown("tau").value == Approx(2.2).epsilon(1e-4));
  CHECK(fit.unknown("w").value == Approx(2).epsilon(1e-4));
  CHECK_THAT(detail::join(fit.notes, "\n"), Contains("memory was searched up to"));
}

TEST_CASE("Discovery finds two delays, of which neither fits alone", "[slow]") {
  const auto rate = [](double, auto ago, double) { return -std::tanh(ago(1.1)) - 0.9 * std::tanh(ago(3.7)); };
  const Fit fit = discover(solved(rate, 0.4, 0.125, 500), {.max_delay = 6});
  REQUIRE(term_count(fit) == 2);
  const std::vector<KernelShape> memories = kernels(fit.model);
  CHECK(memories.at(0).mean_delay * memories.at(1).mean_delay == Approx(1.1 * 3.7).epsilon(1e-3));
}

TEST_CASE("With no memory, discovery finds a forcing of unknown period, whatever the datum", "[slow]") {
  const double datum = GENERATE(0.0, 5000.0);
  const auto x = [&](double t) { return datum + 3 * std::exp(-t / 2) + std::sin(1.7 * t); };
  const Fit fit = discover(Dataset({series::sampled("x", x, series::spaced(0, 30, 400))}), {.max_delay = 0});
  CHECK(fit.unknown("period").value == Approx(2 * std::numbers::pi / 1.7).epsilon(1e-6));
  CHECK(fit.equations[0].trajectory.validation.value() < 1e-4);
  CHECK(term_count(fit) <= 4);
}

TEST_CASE("A lone position gets an equation of second order, and a census a map", "[slow]") {
  const auto swing = [](double t) { return std::exp(-0.1 * t) * std::cos(2 * t); };
  const Fit oscillator = discover(Dataset({series::sampled("x", swing, series::spaced(0, 20, 400))}), {});
  CHECK(oscillator.model.equations[0].order == 2);
  CHECK(coefficient(oscillator, "x") == Approx(-4.01).epsilon(1e-5));

  std::vector<double> x{0.1, 0.2};
  while (x.size() < 80) x.push_back(1 - 1.4 * x.back() * x.back() + 0.3 * x[x.size() - 2]);
  const Fit henon = discover(Dataset({Signal("x", series::spaced(0, 79, 79), x)}), {});
  REQUIRE(term_count(henon) == 3);
  CHECK(coefficient(henon, "lag[2](x)") == Approx(0.3).epsilon(1e-9));
}

TEST_CASE("A census that alternates gets a map, though it shows no memory longer than a step", "[slow]") {
  detail::Random random(1);
  std::vector<double> x{50};
  while (x.size() < 120) x.push_back(x.back() * std::exp(2.2 * (1 - x.back() / 100) + 0.05 * random.normal()));
  const Fit ricker = discover(Dataset({Signal("x", series::spaced(0, 119, 119), x)}), {});

  CHECK(ricker.explained);
  // Two clusters of samples hardly tell Ricker's curve from Hill's, so this asks only for the right predictions.
  CHECK(ricker.model.equations[0].kind == EquationKind::renewal);
  CHECK(kernels(ricker.model).at(0).mean_delay == 1);
  CHECK(ricker.equations[0].residual.train.value() < 6);  // The noise alone leaves 5 % of about 110.
}

TEST_CASE("The formula of a discovered map keeps its history, and fits again", "[slow]") {
  std::vector<double> x{0.1, 0.1};
  while (x.size() < 82) x.push_back(1 - 1.4 * x.back() * x.back() + 0.3 * x[x.size() - 2]);
  const Dataset data({Signal("x", series::spaced(0, 79, 79), {x.begin() + 2, x.end()})});
  const Fit found = discover(data, {.history = {{"x", 0.1}}});
  CHECK_THAT(found.formula, Contains("history x = 0.1"));
  CHECK(coefficient(identify(data, found.formula), "lag[2](x)") == Approx(0.3).epsilon(1e-9));
}

TEST_CASE("A generous bound costs an ordinary differential equation none of its start", "[slow]") {
  const Fit fit = discover(logistic_data(GENERATE(0.0, 0.005)), {.max_delay = 5});
  CHECK(fit.runs[0].simulated.signals[0].times().front() == 0);
  CHECK(coefficient(fit, "x^2") == Approx(-0.4).epsilon(0.02));
}

TEST_CASE("Where no named form fits, the answer is a free function", "[slow]") {
  const auto f = [](double y) {
    return 3 * std::exp(-4 * (y - 0.6) * (y - 0.6)) + 0.8 * std::exp(-6 * (y - 1.9) * (y - 1.9));
  };
  const Fit fit =
      discover(solved([&](double x, auto ago, double) { return f(ago(2.5)) - x; }, 0.3, 0.1, 300), {.max_delay = 4});
  REQUIRE(fit.functions.size() == 1);
  CHECK(fit.unknown("tau").value == Approx(2.5).epsilon(1e-3));
  CHECK(series::rms_error(fit.functions[0].at, fit.functions[0].value, f) < 0.05);
  CHECK_THAT(detail::join(fit.notes, "\n"), Contains("no named form fits"));
}

}  // namespace ddsindy::known::forms_test
