#pragma once

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>

#include "ddsindy/core/scanning.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/table/numbers.hpp"

namespace ddsindy::detail {

/// Whether a name is written after an apostrophe, because a spreadsheet or our reader would else take it for a
/// formula, a value or a comment, or trim it. Leading apostrophes are ignored, so that the guard can be undone.
inline bool needs_text_guard(std::string_view name) {
  name.remove_prefix(std::min(name.find_first_not_of('\''), name.size()));
  if (name.empty()) return true;
  return std::string_view("=+-@#%").find(name.front()) != std::string_view::npos || name.starts_with("//") ||
         name.starts_with("```") || strip_cell(name) != name || cell_kind(name) != CellKind::text;
}

/// The text of a cell, in which each quotation mark is doubled.
inline std::string with_single_quotes(std::string_view cell) {
  std::string text;
  for (std::size_t i = 0; i < cell.size(); ++i) {
    text += cell[i];
    if (cell.substr(i).starts_with("\"\"")) ++i;
  }
  return text;
}

/// The name that a cell of the header gives its column.
inline std::string heading_name(std::string_view cell) {
  std::string name = with_single_quotes(cell);
  if (name.starts_with('\'') && needs_text_guard(name)) name.erase(0, 1);
  return name;
}

inline bool is_bracketed(std::string_view cell) {
  return (cell.starts_with('(') && cell.ends_with(')')) || (cell.starts_with('[') && cell.ends_with(']'));
}

inline bool is_unit(std::string_view cell) {
  return is_bracketed(cell) || cell.starts_with("\xC2\xB0") || cell.starts_with("\xC2\xB5") ||
         is_listed(
             lower_case(cell.substr(0, cell.find('/'))),
             " s sec secs seconds ms us ns min minutes h hr hrs hours d days weeks months yr years utc ts m mm cm "
             "km nm g kg mg ug l ml m3 mol mmol umol k c f degc degf deg rad v mv a ma w kw kwh j kj n pa hpa kpa "
             "mpa bar mbar psi hz rpm ppm ppb % 1 - unit units count counts a.u. au ");
}

/// How strongly a column's name says that it holds the time.
enum class TimeHint { none, likely, certain };

/// `Time (s)` and `date` are certain. `day_length` and `T` could be measurements.
inline TimeHint time_hint(std::string_view name) {
  const bool capital_t = name.starts_with('T') && (name.size() == 1 || !is_ascii_letter(name[1]));
  const std::string word = take_word(name);
  if (is_listed(word, " s sec ms min h hr d age step elapsed epoch unix generation period ")) return TimeHint::likely;
  if (!is_listed(
          word,
          " t time times timestamp datetime date dates year years yr month months week weeks day days hour hours "
          "minute minutes second seconds zeit datum jahr tag temps ann\xC3\xA9\x65 jour tiempo fecha tempo tijd ")) {
    return TimeHint::none;
  }
  name.remove_prefix(std::min(name.find_first_not_of(" _-/"), name.size()));
  const bool bare = name.empty() || is_unit(name) || is_listed(lower_case(name), " time stamp ");
  return bare && !capital_t ? TimeHint::certain : TimeHint::likely;
}

/// What NONMEM, Monolix, PEtab, pandas and R call the columns of a long table.
inline bool names_kind(std::string_view name) {
  return is_listed(lower_case(name), " dvid cmt ytype observableid observable variable kind analyte ");
}
inline bool names_value(std::string_view name) { return is_listed(lower_case(name), " dv measurement value "); }

inline bool is_total_label(std::string_view cell) {
  return is_listed(take_word(cell), " total totals subtotal grand sum mean average summe gesamt totaal ");
}

}  // namespace ddsindy::detail
