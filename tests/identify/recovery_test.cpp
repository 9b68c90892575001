#include <numbers>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/identify/distributed_sindy.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::recovery_test {

TEST_CASE("The advanced Ricker model is exact to seven digits from its samples alone", "[slow]") {
  const Fit fit = identify(example("ricker_advanced.csv"), ricker_formula);
  REQUIRE(term_count(fit) == 2);
  CHECK(fit.refined);
  CHECK(fit.unknown("r").value == Approx(4.5).epsilon(1e-7));
  CHECK(fit.unknown("a").value == Approx(std::numbers::pi / 10).epsilon(1e-7));
  CHECK(coefficient(fit, "x") == Approx(-1).epsilon(1e-7));
  CHECK(coefficient(fit, "sigma^3", false) == Approx(-10240.0 / 3).epsilon(1e-6));
  CHECK(fit.equations[0].trajectory.validation.value() < 1e-5);
  CHECK(fit.warnings.empty());
}

TEST_CASE("The logistic renewal equation is found from a polynomial library") {
  const DistributedSindy sindy{
      Panels{}, PolynomialLibrary{{.degree = 3, .window = {-3, -1}, .renewal = {"x"}, .history = {{"x", 0.5}}}}};
  const Fit fit = sindy.fit(example("logistic_renewal.csv"));
  REQUIRE(term_count(fit) == 4);
  CHECK(coefficient(fit, "int[-3, -1](x)") == Approx(1).epsilon(1e-4));
  CHECK(coefficient(fit, "int[-3, -1](sigma*x)") == Approx(1).epsilon(1e-4));
  CHECK(coefficient(fit, "int[-3, -1](x^2)") == Approx(-1).epsilon(1e-4));
  CHECK(coefficient(fit, "int[-3, -1](sigma*x^2)") == Approx(-1).epsilon(1e-4));
}

TEST_CASE("Every target finds an ordinary differential equation") {
  const Target target = GENERATE(Target::derivative, Target::integral, Target::weak);
  const Fit fit = identify(logistic_data(), "x' ~ poly(4, x)", {.target = target, .refine = false});
  REQUIRE(term_count(fit) == 2);
  CHECK(coefficient(fit, "x") == Approx(0.8).epsilon(1e-4));
  CHECK(coefficient(fit, "x^2") == Approx(-0.4).epsilon(1e-4));
  CHECK_FALSE(fit.refined);
}

TEST_CASE("Both searches find the ends of a window") {
  const SearchMethod method = GENERATE(SearchMethod::swarm, SearchMethod::bayesian);
  const Fit fit = identify(window_data(), "y ~ int[-old, -young](poly(2, u)); young in [0.2, 2]; old in [2, 5]",
                           {.search = {.method = method}});
  REQUIRE(term_count(fit) == 1);
  CHECK(fit.unknown("young").value == Approx(1).epsilon(1e-6));
  CHECK(fit.unknown("old").value == Approx(3).epsilon(1e-6));
  CHECK(fit.model.equations[0].terms[0].coefficient == Approx(2).epsilon(1e-6));
  REQUIRE(fit.iterations.size() > 1);
  CHECK(fit.iterations.back().cost <= fit.iterations.front().cost);
}

TEST_CASE("A whole unknown comes out whole") {
  const Fit fit = identify(logistic_data(), "x' ~ x + x^n; n in {2..6}");
  CHECK(fit.unknown("n").value == 2);
}

TEST_CASE("An equation of known form gets its unknowns") {
  const Fit fit =
      identify(delayed_data(1.7), "x' = (gain*lag[tau](u) - x)/T; gain in [0, 9]; tau in [0, 3]; T in [0.1, 9]");
  CHECK(fit.unknown("gain").value == Approx(2).epsilon(1e-6));
  CHECK(fit.unknown("tau").value == Approx(1.7).epsilon(1e-6));
  CHECK(fit.unknown("T").value == Approx(1).epsilon(1e-6));
}

