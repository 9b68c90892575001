#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/numbers.hpp"
#include "ddsindy/table/rows.hpp"

namespace ddsindy::detail {

/// A row near the top of a table, with the kind of each cell.
struct SampledRow {
  RowReader start;  ///< Reads this row next.
  TableRow row;
  std::vector<CellKind> kinds;
  std::size_t values = 0;

  [[nodiscard]] CellKind kind(std::size_t column) const {
    return column < kinds.size() ? kinds[column] : CellKind::missing;
  }
};

/// The top of a table as one separator splits it: down to a steady stretch of data, without blank rows, and with
/// only the last comment of a block.
struct TableSample {
  static constexpr std::size_t steady_rows = 32;

  char separator = ',';
  std::vector<SampledRow> rows;

  TableSample(std::string_view text, char mark) : separator(mark) {
    RowReader reader(text, mark);
    std::size_t steady = 0;
    std::size_t cells = 0;
    const SampledRow* last = nullptr;
    while (steady < steady_rows && rows.size() < 2000 && cells < 200'000) {
      SampledRow next{.start = reader, .row = {}, .kinds = {}};
      bool more = reader.next(next.row);
      for (; more && next.row.width() == 0 && !next.row.comment; more = reader.next(next.row)) next.start = reader;
      if (!more) break;
      next.kinds.reserve(next.row.cells.size());
      for (const std::string_view cell : next.row.cells) {
        next.kinds.push_back(cell_kind(cell));
        if (is_value(next.kinds.back())) ++next.values;
      }
      cells += next.kinds.size();
      // Export details are pairs of a label and a value, and may go on for long.
      const bool labelled = next.kind(0) == CellKind::text && next.values < 2 && rows.size() < 300;
      const bool alike = last != nullptr && last->kinds.size() == next.kinds.size();
      if (!next.row.comment) steady = next.values > 0 && alike && !labelled ? steady + 1 : 0;
      if (next.row.comment && last != nullptr && last->row.comment) rows.pop_back();
      rows.push_back(std::move(next));
      last = &rows.back();
    }
  }

  /// The last rows that hold values. They stand for the data.
  [[nodiscard]] std::vector<const SampledRow*> body() const {
    std::vector<const SampledRow*> found;
    for (auto it = rows.rbegin(); it != rows.rend() && found.size() < steady_rows; ++it) {
      if (it->values > 0) found.push_back(&*it);
    }
    return found;
  }

  /// The share of the digits that fall into numbers and dates. A wrong separator leaves some in cells of text.
  [[nodiscard]] double score() const {
    const auto digits = [](std::string_view text) {
      return static_cast<double>(std::count_if(text.begin(), text.end(), is_digit));
    };
    double all = 0;
    double understood = 0;
    std::size_t seen = 0;
    for (auto it = rows.rbegin(); it != rows.rend() && seen < steady_rows; ++it) {
      if (it->row.comment) continue;
      ++seen;
      all += digits(it->row.text);
      for (std::size_t j = 0; j < it->kinds.size(); ++j)
        understood += is_value(it->kinds[j]) ? digits(it->row.cells[j]) : 0;
    }
    return all > 0 ? understood / all : 0;
  }

  /// Whether the separator occurs in most rows of data.
  [[nodiscard]] bool splits() const {
    const std::vector<const SampledRow*> data = body();
    std::size_t split = 0;
    for (const SampledRow* sampled : data) split += sampled->kinds.size() > 1 ? 1U : 0U;
    return 2 * split > data.size();
  }

  /// Whether most rows of data have as many cells as some row of names.
  [[nodiscard]] bool fits_header() const {
    const std::vector<const SampledRow*> data = body();
    for (const SampledRow& names : rows) {
      if (names.values > 0 || names.row.width() < 2) continue;
      std::size_t alike = 0;
      for (const SampledRow* sampled : data) alike += sampled->kinds.size() == names.kinds.size() ? 1U : 0U;
      if (2 * alike > data.size()) return true;
    }
    return false;
  }
};

/// The top of the table under the separator that makes most sense of it.
inline TableSample sample_table(std::string_view text, DecimalMark decimal) {
  std::string_view declared = text.substr(text.starts_with('"') ? 1 : 0);
  if (take_prefix(declared, "sep=") && declared.find_first_of(",;|\t") == 0) return {text, declared.front()};

  TableSample best({}, ';');
  double best_score = -1;
  const std::string_view top = text.substr(0, 1'000'000);
  for (const char separator : std::string_view("\t;|, ")) {
    if (top.find(separator) == std::string_view::npos) continue;
    TableSample sample(text, separator);
    if (!sample.splits()) continue;
    // Spaces also part the words of text, and commas the digits of a number, so neither wins by a little.
    const bool fits = sample.fits_header();
    if (separator == ',' && decimal == DecimalMark::comma && !fits && top.find('"') == std::string_view::npos) continue;
    const double score = sample.score() + (fits ? 0.5 : 0) - (separator == ' ' ? 0.1 : 0);
    if (score <= best_score) continue;
    best_score = score;
    best = std::move(sample);
  }
  if (best.rows.empty()) return {text, decimal == DecimalMark::comma ? ';' : ','};
  return best;
}

}  // namespace ddsindy::detail
