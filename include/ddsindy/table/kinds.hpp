#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/table/column.hpp"
#include "ddsindy/table/column_roles.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/headings.hpp"

namespace ddsindy::detail {

/// Sorts the values of a long table into one column for each kind of measurement.
class KindReader {
 public:
  KindReader(const ColumnRoles& roles, LongColumns positions, TableSource source)
      : names_(roles.names), positions_(positions), source_(std::move(source)) {}

  /// Takes the value of the table's row `index`, and gives the number of its kind.
  int add(const TableRow& row, int index) {
    const std::string_view label = row.cell(positions_.kind);
    const std::string_view value = row.cell(positions_.value);
    // A row may have neither, as a dose's does. Beside a value, a word such as Na is a name and no missing cell.
    if (is_missing_cell(label) && !is_missing_cell(value) &&
        std::none_of(label.begin(), label.end(), is_ascii_letter)) {
      throw Error(source_.at(row.line, "the value " + excerpt(value) + " has no kind in column " +
                                           excerpt(names_[positions_.kind]) +
                                           ": give its kind, or empty the value if it is no measurement"));
    }
    const int kind = index_.number(normal_label(label));
    if (kind == count(kinds_)) add_kind(index_.labels.back(), row.line);
    TableColumn& column = kinds_[static_cast<std::size_t>(kind)];
    column.rows.push_back(index);
    column.cells.add(value, row.line);
    return kind;
  }

  /// The kinds by their numbers, with no rows in those that are not `wanted`. Adds their names to `names`.
  std::vector<TableColumn> finish(const std::vector<std::string>& wanted, std::vector<std::string>& names) && {
    for (TableColumn& kind : kinds_) {
      if (is_missing_cell(kind.name) && kind.cells.numbers + kind.cells.words == 0) {
        kind = {.name = {}, .is_kind = true};
      } else {
        names.push_back(kind.name);
      }
    }
    const std::vector<std::string> kept = matching_columns(wanted, names);
    const bool all = wanted.empty() || contains(kept, names_[positions_.value]);
    std::vector<std::string> taken = names_;
    taken[positions_.kind] = taken[positions_.value] = "";
    for (std::size_t k = 0; k < kinds_.size(); ++k) {
      TableColumn& kind = kinds_[k];
      if (kind.rows.empty() || (!all && !contains(kept, kind.name))) {
        kind = {.name = {}, .is_kind = true};
      } else if (contains(taken, kind.name)) {
        throw Error(source_.at(first_lines_[k], "the kind " + excerpt(index_.labels[k]) + " in column " +
                                                    excerpt(names_[positions_.kind]) + " would be named " +
                                                    excerpt(kind.name) + ", as another column or kind is: rename one"));
      } else {
        taken.push_back(kind.name);
      }
    }
    return std::move(kinds_);
  }

 private:
  /// 2, 2.0 and 2.0000E+00 are one kind. A code with more digits than a double holds stays as it is.
  [[nodiscard]] static std::string normal_label(std::string_view label) {
    constexpr int exact_digits = std::numeric_limits<double>::digits10;
    const std::optional<WrittenNumber> number = parse_written_number(label);
    if (!number || std::abs(number->value) >= std::pow(10.0, exact_digits)) return heading_name(label);
    return number_text(number->value, exact_digits);
  }

  void add_kind(const std::string& label, int line) {
    if (kinds_.size() == table_column_limit) {
      throw Error(source_.at(line, "column " + excerpt(names_[positions_.kind]) + " passes the limit of " +
                                       std::to_string(table_column_limit) +
                                       " kinds: give --long the column of kinds first, and then that of values"));
    }
    kinds_.push_back({.name = parse_written_number(label) ? names_[positions_.value] + "_" + label : label,
                      .position = positions_.value,
                      .is_kind = true});
    first_lines_.push_back(line);
  }

  std::vector<std::string> names_;
  LongColumns positions_;
  TableSource source_;
  LabelIndex index_;
  std::vector<TableColumn> kinds_;
  std::vector<int> first_lines_;
};

}  // namespace ddsindy::detail
