#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/results/residuals.hpp"

namespace ddsindy::detail {

/// The simulation on a fine grid, where the samples do not show its course: for hidden states and helpers, and for all
/// states if there are jumps or hidden states. A helper with memory has no curve.
class StateCurves {
 public:
  /// For each segment, a row for each time and a column for each quantity.
  using Values = std::vector<Eigen::MatrixXd>;

  StateCurves(const ShootingPlan& plan, const CompiledModel& model)
      : plan_(plan), problem_(*plan.problem), model_(model) {
    const auto add_quantity = [&](const std::string& name, const Expr& value) {
      names_.push_back(name);
      values_.push_back(states_as_parameters(value, problem_.columns, count(problem_.unknowns())));
    };
    for (int s = 0; s < problem_.states() && !problem_.restartable; ++s)
      add_quantity(problem_.columns[s], column(problem_.columns[s]));
    for (const Helpers::Helper& helper : problem_.helpers()) {
      std::vector<std::string> columns = problem_.columns;
      collect_columns(helper.value, columns);
      if (!depends(helper.value, uses::memory) && columns == problem_.columns) add_quantity(helper.name, helper.value);
    }
    for (int k = 0; k < count(plan.layout.segments) && !names_.empty(); ++k)
      grids_.push_back(grid_of(plan.layout.segments[k]));
  }

  [[nodiscard]] Values of(const Hypothesis& hypothesis) const {
    Values all;
    Predictor predictor(plan_, model_);
    const int unknowns = count(problem_.unknowns());
    for (int k = 0; k < count(grids_); ++k) {
      const int run = plan_.layout.segments[k].run;
      const Record& record = (*plan_.layout.records)[run];
      std::vector<Reader> readers = record.readers();
      const Eigen::MatrixXd states = predictor.states_at(hypothesis, k, grids_[k]);
      Eigen::VectorXd known(unknowns + count(readers));
      known.head(unknowns) = CompiledModel::parameters(hypothesis, run).head(unknowns);
      Eigen::MatrixXd& own = all.emplace_back(states.rows(), count(names_));
      for (int i = 0; i < states.rows(); ++i) {
        for (int c = 0; c < count(readers); ++c)
          known[unknowns + c] = c < states.cols() ? states(i, c) : readers[c](grids_[k][i]);
        for (int q = 0; q < count(names_); ++q) own(i, q) = value_of(values_[q], known, record.time_of(grids_[k][i]));
      }
    }
    return all;
  }

  /// Each of `shifted` lies `share` of a standard error from the fit, along one independent direction.
  [[nodiscard]] Values errors(const Hypothesis& fitted, const std::vector<Hypothesis>& shifted, double share) const {
    const Values centre = of(fitted);
    Values sums = centre;
    for (Eigen::MatrixXd& sum : sums) sum.setZero();
    std::array<Values, 2> moved;  // More at a time would take much memory where there are many runs.
    for (int first = 0; first < count(shifted); first += 2) {
      const int size = std::min(2, count(shifted) - first);
      problem_.workers.for_each(size, [&](int j) { moved.at(j) = of(shifted[first + j]); });
      for (int j = 0; j < size; ++j) {
        for (int k = 0; k < count(sums); ++k) sums[k] += (moved.at(j)[k] - centre[k]).cwiseAbs2();
      }
    }
    for (Eigen::MatrixXd& sum : sums) sum = sum.cwiseSqrt() / share;
    return sums;
  }

  void add(const Values& values, Run RunFit::*into, Fit& fit) const {
    for (int q = 0; q < count(names_); ++q) {
      std::vector<std::vector<double>> times(fit.runs.size());
      std::vector<std::vector<double>> own(fit.runs.size());
      for (int k = 0; k < count(values); ++k) {
        const int run = plan_.layout.segments[k].run;
        times[run].insert(times[run].end(), grids_[k].begin(), grids_[k].end());
        own[run].insert(own[run].end(), values[k].col(q).begin(), values[k].col(q).end());
      }
      for (int run = 0; run < count(times); ++run)
        (fit.runs[run].*into).signals.push_back(signal_from(names_[q], problem_.whole()[run], times[run], own[run]));
    }
  }

 private:
  /// Even steps, and both sides of each dose.
  [[nodiscard]] std::vector<double> grid_of(const Segment& segment) const {
    constexpr int fewest = 200;
    constexpr int most = 4000;
    constexpr double instant = 0.01;  // Of a step: too short to see.
    const int intervals = segment.to > segment.from ? std::clamp(4 * segment.size[0], fewest, most) : 0;
    const double step = (segment.to - segment.from) / std::max(intervals, 1);
    std::vector<double> grid;
    for (const Dose& dose : (*plan_.layout.records)[segment.run].doses) {
      if (dose.time >= segment.from && dose.time + instant * step < segment.to)
        grid.insert(grid.end(), {dose.time, dose.time + instant * step});
    }
    for (int i = 0; i <= intervals; ++i) grid.push_back(segment.from + i * step);
    std::sort(grid.begin(), grid.end());
    grid.erase(std::unique(grid.begin(), grid.end(), [&](double a, double b) { return b - a < instant * step / 2; }),
               grid.end());
    return grid;
  }

  const ShootingPlan& plan_;
  const Problem& problem_;
  const CompiledModel& model_;
  std::vector<std::string> names_;
  std::vector<Expr> values_;  ///< In the unknowns, and then the columns, as parameters.
  std::vector<std::vector<double>> grids_;
};

}  // namespace ddsindy::detail
