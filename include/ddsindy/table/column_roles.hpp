#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/headings.hpp"
#include "ddsindy/table/layout.hpp"

namespace ddsindy::detail {

/// The refusal of a name that `flag` gave and no column has.
inline std::string no_such_column(const std::string& name, const std::string& flag,
                                  const std::vector<std::string>& names) {
  std::vector<std::string> shown;
  for (std::size_t j = 0; j < std::min<std::size_t>(names.size(), 12); ++j) shown.push_back(excerpt(names[j]));
  if (shown.size() < names.size()) shown.emplace_back("...");
  return flag + " names " + excerpt(name) + ", but the columns are " + join(shown, ", ") + "." +
         suggestion(name, names);
}

/// The `names` that `wanted` means, each with that of its measured rate.
inline std::vector<std::string> matching_columns(const std::vector<std::string>& wanted,
                                                 const std::vector<std::string>& names) {
  std::vector<std::string> matches;
  for (const std::string& name : wanted) {
    if (const std::string* found = match_name(name, names)) matches.insert(matches.end(), {*found, *found + "'"});
  }
  return matches;
}

/// Where a long table has the kind of each measurement, and its value.
struct LongColumns {
  std::size_t kind = 0;
  std::size_t value = 0;
};

/// What each column of a table is used for.
struct ColumnRoles {
  std::vector<std::string> names;
  std::optional<std::size_t> time;  ///< None if the rows are a stated step apart.
  std::size_t time_parts = 1;       ///< More if the time of day, or the month and the day, follow in their own columns.
  CellKind time_kind = CellKind::number;
  bool time_certain = false;              ///< Else the times must show by their order that they are times.
  std::vector<std::size_t> time_repeats;  ///< Further columns with the time's name.
  std::optional<std::size_t> run_id;
  std::optional<LongColumns> long_columns;
  std::vector<std::size_t> signals;
  std::vector<std::string> left_out;     ///< The columns that --columns does not keep.
  std::vector<std::size_t> event_flags;  ///< EVID and MDV, if the table is an event record.

  /// A table that lacks the run id or the long columns is accepted here: it may be joined to one that has them.
  ColumnRoles(const TableLayout& layout, const CsvOptions& options, const TableSource& source) {
    for (std::size_t j = 0; j < layout.names.size(); ++j) names.push_back(layout.name(j));
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (marks_event_record(names[j])) event_flags.push_back(j);
    }
    if (!options.run_id.empty() || is_event_record()) run_id = position(options.run_id.empty() ? "ID" : options.run_id);
    if (!options.long_columns.empty()) find_long_columns(options.long_columns, source);
    if (!options.time.empty()) {
      time = position(options.time);
      if (!time) throw Error(source.about(no_such_column(options.time, "--time", names)));
      require_option(time != run_id, "--time and --run-id name the same column");
      require_option(!is_reserved(*time), "--time and --long name the same column");
    } else if (options.sample_step == 0) {
      time = guess_time(layout, source);
    }
    if (time) describe_time(*time, layout, !options.time.empty());

