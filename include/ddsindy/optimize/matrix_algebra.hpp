#pragma once

// Eigen's matrix products and factorisations, for layers that need only a few. Each layer that spelt one out would
// compile Eigen's kernels for it again, which takes some seconds each time.

#include <Eigen/Core>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/numeric.hpp"

#ifdef DDSINDY_DEFINE_OPTIMIZE
#include <Eigen/Cholesky>
#include <Eigen/QR>
#endif

namespace ddsindy::detail {

/// A B.
Eigen::MatrixXd matrix_product(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b);

/// A Aᵀ.
Eigen::MatrixXd times_own_transpose(const Eigen::MatrixXd& a);

/// A - Q Qᵀ A: what is left of the columns outside the span of the orthonormal `basis` Q.
Eigen::MatrixXd outside_span(const Eigen::MatrixXd& basis, const Eigen::MatrixXd& columns);

/// A⁻¹ b, for a positive definite A.
Eigen::VectorXd cholesky_solve(const Eigen::MatrixXd& a, const Eigen::VectorXd& b);

/// A matrix R with R Rᵀ = A⁻¹, for a positive definite A.
Eigen::MatrixXd inverse_root(const Eigen::MatrixXd& a);

/// log det A, for a symmetric A; NaN unless it is positive definite.
double log_determinant(const Eigen::MatrixXd& a);

/// R of A = Q R, on and above the diagonal. What lies below it has no use.
Eigen::MatrixXd triangular_factor(const Eigen::MatrixXd& a);

#ifdef DDSINDY_DEFINE_OPTIMIZE

DDSINDY_INLINE Eigen::MatrixXd matrix_product(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) { return a * b; }

DDSINDY_INLINE Eigen::MatrixXd times_own_transpose(const Eigen::MatrixXd& a) { return a * a.transpose(); }

DDSINDY_INLINE Eigen::MatrixXd outside_span(const Eigen::MatrixXd& basis, const Eigen::MatrixXd& columns) {
  return columns - matrix_product(basis, basis.transpose() * columns);
}

DDSINDY_INLINE Eigen::VectorXd cholesky_solve(const Eigen::MatrixXd& a, const Eigen::VectorXd& b) {
  return Eigen::LLT<Eigen::MatrixXd>(a).solve(b);
}

DDSINDY_INLINE Eigen::MatrixXd inverse_root(const Eigen::MatrixXd& a) {
  const Eigen::LLT<Eigen::MatrixXd> factor(a);
  Eigen::MatrixXd root(a.rows(), a.cols());
  for (Eigen::Index k = 0; k < a.cols(); ++k) root.col(k) = factor.matrixU().solve(Eigen::VectorXd::Unit(a.rows(), k));
  return root;
}

DDSINDY_INLINE double log_determinant(const Eigen::MatrixXd& a) {
  const Eigen::LLT<Eigen::MatrixXd> factor(a);
  return factor.info() == Eigen::Success ? 2 * factor.matrixLLT().diagonal().array().log().sum() : not_a_number;
}

DDSINDY_INLINE Eigen::MatrixXd triangular_factor(const Eigen::MatrixXd& a) {
  return Eigen::HouseholderQR<Eigen::MatrixXd>(a).matrixQR();
}

#endif

}  // namespace ddsindy::detail
