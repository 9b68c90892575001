#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>

#include "ddsindy/core/large_pages.hpp"

// Every distinct Eigen expression on dynamic matrices costs compile time in each file that includes the library.
// These few functions stand in for the common ones. Their sums do not depend on alignment, so neither do results.

namespace ddsindy::detail {

/// Arithmetic runs on this many numbers at once.
inline constexpr int lanes = 8;
using Pack = Eigen::Array<double, lanes, 1>;

/// With sixteen separate sums, to keep the multipliers busy.
[[gnu::always_inline]] inline double unrolled_dot(const double* a, const double* b, Eigen::Index size) {
  std::array<double, 16> sums{};
  Eigen::Index k = 0;
  for (; k + 16 <= size; k += 16) {
#pragma GCC unroll 16
    for (int i = 0; i < 16; ++i) sums[i] += a[k + i] * b[k + i];
  }
  double sum = 0;
  for (int i = 0; i < 4; ++i) sum += (sums[i] + sums[i + 4]) + (sums[i + 8] + sums[i + 12]);
  for (; k < size; ++k) sum += a[k] * b[k];
  return sum;
}

#if defined(__GNUC__) && defined(__x86_64__) && !defined(__AVX__)
/// The same sums in the same order, so the same bits, at twice the width.
[[gnu::target("avx")]] inline double wide_dot(const double* a, const double* b, Eigen::Index size) {
  return unrolled_dot(a, b, size);
}
#endif

/// The innermost loop of assembly, so a portable build picks its instructions at run time.
[[gnu::noinline]] inline double dot(const double* a, const double* b, Eigen::Index size) {
#if defined(__GNUC__) && defined(__x86_64__) && !defined(__AVX__)
  if (size >= 64 && __builtin_cpu_supports("avx")) return wide_dot(a, b, size);
#endif
  return unrolled_dot(a, b, size);
}

/// y += factor * x.
[[gnu::noinline]] inline void add_scaled(double* y, double factor, const double* x, Eigen::Index size) {
  Eigen::Index k = 0;
  for (; k + lanes <= size; k += lanes) Eigen::Map<Pack>(y + k) += factor * Eigen::Map<const Pack>(x + k);
  for (; k < size; ++k) y[k] += factor * x[k];
}

[[gnu::noinline]] inline void scale(double* x, double factor, Eigen::Index size) {
  for (Eigen::Index k = 0; k < size; ++k) x[k] *= factor;
}

[[gnu::noinline]] inline Eigen::VectorXd filled(Eigen::Index size, double value) {
  Eigen::VectorXd vector(size);
  std::fill_n(vector.data(), size, value);
  return vector;
}
inline Eigen::VectorXd zeros(Eigen::Index size) { return filled(size, 0); }
[[gnu::noinline]] inline Eigen::MatrixXd filled(Eigen::Index rows, Eigen::Index columns, double value) {
  Eigen::MatrixXd matrix(rows, columns);
  advise_large_pages(matrix.data(), matrix.size() * sizeof(double));
  std::fill_n(matrix.data(), matrix.size(), value);
  return matrix;
}
inline Eigen::MatrixXd zeros(Eigen::Index rows, Eigen::Index columns) { return filled(rows, columns, 0); }

[[gnu::noinline]] inline Eigen::VectorXd vector_of(const double* values, Eigen::Index size) {
  Eigen::VectorXd copy(size);
  std::copy_n(values, size, copy.data());
  return copy;
}

inline double* column_data(Eigen::MatrixXd& matrix, Eigen::Index j) { return matrix.data() + j * matrix.rows(); }
inline const double* column_data(const Eigen::MatrixXd& matrix, Eigen::Index j) {
  return matrix.data() + j * matrix.rows();
}
inline Eigen::VectorXd column_of(const Eigen::MatrixXd& matrix, Eigen::Index j) {
  return vector_of(column_data(matrix, j), matrix.rows());
}
inline void set_column(Eigen::MatrixXd& matrix, Eigen::Index j, const Eigen::VectorXd& values) {
  std::copy_n(values.data(), matrix.rows(), column_data(matrix, j));
}

inline double dot(const Eigen::VectorXd& a, const Eigen::VectorXd& b) { return dot(a.data(), b.data(), a.size()); }
inline double sum_of_squares(const Eigen::VectorXd& x) { return dot(x, x); }

inline double norm(const Eigen::VectorXd& x) { return std::sqrt(dot(x, x)); }
inline double norm(const Eigen::MatrixXd& x) { return std::sqrt(dot(x.data(), x.data(), x.size())); }
inline bool equal(const Eigen::VectorXd& a, const Eigen::VectorXd& b) {
  return std::equal(a.data(), a.data() + a.size(), b.data(), b.data() + b.size());
}

/// Copies `part` into `whole` from position `first` on.
inline void put(Eigen::VectorXd& whole, Eigen::Index first, const Eigen::VectorXd& part) {
  std::copy_n(part.data(), part.size(), whole.data() + first);
}

/// sum += factor * more.
inline void accumulate(Eigen::MatrixXd& sum, double factor, const Eigen::MatrixXd& more) {
  add_scaled(sum.data(), factor, more.data(), sum.size());
}

/// a + factor * b.
[[gnu::noinline]] inline Eigen::VectorXd plus(Eigen::VectorXd a, double factor, const Eigen::VectorXd& b) {
  add_scaled(a.data(), factor, b.data(), a.size());
  return a;
}
inline Eigen::VectorXd minus(const Eigen::VectorXd& a, const Eigen::VectorXd& b) { return plus(a, -1, b); }
inline Eigen::VectorXd scaled(Eigen::VectorXd x, double factor) {
  scale(x.data(), factor, x.size());
  return x;
}

/// The largest size among the values; NaN if one is not finite.
[[gnu::noinline]] inline double largest_size(const double* values, Eigen::Index size) {
  double largest = 0;
  Pack sizes = Pack::Zero();
  Pack flaws = Pack::Zero();  // 0 times a value is NaN unless the value is finite.
  Eigen::Index k = 0;
  for (; k + lanes <= size; k += lanes) {
    const Pack some = Eigen::Map<const Pack>(values + k);
    sizes = sizes.max(some.abs());
    flaws += 0.0 * some;
  }
  for (; k < size; ++k) {
    largest = std::max(largest, std::abs(values[k]));
    flaws[0] += 0 * values[k];
  }
  return std::max(largest, sizes.maxCoeff()) + flaws.sum();
}
inline bool all_finite(const Eigen::MatrixXd& matrix) { return largest_size(matrix.data(), matrix.size()) >= 0; }
inline bool all_finite(const Eigen::VectorXd& vector) { return largest_size(vector.data(), vector.size()) >= 0; }

/// matrix * x. Columns whose factor is 0 play no part, whatever they hold.
[[gnu::noinline]] inline Eigen::VectorXd combination(const Eigen::MatrixXd& matrix, const Eigen::VectorXd& x) {
  Eigen::VectorXd sum = zeros(matrix.rows());
  for (Eigen::Index j = 0; j < matrix.cols(); ++j) {
    if (x[j] != 0) add_scaled(sum.data(), x[j], column_data(matrix, j), matrix.rows());
  }
  return sum;
}

/// aᵀ b.
[[gnu::noinline]] inline Eigen::MatrixXd cross_product(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b) {
  Eigen::MatrixXd product(a.cols(), b.cols());
  for (Eigen::Index j = 0; j < b.cols(); ++j) {
    for (Eigen::Index i = 0; i < a.cols(); ++i) product(i, j) = dot(column_data(a, i), column_data(b, j), a.rows());
  }
  return product;
}

[[gnu::noinline]] inline Eigen::VectorXd cross_product(const Eigen::MatrixXd& a, const Eigen::VectorXd& b) {
  Eigen::VectorXd product(a.cols());
  for (Eigen::Index i = 0; i < a.cols(); ++i) product[i] = dot(column_data(a, i), b.data(), a.rows());
  return product;
}

/// Sets row and column j to 0, which takes that variable out of a symmetric system.
inline void strike_out(Eigen::MatrixXd& matrix, Eigen::Index j) {
  for (Eigen::Index k = 0; k < matrix.rows(); ++k) matrix(j, k) = matrix(k, j) = 0;
}

}  // namespace ddsindy::detail
