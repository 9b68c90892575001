#include <cmath>
#include <string>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::memory_test {

Trajectory path_of(const std::string& model, double until, double tolerance = 1e-10) {
  return simulate(parse_model(model), {.until = until, .step = until / 97, .tolerance = tolerance});
}

double error_of(const Trajectory& path, const series::Curve& truth) {
  return series::worst_error(path.times(), path.values("x"), truth);
}

TEST_CASE("The jump of a rate returns after each neutral delay", "[simulate]") {
  // On the k-th unit of time the rate is 2 - 2^-k.
  const auto truth = [](double t) {
    const double whole = std::floor(t);
    return 2 * t - 2 * (1 - std::exp2(-whole)) - std::exp2(-whole) * (t - whole);
  };
  CHECK(error_of(path_of("x' = 1 + 0.5*lag[1](x'); history x = 0", 10), truth) < 1e-8);
}

TEST_CASE("A neutral equation reads the derivative of its history", "[simulate]") {
  CHECK(error_of(path_of("x' = -lag[pi](x'); history x = sin(t)", 20), series::sine) < 1e-8);
  CHECK(error_of(path_of("x' = cos(t) + int[-2*pi, 0](x'); history x = sin(t)", 5), series::sine) < 1e-7);
  const std::string by_state = "x' = cos(t) + 0.5*(lag[2 + x](x') - cos(t - 2 - sin(t))); history x = sin(t)";
  CHECK(error_of(path_of(by_state, 10), series::sine) < 1e-8);
}

TEST_CASE("The error of an endless window follows the tolerance", "[simulate]") {
  // x'' + 2x' + x = 0, with x(0) = 1 and x'(0) = -1/2.
  const auto truth = [](double t) { return (1 + t / 2) * std::exp(-t); };
  for (const double tolerance : {1e-4, 1e-7, 1e-10})
    CHECK(error_of(path_of("x' = -int[-inf, 0](exp(2*sigma)*x); history x = 1", 30, tolerance), truth) < tolerance);
}

TEST_CASE("An endless window holds a heavy tail, and refuses one with no integral", "[simulate]") {
  CHECK(path_of("x = int[-inf, 0](u/(1 - sigma)^3); u' = 0; history u = 1", 2).at("x", 2) == Approx(0.5).margin(1e-9));
  CHECK_THROWS_WITH(path_of("x' = -int[-inf, 0](x/(1 - sigma)); history x = 1", 2), Contains("no finite integral"));
  CHECK_THROWS_WITH(parse_model("x' = int[-inf, 0](exp(sigma*x))"), Contains("endless window"));
}

TEST_CASE("A window may grow with the time", "[simulate]") {
  CHECK(error_of(path_of("x' = -int[-t, 0](x); start x = 1", 20), series::cosine) < 1e-8);
  CHECK(error_of(path_of("x = 1 + int[-t, 0](x); history x = 1", 3), [](double t) { return std::exp(t); }) < 1e-7);
}

TEST_CASE("Times as large as Unix seconds lose no accuracy under a varying delay", "[simulate]") {
  const auto from = [](const std::string& origin) {
    const Model model =
        parse_model("x' = -lag[1 + 0.5*sin(t - " + origin + ")](x); history x = 1; start t = " + origin);
    return simulate(model, {.until = std::stod(origin) + 16, .step = 1, .tolerance = 1e-10}).values("x").back();
  };
  CHECK(from("1700000000") == Approx(from("0")).epsilon(0).margin(1e-10));
}

TEST_CASE("atan, erf and erfc are the integrals of their derivatives", "[simulate]") {
  CHECK(error_of(path_of("x = y - atan(t); y' = 1/(1 + t^2); start y = 0", 5), [](double) { return 0; }) < 1e-9);
  CHECK(error_of(path_of("x = y - erf(t) + erfc(t); y' = 4*exp(-t^2)/sqrt(pi); start y = -1", 5),
                 [](double) { return 0; }) < 1e-9);
}

TEST_CASE("A helper that switches in time is remembered as it was then") {
  // The flow is the rate of x, so its integral over a window is the change of x. Before the start x is 1.
  const double when = GENERATE(100.3, 102.7, 99.4);
  const Model model = with_values(parse_model("when = 1; flow = (0.2 + 0.3*step(t - when))*x; x' = flow; "
                                              "y = int[-1, 0](flow); start t = 100, x = 1"),
                                  {{"when", when}});
  const auto exposure = [&](double t) { return 0.2 * (t - 100) + 0.3 * (std::max(t, when) - std::max(100.0, when)); };
  const auto total = [&](double t) { return t < 100 ? 1 + exposure(t) : std::exp(exposure(t)); };
  const Trajectory solution = simulate(model, {.until = 106, .step = 0.25});
  for (const double t : series::spaced(100, 106, 24))
    CHECK(solution.at("y", t) == Approx(total(t) - total(t - 1)).epsilon(1e-6));
}

}  // namespace ddsindy::memory_test
