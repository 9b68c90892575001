#include <Eigen/Core>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numbers>
#include <vector>

#include "ddsindy/optimize/bayesian.hpp"
#include "ddsindy/optimize/expected_improvement.hpp"
#include "ddsindy/optimize/space_filling.hpp"
#include "ddsindy/optimize/swarm.hpp"
#include "support/catch.hpp"

namespace ddsindy::global_search_test {

using detail::BatchCost;
using detail::BayesianSettings;
using detail::infinity;
using detail::SearchPath;
using detail::square;
using detail::SwarmSettings;
using Eigen::VectorXd;
using std::numbers::pi;

// Standard functions, mapped onto the unit cube, each with the minimum 0.

double bowl(const VectorXd& u) { return (u.array() - 0.3).square().sum(); }

double rosenbrock(const VectorXd& u) {
  const double x = 4 * u[0] - 2;
  return square(1 - x) + 100 * square(4 * u[1] - 2 - x * x);
}

double rastrigin(const VectorXd& u) {
  double sum = 0;
  for (const double unit : u) sum += square(10 * unit - 4) + 10 * (1 - std::cos(2 * pi * (10 * unit - 4)));
  return sum;
}

double branin(const VectorXd& u) {
  const double x = 15 * u[0] - 5;
  const double valley = 15 * u[1] - 5.1 * square(x / (2 * pi)) + 5 * x / pi - 6;
  return square(valley) + 10 * (1 - 1 / (8 * pi)) * (1 + std::cos(x));
}

BatchCost each(const std::function<double(const VectorXd&)>& cost) {
  return [cost](const std::vector<VectorXd>& points) {
    std::vector<double> costs;
    costs.reserve(points.size());
    for (const VectorXd& point : points) costs.push_back(cost(point));
    return costs;
  };
}

SearchPath run(int dimensions, const BatchCost& cost, const SwarmSettings& settings,
               const detail::KeepSearching& keep = {}) {
  return detail::swarm_search(dimensions, cost, settings, keep);
}

SearchPath run(int dimensions, const BatchCost& cost, const BayesianSettings& settings,
               const detail::KeepSearching& keep = {}) {
  return detail::bayesian_search(dimensions, cost, settings, keep);
}

/// The calls that a search needs to get below `goal`, or all that it made.
int calls_to_reach(double goal, int dimensions, const BatchCost& cost, const auto& settings) {
  const auto above = [&](const detail::Iterate& iterate) { return iterate.cost > goal; };
  return run(dimensions, cost, settings, above).iterations.back().calls;
}

TEST_CASE("Space-filling points stratify every axis", "[optimize]") {
  detail::Random random(GENERATE(0, 1));
  const std::vector<VectorXd> points = detail::SpaceFilling(3, random).take(60);
  std::vector<int> cells(60, 0);
  for (const VectorXd& p : points) {
    ++cells.at(static_cast<int>(4 * p[0]) * 15 + static_cast<int>(3 * p[1]) * 5 + static_cast<int>(5 * p[2]));
  }
  CHECK(cells == std::vector<int>(60, 1));
}

TEST_CASE("The swarm minimises standard functions", "[optimize]") {
  const std::uint64_t seed = GENERATE(0, 1, 2);
  const SwarmSettings settings{.particles = 30, .max_calls = 6000, .patience = 200, .seed = seed};
  CHECK(run(6, each(bowl), settings).iterations.back().cost < 1e-8);
  CHECK(run(2, each(branin), settings).iterations.back().cost < 1e-8);
  CHECK(run(2, each(rosenbrock), settings).iterations.back().cost < 1e-5);
  CHECK(run(2, each(rastrigin), settings).iterations.back().cost < 1e-8);
}

TEST_CASE("The swarm asks for its first points in one batch", "[optimize]") {
  const SearchPath path = run(2, each(bowl), SwarmSettings{.particles = 10, .first_points = 100, .max_calls = 115});
  REQUIRE(path.iterations.size() == 3);
  CHECK(path.iterations[0].calls == 100);
  CHECK(path.iterations[1].calls == 110);
  CHECK(path.iterations[2].calls == 115);
}

TEST_CASE("A Gaussian process interpolates, and finds which axis matters", "[optimize]") {
  detail::Random random(0);
  const std::vector<VectorXd> points = detail::SpaceFilling(2, random).take(30);
  const detail::Evaluations seen =
      detail::evaluations(points, each([](const VectorXd& u) { return std::sin(9 * u[0]); })(points));
  const detail::Hyperparameters fitted =
      detail::fit_covariance(seen.points, seen.values, {.lengths = VectorXd{{0.3, 0.3}}});
  CHECK(fitted.lengths[1] > 10 * fitted.lengths[0]);

  const detail::GaussianProcess process(seen.points, seen.values, fitted);
  CHECK(process.predict(seen.points.col(7)).mean == Approx(seen.values[7]).margin(1e-4));
  CHECK(process.predict(seen.points.col(7)).deviation < 1e-3);
  CHECK(process.predict(VectorXd{{pi / 9, 0.5}}).mean == Approx(0.5).margin(0.01));
  CHECK(process.predict(VectorXd{{3, 0.5}}).deviation > 0.1);
}

TEST_CASE("Expected improvement has its closed form", "[optimize]") {
  CHECK(detail::expected_improvement({.mean = 1, .deviation = 2}, 1) == Approx(2 / std::sqrt(2 * pi)));
  CHECK(detail::expected_improvement({.mean = 0, .deviation = 1}, 1) == Approx(1.0833155));
  CHECK(detail::expected_improvement({.mean = 0, .deviation = 0}, 3) == 3);
  CHECK(detail::expected_improvement({.mean = 4, .deviation = 0}, 3) == 0);
}

TEST_CASE("The Bayesian search needs far fewer calls than the swarm", "[optimize][slow]") {
  const auto compare = [](double goal, int dimensions, const BatchCost& cost) {
    for (const std::uint64_t seed : {0, 1, 2}) {
      const int bayesian = calls_to_reach(goal, dimensions, cost, BayesianSettings{.patience = 200, .seed = seed});
      const int swarm = calls_to_reach(goal, dimensions, cost, SwarmSettings{.first_points = 24, .seed = seed});
      CAPTURE(goal, dimensions, seed);
      CHECK(bayesian < 120);
      CHECK(3 * bayesian < swarm);
    }
  };
  compare(1e-3, 2, each(branin));
  compare(std::log(1e-4), 4, each([](const VectorXd& u) { return std::log(bowl(u) + 1e-8); }));
}

TEST_CASE("A long Bayesian search keeps the best and the latest points", "[optimize]") {
  std::vector<VectorXd> points(500);
  std::vector<double> costs(500);
  for (int i = 0; i < 500; ++i) {
    points[i] = VectorXd::Constant(1, i);
    costs[i] = std::abs(i - 250);
  }
  const detail::Evaluations seen = detail::evaluations(points, costs);
  CHECK(seen.values.size() == 200);
  CHECK(seen.points(0, 0) == 250);
  CHECK(seen.points.maxCoeff() == 499);
}

TEMPLATE_TEST_CASE("A search keeps to its contract", "[optimize]", SwarmSettings, BayesianSettings) {
  TestType settings;
  settings.max_calls /= 4;

  SECTION("it stays in the cube and in its budget, and records the best so far") {
    settings.patience = 1000;
    int calls = 0;
    bool inside = true;
    const auto slope = [&](const VectorXd& u) {
      ++calls;
      inside = inside && u.minCoeff() >= 0 && u.maxCoeff() <= 1;
      return u[0] - u[1];
    };
    const SearchPath path = run(2, each(slope), settings);
    CHECK(inside);
    CHECK(calls == settings.max_calls);
    CHECK(path.iterations.back().calls == calls);
    CHECK(path.iterations.back().cost == -1);
    CHECK_FALSE(path.converged);
    double before = infinity;
    for (const detail::Iterate& iterate : path.iterations) {
      CHECK(iterate.cost == iterate.point[0] - iterate.point[1]);
      CHECK(iterate.cost <= before);
      before = iterate.cost;
    }
  }
  SECTION("the seed decides the path") {
    const VectorXd first = run(2, each(branin), settings).iterations.back().point;
    CHECK(run(2, each(branin), settings).iterations.back().point == first);
    settings.seed = 1;
    CHECK(run(2, each(branin), settings).iterations.back().point != first);
  }
  SECTION("it stalls on gains under the tolerance") {
    settings.patience = 4;
    settings.tolerance = GENERATE(0.0, 2.0);
    const SearchPath path = run(2, each([&](const VectorXd& u) { return settings.tolerance * bowl(u); }), settings);
    CHECK(path.converged);
    CHECK(path.iterations.size() == 5);
  }
  SECTION("it stops on request") {
    int asked = 0;
    const SearchPath path = run(2, each(bowl), settings, [&](const detail::Iterate&) { return ++asked < 3; });
    CHECK(path.iterations.size() == 3);
    CHECK_FALSE(path.converged);
  }
  SECTION("it finds the minimum of a mostly infeasible cost") {
    const double bad = GENERATE(infinity, detail::not_a_number);
    const auto island = [&](const VectorXd& u) { return bowl(u) < 0.05 ? bowl(u) : bad; };
    CHECK(run(2, each(island), settings).iterations.back().cost < 1e-3);
  }
  SECTION("it goes on looking while nothing is feasible") {
    settings.patience = 2;
    const SearchPath path = run(2, each([](const VectorXd&) { return infinity; }), settings);
    CHECK(path.iterations.back().calls == settings.max_calls);
    CHECK(path.iterations.back().cost == infinity);
    CHECK(path.iterations.back().point.size() == 2);
    CHECK_FALSE(path.converged);
  }
  SECTION("it ends at once with a perfect fit, or with nothing to vary") {
    CHECK(run(2, each([](const VectorXd&) { return -infinity; }), settings).iterations.size() == 1);
    CHECK(run(0, each([](const VectorXd&) { return 1.0; }), settings).iterations.back().calls == 1);
  }
  SECTION("it refuses bad settings") {
    CHECK_THROWS_WITH(run(2, each(bowl), TestType{.first_points = -1}), Contains("first_points"));
    CHECK_THROWS_WITH(run(2, each(bowl), TestType{.max_calls = 0}), Contains("max_calls"));
    CHECK_THROWS_WITH(run(2, each(bowl), TestType{.patience = 0}), Contains("patience"));
    CHECK_THROWS_WITH(run(2, each(bowl), TestType{.tolerance = -1}), Contains("tolerance"));
  }
}

}  // namespace ddsindy::global_search_test
