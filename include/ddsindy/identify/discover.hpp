#pragma once

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/discovery/discover_options.hpp"
#include "ddsindy/library/builders.hpp"
#include "ddsindy/results/fit.hpp"

#ifdef DDSINDY_DEFINE_IDENTIFY
#include "ddsindy/identify/discovery_plan.hpp"
#endif

namespace ddsindy {

/// Finds the equations with no formula, by small edits of equations built from the families' parts, and ranks them by
/// their likelihood.
///
/// With inputs it also tries each state as a plain response to their past, and returns the form that simulates better.
Fit discover(const Dataset& data, const DiscoverOptions& options);

#ifdef DDSINDY_DEFINE_IDENTIFY

DDSINDY_INLINE Fit discover(const Dataset& data, const DiscoverOptions& options) {
  return detail::DiscoveryPlan(data, options).run();
}

#endif

}  // namespace ddsindy
