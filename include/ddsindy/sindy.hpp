#pragma once

// The method of Breda, Tanveer and Wu alone: rules, the interpolator, the polynomial library, STLS, LASSO, the swarm
// and DistributedSindy::regress. It has no parser, simulator or refinement, and so compiles soonest.

// <windows.h> may have made macros of these. They come back below.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include "ddsindy/data/delay_interpolator.hpp"
#include "ddsindy/library/polynomial_library.hpp"
#include "ddsindy/quadrature/global_rules.hpp"
#include "ddsindy/quadrature/panels.hpp"
#include "ddsindy/sindy/distributed_sindy.hpp"
#include "ddsindy/sindy/library_matrix.hpp"
#include "ddsindy/sindy/particle_swarm.hpp"
#include "ddsindy/solvers/lasso.hpp"
#include "ddsindy/solvers/stls.hpp"

#pragma pop_macro("max")
#pragma pop_macro("min")
