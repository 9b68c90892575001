#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/estimation/predictor.hpp"
#include "ddsindy/selection/positivity.hpp"

namespace ddsindy::detail {

/// How a prediction depends on the variables once the segments' starts have adapted, in units of each state's noise.
struct Sensitivity {
  std::vector<Eigen::MatrixXd> jacobians{};  ///< For each state: samples by variables.
  std::vector<Eigen::VectorXd> residuals{};
  /// For each segment, a row per state: how its start falls with each variable, and last its own best move.
  std::vector<Eigen::MatrixXd> start_moves{};
  Eigen::MatrixXd start_errors{};  ///< Of each start, if the variables were known.

  /// Moves the starts as a step of the variables asks, and by the share `own` of their own best move.
  void move_starts(const Eigen::VectorXd& step, double own, Eigen::MatrixXd& starts) const {
    for (int k = 0; k < count(start_moves); ++k) {
      const Eigen::MatrixXd& moves = start_moves[k];
      for (int s = 0; s < moves.rows(); ++s) {
        starts(k, s) += own * moves(s, step.size());
        for (int j = 0; j < step.size(); ++j) starts(k, s) -= moves(s, j) * step[j];
      }
    }
  }
};

/// Fits a hypothesis to the samples by multiple shooting. Each state is weighted by its own residual variance, which
/// maximises the likelihood. The segments' starts are eliminated one segment at a time, so they cost little.
class Shooting final : public LeastSquaresProblem {
 public:
  Shooting(const Course& course, Hypothesis hypothesis, bool whole_too)
      : course_(course),
        current_(std::move(hypothesis)),
        variables_(current_, whole_too),
        compiled_(*course.study, current_),
        predictor_(course, compiled_) {
    if (current_.starts.rows() != course.layout.starts.rows()) current_.starts = course.layout.starts;
    current_.residuals.clear();
  }

  /// The fitted hypothesis; not simulated if even its start fails.
  const Hypothesis& fit(int iterations, double bar = infinity) {
    Eigen::VectorXd x = variables_.read(current_);
    const double samples = course_.layout.samples();
    const double tolerance = course_.tolerance > 1e-7 ? 0.02 : std::max(0.02, 0.01 * samples);
    descend(*this, x, variables_.bounds(*course_.study), {iterations, tolerance, bar, samples});
    for (int s = 0; s < states() && iterations > 0; ++s)
      current_.equations[s].implausible = breaks_positivity(current_.equation(s));
    return current_;
  }

  double cost(const Eigen::VectorXd& x, double boldness) override {
    if (boldness == 0 && current_.simulated()) return cost_of(trial_ = current_);
    trial_ = {current_.equations, current_.unknowns, current_.starts};
    variables_.write(x, trial_);
    if (boldness > 0) sensitivity_.move_starts(minus(x, variables_.read(current_)), boldness, trial_.starts);
    if (!predictor_(compiled_.parameters(trial_), trial_.starts, trial_.residuals)) return infinity;
    for (int s = 0; s < states(); ++s) trial_.residuals[s] = minus(course_.layout.values[s], trial_.residuals[s]);
    return cost_of(trial_);
  }

  void accept() override { current_ = std::move(trial_); }

  Linearisation linearise() override {
    differentiate();
    Linearisation local{zeros(variables_.size(), variables_.size()), zeros(variables_.size())};
    for (int s = 0; s < states(); ++s) {
      local.add(sensitivity_.jacobians[s], sensitivity_.residuals[s], 1);
      local.spare +=
          sum_of_squares(current_.residuals[s]) / variance(current_, s) - sum_of_squares(sensitivity_.residuals[s]);
    }
    return local;
  }

  [[nodiscard]] const Variables& variables() const { return variables_; }
  /// As of the last linearisation.
  Sensitivity take_sensitivity() { return std::move(sensitivity_); }

  /// Σ N log(variance) over the states.
  [[nodiscard]] double cost_of(const Hypothesis& hypothesis) const {
    double total = 0;
    for (int s = 0; s < states(); ++s) total += count(course_.layout.times[s]) * std::log(variance(hypothesis, s));
    return total;
  }

 private:
  [[nodiscard]] int states() const { return course_.study->states(); }

  [[nodiscard]] double variance(const Hypothesis& hypothesis, int state) const {
    const Eigen::VectorXd& residuals = hypothesis.residuals[state];
    return sum_of_squares(residuals) / static_cast<double>(std::max<Eigen::Index>(1, residuals.size())) +
           1e-5 * course_.floors[state];
  }

  /// The steps for the derivatives. A coefficient moves by a millionth of the size at which it would matter.
  Eigen::VectorXd nudges() {
    Eigen::VectorXd steps = variables_.read(current_);
    if (typical_.empty()) {
      for (const Proposal& equation : current_.equations) {
        if (equation.pool->as_written) continue;
        const Regression& regression = *equation.pool->quick;
        const Eigen::MatrixXd library = equation.pool->design(regression, equation.support)(current_.unknowns);
        for (int j = 0; j < library.cols(); ++j) {
          const double size = norm(regression.target()) / norm(column_of(library, j));
          typical_.push_back(size > 0 && std::isfinite(size) ? size : 1);
        }
      }
    }
    const double share = course_.tolerance > 1e-7 ? 1e-6 : 1e-7;
    for (int j = 0; j < variables_.coefficients(); ++j)
      steps[j] = share * std::max(std::abs(steps[j]), 0.1 * typical_[j]);
    for (int k = 0; k < count(variables_.unknowns()); ++k) {
      const int j = variables_.coefficients() + k;
      steps[j] = nudge_of(course_.study->unknowns()[variables_.unknowns()[k]], steps[j]);
    }
    return steps;
  }

