// The definitions of report/ in ddsindy::compiled.

#define DDSINDY_DEFINE_REPORT

#include "ddsindy/report/html.hpp"
#include "ddsindy/report/latex.hpp"
#include "ddsindy/report/plot.hpp"
#include "ddsindy/report/plots.hpp"
#include "ddsindy/report/summary.hpp"
