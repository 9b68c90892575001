#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

#include "ddsindy/optimize/box.hpp"

#ifdef DDSINDY_DEFINE_OPTIMIZE
#include "ddsindy/optimize/expected_improvement.hpp"
#include "ddsindy/optimize/search_log.hpp"
#include "ddsindy/optimize/space_filling.hpp"
#endif

namespace ddsindy::detail {

/// Minimises over the unit cube in few calls, each at the point where a Gaussian process of the costs so far expects
/// the greatest improvement. The path has at least one iteration, and its cost is infinite if no point was feasible.
SearchPath bayesian_search(int dimensions, const BatchCost& cost, const BayesianSettings& settings,
                           const KeepSearching& keep_searching = {});

#ifdef DDSINDY_DEFINE_OPTIMIZE

DDSINDY_INLINE SearchPath bayesian_search(int dimensions, const BatchCost& cost, const BayesianSettings& settings,
                                          const KeepSearching& keep_searching) {
  require_option(dimensions >= 0 && dimensions <= 1000, "a search takes from 0 to the limit of 1000 unknowns");
  require_option(settings.first_points >= 0, "the search's first_points must be 0 or more");
  SearchLog log(cost, keep_searching,
                {.max_calls = settings.max_calls, .patience = settings.patience, .tolerance = settings.tolerance});
  Random random(settings.seed);
  SpaceFilling fresh(dimensions, random);

  const int first = dimensions == 0 ? 1 : std::max(settings.first_points, dimensions + 2);
  std::vector<Eigen::VectorXd> points = fresh.take(log.allowed(first));
  std::vector<double> costs = log.evaluate(points);
  Hyperparameters covariance{.lengths = Eigen::VectorXd::Constant(dimensions, 0.3)};
  int next_fit = 0;
  while (!log.finished()) {
    const Evaluations seen = evaluations(points, costs);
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

#endif

}  // namespace ddsindy::detail
