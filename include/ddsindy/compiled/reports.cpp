// The reports of ddsindy::compiled.

#define DDSINDY_DEFINE_REPORTS

#include "ddsindy/report/html.hpp"
#include "ddsindy/report/plots.hpp"
#include "ddsindy/report/summary.hpp"
