#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <string>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/data/dataset.hpp"

/// Samples of known functions.
namespace ddsindy::series {

using Curve = std::function<double(double)>;

/// `intervals` + 1 times. Each inner one is moved at random by up to `jitter` intervals.
inline std::vector<double> spaced(double from, double to, int intervals, double jitter = 0) {
  detail::Random random(7);
  std::vector<double> times(intervals + 1);
  for (int i = 0; i <= intervals; ++i) {
    const double shift = i > 0 && i < intervals ? random.uniform(-jitter, jitter) : 0;
    times[i] = from + (to - from) * (i + shift) / intervals;
  }
  return times;
}

/// With Gaussian noise of this standard deviation.
inline std::vector<double> values_of(const Curve& curve, const std::vector<double>& times, double noise = 0) {
  detail::Random random(11);
  std::vector<double> values;
  values.reserve(times.size());
  for (const double t : times) values.push_back(curve(t) + noise * random.normal());
  return values;
}

inline Signal sampled(const std::string& name, const Curve& curve, const std::vector<double>& times, double noise = 0) {
  return {name, times, values_of(curve, times, noise)};
}

/// The largest difference from the curve; infinite if a value is not finite.
inline double worst_error(const std::vector<double>& times, const std::vector<double>& values, const Curve& curve) {
  double worst = times.empty() || times.size() != values.size() ? detail::infinity : 0;
  for (int i = 0; i < detail::count(times) && std::isfinite(worst); ++i) {
    const double error = std::abs(values[i] - curve(times[i]));
    worst = std::isfinite(error) ? std::max(worst, error) : detail::infinity;
  }
  return worst;
}

inline double rms_error(const std::vector<double>& times, const std::vector<double>& values, const Curve& curve) {
  double sum = 0;
  for (int i = 0; i < detail::count(times); ++i) sum += detail::square(values.at(i) - curve(times[i]));
  return std::sqrt(sum / detail::count(times));
}

inline double sine(double t) { return std::sin(t); }
inline double cosine(double t) { return std::cos(t); }

}  // namespace ddsindy::series
