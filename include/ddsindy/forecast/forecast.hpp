#pragma once

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/forecast/forecast_types.hpp"

#ifdef DDSINDY_DEFINE_FORECAST
#include "ddsindy/forecast/forecaster.hpp"
#endif

namespace ddsindy {

/// Estimates the states and their noise from the data, and then what new samples will be. The intervals hold the doubt
/// in the model's fitted numbers, in the states, in the dynamics and in the measurement.
Forecast forecast(const Model& model, const Dataset& data, const ForecastOptions& options);

namespace detail {

/// -2 log of the density that the filter gives each recent sample before it sees it. It compares models of any kind.
/// Kicks are independent here, because lasting ones would hide what a model leaves out.
SampleLosses predictive_losses(const Model& model, const Dataset& data, const ForecastOptions& options);

}  // namespace detail

#ifdef DDSINDY_DEFINE_FORECAST

DDSINDY_INLINE detail::SampleLosses detail::predictive_losses(const Model& model, const Dataset& data,
                                                              const ForecastOptions& options) {
  return Forecaster(model, data, options).losses();
}

DDSINDY_INLINE Forecast forecast(const Model& model, const Dataset& data, const ForecastOptions& options) {
  return detail::Forecaster(model, data, options).run();
}

#endif

}  // namespace ddsindy
