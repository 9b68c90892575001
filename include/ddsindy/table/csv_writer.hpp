#pragma once

#include <string>
#include <string_view>

#include "ddsindy/table/headings.hpp"

namespace ddsindy::detail {

/// A column's name as a cell that reads back to the same name. Where a spreadsheet would take it for a formula or a
/// value, a leading apostrophe keeps it text.
inline std::string csv_cell(std::string_view name) {
  const bool guard = needs_text_guard(name);
  if (!guard && name.find_first_of(",;|\"\t\r\n") == std::string_view::npos) return std::string(name);
  std::string cell = guard ? "\"'" : "\"";
  for (const char c : name) cell.append(c == '"' ? 2 : 1, c);
  return cell + '"';
}

}  // namespace ddsindy::detail
