// The definitions of optimize/ in ddsindy::compiled.

#define DDSINDY_DEFINE_OPTIMIZE

#include "ddsindy/optimize/bayesian.hpp"
#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/optimize/space_filling.hpp"
#include "ddsindy/optimize/swarm.hpp"
