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
#include <utility>
#include <vector>

#include "ddsindy/likelihood/priors.hpp"
#include "ddsindy/likelihood/segments.hpp"
#include "ddsindy/problem/censored_sample.hpp"

namespace ddsindy::detail {

/// A longer run of odd samples is a change of the system, and no slip.
inline constexpr int longest_slip = 5;

/// The innovations of one observation. See Innovation.
struct Innovations {
  Eigen::VectorXd residuals{};
  Eigen::VectorXd normalisers{};  ///< One entry, their sum, unless each was asked for.
  Eigen::VectorXd weights{};
  double last_mean = 0;  ///< Of the disturbance after the last sample, if there is one and no StateFilter.
  double last_variance = 0;

  explicit Innovations(Eigen::Index size = 0) : residuals(size), normalisers(size), weights(size) {}

  void set(Eigen::Index sample, const Innovation& innovation) {
    residuals[sample] = innovation.residual;
    normalisers[sample] = innovation.normaliser;
    weights[sample] = innovation.weight;
  }

  [[nodiscard]] double loss() const { return residuals.squaredNorm() + normalisers.sum(); }
};

/// The two rows of each sample, for a variable whose change by `step` turned `base` into `moved`. With them least
/// squares has the gradient of Σ residual² + normaliser, and for normal noise on average Fisher's information.
void set_columns(const Innovations& base, const Innovations& moved, double step,
                 Eigen::Ref<Eigen::VectorXd> of_residuals, Eigen::Ref<Eigen::VectorXd> of_normalisers);

/// A hypothesis beside the samples, for each observation.
struct Evaluation {
  Series predictions{};  ///< Each given the samples before it.
  std::vector<Innovations> innovations{};

