// The definitions of quadrature/ in ddsindy::compiled.

#define DDSINDY_DEFINE_QUADRATURE

#include "ddsindy/quadrature/any_rule.hpp"
#include "ddsindy/quadrature/gauss.hpp"
#include "ddsindy/quadrature/global_rules.hpp"
#include "ddsindy/quadrature/panels.hpp"
