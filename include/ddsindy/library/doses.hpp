#pragma once

// From the `jump` statements and the rows of a run to its doses.

#include <functional>
#include <string>
#include <tuple>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/record.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

#include "ddsindy/core/limits.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/equations/derivatives.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/library/conditions.hpp"
#endif

namespace ddsindy::detail {

/// The data, with the cells of their event rows as further samples of each column that is no state.
Dataset with_event_inputs(Dataset data, const Statements& statements);

/// Gives a record that has its tracks the doses of the run.
void add_doses(const Statements& statements, const Run& run, Record& record);

/// Warns of the doses that a simulation leaves out because it takes its starts at the record's time `from`.
void warn_of_early_doses(const Record& record, double from, const Dataset& data, std::vector<std::string>& warnings);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE Dataset with_event_inputs(Dataset data, const Statements& statements) {
  std::vector<std::string> states;
  for (const Statement& equation : statements.equations) states.push_back(equation.state);
  const std::vector<std::string> columns = data.columns();
  for (Run& run : data.runs) {
    std::map<std::string, std::multimap<double, double>> inputs;
    for (const EventRow& event : run.events) {
      for (const auto& [name, value] : event.values) {
        const std::string* state = match_name(name, states);
        const bool is_state = state != nullptr && (*state == name || !contains(columns, *state));
        if (!is_state && !describes_events(name)) inputs[name].emplace(event.time, value);
      }
    }
    for (auto& [name, samples] : inputs) {
      const Signal* own = run.find(name);
      for (int i = 0; own != nullptr && i < count(own->sample_times()); ++i)
        samples.emplace(own->sample_times()[i], own->sample_values()[i]);
      std::vector<double> times;
      std::vector<double> values;
      for (const auto& [time, value] : samples) {
        times.push_back(time);
        values.push_back(value);
      }
      const Signal whole(name, times, values);
      (own != nullptr ? run.signals[own - run.signals.data()] : run.signals.emplace_back(whole)) = whole;
    }
  }
  return data;
}

/// The doses of one run.
class DoseReader {
 public:
  DoseReader(const Statements& statements, const Run& run, Record& record)
      : statements_(statements), run_(run), record_(record), columns_(statements.columns()) {
    double last = -infinity;
    for (const Signal& signal : run.signals) {
      rows_ = std::max(rows_, signal.size());
      if (signal.size() > 0) last = std::max(last, signal.times().back());
    }
    instant_ = instant_share * (last > first_time(run) ? last - first_time(run) : 1);
    for (const EventRow& event : run.events) {
      if (!event.dose && !event.reset) continue;
      const bool follows = !acting_.empty() && acting_.back().row->time == event.time;
      acting_.push_back({&event, follows ? acting_.back().turn + 1 : 0});
    }
  }

  void read() && {
    const auto is_dose = [](const JumpStatement& jump) { return !jump.when; };
    if (std::none_of(statements_.jumps.begin(), statements_.jumps.end(), is_dose)) return warn_of_unused_doses();
    for (const ActingRow& event : acting_) {
      if (event.row->reset || event.row->steady_state) add_reset(event);
    }
    for (const JumpStatement& jump : statements_.jumps) {
      if (is_dose(jump)) add_jump(jump);
    }
    std::stable_sort(record_.doses.begin(), record_.doses.end(),
                     [](const Dose& a, const Dose& b) { return a.time < b.time; });
    for (int s = 0; s < count(statements_.equations); ++s) mark_track(s);
  }

 private:
  /// Rows at one time act in their order, this share of the run's span apart: far less than any tolerance, and far more
  /// than the simulator's clock resolves.
  static constexpr double instant_share = 0x1p-30;

  using Cells = std::map<std::string, double>;

  struct ActingRow {
    const EventRow* row = nullptr;
    int turn = 0;  ///< Among the acting rows of its time, from 0.
  };

  [[nodiscard]] double time_of(const ActingRow& event) const {
    return record_.elapsed(event.row->time) + 2 * event.turn * instant_;
  }

