#pragma once

#include <optional>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/progress.hpp"

namespace ddsindy {

struct SimulateOptions {
  double until = detail::not_a_number;  ///< The last time. It must be given.
  double step = 0;                      ///< Of the output. By default that of the data, or 1/200 of the span.
  std::optional<double> from{};         ///< By default the states' last sample, or else the beginning.
  double tolerance = 1e-7;              ///< The relative accuracy, down to 1e-12.
  std::optional<int> run{};             ///< Which run of the data, or without data of the model, from 0.
  double time_budget = 0;               ///< Seconds after which it ends with a SimulationError; 0 for no limit.
  ProgressCallback progress{};          ///< Return false to end it likewise.
  /// Such as 0.95: adds the signals x_lower and x_upper for each state x, from the uncertainty of the fitted numbers.
  std::optional<double> level{};
  int threads = 0;  ///< For that band. 0 is one for each core. The result is the same.
};

}  // namespace ddsindy
