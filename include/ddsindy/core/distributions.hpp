#pragma once

// The normal distribution and Student's, for intervals and for censored samples.

#include <cmath>
#include <numbers>

#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// log φ(z).
inline double log_normal_density(double z) { return -(z * z + std::log(2 * std::numbers::pi)) / 2; }

/// log Φ(z), with all its digits in both tails.
double log_normal_probability(double z);

/// Φ⁻¹(p), for p between 0 and 1.
double normal_quantile(double p);

/// The 97.5 % quantile of Student's t, within 0.1 %. With infinite freedom it is 1.96.
double student_quantile(double freedom);

#ifdef DDSINDY_DEFINE_CORE

DDSINDY_INLINE double log_normal_probability(double z) {
  constexpr double underflow = -35;  // From here on, Mills' ratio by its asymptotic series has twelve digits.
  if (z > 0) return std::log1p(-std::erfc(z / std::numbers::sqrt2) / 2);
  if (z > underflow) return std::log(std::erfc(-z / std::numbers::sqrt2) / 2);
  const double r = 1 / (z * z);
  return log_normal_density(z) - std::log(-z) + std::log1p(-r * (1 - 3 * r * (1 - 5 * r * (1 - 7 * r))));
}

DDSINDY_INLINE double normal_quantile(double p) {
  if (p > 0.5) return -normal_quantile(1 - p);
  // log Φ is concave, so Newton's method converges from any start.
  double z = 0;
  for (double step = infinity; std::abs(step) > 1e-8; z -= step) {
    const double logarithm = log_normal_probability(z);
    step = (logarithm - std::log(p)) * std::exp(logarithm - log_normal_density(z));
  }
  return z;
}

DDSINDY_INLINE double student_quantile(double freedom) {
  constexpr double p = 0.975;
  if (freedom < 2) return std::tan(std::numbers::pi * (p - 0.5));
  if (freedom < 3) return (2 * p - 1) / std::sqrt(2 * p * (1 - p));
  // Fisher's expansion in 1/freedom (Abramowitz and Stegun, 26.7.5), at z = 1.959964.
  const double r = 1 / freedom;
  return 1.959964 + r * (2.372271 + r * (2.822499 + r * (2.555850 + r * (1.589534 + r * 0.732898))));
}

#endif

}  // namespace ddsindy::detail
