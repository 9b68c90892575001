#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::accuracy_test {

using namespace series;
using detail::number_text;
using std::numbers::pi;

/// The largest error in x, relative to its largest size.
double error_of(const std::string& model, const Curve& exact, const SimulateOptions& options,
                const std::vector<Signal>& signals = {}, const std::vector<Function>& functions = {}) {
  const Trajectory path =
      simulate(parse_model(model, functions), signals.empty() ? Dataset() : Dataset(signals), options);
  return worst_error(path.times(), path.values("x"), exact) /
         worst_error(path.times(), path.values("x"), [](double /*t*/) { return 0; });
}

/// x' = -lag[tau](x) from the history 1, by the method of steps.
Curve delayed_decay(double tau) {
  return [tau](double t) {
    double sum = 1;
    for (int k = 1; k < 60 && t > (k - 1) * tau; ++k) sum += std::pow((k - 1) * tau - t, k) / std::tgamma(k + 1);
    return sum;
  };
}

/// The classical Runge-Kutta method on an ordinary system. Gives the first state at multiples of `step`.
std::vector<double> runge_kutta(const std::function<Eigen::ArrayXd(const Eigen::ArrayXd&)>& f, Eigen::ArrayXd y,
                                double step, int outputs, int substeps) {
  const double h = step / substeps;
  std::vector<double> values{y[0]};
  for (int k = 1; k <= outputs * substeps; ++k) {
    const Eigen::ArrayXd a = f(y);
    const Eigen::ArrayXd b = f(y + h / 2 * a);
    const Eigen::ArrayXd c = f(y + h / 2 * b);
    y += h / 6 * (a + 2 * b + 2 * c + f(y + h * c));
    if (k % substeps == 0) values.push_back(y[0]);
  }
  return values;
}

struct Known {
  std::string model;
  double until = 0;
  Curve exact;
};

std::vector<Known> known_solutions() {
  return {
      {"x' = x*(1 - x); history x = 0.01", 20, [](double t) { return 1 / (1 + 99 * std::exp(-t)); }},
      {"x' = y; y' = -x; history x = 0, y = 1", 60, sine},
      {"x' = 21*t^20; history x = 0", 1, [](double t) { return std::pow(t, 21); }},
      {"x' = -lag[1](x); history x = 1", 8, delayed_decay(1)},
      {"x' = -lag[0.001](x); history x = 1", 3, delayed_decay(0.001)},
      {"x' = -lag[0](x); history x = 1", 3, delayed_decay(0)},
      {"x' = -lag[pi/2](x); history x = sin(t)", 30, sine},
      {"x' = -lag[1](x); history x = 0; start x = 1", 6, [](double t) { return t < 1 ? 1 : delayed_decay(1)(t - 1); }},
      {"x' = -int[-50, 0](x); history x = 0; start x = 1", 20, cosine},
      {"x' = -0.5*int[-pi, 0](x); history x = sin(t)", 20, sine},
      {"x = 1 + int[-9, 0](x); history x = 0", 5, [](double t) { return std::exp(t); }},
      {"x = 0.5*int[-2, -1](x); history x = 1", 2, [](double t) { return t < 1 ? 0.5 : 0.5 - (t - 1) / 4; }},
      {"x = 0.5*lag[0.7](x) + 1; history x = 0", 6.9,
       [](double t) { return 2 - std::pow(0.5, std::floor(t / 0.7 + 1e-9)); }},
      {"x = cos(t) - y; y' = x + y; history y = 0", 10, [](double t) { return std::cos(t) - std::sin(t); }},
      {"x' = exp(int[-1, 0](log(x)) + 0.5); history x = exp(t)", 4, [](double t) { return std::exp(t); }},
      {"x' = 1 + int[-1, 0](sin(x - sigma)) - sin(t); history x = t", 4, [](double t) { return t; }},
      {"x = cos(x)", 1, [](double /*t*/) { return 0.7390851332151607; }},
      {"x' = abs(t - 1.234); history x = 0", 3,
       [](double t) { return (1.234 * 1.234 + (t - 1.234) * std::abs(t - 1.234)) / 2; }},
  };
}

TEST_CASE("Closed-form solutions are met to the tolerance", "[simulate]") {
  const double tolerance = GENERATE(1e-7, 1e-10);
  const Known known = GENERATE(from_range(known_solutions()));
  CAPTURE(known.model, tolerance);
  CHECK(error_of(known.model, known.exact, {.until = known.until, .tolerance = tolerance}) < tolerance);
}

