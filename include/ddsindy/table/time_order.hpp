#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/table/column_roles.hpp"
#include "ddsindy/table/doses.hpp"
#include "ddsindy/table/layout.hpp"
#include "ddsindy/table/repeats.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// The rows by run, then by time, then by kind. Ties keep the file's order.
inline std::vector<int> rows_in_order(const Table& table) {
  std::vector<int> order = indices(count(table.times));
  const auto before = [&](int a, int b) {
    const auto i = static_cast<std::size_t>(a);
    const auto j = static_cast<std::size_t>(b);
    if (table.run(i) != table.run(j)) return table.run(i) < table.run(j);
    if (table.times[i] != table.times[j]) return table.times[i] < table.times[j];
    return table.kind(i) != table.kind(j) ? table.kind(i) < table.kind(j) : i < j;
  };
  if (!std::is_sorted(order.begin(), order.end(), before)) std::sort(order.begin(), order.end(), before);
  return order;
}

/// How the times move from row to row within their series.
struct TimeSteps {
  LineTally rises;
  LineTally falls;
  LineTally stays;
  LineTally half_day_falls;
  double least = infinity;  ///< Of the steps that are not 0, in size.
  double most = 0;

  explicit TimeSteps(const Table& table) {
    std::vector<double> last(table.series_count(), not_a_number);
    for (std::size_t i = 0; i < table.times.size(); ++i) {
      double& previous = last[table.series(i)];
      const double step = table.times[i] - previous;
      previous = table.times[i];
      if (step == 0) stays.add(table.lines[i]);
      if (step == 0 || std::isnan(step)) continue;
      (step > 0 ? rises : falls).add(table.lines[i]);
      if (step < -seconds_per_day / 2) half_day_falls.add(table.lines[i]);
      least = std::min(least, std::abs(step));
      most = std::max(most, std::abs(step));
    }
  }

  [[nodiscard]] bool even() const { return most <= 1.5 * least; }
};

/// Refuses a column that was only presumed to be the time and does not run like one, and says so if it does.
inline void check_presumed_time(Table& table, const TableLayout& layout, const ColumnRoles& roles,
                                const TimeSteps& steps) {
  const std::string way_out = "name the time column with --time, or give --sample-step if there is none";
  const std::string name = excerpt(table.time_name);
  const bool rising = steps.falls.count == 0 && steps.rises.count >= steps.stays.count;
  const bool falling = steps.rises.count == 0 && steps.stays.count == 0 && steps.even();
  if (!rising && !falling) {
    throw Error(table.source.at(
        steps.falls.count > 0 ? steps.falls.line : steps.stays.line,
        "the first column, " + name + ", does not increase, so it does not look like time: " + way_out));
  }
  const bool unnamed = layout.names[roles.time.value_or(0)].empty();
  const bool expected = layout.header.line == 0 || (!unnamed && time_hint(table.time_name) != TimeHint::none);
  if (!expected || !steps.even()) {
    table.warnings.push_back(
        table.source.about("the first column, " + name + ", is taken as the time: if it is not, " + way_out));
  }
}

/// Refuses a table whose repeated times are several runs or kinds, which are no replicates.
inline void check_repeats(const Table& table, const TableLayout& layout, const TimeSteps& steps,
                          const std::vector<int>& order) {
  const RepeatedTimes repeats(table, order);
  repeats.check_labels(layout);
  const std::size_t series = std::max<std::size_t>(table.kinds.size(), 1);
  if (repeats.systematic() && steps.falls.count > 0 && steps.falls.count < 2 * repeats.most() * series &&
      steps.stays.count < repeats.differing() / 2 && steps.rises.count > 2 * steps.falls.count) {
    throw Error(
        repeats.refusal("as if a new run started: name a column of run ids with --run-id, or save each run as a file. "
                        "If they are replicates, sort the rows by time"));
  }
}

/// Checks that the times make sense, and gives the rows in their order.
inline std::vector<int> checked_order(Table& table, const TableLayout& layout, const ColumnRoles& roles,
                                      const CsvOptions& options) {
  const TimeSteps steps(table);
  if (roles.time_kind == CellKind::clock && steps.half_day_falls.count > 0) {
    throw Error(
        table.source.at(steps.half_day_falls.line, "the time of day passes midnight: put a column of dates before it"));
  }
  std::vector<int> order = rows_in_order(table);
  if (roles.time && !roles.time_certain && !table.dated) check_presumed_time(table, layout, roles, steps);
  if (roles.time && options.time.empty() && *roles.time > roles.first_free() && !table.is_event_record()) {
    table.warnings.push_back(
        table.source.about("column " + excerpt(table.time_name) + " is taken as the time: if it is not, give --time"));
  }
  if (!table.is_long() && !table.is_event_record()) mark_doses(table, order);
  check_repeats(table, layout, steps, order);
  return order;
}

}  // namespace ddsindy::detail
