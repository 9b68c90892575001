#pragma once

#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "ddsindy/core/decimal.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/table/scanning.hpp"

namespace ddsindy::detail {

inline constexpr double seconds_per_day = 86400;

/// Days since 1970-01-01 in the Gregorian calendar, if there is such a date.
inline std::optional<double> civil_days(int year, int month, int day) {
  if (year < 0 || year > 9999 || month < 1 || month > 12 || day < 1 || day > 31) return std::nullopt;
  const std::chrono::year_month_day date{std::chrono::year(year), std::chrono::month(static_cast<unsigned>(month)),
                                         std::chrono::day(static_cast<unsigned>(day))};
  if (!date.ok()) return std::nullopt;
  return static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count());
}

/// The value of one to four digits, else -1.
inline int date_field(std::string_view digits) {
  if (digits.empty() || digits.size() > 4) return -1;
  int value = 0;
  for (const char digit : digits) value = 10 * value + (digit - '0');
  return value;
}

/// The offset in seconds of "", "Z", "UTC", "+01", "-0330" or "GMT+01:00".
inline std::optional<int> parse_zone(std::string_view text) {
  if (!take_prefix(text, "Z") && !take_prefix(text, "UTC")) take_prefix(text, "GMT");
  if (text.empty()) return 0;
  const bool west = take_prefix(text, "-");
  if (!west && !take_prefix(text, "+")) return std::nullopt;
  const std::string_view digits = take_digits(text);
  int hours = date_field(digits);
  int minutes = 0;
  if (digits.size() == 4) {
    minutes = hours % 100;
    hours /= 100;
  } else if (take_prefix(text, ":")) {
    minutes = date_field(take_digits(text));
  }
  if (!text.empty() || hours < 0 || hours > 14 || minutes < 0 || minutes > 59) return std::nullopt;
  return (west ? -60 : 60) * (60 * hours + minutes);
}

/// The seconds in "13:05", "1:05:30.25 PM" or "13:05:30+01:00", less the zone's offset.
inline std::optional<double> parse_clock(std::string_view text, int most_hours = 24) {
  int hours = date_field(take_digits(text));
  if (hours < 0 || hours > most_hours || !take_prefix(text, ":")) return std::nullopt;
  const std::string_view minutes = take_digits(text);
  if (minutes.size() != 2 || date_field(minutes) > 59) return std::nullopt;
  double seconds = 0;
  if (take_prefix(text, ":")) {
    std::string digits(take_digits(text));
    if (digits.size() != 2 || date_field(digits) > 60) return std::nullopt;
    if (take_prefix(text, ".") || take_prefix(text, ",")) digits.append(".").append(take_digits(text));
    read_decimal(digits.data(), digits.data() + digits.size(), seconds);
  }
  take_space(text);
  const bool morning = take_prefix(text, "AM") || take_prefix(text, "am") || take_prefix(text, "a.m.");
  if (morning || take_prefix(text, "PM") || take_prefix(text, "pm") || take_prefix(text, "p.m.")) {
    if (hours > 12) return std::nullopt;
    hours = hours % 12 + (morning ? 0 : 12);
    take_space(text);
  }
  const std::optional<int> offset = parse_zone(text);
  if (!offset) return std::nullopt;
  return 3600 * hours + 60 * date_field(minutes) - *offset + seconds;
}

/// 1 to 12 for a month's name or its abbreviation in English, German, French, Spanish or Dutch. Else 0.
inline int month_number(std::string_view word) {
  static constexpr std::array<std::string_view, 12> names{
      " jan january januar janv janvier ene enero januari ",
      " feb february februar f\xC3\xA9vr f\xC3\xA9vrier febrero februari ",
      " mar march m\xC3\xA4r m\xC3\xA4rz mrz mars marzo mrt maart ",
      " apr april avr avril abr abril ",
      " may mai mayo mei ",
      " jun june juni juin junio ",
      " jul july juli juil juillet julio ",
      " aug august ao\xC3\xBBt ago agosto augustus ",
      " sep sept september septembre septiembre ",
      " oct october okt oktober octobre octubre ",
      " nov november novembre noviembre ",
      " dec december dez dezember d\xC3\xA9\x63 d\xC3\xA9\x63\x65mbre dic diciembre "};
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (is_listed(word, names[i])) return static_cast<int>(i) + 1;
  }
  return 0;
}

/// A date as it was written. Whether it exists is known only once the order of day and month is.
struct WrittenDate {
  int year = 0;
  int month = 1;
  int day = 1;
  double seconds = 0;
  bool open_order = false;  ///< As in 01/02/2024: `day` holds the first number and `month` the second.
  bool short_year = false;  ///< Two digits, taken as 1969 to 2068.

  [[nodiscard]] std::optional<double> days(bool month_first = false) const {
    const bool swap = open_order && month_first;
    const std::optional<double> midnight = civil_days(year, swap ? day : month, swap ? month : day);
    if (!midnight) return std::nullopt;
    return *midnight + seconds / seconds_per_day;
  }
};

/// The numbers and the month's name that a date consists of.
struct DateFields {
  std::array<std::string_view, 3> numbers{};
  std::size_t size = 0;
  int named_month = 0;
  char separator = 0;  ///< The one after the first number.
};

