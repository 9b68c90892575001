#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/table/number_column.hpp"

namespace ddsindy::detail {

/// Numbers the different labels of a column in their first order.
struct LabelIndex {
  std::map<std::string, int, std::less<>> numbers;
  std::vector<std::string> labels;

  int number(std::string_view label) {
    const auto found = numbers.find(label);
    if (found != numbers.end()) return found->second;
    labels.emplace_back(label);
    return numbers[labels.back()] = count(labels) - 1;
  }
};

/// A column of the file, or the values of one kind of measurement in a long table.
struct TableColumn {
  std::string name;
  std::size_t position = 0;
  NumberColumn cells{};
  std::string fault{};      ///< Why it cannot be used, if so.
  bool is_kind = false;     ///< Then it has cells only in `rows`.
  std::vector<int> rows{};  ///< Increasing.
  bool is_dose = false;     ///< Then a 0 only fills the cell of a row that is there for another column.

  [[nodiscard]] std::size_t row_of(std::size_t cell) const {
    return is_kind ? static_cast<std::size_t>(rows[cell]) : cell;
  }

  /// The place in `cells` of a row of the table, if the column has that row.
  [[nodiscard]] std::optional<std::size_t> cell_of(int row) const {
    if (!is_kind) return static_cast<std::size_t>(row);
    const auto found = std::lower_bound(rows.begin(), rows.end(), row);
    if (found == rows.end() || *found != row) return std::nullopt;
    return static_cast<std::size_t>(found - rows.begin());
  }

  /// The value in a row of the table, or NaN.
  [[nodiscard]] double at(int row) const {
    const std::optional<std::size_t> cell = cell_of(row);
    return cell ? cells.values[*cell] : not_a_number;
  }

  [[nodiscard]] Censoring censoring_at(int row) const {
    const std::optional<std::size_t> cell = cell_of(row);
    return cell ? cells.censoring_of(*cell) : Censoring::none;
  }
};

}  // namespace ddsindy::detail
