#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "ddsindy/core/text.hpp"
#include "ddsindy/data/calendar_grid.hpp"
#include "ddsindy/data/dataset.hpp"

#ifdef DDSINDY_DEFINE_DATA
#include "ddsindy/core/decimal.hpp"
#include "ddsindy/core/scanning.hpp"
#endif

namespace ddsindy::detail {

inline constexpr double seconds_per_day = 86400;

/// Days since 1970-01-01 in the Gregorian calendar, if there is such a date.
std::optional<double> civil_days(int year, int month, int day);

/// The value of one to four digits, else -1.
int date_field(std::string_view digits);

/// The seconds in "13:05", "1:05:30.25 PM" or "13:05:30+01:00", less the zone's offset. That goes into `zone`, if
/// there are both.
std::optional<double> parse_clock(std::string_view text, int most_hours = 24, std::optional<int>* zone = nullptr);

/// A date as it was written. Whether it exists is known only once the order of day and month is.
struct WrittenDate {
  int year = 0;
  int month = 1;
  int day = 1;
  double seconds = 0;
  bool open_order = false;      ///< As in 01/02/2024: `day` holds the first number and `month` the second.
  bool short_year = false;      ///< Two digits, taken as 1969 to 2068.
  std::optional<int> offset{};  ///< Of its zone, if it has one. `seconds` are less these.

