#include <cmath>
#include <functional>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "identify/brute_force.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::intervals_test {

using detail::square;

constexpr double chi_squared = 3.841459;

/// y = 1.5 u with noise of 0.8, at twelve values of u.
struct Line {
  std::vector<double> u = series::spaced(0.25, 3, 11);
  std::vector<double> y = series::values_of([](double x) { return 1.5 * x; }, u, 0.8);
  Dataset data{{Signal("y", series::spaced(0, 11, 11), y), Signal("u", series::spaced(0, 11, 11), u)}};
  double uu = brute::dot(u, u);
  double slope = brute::dot(u, y) / uu;

  [[nodiscard]] double squares(double k) const { return brute::dot(y, y) - 2 * k * slope * uu + k * k * uu; }
};

TEST_CASE("The intervals of a linear model are Student's, with a profile and without") {
  const Line line;
  const bool profile = GENERATE(false, true);
  const Fit fit = identify(line.data, "y = k*u; k in [0, 5]; noise y = normal; derive half_life = log(2)/k",
                           {.train = 1, .profile_all = profile});
  const double error = std::sqrt(line.squares(line.slope) / 11 / line.uu);
  const Interval k = fit.unknown("k").interval.value();
  CHECK(k.profiled == profile);
  CHECK(k.lower == Approx(line.slope - 2.200985 * error).margin(0.01 * error));
  CHECK(k.upper == Approx(line.slope + 2.200985 * error).margin(0.01 * error));
  const Estimate& half_life = fit.unknown("half_life");
  CHECK(half_life.value == Approx(std::log(2) / line.slope).epsilon(1e-3));
  CHECK(half_life.standard_error.value() == Approx(std::log(2) * error / square(line.slope)).epsilon(0.01));
  CHECK(half_life.interval.value().lower == Approx(std::log(2) / k.upper).epsilon(0.002));
  CHECK(half_life.interval.value().upper == Approx(std::log(2) / k.lower).epsilon(0.002));
}

TEST_CASE("Profiles of a decay and of its area agree with brute force", "[threads]") {
  const std::vector<double> times = series::spaced(0.5, 6, 11);
  const Signal x = series::sampled(
      "x", [](double t) { return 4 * std::exp(-0.5 * t); }, times, 0.4);
  const auto loss = [&](double k, double x0) {
    double sum = 0;
    for (int i = 0; i < x.size(); ++i) sum += square((x.values()[i] - x0 * std::exp(-k * times[i])) / 0.4);
    return sum;
  };
  const Fit fit = identify(Dataset({x}),
                           "x' = -k*x; start t = 0, x = x0; k in [0.01, 3]; x0 in [1, 20]; noise x = normal(0.4); "
                           "process x = none; derive area = x0/k",
                           {.train = 1, .threads = 2, .profile_all = true});
  const auto check = [&](const std::string& name, const std::function<double(double)>& profile) {
    const Estimate& own = fit.unknown(name);
    const double least = profile(own.value);
    CHECK(profile(own.interval.value().lower) - least == Approx(chi_squared).margin(0.06));
    CHECK(profile(own.interval.value().upper) - least == Approx(chi_squared).margin(0.06));
    const ProfileCurve& curve = own.profile.value();
    REQUIRE(curve.at.size() >= 5);
    for (int i = 0; i < detail::count(curve.at); ++i)
      CHECK(curve.rise[i] == Approx(profile(curve.at[i]) - least).margin(0.05));
  };
  check("k", [&](double k) { return brute::least([&](double x0) { return loss(k, x0); }, 1, 20).value; });
  check("x0", [&](double x0) { return brute::least([&](double k) { return loss(k, x0); }, 0.01, 3).value; });
  check("area", [&](double area) { return brute::least([&](double k) { return loss(k, area * k); }, 0.1, 2).value; });

  const Model saved = parse_model(to_text(fit.model));
  CHECK(saved == fit.model);
  CHECK(saved.intervals.at("area") == fit.unknown("area").interval.value());
  CHECK(derived_values(with_values(saved, {{"k", 2}})).at("area") == Approx(fit.unknown("x0").value / 2));
}