  /// Doses are rarer than the samples of a covariate. This is the share of the rows in which an input is not 0, and
  /// less than that for one with the name of a dose. A single sample at the beginning may be a dose or a constant
  /// alike.
  [[nodiscard]] double commonness(const std::string& name) const {
    const Signal* input = run_.find(name);
    if (names_dose(name) || input == nullptr) return names_dose(name) ? -2 : -1;
    if (input->size() == 1 && input->times()[0] == first_time(run_)) return 0.5;
    const auto zeros = std::count(input->values().begin(), input->values().end(), 0);
    return static_cast<double>(input->size() - zeros) / rows_;
  }

  [[nodiscard]] bool is_rarer(const std::vector<std::string>& a, const std::vector<std::string>& b) const {
    const auto most = [&](const std::vector<std::string>& names) {
      double share = names.empty() ? infinity : -infinity;
      for (const std::string& name : names) share = std::max(share, commonness(name));
      return share;
    };
    return most(a) < most(b);
  }

  /// Inputs in which the expression is additive, so that it is 0 where they all are. None if there are no such.
  [[nodiscard]] std::vector<std::string> amounts_in(const Expr& e) const {
    if (e->op == Op::column)
      return statements_.equation_of(e->name) < 0 ? std::vector{e->name} : std::vector<std::string>();
    if (e->op == Op::negate || e->op == Op::divide) return amounts_in(e->args[0]);
    if (e->op != Op::add && e->op != Op::subtract && e->op != Op::multiply) return {};
    std::vector<std::string> left = amounts_in(e->args[0]);
    const std::vector<std::string> right = amounts_in(e->args[1]);
    if (e->op == Op::multiply) return is_rarer(right, left) ? right : left;
    if (left.empty() || right.empty()) return {};
    for (const std::string& name : right) add_once(left, name);
    return left;
  }

  /// The inputs whose samples are the jump's doses. The others in it are covariates.
  [[nodiscard]] std::vector<std::string> dose_inputs(const Expr& size) const {
    std::vector<std::string> inputs = amounts_in(size);
    std::vector<std::string> names;
    collect_columns(size, names);
    const bool found = !inputs.empty() && std::none_of(names.begin(), names.end(), [&](const std::string& name) {
      return lower_case(name) == "amt" && !contains(inputs, name);
    });
    for (const std::string& name : names) {
      if (!found && statements_.equation_of(name) < 0 && is_rarer({name}, inputs)) inputs = {name};
    }
    return inputs;
  }

  void add_jump(const JumpStatement& jump) {
    const std::vector<std::string> inputs = dose_inputs(jump.size);
    Cells no_dose;
    bool in_rows = false;
    for (const std::string& name : inputs) {
      no_dose[name] = 0;
      const Signal* input = run_.find(name);
      in_rows = in_rows || (!run_.events.empty() && input != nullptr && input->size() > 1 && never_changes(*input));
    }
    const auto amount_of = [&](const EventRow& row) {
      for (const std::string& name : inputs) {
        if (row.dose && row.values.contains(name) && row.values.at(name) != 0) return row.values.at(name);
      }
      return 0.0;
    };
    std::set<double> compartments;
    for (const ActingRow& event : acting_) {
      const double amount = amount_of(*event.row);
      if (amount == 0) continue;
      in_rows = true;
      Cells cells = event.row->values;
      cells.insert(no_dose.begin(), no_dose.end());
      add_row(jump, event, cells, amount);
      for (const auto& [name, value] : cells) {
        if (lower_case(name) == "cmt" && value != 0 && !uses_present(jump.size, name)) compartments.insert(value);
      }
    }
    if (compartments.size() > 1) {
      add_once(record_.warnings, "the doses have several values of CMT, but all of them go to '" + jump.state +
                                     "': to keep those of compartment 1, multiply the jump by step(1 - CMT)");
    }
    for (const std::string& name : inputs) {
      const bool of_rows = in_rows || (!run_.events.empty() && lower_case(name) == "amt");
      if (const Signal* input = run_.find(name); input != nullptr && !of_rows) add_samples(jump, *input, no_dose);
    }
  }

  /// Each sample of the input that is not 0 is a dose.
  void add_samples(const JumpStatement& jump, const Signal& input, Cells cells) {
    const std::vector<double>& times = input.sample_times();
    const std::vector<double>& amounts = input.sample_values();
    for (int i = 0; i < count(times); ++i) {
      if (amounts[i] == 0) continue;
      if (i > 0 && times[i] == times[i - 1] && amounts[i] == amounts[i - 1] && has_replicates(times[i])) {
        add_once(record_.warnings, "rows of replicates repeat a value of '" + input.name() +
                                       "', which counts as one dose: give each further dose a row with no sample");
        continue;
      }
      cells[input.name()] = amounts[i];
      record_.doses.push_back(dose_of(jump, cells, times[i]));
      record_.doses.back().time = record_.elapsed(times[i]);
    }
  }

