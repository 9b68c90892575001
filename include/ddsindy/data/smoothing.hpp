#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_DATA
#include "ddsindy/data/noise.hpp"
#endif

namespace ddsindy::detail {

struct Smoothed {
  std::vector<double> values;
  double width = 0;  ///< The bandwidth, in samples.
};

/// A discrete quintic smoothing spline, with the penalty that maximises the restricted likelihood.
Smoothed smooth(const std::vector<double>& times, const std::vector<double>& values);

/// The derivative of least total variation whose integral lies within `noise` of the samples (Chartrand, 2011).
/// Lagged diffusivity solves for each weight, and bisection finds the weight that leaves that residual.
std::vector<double> total_variation_derivative(const std::vector<double>& times, const std::vector<double>& values,
                                               double noise);

#ifdef DDSINDY_DEFINE_DATA

/// Minimises |x - y|² + Σ penalty_i (D x)_i², where D takes divided differences of order 2 or 3 (Whittaker).
/// The banded Cholesky factorisation is written out because Eigen has no band solver.
class PenalisedFit {
 public:
  PenalisedFit(std::span<const double> times, std::span<const double> values, int order)
      : values_(values), order_(order) {
    const double unit = (times.back() - times.front()) / (count(times) - 1);
    for (int i = 0; i + order < count(times); ++i) {
      const auto weights = difference_weights(times.subspan(i, order + 1), unit);
      const double span = (times[i + order] - times[i]) / unit;
      // Order 2 gives the change of slope; order 3 makes the sum of squares an integral of the third derivative.
      const double scale = order == 2 ? span : 6 * std::sqrt(span / 3);
      rows_.push_back({scale * weights[0], scale * weights[1], scale * weights[2], scale * weights[3]});
    }
  }

  [[nodiscard]] int rows() const { return count(rows_); }

  [[nodiscard]] double difference(const std::vector<double>& x, int row) const {
    double sum = 0;
    for (int j = 0; j <= order_; ++j) sum += rows_[row][j] * x[row + j];
    return sum;
  }

  struct Result {
    std::vector<double> values;
    double log_determinant = 0;  ///< NaN if the penalty is too large for double precision.
  };

  [[nodiscard]] Result solve(const std::vector<double>& penalties) const {
    const int n = count(values_);
    std::vector<Band> band(n, Band{1, 0, 0, 0});  // band[i][k] is entry (i + k, i).
    for (int row = 0; row < rows(); ++row) {
      for (int j = 0; j <= order_; ++j) {
        for (int k = j; k <= order_; ++k) band[row + j][k - j] += penalties[row] * rows_[row][j] * rows_[row][k];
      }
    }
    Result result{{values_.begin(), values_.end()}};
    std::vector<double>& x = result.values;
    for (double& value : x) value -= values_[0];
    for (int i = 0; i < n; ++i) {
      result.log_determinant += band[i][0] > 0.5 ? std::log(band[i][0]) : not_a_number;
      for (int k = 1; k <= order_ && i + k < n; ++k) {
        const double factor = band[i][k] / band[i][0];
        for (int j = k; j <= order_; ++j) band[i + k][j - k] -= factor * band[i][j];
        x[i + k] -= factor * x[i];
      }
    }
    for (int i = n - 1; i >= 0; --i) {
      for (int k = 1; k <= order_ && i + k < n; ++k) x[i] -= band[i][k] * x[i + k];
      x[i] /= band[i][0];
    }
    for (double& value : x) value += values_[0];
    return result;
  }

 private:
  using Band = std::array<double, 4>;
  std::span<const double> values_;
  int order_;
  std::vector<Band> rows_;
};

DDSINDY_INLINE Smoothed smooth(const std::vector<double>& times, const std::vector<double>& values) {
  constexpr int order = 3;
  const int n = std::min(count(times), 5000);
  if (n < 2 * order) return {values};
  const std::span<const double> stretch(values.data(), n);
  const PenalisedFit trial({times.data(), stretch.size()}, stretch, order);
  std::vector<double> penalties;
  std::vector<double> costs;
  for (int step = -6; step <= 22; ++step) {
    const double penalty = std::pow(10, 0.5 * step);
    const PenalisedFit::Result fit = trial.solve(std::vector<double>(trial.rows(), penalty));
    double sum = 0;
    for (int i = 0; i < n; ++i) sum += square(stretch[i] - fit.values[i]);
    for (int row = 0; row < trial.rows(); ++row) sum += penalty * square(trial.difference(fit.values, row));
    const double cost = trial.rows() * std::log(sum / penalty) + fit.log_determinant;
    if (!std::isfinite(cost)) break;
    penalties.push_back(penalty);
    costs.push_back(cost);
  }
  if (costs.empty()) return {values};
  const double penalty = penalties[ranking(costs).front()];
  const PenalisedFit whole(times, values, order);
  PenalisedFit::Result fit = whole.solve(std::vector<double>(whole.rows(), penalty));
  if (!std::isfinite(fit.log_determinant)) return {values};
  return {std::move(fit.values), std::pow(penalty, 1.0 / (2 * order))};
}

DDSINDY_INLINE std::vector<double> total_variation_derivative(const std::vector<double>& times,
                                                              const std::vector<double>& values, double noise) {
  const int n = count(times);
  std::vector<double> x = values;
  if (n > 3 && noise > 0) {
    const PenalisedFit problem(times, values, 2);
    std::vector<double> penalties(problem.rows());
    double low = -2;
    double high = 5;
    for (int trial = 0; trial < 10; ++trial) {
      const double exponent = (low + high) / 2;
      for (int iteration = 0; iteration < 20; ++iteration) {
        for (int row = 0; row < problem.rows(); ++row) {
          penalties[row] = std::pow(10, exponent) / std::hypot(problem.difference(x, row) / noise, 1e-5);
        }
        x = problem.solve(penalties).values;
      }
      double sum = 0;
      for (int i = 0; i < n; ++i) sum += square(x[i] - values[i]);
      (sum < n * square(noise) ? low : high) = exponent;
    }
  }
  std::vector<double> slopes(n);
  for (int i = 0; i < n && n > 1; ++i) {
    const int before = std::max(0, i - 1);
    const int after = std::min(n - 1, i + 1);
    slopes[i] = (x[after] - x[before]) / (times[after] - times[before]);
  }
  return slopes;
}

#endif

}  // namespace ddsindy::detail
