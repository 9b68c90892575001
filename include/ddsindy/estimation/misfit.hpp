#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/estimation/predictor.hpp"

// How a simulation's residuals compare with the noise on the samples.

namespace ddsindy::detail {

/// In the noisiest run.
inline double noise_level(const Study& study, int state) {
  double most = 0;
  for (const Record& record : study.training) most = std::max(most, record.tracks[state].noise.level);
  return most;
}
inline double noise_variance(const Study& study, int state) { return square(noise_level(study, state)); }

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

/// A state's samples minus their mean in each segment: the residuals of the model in which nothing happens.
inline Eigen::VectorXd null_residuals(const Layout& layout, int state) {
  Eigen::VectorXd residuals = layout.values[state];
  for (const Segment& segment : layout.segments) {
    double mean = 0;
    const int first = segment.first[state];
    for (int i = first; i < first + segment.size[state]; ++i)
      mean += (residuals[i] - residuals[first]) / segment.size[state];
    if (segment.size[state] > 0) mean += residuals[first];
    for (int i = first; i < first + segment.size[state]; ++i) residuals[i] -= mean;
  }
  return residuals;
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

inline bool any_disturbed(const Hypothesis& hypothesis, const Course& on) {
  for (int s = 0; s < on.study->states(); ++s) {
    if (disturbed(hypothesis, on, s)) return true;
  }
  return false;
}

/// Noise in the dynamics of a differential state lingers in its residuals. With these correlations a fit weighs what
/// is new in each residual (generalised least squares), so that one long excursion does not count as many errors.
inline std::vector<double> whitening_of(const Hypothesis& hypothesis, const Course& on) {
  std::vector<double> correlations(on.study->states());
  for (int s = 0; s < count(correlations); ++s) {
    if (!disturbed(hypothesis, on, s)) continue;
    const Correlation correlation = correlation_of(hypothesis.residuals[s]);
    correlations[s] = correlation.share * correlation.decay;
  }
  return correlations;
}

/// The most that a small change of the segments' starts grows in the simulation, in units of each state's scale.
inline double amplification(const Hypothesis& hypothesis, const Course& on) {
  constexpr double nudge = 1e-6;
  const std::vector<Track>& tracks = on.study->training[0].tracks;
  Eigen::MatrixXd moved = hypothesis.starts;
  for (int s = 0; s < moved.cols(); ++s) {
    // Relative to a small start, so that plain exponential growth does not count.
    for (int k = 0; k < moved.rows(); ++k) moved(k, s) += nudge * std::min(std::abs(moved(k, s)), tracks[s].scale());
  }
  const Compiled compiled(*on.study, hypothesis);
  Predictor predict(on, compiled);
  std::vector<Eigen::VectorXd> before;
  std::vector<Eigen::VectorXd> after;
  const Eigen::VectorXd parameters = compiled.parameters(hypothesis);
  if (!predict(parameters, hypothesis.starts, before) || !predict(parameters, moved, after)) return infinity;
  double most = 0;
  for (int s = 0; s < moved.cols(); ++s) {
    const Eigen::VectorXd change = minus(after[s], before[s]);
    most = std::max(most, largest_size(change.data(), change.size()) / (nudge * tracks[s].scale()));
  }
  return most;
}

/// Whether chaos makes the longer course too nonlinear for least squares: errors grow far more on it, and by enough to
/// turn the present misfit into the size of the signal. Fits there stall, and the luckiest would win.
inline bool too_chaotic(const Hypothesis& hypothesis, const Course& on, const Hypothesis& longer, const Course& next) {
  double misfit = 0;
  for (int s = 0; s < on.study->states(); ++s)
    misfit =
        std::max(misfit, std::sqrt(residual_variance(hypothesis, on, s)) / on.study->training[0].tracks[s].scale());
  const double grown = amplification(longer, next);
  return grown * misfit > 3 && grown > 5 * amplification(hypothesis, on);
}

}  // namespace ddsindy::detail
