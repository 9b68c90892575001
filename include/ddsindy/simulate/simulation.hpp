#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/simulate/bound_model.hpp"
#include "ddsindy/simulate/outcome.hpp"
#include "ddsindy/simulate/simulate_options.hpp"
#include "ddsindy/simulate/system.hpp"
#include "ddsindy/simulate/trajectory.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/doses.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/simulate/simulator.hpp"
#endif

namespace ddsindy::detail {

class Simulator;

/// One call of `simulate`: checks that all it reads is known, then steps or, with no feedback, evaluates.
class Simulation {
 public:
  Simulation(BoundModel model, const Dataset& data, const SimulateOptions& options);

  [[nodiscard]] TrajectoryContents run() const;
  /// A row for each of the times, which lie from the first of the output to `until`. It sets `result.dense`.
  Eigen::MatrixXd values_at(const std::vector<double>& times, TrajectoryContents& result) const;

 private:
  [[nodiscard]] int states() const { return model_.states(); }
  [[nodiscard]] double span() const { return record_->elapsed(options_.until); }

  [[nodiscard]] double default_start(const Run& run, bool from_beginning) const;

  /// Between its samples a state that jumps is not known, so a simulation from such a time begins at the last of them.
  [[nodiscard]] double last_samples_before(double time) const;

  /// Takes the states at the start from their last samples there, and drops the doses that those have seen.
  void take_first_values(Record& record);

  /// `start` holds where the history ends, and not for a forecast from later data.
  [[nodiscard]] bool takes_start(const Track& track) const {
    return model_.statements.start.contains(track.name) && track.first() + track.slack >= 0;
  }

  /// Maps go on from their samples at the start, so they first read the past one step later. Else 0.
  [[nodiscard]] double first_iterate() const;

  void check_known(int c) const;

  [[nodiscard]] std::vector<double> output_times() const;

  Eigen::MatrixXd evaluated(const System& system, const std::vector<double>& times, TrajectoryContents& result) const;

  /// A map from a history has a value at every time: that of the iteration which begins at the time's phase, its
  /// distance from the iterate before. The phase is 0 where a map holds its iterates, or all phases give the same.
  [[nodiscard]] std::function<double(double)> phase_rule(const System& system) const;

  /// Whether the system is a map, and the output has few enough phases to iterate each.
  [[nodiscard]] bool iterable(const System& system, const std::vector<double>& times) const;

  Eigen::MatrixXd iterated(const System& system, const std::vector<double>& times, TrajectoryContents& result) const;

  Eigen::MatrixXd stepped(const System& system, const std::vector<double>& times, TrajectoryContents& result) const;

  [[noreturn]] void fail(Outcome outcome, double offset) const {
    const double time = record_->time_of(offset);
    throw SimulationError(failure_text(outcome, time_text(time, data_)), time);
  }

  /// Runs from `from` to `to`, with its progress. Throws if it fails or is stopped.
  void run_to_end(Simulator& simulator, double from, double to) const;

