#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// Householder QR with column pivoting, for small matrices. Eigen's own would add a quarter to the compile time of
/// every file that includes the library, and its solve() ignores the rank threshold.
class PivotedQr {
 public:
  /// Columns within `tolerance` of the span of earlier pivots, relative to the longest column, count as dependent.
  explicit PivotedQr(Eigen::MatrixXd matrix, double tolerance = 1e-15)
      : factors_(std::move(matrix)), order_(factors_.cols()) {
    const Eigen::Index rows = factors_.rows();
    for (int j = 0; j < count(order_); ++j) order_[j] = j;
    for (int k = 0; k < std::min(rows, factors_.cols()); ++k) {
      int pivot = k;
      double longest = 0;
      for (int j = k; j < factors_.cols(); ++j) {
        const double length = dot(&factors_(k, j), &factors_(k, j), rows - k);
        if (length <= longest) continue;
        longest = length;
        pivot = j;
      }
      if (!(std::sqrt(longest) > (k == 0 ? 0 : tolerance * std::abs(diagonal_[0])))) break;
      if (pivot != k) std::swap_ranges(&factors_(0, k), &factors_(0, k) + rows, &factors_(0, pivot));
      std::swap(order_[k], order_[pivot]);
      diagonal_.push_back(-std::copysign(std::sqrt(longest), factors_(k, k)));
      factors_(k, k) -= diagonal_[k];
      for (int j = k + 1; j < factors_.cols(); ++j) reflect(k, &factors_(0, j));
    }
  }

  [[nodiscard]] int rank() const { return count(diagonal_); }

  /// About the least singular value; 0 if a column is dependent.
  [[nodiscard]] double last_pivot() const { return rank() < factors_.cols() ? 0 : std::abs(diagonal_.back()); }

  /// The least-squares solution, with 0 for the dependent columns.
  [[nodiscard]] Eigen::VectorXd solve(Eigen::VectorXd target) const {
    for (int k = 0; k < rank(); ++k) reflect(k, target.data());
    Eigen::VectorXd solution = zeros(factors_.cols());
    for (int k = rank() - 1; k >= 0; --k) {
      solution[order_[k]] = target[k] / diagonal_[k];
      add_scaled(target.data(), -solution[order_[k]], &factors_(0, k), k);
    }
    return solution;
  }

 private:
  void reflect(int k, double* column) const {
    const double* normal = &factors_(k, k);
    const Eigen::Index size = factors_.rows() - k;
    add_scaled(column + k, dot(normal, column + k, size) / (diagonal_[k] * normal[0]), normal, size);
  }

  Eigen::MatrixXd factors_;  ///< R above the diagonal; the reflections' normals on and below it.
  std::vector<int> order_;
  std::vector<double> diagonal_;
};

}  // namespace ddsindy::detail
