#pragma once

#include <Eigen/Core>
#include <array>

#include "ddsindy/core/dense.hpp"

namespace ddsindy::detail {

/// The columns of a matrix, which may overlap: at the stride 1 they are the windows of a convolution.
using Columns = Eigen::Ref<const Eigen::MatrixXd>;
using Coefficients = Eigen::Ref<const Eigen::VectorXd, 0, Eigen::InnerStride<>>;

/// From row `i` on, `Rows` at a time, whose sums stay in registers. Returns the first row that is left.
template <int Rows>
[[gnu::always_inline]] inline Eigen::Index add_row_blocks(double* to, const Columns& a, const Coefficients& x,
                                                          double factor, Eigen::Index i) {
  for (; i + Rows <= a.rows(); i += Rows) {
    std::array<double, Rows> sums{};
    for (Eigen::Index k = 0; k < a.cols(); ++k) {
      const double* column = a.data() + k * a.outerStride() + i;
      const double weight = x[k];
#pragma GCC unroll 32
      for (int r = 0; r < Rows; ++r) sums[r] += weight * column[r];
    }
#pragma GCC unroll 32
    for (int r = 0; r < Rows; ++r) sums[r] = to[i + r] + factor * sums[r];
#pragma GCC unroll 32
    for (int r = 0; r < Rows; ++r) to[i + r] = sums[r];
  }
  return i;
}

[[gnu::always_inline]] inline void unrolled_product(double* to, const Columns& a, const Coefficients& x,
                                                    double factor) {
  Eigen::Index i = add_row_blocks<32>(to, a, x, factor, 0);
  i = add_row_blocks<16>(to, a, x, factor, i);
  i = add_row_blocks<4>(to, a, x, factor, i);
  add_row_blocks<1>(to, a, x, factor, i);
}

#ifdef DDSINDY_DETAIL_WIDE
[[gnu::target("avx")]] inline void wide_product(double* to, const Columns& a, const Coefficients& x, double factor) {
  unrolled_product(to, a, x, factor);
}
#endif

/// Adds `factor` A x to an array that A does not overlap. Like `dot`, it gives the same bits with any instructions.
[[gnu::noinline]] inline void add_product(double* to, const Columns& a, const Coefficients& x, double factor = 1) {
#ifdef DDSINDY_DETAIL_WIDE
  if (__builtin_cpu_supports("avx")) return wide_product(to, a, x, factor);
#endif
  unrolled_product(to, a, x, factor);
}

/// Adds to to[i] the sum over k of weights[k] from[i + k], for i below `size`.
inline void add_convolution(double* to, Eigen::Index size, const double* from, const Eigen::VectorXd& weights) {
  add_product(to, Eigen::MatrixXd::Map(from, size, weights.size(), Eigen::OuterStride<>(1)), weights);
}

}  // namespace ddsindy::detail
