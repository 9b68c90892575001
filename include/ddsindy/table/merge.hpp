#pragma once

#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// A column with one sample for each time.
struct MergedColumn {
  std::vector<Signal> signals;  ///< One for each run, even if it has no samples.
  LineTally gaps;               ///< Times at which no row has a sample.
  LineTally conflicts;          ///< Times at which the rows should agree, and do not.
};

/// Samples at a repeated time are replicates, and give their mean. But a dose, and a long table's column beside the
/// values, has one value at a time, which the other rows repeat or leave 0 or empty. `rows` are by run and time.
inline MergedColumn merge_column(const Table& table, const TableColumn& column, std::span<const int> rows) {
  const bool single_valued = column.is_dose || (table.is_long() && !column.is_kind);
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
  for (std::size_t k = 0; k < rows.size();) {
    const auto first = static_cast<std::size_t>(rows[k]);
    finish_runs_before(static_cast<std::size_t>(table.run(first)));
    double mean = 0;
    double samples = 0;
    bool present = false;
    bool conflict = false;
    for (const int start = rows[k]; k < rows.size() && same_instant(table, start, rows[k]); ++k) {
      const double value = column.at(rows[k]);
      present = present || !std::isnan(value);
      if (std::isnan(value) || (single_valued && value == 0)) continue;
      conflict = conflict || (single_valued && samples > 0 && value != mean);
      ++samples;
      mean += value / samples - mean / samples;
    }
    if (conflict) merged.conflicts.add(table.lines[first]);
    if (!present) merged.gaps.add(table.lines[first]);
    times.push_back(table.times[first]);
    values.push_back(present ? mean : not_a_number);
  }
  finish_runs_before(table.run_count());
  return merged;
}

}  // namespace ddsindy::detail
