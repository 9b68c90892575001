// The definitions of results/ in ddsindy::compiled.

#define DDSINDY_DEFINE_RESULTS

#include "ddsindy/results/fit.hpp"
