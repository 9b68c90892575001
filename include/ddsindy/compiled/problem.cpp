// The definitions of problem/ in ddsindy::compiled.

#define DDSINDY_DEFINE_PROBLEM

#include "ddsindy/problem/problem.hpp"
#include "ddsindy/problem/candidates.hpp"
#include "ddsindy/problem/censored_sample.hpp"
#include "ddsindy/problem/function_bases.hpp"
#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/problem/mass_action.hpp"
#include "ddsindy/problem/noise_model.hpp"
#include "ddsindy/problem/observation.hpp"
#include "ddsindy/problem/options.hpp"
#include "ddsindy/problem/parameters.hpp"
#include "ddsindy/problem/periodogram.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "ddsindy/problem/score.hpp"
#include "ddsindy/problem/unknowns.hpp"
