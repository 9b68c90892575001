// The definitions of discovery/ in ddsindy::compiled.

#define DDSINDY_DEFINE_DISCOVERY

#include "ddsindy/discovery/column_scale.hpp"
#include "ddsindy/discovery/description.hpp"
#include "ddsindy/discovery/families.hpp"
#include "ddsindy/discovery/grammar_space.hpp"
#include "ddsindy/discovery/series_scales.hpp"