/// Removes a date's fields from `text`, and leaves the time of day.
inline std::optional<DateFields> take_date_fields(std::string_view& text) {
  DateFields fields;
  while (!text.empty() && fields.size + (fields.named_month > 0 ? 1 : 0) < 3) {
    if (is_ascii_digit(text.front())) {
      fields.numbers[fields.size++] = take_digits(text);
      if (fields.size == 1 && !text.empty()) fields.separator = text.front();
    } else if (is_ascii_letter(text.front())) {
      const std::string word = take_word(text);
      if (const int month = month_number(word); month > 0 && fields.named_month == 0) {
        fields.named_month = month;
      } else if (!is_listed(word,
                            " st nd rd th of de mon tue wed thu fri sat sun monday tuesday wednesday thursday "
                            "friday saturday sunday ")) {
        return std::nullopt;
      }
    } else if (std::string_view("-/., ").find(text.front()) != std::string_view::npos &&
               (fields.size > 0 || fields.named_month > 0 || text.front() != '-')) {
      text.remove_prefix(1);
    } else {
      return std::nullopt;
    }
  }
  return fields;
}

inline std::optional<WrittenDate> arrange_date(const DateFields& fields) {
  if (fields.size == 0) return std::nullopt;
  const bool year_first = fields.numbers[0].size() == 4;
  const std::string_view year = fields.numbers[year_first ? 0 : fields.size - 1];
  const std::size_t others = fields.size - 1;
  const int first = date_field(fields.numbers[year_first ? 1 : 0]);
  const int second = date_field(fields.numbers[year_first ? 2 : 1]);
  WrittenDate date{.year = date_field(year), .short_year = year.size() == 2};
  if (fields.named_month > 0) {
    date.month = fields.named_month;
    if (others == 1) date.day = first;
    if (others == 0 && date.short_year) return std::nullopt;
  } else if (others == 2 && std::string_view("-/.").find(fields.separator) != std::string_view::npos) {
    date.month = year_first ? first : second;
    date.day = year_first ? second : first;
    date.open_order = !year_first;
  } else if (others == 1 && !date.short_year && (fields.separator == '-' || fields.separator == '/')) {
    date.month = first;
  } else {
    return std::nullopt;
  }
  if (date.short_year) date.year += date.year < 69 ? 2000 : 1900;
  if ((year.size() != 4 && !date.short_year) || date.month > 99 || date.day > 99) return std::nullopt;
  return date;
}

/// Reads 2024-01-31, 2024/1/31, 31.01.2024, 1/31/24, 31-Jan-24 or January 31, 2024, each with an optional time of
/// day. 2024-01, Jan 2024 and 2024-Q1 mean their first day.
inline std::optional<WrittenDate> parse_written_date(std::string_view text) {
  if (text.size() < 6 || text.size() > 64) return std::nullopt;
  if (text.size() <= 7 && text[text.size() - 2] == 'Q' && text.back() >= '1' && text.back() <= '4') {
    const std::string_view year = take_digits(text);
    if (!take_prefix(text, "-")) take_space(text);
    if (year.size() != 4 || text.size() != 2) return std::nullopt;
    return WrittenDate{.year = date_field(year), .month = 3 * (text.back() - '1') + 1};
  }
  const std::optional<DateFields> fields = take_date_fields(text);
  std::optional<WrittenDate> date = fields ? arrange_date(*fields) : std::nullopt;
  if (!date || text.empty()) return date;
  if (!take_prefix(text, "T") && !take_prefix(text, "_")) take_prefix(text, ",");
  const std::optional<double> seconds = parse_clock(strip_cell(text));
  if (!seconds) return std::nullopt;
  date->seconds = *seconds;
  return date;
}

/// The days since 1970-01-01 of 2024-01-31, with an optional time of day and zone.
inline std::optional<double> parse_iso_date(std::string_view text) {
  if (text.size() < 10 || text[4] != '-' || text[7] != '-') return std::nullopt;
  const std::optional<WrittenDate> date = parse_written_date(text);
  return date && !date->open_order ? date->days() : std::nullopt;
}

/// 2024-01-31, or 2024-01-31T12:30:00 where it is not midnight, to the millisecond. A time outside the years 0 to
/// 9999 stays a number.
inline std::string date_text(double days) {
  const double milliseconds = std::round(days * 1000 * seconds_per_day);
  const double whole = std::floor(milliseconds / (1000 * seconds_per_day));
  if (std::isnan(whole) || whole < -719528 || whole > 2932896) return number_text(days);
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(static_cast<int>(whole)))};
  const auto padded = [](std::int64_t value, std::size_t width) {
    const std::string digits = std::to_string(value);
    return std::string(width - digits.size(), '0') + digits;
  };
  std::string text = padded(static_cast<int>(date.year()), 4) + '-' + padded(static_cast<unsigned>(date.month()), 2) +
                     '-' + padded(static_cast<unsigned>(date.day()), 2);
  const auto rest = static_cast<std::int64_t>(milliseconds - whole * 1000 * seconds_per_day);
  if (rest == 0) return text;
  text += 'T' + padded(rest / 3'600'000, 2) + ':' + padded(rest / 60'000 % 60, 2) + ':' + padded(rest / 1000 % 60, 2);
  if (rest % 1000 != 0) text += '.' + padded(rest % 1000, 3);
  return text;
}

}  // namespace ddsindy::detail
