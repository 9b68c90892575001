#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/library/reach.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/doses.hpp"
#endif

namespace ddsindy::detail {

/// A model in one run of the data: with that run's values and names, of first order, and with its helpers written out.
struct BoundModel {
  /// `index` is as SimulateOptions::run.
  BoundModel(const Model& model, const Dataset& data, std::optional<int> index);

  [[nodiscard]] int states() const { return count(kinds); }

  /// The calendar's steps for an output from this time, if its step is one of them.
  [[nodiscard]] std::optional<CalendarGrid> output_grid(double from, double step, const Dataset& data) const {
    return data.dated ? CalendarGrid::from(from, step, data.calendar, grid) : std::nullopt;
  }

  /// Derives `sides` and `reach` from the statements.
  void update();

  /// Whether some state carries the past along and has no samples, so that only the beginning tells its value.
  [[nodiscard]] bool has_unmeasured_memory() const;

  Run run;                           ///< With its event rows among its inputs.
  std::optional<CalendarGrid> grid;  ///< Of its samples.
  Statements statements;
  std::vector<std::string> columns;
  std::vector<Expr> sides;
  std::vector<EquationKind> kinds;
  Reach reach;
  bool fitted_start_time;  ///< If so, the states follow their history until then.
  std::vector<std::string> warnings;

 private:
  static const Run& chosen_run(const Dataset& data, std::optional<int> index);

  /// The values that all runs agree on. None unless all the others are random, and so 0 in a typical run.
  static std::optional<RunValues> typical_run(const Model& model);

  /// Which of the model's runs has the per-run values: that of the data's name, or without data that of the number.
  /// -1 stands for the typical run of a mixed model, where neither tells.
  [[nodiscard]] int run_of(const Model& model, const Dataset& data, std::optional<int> index) const;
};

/// Refuses a column of the record that is not known over the `stretch`.
void require_known(const Record& record, int column, std::pair<double, double> stretch, bool state,
                   const Dataset& data);

/// The times of an output, in equal steps and not past `until`. With a `grid` from the first time, its steps.
std::vector<double> even_times(double from, double until, double step, double most_rows,
                               const std::optional<CalendarGrid>& grid);

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE BoundModel::BoundModel(const Model& model, const Dataset& data, std::optional<int> index)
    : run(chosen_run(data, index)),
      fitted_start_time(model.start_time_by_run || (model.parametric && model.parametric->start_time)) {
  if (model.equations.empty()) throw Error("the model has no equation: add one such as x' = -x");
  std::vector<std::string> own;
  own.reserve(model.equations.size());
  for (const Equation& equation : model.equations) own.push_back(equation.state);
  for (const auto& entry : model.history) own.push_back(entry.first);
  const int own_run = run_of(model, data, index);
  if (own_run < 0 && !data.runs.empty() && !model.random.empty())
    warnings.push_back("the model has no values for the run '" + run.name +
                       "', so its random effects are 0, as in a typical run");
  RunValues values = own_run < 0 ? typical_run(model).value() : RunValues();
  statements = statements_of(own_run < 0 ? at_run_values(model, values) : for_run(model, own_run));
  if (own_run >= 0 && !model.runs.empty()) values = model.runs[own_run];
  // A start keeps its fitted numbers apart, so that their uncertainty can be found again.
  for (const auto& [name, start] : model.start_by_run) {
    statements.start[name] = rewrite(tree(start), [&](const Expr& node) {
      if (node->op != Op::parameter) return node;
      return number(values.values.contains(node->name) ? values.values.at(node->name) : 0);
    });
  }
  const Dataset whole = with_event_inputs(data, statements);
  run = chosen_run(whole, index);
  statements = bind_names(std::move(statements), whole, own);
  if (data.dated) grid = calendar_grid(statements, run, data.calendar);
  const Helpers helpers(statements, hidden_states(statements, data));
  statements = first_order(std::move(statements));
  columns = statements.columns();
  for (const Statement& equation : statements.equations) kinds.push_back(equation.kind);
  update();
}

DDSINDY_INLINE void BoundModel::update() {
  sides = statements.sides();
  reach = reach_of(sides, columns);
  reach.include(reach_of(statements.event_parts(), columns));
}

DDSINDY_INLINE bool BoundModel::has_unmeasured_memory() const {
  for (int s = 0; s < states(); ++s) {
    const int position = statements.equations[s].position;
    const Signal* signal = run.find(columns[position >= 0 ? position : s]);
    const bool remembers = kinds[s] == EquationKind::differential || reach.columns[s].oldest > 0;
    if (remembers && (signal == nullptr || signal->size() == 0)) return true;
  }
  return false;
}

DDSINDY_INLINE const Run& BoundModel::chosen_run(const Dataset& data, std::optional<int> index) {
  static const Run none;
  if (data.runs.empty()) return none;
  require_option(index || data.runs.size() == 1, "the data hold several runs: choose the one to continue with run");
  require_option(index.value_or(0) >= 0 && index.value_or(0) < count(data.runs), "the data have no run of that number");
  return data.runs[index.value_or(0)];
}

DDSINDY_INLINE std::optional<RunValues> BoundModel::typical_run(const Model& model) {
  RunValues typical;
  for (const auto& entry : model.runs[0].values) {
    if (model.random.contains(entry.first)) continue;
    const auto agrees = [&](const RunValues& own) {
      return own.values.contains(entry.first) && own.values.at(entry.first) == entry.second;
    };
    if (!std::all_of(model.runs.begin(), model.runs.end(), agrees)) return {};
    typical.values.insert(entry);
  }
  return typical;
}

DDSINDY_INLINE int BoundModel::run_of(const Model& model, const Dataset& data, std::optional<int> index) const {
  if (model.runs.size() < 2) return 0;
  for (int r = 0; r < count(model.runs) && !data.runs.empty(); ++r) {
    if (model.runs[r].run == saved_run_name(run.name, index.value_or(0))) return r;
  }
  if ((!index || !data.runs.empty()) && typical_run(model)) return -1;
  if (!data.runs.empty())
    throw Error("the model has no values for the run '" + run.name + "': fit it to this run, or add a 'run' line");
  require_option(index.has_value(), "the model has values for several runs: choose one with run");
  return index.value_or(0);
}

DDSINDY_INLINE void require_known(const Record& record, int column, std::pair<double, double> stretch, bool state,
                                  const Dataset& data) {
  const Track& track = record.tracks[column];
  const auto [from, to] = stretch;
  const auto when = [&](double offset) { return time_text(record.time_of(offset), data); };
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

DDSINDY_INLINE std::vector<double> even_times(double from, double until, double step, double most_rows,
                                              const std::optional<CalendarGrid>& grid) {
  const double slack = 8 * epsilon * std::max(std::abs(from), std::abs(until));
  const double intervals = std::floor((grid ? grid->position_of(until) : (until - from + slack) / step) + 1e-9);
  if (intervals >= most_rows || (intervals > 0 && step <= slack)) {
    throw OptionError("the output would have " + number_text(intervals + 1, 6) + " rows, past the limit of " +
                      std::to_string(std::lround(most_rows)) + " or finer than the times' precision: raise the step");
  }
  std::vector<double> times(static_cast<int>(intervals) + 1);
  for (int i = 0; i < count(times); ++i) times[i] = std::min(grid && i > 0 ? grid->time_at(i) : from + i * step, until);
  return times;
}

#endif

}  // namespace ddsindy::detail
