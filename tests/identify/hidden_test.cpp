#include <cmath>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/report/html.hpp"
#include "ddsindy/report/latex.hpp"
#include "ddsindy/report/summary.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::hidden_test {

/// Solves B' = gain A - 0.2 B from 0, where A = exp(-rate t).
series::Curve bateman(double rate = 1, double gain = 2) {
  return [=](double t) { return gain * (std::exp(-0.2 * t) - std::exp(-rate * t)) / (rate - 0.2); };
}

Dataset chain(double noise) { return Dataset({series::sampled("B", bateman(), series::spaced(0, 15, 60), noise)}); }

constexpr const char* chain_equations = "A' = -k*A; B' = c*A - d*B; c in [0.1, 9]; ";

TEST_CASE("A hidden state is recovered with its band, saved, and simulated from its beginning") {
  const Dataset data = chain(0.01);
  const Fit fit = identify(data, std::string(chain_equations) + "start A = 1, B = 0; k in [0.5, 5]; d in [0.01, 0.5]");
  CHECK(fit.equations[0].hidden);
  CHECK_FALSE(fit.equations[1].hidden);
  const Estimate& k = fit.unknown("k");
  CHECK(k.value == Approx(1).epsilon(0.03));
  const Signal& curve = *fit.runs[0].curves.find("A");
  const double t = curve.times()[20];
  CHECK(curve.values()[20] == Approx(std::exp(-k.value * t)).epsilon(1e-4));
  CHECK(fit.runs[0].curve_errors.find("A")->values()[20] ==
        Approx(t * curve.values()[20] * k.standard_error.value()).epsilon(0.02));
  CHECK(simulate(parse_model(to_text(fit.model)), data, {.until = 20}).at("B", 20) ==
        Approx(bateman()(20)).epsilon(0.03));
  CHECK(equilibria(fit.model, data).size() == 1);
  CHECK_THAT(to_html(fit, data), Contains("Hidden state: A"));

  const Fit scored = identify(data, to_text(fit.model));
  CHECK(scored.equations[1].trajectory.train.value() ==
        Approx(fit.equations[1].trajectory.train.value()).epsilon(1e-3));
}

TEST_CASE("Two rates that can swap are rivals") {
  const Fit fit =
      identify(chain(0.01), std::string(chain_equations) + "start A = 1, B = 0; k in [0.05, 5]; d in [0.05, 5]");
  CHECK(fit.unknown("k").value * fit.unknown("d").value == Approx(0.2).epsilon(0.03));
  CHECK_THAT(warnings(fit), Contains("second optimum"));
}

TEST_CASE("The scale of a hidden state is named if the data leave it open") {
  const Fit fit = identify(chain(0.01), std::string(chain_equations) +
                                            "start A = A0, B = 0; A0 in [0.1, 9]; k in [0.5, 5]; d in [0.01, 0.5]");
  CHECK(fit.unknown("c").value * fit.unknown("A0").value == Approx(2).epsilon(0.03));
  CHECK_THAT(warnings(fit), Contains("not identifiable from these data: c, A0"));
  CHECK_THAT(warnings(fit), Contains("hidden state 'A'"));
  CHECK(fit.runs[0].curve_errors.signals.empty());
}

TEST_CASE("Terms are chosen among those that hold a hidden state") {
  const Fit fit =
      identify(chain(GENERATE(0.0, 0.003)), "A' = -k*A; B' ~ poly(2, A, B); start A = 1, B = 0; k in [0.5, 3]");
  REQUIRE(term_count(fit, 1) == 2);
  CHECK(coefficient(fit, "A", true, 1) == Approx(2).epsilon(0.01));
  CHECK(coefficient(fit, "B", true, 1) == Approx(-0.2).epsilon(0.01));
}

