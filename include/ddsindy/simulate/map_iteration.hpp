#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/simulate/outcome.hpp"
#include "ddsindy/simulate/solution.hpp"
#include "ddsindy/simulate/system.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/maps.hpp"
#endif

namespace ddsindy::detail {

/// Iterates a system of maps, with no error but the rounding of its right-hand sides.
class MapIteration {
 public:
  /// The system and the record must outlive this.
  MapIteration(const System& system, const Record& record) : system_(&system), record_(&record) {}

  /// The time between iterates: the sample step or, from a history, the lags' common step. 0 if this is no map.
  [[nodiscard]] double step(const Eigen::VectorXd& parameters) const;

  /// The track whose samples set the times of the iterates; null if there is none.
  [[nodiscard]] const Track* finest_map() const;

  /// Each step of the solution holds one iterate. A state with a sample at `from` begins with that sample.
  /// A state has blown up when it is `growth` times its largest sample.
  Outcome run(const Eigen::VectorXd& parameters, double from, double to, double most_steps, double growth,
              Solution& solution) const;

 private:
  const System* system_;
  const Record* record_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE double MapIteration::step(const Eigen::VectorXd& parameters) const {
  if (system_->map_passes == 0) return 0;
  std::vector<double> delays;
  for (const Program::Lag& lag : system_->program.lags) {
    const double delay = value_of(lag.delay, parameters);
    if (!(delay >= 0) || (lag.column < system_->states() && delay == 0)) return 0;
    if (lag.column < system_->states()) delays.push_back(delay);
  }
  if (const Track* track = finest_map()) {
    const auto whole = [&](double delay) { return is_whole_lag(delay, track->step()); };
    return std::all_of(delays.begin(), delays.end(), whole) ? track->step() : 0;
  }
  for (int s = 0; s < system_->states(); ++s) {
    if (system_->used[s] != 0 && record_->tracks[s].size() > 0) return 0;
  }
  return common_step(delays);
}

DDSINDY_INLINE const Track* MapIteration::finest_map() const {
  const Track* finest = nullptr;
  for (const Track& track : record_->tracks) {
    if (track.map && (finest == nullptr || track.step() < finest->step())) finest = &track;
  }
  return finest;
}

DDSINDY_INLINE Outcome MapIteration::run(const Eigen::VectorXd& parameters, double from, double to, double most_steps,
                                         double growth, Solution& solution) const {
  const double unit = step(parameters);
  if (const Track* track = finest_map()) {
    const double latest = track->times()[track->curve.locate(from + track->slack)];
    from = latest + unit * std::floor((from - latest) / unit + map_slack);
  }
  solution = {.clock = Clock(from, unit, to - from), .states = system_->states(), .edges = {0}, .slack = map_slack};
  const double last = std::floor((to - from) / unit + map_slack);
  if (last > most_steps) return Outcome::too_much_work;
  const Program& program = system_->program;
  Registers registers = program.outer.tape.bind(parameters);
  std::vector<Reader> readers = record_->readers();
  const auto given = [&](int column, double time) {
    const int sample = record_->tracks[column].sample_at(time);
    return sample >= 0 ? record_->tracks[column].curve.values()[sample] : readers[column](time);
  };
  std::vector<double> delays;
  for (const Program::Lag& lag : program.lags) delays.push_back(value_of(lag.delay, parameters));
  std::vector<double> states(solution.states);
  for (int k = 0; k <= last; ++k) {
    const double time = solution.clock.time(k);
    if (program.outer.time >= 0) registers[program.outer.time].setConstant(record_->origin + time);
    for (int j = 0; j < count(delays); ++j) {
      const int column = program.lags[j].column;
      const double then = column < solution.states ? k - std::round(delays[j] / unit) : -1;
      registers[program.lags[j].at].setConstant(
          then >= 0 ? solution.arcs[static_cast<int>(then) * solution.states + column].low[0]
                    : given(column, time - delays[j]));
    }
    for (int pass = 0; pass < system_->map_passes; ++pass) {
      for (const auto& [column, at] : program.outer.columns) {
        registers[at].setConstant(column < solution.states ? states[column] : given(column, time));
      }
      program.outer.tape.run(registers);
      for (int s = 0; s < solution.states; ++s) {
        const bool sampled = k == 0 && record_->tracks[s].map && record_->tracks[s].sample_at(time) >= 0;
        states[s] = sampled ? given(s, time) : registers[program.outer.tape.outputs()[s]][0];
      }
    }
    for (int s = 0; s < solution.states; ++s) {
      if (std::isnan(states[s])) return Outcome::undefined;
      if (has_blown_up(states[s], record_->tracks[s], growth)) return Outcome::blew_up;
    }
    for (const double value : states) solution.arcs.emplace_back().low[0] = value;
    solution.edges.push_back(k + 1);
  }
  return Outcome::finished;
}

#endif

}  // namespace ddsindy::detail
