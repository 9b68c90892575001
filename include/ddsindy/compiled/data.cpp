// The definitions of data/ in ddsindy::compiled.

#define DDSINDY_DEFINE_DATA

#include "ddsindy/data/calendar_grid.hpp"
#include "ddsindy/data/cross_fitting.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/data/delay_interpolator.hpp"
#include "ddsindy/data/grid.hpp"
#include "ddsindy/data/interpolant.hpp"
#include "ddsindy/data/noise.hpp"
#include "ddsindy/data/smoothing.hpp"
#include "ddsindy/data/time_scales.hpp"
#include "ddsindy/data/track.hpp"
