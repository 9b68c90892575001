#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "ddsindy/data/track.hpp"

namespace ddsindy::detail {

/// After how many samples the autocorrelation has fallen to a half.
int decorrelation_samples(const std::vector<double>& x);

/// The decorrelation time of a column's rate: a sixth of the period of a sine.
double rate_decorrelation_time(const Track& track);

/// Below this delay, the difference between a state and its past is its rate to within a few per cent.
inline double brief_delay(const Track& track) { return std::max(rate_decorrelation_time(track) / 2, track.step()); }

/// The lag, in samples, of the first peak of the autocorrelation above `peak` that follows a trough below `trough`.
/// Infinity if there is none. The pairs end in the second half, which a transient has left.
double period_samples(const std::vector<double>& x, double trough, double peak);

#ifdef DDSINDY_DEFINE_DATA

/// The autocorrelation at a lag, by the variogram of every `stride`-th pair that ends at or after `first`.
inline double correlation_at(const std::vector<double>& x, double variance, int lag, int first, int stride) {
  double sum = 0;
  double pairs = 0;
  for (int i = first; i < count(x); i += stride, ++pairs) sum += square(x[i] - x[i - lag]);
  return 1 - sum / (2 * pairs * variance);
}

DDSINDY_INLINE int decorrelation_samples(const std::vector<double>& x) {
  constexpr int enough_pairs = 5000;  // For the autocorrelation to about a hundredth.
  constexpr int resolution = 5;       // The result is a scale, which is needed only to within a fifth.
  const double variance = square(spread_of(x));
  int lag = 1;
  for (; 4 * lag < count(x); lag += 1 + lag / resolution) {
    if (correlation_at(x, variance, lag, lag, 1 + count(x) / enough_pairs) < 0.5) break;
  }
  return lag;
}

DDSINDY_INLINE double rate_decorrelation_time(const Track& track) {
  std::vector<double> changes = track.curve.values();
  if (count(changes) < 3) return infinity;
  std::adjacent_difference(changes.begin(), changes.end(), changes.begin());
  return track.step() * decorrelation_samples({changes.begin() + 1, changes.end()});
}

DDSINDY_INLINE double period_samples(const std::vector<double>& x, double trough, double peak) {
  constexpr int enough_pairs = 1000;  // A peak is told from a trough by tenths.
  constexpr int resolution = 100;     // A coarser step could pass over the narrow peak of a spiky cycle.
  const double variance = square(spread_of(x));
  bool away = false;
  double best = infinity;
  for (int lag = 1; 2 * lag < count(x); lag += 1 + lag / resolution) {
    const double correlation = correlation_at(x, variance, lag, count(x) / 2, 1 + count(x) / (2 * enough_pairs));
    if (best < infinity && correlation < trough) break;
    away = away || correlation < trough;
    if (!away || correlation <= peak) continue;
    peak = correlation;
    best = lag;
  }
  return best;
}

#endif

}  // namespace ddsindy::detail
