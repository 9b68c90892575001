#pragma once

// The noise of a state-space model, and the likelihood of predictions that need no filter over the states.
//
//     -2 log L = Σ residual² + normaliser
//
// over the samples, each given those before it. For normal noise the two are e²/S and log(2π S).

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "ddsindy/likelihood/segments.hpp"

namespace ddsindy::detail {

/// A longer run of odd samples is a change of the system, and no slip.
inline constexpr int longest_slip = 5;

/// The innovations of one observation. See Innovation.
struct Innovations {
  Eigen::VectorXd residuals{};
  Eigen::VectorXd normalisers{};  ///< Empty if only their sum was asked for.
  Eigen::VectorXd weights{};
  double loss = 0;
  double last_mean = 0;  ///< Of the disturbance after the last sample, if there is one and no StateFilter.
  double last_variance = 0;

  explicit Innovations(Eigen::Index size = 0) : residuals(size), normalisers(size), weights(size) {}

  void set(Eigen::Index sample, const Innovation& innovation) {
    residuals[sample] = innovation.residual;
    normalisers[sample] = innovation.normaliser;
    weights[sample] = innovation.weight;
    loss += square(innovation.residual) + innovation.normaliser;
  }
};

/// A disturbance between two samples: it becomes kept * d + sqrt(variance) * a standard normal variable.
struct Autoregression {
  Autoregression(const ProcessNoise& noise, double time)
      : kept(std::exp(-time / noise.correlation_time)),
        variance(-std::expm1(-2 * time / noise.correlation_time) * square(noise.disturbance) * noise.correlation_time /
                 2) {}

  double kept;
  double variance;
};

/// The noise of all states, and how the likelihood is computed.
///
/// Screening compares many models by sums of squares, on segments that restart from the data. It has no `states`, and
/// its residuals are in the units of the samples. Nothing that a fit reports comes from it.
struct Likelihood {
  std::vector<NoiseModel> noise{};  ///< Of each observation.
  Series deviations{};              ///< For each observation, that of each sample; none unless they are known.
  /// For each observation, the mean square residual in screening that numerics alone may cause.
  std::vector<double> floors{};
  std::vector<double> least_scatter{};  ///< For each observation. It keeps the likelihood of clean data finite.
  std::vector<StateNoise> states{};     ///< Which parts each has, and a first guess at their sizes.
  /// A scatter that is not among them is set to its likeliest value at each evaluation, unless it is `held`.
  std::vector<NoiseVariable> variables{};
  bool filtered = false;  ///< Whether the states are random, so that it takes a StateFilter.
  bool held = false;
  /// Over so long the states are nearly linear. With exact dynamics, the filter may take it in one step.
  double smooth_time = 0;
  /// For each observation, if any: a filter learns nothing from a sample with a larger residual, unless it has passed
  /// over `longest_slip` in a row.
  std::vector<double> gates{};

  /// `streak` counts the samples in a row that were passed over.
  [[nodiscard]] bool passes_over(int o, const Innovation& innovation, int& streak) const {
    streak = !gates.empty() && std::abs(innovation.residual) > gates[o] ? streak + 1 : 0;
    return streak > 0 && streak <= longest_slip;
  }

  [[nodiscard]] bool screening() const { return states.empty(); }

  /// Takes over the noise of a likelihood of other samples of the same problem.
  void adopt(const Likelihood& other) {
    std::tie(states, variables, filtered, held, smooth_time) =
        std::tie(other.states, other.variables, other.filtered, other.held, other.smooth_time);
  }

  [[nodiscard]] double scatter(int o, Eigen::Index sample, const StateNoise& own) const {
    return deviations[o].size() > 0 ? deviations[o][sample] : own.scatter;
  }

