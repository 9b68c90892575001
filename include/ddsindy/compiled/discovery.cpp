// The definitions of discovery/ in ddsindy::compiled.

#define DDSINDY_DEFINE_DISCOVERY

#include "ddsindy/discovery/column_scale.hpp"
#include "ddsindy/discovery/description.hpp"
#include "ddsindy/discovery/families.hpp"
#include "ddsindy/discovery/family_pools.hpp"
#include "ddsindy/discovery/family_proposals.hpp"
#include "ddsindy/discovery/family_space.hpp"
#include "ddsindy/discovery/guided_search.hpp"
#include "ddsindy/discovery/other_forms.hpp"
#include "ddsindy/discovery/scan.hpp"
#include "ddsindy/discovery/series_scales.hpp"
