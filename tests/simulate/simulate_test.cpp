#include "ddsindy/simulate/simulate.hpp"

#include <cmath>
#include <stdexcept>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/simulate/simulator.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::simulate_test {

using namespace series;

SimulationError failure_of(const std::string& model, double until) {
  try {
    simulate(parse_model(model), {.until = until});
  } catch (const SimulationError& error) {
    return error;
  }
  return {"it ran to the end", until};
}

TEST_CASE("The output runs in equal steps up to and including the end", "[simulate]") {
  const Model model = parse_model("x' = -x; y = 2*x; history x = 1");
  const Trajectory path = simulate(model, {.until = 0.3, .step = 0.1});
  CHECK(path.times() == std::vector{0.0, 0.1, 0.2, 0.3});
  CHECK(path.data().columns() == std::vector<std::string>{"x", "y"});
  CHECK(path.values("x")[0] == 1);
  CHECK(path.at("y", 0.123) == Approx(2 * std::exp(-0.123)).epsilon(1e-7));
  CHECK_THROWS_AS(path.at("x", 0.31), OptionError);
  CHECK_THROWS_WITH(path.values("z"), Contains("The states are x, y"));
  CHECK(simulate(model, {.until = 1, .step = 0.4}).times().size() == 3);
  CHECK(simulate(model, {.until = 0}).values("y").at(0) == Approx(2));
  CHECK(simulate(model, {.until = -1, .from = -2}).values("x").back() == Approx(std::exp(-1)).epsilon(1e-7));
}

TEST_CASE("A forecast starts at the last sample of the chosen run and keeps its step", "[simulate]") {
  const Dataset data(std::vector<Run>{{{sampled("x", sine, spaced(0, 1, 4))}}, {{sampled("X", cosine, {0.0})}}});
  const Model model = parse_model("x' = -x");
  const Trajectory path = simulate(model, data, {.until = 1.5, .run = 0});
  CHECK(path.times() == std::vector{1.0, 1.25, 1.5});
  CHECK(path.values("x").back() == Approx(std::sin(1) * std::exp(-0.5)).epsilon(1e-7));
  CHECK_THROWS_WITH(simulate(model, data, {.until = 2}), Contains("several runs"));
  CHECK_THROWS_AS(simulate(model, data, {.until = 2, .run = 2}), OptionError);
}

TEST_CASE("A solution that blows up ends in an error with the time", "[simulate]") {
  const auto [model, time] = GENERATE(table<std::string, double>({{"x' = x^2; history x = 0.5", 2},
                                                                  {"x' = exp(x); history x = 0", 1},
                                                                  {"x' = 1 + x^2; history x = 0", std::acos(0.0)},
                                                                  {"x = 1 + int[-5, 0](x^2); history x = 0", 1},
                                                                  {"x' = 100*x; history x = 1", 6.9}}));
  CAPTURE(model);
  const SimulationError error = failure_of(model, 10);
  CHECK_THAT(error.what(), Contains(time > 6 ? "grown past all bounds" : "blows up at t = "));
  CHECK(error.time() == Approx(time).epsilon(time > 6 ? 0.05 : 1e-5));
}

TEST_CASE("A solution that leaves its domain ends in an error with the time", "[simulate]") {
  const auto [model, time] = GENERATE(table<std::string, double>({{"x' = log(x); history x = -1", 0},
                                                                  {"x' = sqrt(2 - t); history x = 0", 2},
                                                                  {"x' = -0.5/x; history x = 1", 1},
                                                                  {"x = sqrt(lag[1](y)); y' = -1; history y = 2", 3}}));
  CAPTURE(model);
  const SimulationError error = failure_of(model, 10);
  CHECK_THAT(error.what(), Contains("out of its domain"));
  CHECK(error.time() == Approx(time).margin(1e-4));
  CHECK_THAT(failure_of("x' = int[-1, 0](x/sigma); history x = 1", 1).what(), Contains("no finite integral"));
}

TEST_CASE("The simulator stops at its limit of steps", "[simulate][limits]") {
  const detail::Statements statements = detail::parse_statements("x' = cos(1e6*t); history x = 0");
  const detail::System system(statements.equations[0].terms, {EquationKind::differential}, {"x"});
  const detail::Record record = detail::make_record(statements, {"x"}, {}, {});
  detail::Simulator simulator(system, record, {.steps = 100, .rough = {0}});
  CHECK(simulator.run({}, 0, 10, {0}) == detail::Outcome::too_much_work);
  CHECK(simulator.solution().steps() == 100);
}

TEST_CASE("What a simulation reads must be known", "[simulate]") {
  std::vector<double> times = spaced(0, 10, 100);
  times.erase(times.begin() + 31, times.begin() + 50);
  const Dataset data({sampled("x", sine, times), sampled("u", sine, spaced(0, 12, 12))});
  CHECK_THROWS_WITH(simulate(parse_model("x' = -x"), {.until = 1}), Contains("history x = 1"));
  CHECK_THROWS_WITH(simulate(parse_model("x' = v; history x = 1"), {.until = 1}), Contains("'v' is not a column"));
  CHECK_THROWS_WITH(simulate(parse_model("x' = lag[11](x)"), data, {.until = 12}), Contains("begin at t = 0"));
  CHECK_THROWS_WITH(simulate(parse_model("x' = u"), data, {.until = 13}), Contains("end at t = 12"));
  CHECK_NOTHROW(simulate(parse_model("x' = lag[1](u)"), data, {.until = 13}));
  CHECK_THROWS_WITH(simulate(parse_model("x' = int[-6, 0](x)"), data, {.until = 11}), Contains("long gap"));
}

TEST_CASE("Options out of range are refused", "[simulate][limits]") {
  const Model model = parse_model("x' = -x; history x = 1");
  CHECK_THROWS_WITH(simulate(model, {}), Contains("until"));
  CHECK_THROWS_AS(simulate(model, {.until = -1}), OptionError);
  CHECK_THROWS_AS(simulate(model, {.until = 1, .step = -1}), OptionError);
  CHECK_THROWS_AS(simulate(model, {.until = 1, .tolerance = 0}), OptionError);
  CHECK_THROWS_WITH(simulate(model, {.until = 1e9, .step = 1e-3}), Contains("limit"));
  CHECK_THROWS_WITH(simulate(Model{}, {.until = 1}), Contains("no equation"));
}

TEST_CASE("An exception in a callable reaches the caller", "[simulate]") {
  const Function faulty("faulty", [](double x) { return x < 2 ? x : throw std::domain_error("too large"); });
  CHECK_THROWS_AS(simulate(parse_model("x' = faulty(x); history x = 1", {faulty}), {.until = 1}), std::domain_error);
}

}  // namespace ddsindy::simulate_test