TEST_CASE("A hidden oscillator is found over fifty cycles, with any seed") {
  const auto x = [](double t) { return std::exp(-0.01 * t) * std::cos(3.1 * t); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 100, 500), 0.05)});
  const std::uint64_t seed = GENERATE(0, 1, 2, 3);
  const Fit fit = identify(data, "x' = -d*x - w*y; y' = w*x - d*y; start x = 1, y = 0; w in [0.1, 7]; d in [0, 0.5]",
                           {.seed = seed});
  CHECK(fit.unknown("w").value == Approx(3.1).epsilon(1e-3));
}

TEST_CASE("A simulation that cannot follow the samples says so") {
  const auto x = [](double t) { return std::cos(t) + 0.9 * std::cos(2.7 * t); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 60, 300), 0.02)});
  const Fit fit =
      identify(data, "x' = -w*y; y' = w*x; start x = 1, y = 0; w in [0.5, 1.5]", {.process = ProcessKind::none});
  CHECK_THAT(warnings(fit), Contains("does not follow the samples of 'x'"));
}

TEST_CASE("A hidden map has an unknown history") {
  const Dataset data({series::sampled(
      "y", [](double t) { return 3 * std::pow(0.8, t + 1); }, series::spaced(0, 20, 20))});
  const Fit fit = identify(data, "z = a*lag[1](z); y = z; history z = z0; a in [0.1, 1.5]; z0 in [0.5, 9]");
  CHECK(fit.unknown("a").value == Approx(0.8).epsilon(1e-5));
  CHECK(fit.unknown("z0").value == Approx(3).epsilon(1e-5));
}

TEST_CASE("A measured state may have an unknown history") {
  // The method of steps, for x' = -lag[1](x) from the history 2.
  const auto x = [](double t) { return 2 * (1 - t + (t > 1 ? (t - 1) * (t - 1) / 2 : 0)); };
  const Dataset data({series::sampled("x", x, series::spaced(0, 2, 60), 0.002)});
  const Fit fit = identify(data, "x' = -k*lag[1](x); history x = past; k in [0.1, 3]; past in [0.1, 9]", {.train = 1});
  CHECK(fit.unknown("past").value == Approx(2).epsilon(0.002));
  CHECK(fit.unknown("k").value == Approx(1).epsilon(0.002));
}

TEST_CASE("A helper keeps its name, and changes no number") {
  const Fit named = identify(logistic_data(0.01), "crowding = x^2; x' ~ 1 + x + crowding");
  const Fit plain = identify(logistic_data(0.01), "x' ~ 1 + x + x^2");
  CHECK(named.model.equations[0].state == "crowding");
  CHECK(coefficient(named, "crowding", true, 1) == coefficient(plain, "x^2"));
}

TEST_CASE("A second-order equation is found from the position alone") {
  const auto x = [](double t) { return std::exp(-0.1 * t) * std::cos(2 * t); };
  const double noise = GENERATE(0.0, 0.01);
  const Dataset data({series::sampled("x", x, series::spaced(0, 25, 250), noise)});
  const Fit fit = identify(data, "x'' ~ poly(3, x, x')");
  REQUIRE(fit.model.equations.size() == 1);
  REQUIRE(term_count(fit) == 2);
  CHECK(coefficient(fit, "x") == Approx(-4.01).epsilon(1e-6 + noise / 5));
  CHECK(coefficient(fit, "x'") == Approx(-0.2).epsilon(1e-6 + 2 * noise));
  CHECK(parse_model(to_text(fit.model)) == fit.model);
  CHECK_THAT(to_latex(fit.model), Contains("x''(t) &="));
  CHECK(equilibria(fit.model, data).at(0).rightmost.imag() == Approx(2).epsilon(0.01));
}

TEST_CASE("A fixed term keeps the coefficient 1, and its unknowns are fitted") {
  const Fit fit = identify(logistic_data(0.005), "x' ~ fixed(r*x) + 1 + x^2 + x^3; r in [0.1, 3]");
  REQUIRE(term_count(fit) == 2);
  CHECK(fit.model.equations[0].terms[0].coefficient == 1);
  CHECK_FALSE(fit.equations[0].standard_errors[0]);
  CHECK(fit.unknown("r").value == Approx(0.8).epsilon(0.01));
  CHECK(coefficient(fit, "x^2") == Approx(-0.4).epsilon(0.01));
}

