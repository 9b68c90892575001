#pragma once

// The advanced Ricker model, x' = -d0*x + gamma*int[-10, 0](sigma^3*exp(r*sigma)*x*exp(-a*x)): its parameters,
// noisy copies of its samples, and the least error that those allow.

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <ddsindy/ddsindy.hpp>
#include <numbers>
#include <random>
#include <string>
#include <vector>

#include "comparison.hpp"

namespace example {

struct Ricker {
  double d0 = 1;
  double gamma = -10240.0 / 3;
  double r = 4.5;  ///< alpha + d1.
  double a = std::numbers::pi / 10;
  // gamma = -d0*exp(eta)*alpha^4/3! and alpha = 4/tau, with eta = log(80) taken as known.
  double tau = 4 / std::pow(-6 * gamma / (80 * d0), 0.25);
  double d1 = r - 4 / tau;
};

inline Ricker ricker_of(const ddsindy::Fit& fit) {
  return {.d0 = -coefficient(fit, "x", "x"),
          .gamma = coefficient(fit, "x", "int[-10, 0](sigma^3*exp(#*sigma)*x*exp(-#*x))"),
          .r = fit.unknown("r").value,
          .a = fit.unknown("a").value};
}

inline Eigen::VectorXd vector_of(const std::vector<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Eigen::Index>(values.size()));
}

/// The standard deviation of the samples of x.
inline double deviation(const ddsindy::Dataset& data) {
  const Eigen::VectorXd x = vector_of(data.runs.front().find("x")->values());
  return std::sqrt((x.array() - x.mean()).square().mean());
}

/// The samples of x alone, with Gaussian noise of that standard deviation.
inline ddsindy::Dataset with_noise(const ddsindy::Dataset& data, double noise, std::uint64_t seed) {
  // Box–Muller, because std::normal_distribution differs between standard libraries.
  std::mt19937_64 engine(seed);
  const auto uniform = [&] { return static_cast<double>(engine() >> 11U) * 0x1p-53; };
  const ddsindy::Signal& x = *data.runs.front().find("x");
  std::vector<double> values = x.values();
  for (double& value : values) {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    value += noise * radius * std::cos(2 * std::numbers::pi * uniform());
  }
  return ddsindy::Dataset({ddsindy::Signal("x", x.times(), values)});
}

/// The Cramér–Rao bound on each parameter's standard deviation, from the first 80 % of the samples under that noise.
/// It assumes that the terms and the history are known.
inline Ricker cramer_rao(const ddsindy::Dataset& data, double noise) {
  const std::vector<double>& times = data.runs.front().find("x")->times();
  const auto training = static_cast<Eigen::Index>(times.size() * 4 / 5);
  // The training samples, followed by the six parameters.
  const auto outcome = [&](const Eigen::VectorXd& p) {
    const auto exact = [&](int k) { return '(' + text(p[k], "%.17g") + ')'; };
    const ddsindy::Model model =
        ddsindy::parse_model("x' = -" + exact(0) + "*x + " + exact(1) + "*int[-10, 0](sigma^3*exp(" + exact(2) +
                             "*sigma)*x*exp(-" + exact(3) + "*x))\nhistory x = 0.5");
    const ddsindy::Trajectory run = ddsindy::simulate(model, {.until = times.back(), .tolerance = 1e-10});
    std::vector<double> values(training);
    for (int i = 0; i < training; ++i) values[i] = run.at("x", times[i]);
    const Ricker ricker{.d0 = p[0], .gamma = p[1], .r = p[2], .a = p[3]};
    values.insert(values.end(), {ricker.d0, ricker.gamma, ricker.r, ricker.a, ricker.tau, ricker.d1});
    return vector_of(values);
  };
  const Ricker truth;
  const Eigen::VectorXd centre = vector_of({truth.d0, truth.gamma, truth.r, truth.a});
  Eigen::MatrixXd slopes(training + 6, 4);
  for (int k = 0; k < 4; ++k) {
    const Eigen::VectorXd step = 1e-4 * centre[k] * Eigen::VectorXd::Unit(4, k);
    slopes.col(k) = (outcome(centre + step) - outcome(centre - step)) / 2e-4;
  }
  const Eigen::MatrixXd information = slopes.topRows(training).transpose() * slopes.topRows(training);
  const auto bound = [&](int k) {
    const Eigen::VectorXd gradient = slopes.row(training + k);
    return noise * std::sqrt(gradient.dot(information.ldlt().solve(gradient)));
  };
  return {bound(0), bound(1), bound(2), bound(3), bound(4), bound(5)};
}

}  // namespace example
