#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/model.hpp"
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/library/binding.hpp"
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
    statements_ = bind_names(statements_of(model), data, own);
    columns_ = statements_.columns();
    for (const Statement& equation : statements_.equations) {
      sides_.push_back(sum_of(equation.terms));
      kinds_.push_back(equation.kind);
    }
    const Run& run = chosen_run();
    start_ = options.from ? *options.from : default_start(run);
    if (options.until < start_) {
      throw OptionError("the simulation starts at " + when(0) + ", so it cannot end earlier: raise until, or set from");
    }
    record_ = std::make_shared<Record>(make_record(statements_, columns_, run, {.origin = start_}));
    reach_ = reach_of(sides_, columns_);
    for (int c = 0; c < count(columns_); ++c) check_known(c);
  }

  [[nodiscard]] Trajectory run() const {
    const std::vector<double> times = output_times();
    const System system(sides_, kinds_, columns_);
    const bool sampled =
        std::any_of(record_->tracks.begin(), record_->tracks.end(), [](const Track& t) { return t.size() > 1; });
    TrajectoryContents result{{}, options_.until, {}};
    const Eigen::MatrixXd values =
        system.feeds_forward() && sampled ? evaluated(system, times, result) : stepped(system, times, result);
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

  [[nodiscard]] double default_start(const Run& run) const {
    double last_state = infinity;
    double first_input = -infinity;
    for (int c = 0; c < count(columns_); ++c) {
      const Signal* signal = run.find(columns_[c]);
      if (signal == nullptr || signal->size() == 0) continue;
      if (c < states()) last_state = std::min(last_state, signal->times().back());
      first_input = std::max(first_input, signal->times().front());
    }
    if (std::isfinite(last_state)) return last_state;
    return std::isfinite(first_input) ? first_input : 0;
  }

  /// `start` holds where the history ends, and not for a forecast from later data.
  [[nodiscard]] bool jumps(int state) const {
    const Track& track = record_->tracks[state];
    return statements_.start.contains(track.name) && track.first() + track.slack >= 0;
  }

  void check_known(int c) const {
    const Track& track = record_->tracks[c];
    Ages ages = reach_.columns[c];
    const bool state = c < states();
    if (state && ages.oldest <= 0) ages = {};
    if (state && kinds_[c] == EquationKind::differential && !jumps(c)) ages.include({0, 0});
    if (!ages.used()) return;
    const double from = -ages.oldest;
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
    double step = options_.step > 0 ? options_.step : record_->tracks[0].step();
    if (step == 0) step = span() > 0 ? span() / 200 : 1;
    const double slack = 8 * epsilon * std::max(std::abs(start_), std::abs(options_.until));
    const double intervals = std::floor((span() + slack) / step + 1e-9);
    if (intervals >= limits::output_rows || (intervals > 0 && step <= slack)) {
      throw OptionError("the output would have " + number_text(intervals + 1, 6) + " rows, past the limit of " +
                        std::to_string(std::lround(limits::output_rows)) +
                        " or finer than the times' precision: raise the step");
    }
    std::vector<double> times(static_cast<int>(intervals) + 1);
    for (int i = 0; i < count(times); ++i) times[i] = std::min(start_ + i * step, options_.until);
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

  Eigen::MatrixXd stepped(const System& system, const std::vector<double>& times, TrajectoryContents& result) const {
    std::vector<double> roughness;
    std::vector<double> first;
    for (int c = 0; c < count(columns_); ++c) {
      const Track& track = record_->tracks[c];
      roughness.push_back(track.roughness());
      if (c < states()) first.push_back(jumps(c) ? statements_.start.at(track.name) : Reader(track)(0));
    }
    const double length = span() > 0 ? span() : 1e-9;
    // Errors add up over many steps, so each step is held to a tenth.
    SimulatorSettings settings = simulator_settings(*record_, roughness, 0.1 * options_.tolerance, length / 256);
    settings.floor_share = 1e-4;
    Simulator simulator(system, *record_, settings);
    const Outcome outcome = simulator.run({}, 0, length, first);
    if (outcome != Outcome::finished) fail(outcome, simulator.reached());
    const auto solution = std::make_shared<const Solution>(simulator.solution());
    const auto read = [solution, first, kinds = kinds_, start = start_](int state, double time, int& hint) {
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
  std::shared_ptr<const Record> record_;
  Reach reach_;
};

}  // namespace ddsindy::detail
