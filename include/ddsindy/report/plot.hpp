#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/file.hpp"

#ifdef DDSINDY_DEFINE_REPORT
#include "ddsindy/data/interpolant.hpp"
#include "ddsindy/report/axis.hpp"
#include "ddsindy/report/paths.hpp"
#endif

namespace ddsindy {

/// A figure with one pair of axes.
struct Plot {
  enum class Style {
    line,         ///< Broken at long gaps in x.
    points,       ///< A dot for each sample.
    marked_line,  ///< Joined however far apart, as in a sweep. Each sample has a symbol, if there is room.
    band,         ///< The area from `y` to `upper`, broken like a line.
    below,        ///< An open triangle that points down, for each value that is only known to lie below `y`.
    above         ///< Likewise, pointing up.
  };

  /// Samples are joined in the order of x. One that is not finite, or not positive on a log axis, leaves a hole.
  struct Series {
    std::string label{};  ///< For the legend, which leaves out a series without one.
    Style style = Style::line;
    std::vector<double> x{};
    std::vector<double> y{};
    std::vector<double> upper{};  ///< Of a band.
    /// 0 to 6: blue, vermilion, green, purple, orange, sky blue, grey. Then the same again, with dashed lines.
    /// By default the series' position.
    std::optional<int> colour{};
  };

  std::string name{};  ///< Not shown. `plots` gives each one that can name a file.
  std::string title{};
  std::string x_label{};
  std::string y_label{};
  bool log_x = false;
  bool log_y = false;
  bool dated = false;  ///< x counts days since 1970-01-01, and is shown as dates.
  std::vector<Series> series{};
  std::optional<double> validation_from{};  ///< Shades the stretch from this x on.
  std::optional<double> y_min{};            ///< By default the axis spans the series.
  std::optional<double> y_max{};
  int width = 640;   ///< In pixels.
  int height = 360;  ///< In pixels. A legend of several rows adds to it.
};

/// The plot as an SVG image, for a file or for a page.
std::string to_svg(const Plot& plot);

/// Writes the SVG image whole or not at all.
inline void save(const Plot& plot, const std::filesystem::path& path) { detail::write_file(path, to_svg(plot)); }

#ifdef DDSINDY_DEFINE_REPORT

namespace detail {

/// The text, cut short with an ellipsis where it is wider than so many pixels.
inline std::string shortened(std::string_view text, double width) {
  if (text_width(text) <= width) return std::string(text);
  std::string part;
  for (const char32_t c : printable_characters(text)) {
    if (text_width(part) + 24 > width) break;
    append_utf8(part, c);
  }
  return part + "\u2026";
}

inline void check_plot(const Plot& plot) {
  require_option(plot.width >= 240 && plot.height >= 180 && plot.width <= 10'000 && plot.height <= 10'000,
                 "a plot's width and height must be from 240 by 180 pixels to the limit of 10000");
  require_option(!(plot.log_x && plot.dated), "dates cannot lie on a log axis: unset log_x or dated");
  const Axis y(plot.log_y, false);
  require_option(y.shows(plot.y_min.value_or(1)) && y.shows(plot.y_max.value_or(1)) &&
                     plot.y_min.value_or(-infinity) < plot.y_max.value_or(infinity),
                 "y_min and y_max must be finite, in that order, and positive on a log axis");
  for (const Plot::Series& series : plot.series) {
    require_option(series.colour.value_or(0) >= 0, "a series' colour must be 0 or more");
    const bool band = series.style == Plot::Style::band;
    if (series.y.size() != series.x.size() || series.upper.size() != (band ? series.x.size() : 0)) {
      throw OptionError("the series '" + series.label + "' needs one y for each x, and one upper only if it is a band");
    }
  }
}

/// Lays out and draws one plot. It uses no ids or style sheets, so that many can share a page.
class Figure {
 public:
  explicit Figure(const Plot& plot) : plot_(plot), x_(plot.log_x, plot.dated), y_(plot.log_y, false) {
    check_plot(plot);
    find_ranges();
    top_ = plot.title.empty() ? 12 : 34;
    const bool legend = shaded() || std::any_of(plot.series.begin(), plot.series.end(),
                                                [](const Plot::Series& series) { return !series.label.empty(); });
    const double foot = plot.x_label.empty() ? 28 : 48;
    const double area = plot.height - foot - top_ - (legend ? row : 0);
    y_.place(area, 0);
    y_ticks_ = y_.ticks(std::min(plot.log_y ? 26.0 : 32.0, area / 5));
    left_ = std::ceil(std::clamp(widest_label(y_ticks_), 30.0, plot.width - 140.0)) + (plot.y_label.empty() ? 12 : 34);
    lay_out_x();
    if (legend) lay_out_legend();
    bottom_ = top_ + area;
    y_.place(bottom_, top_);
    const bool two_lines =
        std::any_of(x_ticks_.begin(), x_ticks_.end(), [](const Tick& tick) { return !tick.below.empty(); });
    height_ = bottom_ + foot + (two_lines ? 15 : 0);
  }

