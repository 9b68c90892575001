#include "ddsindy/data/smoothing.hpp"

#include <cmath>
#include <vector>

#include "ddsindy/data/noise.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::smoothing_test {

using namespace detail;
using namespace series;

TEST_CASE("The noise level is estimated under a smooth signal", "[noise]") {
  const double level = GENERATE(1e-3, 0.05, 1.0);
  const std::vector<double> times = spaced(0, 60, 2000, GENERATE(0.0, 0.4));
  const NoiseEstimate estimate = estimate_noise(times, values_of(sine, times, level));
  CHECK(estimate.noisy);
  CHECK(estimate.level == Approx(level).epsilon(0.12));
}

TEST_CASE("Noise in proportion to the samples shows in their differences", "[noise]") {
  const std::vector<double> times = spaced(0, 30, 300, GENERATE(0.0, 0.4));
  const Curve cycle = [](double t) { return std::exp(1.5 * std::sin(t)); };
  std::vector<double> relative = values_of([](double t) { return 1.5 * std::sin(t); }, times, 0.05);
  for (double& value : relative) value = std::exp(value);
  CHECK(looks_proportional(times, relative));
  CHECK(!looks_proportional(times, values_of(cycle, times, 0.03)));
  CHECK(!looks_proportional(times, values_of(cycle, times)));
  CHECK(!looks_proportional(times, values_of(sine, times, 0.05)));
}

TEST_CASE("Coarse sampling, corners and constants are not noise", "[noise]") {
  const std::vector<double> times = spaced(0, 100, 100);
  CHECK(!estimate_noise(times, values_of(sine, times)).noisy);
  CHECK(!estimate_noise(times, values_of([](double t) { return std::abs(std::sin(t / 10)); }, times)).noisy);
  CHECK(!estimate_noise(times, std::vector<double>(times.size(), 1e6)).noisy);
  CHECK(!estimate_noise({0, 1, 2}, {1, -1, 1}).noisy);
}

TEST_CASE("Smoothing removes most of the noise", "[noise]") {
  const double level = GENERATE(0.01, 0.2);
  const std::vector<double> times = spaced(0, 30, 1000, GENERATE(0.0, 0.4));
  CHECK(rms_error(times, smooth(times, values_of(sine, times, level)).values, sine) < 0.3 * level);
}

TEST_CASE("Smoothing does not depend on units or offsets", "[noise]") {
  std::vector<double> times = spaced(0, 30, 300, 0.3);
  std::vector<double> values = values_of(sine, times, 0.1);
  const Smoothed plain = smooth(times, values);
  for (double& t : times) t = 1.7e9 + 86400 * t;
  for (double& value : values) value = 1e-3 + 1e-6 * value;
  const Smoothed scaled = smooth(times, values);
  CHECK(scaled.width == plain.width);
  for (int i = 0; i < count(times); i += 10) {
    CHECK((scaled.values[i] - 1e-3) * 1e6 == Approx(plain.values[i]).margin(1e-6));
  }
}

TEST_CASE("Smoothing leaves parabolas, constants and short series alone", "[noise]") {
  const std::vector<double> times = spaced(0, 3, 50, 0.4);
  for (const Curve& curve : {Curve([](double t) { return 1 + t - t * t; }), Curve([](double /*t*/) { return 4; })}) {
    CHECK(worst_error(times, smooth(times, values_of(curve, times)).values, curve) < 1e-6);
  }
  CHECK(smooth({0, 1, 2}, {1, 5, 2}).values == std::vector<double>{1, 5, 2});
}

TEST_CASE("The total-variation derivative keeps a jump sharp", "[noise]") {
  const std::vector<double> times = spaced(-1, 1, 200, GENERATE(0.0, 0.3));
  const std::vector<double> values = values_of([](double t) { return std::abs(t); }, times, 0.02);
  const std::vector<double> slopes = total_variation_derivative(times, values, estimate_noise(times, values).level);
  // Central differences would miss by about 1.4.
  for (int i = 0; i < count(times); ++i) {
    CAPTURE(times[i]);
    if (std::abs(times[i]) > 0.1) REQUIRE(slopes[i] == Approx(times[i] < 0 ? -1 : 1).margin(0.15));
  }
}

}  // namespace ddsindy::smoothing_test
