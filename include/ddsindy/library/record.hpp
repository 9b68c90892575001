#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/time_origin.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/date_binding.hpp"
#include "ddsindy/library/doses.hpp"
#include "ddsindy/library/features.hpp"
#include "ddsindy/library/maps.hpp"
#endif

namespace ddsindy::detail {

struct RecordSettings {
  double origin = 0;
  double last = infinity;  ///< Later samples of the states are left out.
  bool denoise = false;    ///< Smooth noisy states. Inputs are never smoothed: their roughness is signal.
  Interpolation interpolation = Interpolation::automatic;
  /// When the run begins, if it is simulated from there. A start then holds for all the past, unless a history does.
  std::optional<double> beginning{};
  Eigen::VectorXd unknowns{};          ///< For the histories that hold some.
  const Calendar* calendar = nullptr;  ///< Of dated times.
};

/// `value` is an expression in the time, which the track counts from `origin`.
void set_history(Track& track, const Expr& value, double origin);

inline NoiseShape shape_of(NoiseKind kind) {
  if (is_count(kind)) return NoiseShape::counts;
  return kind == NoiseKind::lognormal ? NoiseShape::proportional : NoiseShape::even;
}

/// The tracks of `columns`, which begin with the states. A column that the run lacks gets a track with no samples.
Record make_record(const Statements& statements, const std::vector<std::string>& columns, const Run& run,
                   const RecordSettings& settings);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE void set_history(Track& track, const Expr& value, double origin) {
  const Expr elapsed = from_origin(value, number(origin));
  track.history = [elapsed](double t) { return value_of(elapsed, {}, t); };
  const BoundTape history({elapsed}, {});
  if (!history.tape.watched()) return;
  track.history_cuts = [history](double from, double to) {
    Registers registers = history.tape.bind({});
    const auto run = [&](const Pack& times) {
      registers[history.time] = times;
      history.tape.run(registers);
    };
    std::vector<double> times;
    for (const Cut& cut : FeatureCuts(history.tape, registers).all(from, to, run)) times.push_back(cut.at);
    return times;
  };
}

/// The rate of a state, from the curve through its samples.
inline Track rate_track(const Track& position, const TrackSettings& how) {
  if (position.size() < 3) return {};
  std::vector<double> slopes(position.size());
  for (int i = 0; i < position.size(); ++i) slopes[i] = position.curve.slope(i, std::max(position.points + 1, 3));
  Track rate = make_track({"rate", position.times(), slopes}, nullptr, {.interpolation = how.interpolation});
  rate.slack = position.slack;
  rate.bandwidth = position.bandwidth;
  rate.noise = position.noise;
  rate.noise.level /= position.step() * std::max(position.bandwidth, 1.0);
  return rate;
}

/// The record of a map whose samples lie on a calendar's grid. None if the statements are no such map.
inline std::optional<Record> calendar_map(const Statements& statements, const std::vector<std::string>& columns,
                                          const Run& run, RecordSettings settings) {
  const auto renewal = [](const Statement& equation) { return equation.kind == EquationKind::renewal; };
  if (settings.calendar == nullptr || !std::all_of(statements.equations.begin(), statements.equations.end(), renewal))
    return {};
  const Record clock{
      .origin = settings.origin, .tracks = {}, .grid = calendar_grid(statements, run, *settings.calendar)};
  if (!clock.grid) return {};
  Run even{{}, run.name};
  for (const Signal& signal : run.signals) {
    std::vector<double> times = signal.sample_times();
    for (double& time : times) time = clock.origin + clock.elapsed(time);
    even.signals.emplace_back(signal.name(), times, signal.sample_values(), signal.sample_censoring());
  }
  settings.last = clock.origin + clock.elapsed(settings.last);
  settings.calendar = nullptr;
  Record record = make_record(statements, columns, even, settings);
  record.grid = clock.grid;
  const auto is_map = [](const Track& track) { return track.map; };
  return std::any_of(record.tracks.begin(), record.tracks.end(), is_map) ? std::optional(std::move(record))
                                                                         : std::nullopt;
}

DDSINDY_INLINE Record make_record(const Statements& statements, const std::vector<std::string>& columns, const Run& run,
                                  const RecordSettings& settings) {
  if (std::optional<Record> map = calendar_map(statements, columns, run, settings)) return std::move(*map);
  Record record;
  record.origin = settings.origin;
  const std::vector<MapSettings> maps = find_maps(statements, run, settings.last);
  for (const std::string& name : columns) {
    const bool state = record.tracks.size() < statements.equations.size();
    const TrackSettings how{
        .origin = settings.origin,
        .last = state ? settings.last : infinity,
        .steps = contains(statements.steps, name),
        .denoise = state && settings.denoise,
        .interpolation = settings.interpolation,
        .map = state ? maps[record.tracks.size()] : MapSettings{},
        .shape = statements.noise.contains(name) ? shape_of(statements.noise.at(name).kind) : NoiseShape::even};
    const Signal* signal = run.find(name);
    Track track = signal != nullptr ? make_track(*signal, run.find(name + '\''), how) : Track{};
    const int position = state ? statements.equations[record.tracks.size()].position : -1;
    if (signal == nullptr && position >= 0) track = rate_track(record.tracks[position], how);
    track.name = name;
    track.constant =
        !state && (track.size() == 1 || (settings.beginning && track.size() > 0 && never_changes(*signal)));
    if (track.constant) set_history(track, number(track.samples[0]), settings.origin);
    if (const Expr past = past_of(statements, name, run, settings.beginning)) {
      // Until a simulation has fitted it, an unknown past is most like the first sample.
      const bool guessed = depends(past, uses::parameter) && track.size() > 0;
      set_history(track, guessed ? number(track.curve.values()[0]) : with_values(past, settings.unknowns),
                  settings.origin);
    }
    record.tracks.push_back(std::move(track));
  }
  add_doses(statements, run, record);
  return record;
}

#endif

}  // namespace ddsindy::detail
