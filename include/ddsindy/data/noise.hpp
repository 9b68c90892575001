#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// The standard deviation of the values.
inline double spread_of(const std::vector<double>& values) {
  if (values.empty()) return 0;
  double mean = 0;
  for (const double value : values) mean += value - values[0];
  mean = values[0] + mean / count(values);
  double sum = 0;
  for (const double value : values) sum += square(value - mean);
  return std::sqrt(sum / count(values));
}

/// The weights of the highest divided difference on up to nine times, measured in `unit`.
inline std::array<double, 9> difference_weights(std::span<const double> times, double unit) {
  std::array<double, 9> weights{};
  for (int j = 0; j < count(times); ++j) {
    double product = 1;
    for (int k = 0; k < count(times); ++k) product *= k == j ? 1 : (times[j] - times[k]) / unit;
    weights[j] = 1 / product;
  }
  return weights;
}

/// The noise level that the differences of this order imply: their median size, scaled to be the standard deviation
/// of white noise. A smooth signal leaves less and less as the order grows.
inline double difference_level(const std::vector<double>& times, const std::vector<double>& values, int order) {
  std::vector<double> sizes;
  for (int i = 0; i + order < count(times); i += 1 + count(times) / 4000) {
    const auto weights = difference_weights(std::span(times).subspan(i, order + 1), times[i + order] - times[i]);
    double sum = 0;
    double norm = 0;
    for (int j = 0; j <= order; ++j) {
      sum += weights[j] * (values[i + j] - values[i]);
      norm += square(weights[j]);
    }
    sizes.push_back(std::abs(sum) / std::sqrt(norm));
  }
  return quantile(std::move(sizes), 0.5) / 0.6745;
}

struct NoiseEstimate {
  double level = 0;    ///< The standard deviation of what is not smooth.
  bool noisy = false;  ///< It is noise large enough to matter, and not just coarse sampling.
};

inline NoiseEstimate estimate_noise(const std::vector<double>& times, const std::vector<double>& values) {
  const int order = std::min(8, count(times) / 2);
  if (order < 4) return {};
  const double high = difference_level(times, values, order);
  const double low = difference_level(times, values, order / 2);
  const double level = std::min(high, low);
  return {level, high > 0.3 * low && level > 1e-4 * spread_of(values)};
}

/// Noise whose size goes as a power of the level, as in counts and populations. Power 0 is noise of one size.
struct NoiseLaw {
  double power = 0;
  double level = 1;  ///< The median.

  /// The Box-Cox transform that gives the noise one size: that at the median. Far below it goes on as a straight line.
  [[nodiscard]] double stabilised(double value) const {
    const double ratio = std::max(value / level, 0.1);
    const double bent = power == 1 ? std::log(ratio) : (std::pow(ratio, 1 - power) - 1) / (1 - power);
    return level * (1 + bent) + (value - level * ratio) * std::pow(ratio, -power);
  }
};

/// Regresses the logarithm of the fourth differences on that of the local level. Only a positive series has a law,
/// and only if the slope is clear.
inline NoiseLaw estimate_noise_law(const std::vector<double>& times, const std::vector<double>& values) {
  std::vector<double> levels;
  std::vector<double> sizes;
  if (*std::min_element(values.begin(), values.end()) < 0) return {};
  for (int i = 0; i + 4 < count(times); i += 1 + count(times) / 4000) {
    const auto weights = difference_weights({times.data() + i, 5}, times[i + 4] - times[i]);
    double sum = 0;
    double norm = 0;
    double level = 0;
    for (int j = 0; j < 5; ++j) {
      sum += weights[j] * (values[i + j] - values[i]);
      norm += square(weights[j]);
      level += values[i + j] / 5;
    }
    if (sum == 0 || level == 0) continue;
    levels.push_back(std::log(level));
    sizes.push_back(std::log(std::abs(sum) / std::sqrt(norm)));
  }
  const double size = count(levels);
  const double spread_of_levels = spread_of(levels);
  if (size < 40 || spread_of_levels < 0.3) return {};
  const double centre = std::accumulate(levels.begin(), levels.end(), 0.0) / size;
  double slope = 0;
  for (int k = 0; k < count(levels); ++k) slope += (levels[k] - centre) * sizes[k] / (size * square(spread_of_levels));
  // The logarithm of |normal| scatters by 1.1, and about every other difference is independent.
  const double error = 1.1 / (spread_of_levels * std::sqrt(size / 2));
  return slope > std::max(0.35, 4 * error) ? NoiseLaw{std::min(slope, 1.0), std::exp(quantile(levels, 0.5))}
                                           : NoiseLaw{};
}

}  // namespace ddsindy::detail