  /// Columns for the variables, then for each state's start. All segments' starts move in one simulation.
  void differentiate() {
    const int size = variables_.size();
    const Eigen::VectorXd steps = nudges();
    std::vector<Eigen::MatrixXd>& jacobians = sensitivity_.jacobians;
    jacobians.resize(states());
    for (int s = 0; s < states(); ++s) jacobians[s] = zeros(count(course_.layout.times[s]), size + states());
    // The first task keeps the kernels, and with them the weights that the last simulation computed.
    std::vector<std::vector<int>> tasks(1);
    const bool long_series = course_.layout.samples() > 20'000;
    for (int j = 0; j < size + states(); ++j) {
      const auto& segments = course_.layout.segments;
      if (j >= size &&
          std::none_of(segments.begin(), segments.end(), [&](const Segment& g) { return g.free[j - size] != 0; }))
        continue;
      const int k = j - variables_.coefficients();
      if (long_series || (k >= 0 && j < size && compiled_.shapes_kernel(variables_.unknowns()[k]))) {
        tasks.push_back({j});
      } else {
        tasks[0].push_back(j);
      }
    }
    course_.study->workers.for_each(count(tasks), [&](int task) {
      if (task == 0) {
        for (const int j : tasks[0]) fill_column(predictor_, j, j < size ? steps[j] : 0);
        return;
      }
      Predictor own(course_, compiled_);
      fill_column(own, tasks[task][0], tasks[task][0] < size ? steps[tasks[task][0]] : 0);
    });
    sensitivity_.residuals = current_.residuals;
    for (int s = 0; s < states(); ++s) {
      const double weight = 1 / std::sqrt(variance(current_, s));
      scale(jacobians[s].data(), weight, jacobians[s].size());
      scale(sensitivity_.residuals[s].data(), weight, jacobians[s].rows());
    }
    sensitivity_.start_moves.assign(course_.layout.segments.size(), {});
    sensitivity_.start_errors = zeros(count(course_.layout.segments), states());
    for (int k = 0; k < count(course_.layout.segments); ++k) eliminate_starts(k);
    for (Eigen::MatrixXd& jacobian : jacobians) {
      Eigen::MatrixXd narrow(jacobian.rows(), size);
      std::copy_n(jacobian.data(), narrow.size(), narrow.data());
      jacobian = std::move(narrow);
    }
  }

  /// A column stays 0 if its simulation fails, which holds the variable still for this iteration.
  void fill_column(Predictor& predictor, int j, double step) {
    Hypothesis moved{current_.equations, current_.unknowns, current_.starts};
    if (j < variables_.size()) {
      Eigen::VectorXd x = variables_.read(current_);
      x[j] += step;
      variables_.write(x, moved);
    } else {
      const int state = j - variables_.size();
      step = 1e-7 * (*course_.layout.records)[0].tracks[state].scale();
      for (int k = 0; k < moved.starts.rows(); ++k)
        moved.starts(k, state) += course_.layout.segments[k].free[state] * step;
    }
    std::vector<Eigen::VectorXd> values;
    if (!predictor(compiled_.parameters(moved), moved.starts, values)) return;
    for (int s = 0; s < states(); ++s) {
      double* const column = column_data(sensitivity_.jacobians[s], j);
      for (int i = 0; i < values[s].size(); ++i)
        column[i] = (current_.residuals[s][i] - (course_.layout.values[s][i] - values[s][i])) / step;
    }
  }

  void eliminate_starts(int k) {
    const Segment& segment = course_.layout.segments[k];
    if (std::none_of(segment.free.begin(), segment.free.end(), [](char free) { return free != 0; })) return;
    const int size = variables_.size();
    const auto column = [&](int s, int j) {
      return (j < 0 ? sensitivity_.residuals[s].data() : column_data(sensitivity_.jacobians[s], j)) + segment.first[s];
    };
    const auto products = [&](int j) {
      Eigen::VectorXd sums = zeros(states());
      for (int start = 0; start < states(); ++start) {
        for (int s = 0; s < states() && segment.free[start] != 0; ++s)
          sums[start] += dot(column(s, size + start), column(s, j), segment.size[s]);
      }
      return sums;
    };
    Eigen::MatrixXd normal(states(), states());
    for (int start = 0; start < states(); ++start)
      set_column(normal, start, scaled(products(size + start), segment.free[start]));
    const NormalSolver solver(normal, 1e-12);
    Eigen::MatrixXd& moves = sensitivity_.start_moves[k];
    moves.resize(states(), size + 1);
    for (int j = 0; j <= size; ++j) {
      const int which = j < size ? j : -1;
      set_column(moves, j, solver.solve(products(which)));
      for (int s = 0; s < states(); ++s) {
        for (int start = 0; start < states(); ++start)
          add_scaled(column(s, which), -moves(start, j), column(s, size + start), segment.size[s]);
      }
    }
    for (int s = 0; s < states(); ++s)
      sensitivity_.start_errors(k, s) = normal(s, s) > 0 ? 1 / std::sqrt(normal(s, s)) : 0;
  }

  const Course& course_;
  Hypothesis current_;
  Hypothesis trial_;
  Variables variables_;
  Compiled compiled_;
  Predictor predictor_;
  Sensitivity sensitivity_;
  std::vector<double> typical_;
};

}  // namespace ddsindy::detail
