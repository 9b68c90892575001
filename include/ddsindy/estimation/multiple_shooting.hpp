#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/penalised_fit.hpp"
#include "ddsindy/estimation/predictor.hpp"
#include "ddsindy/estimation/sensitivity.hpp"

namespace ddsindy::detail {

/// The estimator: maximises the plan's likelihood over the numbers of a hypothesis.
class MultipleShooting final : public LeastSquaresProblem {
 public:
  /// `whole_too` lets whole unknowns move as real ones.
  MultipleShooting(const ShootingPlan& plan, const Hypothesis& hypothesis, bool whole_too = true);

  /// The fitted hypothesis; not simulated if even its start fails. See DescentSettings for `cutoff`.
  const Hypothesis& fit(int iterations, double cutoff = infinity);

  /// Chooses the smoothness of functions as if each residual were this share of an independent one.
  MultipleShooting& discounted(double share) {
    share_ = share;
    return *this;
  }

  /// Converges fully even where the data seem clean. Few or coarse samples can hide their noise.
  MultipleShooting& thoroughly(bool wanted = true) {
    thorough_ = wanted;
    return *this;
  }

  /// Fits only the local numbers.
  MultipleShooting& locally() {
    held_ = true;
    return *this;
  }

  /// Of the hypothesis as it stands; infinity if it cannot be simulated.
  double present_cost() { return plan_.likelihood.cost(fit(0).residuals); }

  double cost(const Eigen::VectorXd& x, double own_share) override;

  void accept() override { current_ = std::move(trial_); }

  Linearisation linearise() override;

  /// With the roughness of the functions, as it was weighed last.
  Linearisation linearise_penalised() {
    return roughness_.added(linearise(), variables_.read(current_), current_.smoothness);
  }

  [[nodiscard]] const Variables& variables() const { return variables_; }
  /// As of the last linearisation.
  Sensitivity take_sensitivity() { return std::move(sensitivity_); }

 private:
  /// With so many samples, one simulation outweighs the kernel's weights, and each derivative gets a task of its own.
  static constexpr int long_series = 20'000;

  [[nodiscard]] int states() const { return plan_.problem->states(); }

  [[nodiscard]] int first_start() const { return variables_.size() + count(variables_.per_run()); }

  /// The steps for the columns of the Jacobian. Those of per-run unknowns differ between the runs, and are left 0.
  Eigen::VectorXd difference_steps();

  /// The starts of all segments move in one simulation, and so do the values of all runs.
  void differentiate();

  /// A column stays 0 if its simulation fails, which holds the number still for this iteration.
  void fill_column(Predictor& predictor, int j, double step);

  /// The hypothesis at x, with the local numbers moved along.
  Hypothesis moved_to(const Eigen::VectorXd& x, double own_share);

