#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/estimation/estimator.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/regression/neighbours.hpp"
#include "ddsindy/regression/polish.hpp"
#endif

namespace ddsindy::detail {

/// Starting values for the same terms. Their fit begins from whichever simulates best.
using Guesses = std::vector<Hypothesis>;

/// Gives the equation other terms. New ones get the coefficient 0.
void resupport(SparseEquation& equation, const Support& support);

/// Adds the guess in which one equation has the regression's own coefficients, and the rest is as in `from`.
Guesses with_regression(Guesses guesses, const Hypothesis& from, int state);

/// The changes of one term in one equation that look best when the simulation is linearised: drops by Wald's test,
/// additions by the score test, and swaps. One derivative for each candidate tells them all.
class Moves {
 public:
  /// At most `more` candidates are considered for adding, if there is a regression to screen them, and else all.
  Moves(const ShootingPlan& plan, const Hypothesis& from, int state, int more);

  /// The best `each` of each kind. `price` is what one term costs in the score, as a change of the fit's cost.
  [[nodiscard]] std::vector<Guesses> best(double price, int each) const;

 private:
  struct Move {
    double change = 0;  ///< Of the cost, as predicted.
    int out = -1;
    int in = -1;
    Eigen::VectorXd x{};
  };

  static Hypothesis widen(const Hypothesis& from, int state, int more);

  [[nodiscard]] int index(int term) const;

  void add_drops(const Move& from, const Eigen::MatrixXd& covariance, double most, std::vector<Move>& moves) const;

  /// The linear prediction, the present values with no change, and the regression's own fit.
  [[nodiscard]] Guesses guesses_for(const Move& move) const;

  const Hypothesis& from_;
  int state_;
  Hypothesis wide_;
  Estimator shooting_;
  Linearisation local_;
  Eigen::MatrixXd covariance_;  ///< Of the active variables; empty if the simulation failed.
  std::vector<int> inactive_;
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE void resupport(SparseEquation& equation, const Support& support) {
  Eigen::VectorXd all = Eigen::VectorXd::Zero(count(equation.candidates->terms));
  for (int k = 0; k < equation.size(); ++k) all[equation.support[k]] = equation.coefficients[k];
  equation.support = support;
  equation.coefficients = all(support);
}

DDSINDY_INLINE Guesses with_regression(Guesses guesses, const Hypothesis& from, int state) {
  const SparseEquation& equation = guesses[0].equations[state];
  if (const Pool* pool = pool_of(equation)) {
    const Proposal regressed = polished({*pool, equation.support, from.unknowns}, 0);
    if (std::isfinite(regressed.sum_of_squares)) guesses.push_back(from.with(regressed, regressed.unknowns));
  }
  return guesses;
}

DDSINDY_INLINE Moves::Moves(const ShootingPlan& plan, const Hypothesis& from, int state, int more)
    : from_(from), state_(state), wide_(widen(from, state, more)), shooting_(plan, wide_) {
  if (!shooting_.fit(0).simulated()) return;
  local_ = shooting_.linearise_penalised();
  Eigen::MatrixXd active = local_.jacobian();
  const Support& support = from.equations[state].support;
  for (const int term : wide_.equations[state].support) {
    if (std::binary_search(support.begin(), support.end(), term)) continue;
    inactive_.push_back(term);
    active.col(index(term)).setZero();
  }
  covariance_ = times_own_transpose(InverseCurvature(active, dependent_share).root);
}

DDSINDY_INLINE std::vector<Guesses> Moves::best(double price, int each) const {
  // The linearisation errs, so a move is tried if it comes within these factors of paying.
  constexpr double drop_slack = 6;
  constexpr double addition_slack = 0.6;
  if (covariance_.size() == 0) return {};
  std::vector<Move> drops;
  std::vector<Move> additions;
  std::vector<Move> swaps;
  const Eigen::VectorXd x = shooting_.variables().read(wide_);
  const Eigen::MatrixXd jacobian = local_.jacobian();
  add_drops({0, -1, -1, x}, covariance_, drop_slack * price, drops);
  for (const int term : inactive_) {
    const int j = index(term);
    Eigen::VectorXd direction = -covariance_ * (jacobian.transpose() * jacobian.col(j));
    direction[j] = 1;
    const Eigen::VectorXd effect = jacobian * direction;
    if (!(effect.norm() > dependent_share * jacobian.col(j).norm())) continue;
    const double coefficient = effect.dot(local_.residuals()) / effect.squaredNorm();
    const Move added{-square(coefficient) * effect.squaredNorm(), -1, term, x + coefficient * direction};
    if (-added.change > addition_slack * price) additions.push_back(added);
    add_drops(added, covariance_ + direction * direction.transpose() / effect.squaredNorm(), price, swaps);
  }
  std::vector<Guesses> all;
  for (const std::vector<Move>* moves : {&drops, &additions, &swaps}) {
    std::vector<double> changes;
    for (const Move& move : *moves) changes.push_back(move.change);
    const std::vector<int> order = ranking(changes);
    for (int k = 0; k < std::min(each, count(order)); ++k) all.push_back(guesses_for((*moves)[order[k]]));
  }
  return all;
}

DDSINDY_INLINE Hypothesis Moves::widen(const Hypothesis& from, int state, int more) {
  Hypothesis wide = from.unsimulated();
  SparseEquation& equation = wide.equations[state];
  const Pool* pool = pool_of(equation);
  if (more > 0)
    resupport(equation, pool != nullptr ? widened(*pool, equation.support, from.unknowns, more)
                                        : equation.candidates->everything());
  return wide;
}

DDSINDY_INLINE int Moves::index(int term) const {
  const Support& support = wide_.equations[state_].support;
  return shooting_.variables().offset(state_) +
         static_cast<int>(std::lower_bound(support.begin(), support.end(), term) - support.begin());
}

DDSINDY_INLINE void Moves::add_drops(const Move& from, const Eigen::MatrixXd& covariance, double most,
                                     std::vector<Move>& moves) const {
  for (const int term : from_.equations[state_].support) {
    const int i = index(term);
    const double ratio = covariance(i, i) > 0 ? from.x[i] / covariance(i, i) : 0;
    const double change = from.change + ratio * from.x[i];
    if (change < most) moves.push_back({change, term, from.in, from.x - ratio * covariance.col(i)});
  }
}

DDSINDY_INLINE Guesses Moves::guesses_for(const Move& move) const {
  const SparseEquation& equation = from_.equations[state_];
  const Support support = exchanged(equation.support, move.out, move.in);
  const Variables& variables = shooting_.variables();
  Guesses guesses(2, wide_);
  variables.write(variables.bounds(*equation.candidates->problem).clamp(move.x), guesses[0]);
  for (Hypothesis& guess : guesses) resupport(guess.equations[state_], support);
  return with_regression(std::move(guesses), from_, state_);
}

#endif

}  // namespace ddsindy::detail
