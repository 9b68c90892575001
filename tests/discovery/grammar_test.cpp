#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/identify/discover.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::grammar_test {

/// int[-oldest, -youngest](u), in closed form.
double window(double t, double oldest, double youngest) {
  return drive_integral(t - youngest) - drive_integral(t - oldest);
}

Fit response(const series::Curve& y, DiscoverOptions options = {}, double noise = 0) {
  const std::vector<double> times = series::spaced(0, 50, 500);
  options.max_delay = 4;
  options.inputs = {"u"};
  options.renewal = {"y"};
  return discover(Dataset({series::sampled("y", y, times, noise), series::sampled("u", drive, times)}), options);
}

TEST_CASE("Discovery finds a function of an integral", "[slow]") {
  const Fit fit = response([](double t) { return 2 * std::exp(-0.6 * window(t, 3, 1)); });
  REQUIRE(term_count(fit) == 1);
  CHECK(fit.unknown("a").value == Approx(-0.6).epsilon(1e-5));
  CHECK(fit.unknown("oldest").value == Approx(3).epsilon(1e-5));
}

TEST_CASE("Discovery finds a product of two memories, and a window that ends at 0 has no bound to widen", "[slow]") {
  const Fit fit = response([](double t) { return 1.5 * window(t, 1.4, 0) * drive(t - 2.7); });
  REQUIRE(term_count(fit) == 1);
  CHECK(fit.unknown("oldest").value == Approx(1.4).epsilon(1e-5));
  CHECK(fit.unknown("tau").value == Approx(2.7).epsilon(1e-5));
  CHECK_THAT(warnings(fit), !Contains("widen"));
}

TEST_CASE("Discovery finds a form times a memory, and no series that approximates it", "[slow]") {
  const Fit fit = response([](double t) { return 2 * std::exp(-0.3 * drive(t)) * window(t, 3, 1); });
  REQUIRE(term_count(fit) == 1);
  CHECK(fit.unknown("a").value == Approx(-0.3).epsilon(1e-5));
}

TEST_CASE("Where noise hides the width of a window, discovery reports a kernel beside the lag", "[slow]") {
  const Fit fit = response([](double t) { return 2 * window(t, 1.85, 1.35); }, {}, 0.3);
  CHECK(fit.unknown("tau").value == Approx(1.6).epsilon(0.05));
  CHECK_THAT(warnings(fit), Contains("cannot tell lag[") && Contains("from int["));
}

TEST_CASE("A reciprocal needs no exponent to be fitted", "[slow]") {
  const std::vector<double> times = series::spaced(0, 50, 500);
  const auto u = [](double t) { return 2.5 + drive(t); };
  const auto y = [&](double t) { return 2 / u(t - 1.7); };
  const Fit fit = discover(Dataset({series::sampled("y", y, times, 0.01), series::sampled("u", u, times)}),
                           {.max_delay = 4, .inputs = {"u"}, .renewal = {"y"}});
  CHECK(coefficient(fit, "lag[1.7](1/u)") == Approx(2).epsilon(0.01));
}

TEST_CASE("An equation that only repeats a settled cycle says so", "[slow]") {
  const auto x = [](double t) {
    return std::sin(t) + 0.4 * std::sin(2 * t + 1) + 0.3 * std::sin(5 * t) + 0.2 * std::cos(7 * t);
  };
  const Fit fit = discover(Dataset({series::sampled("x", x, series::spaced(0, 60, 900), 0.02)}),
                           {.max_delay = 8, .renewal = {"x"}});
  CHECK_THAT(warnings(fit), Contains("repeats itself"));
}

TEST_CASE("A user's form combines with the kernel of another family", "[slow]") {
  const Fit fit = response([](double t) { return std::atan(1.3 * window(t, 3, 1)); },
                           {.families = {{"form", "atan(g*$z); g in [0.1/$size, 10/$size]"},
                                         {"kernel", "int[-a, -b]($z); a in [0, $delay]; b in [0, $delay]"}}});
  REQUIRE(term_count(fit) == 1);
  CHECK(fit.unknown("g").value == Approx(1.3).epsilon(1e-5));
}

TEST_CASE("Discovery gives the same model on one thread and on three", "[slow]") {
  const auto y = [](double t) { return std::tanh(drive(t - 1.6)); };
  CHECK(response(y, {.fit = {.threads = 1}}, 0.02).model == response(y, {.fit = {.threads = 3}}, 0.02).model);
}

}  // namespace ddsindy::known::grammar_test
