// The definitions of estimation/ in ddsindy::compiled.

#define DDSINDY_DEFINE_ESTIMATION

#include "ddsindy/estimation/change_times.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/error_fit.hpp"
#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/estimation/function_matching.hpp"
#include "ddsindy/estimation/gradient_matching.hpp"
#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/estimation/marginal_linearisation.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/estimation/noise_choice.hpp"
#include "ddsindy/estimation/noise_search.hpp"
#include "ddsindy/estimation/penalised_fit.hpp"
#include "ddsindy/estimation/profile_likelihood.hpp"
#include "ddsindy/estimation/quantity.hpp"
#include "ddsindy/estimation/restricted_optimum.hpp"
#include "ddsindy/estimation/sensitivity.hpp"
