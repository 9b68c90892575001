#include <cmath>
#include <complex>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/analysis/equilibria.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "support/catch.hpp"

namespace ddsindy::maps_test {

std::vector<double> logistic(double first, int size) {
  std::vector<double> values{first};
  while (detail::count(values) < size) values.push_back(3.7 * (values.back() * (1 - values.back())));
  return values;
}

Signal tenths(const std::vector<double>& values, int missing = -1) {
  std::vector<double> times;
  std::vector<double> kept;
  for (int k = 0; k < detail::count(values); ++k) {
    if (k == missing) continue;
    times.push_back(0.1 * k);
    kept.push_back(values[k]);
  }
  return {"x", times, kept};
}

TEST_CASE("The track of a map reads its samples, and a missing one is a gap", "[simulate]") {
  const std::vector<double> values = logistic(0.2, 200);
  const auto track_of = [&](const std::string& formula) {
    const detail::Statements statements = detail::parse_statements(formula);
    return detail::make_record(statements, {"x"}, Run{{tenths(values, 50)}}, {.denoise = true}).tracks[0];
  };
  const detail::Track track = track_of("x ~ lag[0.1](poly(2, x)) + lag[0.3](x)");
  REQUIRE(track.map);
  CHECK(!track.noise.noisy);
  detail::Reader read(track);
  for (int k = 1; k < 200; ++k) {
    const double then = 0.1 * k - 0.1;
    REQUIRE(track.covers(then, then) == (k != 51));
    if (k != 51) REQUIRE(read(then) == values[k - 1]);
  }
  for (const char* other :
       {"x ~ lag[0.15](x)", "x' ~ lag[0.1](x)", "x ~ int[-1, 0](x)", "x ~ lag[d](x); d in [1, 2]"}) {
    CHECK(!track_of(other).map);
  }
}

TEST_CASE("A chaotic map gives its iterates to the last bit", "[simulate]") {
  const std::vector<double> values = logistic(0.2, 5001);
  const Model model = parse_model("x = 3.7*lag[0.1](x*(1 - x))");
  for (const int given : {1, 30}) {
    const Dataset data({tenths({values.begin(), values.begin() + given})});
    CHECK(simulate(model, data, {.until = 500}).values("x") == std::vector(values.begin() + given - 1, values.end()));
  }
  const Trajectory path =
      simulate(parse_model("x = 3.7*lag[1](x*(1 - x)); history x = 0.2"), {.until = 4000, .step = 0.37});
  for (int i = 0; i < detail::count(path.times()); i += 7) {
    REQUIRE(path.values("x")[i] == values[1 + 37 * i / 100]);
  }
}

TEST_CASE("A system of maps reads inputs, and its own present values", "[simulate]") {
  std::vector<double> times;
  std::vector<double> u;
  std::vector<double> x{0, 0};
  for (int k = 0; k < 50; ++k) {
    times.push_back(k);
    u.push_back(std::sin(k * k));
    x.push_back(1.2 * x[k + 1] - 0.5 * x[k] + u[k]);
  }
  const Model model = parse_model("y = 2*x; x = 0.6*lag[1](y) - 0.5*lag[2](x) + u; history x = 0, y = 0");
  const Trajectory path = simulate(model, Dataset({Signal("u", times, u)}), {.until = 49, .step = 1});
  for (int k = 0; k < 50; ++k) REQUIRE(path.values("y")[k] == 2 * x[k + 2]);
  const Trajectory between = simulate(parse_model("x = lag[1](x) + 1; history x = t"), {.until = 9, .step = 0.3});
  CHECK(between.values("x")[11] == Approx(3.3));
  CHECK(between.at("x", 4.56) == Approx(4.56));
}

TEST_CASE("The rightmost root of a map is the logarithm of its multiplier", "[equilibria]") {
  using Root = std::complex<double>;
  const auto [model, multiplier] =
      GENERATE(table<std::string, Root>({{"x = 2.5*lag[1](x*(1 - x))", -0.5},
                                         {"x = lag[1](x*exp(2.8*(1 - x/0.6)))", -1.8},
                                         {"x = 1.2*lag[1](x) - 0.5*lag[2](x) + 0.18", Root(0.6, std::sqrt(0.14))},
                                         {"x = -0.5*lag[1](x) + 0.36*lag[2](x) + 0.7", -0.9},
                                         {"x = 0.9*lag[1](x) + 0.06", 0.9},
                                         {"x = 0.6 + max(1.1*(lag[1](x) - 0.6), 0.5*(lag[1](x) - 0.6))", 1.1}}));
  CAPTURE(model);
  const std::vector<Equilibrium> found = equilibria(parse_model(model), Dataset({tenths({0.4, 0.9})}));
  REQUIRE(found.size() == 1);
  CHECK(std::abs(found[0].rightmost - std::log(multiplier)) < 1e-6);
  CHECK(found[0].stability == (std::abs(multiplier) < 1 ? Stability::stable : Stability::unstable));
}

}  // namespace ddsindy::maps_test
