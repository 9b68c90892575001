#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/optimize/gaussian_process.hpp"

namespace ddsindy::detail {

/// The mean of max(best - cost, 0) for a normally distributed cost.
inline double expected_improvement(GaussianProcess::Prediction cost, double best) {
  const double gain = best - cost.mean;
  if (cost.deviation <= 0) return std::max(gain, 0.0);
  const double z = gain / cost.deviation / std::numbers::sqrt2;
  return gain * std::erfc(-z) / 2 + cost.deviation * std::exp(-z * z) / std::sqrt(2 * std::numbers::pi);
}

/// What the process is fitted to.
struct Evaluations {
  Eigen::MatrixXd points{};  ///< One per column, the best first.
  Eigen::VectorXd values{};  ///< The costs, mapped onto [0, 1]. Empty if they tell no point from another.
};

/// Infeasible points count as the worst feasible one, which steers the search away without a cliff to model.
/// The process costs the cube of its size, so past 200 points it gets the best 100, the latest 50, and the earliest
/// others, which fill the space.
inline Evaluations evaluations(const std::vector<Eigen::VectorXd>& points, const std::vector<double>& costs) {
  const std::vector<int> order = ranking(costs);
  const double least = costs[order.front()];
  double worst = least;
  for (const double cost : costs) worst = cost < infinity ? std::max(worst, cost) : worst;
  if (!std::isfinite(worst - least) || worst == least) return {};

  const int size = std::min(count(costs), 200);
  std::vector<int> kept(order.begin(), order.begin() + std::min(size, 100));
  const auto keep = [&](int i) {
    if (std::find(kept.begin(), kept.end(), i) == kept.end()) kept.push_back(i);
  };
  for (int i = std::max(0, count(costs) - 50); i < count(costs); ++i) keep(i);
  for (int i = 0; count(kept) < size; ++i) keep(i);

  Evaluations seen{.points = Eigen::MatrixXd(points.front().size(), size), .values = Eigen::VectorXd(size)};
  for (int k = 0; k < size; ++k) {
    seen.points.col(k) = points[kept[k]];
    seen.values[k] = (std::min(costs[kept[k]], worst) - least) / (worst - least);
  }
  if (seen.values.isZero(0)) return {};
  return seen;
}

/// The point of greatest expected improvement: the best of a scatter over the cube and around the leading points,
/// refined by ever shorter random steps.
inline Eigen::VectorXd most_promising(const Evaluations& seen, const Hyperparameters& covariance, Random& random) {
  const GaussianProcess process(seen.points, seen.values, covariance);
  // With a nugget the process passes above a sharp minimum, and would see no point that could beat the value there.
  const double to_beat = process.predict(seen.points.col(0)).mean;
  Eigen::VectorXd best;
  double most = -infinity;
  const auto consider = [&](const Eigen::VectorXd& point) {
    const double improvement = expected_improvement(process.predict(point), to_beat);
    if (best.size() > 0 && !(improvement > most)) return;
    most = improvement;
    best = point;
  };
  const auto around = [&](Eigen::VectorXd point, double radius) {
    for (double& x : point) x = std::clamp(x + radius * random.normal(), 0.0, 1.0);
    return point;
  };
  Eigen::VectorXd anywhere(seen.points.rows());
  for (int k = 0; k < 128; ++k) {
    for (double& x : anywhere) x = random.uniform();
    consider(anywhere);
    const int leader = random.below(std::min(count(seen.values), 4));
    consider(around(seen.points.col(leader), 0.3 * std::pow(1e-3, random.uniform())));
  }
  for (int k = 0; k < 96; ++k) consider(around(best, 0.1 * std::pow(0.93, k)));
  return best;
}

}  // namespace ddsindy::detail
