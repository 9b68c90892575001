#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <optional>
#include <span>

#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/noise_kind.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy::detail {

/// How the samples of one observation scatter around their predictions. Estimation sees the data only through this.
///
/// -2 log likelihood is a function of the sum of squared residuals, so least squares maximises every likelihood.
class NoiseModel {
 public:
  NoiseModel() = default;
  NoiseModel(const NoiseModel&) = delete;
  NoiseModel& operator=(const NoiseModel&) = delete;
  virtual ~NoiseModel() = default;

  /// The signed root of the sample's deviance.
  [[nodiscard]] virtual double residual(double sample, double prediction) const = 0;
  /// The standard deviation of the residuals if the samples' own roughness is all that they hold.
  [[nodiscard]] virtual double level(const Track& track) const { return known_scale() ? 1 : track.noise.level; }
  /// Whether the residuals of a true model have the variance 1. If not, theirs is estimated.
  [[nodiscard]] virtual bool known_scale() const { return false; }
  /// The transform under which the noise is about the same at every size.
  [[nodiscard]] virtual double stabilised(double value) const { return value; }
  /// The least prediction that still matters; infinity if only the largest ones do.
  [[nodiscard]] virtual double resolution() const { return infinity; }
  /// As Model::scatter, given the root mean square of the residuals.
  [[nodiscard]] virtual double scatter(double residual) const { return residual; }
  /// The same kind with the shape that is most likely for these predictions. Null if it has none.
  [[nodiscard]] virtual std::shared_ptr<const NoiseModel> calibrated(const Eigen::VectorXd& /*samples*/,
                                                                     const Eigen::VectorXd& /*predictions*/) const {
    return nullptr;
  }

  /// -2 log likelihood in full, so that kinds can be compared.
  [[nodiscard]] virtual double log_loss(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) const;

  /// How much a residual changes with the prediction, near this value.
  [[nodiscard]] double slope(double value) const;

 protected:
  /// The prediction, or a smooth positive stand-in for one far below the resolution, so that a fit can climb out.
  [[nodiscard]] double positive(double prediction) const {
    const double least = 1e-3 * resolution();
    return prediction >= least ? prediction : least / (2 - prediction / least);
  }
};

class NormalNoise final : public NoiseModel {
 public:
  /// `known` says that the Likelihood divides the residuals by known standard deviations.
  explicit NormalNoise(bool known = false) : known_(known) {}
  [[nodiscard]] double residual(double sample, double prediction) const override { return sample - prediction; }
  [[nodiscard]] bool known_scale() const override { return known_; }

 private:
  bool known_;
};

/// The noise of this kind, with its shape from these predictions.
std::shared_ptr<const NoiseModel> make_noise(NoiseKind kind, const Eigen::VectorXd& samples,
                                             const Eigen::VectorXd& predictions);

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double NoiseModel::log_loss(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) const {
  double sum = 0;
  for (Eigen::Index i = 0; i < samples.size(); ++i) sum += square(residual(samples[i], predictions[i]));
  return count(samples) * (1 + std::log(2 * std::numbers::pi * sum / count(samples)));
}

DDSINDY_INLINE double NoiseModel::slope(double value) const {
  constexpr double step = 1e-3;
  const double size = resolution() < infinity ? std::max(value, resolution()) : 1;
  return (stabilised(size * (1 + step)) - stabilised(size)) / (size * step);
}

/// The prediction is the median.
class LognormalNoise final : public NoiseModel {
 public:
  explicit LognormalNoise(double least_sample) : least_(least_sample) {}
  [[nodiscard]] double residual(double sample, double prediction) const override {
    return std::log(sample / positive(prediction));
  }
  [[nodiscard]] double level(const Track& track) const override { return track.relative_noise; }
  [[nodiscard]] double stabilised(double value) const override { return std::log(positive(value)); }
  [[nodiscard]] double resolution() const override { return least_; }
  [[nodiscard]] double log_loss(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) const override {
    double jacobian = 0;
    for (const double sample : samples) jacobian += 2 * std::log(sample);
    return NoiseModel::log_loss(samples, predictions) + jacobian;
  }

 private:
  double least_;
};

/// Student's t with four degrees of freedom, the usual robust choice (Lange, Little and Taylor, 1989).
class StudentNoise final : public NoiseModel {
 public:
  explicit StudentNoise(double scale = 1) : scale_(scale) {}

  [[nodiscard]] double residual(double sample, double prediction) const override {
    const double miss = sample - prediction;
    return std::copysign(scale_ * std::sqrt((freedom + 1) * std::log1p(square(miss / scale_) / freedom)), miss);
  }
  [[nodiscard]] double level(const Track& track) const override { return track.noise.level; }

