#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/headings.hpp"
#include "ddsindy/table/rows.hpp"
#include "ddsindy/table/separator.hpp"

namespace ddsindy::detail {

/// Where a table's data start, and what its columns are.
struct TableLayout {
  RowReader data;                  ///< Reads the first row of data next.
  TableRow header;                 ///< Its line is 0 if there is none.
  std::vector<std::string> names;  ///< Empty for a column without a name.
  std::vector<CellKind> kinds;     ///< What each column mostly holds in its first rows.
  LineTally skipped;               ///< Titles and units.

  [[nodiscard]] std::string name(std::size_t column) const {
    return names[column].empty() ? "x" + std::to_string(column + 1) : names[column];
  }
};

/// The commonest kind of value in each column, unless text is commoner.
inline std::vector<CellKind> column_kinds(const std::vector<const SampledRow*>& body) {
  std::vector<std::size_t> widths;
  widths.reserve(body.size());
  for (const SampledRow* sampled : body) widths.push_back(sampled->kinds.size());
  std::sort(widths.begin(), widths.end());
  std::vector<CellKind> kinds(widths[widths.size() / 2], CellKind::missing);
  for (std::size_t j = 0; j < kinds.size(); ++j) {
    std::size_t most = 0;
    for (const CellKind kind : {CellKind::number, CellKind::date, CellKind::clock, CellKind::text}) {
      std::size_t found = 0;
      for (const SampledRow* sampled : body) found += sampled->kind(j) == kind ? 1U : 0U;
      if (found > most) kinds[j] = kind;
      most = std::max(most, found);
    }
  }
  return kinds;
}

/// Tells the rows above the data apart: titles, the header, and units.
class LayoutFinder {
 public:
  LayoutFinder(TableSample sample, const TableSource& source) : sample_(std::move(sample)), source_(&source) {
    const std::vector<const SampledRow*> body = sample_.body();
    if (body.empty()) {
      throw Error(source.about(sample_.rows.empty()
                                   ? "the table is empty"
                                   : "there are no rows of numbers: give a table with one row per "
                                     "time, and commas, semicolons, tabs or spaces between its cells"));
    }
    kinds_ = column_kinds(body);
    key_ = static_cast<std::size_t>(std::find_if(kinds_.begin(), kinds_.end(), is_value) - kinds_.begin());
    for (const SampledRow* sampled : body) filled_ = std::max(filled_, std::min(sampled->row.width(), kinds_.size()));
  }

  [[nodiscard]] TableLayout find(DecimalMark decimal) const {
    const std::vector<SampledRow>& rows = sample_.rows;
    std::size_t first = first_clean_row();
    const std::optional<std::size_t> header = header_above(first);
    // A row with numbers below the header is data, however damaged. So is one that adjoins data without a header.
    for (std::size_t i = first; i-- > (header ? *header + 1 : 0);) {
      if (header ? rows[i].values > 0 && !holds_units(rows[i]) : i + 1 == first && holds_data(rows[i])) first = i;
    }
    const auto only_missing = [](const SampledRow& sampled) {
      return !sampled.row.comment && std::count(sampled.kinds.begin(), sampled.kinds.end(), CellKind::text) == 0;
    };
    while (first > (header ? *header + 1 : 0) && rows[first - 1].values == 0 && only_missing(rows[first - 1])) --first;

    TableLayout layout{.data = rows[first].start, .header = {}, .names = {}, .kinds = kinds_, .skipped = {}};
    if (header) {
      layout.header = rows[*header].row;
      layout.names = names_in(layout.header);
      if (*header + 1 == first) {
        layout.data = rows[*header].start;
        TableRow passed;
        layout.data.next(passed);
      }
    } else if (first > 0) {
      look_at_title(rows[first - 1].row, rows[first].row, decimal, layout);
    }
    for (std::size_t i = 0; i < first; ++i) {
      const TableRow& row = rows[i].row;
      if (!row.comment && i != header && !row.cell(0).starts_with("sep=")) layout.skipped.add(row.line);
    }
    if (layout.names.empty()) {
      std::size_t width = filled_;
      if (sample_.separator != ' ') width = std::max(width, std::min(rows[first].kinds.size(), kinds_.size()));
      layout.names.resize(width);
    }
    layout.kinds.resize(layout.names.size(), CellKind::missing);
    if (layout.header.width() > table_column_limit || filled_ > table_column_limit) {
      throw Error(source_->at(rows[first].row.line, "there are more columns than the limit of " +
                                                        std::to_string(table_column_limit) +
                                                        ": put each variable in a column and each time in a row"));
    }
    return layout;
  }

