#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/doses.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// A column as signals.
struct MergedColumn {
  std::vector<Signal> signals;  ///< One for each run, even if it has no samples.
  LineTally gaps;               ///< Times at which no row has a sample.
  LineTally conflicts;          ///< Times at which the rows should agree, and do not.
};

/// Adds the values of some rows of one time in a column that measures nothing: a dose, or a long table's column beside
/// the values. A 0 only fills a cell there. In a long table the rows with a measurement repeat the column's value, so
/// that counts once. Returns whether those rows disagree.
inline bool add_amounts(const TableColumn& column, std::span<const int> rows, const std::vector<char>& measured,
                        std::vector<double>& values) {
  const std::ptrdiff_t first = count(values);
  bool conflict = false;
  for (const bool repeating : {false, true}) {
    for (const int row : rows) {
      const double value = column.at(row);
      if (!is_amount(value) || repeating != (!measured.empty() && measured[row] != 0)) continue;
      if (repeating && std::find(values.begin() + first, values.end(), value) != values.end()) continue;
      conflict = conflict || (repeating && count(values) > first);
      values.push_back(value);
    }
  }
  const auto is_zero = [&](int row) { return column.at(row) == 0; };
  if (count(values) == first && std::any_of(rows.begin(), rows.end(), is_zero)) values.push_back(0);
  return conflict;
}

/// Each row is a sample, also at a repeated time. `rows` are by run and time. For a long table, `measured` says
/// which of all its rows hold a measurement.
inline MergedColumn merge_column(const Table& table, const TableColumn& column, std::span<const int> rows,
                                 const std::vector<char>& measured) {
  const bool amounts = column.is_dose || (table.is_long() && !column.is_kind) ||
                       (table.is_event_record() && describes_events(column.name));
  MergedColumn merged;
  std::vector<double> times;
  std::vector<double> values;
  const auto finish_runs_before = [&](std::size_t run) {
    while (merged.signals.size() < run) {
      merged.signals.emplace_back(column.name, times, values);
      times.clear();
      values.clear();
    }
  };
  for (std::size_t start = 0, end = 0; start < rows.size(); start = end) {
    const auto first = static_cast<std::size_t>(rows[start]);
    finish_runs_before(static_cast<std::size_t>(table.run(first)));
    while (end < rows.size() && same_instant(table, rows[start], rows[end])) ++end;
    const std::span<const int> own = rows.subspan(start, end - start);
    if (amounts && add_amounts(column, own, measured, values)) merged.conflicts.add(table.lines[first]);
    for (std::size_t k = 0; k < own.size() && !amounts; ++k) {
      if (!std::isnan(column.at(own[k]))) values.push_back(column.at(own[k]));
    }
    const auto sampled = [&](int row) { return table.holds_samples(row); };
    if (values.size() == times.size() && std::any_of(own.begin(), own.end(), sampled))
      merged.gaps.add(table.lines[first]);
    times.resize(values.size(), table.times[first]);
  }
  finish_runs_before(table.run_count());
  return merged;
}

}  // namespace ddsindy::detail
