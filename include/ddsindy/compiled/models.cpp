// The parser, the simulator, the analysis of models and the forecast in ddsindy::compiled.

#define DDSINDY_DEFINE_MODELS

#include "ddsindy/analysis/equilibria.hpp"
#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/simulate/simulate.hpp"
