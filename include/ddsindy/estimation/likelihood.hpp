#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/estimation/segments.hpp"

namespace ddsindy::detail {

/// Turns predictions into residuals, and those into -2 log likelihood. The noise model of each observation makes the
/// residuals. Filters then take out what is known to correlate them.
struct Likelihood {
  std::vector<std::shared_ptr<const NoiseModel>> noise{};
  /// For each observation, the standard deviation of each sample; none unless they are known.
  Series deviations{};
  /// For each observation, the mean square residual that numerics alone may cause.
  std::vector<double> floors{};
  /// For each observation, the correlation of successive residuals, if there is process noise.
  std::vector<double> autocorrelations{};
  /// For each segment, the directions v in which errors of the past move the residuals, in units of `sizes`. Each is
  /// weighed down by I - v vᵀ, in turn.
  std::vector<std::vector<Eigen::VectorXd>> past_directions{};
  std::vector<double> sizes{};

  [[nodiscard]] bool allows_for_past() const { return !past_directions.empty(); }

  /// Without the allowance for the past.
  [[nodiscard]] Eigen::VectorXd plain_residuals(const Layout& layout, int o, Eigen::VectorXd predictions) const;

  [[nodiscard]] Series residuals(const Layout& layout, Series series) const;

  [[nodiscard]] Eigen::VectorXd discounted(int segment, Eigen::VectorXd x) const;

  /// The most likely variance of the residuals. It never reaches 0, but stays far enough below the floor to let a fit
  /// converge. A known variance is only its lower bound, so that too much scatter still widens the errors.
  [[nodiscard]] double variance(int o, const Eigen::VectorXd& residuals) const;

  /// -2 log likelihood, up to a constant, at the most likely variances.
  [[nodiscard]] double cost(const Series& residuals) const;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Eigen::VectorXd Likelihood::plain_residuals(const Layout& layout, int o,
                                                           Eigen::VectorXd predictions) const {
  Eigen::VectorXd& r = predictions;
  for (Eigen::Index i = 0; i < r.size(); ++i) r[i] = noise[o]->residual(layout.values[o][i], r[i]);
  if (deviations[o].size() > 0) r.array() /= deviations[o].array();
  if (autocorrelations.empty()) return predictions;
  for (const Segment& segment : layout.segments) {
    for (int i = segment.first[o] + segment.size[o] - 1; i > segment.first[o]; --i)
      r[i] -= autocorrelations[o] * r[i - 1];
  }
  return predictions;
}

DDSINDY_INLINE Series Likelihood::residuals(const Layout& layout, Series series) const {
  for (int o = 0; o < count(series); ++o) series[o] = plain_residuals(layout, o, std::move(series[o]));
  if (!allows_for_past()) return series;
  for (int o = 0; o < count(series); ++o) series[o] /= sizes[o];
  for (int k = 0; k < count(layout.segments); ++k)
    layout.segments[k].scatter(discounted(k, layout.segments[k].gathered(series)), series);
  for (int o = 0; o < count(series); ++o) series[o] *= sizes[o];
  return series;
}

DDSINDY_INLINE Eigen::VectorXd Likelihood::discounted(int segment, Eigen::VectorXd x) const {
  for (const Eigen::VectorXd& v : past_directions[segment]) x -= v.dot(x) * v;
  return x;
}

DDSINDY_INLINE double Likelihood::variance(int o, const Eigen::VectorXd& residuals) const {
  const double mean_square = residuals.squaredNorm() / std::max(1, count(residuals)) + 1e-5 * floors[o];
  return noise[o]->known_scale() ? std::max(mean_square, 1.0) : mean_square;
}

DDSINDY_INLINE double Likelihood::cost(const Series& residuals) const {
  double total = residuals.empty() ? infinity : 0;
  for (int o = 0; o < count(residuals); ++o) {
    const double own = variance(o, residuals[o]);
    total += own == 1 ? residuals[o].squaredNorm() - count(residuals[o]) : count(residuals[o]) * std::log(own);
  }
  return total;
}

#endif

}  // namespace ddsindy::detail
