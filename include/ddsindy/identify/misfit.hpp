#pragma once

#include <algorithm>
#include <vector>

#include "ddsindy/identify/scoring.hpp"

// How a simulation's residuals compare with the noise on the samples.

namespace ddsindy::detail {

inline double noise_variance(const Study& study, int state) {
  double most = 0;
  for (const Record& record : study.training) most = std::max(most, square(record.tracks[state].noise.level));
  return most;
}

/// Per degree of freedom.
inline double residual_variance(const Hypothesis& hypothesis, const Course& on, int state) {
  double freedom = static_cast<double>(hypothesis.residuals[state].size()) - hypothesis.equations[state].size();
  for (const Segment& segment : on.layout.segments) freedom -= segment.free[state];
  return sum_of_squares(hypothesis.residuals[state]) / std::max(1.0, freedom);
}

inline bool at_noise(const Hypothesis& hypothesis, const Study& study, const std::vector<double>& floors) {
  for (int s = 0; s < study.states(); ++s) {
    const double mean_square =
        sum_of_squares(hypothesis.residuals[s]) / static_cast<double>(hypothesis.residuals[s].size());
    if (mean_square > std::max(floors[s], 1.5 * noise_variance(study, s))) return false;
  }
  return true;
}

/// Whether the simulation keeps in phase with the data, so that least squares can do the rest.
inline bool promising(const Hypothesis& hypothesis, const Course& on) {
  for (int s = 0; s < on.study->states() && hypothesis.simulated(); ++s) {
    const double allowed = 0.25 * sum_of_squares(null_residuals(on.layout, s)) +
                           (noise_variance(*on.study, s) + on.floors[s]) * count(on.layout.times[s]);
    if (sum_of_squares(hypothesis.residuals[s]) > allowed) return false;
  }
  return hypothesis.simulated();
}

/// Whether the state's misfit dwarfs the noise on its samples, as it does when its dynamics are noisy.
inline bool disturbed(const Hypothesis& hypothesis, const Course& on, int state) {
  const Study& study = *on.study;
  const bool differential = study.statements.equations[state].kind == EquationKind::differential;
  return differential && study.training[0].tracks[state].noise.noisy &&
         residual_variance(hypothesis, on, state) > 4 * noise_variance(study, state);
}

}  // namespace ddsindy::detail
