#pragma once

#include <Eigen/Core>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include "ddsindy/core/dense.hpp"
#endif

namespace ddsindy::detail {

/// The products of the columns, each scaled to unit length. The target is the last one.
Eigen::MatrixXd scaled_gram(const Eigen::MatrixXd& library, const Eigen::VectorXd& target);

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE Eigen::MatrixXd scaled_gram(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  Eigen::MatrixXd columns(library.rows(), library.cols() + 1);
  columns << library, target;
  const Eigen::Index rows = columns.rows();
  Eigen::MatrixXd gram(columns.cols(), columns.cols());
  for (Eigen::Index j = 0; j < columns.cols(); ++j) {
    const double* const column = columns.col(j).data();
    if (const double largest = largest_size(column, rows); largest > 1e-300) {
      columns.col(j) *= 1 / largest;
      columns.col(j) *= 1 / columns.col(j).norm();
    }
    for (Eigen::Index i = 0; i <= j; ++i) gram(i, j) = gram(j, i) = dot(columns.col(i).data(), column, rows);
  }
  return gram;
}

#endif

}  // namespace ddsindy::detail
