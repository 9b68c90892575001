#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <utility>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/error.hpp"
#endif

namespace ddsindy::detail {

/// A unit column that lies closer than this to the span of others depends on them, to within rounding.
inline constexpr double dependence_tolerance = 1e-13;

/// A regression problem with columns and target of unit norm (or zero), on at most one row more than it has columns.
/// Every choice of coefficients has the same residual norm as in the original problem, once the scales are undone.
struct ScaledSystem {
  Eigen::MatrixXd columns{};  ///< The library's columns, then the target.
  Eigen::VectorXd scales{};   ///< What each was divided by; positive.

  [[nodiscard]] Eigen::Index terms() const { return columns.cols() - 1; }

  /// The coefficient of the original column `term`, given that of the scaled one.
  [[nodiscard]] double raw(Eigen::Index term, double coefficient) const {
    return coefficient * scales[terms()] / scales[term];
  }
};

/// Replaces the upper triangle R by that of the QR factorisation of R stacked on `block`, which is overwritten.
/// Eigen has no such update, and its QR of the stacked matrix is slower: see the benchmarks.
void absorb_rows(Eigen::MatrixXd& triangle, Eigen::MatrixXd& block);

/// Absorbs all rows of [library, target], with each column multiplied by its factor. Blocks of rows stay in the cache,
/// and the tall matrix is never copied.
void absorb_system(Eigen::MatrixXd& triangle, const Eigen::MatrixXd& library, const Eigen::VectorXd& target,
                   const Eigen::VectorXd& factors);

/// Throws an Error if the sizes disagree or an entry is not finite.
ScaledSystem scaled_system(const Eigen::MatrixXd& library, const Eigen::VectorXd& target);

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE void absorb_rows(Eigen::MatrixXd& triangle, Eigen::MatrixXd& block) {
  for (Eigen::Index j = 0; j < block.cols(); ++j) {
    const double* const normal = block.col(j).data();
    const double below = dot(normal, normal, block.rows());
    if (below < std::numeric_limits<double>::min() / std::numeric_limits<double>::epsilon()) continue;
    // The Householder vector is (head, block.col(j)); its sign avoids cancellation.
    const double diagonal = -std::copysign(std::sqrt(triangle(j, j) * triangle(j, j) + below), triangle(j, j));
    const double head = triangle(j, j) - diagonal;
    const double factor = 1 / (diagonal * head);
    triangle(j, j) = diagonal;
    for (Eigen::Index k = j + 1; k < block.cols(); ++k) {
      const double step = factor * (head * triangle(j, k) + dot(normal, block.col(k).data(), block.rows()));
      triangle(j, k) += step * head;
      add_multiple(block.col(k).data(), step, normal, block.rows());
    }
  }
}

/// Some rows of [library, target], with each column multiplied by its factor.
inline Eigen::MatrixXd scaled_rows(const Eigen::MatrixXd& library, const Eigen::VectorXd& target,
                                   const Eigen::VectorXd& factors, Eigen::Index first, Eigen::Index rows) {
  Eigen::MatrixXd block(rows, factors.size());
  block.leftCols(library.cols()) = library.middleRows(first, rows) * factors.head(library.cols()).asDiagonal();
  block.col(library.cols()) = factors[library.cols()] * target.segment(first, rows);
  return block;
}

DDSINDY_INLINE void absorb_system(Eigen::MatrixXd& triangle, const Eigen::MatrixXd& library,
                                  const Eigen::VectorXd& target, const Eigen::VectorXd& factors) {
  constexpr Eigen::Index block_rows = 192;  // With 20 columns, a block fills a first-level cache of 32 kB.
  for (Eigen::Index first = 0; first < library.rows(); first += block_rows) {
    Eigen::MatrixXd block = scaled_rows(library, target, factors, first, std::min(block_rows, library.rows() - first));
    absorb_rows(triangle, block);
  }
}

DDSINDY_INLINE ScaledSystem scaled_system(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  const Eigen::Index terms = library.cols();
  const Eigen::Index rows = library.rows();
  if (rows != target.size()) {
    throw Error("the library has " + std::to_string(rows) + " rows and the target " + std::to_string(target.size()) +
                ": give one target value per row");
  }
  // Powers of two bring the entries near 1 without rounding, so that no square overflows or vanishes.
  Eigen::VectorXd factors = Eigen::VectorXd::Ones(terms + 1);
  for (Eigen::Index j = 0; j <= terms && rows > 0; ++j) {
    const double largest = largest_size(j < terms ? library.col(j).data() : target.data(), rows);
    if (std::isnan(largest)) {
      throw Error((j < terms ? "column " + std::to_string(j + 1) + " of the library" : "the target") +
                  " is not finite: leave out the rows or the term at fault");
    }
    if (largest > 0) factors[j] = std::ldexp(1.0, -std::max(std::ilogb(largest), -1000));
  }

  Eigen::MatrixXd columns =
      rows > terms + 1 ? Eigen::MatrixXd::Zero(terms + 1, terms + 1) : scaled_rows(library, target, factors, 0, rows);
  if (rows > terms + 1) absorb_system(columns, library, target, factors);
  Eigen::VectorXd scales = Eigen::VectorXd::Ones(terms + 1);
  for (Eigen::Index j = 0; j <= terms; ++j) {
    const double length = columns.col(j).norm();
    if (length == 0) continue;
    columns.col(j) /= length;
    scales[j] = length / factors[j];
  }
  return {.columns = std::move(columns), .scales = std::move(scales)};
}

#endif

}  // namespace ddsindy::detail
