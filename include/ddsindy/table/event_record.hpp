#pragma once

// A table in the conventions of NONMEM, as rxode2, nlmixr2 and mrgsolve document them.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <initializer_list>
#include <map>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/limits.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/doses.hpp"
#include "ddsindy/table/headings.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// Takes the rows that hold no samples out of the measured columns, and makes them the events of their runs.
class EventRecordReader {
 public:
  explicit EventRecordReader(Table& table) : table_(&table) {
    for (const TableColumn& column : table.columns) {
      if (!describes_events(column.name) && !names_kind(column.name)) continue;
      // A compartment may have a name, which only a formula would need to be a number.
      if (!column.fault.empty() && !names_kind(column.name)) throw Error(column.fault);
      if (!named_.emplace(lower_case(column.name), &column).second)
        throw Error(table.source.about("two columns are named " + excerpt(column.name) + ": remove or rename one"));
    }
  }

  void read() && {
    const int rows = count(table_->lines);
    table_->events.resize(table_->run_count());
    std::vector<int> event_rows;
    std::vector<EventRow> events;
    for (int row = 0; row < rows; ++row) {
      EventRow event = event_of(row);
      if (table_->holds_samples(row) && !event.dose) continue;
      event_rows.push_back(row);
      events.push_back(std::move(event));
    }
    continue_after_resets(event_rows, events);
    warn_of_rows();
    for (int k = 0; k < count(events); ++k) take_cells(event_rows[k], events[k]);
    count_earlier_samples(event_rows, events);
    for (int k = 0; k < count(events); ++k) table_->events[table_->run(event_rows[k])].push_back(std::move(events[k]));
    for (std::vector<EventRow>& own : table_->events)
      std::stable_sort(own.begin(), own.end(), [](const EventRow& a, const EventRow& b) { return a.time < b.time; });
  }

 private:
  /// NaN if the cell is empty, or there is no such column.
  [[nodiscard]] double cell(const std::string& column, int row) const {
    const auto found = named_.find(column);
    return found == named_.end() ? not_a_number : found->second->at(row);
  }

  /// An empty cell is 0, as in NONMEM.
  [[nodiscard]] double item(const std::string& column, int row) const {
    return is_amount(cell(column, row)) ? cell(column, row) : 0;
  }

  void require(bool holds, const std::string& column, int row, const std::string& way_out) const {
    if (holds) return;
    throw Error(table_->source.at(table_->lines[row], named_.at(column)->name + " = " + number_text(item(column, row)) +
                                                          " is not supported: " + way_out));
  }

  [[nodiscard]] double code(const std::string& column, int row, double most, const std::string& way_out) const {
    const double value = item(column, row);
    require(value >= 0 && value <= most && value == std::floor(value), column, row, way_out);
    return value;
  }

  [[nodiscard]] EventRow event_of(int row) {
    const double evid = code("evid", row, 4,
                             "the codes are 0 for a sample, 1 for a dose, 2 for another event, 3 for a reset and 4 "
                             "for a reset with a dose");
    const bool missing = code("mdv", row, 1, "it is 1 where a row holds no sample, and else 0") == 1;
    const double amount = item("amt", row);
    EventRow event{.dose = evid == 1 || evid == 4, .reset = evid >= 3};
    // With no EVID, the amount tells a dose.
    if (std::isnan(cell("evid", row))) event.dose = named_.contains("amt") ? amount != 0 : missing;
    if (event.dose && std::isnan(cell("mdv", row))) table_->sampled[row] = 0;
    if (!event.dose && amount != 0) stray_amounts_.add(table_->lines[row]);
    require(item("cmt", row) >= 0, "cmt", row, "no compartment can be turned off, but a jump can empty it");
    if (event.dose) describe_dose(row, amount, event);
    return event;
  }

  void describe_dose(int row, double amount, EventRow& event) {
    for (const std::string column : {"rate", "dur"}) {
      require(item(column, row) >= 0, column, row,
              "give the infusion's own rate, or write one that is to be fitted into the equation, with step(...)");
    }
    const double duration = item("dur", row);
    require(duration == 0 || (item("rate", row) == 0 && amount != 0), "dur", row, "give it an AMT, and no RATE");
    event.rate = duration > 0 ? std::abs(amount) / duration : item("rate", row);
    event.steady_state = code("ss", row, 1, "only 1 is, for a steady state that replaces all earlier doses") == 1;
    event.additional =
        static_cast<int>(code("addl", row, limits::doses,
                              "it counts the further doses, up to the limit of " + number_text(limits::doses, 7)));
    event.interval = item("ii", row);
    require(event.interval >= 0, "ii", row, "it is the time between doses");
    require(event.interval > 0 || event.additional == 0, "addl", row, "give the time between the doses as II");
    require(event.interval > 0 || !event.steady_state, "ss", row,
            "give the time between the doses as II. For a steady infusion, let AMT be RATE times II");
    if (event.rate > 0 || event.interval > 0) timed_doses_.add(table_->lines[row]);
  }

