#pragma once

// The marginal likelihood of a mixed model, by Laplace's approximation. For a run with the effects η ~ N(0, Ω):
//
//     -2 log L = -2 log p(y | η) + ηᵀ Ω⁻¹ η + log det(Ω H),      H = I(η) + Ω⁻¹
//
// at the η that minimises the first two terms, where I is Fisher's information of the run's samples on η. It is exact
// if the samples are normal and linear in η. In pharmacometrics it is known as FOCE with interaction (Wang, 2007).
//
// A per-run unknown beside random effects is integrated out with them, over its prior or else one as wide as its range.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/run_likelihood.hpp"

#ifdef DDSINDY_DEFINE_LIKELIHOOD
#include <atomic>

#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/problem/unknowns.hpp"
#endif

namespace ddsindy::detail {

/// One run at some values of its effects.
struct RunPosterior {
  RunRows rows{};
  Eigen::VectorXd effects{};
  // The prior, as rows. See PriorRow.
  Eigen::VectorXd prior_residuals{};
  Eigen::VectorXd prior_slopes{};
  Eigen::VectorXd score{};      ///< Minus half the gradient of `joint`.
  Eigen::MatrixXd curvature{};  ///< H.
  double joint = infinity;      ///< The first two terms.
  double determinant_term = 0;  ///< The last.
  /// What half the Hessian of `joint` has beyond H, as far as that is known. It only speeds up the search for the mode.
  Eigen::MatrixXd correction{};
};

/// For hypotheses with the same terms, and for one thread at a time. It spreads the runs over the threads itself.
class Laplace {
 public:
  /// The plan and the model must outlive this.
  Laplace(const ShootingPlan& plan, const CompiledModel& model);

  /// Moves the effects of each run to their mode, from where they are. The innovations are given those, and the samples
  /// of a run share its other terms in their normalisers. Empty if some run cannot be simulated. `modes` may hold those
  /// of a hypothesis nearby.
  Evaluation operator()(Hypothesis& hypothesis, std::vector<RunPosterior>& modes);

  /// Gives the run these effects in the hypothesis. Unless it is `simulated` again, only the noise may differ from that
  /// of `at`. False if it fails. Threads may share this if they take different runs.
  bool evaluate(Hypothesis& hypothesis, int run, RunPosterior& at, bool simulated = true);

  /// An effect on a delay, a frequency or the time of a peak gives a run several modes. So each is scanned over its
  /// prior, and a run moves to a better mode if there is one. `modes` are the hypothesis's. False if none moved.
  bool find_better_modes(Hypothesis& hypothesis, std::vector<RunPosterior>& modes);

  /// The typical size of each effect.
  [[nodiscard]] const Eigen::VectorXd& scales() const { return scales_; }
  /// Whether the effect rests on an end of its range.
  [[nodiscard]] bool is_held(const RunPosterior& at, int p) const {
    return (at.effects[p] <= bounds_.lower[p] && at.score[p] <= 0) ||
           (at.effects[p] >= bounds_.upper[p] && at.score[p] >= 0);
  }
  /// Solves curvature step = score, for the effects that are not held. With the correction, if that leaves it positive.
  [[nodiscard]] Eigen::MatrixXd solve(const RunPosterior& at, Eigen::MatrixXd score) const;

 private:
  bool find_mode(Hypothesis& hypothesis, int run, RunPosterior& at);
  void put(const Eigen::VectorXd& effects, int run, Hypothesis& hypothesis) const {
    for (int p = 0; p < count(effects); ++p)
      hypothesis.unknowns[plan_.problem->slot(plan_.problem->per_run[p], run)] = effects[p];
  }
  /// The lowest local minimum along one effect but that of the mode, if there is any.
  std::optional<double> other_minimum(Hypothesis& hypothesis, int run, const RunPosterior& at, int p);

