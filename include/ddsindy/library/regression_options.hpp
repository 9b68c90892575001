#pragma once

#include "ddsindy/core/error.hpp"
#include "ddsindy/data/interpolation.hpp"
#include "ddsindy/library/target_options.hpp"

namespace ddsindy {

/// Each means what it does in FitOptions, and has the same default.
struct RegressionOptions {
  double train = 0.8;  ///< The share of the states' time span to fit on. The rest only validates.
  Target target = Target::automatic;
  Derivative derivative = Derivative::automatic;
  Interpolation interpolation = Interpolation::automatic;
  int threads = 0;  ///< 0 uses every core. The result does not depend on it.
};

namespace detail {

inline void check_train(double train) {
  require_option(train > 0 && train <= 1, "train must be above 0 and at most 1");
}

}  // namespace detail
}  // namespace ddsindy
