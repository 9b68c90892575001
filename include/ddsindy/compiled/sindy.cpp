// The definitions of sindy/ in ddsindy::compiled.

#define DDSINDY_DEFINE_SINDY

#include "ddsindy/sindy/library_matrix.hpp"
#include "ddsindy/sindy/particle_swarm.hpp"
#include "ddsindy/sindy/regress.hpp"