 private:
  [[nodiscard]] std::size_t count_in_value_columns(const SampledRow& sampled, bool values) const {
    std::size_t found = 0;
    for (std::size_t j = 0; j < std::min(kinds_.size(), sampled.kinds.size()); ++j) {
      if (is_value(kinds_[j]) && (values ? is_value(sampled.kinds[j]) : sampled.kinds[j] == CellKind::text)) ++found;
    }
    return found;
  }

  [[nodiscard]] bool holds_data(const SampledRow& sampled) const {
    if (sampled.kind(key_) != CellKind::missing) return is_value(sampled.kind(key_));
    return count_in_value_columns(sampled, true) > count_in_value_columns(sampled, false);
  }

  [[nodiscard]] bool is_clean(const SampledRow& sampled) const {
    return holds_data(sampled) && count_in_value_columns(sampled, false) == 0;
  }

  /// The first row with values where the data have them, and no text there. A few such rows above a header, such as
  /// a date or the table's size, are titles.
  [[nodiscard]] std::size_t first_clean_row() const {
    const std::vector<SampledRow>& rows = sample_.rows;
    std::size_t first = 0;
    while (first < rows.size() && !is_clean(rows[first])) ++first;
    if (first == rows.size()) {
      first = 0;
      while (rows[first].values == 0) ++first;
      return first;
    }
    std::size_t clean = 0;
    std::size_t values = 0;
    bool names_passed = false;
    const std::optional<std::size_t> header = header_above(first);
    for (std::size_t i = first; i < rows.size() && clean < 4; ++i) {
      if (is_clean(rows[i])) {
        const bool fuller = count_in_value_columns(rows[i], true) > values;
        if (names_passed && (fuller || !header)) return i;
        names_passed = false;
        values = std::max(values, count_in_value_columns(rows[i], true));
        ++clean;
      } else if (rows[i].values == 0 && count_in_value_columns(rows[i], false) > 1 && may_be_header(rows[i])) {
        names_passed = true;
      }
    }
    return first;
  }

  [[nodiscard]] bool holds_units(const SampledRow& sampled) const {
    std::size_t units = 0;
    std::size_t filled = 0;
    for (std::size_t j = 0; j < sampled.kinds.size(); ++j) {
      const std::string_view cell = sampled.row.cells[j];
      if (is_value(sampled.kinds[j]) && (cell != "1" || j == key_)) return false;
      if (sampled.kinds[j] != CellKind::text) continue;
      ++filled;
      if (is_unit(cell)) ++units;
    }
    return units > 0 && 2 * units >= filled;
  }

  /// The names in a row, adjusted to the data's columns.
  [[nodiscard]] std::vector<std::string> names_in(const TableRow& row) const {
    std::vector<std::string> names;
    names.reserve(row.cells.size());
    for (const std::string_view cell : row.cells) names.push_back(heading_name(cell));
    if (sample_.separator == ' ' && names.size() > kinds_.size()) names = spaced_names(row);
    if (names.size() + 1 == filled_) {
      // A date and its time of day share one name, and R writes none over its quoted row labels.
      const auto date = std::find(kinds_.begin(), kinds_.end() - 1, CellKind::date);
      if (sample_.separator == ' ' && date + 1 != kinds_.end() && date[1] == CellKind::clock) {
        names.emplace(names.begin() + (date - kinds_.begin()) + 1);
      } else if (row.text.starts_with('"') && sample_.body().front()->row.text.starts_with('"') &&
                 kinds_[0] == CellKind::number) {
        names.emplace(names.begin());
      }
    }
    return names;
  }

  /// Names with spaces in them, where spaces also part the columns: `Time (s)`, or words less far apart than names.
  [[nodiscard]] std::vector<std::string> spaced_names(const TableRow& row) const {
    std::vector<std::string> names;
    for (const bool by_distance : {true, false}) {
      names.clear();
      const char* end = nullptr;
      for (const std::string_view cell : row.cells) {
        const bool close = end != nullptr && cell.data() - end == 1 && *end == ' ';
        if (close && (by_distance || is_bracketed(cell))) {
          names.back().append(" ").append(cell);
        } else {
          names.push_back(heading_name(cell));
        }
        end = cell.data() + cell.size();
      }
      if (names.size() == kinds_.size()) break;
    }
    return names;
  }

