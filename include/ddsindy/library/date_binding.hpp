#pragma once

// What the calendar of the data means for a formula.

#include <optional>

#include "ddsindy/data/calendar_grid.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy::detail {

/// The calendar grid of the first state that has samples in the run, or else of the first input.
std::optional<CalendarGrid> calendar_grid(const Statements& statements, const Run& run, const Calendar& calendar);

/// Puts each date that has no zone on the clock of the data. For a map of months or years, a lag such as 30 or 365 days
/// becomes a whole number of mean months. The names must be those of the data.
void bind_dates(Statements& statements, const Dataset& data);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE std::optional<CalendarGrid> calendar_grid(const Statements& statements, const Run& run,
                                                         const Calendar& calendar) {
  for (const std::string& name : statements.columns()) {
    if (const Signal* signal = run.find(name); signal != nullptr && signal->size() > 1)
      return CalendarGrid::of(signal->times(), calendar);
  }
  return {};
}

inline void round_lags_to_months(Statements& statements, const Dataset& data) {
  constexpr double shortest_month = 28;
  constexpr double banking_year = 360;  // Twelve months of 30 days.
  const Expr sides = sum_of(statements.sides());
  const auto renewal = [](const Statement& equation) { return equation.kind == EquationKind::renewal; };
  const auto lagged = [&](const Statement& equation) { return uses_past(sides, equation.state); };
  if (!std::all_of(statements.equations.begin(), statements.equations.end(), renewal) ||
      std::none_of(statements.equations.begin(), statements.equations.end(), lagged))
    return;
  const std::optional<CalendarGrid> grid = calendar_grid(statements, data.runs[0], data.calendar);
  if (!grid || std::fmod(grid->step(), mean_month) != 0) return;
  statements.rewrite_terms([&](const Expr& node) {
    if (node->op != Op::lag || depends(node->args[1], uses::varying | uses::parameter)) return node;
    const double delay = value_of(node->args[1]);
    const double whole = grid->step() * std::round(delay / grid->step());
    const double room = std::max(mean_month - shortest_month, whole * (1 - banking_year / (12 * mean_month)));
    const bool rounds = whole > 0 && delay != whole && std::abs(delay - whole) <= room * (1 + map_slack);
    return rounds ? binary(Op::lag, node->args[0], number(whole)) : node;
  });
}

DDSINDY_INLINE void bind_dates(Statements& statements, const Dataset& data) {
  if (data.runs.empty()) return;
  const auto require_dated = [&](const std::string& date) {
    if (data.dated) return;
    throw Error(date +
                " is a date, but the data's times are plain numbers: write a number, or a subtraction with spaces");
  };
  const auto localised = [&](const Expr& node) {
    if (!is_date(node)) return node;
    require_dated(node->name);
    if (parse_written_date(node->name).value().offset || offset_at(data.calendar, node->value) == 0) return node;
    const std::string text = date_text(from_local(data.calendar, node->value), data.calendar);
    return finish({.op = Op::number, .value = parse_iso_date(text).value_or(node->value), .name = text});
  };
  statements.rewrite_terms(localised);
  statements.rewrite_conditions(localised);
  for (DerivedStatement& line : statements.derived) {
    line.written = rewrite(line.written, localised);
    line.value = rewrite(line.value, localised);
  }
  const std::vector<std::string> local = std::exchange(statements.local_dates, {});
  if (statements.start_time && contains(local, "t"))
    statements.start_time = from_local(data.calendar, *statements.start_time);
  for (Unknown& unknown : statements.unknowns) {
    if (unknown.dated) require_dated("the range of '" + unknown.name + "' begins with what");
    if (!contains(local, unknown.name)) continue;
    unknown.lower = from_local(data.calendar, unknown.lower);
    unknown.upper = from_local(data.calendar, unknown.upper);
    if (unknown.guess) unknown.guess = from_local(data.calendar, *unknown.guess);
    if (const auto prior = statements.priors.find(unknown.name); prior != statements.priors.end())
      prior->second.centre = from_local(data.calendar, prior->second.centre);
  }
  if (data.dated) round_lags_to_months(statements, data);
}

#endif

}  // namespace ddsindy::detail