  /// Whether some state has different samples at this time.
  [[nodiscard]] bool has_replicates(double time) const {
    return std::any_of(statements_.equations.begin(), statements_.equations.end(), [&](const Statement& equation) {
      const Signal* state = run_.find(equation.state);
      if (state == nullptr) return false;
      const std::vector<double>& times = state->sample_times();
      const auto [first, end] = std::equal_range(times.begin(), times.end(), time);
      const auto values = state->sample_values().begin() + (first - times.begin());
      return std::adjacent_find(values, values + (end - first), std::not_equal_to()) != values + (end - first);
    });
  }

  void add_row(const JumpStatement& jump, const ActingRow& event, const Cells& cells, double amount) {
    const EventRow& row = *event.row;
    if (row.rate > 0 && depends(at_row(jump.size, cells, row.time), uses::column))
      throw Error(jump.place +
                  ": a dose with a RATE flows in, so its size may hold no state: remove the state or the rate");
    for (const auto& [name, value] : cells) amount = lower_case(name) == "amt" && value != 0 ? value : amount;
    Dose dose = dose_of(jump, cells, row.time);
    dose.time = time_of(event);
    dose.kind = row.steady_state ? Dose::Kind::steady : Dose::Kind::single;
    dose.duration = row.rate > 0 ? std::abs(amount) / row.rate : 0;
    dose.interval = row.interval;
    record_.doses.push_back(dose);
    if (row.additional == 0) return;
    const ActingRow* const reset =
        std::find_if(&event + 1, &std::as_const(acting_).back() + 1,
                     [](const ActingRow& later) { return later.row->reset || later.row->steady_state; });
    const double end = reset == &std::as_const(acting_).back() + 1 ? infinity : time_of(*reset) - instant_ / 2;
    dose.kind = Dose::Kind::single;
    for (int k = 1; k <= row.additional; ++k) {
      if (depends(sum_of(jump.parts()), uses::time)) {
        const Dose later = dose_of(jump, cells, row.time + k * row.interval);
        std::tie(dose.size, dose.slope, dose.wait) = std::tie(later.size, later.slope, later.wait);
      }
      dose.time = record_.elapsed(row.time) + k * row.interval;
      if (dose.time >= end) break;
      if (count(record_.doses) >= limits::doses)
        throw Error("a run has more doses than the limit of " + number_text(limits::doses, 7) + ": lower ADDL");
      record_.doses.push_back(dose);
    }
  }

  /// A reset is a jump of each state by its start, less its value.
  void add_reset(const ActingRow& event) {
    for (int s = 0; s < count(statements_.equations); ++s) {
      if (statements_.equations[s].kind != EquationKind::differential) continue;
      const std::string& name = columns_[s];
      Expr start = start_of(statements_, name, run_, event.row->time);
      if (!start) start = past_of(statements_, name, run_, {});
      // A steady state does not depend on the start, and at the beginning nothing has changed yet.
      if (!start && !event.row->steady_state && event.row->time > first_time(run_))
        throw Error("a reset needs a start for each state: add a line such as 'start " + name_text(name) + " = 0'");
      const Expr size =
          start ? binary(Op::subtract, at_time(start, statements_, run_, event.row->time), column(name)) : number(0);
      record_.doses.push_back(dose_of(s, size));
      record_.doses.back().time = time_of(event);
      record_.doses.back().kind = Dose::Kind::reset;
    }
  }

  /// The expression in states and unknowns. Inputs that `cells` lack hold their last sample.
  [[nodiscard]] Expr at_row(const Expr& e, const Cells& cells, double time) const {
    const Expr filled = rewrite(e, [&](const Expr& node) {
      const bool given =
          node->op == Op::column && cells.contains(node->name) && statements_.equation_of(node->name) < 0;
      return given ? number(cells.at(node->name)) : node;
    });
    return at_time(filled, statements_, run_, time);
  }

