#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::doses_test {

Dataset doses() {
  return Dataset({Signal("dose", std::vector<double>{0, 1.3, 2, 4}, std::vector<double>{1, 2, 0, 3})});
}

/// The sum of the responses to the doses before t.
double superposed(double t, const series::Curve& response) {
  double sum = 0;
  for (const auto& [time, size] : {std::pair(0.0, 1), {1.3, 2}, {4.0, 3}})
    sum += t > time ? size * response(t - time) : 0;
  return sum;
}

TEST_CASE("Doses add up, and a value at the time of a dose is that before it", "[simulate]") {
  const Model model = parse_model("x' = -0.5*x; y = x/2; jump x = dose; start x = 0");
  const Trajectory path = simulate(model, doses(), {.until = 6, .step = 0.25, .tolerance = 1e-10});
  const auto truth = [](double t) { return superposed(t, [](double age) { return std::exp(-0.5 * age); }); };
  CHECK(series::worst_error(path.times(), path.values("x"), truth) < 1e-9);
  CHECK(series::worst_error(path.times(), path.values("y"), [&](double t) { return truth(t) / 2; }) < 1e-9);
  CHECK(path.at("x", 4 + 1e-7) == Approx(truth(4) + 3));
}

TEST_CASE("A dose comes back through a lag and a window", "[simulate]") {
  const Model model = parse_model("x' = 0; y' = lag[0.7](x); z = int[-1, 0](x); jump x = dose; history x = 0, y = 0");
  const Trajectory path = simulate(model, doses(), {.until = 6, .step = 0.05, .tolerance = 1e-10});
  const auto ramp = [](double t) { return superposed(t, [](double age) { return std::max(age - 0.7, 0.0); }); };
  const auto window = [](double t) { return superposed(t, [](double age) { return std::min(age, 1.0); }); };
  CHECK(series::worst_error(path.times(), path.values("y"), ramp) < 1e-8);
  CHECK(series::worst_error(path.times(), path.values("z"), window) < 1e-8);
}

TEST_CASE("A jump may depend on the state, and carry it across a switch", "[simulate]") {
  const Model model = parse_model("x' = 0; y' = step(x - 30); jump x = dose*x; start x = 10, y = 0");
  const Trajectory path = simulate(model, doses(), {.until = 5});
  CHECK(path.at("x", 5) == Approx(10 * 2 * 3 * 4));
  CHECK(path.at("y", 5) == Approx(5 - 1.3));
}

TEST_CASE("A second-order equation has its rate as a state", "[simulate]") {
  const Trajectory path = simulate(parse_model("x'' = -x; start t = 1, x = sin(1), x' = cos(1)"), {.until = 9});
  CHECK(series::worst_error(path.times(), path.values("x"), series::sine) < 1e-6);
  CHECK(series::worst_error(path.times(), path.values("x'"), series::cosine) < 1e-6);
}

TEST_CASE("A helper inside a memory has the time of the past", "[simulate]") {
  const Trajectory path = simulate(parse_model("h = x*cos(t); x' = 0; y = int[-1, 0](h); start x = 2"), {.until = 5});
  CHECK(series::worst_error(path.times(), path.values("y"),
                            [](double t) { return 2 * (std::sin(t) - std::sin(t - 1)); }) < 1e-6);
}

TEST_CASE("Helpers within helpers do not grow without bound", "[simulate]") {
  std::string text = "h0 = 1*1; x' = h40; start x = 0";
  for (int k = 1; k <= 40; ++k)
    text += "; h" + std::to_string(k) + " = h" + std::to_string(k - 1) + "*h" + std::to_string(k - 1);
  CHECK(simulate(parse_model(text), {.until = 2}).at("x", 2) == Approx(2));
}

TEST_CASE("A model with values for several runs needs to be told which", "[simulate]") {
  const Model model = parse_model("x' = -k*x; start x = 1; run a: k = 1; run b: k = 2");
  CHECK(simulate(model, {.until = 1, .run = 1}).at("x", 1) == Approx(std::exp(-2)));
  CHECK_THROWS_WITH(simulate(model, {.until = 1}), Contains("several runs"));
  Dataset data({series::sampled("x", series::cosine, series::spaced(-1, 0, 10))});
  data.runs[0].name = "b";
  CHECK(simulate(model, data, {.until = 1}).at("x", 1) == Approx(std::exp(-2)));
  data.runs[0].name = "c";
  CHECK_THROWS_WITH(simulate(model, data, {.until = 1}), Contains("no values for the run 'c'"));
}

}  // namespace ddsindy::doses_test
