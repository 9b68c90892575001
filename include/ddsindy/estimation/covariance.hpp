#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"
#include "ddsindy/optimize/least_squares.hpp"

namespace ddsindy::detail {

/// The covariance of the fitted variables.
struct ParameterCovariance {
  Eigen::MatrixXd root{};  ///< It is root rootᵀ. Each column is one standard error in an independent direction.
  std::vector<char> determined{};   ///< See InverseCurvature.
  double inflation = 1;             ///< The factor in it for the samples that the fit used up.
  std::vector<StateNoise> noise{};  ///< At which it was taken. See `restricted_optimum`.
  double freedom = infinity;        ///< The degrees of freedom of the estimate of the noise.
  Eigen::MatrixXd flat{};           ///< See InverseCurvature.

  /// Whether the data determine a function with this gradient: along each flat direction its parts must cancel.
  [[nodiscard]] bool determines(const Eigen::VectorXd& gradient) const {
    constexpr double cancelled = 1e-4;  // Ten times the tolerance by which a direction is flat.
    for (Eigen::Index k = 0; k < flat.cols(); ++k) {
      if (std::abs(flat.col(k).dot(gradient)) > cancelled * flat.col(k).cwiseAbs().dot(gradient.cwiseAbs()))
        return false;
    }
    return true;
  }

  [[nodiscard]] std::optional<double> standard_error(int variable) const {
    if (variable >= count(determined) || determined[variable] == 0) return {};
    return root.size() > 0 ? root.row(variable).norm() : 0;
  }
};

/// The inverse of JᵀJ, times inflation².
ParameterCovariance covariance_of(const Eigen::MatrixXd& jacobian, double inflation);

/// The fitted numbers that shape the predictions: coefficients, unknowns and starts. Functions count by their freedom.
double model_numbers(const ShootingPlan& plan, const Hypothesis& hypothesis);
/// Those of the noise.
int noise_numbers(const ShootingPlan& plan);

/// The inverse of Fisher's information. With the penalty of Roughness in it, it is the Bayesian covariance, whose bands
/// allow for the bias of smoothing (Nychka, 1988).
ParameterCovariance covariance_of(const ShootingPlan& plan, const Hypothesis& optimum,
                                  const Linearisation& information);

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE ParameterCovariance covariance_of(const Eigen::MatrixXd& jacobian, double inflation) {
  constexpr double independent = 1e-5;  // A hundred times the error of a derivative by differences.
  const InverseCurvature inverse(jacobian, independent);
  if (inverse.root.allFinite())
    return {.root = inflation * inverse.root,
            .determined = inverse.determined,
            .inflation = inflation,
            .flat = inverse.flat};
  return {.root = Eigen::MatrixXd(jacobian.cols(), 0),
          .determined = std::vector<char>(jacobian.cols()),
          .flat = Eigen::MatrixXd::Identity(jacobian.cols(), jacobian.cols())};
}

DDSINDY_INLINE double model_numbers(const ShootingPlan& plan, const Hypothesis& hypothesis) {
  double numbers = hypothesis.freedom() + Variables(hypothesis, true).coefficients();
  for (const int u : free_unknowns(hypothesis.equations, true))
    numbers += plan.marginal() && plan.problem->unknowns()[u].per_run ? 0 : plan.problem->values_of(u);
  for (int s = 0; s < plan.problem->states() && !plan.likelihood.filtered; ++s) numbers += plan.layout.fitted_starts(s);
  return numbers;
}

DDSINDY_INLINE int noise_numbers(const ShootingPlan& plan) {
  int numbers = 0;
  for (const NoiseModel& model : plan.likelihood.noise) numbers += model.has_scatter() ? 1 : 0;
  for (const NoiseVariable& variable : plan.likelihood.variables)
    numbers += variable.part != NoiseVariable::Part::scatter ? 1 : 0;
  return numbers;
}

DDSINDY_INLINE ParameterCovariance covariance_of(const ShootingPlan& plan, const Hypothesis& optimum,
                                                 const Linearisation& information) {
  const Variables variables(optimum, false, plan.likelihood.variables);
  Eigen::MatrixXd jacobian = information.jacobian();
  for (int k = 0; k < count(variables.noise()); ++k) {
    // A size on its bound stays there. So does the shape of a skewed or heavy-tailed noise: its estimate is independent
    // of the means', which its rows do not show.
    const NoiseVariable& own = variables.noise()[k];
    const double value = own.read(optimum.noise);
    const NoiseKind kind = own.part == NoiseVariable::Part::scatter
                               ? plan.likelihood.noise[plan.problem->observation_of(own.state)].kind
                               : NoiseKind::normal;
    const bool shape = kind == NoiseKind::student || is_count(kind);
    if (shape || value <= own.lower * (1 + 1e-9) || value >= own.upper * (1 - 1e-9))
      jacobian.col(variables.first_noise() + k).setZero();
  }
  // The likeliest variance is too small by the share of the samples that the fit used up.
  const double samples = plan.layout.samples();
  const double freedom = std::max(1.0, samples - model_numbers(plan, optimum));
  const bool estimated = noise_numbers(plan) > 0;
  const double inflation = estimated ? std::sqrt(samples / freedom) : 1;
  // A prior is not estimated. Its rows come again, so that the factor leaves its weight as it is.
  const Eigen::MatrixXd priors = PenaltyRows(plan.likelihood.penalties, variables, optimum).jacobian;
  jacobian.conservativeResize(jacobian.rows() + priors.rows(), Eigen::NoChange);
  jacobian.bottomRows(priors.rows()) = std::sqrt(std::max(0.0, square(inflation) - 1)) * priors;
  ParameterCovariance covariance = covariance_of(jacobian, inflation);
  if (estimated) covariance.freedom = freedom;
  std::fill(covariance.determined.begin() + variables.first_noise(), covariance.determined.end(), 1);
  covariance.noise = optimum.noise;
  return covariance;
}

#endif

}  // namespace ddsindy::detail
