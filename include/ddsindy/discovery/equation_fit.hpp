#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/discovery/row_likelihood.hpp"
#include "ddsindy/optimize/least_squares.hpp"

namespace ddsindy::detail {

/// Fits equations to the weighted rows by variable projection.
class EquationFitter : public RowLikelihood {
 public:
  using RowLikelihood::RowLikelihood;

  /// What another state's equation is conditioned on.
  Linearised as_given(Draft draft) {
    Linearised at = weigh_by(draft);
    if (fit(draft, 0) < infinity) at.moves = slopes();
    for (const Tree& term : draft.terms) at.moves.push_back(values(term, curves));
    for (Eigen::VectorXd& move : at.moves) move = grid_.tested(move);
    return at;
  }

  /// Fits the coefficients and the numbers, and returns the logarithm of the sum of squares.
  double fit(Draft& draft, int iterations) {
    forget();
    numbers_ = numbers_of(draft.terms);
    first_ = draft.terms;
    Eigen::VectorXd x(count(numbers_));
    for (int k = 0; k < x.size(); ++k) x[k] = numbers_[k].position();
    start_ = x;
    const double rows = grid_.rows();
    Descent problem(*this);
    const double cost = descend(problem, x, {Eigen::VectorXd::Zero(x.size()), Eigen::VectorXd::Ones(x.size())},
                                {.iterations = x.size() > 0 ? iterations : 0,
                                 .tolerance = (grid_.noisy || grammar_.map ? 0.2 : 0.01 * rows),
                                 .samples = rows});
    if (cost < infinity)
      std::tie(draft.terms, draft.coefficients) = std::tie(current_.draft.terms, current_.draft.coefficients);
    const Terms kernels = uses_of(draft.terms, Part::Kind::kernel);
    // A memory whose ages mostly lie within two samples of the present is none, and a kernel within a cell is a lag.
    const auto brief = [&](const Tree& kernel) {
      const TermValues::Weights& ages = values.weights(kernel);
      return ages.median < 2 * grammar_.step ||
             (!kernel.part->is_lag() && 2 * std::numbers::sqrt3 * ages.deviation < grid_.step);
    };
    return !grammar_.map && std::any_of(kernels.begin(), kernels.end(), brief) ? infinity : cost / rows;
  }

  /// The derivative of the right-hand side by each of its numbers, at the grid's points, as of the last fit.
  std::vector<Eigen::VectorXd> slopes() {
    const double nudge = grid_.rough ? 1e-4 : 1e-6;  // Well above the tails that a Kernel leaves out.
    std::vector<Eigen::VectorXd> all;
    for (int k = 0; k < count(numbers_); ++k) {
      const double step = current_.x[k] + nudge < 1 ? nudge : -nudge;
      const Terms there = terms_at(current_.x + step * Eigen::VectorXd::Unit(count(numbers_), k));
      Eigen::VectorXd change = Eigen::VectorXd::Zero(count(grid_.points));
      for (int j = 0; j < count(there); ++j) {
        const Tree& term = current_.draft.terms[j];
        if (there[j] != term)
          change += current_.draft.coefficients[j] / step * (values(there[j], curves) - values(term, curves));
      }
      all.push_back(change.allFinite() ? change : Eigen::VectorXd::Zero(change.size()));
    }
    return all;
  }

  /// Of the last fit: the term that is least missed if all other numbers may move, and the rise of the loss without it.
  std::pair<int, double> weakest_term() {
    const Draft& draft = current_.draft;
    std::vector<Eigen::VectorXd> moves = slopes();
    for (Eigen::VectorXd& move : moves) move = rows_of(move);
    std::vector<double> rises;
    for (int j = 0; j < count(draft.terms); ++j) {
      Terms others = draft.terms;
      others.erase(others.begin() + j);
      Span span;
      for (const Tree& term : others) span.add(column(term));
      for (const Number& number : numbers_of(others)) {
        const auto k = std::find(numbers_.begin(), numbers_.end(), number) - numbers_.begin();
        if (k < count(moves)) span.add(moves[k]);
      }
      rises.push_back(std::log(residuals_of(span).squaredNorm() / sum_of_squares(current_)));
    }
    const int weakest = ranking(rises)[0];
    return {weakest, rises[weakest]};
  }

