#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/problem/noise_model.hpp"

namespace ddsindy::detail {

/// The count with this quantile, given as a standard normal variable, in Poisson's distribution.
inline double poisson_quantile(double mean, double normal) {
  constexpr double large = 60;  // From here on the Cornish-Fisher expansion misses by less than 0.05.
  if (mean > large) return std::max(0.0, std::round(mean + normal * std::sqrt(mean) + (normal * normal - 1) / 6));
  const double share = 0.5 * std::erfc(-normal / std::numbers::sqrt2);
  int k = 0;
  for (double term = std::exp(-mean), sum = term; sum < share && k < 4 * large; sum += term) term *= mean / ++k;
  return k;
}

/// Likewise in the binomial distribution with this mean.
inline double binomial_quantile(double mean, double trials, double normal) {
  constexpr double large = 60;
  if (mean > trials / 2) return trials - binomial_quantile(std::max(trials - mean, 0.0), trials, -normal);
  if (!(mean > 0)) return 0;
  const double p = mean / trials;
  if (mean > large)
    return std::clamp(std::round(mean + normal * std::sqrt(mean * (1 - p)) + (1 - 2 * p) * (normal * normal - 1) / 6),
                      0.0, trials);
  const double share = 0.5 * std::erfc(-normal / std::numbers::sqrt2);
  int k = 0;
  for (double term = std::pow(1 - p, trials), sum = term; sum < share && k < std::min(trials, 4 * large);
       sum += term, ++k)
    term *= (trials - k) / (k + 1) * p / (1 - p);
  return k;
}

/// The noise of one sample, drawn once so that it can be applied to any value.
class SampleNoise {
 public:
  /// `normal` is a standard normal variable.
  SampleNoise(NoiseKind kind, const StateNoise& noise, double normal, Random& random)
      : kind_(kind), normal_(normal), size_(noise.scatter), proportion_(noise.proportion) {
    const double scatter = kind == NoiseKind::binomial ? 0 : noise.scatter;
    // Student's t with four degrees of freedom, scaled to the variance 1.
    if (kind_ == NoiseKind::student) size_ /= std::sqrt(random.gamma(2));
    if (is_count(kind_)) size_ = scatter > 0 ? random.gamma(1 / square(scatter)) * square(scatter) : 1;
  }

  /// Only binomial noise has `trials`.
  [[nodiscard]] double sample_of(double value, double trials) const {
    if (!std::isfinite(value)) return value;
    if (kind_ == NoiseKind::binomial) return binomial_quantile(value, trials, normal_);
    if (kind_ == NoiseKind::combined) return value + std::hypot(size_, proportion_ * value) * normal_;
    if (is_count(kind_)) return poisson_quantile(std::max(value, 0.0) * size_, normal_);
    return kind_ == NoiseKind::lognormal ? value * std::exp(size_ * normal_) : value + size_ * normal_;
  }

 private:
  NoiseKind kind_;
  double normal_;
  double size_;
  double proportion_;
};

}  // namespace ddsindy::detail
