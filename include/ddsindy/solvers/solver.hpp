#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <numeric>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/solvers/pivoted_qr.hpp"
#include "ddsindy/solvers/scaled_system.hpp"

namespace ddsindy {

/// A matrix and a target in, one coefficient per column out, with zeros for the inactive terms.
/// Searches call `solve` from several threads at once.
template <class Solver>
concept SparseSolver = requires(const Solver& solver, const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  { solver.solve(library, target) } -> std::convertible_to<Eigen::VectorXd>;
};

namespace detail {

/// Least squares on the `active` columns. Gives the raw coefficients of all columns, with 0 for the others.
inline Eigen::VectorXd least_squares_on(const ScaledSystem& system, const std::vector<int>& active) {
  Eigen::VectorXd coefficients = Eigen::VectorXd::Zero(system.terms());
  const Eigen::Index rows = system.columns.rows();
  if (active.empty() || rows == 0) return coefficients;

  // Later columns are made a little shorter, so that of two twins the earlier one becomes the pivot.
  const auto handicap = [](int position) { return 1 / (1 + 1e-6 * position); };
  Eigen::MatrixXd chosen(rows, count(active));
  for (int k = 0; k < count(active); ++k) chosen.col(k) = handicap(k) * system.columns.col(active[k]);
  const Eigen::VectorXd solution =
      PivotedQr(std::move(chosen), dependence_tolerance).solve(system.columns.col(system.terms()));
  for (int k = 0; k < count(active); ++k) coefficients[active[k]] = system.raw(active[k], handicap(k) * solution[k]);
  return coefficients;
}

/// Least squares by pivoted QR on columns scaled to unit norm. Zero and dependent columns get 0.
/// Throws an Error if an entry is not finite.
inline Eigen::VectorXd least_squares(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  const ScaledSystem system = scaled_system(library, target);
  return least_squares_on(system, indices(system.terms()));
}

}  // namespace detail
}  // namespace ddsindy
