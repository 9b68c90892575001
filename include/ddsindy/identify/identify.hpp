#pragma once

#include <string_view>

#include "ddsindy/library/builders.hpp"
#include "ddsindy/problem/method.hpp"
#include "ddsindy/problem/options.hpp"
#include "ddsindy/results/fit.hpp"
#include "ddsindy/sindy/distributed_sindy.hpp"

#ifdef DDSINDY_DEFINE_IDENTIFY
#include "ddsindy/identify/formula_fit.hpp"
#endif

namespace ddsindy {
namespace detail {

Fit fit_formula(const Dataset& data, const Formula& formula, const Quadrature& quadrature, const Selection& selection,
                const FitOptions& options);

}  // namespace detail

/// Chooses among the formula's candidates and finds its unknowns, with the default rule and solver.
Fit identify(const Dataset& data, const Formula& formula, const FitOptions& options = {});

inline Fit identify(const Dataset& data, std::string_view formula, const FitOptions& options = {}) {
  return identify(data, Formula(formula), options);
}

template <QuadratureRule Rule, CandidateLibrary Library>
template <SparseSolver Solver>
Fit DistributedSindy<Rule, Library>::fit(const Dataset& data, const Solver& solver, const FitOptions& options) const {
  return detail::fit_formula(data, library_.candidates(data), detail::quadrature_of(rule_),
                             detail::selection_of(solver), options);
}

template <QuadratureRule Rule, CandidateLibrary Library>
Fit DistributedSindy<Rule, Library>::fit(const Dataset& data, const FitOptions& options) const {
  return fit(data, BestSubset{}, options);
}

#ifdef DDSINDY_DEFINE_IDENTIFY

DDSINDY_INLINE Fit detail::fit_formula(const Dataset& data, const Formula& formula, const Quadrature& quadrature,
                                       const Selection& selection, const FitOptions& options) {
  check_profile_names(options, profile_names(statements_of(formula)));
  Fit fit = fit_written(data, statements_of(formula), quadrature, selection, options).fit;
  warn_of_missing_profiles(options, fit);
  return fit;
}

DDSINDY_INLINE Fit identify(const Dataset& data, const Formula& formula, const FitOptions& options) {
  return detail::fit_formula(data, formula, {}, detail::selection_of(BestSubset{}), options);
}

#endif

}  // namespace ddsindy