TEST_CASE("A rate that is too fast for the samples has only a lower limit") {
  const std::vector<double> times = series::spaced(1, 8, 7);
  const Signal x = series::sampled(
      "x", [](double /*t*/) { return 1.0; }, times, 0.05);
  const std::string text = "x' = k*(1 - x); start t = 0, x = 0; k in [0.5, 100]; noise x = normal(0.05)";
  const Fit fit = identify(Dataset({x}), text, {.train = 1, .process = ProcessKind::none, .profile = {"k"}});
  const auto loss = [&](double k) {
    double sum = 0;
    for (int i = 0; i < x.size(); ++i) sum += square((x.values()[i] + std::expm1(-k * times[i])) / 0.05);
    return sum;
  };
  const Interval k = fit.unknown("k").interval.value();
  CHECK(loss(k.lower) - brute::least(loss, 0.5, 100).value == Approx(chi_squared).margin(0.06));
  CHECK(k.upper == 100);
  CHECK((k.open_above && !k.open_below));
  CHECK_THAT(detail::join(fit.warnings, "\n"), Contains("one-sided"));

  const Interval wald =
      identify(Dataset({x}), text, {.train = 1, .process = ProcessKind::none}).unknown("k").interval.value();
  CHECK(wald.lower >= 0.5);
  CHECK(wald.upper <= 100);
}

TEST_CASE("A profile follows a fast first step to the end of its range") {
  const Dataset data({series::sampled(
      "B", [](double t) { return 10 * std::exp(-0.3 * t); }, series::spaced(1, 12, 11), 0.1)});
  const Fit fit = identify(data, "A' = -k*A; B' = k*A - 0.3*B; start t = 0, A = 10, B = 0; k in [1, 1000]",
                           {.train = 1, .process = ProcessKind::none, .profile_all = true});
  CHECK(fit.unknown("k").interval.value().upper == 1000);
}

TEST_CASE("A product is determined where its factors are not") {
  const Line line;
  const Fit fit = identify(line.data, "y = a*b*u; a in [0.5, 3]; b in [0.5, 3]; noise y = normal(0.8); derive k = a*b",
                           {.train = 1, .profile_all = GENERATE(false, true)});
  CHECK(fit.unknown("k").standard_error.value() == Approx(0.8 / std::sqrt(line.uu)).epsilon(0.01));
  CHECK(fit.unknown("k").interval.value().upper == Approx(line.slope + 1.96 * 0.8 / std::sqrt(line.uu)).epsilon(0.005));
  CHECK(fit.unknown("a").interval.value().open_below);
}

TEST_CASE("A normal prior gives the conjugate posterior, and a lognormal one its mode") {
  const Line line;
  const std::string text = "y = k*u; k in [0, 5]; noise y = normal(0.8); prior k = ";
  const Fit fit = identify(line.data, text + "normal(1, 0.2)", {.train = 1, .profile_all = true});
  const double precision = line.uu / 0.64 + 25;
  const double mode = (line.slope * line.uu / 0.64 + 25) / precision;
  CHECK(fit.unknown("k").value == Approx(mode).epsilon(1e-4));
  CHECK(fit.unknown("k").standard_error.value() == Approx(1 / std::sqrt(precision)).epsilon(1e-3));
  CHECK(fit.unknown("k").interval.value().upper == Approx(mode + 1.96 / std::sqrt(precision)).epsilon(1e-3));
  // The log-likelihood is that of the samples alone.
  CHECK(-2 * fit.likelihood.value().log_likelihood ==
        Approx(line.squares(mode) / 0.64 + 12 * std::log(2 * std::numbers::pi * 0.64)).margin(0.01));
  CHECK(parse_model(to_text(fit.model)).priors.at("k") == Prior{PriorKind::normal, 1, 0.2});

  const auto posterior = [&](double k) {
    return line.squares(k) / 0.64 + square(std::log(k / 0.8) / 0.1) + 2 * std::log(k);
  };
  CHECK(identify(line.data, text + "lognormal(0.8, 0.1)", {.train = 1, .process = ProcessKind::none})
            .unknown("k")
            .value == Approx(brute::least(posterior, 0.1, 5).at).margin(0.004));
}

TEST_CASE("A local fit stays near its first guess, and a search does not") {
  // At whole times a frequency and its alias give the same samples. The few others tell them apart.
  std::vector<double> times = series::spaced(0, 30, 30);
  times.insert(times.begin() + 1, 0.1);
  const Dataset data({series::sampled("y", series::sine, times, 0.1)});
  const std::string text = "y = sin(w*t); noise y = normal(0.1); w in [0.9, 7.4] from ";
  const FitOptions local{.train = 1, .keep_outliers = true, .local = true};
  CHECK(identify(data, text + "7.28", local).unknown("w").value == Approx(1 + 2 * std::numbers::pi).margin(0.01));
  CHECK(identify(data, text + "1.01", local).unknown("w").value == Approx(1).margin(0.01));
  CHECK(identify(data, text + "1.01", {.train = 1}).unknown("w").value == Approx(1).margin(0.01));
}

