#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/column_roles.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/kinds.hpp"
#include "ddsindy/table/layout.hpp"
#include "ddsindy/table/table.hpp"
#include "ddsindy/table/time_column.hpp"

namespace ddsindy::detail {

/// Reads the rows below the header. Each becomes a row of the table, is counted in a warning, or is refused.
class TableReader {
 public:
  TableReader(const TableLayout& layout, const ColumnRoles& roles, const CsvOptions& options, TableSource source)
      : layout_(&layout),
        roles_(&roles),
        options_(&options),
        table_{.source = std::move(source),
               .names = roles.names,
               .left_out = roles.left_out,
               .calendar = {options.date_order}} {
    const auto first_values = std::find_if(layout.kinds.begin(), layout.kinds.end(), is_value);
    key_ = roles.time.value_or(
        first_values == layout.kinds.end() ? 0 : static_cast<std::size_t>(first_values - layout.kinds.begin()));
    for (std::size_t j = 0; j < layout.names.size(); ++j) {
      if (layout.kinds[j] != CellKind::missing && (layout.kinds[j] != CellKind::text || spaced())) needed_ = j + 1;
    }
    for (const std::size_t j : roles.signals) table_.columns.push_back({.name = roles.names[j], .position = j});
    if (roles.time) table_.time_name = roles.names[*roles.time];
    if (roles.long_columns) kinds_.emplace(roles, *roles.long_columns, table_.source);
  }

  Table read() && {
    reserve();
    RowReader reader = layout_->data;
    TableRow row;
    while (reader.next(row)) {
      if (row.comment || is_flagged_comment(row)) {
        if (!row.text.starts_with("```")) comments_.add(row.line);
      } else if (row.width() == 0) {
        hold_blank(row);
      } else if (row.cells.size() == layout_->header.cells.size() && !is_digit(row.text.front()) &&
                 row.cells == layout_->header.cells) {
        headers_.add(row.line);
      } else if (row.line > data_until_ && is_footnote(row) && only_footnotes_follow(reader)) {
        skip_footnotes(row, reader);
      } else if (is_note(row)) {
        if (notes_.count == 0) first_note_ = excerpt(row.text);
        notes_.add(row.line);
      } else {
        add(row);
      }
    }
    if (table_.lines.empty()) throw Error(table_.source.about("no row has both a time and data: check --time"));
    table_.run_names = std::move(run_ids_.labels);
    if (kinds_) table_.kinds = std::move(*kinds_).finish(options_->columns, table_.names);
    check_runs(table_.run_count(), table_.columns.size() + table_.kinds.size(), table_.lines.back());
    report_rows();
    settle();
    return std::move(table_);
  }

 private:
  [[nodiscard]] bool spaced() const { return layout_->data.separator() == ' '; }

  /// Whether the first column holds the user's own labels, among which may be "total" or "mean".
  [[nodiscard]] bool starts_with_label() const { return roles_->first_free() > 0; }

  /// NONMEM's users name a first column C, and leave out the rows that have a C there.
  [[nodiscard]] bool is_flagged_comment(const TableRow& row) const {
    return roles_->is_event_record() && roles_->names[0] == "C" && row.cell(0).starts_with('C');
  }

  /// False for a row of an event record whose EVID or MDV is not 0.
  [[nodiscard]] bool holds_samples(const TableRow& row) const {
    return std::all_of(roles_->event_flags.begin(), roles_->event_flags.end(), [&](std::size_t j) {
      const std::optional<WrittenNumber> flag = parse_written_number(row.cell(j));
      return !flag || flag->value == 0;
    });
  }

  void reserve() {
    const std::string_view text = layout_->data.rest();
    std::size_t lines = 1;
    for (std::size_t at = text.find('\n'); at != std::string_view::npos; at = text.find('\n', at + 1)) ++lines;
    for (std::size_t at = text.find('\r'); at != std::string_view::npos; at = text.find('\r', at + 1)) {
      if (!text.substr(at).starts_with("\r\n")) ++lines;
    }
    if (lines > table_cell_limit / (table_.columns.size() + 1) + 1) {
      throw Error(table_.source.about(counted(lines, "line") + " of " + counted(table_.columns.size() + 1, "column") +
                                      " pass the limit of " + std::to_string(table_cell_limit) +
                                      " cells: keep fewer with --columns, or thin the rows"));
    }
    table_.lines.reserve(lines);
    if (roles_->time && roles_->time_kind != CellKind::date) time_numbers_.values.reserve(lines);
    for (TableColumn& column : table_.columns) column.cells.values.reserve(lines);
  }

