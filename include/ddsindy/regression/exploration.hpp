#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "ddsindy/problem/problem.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/optimize/bayesian.hpp"
#include "ddsindy/optimize/swarm.hpp"
#endif

namespace ddsindy::detail {

/// The costs of a batch of values of the unknowns.
using UnknownsCost = std::function<std::vector<double>(const std::vector<Eigen::VectorXd>&)>;

struct Exploration {
  Eigen::VectorXd best{};
  std::vector<SearchStep> iterations{};
};

struct ExplorationSettings {
  int first_points = 64;
  int later_calls = 64;
  int patience = 3;
  double tolerance = 0.05;
  bool reported = true;  ///< Whether it shows as progress.
};

/// Algorithm 2 of the paper: a swarm, or Bayesian optimisation, over the unknowns in `used`.
Exploration explore(const Problem& problem, const Eigen::VectorXd& middle, const std::vector<int>& used,
                    const UnknownsCost& costs, const ExplorationSettings& settings);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE Exploration explore(const Problem& problem, const Eigen::VectorXd& middle, const std::vector<int>& used,
                                   const UnknownsCost& costs, const ExplorationSettings& settings) {
  constexpr int bayesian_calls = 150;  // Beyond this its Gaussian process costs more than the regressions.
  constexpr int long_patience = 15;    // For a user who has asked for a number of calls.
  const auto values_at = [&](const Eigen::VectorXd& point) {
    Eigen::VectorXd values = middle;
    for (int k = 0; k < count(used); ++k) values[used[k]] = problem.trial_value(used[k], point[k]);
    return values;
  };
  const BatchCost batch = [&](const std::vector<Eigen::VectorXd>& points) {
    std::vector<Eigen::VectorXd> values;
    values.reserve(points.size());
    for (const Eigen::VectorXd& point : points) values.push_back(values_at(point));
    return costs(values);
  };
  const SearchOptions& options = problem.options.search;
  const bool swarm = options.method == SearchMethod::swarm;
  const int calls = options.max_calls > 0
                        ? options.max_calls
                        : std::min(settings.first_points + settings.later_calls, swarm ? unlimited : bayesian_calls);
  const int particles = std::min(std::max(2, calls), options.particles > 0 ? options.particles : 12 + 2 * count(used));
  const KeepSearching report = [&](const Iterate& iterate) {
    if (settings.reported)
      problem.monitor.report("searching", std::min(1.0, iterate.calls / static_cast<double>(calls)));
    return !problem.monitor.should_stop();
  };
  const int patience = options.max_calls > 0 ? long_patience : settings.patience;
  const int first = std::max(particles, std::min(settings.first_points, calls * 2 / 3));
  const SearchPath path = swarm ? swarm_search(count(used), batch,
                                               {.particles = particles,
                                                .first_points = first,
                                                .max_calls = std::max(calls, first),
                                                .patience = patience,
                                                .tolerance = settings.tolerance,
                                                .seed = problem.options.seed},
                                               report)
                                : bayesian_search(count(used), batch,
                                                  {.first_points = std::max(2, first / 2),
                                                   .max_calls = std::max(2, calls),
                                                   .patience = 10 * patience,
                                                   .tolerance = settings.tolerance,
                                                   .seed = problem.options.seed},
                                                  report);
  Exploration result{middle};
  for (const Iterate& iterate : path.iterations) {
    if (!std::isfinite(iterate.cost)) continue;
    result.best = values_at(iterate.point);
    result.iterations.push_back(
        {iterate.calls, iterate.cost, {result.best.data(), result.best.data() + result.best.size()}});
  }
  return result;
}

#endif

}  // namespace ddsindy::detail
