#include "ddsindy/data/interpolant.hpp"

#include <cmath>
#include <vector>

#include "ddsindy/data/grid.hpp"
#include "ddsindy/data/track.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::interpolant_test {

using namespace detail;
using namespace series;

double reading_error(const Track& track, const Curve& exact) {
  const std::vector<double> times = spaced(track.first(), track.times().back(), 1777);
  return worst_error(times, values_of(Reader(track), times), exact);
}

TEST_CASE("A polynomial with p conditions converges with order p, up to the ends", "[interpolant]") {
  const int points = GENERATE(2, 4, 6, 8);
  const bool hermite = GENERATE(false, true);
  const auto growth = [](double t) { return std::exp(t); };
  const auto error = [&](int intervals) {
    std::vector<double> times = spaced(0, 1, intervals);
    for (int i = 1; i < intervals; i += 2) times[i] += 0.3 / intervals;
    for (double& t : times) t = 4 * (t - 1);
    Interpolant curve(times, values_of(growth, times));
    if (hermite) curve.use_rates(curve.values());
    const std::vector<double> probes = spaced(-4, 0, 1777);
    const auto read = [&](double t) { return curve.piece(curve.locate(t), points).value(t); };
    return worst_error(probes, values_of(read, probes), growth);
  };
  CAPTURE(points, hermite);
  CHECK(std::log2(error(24) / error(48)) == Approx(points).margin(0.5));
}

TEST_CASE("Measured rates make a track far more accurate", "[interpolant]") {
  const std::vector<double> times = spaced(0, 20, 50, 0.3);
  const Signal x = sampled("x", sine, times);
  const Signal rate = sampled("x'", cosine, times);
  const double plain = reading_error(make_track(x, nullptr, {}), sine);
  CHECK(plain < 3e-5);
  CHECK(reading_error(make_track(x, &rate, {}), sine) < plain / 30);
  CHECK(reading_error(make_track(x, nullptr, {.interpolation = Interpolation::linear}), sine) > 0.01);
  const Signal noisy = sampled("x'", cosine, times, 0.05);
  CHECK(reading_error(make_track(x, &noisy, {}), sine) == plain);
}

TEST_CASE("The degree follows the smoothness of the series", "[interpolant]") {
  const std::vector<double> times = spaced(0, 20, 200);
  CHECK(Interpolant(times, values_of(sine, times)).best_points() == 8);
  CHECK(Interpolant(times, values_of(sine, times, 0.3)).best_points() == 2);
}

TEST_CASE("Each time is located in its interval", "[interpolant]") {
  const std::vector<double> times{0, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2};
  const Interpolant curve(times, times);
  for (int i = 0; i < count(times); ++i) {
    CHECK(curve.locate(times[i]) == i);
    CHECK(curve.locate(std::nextafter(times[i], -1)) == std::max(0, i - 1));
  }
  CHECK(curve.locate(99) == 6);
}

TEST_CASE("No polynomial reaches across a long gap", "[interpolant]") {
  std::vector<double> times = spaced(0, 10, 100);
  times.erase(times.begin() + 41, times.begin() + 60);
  times.erase(times.begin() + 10, times.begin() + 12);
  const auto broken = [](double t) { return t < 5 ? t * t : 100 - t; };
  const Track track = make_track(sampled("x", broken, times), nullptr, {});
  Reader read(track);
  CHECK(read(3.95) == Approx(broken(3.95)).epsilon(1e-12));
  CHECK(read(6.05) == Approx(broken(6.05)).epsilon(1e-12));
  CHECK(track.covers(0, 4));
  CHECK(track.covers(6, 10));
  CHECK(!track.covers(3, 4.1));
  CHECK(!track.covers(5.9, 7));
  CHECK(!track.covers(-1, 1));
}

TEST_CASE("A track has its history before its first sample, and steps hold their values", "[interpolant]") {
  Track track = make_track(sampled("u", sine, spaced(100, 101, 10)), nullptr, {.origin = 100, .steps = true});
  track.history = [](double t) { return t; };
  Reader read(track);
  CHECK(read(-0.01) == -0.01);
  CHECK(read(0) == std::sin(100));
  CHECK(read(0.299) == Approx(std::sin(100.2)));
  CHECK(read(0.3) == Approx(std::sin(100.3)));
}

TEST_CASE("A grid is even where samples are only missing", "[interpolant]") {
  std::vector<double> times = spaced(1.7e9, 1.7e9 + 10, 100);
  times.erase(times.begin() + 10, times.begin() + 13);
  const Track holed = make_track(sampled("x", sine, times), nullptr, {.origin = 1.7e9});
  const Grid even({&holed});
  CHECK(even.even());
  CHECK(even.step() == Approx(0.1));
  const Track jittered = make_track(sampled("x", sine, spaced(0, 10, 100, 0.01)), nullptr, {});
  const Grid uneven({&jittered});
  CHECK(!uneven.even());
  for (const double t : {-3.33, 0.0, 4.56, 10.0, 12.34}) {
    CHECK(uneven.edge(uneven.cell(t)) <= t);
    CHECK(uneven.edge(uneven.cell(t) + 1) > t);
  }
}

}  // namespace ddsindy::interpolant_test
