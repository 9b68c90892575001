#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/headings.hpp"

namespace ddsindy::detail {

/// A column's name as a cell that reads back to the same name. Where a spreadsheet would take it for a formula or a
/// value, a leading apostrophe keeps it text.
inline std::string csv_cell(std::string_view name) {
  const bool guard = needs_text_guard(name);
  if (!guard && name.find_first_of(",;|\"\t\r\n") == std::string_view::npos) return std::string(name);
  std::string cell = guard ? "\"'" : "\"";
  for (const char c : name) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

/// The times at which any signal of the run has a sample.
inline std::vector<double> all_times(const Run& run) {
  std::vector<double> times;
  for (const Signal& signal : run.signals) {
    if (signal.times() == times) continue;
    const auto added = times.insert(times.end(), signal.times().begin(), signal.times().end());
    std::inplace_merge(times.begin(), added, times.end());
    times.erase(std::unique(times.begin(), times.end()), times.end());
  }
  return times;
}

/// The decimals of a second for dates, or the digits of a number with 0 for all. Few digits hide rounding errors, as in
/// 3 * 0.1, so more are taken only where the last would be coarser than a tenth of the shortest step.
inline int time_precision(const std::vector<double>& times, bool dated) {
  constexpr double units_per_step = 10;
  constexpr int most_decimals = 12;
  constexpr int clean_digits = std::numeric_limits<double>::digits10;
  double unit = std::numeric_limits<double>::infinity();
  for (std::size_t i = 1; i < times.size(); ++i) unit = std::min(unit, (times[i] - times[i - 1]) / units_per_step);
  if (!dated) {
    const double largest = times.empty() ? 0 : std::max(-times.front(), times.back());
    return largest * std::pow(10.0, 1 - clean_digits) <= unit ? clean_digits : 0;
  }
  int decimals = 3;
  while (decimals < most_decimals && std::pow(10.0, -decimals) > unit * seconds_per_day) decimals += 3;
  return decimals;
}

/// A row for each time of the run. `id` follows the time in each.
inline void write_rows(const Run& run, const std::vector<std::string>& columns, bool dated, const std::string& id,
                       std::ostream& out) {
  std::vector<const Signal*> signals;
  signals.reserve(columns.size());
  for (const std::string& name : columns) signals.push_back(run.find(name));
  std::vector<int> next(columns.size(), 0);
  const std::vector<double> times = all_times(run);
  const int precision = time_precision(times, dated);
  std::string row;
  for (std::size_t i = 0; i < times.size() && out; ++i) {
    row = (dated ? date_text(times[i], precision) : number_text(times[i], precision)) + id;
    for (std::size_t j = 0; j < signals.size(); ++j) {
      row += ',';
      if (signals[j] == nullptr || next[j] == signals[j]->size() || signals[j]->times()[next[j]] != times[i]) continue;
      row += number_text(signals[j]->values()[next[j]++]);
    }
    row += '\n';
    out << row;
  }
}

inline void write_table(const Dataset& data, std::ostream& out) {
  const std::vector<std::string> columns = data.columns();
  const auto unused = [&](std::string name) {
    while (contains(columns, name)) name += '_';
    return name;
  };
  const bool several = data.runs.size() > 1;
  out << csv_cell(contains(columns, data.time_name) ? unused("time") : data.time_name);
  if (several) out << ',' << unused(data.time_name == "run" ? "run_" : "run");
  for (const std::string& name : columns) out << ',' << csv_cell(name);
  out << '\n';
  for (std::size_t r = 0; r < data.runs.size(); ++r) {
    write_rows(data.runs[r], columns, data.dated, several ? ',' + std::to_string(r + 1) : "", out);
  }
  if (!out.flush()) throw Error("cannot write the table: the disk is full, or the stream is closed");
}

}  // namespace ddsindy::detail
