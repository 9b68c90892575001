// The definitions of forecast/ in ddsindy::compiled.

#define DDSINDY_DEFINE_FORECAST

#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/forecast/forecast_types.hpp"
