#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/solvers/solver.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include <Eigen/Jacobi>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/scaled_system.hpp"
#endif

namespace ddsindy {

/// Settings of Lasso.
struct LassoOptions {
  double lambda = 0.01;  ///< The weight of the penalty. 0 gives least squares.
};

/// Minimises `|target - library * b|^2 / (2 * rows) + lambda * |b|_1`, exactly rather than to a tolerance.
/// The penalty applies to the raw coefficients b, so its effect depends on the data's units. It also shrinks the
/// coefficients that it keeps.
class Lasso {
 public:
  Lasso() = default;
  explicit Lasso(LassoOptions options);

  [[nodiscard]] Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const;

 private:
  LassoOptions options_;
};

#ifdef DDSINDY_DEFINE_SOLVERS

namespace detail {

/// Minimises |y - X b|^2 / 2 + sum_j penalty_j |b_j| by an active set.
///
/// With the signs s of the active terms fixed the problem is quadratic, so each round admits the term that most
/// violates optimality and walks to that minimum, dropping any term that reaches 0 on the way. [X, y] is kept rotated
/// so that the active columns form an upper triangle R. No Gram matrix is formed, so near collinearity does no harm.
class LassoActiveSet {
 public:
  /// `columns` holds X, of unit columns, and then y.
  LassoActiveSet(Eigen::MatrixXd columns, Eigen::VectorXd penalties)
      : columns_(std::move(columns)),
        penalties_(std::move(penalties)),
        values_(Eigen::VectorXd::Zero(penalties_.size())),
        signs_(Eigen::VectorXd::Zero(penalties_.size())),
        residual_(columns_.col(penalties_.size())) {}

  Eigen::VectorXd minimise() {
    // Rounding could make the rounds cycle, so a term is tried only once until the objective falls again.
    std::vector<bool> tried(penalties_.size(), false);
    double lowest = objective();
    for (int term = worst_violator(tried); term >= 0; term = worst_violator(tried)) {
      tried[term] = true;
      admit(term);
      descend();
      if (objective() >= lowest) continue;
      lowest = objective();
      std::fill(tried.begin(), tried.end(), false);
    }
    return values_;
  }

 private:
  [[nodiscard]] double correlation(int term) const { return columns_.col(term).dot(residual_); }

  /// Whether the column lies in the span of the active ones.
  [[nodiscard]] bool dependent(int term) const {
    return columns_.col(term).tail(columns_.rows() - count(active_)).norm() <= dependence_tolerance;
  }

  [[nodiscard]] double objective() const {
    double sum = residual_.squaredNorm() / 2;
    for (const int term : active_) sum += penalties_[term] * std::abs(values_[term]);
    return sum;
  }

  /// The inactive term whose correlation with the residual most exceeds its penalty, or -1 at the optimum.
  [[nodiscard]] int worst_violator(const std::vector<bool>& tried) const {
    int worst = -1;
    double excess = dependence_tolerance * residual_.norm();
    for (int term = 0; term < count(penalties_); ++term) {
      if (signs_[term] != 0 || tried[term]) continue;
      const double violation = std::abs(correlation(term)) - penalties_[term];
      if (violation <= excess) continue;
      excess = violation;
      worst = term;
    }
    return worst;
  }

  void admit(int term) {
    const double sign = std::copysign(1.0, correlation(term));
    // A dependent column can take over from active ones at a lower penalty, with no change to the residual.
    while (dependent(term)) {
      const double step = advance(back_substitute(-sign * columns_.col(term).head(count(active_))), infinity);
      if (std::isinf(step)) break;
      values_[term] += sign * step;
    }
    if (dependent(term)) {
      values_[term] = 0;
      return;
    }
    for (Eigen::Index row = columns_.rows() - 1; row > count(active_); --row) eliminate(row, term);
    active_.push_back(term);
    signs_[term] = sign;
  }