  [[nodiscard]] std::string svg() const {
    const std::string width = std::to_string(plot_.width);
    const std::string height = pixel_text(height_);
    std::string text = filled(R"(<svg xmlns="http://www.w3.org/2000/svg" width="@" height="@" viewBox="0 0 @ @" )"
                              R"(role="img" aria-label="@" font-family="Helvetica, Arial, sans-serif" font-size="13" )"
                              R"(fill="#222"><rect width="100%" height="100%" fill="#fff"/>)",
                              {width, height, width, height, xml_text(plot_.title)});
    if (shaded()) {
      const double from = std::max(left_, x_.pixel(*plot_.validation_from));
      text += box(from, top_, right_ - from, bottom_ - top_, shade);
    }
    text += '\n' + axes() + '\n' + captions() + legend_ + '\n';
    // An inner viewport clips the series to the axes.
    const std::string area = pixel_text(left_) + ' ' + pixel_text(top_) + ' ' + pixel_text(right_ - left_) + ' ' +
                             pixel_text(bottom_ - top_);
    text += filled(R"(<svg @ viewBox="@">)", {placed(left_, top_, right_ - left_, bottom_ - top_), area});
    for (const Plot::Style layer :
         {Style::band, Style::points, Style::below, Style::above, Style::line, Style::marked_line}) {
      for (const Plot::Series& series : plot_.series) {
        if (series.style == layer) text += '\n' + drawn(series, vertices(series));
      }
    }
    return text + "\n</svg></svg>\n";
  }

 private:
  using Style = Plot::Style;
  static constexpr double row = 20;
  static constexpr std::string_view shade = R"(fill="#ececec")";

  static bool is_scatter(const Plot::Series& series) {
    return series.style == Style::points || series.style == Style::below || series.style == Style::above;
  }

  static std::string placed(double x, double y, double width, double height) {
    return filled(R"(x="@" y="@" width="@" height="@")",
                  {pixel_text(x), pixel_text(y), pixel_text(width), pixel_text(height)});
  }
  static std::string box(double x, double y, double width, double height, std::string_view paint) {
    return filled("<rect @ @/>", {placed(x, y, width, height), paint});
  }
  static std::string label(double x, double y, std::string_view anchor, std::string_view markup) {
    return filled(R"(<text x="@" y="@" text-anchor="@">@</text>)", {pixel_text(x), pixel_text(y), anchor, markup});
  }
  static std::string tick_markup(const Tick& tick) {
    if (tick.exponent.empty()) return tick.text;
    return filled(R"(@<tspan dy="-5" font-size="10">@</tspan>)", {tick.text, tick.exponent});
  }

  [[nodiscard]] bool shaded() const {
    return plot_.validation_from && x_.shows(*plot_.validation_from) && *plot_.validation_from < last_x_;
  }

  [[nodiscard]] bool shows(const Plot::Series& series, int i) const {
    if (series.style != Style::band) return x_.shows(series.x[i]) && y_.shows(series.y[i]);
    // A band that reaches below a log axis runs off its foot.
    return x_.shows(series.x[i]) && y_.shows(series.upper[i]) && std::abs(series.y[i]) < 1e300;
  }

  void find_ranges() {
    double margin = 0;
    for (const Plot::Series& series : plot_.series) {
      if (is_scatter(series)) margin = std::max(margin, 0.012);
      if (series.style == Style::marked_line) margin = 0.04;
      for (int i = 0; i < count(series.x); ++i) {
        if (!shows(series, i)) continue;
        last_x_ = std::max(last_x_, series.x[i]);
        x_.include(series.x[i]);
        y_.include(series.y[i]);
        if (series.style == Style::band) y_.include(series.upper[i]);
      }
    }
    x_.settle(margin);
    y_.settle(0.06, plot_.y_min, plot_.y_max);
  }

