#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>

#include "ddsindy/core/decimal.hpp"
#include "ddsindy/core/scanning.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/dates.hpp"

namespace ddsindy::detail {

/// A number as it was written, with what it tells about the table's decimal mark.
struct WrittenNumber {
  double value = 0;
  char mark = 0;          ///< The decimal mark under which it has that value, or 0 for either.
  bool doubtful = false;  ///< As in 1,234: under the other mark it is a thousand times as large.
};

inline char other_mark(char mark) { return mark == '.' ? ',' : '.'; }

/// Whether an unsigned number has one to three digits, a mark and three more.
inline bool may_be_thousands(std::string_view text) {
  if (text.size() < 5 || text.size() > 7 || text.front() == '0') return false;
  const std::size_t before = take_digits(text).size();
  return before > 0 && (take_prefix(text, ".") || take_prefix(text, ",")) && text.size() == 3 &&
         take_digits(text).size() == 3;
}

/// Removes a whole number such as 1,234,567, 12,34,567, 1 234 or 1'234 and gives its digits, or nothing if its
/// groups are not thousands.
inline std::optional<std::string> take_grouped_digits(std::string_view& text, char group_mark) {
  std::string digits(take_digits(text));
  const bool may_group = !digits.empty() && digits.size() <= 3 && digits.front() != '0';
  std::size_t last_group = 3;
  while (take_prefix(text, {&group_mark, 1}) || take_prefix(text, "'") || take_prefix(text, "\xE2\x80\x99") ||
         (!text.starts_with('\t') && take_space(text))) {
    const std::string_view group = take_digits(text);
    last_group = group.size();
    if (!may_group || (last_group != 3 && (last_group != 2 || group_mark != ','))) return std::nullopt;
    digits += group;
  }
  if (last_group != 3) return std::nullopt;
  return digits;
}

/// An unsigned number whose decimal mark is `mark`.
inline std::optional<double> parse_with_mark(std::string_view text, char mark) {
  std::optional<std::string> plain = take_grouped_digits(text, other_mark(mark));
  if (!plain) return std::nullopt;
  if (take_prefix(text, {&mark, 1})) plain->append(".").append(take_digits(text));
  bool tiny = false;
  if (!text.empty() && std::string_view("eEdD").find(text.front()) != std::string_view::npos) {
    text.remove_prefix(1);
    tiny = take_prefix(text, "-") || take_prefix(text, "\xE2\x88\x92");
    if (!tiny) take_prefix(text, "+");
    plain->append(tiny ? "e-" : "e").append(take_digits(text));
  }
  double value = 0;
  const char* const end = plain->data() + plain->size();
  const auto [stop, failure] = read_decimal(plain->data(), end, value);
  const bool underflow = failure == std::errc::result_out_of_range && tiny && plain->size() < 300;
  if (!text.empty() || stop != end || (failure != std::errc() && !underflow)) return std::nullopt;
  return value;
}

/// A finite number, with either decimal mark, thousands separators and an E or D exponent.
inline std::optional<WrittenNumber> parse_written_number(std::string_view text) {
  const bool negative =
      take_prefix(text, "-") || take_prefix(text, "\xE2\x88\x92") || take_prefix(text, "\xE2\x80\x93");
  if (!negative) take_prefix(text, "+");
  if (text.empty() || (!is_digit(text.front()) && text.front() != '.' && text.front() != ',')) {
    return std::nullopt;
  }
  const double sign = negative ? -1 : 1;

  double value = 0;
  const auto [stop, failure] = read_decimal(text.data(), text.data() + text.size(), value);
  if (failure == std::errc() && stop == text.data() + text.size()) {
    const bool has_point = std::find(text.begin(), text.end(), '.') != text.end();
    return WrittenNumber{sign * value, has_point ? '.' : '\0', may_be_thousands(text)};
  }

  if (text.size() > 1000) return std::nullopt;
  const std::optional<double> with_comma = parse_with_mark(text, ',');
  const bool has_mark = text.find(',') != std::string_view::npos || text.find('.') != std::string_view::npos;
  if (with_comma) return WrittenNumber{sign * *with_comma, has_mark ? ',' : '\0', may_be_thousands(text)};
  const std::optional<double> with_point = parse_with_mark(text, '.');
  if (!with_point) return std::nullopt;
  return WrittenNumber{sign * *with_point, '.', false};
}

/// The sign before the limit of a censored sample.
struct LimitSign {
  Censoring side = Censoring::none;
  bool inclusive = false;  ///< As in <=4.
};

/// Removes a leading <, >, <= or >=, the last two also as one character, and the spaces after it.
inline LimitSign take_limit_sign(std::string_view& text) {
  LimitSign sign;
  if (take_prefix(text, "<")) {
    sign = {Censoring::below, take_prefix(text, "=")};
  } else if (take_prefix(text, ">")) {
    sign = {Censoring::above, take_prefix(text, "=")};
  } else if (take_prefix(text, "\xE2\x89\xA4")) {
    sign = {Censoring::below, true};
  } else if (take_prefix(text, "\xE2\x89\xA5")) {
    sign = {Censoring::above, true};
  }
  while (sign.side != Censoring::none && take_space(text)) {
  }
  return sign;
}

/// Whether a cell is a number, or a limit such as <0.5.
inline bool is_number_or_limit(std::string_view text) {
  return parse_written_number(text) || (take_limit_sign(text).side != Censoring::none && parse_written_number(text));
}

/// Whether a cell that is no number stands for a censored sample, as <LOQ and the usual words of laboratories do.
inline bool is_censoring_word(std::string_view text) {
  return take_limit_sign(text).side != Censoring::none ||
         is_listed(lower_case(text), " blq bql bloq blod bdl loq lod lloq uloq alq aloq nd n.d. tntc ");
}

/// Whether a cell stands for a missing sample: it is empty, a usual marker, or a spreadsheet's error.
inline bool is_missing_cell(std::string_view text) {
  if (text.empty()) return true;
  if (text.size() > 16 || is_digit(text.front())) return false;
  if (text.front() == '#') {
    return text.back() == '!' || text.back() == '?' ||
           is_listed(lower_case(text), " #n/a #na #nv #n/d #n/b #getting_data ");
  }
  return text.starts_with("Err:") || is_listed(lower_case(text),
                                               " na n/a n.a. <na> nan -nan +nan -nan(ind) nat null none missing - -- "
                                               "--- \xE2\x80\x93 \xE2\x80\x94 . .. ? ");
}

enum class CellKind { missing, number, date, clock, text };

inline CellKind cell_kind(std::string_view text) {
  if (is_number_or_limit(text)) return CellKind::number;
  if (is_missing_cell(text)) return CellKind::missing;
  if (parse_written_date(text)) return CellKind::date;
  return parse_clock(text, 9999) ? CellKind::clock : CellKind::text;
}

inline bool is_value(CellKind kind) { return kind != CellKind::missing && kind != CellKind::text; }

}  // namespace ddsindy::detail