  /// At the minimum for fixed signs, R^T r = penalty * s for the top r of the residual, and R b = y - r.
  void descend() {
    while (true) {
      const int size = count(active_);
      residual_ = columns_.col(penalties_.size());
      Eigen::VectorXd fitted = residual_.head(size);
      for (int k = 0; k < size; ++k) {
        const int term = active_[k];
        const double known = columns_.col(term).head(k).dot(residual_.head(k));
        residual_[k] = (penalties_[term] * signs_[term] - known) / columns_(k, term);
        fitted[k] -= residual_[k];
      }
      const Eigen::VectorXd goal = back_substitute(std::move(fitted));
      Eigen::VectorXd direction = goal;
      for (int k = 0; k < size; ++k) direction[k] -= values_[active_[k]];
      if (advance(direction, 1) < 1) continue;
      for (int k = 0; k < size; ++k) values_[active_[k]] = goal[k];
      return;
    }
  }

  /// If an active term reaches 0 along `direction` before the step `limit`, goes there and drops it.
  /// Gives that step, or else `limit`.
  double advance(const Eigen::VectorXd& direction, double limit) {
    int blocking = -1;
    for (int k = 0; k < count(active_); ++k) {
      if (direction[k] * signs_[active_[k]] >= 0) continue;
      const double step = std::max(0.0, -values_[active_[k]] / direction[k]);
      if (step >= limit) continue;
      limit = step;
      blocking = k;
    }
    if (blocking < 0) return limit;
    for (int k = 0; k < count(active_); ++k) values_[active_[k]] += limit * direction[k];
    values_[active_[blocking]] = signs_[active_[blocking]] = 0;
    active_.erase(active_.begin() + blocking);
    for (int k = blocking; k < count(active_); ++k) eliminate(k + 1, active_[k]);
    return limit;
  }

  /// Solves R x = right.
  [[nodiscard]] Eigen::VectorXd back_substitute(Eigen::VectorXd right) const {
    for (int k = count(active_) - 1; k >= 0; --k) {
      right[k] /= columns_(k, active_[k]);
      right.head(k) -= right[k] * columns_.col(active_[k]).head(k);
    }
    return right;
  }

  /// Zeroes one entry by a Givens rotation of its row and the one above.
  void eliminate(Eigen::Index row, int term) {
    if (columns_(row, term) == 0) return;
    Eigen::JacobiRotation<double> rotation;
    rotation.makeGivens(columns_(row - 1, term), columns_(row, term));
    columns_.applyOnTheLeft(row - 1, row, rotation.adjoint());
    columns_(row, term) = 0;
  }

  Eigen::MatrixXd columns_;
  Eigen::VectorXd penalties_;
  Eigen::VectorXd values_;
  Eigen::VectorXd signs_;  ///< 0 for inactive terms.
  Eigen::VectorXd residual_;
  std::vector<int> active_;
};

}  // namespace detail

DDSINDY_INLINE Lasso::Lasso(LassoOptions options) : options_(options) {
  detail::require_option(std::isfinite(options.lambda) && options.lambda >= 0,
                         "the LASSO weight lambda must be a finite number, 0 or more");
}

DDSINDY_INLINE Eigen::VectorXd Lasso::solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const {
  if (options_.lambda == 0) return detail::least_squares(library, target);
  const detail::ScaledSystem system = detail::scaled_system(library, target);
  const Eigen::Index terms = system.terms();
  const double weight = options_.lambda * static_cast<double>(library.rows()) / system.scales[terms];
  Eigen::VectorXd penalties(terms);
  for (Eigen::Index j = 0; j < terms; ++j) penalties[j] = weight / system.scales[j];
  Eigen::VectorXd coefficients = detail::LassoActiveSet(system.columns, std::move(penalties)).minimise();
  for (Eigen::Index j = 0; j < terms; ++j) coefficients[j] = system.raw(j, coefficients[j]);
  return coefficients;
}

#endif

}  // namespace ddsindy
