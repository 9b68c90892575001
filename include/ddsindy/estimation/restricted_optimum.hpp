#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>

#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/estimator.hpp"

namespace ddsindy::detail {

/// Where the data barely determine the size of a process noise, its maximum-likelihood estimate is often 0 or far too
/// small, and so are the standard errors there. This doubles such a variance for as long as that raises its posterior
/// density in the logarithm, with the model's numbers integrated out (REML) and a flat prior on the size (Chung and
/// others, 2013). None if no variance moves.
std::optional<Hypothesis> restricted_optimum(const ShootingPlan& plan, const Hypothesis& optimum,
                                             const Linearisation& information);

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE std::optional<Hypothesis> restricted_optimum(const ShootingPlan& plan, const Hypothesis& optimum,
                                                            const Linearisation& information) {
  constexpr double well_determined = 4;  // Standard errors from 0. Twice such a variance is as far off.
  const Variables variables(optimum, false, plan.likelihood.variables);
  const ParameterCovariance covariance = covariance_of(information.jacobian(), 1);
  const Roughness roughness(*plan.problem, variables);
  ShootingPlan held = plan;
  std::optional<Hypothesis> best;
  Eigen::VectorXd diagonal = information.jacobian().diagonal();
  const auto restricted_loss = [&](const Hypothesis& at, const Eigen::VectorXd& roots) {
    double loss = at.loss + roughness.prior_loss(variables.read(at), at.smoothness);
    for (int j = 0; j < variables.first_noise(); ++j)
      loss += covariance.determined[j] != 0 ? std::log(square(roots[j])) : 0;
    return loss;
  };
  for (int k = 0; k < count(variables.noise()); ++k) {
    NoiseVariable& variance = held.likelihood.variables[k];
    const double error = covariance.standard_error(variables.first_noise() + k).value_or(0);
    if (variance.part != NoiseVariable::Part::process || variance.read(optimum.noise) >= well_determined * error)
      continue;
    for (int doubling = 0; doubling < full_iterations && !plan.problem->monitor.should_stop(); ++doubling) {
      const Hypothesis last = best.value_or(optimum);
      const double before = variance.read(last.noise);
      Hypothesis start = last;
      variance.lower = variance.upper = std::max(2 * before, error / 4);
      variance.write(variance.lower, start.noise);
      Estimator estimator(held, start, false);
      const Hypothesis& fitted = estimator.until(Convergence::ranking).fit(trial_iterations);
      const Eigen::VectorXd roots = fitted.simulated() ? estimator.information(false).jacobian().diagonal() : diagonal;
      if (!(restricted_loss(fitted, roots) - std::log(variance.lower) <
            restricted_loss(last, diagonal) - std::log(before))) {
        variance.lower = variance.upper = before;
        break;
      }
      best = fitted;
      diagonal = roots;
    }
  }
  return best;
}

#endif

}  // namespace ddsindy::detail