  [[nodiscard]] std::optional<double> days(bool month_first = false) const;
};

/// Reads 2024-01-31, 2024/1/31, 31.01.2024, 1/31/24, 31-Jan-24, January 31, 2024 and the other ISO forms, each with an
/// optional time of day. 2024-01, Jan 2024, 2024-W05 and 2024-Q1 mean their first day.
std::optional<WrittenDate> parse_written_date(std::string_view text);

/// The days since 1970-01-01 of a date that starts with its year, with an optional time of day and zone.
std::optional<double> parse_iso_date(std::string_view text);

/// 2024-01-31, or 2024-01-31T12:30:00 where it is not midnight. The seconds have up to `decimals` places: 3, 6, 9 or
/// 12. A time outside the years 0 to 9999 stays a number.
std::string date_text(double days, int decimals = 3);

/// The same on the local clock, with its offset from UTC if there is a zone.
std::string date_text(double days, const Calendar& calendar, int decimals = 3);

/// An estimated date, to the minute.
inline std::string minute_text(double days, const Calendar& calendar) {
  constexpr double per_day = seconds_per_day / 60;
  return date_text(std::round(days * per_day) / per_day, calendar);
}

/// Ten significant digits, and for a time as large as Unix seconds three decimals.
inline int time_digits(double time) { return std::abs(time) < 1e7 ? 10 : 13; }

/// "t = 3.5", or the date.
inline std::string time_text(double time, const Dataset& data) {
  return "t = " + (data.dated ? date_text(time, data.calendar) : number_text(time, time_digits(time)));
}

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE std::optional<double> civil_days(int year, int month, int day) {
  if (year < 0 || year > 9999 || month < 1 || month > 12 || day < 1 || day > 31) return std::nullopt;
  const std::chrono::year_month_day date{std::chrono::year(year), std::chrono::month(static_cast<unsigned>(month)),
                                         std::chrono::day(static_cast<unsigned>(day))};
  if (!date.ok()) return std::nullopt;
  return static_cast<double>(std::chrono::sys_days(date).time_since_epoch().count());
}

DDSINDY_INLINE int date_field(std::string_view digits) {
  if (digits.empty() || digits.size() > 4) return -1;
  int value = 0;
  for (const char digit : digits) value = 10 * value + (digit - '0');
  return value;
}

/// The offset in seconds of "", "Z", "UTC", "+01", "-0330" or "GMT+01:00".
inline std::optional<int> parse_zone(std::string_view text) {
  if (!take_prefix(text, "Z") && !take_prefix(text, "z") && !take_prefix(text, "UTC")) take_prefix(text, "GMT");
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

DDSINDY_INLINE std::optional<double> parse_clock(std::string_view text, int most_hours, std::optional<int>* zone) {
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
  if (zone != nullptr && !text.empty()) *zone = offset;
  return 3600 * hours + 60 * date_field(minutes) - *offset + seconds;
}

/// The seconds in what follows the T of an ISO date, which may also be "13", "1305" or "130530.25Z".
inline std::optional<double> parse_iso_clock(std::string_view text, std::optional<int>* zone) {
  std::string_view rest = text;
  const std::string_view digits = take_digits(rest);
  if (rest.starts_with(':')) return parse_clock(text, 24, zone);
  if (digits.size() != 2 && digits.size() != 4 && digits.size() != 6) return std::nullopt;
  std::string clock =
      std::string(digits.substr(0, 2)).append(":").append(digits.size() > 2 ? digits.substr(2, 2) : "00");
  if (digits.size() == 6) clock.append(":").append(digits.substr(4));
  return parse_clock(clock.append(rest), 24, zone);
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

DDSINDY_INLINE std::optional<double> WrittenDate::days(bool month_first) const {
  const bool swap = open_order && month_first;
  const std::optional<double> midnight = civil_days(year, swap ? day : month, swap ? month : day);
  if (!midnight) return std::nullopt;
  return *midnight + seconds / seconds_per_day;
}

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
    if (is_digit(text.front())) {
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
  for (std::size_t i = 0; i < others; ++i) {
    if (fields.numbers[year_first ? i + 1 : i].size() > 2) return std::nullopt;
  }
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
  if (year.size() != 4 && !date.short_year) return std::nullopt;
  return date;
}

/// The date so many days after 1970-01-01.
inline WrittenDate calendar_date(double days) {
  const std::chrono::year_month_day date{std::chrono::sys_days(std::chrono::days(static_cast<int>(days)))};
  return {.year = static_cast<int>(date.year()),
          .month = static_cast<int>(static_cast<unsigned>(date.month())),
          .day = static_cast<int>(static_cast<unsigned>(date.day()))};
}

/// Day 1 to 366 of a year.
inline std::optional<WrittenDate> ordinal_date(int year, int day) {
  const WrittenDate date = calendar_date(civil_days(year, 1, 1).value_or(0) + day - 1);
  return date.year == year ? std::optional(date) : std::nullopt;
}

/// An ISO week runs from Monday, day 1, and belongs to the year of its Thursday. So week 1 holds 4 January.
inline std::optional<WrittenDate> week_date(int year, int week, int day) {
  const double fourth = civil_days(year, 1, 4).value_or(0);
  const std::chrono::weekday weekday{std::chrono::sys_days(std::chrono::days(static_cast<int>(fourth)))};
  const double sunday_before = fourth - weekday.iso_encoding() + 7 * (week - 1);
  if (day < 1 || day > 7 || calendar_date(sunday_before + 4).year != year) return std::nullopt;
  return calendar_date(sunday_before + day);
}

/// Removes 2024-031, 2024-W05-3 or 2024-W05, which may lack their hyphens, or 20240131. Digits alone are a number, so
/// a time of day must follow those.
inline std::optional<WrittenDate> take_other_iso_date(std::string_view& text) {
  std::string_view rest = text;
  const std::string_view digits = take_digits(rest);
  const int year = date_field(digits.substr(0, 4));
  std::optional<WrittenDate> date;
  if (digits.size() == 8 && !rest.empty()) {
    date = {.year = year, .month = date_field(digits.substr(4, 2)), .day = date_field(digits.substr(6))};
  } else if (digits.size() == 7 && !rest.empty()) {
    date = ordinal_date(year, date_field(digits.substr(4)));
  } else if (digits.size() == 4) {
    const bool parted = take_prefix(rest, "-") || take_prefix(rest, "/");
    const bool weekly = take_prefix(rest, "W") || take_prefix(rest, "w");
    const std::string_view number = take_digits(rest);
    if (weekly && number.size() <= 3) {
      const int day = take_prefix(rest, "-") && number.size() < 3 ? date_field(take_digits(rest)) : 1;
      date = week_date(year, date_field(number.substr(0, 2)), number.size() == 3 ? number.back() - '0' : day);
    } else if (parted && number.size() == 3) {
      date = ordinal_date(year, date_field(number));
    }
  }
  if (date) text = rest;
  return date;
}

DDSINDY_INLINE std::optional<WrittenDate> parse_written_date(std::string_view text) {
  if (text.size() < 6 || text.size() > 64) return std::nullopt;
  if (text.size() <= 7 && text[text.size() - 2] == 'Q' && text.back() >= '1' && text.back() <= '4') {
    const std::string_view year = take_digits(text);
    if (!take_prefix(text, "-")) take_space(text);
    if (year.size() != 4 || text.size() != 2) return std::nullopt;
    return WrittenDate{.year = date_field(year), .month = 3 * (text.back() - '1') + 1};
  }
  std::optional<WrittenDate> date = take_other_iso_date(text);
  if (!date) {
    const std::optional<DateFields> fields = take_date_fields(text);
    if (fields) date = arrange_date(*fields);
  }
  if (!date || text.empty()) return date;
  const bool iso = take_prefix(text, "T") || take_prefix(text, "t");
  if (!iso && !take_prefix(text, "_")) take_prefix(text, ",");
  const std::optional<double> seconds =
      iso ? parse_iso_clock(strip_cell(text), &date->offset) : parse_clock(strip_cell(text), 24, &date->offset);
  if (!seconds) return std::nullopt;
  date->seconds = *seconds;
  return date;
}

DDSINDY_INLINE std::optional<double> parse_iso_date(std::string_view text) {
  const std::optional<WrittenDate> date = parse_written_date(text);
  return date && take_digits(text).size() >= 4 ? date->days() : std::nullopt;
}

inline std::string zero_padded(std::int64_t value, std::size_t width) {
  const std::string digits = std::to_string(value);
  return std::string(width - std::min(width, digits.size()), '0') + digits;
}

DDSINDY_INLINE std::string date_text(double days, const Calendar& calendar, int decimals) {
  const double offset = offset_at(calendar, days);
  std::string text = date_text(days + offset, decimals);
  if (calendar.zone.empty() || !parse_written_date(text)) return text;
  if (text.find('T') == std::string::npos) text += "T00:00:00";
  const std::int64_t minutes = std::llround(std::abs(offset) * seconds_per_day / 60);
  if (minutes == 0) return text + 'Z';
  return text + (offset < 0 ? '-' : '+') + zero_padded(minutes / 60, 2) + ':' + zero_padded(minutes % 60, 2);
}

DDSINDY_INLINE std::string date_text(double days, int decimals) {
  const std::int64_t second = std::llround(std::pow(10.0, decimals));
  const double ticks_per_day = seconds_per_day * static_cast<double>(second);
  double whole = std::floor(days);
  double ticks = std::round((days - whole) * ticks_per_day);
  if (ticks == ticks_per_day) {
    whole += 1;
    ticks = 0;
  }
  if (std::isnan(whole) || whole < first_calendar_day || whole > last_calendar_day) return number_text(days);
  const WrittenDate date = calendar_date(whole);
  std::string text = zero_padded(date.year, 4) + '-' + zero_padded(date.month, 2) + '-' + zero_padded(date.day, 2);
  if (ticks == 0) return text;
  const std::int64_t seconds = static_cast<std::int64_t>(ticks) / second;
  const std::int64_t fraction = static_cast<std::int64_t>(ticks) % second;
  text += 'T' + zero_padded(seconds / 3600, 2) + ':' + zero_padded(seconds / 60 % 60, 2) + ':' +
          zero_padded(seconds % 60, 2);
  return fraction == 0 ? text : text + '.' + zero_padded(fraction, decimals);
}

#endif

}  // namespace ddsindy::detail
