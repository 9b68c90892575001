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

/// Of some rows of one time, puts those into `kept` that count in a column that measures nothing: a dose, or a long
/// table's column beside the values. A 0 only fills a cell there. In a long table the rows with a measurement repeat
/// the column's value, so that counts once. Returns whether those rows disagree.
inline bool keep_amounts(const TableColumn& column, std::span<const int> rows, const std::vector<char>& measured,
                         std::vector<int>& kept) {
  bool conflict = false;
  for (const bool repeating : {false, true}) {
    for (const int row : rows) {
      const double value = column.at(row);
      if (!is_amount(value) || repeating != (!measured.empty() && measured[row] != 0)) continue;
      const auto same = [&](int other) {
        return column.at(other) == value && column.censoring_at(other) == column.censoring_at(row);
      };
      if (repeating && std::any_of(kept.begin(), kept.end(), same)) continue;
      conflict = conflict || (repeating && !kept.empty());
      kept.push_back(row);
    }
  }
  if (!kept.empty()) return conflict;
  const auto zero = std::find_if(rows.begin(), rows.end(), [&](int row) { return column.at(row) == 0; });
  if (zero != rows.end()) kept.push_back(*zero);
  return false;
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
  std::vector<Censoring> censoring;
  std::vector<int> amount_rows;
  const auto finish_runs_before = [&](std::size_t run) {
    while (merged.signals.size() < run) {
      merged.signals.emplace_back(column.name, times, values, censoring);
      times.clear();
      values.clear();
      censoring.clear();
    }
  };
  for (std::size_t start = 0, end = 0; start < rows.size(); start = end) {
    const auto first = static_cast<std::size_t>(rows[start]);
    finish_runs_before(static_cast<std::size_t>(table.run(first)));
    while (end < rows.size() && same_instant(table, rows[start], rows[end])) ++end;
    const std::span<const int> own = rows.subspan(start, end - start);
    amount_rows.clear();
    if (amounts && keep_amounts(column, own, measured, amount_rows)) merged.conflicts.add(table.lines[first]);
    for (const int row : amounts ? std::span<const int>(amount_rows) : own) {
      const double value = column.at(row);
      if (std::isnan(value)) continue;
      values.push_back(value);
      if (!column.cells.censoring.empty()) censoring.push_back(column.censoring_at(row));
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
