// The parser, the simulator and the analysis of models in ddsindy::compiled.

#define DDSINDY_DEFINE_MODELS

#include "ddsindy/analysis/equilibria.hpp"
#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/simulate/simulate.hpp"
