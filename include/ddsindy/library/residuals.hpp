#pragma once

#include <Eigen/Core>
#include <cmath>
#include <optional>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/library/errors.hpp"
#include "ddsindy/library/regression.hpp"
#include "ddsindy/solvers/linear_fit.hpp"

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
    [[nodiscard]] std::optional<double> root_mean() const;
  };
  Sum train_;
  Sum validation_;
};

/// Left-hand side minus right-hand side of one equation, on the training and the validation part.
struct Residuals {
  std::vector<std::vector<double>> times{};  ///< Of each run's rows, from its origin.
  std::vector<std::vector<double>> values{};
  Errors errors{};
  int training_rows = 0;
  int rows_in_gaps = 0;
};

/// `on_rows` gives the residuals of a regression. A long series comes to it in stretches.
Residuals residuals_of(const RegressionProblem& problem, int state, const Reach& reach,
                       FunctionRef<Eigen::VectorXd(const Regression&)> on_rows);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE std::optional<double> ErrorSums::Sum::root_mean() const {
  if (size == 0 || !std::isfinite(squares)) return {};
  return std::sqrt(squares / size);
}

DDSINDY_INLINE Residuals residuals_of(const RegressionProblem& problem, int state, const Reach& reach,
                                      FunctionRef<Eigen::VectorXd(const Regression&)> on_rows) {
  constexpr int dense_rows = 20'000;        // Dense samples need fewer points in each panel.
  constexpr int stretch_samples = 120'000;  // The library over so many at a time takes some 20 MB.
  const RowPlans plans(problem, state, reach, problem.whole());
  const int runs = count(problem.whole());
  int samples = 0;
  for (const Record& record : problem.whole()) samples += record.tracks[state].size();
  const int stretches = 1 + std::min(plans.rows() / 2, samples / stretch_samples);
  Residuals found{.rows_in_gaps = plans.lost_to_gaps()};
  found.times.resize(runs);
  found.values.resize(runs);
  for (int run = 0; run < runs; ++run) found.values[run].reserve(plans.plans()[run].samples().size());
  for (int stretch = 0; stretch < stretches; ++stretch) {
    const Regression regression(
        plans, {.points = plans.rows() > dense_rows ? 3 : 0, .stretches = stretches, .stretch = stretch});
    const Eigen::VectorXd own = on_rows(regression);
    for (int run = 0, row = 0; run < runs; ++run) {
      for (int i = 0; i < count(regression.times(run)); ++i) found.values[run].push_back(own[row++]);
    }
  }
  ErrorSums sums;
  for (int run = 0; run < runs; ++run) {
    const Record& record = problem.whole()[run];
    const RowPlan& plan = plans.plans()[run];
    found.times[run].resize(plan.samples().size());
    for (int i = 0; i < count(plan.samples()); ++i) {
      found.times[run][i] = record.tracks[state].times()[plan.samples()[i]];
      const bool training = plan.end_of(plan.samples()[i]) <= record.elapsed(problem.train_ends[run]);
      sums.add(training, found.values[run][i]);
      found.training_rows += training ? 1 : 0;
    }
  }
  found.errors = sums.errors();
  return found;
}

#endif

}  // namespace ddsindy::detail
