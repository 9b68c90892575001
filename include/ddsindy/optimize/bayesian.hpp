#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/optimize/box.hpp"
#include "ddsindy/optimize/gaussian_process.hpp"
#include "ddsindy/optimize/search_log.hpp"
#include "ddsindy/optimize/space_filling.hpp"

namespace ddsindy::detail {

struct BayesianSettings {
  int first_points = 24;  ///< Space-filling points in the first batch. Every later iteration evaluates one point.
  int max_calls = 200;
  int patience = 30;        ///< So many stalled iterations in a row end the search.
  double tolerance = 1e-3;  ///< An iteration has stalled if it lowers the best cost by no more than this.
  std::uint64_t seed = 0;
};

/// The mean of max(best - cost, 0) for a normally distributed cost.
inline double expected_improvement(GaussianProcess::Prediction cost, double best) {
  const double gain = best - cost.mean;
  if (cost.deviation <= 0) return std::max(gain, 0.0);
  const double z = gain / cost.deviation / std::numbers::sqrt2;
  return gain * std::erfc(-z) / 2 + cost.deviation * std::exp(-z * z) / std::sqrt(2 * std::numbers::pi);
}

/// What the process is fitted to.
struct Observations {
  Eigen::MatrixXd points{};  ///< One per column, the best first.
  Eigen::VectorXd values{};  ///< The costs, mapped onto [0, 1]. Empty if they tell no point from another.
};

/// Infeasible points count as the worst feasible one, which steers the search away without a cliff to model.
/// The process costs the cube of its size, so past 200 points it gets the best 100, the latest 50, and the earliest
/// others, which fill the space.
inline Observations observations(const std::vector<Eigen::VectorXd>& points, const std::vector<double>& costs) {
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

  Observations seen{.points = Eigen::MatrixXd(points.front().size(), size), .values = Eigen::VectorXd(size)};
  for (int k = 0; k < size; ++k) {
    set_column(seen.points, k, points[kept[k]]);
    seen.values[k] = (std::min(costs[kept[k]], worst) - least) / (worst - least);
  }
  if (largest_size(seen.values.data(), size) == 0) return {};
  return seen;
}

/// The point of greatest expected improvement: the best of a scatter over the cube and around the leading points,
/// refined by ever shorter random steps.
inline Eigen::VectorXd most_promising(const Observations& seen, const Covariance& covariance, Random& random) {
  const GaussianProcess process(seen.points, seen.values, covariance);
  // With a nugget the process passes above a sharp minimum, and would see no point that could beat the value there.
  const double to_beat = process.predict(column_of(seen.points, 0)).mean;
  Eigen::VectorXd best;
  double most = -infinity;
  const auto consider = [&](const Eigen::VectorXd& point) {
    const double improvement = expected_improvement(process.predict(point), to_beat);
    if (best.size() > 0 && !(improvement > most)) return;
    most = improvement;
    best = point;
  };
  const auto near = [&](Eigen::VectorXd point, double radius) {
    for (double& x : point) x = std::clamp(x + radius * random.normal(), 0.0, 1.0);
    return point;
  };
  Eigen::VectorXd anywhere(seen.points.rows());
  for (int k = 0; k < 128; ++k) {
    for (double& x : anywhere) x = random.uniform();
    consider(anywhere);
    const int leader = random.below(std::min(count(seen.values), 4));
    consider(near(column_of(seen.points, leader), 0.3 * std::pow(1e-3, random.uniform())));
  }
  for (int k = 0; k < 96; ++k) consider(near(best, 0.1 * std::pow(0.93, k)));
  return best;
}

/// Minimises over the unit cube in few calls, each at the point where a Gaussian process of the costs so far expects
/// the greatest improvement. The path has at least one iteration, and its cost is infinite if no point was feasible.
inline SearchPath bayesian_search(int dimensions, const BatchCost& cost, const BayesianSettings& settings,
                                  const KeepSearching& keep_searching = {}) {
  require_option(dimensions >= 0 && dimensions <= 1000, "a search takes from 0 to the limit of 1000 unknowns");
  require_option(settings.first_points >= 0, "the search's first_points must be 0 or more");
  SearchLog log(cost, keep_searching,
                {.max_calls = settings.max_calls, .patience = settings.patience, .tolerance = settings.tolerance});
  Random random(settings.seed);
  SpaceFilling fresh(dimensions, random);

  const int first = dimensions == 0 ? 1 : std::max(settings.first_points, dimensions + 2);
  std::vector<Eigen::VectorXd> points = fresh.take(log.allowed(first));
  std::vector<double> costs = log.evaluate(points);
  Covariance covariance{.lengths = filled(dimensions, 0.3)};
  int next_fit = 0;
  while (!log.finished()) {
    const Observations seen = observations(points, costs);
    const bool informative = seen.values.size() > 0;
    if (informative && count(points) >= next_fit) {
      covariance = fit_covariance(seen.points, seen.values, std::move(covariance));
      next_fit = count(points) + count(points) / 10;
    }
    points.push_back(informative ? most_promising(seen, covariance, random) : fresh.next());
    costs.push_back(log.evaluate({points.back()}).front());
  }
  return log.path();
}

}  // namespace ddsindy::detail
