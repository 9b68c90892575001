#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "ddsindy/data/event_columns.hpp"
#include "ddsindy/table/headings.hpp"
#include "ddsindy/table/table.hpp"

namespace ddsindy::detail {

/// Neither 0 nor missing.
inline bool is_amount(double value) { return std::abs(value) > 0; }

/// Two rows of one time, of which only the first has an amount in some column.
struct RowPair {
  int with_amount = 0;
  int without = 0;
};

/// Whether the amounts of `dose` have rows of their own, apart from the samples of `measured`. Replicates of which
/// one is 0 do not: their rows fill the same columns.
inline bool has_own_rows(const Table& table, const TableColumn& dose, const TableColumn& measured,
                         const std::vector<RowPair>& pairs) {
  std::size_t doses = 0;
  std::size_t lone_doses = 0;
  std::size_t lone_measurements = 0;
  for (int row = 0; row < count(table.lines); ++row) {
    if (is_amount(dose.at(row))) {
      ++doses;
      if (std::isnan(measured.at(row))) ++lone_doses;
    } else if (is_amount(measured.at(row))) {
      ++lone_measurements;
    }
  }
  if (names_dose(dose.name)) {  // The name is evidence too, so a 0 may stand for the absent measurement.
    const auto has_both = [&](RowPair pair) { return is_amount(measured.at(pair.with_amount)); };
    return std::none_of(pairs.begin(), pairs.end(), has_both) && 2 * lone_measurements >= table.lines.size() - doses &&
           lone_measurements > 0;
  }
  const auto alternates = [&](RowPair pair) {
    return dose.at(pair.without) == 0 && std::isnan(measured.at(pair.with_amount)) &&
           !std::isnan(measured.at(pair.without));
  };
  // A constant that is typed once in each run is missing from most rows without any dose.
  const bool constant = measured.cells.numbers <= table.run_count() && measured.cells.numbers < doses;
  return !constant && 2 * lone_doses > doses &&
         2 * std::count_if(pairs.begin(), pairs.end(), alternates) > count(pairs);
}

/// Marks the columns of doses whose rows share a time with those of measurements. `order` is by run and time.
inline void mark_doses(Table& table, const std::vector<int>& order) {
  std::vector<std::size_t> repeats;
  for (std::size_t k = 1; k < order.size(); ++k) {
    if (same_instant(table, order[k - 1], order[k])) repeats.push_back(k);
  }
  const auto searched = table.columns.begin() + std::min(count(table.columns), searched_columns);
  for (TableColumn& column : table.columns) {
    std::vector<RowPair> pairs;
    for (const std::size_t k : repeats) {
      const bool first = is_amount(column.at(order[k - 1]));
      if (first == is_amount(column.at(order[k]))) continue;
      pairs.push_back({.with_amount = order[first ? k - 1 : k], .without = order[first ? k : k - 1]});
    }
    column.is_dose = !pairs.empty() && std::any_of(table.columns.begin(), searched, [&](const TableColumn& other) {
      return &other != &column && !names_dose(other.name) && has_own_rows(table, column, other, pairs);
    });
  }
}

}  // namespace ddsindy::detail
