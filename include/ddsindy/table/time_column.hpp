#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/number_column.hpp"
#include "ddsindy/table/rows.hpp"

namespace ddsindy::detail {

inline std::vector<ZoneOffset> with_each_change_once(std::vector<ZoneOffset> zone) {
  const auto earlier = [](const ZoneOffset& a, const ZoneOffset& b) { return a.from < b.from; };
  if (!std::is_sorted(zone.begin(), zone.end(), earlier)) std::stable_sort(zone.begin(), zone.end(), earlier);
  const auto alike = [](const ZoneOffset& a, const ZoneOffset& b) { return a.offset == b.offset; };
  zone.erase(std::unique(zone.begin(), zone.end(), alike), zone.end());
  return zone;
}

/// Collects a column's dates under both orders of day and month, until the dates rule one out.
class DateColumn {
 public:
  /// False if the cell is no date in either order.
  bool add(std::string_view cell, int line) {
    const std::optional<WrittenDate> date = parse_written_date(cell);
    if (!date) return false;
    const std::optional<double> day_first = date->days(false);
    const std::optional<double> month_first = date->open_order ? date->days(true) : day_first;
    if (!day_first && !month_first) return false;
    if (!day_first) not_day_first_.note(line, cell);
    if (!month_first) not_month_first_.note(line, cell);
    if (day_first != month_first) open_.note(line, cell);
    if (date->short_year) short_year_.note(line, cell);
    if (date->short_year && date->open_order && !civil_days(2000 + date->day, date->month, date->year % 100)) {
      year_is_last_ = true;
    }
    if (date->short_year && date->open_order) short_and_open_.note(line, cell);
    if (date->offset) offsets_.emplace_back(day_first_.size(), *date->offset);
    if (!date->offset) unzoned_.note(line, cell);
    day_first_.push_back(day_first.value_or(0));
    month_first_.push_back(month_first.value_or(0));
    return true;
  }

  /// The days since 1970-01-01. `calendar` has the order that was stated, and gets what the dates show.
  std::vector<double> settle(Calendar& calendar, const TableSource& source, std::vector<std::string>& warnings) {
    DateOrder order = calendar.date_order;
    const bool stated = order != DateOrder::detect;
    if (!stated) {
      if (open_ && !not_day_first_ && !not_month_first_) {
        throw Error(source.at(open_.line, "in " + open_.text +
                                              ", day and month cannot be told apart: give "
                                              "--date-order dmy or --date-order mdy"));
      }
      if (short_and_open_ && !year_is_last_) {
        throw Error(source.at(short_and_open_.line,
                              "in " + short_and_open_.text +
                                  ", day and year cannot be told apart: "
                                  "give --date-order dmy or --date-order mdy, or write the years with four digits"));
      }
      const bool month_first = not_day_first_ && (!not_month_first_ || not_day_first_.line < not_month_first_.line);
      order = month_first ? DateOrder::mdy : DateOrder::dmy;
    }
    if (const CellWitness& misfit = order == DateOrder::dmy ? not_day_first_ : not_month_first_) {
      throw Error(source.at(misfit.line, misfit.text + " does not have the " +
                                             (order == DateOrder::dmy ? "day" : "month") +
                                             (stated ? " first: correct --date-order or the date"
                                                     : " first, as dates above it do: write all dates in one order")));
    }
    if (short_year_) {
      warnings.push_back(
          source.at(short_year_.line, "two-digit years, as in " + short_year_.text + ", are read as 1969 to 2068"));
    }
    if (not_day_first_ || not_month_first_) calendar.date_order = order;
    std::vector<double>& times = order == DateOrder::dmy ? day_first_ : month_first_;
    calendar.zone = zone_of(times);
    if (unzoned_ && !calendar.zone.empty()) {
      warnings.push_back(
          source.at(unzoned_.line, unzoned_.text + " has no zone, as other dates do, and is read on their clock"));
      for (std::size_t row = 0, next = 0; row < times.size(); ++row) {
        const bool zoned = next < offsets_.size() && offsets_[next].first == row;
        next += zoned ? 1 : 0;
        if (!zoned) times[row] = from_local(calendar, times[row]);
      }
    }
    return std::move(times);
  }

