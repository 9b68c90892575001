#include "ddsindy/library/targets.hpp"

#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/record.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::targets_test {

using namespace detail;
using namespace series;

struct Planned {
  Rows rows;
  Target target = Target::automatic;
  int lost = 0;

  /// How far the targets are from the rows of the true right-hand side, as a root mean square.
  [[nodiscard]] double miss(const Curve& side) const {
    const std::vector<double> values = values_of(side, rows.times);
    const Eigen::MatrixXd reduced = rows.reduce(Eigen::Map<const Eigen::VectorXd>(values.data(), count(values)));
    return (reduced.col(0) - rows.target).norm() / std::sqrt(count(rows.centres));
  }
};

Planned planned(const std::string& formula, const std::vector<Signal>& signals, Target target = Target::automatic,
                Derivative derivative = Derivative::automatic) {
  const Statements statements = parse_statements(formula);
  const std::vector<std::string> names = statements.columns();
  const Record record = make_record(statements, names, Run{signals}, {.denoise = true});
  const Statement& equation = statements.equations[0];
  const RowPlan plan(record, 0, equation.kind, reach_of(equation.terms, names), target, derivative);
  return {plan.rows(plan.samples()), plan.target(), plan.lost_to_gaps()};
}

TEST_CASE("On clean data each target converges with high order", "[targets]") {
  const Target target = GENERATE(Target::derivative, Target::integral, Target::weak);
  const double jitter = GENERATE(0.0, 0.3);
  CAPTURE(target, jitter);
  const auto miss = [&](int intervals) {
    return planned("x' ~ x", {sampled("x", sine, spaced(0, 20, intervals, jitter))}, target).miss(cosine);
  };
  CHECK(miss(200) < 1e-8);
  CHECK(std::log2(miss(50) / miss(200)) / 2 > 7);
}

TEST_CASE("The coarser target bounds the error of the derivative", "[targets]") {
  const Planned plan = planned("x' ~ x", {sampled("x", sine, spaced(0, 20, 60))});
  const double estimate = (plan.rows.coarser - plan.rows.target).norm() / std::sqrt(count(plan.rows.centres));
  CHECK(plan.miss(cosine) < estimate);
  CHECK(plan.miss(cosine) > estimate / 100);
}

TEST_CASE("The target is chosen from the data", "[targets]") {
  const std::vector<double> times = spaced(0, 30, 600);
  const Signal noisy = sampled("x", sine, times, 0.05);
  CHECK(planned("x' ~ x", {sampled("x", sine, times)}).target == Target::derivative);
  CHECK(planned("x' ~ x", {noisy}).target == Target::weak);
  const Planned measured = planned("x' ~ x", {noisy, sampled("x'", cosine, times)});
  CHECK(measured.target == Target::derivative);
  CHECK(measured.miss(cosine) == 0);
  const Planned renewal = planned("x ~ lag[1](x)", {sampled("x", sine, times)}, Target::weak);
  CHECK(renewal.miss(sine) == 0);
}

TEST_CASE("Averages and smoothing tame the noise that a local derivative amplifies", "[targets]") {
  const std::vector<Signal> signals{sampled("x", sine, spaced(0, 30, 600), 0.05)};
  CHECK(planned("x' ~ x", signals, Target::derivative, Derivative::local).miss(cosine) > 0.5);
  CHECK(planned("x' ~ x", signals, Target::derivative, Derivative::smoothing).miss(cosine) < 0.05);
  CHECK(planned("x' ~ x", signals, Target::derivative, Derivative::total_variation).miss(cosine) < 0.2);
  CHECK(planned("x' ~ x", signals, Target::integral).miss(cosine) < 0.08);
  CHECK(planned("x' ~ x", signals, Target::weak).miss(cosine) < 0.03);
}

TEST_CASE("An input that is sampled more finely than the state is averaged over its own samples", "[targets]") {
  const auto input = [](double t) { return std::cos(9 * t); };
  const auto state = [](double t) { return std::sin(9 * t) / 9; };
  const Planned plan = planned(
      "x' ~ u", {sampled("x", state, spaced(0, 20, 40)), sampled("u", input, spaced(0, 20, 1111))}, Target::integral);
  CHECK(plan.miss(input) < 1e-8);
}

TEST_CASE("Rows begin where the past is known and avoid long gaps", "[targets]") {
  std::vector<double> times = spaced(0, 20, 200);
  CHECK(planned("x' ~ int[-3, -1](x)", {sampled("x", sine, times)}).rows.centres.front() == Approx(3));
  CHECK(planned("x' ~ int[-3, -1](x); history x = 0", {sampled("x", sine, times)}).rows.centres.front() == 0);
  times.erase(times.begin() + 81, times.begin() + 100);  // Nothing between 8 and 10.
  const Planned plan = planned("x' ~ int[-3, -1](x)", {sampled("x", sine, times)});
  CHECK(plan.lost == 30);
  for (const double t : plan.rows.centres) REQUIRE((t < 8.01 || t > 12.99));
  CHECK(plan.miss(cosine) < 1e-8);
  CHECK(planned("x' ~ int[-3, -1](x)", {sampled("x", sine, times)}, Target::weak).miss(cosine) < 1e-8);
}

TEST_CASE("Names are spelt as in the data, or refused with the nearest one", "[targets]") {
  const Dataset data({sampled("Adults", sine, spaced(0, 1, 4))});
  CHECK(bind_names(parse_statements("adults' ~ lag[1](ADULTS)"), data).columns() == std::vector<std::string>{"Adults"});
  CHECK_THROWS_WITH(bind_names(parse_statements("Adults' ~ Adlts"), data), Contains("Did you mean 'Adults'"));
  CHECK_THROWS_WITH(bind_names(parse_statements("Adults' ~ 1; adults' ~ 1"), data), Contains("two equations"));
  CHECK_THROWS_WITH(bind_names(parse_statements("Adults ~ 1; start Adults = 1"), data), Contains("use 'history'"));
}

}  // namespace ddsindy::targets_test