  /// Gives the draft its loss, and fits it in up to so many rounds. The rows take its C, and under noise the curves
  /// move to its nearest solution.
  void assess(Draft& draft, int rounds = 3) {
    constexpr double worthwhile = 5;  // In the score.
    if (grammar_.map) {
      draft.loss = fit(draft, full_iterations) - std::log(target.squaredNorm() + 1e-300);
      return;
    }
    // A loss holds only for the numbers that gave its C.
    weigh_by(draft);
    for (int round = 0; round < rounds && draft.loss < infinity; ++round) {
      Draft next = draft;
      if (fit(next, rough_iterations) == infinity) break;
      weigh_by(next);
      const double gain = (draft.loss - next.loss) * (grid_.noisy ? grid_.rows() : smooth_samples / 2);
      if (gain > 0) draft = next;
      if (!(gain > worthwhile)) break;
    }
    if (draft.loss < infinity) draft.loss += cancellation(draft);
  }

 private:
  static constexpr double rounding_share =
      1e-18;  ///< Of a sum of squares: nine digits, as of the derivative's weights.

  struct Descent final : LeastSquaresProblem {
    explicit Descent(EquationFitter& owner) : fitter(owner) {}
    double cost(const Eigen::VectorXd& x, double /*own_share*/) override { return fitter.cost(x); }
    void accept() override { fitter.current_ = std::move(fitter.trial_); }
    Linearisation linearise() override { return fitter.linearise(); }
    EquationFitter& fitter;
  };

  struct Solution {
    Draft draft;
    Eigen::VectorXd x;
    Span span;
    Eigen::VectorXd residuals;
  };

  [[nodiscard]] Terms terms_at(const Eigen::VectorXd& x) const {
    Terms terms = first_;
    for (Tree& term : terms) {
      edit_nodes(term, [&](Tree& node) {
        for (Number& own : node.numbers) {
          const auto k = std::find(numbers_.begin(), numbers_.end(), own) - numbers_.begin();
          if (k < x.size() && x[k] != start_[k]) own.value = value_at(own.range(), x[k]);
        }
      });
    }
    return terms;
  }

  double cost(const Eigen::VectorXd& x) {
    trial_ = {{terms_at(x)}, x, {}, target};
    const int size = count(first_);
    Eigen::MatrixXd triangle = Eigen::MatrixXd::Zero(size, size);
    for (int j = 0; j < size; ++j) {
      const Eigen::VectorXd coordinates = trial_.span.add(column(trial_.draft.terms[j]));
      if (coordinates.size() == 0) return infinity;
      triangle.col(j).head(j + 1) = coordinates;
    }
    trial_.draft.coefficients =
        triangle.triangularView<Eigen::Upper>().solve(trial_.span.remove_from(trial_.residuals).head(size));
    return grid_.rows() * std::log(sum_of_squares(trial_));
  }

  [[nodiscard]] double sum_of_squares(const Solution& of) const {
    return of.residuals.squaredNorm() + 1e-4 * rounding_share * target.squaredNorm() + 1e-300;
  }

  /// With Kaufman's (1975) Jacobian.
  Linearisation linearise() {
    Eigen::MatrixXd jacobian(grid_.rows(), count(numbers_));
    std::vector<Eigen::VectorXd> all = slopes();
    for (int k = 0; k < count(all); ++k) {
      current_.span.remove_from(all[k] = rows_of(all[k]));
      jacobian.col(k) = all[k];
    }
    Linearisation local(count(all));
    local.add(jacobian, current_.residuals, std::sqrt(grid_.rows() / sum_of_squares(current_)));
    return local;
  }

  Terms first_;
  std::vector<Number> numbers_;
  Eigen::VectorXd start_;
  Solution current_;
  Solution trial_;
};

}  // namespace ddsindy::detail
