#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

#include "ddsindy/selection/moves.hpp"
#include "ddsindy/selection/simulation_score.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/subset_search.hpp"
#endif

namespace ddsindy::detail {

/// From the top down: one equation is fitted with more terms, and its best subsets are read off the linearised
/// simulation (Lawless and Singhal, 1978). That reaches models which are several changes away, and which noise hides
/// from a regression on smoothed samples.
class Elimination {
 public:
  /// The equation gets the terms in `support`. Their fit begins from what it has of them, or from their regression.
  Elimination(const ShootingPlan& plan, const Hypothesis& from, int state, const Support& support);

  /// Not simulated if its fit failed.
  [[nodiscard]] const Hypothesis& wide() const { return wide_; }

  /// The few subsets that promise the best scores, if those are near the holder's.
  [[nodiscard]] std::vector<Guesses> rivals_of(const Hypothesis& holder, const SimulationScore& score) const;

 private:
  /// The wide hypothesis with these of its terms, and with every other number moved to suit them.
  [[nodiscard]] Hypothesis restricted(const std::vector<int>& kept, const Eigen::VectorXd& coefficients) const;

  const ShootingPlan& plan_;
  int state_;
  Hypothesis wide_;
  Eigen::MatrixXd own_;     ///< The Jacobian of the equation's coefficients.
  Eigen::MatrixXd root_;    ///< Of the other variables: see InverseCurvature.
  Eigen::MatrixXd basis_;   ///< Orthonormal, of their Jacobian.
  Eigen::VectorXd target_;  ///< The linearised residuals with none of the equation's terms.
  double least_cost_ = 0;
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE Elimination::Elimination(const ShootingPlan& plan, const Hypothesis& from, int state,
                                        const Support& support)
    : plan_(plan), state_(state) {
  Hypothesis kept = from.unsimulated();
  resupport(kept.equations[state], support);
  const Guesses guesses = with_regression({kept}, from, state);
  const auto cost = [&](const Hypothesis& guess) { return Estimator(plan, guess).present_cost(); };
  Estimator shooting(plan, cost(guesses.back()) < cost(kept) ? guesses.back() : kept);
  wide_ = shooting.fit(rough_iterations);
  if (!wide_.simulated()) return;
  const Linearisation local = shooting.linearise();
  const int first = shooting.variables().offset(state);
  Eigen::MatrixXd others = local.jacobian();
  own_ = others.middleCols(first, count(support));
  others.middleCols(first, count(support)).setZero();
  root_ = InverseCurvature(others, dependent_share).root;
  basis_ = matrix_product(others, root_);
  target_ = local.residuals() + own_ * wide_.equations[state].coefficients;
  least_cost_ = wide_.loss - local.residuals().squaredNorm();
}

DDSINDY_INLINE std::vector<Guesses> Elimination::rivals_of(const Hypothesis& holder,
                                                           const SimulationScore& score) const {
  constexpr int few = 4;          // Each costs a whole fit by simulation.
  constexpr int each_size = 30;   // They come by their fit alone, and their prices differ.
  constexpr double budget = 1e4;  // See SubsetSearch. All subsets of up to five among 17 terms stay within it.
  if (!wide_.simulated()) return {};
  const Eigen::MatrixXd library = outside_span(basis_, own_);
  const Eigen::VectorXd target = target_ - basis_ * (basis_.transpose() * target_);
  const double bar = holder.loss / score.cost_per_score() + score.price(holder);
  SubsetSearch subsets(library, target, budget, each_size);
  std::vector<Hypothesis> found;
  std::vector<double> scores;
  for (int size = 1; size <= std::min<int>(holder.equations[state_].size() + 1, library.cols()); ++size) {
    for (const Subset& subset : subsets.best(size)) {
      Hypothesis guess =
          restricted(subset.terms, least_squares(library(Eigen::seqN(0, library.rows()), subset.terms), target));
      const double cost = least_cost_ + subset.unexplained * target.squaredNorm();
      const double promise = cost / score.cost_per_score() + score.price(guess);
      if (promise > bar + undecided_score || same_terms(guess, holder)) continue;
      scores.push_back(promise);
      found.push_back(std::move(guess));
    }
  }
  std::vector<Guesses> chosen;
  for (const int k : ranking(scores)) {
    if (count(chosen) < few) chosen.push_back(with_regression({found[k]}, holder, state_));
  }
  return chosen;
}

DDSINDY_INLINE Hypothesis Elimination::restricted(const std::vector<int>& kept,
                                                  const Eigen::VectorXd& coefficients) const {
  Hypothesis guess = wide_.unsimulated();
  const Variables variables(guess, true);
  const Eigen::VectorXd left = target_ - own_(Eigen::seqN(0, own_.rows()), kept) * coefficients;
  variables.write(variables.bounds(*plan_.problem).clamp(variables.read(guess) + root_ * (basis_.transpose() * left)),
                  guess);
  SparseEquation& equation = guess.equations[state_];
  Support support;
  for (const int k : kept) support.push_back(equation.support[k]);
  equation.support = std::move(support);
  equation.coefficients = coefficients;
  return guess;
}

#endif

}  // namespace ddsindy::detail
