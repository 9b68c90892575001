#pragma once

#include <functional>
#include <string>

namespace ddsindy {

/// One memory of an equation: how much each age of the past counts.
struct KernelShape {
  std::string state{};  ///< Whose equation it is in.
  std::string text{};   ///< In the language, to six digits.
  double oldest = 0;    ///< The window is sigma from -oldest to -youngest.
  double youngest = 0;
  double mean_delay = 0;  ///< The mean age under |weight|. NaN if the weight has no finite integral.
  double spread = 0;      ///< The standard deviation of that age.
  bool discrete = false;  ///< A lag: all the weight is at one age.
  /// The coefficient times the factor that depends on sigma. A memory inside a function has no coefficient.
  std::function<double(double sigma)> weight{};
};

}  // namespace ddsindy
