#pragma once

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/forecast/forecast_types.hpp"

#ifdef DDSINDY_DEFINE_FORECAST
#include "ddsindy/forecast/forecaster.hpp"
#endif

namespace ddsindy {

/// Estimates the states from the data, and then what new samples will be. The intervals hold the uncertainty of the
/// model's fitted numbers and of the states, and the noise in the dynamics and in the measurement.
Forecast forecast(const Model& model, const Dataset& data, const ForecastOptions& options);

#ifdef DDSINDY_DEFINE_FORECAST

DDSINDY_INLINE Forecast forecast(const Model& model, const Dataset& data, const ForecastOptions& options) {
  return detail::make_forecast(model, data, options);
}

#endif

}  // namespace ddsindy
