#pragma once

// How samples scatter around their predictions: the measurement model of the likelihood.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/noise_kind.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy::detail {

/// All that is random in one state. A list of these has one more entry for each random effect, after the states', whose
/// scatter is the effect's standard deviation.
struct StateNoise {
  double scatter = 0;  ///< As Model::scatter.
  ProcessNoise process{};
  double proportion = 0;  ///< As Model::proportional_scatter.
};

/// Whether any state has noise in its dynamics. A disturbance is none.
inline bool has_process_noise(const std::vector<StateNoise>& noise) {
  return std::any_of(noise.begin(), noise.end(),
                     [](const StateNoise& own) { return own.process.kind != ProcessKind::none; });
}

/// Whether any has that or a disturbance, so that one simulation cannot follow the samples down to their scatter.
inline bool has_random_dynamics(const std::vector<StateNoise>& noise) {
  return std::any_of(noise.begin(), noise.end(), [](const StateNoise& own) { return own.process != ProcessNoise{}; });
}

/// A number of the noise that is fitted along with the model. Sizes are fitted as variances and the correlation time as
/// a rate: a prediction's variance is nearly linear in those, so Fisher's scoring converges fast, even to 0.
struct NoiseVariable {
  enum class Part : std::uint8_t { scatter, proportion, process, persistence, disturbance, correlation, random };

  int state = 0;  ///< Its place in a list of StateNoise.
  Part part = Part::scatter;
  double lower = 0;
  double upper = infinity;
  double typical = 0;  ///< Its first guess.

  [[nodiscard]] double read(const std::vector<StateNoise>& noise) const;
  void write(double value, std::vector<StateNoise>& noise) const;
  /// For a derivative by differences.
  [[nodiscard]] double step(double value) const { return 1e-6 * std::max(value, 0.01 * typical); }
};

/// One sample beside what was expected of it. It adds residual² + normaliser to -2 log likelihood.
struct Innovation {
  double residual = 0;
  double normaliser = 0;
  double weight = 1;  ///< Times the residual's slope, it gives the root of Fisher's information.
  double shift = 0;   ///< The change of the state's mean, given the sample.
  double kept = 1;    ///< The share of its variance that is left.
};

/// The distribution of one observation's samples. Each function takes its size, the `scatter`, as Model has it.
/// For binomial noise that is the sample's trials, and for combined noise its whole standard deviation.
struct NoiseModel {
  NoiseKind kind = NoiseKind::normal;
  bool known = false;  ///< Whether each sample has a stated standard deviation.
  /// The least prediction that still matters; infinity if only the largest ones do.
  double resolution = infinity;
  /// A guess at the scatter from before there is a model, where the shape of the residuals depends on it. Else 1.
  double shape = 1;

  [[nodiscard]] bool positive() const { return resolution < infinity; }
  [[nodiscard]] bool has_scatter() const { return !known && kind != NoiseKind::poisson && kind != NoiseKind::binomial; }
  /// Whether the residuals of a true model have the variance 1 at the scatter `shape`.
  [[nodiscard]] bool known_scale() const { return known || is_count(kind); }

  /// The signed root of the deviance: -2 log density is its square plus the normaliser.
  [[nodiscard]] double residual(double sample, double prediction, double scatter) const {
    return is_normal(kind) ? (sample - prediction) / scatter : deviance_root(sample, prediction, scatter);
  }
  [[nodiscard]] double normaliser(double sample, double scatter) const;
  /// The derivative of the log density by the prediction.
  [[nodiscard]] double score(double sample, double prediction, double scatter) const;
  /// The root of Fisher's information on the prediction.
  [[nodiscard]] double precision(double prediction, double scatter) const;
  [[nodiscard]] double variance(double prediction, double scatter) const;

  /// The scatter under which the samples are most likely.
  [[nodiscard]] double likeliest_scatter(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) const;

  /// A sample of a state that has this mean and variance. The state is normal, or lognormal if it is `proportional` or
  /// the samples must be positive. The density is by Laplace's approximation, which is exact for normal noise on a
  /// normal state and lognormal noise on a lognormal one. A proportional state's shift is mean times that of its log.
  [[nodiscard]] Innovation observe(double sample, double mean, double variance, double scatter,
                                   bool proportional) const;

  /// Near this value, the slope of the transform under which the noise is about the same at every size; Anscombe's for
  /// counts.
  [[nodiscard]] double slope(double value) const;
  /// The standard deviation of the transformed samples if their own roughness is all noise.
  [[nodiscard]] double level(const Track& track) const {
    if (known_scale()) return 1;
    return kind == NoiseKind::lognormal ? track.relative_noise : track.noise.level;
  }