TEST_CASE("A profile that finds a better optimum takes it, and says so") {
  // The loss has two valleys, and the ridge between them is lower than the profile's threshold.
  const std::vector<double> times = series::spaced(0, 9, 9);
  const Dataset data({series::sampled(
      "y", [](double /*t*/) { return 10.0; }, times, 0.01)});
  const std::string text = "y = 12.2 + 0.2*(k^2 - 1)^2 - 0.1*k; k in [-2, 2] from -1; noise y = normal(2.5)";
  FitOptions options{.train = 1, .diagnostics = false, .process = ProcessKind::none, .local = true};
  CHECK(identify(data, text, options).unknown("k").value < 0);
  options.profile_all = true;
  const Fit fit = identify(data, text, options);
  CHECK(fit.unknown("k").value == Approx(1.057).margin(0.05));
  CHECK_THAT(detail::join(fit.warnings, "\n"), Contains("found a better optimum"));
}

TEST_CASE("An unknown time of change finds the best of its many optima") {
  const std::vector<double> times = series::spaced(0, 119, 119);
  detail::Random random(GENERATE(1, 2, 3, 4, 5));
  std::vector<double> y;
  y.reserve(times.size());
  for (const double t : times) y.push_back((t > 70.5 ? 3 : 2) + 0.7 * random.normal());
  double least = detail::infinity;
  int first_after = 0;
  for (int i = 6; i <= 115; ++i) {
    const double sum =
        brute::squares_about_mean({y.begin(), y.begin() + i}) + brute::squares_about_mean({y.begin() + i, y.end()});
    if (sum < least) first_after = i;
    least = std::min(least, sum);
  }
  const Fit fit = identify(Dataset({Signal("y", times, y)}),
                           "y = a + b*step(t - when); a in [0, 5]; b in [-3, 3]; when in [5, 115]; noise y = normal",
                           {.train = 1, .keep_outliers = true, .process = ProcessKind::none});
  const Estimate& when = fit.unknown("when");
  CHECK(std::ceil(when.value) == first_after);
  CHECK(when.interval.value().profiled);
  CHECK(when.interval.value().lower < first_after - 0.9);
  CHECK(when.interval.value().upper > first_after - 0.1);
}

TEST_CASE("The band of a simulation is the image of the unknown's interval", "[threads]") {
  const Model model = parse_model("x' = -k*x; history x = 1; fitted k = 0.5 in [0, 2]: 0.05");
  const Dataset band = simulate(model, {.until = 4, .step = 2, .level = 0.9, .threads = 2}).data();
  CHECK(band.runs[0].find("x_lower")->values().back() == Approx(std::exp(-4 * (0.5 + 1.645 * 0.05))).epsilon(0.01));
  CHECK(band.runs[0].find("x_upper")->values().back() == Approx(std::exp(-4 * (0.5 - 1.645 * 0.05))).epsilon(0.01));
  const Dataset fixed = simulate(with_values(model, {{"k", 1}}), {.until = 4, .step = 2, .level = 0.9}).data();
  CHECK(fixed.runs[0].find("x_upper")->values().back() == Approx(std::exp(-4)).epsilon(1e-4));
  CHECK_THROWS_WITH(simulate(model, {.until = 4, .level = 95}), Contains("as in 0.95"));
}

TEST_CASE("Statements about the unknowns that cannot hold are refused by their cause") {
  const Line line;
  const auto fit = [&](const std::string& rest) { return identify(line.data, "y = k*u; " + rest, {.train = 1}); };
  CHECK_THROWS_WITH(fit("k in [0, 5] from 7"), Contains("outside"));
  CHECK_THROWS_WITH(fit("k in [0, 5]; prior k = normal(7, 1)"), Contains("outside the range"));
  CHECK_THROWS_WITH(fit("k in [0, 5]; prior k = normal(1, 0)"), Contains("must be positive"));
  CHECK_THROWS_WITH(fit("k in [-1, 5]; prior k = lognormal(1, 1)"), Contains("negative values"));
  CHECK_THROWS_WITH(fit("k in [0, 5]; prior u = normal(1, 1)"), Contains("needs a plain unknown"));
  CHECK_THROWS_WITH(fit("k in [0, 5]; derive a = k*u"), Contains("reads 'u'"));
  CHECK_THROWS_WITH(fit("x' = -x; start x = 1; k in [0, 5]; derive a = k*x"), Contains("reads the state 'x'"));
  CHECK_THROWS_WITH(fit("k in [0, 5]; derive k = 2"), Contains("an unknown already"));
  CHECK_THROWS_WITH(identify(line.data, "y = k*u; k in [0, 5]", {.profile = {"kk"}}), Contains("Choose among k"));
}

}  // namespace ddsindy::known::intervals_test