    const std::vector<std::string> wanted = matching_columns(options.columns, names);
    // CENS changes what another column's values mean, so it is read whatever --columns says.
    const bool has_codes = std::any_of(names.begin(), names.end(), names_censoring);
    const auto describes_censoring = [&](std::size_t j) {
      return has_codes && (names_censoring(names[j]) || names_second_limit(names[j]));
    };
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (is_event_record() && describes_events(names[j]) && j != time && j != run_id) {
        signals.push_back(j);
        continue;
      }
      if (is_reserved(j) || (time && j >= *time && j < *time + time_parts)) continue;
      if (time && names[j] == names[*time]) {
        time_repeats.push_back(j);
      } else if (options.columns.empty() ? !is_row_label(j, layout)
                                         : contains(wanted, names[j]) || describes_censoring(j)) {
        signals.push_back(j);
      } else if (!is_row_label(j, layout)) {
        left_out.push_back(names[j]);
      }
    }
  }

  [[nodiscard]] bool is_event_record() const { return !event_flags.empty(); }

  /// The first column that neither --run-id nor --long takes.
  [[nodiscard]] std::size_t first_free() const {
    std::size_t column = 0;
    while (is_reserved(column)) ++column;
    return column;
  }

 private:
  [[nodiscard]] bool is_reserved(std::size_t column) const {
    return column == run_id || (long_columns && (column == long_columns->kind || column == long_columns->value));
  }

  void find_long_columns(const std::vector<std::string>& stated, const TableSource& source) {
    const std::optional<std::size_t> kind = position(stated[0]);
    const std::optional<std::size_t> value = position(stated[1]);
    if (!kind || !value) return;
    require_option(kind != value, "--long names one column twice: give the column of kinds, then that of values");
    require_option(kind != run_id && value != run_id, "--long and --run-id name the same column");
    for (const std::size_t j : {*kind, *value}) {
      if (std::count(names.begin(), names.end(), names[j]) == 1) continue;
      throw Error(source.about("--long names " + excerpt(names[j]) + ", but two columns have that name: rename one"));
    }
    long_columns = {.kind = *kind, .value = *value};
  }

  [[nodiscard]] std::optional<std::size_t> position(const std::string& name) const {
    const std::string* found = match_name(name, names);
    if (found == nullptr) return std::nullopt;
    return static_cast<std::size_t>(found - names.data());
  }

  /// R and pandas number their rows in a first column without a name.
  [[nodiscard]] bool is_row_label(std::size_t column, const TableLayout& layout) const {
    return column == 0 && layout.header.line > 0 && layout.names[0].empty() && names.size() > 1;
  }

  /// The first column, unless only another one is plainly the time.
  [[nodiscard]] std::size_t guess_time(const TableLayout& layout, const TableSource& source) const {
    const std::size_t first = first_free();
    if (first + (long_columns ? 0 : 1) >= names.size()) {
      throw Error(source.about("there is no time column beside " + excerpt(names.back()) +
                               ": give the time between rows with --sample-step"));
    }
    const auto dated = [&](std::size_t j) { return layout.kinds[j] == CellKind::date; };
    const auto named = [&](std::size_t j) {
      return is_value(layout.kinds[j]) && time_hint(names[j]) == TimeHint::certain;
    };
    if (dated(first) || layout.kinds[first] == CellKind::clock || named(first)) return first;
    for (const bool by_name : {true, false}) {
      for (std::size_t j = first + 1; j < names.size(); ++j) {
        if (!is_reserved(j) && (by_name ? named(j) : dated(j) && time_hint(names[first]) == TimeHint::none)) return j;
      }
    }
    return first;
  }

  void describe_time(std::size_t column, const TableLayout& layout, bool stated) {
    if (layout.kinds[column] == CellKind::clock && column > 0 && layout.kinds[column - 1] == CellKind::date)
      time = --column;
    if (is_value(layout.kinds[column])) time_kind = layout.kinds[column];
    time_certain = stated || time_kind != CellKind::number || time_hint(names[column]) == TimeHint::certain;
    const auto holds = [&](std::size_t offset, CellKind kind, std::string_view words) {
      const std::size_t j = column + offset;
      return j < names.size() && !is_reserved(j) && layout.kinds[j] == kind &&
             (words.empty() || is_listed(lower_case(names[j]), words));
    };
    if (time_kind == CellKind::date && holds(1, CellKind::clock, "") &&
        (layout.names[column + 1].empty() || time_hint(names[column + 1]) == TimeHint::certain ||
         is_listed(lower_case(names[column + 1]), " clock uhrzeit heure hora "))) {
      time_parts = 2;
    } else if (holds(0, CellKind::number, " year yr yyyy jahr ") &&
               (holds(1, CellKind::number, " month mon mo monat ") ||
                holds(1, CellKind::text, " month mon mo monat "))) {
      time_parts = holds(2, CellKind::number, " day dy dd tag ") ? 3 : 2;
      if (time_parts == 3 && holds(3, CellKind::number, " hour hr hh stunde ")) time_parts = 4;
      time_certain = true;
    }
  }
};

}  // namespace ddsindy::detail