  /// The number of different names in a row.
  [[nodiscard]] static std::size_t variety(const SampledRow& sampled) {
    std::vector<std::string_view> cells = sampled.row.cells;
    std::erase(cells, std::string_view());
    std::sort(cells.begin(), cells.end());
    return static_cast<std::size_t>(std::unique(cells.begin(), cells.end()) - cells.begin());
  }

  [[nodiscard]] bool may_be_header(const SampledRow& sampled) const {
    if (sampled.row.comment || holds_data(sampled) || sampled.row.cell(0).starts_with("sep=")) return false;
    if (std::count(sampled.kinds.begin(), sampled.kinds.end(), CellKind::text) == 0) return false;
    if (sample_.separator == ' ') return names_in(sampled.row).size() == kinds_.size();
    return sampled.row.width() >= std::min<std::size_t>(2, filled_);
  }

  [[nodiscard]] static bool names_time(const SampledRow& sampled) {
    return std::any_of(sampled.row.cells.begin(), sampled.row.cells.end(),
                       [](std::string_view cell) { return time_hint(cell) == TimeHint::certain; });
  }

  /// The lowest row of names above the data, unless one just above it has the better claim.
  [[nodiscard]] std::optional<std::size_t> header_above(std::size_t first) const {
    std::optional<std::size_t> best;
    for (std::size_t i = first, tried = 0; i-- > 0 && tried < 4;) {
      const SampledRow& upper = sample_.rows[i];
      if (!may_be_header(upper)) continue;
      ++tried;
      if (!best) {
        best = i;
        continue;
      }
      const SampledRow& lower = sample_.rows[*best];
      const bool adjoins = static_cast<std::size_t>(lower.row.line - upper.row.line) == *best - i;
      if (!adjoins || upper.values > 0 || upper.row.width() < filled_ ||
          upper.row.width() > std::max(kinds_.size(), lower.kinds.size())) {
        continue;
      }
      const bool time_below = names_time(lower);
      const bool time_above = names_time(upper);
      const bool weak = holds_units(lower) || lower.values > 0 || variety(upper) > variety(lower);
      if (time_below ? time_above && weak : time_above || weak) best = i;
    }
    return best;
  }

  /// The line above data without a header may be one after all: in a comment, or over one column of decimal commas.
  void look_at_title(const TableRow& title, const TableRow& data, DecimalMark decimal, TableLayout& layout) const {
    if (title.comment) {
      SampledRow names;
      const std::string_view text =
          title.text.substr(std::min(title.text.find_first_not_of("#%/ \t"), title.text.size()));
      RowReader(text, sample_.separator).next(names.row);
      for (const std::string_view cell : names.row.cells) names.kinds.push_back(cell_kind(cell));
      if (title.text.starts_with('`') || !may_be_header(names) || names_in(names.row).size() != kinds_.size()) return;
      layout.names = names_in(names.row);
      layout.header = names.row;
      layout.header.line = title.line;
    } else if (sample_.separator == ',' && decimal == DecimalMark::detect && title.cells.size() == 1) {
      for (const SampledRow* sampled : sample_.body()) {
        if (!parse_written_number(strip_cell(sampled->row.text))) return;
      }
      throw Error(source_->at(data.line, excerpt(data.text) + " is one number under " + excerpt(title.text) +
                                             ", or two: give --decimal comma for one, or --decimal point for two"));
    }
  }

  TableSample sample_;
  const TableSource* source_;
  std::vector<CellKind> kinds_;
  std::size_t key_ = 0;     ///< The first column of values.
  std::size_t filled_ = 0;  ///< The number of columns up to the last that holds anything.
};

inline TableLayout find_layout(std::string_view text, const TableSource& source, DecimalMark decimal) {
  if (text.starts_with("PK\x03\x04") || text.starts_with("\xC3\x90\xC3\x8F\x11") ||
      text.starts_with("\x1F\xE2\x80\xB9")) {
    throw Error(source.about("this is a workbook or an archive, not text: save the sheet as CSV, or unpack the file"));
  }
  if (const std::size_t zero = text.find('\0'); zero != std::string_view::npos) {
    const auto lines = std::count(text.begin(), text.begin() + static_cast<std::ptrdiff_t>(zero), '\n');
    throw Error(source.at(static_cast<int>(lines) + 1, "there is a zero byte, so this is not text: save it as CSV"));
  }
  return LayoutFinder(sample_table(text, decimal), source).find(decimal);
}

}  // namespace ddsindy::detail
