#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/table/column.hpp"
#include "ddsindy/table/rows.hpp"

namespace ddsindy::detail {

/// How many of the first columns may explain repeated times. Each costs a pass, and labels are seldom far to the right.
inline constexpr int searched_columns = 32;

/// A table's rows in the file's order.
struct Table {
  TableSource source;
  std::vector<std::string> names{};     ///< Of all columns, kept or not.
  std::vector<std::string> left_out{};  ///< The columns that --columns does not keep.
  std::string time_name = "t";
  bool dated = false;
  std::vector<int> lines{};
  std::vector<double> times{};
  std::vector<int> runs{};  ///< Each row's place in `run_names`. Both are empty without a run id.
  std::vector<std::string> run_names{};
  std::vector<TableColumn> columns{};
  std::vector<int> row_kinds{};  ///< Each row's place in `kinds`. Both are empty unless the table is long.
  std::vector<TableColumn> kinds{};
  std::vector<std::string> warnings{};
  Calendar calendar{};
  /// Of an event record: whether each row holds samples, and the other rows of each run. Else both are empty.
  std::vector<char> sampled{};
  std::vector<std::vector<EventRow>> events{};

  [[nodiscard]] bool is_event_record() const { return !sampled.empty(); }
  [[nodiscard]] bool holds_samples(int row) const { return sampled.empty() || sampled[row] != 0; }
  [[nodiscard]] int run(std::size_t row) const { return runs.empty() ? 0 : runs[row]; }
  [[nodiscard]] std::size_t run_count() const { return std::max<std::size_t>(run_names.size(), 1); }
  [[nodiscard]] bool is_long() const { return !row_kinds.empty(); }
  [[nodiscard]] std::size_t kind(std::size_t row) const {
    return is_long() ? static_cast<std::size_t>(row_kinds[row]) : 0;
  }
  /// The value in a row of a long table.
  [[nodiscard]] double measurement(int row) const { return kinds[kind(static_cast<std::size_t>(row))].at(row); }
  /// A series is one kind in one run.
  [[nodiscard]] std::size_t series(std::size_t row) const {
    return kind(row) * run_count() + static_cast<std::size_t>(run(row));
  }
  [[nodiscard]] std::size_t series_count() const { return std::max<std::size_t>(kinds.size(), 1) * run_count(); }
  [[nodiscard]] std::string time_text(double time) const {
    return dated ? date_text(time, calendar) : number_text(time);
  }
};

inline bool same_instant(const Table& table, int a, int b) {
  const auto i = static_cast<std::size_t>(a);
  const auto j = static_cast<std::size_t>(b);
  return table.times[i] == table.times[j] && table.run(i) == table.run(j);
}

/// Whether two rows are of the same run, time and kind.
inline bool same_sample(const Table& table, int a, int b) {
  return same_instant(table, a, b) &&
         table.kind(static_cast<std::size_t>(a)) == table.kind(static_cast<std::size_t>(b));
}

}  // namespace ddsindy::detail
