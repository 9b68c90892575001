#include <cmath>
#include <numbers>
#include <string>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::events_test {

Trajectory path_of(const std::string& model, double until) {
  return simulate(parse_model(model), {.until = until, .step = until / 97, .tolerance = 1e-10});
}

/// Where the simulation ends, with an error that holds these words.
double end_of(const std::string& model, double until, const std::string& words) {
  try {
    path_of(model, until);
  } catch (const SimulationError& error) {
    CHECK_THAT(error.what(), Contains(words));
    return error.time();
  }
  return until;
}

TEST_CASE("An event acts each time that its condition becomes true", "[simulate]") {
  const Trajectory path = path_of("x' = x; jump x = -x/2 when x > 8; start x = 4", 10);
  const auto truth = [](double t) { return 4 * std::exp(std::fmod(t, std::numbers::ln2)); };
  CHECK(series::worst_error(path.times(), path.values("x"), truth) < 1e-7);
  CHECK(path_of("x' = 1; jump x = -3 when x > 8; start x = 9", 2).at("x", 2) == Approx(11));
  CHECK(path_of("x' = 0; jump x = 1 when sin(t) < 0; start x = 0", 20).at("x", 20) == Approx(3));
}

TEST_CASE("An event comes back through a lag", "[simulate]") {
  const Trajectory path = path_of("x' = 1; y' = lag[1](x); jump x = -2 when x > 2; history x = 0, y = 0", 6);
  CHECK(path.at("y", 6) == Approx(4.5).margin(1e-8));
}

TEST_CASE("A ball bounces until its bounces accumulate", "[simulate]") {
  // It lands at 1, 2, 2.5, and so on up to 3.
  const std::string ball = "x'' = -2; jump x' = -1.5*x' when x < 0; start x = 1, x' = 0";
  CHECK(path_of(ball, 2.25).at("x", 2.25) == Approx(1.0 / 16).margin(1e-8));
  CHECK(end_of(ball, 4, "ever faster") == Approx(3).margin(1e-3));
}

TEST_CASE("Dry friction takes the same from each swing, and then holds the block", "[simulate]") {
  const Trajectory path = path_of("x'' = -x - 0.3*sign(x'); start x = 2, x' = 0", 30);
  CHECK(path.at("x", std::numbers::pi) == Approx(-1.4).margin(1e-8));
  CHECK(path.at("x", 2 * std::numbers::pi) == Approx(0.8).margin(1e-8));
  CHECK(path.at("x", 30) == Approx(-0.2).margin(1e-8));
}

TEST_CASE("A solution slides along a switch until one side lets go", "[simulate]") {
  const Trajectory path = path_of("x' = t/4 - sign(x); start x = 0", 8);
  const auto truth = [](double t) { return t < 4 ? 0 : (t - 4) * (t - 4) / 8; };
  CHECK(series::worst_error(path.times(), path.values("x"), truth) < 1e-8);
}

TEST_CASE("Only a solution that becomes infinite is said to blow up", "[simulate]") {
  CHECK(end_of("x' = x^2; start x = 1", 2, "blows up") == Approx(1).margin(1e-6));
  CHECK(end_of("x' = 1/(1 - t); start x = 1", 2, "at t = ") == Approx(1).margin(1e-6));
  CHECK(end_of("x' = -1/x; start x = 1", 2, "a rate becomes infinite") == Approx(0.5).margin(1e-6));
  CHECK(end_of("x' = x; start x = 1", 1000, "grown past") > 600);
  CHECK(path_of("x' = x*(1 - x/1e12); start x = 1", 60).at("x", 60) == Approx(1e12));
}

TEST_CASE("A conserved quantity can be watched, though its terms cancel", "[simulate]") {
  const std::string model = GENERATE(
      as<std::string>(), "S' = -S*I; I' = S*I - 0.3*I; R' = 0.3*I; x = S + I + R - 1; start S = 0.99, I = 0.01, R = 0",
      "y'' = -y; x = log(y^2 + y'^2); start y = 1, y' = 0");
  const Trajectory path = path_of(model, 30);
  CHECK(series::worst_error(path.times(), path.values("x"), [](double) { return 0; }) < 1e-10);
}

TEST_CASE("Robertson's reaction runs to its end", "[simulate][slow]") {
  const Model model =
      parse_model("a' = -0.04*a + 1e4*b*c; b' = 0.04*a - 1e4*b*c - 3e7*b^2; c' = 3e7*b^2; start a = 1, b = 0, c = 0");
  // Late on, b = 4e-6 a and a' = -3e7 b².
  CHECK(simulate(model, {.until = 4e10}).values("a").back() == Approx(1 / (3e7 * 16e-12 * 4e10)).epsilon(1e-2));
}

TEST_CASE("A simulation can be stopped, and says where", "[simulate]") {
  const Model model = parse_model("x'' = -x; start x = 1, x' = 0");
  const auto stop = [](const Progress&) { return false; };
  CHECK_THROWS_WITH(simulate(model, {.until = 1e5, .progress = stop}), Contains("was stopped at t = "));
  CHECK_THROWS_WITH(simulate(model, {.until = 1e9}), Contains("limit of steps"));
}

}  // namespace ddsindy::events_test
