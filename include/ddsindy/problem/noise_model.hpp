#pragma once

#include <memory>

#include "ddsindy/data/track.hpp"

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
  [[nodiscard]] virtual double level(const Track& track) const { return track.noise.level; }
};

class NormalNoise final : public NoiseModel {
 public:
  [[nodiscard]] double residual(double sample, double prediction) const override { return sample - prediction; }
};

/// A state that is measured.
struct Observation {
  int state = 0;
  std::shared_ptr<const NoiseModel> noise = std::make_shared<const NormalNoise>();
};

}  // namespace ddsindy::detail
