#pragma once

#include <Eigen/Core>
#include <cmath>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/regression/system_fit.hpp"
#include "ddsindy/solvers/solver.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/regression/exploration.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#endif

namespace ddsindy::detail {

/// The paper's search sees at most so many rows, which is all of them in its own experiments.
inline constexpr int published_rows = 5000;

/// Algorithm 1 of the paper for one equation: the solver's choice at given unknowns. Not finite if a term is not.
Proposal solved_by(const SolveFunction& solve, const Pool& pool, const Eigen::MatrixXd& library,
                   const Eigen::VectorXd& target, const Eigen::VectorXd& unknowns);

/// Algorithm 2 of the paper: a search over the unknowns for the least residual of the solver's fit.
class PublishedSearch {
 public:
  PublishedSearch(const std::vector<const Pool*>& pools, SolveFunction solve);

  [[nodiscard]] std::pair<SystemFit, std::vector<SearchStep>> run() const;

 private:
  [[nodiscard]] SystemFit at(const Eigen::VectorXd& unknowns) const;

  const std::vector<const Pool*>& pools_;
  SolveFunction solve_;
  std::vector<Design> designs_;
  std::vector<std::unique_ptr<Regression>> validating_;  ///< On training and validation rows together.
};

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE Proposal solved_by(const SolveFunction& solve, const Pool& pool, const Eigen::MatrixXd& library,
                                  const Eigen::VectorXd& target, const Eigen::VectorXd& unknowns) {
  Proposal proposal(pool, {}, unknowns);
  if (!all_finite(library)) return proposal;
  const Eigen::VectorXd all =
      pool.as_written ? Eigen::VectorXd(Eigen::VectorXd::Ones(1)) : sparse_coefficients(solve, library, target);
  for (int j = 0; j < all.size(); ++j) {
    if (all[j] != 0) proposal.support.push_back(j);
  }
  proposal.coefficients = all(proposal.support);
  proposal.sum_of_squares = (target - library * all).squaredNorm();
  return proposal;
}

DDSINDY_INLINE PublishedSearch::PublishedSearch(const std::vector<const Pool*>& pools, SolveFunction solve)
    : pools_(pools), solve_(std::move(solve)) {
  for (const Pool* pool : pools) {
    designs_.push_back(pool->design(*pool->exact, pool->everything()));
    if (pool->problem->options.search.objective == Objective::train) continue;
    const RowPlans plans(*pool->problem, pool->state, pool->exact->reach(), pool->problem->whole());
    validating_.push_back(std::make_unique<Regression>(plans, RegressionSettings{.rows = published_rows}));
  }
}

DDSINDY_INLINE std::pair<SystemFit, std::vector<SearchStep>> PublishedSearch::run() const {
  const Problem& problem = *pools_[0]->problem;
  std::vector<int> used;
  for (const Pool* pool : pools_) {
    for (const int u : pool->unknowns_of(pool->everything())) used = exchanged(used, u, u);
  }
  if (used.empty()) return {at(problem.middle()), {}};
  const UnknownsCost costs = [&](const std::vector<Eigen::VectorXd>& batch) {
    std::vector<double> totals(batch.size());
    problem.workers.for_each(count(batch), [&](int k) { totals[k] = at(batch[k]).score; });
    return totals;
  };
  // With no polish to lean on, the swarm itself must converge.
  Exploration found =
      explore(problem, problem.middle(), used, costs,
              {.first_points = 32 * count(used), .later_calls = 450 * count(used), .patience = 15, .tolerance = 1e-4});
  SystemFit best = at(found.best);
  if (problem.options.search.polish && std::isfinite(best.score)) {
    SystemFit moved = best;
    moved.polish(false, full_iterations);
    moved = at(moved.unknowns);
    if (moved.score < best.score) best = std::move(moved);
  }
  return {std::move(best), std::move(found.iterations)};
}

DDSINDY_INLINE SystemFit PublishedSearch::at(const Eigen::VectorXd& unknowns) const {
  SystemFit system{.unknowns = unknowns, .score = 0};
  for (int e = 0; e < count(pools_); ++e) {
    const Proposal proposal =
        solved_by(solve_, *pools_[e], designs_[e](unknowns), pools_[e]->exact->target(), unknowns);
    double sum = proposal.sum_of_squares;
    if (!validating_.empty() && std::isfinite(sum)) {
      const Eigen::MatrixXd library = pools_[e]->design(*validating_[e], proposal.support)(unknowns);
      sum = (validating_[e]->target() - library * proposal.coefficients).squaredNorm();
    }
    system.score += std::isfinite(sum) ? std::log(sum + 1e-300) : infinity;
    system.equations.push_back(proposal);
  }
  return system;
}

#endif

}  // namespace ddsindy::detail
