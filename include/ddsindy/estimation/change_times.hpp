#pragma once

// An unknown time at which the equations change. The likelihood has a kink or a jump wherever that time passes a
// sample, and so may have an optimum between any two. No descent finds the best of those. A scan does.

#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/problem/score.hpp"
#endif

namespace ddsindy::detail {

/// The shared unknowns that set such a time: in a switch of the time alone, an event's condition on it, the wait of a
/// dose or the time of the start.
std::vector<int> change_times(const Hypothesis& hypothesis);

/// Fits the hypothesis with the unknown held all over its range, and ever more finely around the best places. Returns
/// the fits that the data may not rule out, best first.
std::vector<Hypothesis> scan_change_time(const ShootingPlan& plan, const Hypothesis& from, int u);

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE std::vector<int> change_times(const Hypothesis& hypothesis) {
  const Problem& problem = *hypothesis.equations[0].candidates->problem;
  std::vector<Expr> timed{problem.statements.unknown_start_time};
  std::vector<Expr> all = problem.statements.event_parts();
  for (const JumpStatement& jump : problem.statements.jumps) timed.push_back(jump.after);
  for (const SparseEquation& equation : hypothesis.equations) all.push_back(sum_of(equation.all_terms()));
  visit(sum_of(all), [&](const Expr& node) {
    if ((is_switch(node->op) || node->op == Op::less || node->op == Op::greater) && depends(node, uses::time) &&
        !depends(node, uses::data))
      timed.push_back(node);
  });
  std::erase(timed, nullptr);
  std::vector<int> found = problem.movable(parameters_of(timed));
  std::erase_if(found, [&](int u) { return problem.unknowns()[u].per_run || problem.function_of(u) != nullptr; });
  return found;
}

DDSINDY_INLINE std::vector<Hypothesis> scan_change_time(const ShootingPlan& plan, const Hypothesis& from, int u) {
  constexpr int first_cells = 48;
  constexpr int refined = 6;   // Of the cells of one round. Near its optimum the profile is a random walk.
  constexpr int division = 5;  // Each of those, with its two neighbours, is divided so.
  const Problem& problem = *plan.problem;
  const Unknown& range = problem.unknowns()[u];
  const int variable = Variables(from, true).place_of(u);
  // Cells of half a sample step miss no gap between samples, however the unknown is scaled.
  const double finest = plan.sample_step() / std::max(plan.layout.horizon(), range.upper - range.lower) / 2;
  struct Cell {
    double centre = 0;  ///< As a share of the range.
    Hypothesis fit{};
  };
  std::vector<Cell> cells;
  cells.reserve(first_cells);
  for (int k = 0; k < first_cells; ++k) cells.push_back({(k + 0.5) / first_cells, from});
  std::vector<Hypothesis> found;
  double least = from.loss;
  for (double width = 1.0 / first_cells; !problem.monitor.should_stop(); width /= division) {
    problem.workers.for_each(count(cells), [&](int k) {
      Hypothesis& own = cells[k].fit;
      own.unknowns[u] = std::lerp(range.lower, range.upper, cells[k].centre);
      own = Estimator(plan, own)
                .holding(variable)
                .until(Convergence::ranking)
                .fit(rough_iterations, least + contender_score);
    });
    std::stable_sort(cells.begin(), cells.end(), [](const Cell& a, const Cell& b) { return a.fit.loss < b.fit.loss; });
    least = std::min(least, cells[0].fit.loss);
    std::erase_if(cells, [&](const Cell& cell) { return !cell.fit.simulated(); });
    for (const Cell& cell : cells) found.push_back(cell.fit);
    if (width <= finest || cells.empty()) break;
    std::vector<Cell> finer;
    for (int k = 0; k < std::min(refined, count(cells)); ++k) {
      for (int j = -division; j <= division; ++j) {
        const double centre = cells[k].centre + j * width / division;
        const auto taken = [&](const Cell& cell) { return std::abs(cell.centre - centre) < width / division / 2; };
        if (centre > 0 && centre < 1 && std::none_of(finer.begin(), finer.end(), taken))
          finer.push_back({centre, cells[k].fit});
      }
    }
    cells = std::move(finer);
  }
  std::erase_if(found, [&](const Hypothesis& own) { return own.loss > least + contender_score; });
  std::stable_sort(found.begin(), found.end(),
                   [](const Hypothesis& a, const Hypothesis& b) { return a.loss < b.loss; });
  return found;
}

#endif

}  // namespace ddsindy::detail