 private:
  /// The clock is known to have changed only by the first date with the new offset.
  [[nodiscard]] std::vector<ZoneOffset> zone_of(const std::vector<double>& times) const {
    std::vector<ZoneOffset> zone;
    zone.reserve(offsets_.size());
    for (const auto& [row, seconds] : offsets_) zone.push_back({times[row], seconds / seconds_per_day});
    return with_each_change_once(std::move(zone));
  }

  std::vector<std::pair<std::size_t, int>> offsets_;  ///< The rows that have a zone, with its seconds.
  CellWitness unzoned_;
  std::vector<double> day_first_;
  std::vector<double> month_first_;
  CellWitness open_;
  CellWitness not_day_first_;
  CellWitness not_month_first_;
  CellWitness short_year_;
  CellWitness short_and_open_;
  bool year_is_last_ = false;
};

/// The days of a number that spells yyyymm, yyyymmdd, yyyymmddhhmm or yyyymmddhhmmss, from 1700 to 2199.
inline std::optional<double> compact_date(double number) {
  if (number < 170001 || number >= 1e14 || number != std::floor(number)) return std::nullopt;
  const std::string digits = std::to_string(static_cast<std::int64_t>(number));
  if (digits.size() % 2 != 0 || digits.size() == 10) return std::nullopt;
  const auto field = [&](std::size_t at, int absent) {
    return at < digits.size() ? date_field(digits.substr(at, 2)) : absent;
  };
  const int year = date_field(digits.substr(0, 4));
  const std::optional<double> midnight = civil_days(year, field(4, 1), field(6, 1));
  if (!midnight || year < 1700 || year > 2199 || field(8, 0) > 24 || field(10, 0) > 59 || field(12, 0) > 59)
    return std::nullopt;
  return *midnight + (3600 * field(8, 0) + 60 * field(10, 0) + field(12, 0)) / seconds_per_day;
}

/// A time in an option, written as those of the data may be.
inline double read_time(std::string_view text, const Dataset& data) {
  text = strip_cell(text);
  double value = 0;
  const auto [end, failure] = read_decimal(text.data(), text.data() + text.size(), value);
  if (failure == std::errc() && end == text.data() + text.size() && std::isfinite(value)) {
    const std::optional<double> date = data.dated ? compact_date(value) : std::nullopt;
    return date ? from_local(data.calendar, *date) : value;
  }
  if (const std::optional<double> seconds = data.dated ? std::nullopt : parse_clock(text, 9999)) return *seconds;
  const std::optional<WrittenDate> date = parse_written_date(text);
  const DateOrder order = data.calendar.date_order;
  const std::optional<double> day_first = date && order != DateOrder::mdy ? date->days(false) : std::nullopt;
  const std::optional<double> month_first = date && order != DateOrder::dmy ? date->days(true) : std::nullopt;
  if (!day_first && !month_first)
    throw OptionError(excerpt(text) + " is neither a number nor a date such as 2024-03-01");
  if (day_first && month_first && day_first != month_first)
    throw OptionError("in " + excerpt(text) +
                      ", day and month cannot be told apart: write it as 2024-03-01, or give --date-order");
  const double days = day_first.value_or(month_first.value_or(0));
  return date->offset ? days : from_local(data.calendar, days);
}

/// Turns the times into days if each of them spells a date. As plain numbers they would jump at every month's end.
/// Six digits are common in plain times too, so they count only under the name of a date or across a year's end.
inline bool convert_compact_dates(std::vector<double>& times, bool named_as_date) {
  if (!named_as_date && times.front() < 1e6 && std::abs(times.back() - times.front()) < 12) return false;
  std::vector<double> days;
  for (const double time : times) {
    const std::optional<double> date = compact_date(time);
    if (!date) return false;
    days.push_back(*date);
  }
  times = std::move(days);
  return true;
}

}  // namespace ddsindy::detail
