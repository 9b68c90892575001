#pragma once

#include <cstdint>

namespace ddsindy {

/// The left-hand side of the regression for a differential equation.
enum class Target : std::uint8_t {
  automatic,   ///< The derivative if it is measured or the data are clean; the weak form under noise.
  derivative,  ///< x'(t) at each sample.
  integral,    ///< The change of x over a few samples.
  weak         ///< x' averaged against a smooth bump, with the derivative moved onto the bump.
};

/// How a derivative that was not measured is estimated.
enum class Derivative : std::uint8_t {
  automatic,       ///< A local polynomial on clean data; a smoothing spline under noise.
  local,           ///< A polynomial through the nearest samples.
  smoothing,       ///< A smoothing spline whose penalty is chosen by restricted likelihood.
  total_variation  ///< Chartrand's method, for rates that jump.
};

}  // namespace ddsindy
