#pragma once

#include "ddsindy/equations/model.hpp"
#include "ddsindy/simulate/simulate_options.hpp"
#include "ddsindy/simulate/trajectory.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include <chrono>
#include <utility>

#include "ddsindy/simulate/band.hpp"
#include "ddsindy/simulate/simulation.hpp"
#endif

namespace ddsindy {

/// Runs the model on from the data. The past and the inputs come from the data, and before that from the history.
Trajectory simulate(const Model& model, const Dataset& data, const SimulateOptions& options);

/// Runs the model from its history.
inline Trajectory simulate(const Model& model, const SimulateOptions& options) {
  return simulate(model, Dataset(), options);
}

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE Trajectory simulate(const Model& model, const Dataset& data, const SimulateOptions& options) {
  const auto started = std::chrono::steady_clock::now();
  detail::require_option(options.level.value_or(0.5) > 0 && options.level.value_or(0.5) <= 0.999,
                         "the level must be above 0 and at most 0.999, as in 0.95");
  detail::TrajectoryContents result = detail::Simulation({model, data, options.run}, data, options).run();
  if (options.level) {
    SimulateOptions rest = options;
    rest.time_budget = detail::time_left(options.time_budget, started);
    detail::add_band({model, data, options.run}, data, rest, *options.level, result);
  }
  return detail::Access::wrap<Trajectory>(std::move(result));
}

#endif

}  // namespace ddsindy
