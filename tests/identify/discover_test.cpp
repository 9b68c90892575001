#include "ddsindy/identify/discover.hpp"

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

TEST_CASE("A search that is stopped gives its best model so far, and says so", "[threads]") {
  int calls = 0;
  const ProgressCallback stop_soon = [&](const Progress& /*progress*/) { return ++calls < 5; };
  const Fit fit = discover(example("ricker_advanced.csv"), {.max_delay = 5, .fit = {.progress = stop_soon}});
  CHECK(fit.interrupted);
  CHECK(fit.model.equations.size() == 1);
  CHECK_THAT(warnings(fit), Contains("stopped early"));
}

}  // namespace ddsindy::known::discover_test
