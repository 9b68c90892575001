#pragma once

#include <concepts>
#include <utility>
#include <vector>

#include "ddsindy/identify/identify.hpp"
#include "ddsindy/problem/parameters.hpp"

#ifdef DDSINDY_DEFINE_IDENTIFY
#include "ddsindy/identify/generated_formulas.hpp"
#endif

namespace ddsindy {

/// A callable that makes a DistributedSindy from Parameters.
template <class Make>
concept ModelMaker = requires(const Make& make, const Parameters& parameters, const Dataset& data) {
  { make(parameters).library().candidates(data) } -> std::convertible_to<Formula>;
  make(parameters).rule().nodes(Window{});
};

namespace detail {

Fit fit_generated(const Dataset& data, const std::vector<Unknown>& unknowns, const ModelSource& source,
                  const Selection& selection, const FitOptions& options);

}  // namespace detail

/// Searches the unknowns of any callable that makes a model: window bounds, kernel parameters, even the node count.
/// The callable may run on several threads at once. The result is the regression's; `identify` also refines.
template <ModelMaker Make, SparseSolver Solver>
Fit search(const Dataset& data, const std::vector<Unknown>& unknowns, const Make& make, const Solver& solver,
           const FitOptions& options = {}) {
  const detail::ModelSource source = [&](const Parameters& parameters) {
    const auto sindy = make(parameters);
    return std::pair<Formula, detail::Quadrature>(sindy.library().candidates(data),
                                                  detail::quadrature_of(sindy.rule()));
  };
  return detail::fit_generated(data, unknowns, source, detail::selection_of(solver), options);
}

template <ModelMaker Make>
Fit search(const Dataset& data, const std::vector<Unknown>& unknowns, const Make& make,
           const FitOptions& options = {}) {
  return search(data, unknowns, make, BestSubset{}, options);
}

#ifdef DDSINDY_DEFINE_IDENTIFY

namespace detail {

DDSINDY_INLINE Fit fit_generated(const Dataset& data, const std::vector<Unknown>& unknowns, const ModelSource& source,
                                 const Selection& selection, const FitOptions& options) {
  require_option(!options.local, "search has no local fit: write the unknowns in a formula and call identify");
  return GeneratedFormulas(data, unknowns, source).fit(selection, options);
}

}  // namespace detail

#endif

}  // namespace ddsindy
