#pragma once

// Times count days since 1970 in UTC. Months, years and local days are not equally long on that clock.

#include <optional>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/data/calendar.hpp"

#ifdef DDSINDY_DEFINE_DATA
#include <algorithm>
#include <chrono>
#include <cmath>

#include "ddsindy/core/numeric.hpp"
#endif

namespace ddsindy::detail {

/// The days of the years 0 to 9999.
inline constexpr double first_calendar_day = -719528;
inline constexpr double last_calendar_day = 2932896;

/// A twelfth of the Julian year, in days.
inline constexpr double mean_month = 365.25 / 12;

/// By how much the local clock is ahead at this time.
double offset_at(const Calendar& calendar, double time);

/// The time at which the local clock shows `local`.
inline double from_local(const Calendar& calendar, double local) {
  return local - offset_at(calendar, local - offset_at(calendar, local));
}

/// The times that are a whole number of calendar steps from an anchor: of so many months, or of so many local days.
class CalendarGrid {
 public:
  /// The grid of some ascending times. None unless they lie on one whose steps are not all equally long.
  static std::optional<CalendarGrid> of(const std::vector<double>& times, const Calendar& calendar);

  /// The grid from `anchor` in steps of so many days, where those are whole days of a zone whose clock changes, or
  /// whole mean months and `samples` is a grid of months. Else none.
  static std::optional<CalendarGrid> from(double anchor, double step, const Calendar& calendar,
                                          const std::optional<CalendarGrid>& samples);

  /// The mean length of a step.
  [[nodiscard]] double step() const { return months_ > 0 ? months_ * mean_month : days_; }

  /// The time so many steps from the anchor. It is linear between whole steps.
  [[nodiscard]] double time_at(double position) const;
  [[nodiscard]] double position_of(double time) const;

 private:
  CalendarGrid(double anchor, const Calendar& calendar)
      : calendar_(calendar), local_(anchor + offset_at(calendar, anchor)) {}

  [[nodiscard]] double whole_step(double position) const;

  Calendar calendar_;
  double local_;  ///< The anchor, on the local clock.
  int months_ = 0;
  double days_ = 0;
  unsigned day_of_month_ = 1;  ///< A shorter month has its last day instead.
};

#ifdef DDSINDY_DEFINE_DATA

/// Dates this many days apart are the same: a millisecond, to which they are written.
inline constexpr double same_date = 1e-3 / 86400;

inline std::chrono::year_month_day civil_date(double local) {
  const double day = std::clamp(std::floor(local + same_date), first_calendar_day, last_calendar_day);
  return std::chrono::sys_days(std::chrono::days(static_cast<int>(day)));
}

DDSINDY_INLINE double offset_at(const Calendar& calendar, double time) {
  if (calendar.zone.empty()) return 0;
  return std::partition_point(calendar.zone.begin() + 1, calendar.zone.end(),
                              [&](const ZoneOffset& change) { return change.from <= time + same_date; })[-1]
      .offset;
}

DDSINDY_INLINE std::optional<CalendarGrid> CalendarGrid::of(const std::vector<double>& times,
                                                            const Calendar& calendar) {
  if (times.size() < 2 || times.front() < first_calendar_day || times.back() > last_calendar_day) return {};
  double shortest = infinity;
  for (int i = 1; i < count(times); ++i) shortest = std::min(shortest, times[i] - times[i - 1]);
  const auto holds_times = [&](const CalendarGrid& grid) {
    return grid.step() > 0 && std::all_of(times.begin(), times.end(), [&](double time) {
             return std::abs(grid.whole_step(std::round((time - times[0]) / grid.step())) - time) <= same_date;
           });
  };
  CalendarGrid monthly(times[0], calendar);
  monthly.months_ = static_cast<int>(std::round(shortest / mean_month));
  for (int i = 0; i < count(times) && monthly.months_ > 0; ++i) {
    const auto day = static_cast<unsigned>(civil_date(times[i] + offset_at(calendar, times[i])).day());
    monthly.day_of_month_ = std::max(monthly.day_of_month_, day);
  }
  if (holds_times(monthly)) return monthly;
  const std::optional<CalendarGrid> daily = from(times[0], std::round(shortest), calendar, {});
  return daily && holds_times(*daily) ? daily : std::nullopt;
}

DDSINDY_INLINE std::optional<CalendarGrid> CalendarGrid::from(double anchor, double step, const Calendar& calendar,
                                                              const std::optional<CalendarGrid>& samples) {
  if (!(anchor >= first_calendar_day && anchor + step <= last_calendar_day && step >= 1)) return {};
  CalendarGrid grid(anchor, calendar);
  if (samples && samples->months_ > 0 && std::fmod(step, mean_month) == 0) {
    const bool sampled = std::abs(samples->whole_step(std::round(samples->position_of(anchor))) - anchor) <= same_date;
    grid.months_ = static_cast<int>(step / mean_month);
    grid.day_of_month_ = sampled ? samples->day_of_month_ : static_cast<unsigned>(civil_date(grid.local_).day());
    return grid;
  }
  grid.days_ = step;
  return calendar.zone.size() > 1 && step == std::floor(step) ? std::optional(grid) : std::nullopt;
}

DDSINDY_INLINE double CalendarGrid::whole_step(double position) const {
  const double roughly = local_ + position * step();
  if (months_ == 0 || !(roughly > first_calendar_day && roughly < last_calendar_day))
    return from_local(calendar_, roughly);
  const std::chrono::year_month_day anchor = civil_date(local_);
  const std::chrono::year_month month =
      anchor.year() / anchor.month() + std::chrono::months(static_cast<int>(position) * months_);
  const std::chrono::sys_days day(month / std::min(std::chrono::day(day_of_month_), (month / std::chrono::last).day()));
  return from_local(calendar_, local_ + static_cast<double>((day - std::chrono::sys_days(anchor)).count()));
}

DDSINDY_INLINE double CalendarGrid::time_at(double position) const {
  const double whole = std::floor(position + same_date / step());
  const double share = position - whole;
  const double time = whole_step(whole);
  return share * step() > same_date ? std::lerp(time, whole_step(whole + 1), share) : time;
}

DDSINDY_INLINE double CalendarGrid::position_of(double time) const {
  if (!std::isfinite(time)) return time;
  // The mean step drifts from the calendar's by a day in a century, which one correction takes out.
  double whole = std::round((time - local_) / step());
  whole += std::round((time - whole_step(whole)) / step());
  if (std::abs(time - whole_step(whole)) <= same_date) return whole;
  if (time < whole_step(whole)) --whole;
  return whole + (time - whole_step(whole)) / (whole_step(whole + 1) - whole_step(whole));
}

#endif

}  // namespace ddsindy::detail