  /// In screening, the scatter at which a sample's residual is taken, and the factor to the samples' units.
  [[nodiscard]] StateNoise screening_noise(int o) const { return {noise[o].shape}; }
  [[nodiscard]] double screening_unit(int o) const {
    return noise[o].kind == NoiseKind::student ? noise[o].shape * std::sqrt(1 - 2 / student_freedom) : 1;
  }
  [[nodiscard]] Eigen::VectorXd screening_residuals(const Layout& layout, int o, Eigen::VectorXd predictions) const;
  /// Their most likely variance. It stays far enough below the floor to let a fit converge. A known variance is only
  /// its lower bound, since the model may still be wrong.
  [[nodiscard]] double screening_variance(int o, const Eigen::VectorXd& residuals) const;
  [[nodiscard]] double screening_loss(const Series& residuals) const;

  /// Of predictions that are exact but for a disturbance, if `own` has one, which a scalar Kalman filter follows. The
  /// predictions then become those of one step. Else the scatter becomes the likeliest one, unless it is held.
  [[nodiscard]] Innovations innovations(const Layout& layout, int o, Eigen::VectorXd& predictions, StateNoise& own,
                                        bool each_sample) const;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE Eigen::VectorXd Likelihood::screening_residuals(const Layout& layout, int o,
                                                               Eigen::VectorXd predictions) const {
  const StateNoise own = screening_noise(o);
  const double unit = screening_unit(o);
  for (Eigen::Index i = 0; i < predictions.size(); ++i)
    predictions[i] = unit * noise[o].residual(layout.values[o][i], predictions[i], scatter(o, i, own));
  return predictions;
}

DDSINDY_INLINE double Likelihood::screening_variance(int o, const Eigen::VectorXd& residuals) const {
  const double mean_square = residuals.squaredNorm() / std::max(1, count(residuals)) + square(least_scatter[o]);
  return noise[o].known_scale() ? std::max(mean_square, 1.0) : mean_square;
}

DDSINDY_INLINE double Likelihood::screening_loss(const Series& residuals) const {
  double total = residuals.empty() ? infinity : 0;
  for (int o = 0; o < count(residuals); ++o) {
    const double own = screening_variance(o, residuals[o]);
    total += own == 1 ? residuals[o].squaredNorm() - count(residuals[o]) : count(residuals[o]) * std::log(own);
  }
  return total;
}

DDSINDY_INLINE Innovations Likelihood::innovations(const Layout& layout, int o, Eigen::VectorXd& predictions,
                                                   StateNoise& own, bool each_sample) const {
  const NoiseModel& model = noise[o];
  const Eigen::VectorXd& samples = layout.values[o];
  const bool disturbed = own.process.correlation_time > 0;
  if (!disturbed && !held && model.has_scatter())
    own.scatter = std::max(model.likeliest_scatter(samples, predictions), is_count(model.kind) ? 0 : least_scatter[o]);
  if (!disturbed && !each_sample && model.kind == NoiseKind::normal && !model.known) {
    Innovations plain;
    plain.residuals = (samples - predictions) / own.scatter;
    plain.loss = plain.residuals.squaredNorm() + count(samples) * model.normaliser(0, own.scatter);
    return plain;
  }
  Innovations all(samples.size());
  for (const Segment& segment : layout.segments) {
    double& mean = all.last_mean = 0;
    double& variance = all.last_variance = 0;
    int streak = 0;
    for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i) {
      double scale = 1;
      if (disturbed) {
        const Autoregression step(own.process,
                                  i > segment.first[o] ? layout.times[o][i] - layout.times[o][i - 1] : infinity);
        mean *= step.kept;
        variance = square(step.kept) * variance + step.variance;
        predictions[i] = model.positive() ? model.admissible(predictions[i]) * std::exp(mean) : predictions[i] + mean;
        if (model.positive()) scale = model.admissible(predictions[i]);
      }
      const Innovation next =
          model.observe(samples[i], predictions[i], variance * square(scale), scatter(o, i, own), model.positive());
      all.set(i, next);
      if (passes_over(o, next, streak)) continue;
      mean += next.shift / scale;
      variance *= next.kept;
    }
  }
  return all;
}

#endif

}  // namespace ddsindy::detail
