#pragma once

#include <Eigen/Core>
#include <cmath>
#include <utility>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include <Eigen/QR>
#endif

namespace ddsindy::detail {

/// Eigen's Householder QR with column pivoting, A P = Q R, cut off at the numerical rank. Eigen's own solve() ignores
/// a threshold on the rank.
class PivotedQr {
 public:
  /// Columns within `tolerance` of the span of earlier pivots, relative to the longest column, count as dependent.
  explicit PivotedQr(Eigen::MatrixXd matrix, double tolerance = 1e-15);

  [[nodiscard]] int rank() const { return rank_; }
  /// About the least singular value; 0 if a column is dependent.
  [[nodiscard]] double last_pivot() const {
    return rank_ == 0 || rank_ < factors_.cols() ? 0 : std::abs(factors_(rank_ - 1, rank_ - 1));
  }

  /// The least-squares solution, with 0 for the dependent columns.
  [[nodiscard]] Eigen::VectorXd solve(Eigen::VectorXd target) const;
  /// P R⁻¹, with one column for each pivot and rows of 0 for the dependent columns. Times its transpose it is (AᵀA)⁻¹.
  [[nodiscard]] Eigen::MatrixXd inverse_factor() const;
  /// One column z with A z = 0 for each dependent column of A, which has the weight 1 in it.
  [[nodiscard]] Eigen::MatrixXd null_space() const;

 private:
  Eigen::MatrixXd factors_;  ///< R on and above the diagonal, and the reflections below it.
  Eigen::VectorXd reflections_;
  Eigen::PermutationMatrix<Eigen::Dynamic> order_;
  int rank_ = 0;
};

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE PivotedQr::PivotedQr(Eigen::MatrixXd matrix, double tolerance)
    : factors_(std::move(matrix)), order_(factors_.cols()) {
  order_.setIdentity();
  if (factors_.size() == 0) return;
  const Eigen::ColPivHouseholderQR<Eigen::Ref<Eigen::MatrixXd>> in_place(factors_);
  reflections_ = in_place.hCoeffs();
  order_ = in_place.colsPermutation();
  while (rank_ < reflections_.size() && std::abs(factors_(rank_, rank_)) > tolerance * std::abs(factors_(0, 0)))
    ++rank_;
}

DDSINDY_INLINE Eigen::VectorXd PivotedQr::solve(Eigen::VectorXd target) const {
  double workspace = 0;
  for (int k = 0; k < rank_; ++k) {
    const Eigen::Index rows = factors_.rows() - k;
    target.tail(rows).applyHouseholderOnTheLeft(factors_.col(k).tail(rows - 1), reflections_[k], &workspace);
  }
  Eigen::VectorXd solution = Eigen::VectorXd::Zero(factors_.cols());
  if (rank_ == 0) return solution;
  solution.head(rank_) = factors_.topLeftCorner(rank_, rank_).triangularView<Eigen::Upper>().solve(target.head(rank_));
  return order_ * solution;
}

DDSINDY_INLINE Eigen::MatrixXd PivotedQr::inverse_factor() const {
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(factors_.cols(), rank_);
  if (rank_ == 0) return inverse;
  factors_.topLeftCorner(rank_, rank_).triangularView<Eigen::Upper>().solveInPlace(inverse.topRows(rank_));
  return order_ * inverse;
}

DDSINDY_INLINE Eigen::MatrixXd PivotedQr::null_space() const {
  const Eigen::Index dependent = factors_.cols() - rank_;
  Eigen::MatrixXd basis(factors_.cols(), dependent);
  if (dependent == 0) return basis;
  basis.bottomRows(dependent).setIdentity();
  if (rank_ > 0) {
    basis.topRows(rank_) = -factors_.topRightCorner(rank_, dependent);
    factors_.topLeftCorner(rank_, rank_).triangularView<Eigen::Upper>().solveInPlace(basis.topRows(rank_));
  }
  return order_ * basis;
}

#endif

}  // namespace ddsindy::detail