  [[nodiscard]] Dose dose_of(const JumpStatement& jump, const Cells& cells, double time) const {
    Dose dose = dose_of(statements_.equation_of(jump.state), at_row(jump.size, cells, time));
    if (!jump.after) return dose;
    const Expr wait = at_row(jump.after, cells, time);
    if (depends(wait, uses::column))
      throw Error(jump.place + ": the wait of a dose may hold no state: use numbers, unknowns and inputs");
    dose.wait = [wait](const Eigen::VectorXd& parameters) { return value_of(wait, parameters); };
    dose.fitted_wait = depends(wait, uses::parameter);
    return dose;
  }

  [[nodiscard]] Dose dose_of(int state, const Expr& written) const {
    const int unknowns = count(statements_.unknowns);
    const Expr size = states_as_parameters(written, columns_, unknowns);
    const auto joined = [unknowns](const Eigen::VectorXd& parameters, const std::vector<double>& states) {
      Eigen::VectorXd all(unknowns + count(states));
      all << parameters.head(unknowns), Eigen::VectorXd::Map(states.data(), count(states));
      return all;
    };
    return {.state = state,
            .size = [=](const Eigen::VectorXd& parameters,
                        const std::vector<double>& states) { return value_of(size, joined(parameters, states)); },
            .slope =
                [=](const Eigen::VectorXd& parameters, const std::vector<double>& states, int by) {
                  if (by >= unknowns) return 0.0;
                  return slope_of(size, joined(parameters, states), by < 0 ? unknowns - 1 - by : by);
                }};
  }

  /// Tells a state's track where it jumps, and moves each sample past the rows of its time that come before it.
  void mark_track(int s) {
    Track& track = record_.tracks[s];
    if (track.size() == 0) return;
    for (const Dose& dose : record_.doses) {
      if (dose.state != s || dose.duration > 0 || dose.fitted_wait) continue;
      const double time = dose.time + (dose.wait ? dose.wait({}) : 0);
      if (time >= track.first() - track.slack) track.jumps.push_back(time);
    }
    std::sort(track.jumps.begin(), track.jumps.end());
    for (const double time : track.jumps) track.curve.add_jump(track.place_of(time));
    const std::vector<double> times = track.each_time();
    for (const ActingRow& event : acting_) {
      const double time = record_.elapsed(event.row->time);
      const auto [first, end] = std::equal_range(times.begin(), times.end(), time);
      const auto before = event.row->earlier_samples.find(track.name);
      const int earlier = before == event.row->earlier_samples.end() ? 0 : before->second;
      for (auto k = first - times.begin() + earlier; k < end - times.begin(); ++k) {
        if (track.replicates.empty())
          std::tie(track.replicate_times, track.replicates) = std::pair(times, track.each_sample());
        track.replicate_times[k] = time_of(event) + instant_;
        record_.latest_instant = std::max(record_.latest_instant, track.replicate_times[k] - time);
      }
    }
  }

  void warn_of_unused_doses() {
    const auto is_dose = [](const ActingRow& event) { return event.row->dose; };
    if (std::any_of(acting_.begin(), acting_.end(), is_dose) &&
        std::none_of(columns_.begin(), columns_.end(), describes_events))
      record_.warnings.emplace_back(
          "the model leaves out the doses of the event record: add a line such as 'jump x = AMT'");
  }

  const Statements& statements_;
  const Run& run_;
  Record& record_;
  std::vector<std::string> columns_;
  std::vector<ActingRow> acting_;
  int rows_ = 1;
  double instant_ = 0;
};

DDSINDY_INLINE void add_doses(const Statements& statements, const Run& run, Record& record) {
  if (!statements.jumps.empty() || !run.events.empty()) DoseReader(statements, run, record).read();
}

DDSINDY_INLINE void warn_of_early_doses(const Record& record, double from, const Dataset& data,
                                        std::vector<std::string>& warnings) {
  const auto first = std::find_if(record.doses.begin(), record.doses.end(),
                                  [](const Dose& dose) { return dose.kind != Dose::Kind::reset; });
  const double slack = 8 * epsilon * (std::abs(record.origin) + std::abs(from));
  if (first == record.doses.end() || first->time >= from - slack) return;
  add_once(warnings, "doses before the start are left out, the first at " +
                         time_text(record.time_of(first->time), data) +
                         ": start by then, unless the starting values hold what is left of them");
}

#endif

}  // namespace ddsindy::detail