  /// At a reset the time may start again. The rows from there on are moved to follow the earlier ones.
  void continue_after_resets(const std::vector<int>& event_rows, const std::vector<EventRow>& events) {
    std::vector<double> latest(table_->run_count(), -infinity);
    std::vector<double> shifts(latest.size());
    for (int row = 0, next = 0; row < count(table_->times); ++row) {
      const int run = table_->run(row);
      double& time = table_->times[row];
      const bool reset = next < count(events) && event_rows[next] == row && events[next++].reset;
      const bool restarts = reset && time + shifts[run] < latest[run];
      if (restarts) {
        shifts[run] = latest[run] - time;
        restarts_.add(table_->lines[row]);
      }
      // Rounding must not put a row before the reset that it follows.
      time = restarts ? latest[run] : time + shifts[run];
      if (shifts[run] > 0 && std::abs(time - latest[run]) <= 4 * epsilon * std::abs(time)) time = latest[run];
      latest[run] = std::max(latest[run], time);
    }
  }

  void take_cells(int row, EventRow& event) {
    event.time = table_->times[row];
    for (TableColumn& column : table_->columns) {
      double& value = column.cells.values[row];
      if (!std::isnan(value) && column.fault.empty()) event.values[column.name] = value;
      if (!table_->holds_samples(row) && !describes_events(column.name)) value = not_a_number;
    }
    if (!table_->is_long() || table_->holds_samples(row)) return;
    TableColumn& kind = table_->kinds[table_->kind(row)];
    const auto at = std::lower_bound(kind.rows.begin(), kind.rows.end(), row);
    if (at != kind.rows.end()) kind.cells.values[at - kind.rows.begin()] = not_a_number;
  }

  void count_earlier_samples(const std::vector<int>& event_rows, std::vector<EventRow>& events) const {
    using Instant = std::pair<int, double>;
    std::map<Instant, std::map<std::string, int>> counts;
    for (const int row : event_rows) counts[{table_->run(row), table_->times[row]}];
    for (int row = 0, next = 0; next < count(events); ++row) {
      const auto instant = counts.find({table_->run(row), table_->times[row]});
      if (instant == counts.end()) continue;
      for (const TableColumn& column : table_->columns) {
        if (!std::isnan(column.at(row)) && !describes_events(column.name)) ++instant->second[column.name];
      }
      if (table_->is_long() && !std::isnan(table_->measurement(row)))
        ++instant->second[table_->kinds[table_->kind(row)].name];
      if (event_rows[next] == row) events[next++].earlier_samples = instant->second;
    }
  }

  void warn(const LineTally& rows, const std::string& before, const std::string& after) {
    if (rows.count > 0) table_->warnings.push_back(table_->source.about(before + rows.text("row") + after));
  }

  void warn_of_rows() {
    warn(stray_amounts_, "AMT is not 0 in ", " with no dose: give a dose's row the EVID 1");
    warn(restarts_, "the time starts again at the reset in ", ", and is counted on from the row before it");
    if (table_->dated)
      warn(timed_doses_, "II and RATE count in days, as dates do, in ", ": convert them if they are in hours");
    for (const auto& [name, column] : named_) {
      if (!names_kind(name) || table_->is_long()) continue;
      std::set<double> kinds;
      for (int row = 0; row < count(table_->lines); ++row) {
        if (table_->holds_samples(row) && item(name, row) != 0) kinds.insert(item(name, row));
      }
      if (kinds.size() < 2) continue;
      table_->warnings.push_back(table_->source.about("the samples have several values of " + excerpt(column->name) +
                                                      ": if they measure different things, give --long " +
                                                      column->name + ",DV"));
    }
  }

  Table* table_;
  std::map<std::string, const TableColumn*> named_;  ///< By their names in lower case.
  LineTally stray_amounts_;
  LineTally restarts_;
  LineTally timed_doses_;
};

/// Warns of a table that describes its doses as an event record does, and is none.
inline void warn_of_unread_codes(Table& table) {
  const auto is_amount_column = [](const TableColumn& column) { return lower_case(column.name) == "amt"; };
  if (std::none_of(table.columns.begin(), table.columns.end(), is_amount_column)) return;
  for (const TableColumn& column : table.columns) {
    if (!describes_doses(column.name) ||
        std::none_of(column.cells.values.begin(), column.cells.values.end(), is_amount))
      continue;
    table.warnings.push_back(table.source.about(excerpt(column.name) +
                                                " is an ordinary column, and does not act on the " +
                                                "doses: add a column EVID or MDV to make the table an event record"));
  }
}

}  // namespace ddsindy::detail
