#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/marginal_linearisation.hpp"
#include "ddsindy/estimation/penalised_fit.hpp"
#include "ddsindy/estimation/sensitivity.hpp"
#include "ddsindy/likelihood/evaluator.hpp"

namespace ddsindy::detail {

/// When a fit ends.
enum class Convergence : std::uint8_t {
  screening,  ///< As for ranking, but early on clean data, where the rest is numerical error.
  ranking,    ///< Within a seventh of a standard error.
  final       ///< Within a fiftieth.
};

/// Maximises a plan's likelihood over the numbers of a hypothesis and of its noise, by Levenberg and Marquardt's
/// method.
class Estimator final : public LeastSquaresProblem {
 public:
  /// `whole_too` lets whole unknowns move as real ones.
  Estimator(const ShootingPlan& plan, const Hypothesis& hypothesis, bool whole_too = true);

  /// The fitted hypothesis; not simulated if even its start fails. See DescentSettings for `cutoff`.
  const Hypothesis& fit(int iterations, double cutoff = infinity);

  /// The same. In a mixed model each run's other modes are tried before it and after it, for as long as that helps.
  const Hypothesis& fit_among_modes(int iterations, double cutoff = infinity);

  Estimator& until(Convergence wanted) {
    convergence_ = wanted;
    return *this;
  }
  /// Holds the coefficients and the shared unknowns.
  Estimator& locally(bool wanted = true) {
    held_ = wanted;
    return *this;
  }

  /// Holds one of the variables, or none for -1.
  Estimator& holding(int variable) {
    held_variable_ = variable;
    return *this;
  }

  /// Of the hypothesis as it stands; infinity if it cannot be simulated.
  double present_cost() { return fit(0).loss; }

  double cost(const Eigen::VectorXd& x, double own_share) override;
  void accept() override {
    current_ = std::move(trial_);
    innovations_ = std::move(trial_innovations_);
    modes_ = std::move(evaluator_.modes);
  }
  Linearisation linearise() override;

  /// With the roughness of the functions, as it was weighed last.
  Linearisation linearise_penalised() {
    return roughness_.added(linearise(), variables_.read(current_), current_.smoothness);
  }

  /// The same with Fisher's information as its curvature. Unless it must be `fresh`, the last iteration's may serve.
  Linearisation information(bool fresh);

  [[nodiscard]] const Variables& variables() const { return variables_; }

  /// As of the last linearisation.
  Sensitivity take_sensitivity() { return std::move(sensitivity_); }

 private:
  [[nodiscard]] int first_start() const { return variables_.size() + count(variables_.per_run()); }

  /// Not simulated, with starts and noise that suit the plan.
  static Hypothesis suited(const ShootingPlan& plan, const Hypothesis& hypothesis);

  /// A state whose rate is a multiple of it keeps its sign, so its start must have that of its samples.
  void admit_starts();

  /// The columns of the Jacobians that move: variables, per-run unknowns and starts.
  [[nodiscard]] std::vector<int> moving_columns() const;
  /// A small change of the number of a column, in one run.
  double step_of(int column, int run);
  /// The hypothesis with that change in every run and segment.
  Hypothesis nudged(int column);
  /// Divides each run's rows of a column of differences by its step.
  void divide_by_steps(int column);

  Derivatives derivatives_for(std::vector<int> columns);
  /// The derivatives of the predictions, by the tangent or else by differences, and the predictions themselves.
  Series differentiate_predictions();
  /// Turns those of one observation into those of its residuals.
  void chain_independent(int o, const Eigen::VectorXd& predictions);
  /// The same by differences, for errors that are correlated or not plain.
  void chain_by_differences(int o, const Eigen::VectorXd& predictions);
  void differentiate_filter();
  void set_rows(int o, const Innovations& base);
  /// Without the priors of the shared unknowns.
  Linearisation linearise_samples();
  Linearisation linearise_mixed();

