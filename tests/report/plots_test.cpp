#include "ddsindy/report/plots.hpp"

#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "report/sample_fit.hpp"
#include "support/catch.hpp"

namespace ddsindy::plots_test {

using report_test::Sample;
using report_test::sample_fit;
using Names = std::vector<std::string>;

Names names(const Sample& sample) {
  Names all;
  for (const Plot& plot : plots(sample.fit, sample.data)) all.push_back(plot.name);
  return all;
}

std::map<std::string, Plot> by_name(const Sample& sample) {
  std::map<std::string, Plot> all;
  for (const Plot& plot : plots(sample.fit, sample.data)) all[plot.name] = plot;
  return all;
}

Plot named(const Sample& sample, const std::string& name) { return by_name(sample).at(name); }

TEST_CASE("A fit gets the plots that it has the contents for") {
  Sample sample = sample_fit();
  CHECK(names(sample) ==
        Names{"simulation-x", "forecast-x", "kernel-1", "misfit-x", "residuals-x", "terms-x", "search", "search-rate"});
  sample.fit = {.model = sample.fit.model};
  CHECK(names(sample) == Names{"simulation-x", "kernel-1"});
  CHECK(named(sample, "simulation-x").series.size() == 1);
  CHECK_FALSE(named(sample, "simulation-x").validation_from);
}

TEST_CASE("The names of plots are distinct and safe on any file system") {
  const std::vector<double> values{1, 2};
  const Run run{{{"S", values, values}, {"s", values, values}, {"../a (%)", values, values}}};
  Sample sample{{.model = parse_model("S' = 1\ns' = 1\n`../a (%)`' = 1")}, Dataset(std::vector<Run>{run})};
  CHECK(names(sample) == Names{"simulation-s", "simulation-s-2", "simulation-a"});
  sample.data.runs.push_back(run);
  CHECK(names(sample).back() == "simulation-a-run2");
  sample.fit.runs.resize(1);
  CHECK_THROWS_WITH(names(sample), Contains("the data that were fitted"));
}

TEST_CASE("The simulation's plot has its band, its validation part and the data's dates") {
  Sample sample = sample_fit();
  sample.data.dated = true;
  const Plot plot = named(sample, "simulation-x");
  CHECK(plot.dated);
  CHECK(plot.validation_from == 16);
  CHECK_FALSE(plot.y_max);
  REQUIRE(plot.series.size() == 3);
  CHECK(plot.series[2].y[10] == Approx(std::sin(1) - 0.098));
  CHECK(plot.series[2].upper[10] == Approx(std::sin(1) + 0.098));
}

TEST_CASE("A simulation that starts late and blows up leaves the data legible", "[slow]") {
  Sample sample = sample_fit();
  const Signal samples = sample.data.runs[0].signals[0];
  sample.fit.runs[0].simulated = {{{"x", std::vector{samples.times()[5], samples.times()[6]}, std::vector{1.0, 1e50}}}};
  const auto all = by_name(sample);
  const Plot& plot = all.at("simulation-x");
  CHECK(plot.y_max.value_or(1e50) < 5);
  CHECK_FALSE(plot.y_min);
  CHECK(all.at("misfit-x").series[0].y[0] == samples.values()[5] - 1);
}

TEST_CASE("A kernel's band holds the middle 95 % of the draws", "[slow]") {
  const Plot plot = named(sample_fit(), "kernel-1");
  REQUIRE(plot.series.size() == 2);
  const Plot::Series& curve = plot.series[0];
  CHECK(curve.x.front() < -3);
  CHECK(curve.x.back() == 0);
  for (int i = 0; i < detail::count(curve.x); ++i) {
    const double weight = curve.x[i] >= -3 && curve.x[i] <= -1 ? 2 * std::exp(curve.x[i]) : 0;
    REQUIRE(curve.y[i] == Approx(weight));
    REQUIRE(plot.series[1].y[i] == Approx(0.905 * weight));
    REQUIRE(plot.series[1].upper[i] == Approx(1.095 * weight));
  }
}

TEST_CASE("The plots of the choice and the search show their steps", "[slow]") {
  const auto all = by_name(sample_fit());
  const Plot& sizes = all.at("terms-x");
  CHECK(sizes.log_y);
  CHECK(sizes.series.at(1).x == std::vector<double>{2});
  CHECK(all.at("search").series.at(0).y == std::vector{5.0, 0.5, 0.01});
  CHECK(all.at("search-rate").series.at(0).y == std::vector{3.0, 4.0, 4.4});
}

}  // namespace ddsindy::plots_test
