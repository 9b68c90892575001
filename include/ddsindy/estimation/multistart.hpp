#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/estimation/multiple_shooting.hpp"
#include "ddsindy/optimize/space_filling.hpp"

namespace ddsindy::detail {

/// Fits a hypothesis from the ranges of its unknowns alone, by successive halving: many space-filling starts are
/// simulated, the better ones are fitted briefly, and the best of those in full. Returns the optima, best first.
inline std::vector<Hypothesis> multistart(const ShootingPlan& plan, const Hypothesis& frame) {
  constexpr int starts_per_unknown = 32;
  constexpr int survival = 4;  // One in so many goes on to the next round.
  const Problem& problem = *plan.problem;
  const std::vector<int> free = free_unknowns(frame.equations, true);
  Random random(problem.options.seed);
  SpaceFilling points(count(free), random);
  std::vector<Hypothesis> starts(std::max(1, starts_per_unknown * count(free)), frame.unsimulated());
  for (Hypothesis& start : starts) {
    const Eigen::VectorXd point = points.next();
    for (int k = 0; k < count(free); ++k) start.unknowns[free[k]] = problem.trial_value(free[k], point[k]);
  }
  for (const int iterations : {0, trial_iterations, full_iterations}) {
    std::vector<double> costs(starts.size(), infinity);
    problem.workers.for_each(count(starts), [&](int k) {
      if (k > 0 && iterations > 0 && problem.monitor.should_stop()) return;
      starts[k] = MultipleShooting(plan, starts[k]).thoroughly().fit(iterations);
      costs[k] = plan.likelihood.cost(starts[k].residuals);
    });
    std::vector<Hypothesis> kept;
    for (const int k : ranking(costs)) {
      if (std::isfinite(costs[k]) && (iterations == full_iterations || count(kept) * survival < count(starts)))
        kept.push_back(std::move(starts[k]));
    }
    starts = std::move(kept);
  }
  return starts;
}

}  // namespace ddsindy::detail
