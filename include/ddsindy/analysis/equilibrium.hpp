#pragma once

#include <complex>
#include <cstdint>
#include <vector>

namespace ddsindy {

enum class Stability : std::uint8_t {
  stable,    ///< Every root has a negative real part.
  unstable,  ///< A root has a positive real part.
  marginal   ///< The rightmost root lies on the imaginary axis, as with a conserved quantity.
};

/// A constant solution.
struct Equilibrium {
  std::vector<double> values{};  ///< In the order of the model's equations.
  /// The root of the characteristic equation with the largest real part; of a pair, the upper one. Small disturbances
  /// go as exp(rightmost * t). Minus infinity if they end in finite time, as where nothing feeds back.
  /// For a map it is log(multiplier)/step, of the largest multiplier and the lags' common step.
  std::complex<double> rightmost{};
  Stability stability = Stability::stable;
};

}  // namespace ddsindy