  const ShootingPlan& plan_;
  Hypothesis current_;
  Hypothesis trial_;
  std::vector<Innovations> innovations_;  ///< Of those two, if they are filtered.
  std::vector<Innovations> trial_innovations_;
  std::vector<RunPosterior> modes_;  ///< Of the current one, in a mixed model.
  Variables variables_;
  Roughness roughness_;
  CompiledModel model_;
  Evaluator evaluator_;
  Sensitivity sensitivity_;
  std::optional<Linearisation> last_;
  Eigen::VectorXd coefficient_scales_;
  Convergence convergence_ = Convergence::screening;
  bool held_ = false;
  int held_variable_ = -1;
  bool expected_ = false;  ///< Whether the rows are to give Fisher's information. Else they are Gauss and Newton's.
};

/// A gain in -2 log likelihood that is not worth an iteration: a seventh of a standard error.
inline constexpr double small_gain = 0.02;

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Estimator::Estimator(const ShootingPlan& plan, const Hypothesis& hypothesis, bool whole_too)
    : plan_(plan),
      current_(suited(plan, hypothesis)),
      variables_(current_, whole_too, plan.likelihood.variables),
      roughness_(*plan.problem, variables_),
      model_(*plan.problem, current_),
      evaluator_(plan, model_) {
  admit_starts();
}

DDSINDY_INLINE Hypothesis Estimator::suited(const ShootingPlan& plan, const Hypothesis& hypothesis) {
  Hypothesis start = hypothesis.unsimulated();
  if (start.starts.rows() != plan.layout.starts.rows() || plan.likelihood.filtered) start.starts = plan.layout.starts;
  const auto same_parts = [](const StateNoise& a, const StateNoise& b) {
    return a.process.kind == b.process.kind && (a.process.persistence > 0) == (b.process.persistence > 0) &&
           (a.process.correlation_time > 0) == (b.process.correlation_time > 0);
  };
  const std::vector<StateNoise>& guess = plan.likelihood.states;
  if (!std::equal(guess.begin(), guess.end(), start.noise.begin(), start.noise.end(), same_parts)) start.noise = guess;
  return start;
}

DDSINDY_INLINE void Estimator::admit_starts() {
  for (int o = 0; o < plan_.observations(); ++o) {
    const int s = plan_.state_of(o);
    for (int k = 0; k < current_.starts.rows() && model_.system().proportional[s] != 0; ++k) {
      const Segment& segment = plan_.layout.segments[k];
      if (segment.free[s] == 0) continue;
      const auto samples = plan_.layout.values[o].segment(segment.first[o], segment.size[o]);
      // The smallest sample is about the size at which the state drowns in its noise.
      const double least = (samples.array() == 0).select(infinity, samples.cwiseAbs()).minCoeff();
      if (current_.starts(k, s) * samples.sum() <= 0 && least < infinity)
        current_.starts(k, s) = std::copysign(least, samples.sum());
    }
  }
}

DDSINDY_INLINE const Hypothesis& Estimator::fit(int iterations, double cutoff) {
  constexpr double clean_gain = 0.01;  // Of the sum of squares: on clean data it is numerical error, and no noise.
  Eigen::VectorXd x = variables_.read(current_);
  const double samples = plan_.layout.samples();
  double tolerance = convergence_ == Convergence::final ? square(small_gain) : small_gain;
  if (convergence_ == Convergence::screening && !plan_.noisy()) tolerance = std::max(tolerance, clean_gain * samples);
  Bounds bounds = variables_.bounds(*plan_.problem);
  if (held_variable_ >= 0) bounds.lower[held_variable_] = bounds.upper[held_variable_] = x[held_variable_];
  const DescentSettings settings{iterations, tolerance, cutoff, samples};
  try {
    if (roughness_.empty() || held_ || iterations == 0 || plan_.likelihood.fixed_smoothness) {
      descend(*this, x, bounds, settings);
    } else {
      std::vector<Smoothness> smoothness = PenalisedLeastSquares(*this, roughness_).minimise(x, bounds, settings);
      current_.smoothness = std::move(smoothness);
    }
  } catch (const Overdue&) {
    if (!current_.simulated() || !roughness_.empty()) throw;
  }
  return current_;
}

DDSINDY_INLINE const Hypothesis& Estimator::fit_among_modes(int iterations, double cutoff) {
  constexpr int most_rounds = 8;
  if (!evaluator_.laplace || iterations == 0) return fit(iterations, cutoff);
  for (int round = 0; round < most_rounds && fit(0).simulated(); ++round) {
    Hypothesis other = current_.unsimulated();
    std::vector<RunPosterior> modes = modes_;
    if (!plan_.problem->monitor.should_stop() && evaluator_.laplace->find_better_modes(other, modes)) {
      current_ = std::move(other);
      modes_ = std::move(modes);
    } else if (round > 0) {
      break;
    }
    fit(iterations, cutoff);
  }
  return current_;
}

DDSINDY_INLINE double Estimator::cost(const Eigen::VectorXd& x, double own_share) {
  evaluator_.modes = modes_;
  if (own_share == 0 && current_.simulated()) {
    trial_innovations_ = innovations_;
    return (trial_ = current_).loss;
  }
  trial_ = current_.unsimulated();
  variables_.write(x, trial_);
  if (own_share > 0) sensitivity_.move(plan_, x - variables_.read(current_), own_share, trial_);
  Evaluation evaluation = evaluator_(trial_);
  if (plan_.likelihood.filtered) trial_innovations_ = std::move(evaluation.innovations);
  return trial_.loss;
}

DDSINDY_INLINE std::vector<int> Estimator::moving_columns() const {
  std::vector<int> columns;
  for (int j = held_ ? variables_.first_noise() : 0; j < first_start() + plan_.problem->states(); ++j) {
    if (j != held_variable_ &&
        (j < first_start() || (!plan_.likelihood.filtered && plan_.layout.fitted_starts(j - first_start()) > 0)))
      columns.push_back(j);
  }
  return columns;
}

DDSINDY_INLINE double Estimator::step_of(int column, int run) {
  const Problem& problem = *plan_.problem;
  if (column >= first_start())
    return difference_share * (*plan_.layout.records)[0].tracks[column - first_start()].scale();
  if (column >= variables_.size()) {
    const int u = variables_.per_run()[column - variables_.size()];
    return difference_step(problem.unknowns()[u], current_.unknowns[problem.slot(u, run)]);
  }
  if (column >= variables_.first_noise()) {
    const NoiseVariable& noise = variables_.noise()[column - variables_.first_noise()];
    return noise.step(noise.read(current_.noise));
  }
  if (column >= variables_.coefficients())
    return problem.step_of(variables_.unknowns()[column - variables_.coefficients()], current_.unknowns);
  if (coefficient_scales_.size() == 0) {
    coefficient_scales_.resize(variables_.coefficients());
    for (const SparseEquation& equation : current_.equations) {
      if (equation.candidates->as_written) continue;
      coefficient_scales_.segment(variables_.offset(equation.state()), equation.size()) =
          plan_.probe->coefficient_scales(equation, current_.unknowns);
    }
  }
  return difference_share * std::max(std::abs(variables_.read(current_)[column]), coefficient_scales_[column]);
}

DDSINDY_INLINE Hypothesis Estimator::nudged(int column) {
  Hypothesis moved = current_.unsimulated();
  if (column < variables_.size()) {
    variables_.write(variables_.read(current_) + step_of(column, 0) * Eigen::VectorXd::Unit(variables_.size(), column),
                     moved);
  } else if (column < first_start()) {
    for (int run = 0; run < count(plan_.settings); ++run)
      moved.unknowns[plan_.problem->slot(variables_.per_run()[column - variables_.size()], run)] +=
          step_of(column, run);
  } else {
    for (int k = 0; k < moved.starts.rows(); ++k)
      moved.starts(k, column - first_start()) +=
          plan_.layout.segments[k].free[column - first_start()] * step_of(column, 0);
  }
  return moved;
}

DDSINDY_INLINE void Estimator::divide_by_steps(int column) {
  for (const Segment& segment : plan_.layout.segments) {
    const double step = step_of(column, segment.run);
    for (int b = 0; b < count(sensitivity_.jacobians); ++b) {
      const int o = b % plan_.observations();
      if (sensitivity_.jacobians[b].rows() > 0)
        sensitivity_.jacobians[b].col(column).segment(segment.first[o], segment.size[o]) /= step;
    }
  }
}

DDSINDY_INLINE Derivatives Estimator::derivatives_for(std::vector<int> columns) {
  Derivatives wanted{.columns = std::move(columns), .jacobians = &sensitivity_.jacobians};
  for (const int j : wanted.columns) {
    if (j >= first_start()) {
      wanted.starts.push_back(j - first_start());
    } else if (j >= variables_.coefficients()) {
      wanted.parameters.push_back(j < variables_.size() ? variables_.unknowns()[j - variables_.coefficients()]
                                                        : variables_.per_run()[j - variables_.size()]);
      wanted.steps.push_back(step_of(j, 0));
    } else {
      int s = 0;
      while (variables_.offset(s + 1) <= j) ++s;
      wanted.parameters.push_back(CompiledModel::coefficient(current_, s, j - variables_.offset(s)));
      wanted.steps.push_back(0);
    }
  }
  return wanted;
}

DDSINDY_INLINE Series Estimator::differentiate_predictions() {
  std::vector<int> columns = moving_columns();
  std::erase_if(columns, [&](int j) { return j >= variables_.first_noise() && j < variables_.size(); });
  Series predictions;
  if (evaluator_.predictor.is_differentiable()) {
    // Two halves each repeat the simulation, which on a long series is worth a second thread.
    const int tasks = plan_.layout.samples() > long_series && columns.size() > 1 ? 2 : 1;
    plan_.problem->workers.for_each(tasks, [&](int task) {
      std::vector<int> own;
      for (int k = task; k < count(columns); k += tasks) own.push_back(columns[k]);
      const Derivatives wanted = derivatives_for(std::move(own));
      Series unused;
      std::optional<Predictor> second;
      (task == 0 ? evaluator_.predictor : second.emplace(plan_, model_))
          .predict(current_, task == 0 ? predictions : unused, &wanted);
    });
    return predictions;
  }
  evaluator_.predictor.predict(current_, predictions);
  std::vector<Hypothesis> moved;
  moved.reserve(columns.size());
  for (const int j : columns) moved.push_back(nudged(j));
  plan_.problem->workers.for_each(count(columns), [&](int k) {
    Series there;
    // A column stays 0 if its simulation fails, which holds the number still for this iteration.
    std::optional<Predictor> own;
    if (!(plan_.samplings.empty() ? own.emplace(plan_, model_) : evaluator_.predictor).predict(moved[k], there)) return;
    for (int o = 0; o < count(there); ++o) sensitivity_.jacobians[o].col(columns[k]) = there[o] - predictions[o];
    divide_by_steps(columns[k]);
  });
  return predictions;
}

DDSINDY_INLINE void Estimator::chain_independent(int o, const Eigen::VectorXd& predictions) {
  constexpr double tiny = 1e-3;  // Of a smaller residual, the slope is that at 0.
  const Likelihood& likelihood = plan_.likelihood;
  const NoiseModel& model = likelihood.noise[o];
  const bool screening = likelihood.screening();
  const StateNoise own = screening ? likelihood.screening_noise(o) : current_.noise[plan_.state_of(o)];
  const double unit = screening ? likelihood.screening_unit(o) : 1;
  const double weight = screening ? 1 / std::sqrt(likelihood.screening_variance(o, current_.residuals[o])) : 1;
  Eigen::VectorXd slopes(predictions.size());
  for (int i = 0; i < count(slopes); ++i) {
    const double scatter = Likelihood::scatter(plan_.layout, o, i, own, predictions[i]);
    const double residual = current_.residuals[o][i] / unit;
    if (residual == 0 && plan_.layout.censoring_of(o, i) != Censoring::none) {
      slopes[i] = 0;
    } else if (is_normal(model.kind)) {
      slopes[i] = 1 / scatter;
    } else if (expected_ || std::abs(residual) < tiny) {
      slopes[i] = model.precision(predictions[i], scatter);
    } else {
      slopes[i] = model.score(plan_.layout.values[o][i], predictions[i], scatter) / residual;
    }
  }
  sensitivity_.jacobians[o].array().colwise() *= slopes.array() * (unit * weight);
  sensitivity_.residuals[o] = weight * current_.residuals[o];
}

DDSINDY_INLINE void Estimator::set_rows(int o, const Innovations& base) {
  if (expected_) sensitivity_.jacobians[o].array().colwise() *= base.weights.array();
  sensitivity_.residuals[o] = base.residuals;
  sensitivity_.residuals[plan_.observations() + o].setOnes(base.residuals.size());
}

DDSINDY_INLINE void Estimator::chain_by_differences(int o, const Eigen::VectorXd& predictions) {
  const int s = plan_.state_of(o);
  const auto innovations = [&](Eigen::VectorXd values, const StateNoise& noise) {
    return plan_.likelihood.innovations(plan_.layout, o, values, noise, true);
  };
  const Innovations base = innovations(predictions, current_.noise[s]);
  Eigen::MatrixXd& jacobian = sensitivity_.jacobians[o];
  Eigen::MatrixXd& normalisers = sensitivity_.jacobians[plan_.observations() + o];
  normalisers.setZero(jacobian.rows(), jacobian.cols());
  // The scalar filter is differenced along each column. It is linear for normal noise.
  Eigen::ArrayXd sizes = predictions.array().abs().max(plan_.likelihood.noise[o].admissible(0));
  if (!plan_.likelihood.noise[o].positive()) sizes.setConstant(plan_.problem->track_of(o).scale());
  for (const int j : moving_columns()) {
    const bool noise = j >= variables_.first_noise() && j < variables_.size();
    const double step =
        noise ? step_of(j, 0) : 10 * difference_share / (jacobian.col(j).array() / sizes).abs().maxCoeff();
    if (!std::isfinite(step)) continue;
    const Innovations moved =
        innovations(predictions + step * jacobian.col(j), (noise ? nudged(j) : current_).noise[s]);
    set_columns(base, moved, step, jacobian.col(j), normalisers.col(j));
  }
  set_rows(o, base);
}

DDSINDY_INLINE void Estimator::differentiate_filter() {
  const int observations = plan_.observations();
  for (int o = 0; o < observations; ++o) sensitivity_.jacobians[observations + o] = sensitivity_.jacobians[o];
  const std::vector<int> columns = moving_columns();
  std::vector<Hypothesis> moved;
  moved.reserve(columns.size());
  for (const int j : columns) moved.push_back(nudged(j));
  // The gain depends on the parameters through the tangent, so its derivative would take a second one. The whole filter
  // is differenced instead.
  plan_.problem->workers.for_each(count(columns), [&](int k) {
    const std::vector<Innovations> there = Evaluator(plan_, model_)(moved[k]).innovations;
    moved[k] = {};
    for (int o = 0; o < count(there); ++o)
      set_columns(innovations_[o], there[o], 1, sensitivity_.jacobians[o].col(columns[k]),
                  sensitivity_.jacobians[observations + o].col(columns[k]));
    divide_by_steps(columns[k]);
  });
  for (int o = 0; o < observations; ++o) set_rows(o, innovations_[o]);
}

DDSINDY_INLINE Linearisation Estimator::linearise() {
  Linearisation local = evaluator_.laplace ? linearise_mixed() : linearise_samples();
  if (!plan_.likelihood.penalties.empty()) {
    const PenaltyRows rows(plan_.likelihood.penalties, variables_, current_);
    local.add(rows.jacobian, rows.residuals);
  }
  return *(last_ = local);
}

DDSINDY_INLINE Linearisation Estimator::linearise_mixed() {
  const Eigen::VectorXd x = variables_.read(current_);
  std::vector<Perturbation> perturbations;
  for (const int j : moving_columns()) {
    if (j >= variables_.size()) break;
    const bool of_noise = j >= variables_.first_noise();
    const double step = step_of(j, 0) * (of_noise ? 10 : second_difference_share / difference_share);
    perturbations.push_back({j, step, of_noise, current_.unsimulated()});
    variables_.write(x + step * Eigen::VectorXd::Unit(x.size(), j), perturbations.back().hypothesis);
  }
  return linearise_marginal(plan_, evaluator_.laplace.value(), current_.unsimulated(), variables_.size(),
                            std::move(perturbations), modes_, sensitivity_);
}

DDSINDY_INLINE Linearisation Estimator::linearise_samples() {
  const int observations = plan_.observations();
  sensitivity_.jacobians.assign(2 * static_cast<std::size_t>(observations), {});
  sensitivity_.residuals.assign(sensitivity_.jacobians.size(), {});
  for (int o = 0; o < observations; ++o)
    sensitivity_.jacobians[o].setZero(count(plan_.layout.times[o]),
                                      first_start() + (plan_.likelihood.filtered ? 0 : plan_.problem->states()));
  if (plan_.likelihood.filtered) {
    differentiate_filter();
  } else {
    const Series predictions = differentiate_predictions();
    for (int o = 0; o < observations; ++o) {
      const bool plain = current_.noise.empty() || (current_.noise[plan_.state_of(o)].process.correlation_time == 0 &&
                                                    plan_.likelihood.has_plain_errors(plan_.layout, o));
      plain ? chain_independent(o, predictions[o]) : chain_by_differences(o, predictions[o]);
    }
  }
  Linearisation local(variables_.size());
  for (int b = 0; b < 2 * observations; ++b) {
    for (auto column : sensitivity_.jacobians[b].colwise()) {
      if (!(column.squaredNorm() < infinity)) column.setZero();
    }
    local.spare += sensitivity_.residuals[b].squaredNorm();
  }
  sensitivity_.per_run = variables_.per_run();
  sensitivity_.eliminate(plan_, current_.unknowns, local);
  for (int b = 0; b < 2 * observations; ++b) {
    if (sensitivity_.residuals[b].size() > 0) local.add(sensitivity_.jacobians[b], sensitivity_.residuals[b]);
    local.spare -= sensitivity_.residuals[b].squaredNorm();
  }
  sensitivity_.jacobians.clear();
  sensitivity_.residuals.clear();
  return local;
}

DDSINDY_INLINE Linearisation Estimator::information(bool fresh) {
  const auto normal = [](const NoiseModel& model) { return model.kind == NoiseKind::normal; };
  expected_ = true;
  if (fresh || !last_ || !std::all_of(plan_.likelihood.noise.begin(), plan_.likelihood.noise.end(), normal) ||
      std::any_of(plan_.layout.censoring.begin(), plan_.layout.censoring.end(),
                  [](const auto& own) { return !own.empty(); }))
    linearise();
  expected_ = false;
  return roughness_.added(last_.value(), variables_.read(current_), current_.smoothness);
}

#endif

}  // namespace ddsindy::detail
