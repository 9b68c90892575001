// The definitions of analysis/ in ddsindy::compiled.

#define DDSINDY_DEFINE_ANALYSIS

#include "ddsindy/analysis/equilibria.hpp"
#include "ddsindy/analysis/kernels.hpp"