  /// By expectation-maximisation, which gains a digit in a few rounds.
  [[nodiscard]] std::shared_ptr<const NoiseModel> calibrated(const Eigen::VectorXd& samples,
                                                             const Eigen::VectorXd& predictions) const override {
    const Eigen::ArrayXd squares = (samples - predictions).array().square();
    const double least = square(epsilon) * samples.squaredNorm() + 1e-280;
    double variance = squares.mean() + least;
    for (int round = 0; round < 30; ++round)
      variance = ((freedom + 1) * squares / (freedom + squares / variance)).mean() + least;
    return std::make_shared<const StudentNoise>(std::sqrt(variance));
  }

  [[nodiscard]] double log_loss(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) const override {
    const double peak =
        std::tgamma((freedom + 1) / 2) / std::tgamma(freedom / 2) / std::sqrt(freedom * std::numbers::pi) / scale_;
    double sum = 0;
    for (Eigen::Index i = 0; i < samples.size(); ++i)
      sum += square(residual(samples[i], predictions[i]) / scale_) - 2 * std::log(peak);
    return sum;
  }

 private:
  static constexpr double freedom = 4;
  double scale_;
};

/// The negative binomial, whose variance is mean + mean²/size. With no size it is Poisson's distribution.
class CountNoise final : public NoiseModel {
 public:
  explicit CountNoise(std::optional<double> size = {}) : size_(size) {}

  [[nodiscard]] double residual(double sample, double prediction) const override {
    const double mean = positive(prediction);
    const double miss = sample - mean;
    const double expected = size_ ? (sample + *size_) * std::log1p(miss / (mean + *size_)) : miss;
    return std::copysign(std::sqrt(2 * std::max(0.0, (sample > 0 ? sample * std::log1p(miss / mean) : 0) - expected)),
                         miss);
  }
  [[nodiscard]] bool known_scale() const override { return true; }
  [[nodiscard]] double resolution() const override { return 0.1; }
  [[nodiscard]] double scatter(double /*residual*/) const override { return size_ ? 1 / std::sqrt(*size_) : 0; }
  /// Anscombe's.
  [[nodiscard]] double stabilised(double value) const override {
    const double root = std::sqrt(std::max(value, 0.0) + 0.375);
    return size_ ? 2 * std::sqrt(*size_) * std::asinh(root / std::sqrt(*size_)) : 2 * root;
  }

  /// By a scan in steps of a quarter octave, from wild dispersion to none that shows.
  [[nodiscard]] std::shared_ptr<const NoiseModel> calibrated(const Eigen::VectorXd& samples,
                                                             const Eigen::VectorXd& predictions) const override {
    if (!size_) return nullptr;
    double best = 0;
    double least = infinity;
    for (const double stride : {4.0, 1.0, 0.25}) {
      const double centre = stride == 4 ? 10 : best;
      for (int k = -4; k <= 4; ++k) {
        const double loss = CountNoise(std::exp2(centre + k * stride)).log_loss(samples, predictions);
        if (loss >= least) continue;
        least = loss;
        best = centre + k * stride;
      }
    }
    return std::make_shared<const CountNoise>(std::exp2(best));
  }

  [[nodiscard]] double log_loss(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) const override {
    double sum = 0;
    for (Eigen::Index i = 0; i < samples.size(); ++i) {
      const double y = samples[i];
      const double mean = positive(predictions[i]);
      sum += y * std::log(mean) - log_gamma(y + 1);
      sum += size_ ? log_gamma(y + *size_) - log_gamma(*size_) - y * std::log(*size_ + mean) -
                         *size_ * std::log1p(mean / *size_)
                   : -mean;
    }
    return -2 * sum;
  }

 private:
  std::optional<double> size_;
};

DDSINDY_INLINE std::shared_ptr<const NoiseModel> make_noise(NoiseKind kind, const Eigen::VectorXd& samples,
                                                            const Eigen::VectorXd& predictions) {
  switch (kind) {
    case NoiseKind::lognormal: return std::make_shared<const LognormalNoise>(samples.minCoeff());
    case NoiseKind::student: return StudentNoise().calibrated(samples, predictions);
    case NoiseKind::poisson: return std::make_shared<const CountNoise>();
    case NoiseKind::negative_binomial: return CountNoise(1).calibrated(samples, predictions);
    default: return std::make_shared<const NormalNoise>();
  }
}

#endif

}  // namespace ddsindy::detail
