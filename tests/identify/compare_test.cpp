#include "ddsindy/identify/compare.hpp"

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "identify/brute_force.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::compare_test {

TEST_CASE("Autoregressions of two orders are scored on the samples that both predict") {
  detail::Random random(6);
  std::vector<double> x{0, 0, 0};
  // They are too few for a disturbance to be tried.
  while (x.size() < 48) x.push_back(0.7 * x[x.size() - 3] + random.normal());
  // The least squares of the samples from the fourth on, by their values so many steps before.
  const auto log_likelihood = [&](int lag) {
    const std::vector<double> now(x.begin() + 3, x.end());
    const std::vector<double> before(x.begin() + 3 - lag, x.end() - lag);
    const double squares = brute::dot(now, now) - detail::square(brute::dot(now, before)) / brute::dot(before, before);
    return -45 * (1 + std::log(2 * std::numbers::pi * squares / 45)) / 2;
  };
  const Comparison comparison =
      compare(Dataset({Signal("x", series::spaced(0, 47, 47), x)}),
              {"x = a*lag[1](x); a in [-1, 1]; noise x = normal", "x = a*lag[3](x); a in [-1, 1]; noise x = normal"},
              {.train = 1, .keep_outliers = true});
  CHECK(comparison.best == 1);
  const std::vector<ComparedModel>& models = comparison.models;
  for (const int k : {0, 1}) {
    CHECK(models.at(k).likelihood.samples == 45);
    CHECK(models[k].likelihood.log_likelihood == Approx(log_likelihood(1 + 2 * k)).margin(0.01));
  }
  CHECK(models[0].aic_weight + models[1].aic_weight == Approx(1));
  CHECK(std::log(models[1].bic_weight / models[0].bic_weight) ==
        Approx(log_likelihood(3) - log_likelihood(1)).margin(0.02));
}

TEST_CASE("A comparison finds a delay where there is one, and none where there is none") {
  const bool delayed = GENERATE(true, false);
  // Both solve x' = -k lag[tau](x): the first with k = 1 and tau = pi/2, and the second with tau = 0.
  const auto curve = [&](double t) { return delayed ? std::cos(t) : std::exp(-0.2 * t); };
  const Comparison comparison =
      compare(Dataset({series::sampled("x", curve, series::spaced(0, 20, 100), 0.03)}),
              {"x' = -k*x; k in [0.01, 2]", "x' = -k*lag[tau](x); k in [0.01, 2]; tau in [0.1, 2]"}, {.train = 1});
  CHECK(comparison.models[0].likelihood.samples == comparison.models[1].likelihood.samples);
  CHECK(comparison.models[delayed ? 1 : 0].bic_weight > 0.5);
}

TEST_CASE("Starts that are left to the data are paid for, also in a filter") {
  Dataset data;
  for (int run = 0; run < 6; ++run)
    data.runs.push_back({{series::sampled(
        "x", [&](double t) { return (3 + 0.1 * run) * std::exp(-t); }, series::spaced(0, 3, 9), 0.1)}});
  const std::string decay = "x' = -k*x; k in [0.1, 3]; noise x = normal; process x = normal(0.01)";
  const Comparison comparison =
      compare(data, {decay, decay + "; start x = 3 + c; random c"}, {.train = 1, .keep_outliers = true});
  CHECK(comparison.models[0].likelihood.parameters == 2 + 6);
  CHECK(comparison.models[1].likelihood.parameters == 3);
  CHECK_THAT(detail::join(comparison.warnings, "\n"), Contains("of its own in formula 1"));
}

TEST_CASE("Formulas that observe different columns are not compared") {
  const std::vector<double> times = series::spaced(0, 9, 30);
  const Dataset data({series::sampled("x", series::sine, times), series::sampled("y", series::cosine, times)});
  CHECK_THROWS_WITH(compare(data, {"x' = a*y; a in [0, 2]", "x' = a*y; y' = -a*x; a in [0, 2]"}),
                    Contains("observe different columns"));
  CHECK_THROWS_WITH(compare(data, {"x' = a*y; a in [0, 2]"}), Contains("at least two"));
}

}  // namespace ddsindy::known::compare_test
