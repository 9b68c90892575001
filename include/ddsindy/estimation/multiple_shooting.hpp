#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/predictor.hpp"

namespace ddsindy::detail {

/// How the residuals depend on the variables once the segments' starts have adapted, in units of their own size.
struct Sensitivity {
  std::vector<Eigen::MatrixXd> jacobians{};  ///< For each observation: samples by variables.
  Series residuals{};
  /// For each segment, a row per state: how its start falls with each variable, and last its own best move.
  std::vector<Eigen::MatrixXd> start_moves{};
  Eigen::MatrixXd start_errors{};  ///< Of each start, if the variables were known.

  /// Moves the starts as a step of the variables asks, and by the share `own` of their own best move.
  void move_starts(const Eigen::VectorXd& step, double own, Eigen::MatrixXd& starts) const {
    for (int k = 0; k < count(start_moves); ++k) {
      const Eigen::MatrixXd& moves = start_moves[k];
      if (moves.size() > 0)
        starts.row(k) += (own * moves.col(step.size()) - moves.leftCols(step.size()) * step).transpose();
    }
  }
};

/// The estimator: maximises the plan's likelihood over the numbers of a hypothesis. The segments' starts are
/// eliminated one segment at a time, so they cost little.
class MultipleShooting final : public LeastSquaresProblem {
 public:
  /// `whole_too` lets whole unknowns move as real ones.
  MultipleShooting(const ShootingPlan& plan, const Hypothesis& hypothesis, bool whole_too = true)
      : plan_(plan),
        current_(hypothesis.unsimulated()),
        variables_(current_, whole_too),
        model_(*plan.problem, current_),
        predictor_(plan, model_) {
    if (current_.starts.rows() != plan.layout.starts.rows()) current_.starts = plan.layout.starts;
  }

  /// The fitted hypothesis; not simulated if even its start fails. See DescentSettings for `cutoff`.
  const Hypothesis& fit(int iterations, double cutoff = infinity) {
    constexpr double small_gain = 0.02;  // A seventh of a standard error.
    constexpr double clean_gain = 0.01;  // Of the sum of squares: on clean data it is numerical error, and no noise.
    Eigen::VectorXd x = variables_.read(current_);
    const double samples = plan_.layout.samples();
    const double tolerance = plan_.noisy() || thorough_ ? small_gain : std::max(small_gain, clean_gain * samples);
    descend(*this, x, variables_.bounds(*plan_.problem), {iterations, tolerance, cutoff, samples});
    return current_;
  }

  /// Converges fully even where the data seem clean. Few or coarse samples can hide their noise.
  MultipleShooting& thoroughly(bool wanted = true) {
    thorough_ = wanted;
    return *this;
  }

  /// Of the hypothesis as it stands; infinity if it cannot be simulated.
  double present_cost() { return plan_.likelihood.cost(fit(0).residuals); }

  double cost(const Eigen::VectorXd& x, double own_share) override {
    if (own_share == 0 && current_.simulated()) return plan_.likelihood.cost((trial_ = current_).residuals);
    trial_ = current_.unsimulated();
    variables_.write(x, trial_);
    if (own_share > 0) sensitivity_.move_starts(x - variables_.read(current_), own_share, trial_.starts);
    trial_.residuals = predictor_.residuals(trial_);
    return plan_.likelihood.cost(trial_.residuals);
  }

  void accept() override { current_ = std::move(trial_); }

  Linearisation linearise() override {
    differentiate();
    Linearisation local(variables_.size());
    for (int o = 0; o < plan_.observations(); ++o) local.spare += sensitivity_.residuals[o].squaredNorm();
    sensitivity_.start_moves.assign(plan_.layout.segments.size(), {});
    sensitivity_.start_errors.setZero(count(plan_.layout.segments), states());
    for (int k = 0; k < count(plan_.layout.segments); ++k) eliminate_starts(k);
    for (int o = 0; o < plan_.observations(); ++o) {
      sensitivity_.jacobians[o].conservativeResize(Eigen::NoChange, variables_.size());
      local.add(sensitivity_.jacobians[o], sensitivity_.residuals[o]);
      local.spare -= sensitivity_.residuals[o].squaredNorm();
    }
    return local;
  }

  [[nodiscard]] const Variables& variables() const { return variables_; }
  /// As of the last linearisation.
  Sensitivity take_sensitivity() { return std::move(sensitivity_); }

 private:
  /// With so many samples, one simulation outweighs the kernel's weights, and each derivative gets a task of its own.
  static constexpr int long_series = 20'000;

  [[nodiscard]] int states() const { return plan_.problem->states(); }