  /// The prediction, or a smooth positive stand-in for one far below the resolution, so that a fit can climb out.
  [[nodiscard]] double admissible(double prediction) const {
    const double least = 1e-3 * resolution;
    return !positive() || prediction >= least ? prediction : least / (2 - prediction / least);
  }

 private:
  [[nodiscard]] double deviance_root(double sample, double prediction, double scatter) const;
  /// Student's t is a normal distribution whose precision has a gamma distribution. The posterior may have two modes,
  /// so the normal update is averaged over that precision, by the trapezoidal rule in its logarithm.
  [[nodiscard]] Innovation observe_mixture(double miss, double variance, double scatter) const;
  /// The successes and the failures of binomial noise are two Poisson counts, given their sum.
  [[nodiscard]] NoiseModel poisson() const { return {NoiseKind::poisson, false, resolution}; }
  /// The derivative of `admissible`.
  [[nodiscard]] double admitted(double prediction) const {
    return admissible(prediction) == prediction ? 1 : square(admissible(prediction) / admissible(0) / 2);
  }
};

/// The noise of this kind, with its shape from these predictions.
NoiseModel make_noise(NoiseKind kind, const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions);

/// Student's t has four degrees of freedom, the usual robust choice (Lange, Little and Taylor, 1989).
inline constexpr double student_freedom = 4;

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double NoiseVariable::read(const std::vector<StateNoise>& noise) const {
  const ProcessNoise& own = noise[state].process;
  if (part == Part::persistence) return own.persistence;
  if (part == Part::correlation) return 1 / own.correlation_time;
  if (part == Part::scatter || part == Part::random) return square(noise[state].scatter);
  if (part == Part::proportion) return square(noise[state].proportion);
  return square(part == Part::process ? own.size : own.disturbance);
}

DDSINDY_INLINE void NoiseVariable::write(double value, std::vector<StateNoise>& noise) const {
  ProcessNoise& own = noise[state].process;
  if (part == Part::persistence) own.persistence = value;
  if (part == Part::correlation) own.correlation_time = 1 / value;
  if (part == Part::scatter || part == Part::random) noise[state].scatter = std::sqrt(value);
  if (part == Part::proportion) noise[state].proportion = std::sqrt(value);
  if (part == Part::process) own.size = std::sqrt(value);
  if (part == Part::disturbance) own.disturbance = std::sqrt(value);
}

/// log Γ(x + 1) less Stirling's formula. With it, the densities of large counts lose no digits (Loader, 2000).
inline double stirling_error(double x) {
  if (x < 12) return log_gamma(x + 1) - (x + 0.5) * std::log(x) + x - 0.5 * std::log(2 * std::numbers::pi);
  const double r = 1 / (x * x);
  return (1.0 / 12 - (1.0 / 360 - (1.0 / 1260 - r / 1680) * r) * r) / x;
}

/// The freedom times the squared scale of Student's t, whose standard deviation is `scatter`.
inline double student_width(double scatter) { return (student_freedom - 2) * square(scatter); }

DDSINDY_INLINE double NoiseModel::deviance_root(double sample, double prediction, double scatter) const {
  if (kind == NoiseKind::binomial) {
    const double successes = poisson().deviance_root(sample, prediction, 0);
    const double failures = poisson().deviance_root(scatter - sample, scatter - prediction, 0);
    return std::copysign(std::hypot(successes, failures), successes - failures);
  }
  const double mean = admissible(prediction);
  const double miss = sample - mean;
  if (kind == NoiseKind::lognormal) return std::log(sample / mean) / scatter;
  if (kind == NoiseKind::student)
    return std::copysign(std::sqrt((student_freedom + 1) * std::log1p(square(miss) / student_width(scatter))), miss);
  const double size = 1 / square(scatter);
  const double expected = size < infinity ? (sample + size) * std::log1p(miss / (mean + size)) : miss;
  const double observed =
      sample > 0 ? sample * (mean > 2 * sample ? std::log(sample / mean) : std::log1p(miss / mean)) : 0;
  return std::copysign(std::sqrt(2 * std::max(observed - expected, 0.0)), miss);
}

