#include <algorithm>
#include <cmath>
#include <string>

#include "ddsindy/core/text.hpp"
#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "ddsindy/table/csv.hpp"
#include "support/catch.hpp"
#include "support/series.hpp"

namespace ddsindy::event_record_test {

constexpr double elimination = 0.2;
const char* const one_compartment = "x' = -0.2*x; jump x = AMT; start x = 0";

/// What is left at time t of a dose at time 0, that flows in for so long.
double left_of(double amount, double t, double duration = 0) {
  if (t <= 0) return 0;
  if (duration == 0) return amount * std::exp(-elimination * t);
  const double flowed = std::min(t, duration);
  return amount / duration / elimination * -std::expm1(-elimination * flowed) * std::exp(-elimination * (t - flowed));
}

/// The rows have TIME, AMT, RATE, ADDL, II, SS and EVID.
Trajectory path_of(const std::string& model, const std::string& rows, double until = 40) {
  return simulate(parse_model(model), parse_csv("TIME,AMT,RATE,ADDL,II,SS,EVID\n" + rows),
                  {.until = until, .step = 0.37, .tolerance = 1e-10});
}

double error_of(const Trajectory& path, const series::Curve& truth) {
  return series::worst_error({path.times().begin() + 1, path.times().end()},
                             {path.values("x").begin() + 1, path.values("x").end()}, truth);
}

TEST_CASE("Infusions and additional doses add up", "[simulate]") {
  const Trajectory path = path_of(one_compartment, "0,100,10,2,8,0,1\n3,50,0,1,12,0,1\n3,7,0,0,0,0,1\n");
  CHECK(error_of(path, [](double t) {
          return left_of(100, t, 10) + left_of(100, t - 8, 10) + left_of(100, t - 16, 10) + left_of(57, t - 3) +
                 left_of(50, t - 15);
        }) < 1e-6);
}

TEST_CASE("A steady state is the sum of all earlier doses, and replaces those of the record", "[simulate]") {
  const double duration = GENERATE(0.0, 4.0, 20.0);  // The last is longer than the interval.
  const std::string rate = detail::number_text(duration > 0 ? 100 / duration : 0);
  const Trajectory path = path_of(one_compartment, "0,30,0,9,2,0,1\n5,100," + rate + ",0,12,1,1\n");
  CHECK(error_of(path, [&](double t) {
          double sum = 0;
          for (int k = 0; k < 30; ++k) sum += t < 5 ? left_of(30, t - 2 * k) : left_of(100, t - 5 + 12 * k, duration);
          return sum;
        }) < 1e-6);
}

TEST_CASE("A steady state holds for a nonlinear model, and for one with memory", "[simulate]") {
  const std::string model =
      GENERATE(as<std::string>(), "x' = -20*x/(30 + x); jump x = AMT; start x = 0",
               "g' = -g; x' = lag[15](g) - 0.2*x; jump g = AMT; history g = 0, x = 0",
               "g' = -g; x' = int[-30, 0](gamma(3, 4)*g) - 0.2*x; jump g = AMT; start g = 0, x = 0");
  const Trajectory steady = path_of(model, "0,100,0,0,12,1,1\n");
  const Trajectory repeated = path_of(model, "0,100,0,20,12,0,1\n", 280);
  CHECK(error_of(steady, [&](double t) { return repeated.at("x", 240 + t); }) < 1e-5);
}

TEST_CASE("A state that only accumulates has no steady state", "[simulate]") {
  CHECK_THROWS_WITH(path_of("x' = 0; jump x = AMT; start x = 0", "0,100,0,0,12,1,1\n"), Contains("no steady state"));
}

TEST_CASE("A reset restores the starts, and cancels infusions and additional doses", "[simulate]") {
  const Trajectory path =
      path_of("x' = -0.2*x; jump x = AMT; start x = 3", "0,100,5,5,4,0,1\n6,0,0,0,0,0,3\n20,10,0,0,0,0,4\n");
  CHECK(error_of(path, [](double t) {
          if (t < 6) return left_of(3, t) + left_of(100, t, 20) + left_of(100, t - 4, 20);
          return t < 20 ? left_of(3, t - 6) : left_of(13, t - 20);
        }) < 1e-6);
}

TEST_CASE("A trough stays one where an earlier dose comes back through a lag", "[simulate]") {
  const Model model = parse_model("x' = -0.2*x; y' = lag[2](x) - y; jump x = AMT; start x = 0, y = 0");
  for (int last = 5; last < 17; ++last) {  // The samples set the simulator's unit of time.
    const Dataset data =
        parse_csv("TIME,AMT,EVID,y\n0,100,1,.\n3,0,0,1\n4,100,1,.\n" + std::to_string(last) + ",0,0,1\n");
    CHECK(simulate(model, data, {.until = 8, .from = 0}).at("x", 4) == Approx(left_of(100, 4)));
  }
}

TEST_CASE("A covariate in the size of a dose makes no dose", "[simulate]") {
  const Dataset data = parse_csv("t,WT,mg\n0,70,2\n1,71,0\n2,0.5,\n3,80,1\n3,80,1\n");
  for (const std::string size : {"WT*mg", "mg*WT"}) {
    const Trajectory path = simulate(parse_model("x' = 0; start x = 0; jump x = " + size), data, {.until = 4});
    CHECK(path.at("x", 2.5) == Approx(140));
    CHECK(path.at("x", 4) == Approx(300));
  }
}

TEST_CASE("A dose before the start is warned of", "[simulate]") {
  const Trajectory path = path_of(std::string(one_compartment) + ", t = 2", "0,100,0,0,0,0,1\n3,10,0,0,0,0,1\n");
  CHECK(path.at("x", 4) == Approx(left_of(10, 1)));
  CHECK_THAT(detail::join(path.data().warnings, "\n"), Contains("doses before the start"));
}

TEST_CASE("A simulation from between two samples passes through the dose there", "[simulate]") {
  const Dataset data = parse_csv("t,dose,x\n0,0,10\n1,50,\n2,0,47.6397\n");
  const Model model = parse_model("x' = -0.2*x; jump x = dose");
  for (const double from : {0.5, 1.5}) {
    const Trajectory path = simulate(model, data, {.until = 3, .from = from});
    CHECK(path.values("x").front() == Approx(left_of(10, from) + left_of(50, from - 1)));
  }
}

}  // namespace ddsindy::event_record_test