TEST_CASE("Subjects share one unknown and have another each, with a dose before their first sample") {
  Dataset data;
  const std::vector<double> rates{0.6, 1, 2.5, 4};
  for (const double rate : rates) {
    data.runs.push_back({.signals = {series::sampled("B", bateman(rate, 3 * rate), series::spaced(0.25, 12, 30), 0.01),
                                     Signal("dose", std::vector<double>{0}, std::vector<double>{3})}});
  }
  const Fit fit = identify(
      data, "A' = -k*A; B' = k*A - d*B; jump A = dose; start A = 0, B = 0; k in [0.3, 9] per run; d in [0.01, 0.3]");
  CHECK(fit.unknown("d").value == Approx(0.2).epsilon(0.01));
  for (int run = 0; run < 4; ++run) {
    const RunEstimate& own = fit.unknown("k").runs.at(run);
    CHECK(std::abs(own.value - rates[run]) < 4 * own.standard_error.value());
    CHECK(own.standard_error.value() < 0.02 * rates[run]);
  }
  const Model saved = parse_model(to_text(fit.model));
  CHECK(saved == fit.model);
  CHECK(simulate(saved, data, {.until = 2, .run = 2}).at("B", 2) == Approx(bateman(2.5, 7.5)(2)).epsilon(0.01));
  CHECK_THAT(summary(fit, data), Contains("  in  4"));
}

TEST_CASE("A per-run slope has the standard error of its own regression") {
  Dataset data;
  const std::vector<double> times = series::spaced(0, 1, 99);
  for (const double slope : {1.0, 2.0})
    data.runs.push_back({.signals = {series::sampled(
                             "y", [=](double t) { return slope * t; }, times, 0.1)}});
  const Fit fit = identify(data, "y = a*t; a in [0, 5] per run", {.train = 1});
  const Eigen::VectorXd t = Eigen::VectorXd::Map(times.data(), 100);
  const Eigen::VectorXd y = Eigen::VectorXd::Map(data.runs[1].signals[0].values().data(), 100);
  const double slope = t.dot(y) / t.squaredNorm();
  CHECK(fit.unknown("a").runs.at(1).value == Approx(slope).epsilon(1e-4));
  CHECK(fit.unknown("a").runs.at(1).standard_error.value() ==
        Approx((y - slope * t).norm() / std::sqrt(99) / t.norm()).epsilon(1e-3));
}

TEST_CASE("What a formula with hidden states cannot mean is refused, with the way out") {
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {"y' = -y", "Correct the name or, if it is a hidden state, give its start or history"},
      {"y = 2*t", "add an equation for a column"},
      {"z = lag[1](z); x' = z", "give its history"},
      {"z'' = -z; x = z; start z = 1", "'start z' = 1'"},
      {"x' = -x; jump x = 1", "needs an input"},
      {"x' = -y; y' = x; start y = x", "holds the state 'x'"},
      {"x' = -y; y' = x; start y = 1; noise y = poisson", "has no noise"},
      {"x' = -x; start t = 99", "too few"},
      {"x' ~ 2*fixed(x)", "whole candidate"},
      {"x' = -k*x; k in {1..3} per run", "cannot be per run"},
      {"x' = -k*x; run a: k = 1", "per run"}};
  for (const auto& [formula, advice] : mistakes)
    CHECK_THROWS_WITH(identify(logistic_data(), formula), Contains(advice));
  CHECK_THROWS_WITH(identify(logistic_data(), "x' = -y; y' = x; start y = 1", {.refine = false}),
                    Contains("turn refinement on"));
}

}  // namespace ddsindy::known::hidden_test
