#pragma once

#include <Eigen/Core>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/solvers/scaled_system.hpp"
#include "ddsindy/solvers/solver.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include "ddsindy/solvers/pivoted_qr.hpp"
#endif

namespace ddsindy::detail {

/// Least squares on the `active` columns. Gives the raw coefficients of all columns, with 0 for the others.
Eigen::VectorXd least_squares_on(const ScaledSystem& system, const std::vector<int>& active);

/// Least squares by pivoted QR on columns scaled to unit norm. Zero and dependent columns get 0.
/// Throws an Error if an entry is not finite.
inline Eigen::VectorXd least_squares(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  const ScaledSystem system = scaled_system(library, target);
  return least_squares_on(system, indices(system.terms()));
}

Eigen::VectorXd residuals_of(const Eigen::VectorXd& target, const Eigen::MatrixXd& library,
                             const Eigen::VectorXd& coefficients);

/// The solver's answer, which may be a user's and so is checked.
Eigen::VectorXd sparse_coefficients(const SolveFunction& solve, const Eigen::MatrixXd& library,
                                    const Eigen::VectorXd& target);

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE Eigen::VectorXd least_squares_on(const ScaledSystem& system, const std::vector<int>& active) {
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

DDSINDY_INLINE Eigen::VectorXd sparse_coefficients(const SolveFunction& solve, const Eigen::MatrixXd& library,
                                                   const Eigen::VectorXd& target) {
  Eigen::VectorXd coefficients = solve(library, target);
  if (coefficients.size() != library.cols() || !all_finite(coefficients))
    throw Error("the solver must give one finite coefficient for each column");
  return coefficients;
}

DDSINDY_INLINE Eigen::VectorXd residuals_of(const Eigen::VectorXd& target, const Eigen::MatrixXd& library,
                                            const Eigen::VectorXd& coefficients) {
  return target - library * coefficients;
}

#endif

}  // namespace ddsindy::detail