  /// The steps for the derivatives by the variables, and then by each state's starts.
  Eigen::VectorXd difference_steps() {
    if (coefficient_scales_.size() < variables_.coefficients()) {
      coefficient_scales_.resize(variables_.coefficients());
      for (const SparseEquation& equation : current_.equations) {
        if (equation.candidates->as_written) continue;
        coefficient_scales_.segment(variables_.offset(equation.state()), equation.size()) =
            plan_.probe->coefficient_scales(equation, current_.unknowns);
      }
    }
    const Eigen::VectorXd x = variables_.read(current_);
    Eigen::VectorXd steps(x.size() + states());
    const double share = (plan_.noisy() ? 10 : 1) * difference_share;
    for (int j = 0; j < variables_.coefficients(); ++j)
      steps[j] = share * std::max(std::abs(x[j]), 0.1 * coefficient_scales_[j]);
    for (int j = variables_.coefficients(); j < x.size(); ++j)
      steps[j] = difference_step(plan_.problem->unknowns()[variables_.unknowns()[j - variables_.coefficients()]], x[j]);
    for (int s = 0; s < states(); ++s)
      steps[x.size() + s] = difference_share * (*plan_.layout.records)[0].tracks[s].scale();
    return steps;
  }

  /// Columns for the variables, then for each state's start. All segments' starts move in one simulation.
  void differentiate() {
    const int size = variables_.size();
    const Eigen::VectorXd steps = difference_steps();
    sensitivity_.jacobians.resize(plan_.observations());
    for (int o = 0; o < plan_.observations(); ++o)
      sensitivity_.jacobians[o].setZero(count(plan_.layout.times[o]), steps.size());

    // The first task keeps the kernels, and with them the weights that the last simulation computed.
    std::vector<std::vector<int>> tasks(1);
    for (int j = 0; j < steps.size(); ++j) {
      if (j >= size && plan_.layout.fitted_starts(j - size) == 0) continue;
      const int k = j - variables_.coefficients();
      const bool alone = plan_.layout.samples() > long_series ||
                         (k >= 0 && j < size && model_.shapes_kernel(variables_.unknowns()[k]));
      (alone ? tasks.emplace_back() : tasks[0]).push_back(j);
    }
    plan_.problem->workers.for_each(count(tasks), [&](int task) {
      std::optional<Predictor> own;
      if (task > 0) own.emplace(plan_, model_);
      for (const int j : tasks[task]) fill_column(own ? *own : predictor_, j, steps[j]);
    });

    sensitivity_.residuals = current_.residuals;
    for (int o = 0; o < plan_.observations(); ++o) {
      const double weight = 1 / std::sqrt(plan_.likelihood.variance(o, current_.residuals[o]));
      sensitivity_.jacobians[o] *= weight;
      sensitivity_.residuals[o] *= weight;
    }
  }

  /// A column stays 0 if its simulation fails, which holds the variable still for this iteration.
  void fill_column(Predictor& predictor, int j, double step) {
    Hypothesis moved = current_.unsimulated();
    if (j < variables_.size()) {
      variables_.write(variables_.read(current_) + step * Eigen::VectorXd::Unit(variables_.size(), j), moved);
    } else {
      const int state = j - variables_.size();
      for (int k = 0; k < moved.starts.rows(); ++k)
        moved.starts(k, state) += plan_.layout.segments[k].free[state] * step;
    }
    const Series residuals = predictor.residuals(moved);
    for (int o = 0; o < count(residuals); ++o)
      sensitivity_.jacobians[o].col(j) = (current_.residuals[o] - residuals[o]) / step;
  }

  /// Projects the columns of a segment's starts out of its rows.
  void eliminate_starts(int k) {
    constexpr double independent = 1e-6;  // Derivatives by differences tell nothing finer.
    const Segment& segment = plan_.layout.segments[k];
    if (std::none_of(segment.free.begin(), segment.free.end(), [](char free) { return free != 0; })) return;
    const int size = variables_.size();
    Eigen::MatrixXd rows(std::accumulate(segment.size.begin(), segment.size.end(), 0), size + 1);
    Eigen::MatrixXd starts(rows.rows(), states());
    for (int o = 0, at = 0; o < plan_.observations(); at += segment.size[o++]) {
      const auto own = sensitivity_.jacobians[o].middleRows(segment.first[o], segment.size[o]);
      rows.block(at, 0, segment.size[o], size) = own.leftCols(size);
      starts.middleRows(at, segment.size[o]) = own.rightCols(states());
    }
    rows.col(size) = segment.gathered(sensitivity_.residuals);
    sensitivity_.start_errors.row(k) = unit_scales(starts);
    const Eigen::MatrixXd root = InverseCurvature(starts, independent).root;
    sensitivity_.start_moves[k] = root * ((starts * root).transpose() * rows);
    rows.noalias() -= starts * sensitivity_.start_moves[k];
    segment.scatter(rows.col(size), sensitivity_.residuals);
    for (int o = 0, at = 0; o < plan_.observations(); at += segment.size[o++])
      sensitivity_.jacobians[o].block(segment.first[o], 0, segment.size[o], size) =
          rows.block(at, 0, segment.size[o], size);
  }

  const ShootingPlan& plan_;
  Hypothesis current_;
  Hypothesis trial_;
  Variables variables_;
  CompiledModel model_;
  Predictor predictor_;
  Sensitivity sensitivity_;
  Eigen::VectorXd coefficient_scales_;
  bool thorough_ = false;
};

/// Enough for Levenberg-Marquardt to converge from within a basin.
inline constexpr int full_iterations = 25;
/// Enough to tell a hopeful start from a hopeless one.
inline constexpr int trial_iterations = 3;

}  // namespace ddsindy::detail
