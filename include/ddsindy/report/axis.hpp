#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string_view>
#include <vector>

#include "ddsindy/report/ticks.hpp"

namespace ddsindy::detail {

/// About how many pixels wide the text is in a sans-serif font of 13 pixels. It allows for DejaVu Sans, which
/// stands in for the narrower Helvetica on many systems.
inline double text_width(std::string_view text) {
  double width = 0;
  for (const char32_t c : printable_characters(text)) {
    if (std::u32string_view(U" .,:;'|!()-/iljtfr").find(c) != std::u32string_view::npos) {
      width += 4.8;
    } else {
      const bool broad = std::u32string_view(U"mw%@#&+<=>^~").find(c) != std::u32string_view::npos;
      width += broad || c >= 0x2E80 || (c >= 'A' && c <= 'Z') ? 11.5 : 8.2;
    }
  }
  return width;
}

inline double widest_label(const std::vector<Tick>& ticks) {
  double width = 0;
  for (const Tick& tick : ticks) width = std::max(width, text_width(tick.text + tick.exponent));
  return width;
}

/// Takes in the values of one coordinate, then maps them to pixels.
class Axis {
 public:
  Axis(bool logarithmic, bool dated) : logarithmic_(logarithmic), dated_(dated) {}

  /// Whether the value has a place on the axis. The limits keep every difference and ratio finite.
  [[nodiscard]] bool shows(double value) const { return std::abs(value) < 1e300 && (!logarithmic_ || value > 1e-300); }

  void include(double value) {
    if (!shows(value)) return;
    lower_ = std::min(lower_, scaled(value));
    upper_ = std::max(upper_, scaled(value));
    whole_ = whole_ && value == std::floor(value);
  }

  /// Fixes the range: that of the values with `margin` of it added at each end, unless an end is given.
  void settle(double margin, std::optional<double> lower = {}, std::optional<double> upper = {}) {
    if (lower_ > upper_) lower_ = upper_ = scaled(lower.value_or(upper.value_or(1)));
    if (lower) lower_ = scaled(*lower);
    if (upper) upper_ = scaled(*upper);
    if (lower_ > upper_) lower_ = upper_ = lower ? lower_ : upper_;
    const double size = std::max({std::abs(lower_), std::abs(upper_), logarithmic_ ? 1.0 : 0.0});
    double room = margin * (upper_ - lower_);
    // Dates are written to the millisecond.
    const bool constant = upper_ - lower_ <= std::max(1e-13 * size, dated_ ? 0.003 / seconds_per_day : 1e-290);
    if (constant) room = logarithmic_ || dated_ || size < 1e-280 ? 1 : 0.1 * size;
    whole_ = whole_ && !constant;
    if (!lower || constant) lower_ -= room;
    if (!upper || constant) upper_ += room;
    if (!logarithmic_) return;
    lower_ = std::max(lower_, -305.0);
    upper_ = std::min(upper_, 305.0);
  }

  /// Puts the ends of the range at these pixels.
  void place(double from, double to) {
    from_ = from;
    to_ = to;
  }

  /// Values far outside the range are drawn nearer, where renderers keep their precision.
  [[nodiscard]] double pixel(double value) const {
    return from_ + (to_ - from_) * std::clamp((scaled(value) - lower_) / (upper_ - lower_), -100.0, 100.0);
  }

  /// Ticks whose labels lie at least so many pixels apart.
  [[nodiscard]] std::vector<Tick> ticks(double pixels, double least_step = 0) const {
    const double spacing = (upper_ - lower_) * pixels / std::abs(to_ - from_);
    if (logarithmic_) return logarithmic_ticks(std::pow(10.0, lower_), std::pow(10.0, upper_), spacing);
    if (dated_ && on_calendar(lower_, upper_)) return date_ticks(lower_, upper_, spacing);
    return linear_ticks(lower_, upper_, std::max(spacing, least_step));
  }

  /// Ticks whose labels fit side by side.
  [[nodiscard]] std::vector<Tick> ticks_in_a_row() const {
    for (int pixels = 52;; pixels += 8) {
      std::vector<Tick> row = ticks(pixels, whole_ && upper_ - lower_ > 1 ? 1 : 0);
      double least = infinity;
      double last = -infinity;
      for (const Tick& tick : row) {
        if (tick.text.empty()) continue;
        least = std::min(least, pixel(tick.value) - last);
        last = pixel(tick.value);
      }
      if (least >= widest_label(row) + 16 || pixels > 300) return row;
    }
  }

 private:
  [[nodiscard]] double scaled(double value) const { return logarithmic_ ? std::log10(value) : value; }

  bool logarithmic_;
  bool dated_;
  bool whole_ = true;  ///< A row of ticks for counts has none between whole numbers.
  double lower_ = infinity;
  double upper_ = -infinity;
  double from_ = 0;
  double to_ = 1;
};

}  // namespace ddsindy::detail