  const ShootingPlan& plan_;
  RunLikelihood runs_;
  Eigen::VectorXd scales_;
  Bounds bounds_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE Laplace::Laplace(const ShootingPlan& plan, const CompiledModel& model)
    : plan_(plan),
      runs_(plan, model),
      scales_(count(plan.problem->per_run)),
      bounds_{Eigen::VectorXd(scales_.size()), Eigen::VectorXd(scales_.size())} {
  const Problem& problem = *plan.problem;
  for (int p = 0; p < count(scales_); ++p) {
    const int u = problem.per_run[p];
    const int effect = problem.effect_of(u);
    bounds_.lower[p] = effect < 0 ? problem.unknowns()[u].lower : -infinity;
    bounds_.upper[p] = effect < 0 ? problem.unknowns()[u].upper : infinity;
    scales_[p] = effect >= 0 ? plan.likelihood.states[problem.states() + effect].scatter
                             : value_at(problem.unknowns()[u], 0.5) - bounds_.lower[p];
    for (const NoiseVariable& variable : plan.likelihood.variables) {
      if (effect >= 0 && variable.state == problem.states() + effect) scales_[p] = std::sqrt(variable.typical);
    }
    if (!(scales_[p] > 0)) scales_[p] = 1;
  }
}

DDSINDY_INLINE bool Laplace::evaluate(Hypothesis& hypothesis, int run, RunPosterior& at, bool simulated) {
  constexpr double share = 10 * difference_share;  // These differences are differenced again.
  const Problem& problem = *plan_.problem;
  at.joint = infinity;
  at.prior_residuals.resize(scales_.size());
  at.prior_slopes.resize(scales_.size());
  for (int p = 0; p < count(scales_); ++p) {
    const int u = problem.per_run[p];
    const int effect = problem.effect_of(u);
    hypothesis.unknowns[problem.slot(u, run)] = at.effects[p];
    const Prior normal = effect >= 0
                             ? Prior{.spread = hypothesis.noise[problem.states() + effect].scatter}
                             : Prior{.centre = (bounds_.lower[p] + bounds_.upper[p]) / 2,
                                     .spread = std::max(bounds_.upper[p] - bounds_.lower[p], share * scales_[p])};
    const PriorRow row(problem.prior_of(u) != nullptr ? *problem.prior_of(u) : normal, at.effects[p]);
    at.prior_residuals[p] = row.residual;
    at.prior_slopes[p] = row.slope;
  }
  RunRows& rows = at.rows;
  const Eigen::VectorXd steps = share * scales_;
  if (!(simulated ? runs_.linearise(hypothesis, run, steps, rows) : runs_.change_noise(hypothesis, run, steps, rows)))
    return false;
  at.score = at.prior_slopes.cwiseProduct(at.prior_residuals);
  at.curvature = at.prior_slopes.cwiseAbs2().asDiagonal();
  for (int i = 0; i < count(rows.innovations.residuals); ++i) {
    const auto slopes = rows.residual_slopes.row(i);
    const auto normalisers = rows.normaliser_slopes.row(i);
    at.score += (rows.innovations.residuals[i] * slopes + normalisers).transpose();
    at.curvature += square(rows.innovations.weights[i]) * slopes.transpose().lazyProduct(slopes) +
                    normalisers.transpose().lazyProduct(normalisers);
  }
  at.determinant_term = log_determinant(at.curvature) - 2 * at.prior_slopes.array().log().sum();
  if (!std::isfinite(at.determinant_term + at.prior_residuals.squaredNorm())) return false;
  at.joint = rows.innovations.loss() + at.prior_residuals.squaredNorm();
  return true;
}

DDSINDY_INLINE Eigen::MatrixXd Laplace::solve(const RunPosterior& at, Eigen::MatrixXd score) const {
  constexpr double least_share = 0.1;  // Of H. A flatter Hessian would throw the step far off.
  Eigen::MatrixXd curvature = at.curvature;
  if (at.correction.size() > 0 && std::isfinite(log_determinant((1 - least_share) * curvature + at.correction)))
    curvature += at.correction;
  for (int p = 0; p < count(scales_); ++p) {
    if (!is_held(at, p)) continue;
    curvature.row(p).setZero();
    curvature.col(p).setZero();
    curvature(p, p) = 1;
    score.row(p).setZero();
  }
  for (auto column : score.colwise()) column = cholesky_solve(curvature, column);
  return score;
}

DDSINDY_INLINE bool Laplace::find_mode(Hypothesis& hypothesis, int run, RunPosterior& at) {
  // The determinant changes to first order with the effects. So the mode is wanted to 1e-4 of their standard errors.
  constexpr double negligible_gain = 1e-8;
  // A step of a hundredth of those is taken untested: the simulator's own error could hide its gain.
  constexpr double safe_gain = 1e-4;
  constexpr double longest_step = 2;  // In typical sizes of the effects.
  constexpr int most_halvings = 8;
  if (!evaluate(hypothesis, run, at)) {
    at.effects = bounds_.clamp(Eigen::VectorXd::Zero(scales_.size()));
    if (!evaluate(hypothesis, run, at)) return false;
  }
  RunPosterior next;
  double last_gain = infinity;
  for (int iteration = 0; iteration < full_iterations; ++iteration) {
    Eigen::VectorXd step = solve(at, at.score);
    const double gain = step.dot(at.score);
    if (!(gain > negligible_gain) || (gain < safe_gain && gain >= last_gain)) break;
    last_gain = gain;
    step /= std::max(1.0, step.cwiseQuotient(scales_).lpNorm<Eigen::Infinity>() / longest_step);
    int halvings = 0;
    for (; halvings < most_halvings; ++halvings, step /= 2) {
      next.effects = bounds_.clamp(at.effects + step);
      if (evaluate(hypothesis, run, next) && (next.joint < at.joint || gain < safe_gain)) break;
    }
    if (halvings == most_halvings) break;
    // The secant update of Powell and Broyden's, in the metric of H, makes the convergence superlinear.
    step = next.effects - at.effects;
    next.correction = at.correction.size() > 0 && gain < 1 ? at.correction : Eigen::MatrixXd(0 * at.curvature);
    const Eigen::VectorXd miss =
        at.score - next.score - ((at.curvature + next.curvature) / 2 + next.correction).lazyProduct(step);
    const Eigen::VectorXd dual = next.curvature.lazyProduct(step) / step.dot(next.curvature.lazyProduct(step));
    if (gain < 1 && dual.allFinite())
      next.correction += miss * dual.transpose() + dual * (miss - miss.dot(step) * dual).transpose();
    std::swap(at, next);
  }
  put(at.effects, run, hypothesis);
  return true;
}

DDSINDY_INLINE std::optional<double> Laplace::other_minimum(Hypothesis& hypothesis, int run, const RunPosterior& at,
                                                            int p) {
  constexpr double reach = 3.5;          // In deviations of the prior.
  constexpr double narrow = 0.25;        // Of that deviation. A wider mode leaves no room for a second.
  constexpr int points = 36;             // A fifth of that deviation apart.
  constexpr int samples_per_effect = 2;  // So few cannot tell modes apart.
  const double spread = 1 / at.prior_slopes[p];
  if (at.curvature(p, p) * square(narrow * spread) < 1 ||
      count(at.rows.predictions) <= samples_per_effect * count(scales_))
    return {};
  const double centre = at.effects[p] + at.prior_residuals[p] * spread;
  const Eigen::VectorXd places = Eigen::VectorXd::LinSpaced(points, std::max(centre - reach * spread, bounds_.lower[p]),
                                                            std::min(centre + reach * spread, bounds_.upper[p]));
  Eigen::VectorXd joint = Eigen::VectorXd::Constant(points + 2, infinity);
  Eigen::VectorXd effects = at.effects;
  for (int k = 0; k < points; ++k) {
    effects[p] = places[k];
    put(effects, run, hypothesis);
    joint[k + 1] = runs_.loss(hypothesis, run) + square((places[k] - centre) / spread);
  }
  std::optional<double> found;
  double least = infinity;
  for (int k = 0; k < points; ++k) {
    if (joint[k + 1] >= std::min({least, joint[k], joint[k + 2]}) ||
        std::abs(places[k] - at.effects[p]) < places[1] - places[0])
      continue;
    least = joint[k + 1];
    found = places[k];
  }
  return found;
}

DDSINDY_INLINE bool Laplace::find_better_modes(Hypothesis& hypothesis, std::vector<RunPosterior>& modes) {
  constexpr double notable_gain = 0.5;  // In -2 log likelihood. A smaller one is not worth another fit.
  std::atomic<bool> moved = false;
  plan_.problem->workers.for_each(count(modes), [&](int run) {
    RunPosterior& at = modes[run];
    for (int p = 0; p < count(scales_); ++p) {
      const std::optional<double> place = other_minimum(hypothesis, run, at, p);
      if (!place) continue;
      RunPosterior other{.effects = at.effects};
      other.effects[p] = *place;
      if (!find_mode(hypothesis, run, other) ||
          !(other.joint + other.determinant_term < at.joint + at.determinant_term - notable_gain))
        continue;
      at = std::move(other);
      moved = true;
    }
    put(at.effects, run, hypothesis);
  });
  return moved;
}

DDSINDY_INLINE Evaluation Laplace::operator()(Hypothesis& hypothesis, std::vector<RunPosterior>& modes) {
  const Problem& problem = *plan_.problem;
  Evaluation result(plan_.layout);
  modes.resize(plan_.settings.size());
  std::atomic<bool> failed = false;
  problem.workers.for_each(count(modes), [&](int run) {
    RunPosterior& at = modes[run];
    at.effects.resize(scales_.size());
    for (int p = 0; p < count(scales_); ++p) at.effects[p] = hypothesis.unknowns[problem.slot(problem.per_run[p], run)];
    if (failed || !find_mode(hypothesis, run, at)) {
      failed = true;
      return;
    }
    const Innovations& own = at.rows.innovations;
    const double shared = (at.prior_residuals.squaredNorm() + at.determinant_term) / count(own.residuals);
    runs_.for_each_sample(run, [&](int o, int i, int row) {
      result.predictions[o][i] = at.rows.predictions[row];
      result.innovations[o].set(i, {own.residuals[row], own.normalisers[row] + shared, own.weights[row]});
    });
  });
  return failed ? Evaluation() : result;
}

#endif

}  // namespace ddsindy::detail