  /// Without a time column, a row of empty cells amid the data is a missing sample: to drop it would shift the rest.
  void hold_blank(const TableRow& row) {
    if (!roles_->time && !roles_->run_id && !kinds_ && (!row.cells.empty() || layout_->names.size() == 1))
      blanks_.push_back(row.line);
  }

  [[nodiscard]] bool is_footnote(const TableRow& row) const {
    if (roles_->is_event_record() && is_total_label(row.cell(0))) return true;
    const std::string_view key = row.cell(key_);
    const bool starts_as_number = !key.empty() && is_digit(key.front());
    if (starts_as_number && (key_ == 0 || roles_->time) && row.cells.size() > 1 && !spaced()) return false;
    if (is_value(cell_kind(key)))
      return !roles_->time && key_ > 0 && !starts_with_label() && is_total_label(row.cell(0));
    if (is_total_label(row.cell(0)) && !starts_with_label()) return true;
    if (is_missing_cell(key) && key_ == 0) return false;
    if (row.width() == 1) return layout_->names.size() > 1;
    return roles_->time && !key.empty() && std::none_of(key.begin(), key.end(), is_digit) && !table_.lines.empty();
  }

  /// A note has words in place of the time, and no samples. A damaged row or another table's header is not one.
  [[nodiscard]] bool is_note(const TableRow& row) const {
    const std::string_view key = row.cell(key_);
    const auto letters = [](char a, char b) { return is_letter(a) && is_letter(b); };
    if (std::adjacent_find(key.begin(), key.end(), letters) == key.end() || cell_kind(key) != CellKind::text)
      return false;
    const std::size_t width = layout_->names.size();
    if (row.width() == 1) return width > 1;
    // Where the rows count the time, to skip a damaged one would shift the rest.
    if (!roles_->time && row.width() == width) return false;
    if (spaced() && row.width() != width) return std::none_of(key.begin(), key.end(), is_digit);
    if (key == layout_->header.cell(key_) || time_hint(key) == TimeHint::certain) return false;
    return std::none_of(row.cells.begin(), row.cells.end(),
                        [](std::string_view cell) { return is_value(cell_kind(cell)); });
  }

  bool only_footnotes_follow(RowReader reader) {
    for (TableRow row; reader.next(row);) {
      data_until_ = row.line;
      if (row.width() > 0 && !is_footnote(row)) return false;
    }
    return true;
  }

  void skip_footnotes(TableRow& row, RowReader& reader) {
    const std::string first = excerpt(row.text);
    LineTally footnotes;
    for (bool more = true; more; more = reader.next(row)) {
      if (row.width() > 0) footnotes.add(row.line);
    }
    warn("skipped " + footnotes.text("row") + " below the data: " + first);
  }

  void add(const TableRow& row) {
    const std::size_t width = layout_->names.size();
    if (row.width() > width || (spaced() && row.cells.size() < needed_)) {
      const bool commas = layout_->data.separator() == ',' && row.width() > width;
      const std::string rule = layout_->header.line > 0
                                   ? "the header in line " + std::to_string(layout_->header.line) + " has "
                                   : "other rows have ";
      throw Error(table_.source.at(row.line, excerpt(row.text) + " has " + counted(row.width(), "cell") + ", but " +
                                                 rule + std::to_string(width) +
                                                 (commas ? ": name every column, and quote cells that hold a comma"
                                                         : ": give each column one name and one cell, NA if missing")));
    }
    if (roles_->time && !add_time(row)) return;
    if (row.cells.size() < needed_) short_rows_.add(row.line);
    if (row.spans_lines) tall_rows_.add(row.line);
    for (const int line : blanks_) add_cells(TableRow{.cells = {}, .text = {}, .line = line});
    blanks_.clear();
    if (kinds_) table_.row_kinds.push_back(kinds_->add(holds_samples(row) ? row : TableRow{}, count(table_.lines)));
    add_cells(row);
    if (roles_->run_id) add_run(row, row.cell(*roles_->run_id));
  }

