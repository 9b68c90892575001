#pragma once

// The whole library. docs/api.md lists the lighter includes.

// <windows.h> may have made macros of these. They come back below.
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/identify/compare.hpp"
#include "ddsindy/identify/discover.hpp"
#include "ddsindy/identify/identify.hpp"
#include "ddsindy/identify/search.hpp"
#include "ddsindy/report/html.hpp"
#include "ddsindy/report/latex.hpp"
#include "ddsindy/report/plots.hpp"
#include "ddsindy/report/summary.hpp"
#include "ddsindy/simulate/simulate.hpp"
#include "ddsindy/sindy.hpp"
#include "ddsindy/solvers/best_subset.hpp"
#include "ddsindy/table/csv.hpp"

#pragma pop_macro("max")
#pragma pop_macro("min")
