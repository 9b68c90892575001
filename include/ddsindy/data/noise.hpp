#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_DATA
#include "ddsindy/core/numeric.hpp"
#endif

namespace ddsindy::detail {

/// The standard deviation of the values.
double spread_of(const std::vector<double>& values);

std::vector<double> logarithms_of(std::vector<double> values);

/// The weights of the highest divided difference on up to nine times, measured in `unit`.
std::array<double, 9> difference_weights(std::span<const double> times, double unit);

struct NoiseEstimate {
  double level = 0;    ///< The standard deviation of what is not smooth.
  bool noisy = false;  ///< It is noise large enough to matter, and not just coarse sampling.
};

NoiseEstimate estimate_noise(const std::vector<double>& times, const std::vector<double>& values);

/// Whether positive samples are clearly rougher in proportion to their size. It needs no model, and so is only a first
/// guess at the kind of noise.
bool looks_proportional(const std::vector<double>& times, const std::vector<double>& values);

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE double spread_of(const std::vector<double>& values) {
  if (values.empty()) return 0;
  double mean = 0;
  for (const double value : values) mean += value - values[0];
  mean = values[0] + mean / count(values);
  double sum = 0;
  for (const double value : values) sum += square(value - mean);
  return std::sqrt(sum / count(values));
}

DDSINDY_INLINE std::vector<double> logarithms_of(std::vector<double> values) {
  for (double& value : values) value = std::log(value);
  return values;
}

DDSINDY_INLINE std::array<double, 9> difference_weights(std::span<const double> times, double unit) {
  std::array<double, 9> weights{};
  for (int j = 0; j < count(times); ++j) {
    double product = 1;
    for (int k = 0; k < count(times); ++k) product *= k == j ? 1 : (times[j] - times[k]) / unit;
    weights[j] = 1 / product;
  }
  return weights;
}

/// The sizes of the differences of this order, scaled so that white noise gives its own. A smooth signal leaves less
/// and less as the order grows.
inline std::vector<double> difference_sizes(const std::vector<double>& times, const std::vector<double>& values,
                                            int order) {
  constexpr int enough = 4000;  // For a median within a few per cent.
  std::vector<double> sizes;
  for (int i = 0; i + order < count(times); i += 1 + count(times) / enough) {
    const auto weights = difference_weights(std::span(times).subspan(i, order + 1), times[i + order] - times[i]);
    double sum = 0;
    double norm = 0;
    for (int j = 0; j <= order; ++j) {
      sum += weights[j] * (values[i + j] - values[i]);
      norm += square(weights[j]);
    }
    sizes.push_back(std::abs(sum) / std::sqrt(norm));
  }
  return sizes;
}

/// The noise level that their median implies.
inline double difference_level(const std::vector<double>& times, const std::vector<double>& values, int order) {
  constexpr double normal_quartile = 0.6745;
  return quantile(difference_sizes(times, values, order), 0.5) / normal_quartile;
}

DDSINDY_INLINE bool looks_proportional(const std::vector<double>& times, const std::vector<double>& values) {
  constexpr int order = 4;
  constexpr double clear = 20;  // In -2 log L. Neighbouring differences share samples, so it stands for about 6.
  if (*std::min_element(values.begin(), values.end()) <= 0) return false;
  const std::vector<double> logarithms = logarithms_of(values);
  if (!estimate_noise(times, logarithms).noisy) return false;
  // The logarithms of the sizes scatter least on the scale on which the noise is even.
  const std::vector<double> absolute = logarithms_of(difference_sizes(times, values, order));
  const std::vector<double> relative = logarithms_of(difference_sizes(times, logarithms, order));
  return 2 * count(absolute) * std::log(spread_of(absolute) / spread_of(relative)) > clear;
}

DDSINDY_INLINE NoiseEstimate estimate_noise(const std::vector<double>& times, const std::vector<double>& values) {
  const int order = std::min(8, count(times) / 2);
  if (order < 4) return {};
  const double high = difference_level(times, values, order);
  const double low = difference_level(times, values, order / 2);
  const double level = std::min(high, low);
  return {level, high > 0.3 * low && level > 1e-4 * spread_of(values)};
}

#endif

}  // namespace ddsindy::detail
