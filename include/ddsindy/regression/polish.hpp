#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/regression/pool.hpp"
#include "ddsindy/solvers/criterion.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#endif

namespace ddsindy::detail {

/// Variable projection: the regression's residuals as a function of the unknowns alone, with the coefficients solved
/// for. The equations' sums of squares add as logarithms, so that no unit dominates.
class Projection final : public LeastSquaresProblem {
 public:
  /// The proposals share `unknowns`, of which those in `free` move.
  Projection(std::vector<Proposal>& proposals, Eigen::VectorXd unknowns, std::vector<int> free, bool quick);

  double cost(const Eigen::VectorXd& x, double /*own_share*/) override;

  void accept() override;

  Linearisation linearise() override;

  /// Returns the cost, and leaves the result in the proposals.
  double run(int iterations, double precision);

  [[nodiscard]] const Eigen::VectorXd& residuals(int equation) const { return current_[equation].residuals; }

 private:
  struct Solved {
    Eigen::VectorXd coefficients{};
    Eigen::VectorXd residuals{};  ///< Empty if a term is not finite.
  };

  [[nodiscard]] Solved solve(int e, const Eigen::VectorXd& unknowns) const;

  [[nodiscard]] double variance(int e, const Solved& solved) const {
    const double least = 1e-4 * rounding_floor * regressions_[e]->target().squaredNorm() + 1e-300;
    return (solved.residuals.squaredNorm() + least) / regressions_[e]->size();
  }

