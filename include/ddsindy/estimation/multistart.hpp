#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"
#include "ddsindy/optimize/space_filling.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/estimation/estimator.hpp"
#endif

namespace ddsindy::detail {

/// Copies of the hypothesis with some unknowns at the next points of a space-filling sequence. Functions are flat.
std::vector<Hypothesis> scattered(const Hypothesis& frame, const std::vector<int>& free, SpaceFilling& points,
                                  int size);

/// Fits each start for so many iterations, and returns at most `kept` of them, best first.
std::vector<Hypothesis> best_fitted(const ShootingPlan& plan, std::vector<Hypothesis> starts, int iterations, int kept);

/// Fits a hypothesis from the ranges of its unknowns alone, by successive halving: many space-filling starts are
/// simulated, the better ones are fitted briefly, and the best of those in full. Returns the optima, best first.
///
/// Runs that cannot be restarted have narrow basins, and no regression to point to them. They get further rounds for as
/// long as those find something better.
std::vector<Hypothesis> multistart(const ShootingPlan& plan, const Hypothesis& frame, int most_rounds = 12);

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE std::vector<Hypothesis> scattered(const Hypothesis& frame, const std::vector<int>& free,
                                                 SpaceFilling& points, int size) {
  const Problem& problem = *frame.equations[0].candidates->problem;
  std::vector<Hypothesis> starts(problem.options.local ? 1 : std::max(1, size), frame.unsimulated());
  for (Hypothesis& start : starts) {
    const Eigen::VectorXd point = points.next();
    for (int k = 0; k < count(free); ++k) start.unknowns[free[k]] = problem.trial_value(free[k], point[k]);
    for (const UnknownFunction& function : problem.functions()) {
      if (std::find(free.begin(), free.end(), function.first) != free.end())
        start.unknowns.segment(function.first, function.size).setConstant(double{start.unknowns[function.first]});
    }
    start.unknowns = problem.spread_over_runs(std::move(start.unknowns));
  }
  return starts;
}

/// For comparing fits of the same terms. Functions pay for their freedom as Akaike has it.
inline double cost_with_freedom(const Hypothesis& hypothesis) { return hypothesis.loss + 2 * hypothesis.freedom(); }

DDSINDY_INLINE std::vector<Hypothesis> best_fitted(const ShootingPlan& plan, std::vector<Hypothesis> starts,
                                                   int iterations, int kept) {
  std::vector<double> costs(starts.size(), infinity);
  plan.problem->workers.for_each(count(starts), [&](int k) {
    try {
      if (k == 0 || !plan.problem->monitor.should_stop() || !plan.problem->monitor.has_result())
        starts[k] = Estimator(plan, starts[k]).until(Convergence::ranking).fit(iterations);
    } catch (const Overdue&) {
      // The start stays as it is, with the loss of its last stage if it has had one.
    }
    costs[k] = cost_with_freedom(starts[k]);
  });
  std::vector<Hypothesis> best;
  for (const int k : ranking(costs)) {
    if (std::isfinite(costs[k]) && count(best) < kept) best.push_back(std::move(starts[k]));
  }
  return best;
}

DDSINDY_INLINE std::vector<Hypothesis> multistart(const ShootingPlan& plan, const Hypothesis& frame, int most_rounds) {
  constexpr int survival = 4;  // One in so many goes on to the next stage.
  // Of the starts for each unknown. Many samples make each start costly, and chance optima rare.
  constexpr int most_starts = 32;
  constexpr int fewest_starts = 8;
  constexpr int samples_times_starts = 10'000;
  const Problem& problem = *plan.problem;
  const std::vector<int> free = problem.searched(free_unknowns(frame.equations, true));
  const int each = std::clamp(samples_times_starts / plan.layout.samples(), fewest_starts, most_starts);
  // A function finds its level from almost any start.
  const int functions = std::min(count(free), count(problem.functions()));
  const int size = each * (count(free) - functions) + (survival - 1) * functions;
  Random random(problem.options.seed);
  SpaceFilling points(count(free), random);
  std::vector<Hypothesis> optima;
  double least = infinity;
  for (int round = 0; round < most_rounds; ++round) {
    std::vector<Hypothesis> found = best_fitted(plan, scattered(frame, free, points, size), 0, 1 + size / survival);
    found = best_fitted(plan, std::move(found), trial_iterations, 1 + size / (survival * survival));
    found = best_fitted(plan, std::move(found), full_iterations, unlimited);
    optima.insert(optima.end(), found.begin(), found.end());
    std::stable_sort(optima.begin(), optima.end(), [&](const Hypothesis& a, const Hypothesis& b) {
      return cost_with_freedom(a) < cost_with_freedom(b);
    });
    const double cost = optima.empty() ? infinity : cost_with_freedom(optima[0]);
    const bool gained = cost < std::exchange(least, cost) - 1;
    if (problem.restartable || free.empty() || problem.options.local || problem.monitor.should_stop() || !gained) break;
    problem.monitor.report("searching", (round + 1.0) / most_rounds);
  }
  return optima;
}

#endif

}  // namespace ddsindy::detail
