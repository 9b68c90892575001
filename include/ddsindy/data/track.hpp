#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/interpolant.hpp"
#include "ddsindy/data/interpolation.hpp"
#include "ddsindy/data/noise.hpp"
#include "ddsindy/data/smoothing.hpp"

namespace ddsindy::detail {

/// Times within this share of a map's step are the same. It allows for times that were written with few digits.
inline constexpr double map_slack = 1e-4;

/// Whether the delay is a positive whole number of steps, well within that slack.
inline bool is_whole_lag(double delay, double step) {
  return delay > step / 2 && std::abs(std::remainder(delay / step, 1.0)) <= map_slack / 10;
}

/// The step of the even grid on which two or more times lie, with most of them next to each other; else 0.
double grid_step(const std::vector<double>& times);

struct MapSettings {
  double step = 0;            ///< Of a map's samples; 0 for any other column.
  bool read_between = false;  ///< Whether an equation that is no map reads it.
};

/// How the noise on a column goes with its size.
enum class NoiseShape : std::uint8_t { even, proportional, counts };

/// Smoothed as suits the noise: proportional noise is even in the logarithms, and counts stay from 0 up.
Smoothed smooth(const std::vector<double>& times, std::vector<double> values, NoiseShape shape);

struct TrackSettings {
  double origin = 0;       ///< Subtracted from all times, so that calendar times keep their digits.
  double last = infinity;  ///< Later samples are left out.
  bool steps = false;
  bool denoise = false;
  Interpolation interpolation = Interpolation::automatic;
  MapSettings map{};
  NoiseShape shape = NoiseShape::even;
};

/// One column of one run, readable at any time: its history, then a curve through its samples.
struct Track {
  std::string name{};
  std::function<double(double)> history{};
  /// The times within a range at which the history switches or has a narrow feature. Empty if it cannot have any.
  std::function<std::vector<double>(double from, double to)> history_cuts{};
  Interpolant curve{};     ///< Through the samples, or through their smoothed values.
  SharedValues samples{};  ///< As measured, at the curve's times. Replicates have their mean.
  /// Each sample, where they are not simply those above: see each_time.
  std::vector<double> replicate_times{};
  std::vector<double> replicates{};
  std::vector<double> jumps{};  ///< The times at which doses make it jump, ascending.
  std::vector<double> rates{};  ///< Measured rates at the same times, NaN where missing; empty if there are none.
  int points = 2;               ///< See Interpolant.
  NoiseEstimate noise{};
  NoiseShape shape = NoiseShape::even;
  double relative_noise = 0;  ///< The level in the logarithms, if the noise is proportional.
  bool constant = false;      ///< An input whose one value holds throughout.
  double spread = 0;          ///< The standard deviation of the samples.
  double magnitude = 0;       ///< Their largest size.
  double bandwidth = 0;       ///< Of the smoothing, in samples.
  int parity = -1;            ///< If 0 or 1, only the even or the odd samples are measured; see crossed_records.
  double slack = 0;           ///< Times this close count as equal.
  /// Whether it is the state of a map. Its samples are then read as they are, and each missing one is a gap.
  bool map = false;
  double map_step = 0;
  std::vector<int> map_gaps{};  ///< The samples after which one is missing.

  [[nodiscard]] const std::vector<double>& times() const { return curve.times(); }
  [[nodiscard]] int size() const { return curve.size(); }
  /// Of each sample, replicates included. One that follows a dose at its time is an instant later than that.
  [[nodiscard]] const std::vector<double>& each_time() const { return replicates.empty() ? times() : replicate_times; }
  [[nodiscard]] const std::vector<double>& each_sample() const {
    return replicates.empty() ? static_cast<const std::vector<double>&>(samples) : replicates;
  }
  /// The place among the curve's times of one of those.
  [[nodiscard]] int place_of(double time) const { return curve.locate(time + slack); }
  [[nodiscard]] double first() const { return size() > 0 ? times().front() : infinity; }
  [[nodiscard]] double step() const {
    if (map) return map_step;
    return size() > 1 ? (times().back() - first()) / (size() - 1) : 0;
  }
  /// A stepped input holds its last value for one more interval.
  [[nodiscard]] double last() const {
    return size() > 0 && !constant ? times().back() + (points == 1 && !map ? step() : 0) : infinity;
  }
  /// A typical size of the variation that is never 0.
  [[nodiscard]] double scale() const { return magnitude > 0 ? std::max(spread, 1e-6 * magnitude) : 1; }

  /// The sample at this time, within the slack; -1 if there is none.
  [[nodiscard]] int sample_at(double t) const;

  [[nodiscard]] bool reaches(double from, double to) const {
    return (history || from >= first() - slack) && to <= last() + slack;
  }

  [[nodiscard]] bool has_gap(double from, double to) const;

