#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <numeric>
#include <string>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/table/column_roles.hpp"
#include "ddsindy/table/layout.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// The rows by run, then by time. Ties keep the file's order.
inline std::vector<int> rows_in_order(const Table& table) {
  std::vector<int> order;
  order.reserve(table.times.size());
  order.resize(table.times.size());
  std::iota(order.begin(), order.end(), 0);
  const auto before = [&](int a, int b) {
    const auto i = static_cast<std::size_t>(a);
    const auto j = static_cast<std::size_t>(b);
    if (table.run(i) != table.run(j)) return table.run(i) < table.run(j);
    return table.times[i] < table.times[j] || (table.times[i] == table.times[j] && i < j);
  };
  if (!std::is_sorted(order.begin(), order.end(), before)) std::sort(order.begin(), order.end(), before);
  return order;
}

inline bool same_instant(const Table& table, int a, int b) {
  const auto i = static_cast<std::size_t>(a);
  const auto j = static_cast<std::size_t>(b);
  return table.times[i] == table.times[j] && table.run(i) == table.run(j);
}

/// How the times move from row to row within their runs.
struct TimeSteps {
  LineTally rises;
  LineTally falls;
  LineTally stays;
  LineTally half_day_falls;
  double least = infinity;  ///< Of the steps that are not 0, in size.
  double most = 0;

  explicit TimeSteps(const Table& table) {
    std::vector<double> last(std::max<std::size_t>(table.run_names.size(), 1), not_a_number);
    for (std::size_t i = 0; i < table.times.size(); ++i) {
      double& previous = last[static_cast<std::size_t>(table.run(i))];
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

/// Whether a column has a few labels that tell apart all rows of equal time, as the id of a run does.
inline bool separates_repeats(const Table& table, const TableLayout& layout, std::size_t column,
                              const std::vector<int>& order, std::size_t most_repeats) {
  LabelIndex index;
  std::vector<int> labels;
  RowReader reader = layout.data;
  for (TableRow row; labels.size() < table.lines.size() && reader.next(row);) {
    if (row.line != table.lines[labels.size()]) continue;
    labels.push_back(index.number(row.cell(column)));
    if (index.labels.size() > std::min(2 * most_repeats, table.lines.size() / 2)) return false;
  }
  std::vector<std::size_t> last_instant(index.labels.size(), 0);
  for (std::size_t k = 0, instant = 0; k < order.size(); ++k) {
    if (k == 0 || !same_instant(table, order[k - 1], order[k])) ++instant;
    std::size_t& last = last_instant[static_cast<std::size_t>(labels[static_cast<std::size_t>(order[k])])];
    if (last == instant) return false;
    last = instant;
  }
  return true;
}

/// Refuses a table whose repeated times are several runs, because their mean is a curve that nobody measured.
inline void check_repeats(const Table& table, const TableLayout& layout, const TimeSteps& steps,
                          const std::vector<int>& order) {
  std::size_t differing = 0;
  std::size_t most_repeats = 1;
  std::size_t example = 0;
  for (std::size_t k = 1, repeats = 1; k < order.size(); ++k) {
    repeats = same_instant(table, order[k - 1], order[k]) ? repeats + 1 : 1;
    if (repeats == 1) continue;
    most_repeats = std::max(most_repeats, repeats);
    const auto row = static_cast<std::size_t>(order[k]);
    const auto differs = [&](const TableColumn& column) {
      return std::abs(column.cells.values[row] - column.cells.values[static_cast<std::size_t>(order[k - 1])]) > 0;
    };
    if (std::any_of(table.columns.begin(), table.columns.end(), differs) && differing++ == 0) example = row;
  }
  if (differing < 2 || 10 * differing < order.size()) return;
  const std::string repeat = "the time " + table.time_text(table.times[example]) + " comes again with other values";
  for (std::size_t j = 0; j < std::min<std::size_t>(table.columns.size(), 32); ++j) {
    if (!separates_repeats(table, layout, table.columns[j].position, order, most_repeats)) continue;
    throw Error(table.source.at(table.lines[example], repeat + ", once for each " + excerpt(table.columns[j].name) +
                                                          ": give that column to --run-id to split the table into "
                                                          "runs, or leave it out of --columns to average them"));
  }
  if (steps.falls.count > 0 && steps.falls.count < 2 * most_repeats && steps.stays.count < differing / 2 &&
      steps.rises.count > 2 * steps.falls.count) {
    throw Error(
        table.source.at(table.lines[example],
                        repeat + ", as if a new run started: name a column of run ids with "
                                 "--run-id, or save each run as a file. To average replicates, sort the rows by time"));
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
  if (roles.time && options.time.empty() && *roles.time > (roles.run_id == 0U ? 1U : 0U)) {
    table.warnings.push_back(
        table.source.about("column " + excerpt(table.time_name) + " is taken as the time: if it is not, give --time"));
  }
  check_repeats(table, layout, steps, order);
  return order;
}

}  // namespace ddsindy::detail
