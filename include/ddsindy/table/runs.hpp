#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/merge.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// What one file holds.
struct TableData {
  Dataset data;
  TableSource source;
  std::vector<std::string> names;            ///< Of all columns, kept or not.
  std::map<std::string, std::string> empty;  ///< Columns without a sample, each with its error.
  bool has_run_ids = false;
  bool is_long = false;
  std::set<std::string> kinds{};  ///< Of a long table, those with samples.
};

/// Archives mark missing samples with numbers such as -9999. They stay samples, as nothing in the file says otherwise.
inline void warn_of_fill_values(Table& table, const TableColumn& column) {
  LineTally fills;
  double fill = 0;
  double lowest = 0;
  double highest = 0;
  for (std::size_t i = 0; i < column.cells.values.size(); ++i) {
    const double value = column.cells.values[i];
    const double size = std::abs(value);
    if (size >= 99 && (value == -99 || value == -99.9 || value == -99.99 || value == -999 || size == 999.9 ||
                       size == 9999 || size == 9999.9 || size == 99999)) {
      if (column.cells.censoring_of(i) != Censoring::none) continue;
      fills.add(table.lines[column.row_of(i)]);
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

/// Sets aside the columns that cannot be used.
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
      if (column.cells.numbers >= column.cells.words || column.cells.lacks_limit())
        table.warnings.push_back(column.fault + ". The column is left out");
    } else if (column.cells.numbers == 0) {
      result.empty[column.name] = table.source.about("column " + excerpt(column.name) + " has no samples");
      table.warnings.push_back(result.empty[column.name]);
    }
  }
  std::erase_if(table.columns, [&](const TableColumn& column) {
    return result.data.unreadable.contains(column.name) || result.empty.contains(column.name);
  });
}

/// Reports what a column lacks, and where its rows disagree.
inline void warn_of_column(Table& table, const TableColumn& column, const MergedColumn& merged) {
  // A single sample in each run is a constant of that run, and lacks nothing.
  const bool constant = std::all_of(merged.signals.begin(), merged.signals.end(),
                                    [](const Signal& signal) { return signal.size() == 1; });
  if (table.is_event_record() && describes_events(column.name)) return;
  const bool in_event_rows = table.is_event_record() && column.cells.numbers > 0 &&
                             std::all_of(merged.signals.begin(), merged.signals.end(),
                                         [](const Signal& signal) { return signal.size() == 0; });
  const LineTally& missing = table.is_long() ? merged.gaps : column.cells.missing;
  if (missing.count > 0 && !constant && !in_event_rows)
    table.warnings.push_back(table.source.about(excerpt(column.name) + " has " + missing.text("missing sample")));
  if (merged.conflicts.count > 0) {
    table.warnings.push_back(table.source.about(excerpt(column.name) + " has conflicting values at " +
                                                merged.conflicts.text("time") +
                                                ", which add up as doses, and else give their mean: give it one value "
                                                "at each time, or leave it out of --columns"));
  }
  warn_of_fill_values(table, column);
}

/// The rows that repeat the time of another. In a long table, both must have a value of one kind.
inline LineTally repeated_rows(const Table& table, const std::vector<int>& order) {
  LineTally repeats;
  int previous = -1;
  for (const int row : order) {
    if (table.is_long() ? std::isnan(table.measurement(row)) : !table.holds_samples(row)) continue;
    if (previous >= 0 && same_sample(table, previous, row)) repeats.add(table.lines[static_cast<std::size_t>(row)]);
    previous = row;
  }
  return repeats;
}

inline TableData split_into_runs(Table table, const std::vector<int>& order) {
  TableData result{.data = {},
                   .source = table.source,
                   .names = table.names,
                   .empty = {},
                   .has_run_ids = !table.runs.empty(),
                   .is_long = table.is_long()};
  const LineTally repeats = repeated_rows(table, order);
  std::vector<std::vector<int>> kind_orders(table.kinds.size());
  std::vector<char> measured(table.is_long() ? table.lines.size() : 0);
  for (int k = 0; table.is_long() && k < count(order); ++k) {
    kind_orders[table.kind(static_cast<std::size_t>(order[k]))].push_back(order[k]);
    measured[order[k]] = std::isnan(table.measurement(order[k])) ? 0 : 1;
  }
  for (TableColumn& kind : table.kinds) {
    if (!kind.rows.empty()) table.columns.push_back(std::move(kind));
  }
  sift_columns(table, result);

  std::vector<Run>& runs = result.data.runs;
  for (std::size_t r = 0; r < table.run_count(); ++r)
    runs.push_back({.name = result.has_run_ids ? table.run_names[r] : table.source.name});
  for (std::size_t r = 0; r < table.events.size(); ++r) runs[r].events = std::move(table.events[r]);
  const bool as_written = !table.is_long() && !table.is_event_record() && runs.size() == 1 && repeats.count == 0 &&
                          std::is_sorted(order.begin(), order.end());
  for (TableColumn& column : table.columns) {
    MergedColumn merged;
    if (as_written) {
      merged.signals.emplace_back(column.name, table.times, column.cells.values, column.cells.censoring);
    } else {
      merged =
          merge_column(table, column, column.is_kind ? kind_orders[table.kind(column.row_of(0))] : order, measured);
    }
    warn_of_column(table, column, merged);
    for (std::size_t r = 0; r < runs.size(); ++r) {
      if (merged.signals[r].size() > 0) runs[r].signals.push_back(std::move(merged.signals[r]));
    }
    if (column.is_kind) result.kinds.insert(column.name);
    column.cells = {};
  }
  if (repeats.count > 0) {
    table.warnings.push_back(
        table.source.about("a time is repeated in " + repeats.text("row") +
                           ", each a sample or a dose of its own: if they belong to different runs, give --run-id"));
  }
  result.data.time_name = table.time_name;
  result.data.dated = table.dated;
  result.data.calendar = table.calendar;
  result.data.warnings = std::move(table.warnings);
  return result;
}

}  // namespace ddsindy::detail
