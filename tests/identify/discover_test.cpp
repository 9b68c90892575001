#include "ddsindy/identify/discover.hpp"

#include "estimation/bench.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::discover_test {

TEST_CASE("Discovery invents no memory for an ordinary differential equation", "[slow]") {
  const Fit fit = discover(logistic_data(GENERATE(0.0, 0.005)), {.max_delay = 2});
  REQUIRE(term_count(fit) == 2);
  CHECK(coefficient(fit, "x") == Approx(0.8).epsilon(0.02));
  CHECK(coefficient(fit, "x^2") == Approx(-0.4).epsilon(0.02));
  CHECK(fit.unknowns.empty());
}

TEST_CASE("Discovery finds the Ricker kernel in any units, and its formula fits again", "[slow]") {
  const auto [time_unit, unit] = GENERATE(std::pair(1.0, 1.0), std::pair(24.0, 1e-5));
  const Dataset data = transformed(example("ricker_advanced.csv"), time_unit, unit);
  const Fit fit = discover(data, {.max_delay = 10 * time_unit, .history = {{"x", 0.5 * unit}}});
  REQUIRE(term_count(fit) == 2);
  CHECK(fit.unknown("shape").value == Approx(4).epsilon(1e-5));
  CHECK(fit.unknown("mean").value == Approx(4 / 4.5 * time_unit).epsilon(1e-5));
  CHECK_THAT(detail::join(fit.notes, "\n"), Contains("the whole number 4"));
  CHECK(identify(data, fit.formula).unknown("shape").value == Approx(4).epsilon(1e-5));
}

TEST_CASE("Discovery takes the shortest of the delays that a periodic orbit allows", "[slow]") {
  const std::vector<double> times = series::spaced(0, 60, 600);
  const auto wave = [](double t) { return std::sin(2 * t) + 0.5 * std::cos(4 * t) + 0.3 * std::sin(6 * t + 1); };
  const auto echo = [&](double t) { return 3 * wave(t - 1.2); };
  const Fit fit = discover(Dataset({series::sampled("y", echo, times), series::sampled("u", wave, times)}),
                           {.max_delay = 9, .inputs = {"u"}, .renewal = {"y"}});
  REQUIRE(term_count(fit) == 1);
  CHECK(fit.unknown("tau").value == Approx(1.2).epsilon(1e-5));
}

TEST_CASE("Discovery finds the tutorial's equation under noise", "[slow]") {
  const Fit fit = discover(example("population.csv"), {.max_delay = 25});
  REQUIRE(term_count(fit) == 2);
  CHECK(kernels(fit.model).at(0).mean_delay == Approx(5).epsilon(0.03));
  CHECK(coefficient(fit, "x") == Approx(0.5).epsilon(0.06));
  for (const Rival& rival : fit.rivals)
    CHECK(to_text(rival.model.equations[0], 2) != to_text(fit.model.equations[0], 2));
}

TEST_CASE("Discovery searches a user's own family", "[threads]") {
  const Fit fit =
      discover(delayed_data(1.7),
               {.max_delay = 3, .inputs = {"u"}, .families = {{"mine", "lag[wait]({$all}); wait in [$step, $delay]"}}});
  CHECK(fit.unknown("wait").value == Approx(1.7).epsilon(1e-6));
}

TEST_CASE("Renaming the unknowns of the families changes no fit", "[slow]") {
  const auto fit_with = [](const std::string& lag, const std::string& shape, const std::string& mean) {
    return discover(detail::noisy_hutchinson(0.05, 1),
                    {.max_delay = 20,
                     .families = {{"a", "{1, $z}*lag[" + lag + "]($z); " + lag + " in [$step, $delay]"},
                                  {"b", "{1, $z}*int[-$delay, 0](gamma(" + shape + ", " + mean + ")*$z); " + shape +
                                            " in [1, 99]; " + mean + " in [$step, $delay]"}}});
  };
  const Fit usual = fit_with("tau", "shape", "mean");
  const Fit renamed = fit_with("shape", "wait", "tau");
  CHECK(kernels(usual.model).at(0).mean_delay == Approx(9).epsilon(0.1));
  CHECK(renamed.model.equations == usual.model.equations);
  REQUIRE(renamed.rivals.size() == usual.rivals.size());
  for (std::size_t k = 0; k < usual.rivals.size(); ++k) CHECK(renamed.rivals[k].model == usual.rivals[k].model);
}

TEST_CASE("A search that is stopped gives a real model, and says that it was stopped", "[threads]") {
  const ProgressCallback until_refining = [](const Progress& progress) { return progress.stage != "refining"; };
  const Fit fit = identify(delayed_data(1.7, 0.02), delayed_formula, {.progress = until_refining});
  CHECK(fit.interrupted);
  CHECK_THAT(warnings(fit), Contains("stopped early"));
  CHECK(fit.unknown("tau").value == Approx(1.7).epsilon(0.02));
  CHECK(fit.equations[0].trajectory.validation.value() < 0.05);

  const ProgressCallback after_no_memory = [](const Progress& progress) { return progress.stage != "no memory"; };
  const Fit early = discover(logistic_data(0.005), {.max_delay = 2, .fit = {.progress = after_no_memory}});
  CHECK(early.interrupted);
  CHECK(coefficient(early, "x^2") == Approx(-0.4).epsilon(0.05));
}

}  // namespace ddsindy::known::discover_test