  std::vector<Proposal>& proposals_;
  const Problem& problem_;
  Eigen::VectorXd unknowns_;
  Eigen::VectorXd trial_unknowns_;
  std::vector<int> free_;
  std::vector<const Regression*> regressions_;
  std::vector<Design> designs_;
  std::vector<Solved> current_;
  std::vector<Solved> trial_;
};

/// Fits the proposal on one of its pool's regressions, from where its unknowns are. Returns the residuals, if finite.
Eigen::VectorXd project(Proposal& proposal, bool quick, int iterations);

/// The proposal fitted on the exact regression. Its floor is how far its residuals move when every polynomial loses
/// two degrees.
Proposal polished(Proposal proposal, int iterations = full_iterations);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE Projection::Projection(std::vector<Proposal>& proposals, Eigen::VectorXd unknowns, std::vector<int> free,
                                      bool quick)
    : proposals_(proposals),
      problem_(*proposals[0].candidates->problem),
      unknowns_(std::move(unknowns)),
      free_(std::move(free)) {
  for (const Proposal& proposal : proposals) {
    regressions_.push_back(quick ? proposal.pool().quick : proposal.pool().exact);
    designs_.push_back(proposal.pool().design(*regressions_.back(), proposal.support));
  }
}

DDSINDY_INLINE double Projection::cost(const Eigen::VectorXd& x, double /*own_share*/) {
  trial_unknowns_ = unknowns_;
  for (int k = 0; k < count(free_); ++k) {
    const Unknown& unknown = problem_.unknowns()[free_[k]];
    if (x[k] != position_of(unknown, unknowns_[free_[k]])) trial_unknowns_[free_[k]] = value_at(unknown, x[k]);
  }
  trial_.clear();
  double total = 0;
  for (int e = 0; e < count(proposals_); ++e) {
    trial_.push_back(solve(e, trial_unknowns_));
    if (trial_.back().residuals.size() == 0) return infinity;
    total += regressions_[e]->size() * std::log(variance(e, trial_.back()));
  }
  return total;
}

DDSINDY_INLINE void Projection::accept() {
  unknowns_ = trial_unknowns_;
  current_ = trial_;
  for (int e = 0; e < count(proposals_); ++e) {
    proposals_[e].unknowns = unknowns_;
    proposals_[e].coefficients = current_[e].coefficients;
    proposals_[e].sum_of_squares = current_[e].residuals.squaredNorm();
  }
}

DDSINDY_INLINE Linearisation Projection::linearise() {
  Linearisation local(count(free_));
  for (int e = 0; e < count(proposals_); ++e) {
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(regressions_[e]->size(), count(free_));
    for (int k = 0; k < count(free_); ++k) {
      const Unknown& unknown = problem_.unknowns()[free_[k]];
      Eigen::VectorXd moved = unknowns_;
      moved[free_[k]] += difference_step(unknown, moved[free_[k]]);
      const Solved solved = solve(e, moved);
      const double step = position_of(unknown, moved[free_[k]]) - position_of(unknown, unknowns_[free_[k]]);
      if (solved.residuals.size() > 0) jacobian.col(k) = (current_[e].residuals - solved.residuals) / step;
    }
    local.add(jacobian, current_[e].residuals, 1 / std::sqrt(variance(e, current_[e])));
  }
  return local;
}

DDSINDY_INLINE double Projection::run(int iterations, double precision) {
  Eigen::VectorXd x(count(free_));
  for (int k = 0; k < count(free_); ++k) x[k] = position_of(problem_.unknowns()[free_[k]], unknowns_[free_[k]]);
  double rows = 0;
  for (const Regression* regression : regressions_) rows += regression->size();
  for (Proposal& proposal : proposals_) proposal.sum_of_squares = infinity;
  const double total =
      descend(*this, x, {Eigen::VectorXd::Zero(x.size()), Eigen::VectorXd::Ones(x.size())},
              {.iterations = free_.empty() ? 0 : iterations, .tolerance = precision * rows, .samples = rows});
  for (int e = 0; e < count(current_); ++e) proposals_[e].samples = effective_samples(current_[e].residuals);
  return total;
}

DDSINDY_INLINE Projection::Solved Projection::solve(int e, const Eigen::VectorXd& unknowns) const {
  const Eigen::MatrixXd library = designs_[e](unknowns);
  if (!(library.norm() < 1e150)) return {};
  const Eigen::VectorXd& target = regressions_[e]->target();
  Solved solved{Eigen::VectorXd::Ones(library.cols())};
  if (!proposals_[e].pool().as_written && library.cols() > 0) solved.coefficients = least_squares(library, target);
  if (all_finite(solved.coefficients)) solved.residuals = target - library * solved.coefficients;
  return solved;
}

DDSINDY_INLINE Eigen::VectorXd project(Proposal& proposal, bool quick, int iterations) {
  // Of the cost for each row. The quick regression only sorts starts, and simulation finishes what the exact one
  // begins.
  const double precision = quick ? 5e-3 : 2e-3;
  std::vector<Proposal> one{proposal};
  Projection projection(one, proposal.unknowns, free_unknowns(one, true), quick);
  const bool finite = std::isfinite(projection.run(iterations, precision));
  proposal = one[0];
  if (finite) classify_delay(proposal, proposal.unknowns);
  return finite ? projection.residuals(0) : Eigen::VectorXd();
}

DDSINDY_INLINE Proposal polished(Proposal proposal, int iterations) {
  constexpr int rows_per_number = 8;  // With fewer, the quick regression would lead astray.
  const Pool& pool = proposal.pool();
  const int unknowns = count(proposal.used_unknowns());
  if (unknowns > 0 && iterations > 0 && pool.quick->size() > rows_per_number * (proposal.size() + unknowns))
    project(proposal, true, iterations);
  const Eigen::VectorXd residuals = project(proposal, false, iterations);
  if (residuals.size() == 0) return proposal;
  const Eigen::MatrixXd library = pool.design(*pool.exact, proposal.support, true)(proposal.unknowns);
  const double moved = (pool.exact->target(true) - library * proposal.coefficients - residuals).squaredNorm();
  proposal.floor = (std::isfinite(moved) ? moved : 0) + rounding_floor * pool.exact->target().squaredNorm();
  return proposal;
}

#endif

}  // namespace ddsindy::detail
