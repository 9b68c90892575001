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

#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/record.hpp"
#include "ddsindy/simulate/simulate_options.hpp"
#include "ddsindy/simulate/simulator.hpp"
#include "ddsindy/simulate/trajectory.hpp"

namespace ddsindy::detail {

/// One call of `simulate`: checks that all it reads is known, then steps or, with no feedback, evaluates.
class Simulation {
 public:
  Simulation(const Model& model, const Dataset& data, const SimulateOptions& options) : data_(data), options_(options) {
    require_option(std::isfinite(options.until), "simulate needs a finite end: set until");
    require_option(options.step >= 0 && std::isfinite(options.step), "the step must be a positive number");
    require_option(std::isfinite(options.from.value_or(0)), "the start must be a finite time");
    require_option(options.tolerance >= 1e-12 && options.tolerance <= 0.01, "the tolerance must be from 1e-12 to 0.01");
    if (model.equations.empty()) throw Error("the model has no equation: add one such as x' = -x");
    std::vector<std::string> own;
    for (const Equation& equation : model.equations) own.push_back(equation.state);
    for (const auto& entry : model.history) own.push_back(entry.first);
    const Run& run = chosen_run();
    statements_ = bind_names(statements_of(for_run(model, run_of(model, run))), data, own);
    const Helpers helpers(statements_, hidden_states(statements_, data));
    statements_ = first_order(std::move(statements_));
    columns_ = statements_.columns();
    for (const Statement& equation : statements_.equations) {
      sides_.push_back(sum_of(equation.terms));
      kinds_.push_back(equation.kind);
    }
    reach_ = reach_of(sides_, columns_);
    const bool from_beginning = has_unmeasured_memory(run);
    start_ = options.from ? *options.from : default_start(run, from_beginning);
    first_output_ = start_;
    if (from_beginning) start_ = std::min(start_, statements_.start_time.value_or(infinity));
    if (options.until < first_output_) {
      throw OptionError("the simulation starts at " + when(first_output_ - start_) +
                        ", so it cannot end earlier: raise until, or set from");
    }
    RecordSettings settings{.origin = start_};
    if (from_beginning) settings.beginning = start_;
    record_ = std::make_shared<Record>(make_record(statements_, columns_, run, settings));
    for (int s = 0; s < states(); ++s) {
      first_.push_back(jumps(s) ? value_of(start_of(statements_, columns_[s], run, start_))
                                : Reader(record_->tracks[s])(0));
    }
    for (int c = 0; c < count(columns_); ++c) check_known(c);
  }

  [[nodiscard]] Trajectory run() const {
    const std::vector<double> times = output_times();
    const System system(sides_, kinds_, columns_);
    const bool sampled =
        std::any_of(record_->tracks.begin(), record_->tracks.end(), [](const Track& t) { return t.size() > 1; });
    TrajectoryContents result{{}, options_.until, {}};
    Eigen::MatrixXd values;
    if (system.feeds_forward() && sampled && system.program.moving.empty()) {
      values = evaluated(system, times, result);
    } else {
      values = iterable(system, times) ? iterated(system, times, result) : stepped(system, times, result);
    }
    std::vector<Signal> signals;
    for (int s = 0; s < system.states(); ++s) {
      for (int i = 0; i < count(times); ++i) {
        if (!std::isfinite(values(i, s))) fail(Outcome::undefined, times[i] - start_);
      }
      signals.emplace_back(columns_[s], times, std::span(&values(0, s), times.size()));
    }
    result.samples = Dataset(std::move(signals));
    result.samples.dated = data_.dated;
    result.samples.time_name = data_.time_name;
    return Access::wrap<Trajectory>(std::move(result));
  }

 private:
  [[nodiscard]] int states() const { return count(kinds_); }
  [[nodiscard]] double span() const { return options_.until - start_; }
  [[nodiscard]] std::string when(double offset) const { return time_text(start_ + offset, data_.dated); }

  [[nodiscard]] const Run& chosen_run() const {
    static const Run none;
    if (data_.runs.empty()) return none;
    require_option(options_.run || data_.runs.size() == 1,
                   "the data hold several runs: choose the one to continue with run");
    const int index = options_.run.value_or(0);
    require_option(index >= 0 && index < count(data_.runs), "the data have no run of that number");
    return data_.runs[index];
  }

  /// Which of the model's runs has the per-run values: that of the data's name, or without data that of the number.
  [[nodiscard]] int run_of(const Model& model, const Run& run) const {
    if (model.runs.size() < 2) return 0;
    for (int r = 0; r < count(model.runs) && !data_.runs.empty(); ++r) {
      if (model.runs[r].run == saved_run_name(run.name, options_.run.value_or(0))) return r;
    }
    if (!data_.runs.empty())
      throw Error("the model has no values for the run '" + run.name + "': fit it to this run, or add a 'run' line");
    require_option(options_.run.has_value(), "the model has values for several runs: choose one with run");
    return *options_.run;
  }