  void add_cells(const TableRow& row) {
    table_.lines.push_back(row.line);
    const bool sampled = holds_samples(row);
    if (roles_->is_event_record()) table_.sampled.push_back(sampled ? 1 : 0);
    for (TableColumn& column : table_.columns) {
      const std::string_view cell = row.cell(column.position);
      // Where nothing was measured, a cell may say anything, such as BLQ.
      if (sampled || is_number_or_limit(cell) || describes_events(column.name)) {
        column.cells.add(cell, row.line);
      } else {
        column.cells.values.push_back(not_a_number);
      }
    }
  }

  void add_run(const TableRow& row, std::string_view id) {
    if (id.empty()) throw Error(table_.source.at(row.line, "the column of --run-id is empty: give every row its run"));
    table_.runs.push_back(run_ids_.number(id.find('"') == std::string_view::npos ? id : with_single_quotes(id)));
    check_runs(run_ids_.labels.size(), table_.columns.size(), row.line);
  }

  void check_runs(std::size_t runs, std::size_t columns, int line) const {
    if (runs > table_run_limit || runs * columns > 100 * table_run_limit) {
      throw Error(table_.source.at(line, "--run-id passes the limit of " + std::to_string(table_run_limit) +
                                             " runs or " + std::to_string(100 * table_run_limit) +
                                             " runs times columns: check the column that it names"));
    }
  }

  /// False if the row has no time.
  bool add_time(const TableRow& row) {
    const std::string_view cell = row.cell(key_);
    for (std::size_t part = 0; part < roles_->time_parts; ++part) {
      if (!is_missing_cell(row.cell(key_ + part))) continue;
      // A sample can be done without, but a dose changes all that follows it.
      if (!holds_samples(row))
        throw Error(table_.source.at(row.line, "this event has no time: give it one, or remove the row"));
      timeless_.add(row.line);
      return false;
    }
    for (const std::size_t j : roles_->time_repeats) {
      if (row.cell(j) == cell) continue;
      throw Error(table_.source.at(row.line, "the columns named " + excerpt(table_.time_name) + " differ, with " +
                                                 excerpt(cell) + " and " + excerpt(row.cell(j)) +
                                                 ": save series with their own times as separate files"));
    }
    const std::string joined = roles_->time_parts > 1 ? joined_time(row) : "";
    const std::string_view time = joined.empty() ? cell : joined;
    bool readable = true;
    if (roles_->time_kind == CellKind::date || roles_->time_parts > 1) {
      readable = dates_.add(time, row.line);
    } else if (roles_->time_kind == CellKind::clock) {
      const std::optional<double> seconds = parse_clock(time, 9999);
      readable = seconds.has_value();
      time_numbers_.values.push_back(seconds.value_or(0));
    } else {
      time_numbers_.add(time, row.line);
      readable = time_numbers_.words == 0;
      if (time_numbers_.first_limit) throw Error(misplaced_limit(time_numbers_, table_.time_name));
    }
    if (readable) return true;
    throw Error(table_.source.at(
        row.line,
        excerpt(time) + " in column " + excerpt(table_.time_name) + " is not a time" +
            (table_.lines.empty() ? ": name the time column with --time, or give --sample-step if there is none"
                                  : " like those above it: correct it, or start the line with # to skip it")));
  }

  /// Times, doses and codes are given, and have no likelihood in which a limit could stand for them.
  [[nodiscard]] std::string misplaced_limit(const NumberColumn& cells, const std::string& name) const {
    return table_.source.at(cells.first_limit.line,
                            cells.first_limit.text + " in column " + excerpt(name) +
                                " is a limit, but only a measurement can be censored: write a plain number");
  }

  [[nodiscard]] bool must_be_exact(const std::string& name) const {
    return roles_->is_event_record() ? describes_events(name) : names_dose(name) || names_censoring(name);
  }

  [[nodiscard]] std::string joined_time(const TableRow& row) const {
    std::string time(row.cell(key_));
    if (roles_->time_kind == CellKind::date) return time.append(" ").append(row.cell(key_ + 1));
    time.append("-").append(row.cell(key_ + 1)).append("-").append(roles_->time_parts > 2 ? row.cell(key_ + 2) : "1");
    return roles_->time_parts > 3 ? time.append(" ").append(row.cell(key_ + 3)).append(":00") : time;
  }

  void warn(const std::string& what) { table_.warnings.push_back(table_.source.about(what)); }

