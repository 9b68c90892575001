#include <stdexcept>

#include "ddsindy/identify/search.hpp"
#include "ddsindy/quadrature/global_rules.hpp"
#include "ddsindy/solvers/stls.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::extension_test {

struct Midpoints {
  int count;
  [[nodiscard]] Nodes nodes(Window window) const {
    const double width = (window.upper - window.lower) / count;
    Nodes result;
    for (int k = 0; k < count; ++k) {
      result.points.push_back(window.lower + (k + 0.5) * width);
      result.weights.push_back(width);
    }
    return result;
  }
};

struct FirstOfSecond {
  [[nodiscard]] static Formula candidates(const Dataset& data) {
    return Formula(data.columns()[0] + " ~ int[-3, -1](" + data.columns()[1] + ')');
  }
};

struct FirstColumn {
  [[nodiscard]] static Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
    Eigen::VectorXd coefficients = Eigen::VectorXd::Zero(library.cols());
    const Eigen::VectorXd first = library.col(0);
    coefficients[0] = first.dot(target) / first.squaredNorm();
    return coefficients;
  }
};

static_assert(!QuadratureRule<FirstColumn> && !CandidateLibrary<Midpoints> && !SparseSolver<FirstOfSecond>);

TEST_CASE("A user's rule and library are the ones that the fit uses") {
  const auto error = [](int nodes) {
    const Fit fit = DistributedSindy{Midpoints{nodes}, FirstOfSecond{}}.fit(window_data(), {.refine = false});
    return std::abs(coefficient(fit, "int[-3, -1](u)") - 2);
  };
  CHECK(error(10) / error(20) == Approx(4).epsilon(0.02));
}

TEST_CASE("A user's solver chooses the terms") {
  const DistributedSindy sindy{Panels{}, FormulaLibrary("y ~ int[-3, -1](u) + u")};
  const Fit fit = sindy.fit(window_data(), FirstColumn{});
  REQUIRE(term_count(fit) == 1);
  CHECK(coefficient(fit, "int[-3, -1](u)") == Approx(2).epsilon(1e-7));
}

TEST_CASE("A user's integrand competes with the built-in ones") {
  const Function half("half", [](double /*sigma*/, double u) { return u / 2; });
  const Fit fit = identify(window_data(), Formula("y ~ int[-3, -1]({half(sigma, u), u^2, sigma*u})", {half}));
  REQUIRE(term_count(fit) == 1);
  CHECK(coefficient(fit, "half", false) == Approx(4).epsilon(1e-6));
}

TEST_CASE("An exception in a user's callable reaches the caller of a fit", "[threads]") {
  const Function picky("picky", [](double u, double power) {
    if (power > 2.85) throw std::domain_error("too steep");
    return u * power;
  });
  const Formula formula("y ~ lag[2](picky(u, power)); power in [1, 3]", {picky});
  CHECK_THROWS_AS(identify(window_data(), formula, {.threads = 3}), std::domain_error);
}

TEST_CASE("A search around a callable finds a window and a node count", "[threads]") {
  const auto make = [](const Parameters& p) {
    return DistributedSindy{
        ClenshawCurtis{p.whole("nodes")},
        PolynomialLibrary{{.degree = 1, .window = {-p["old"], -1}, .renewal = {"y"}, .inputs = {"u"}}}};
  };
  const std::vector<Unknown> unknowns{{"old", 2, 4}, {"nodes", 3, 16, true}};
  const Fit fit = search(window_data(), unknowns, make);
  CHECK(fit.unknown("old").value == Approx(3).epsilon(1e-5));
  CHECK(fit.unknown("nodes").value >= 8);
  REQUIRE(term_count(fit) == 1);
  CHECK(coefficient(fit, "(u)", false) == Approx(2).epsilon(1e-5));
}

/// Hides which solver it is, so that a fit must hand it every row.
template <SparseSolver Solver>
struct Disguised {
  Solver solver;
  [[nodiscard]] Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const {
    return solver.solve(library, target);
  }
};

TEMPLATE_TEST_CASE("A long series gives the same model in blocks as in one matrix", "[threads]", Stls, Lasso) {
  const std::vector<double> times = series::spaced(0, 200, 12'000);
  const auto y = [](double t) { return 2 * drive(t) - 0.5 * std::pow(drive(t), 3); };
  const Dataset data({series::sampled("y", y, times, 0.3), series::sampled("u", drive, times)});
  const DistributedSindy sindy{Panels{}, FormulaLibrary("y ~ poly(4, u)")};
  const Fit blocks = sindy.fit(data, TestType{});
  const Fit whole = sindy.fit(data, Disguised<TestType>{});
  REQUIRE(term_count(blocks) == term_count(whole));
  for (const char* term : {"u", "u^3"})
    CHECK(coefficient(blocks, term) == Approx(coefficient(whole, term)).epsilon(1e-10));
}

TEST_CASE("The published objective and solver find a window") {
  const DistributedSindy sindy{Trapezoidal{200}, FormulaLibrary("y ~ int[-old, -1](poly(2, u)); old in [2, 4]")};
  const Fit fit =
      sindy.fit(window_data(), Stls{{.threshold = 0.1}}, {.search = {.objective = Objective::train_and_validation}});
  CHECK(fit.unknown("old").value == Approx(3).epsilon(1e-3));
  CHECK(term_count(fit) == 1);
}

}  // namespace ddsindy::known::extension_test
