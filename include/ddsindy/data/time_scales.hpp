#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "ddsindy/data/track.hpp"

namespace ddsindy::detail {

/// After how many samples the autocorrelation has fallen to a half.
inline int decorrelation_samples(const std::vector<double>& x) {
  const int stride = 1 + count(x) / 5000;
  const double variance = square(spread_of(x));
  int lag = 1;
  for (; 4 * lag < count(x); lag += 1 + lag / 5) {
    double sum = 0;
    double pairs = 0;
    for (int i = 0; i + lag < count(x); i += stride, ++pairs) sum += square(x[i + lag] - x[i]);
    if (sum > pairs * variance) break;
  }
  return lag;
}

/// The time in which a column's rate changes: a sixth of the period of a sine.
inline double wiggle_time(const Track& track) {
  std::vector<double> changes = track.curve.values();
  if (count(changes) < 3) return infinity;
  std::adjacent_difference(changes.begin(), changes.end(), changes.begin());
  return track.step() * decorrelation_samples({changes.begin() + 1, changes.end()});
}

/// Below this delay, the difference between a state and its past is its rate to within a few per cent.
inline double brief_delay(const Track& track) { return std::max(wiggle_time(track) / 2, track.step()); }

/// The lag, in samples, of the first peak of the autocorrelation above `peak` that follows a trough below `trough`.
/// Infinity if there is none.
inline double repeat_samples(const std::vector<double>& x, double trough, double peak) {
  const double variance = square(spread_of(x));
  const int stride = 1 + count(x) / 2000;
  bool away = false;
  double best = infinity;
  for (int lag = 1; 2 * lag < count(x); lag += 1 + lag / 100) {
    double sum = 0;
    double pairs = 0;
    // From the second half, which a transient has left.
    for (int i = count(x) / 2; i < count(x); i += stride, ++pairs) sum += square(x[i] - x[i - lag]);
    const double correlation = 1 - sum / (2 * pairs * variance);
    if (best < infinity && correlation < trough) break;
    away = away || correlation < trough;
    if (!away || correlation <= peak) continue;
    peak = correlation;
    best = lag;
  }
  return best;
}

}  // namespace ddsindy::detail