  /// The axis ends early enough for its last label to stay on the figure.
  void lay_out_x() {
    right_ = plot_.width - 16;
    x_.place(left_, right_);
    x_ticks_ = x_.ticks_in_a_row();
    double overhang = 0;
    for (const Tick& tick : x_ticks_) {
      const double width = std::max(text_width(tick.text + tick.exponent), text_width(tick.below));
      overhang = std::max(overhang, x_.pixel(tick.value) + width / 2 + 2 - plot_.width);
    }
    right_ -= std::ceil(overhang);
    x_.place(left_, right_);
  }

  /// The legend lies above the axes, where it hides nothing, and moves them down by its rows.
  void lay_out_legend() {
    double x = left_;
    const auto entry = [&](const std::string& name) {
      const std::string text = shortened(name, right_ - left_ - 28);
      if (x > left_ && x + 28 + text_width(text) > right_) {
        x = left_;
        top_ += row;
      }
      const double key = x;
      legend_ += label(x + 28, top_ + 10, "start", xml_text(text));
      x += 44 + text_width(text);
      return key;
    };
    for (const Plot::Series& series : plot_.series) {
      if (series.label.empty()) continue;
      const double key = entry(series.label);
      const double y = top_ + 5.5;
      const double half = series.style == Style::band ? 6 : 0;
      const std::vector<Vertex> stroke{{key, y - half, y + half}, {key + 22, y - half, y + half, true}};
      const std::vector<Vertex> spot{{key + 11, y, y}};
      legend_ += drawn(series, is_scatter(series) ? spot : stroke, &spot);
    }
    if (shaded()) {
      const double key = entry("validation");
      legend_ += box(key, top_ - 0.5, 22, 12, std::string(shade) + R"( stroke="#ccc")");
    }
    top_ += row;
  }

  [[nodiscard]] std::string axes() const {
    std::string grid;
    std::string marks;
    std::string labels;
    for (const Tick& tick : x_ticks_) {
      const double x = x_.pixel(tick.value);
      marks += path_step('M', x, bottom_) + (tick.text.empty() ? "v2.5" : "v5");
      if (tick.text.empty()) continue;
      grid += path_step('M', x, top_) + 'V' + pixel_text(bottom_);
      labels += label(x, bottom_ + 20, "middle", tick_markup(tick));
      if (!tick.below.empty()) labels += label(x, bottom_ + 35, "middle", tick.below);
    }
    for (const Tick& tick : y_ticks_) {
      const double y = y_.pixel(tick.value);
      marks += path_step('M', left_, y) + (tick.text.empty() ? "h-2.5" : "h-5");
      if (tick.text.empty()) continue;
      grid += path_step('M', left_, y) + 'H' + pixel_text(right_);
      labels += label(left_ - 8, y + 4.5, "end", tick_markup(tick));
    }
    marks += path_step('M', left_, top_) + 'V' + pixel_text(bottom_) + 'H' + pixel_text(right_);
    return filled(R"(<path d="@" fill="none" stroke="#000" stroke-opacity="0.08"/>)"
                  R"(<path d="@" fill="none" stroke="#444"/>@)",
                  {grid, marks, labels});
  }

  [[nodiscard]] std::string captions() const {
    std::string text;
    if (!plot_.title.empty()) {
      const std::string title = xml_text(shortened(plot_.title, (right_ - left_) / 1.22));
      text += filled(R"(<g font-size="14" font-weight="bold">@</g>)", {label(left_, 20, "start", title)});
    }
    if (!plot_.x_label.empty()) {
      text += label((left_ + right_) / 2, height_ - 8, "middle", xml_text(shortened(plot_.x_label, right_ - left_)));
    }
    if (!plot_.y_label.empty()) {
      const std::string name = xml_text(shortened(plot_.y_label, bottom_ - top_ + 24));
      text += filled(R"x(<g transform="rotate(-90)">@</g>)x", {label(-(top_ + bottom_) / 2, 16, "middle", name)});
    }
    return text;
  }

  [[nodiscard]] std::vector<Vertex> vertices(const Plot::Series& series) const {
    std::vector<int> order;
    for (int i = 0; i < count(series.x); ++i) {
      if (x_.shows(series.x[i])) order.push_back(i);
    }
    const auto earlier = [&](int a, int b) { return series.x[a] < series.x[b]; };
    if (!std::is_sorted(order.begin(), order.end(), earlier)) std::stable_sort(order.begin(), order.end(), earlier);

    std::vector<Vertex> all;
    bool joined = false;
    for (const int i : order) {
      if (shows(series, i)) {
        const double y = y_.shows(series.y[i]) ? y_.pixel(series.y[i]) : bottom_;
        const double other = series.style == Style::band ? y_.pixel(series.upper[i]) : y;
        all.push_back({x_.pixel(series.x[i]), std::min(y, other), std::max(y, other), joined});
      }
      joined = shows(series, i);
    }
    if (series.style == Style::line || series.style == Style::band) break_at_gaps(all);
    return all;
  }

  /// Samples that share an x, as at a jump, count once.
  static void break_at_gaps(std::vector<Vertex>& all) {
    std::vector<double> places;
    std::vector<int> first;
    for (int i = 0; i < count(all); ++i) {
      if (i > 0 && all[i].x == all[i - 1].x) continue;
      places.push_back(all[i].x);
      first.push_back(i);
    }
    for (const int gap : find_gaps(places)) all[first[gap + 1]].joined = false;
  }

  /// The symbols go on `spots` if given, and else on every vertex.
  [[nodiscard]] std::string drawn(const Plot::Series& series, const std::vector<Vertex>& all,
                                  const std::vector<Vertex>* spots = nullptr) const {
    // The palette of Okabe and Ito, without its yellow.
    static constexpr std::array<std::string_view, 7> colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                             "#e69f00", "#56b4e9", "#707070"};
    // From the centre: a circle, a square, a triangle, a diamond, and a triangle on its point.
    static constexpr std::array<std::string_view, 5> symbols{"m-3.8 0a3.8 3.8 0 0 0 7.6 0a3.8 3.8 0 0 0-7.6 0z",
                                                             "m-3.4-3.4h6.8v6.8h-6.8z", "m0-5l4.6 8h-9.2z",
                                                             "m0-4.8l4.8 4.8-4.8 4.8-4.8-4.8z", "m0 5l4.6-8h-9.2z"};
    const int index = series.colour.value_or(static_cast<int>(&series - plot_.series.data()));
    const std::string_view colour = colours[index % colours.size()];
    const auto stroke = [&](const std::string& path, double width, std::string_view more) {
      return filled(R"(<path d="@" fill="none" stroke="@" stroke-width="@" stroke-linecap="round" )"
                    R"(stroke-linejoin="round"@/>)",
                    {path, colour, pixel_text(width), more});
    };
    if (series.style == Style::band) {
      return filled(R"(<path d="@" fill="@" fill-opacity="0.25"/>)", {band_path(all), colour});
    }
    if (series.style == Style::points) {
      const double diameter = std::clamp(7.2 - std::log10(1.0 + count(all)), 3.4, 6.0);
      return stroke(dots_path(all, diameter), diameter, R"( stroke-opacity="0.8")");
    }
    if (is_scatter(series))
      return stroke(symbols_path(all, series.style == Style::below ? "m0 4l4-7h-8z" : "m0-4l4 7h-8z"), 1.2, "");
    std::string text = stroke(line_path(all), 1.7, index < count(colours) ? "" : R"( stroke-dasharray="6 5")");
    if (series.style == Style::line || 6 * count(series.x) > plot_.width) return text;
    std::string path;
    for (const Vertex& spot : spots != nullptr ? *spots : all) {
      path.append(path_step('M', spot.x, spot.top)).append(symbols[index % symbols.size()]);
    }
    return text + filled(R"(<path d="@" fill="@"/>)", {path, colour});
  }

  const Plot& plot_;
  Axis x_;
  Axis y_;
  std::vector<Tick> x_ticks_;
  std::vector<Tick> y_ticks_;
  std::string legend_;
  double last_x_ = -infinity;
  double left_ = 0;
  double right_ = 0;
  double top_ = 0;
  double bottom_ = 0;
  double height_ = 0;
};

}  // namespace detail

DDSINDY_INLINE std::string to_svg(const Plot& plot) { return detail::Figure(plot).svg(); }

#endif

}  // namespace ddsindy
