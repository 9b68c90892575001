#pragma once

#include <Eigen/Core>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/estimation/multiple_shooting.hpp"
#include "ddsindy/identify/fit.hpp"
#include "ddsindy/regression/pool.hpp"

namespace ddsindy::detail {

/// Sums squared errors on both sides of the end of training. NaN marks a simulation that did not get there.
class ErrorSums {
 public:
  void add(bool training, double error) { (training ? train_ : validation_).add(error); }
  [[nodiscard]] Errors errors() const { return {train_.root_mean(), validation_.root_mean()}; }

 private:
  struct Sum {
    double squares = 0;
    double size = 0;

    void add(double error) {
      squares += square(error);
      size += 1;
    }
    [[nodiscard]] std::optional<double> root_mean() const {
      if (size == 0 || !std::isfinite(squares)) return {};
      return std::sqrt(squares / size);
    }
  };
  Sum train_;
  Sum validation_;
};

/// Values at times from a record's origin, as a signal on the data's clock.
inline Signal signal_from(const std::string& name, const Record& record, std::vector<double> times,
                          std::vector<double> values) {
  for (double& time : times) time += record.origin;
  for (double& value : values) value = std::isfinite(value) ? value : not_a_number;
  return {name, times, values};
}

/// The regression's residuals of one equation on all the data.
inline void add_residuals(const Problem& problem, const Hypothesis& hypothesis, int state, Fit& fit) {
  constexpr int long_series = 20'000;    // Dense samples need fewer points in each panel.
  constexpr int stretch_rows = 120'000;  // The library of so many rows at a time takes some 20 MB.
  const SparseEquation& equation = hypothesis.equations[state];
  const RowPlans plans(problem, state, equation.candidates->reach, problem.whole());
  const int stretches = 1 + plans.rows() / stretch_rows;
  std::vector<std::vector<double>> residuals(fit.runs.size());
  for (int run = 0; run < count(residuals); ++run) residuals[run].reserve(plans.plans()[run].samples().size());
  for (int stretch = 0; stretch < stretches; ++stretch) {
    const Regression regression(
        plans, {.points = plans.rows() > long_series ? 3 : 0, .stretches = stretches, .stretch = stretch});
    const Pool pool(*equation.candidates, regression, regression);
    Eigen::VectorXd own =
        regression.target() - pool.design(regression, equation.support)(hypothesis.unknowns) * equation.coefficients;
    if (!pool.fixed.empty()) own -= regression.design({sum_of(pool.fixed)})(hypothesis.unknowns);
    for (int run = 0, first = 0; run < count(residuals); first += count(regression.times(run++)))
      residuals[run].insert(residuals[run].end(), own.data() + first,
                            own.data() + first + count(regression.times(run)));
  }
  ErrorSums sums;
  for (int run = 0; run < count(fit.runs); ++run) {
    const Record& record = problem.whole()[run];
    const RowPlan& plan = plans.plans()[run];
    std::vector<double> times(plan.samples().size());
    for (int i = 0; i < count(times); ++i) {
      times[i] = record.tracks[state].times()[plan.samples()[i]];
      const bool training = plan.end_of(plan.samples()[i]) <= problem.train_ends[run] - record.origin;
      sums.add(training, residuals[run][i]);
      fit.equations[state].rows += training ? 1 : 0;
    }
    fit.runs[run].residuals.signals[state] =
        signal_from(problem.columns[state], record, std::move(times), std::move(residuals[run]));
  }
  fit.equations[state].residual = sums.errors();
  fit.equations[state].rows_in_gaps = plans.lost_to_gaps();
}

/// The regression's own sensitivity, for a model that was not refined.
inline Sensitivity regression_sensitivity(const Hypothesis& hypothesis, const Variables& variables) {
  Sensitivity sensitivity;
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
    sensitivity.jacobians.push_back(std::move(jacobian /= noise));
    sensitivity.residuals.emplace_back(residuals / noise);
  }
  return sensitivity;
}

}  // namespace ddsindy::detail
