#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::uncertainty_test {

/// The Cramér-Rao bound of the rate in x = start exp(-rate t), with both unknown and unit noise.
double decay_bound(const std::vector<double>& times, double rate) {
  double plain = 0;
  double mixed = 0;
  double timed = 0;
  for (const double t : times) {
    const double weight = std::exp(-2 * rate * t);
    plain += weight;
    mixed += t * weight;
    timed += t * t * weight;
  }
  return std::sqrt(plain / (plain * timed - mixed * mixed));
}

TEST_CASE("Errors are at the Cramer-Rao bound, and the standard errors say so", "[slow]") {
  const std::vector<double> times = series::spaced(0, 6, 200);
  const Dataset clean({series::sampled(
      "x", [](double t) { return std::exp(-0.5 * t); }, times)});
  const double bound = 0.03 * decay_bound(times, 0.5);
  const int draws = 100;
  double squares = 0;
  double reported = 0;
  int covered = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const Fit fit = identify(transformed(clean, 1, 1, 0.03, draw), "x' = -rate*x; rate in [0.1, 2]", {.train = 1});
    const Estimate& rate = fit.unknown("rate");
    squares += detail::square(rate.value - 0.5);
    reported += rate.standard_error.value();
    covered += std::abs(rate.value - 0.5) < 1.96 * rate.standard_error.value() ? 1 : 0;
  }
  CHECK(std::sqrt(squares / draws) == Approx(bound).epsilon(0.2));
  CHECK(reported / draws == Approx(bound).epsilon(0.1));
  CHECK(covered >= 90);
  CHECK(covered <= 99);
}

TEST_CASE("Error bars allow for the noise in the past that a simulation starts from", "[slow]") {
  // sin(t) solves x' = -lag[pi/2](x), and keeps any error in its past for ever.
  const Dataset clean({series::sampled("x", series::sine, series::spaced(0, 40, 400))});
  const int draws = 60;
  double squares = 0;
  double misfit = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const Fit fit = identify(transformed(clean, 1, 1, 0.05, draw), "x' = -k*lag[tau](x); k in [0.5, 2]; tau in [1, 2]");
    squares += detail::square((fit.unknown("k").value - 1) / fit.unknown("k").standard_error.value());
    misfit += fit.equations[0].trajectory.train.value();
  }
  CHECK(std::sqrt(squares / draws) == Approx(1).epsilon(0.25));
  CHECK(misfit / draws == Approx(0.05).epsilon(0.03));
}

TEST_CASE("A chaotic series under noise is fitted in segments", "[slow]") {
  const Model lorenz =
      parse_model("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z; history x = -8, y = 8, z = 27");
  const Dataset data = transformed(simulate(lorenz, {.until = 12, .step = 0.01}).data(), 1, 1, 0.4, GENERATE(1, 2, 3));
  const Fit fit = identify(data, "x' ~ poly(3, x, y, z); y' ~ poly(3, x, y, z); z' ~ poly(3, x, y, z)");
  CHECK(std::vector{term_count(fit, 0), term_count(fit, 1), term_count(fit, 2)} == std::vector{2, 3, 2});
  CHECK(coefficient(fit, "x*y", true, 2) == Approx(1).epsilon(0.015));
  CHECK(fit.horizon < 5);
}

TEST_CASE("The Ricker terms stand 13 % noise", "[slow]") {
  const Fit fit = identify(transformed(example("ricker_advanced.csv"), 1, 1, 0.3, GENERATE(1, 2, 3)), ricker_formula);
  REQUIRE(term_count(fit) == 2);
  CHECK(std::abs(fit.unknown("r").value - 4.5) < 3.5 * fit.unknown("r").standard_error.value());
  CHECK(fit.unknown("r").standard_error.value() < 0.05);
  CHECK(fit.equations[0].noise == Approx(0.3).epsilon(0.2));
}

TEST_CASE("White noise and a random walk are not explained") {
  const bool walk = GENERATE(false, true);
  detail::Random random(5);
  std::vector<double> values;
  for (int i = 0; i <= 300; ++i) values.push_back(random.normal() + (walk && i > 0 ? values.back() : 0));
  const Fit fit = identify(Dataset({Signal("x", series::spaced(0, 300, 300), values)}),
                           "x' ~ poly(2, x) + lag[tau](x); tau in [1, 8]");
  CHECK_FALSE(fit.explained);
  CHECK(term_count(fit) == 0);
  CHECK_THAT(warnings(fit), Contains("no model explains the data"));
}