  BoundModel model_;
  const Dataset& data_;
  SimulateOptions options_;
  double start_ = 0;
  double first_output_ = 0;
  std::vector<double> first_;  ///< The states at the start.
  std::shared_ptr<const Record> record_;
  mutable Monitor monitor_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE Simulation::Simulation(BoundModel model, const Dataset& data, const SimulateOptions& options)
    : model_(std::move(model)),
      data_(data),
      options_(options),
      monitor_(abandoning(options.progress), options.time_budget) {
  require_option(std::isfinite(options.until), "simulate needs a finite end: set until");
  require_option(options.step >= 0 && std::isfinite(options.step), "the step must be a positive number");
  require_option(std::isfinite(options.from.value_or(0)), "the start must be a finite time");
  require_option(options.tolerance >= 1e-12 && options.tolerance <= 0.01, "the tolerance must be from 1e-12 to 0.01");
  monitor_.note_result();
  const Run& run = model_.run;
  bool from_beginning = model_.has_unmeasured_memory();
  start_ = options.from ? *options.from : default_start(run, from_beginning);
  first_output_ = start_;
  if (const double time = model_.statements.start_time.value_or(-infinity); model_.fitted_start_time && start_ < time) {
    from_beginning = true;
    start_ = time;
    std::erase_if(model_.run.signals,
                  [&](const Signal& signal) { return model_.statements.equation_of(signal.name()) >= 0; });
  }
  if (from_beginning) start_ = std::min(start_, model_.statements.start_time.value_or(infinity));
  if (!from_beginning && !model_.statements.jumps.empty()) start_ = last_samples_before(start_);
  if (options.until < first_output_) {
    throw OptionError("the simulation starts at " + time_text(first_output_, data) +
                      ", so it cannot end earlier: raise until, or set from");
  }
  RecordSettings settings{.origin = start_, .calendar = data.dated ? &data.calendar : nullptr};
  if (from_beginning) settings.beginning = start_;
  Record record = make_record(model_.statements, model_.columns, run, settings);
  take_first_values(record);
  record_ = std::make_shared<const Record>(std::move(record));
  for (int c = 0; c < count(model_.columns); ++c) check_known(c);
}

DDSINDY_INLINE double Simulation::last_samples_before(double time) const {
  double earliest = time;
  for (int s = 0; s < states(); ++s) {
    const Signal* signal = model_.run.find(model_.columns[s]);
    if (signal == nullptr || model_.kinds[s] != EquationKind::differential) continue;
    const auto later = std::upper_bound(signal->times().begin(), signal->times().end(), time);
    if (later != signal->times().begin()) earliest = std::min(earliest, later[-1]);
  }
  return earliest;
}

DDSINDY_INLINE void Simulation::take_first_values(Record& record) {
  bool begins = false;
  double seen = 0;
  for (int s = 0; s < states(); ++s) {
    const Track& track = record.tracks[s];
    begins = begins || takes_start(track) || (track.size() == 0 && track.history);
    first_.push_back(takes_start(track) ? value_of(start_of(model_.statements, track.name, model_.run, start_))
                                        : Reader(track)(0));
    const std::vector<double>& times = track.each_time();
    const auto end = std::upper_bound(times.begin(), times.end(), record.latest_instant);
    if (takes_start(track) || end == times.begin() || end[-1] <= 0) continue;
    const auto first = std::lower_bound(times.begin(), end, end[-1]);
    first_.back() = Eigen::VectorXd::Map(&track.each_sample()[first - times.begin()], end - first).mean();
    seen = std::max(seen, end[-1]);
  }
  if (begins) warn_of_early_doses(record, 0, data_, record.warnings);
  // They move to just before the start, where an infusion still counts.
  for (Dose& dose : record.doses) dose.time -= dose.time >= 0 && dose.time < seen ? 2 * seen : 0;
}

DDSINDY_INLINE void Simulation::run_to_end(Simulator& simulator, double from, double to) const {
  constexpr int steps_per_report = 1024;
  try {
    Outcome outcome = simulator.start({}, from, to, first_);
    if (outcome != Outcome::finished) fail(outcome, from);
    outcome = simulator.advance(to, nullptr, [&] {
      if (simulator.solution().steps() % steps_per_report == 0) monitor_.report("simulating", simulator.reached() / to);
    });
    if (outcome != Outcome::finished) fail(outcome, simulator.failed_at());
  } catch (const Overdue&) {
    const double time = record_->time_of(simulator.reached());
    throw SimulationError(
        "the simulation was stopped at " + time_text(time, data_) + ": give it longer, or end it earlier", time);
  }
}

DDSINDY_INLINE Eigen::MatrixXd Simulation::values_at(const std::vector<double>& times,
                                                     TrajectoryContents& result) const {
  const System system(model_.sides, model_.kinds, model_.columns, model_.statements.jumps);
  const bool sampled =
      std::any_of(record_->tracks.begin(), record_->tracks.end(), [](const Track& t) { return t.size() > 1; });
  Eigen::MatrixXd values;
  if (first_output_ < start_) {
    values = stepped(system, times, result);
  } else if (system.feeds_forward() && sampled && system.program.moving.empty() &&
             !any_node(sum_of(model_.sides), &is_endless)) {
    values = evaluated(system, times, result);
  } else {
    values = iterable(system, times) ? iterated(system, times, result) : stepped(system, times, result);
  }
  for (int s = 0; s < system.states(); ++s) {
    for (int i = 0; i < count(times); ++i) {
      if (!std::isfinite(values(i, s))) fail(Outcome::undefined, record_->elapsed(times[i]));
    }
  }
  return values;
}

DDSINDY_INLINE TrajectoryContents Simulation::run() const {
  const std::vector<double> times = output_times();
  TrajectoryContents result{{}, options_.until, {}};
  const Eigen::MatrixXd values = values_at(times, result);
  std::vector<Signal> signals;
  signals.reserve(states());
  for (int s = 0; s < states(); ++s)
    signals.emplace_back(model_.columns[s], times, std::span(&values(0, s), times.size()));
  result.samples = Dataset(std::move(signals));
  result.samples.dated = data_.dated;
  result.samples.calendar = data_.calendar;
  result.samples.warnings = model_.warnings;
  for (const std::string& warning : record_->warnings) result.samples.warnings.push_back(warning);
  result.samples.time_name = data_.time_name;
  return result;
}

DDSINDY_INLINE double Simulation::default_start(const Run& run, bool from_beginning) const {
  if (from_beginning && model_.statements.start_time) return *model_.statements.start_time;
  double last_state = infinity;
  double first_input = -infinity;
  for (int c = 0; c < count(model_.columns); ++c) {
    const Signal* signal = run.find(model_.columns[c]);
    if (signal == nullptr || signal->size() == 0) continue;
    if (c < states()) last_state = std::min(last_state, signal->times().back());
    first_input = std::max(first_input, signal->times().front());
  }
  const bool measured = std::isfinite(last_state);
  if (measured && !from_beginning) return last_state;
  if ((measured || !model_.statements.jumps.empty()) && std::isfinite(first_time(run))) return first_time(run);
  return std::isfinite(first_input) ? first_input : 0;
}

DDSINDY_INLINE double Simulation::first_iterate() const {
  double step = infinity;
  for (int s = 0; s < states(); ++s) {
    const Track& track = record_->tracks[s];
    step = std::min(step, track.map && track.sample_at(0) >= 0 && model_.reach.window == 0 ? track.step() : 0);
  }
  return step;
}

DDSINDY_INLINE void Simulation::check_known(int c) const {
  const Track& track = record_->tracks[c];
  Ages ages = model_.reach.columns[c];
  const bool state = c < states();
  if (state && ages.oldest <= 0) ages = {};
  if (state && model_.kinds[c] == EquationKind::differential && !takes_start(track)) ages.include({0, 0});
  if (!ages.used()) return;
  const double from = first_iterate() - ages.oldest;
  const double to = state ? std::min(0.0, span() - ages.youngest) : span() - ages.youngest;
  require_known(*record_, c, {from, to}, state, data_);
}

DDSINDY_INLINE std::vector<double> Simulation::output_times() const {
  double step = options_.step;
  for (int s = 0; s < states() && step == 0; ++s) step = record_->tracks[s].step();
  if (options_.step == 0 && step > 0 && model_.grid) step = model_.grid->step();
  const double length = span() + std::max(0.0, start_ - first_output_);
  if (step == 0) step = length > 0 ? length / 200 : 1;
  return even_times(first_output_, options_.until, step, limits::output_rows,
                    model_.output_grid(first_output_, step, data_));
}

DDSINDY_INLINE Eigen::MatrixXd Simulation::evaluated(const System& system, const std::vector<double>& times,
                                                     TrajectoryContents& result) const {
  const auto at = [program = std::make_shared<const Program>(system.program), record = record_,
                   reach = model_.reach](std::vector<double> moments) {
    Workers serial(1);
    for (double& moment : moments) moment = record->elapsed(moment);
    const auto sampling =
        std::make_shared<const Sampling>(*record, std::move(moments), reach, SamplingSettings{.points = lanes}, serial);
    return Assembly(program, sampling)({}, serial);
  };
  result.dense = [at](int state, double time) { return at({time})(0, state); };
  return at(times);
}

DDSINDY_INLINE std::function<double(double)> Simulation::phase_rule(const System& system) const {
  const MapIteration iteration(system, *record_);
  bool varies = count(model_.columns) > states() || system.program.outer.time >= 0;
  for (const auto& entry : model_.statements.history) varies = varies || depends(entry.second, uses::time);
  if (!varies || iteration.finest_map() != nullptr) return [](double /*offset*/) { return 0.0; };
  return [step = iteration.step({})](double offset) {
    constexpr double grain = 0x1p-36;  // Of a step: phases that differ only by the rounding of times are one.
    const double steps = offset / step;
    if (std::abs(steps - std::round(steps)) <= grain + 8 * epsilon * steps) return 0.0;
    return std::round((steps - std::floor(steps)) / grain) * grain * step;
  };
}

DDSINDY_INLINE bool Simulation::iterable(const System& system, const std::vector<double>& times) const {
  const double step = MapIteration(system, *record_).step({});
  if (step == 0) return false;
  const auto phase = phase_rule(system);
  std::set<double> phases;
  for (const double time : times) {
    phases.insert(phase(record_->elapsed(time)));
    if (count(phases) * span() / step > limits::output_rows) return false;
  }
  return true;
}

DDSINDY_INLINE Eigen::MatrixXd Simulation::iterated(const System& system, const std::vector<double>& times,
                                                    TrajectoryContents& result) const {
  const auto phase = phase_rule(system);
  std::map<double, std::vector<int>> rows;
  for (int i = 0; i < count(times); ++i) rows[phase(record_->elapsed(times[i]))].push_back(i);
  Eigen::MatrixXd values(count(times), states());
  Solution whole_steps;
  Simulator simulator(system, *record_, {.steps = limits::output_rows, .monitor = &monitor_});
  for (const auto& [from, indices] : rows) {
    run_to_end(simulator, from, span());
    const Solution& solution = simulator.solution();
    int hint = 0;
    for (const int i : indices) {
      for (int s = 0; s < states(); ++s) values(i, s) = solution.at(s, record_->elapsed(times[i]), hint);
    }
    if (from == 0) whole_steps = solution;
  }
  result.dense = [system, record = record_, phase, kept = std::make_shared<const Solution>(std::move(whole_steps))](
                     int state, double time) {
    int hint = 0;
    const double elapsed = record->elapsed(time);
    const double from = phase(elapsed);
    if (from == 0) return kept->at(state, elapsed, hint);
    Simulator own(system, *record, {.steps = infinity});
    const Outcome outcome = own.run({}, from, elapsed, std::vector<double>(system.states()));
    return outcome == Outcome::finished ? own.solution().at(state, elapsed, hint) : not_a_number;
  };
  return values;
}

DDSINDY_INLINE Eigen::MatrixXd Simulation::stepped(const System& system, const std::vector<double>& times,
                                                   TrajectoryContents& result) const {
  const double length = span() > 0 ? span() : 1e-9;
  // Errors add up over many steps, so each step is held to a tenth.
  SimulatorSettings settings =
      simulator_settings(*record_, roughness_of(*record_), 0.1 * options_.tolerance, length / 256);
  settings.floor_share = 1e-4;
  settings.iterate_maps = false;
  settings.first_refinement = 0x1p-40;
  settings.monitor = &monitor_;
  Simulator simulator(system, *record_, settings);
  run_to_end(simulator, 0, length);
  const auto solution = std::make_shared<const Solution>(simulator.solution());
  const auto read = [solution, first = first_, kinds = model_.kinds, record = record_](int state, double time,
                                                                                       int& hint) {
    const Track& track = record->tracks[state];
    if (time < record->origin && track.history) return track.history(record->elapsed(time));
    return time <= record->origin && kinds[state] == EquationKind::differential
               ? first[state]
               : solution->at(state, std::max(0.0, record->elapsed(time)), hint);
  };
  result.dense = [read](int state, double time) {
    int hint = 0;
    return read(state, time, hint);
  };
  Eigen::MatrixXd values(count(times), states());
  int hint = 0;
  for (int i = 0; i < count(times); ++i) {
    for (int s = 0; s < states(); ++s) values(i, s) = read(s, times[i], hint);
  }
  return values;
}

#endif

}  // namespace ddsindy::detail
