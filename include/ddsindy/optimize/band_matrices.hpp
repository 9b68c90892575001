#pragma once

// Eigen has no band storage that it can multiply or factorise.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/optimize/column_sums.hpp"

namespace ddsindy::detail {

/// L of C = L Lᵀ, at a cost that grows as the square of C's band. With no C it is the identity.
class BandCholesky {
 public:
  BandCholesky() = default;
  /// Reads the lower triangle.
  explicit BandCholesky(Eigen::MatrixXd matrix) : root_(std::move(matrix)) {
    const int size = static_cast<int>(root_.cols());
    for (int j = 0, first = 0; j < size && positive_; ++j) {
      int end = size;
      while (end > std::max(j + 1, j > 0 ? ends_.back() : 0) && root_(end - 1, j) == 0) --end;
      ends_.push_back(end);
      while (ends_[first] <= j) ++first;
      firsts_.push_back(first);
      add_product(&root_(j, j), root_.block(j, first, end - j, j - first), left_of(j), -1);
      positive_ = root_(j, j) > 0;
      root_.col(j).segment(j, end - j) *= inverses_.emplace_back(1 / std::sqrt(root_(j, j)));
    }
  }

  /// Whether C is positive definite. If not, nothing else may be asked.
  [[nodiscard]] bool exists() const { return positive_; }
  /// log det C for each row.
  [[nodiscard]] double log_determinant() const { return 2 * root_.diagonal().array().log().mean(); }

  /// L⁻¹ b.
  [[nodiscard]] Eigen::VectorXd solve(Eigen::VectorXd b) const {
    constexpr int panel = 8;  // Columns, which update the rest together.
    for (int first = 0; first < count(ends_); first += panel) {
      const int end = std::min(first + panel, count(ends_));
      for (int k = first; k < end; ++k) {
        const double solved = b[k] *= inverses_[k];
        for (int i = k + 1; i < end; ++i) b[i] -= solved * root_(i, k);
      }
      add_product(b.data() + end, root_.block(end, first, ends_[end - 1] - end, end - first),
                  b.segment(first, end - first), -1);
    }
    return b;
  }
  /// B L⁻ᵀ: the same for each row of B.
  [[nodiscard]] Eigen::MatrixXd solve_rows(Eigen::MatrixXd b) const {
    for (int k = 0; k < count(ends_); ++k) {
      add_product(&b(0, k), b.middleCols(firsts_[k], k - firsts_[k]), left_of(k), -1);
      b.col(k) *= inverses_[k];
    }
    return b;
  }
  /// L⁻ᵀ b.
  [[nodiscard]] Eigen::VectorXd solve_transposed(Eigen::VectorXd b) const {
    for (int k = count(ends_) - 1; k >= 0; --k)
      b[k] = (b[k] - dot(b.data() + k + 1, &root_(k, k) + 1, ends_[k] - k - 1)) / root_(k, k);
    return b;
  }
  /// L b.
  [[nodiscard]] Eigen::VectorXd times(Eigen::VectorXd b) const {
    for (int k = count(ends_) - 1; k >= 0; --k) {
      add_multiple(b.data() + k + 1, b[k], &root_(k, k) + 1, ends_[k] - k - 1);
      b[k] *= root_(k, k);
    }
    return b;
  }

 private:
  [[nodiscard]] Coefficients left_of(int j) const {
    return root_.row(j).segment(firsts_[j], j - firsts_[j]).transpose();
  }

  Eigen::MatrixXd root_;
  std::vector<double> inverses_;  ///< Of the diagonal.
  std::vector<int> firsts_;       ///< Of each row's band.
  std::vector<int> ends_;         ///< Of each column's band.
  bool positive_ = true;
};

/// A matrix whose columns fall into blocks. Each row is 0 outside one band in each block.
class BandRows {
 public:
  struct Band {
    int first = 0;  ///< Within the block.
    Eigen::VectorXd values{};

    [[nodiscard]] int end() const { return first + count(values); }
    /// The entries from `from` on. The band grows to hold them.
    Eigen::VectorBlock<Eigen::VectorXd> segment(int from, int size) {
      if (values.size() == 0) first = from;
      if (from < first || from + size > end()) {
        Band wider{std::min(first, from)};
        wider.values.setZero(std::max(end(), from + size) - wider.first);
        wider.values.segment(first - wider.first, values.size()) = values;
        *this = std::move(wider);
      }
      return values.segment(from - first, size);
    }
  };
  /// A vector, block by block.
  using Blocks = std::vector<Eigen::VectorXd>;

  BandRows(int size, int blocks) : rows(size, std::vector<Band>(blocks)) {}

  /// A x.
  [[nodiscard]] Eigen::VectorXd times(const Blocks& x) const {
    Eigen::VectorXd product = Eigen::VectorXd::Zero(count(rows));
    for (int i = 0; i < count(rows); ++i) {
      for (int b = 0; b < count(rows[i]); ++b)
        product[i] += dot(rows[i][b].values.data(), x[b].data() + rows[i][b].first, rows[i][b].values.size());
    }
    return product;
  }

  /// Adds Aᵀ y to the sum.
  void add_transposed(const Eigen::VectorXd& y, Blocks& sum) const {
    for (int i = 0; i < count(rows); ++i) {
      for (int b = 0; b < count(rows[i]); ++b)
        add_multiple(sum[b].data() + rows[i][b].first, y[i], rows[i][b].values.data(), rows[i][b].values.size());
    }
  }

  /// A Bᵀ. Of A Aᵀ, only the lower triangle.
  [[nodiscard]] Eigen::MatrixXd times_transposed(const BandRows& other) const {
    Eigen::MatrixXd product = Eigen::MatrixXd::Zero(count(rows), count(other.rows));
    for (int k = 0; k < count(other.rows); ++k) {
      for (int b = 0; b < count(other.rows[k]); ++b) {
        const Band& theirs = other.rows[k][b];
        for (int i = &other == this ? k : 0; i < count(rows) && theirs.values.size() > 0; ++i) {
          const Band& own = rows[i][b];
          const int from = std::max(own.first, theirs.first);
          if (const int size = std::min(own.end(), theirs.end()) - from; size > 0)
            product(i, k) += dot(&own.values[from - own.first], &theirs.values[from - theirs.first], size);
        }
      }
    }
    return product;
  }

  std::vector<std::vector<Band>> rows;
};

}  // namespace ddsindy::detail
