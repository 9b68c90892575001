#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/identify/identify.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

/// Series whose equations are known in closed form or come from another integrator.
namespace ddsindy::known {

inline Dataset example(const std::string& name) { return read_csv(std::string(DDSINDY_EXAMPLE_DATA) + '/' + name); }

/// Solves x' = 0.8 x - 0.4 x^2.
inline series::Curve logistic(double start = 0.1) {
  return [start](double t) { return 2 / (1 + (2 / start - 1) * std::exp(-0.8 * t)); };
}

inline Dataset logistic_data(double noise = 0) {
  return Dataset({series::sampled("x", logistic(), series::spaced(0, 12, 120), noise)});
}

/// With no period, so that it fixes a delay. The integrals below are its own.
inline double drive(double t) { return std::sin(t) + 0.5 * std::sin(2.3 * t) + 0.3 * std::cos(0.37 * t); }
inline double drive_integral(double t) {
  return -std::cos(t) - 0.5 / 2.3 * std::cos(2.3 * t) + 0.3 / 0.37 * std::sin(0.37 * t);
}

/// y = 2 int[-3, -1](u).
inline Dataset window_data(double noise = 0) {
  const std::vector<double> times = series::spaced(0, 40, 400);
  const auto y = [](double t) { return 2 * (drive_integral(t - 1) - drive_integral(t - 3)); };
  return Dataset({series::sampled("y", y, times, noise), series::sampled("u", drive, times)});
}

/// x' = -x + 2 lag[delay](u): each wave of the drive passes a first-order filter.
inline Dataset delayed_data(double delay, double noise = 0) {
  const auto x = [delay](double t) {
    const auto wave = [&](double w, double phase) {
      return 2 * std::sin(w * (t - delay) + phase - std::atan(w)) / std::hypot(1.0, w);
    };
    return wave(1, 0) + 0.5 * wave(2.3, 0) + 0.3 * wave(0.37, std::acos(0.0));
  };
  const std::vector<double> times = series::spaced(0, 40, 400);
  return Dataset({series::sampled("x", x, times, noise), series::sampled("u", drive, times)});
}

inline constexpr const char* delayed_formula = "x' ~ poly(2, x) + lag[tau](poly(2, u)); tau in [0.5, 3]";

inline constexpr const char* ricker_formula =
    "x' ~ poly(2, x) + int[-10, 0](poly(5, sigma)*exp(r*sigma)*poly(2, x)*exp(-a*x))\n"
    "r in [1, 10]; a in [0.05, 1]; history x = 0.5";

/// The same signals in other units, with Gaussian noise of this standard deviation added first.
inline Dataset transformed(const Dataset& data, double time_unit, double unit, double noise = 0, int seed = 1) {
  detail::Random random(seed);
  std::vector<Signal> signals;
  for (const Signal& signal : data.runs[0].signals) {
    std::vector<double> times = signal.times();
    std::vector<double> values = signal.values();
    for (double& time : times) time *= time_unit;
    for (double& value : values) value = unit * (value + noise * random.normal());
    signals.emplace_back(signal.name(), times, values);
  }
  return Dataset(signals);
}

/// The coefficient of the term whose text, to three digits, holds `part`, or equals it if `whole`.
inline double coefficient(const Fit& fit, const std::string& part, bool whole = true, int equation = 0) {
  for (const Term& term : fit.model.equations.at(equation).terms) {
    const std::string text = term.expression.text(3);
    if (whole ? text == part : text.find(part) != std::string::npos) return term.coefficient;
  }
  FAIL("no term " << part << " in " << fit.model);
  return 0;
}

inline int term_count(const Fit& fit, int equation = 0) {
  return detail::count(fit.model.equations.at(equation).terms);
}
inline std::string warnings(const Fit& fit) { return detail::join(fit.warnings, "\n"); }

}  // namespace ddsindy::known
