#pragma once

#include <Eigen/Core>
#include <concepts>
#include <functional>

#include "ddsindy/core/error.hpp"

namespace ddsindy {

/// A matrix and a target in, one coefficient per column out, with zeros for the inactive terms.
/// Searches call `solve` from several threads at once.
template <class Solver>
concept SparseSolver = requires(const Solver& solver, const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  { solver.solve(library, target) } -> std::convertible_to<Eigen::VectorXd>;
};

namespace detail {

/// A sparse solver with its type erased.
using SolveFunction = std::function<Eigen::VectorXd(const Eigen::MatrixXd&, const Eigen::VectorXd&)>;

template <SparseSolver Solver>
SolveFunction solve_function_of(const Solver& solver) {
  return [solver](const Eigen::MatrixXd& library, const Eigen::VectorXd& target) -> Eigen::VectorXd {
    return solver.solve(library, target);
  };
}

}  // namespace detail
}  // namespace ddsindy