TEST_CASE("The bootstrap is sure of the true terms, and rivals come closest first") {
  const Fit fit = identify(delayed_data(1.7, 0.05), delayed_formula, {.bootstrap = 200});
  REQUIRE(term_count(fit) == 2);
  const std::vector<Inclusion>& inclusion = fit.equations[0].inclusion;
  REQUIRE(inclusion.size() >= 2);
  for (int k = 0; k < detail::count(inclusion); ++k) CHECK((inclusion[k].probability > 0.5) == (k < 2));
  REQUIRE(fit.rivals.size() >= 2);
  CHECK(fit.rivals[0].score_difference > 0);
  CHECK(fit.rivals[1].score_difference >= fit.rivals[0].score_difference);
}

TEST_CASE("Warnings name what is doubtful") {
  CHECK_THAT(warnings(identify(delayed_data(1.7), "x' ~ x + lag[tau](u); tau in [0.5, 1.5]")),
             Contains("tau = 1.5 lies on its upper bound"));
  CHECK_THAT(warnings(identify(logistic_data(0.01), "x' = a*b*x - 0.4*x^2; a in [0.1, 3]; b in [0.1, 3]")),
             Contains("not identifiable"));
  CHECK_THAT(warnings(identify(window_data(), "y ~ int[-3, 0](gamma(6, 2)*u)")), Contains("is cut off"));
  CHECK_THAT(warnings(identify(logistic_data(), "x' ~ x + x^3")), Contains("a term is probably missing"));
  CHECK_THAT(warnings(identify(logistic_data(), "x' ~ x + x^2; idle in [0, 1]")), Contains("appears in no equation"));

  Dataset twins = logistic_data();
  const Signal x = twins.runs[0].signals[0];
  twins.runs[0].signals.emplace_back("copy", x.times(), x.values());
  CHECK_THAT(warnings(identify(twins, "x' ~ x + x^2 + copy")), Contains("collinear"));
}

TEST_CASE("A window that ends at 0, one that cuts off an exponential, and swapped lags get no false warning") {
  const std::vector<double> times = series::spaced(0, 50, 500);
  const auto fit = [&](const series::Curve& y, double noise, const std::string& formula) {
    return identify(Dataset({series::sampled("y", y, times, noise), series::sampled("u", drive, times)}), formula);
  };
  // The true window reaches into the future, so the estimate rests on the present.
  const Fit recent = fit([](double t) { return drive_integral(t + 0.1) - drive_integral(t - 2); }, 0.01,
                         "y ~ int[-a, -b](u); a in [1, 3]; b in [0, 1]");
  CHECK(recent.unknown("b").value < 1e-5);
  CHECK_THAT(warnings(recent), !Contains("widen"));

  const Fit cut = fit([](double t) { return drive_integral(t - 1) - drive_integral(t - 3); }, 0.01,
                      "y ~ int[-a, -1](exp(sigma/5)*u); a in [2, 5]");
  CHECK_THAT(warnings(cut), !Contains("cut off"));

  const Fit lags = fit([](double t) { return drive(t - 1) + 0.5 * drive(t - 2.5); }, 0.02,
                       "y ~ lag[a](u) + lag[b](u); a in [0.5, 3]; b in [0.5, 3]");
  CHECK(lags.unknown("a").value + lags.unknown("b").value == Approx(3.5).epsilon(0.02));
  CHECK_THAT(warnings(lags), !Contains("cannot decide"));
}

TEST_CASE("A second optimum of the lag in a fixed term is found, and not taken for the winner") {
  const auto u = [](double t) { return std::sin(t) + 0.5 * std::sin(2 * t) + 0.4 * std::cos(3 * t); };
  const auto y = [&](double t) { return u(t - 1) + 0.5 * u(t - 2.5); };
  const std::vector<double> times = series::spaced(0, 50, 500);
  const Fit fit = identify(Dataset({series::sampled("y", y, times, 0.02), series::sampled("u", u, times)}),
                           "y ~ fixed(lag[a](u)) + lag[b](u); a in [0.5, 8]; b in [2, 3]");
  CHECK_THAT(warnings(fit), Contains("cannot decide between a = "));
}

}  // namespace ddsindy::known::uncertainty_test
