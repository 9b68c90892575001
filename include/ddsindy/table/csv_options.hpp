#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "ddsindy/data/calendar.hpp"

namespace ddsindy {

/// What 1,234 and 1.234 mean. `detect` takes it from the other numbers, and refuses where they do not tell.
enum class DecimalMark { detect, point, comma };

/// How to read a table. A name may differ from its column's in letter case.
struct CsvOptions {
  std::string time{};                  ///< The time column, if it is not the first.
  double sample_step = 0;              ///< The time between rows, if there is no time column.
  std::vector<std::string> columns{};  ///< The columns to keep, each with its measured rate. All if empty.
  std::string run_id{};                ///< The column whose values split the table into runs.
  DateOrder date_order = DateOrder::detect;
  DecimalMark decimal = DecimalMark::detect;
  /// Of a long table: the column with the kind of measurement, then the one with its value. Each kind becomes a signal.
  std::vector<std::string> long_columns{};
};

namespace detail {

inline constexpr std::size_t table_byte_limit = 500'000'000;
inline constexpr std::size_t table_column_limit = 10'000;
inline constexpr std::size_t table_cell_limit = 50'000'000;  ///< Lines times the columns that are kept.
inline constexpr std::size_t table_run_limit = 10'000;

}  // namespace detail
}  // namespace ddsindy
