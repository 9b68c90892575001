#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/identify/identify.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"

namespace ddsindy::calendar_test {

std::string two_digits(int number) { return (number < 10 ? "0" : "") + std::to_string(number); }

double logistic_iterate(int k) {
  double x = 0.3;
  for (int i = 0; i < k; ++i) x = 3.7 * x * (1 - x);
  return x;
}

/// Fits the logistic map to all dates but the last three, and expects its simulation to give those.
void check_map(const std::vector<std::string>& dates, const std::string& lag) {
  const int known = detail::count(dates) - 3;
  std::string table = "date,x\n";
  for (int k = 0; k < known; ++k) table += dates[k] + ',' + detail::number_text(logistic_iterate(k)) + '\n';
  const Dataset data = parse_csv(table);
  const Fit fit = identify(data, "x = r*lag[" + lag + "](x*(1 - x)); r in [3, 4]");
  CHECK(fit.unknown("r").value == Approx(3.7).epsilon(1e-9));
  const Trajectory path = simulate(fit.model, data, {.until = parse_time(dates.back(), data)});
  REQUIRE(path.times().size() == 4);
  for (int k = 0; k < 4; ++k) {
    CHECK(path.times()[k] == Approx(parse_time(dates[known - 1 + k], data)).epsilon(1e-12));
    CHECK(path.values("x")[k] == Approx(logistic_iterate(known - 1 + k)));
  }
}

TEST_CASE("Years, months and local days are the steps of a map", "[forecast]") {
  std::vector<std::string> years;
  std::vector<std::string> months;
  std::vector<std::string> days;
  for (int k = 0; k < 40; ++k) {
    years.push_back(std::to_string(1980 + k) + "-06-01");
    months.push_back(std::to_string(2019 + k / 12) + '-' + two_digits(1 + k % 12) + "-01");
    days.push_back(k < 31 ? "2024-03-" + two_digits(k + 1) + "T00:00+01:00"
                          : "2024-04-" + two_digits(k - 30) + "T00:00+02:00");
  }
  check_map(years, "365");
  check_map(months, "30");
  check_map(days, "1");
}

TEST_CASE("Hourly dated samples can be forecast", "[forecast]") {
  std::string table = "date,x\n";
  for (int k = 0; k < 96; ++k) {
    table += "2024-02-" + two_digits(1 + k / 24) + 'T' + two_digits(k % 24) + ":00," +
             detail::number_text(5 * std::exp(-0.5 * k / 24)) + '\n';
  }
  const Dataset data = parse_csv(table);
  const Forecast ahead = forecast(parse_model("x' = -0.5*x"), data, {.until = parse_time("20240206", data)});
  CHECK(ahead.times.size() == 26);
  CHECK(ahead.state("x").centre.back() == Approx(5 * std::exp(-2.5)).epsilon(1e-4));
}

TEST_CASE("A date in a formula is on the clock of the data", "[forecast]") {
  const Model model = parse_model("x' = step(t - 2020-03-24)");
  const Dataset zoned = parse_csv("date,x\n2020-03-20T00:00+06:00,0\n2020-03-21T00:00+06:00,0\n");
  CHECK(simulate(model, zoned, {.until = parse_time("2020-03-26", zoned)}).values("x").back() == Approx(2));
  CHECK_THROWS_WITH(simulate(model, parse_csv("t,x\n0,0\n1,0\n"), {.until = 3}), Contains("is a date"));
  CHECK(parse_model(to_text(model)) == model);
}

TEST_CASE("The time of a change is fitted within a range of dates", "[forecast]") {
  std::string table = "date,x\n";
  for (int day = 1; day <= 31; ++day) {
    table += "2020-03-" + two_digits(day) + ',' +
             detail::number_text(std::exp(0.2 * day - (day > 17.25 ? 0.3 * (day - 17.25) : 0))) + '\n';
  }
  const Fit fit = identify(parse_csv(table), "x' = (0.2 - 0.3*step(t - change))*x; change in [2020-03-10, 2020-03-25]",
                           {.train = 1});
  CHECK(fit.unknown("change").value == Approx(*parse_time("2020-03-17T06:00")).epsilon(0).margin(1e-4));
}

TEST_CASE("A time is read as the table's dates were", "[forecast]") {
  const Dataset european = parse_csv("date,x\n30/01/2024,1\n31/01/2024,2\n");
  const Dataset american = parse_csv("date,x\n01/30/2024,1\n01/31/2024,2\n");
  CHECK(parse_time("03/02/2024", european) == parse_time("2024-02-03"));
  CHECK(parse_time("03/02/2024", american) == parse_time("2024-03-02"));
  CHECK(parse_time("20240203", european) == parse_time("2024-02-03"));
  CHECK(parse_time("20240203", parse_csv("t,x\n0,1\n1,2\n")) == 20240203);
  CHECK_THROWS_AS(parse_time("03/02/2024", parse_csv("date,x\n2024-01-30,1\n2024-01-31,2\n")), OptionError);
}

}  // namespace ddsindy::calendar_test