  /// Whether some state carries the past along and has no samples, so that only the beginning tells its value.
  [[nodiscard]] bool has_unmeasured_memory(const Run& run) const {
    for (int s = 0; s < states(); ++s) {
      const int position = statements_.equations[s].position;
      const Signal* signal = run.find(columns_[position >= 0 ? position : s]);
      const bool remembers = kinds_[s] == EquationKind::differential || reach_.columns[s].oldest > 0;
      if (remembers && (signal == nullptr || signal->size() == 0)) return true;
    }
    return false;
  }

  [[nodiscard]] double default_start(const Run& run, bool from_beginning) const {
    if (from_beginning && statements_.start_time) return *statements_.start_time;
    double last_state = infinity;
    double first_input = -infinity;
    for (int c = 0; c < count(columns_); ++c) {
      const Signal* signal = run.find(columns_[c]);
      if (signal == nullptr || signal->size() == 0) continue;
      if (c < states()) last_state = std::min(last_state, signal->times().back());
      first_input = std::max(first_input, signal->times().front());
    }
    const bool measured = std::isfinite(last_state);
    if (measured && !from_beginning) return last_state;
    if ((measured || !statements_.jumps.empty()) && std::isfinite(first_time(run))) return first_time(run);
    return std::isfinite(first_input) ? first_input : 0;
  }

  /// `start` holds where the history ends, and not for a forecast from later data.
  [[nodiscard]] bool jumps(int state) const {
    const Track& track = record_->tracks[state];
    return statements_.start.contains(track.name) && track.first() + track.slack >= 0;
  }

  /// Maps go on from their samples at the start, so they first read the past one step later. Else 0.
  [[nodiscard]] double first_iterate() const {
    double step = infinity;
    for (int s = 0; s < states(); ++s) {
      const Track& track = record_->tracks[s];
      step = std::min(step, track.map && track.sample_at(0) >= 0 && reach_.window == 0 ? track.step() : 0);
    }
    return step;
  }

  void check_known(int c) const {
    const Track& track = record_->tracks[c];
    Ages ages = reach_.columns[c];
    const bool state = c < states();
    if (state && ages.oldest <= 0) ages = {};
    if (state && kinds_[c] == EquationKind::differential && !jumps(c)) ages.include({0, 0});
    if (!ages.used()) return;
    const double from = first_iterate() - ages.oldest;
    const double to = state ? std::min(0.0, span() - ages.youngest) : span() - ages.youngest;
    const std::string subject = "'" + track.name + "' is needed from " + when(from) + " to " + when(to) + ", but ";
    if (!track.history && from < track.first() - track.slack) {
      throw Error(subject + (track.size() > 0 ? "its data begin at " + when(track.first()) : "it has no data") +
                  ": add a line such as 'history " + name_text(track.name) + " = 1', or give earlier data");
    }
    if (to > track.last() + track.slack) {
      throw Error(subject + "its data end at " + when(track.times().back()) + ": give later data, or " +
                  (state ? "start" : "end") + " earlier");
    }
    if (track.has_gap(from, to))
      throw Error(subject + "its data have a long gap there: fill it, or simulate another stretch");
  }

  [[nodiscard]] std::vector<double> output_times() const {
    double step = options_.step;
    for (int s = 0; s < states() && step == 0; ++s) step = record_->tracks[s].step();
    if (step == 0) step = span() > 0 ? span() / 200 : 1;
    const double slack = 8 * epsilon * std::max(std::abs(start_), std::abs(options_.until));
    const double intervals = std::floor((options_.until - first_output_ + slack) / step + 1e-9);
    if (intervals >= limits::output_rows || (intervals > 0 && step <= slack)) {
      throw OptionError("the output would have " + number_text(intervals + 1, 6) + " rows, past the limit of " +
                        std::to_string(std::lround(limits::output_rows)) +
                        " or finer than the times' precision: raise the step");
    }
    std::vector<double> times(static_cast<int>(intervals) + 1);
    for (int i = 0; i < count(times); ++i) times[i] = std::min(first_output_ + i * step, options_.until);
    return times;
  }

  Eigen::MatrixXd evaluated(const System& system, const std::vector<double>& times, TrajectoryContents& result) const {
    const auto at = [program = std::make_shared<const Program>(system.program), record = record_,
                     reach = reach_](std::vector<double> moments) {
      Workers serial(1);
      for (double& moment : moments) moment -= record->origin;
      const auto sampling = std::make_shared<const Sampling>(*record, std::move(moments), reach,
                                                             SamplingSettings{.points = lanes}, serial);
      return Assembly(program, sampling)({}, serial);
    };
    result.dense = [at](int state, double time) { return at({time})(0, state); };
    return at(times);
  }

  /// A map from a history has a value at every time: that of the iteration which begins at the time's phase, its
  /// distance from the iterate before. The phase is 0 where a map holds its iterates, or all phases give the same.
  [[nodiscard]] std::function<double(double)> phase_rule(const System& system) const {
    const MapIteration iteration(system, *record_);
    bool varies = count(columns_) > states() || system.program.outer.time >= 0;
    for (const auto& entry : statements_.history) varies = varies || depends(entry.second, uses::time);
    if (!varies || iteration.finest_map() != nullptr) return [](double /*offset*/) { return 0.0; };
    return [step = iteration.step({})](double offset) {
      constexpr double grain = 0x1p-36;  // Of a step: phases that differ only by the rounding of times are one.
      const double steps = offset / step;
      if (std::abs(steps - std::round(steps)) <= grain + 8 * epsilon * steps) return 0.0;
      return std::round((steps - std::floor(steps)) / grain) * grain * step;
    };
  }

