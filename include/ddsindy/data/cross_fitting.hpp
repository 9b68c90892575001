#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "ddsindy/data/record.hpp"

namespace ddsindy::detail {

/// Two copies of each record. In one, the first `states` tracks have their curves from the even samples and their
/// samples from the odd ones; in the other it is the reverse. None if no track allows it.
///
/// A short memory can imitate the left-hand side of a regression, noise and all, and so beat the true terms. It cannot
/// imitate noise that it has not seen.
std::vector<Record> crossed_records(const std::vector<Record>& records, int states);

#ifdef DDSINDY_DEFINE_DATA

/// Whether a track is noisy, and sampled so densely that half of its samples still show the signal.
inline bool can_cross(const Track& track) {
  return track.noise.noisy && track.bandwidth >= 2 && track.size() >= 80 && track.rates.empty();
}

/// The samples of one parity, smoothed or not, read at all the track's times.
inline std::vector<double> from_half(const Track& track, int parity, bool smoothed) {
  std::vector<double> times;
  std::vector<double> values;
  for (int i = parity; i < track.size(); i += 2) {
    times.push_back(track.times()[i]);
    values.push_back(track.samples[i]);
  }
  const Interpolant half(times, smoothed ? smooth(times, values, track.shape).values : values);
  std::vector<double> all;
  all.reserve(track.samples.size());
  for (const double t : track.times()) {
    const int i = half.locate(t);
    all.push_back(half.piece(std::min(i, half.size() - 2), smoothed ? 4 : 2).value(t));
  }
  return all;
}

DDSINDY_INLINE std::vector<Record> crossed_records(const std::vector<Record>& records, int states) {
  std::vector<Record> crossed;
  bool any = false;
  for (const Record& record : records)
    any = any || std::any_of(record.tracks.begin(), record.tracks.begin() + states, can_cross);
  for (int k = 0; k < 2 * count(records) && any; ++k) {
    crossed.push_back(records[k / 2]);
    for (int s = 0; s < states; ++s) {
      Track& track = crossed.back().tracks[s];
      if (!can_cross(track)) continue;
      track.parity = 1 - k % 2;
      track.curve = Interpolant(track.times(), from_half(track, k % 2, true));
      track.samples = from_half(track, track.parity, false);
      track.replicates.clear();
    }
  }
  return crossed;
}

#endif

}  // namespace ddsindy::detail
