// The definitions of solvers/ in ddsindy::compiled.

#define DDSINDY_DEFINE_SOLVERS

#include "ddsindy/solvers/best_subset.hpp"
#include "ddsindy/solvers/criterion.hpp"
#include "ddsindy/solvers/gram.hpp"
#include "ddsindy/solvers/lasso.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/pivoted_qr.hpp"
#include "ddsindy/solvers/scaled_system.hpp"
#include "ddsindy/solvers/stls.hpp"
#include "ddsindy/solvers/subset_search.hpp"
