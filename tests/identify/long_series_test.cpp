#include <cmath>
#include <vector>

#include "ddsindy/identify/distributed_sindy.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::long_series_test {

/// x' = 2 y - x/100, y' = -2 x - y/100.
Dataset spiral(int intervals) {
  const std::vector<double> times = series::spaced(0, 100, intervals);
  const auto x = [](double t) { return std::exp(-t / 100) * std::sin(2 * t); };
  const auto y = [](double t) { return std::exp(-t / 100) * std::cos(2 * t); };
  return Dataset({series::sampled("x", x, times), series::sampled("y", y, times)});
}

Fit by_stls(const Dataset& data, const char* formula, const FitOptions& options = {}) {
  return DistributedSindy{Panels{}, FormulaLibrary(formula)}.fit(data, Stls({.threshold = 1e-3}), options);
}

TEST_CASE("Equations that share a library get what each gets with its own", "[threads]") {
  const Dataset data = transformed(spiral(8000), 1, 1, 1e-6);
  const Fit shared = by_stls(data, "x' ~ 1 + x + y; y' ~ 1 + x + y");
  const Fit apart = by_stls(data, "x' ~ 1 + x + y; y' ~ y + x + 1");
  for (int e = 0; e < 2; ++e) {
    REQUIRE(term_count(shared, e) == 2);
    for (const char* term : {"x", "y"})
      CHECK(coefficient(shared, term, true, e) == Approx(coefficient(apart, term, true, e)).epsilon(1e-10));
  }
  CHECK(coefficient(shared, "y") == Approx(2).epsilon(1e-5));
  CHECK(coefficient(shared, "y", true, 1) == Approx(-0.01).epsilon(1e-3));
}

TEST_CASE("The residuals of long runs lie at their own samples", "[slow]") {
  Dataset data;
  for (const int intervals : {100'000, 50'001}) {
    const auto x = [](double t) { return t * t / 2; };
    data.runs.push_back({{series::sampled("x", x, series::spaced(0, 10, intervals))}});
  }
  const Fit fit = identify(data, "x' = 1", {.refine = false});
  for (int run = 0; run < 2; ++run) {
    const Signal& residuals = fit.runs[run].residuals.signals[0];
    CHECK(residuals.size() == data.runs[run].signals[0].size());
    CHECK(series::worst_error(residuals.times(), residuals.values(), [](double t) { return t - 1; }) < 1e-6);
  }
}

TEST_CASE("Without diagnostics the model is the same, and says that it is unchecked") {
  const bool refine = GENERATE(false, true);
  const Fit full = identify(delayed_data(1.7, 0.01), delayed_formula, {.refine = refine});
  const Fit bare = identify(delayed_data(1.7, 0.01), delayed_formula, {.refine = refine, .diagnostics = false});
  CHECK(bare.model.equations == full.model.equations);
  CHECK(bare.unknown("tau").standard_error.has_value() == refine);
  CHECK_FALSE(bare.equations[0].trajectory.train);
  CHECK_THAT(detail::join(bare.notes, "\n"), Contains("diagnostics were skipped"));
}

}  // namespace ddsindy::known::long_series_test
