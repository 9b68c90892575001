#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/table.hpp"
#include "ddsindy/table/time_order.hpp"

namespace ddsindy::detail {

/// What one file holds.
struct TableData {
  Dataset data;
  TableSource source;
  std::vector<std::string> names;            ///< Of all columns, kept or not.
  std::map<std::string, std::string> empty;  ///< Columns without a sample, each with its error.
  bool has_run_ids = false;
};

/// One column over `rows`, which are in order of time, with the mean of the samples at a repeated time.
inline Signal merged_signal(const Table& table, const TableColumn& column, std::span<const int> rows) {
  std::vector<double> times;
  std::vector<double> values;
  times.reserve(rows.size());
  values.reserve(rows.size());
  double samples = 0;
  for (const int row : rows) {
    const double time = table.times[static_cast<std::size_t>(row)];
    const double value = column.cells.values[static_cast<std::size_t>(row)];
    if (std::isnan(value)) continue;
    if (!times.empty() && times.back() == time) {
      ++samples;
      values.back() += value / samples - values.back() / samples;
    } else {
      samples = 1;
      times.push_back(time);
      values.push_back(value);
    }
  }
  return {column.name, times, values};
}

/// Archives mark missing samples with numbers such as -9999. They stay samples, as nothing in the file says otherwise.
inline void warn_of_fill_values(Table& table, const TableColumn& column) {
  LineTally fills;
  double fill = 0;
  double lowest = 0;
  double highest = 0;
  for (std::size_t i = 0; i < table.lines.size(); ++i) {
    const double value = column.cells.values[i];
    const double size = std::abs(value);
    if (size >= 99 && (value == -99 || value == -99.9 || value == -99.99 || value == -999 || size == 999.9 ||
                       size == 9999 || size == 9999.9 || size == 99999)) {
      fills.add(table.lines[i]);
      fill = value;
    } else if (!std::isnan(value)) {
      lowest = std::min(lowest, value);
      highest = std::max(highest, value);
    }
  }
  if (fills.count == 0 || 2 * (fill < 0 ? -lowest : highest) > std::abs(fill)) return;
  table.warnings.push_back(table.source.about(excerpt(column.name) + " is " + number_text(fill) + " in " +
                                              fills.text("row") +
                                              ": if that marks a missing sample, empty those cells"));
}

/// Sets aside the columns that cannot be used, and reports what the others lack.
inline void sift_columns(Table& table, TableData& result) {
  std::map<std::string, std::size_t> positions;
  for (const TableColumn& column : table.columns) {
    const auto [earlier, fresh] = positions.emplace(column.name, column.position);
    if (!fresh) {
      const std::string fault = table.source.about("columns " + std::to_string(earlier->second + 1) + " and " +
                                                   std::to_string(column.position + 1) + " are both named " +
                                                   excerpt(column.name) + ": rename one");
      result.data.unreadable[column.name] = fault;
      table.warnings.push_back(fault);
    } else if (!column.fault.empty()) {
      result.data.unreadable[column.name] = column.fault;
      if (column.cells.numbers >= column.cells.words)
        table.warnings.push_back(column.fault + ". The column is left out");
    } else if (column.cells.numbers == 0) {
      result.empty[column.name] = table.source.about("column " + excerpt(column.name) + " has no samples");
      table.warnings.push_back(result.empty[column.name]);
    }
  }
  std::erase_if(table.columns, [&](const TableColumn& column) {
    return result.data.unreadable.contains(column.name) || result.empty.contains(column.name);
  });
  for (const TableColumn& column : table.columns) {
    if (column.cells.missing.count > 0) {
      table.warnings.push_back(
          table.source.about(excerpt(column.name) + " has " + column.cells.missing.text("missing sample")));
    }
    warn_of_fill_values(table, column);
  }
}

inline TableData split_into_runs(Table table, const std::vector<int>& order) {
  TableData result{
      .data = {}, .source = table.source, .names = table.names, .empty = {}, .has_run_ids = !table.runs.empty()};
  sift_columns(table, result);

  LineTally repeats;
  std::vector<std::size_t> starts{0};
  for (std::size_t k = 1; k < order.size(); ++k) {
    const auto row = static_cast<std::size_t>(order[k]);
    if (table.run(row) != table.run(static_cast<std::size_t>(order[k - 1]))) starts.push_back(k);
    if (same_instant(table, order[k - 1], order[k])) repeats.add(table.lines[row]);
  }
  if (repeats.count > 0) {
    table.warnings.push_back(table.source.about(
        "merged " + repeats.text("row") +
        " with a repeated time, by the mean of the samples: if they belong to different runs, give --run-id"));
  }
  std::vector<Run>& runs = result.data.runs;
  for (std::size_t r = 0; r < starts.size(); ++r)
    runs.push_back({.name = result.has_run_ids ? table.run_names[r] : table.source.name});
  starts.push_back(order.size());

  const bool as_written = runs.size() == 1 && repeats.count == 0 && std::is_sorted(order.begin(), order.end());
  for (TableColumn& column : table.columns) {
    for (std::size_t r = 0; r < runs.size(); ++r) {
      Signal signal =
          as_written ? Signal(column.name, table.times, column.cells.values)
                     : merged_signal(table, column, std::span(order).subspan(starts[r], starts[r + 1] - starts[r]));
      if (signal.size() > 0) runs[r].signals.push_back(std::move(signal));
    }
    column.cells = {};
  }
  result.data.time_name = table.time_name;
  result.data.dated = table.dated;
  result.data.warnings = std::move(table.warnings);
  return result;
}

}  // namespace ddsindy::detail
