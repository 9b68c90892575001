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
#include "ddsindy/data/event_columns.hpp"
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

/// A sample as a cell: its value, or its limit after a sign.
inline std::string sample_cell(const Signal& signal, std::size_t sample) {
  const Censoring side = signal.sample_censoring().empty() ? Censoring::none : signal.sample_censoring()[sample];
  std::string cell = number_text(signal.sample_values()[sample]);
  if (side != Censoring::none) cell.insert(cell.begin(), side == Censoring::below ? '<' : '>');
  return cell;
}

inline bool has_censored_samples(const Run& run) {
  return std::any_of(run.signals.begin(), run.signals.end(),
                     [](const Signal& signal) { return !signal.sample_censoring().empty(); });
}

/// The times at which any signal of the run has a sample.
inline std::vector<double> all_times(const Run& run) {
  std::vector<double> times;
  for (const EventRow& event : run.events) {
    if (times.empty() || event.time > times.back()) times.push_back(event.time);
  }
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

/// Writes a run: a row for each time and each further replicate, and its events in their places among those.
class RowWriter {
 public:
  RowWriter(const Run& run, const std::vector<std::string>& columns)
      : run_(&run), columns_(&columns), next_(columns.size()), written_(columns.size()) {
    for (const std::string& name : columns) {
      const bool of_events = !run.events.empty() && describes_events(name);
      signals_.push_back(of_events ? nullptr : run.find(name));
      fillers_.emplace_back(of_events ? "0" : "");
    }
  }

  /// Appends the rows of a time, each of which begins with `lead`. The times must come in their order.
  void add_rows(double time, const std::string& lead, std::string& text) {
    std::fill(written_.begin(), written_.end(), 0);
    for (; event_ < run_->events.size() && run_->events[event_].time == time; ++event_) {
      const EventRow& event = run_->events[event_];
      while (add_samples(time, &event, lead, text)) {
      }
      text += lead;
      for (const std::string& name : *columns_)
        text += ',' + (event.values.contains(name) ? number_text(event.values.at(name)) : "");
      text += '\n';
    }
    while (add_samples(time, nullptr, lead, text)) {
    }
  }

 private:
  /// One row of the samples that come before the event, or of any if that is null. False if none are left.
  bool add_samples(double time, const EventRow* event, const std::string& lead, std::string& text) {
    const auto is_due = [&](std::size_t j) {
      const Signal* signal = signals_[j];
      if (signal == nullptr || next_[j] == signal->sample_times().size() || signal->sample_times()[next_[j]] != time)
        return false;
      return event == nullptr || (event->earlier_samples.contains(signal->name()) &&
                                  written_[j] < event->earlier_samples.at(signal->name()));
    };
    std::size_t first = 0;
    while (first < signals_.size() && !is_due(first)) ++first;
    if (first == signals_.size()) return false;
    text += lead;
    for (std::size_t j = 0; j < signals_.size(); ++j) {
      const bool due = is_due(j);
      text.append(",").append(due ? sample_cell(*signals_[j], next_[j]++) : fillers_[j]);
      written_[j] += due ? 1 : 0;
    }
    text += '\n';
    return true;
  }

  const Run* run_;
  const std::vector<std::string>* columns_;
  std::vector<const Signal*> signals_;
  std::vector<std::string> fillers_;  ///< For a cell with no sample.
  std::vector<std::size_t> next_;
  std::vector<int> written_;  ///< Of each signal, at this time.
  std::size_t event_ = 0;
};

/// `id` follows the time in each row.
inline void write_rows(const Run& run, const std::vector<std::string>& columns, const Dataset& data,
                       const std::string& id, std::ostream& out) {
  const std::vector<double> times = all_times(run);
  const int precision = time_precision(times, data.dated);
  RowWriter writer(run, columns);
  std::string rows;
  for (std::size_t i = 0; i < times.size() && out; ++i) {
    rows.clear();
    writer.add_rows(
        times[i], (data.dated ? date_text(times[i], data.calendar, precision) : number_text(times[i], precision)) + id,
        rows);
    out << rows;
  }
}

inline void write_table(const Dataset& data, std::ostream& out) {
  std::vector<std::string> columns = data.columns();
  for (const Run& run : data.runs) {
    for (const EventRow& event : run.events) {
      for (const auto& cell : event.values) add_once(columns, cell.first);
    }
  }
  // The signs replace CENS, which could not say which of several columns it describes.
  if (std::any_of(data.runs.begin(), data.runs.end(), has_censored_samples)) std::erase_if(columns, names_censoring);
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
    write_rows(data.runs[r], columns, data, several ? ',' + std::to_string(r + 1) : "", out);
  }
  if (!out.flush()) throw Error("cannot write the table: the disk is full, or the stream is closed");
}

}  // namespace ddsindy::detail