DDSINDY_INLINE double NoiseModel::normaliser(double sample, double scatter) const {
  constexpr double two_pi = 2 * std::numbers::pi;
  if (kind == NoiseKind::binomial)
    return poisson().normaliser(sample, 0) + poisson().normaliser(scatter - sample, 0) -
           poisson().normaliser(scatter, 0);
  if (kind == NoiseKind::student)
    return std::log(student_width(scatter) * 16 / 9);  // The beta function B(1/2, 2) is 4/3.
  if (!is_count(kind)) return std::log(two_pi * square(kind == NoiseKind::lognormal ? scatter * sample : scatter));
  if (sample == 0) return 0;
  const double size = 1 / square(scatter);
  const double dispersion = size < infinity ? stirling_error(size) - stirling_error(sample + size) : 0;
  return std::log(two_pi * variance(sample, scatter)) + 2 * (stirling_error(sample) + dispersion);
}

DDSINDY_INLINE double NoiseModel::variance(double prediction, double scatter) const {
  const double mean = admissible(prediction);
  if (kind == NoiseKind::binomial) return 1 / (1 / mean + 1 / admissible(scatter - prediction));
  return (is_count(kind) ? mean : 0) + square(positive() ? scatter * mean : scatter);
}

DDSINDY_INLINE double NoiseModel::score(double sample, double prediction, double scatter) const {
  if (kind == NoiseKind::binomial)
    return poisson().score(sample, prediction, 0) - poisson().score(scatter - sample, scatter - prediction, 0);
  const double mean = admissible(prediction);
  const double miss = kind == NoiseKind::lognormal ? mean * std::log(sample / mean) : sample - mean;
  if (kind == NoiseKind::student) return (student_freedom + 1) * miss / (student_width(scatter) + square(miss));
  return admitted(prediction) * miss / variance(prediction, scatter);
}

DDSINDY_INLINE double NoiseModel::precision(double prediction, double scatter) const {
  if (kind == NoiseKind::binomial)
    return std::hypot(poisson().precision(prediction, 0), poisson().precision(scatter - prediction, 0));
  if (kind == NoiseKind::student)
    return std::sqrt(student_freedom * (student_freedom + 1) / (student_freedom + 3) / student_width(scatter));
  return admitted(prediction) / std::sqrt(variance(prediction, scatter));
}

DDSINDY_INLINE double NoiseModel::likeliest_scatter(const Eigen::VectorXd& samples,
                                                    const Eigen::VectorXd& predictions) const {
  const double size = std::max(1, count(samples));
  if (kind == NoiseKind::poisson || kind == NoiseKind::binomial) return 0;
  if (kind == NoiseKind::negative_binomial) {
    // A golden-section search of log(scatter), from no dispersion that shows in 1e12 counts to a size of 1e-3.
    const auto loss = [&](double logarithm) {
      double sum = 0;
      for (int i = 0; i < count(samples); ++i)
        sum += square(residual(samples[i], predictions[i], std::exp(logarithm))) +
               normaliser(samples[i], std::exp(logarithm));
      return sum;
    };
    double outer = -14;
    double inner = 3.5;
    double best = inner + (outer - inner) / square(std::numbers::phi);
    for (double least = loss(best); std::abs(outer - inner) > 0.03 / std::sqrt(size);) {
      const double other = best + (outer - best) / square(std::numbers::phi);
      if (const double tried = loss(other); tried < least) {
        inner = std::exchange(best, other);
        least = tried;
      } else {
        outer = std::exchange(inner, other);
      }
    }
    return std::exp(best);
  }
  double variance = 0;
  for (int i = 0; i < count(samples); ++i)
    variance +=
        square(kind == NoiseKind::student ? samples[i] - predictions[i] : residual(samples[i], predictions[i], 1)) /
        size;
  // By expectation-maximisation, which gains a digit in a few rounds.
  for (int round = 0; round < 40 && kind == NoiseKind::student && variance > 0; ++round) {
    const auto squares = (samples - predictions).array().square();
    variance *= (student_freedom + 1) * (squares / (student_width(std::sqrt(variance)) + squares)).mean();
  }
  return std::sqrt(variance);
}