  const ShootingPlan& plan_;
  Hypothesis current_;
  Hypothesis trial_;
  Variables variables_;
  Roughness roughness_;
  CompiledModel model_;
  Predictor predictor_;
  Sensitivity sensitivity_;
  Eigen::VectorXd coefficient_scales_;
  bool thorough_ = false;
  bool held_ = false;
  double share_ = 1;
};

/// Enough for Levenberg-Marquardt to converge from within a basin.
inline constexpr int full_iterations = 25;
/// Enough to tell a hopeful start from a hopeless one.
inline constexpr int trial_iterations = 3;

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE MultipleShooting::MultipleShooting(const ShootingPlan& plan, const Hypothesis& hypothesis,
                                                  bool whole_too)
    : plan_(plan),
      current_(hypothesis.unsimulated()),
      variables_(current_, whole_too),
      roughness_(*plan.problem, variables_),
      model_(*plan.problem, current_),
      predictor_(plan, model_) {
  if (current_.starts.rows() != plan.layout.starts.rows()) current_.starts = plan.layout.starts;
}

DDSINDY_INLINE const Hypothesis& MultipleShooting::fit(int iterations, double cutoff) {
  constexpr double small_gain = 0.02;  // A seventh of a standard error.
  constexpr double clean_gain = 0.01;  // Of the sum of squares: on clean data it is numerical error, and no noise.
  Eigen::VectorXd x = variables_.read(current_);
  const double samples = plan_.layout.samples();
  const double tolerance = plan_.noisy() || thorough_ ? small_gain : std::max(small_gain, clean_gain * samples);
  const Bounds bounds = variables_.bounds(*plan_.problem);
  const DescentSettings settings{iterations, tolerance, cutoff, samples};
  if (roughness_.empty() || held_ || iterations == 0) {
    descend(*this, x, bounds, settings);
  } else {
    std::vector<Smoothness> smoothness = PenalisedLeastSquares(*this, roughness_).minimise(x, bounds, settings, share_);
    current_.smoothness = std::move(smoothness);
  }
  return current_;
}

DDSINDY_INLINE double MultipleShooting::cost(const Eigen::VectorXd& x, double own_share) {
  if (own_share == 0 && current_.simulated()) return plan_.likelihood.cost((trial_ = current_).residuals);
  constexpr double cautious = 0.25;  // Some runs overshoot where the others do not, and take this share of the move.
  trial_ = moved_to(x, own_share);
  if (own_share > 0 && !variables_.per_run().empty())
    keep_better_runs(plan_, trial_, moved_to(x, cautious * own_share));
  return plan_.likelihood.cost(trial_.residuals);
}

DDSINDY_INLINE Linearisation MultipleShooting::linearise() {
  differentiate();
  Linearisation local(variables_.size());
  for (int o = 0; o < plan_.observations(); ++o) local.spare += sensitivity_.residuals[o].squaredNorm();
  sensitivity_.per_run = variables_.per_run();
  sensitivity_.eliminate(plan_, current_.unknowns, variables_.size());
  for (int o = 0; o < plan_.observations(); ++o) {
    local.add(sensitivity_.jacobians[o], sensitivity_.residuals[o]);
    local.spare -= sensitivity_.residuals[o].squaredNorm();
  }
  return local;
}

DDSINDY_INLINE Eigen::VectorXd MultipleShooting::difference_steps() {
  if (coefficient_scales_.size() < variables_.coefficients()) {
    coefficient_scales_.resize(variables_.coefficients());
    for (const SparseEquation& equation : current_.equations) {
      if (equation.candidates->as_written) continue;
      coefficient_scales_.segment(variables_.offset(equation.state()), equation.size()) =
          plan_.probe->coefficient_scales(equation, current_.unknowns);
    }
  }
  const Eigen::VectorXd x = variables_.read(current_);
  Eigen::VectorXd steps = Eigen::VectorXd::Zero(first_start() + states());
  const double share = (plan_.noisy() ? 10 : 1) * difference_share;
  for (int j = 0; j < variables_.coefficients(); ++j)
    steps[j] = share * std::max(std::abs(x[j]), 0.1 * coefficient_scales_[j]);
  for (int j = variables_.coefficients(); j < x.size(); ++j)
    steps[j] = plan_.problem->step_of(variables_.unknowns()[j - variables_.coefficients()], current_.unknowns);
  for (int s = 0; s < states(); ++s)
    steps[first_start() + s] = difference_share * (*plan_.layout.records)[0].tracks[s].scale();
  return steps;
}

DDSINDY_INLINE void MultipleShooting::differentiate() {
  const int size = variables_.size();
  const Eigen::VectorXd steps = difference_steps();
  sensitivity_.jacobians.resize(plan_.observations());
  for (int o = 0; o < plan_.observations(); ++o)
    sensitivity_.jacobians[o].setZero(count(plan_.layout.times[o]), steps.size());

  // The first task keeps the kernels, and with them the weights that the last simulation computed.
  std::vector<std::vector<int>> tasks(1);
  constexpr std::size_t most_in_task = 16;
  for (int j = 0, shared = 0; j < steps.size(); ++j) {
    if (j >= first_start() && plan_.layout.fitted_starts(j - first_start()) == 0) continue;
    if (j < size && held_) continue;
    const int k = j - variables_.coefficients();
    const bool alone =
        plan_.layout.samples() > long_series || (k >= 0 && j < size && model_.shapes_kernel(variables_.unknowns()[k]));
    if (!alone && tasks[shared].size() == most_in_task) shared = count(tasks);
    (alone || shared == count(tasks) ? tasks.emplace_back() : tasks[shared]).push_back(j);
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

DDSINDY_INLINE void MultipleShooting::fill_column(Predictor& predictor, int j, double step) {
  Hypothesis moved = current_.unsimulated();
  std::vector<double> steps(plan_.settings.size(), step);
  if (j < variables_.size()) {
    variables_.write(variables_.read(current_) + step * Eigen::VectorXd::Unit(variables_.size(), j), moved);
  } else if (j < first_start()) {
    const int u = variables_.per_run()[j - variables_.size()];
    for (int run = 0; run < count(steps); ++run) {
      double& value = moved.unknowns[plan_.problem->slot(u, run)];
      steps[run] = difference_step(plan_.problem->unknowns()[u], value);
      value += steps[run];
    }
  } else {
    const int state = j - first_start();
    for (int k = 0; k < moved.starts.rows(); ++k) moved.starts(k, state) += plan_.layout.segments[k].free[state] * step;
  }
  const Series residuals = predictor.residuals(moved);
  for (int o = 0; o < count(residuals); ++o) {
    sensitivity_.jacobians[o].col(j) = current_.residuals[o] - residuals[o];
    for (const Segment& segment : plan_.layout.segments)
      sensitivity_.jacobians[o].col(j).segment(segment.first[o], segment.size[o]) /= steps[segment.run];
  }
}

DDSINDY_INLINE Hypothesis MultipleShooting::moved_to(const Eigen::VectorXd& x, double own_share) {
  Hypothesis moved = current_.unsimulated();
  variables_.write(x, moved);
  if (own_share > 0) sensitivity_.move(plan_, x - variables_.read(current_), own_share, moved);
  moved.residuals = predictor_.residuals(moved);
  return moved;
}

#endif

}  // namespace ddsindy::detail
