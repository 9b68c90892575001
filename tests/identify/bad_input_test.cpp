#include "ddsindy/identify/discover.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::bad_input_test {

TEST_CASE("A formula that does not suit the data is refused with its cause") {
  const Dataset data = window_data();
  CHECK_THROWS_WITH(identify(data, "y ~ uu"), Contains("'uu'"));
  CHECK_THROWS_WITH(identify(data, "y ~ int[-1, -3](u)"), Contains("window"));
  CHECK_THROWS_WITH(identify(data, "y ~ int[-100, 0](u)"), Contains("history"));
  CHECK_THROWS_WITH(identify(data, "y ~ log(u)"), Contains("'log(u)' is not finite"));
  CHECK_THROWS_WITH(identify(data, "y ~ y"), Contains("no candidates"));
}

TEST_CASE("Too few samples are refused") {
  CHECK_THROWS_WITH(identify(Dataset({series::sampled("x", logistic(), {0, 1})}), "x' ~ poly(2, x)"),
                    Contains("samples"));
  CHECK_THROWS_AS(identify(Dataset(), "x' ~ x"), Error);
}

TEST_CASE("A wrong option is named") {
  const Dataset data = logistic_data();
  CHECK_THROWS_WITH(identify(data, "x' ~ x", {.train = 1.5}), Contains("train"));
  CHECK_THROWS_WITH(identify(data, "x' ~ x", {.threads = -1}), Contains("threads"));
  CHECK_THROWS_WITH(identify(data, "x' ~ x", {.refine = false, .bootstrap = 10}), Contains("bootstrap"));
  CHECK_THROWS_WITH(discover(data, {.max_delay = -1}), Contains("max_delay"));
  CHECK_THROWS_AS(discover(data, {.max_delay = 1, .inputs = {"x"}}), OptionError);
}

TEST_CASE("Rows that would read from a long gap are left out and counted") {
  const Dataset whole = window_data();
  const Signal& u = whole.runs[0].signals[1];
  std::vector<double> values = u.values();
  std::fill(values.begin() + 101, values.begin() + 150, detail::not_a_number);
  const Fit fit = identify(Dataset({whole.runs[0].signals[0], Signal("u", u.times(), values)}), "y ~ int[-3, -1](u)");
  CHECK(coefficient(fit, "int[-3, -1](u)") == Approx(2).epsilon(1e-6));
  // The window meets the gap from 10 to 15 at the times from 11 to 18.
  CHECK(fit.equations[0].rows_in_gaps == Approx(70).margin(2));
}

}  // namespace ddsindy::known::bad_input_test
