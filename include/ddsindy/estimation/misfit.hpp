#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/likelihood/predictor.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/solvers/criterion.hpp"
#endif

namespace ddsindy::detail {

/// Per degree of freedom.
double residual_variance(const Hypothesis& hypothesis, const ShootingPlan& on, int o);

/// Whether nothing but noise is left.
bool at_noise(const Hypothesis& hypothesis, const ShootingPlan& on, const std::vector<double>& floors);

/// The residuals of the model in which nothing happens: each segment stays at its mean.
Eigen::VectorXd null_residuals(const ShootingPlan& on, int o);

/// Whether the simulation keeps in phase with the data, so that least squares can do the rest.
bool in_phase(const Hypothesis& hypothesis, const ShootingPlan& on, int o);

bool in_phase(const Hypothesis& hypothesis, const ShootingPlan& on);

/// The most that a small change of the segments' starts grows in the simulation, in units of each state's scale.
double amplification(const Hypothesis& hypothesis, const ShootingPlan& on);

#ifdef DDSINDY_DEFINE_ESTIMATION

// How the residuals of a screening compare with the noise on the samples.

/// Of the residuals if the samples' noise is all that they hold, in the noisiest run.
inline double noise_variance(const ShootingPlan& on, int o) {
  double most = 0;
  for (const Record& record : on.problem->training)
    most = std::max(most, on.likelihood.noise[o].level(record.tracks[on.state_of(o)]));
  return square(most);
}

DDSINDY_INLINE double residual_variance(const Hypothesis& hypothesis, const ShootingPlan& on, int o) {
  const int fitted = hypothesis.equations[on.state_of(o)].size() + on.layout.fitted_starts(on.state_of(o));
  return hypothesis.residuals[o].squaredNorm() / std::max(1, count(hypothesis.residuals[o]) - fitted);
}

DDSINDY_INLINE bool at_noise(const Hypothesis& hypothesis, const ShootingPlan& on, const std::vector<double>& floors) {
  constexpr double slack = 1.5;  // A noise variance from a median of a few hundred differences can be this far off.
  for (int o = 0; o < on.observations(); ++o) {
    const double mean_square = hypothesis.residuals[o].squaredNorm() / count(hypothesis.residuals[o]);
    if (mean_square > std::max(floors[o], slack * noise_variance(on, o))) return false;
  }
  return true;
}

DDSINDY_INLINE Eigen::VectorXd null_residuals(const ShootingPlan& on, int o) {
  Eigen::VectorXd means = on.layout.values[o];
  for (const Segment& segment : on.layout.segments) {
    auto own = means.segment(segment.first[o], segment.size[o]).array();
    // From the first sample, so that a constant has no residual at all.
    if (own.size() > 0) own.setConstant(own[0] + (own - own[0]).mean());
  }
  return on.likelihood.screening_residuals(on.layout, o, std::move(means));
}

DDSINDY_INLINE bool in_phase(const Hypothesis& hypothesis, const ShootingPlan& on, int o) {
  constexpr double unexplained = 0.25;  // What a sine leaves when its phase is off by a twelfth of a cycle.
  return hypothesis.residuals[o].squaredNorm() <=
         unexplained * null_residuals(on, o).squaredNorm() +
             (noise_variance(on, o) + on.likelihood.floors[o]) * count(on.layout.times[o]);
}

DDSINDY_INLINE bool in_phase(const Hypothesis& hypothesis, const ShootingPlan& on) {
  for (int o = 0; o < on.observations() && hypothesis.simulated(); ++o) {
    if (!in_phase(hypothesis, on, o)) return false;
  }
  return hypothesis.simulated();
}

DDSINDY_INLINE double amplification(const Hypothesis& hypothesis, const ShootingPlan& on) {
  constexpr double nudge = 10 * difference_share;
  Hypothesis moved = hypothesis.unsimulated();
  // Relative to a small start, so that plain exponential growth does not count.
  for (int s = 0; s < moved.starts.cols(); ++s)
    moved.starts.col(s) += nudge * moved.starts.col(s).cwiseAbs().cwiseMin(on.problem->training[0].tracks[s].scale());
  const CompiledModel model(*on.problem, hypothesis);
  Predictor predictor(on, model);
  Series before;
  Series after;
  if (!predictor.predict(hypothesis, before) || !predictor.predict(moved, after)) return infinity;
  double most = 0;
  for (int o = 0; o < on.observations(); ++o)
    most = std::max(most, (after[o] - before[o]).lpNorm<Eigen::Infinity>() / (nudge * on.problem->track_of(o).scale()));
  return most;
}

#endif

}  // namespace ddsindy::detail
