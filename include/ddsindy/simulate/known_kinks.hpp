#pragma once

#include <algorithm>
#include <vector>

#include "ddsindy/simulate/breakpoints.hpp"
#include "ddsindy/simulate/moving_delays.hpp"
#include "ddsindy/simulate/right_side.hpp"
#include "ddsindy/simulate/simulator_settings.hpp"

namespace ddsindy::detail {

/// The kinks that are known before a simulation: at its start, in the histories and in the inputs.
class KnownKinks {
 public:
  /// All of them must outlive this, and `side` must have its parameters.
  KnownKinks(const System& system, const Record& record, const SimulatorSettings& settings, const RightSide& side,
             const Clock& clock)
      : system_(system), record_(record), settings_(settings), side_(side), clock_(clock) {}

  [[nodiscard]] Breakpoints breakpoints(double end) const {
    std::vector<Echo> echoes;
    for (int s = 0; s < system_.states(); ++s) {
      for (const Echo& echo : echoes_of(s)) {
        const auto twin = [&](const Echo& other) {
          return other.ticks == echo.ticks && other.smoothing <= echo.smoothing;
        };
        if (std::none_of(echoes.begin(), echoes.end(), twin)) echoes.push_back(echo);
      }
    }
    // A step across a kink of higher order errs by less than such a tolerance.
    constexpr double rough_tolerance = 1e-5;
    constexpr int rough_order = 3;
    constexpr int fine_order = 6;
    Breakpoints breakpoints(clock_, end, echoes, settings_.tolerance < rough_tolerance ? fine_order : rough_order);
    if (!system_.program.moving.empty()) breakpoints.keep_kinks();
    breakpoints.add_past(0, 0);
    for (int s = 0; s < system_.states(); ++s) {
      const Track& track = record_.tracks[s];
      if (system_.used[s] == 0 || track.size() == 0) continue;
      if (track.history && track.first() < clock_.start) breakpoints.add_past(clock_.ticks(track.first()), 0);
      // A map that is held jumps at each sample.
      for (const double time : track.points == 1 ? track.times() : track.jumps) {
        if (time >= clock_.start) break;
        breakpoints.add_past(clock_.ticks(time), 0);
      }
    }
    add_inputs(breakpoints);
    return breakpoints;
  }

  void add_inputs(Breakpoints& breakpoints) const {
    for (int c = system_.states(); c < count(record_.tracks); ++c) {
      if (system_.used[c] != 0) breakpoints.add_input(record_.tracks[c], settings_.rough[c] != 0, input_echoes(c));
    }
  }

  /// Adds the switches and narrow features of the histories to the breakpoints. Returns their ticks, ascending.
  std::vector<double> cut_histories(double end, Breakpoints& breakpoints, MovingDelays& moving) const {
    std::vector<double> ticks;
    for (int c = 0; c < count(record_.tracks); ++c) {
      const Track& track = record_.tracks[c];
      if (!track.history_cuts || system_.used[c] == 0) continue;
      const bool state = c < system_.states();
      const std::vector<Echo> echoes = state ? echoes_of(c) : input_echoes(c);
      double oldest =
          std::max(system_.remembered[c] != 0 ? side_.window_reach() : 0, side_.moving_reach()) / settings_.unit;
      for (const Echo& echo : echoes) oldest = std::max(oldest, echo.ticks);
      const double last = std::min(track.first(), clock_.time(state ? 0 : end));
      for (const double time : track.history_cuts(clock_.time(-oldest), last)) {
        ticks.push_back(clock_.ticks(time));
        breakpoints.add(ticks.back(), 0, echoes);
        if (state) {
          breakpoints.note(ticks.back(), 0);
        } else {
          moving.note_input(c, ticks.back());
        }
      }
    }
    std::sort(ticks.begin(), ticks.end());
    return ticks;
  }

 private:
  [[nodiscard]] std::vector<Echo> echoes_of(int column) const {
    const int smoothing = system_.all_differential() ? 1 : 0;
    std::vector<Echo> echoes;
    for (int k = 0; k < count(side_.delays()); ++k) {
      if (system_.program.lags[k].column == column) echoes.push_back({side_.delays()[k] / settings_.unit, smoothing});
    }
    if (system_.remembered[column] == 0) return echoes;
    for (const double age : side_.window_ends()) echoes.push_back({age / settings_.unit, smoothing + 1});
    return echoes;
  }

  [[nodiscard]] std::vector<Echo> input_echoes(int column) const {
    std::vector<Echo> echoes = echoes_of(column);
    if (system_.remembered[column] != 0 || system_.program.outer.reads(column) || system_.program.ages.reads(column)) {
      echoes.push_back({0, system_.all_differential() ? 1 : 0});
    }
    return echoes;
  }

  const System& system_;
  const Record& record_;
  const SimulatorSettings& settings_;
  const RightSide& side_;
  const Clock& clock_;
};

}  // namespace ddsindy::detail
