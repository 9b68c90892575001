#pragma once

#include "ddsindy/equations/model.hpp"
#include "ddsindy/simulate/simulate_options.hpp"
#include "ddsindy/simulate/trajectory.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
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
  return detail::Simulation(model, data, options).run();
}

#endif

}  // namespace ddsindy
