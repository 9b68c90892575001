#pragma once

#include <cmath>
#include <numbers>
#include <vector>

#include "ddsindy/library/profile.hpp"

namespace ddsindy::detail {

/// Noise of unit intensity in a rate over one step, as a sum of functions with independent standard normal
/// coefficients.
///
/// White noise is expanded in Legendre polynomials. Noise that persists for the time T is η, with T η' = -η + white
/// noise. It has the responses to those polynomials, and last that to its own value at the step's start.
class NoiseBasis {
 public:
  /// A third polynomial holds the variance to 1 % even where a state relaxes three times within a step.
  static constexpr int modes = 3;

  /// `persistence` is T, or 0.
  void set(double width, double persistence) {
    if (!functions_.empty() && persistence == persistence_ && std::abs(width - width_) <= 1e-9 * width) return;
    width_ = width;
    persistence_ = persistence;
    functions_.clear();
    const GaussPack& gauss = gauss_pack();
    const double rate = width / persistence;
    for (int mode = 0; mode < modes; ++mode) {
      Pack values = legendre(mode, gauss.nodes);
      for (int i = 0; i < lanes && persistence > 0; ++i) {
        const Pack earlier = gauss.nodes[i] * gauss.nodes;
        values[i] = rate * gauss.nodes[i] *
                    (gauss.weights * (rate * (earlier - gauss.nodes[i])).exp() * legendre(mode, earlier)).sum();
      }
      functions_.emplace_back(values / std::sqrt(width));
    }
    if (persistence > 0) functions_.emplace_back((-rate * gauss.nodes).exp());
  }

  /// Each takes the share of the step.
  [[nodiscard]] const std::vector<Profile>& functions() const { return functions_; }

 private:
  /// Orthonormal on [0, 1].
  static Pack legendre(int degree, const Pack& u) {
    const Pack x = 2 * u - 1;
    if (degree == 0) return Pack::Ones();
    return degree == 1 ? Pack(std::numbers::sqrt3 * x) : Pack(std::sqrt(5.0) * (1.5 * x * x - 0.5));
  }

  double width_ = 0;
  double persistence_ = 0;
  std::vector<Profile> functions_;
};

}  // namespace ddsindy::detail