TEST_CASE("Gamma kernels agree with their linear chains", "[simulate]") {
  const int stages = GENERATE(1, 2, 4, 10);
  CAPTURE(stages);
  const auto chain = [&](const Eigen::ArrayXd& y) {
    Eigen::ArrayXd rates(stages + 1);
    rates[0] = 40 * y[stages] - y[0];
    for (int k = 1; k <= stages; ++k) rates[k] = stages * ((k == 1 ? y[0] * std::exp(-y[0]) : y[k - 1]) - y[k]);
    return rates;
  };
  Eigen::ArrayXd first = Eigen::ArrayXd::Constant(stages + 1, 0.5 * std::exp(-0.5));
  first[0] = 0.5;
  const std::vector<double> reference = runge_kutta(chain, first, 0.25, 40, 200);
  const std::string model =
      "x' = -x + 40*int[-40, 0](gamma(" + std::to_string(stages) + ", 1)*x*exp(-x)); history x = 0.5";
  const Curve exact = [&](double t) { return reference.at(std::lround(4 * t)); };
  CHECK(error_of(model, exact, {.until = 10, .step = 0.25}) < 1e-7);
  CHECK(error_of(model, exact, {.until = 10, .step = 0.25, .tolerance = 1e-10}) < 1e-10);
}

TEST_CASE("Gamma kernels of any shape keep an exponential solution", "[simulate]") {
  const double shape = GENERATE(0.3, 1.5, 500.0);
  CAPTURE(shape);
  const std::string gain = number_text(0.2 * std::pow(1 + 0.2 * 2 / shape, shape));
  CHECK(error_of("x' = " + gain + "*int[-90, 0](gamma(" + number_text(shape) + ", 2)*x); history x = exp(0.2*t)",
                 [](double t) { return std::exp(0.2 * t); }, {.until = 10}) < 1e-7);
}

TEST_CASE("The dense output has order 9, or 8 for a renewal state", "[simulate]") {
  // Steps end where a stepped input jumps, so an idle one sets their width.
  const auto order = [](const std::string& model, const Curve& exact) {
    const auto error = [&](int steps) {
      return error_of(model + "; idle = u; steps u", exact, {.until = 5 * pi, .step = 0.01, .tolerance = 0.01},
                      {sampled("u", cosine, spaced(0, 5 * pi, steps))});
    };
    return std::log2(error(10) / error(20));
  };
  const std::string window = " = int[-pi, 0](y); y = sin(t); history x = 0, y = 0";
  CHECK(order("x' = -lag[pi/2](x); history x = sin(t)", sine) == Approx(9).margin(0.6));
  CHECK(order("x'" + window, [](double t) { return t < pi ? t - sine(t) : pi - 2 * sine(t); }) ==
        Approx(9).margin(0.6));
  CHECK(order("x" + window, [](double t) { return t < pi ? 1 - cosine(t) : -2 * cosine(t); }) == Approx(8).margin(0.6));
}

TEST_CASE("Abel's equation is solved, though its kernel and its solution are singular", "[simulate]") {
  const Trajectory path = simulate(parse_model("x = 1 - int[-4, 0](x/sqrt(-sigma)); history x = 0"), {.until = 3});
  for (const double t : {1e-6, 0.01, 1.0, 3.0}) {
    CHECK(path.at("x", t) == Approx(std::exp(pi * t) * std::erfc(std::sqrt(pi * t))).epsilon(1e-7));
  }
}

TEST_CASE("The examples' series, made by other methods, are reproduced", "[simulate]") {
  const auto [file, model] = GENERATE(table<std::string, std::string>(
      {{"ricker_simple", "x' = -x - 10240/3*int[-10, 0](sigma^3*exp(4*sigma)*x*exp(-x)); history x = 0.5"},
       {"logistic_renewal", "x = int[-3, -1]((sigma + 1)*x*(1 - x)); history x = 0.5"},
       {"daphnia", "b = 4*S*int[-4, -3](b); S' = S*(1 - S) - S*int[-4, -3](b); history b = 0.1, S = 0.3"}}));
  const Dataset data = read_csv(std::string(DDSINDY_EXAMPLE_DATA) + '/' + file + ".csv");
  for (const Signal& signal : data.runs.at(0).signals) {
    CAPTURE(file, signal.name());
    const Trajectory path = simulate(parse_model(model), {.until = signal.times().back()});
    CHECK(worst_error(signal.times(), signal.values(), [&](double t) { return path.at(signal.name(), t); }) < 1e-7);
  }
}

