// The definitions of estimation/ in ddsindy::compiled.

#define DDSINDY_DEFINE_ESTIMATION

#include "ddsindy/estimation/compiled_model.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/function_matching.hpp"
#include "ddsindy/estimation/gradient_matching.hpp"
#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/estimation/likelihood.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/estimation/multiple_shooting.hpp"
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/estimation/penalised_fit.hpp"
#include "ddsindy/estimation/predictor.hpp"
#include "ddsindy/estimation/segments.hpp"
#include "ddsindy/estimation/sensitivity.hpp"
#include "ddsindy/estimation/shooting_plan.hpp"
#include "ddsindy/estimation/term_probe.hpp"
#include "ddsindy/estimation/uncertain_past.hpp"
