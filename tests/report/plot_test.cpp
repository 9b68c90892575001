#include "ddsindy/report/plot.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/report/axis.hpp"
#include "report/sample_fit.hpp"
#include "support/catch.hpp"

namespace ddsindy::plot_test {

using report_test::occurrences;
using Labels = std::vector<std::string>;
using Style = Plot::Style;

Labels labels(const std::vector<detail::Tick>& ticks) {
  Labels texts;
  for (const detail::Tick& tick : ticks) {
    if (!tick.text.empty()) texts.push_back(tick.text + (tick.exponent.empty() ? "" : '^' + tick.exponent));
  }
  return texts;
}

/// The path of the series that is drawn last.
std::string last_path(const Plot& plot) {
  const std::string svg = to_svg(plot);
  const std::size_t from = svg.rfind("\n<path d=\"") + 10;
  return svg.substr(from, svg.find('"', from) - from);
}

TEST_CASE("Ticks are round numbers at any scale") {
  CHECK(labels(detail::linear_ticks(-0.25, 0.45, 0.15)) == Labels{"\u22120.2", "0", "0.2", "0.4"});
  CHECK(labels(detail::linear_ticks(0, 2e-12, 1e-12)) == Labels{"0", "1\u00D710^\u221212", "2\u00D710^\u221212"});
  CHECK(labels(detail::linear_ticks(4e8, 1e9, 4e8)) == Labels{"0.5\u00D710^9", "1.0\u00D710^9"});
  CHECK(labels(detail::linear_ticks(1.7e9, 1.7e9 + 60, 40)) == Labels{"1700000000", "1700000050"});
  CHECK(labels(detail::logarithmic_ticks(1.5, 60, 0.2)) == Labels{"2", "5", "10", "20", "50"});
  CHECK(labels(detail::logarithmic_ticks(1e-11, 3, 4)) == Labels{"10^\u221210", "10^\u22125", "10^0"});
}

TEST_CASE("Ticks on a dated axis fall on whole years, months, days and hours") {
  const double day = *detail::civil_days(2023, 12, 30);
  CHECK(labels(detail::date_ticks(day, day + 4100, 1500)) == Labels{"2025", "2030", "2035"});
  CHECK(labels(detail::date_ticks(day, day + 200, 80)) == Labels{"2024-01", "2024-04", "2024-07"});
  CHECK(labels(detail::date_ticks(day, day + 12, 5)) == Labels{"2024-01-01", "2024-01-08"});
  const std::vector<detail::Tick> hours = detail::date_ticks(day + 0.4, day + 1.3, 0.2);
  REQUIRE(labels(hours) == Labels{"12:00", "18:00", "00:00", "06:00"});
  CHECK(hours[0].below == "2023-12-30");
  CHECK(hours[1].below.empty());
  CHECK(hours[2].below == "2023-12-31");
}

TEST_CASE("Every range gets a few distinct labels that do not overlap") {
  detail::Random random(3);
  for (int trial = 0; trial < 3000; ++trial) {
    const bool logarithmic = trial % 3 == 1;
    const bool dated = trial % 3 == 2;
    const double lower = std::pow(10.0, dated ? random.uniform(3, 7) : random.uniform(-200, 200));
    const double upper = trial % 10 == 0 ? lower : lower * (1 + std::pow(10.0, random.uniform(-16, dated ? 1 : 30)));
    detail::Axis axis(logarithmic, dated);
    axis.include(lower);
    axis.include(upper);
    axis.settle(0);
    axis.place(0, 900);
    const std::vector<detail::Tick> ticks = axis.ticks_in_a_row();
    Labels texts = labels(ticks);
    CAPTURE(trial, lower, upper, texts);
    REQUIRE(texts.size() >= 2);
    REQUIRE(std::adjacent_find(texts.begin(), texts.end()) == texts.end());
    REQUIRE(detail::widest_label(ticks) * static_cast<double>(texts.size() - 1) < 900);
  }
}

TEST_CASE("Values without a place on the axes never reach the image") {
  const std::vector<double> values{0, -1, 1e-320, 1e-299, detail::not_a_number, detail::infinity, 1e308, 1e299, 1};
  for (const Style style : {Style::line, Style::points, Style::marked_line, Style::band}) {
    for (const bool logarithmic : {false, true}) {
      for (int size = 0; size <= detail::count(values); ++size) {
        const std::vector<double> some(values.begin(), values.begin() + size);
        const Plot::Series series{"", style, some, some, style == Style::band ? some : std::vector<double>{}};
        const std::string svg = to_svg({.log_x = logarithmic, .log_y = logarithmic, .series = {series}});
        CHECK(occurrences(svg, "nan") + occurrences(svg, "inf") == 0);
      }
    }
  }
}

TEST_CASE("Lines and bands break at long gaps and holes, and a sweep only at holes") {
  Plot plot{.series = {{.x = {0, 1, 2, 3, 4, 5, 60, 61, 62, 63, 64}, .y = std::vector<double>(11, 1.0)}}};
  Plot::Series& series = plot.series[0];
  CHECK(occurrences(last_path(plot), "M") == 2);
  series.y[2] = detail::not_a_number;
  CHECK(occurrences(last_path(plot), "M") == 3);
  series.style = Style::marked_line;
  CHECK(occurrences(last_path(plot), "M") == 2);
  series.style = Style::band;
  series.upper.assign(11, 2);
  CHECK(occurrences(last_path(plot), "Z") == 3);

  const Plot decades{.log_x = true, .series = {{.x = {1e4, 1e3, 100, 10, 1}, .y = {1, 2, 3, 4, 5}}}};
  CHECK(occurrences(last_path(decades), "M") == 1);
}

TEST_CASE("A million samples make a small image that keeps their extremes") {
  Plot plot{.series = {{}}, .y_min = -10, .y_max = 10};
  Plot::Series& series = plot.series[0];
  series.style = GENERATE(Style::line, Style::points, Style::band);
  detail::Random random(1);
  for (int i = 0; i < 1'000'000; ++i) {
    series.x.push_back(i);
    series.y.push_back(random.uniform(-1, 1));
  }
  // The axes reach from pixel 12 to 332, so these lie at 28 and 300.
  series.y[123'457] = 9;
  series.y[765'431] = -8;
  if (series.style == Style::band) series.upper = series.y;
  const std::string path = last_path(plot);
  CHECK(path.size() < 40'000);
  const char* next = series.style == Style::points ? "V" : "L";
  CHECK(occurrences(path, std::string(" 28") + next) == 1);
  CHECK(occurrences(path, std::string(" 300") + next) == 1);
}

TEST_CASE("The validation stretch is shaded only if it holds samples") {
  Plot plot{.series = {{.x = {0, 10}, .y = {0, 1}}}, .validation_from = 5};
  CHECK_THAT(to_svg(plot), Contains(">validation<") && Contains(R"(<rect x="333" y="32" width="291")"));
  plot.validation_from = 10;
  CHECK_THAT(to_svg(plot), !Contains("validation"));
}

TEST_CASE("Labels stay text in SVG") {
  const std::string name = "<g>&\"@\x01\xFF";
  const std::string svg = to_svg({.title = name, .x_label = name, .y_label = name, .series = {{.label = name}}});
  CHECK(occurrences(svg, "&lt;g&gt;&amp;&quot;@\uFFFD\uFFFD") == 5);
  CHECK(occurrences(svg, "<g>") == 0);
}

TEST_CASE("A plot that cannot be drawn names its fault") {
  CHECK_THROWS_WITH(to_svg({.series = {{.label = "short", .x = {1, 2}, .y = {1}}}}), Contains("'short'"));
  CHECK_THROWS_WITH(to_svg({.series = {{.style = Style::band, .x = {1}, .y = {1}}}}), Contains("upper"));
  CHECK_THROWS_WITH(to_svg({.series = {{.colour = -1}}}), Contains("colour"));
  CHECK_THROWS_WITH(to_svg({.log_y = true, .y_min = 0}), Contains("y_min"));
  CHECK_THROWS_WITH(to_svg({.y_min = 2, .y_max = 1}), Contains("y_min"));
  CHECK_THROWS_WITH(to_svg({.log_x = true, .dated = true}), Contains("dates"));
  CHECK_THROWS_WITH(to_svg({.width = 10}), Contains("width"));
}

TEST_CASE("A plot is saved as its SVG") {
  const report_test::Folder folder;
  const Plot plot{.series = {{.x = {0, 1}, .y = {0, 1}}}};
  save(plot, folder.path / "line.svg");
  CHECK(detail::read_text(folder.path / "line.svg") == to_svg(plot));
  CHECK_THROWS_AS(save(plot, folder.path / "absent" / "line.svg"), Error);
}

}  // namespace ddsindy::plot_test
