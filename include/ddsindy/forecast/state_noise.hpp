#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/equations/noise_kind.hpp"

namespace ddsindy::detail {

/// The noise of one state: in its measurement, and in its dynamics.
///
/// After each step the dynamics kick the state. The kicks are an autoregression, because what a model leaves out
/// tends to last.
struct StateNoise {
  NoiseKind kind = NoiseKind::normal;
  double scatter = 0;  ///< As Model::scatter.
  double drift = 0;    ///< The standard deviation of what is new in a kick, as a share of the state's size.
  double power =
      0;  ///< That size is a typical one for 0, the present value for 1, and as for births and deaths at 1/2.
  double memory = 0;  ///< The steps over which kicks last.

  /// The correlation of kicks so many steps apart.
  [[nodiscard]] double persistence(double steps) const { return memory > 0 ? std::exp(-steps / memory) : 0; }
  /// The variance of the kicks, in units of what is new in each.
  [[nodiscard]] double kick_variance() const { return 1 / (1 - persistence(2)); }

  /// Of a kick after so many steps. Those of a differential equation add up like a random walk.
  [[nodiscard]] double kick_size(bool differential, double steps, double value, double typical) const {
    const double size = power == 0 ? typical : std::pow(std::abs(value), power) * std::pow(typical, 1 - power);
    return drift * size * (differential ? std::sqrt(steps) : 1);
  }

  /// Of a sample around this value.
  [[nodiscard]] double variance(double value) const {
    constexpr double least_mean = 0.1;  // A count of 1 must stay possible where the model expects none.
    if (is_count(kind)) return std::max(value, least_mean) + square(scatter * value);
    return square(kind == NoiseKind::lognormal ? scatter * value : scatter);
  }
};

/// The count with this quantile, given as a standard normal variable, in Poisson's distribution.
inline double poisson_quantile(double mean, double normal) {
  constexpr double large = 60;  // From here on the Cornish-Fisher expansion misses by less than 0.05.
  if (mean > large) return std::max(0.0, std::round(mean + normal * std::sqrt(mean) + (normal * normal - 1) / 6));
  const double share = 0.5 * std::erfc(-normal / std::numbers::sqrt2);
  int k = 0;
  for (double term = std::exp(-mean), sum = term; sum < share && k < 4 * large; sum += term) term *= mean / ++k;
  return k;
}

/// The chance in one sample, drawn once so that it can be applied to any value.
class SampleChance {
 public:
  /// `normal` is a standard normal variable.
  SampleChance(const StateNoise& noise, double normal, Random& random)
      : kind_(noise.kind), normal_(normal), size_(noise.scatter) {
    // Student's t with four degrees of freedom, scaled to the variance 1.
    if (kind_ == NoiseKind::student) size_ /= std::sqrt(random.gamma(2));
    if (is_count(kind_))
      size_ = noise.scatter > 0 ? random.gamma(1 / square(noise.scatter)) * square(noise.scatter) : 1;
  }

  [[nodiscard]] double sample_of(double value) const {
    if (!std::isfinite(value)) return value;
    if (is_count(kind_)) return poisson_quantile(std::max(value, 0.0) * size_, normal_);
    return kind_ == NoiseKind::lognormal ? value * std::exp(size_ * normal_) : value + size_ * normal_;
  }

 private:
  NoiseKind kind_;
  double normal_;
  double size_;
};

}  // namespace ddsindy::detail
