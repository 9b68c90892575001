#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/report/markup.hpp"

namespace ddsindy::detail {

/// A mark on an axis. One with no text is a minor one.
struct Tick {
  double value = 0;
  std::string text{};
  std::string exponent{};  ///< Raised, after the text.
  std::string below{};     ///< A second line: the day under a time of day.
};

/// A number under 1e30 with so many decimals, whatever the locale.
inline std::string fixed_text(double value, int decimals) {
  std::array<char, 64> buffer{};
  const auto written =
      std::to_chars(buffer.data(), buffer.data() + buffer.size(), value, std::chars_format::fixed, decimals);
  return {buffer.data(), written.ptr};
}

inline int decade_of(double size) { return static_cast<int>(std::floor(std::log10(size) + 1e-9)); }

/// The least of 1, 2 or 5 times a power of ten that is at least `least`.
inline double round_step(double least) {
  const double power = std::pow(10.0, decade_of(least));
  for (const double factor : {1, 2, 5}) {
    if (factor * power >= least * (1 - 1e-9)) return factor * power;
  }
  return 10 * power;
}

/// The multiples of `step` from `lower` to `upper`.
inline std::vector<double> multiples(double step, double lower, double upper) {
  std::vector<double> values;
  const auto last = static_cast<std::int64_t>(std::floor(upper / step + 1e-9));
  for (auto k = static_cast<std::int64_t>(std::ceil(lower / step - 1e-9)); k <= last; ++k) {
    values.push_back(static_cast<double>(k) * step);
  }
  return values;
}

/// Round numbers at least `spacing` apart. Very large and very small ones share a power of ten.
inline std::vector<Tick> linear_ticks(double lower, double upper, double spacing) {
  const double step = round_step(spacing);
  const std::vector<double> values = multiples(step, lower, upper);
  if (values.empty()) return {};
  const int largest = decade_of(std::max({std::abs(values.front()), std::abs(values.back()), step}));
  const int finest = decade_of(step);
  const bool plain = largest >= -3 && (largest < 6 || (largest < 15 && largest - finest > 3));
  const int exponent = plain ? 0 : largest;
  std::vector<Tick> ticks;
  for (const double value : values) {
    const std::string text = with_minus(fixed_text(value / std::pow(10.0, exponent), std::max(0, exponent - finest)));
    if (value == 0 || plain) {
      ticks.push_back({value, value == 0 ? "0" : text});
    } else {
      ticks.push_back({value, text + "\u00D710", with_minus(std::to_string(exponent))});
    }
  }
  return ticks;
}

/// Powers of ten at least `spacing` decades apart, and 2 and 5 times them where there is room.
inline std::vector<Tick> logarithmic_ticks(double lower, double upper, double spacing) {
  if (upper < 6 * lower) return linear_ticks(lower, upper, upper * (1 - std::pow(10.0, -spacing)));
  const int stride = spacing <= 1 ? 1 : static_cast<int>(round_step(spacing));
  const bool plain = lower > 1e-4 && upper < 1e5;
  const bool between = spacing <= 0.4 && upper < 300 * lower;
  std::vector<Tick> ticks;
  for (int decade = decade_of(lower); decade <= decade_of(upper); ++decade) {
    for (int digit = 1; digit < (stride == 1 ? 10 : 2); ++digit) {
      Tick tick{digit * std::pow(10.0, decade)};
      if (tick.value < lower || tick.value > upper) continue;
      if (digit == 1 ? decade % stride == 0 : between && (digit == 2 || digit == 5)) {
        tick.text = digit == 1 ? "10" : std::to_string(digit) + "\u00D710";
        if (plain) tick.text = number_text(tick.value, 6);
        if (!plain) tick.exponent = with_minus(std::to_string(decade));
      }
      if (stride <= 5 || !tick.text.empty()) ticks.push_back(tick);
    }
  }
  return ticks;
}

/// Whether both times, in days since 1970, have a year of four digits.
inline bool on_calendar(double lower, double upper) { return lower > -719000 && upper < 2932000; }

inline std::vector<Tick> month_ticks(double lower, double upper, int step) {
  const auto year_of = [](double days) { return date_field(date_text(days).substr(0, 4)); };
  std::vector<Tick> ticks;
  for (const double months : multiples(step, 12 * year_of(lower), 12 * year_of(upper) + 11)) {
    const int month = static_cast<int>(months);
    const double day = civil_days(month / 12, month % 12 + 1, 1).value_or(not_a_number);
    if (day >= lower && day <= upper) ticks.push_back({day, date_text(day).substr(0, step < 12 ? 7 : 4)});
  }
  return ticks;
}

inline std::vector<Tick> clock_ticks(double lower, double upper, double seconds) {
  std::size_t length = seconds < 60 ? 8 : 5;
  if (seconds < 1) length = 12;
  std::vector<Tick> ticks;
  std::string last_day;
  for (const double time : multiples(seconds / seconds_per_day, lower, upper)) {
    std::string stamp = date_text(time);
    stamp += std::string("0000-00-00T00:00:00.000").substr(stamp.size());
    const std::string day = stamp.substr(0, 10);
    ticks.push_back({.value = time, .text = stamp.substr(11, length), .below = day == last_day ? "" : day});
    last_day = day;
  }
  // Two days side by side would overlap.
  if (ticks.size() > 1 && !ticks[1].below.empty()) ticks[0].below.clear();
  return ticks;
}

/// Whole years, months, days or times of day, at least `spacing` days apart.
inline std::vector<Tick> date_ticks(double lower, double upper, double spacing) {
  const double seconds = spacing * seconds_per_day;
  if (seconds <= 1) return clock_ticks(lower, upper, round_step(std::max(seconds, 1e-3)));
  for (const double step : {2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200}) {
    if (step >= seconds) return clock_ticks(lower, upper, step);
  }
  for (const double step : {1, 2, 4, 7, 14}) {
    if (step < spacing) continue;
    std::vector<Tick> ticks;
    // Day 4 was a Monday.
    for (const double day : multiples(step, lower - 4, upper - 4)) ticks.push_back({day + 4, date_text(day + 4)});
    return ticks;
  }
  for (const int months : {1, 2, 3, 6, 12}) {
    if (30.4 * months >= spacing) return month_ticks(lower, upper, months);
  }
  return month_ticks(lower, upper, 12 * static_cast<int>(round_step(spacing / 365)));
}

}  // namespace ddsindy::detail
