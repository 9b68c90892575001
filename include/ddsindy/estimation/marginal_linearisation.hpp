#pragma once

// The gradient and the curvature of Laplace's approximation, by the numbers θ that the runs share.
//
// With g for the joint loss of a run and D for its determinant, the mode η moves by dη = K⁻¹ d(score), where K is half
// the Hessian of g. So the gradient is ∂g/∂θ + ∂D/∂θ + ∂D/∂η dη/dθ. Each part is a difference of first derivatives. The
// curvature is Fisher's information of the model that is linear in η around the mode (Lindstrom and Bates, 1990).

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "ddsindy/estimation/sensitivity.hpp"
#include "ddsindy/likelihood/laplace.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/optimize/matrix_algebra.hpp"
#endif

namespace ddsindy::detail {

/// A hypothesis with one variable changed a little.
struct Perturbation {
  int variable = 0;
  double step = 0;
  bool of_noise = false;
  Hypothesis hypothesis{};
};

/// The share of a number by which it is perturbed: about the root of the precision of a first derivative.
inline constexpr double second_difference_share = 1e-4;

/// `modes` are those of the hypothesis, and get their corrections. `sensitivity` gets how each run's effects move.
Linearisation linearise_marginal(const ShootingPlan& plan, Laplace& laplace, Hypothesis hypothesis, int variables,
                                 std::vector<Perturbation> perturbations, std::vector<RunPosterior>& modes,
                                 Sensitivity& sensitivity);

#ifdef DDSINDY_DEFINE_ESTIMATION

/// The innovations of a run's samples, each given those before it, in the model that is linear in the effects around
/// `at`. A Kalman filter gives them. The weights are those of `base`.
inline Innovations marginal_innovations(const RunPosterior& at, const Innovations& base) {
  const Innovations& own = at.rows.innovations;
  Eigen::VectorXd mean = at.prior_residuals.cwiseQuotient(at.prior_slopes);
  Eigen::MatrixXd covariance = at.prior_slopes.cwiseAbs2().cwiseInverse().asDiagonal();
  Innovations result(own.residuals.size());
  Eigen::VectorXd slopes;
  Eigen::VectorXd across;
  for (int i = 0; i < count(own.residuals); ++i) {
    slopes = own.weights[i] * at.rows.residual_slopes.row(i);
    across = covariance.lazyProduct(slopes);
    const double variance = 1 + slopes.dot(across);
    const double miss = base.residuals[i] / base.weights[i] + base.weights[i] * (own.residuals[i] - base.residuals[i]) -
                        slopes.dot(mean);
    result.set(i, {miss / std::sqrt(variance), own.normalisers[i] + std::log(variance)});
    mean += miss / variance * across;
    covariance -= across.lazyProduct(across.transpose()) / variance;
  }
  return result;
}

/// The derivatives of one run, with a column for each variable and then for each effect.
class RunDerivatives {
 public:
  RunDerivatives(const RunPosterior& mode, int variables)
      : rows(Eigen::MatrixXd::Zero(2 * mode.rows.predictions.size(), variables + mode.effects.size())),
        scores(Eigen::MatrixXd::Zero(mode.effects.size(), rows.cols())),
        gradient(Eigen::RowVectorXd::Zero(rows.cols())),
        mode_(mode),
        base_(marginal_innovations(mode, mode.rows.innovations)) {}

  /// `effect` is the one that was moved, or -1.
  void set(int column, const RunPosterior& moved, double step, int effect) {
    const Innovations& before = mode_.rows.innovations;
    const Innovations& after = moved.rows.innovations;
    const Eigen::Index samples = before.residuals.size();
    set_columns(base_, marginal_innovations(moved, before), step, rows.col(column).head(samples),
                rows.col(column).tail(samples));
    // Products are differenced by the product rule. The square of a step would otherwise swamp the prior, where a run's
    // samples fix one effect far better than another.
    const Eigen::VectorXd change = after.residuals - before.residuals;
    const Eigen::MatrixXd& slopes = mode_.rows.residual_slopes;
    scores.col(column) =
        (moved.score - mode_.score - (moved.rows.residual_slopes - slopes).transpose().lazyProduct(change)) / step;
    if (effect >= 0) scores.col(column) -= slopes.transpose().lazyProduct(change / step + slopes.col(effect));
    const double joint = 2 * before.residuals.dot(change) + (after.normalisers - before.normalisers).sum() +
                         2 * mode_.prior_residuals.dot(moved.prior_residuals - mode_.prior_residuals);
    gradient[column] = (joint + moved.determinant_term - mode_.determinant_term) / step;
  }

  Eigen::MatrixXd rows;  ///< Of the marginal innovations: their residuals, and then their normalisers.
  Eigen::MatrixXd scores;
  Eigen::RowVectorXd gradient;

 private:
  const RunPosterior& mode_;
  Innovations base_;
};

DDSINDY_INLINE Linearisation linearise_marginal(const ShootingPlan& plan, Laplace& laplace, Hypothesis hypothesis,
                                                int variables, std::vector<Perturbation> perturbations,
                                                std::vector<RunPosterior>& modes, Sensitivity& sensitivity) {
  const int runs = count(modes);
  const int effects = count(laplace.scales());
  sensitivity = {.per_run = plan.problem->per_run,
                 .runs = std::vector<Sensitivity::Block>(runs),
                 .starts = std::vector<Sensitivity::Block>(plan.layout.segments.size())};
  std::vector<Eigen::Index> first{0};
  for (const RunPosterior& mode : modes) first.push_back(first.back() + 2 * mode.rows.predictions.size());
  Eigen::MatrixXd rows(first.back(), variables);
  Eigen::MatrixXd gradients(runs, variables);
  plan.problem->workers.for_each(runs, [&](int run) {
    RunPosterior& mode = modes[run];
    RunDerivatives own(mode, variables);
    RunPosterior moved;
    // A column stays 0 if its simulation fails, which holds the number still in this run.
    for (Perturbation& perturbation : perturbations) {
      moved = mode;
      if (laplace.evaluate(perturbation.hypothesis, run, moved, !perturbation.of_noise))
        own.set(perturbation.variable, moved, perturbation.step, -1);
    }
    for (int p = 0; p < effects; ++p) {
      const double step = second_difference_share * laplace.scales()[p];
      moved.effects = mode.effects + step * Eigen::VectorXd::Unit(effects, p);
      if (laplace.evaluate(hypothesis, run, moved)) own.set(variables + p, moved, step, p);
    }
    const auto hessian = own.scores.rightCols(effects);
    mode.correction = -(hessian + hessian.transpose()) / 2 - mode.curvature;
    const Eigen::MatrixXd following = laplace.solve(mode, own.scores.leftCols(variables));
    rows.middleRows(first[run], own.rows.rows()) =
        own.rows.leftCols(variables) + own.rows.rightCols(effects).lazyProduct(following);
    gradients.row(run) = own.gradient.head(variables) + own.gradient.tail(effects).lazyProduct(following);

    Sensitivity::Block& block = sensitivity.runs[run];
    block.moves.setZero(effects, variables + 1);
    block.moves.leftCols(variables) = -following;
    block.root = inverse_root(mode.curvature);
    block.determined.assign(effects, 1);
  });
  Linearisation local(variables);
  local.add(rows, Eigen::VectorXd::Zero(rows.rows()));
  local.add_pull(-gradients.colwise().sum().transpose() / 2);
  return local;
}

#endif

}  // namespace ddsindy::detail
