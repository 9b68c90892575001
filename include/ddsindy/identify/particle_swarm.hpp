#pragma once

// This path is released, so it stays.
#include "ddsindy/sindy/particle_swarm.hpp"
