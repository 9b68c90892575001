#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/identify/identify.hpp"
#include "ddsindy/report/latex.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::records_test {

std::string warnings_of(const Fit& fit) { return detail::join(fit.warnings, "\n"); }

TEST_CASE("Replicates give the estimate and the error of least squares on all of them", "[identify]") {
  detail::Random random(3);
  std::vector<double> times;
  std::vector<double> values;
  double squares = 0;
  double products = 0;
  for (int t = 1; t <= 12; ++t) {
    for (int k = 0; k <= t % 5; ++k) {
      times.push_back(t);
      values.push_back(2 * t + random.normal());
      squares += t * t;
      products += t * values.back();
    }
  }
  const Fit fit =
      identify(Dataset({Signal("x", times, values)}),
               "x' = a; a in [0, 5]; start t = 0, x = 0; noise x = normal(1); process x = none", {.train = 1});
  CHECK(fit.likelihood.value().samples == detail::count(times));
  CHECK(fit.unknown("a").value == Approx(products / squares).epsilon(1e-6));
  CHECK(fit.unknown("a").standard_error.value() == Approx(1 / std::sqrt(squares)).epsilon(1e-3));
}

TEST_CASE("Samples at the time of a dose are troughs or peaks by the order of their rows", "[identify]") {
  std::string table = "TIME,AMT,EVID,DV\n";
  double level = 0;
  for (int k = 0; k < 6; ++k) {
    const std::string time = std::to_string(8 * k);
    if (k > 0) table += time + ",0,0," + detail::number_text(level) + '\n';
    table += time + ",100,1,.\n" + time + ",0,0," + detail::number_text(level + 4) + '\n';
    level = (level + 4) * std::exp(-0.8);
  }
  const Fit fit = identify(parse_csv(table), "DV' = -k*DV; jump DV = AMT/V; start DV = 0; k in [0.01, 1]; V in [1, 90]",
                           {.train = 1});
  CHECK(fit.unknown("k").value == Approx(0.1).epsilon(1e-5));
  CHECK(fit.unknown("V").value == Approx(25).epsilon(1e-5));
}

TEST_CASE("Running totals are warned of, and a rising curve with independent errors is not", "[identify]") {
  const std::vector<double> times = series::spaced(0, 60, 60);
  const auto curve = [](double t) { return 1000 * -std::expm1(-0.05 * t); };
  detail::Random random(5);
  std::vector<double> totals{0};
  for (int day = 1; day <= 60; ++day)
    totals.push_back(totals.back() + (curve(day) - curve(day - 1)) * std::exp(0.5 * random.normal()));
  const std::string formula = "x' = k*(c - x); start x = 0; k in [0.01, 1]; c in [100, 5000]; process x = none";
  CHECK_THAT(warnings_of(identify(Dataset({Signal("x", times, totals)}), formula)), Contains("running totals"));
  CHECK_THAT(warnings_of(identify(Dataset({series::sampled("x", curve, times, 10)}), formula)),
             !Contains("running totals"));
}

TEST_CASE("A run's name survives saving, whatever it holds", "[identify]") {
  const Dataset data = parse_csv(
      "pot,t,x\n\"5\"\" pot\",0,8\n\"5\"\" pot\",1,4\n\"5\"\" pot\",2,2\n\"5\"\" pot\",3,1\n"
      "a`b: #1,0,27\na`b: #1,1,9\na`b: #1,2,3\na`b: #1,3,1\n",
      {.run_id = "pot"});
  const Model back = parse_model(to_text(identify(data, "x' = -k*x; k in [0, 2] per run", {.train = 1}).model));
  CHECK(back.runs.at(0).run == "5\" pot");
  CHECK(back.runs.at(1).run == "a`b: #1");
}

struct Known {
  std::string formula;  ///< With the unknown a.
  double value;
  series::Curve curve;
};

TEST_CASE("Each kind of equation is fitted, saved, printed and forecast", "[identify][slow]") {
  const std::vector<Known> kinds{
      {"x' = 1 - a*lag[1](x'); history x = 0; a in [0.1, 0.9]", 0.5,
       [](double t) {  // On the k-th unit of time the rate is (2 + (-1/2)^k)/3.
         const double power = std::pow(-0.5, std::floor(t));
         return (2 * t + (1 - power) / 1.5 + power * (t - std::floor(t))) / 3;
       }},
      {"x' = -a*int[-inf, 0](exp(2*sigma)*x); history x = 1; a in [0.2, 3]", 1,
       [](double t) { return (1 + t / 2) * std::exp(-t); }},
      {"x' = -a*int[-t, 0](x); start x = 1; a in [0.5, 2]", 1, series::cosine},
      {"x' = a*x; jump x = -x/2 when x > 8; start x = 5; a in [0.1, 0.6]", 0.3,
       [](double t) { return 4 * std::exp(std::fmod(0.3 * t + std::log(1.25), std::numbers::ln2)); }},
      {"x' = t/4 - a*sign(x); start x = 0; a in [0.5, 1.5]", 1,
       [](double t) { return t < 4 ? 0 : (t - 4) * (t - 4) / 8; }},
      {"x' = erfc(a*t); start x = 0; a in [0.1, 2]", 0.4,
       [](double t) { return t * std::erfc(0.4 * t) - std::expm1(-0.16 * t * t) * std::numbers::inv_sqrtpi / 0.4; }}};
  for (const Known& known : kinds) {
    CAPTURE(known.formula);
    const Dataset data({series::sampled("x", known.curve, series::spaced(0, 8, 120), 0.01)});
    const Fit fit = identify(data, known.formula, {.train = 1});
    const double error = fit.unknown("a").standard_error.value();
    CHECK(error < 0.03 * known.value);
    CHECK(fit.unknown("a").value == Approx(known.value).margin(3 * error));
    CAPTURE(fit.warnings);
    CHECK(fit.warnings.empty());
    const Model saved = parse_model(to_text(fit.model));
    CHECK(to_latex(saved) == to_latex(fit.model));
    const Forecast ahead = forecast(saved, data, {.until = 9.5, .step = 0.5});
    CHECK(ahead.state("x").lower.back() < known.curve(9.5));
    CHECK(ahead.state("x").upper.back() > known.curve(9.5));
    CHECK(ahead.state("x").upper.back() - ahead.state("x").lower.back() < 0.2);
  }
}

TEST_CASE("A forecast that is stopped has a result only with enough members", "[identify]") {
  const Dataset data({series::sampled(
      "x", [](double t) { return std::exp(-t); }, series::spaced(0, 3, 30), 0.01)});
  const Model model = parse_model("x' = -x");
  const auto until = [&](double share) {
    const auto go_on = [share](const Progress& now) { return now.stage != "forecasting" || now.fraction < share; };
    return forecast(model, data, {.until = 4, .threads = 1, .progress = go_on});
  };
  CHECK_THAT(detail::join(until(0.5).warnings, "\n"), Contains("stopped early"));
  CHECK_THROWS_WITH(until(0.01), Contains("enough members"));
}

}  // namespace ddsindy::records_test
