#pragma once

// The column CENS of NONMEM, Monolix and nlmixr2. It marks the value in its row as a limit, as a sign before that value
// does: 1 as in <0.5, and -1 as in >200.

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/scanning.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/column.hpp"
#include "ddsindy/table/doses.hpp"
#include "ddsindy/table/headings.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// Moves the codes of CENS into the cells that they describe, so that later steps know only censored cells.
class CensoringReader {
 public:
  explicit CensoringReader(Table& table) : table_(&table), codes_(only_column(names_censoring)) {}

  void read() && {
    if (codes_ == nullptr) return;
    if (!codes_->fault.empty()) throw Error(codes_->fault);
    if (const TableColumn* limits = only_column(names_second_limit)) refuse_intervals(*limits);
    const std::vector<int> rows = censored_rows();
    TableColumn* const values = rows.empty() || table_->is_long() ? nullptr : described_column(rows.front());
    for (const int row : rows) {
      if (TableColumn* column = table_->is_long() ? &table_->kinds[table_->kind(row)] : values) censor(*column, row);
    }
    // An event record keeps CENS as an input, like its other codes. In a plain table it would pass for a measurement.
    std::erase_if(table_->columns, [&](const TableColumn& column) {
      return names_second_limit(column.name) || (names_censoring(column.name) && !table_->is_event_record());
    });
  }

 private:
  /// The column with such a name, or null.
  [[nodiscard]] TableColumn* only_column(bool (*is_named)(std::string_view)) const {
    TableColumn* found = nullptr;
    for (TableColumn& column : table_->columns) {
      if (!is_named(column.name)) continue;
      if (found != nullptr)
        throw Error(table_->source.about("two columns are named " + excerpt(column.name) + ": remove or rename one"));
      found = &column;
    }
    return found;
  }

  /// A message about a column's number in a row.
  [[nodiscard]] std::string about(const TableColumn& column, int row, const std::string& what) const {
    return table_->source.at(table_->lines[row], column.name + " = " + number_text(column.at(row)) + " " + what);
  }

  void refuse_intervals(const TableColumn& limits) const {
    const std::string refusal =
        "is not supported: a censored sample has one limit, and no interval. Remove or rename the column";
    if (!limits.fault.empty())
      throw Error(table_->source.about(limits.name + " beside " + codes_->name + " " + refusal));
    for (int row = 0; row < count(table_->lines); ++row) {
      if (table_->holds_samples(row) && is_amount(limits.at(row))) throw Error(about(limits, row, refusal));
    }
  }

  [[nodiscard]] std::vector<int> censored_rows() const {
    std::vector<int> rows;
    for (int row = 0; row < count(table_->lines); ++row) {
      if (!is_amount(codes_->at(row))) continue;
      if (std::abs(codes_->at(row)) != 1) {
        throw Error(about(*codes_, row,
                          "is not supported: the codes are 1 for a true value below this row's, -1 for one above it "
                          "and 0 for a measured one. Rename the column if it means something else"));
      }
      if (table_->holds_samples(row)) rows.push_back(row);
    }
    return rows;
  }

  [[nodiscard]] bool may_be_measured(const std::string& name) const {
    return !names_censoring(name) && !names_second_limit(name) && !names_kind(name) &&
           !(table_->is_event_record() ? describes_events(name) : names_dose(name));
  }

  /// DV, or else the only column of measurements. Null if --columns leaves DV out. Messages point to `row`.
  [[nodiscard]] TableColumn* described_column(int row) {
    const auto is_dv = [](std::string_view name) { return lower_case(name) == "dv"; };
    if (std::any_of(table_->names.begin(), table_->names.end(), is_dv)) return only_column(is_dv);
    std::vector<TableColumn*> measured;
    for (TableColumn& column : table_->columns) {
      if (may_be_measured(column.name) && (column.cells.numbers > 0 || column.cells.lacks_limit()))
        measured.push_back(&column);
    }
    const std::string way_out =
        "name its column DV, or write the limits in their cells, as in <0.5, and remove " + codes_->name;
    if (measured.size() != 1) throw Error(about(*codes_, row, "does not say which value is censored: " + way_out));
    const auto may_be_meant = [&](const std::string& name) { return may_be_measured(name); };
    if (std::any_of(table_->left_out.begin(), table_->left_out.end(), may_be_meant)) {
      table_->warnings.push_back(table_->source.about(codes_->name + " is taken to describe " +
                                                      excerpt(measured[0]->name) + ": if another value is censored, " +
                                                      way_out));
    }
    return measured[0];
  }

  void censor(TableColumn& column, int row) const {
    const std::optional<std::size_t> cell = column.cell_of(row);
    if (!cell || !column.fault.empty()) return;  // The column is not kept, or has an error of its own.
    if (std::isnan(column.at(row)))
      throw Error(about(*codes_, row, "has no limit: write it as this row's value of " + excerpt(column.name)));
    const Censoring side = codes_->at(row) > 0 ? Censoring::below : Censoring::above;
    if (column.censoring_at(row) != Censoring::none && column.censoring_at(row) != side) {
      throw Error(about(*codes_, row,
                        "contradicts the sign in column " + excerpt(column.name) + ": give 1 with <, and -1 with >"));
    }
    column.cells.censor(*cell, side);
  }

  Table* table_;
  const TableColumn* codes_;
};

}  // namespace ddsindy::detail
