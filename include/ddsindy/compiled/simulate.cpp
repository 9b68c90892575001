// The definitions of simulate/ in ddsindy::compiled.

#define DDSINDY_DEFINE_SIMULATE

#include "ddsindy/simulate/simulate.hpp"
#include "ddsindy/simulate/block_triangular.hpp"
#include "ddsindy/simulate/bound_model.hpp"
#include "ddsindy/simulate/breakpoints.hpp"
#include "ddsindy/simulate/collocation.hpp"
#include "ddsindy/simulate/dosing.hpp"
#include "ddsindy/simulate/events.hpp"
#include "ddsindy/simulate/map_iteration.hpp"
#include "ddsindy/simulate/memory.hpp"
#include "ddsindy/simulate/moving_delays.hpp"
#include "ddsindy/simulate/outcome.hpp"
#include "ddsindy/simulate/right_side.hpp"
#include "ddsindy/simulate/simulation.hpp"
#include "ddsindy/simulate/simulator.hpp"
#include "ddsindy/simulate/simulator_settings.hpp"
#include "ddsindy/simulate/sliding.hpp"
#include "ddsindy/simulate/switches.hpp"
#include "ddsindy/simulate/system.hpp"
#include "ddsindy/simulate/tangent.hpp"
#include "ddsindy/simulate/trajectory.hpp"