DDSINDY_INLINE Innovation NoiseModel::observe_mixture(double miss, double variance, double scatter) const {
  constexpr double spacing = 0.4;  // With these ends, it gives eight digits.
  constexpr double first = 30;
  const double widest = 1e4 * (square(miss) + variance + student_width(scatter));
  double at_centre = 0;
  double deficit = 0;  // The density at the centre less that at the sample.
  double density = 0;
  double precision_sum = 0;
  for (double w = first; student_width(scatter) < widest * w; w *= std::exp(-spacing)) {
    const double total = variance + student_width(scatter) / (2 * w);
    const double weight = spacing * w * w * std::exp(-w) / std::sqrt(2 * std::numbers::pi * total);
    const double exponent = -square(miss) / (2 * total);
    at_centre += weight;
    deficit -= weight * std::expm1(exponent);
    density += weight * std::exp(exponent);
    precision_sum += weight * std::exp(exponent) / total;
  }
  const double mean_precision = precision_sum / density;
  const double root = std::sqrt(2 * std::log1p(deficit / density));
  // Fisher's information of a sum is about that which the variances of its parts add up to (Stam, 1959).
  const double spread = std::sqrt(variance + 1 / square(precision(0, scatter)));
  return {std::copysign(root, miss), -2 * std::log(at_centre),
          (miss != 0 ? root / std::abs(miss) / mean_precision : 1 / std::sqrt(mean_precision)) / spread,
          variance * mean_precision * miss, 1 - variance * mean_precision};
}

DDSINDY_INLINE Innovation NoiseModel::observe(double sample, double mean, double variance, double scatter,
                                              bool proportional) const {
  if (kind == NoiseKind::student && variance > 0 && scatter > 0)
    return observe_mixture(sample - mean, variance, scatter);
  const bool logarithmic = positive() || (proportional && mean != 0);
  if (is_normal(kind) && !logarithmic) {
    const double total = std::max(variance, 0.0) + square(scatter);
    const double kept = square(scatter) / total;
    return {(sample - mean) / std::sqrt(total), std::log(2 * std::numbers::pi * total), 1, (1 - kept) * (sample - mean),
            kept};
  }
  // The state is centre + z or centre exp(z), where z is normal. Its mode is found by Fisher's step and then secants.
  const double centre = admissible(mean);
  double prior = std::max(variance, 0.0) / (logarithmic ? square(centre) : 1);
  if (logarithmic && !proportional) prior = std::log1p(prior);
  double z = 0;
  double state = mean;
  double information = 0;
  double last_gradient = 0;
  double step = 0;
  for (int iteration = 0; iteration < 50 && prior > 0; ++iteration) {
    state = logarithmic ? centre * std::exp(z) : centre + z;
    const double stretch = logarithmic ? state : 1;
    const double gradient = stretch * score(sample, state, scatter) - z / prior;
    information = square(stretch * precision(state, scatter));
    const double secant = iteration > 0 ? (last_gradient - gradient) / step : 0;
    step = gradient / (secant > 0 ? secant : information + 1 / prior);
    // A step at the level of rounding would turn the next secant into noise.
    if (!(square(step) * (information + 1 / prior) > 1e-20) ||
        std::abs(step * stretch) < 64 * epsilon * std::abs(state))
      break;
    if (logarithmic) step = std::clamp(step, -1.0, 1.0);
    z += step;
    last_gradient = gradient;
  }
  Innovation result{residual(sample, state, scatter), normaliser(sample, scatter) + std::log1p(prior * information)};
  if (prior > 0) result.residual = std::copysign(std::sqrt(square(result.residual) + z * z / prior), sample - centre);
  if (is_count(kind) && std::abs(result.residual) > 1e-3)
    result.weight =
        result.residual * std::sqrt(this->variance(mean, scatter) + prior * square(centre)) / (sample - centre);
  result.kept = 1 / (1 + prior * information);
  // The posterior of a count's log mean is skewed: its mean is its mode plus variance² times half the third derivative.
  if (is_count(kind)) z -= square(prior * result.kept) * information * (information / state - 0.5);
  result.shift = prior > 0 ? (logarithmic && proportional ? centre * z : state - centre) : 0;
  return result;
}

DDSINDY_INLINE double NoiseModel::slope(double value) const {
  const double size = positive() ? std::max(value, resolution) : 1;
  return is_count(kind) ? 1 / std::sqrt(variance(size + 0.375, kind == NoiseKind::binomial ? infinity : shape))
                        : 1 / size;
}

DDSINDY_INLINE NoiseModel make_noise(NoiseKind kind, const Eigen::VectorXd& samples,
                                     const Eigen::VectorXd& predictions) {
  constexpr double least_mean = 0.1;  // A smaller mean gives a count of 0 nine times in ten.
  NoiseModel noise{kind};
  if (is_count(kind)) noise.resolution = least_mean;
  if (kind == NoiseKind::lognormal) noise.resolution = samples.minCoeff();
  if (is_count(kind)) noise.shape = noise.likeliest_scatter(samples, predictions);
  if (kind == NoiseKind::student)
    noise.shape = noise.likeliest_scatter(samples, predictions) + epsilon * samples.norm() + 1e-140;
  return noise;
}

#endif

}  // namespace ddsindy::detail
