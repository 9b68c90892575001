#pragma once

#include "ddsindy/core/config.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/forecast/forecast_types.hpp"

#ifdef DDSINDY_DEFINE_MODELS
#include "ddsindy/forecast/forecaster.hpp"
#endif

namespace ddsindy {

/// Estimates the states and their noise from the data, and then what new samples will be. The intervals hold the doubt
/// in the model's fitted numbers, in the states, in the dynamics and in the measurement.
DDSINDY_API Forecast forecast(const Model& model, const Dataset& data, const ForecastOptions& options);

#ifdef DDSINDY_DEFINE_MODELS
DDSINDY_API Forecast forecast(const Model& model, const Dataset& data, const ForecastOptions& options) {
  return detail::Forecaster(model, data, options).run();
}
#endif

}  // namespace ddsindy
