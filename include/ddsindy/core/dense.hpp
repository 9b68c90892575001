#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

// Whether wider instructions can be picked at run time. On Windows, GCC does not align the stack for them.
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define DDSINDY_DETAIL_WIDE
#endif

namespace ddsindy::detail {

// The few dense kernels that beat Eigen's own: see the benchmarks.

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

/// So many products share each load of one factor. Their sums fill half of the processor's registers.
inline constexpr int shared_dots = 4;
using Factors = std::array<const double*, shared_dots>;
using Products = std::array<double, shared_dots>;

#if defined(__GNUC__)
/// The vectors are spelt out, because compilers do not find them in this loop.
[[gnu::always_inline]] inline Products unrolled_dots(const double* a, const Factors& b, Eigen::Index size) {
  constexpr int half = lanes / 2;
  using Half [[gnu::vector_size(half * sizeof(double))]] = double;
  Half sums[2 * shared_dots]{};
  Eigen::Index k = 0;
  for (; k + lanes <= size; k += lanes) {
#pragma GCC unroll 8
    for (int r = 0; r < 2 * shared_dots; ++r) {
      Half left{};
      Half right{};
      std::memcpy(&left, a + k + r % 2 * half, sizeof(Half));
      std::memcpy(&right, b[r / 2] + k + r % 2 * half, sizeof(Half));
      sums[r] += left * right;
    }
  }
  Products products{};
#pragma GCC unroll 4
  for (int r = 0; r < shared_dots; ++r) {
    const Half sum = sums[2 * r] + sums[2 * r + 1];
    products[r] = (sum[0] + sum[2]) + (sum[1] + sum[3]);
  }
  for (; k < size; ++k) {
    for (int r = 0; r < shared_dots; ++r) products[r] += a[k] * b[r][k];
  }
  return products;
}
#else
inline Products unrolled_dots(const double* a, const Factors& b, Eigen::Index size) {
  Products products{};
  for (int r = 0; r < shared_dots; ++r) products[r] = unrolled_dot(a, b[r], size);
  return products;
}
#endif

/// The arrays must not overlap.
[[gnu::always_inline]] inline void unrolled_add(double* to, double factor, const double* from, Eigen::Index size) {
  Eigen::Index k = 0;
  for (; k + lanes <= size; k += lanes) {
    std::array<double, lanes> sums{};
#pragma GCC unroll 8
    for (int i = 0; i < lanes; ++i) sums[i] = to[k + i] + factor * from[k + i];
#pragma GCC unroll 8
    for (int i = 0; i < lanes; ++i) to[k + i] = sums[i];
  }
  for (; k < size; ++k) to[k] += factor * from[k];
}

/// From this length on, wider instructions repay the choice of them.
inline constexpr int wide_from = 64;

#ifdef DDSINDY_DETAIL_WIDE
/// The same sums in the same order, so the same bits, at twice the width.
[[gnu::target("avx")]] inline double wide_dot(const double* a, const double* b, Eigen::Index size) {
  return unrolled_dot(a, b, size);
}
[[gnu::target("avx")]] inline Products wide_dots(const double* a, const Factors& b, Eigen::Index size) {
  return unrolled_dots(a, b, size);
}
[[gnu::target("avx")]] inline void wide_add(double* to, double factor, const double* from, Eigen::Index size) {
  unrolled_add(to, factor, from, size);
}
#endif

/// The innermost loop of assembly, so a portable build picks its instructions at run time.
[[gnu::noinline]] inline double dot(const double* a, const double* b, Eigen::Index size) {
#ifdef DDSINDY_DETAIL_WIDE
  if (size >= wide_from && __builtin_cpu_supports("avx")) return wide_dot(a, b, size);
#endif
  return unrolled_dot(a, b, size);
}

/// The same for several rows with the same weights.
[[gnu::noinline]] inline Products dots(const double* a, const Factors& b, Eigen::Index size) {
#ifdef DDSINDY_DETAIL_WIDE
  if (__builtin_cpu_supports("avx")) return wide_dots(a, b, size);
#endif
  return unrolled_dots(a, b, size);
}

/// The innermost loop of a QR factorisation, likewise.
inline void add_multiple(double* to, double factor, const double* from, Eigen::Index size) {
#ifdef DDSINDY_DETAIL_WIDE
  if (size >= wide_from && __builtin_cpu_supports("avx")) {
    wide_add(to, factor, from, size);
    return;
  }
#endif
  unrolled_add(to, factor, from, size);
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
template <class Plain>
bool all_finite(const Eigen::PlainObjectBase<Plain>& values) {
  return largest_size(values.data(), values.size()) >= 0;
}

}  // namespace ddsindy::detail
