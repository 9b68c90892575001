#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/text.hpp"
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

/// What each column of a table is used for.
struct ColumnRoles {
  std::vector<std::string> names;
  std::optional<std::size_t> time;  ///< None if the rows are a stated step apart.
  std::size_t time_parts = 1;       ///< More if the time of day, or the month and the day, follow in their own columns.
  CellKind time_kind = CellKind::number;
  bool time_certain = false;              ///< Else the times must show by their order that they are times.
  std::vector<std::size_t> time_repeats;  ///< Further columns with the time's name.
  std::optional<std::size_t> run_id;
  std::vector<std::size_t> signals;

  /// A table that lacks the run id is accepted here, because it may be joined to one that has it.
  ColumnRoles(const TableLayout& layout, const CsvOptions& options, const TableSource& source) {
    for (std::size_t j = 0; j < layout.names.size(); ++j) names.push_back(layout.name(j));
    if (!options.run_id.empty()) run_id = position(options.run_id);
    if (!options.time.empty()) {
      time = position(options.time);
      if (!time) throw Error(source.about(no_such_column(options.time, "--time", names)));
      require_option(time != run_id, "--time and --run-id name the same column");
    } else if (options.sample_step == 0) {
      time = guess_time(layout, source);
    }
    if (time) describe_time(*time, layout, !options.time.empty());

    std::vector<std::string> wanted;
    for (const std::string& name : options.columns) {
      if (const std::string* found = match_name(name, names)) wanted.insert(wanted.end(), {*found, *found + "'"});
    }
    for (std::size_t j = 0; j < names.size(); ++j) {
      if (j == run_id || (time && j >= *time && j < *time + time_parts)) continue;
      if (time && names[j] == names[*time]) {
        time_repeats.push_back(j);
      } else if (options.columns.empty() ? !is_row_label(j, layout) : contains(wanted, names[j])) {
        signals.push_back(j);
      }
    }
  }

 private:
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
    const std::size_t first = run_id == 0U ? 1 : 0;
    if (first + 1 >= names.size()) {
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
        if (j != run_id && (by_name ? named(j) : dated(j) && time_hint(names[first]) == TimeHint::none)) return j;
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
      return j < names.size() && j != run_id && layout.kinds[j] == kind &&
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
