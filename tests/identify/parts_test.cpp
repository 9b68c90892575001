#include <stdexcept>

#include "ddsindy/data/delay_interpolator.hpp"
#include "ddsindy/identify/distributed_sindy.hpp"
#include "ddsindy/identify/library_matrix.hpp"
#include "ddsindy/identify/particle_swarm.hpp"
#include "ddsindy/quadrature/global_rules.hpp"
#include "identify/known_systems.hpp"

namespace ddsindy::known::parts_test {

TEST_CASE("Interpolator, rule, library matrix and STLS compose to DistributedSindy's fit") {
  const Dataset data = example("logistic_renewal.csv");
  const Formula formula("x ~ int[-3, -1]({x, sigma*x, x^2, sigma*x^2, x^3}); history x = 0.5");
  const Trapezoidal rule{101};
  const Stls solver{{.threshold = 0.1}};
  const FitOptions options{.interpolation = Interpolation::linear};
  const LibraryMatrix library = library_matrix(data, formula, rule, {.fit = options});

  const DelayInterpolator x(data.runs[0].signals[0],
                            {.interpolation = Interpolation::linear, .history = [](double) { return 0.5; }});
  const Nodes nodes = rule.nodes({-3, -1});
  Eigen::MatrixXd by_hand = Eigen::MatrixXd::Zero(detail::count(library.times), 5);
  for (int k = 0; k < detail::count(nodes.points); ++k) {
    const double sigma = nodes.points[k];
    const Eigen::ArrayXd past = x.shifted(library.times, sigma);
    Eigen::ArrayXXd integrands(past.size(), 5);
    integrands << past, sigma * past, past.square(), sigma * past.square(), past.cube();
    by_hand += nodes.weights[k] * integrands.matrix();
  }
  CHECK((by_hand - library.matrix).norm() < 1e-12);

  const Eigen::VectorXd coefficients = solver.solve(by_hand, x.shifted(library.times, 0));
  const Fit fit = DistributedSindy{rule, FormulaLibrary(formula)}.fit(data, solver, options);
  REQUIRE(term_count(fit) == (coefficients.array() != 0).count());
  for (int j = 0; j < 4; ++j)
    CHECK(coefficient(fit, library.terms[j].text(3)) == Approx(coefficients[j]).epsilon(1e-9));
}

TEST_CASE("The parts refuse what they do not know") {
  const Dataset data = window_data();
  const DelayInterpolator u(data.runs[0].signals[1]);
  CHECK(u(7.123) == Approx(drive(7.123)).epsilon(1e-7));
  CHECK_THROWS_WITH(u(-0.5), Contains("history"));
  CHECK_THROWS_AS(u(40.5), Error);
  const Formula formula("y ~ lag[tau](u); tau in [1, 2]");
  CHECK_THROWS_WITH(library_matrix(data, formula, Panels{}), Contains("'tau'"));
  CHECK_THROWS_WITH(library_matrix(data, formula, Panels{}, {.state = "u"}), Contains("no equation"));
  CHECK_THROWS_WITH(particle_swarm({{"a", 0, 1}}, [](const Parameters&) { return std::nan(""); }),
                    Contains("not finite"));
}

TEST_CASE("The swarm finds a real and a whole unknown, on any number of threads", "[threads]") {
  const auto cost = [](const Parameters& p) { return std::hypot(std::log(p["rate"] / 0.03), p.whole("order") - 7); };
  const std::vector<Unknown> unknowns{{"rate", 1e-4, 10}, {"order", 1, 12, true}};
  const SwarmResult one = particle_swarm(unknowns, cost);
  CHECK(one.best["rate"] == Approx(0.03).epsilon(1e-3));
  CHECK(one.best["order"] == 7);
  CHECK(particle_swarm(unknowns, cost, {.threads = 3}).cost == one.cost);
}

struct WrappedPanels {
  Panels inner;
  [[nodiscard]] Nodes nodes(Window window) const { return inner.nodes(window); }
};

struct WrappedSubset {
  BestSubset inner;
  double factor = 1;
  [[nodiscard]] Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const {
    return factor * inner.solve(library, target);
  }
};

TEST_CASE("A wrapped Panels or BestSubset behaves like the plain one") {
  const Dataset data = window_data(0.02);
  const FormulaLibrary library("y ~ int[-old, -1](poly(2, u)) + u; old in [2, 4]");
  const Panels panels = GENERATE(Panels{}, Panels{4});
  const BestSubset subset({.max_terms = 2});
  const Fit plain = DistributedSindy{panels, library}.fit(data, subset);
  const Fit wrapped = DistributedSindy{WrappedPanels{panels}, library}.fit(data, WrappedSubset{subset});
  CHECK(wrapped.refined);
  CHECK(wrapped.model == plain.model);
  CHECK(wrapped.equations[0].residual.train == plain.equations[0].residual.train);
}

/// These say what they stand for, so a fit never calls them.
struct DeclaredPanels {
  [[nodiscard]] static Nodes nodes(Window /*window*/) { throw std::logic_error("the rule was called"); }
  [[nodiscard]] static Panels panels() { return Panels{3}; }
};

struct DeclaredSubset {
  [[nodiscard]] static Eigen::VectorXd solve(const Eigen::MatrixXd& /*library*/, const Eigen::VectorXd& /*target*/) {
    throw std::logic_error("the solver was called");
  }
  [[nodiscard]] static BestSubset best_subset() { return BestSubset({.max_terms = 1}); }
};

TEST_CASE("A wrapper may say which Panels or BestSubset it stands for") {
  const Dataset data = window_data(0.02);
  const FormulaLibrary library("y ~ int[-3, -2](u) + int[-2, -1](u)");
  const Fit fit = DistributedSindy{DeclaredPanels{}, library}.fit(data, DeclaredSubset{});
  CHECK(term_count(fit) == 1);
  CHECK(fit.model == DistributedSindy{Panels{3}, library}.fit(data, BestSubset({.max_terms = 1})).model);
}

TEST_CASE("A rule or a solver that only gives the same numbers stays the user's own") {
  struct Midpoint {
    [[nodiscard]] static Nodes nodes(Window window) {
      return {{(window.lower + window.upper) / 2}, {window.upper - window.lower}};
    }
  };
  const Dataset data = window_data();
  const LibraryMatrix library = library_matrix(data, Formula("y ~ int[-3, -1](u)"), Midpoint{});
  CHECK(library.matrix(0, 0) == Approx(2 * drive(library.times[0] - 2)));

  struct LeastSquares {
    [[nodiscard]] static Eigen::VectorXd solve(const Eigen::MatrixXd& matrix, const Eigen::VectorXd& target) {
      return Stls{{.threshold = 0}}.solve(matrix, target);
    }
  };
  CHECK_FALSE(DistributedSindy{Panels{}, FormulaLibrary("y ~ int[-3, -1](u)")}.fit(data, LeastSquares{}).refined);
}

TEST_CASE("A wrapper that changes BestSubset's answer keeps its say") {
  const Fit fit =
      DistributedSindy{Panels{}, FormulaLibrary("y ~ int[-3, -1](u)")}.fit(window_data(), WrappedSubset{{}, 0.5});
  CHECK(coefficient(fit, "int[-3, -1](u)") == Approx(1).epsilon(1e-6));
}

}  // namespace ddsindy::known::parts_test