TEST_CASE("Runs of unequal length share one model") {
  const Dataset data(std::vector<Run>{{{series::sampled("x", logistic(0.1), series::spaced(0, 3, 30), 1e-3)}},
                                      {{series::sampled("x", logistic(5), series::spaced(0, 8, 130, 0.3), 1e-3)}}});
  const Fit fit = identify(data, "x' ~ poly(3, x)");
  REQUIRE(term_count(fit) == 2);
  CHECK(coefficient(fit, "x") == Approx(0.8).epsilon(0.01));
  CHECK(coefficient(fit, "x^2") == Approx(-0.4).epsilon(0.01));
  CHECK(fit.runs.size() == 2);
}

TEST_CASE("A change of units changes only the units of the result") {
  const double noise = GENERATE(0.0, 0.02);
  const auto [time_unit, unit] = GENERATE(std::pair(3600.0, 1e-6), std::pair(1e-3, 1e6));
  const Dataset data = delayed_data(1.7, noise);
  const Fit plain = identify(data, delayed_formula);
  const Fit other = identify(transformed(data, time_unit, unit), "x' ~ poly(2, x) + lag[tau](poly(2, u)); tau in [" +
                                                                     detail::number_text(0.5 * time_unit) + ", " +
                                                                     detail::number_text(3 * time_unit) + ']');
  REQUIRE(term_count(plain) == 2);
  REQUIRE(term_count(other) == 2);
  CHECK(other.unknown("tau").value / time_unit == Approx(plain.unknown("tau").value).epsilon(1e-5));
  CHECK(coefficient(other, "x") * time_unit == Approx(coefficient(plain, "x")).epsilon(1e-5));
}

TEST_CASE("Random delay systems survive simulation and identification", "[slow]") {
  detail::Random random(GENERATE(1, 2, 3, 4));
  const double birth = random.uniform(20, 60);
  const double death = random.uniform(1, 2);
  const double mean = random.uniform(2, 4);
  const auto text = [](double value) { return detail::number_text(value); };
  const Model truth = parse_model("x' = -" + text(death) + "*x + " + text(birth) + "*int[-12, 0](gamma(12, " +
                                  text(mean) + ")*x*exp(-x)); history x = 0.5");
  const Dataset data = simulate(truth, {.until = 40, .step = 0.08, .tolerance = 1e-10}).data();
  // The regression alone, whose quadrature shares nothing with the simulator's steps.
  const Fit fit = identify(data,
                           "x' ~ poly(2, x) + int[-12, 0](gamma(n, mean)*poly(2, x)*exp(-x))\n"
                           "n in [2, 30]; mean in [1, 6]; history x = 0.5",
                           {.refine = false});
  REQUIRE(term_count(fit) == 2);
  CHECK(fit.unknown("n").value == Approx(12).epsilon(1e-3));
  CHECK(fit.unknown("mean").value == Approx(mean).epsilon(1e-4));
  CHECK(coefficient(fit, "x") == Approx(-death).epsilon(1e-3));
}

TEST_CASE("The validation part has no say in the model") {
  const double noise = GENERATE(0.0, 0.02);
  const Dataset data = delayed_data(1.7, noise);
  const Signal& x = data.runs[0].signals[0];
  std::vector<double> spoilt = x.values();
  for (int i = 0; i < x.size(); ++i) spoilt[i] += x.times()[i] > 32.05 ? 5 : 0;
  const Fit fit = identify(data, delayed_formula);
  const Fit other = identify(Dataset({Signal("x", x.times(), spoilt), data.runs[0].signals[1]}), delayed_formula);
  CHECK(other.model == fit.model);
  CHECK(other.equations[0].trajectory.validation.value() == Approx(5).epsilon(0.02));
}

TEST_CASE("A fit has the same bits on any number of threads", "[threads]") {
  const Dataset data = delayed_data(1.7, 0.02);
  const Fit one = identify(data, delayed_formula, {.threads = 1});
  const Fit three = identify(data, delayed_formula, {.threads = 3});
  CHECK(one.model == three.model);
  CHECK(one.equations[0].standard_errors == three.equations[0].standard_errors);
}

}  // namespace ddsindy::known::recovery_test