  /// Whether the system is a map, and the output has few enough phases to iterate each.
  [[nodiscard]] bool iterable(const System& system, const std::vector<double>& times) const {
    const double step = MapIteration(system, *record_).step({});
    if (step == 0) return false;
    const auto phase = phase_rule(system);
    std::set<double> phases;
    for (const double time : times) {
      phases.insert(phase(time - start_));
      if (count(phases) * span() / step > limits::output_rows) return false;
    }
    return true;
  }

  Eigen::MatrixXd iterated(const System& system, const std::vector<double>& times, TrajectoryContents& result) const {
    const auto phase = phase_rule(system);
    std::map<double, std::vector<int>> rows;
    for (int i = 0; i < count(times); ++i) rows[phase(times[i] - start_)].push_back(i);
    Eigen::MatrixXd values(count(times), states());
    Solution whole_steps;
    for (const auto& [from, indices] : rows) {
      Solution solution;
      const Outcome outcome =
          MapIteration(system, *record_).run({}, from, span(), limits::output_rows, infinity, solution);
      if (outcome != Outcome::finished) fail(outcome, solution.clock.time(solution.edges.back()));
      int hint = 0;
      for (const int i : indices) {
        for (int s = 0; s < states(); ++s) values(i, s) = solution.at(s, times[i] - start_, hint);
      }
      if (from == 0) whole_steps = std::move(solution);
    }
    result.dense = [system, record = record_, phase, kept = std::make_shared<const Solution>(std::move(whole_steps)),
                    start = start_](int state, double time) {
      int hint = 0;
      const double from = phase(time - start);
      if (from == 0) return kept->at(state, time - start, hint);
      Solution own;
      const Outcome outcome = MapIteration(system, *record).run({}, from, time - start, infinity, infinity, own);
      return outcome == Outcome::finished ? own.at(state, time - start, hint) : not_a_number;
    };
    return values;
  }

  Eigen::MatrixXd stepped(const System& system, const std::vector<double>& times, TrajectoryContents& result) const {
    std::vector<double> roughness;
    for (const Track& track : record_->tracks) roughness.push_back(track.roughness());
    const double length = span() > 0 ? span() : 1e-9;
    // Errors add up over many steps, so each step is held to a tenth.
    SimulatorSettings settings = simulator_settings(*record_, roughness, 0.1 * options_.tolerance, length / 256);
    settings.floor_share = 1e-4;
    settings.iterate_maps = false;
    Simulator simulator(system, *record_, settings);
    const Outcome outcome = simulator.run({}, 0, length, first_);
    if (outcome != Outcome::finished) fail(outcome, simulator.failed_at());
    const auto solution = std::make_shared<const Solution>(simulator.solution());
    const auto read = [solution, first = first_, kinds = kinds_, start = start_](int state, double time, int& hint) {
      return time == start && kinds[state] == EquationKind::differential ? first[state]
                                                                         : solution->at(state, time - start, hint);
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

  [[noreturn]] void fail(Outcome outcome, double offset) const {
    const std::string time = when(offset);
    std::string message =
        "a right-hand side is not finite at " + time +
        ", or the equations have no solution there: look for a log, a root or a division out of its domain";
    if (outcome == Outcome::blew_up) {
      message = "the solution blows up at " + time + ": end the simulation earlier, or check the signs";
    } else if (outcome == Outcome::impossible_memory) {
      message = "a kernel has no finite integral over its window at " + time + ": check its parameters and its bounds";
    } else if (outcome == Outcome::chatters) {
      message = "a step or sign switches back and forth without end at " + time +
                ", because each side drives the solution to the other (a sliding mode): smooth the switch, as with "
                "tanh(100*x) for sign(x), or end the simulation earlier";
    } else if (outcome == Outcome::negative_delay) {
      message = "a delay turns negative at " + time +
                ", or a window's ends pass each other or the present: keep the delay from 0 up, as with max(0, ...), "
                "or end earlier";
    } else if (outcome == Outcome::unknown_past) {
      message = "a delay outruns the known past at " + time +
                ", or reaches into a long gap: add a line such as 'history x = 1', or give earlier data";
    } else if (outcome == Outcome::too_much_work) {
      message = "the simulation reached its limit of steps at " + time +
                ": the equations are too stiff or too fast for this span. Shorten it, or loosen the tolerance";
    }
    throw SimulationError(message, start_ + offset);
  }

  const Dataset& data_;
  SimulateOptions options_;
  Statements statements_;
  std::vector<std::string> columns_;
  std::vector<Expr> sides_;
  std::vector<EquationKind> kinds_;
  double start_ = 0;
  double first_output_ = 0;
  std::vector<double> first_;  ///< The states at the start.
  std::shared_ptr<const Record> record_;
  Reach reach_;
};

}  // namespace ddsindy::detail
