#pragma once

// What is believed of a number before a fit, and known of it after one.

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ddsindy {

enum class PriorKind : std::uint8_t { normal, lognormal };

/// The prior distribution of an unknown.
struct Prior {
  PriorKind kind = PriorKind::normal;
  double centre = 0;  ///< The mean, or of a lognormal one the median.
  double spread = 1;  ///< The standard deviation, or that of the logarithm.

  bool operator==(const Prior&) const = default;
};

/// A 95 % confidence interval. With a prior, it is one of the posterior.
struct Interval {
  double lower = 0;
  double upper = 0;
  bool profiled = false;    ///< From the profile likelihood, and not from the standard error.
  bool open_below = false;  ///< The data set no lower limit, so the interval ends where the range does.
  bool open_above = false;

  bool operator==(const Interval&) const = default;
};

namespace detail {

/// In the order of PriorKind.
inline constexpr std::array<std::string_view, 2> prior_kind_names{"normal", "lognormal"};

}  // namespace detail

/// The kind as the language spells it.
inline std::string to_text(PriorKind kind) {
  return std::string(detail::prior_kind_names[static_cast<std::size_t>(kind)]);
}

}  // namespace ddsindy
