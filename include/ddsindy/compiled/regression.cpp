// The definitions of regression/ in ddsindy::compiled.

#define DDSINDY_DEFINE_REGRESSION

#include "ddsindy/regression/exploration.hpp"
#include "ddsindy/regression/neighbours.hpp"
#include "ddsindy/regression/polish.hpp"
#include "ddsindy/regression/pool.hpp"
#include "ddsindy/regression/proposer.hpp"
#include "ddsindy/regression/published_search.hpp"
#include "ddsindy/regression/screening.hpp"
#include "ddsindy/regression/shortlist.hpp"
#include "ddsindy/regression/support_archive.hpp"
#include "ddsindy/regression/system_fit.hpp"