  void report_rows() {
    if (layout_->skipped.count > 0)
      warn("skipped " + layout_->skipped.text("row") + " of titles or units above the data");
    if (comments_.count > 0) warn("skipped " + comments_.text("comment") + " among the data");
    if (notes_.count > 0) warn("skipped " + notes_.text("note") + " among the data: " + first_note_);
    if (headers_.count > 0) warn("skipped " + headers_.text("repeated header"));
    if (timeless_.count > 0) warn("skipped " + timeless_.text("row") + " without a time");
    if (short_rows_.count > 0)
      warn("too few cells in " + short_rows_.text("row") + ": the last columns count as missing");
    if (tall_rows_.count > 0)
      warn("a quoted cell goes on over several lines in " + tall_rows_.text("row") +
           ": check that no data are inside it");
  }

  /// The decimal mark that the numbers agree on, or 0.
  [[nodiscard]] char table_mark() const {
    bool point = time_numbers_.proves('.');
    bool comma = time_numbers_.proves(',');
    for (const std::vector<TableColumn>* columns : {&table_.columns, &table_.kinds}) {
      for (const TableColumn& column : *columns) {
        point = point || column.cells.proves('.');
        comma = comma || column.cells.proves(',');
      }
    }
    if (point == comma) return 0;
    return point ? '.' : ',';
  }

  void settle() {
    char stated = 0;
    if (options_->decimal != DecimalMark::detect) stated = options_->decimal == DecimalMark::point ? '.' : ',';
    const char mark = table_mark();
    const auto settle_numbers = [&](NumberColumn& cells, const std::string& name) {
      return cells.settle(stated, mark, layout_->data.separator(), name, table_.source, table_.warnings);
    };
    if (!roles_->time) {
      count_times();
    } else if (roles_->time_kind == CellKind::date || roles_->time_parts > 1) {
      table_.times = dates_.settle(table_.calendar, table_.source, table_.warnings);
      table_.dated = true;
    } else {
      if (const std::string fault = settle_numbers(time_numbers_, table_.time_name); !fault.empty()) throw Error(fault);
      table_.times = std::move(time_numbers_.values);
      std::string_view name = table_.time_name;
      const bool named_as_date = is_listed(take_word(name), " date dates datetime datum month yyyymm ");
      table_.dated = roles_->time_kind == CellKind::number && convert_compact_dates(table_.times, named_as_date);
      if (table_.dated) warn("the times are read as dates, the first as " + date_text(table_.times.front()));
      if (!table_.dated && named_as_date && table_.times.front() > 20000) {
        warn(excerpt(table_.time_name) +
             " holds plain numbers: if they are a spreadsheet's dates, save them as 2024-01-31");
      }
      if (roles_->time_kind == CellKind::clock) warn("times are read as hours:minutes[:seconds], and count in seconds");
    }
    for (TableColumn& column : table_.columns) {
      const bool misplaced = column.cells.first_limit && must_be_exact(column.name);
      column.fault = misplaced ? misplaced_limit(column.cells, column.name) : settle_numbers(column.cells, column.name);
    }
    for (TableColumn& kind : table_.kinds) kind.fault = settle_numbers(kind.cells, kind.name);
    std::erase_if(table_.columns, [&](const TableColumn& column) {
      return layout_->names[column.position].empty() && column.cells.numbers + column.cells.words == 0;
    });
  }

  void count_times() {
    std::vector<double> rows_so_far(table_.series_count());
    table_.times.reserve(table_.lines.size());
    for (std::size_t i = 0; i < table_.lines.size(); ++i) {
      table_.times.push_back(options_->sample_step * rows_so_far[table_.series(i)]++);
    }
  }

  const TableLayout* layout_;
  const ColumnRoles* roles_;
  const CsvOptions* options_;
  Table table_;
  std::size_t key_ = 0;     ///< The time column, or else the first column of values.
  std::size_t needed_ = 0;  ///< A row with fewer cells is short.
  int data_until_ = 0;      ///< No footnotes start at or above this line.
  NumberColumn time_numbers_;
  DateColumn dates_;
  LabelIndex run_ids_;
  std::optional<KindReader> kinds_;
  std::vector<int> blanks_;
  LineTally comments_;
  LineTally notes_;
  std::string first_note_;
  LineTally headers_;
  LineTally timeless_;
  LineTally short_rows_;
  LineTally tall_rows_;
};

}  // namespace ddsindy::detail
