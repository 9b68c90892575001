#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <vector>

#include "ddsindy/report/markup.hpp"

namespace ddsindy::detail {

/// The rows as lines of plain text, in columns. The first is aligned on the left, and the others on the right.
inline std::vector<std::string> aligned_lines(const std::vector<std::vector<std::string>>& rows) {
  const auto width = [](const std::string& cell) { return printable_characters(cell).size(); };
  std::vector<std::size_t> widths;
  for (const std::vector<std::string>& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t k = 0; k < row.size(); ++k) widths[k] = std::max(widths[k], width(row[k]));
  }
  std::vector<std::string> lines;
  for (const std::vector<std::string>& row : rows) {
    std::string& line = lines.emplace_back();
    for (std::size_t k = 0; k < row.size(); ++k) {
      const std::string padding(widths[k] - width(row[k]), ' ');
      line += k == 0 ? row[k] + padding : "  " + padding + row[k];
    }
  }
  return lines;
}

}  // namespace ddsindy::detail
