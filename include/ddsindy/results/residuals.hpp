#pragma once

#include <Eigen/Core>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/library/residuals.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/regression/pool.hpp"
#include "ddsindy/results/fit.hpp"
#include "ddsindy/solvers/criterion.hpp"

namespace ddsindy::detail {

/// Values at times from a record's origin, as a signal on the data's clock.
inline Signal signal_from(const std::string& name, const Record& record, std::vector<double> times,
                          std::vector<double> values) {
  for (double& time : times) time = record.time_of(time);
  for (double& value : values) value = std::isfinite(value) ? value : not_a_number;
  return {name, times, values};
}

/// The regression's residuals of one equation on all the data.
inline void add_residuals(const Problem& problem, const Hypothesis& hypothesis, int state, Fit& fit) {
  const SparseEquation& equation = hypothesis.equations[state];
  Residuals found = residuals_of(problem, state, equation.candidates->reach, [&](const Regression& regression) {
    const Pool pool(*equation.candidates, regression, regression);
    Eigen::VectorXd own = residuals_of(
        regression.target(), pool.design(regression, equation.support)(hypothesis.unknowns), equation.coefficients);
    if (!pool.fixed.empty()) own -= regression.design({sum_of(pool.fixed)})(hypothesis.unknowns);
    return own;
  });
  for (int run = 0; run < count(fit.runs); ++run) {
    fit.runs[run].residuals.signals[state] = signal_from(problem.columns[state], problem.whole()[run],
                                                         std::move(found.times[run]), std::move(found.values[run]));
  }
  fit.equations[state].residual = found.errors;
  fit.equations[state].rows += found.training_rows;
  fit.equations[state].rows_in_gaps = found.rows_in_gaps;
}

/// The covariance of a model that was not refined: that of least squares, with each row worth as much as its residuals'
/// correlation leaves.
inline ParameterCovariance regression_covariance(const Hypothesis& hypothesis, const Variables& variables) {
  Linearisation information(variables.size());
  for (const SparseEquation& equation : hypothesis.equations) {
    const Pool& pool = *pool_of(equation);
    const Design design = pool.design(*pool.exact, equation.support);
    const Eigen::MatrixXd library = design(hypothesis.unknowns);
    const Eigen::VectorXd fitted = library * equation.coefficients;
    Eigen::MatrixXd jacobian = Eigen::MatrixXd::Zero(library.rows(), variables.size());
    if (!pool.as_written) jacobian.middleCols(variables.offset(pool.state), library.cols()) = library;
    for (int k = 0; k < count(variables.unknowns()); ++k) {
      const int u = variables.unknowns()[k];
      Eigen::VectorXd moved = hypothesis.unknowns;
      const double step = difference_step(pool.problem->unknowns()[u], moved[u]);
      moved[u] += step;
      const Eigen::VectorXd slope = (design(moved) * equation.coefficients - fitted) / step;
      if (all_finite(slope)) jacobian.col(variables.coefficients() + k) = slope;
    }
    const Eigen::VectorXd residuals = pool.exact->target() - fitted;
    const double noise =
        std::sqrt((residuals.squaredNorm() + square(epsilon) * fitted.squaredNorm() + 1e-280) / pool.exact->size());
    const double freedom = std::max(1.0, count(residuals) * correlation_of(residuals).worth() - equation.size());
    information.add(jacobian, residuals, std::sqrt(freedom / count(residuals)) / noise);
  }
  return covariance_of(information.jacobian(), 1);
}

}  // namespace ddsindy::detail
