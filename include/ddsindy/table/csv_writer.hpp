#pragma once

#include <algorithm>
#include <cstddef>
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

/// A row for each time of the run. `id` follows the time in each.
inline void write_rows(const Run& run, const std::vector<std::string>& columns, bool dated, const std::string& id,
                       std::ostream& out) {
  std::vector<const Signal*> signals;
  signals.reserve(columns.size());
  for (const std::string& name : columns) signals.push_back(run.find(name));
  std::vector<int> next(columns.size(), 0);
  const std::vector<double> times = all_times(run);
  std::string row;
  for (std::size_t i = 0; i < times.size() && out; ++i) {
    row = (dated ? date_text(times[i]) : number_text(times[i], 15)) + id;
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
