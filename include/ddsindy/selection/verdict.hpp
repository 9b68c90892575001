#pragma once

#include <Eigen/Core>

#include "ddsindy/selection/simulation_score.hpp"

namespace ddsindy::detail {

/// Whether the hypothesis foresees some state better than white noise, a random walk or anything between them does.
inline bool explains_data(const ShootingPlan& plan, const Hypothesis& hypothesis) {
  constexpr double clear_fit = 2e-3;  // Of the variation. No model follows a random walk so closely.
  bool all_constant = true;
  for (int o = 0; o < plan.observations(); ++o) {
    const Eigen::VectorXd nothing = null_residuals(plan, o);
    if (nothing.squaredNorm() == 0) continue;
    all_constant = false;
    if (hypothesis.residuals[o].squaredNorm() < clear_fit * nothing.squaredNorm()) return true;
    const Criterion criterion{static_cast<double>(nothing.size()) / plan.layout.repeats};
    const double gain = criterion.misfit(innovations(plan.layout, o, nothing)) -
                        criterion.misfit(innovations(plan.layout, o, hypothesis.residuals[o]));
    if (gain > price_of(hypothesis.equations[plan.state_of(o)], criterion) + undecided_score) return true;
  }
  return all_constant;
}

}  // namespace ddsindy::detail