  Evaluation() = default;
  /// With room for each sample.
  explicit Evaluation(const Layout& layout) {
    for (const Eigen::VectorXd& samples : layout.values) {
      predictions.emplace_back(samples.size());
      innovations.emplace_back(samples.size());
    }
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
  /// For each observation, the mean square residual in screening that numerics alone may cause.
  std::vector<double> floors{};
  std::vector<double> least_scatter{};  ///< For each observation. It keeps the likelihood of clean data finite.
  std::vector<StateNoise> states{};     ///< Which parts each has, and a first guess at their sizes.
  /// A scatter that is not among them is set to its likeliest value at each evaluation, unless it is `held`.
  std::vector<NoiseVariable> variables{};
  bool filtered = false;             ///< Whether the states are random, so that it takes a StateFilter.
  bool takes_past_as_exact = false;  ///< The samples before the start are noisy, but the filter could not be run.
  bool held = false;
  std::vector<Penalty> penalties{};
  bool fixed_smoothness =
      false;  ///< Whether those hold the roughness of the functions, which is then not chosen again.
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

  /// As NoiseModel takes it.
  [[nodiscard]] static double scatter(const Layout& layout, int o, Eigen::Index sample, const StateNoise& own,
                                      double prediction) {
    if (!layout.arguments[o].empty()) return layout.arguments[o][sample];
    return own.proportion > 0 ? std::hypot(own.scatter, own.proportion * prediction) : own.scatter;
  }

  /// One sample, censored or not. See NoiseModel::observe.
  [[nodiscard]] Innovation observe(const Layout& layout, int o, int sample, const StateNoise& own, double mean,
                                   double variance, bool proportional) const {
    const double size = scatter(layout, o, sample, own, mean);
    const Censoring side = layout.censoring_of(o, sample);
    return side == Censoring::none ? noise[o].observe(layout.values[o][sample], mean, variance, size, proportional)
                                   : observe_censored(noise[o], layout.values[o][sample], side, mean, variance, size);
  }

  /// Whether independent errors have a likeliest scatter that is independent of the means, and found directly.
  [[nodiscard]] bool has_plain_errors(const Layout& layout, int o) const {
    return noise[o].kind != NoiseKind::combined && layout.censoring[o].empty();
  }

  /// Gives `own` the likeliest scatter of independent errors. Unless they are plain, that is only a first guess.
  void fit_scatter(const Layout& layout, int o, const Eigen::VectorXd& predictions, StateNoise& own) const;

  /// In screening, the scatter at which a sample's residual is taken, and the factor to the samples' units.
  [[nodiscard]] StateNoise screening_noise(int o) const { return {noise[o].shape}; }
  [[nodiscard]] double screening_unit(int o) const {
    return noise[o].kind == NoiseKind::student ? noise[o].shape * std::sqrt(1 - 2 / student_freedom) : 1;
  }
  /// That of a censored sample is 0 on the side where it lies.
  [[nodiscard]] Eigen::VectorXd screening_residuals(const Layout& layout, int o, Eigen::VectorXd predictions) const;
  /// Their most likely variance. It stays far enough below the floor to let a fit converge. A known variance is only
  /// its lower bound, since the model may still be wrong.
  [[nodiscard]] double screening_variance(int o, const Eigen::VectorXd& residuals) const;
  [[nodiscard]] double screening_loss(const Series& residuals) const;

  /// Of predictions that are exact but for a disturbance, if `own` has one, which a scalar Kalman filter follows. The
  /// predictions then become those of one step.
  [[nodiscard]] Innovations innovations(const Layout& layout, int o, Eigen::VectorXd& predictions,
                                        const StateNoise& own, bool each_sample) const;
  /// The same for one segment, into its places in `all`. Returns the last mean and variance of the disturbance.
  std::pair<double, double> set_innovations(const Layout& layout, const Segment& segment, int o,
                                            Eigen::VectorXd& predictions, const StateNoise& own,
                                            Innovations& all) const;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE void set_columns(const Innovations& base, const Innovations& moved, double step,
                                Eigen::Ref<Eigen::VectorXd> of_residuals, Eigen::Ref<Eigen::VectorXd> of_normalisers) {
  of_residuals = (base.residuals - moved.residuals) / step;
  of_normalisers = (base.normalisers - moved.normalisers) / (2 * step);
}

DDSINDY_INLINE Eigen::VectorXd Likelihood::screening_residuals(const Layout& layout, int o,
                                                               Eigen::VectorXd predictions) const {
  const StateNoise own = screening_noise(o);
  const double unit = screening_unit(o);
  for (Eigen::Index i = 0; i < predictions.size(); ++i) {
    const double residual = noise[o].residual(layout.values[o][i], predictions[i], scatter(layout, o, i, own, 0));
    predictions[i] = static_cast<int>(layout.censoring_of(o, i)) * residual > 0 ? 0 : unit * residual;
  }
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

DDSINDY_INLINE void Likelihood::fit_scatter(const Layout& layout, int o, const Eigen::VectorXd& predictions,
                                            StateNoise& own) const {
  const NoiseModel& model = noise[o];
  if (!model.has_scatter()) return;
  own.scatter =
      std::max(model.likeliest_scatter(layout.values[o], predictions), is_count(model.kind) ? 0 : least_scatter[o]);
}

DDSINDY_INLINE Innovations Likelihood::innovations(const Layout& layout, int o, Eigen::VectorXd& predictions,
                                                   const StateNoise& own, bool each_sample) const {
  const NoiseModel& model = noise[o];
  const Eigen::VectorXd& samples = layout.values[o];
  if (own.process.correlation_time == 0 && !each_sample && model.kind == NoiseKind::normal && !model.known &&
      has_plain_errors(layout, o)) {
    Innovations plain;
    plain.residuals = (samples - predictions) / own.scatter;
    plain.normalisers.setConstant(1, count(samples) * model.normaliser(0, own.scatter));
    return plain;
  }
  Innovations all(samples.size());
  for (const Segment& segment : layout.segments)
    std::tie(all.last_mean, all.last_variance) = set_innovations(layout, segment, o, predictions, own, all);
  return all;
}

DDSINDY_INLINE std::pair<double, double> Likelihood::set_innovations(const Layout& layout, const Segment& segment,
                                                                     int o, Eigen::VectorXd& predictions,
                                                                     const StateNoise& own, Innovations& all) const {
  const NoiseModel& model = noise[o];
  double mean = 0;
  double variance = 0;
  int streak = 0;
  for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i) {
    double scale = 1;
    if (own.process.correlation_time > 0) {
      const Autoregression step(own.process,
                                i > segment.first[o] ? layout.times[o][i] - layout.times[o][i - 1] : infinity);
      mean *= step.kept;
      variance = square(step.kept) * variance + step.variance;
      predictions[i] = model.positive() ? model.admissible(predictions[i]) * std::exp(mean) : predictions[i] + mean;
      if (model.positive()) scale = model.admissible(predictions[i]);
    }
    const Innovation next = observe(layout, o, i, own, predictions[i], variance * square(scale), model.positive());
    all.set(i, next);
    if (passes_over(o, next, streak)) continue;
    mean += next.shift / scale;
    variance *= next.kept;
  }
  return {mean, variance};
}

#endif

}  // namespace ddsindy::detail
