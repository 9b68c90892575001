// The definitions of likelihood/ in ddsindy::compiled.

#define DDSINDY_DEFINE_LIKELIHOOD

#include "ddsindy/likelihood/likelihood.hpp"
#include "ddsindy/likelihood/compiled_model.hpp"
#include "ddsindy/likelihood/evaluator.hpp"
#include "ddsindy/likelihood/laplace.hpp"
#include "ddsindy/likelihood/predictor.hpp"
#include "ddsindy/likelihood/run_likelihood.hpp"
#include "ddsindy/likelihood/segment_simulator.hpp"
#include "ddsindy/likelihood/segments.hpp"
#include "ddsindy/likelihood/shooting_plan.hpp"
#include "ddsindy/likelihood/state_filter.hpp"
#include "ddsindy/likelihood/term_probe.hpp"