TEST_CASE("Stepped inputs are followed through lags and windows", "[simulate]") {
  const std::vector<double> times = spaced(0, 10, 20, GENERATE(0.0, 0.4));
  const Signal input = sampled("u", sine, times, 1);
  const auto response = [&](const Curve& to_unit_step) {
    return [&, to_unit_step](double t) {
      double sum = 0;
      for (int i = 0; i < input.size(); ++i) {
        sum += (input.values()[i] - (i > 0 ? input.values()[i - 1] : 0)) * to_unit_step(t - times[i]);
      }
      return sum;
    };
  };
  const auto error = [&](const std::string& equation, const Curve& to_unit_step) {
    return error_of(equation + "; history x = 0, u = 0; steps u", response(to_unit_step), {.until = 10}, {input});
  };
  CHECK(error("x' = u - x", [](double t) { return t > 0 ? 1 - std::exp(-t) : 0; }) < 1e-7);
  CHECK(error("x' = lag[1.37](u) - x", [](double t) { return t > 1.37 ? 1 - std::exp(1.37 - t) : 0; }) < 1e-7);
  CHECK(error("x = int[-2.2, -0.3](u)", [](double t) { return std::clamp(t - 0.3, 0.0, 1.9); }) < 1e-7);
  CHECK(error("x' = int[-2.2, 0](u)", [](double t) {
          const double ramp = std::clamp(t, 0.0, 2.2);
          return ramp * ramp / 2 + 2.2 * std::max(0.0, t - 2.2);
        }) < 1e-7);
}

TEST_CASE("Smooth inputs are interpolated, and a brief pulse is not stepped over", "[simulate]") {
  const std::vector<Signal> wave{sampled("u", cosine, spaced(-4, 20, 400, 0.3))};
  CHECK(error_of("x' = u; history x = 0", sine, {.until = 20, .from = 0}, wave) < 1e-7);
  CHECK(error_of("x = 0.5*int[-pi, 0](u)", sine, {.until = 20, .from = 0}, wave) < 1e-7);
  const auto pulse = [](double t) { return std::exp(-detail::square(t - 613)); };
  CHECK(error_of("x' = u; history x = 1", [](double t) { return 1 + std::sqrt(pi) * std::erfc(613 - t) / 2; },
                 {.until = 1000}, {sampled("u", pulse, spaced(0, 1000, 20'000))}) < 1e-7);
}

TEST_CASE("Forecasts continue the data", "[simulate]") {
  const std::vector<Signal> past{sampled("x", sine, spaced(0, 10, 200, GENERATE(0.0, 0.4)))};
  CHECK(error_of("x' = -lag[pi/2](x)", sine, {.until = 25}, past) < 1e-7);
  CHECK(error_of("x' = -0.5*int[-pi, 0](x)", sine, {.until = 25, .from = 4.321}, past) < 1e-7);
  CHECK(error_of("x = -0.5*int[-1.5*pi, -0.5*pi](x); history x = sin(t)", sine, {.until = 15, .from = 2}, past) < 1e-7);
  CHECK(error_of("x' = -lag[pi/2](x); history x = 7; start x = 3", sine, {.until = 25}, past) < 1e-7);
}

TEST_CASE("Accuracy does not depend on units", "[simulate]") {
  const double size = GENERATE(1e-12, 1e12);
  const double unit = GENERATE(1e-9, 1e9);
  const std::string model =
      "x' = -lag[" + number_text(unit) + "](x)/" + number_text(unit) + "; history x = " + number_text(size);
  CHECK(error_of(model, [&](double t) { return size * delayed_decay(1)(t / unit); }, {.until = 8 * unit}) < 1e-7);
}

TEST_CASE("A population keeps its accuracy through troughs many decades deep", "[simulate]") {
  // Its logarithm solves an equation with no troughs.
  const Trajectory plain = simulate(parse_model("x' = 4*x*(1 - lag[1](x)); history x = 0.5"), {.until = 60});
  const Trajectory logarithm =
      simulate(parse_model("y' = 4*(1 - exp(lag[1](y))); history y = log(0.5)"), {.until = 60, .tolerance = 1e-11});
  CHECK(plain.at("x", 60) == Approx(std::exp(logarithm.at("y", 60))).epsilon(1e-4));
}

TEST_CASE("Stiff equations are solved", "[simulate]") {
  const double rate = GENERATE(1e3, 1e9);
  CAPTURE(rate);
  const auto exact = [&](double t) {
    return rate * (rate * (cosine(t) - std::exp(-rate * t)) + sine(t)) / (1 + rate * rate);
  };
  CHECK(error_of("x' = -" + number_text(rate) + "*(x - cos(t)); history x = 0", exact, {.until = 10}) < 1e-7);
}

TEST_CASE("Callables are simulated wherever they stand", "[simulate]") {
  const std::vector<Function> functions{{"half", [](double x) { return x / 2; }},
                                        {"flat", [](double /*sigma*/) { return 0.5; }},
                                        {"g", [](double /*sigma*/, double x) { return x / 2; }},
                                        {"wave", sine}};
  const std::string side = GENERATE("half(int[-pi, 0](x))", "int[-pi, 0](half(x))", "int[-pi, 0](flat(sigma)*x)",
                                    "int[-pi, 0](g(sigma, x))");
  CAPTURE(side);
  CHECK(error_of("x' = -" + side + "; history x = wave(t)", sine, {.until = 6}, {}, functions) < 1e-7);
}

}  // namespace ddsindy::accuracy_test
