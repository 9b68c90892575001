#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <set>
#include <string>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/doses.hpp"
#include "ddsindy/table/headings.hpp"
#include "ddsindy/table/layout.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// The rows that measure something, and those among them that repeat a time with other values.
class RepeatedTimes {
 public:
  RepeatedTimes(const Table& table, const std::vector<int>& order) : table_(&table) {
    std::vector<const TableColumn*> doses;
    std::vector<const TableColumn*> values;
    for (const TableColumn& column : table.columns) {
      if (column.is_dose) doses.push_back(&column);
      if (names_value(column.name)) values.push_back(&column);
    }
    for (const int row : order) {
      const auto given = [&](const TableColumn* column) { return is_amount(column->at(row)); };
      const bool only_dose =
          std::any_of(doses.begin(), doses.end(), given) && std::none_of(values.begin(), values.end(), given);
      if (table.holds_samples(row) && (table.is_long() ? !std::isnan(table.measurement(row)) : !only_dose))
        rows_.push_back(row);
    }
    for (std::size_t k = 1, repeats = 1; k < rows_.size(); ++k) {
      repeats = repeats_previous(k) ? repeats + 1 : 1;
      if (repeats == 1) continue;
      most_ = std::max(most_, repeats);
      const auto differs_here = [&](const TableColumn& column) { return differs(column, k); };
      if (table.is_long() ? table.measurement(rows_[k]) != table.measurement(rows_[k - 1])
                          : std::any_of(table.columns.begin(), table.columns.end(), differs_here))
        differing_.push_back(k);
    }
  }

  /// The greatest number of rows at one time.
  [[nodiscard]] std::size_t most() const { return most_; }
  [[nodiscard]] std::size_t differing() const { return differing_.size(); }

  /// Whether they are too many for the slips of a logger or a typist: two or more, and one row in ten.
  [[nodiscard]] bool systematic() const {
    constexpr std::size_t rows_per_slip = 10;
    return differing() > 1 && rows_per_slip * differing() >= rows_.size();
  }

  /// The refusal, at the first of them.
  [[nodiscard]] std::string refusal(const std::string& advice) const {
    const auto row = static_cast<std::size_t>(rows_[differing_.front()]);
    return table_->source.at(table_->lines[row], "the time " + table_->time_text(table_->times[row]) +
                                                     " comes again with other values, " + advice);
  }

  /// Refuses the table if a column tells the rows of one time apart, as a kind of measurement or a run's id does.
  void check_labels(const TableLayout& layout) const {
    if (differing_.empty()) return;
    const std::size_t searched = std::min<std::size_t>(table_->columns.size(), searched_columns);
    for (const bool by_name : {true, false}) {
      if (by_name ? table_->is_long() : !systematic()) continue;
      for (std::size_t j = 0; j < searched; ++j) {
        const TableColumn& column = table_->columns[j];
        if (by_name ? !names_kind(column.name) : names_censoring(column.name)) continue;
        const TableColumn* value = table_->is_long() ? nullptr : likely_value(column);
        if (by_name ? !separates_values(layout, column, value) : !separates_rows(layout, column)) continue;
        throw Error(refusal("once for each " + excerpt(column.name) + ": " + advice(column, value, by_name)));
      }
    }
  }

 private:
  [[nodiscard]] bool repeats_previous(std::size_t k) const { return same_sample(*table_, rows_[k - 1], rows_[k]); }
  [[nodiscard]] bool differs(const TableColumn& column, std::size_t k) const {
    return is_amount(column.at(rows_[k]) - column.at(rows_[k - 1]));
  }

  [[nodiscard]] static std::string advice(const TableColumn& labels, const TableColumn* value, bool surely_kinds) {
    const std::string runs = "give that column to --run-id to split the table into runs";
    const std::string otherwise = ", or leave it out of --columns if they are replicates";
    if (value == nullptr) return runs + otherwise;
    const std::string kinds = "give --long " + labels.name + "," + value->name + " to read each kind as a column";
    if (surely_kinds) return kinds + otherwise;
    return "if those are kinds of measurement, " + kinds + "; if they are runs, " + runs + otherwise;
  }

  /// The column beside `labels` that is named like a long table's values, else the most varied of those that differ.
  [[nodiscard]] const TableColumn* likely_value(const TableColumn& labels) const {
    const TableColumn* best = nullptr;
    std::size_t most_values = 0;
    for (const TableColumn& column : table_->columns) {
      if (&column == &labels || column.cells.numbers == 0) continue;
      if (names_value(column.name)) return &column;
      const auto differs_at = [&](std::size_t k) { return differs(column, k); };
      if (std::none_of(differing_.begin(), differing_.end(), differs_at)) continue;
      std::set<double> values;
      for (const double value : column.cells.values) {
        if (!std::isnan(value)) values.insert(value);
      }
      if (values.size() >= most_values) best = &column;
      most_values = std::max(most_values, values.size());
    }
    return best;
  }

  /// The number of the label in each of `rows_`, or nothing if the column has more than `limit` labels.
  [[nodiscard]] std::vector<int> labels_of(const TableLayout& layout, const TableColumn& column,
                                           std::size_t limit) const {
    LabelIndex index;
    std::vector<int> by_row;
    RowReader reader = layout.data;
    for (TableRow row; by_row.size() < table_->lines.size() && reader.next(row);) {
      if (row.line != table_->lines[by_row.size()]) continue;
      by_row.push_back(index.number(row.cell(column.position)));
      if (index.labels.size() > limit) return {};
    }
    std::vector<int> labels = rows_;
    for (int& label : labels) label = by_row[static_cast<std::size_t>(label)];
    return labels;
  }

  /// Whether two values at some time have different labels.
  [[nodiscard]] bool separates_values(const TableLayout& layout, const TableColumn& column,
                                      const TableColumn* value) const {
    if (value == nullptr) return false;
    const std::vector<int> labels = labels_of(layout, column, table_column_limit);
    return !labels.empty() && std::any_of(differing_.begin(), differing_.end(), [&](std::size_t k) {
      return labels[k] != labels[k - 1] && differs(*value, k);
    });
  }

  /// Whether a few labels tell apart all rows of equal time. Words cannot be measurements, so it is enough that they
  /// vary at most of the repeated times: each label may have replicates.
  [[nodiscard]] bool separates_rows(const TableLayout& layout, const TableColumn& column) const {
    // Few: at least half of the labels meet at one time, and they have two rows each on average.
    const std::vector<int> labels = labels_of(layout, column, std::min(2 * most_, table_->lines.size() / 2));
    if (labels.empty()) return false;
    bool all_apart = true;
    std::size_t repeated = 0;
    std::size_t varied = 0;
    for (std::size_t start = 0, end = 1; start < rows_.size(); start = end++) {
      while (end < rows_.size() && repeats_previous(end)) ++end;
      const std::set<int> distinct(labels.data() + start, labels.data() + end);
      all_apart = all_apart && distinct.size() == end - start;
      if (end - start > 1) ++repeated;
      if (distinct.size() > 1) ++varied;
    }
    const bool words = column.cells.words > column.cells.numbers + column.cells.missing.count;
    return all_apart || (words && 2 * varied > repeated);
  }

  const Table* table_;
  std::vector<int> rows_;
  std::vector<std::size_t> differing_;  ///< Places in `rows_`.
  std::size_t most_ = 1;
};

}  // namespace ddsindy::detail
