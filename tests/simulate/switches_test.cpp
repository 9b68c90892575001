#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "support/catch.hpp"

namespace ddsindy::switches_test {

using detail::number_text;
using std::numbers::pi;

/// x at the end. It has the history 0 unless the model gives one.
double last(const std::string& model, double until) {
  const std::string history = model.find("history x") == std::string::npos ? "; history x = 0" : "";
  return simulate(parse_model(model + history), {.until = until}).at("x", until);
}

TEST_CASE("A narrow feature counts, wherever the steps would fall", "[simulate]") {
  const double bump = 0.01 * std::sqrt(pi);
  const auto [model, area] = GENERATE_COPY(
      table<std::string, double>({{"x' = tanh(50*(t - 50)) - tanh(50*(t - 51))", 2},
                                  {"x' = exp(-((t - 50)/0.01)^2)", bump},
                                  {"x' = 1/(1 + exp(-200*(t - 50)))/(1 + exp(200*(t - 50.5)))", 0.5},
                                  {"x' = exp(-((y - 100)/0.02)^2); y' = 2; history y = 0", bump},
                                  {"x' = lag[7](exp(-((y - 100)/0.02)^2)); y' = 2; history y = 0", bump},
                                  {"x' = lag[9](y); y = exp(-((t - 40)/0.01)^2); history y = 0", bump},
                                  {"x' = lag[30](y); y = 0; history y = exp(-((t + 7)/0.01)^2)", bump},
                                  {"x' = int[-9, -8](exp(-((y - 40)/0.01)^2)); y' = 1; history y = 0", bump},
                                  {"x' = step(exp(-((t - 50)/0.01)^2) - exp(-1))", 0.02},
                                  {"x' = lag[30](y); y = 0; history y = tanh(50*(t + 8)) - tanh(50*(t + 7))", 2},
                                  {"x' = step(t - 50)*step(50.001 - t)", 0.001}}));
  for (const double until : {61.0, 100.0, 120.0, 333.0, 1000.0}) {
    CAPTURE(model, until);
    CHECK(last(model, until) == Approx(area).epsilon(1e-6));
  }
}

TEST_CASE("Switches give their closed forms", "[simulate]") {
  double wallis = pi;  // The integral of sin^100 over a half period.
  for (int k = 2; k <= 100; k += 2) wallis *= (k - 1.0) / k;
  const auto [model, until, exact] = GENERATE_COPY(table<std::string, double, double>(
      {{"x' = sin(t)^100", 200 * pi, 200 * wallis},
       {"x' = abs(sin(t))", 50 * pi, 100},
       {"x' = step(sin(t) - 0.9999)", 40 * pi, 40 * std::acos(0.9999)},
       {"x' = 1 + 2*step(x - 0.7)", 2, 4.6},
       {"x' = min(x, 2); history x = 1", 3, 8 - 2 * std::log(2)},
       {"x' = 1 - max(x - 1.5, 0)", 4, 2.5 - std::exp(-2.5)},
       {"x' = -sign(lag[1](x)); history x = 0.3", 41, -0.7},
       {"x' = lag[1.3](y); y' = step(t - 0.77); history y = 0", 5, 2.93 * 2.93 / 2},
       {"x' = 1 + sign(max(2 - t, 0))", 5, 7},
       {"x' = 1 - sqrt(max(1 - t, 0))", 3, 3 - 2.0 / 3},
       {"x' = tan(t)", 1.5, -std::log(std::cos(1.5))},
       {"x' = lag[3](y); y = 0; history y = step(t + 0.01)", 9, 0.01},
       {"x = int[-5, 0](step(sigma + 2.001)*y); y' = 1; history y = t", 7, 7 * 2.001 - 2.001 * 2.001 / 2},
       {"x = int[-5, 0](step(sigma + 2)*step(-1.99 - sigma)*y); y = 1; history y = 1", 7, 0.01},
       {"x = int[-5, 0](max(y + 1.001, 0)); y' = 1; history y = t", 2, 3.001 * 3.001 / 2},
       {"x' = int[-2, -1](step(y - 0.3)); y' = 1; history y = t", 5, 3.2},
       {"x = int[-5, 0](step(y + sigma)); y' = 1; history y = t", 3.3, 1.65}}));
  CAPTURE(model);
  CHECK(last(model, until) == Approx(exact).epsilon(1e-7));
}

TEST_CASE("Differences give the derivative by a switch's time or level", "[simulate]") {
  for (const double at : {1.0, 1.23, 1.5, 2.71}) {
    const auto slope = [&](const std::string& before, const std::string& after) {
      return (last(before + number_text(at + 1e-7) + after, 4) - last(before + number_text(at) + after, 4)) / 1e-7;
    };
    CHECK(slope("x' = step(t - ", ") - x") == Approx(-std::exp(at - 4)).epsilon(1e-4));
    CHECK(slope("x' = 1 - max(x - ", ", 0)") == Approx(1 - std::exp(at - 4)).epsilon(1e-4));
    CHECK(slope("y' = y; history y = 0.5; x' = step(y - ", ")") == Approx(-1 / at).epsilon(1e-4));
  }
}

TEST_CASE("A solution that each side drives to a switch rests there", "[simulate]") {
  CHECK(last("x' = -sign(x); history x = 1.3", 5) == Approx(0).margin(1e-8));
  CHECK(last("x' = -step(x); history x = 1.3", 5) == Approx(0).margin(1e-8));
  CHECK(last("x' = -sqrt(max(x, 0)); history x = 1", 5) == Approx(0).margin(1e-8));
  CHECK(last("x' = sign(x)", 5) == 0);
  CHECK(last("x' = 0.5 - sign(x); history x = 1.3", 5) == Approx(0).margin(1e-8));
  CHECK(last("x' = 1 - 2*step(x - 1)", 5) == Approx(1).margin(1e-8));
}

}  // namespace ddsindy::switches_test