  /// Whether the column is known from `from` to `to`. Elsewhere a Reader only repeats the nearest sample.
  [[nodiscard]] bool covers(double from, double to) const { return reaches(from, to) && !has_gap(from, to); }

  /// The largest amount by which a sample differs from what its neighbours predict, relative to the scale.
  [[nodiscard]] double roughness() const;
};

/// Reads a track at nearby times one after another, keeping the last polynomial.
class Reader {
 public:
  /// `coarser` lowers the degree by two. The difference that this makes estimates the error of interpolation.
  explicit Reader(const Track& track, bool coarser = false)
      : track_(&track), points_(coarser && track.points > 2 ? track.points - 2 : track.points) {}

  double operator()(double t) { return t >= from_ && t < to_ ? piece_.value(t) : beyond_piece(t); }

 private:
  double beyond_piece(double t);

  const Track* track_;
  int points_;
  int next_ = 0;  ///< The sample after the last one read.
  double from_ = 0;
  double to_ = 0;
  Piece piece_;
};

/// `signal` at the first `size` of the ascending `times`, and NaN where it has no sample.
std::vector<double> values_at(const Signal& signal, const std::vector<double>& times, int size = unlimited);

/// time - origin. A time as large as Unix seconds holds its decimals only roughly, and gets them back here.
double time_since(double origin, double time);

/// `rate` may be null.
Track make_track(const Signal& signal, const Signal* rate, const TrackSettings& settings);

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE double grid_step(const std::vector<double>& times) {
  std::vector<double> widths;
  for (int i = 1; i < count(times); ++i) widths.push_back(times[i] - times[i - 1]);
  const double typical = quantile(widths, 0.5);
  double intervals = 0;
  for (const double width : widths) intervals += std::max(1.0, std::round(width / typical));
  const double step = (times.back() - times.front()) / intervals;
  const auto on_grid = [&](double t) {
    return std::abs(std::remainder((t - times.front()) / step, 1.0)) <= map_slack / 4;
  };
  return std::all_of(times.begin(), times.end(), on_grid) ? step : 0;
}

DDSINDY_INLINE Smoothed smooth(const std::vector<double>& times, std::vector<double> values, NoiseShape shape) {
  if (shape == NoiseShape::proportional) values = logarithms_of(std::move(values));
  Smoothed smoothed = smooth(times, values);
  for (double& value : smoothed.values) {
    if (shape != NoiseShape::even) value = shape == NoiseShape::proportional ? std::exp(value) : std::max(value, 0.0);
  }
  return smoothed;
}

DDSINDY_INLINE int Track::sample_at(double t) const {
  const int i = size() > 0 ? curve.locate(t + slack) : -1;
  return i >= 0 && std::abs(t - times()[i]) <= slack ? i : -1;
}

DDSINDY_INLINE bool Track::has_gap(double from, double to) const {
  const auto& gaps = map ? map_gaps : curve.gaps();
  const auto gap =
      std::partition_point(gaps.begin(), gaps.end(), [&](int i) { return times()[i + 1] - slack <= from; });
  return !constant && gap != gaps.end() && times()[*gap] + slack < to;
}

DDSINDY_INLINE double Track::roughness() const {
  if (map && points == 1) return 0;
  double worst = 0;
  for (int i = 0; i < size(); ++i) worst = std::max(worst, curve.miss(i, points));
  return worst / scale();
}

DDSINDY_INLINE double Reader::beyond_piece(double t) {
  const Track& track = *track_;
  if (next_ < track.size() && t == track.times()[next_]) return track.curve.values()[next_++];
  if (t < track.first() - track.slack) {
    if (track.history) return track.history(t);
    return track.size() > 0 ? track.curve.values().front() : 0;
  }
  if (const int sample = track.map ? track.sample_at(t) : -1; sample >= 0) return track.curve.values()[sample];
  const double slack = points_ == 1 ? track.slack : 0;
  const int i = track.curve.locate(t + slack);
  next_ = i + 1;
  if (t == track.times()[i]) return track.curve.values()[i];
  const auto jump = std::lower_bound(track.jumps.begin(), track.jumps.end(), track.times()[i] - track.slack);
  if (jump != track.jumps.end() && i + 1 < track.size() && *jump < track.times()[i + 1] - track.slack)
    return track.curve.continued(t > *jump + track.slack ? i + 1 : i).value(t);
  piece_ = track.curve.piece(i, points_);
  from_ = track.times()[i] - slack;
  to_ = i + 1 < track.size() ? track.times()[i + 1] - slack : infinity;
  if (track.map && points_ > 1) to_ = from_;  // The next time may be that of a sample.
  return piece_.value(t);
}

DDSINDY_INLINE std::vector<double> values_at(const Signal& signal, const std::vector<double>& times, int size) {
  std::vector<double> values(std::min(size, count(times)), not_a_number);
  for (int i = 0, k = 0; i < count(values); ++i) {
    while (k < signal.size() && signal.times()[k] < times[i]) ++k;
    if (k < signal.size() && signal.times()[k] == times[i]) values[i] = signal.values()[k];
  }
  return values;
}

DDSINDY_INLINE double time_since(double origin, double time) {
  constexpr double large = 1e6;  // Below, a time is held to 1e-10, which is finer than any simulation of it.
  const double elapsed = time - origin;
  if (std::abs(origin) < large) return elapsed;
  const double rounding = epsilon * std::abs(origin);
  const double per_unit = std::pow(10.0, std::floor(-std::log10(8 * rounding)));
  const double decimal = std::round(elapsed * per_unit) / per_unit;
  return per_unit >= 1 && std::abs(decimal - elapsed) <= rounding ? decimal : elapsed;
}

/// Gives the track the replicates among its samples. Where they differ, they show noise however smooth their means are.
inline void add_replicates(const Signal& signal, const std::vector<double>& times, Track& track) {
  double squares = 0;
  for (int k = 0, i = 0; k < count(signal.sample_times()); ++k) {
    if (signal.sample_times()[k] > signal.times()[i] && ++i == count(times)) break;
    track.replicate_times.push_back(times[i]);
    track.replicates.push_back(signal.sample_values()[k]);
    squares += square(signal.sample_values()[k] - signal.values()[i]);
  }
  if (!(squares > 0)) return;
  const double samples = count(track.replicates);
  const double of_mean = std::sqrt(squares / (samples - count(times)) * count(times) / samples);
  if (!track.noise.noisy) track.noise = {std::max(track.noise.level, of_mean), true};
}

/// Makes the track that of a map. It holds each sample until the next, unless the samples lie on a smooth curve that
/// another equation reads.
inline void make_map(Track& track, const MapSettings& settings) {
  track.map = true;
  track.map_step = settings.step;
  track.slack += map_slack * settings.step;
  if (!settings.read_between || track.noise.noisy) track.points = 1;
  track.noise = {};
  for (int i = 0; i + 1 < track.size(); ++i) {
    if (std::round((track.times()[i + 1] - track.times()[i]) / settings.step) > 1) track.map_gaps.push_back(i);
  }
}

DDSINDY_INLINE Track make_track(const Signal& signal, const Signal* rate, const TrackSettings& settings) {
  Track track;
  track.name = signal.name();
  const auto end = std::upper_bound(signal.times().begin(), signal.times().end(), settings.last);
  std::vector<double> times(signal.times().begin(), end);
  if (times.empty()) return track;
  track.slack = 8 * epsilon * std::max(std::abs(times.front()), std::abs(times.back()));
  for (int i = 0; i < count(times); ++i) {
    const double elapsed = time_since(settings.origin, times[i]);
    times[i] = i == 0 || elapsed > times[i - 1] ? elapsed : std::nextafter(times[i - 1], infinity);
  }
  track.samples = std::vector<double>(signal.values().begin(), signal.values().begin() + count(times));
  track.spread = spread_of(track.samples);
  for (const double value : track.samples) track.magnitude = std::max(track.magnitude, std::abs(value));
  track.noise = estimate_noise(times, track.samples);
  track.shape = settings.shape;
  if (settings.shape == NoiseShape::proportional) {
    const NoiseEstimate relative = estimate_noise(times, logarithms_of(track.samples));
    track.noise.noisy = relative.noisy;
    track.relative_noise = relative.level;
  }
  track.noise.noisy = track.noise.noisy || settings.shape == NoiseShape::counts;
  if (count(signal.sample_times()) > signal.size()) add_replicates(signal, times, track);
  const bool map = settings.map.step > 0;
  SharedValues values = track.samples;
  if (settings.denoise && track.noise.noisy && !map) {
    Smoothed smoothed = smooth(times, track.samples, settings.shape);
    track.bandwidth = smoothed.width;
    values = std::move(smoothed.values);
  }
  track.curve = Interpolant(std::move(times), std::move(values), !settings.steps);
  track.slack += 1e-10 * track.step();

  if (rate != nullptr) track.rates = values_at(*rate, signal.times(), track.size());
  const auto missing = std::count_if(track.rates.begin(), track.rates.end(), [](double r) { return std::isnan(r); });
  if (missing == track.size()) track.rates.clear();
  const bool hermite =
      !track.rates.empty() && missing == 0 && !track.noise.noisy && !estimate_noise(track.times(), track.rates).noisy;
  if (hermite) track.curve.use_rates(track.rates);
  if (settings.steps) {
    track.points = 1;
  } else if (settings.interpolation != Interpolation::automatic) {
    track.points = 2 * static_cast<int>(settings.interpolation);
  } else {
    track.points = hermite ? 8 : track.curve.best_points();
  }
  if (map) make_map(track, settings.map);
  return track;
}

#endif

}  // namespace ddsindy::detail
