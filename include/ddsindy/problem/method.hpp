#pragma once

#include <Eigen/Core>
#include <concepts>
#include <functional>

#include "ddsindy/equations/candidate_terms.hpp"
#include "ddsindy/problem/parameters.hpp"
#include "ddsindy/quadrature/any_rule.hpp"
#include "ddsindy/solvers/best_subset.hpp"
#include "ddsindy/solvers/lasso.hpp"
#include "ddsindy/solvers/stls.hpp"

namespace ddsindy::detail {

/// A callable of `search` with its type erased.
using ModelSource = std::function<std::pair<Formula, Quadrature>(const Parameters&)>;

/// A solver with its type erased. Best subsets have a search of their own, built around all sizes at once.
struct Selection {
  SolveFunction solve{};
  int max_terms = 0;         ///< Above 0 for BestSubset.
  bool mean_square = false;  ///< The solver sees the rows only through the mean squared residual.
};

/// A user's solver that says which BestSubset it stands for.
template <class Solver>
concept WrapsBestSubset = requires(const Solver& solver) {
  { solver.best_subset() } -> std::convertible_to<BestSubset>;
};

template <SparseSolver Solver>
Selection selection_of(const Solver& solver) {
  Selection selection{solve_function_of(solver)};
  if constexpr (std::same_as<Solver, BestSubset>) selection.max_terms = solver.max_terms();
  if constexpr (WrapsBestSubset<Solver>) selection.max_terms = BestSubset(solver.best_subset()).max_terms();
  selection.mean_square = std::same_as<Solver, Stls> || std::same_as<Solver, Lasso>;
  return selection;
}

}  // namespace ddsindy::detail
