// The definitions of identify/ in ddsindy::compiled.

#define DDSINDY_DEFINE_IDENTIFY

#include "ddsindy/identify/identify.hpp"
#include "ddsindy/identify/compare.hpp"
#include "ddsindy/identify/discover.hpp"
#include "ddsindy/identify/search.hpp"
