#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>
#include <vector>

#include "ddsindy/library/regression.hpp"
#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/solvers/criterion.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/estimation/penalised_fit.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#endif

namespace ddsindy::detail {

/// The regression of the measured states' equations that hold unknown functions. It is linear in most coefficients, so
/// it gives a simulation its start. All candidates are projected out.
class FunctionMatching final : public LeastSquaresProblem {
 public:
  /// `records` have tracks for the hidden states too. They and `trial` must outlive this.
  FunctionMatching(Hypothesis& trial, const std::vector<Record>& records);

  /// Whether it is the equation of a measured state, with an unknown function.
  static bool suits(const Candidates& own);

  /// Moves the trial's unknowns. Returns the misfit with the price of the functions' freedom; infinity on failure.
  double run();

  double cost(const Eigen::VectorXd& x, double /*own_share*/) override;

  void accept() override { trial_.unknowns = tried_; }

  Linearisation linearise() override;

 private:
  [[nodiscard]] Eigen::VectorXd residuals(int k, const Eigen::VectorXd& unknowns) const;

  [[nodiscard]] double variance(int k, const Eigen::VectorXd& residuals) const {
    return (residuals.squaredNorm() + rounding_floor * regressions_[k].target().squaredNorm() + 1e-280) /
           count(residuals);
  }

  const Problem& problem_;
  Hypothesis& trial_;
  std::deque<RowPlans> plans_;
  std::deque<Regression> regressions_;
  std::vector<std::pair<Design, Design>> designs_;  ///< Of what is known, and of the candidates.
  std::vector<int> free_;
  Eigen::VectorXd tried_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE FunctionMatching::FunctionMatching(Hypothesis& trial, const std::vector<Record>& records)
    : problem_(*trial.equations[0].candidates->problem), trial_(trial) {
  // The unknowns that the hidden states' tracks were made with stay as they are.
  std::vector<Expr> hidden = problem_.statements.conditions();
  std::vector<Expr> matched;
  for (const SparseEquation& equation : trial.equations) {
    const Candidates& own = *equation.candidates;
    const Expr known = sum_of(own.as_written ? own.terms : own.fixed);
    if (problem_.training[0].tracks[own.state].size() == 0) hidden.push_back(sum_of(equation.all_terms()));
    if (!suits(own)) continue;
    const RowPlans& plans = plans_.emplace_back(problem_, own.state, own.reach, records);
    if (!plans.has_rows_for(own.as_written ? 1 : 1 + count(own.terms))) continue;
    const Regression& regression = regressions_.emplace_back(
        plans,
        RegressionSettings{.rows = few_rows, .points = 2, .negligible = 1e-9, .weighted = true, .approximate = true});
    designs_.emplace_back(regression.design({known}), own.as_written ? Design() : regression.design(own.terms));
    matched.push_back(known);
  }
  const std::vector<int> held = parameters_of(hidden);
  free_ = problem_.movable(parameters_of(matched));
  std::erase_if(free_,
                [&](int u) { return problem_.unknowns()[u].whole || std::binary_search(held.begin(), held.end(), u); });
}

DDSINDY_INLINE bool FunctionMatching::suits(const Candidates& own) {
  const std::vector<int> used = parameters_of(own.as_written ? own.terms : own.fixed);
  return own.problem->training[0].tracks[own.state].size() > 0 && !used.empty() &&
         own.problem->function_of(used.back()) != nullptr;
}

DDSINDY_INLINE double FunctionMatching::run() {
  if (free_.empty()) return 0;
  Eigen::VectorXd x = trial_.unknowns(free_);
  Bounds bounds{x, x};
  for (int k = 0; k < count(free_); ++k) {
    bounds.lower[k] = problem_.unknowns()[free_[k]].lower;
    bounds.upper[k] = problem_.unknowns()[free_[k]].upper;
  }
  const Roughness roughness(problem_, free_, 0);
  trial_.smoothness = PenalisedLeastSquares(*this, roughness)
                          .minimise(x, bounds, {.iterations = trial_iterations, .tolerance = 1, .samples = few_rows});
  trial_.unknowns = problem_.spread_over_runs(trial_.unknowns);
  return cost(x, 0) + 2 * trial_.freedom();
}

DDSINDY_INLINE double FunctionMatching::cost(const Eigen::VectorXd& x, double /*own_share*/) {
  tried_ = trial_.unknowns;
  tried_(free_) = x;
  double total = 0;
  for (int k = 0; k < count(designs_); ++k)
    total += regressions_[k].size() * std::log(variance(k, residuals(k, tried_)));
  return std::isfinite(total) ? total : infinity;
}

DDSINDY_INLINE Linearisation FunctionMatching::linearise() {
  Linearisation local(count(free_));
  for (int k = 0; k < count(designs_); ++k) {
    const Eigen::VectorXd here = residuals(k, trial_.unknowns);
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(here.size(), count(free_));
    for (int j = 0; j < count(free_); ++j) {
      Eigen::VectorXd moved = trial_.unknowns;
      const double step = problem_.step_of(free_[j], moved);
      moved[free_[j]] += step;
      if (const Eigen::VectorXd there = residuals(k, moved); there.allFinite()) jacobian.col(j) = (here - there) / step;
    }
    local.add(jacobian, here, 1 / std::sqrt(variance(k, here)));
  }
  return local;
}

DDSINDY_INLINE Eigen::VectorXd FunctionMatching::residuals(int k, const Eigen::VectorXd& unknowns) const {
  Eigen::VectorXd left = regressions_[k].target() - designs_[k].first(unknowns);
  if (!designs_[k].second || !left.allFinite()) return left;
  const Eigen::MatrixXd library = designs_[k].second(unknowns);
  if (all_finite(library)) left -= library * least_squares(library, left);
  return left;
}

#endif

}  // namespace ddsindy::detail
