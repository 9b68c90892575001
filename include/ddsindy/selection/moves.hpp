#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/estimation/shooting.hpp"

namespace ddsindy::detail {

/// Guesses at the same hypothesis. Its fit begins from whichever simulates best.
using Entry = std::vector<Hypothesis>;

/// The support together with the candidates that best explain what its regression leaves.
inline Support widened(const Proposal& proposal, int more) {
  const Pool& pool = *proposal.pool;
  if (count(pool.terms) <= proposal.size() + more) return pool.everything();
  const Eigen::MatrixXd library = pool.design(*pool.quick, pool.everything())(proposal.unknowns);
  if (!all_finite(library)) return proposal.support;
  const Eigen::MatrixXd gram = scaled_gram(library, pool.quick->target());
  Eigen::MatrixXd across(proposal.size(), gram.cols());
  Eigen::MatrixXd within(proposal.size(), proposal.size());
  for (int k = 0; k < proposal.size(); ++k) {
    for (int j = 0; j < gram.cols(); ++j) across(k, j) = gram(proposal.support[k], j);
  }
  for (int k = 0; k < proposal.size(); ++k) set_column(within, k, column_of(across, proposal.support[k]));
  const NormalSolver solver(within, 1e-13);
  const Eigen::Index target = library.cols();
  std::vector<double> losses;
  for (int j = 0; j < target; ++j) {
    const Eigen::VectorXd shared = solver.solve(column_of(across, j));
    const double length = gram(j, j) - dot(shared, column_of(across, j));
    losses.push_back(length > 1e-11 ? -square(gram(j, target) - dot(shared, column_of(across, target))) / length
                                    : infinity);
  }
  Support support = proposal.support;
  for (const int j : ranking(losses)) {
    if (count(support) < proposal.size() + more && std::isfinite(losses[j])) support = exchanged(support, j, j);
  }
  return support;
}

/// The changes of one term in one equation that look best when the simulation is linearised: drops, additions and
/// swaps. One derivative for each candidate tells them all.
class Moves {
 public:
  /// With `more` at 0, only drops are considered.
  Moves(const Course& course, const Hypothesis& best, int state, int more) : best_(best), wide_(best), state_(state) {
    const Proposal current = best.equation(state);
    Proposal& wide = wide_.equations[state];
    wide.support = more > 0 ? widened(current, more) : current.support;
    wide.coefficients = zeros(wide.size());
    for (int k = 0; k < current.size(); ++k) wide.coefficients[slot(current.support[k])] = current.coefficients[k];
    Shooting shooting(course, wide_, true);
    if (!shooting.fit(0).simulated()) return;
    local_ = shooting.linearise();
    variables_.push_back(shooting.variables());
    Eigen::MatrixXd active = local_.curvature;
    for (const int term : wide.support) {
      if (std::binary_search(current.support.begin(), current.support.end(), term)) continue;
      inactive_.push_back(term);
      strike_out(active, index(term));
    }
    covariance_ = NormalSolver(active, 1e-13).inverse();
  }

  /// `price` is what one term costs in the score, as a change of the fit's cost.
  [[nodiscard]] std::vector<Entry> entries(double price, int each) const {
    if (variables_.empty()) return {};
    std::vector<Move> drops;
    std::vector<Move> additions;
    std::vector<Move> swaps;
    const Eigen::VectorXd x = variables_[0].read(wide_);
    add_drops({0, -1, -1, x}, covariance_, 6 * price, drops);
    for (const int term : inactive_) {
      const int j = index(term);
      Eigen::VectorXd direction = scaled(combination(covariance_, column_of(local_.curvature, j)), -1);
      direction[j] = 1;
      const double length = dot(direction, column_of(local_.curvature, j));
      if (!(length > 1e-10 * local_.curvature(j, j))) continue;
      const double pull = dot(direction, local_.pull);
      const Move added{-pull * pull / length, -1, term, plus(x, pull / length, direction)};
      if (-added.change > 0.6 * price) additions.push_back(added);
      Eigen::MatrixXd covariance = covariance_;
      for (Eigen::Index k = 0; k < x.size(); ++k)
        add_scaled(column_data(covariance, k), direction[k] / length, direction.data(), x.size());
      add_drops(added, covariance, price, swaps);
    }
    std::vector<Entry> all;
    for (const std::vector<Move>* moves : {&drops, &additions, &swaps}) {
      std::vector<double> changes;
      for (const Move& move : *moves) changes.push_back(move.change);
      const std::vector<int> order = ranking(changes);
      for (int k = 0; k < std::min(each, count(order)); ++k) all.push_back(entry((*moves)[order[k]]));
    }
    return all;
  }

 private:
  struct Move {
    double change = 0;  ///< Of the cost, as predicted.
    int out = -1;
    int in = -1;
    Eigen::VectorXd x{};
  };

  [[nodiscard]] int slot(int term) const {
    const Support& support = wide_.equations[state_].support;
    return static_cast<int>(std::lower_bound(support.begin(), support.end(), term) - support.begin());
  }
  [[nodiscard]] int index(int term) const { return variables_[0].offset(state_) + slot(term); }

  void add_drops(const Move& from, const Eigen::MatrixXd& covariance, double most, std::vector<Move>& moves) const {
    for (const int term : best_.equations[state_].support) {
      const int i = index(term);
      const double ratio = covariance(i, i) > 0 ? from.x[i] / covariance(i, i) : 0;
      const double change = from.change + ratio * from.x[i];
      if (change < most) moves.push_back({change, term, from.in, plus(from.x, -ratio, column_of(covariance, i))});
    }
  }

  /// The linear prediction, the present values with no change, and the regression's own fit.
  [[nodiscard]] Entry entry(const Move& move) const {
    const Support support = exchanged(best_.equations[state_].support, move.out, move.in);
    const Bounds bounds = variables_[0].bounds(best_.equations[0].pool->study());
    Entry guesses(2, Hypothesis{wide_.equations, wide_.unknowns, wide_.starts});
    variables_[0].write(bounds.clamp(move.x), guesses[0]);
    for (Hypothesis& guess : guesses) {
      Proposal& equation = guess.equations[state_];
      const Eigen::VectorXd wide = std::exchange(equation.coefficients, Eigen::VectorXd(count(support)));
      for (int k = 0; k < count(support); ++k) equation.coefficients[k] = wide[slot(support[k])];
      equation.support = support;
    }
    const Proposal regressed = polished(guesses[1].equation(state_), 0);
    if (std::isfinite(regressed.sum_of_squares)) guesses.push_back(best_.with(regressed));
    return guesses;
  }

  const Hypothesis& best_;
  Hypothesis wide_;
  int state_;
  std::vector<Variables> variables_;  ///< One, if the simulation worked.
  Linearisation local_;
  Eigen::MatrixXd covariance_;
  std::vector<int> inactive_;
};

}  // namespace ddsindy::detail
