#pragma once

#include <cmath>
#include <cstdint>
#include <cstring>
#include <numbers>

#include "ddsindy/core/dense.hpp"

namespace ddsindy::detail {

#ifdef DDSINDY_DETAIL_WIDE
/// exp(x) = 2^k exp(r) with |r| <= log(2)/2, and Taylor's series for exp(r). False unless all results are normal
/// numbers. Eigen's is no faster than the standard library's in a portable build: see the benchmarks.
[[gnu::target("avx2")]] inline bool wide_exponentials(const double* in, double* out) {
  constexpr int half = lanes / 2;
  using Half [[gnu::vector_size(half * sizeof(double))]] = double;
  using Bits [[gnu::vector_size(half * sizeof(double))]] = std::uint64_t;
  constexpr double largest = 700;               // Results stop being normal numbers near 708.
  constexpr double rounder = 0x1.8p52;          // A sum with it is whole, and has that number in its lowest bits.
  constexpr double ln2_high = 0x1.62e42feep-1;  // Its multiples are exact.
  constexpr double ln2_low = 0x1.a39ef35793c76p-33;
  constexpr int mantissa_bits = 52;
#pragma GCC unroll 8
  for (int i = 0; i < lanes; ++i) {
    if (!(std::abs(in[i]) < largest)) return false;
  }
#pragma GCC unroll 2
  for (int first = 0; first < lanes; first += half) {
    Half x{};
    std::memcpy(&x, in + first, sizeof x);
    const Half rounded = x * std::numbers::log2e + rounder;
    const Half k = rounded - rounder;
    const Half r = (x - k * ln2_high) - k * ln2_low;
    const Half r2 = r * r;
    const Half r4 = r2 * r2;
    // By Estrin's scheme, whose products do not wait for each other.
    const Half low = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const Half middle = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const Half high = (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    const Half series = 1 + (r + r2 * (low + r4 * (middle + r4 * high)));
    const Bits scaled = __builtin_bit_cast(Bits, series) + (__builtin_bit_cast(Bits, rounded) << mantissa_bits);
    std::memcpy(out + first, &scaled, sizeof scaled);
  }
  return true;
}
#endif

/// Within two units of the last place.
inline void exponentials(const Pack& in, Pack& out) {
#ifdef DDSINDY_DETAIL_WIDE
  if (__builtin_cpu_supports("avx2") && wide_exponentials(in.data(), out.data())) return;
#endif
  for (int i = 0; i < lanes; ++i) out[i] = std::exp(in[i]);
}

}  // namespace ddsindy::detail
