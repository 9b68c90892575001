#pragma once

#include <Eigen/Core>
#include <concepts>
#include <functional>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/problem/parameters.hpp"
#include "ddsindy/quadrature/panels.hpp"
#include "ddsindy/solvers/best_subset.hpp"
#include "ddsindy/solvers/lasso.hpp"
#include "ddsindy/solvers/stls.hpp"

namespace ddsindy::detail {

/// A rule with its type erased.
struct Quadrature {
  GlobalRule rule{};
  int points = 0;  ///< Of Panels, if there is no global rule; 0 chooses.
};

/// A rule that returns the nodes of a Panels untouched is that Panels, whatever its type.
template <QuadratureRule Rule>
Quadrature quadrature_of(const Rule& rule) {
  Quadrature global{.rule = [rule](Window window) -> Nodes { return rule.nodes(window); }};
  try {
    last_panel_points = -1;
    const Nodes nodes = rule.nodes({-1, 0});
    const int points = last_panel_points;
    if (points < 0) return global;
    const Nodes plain = (points > 0 ? Panels(points) : Panels()).nodes({-1, 0});
    return nodes.points == plain.points && nodes.weights == plain.weights ? Quadrature{.points = points} : global;
  } catch (const std::exception&) {
    return global;  // It need not know this window.
  }
}

/// A callable of `search` with its type erased.
using ModelSource = std::function<std::pair<Formula, Quadrature>(const Parameters&)>;

/// A sparse solver with its type erased.
using SolveFunction = std::function<Eigen::VectorXd(const Eigen::MatrixXd&, const Eigen::VectorXd&)>;

/// A solver with its type erased. Best subsets have a search of their own, built around all sizes at once.
struct Selection {
  SolveFunction solve{};
  int max_terms = 0;         ///< Above 0 for BestSubset.
  bool mean_square = false;  ///< The solver sees the rows only through the mean squared residual.
};

template <SparseSolver Solver>
Selection selection_of(const Solver& solver) {
  Selection selection{[solver](const Eigen::MatrixXd& library, const Eigen::VectorXd& target) -> Eigen::VectorXd {
    return solver.solve(library, target);
  }};
  if constexpr (std::same_as<Solver, BestSubset>) selection.max_terms = solver.max_terms();
  selection.mean_square = std::same_as<Solver, Stls> || std::same_as<Solver, Lasso>;
  return selection;
}

}  // namespace ddsindy::detail
