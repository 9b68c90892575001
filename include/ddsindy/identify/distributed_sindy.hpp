#pragma once

#include <utility>

#include "ddsindy/identify/identify.hpp"
#include "ddsindy/library/builders.hpp"

namespace ddsindy {

/// DD-SINDy with a quadrature rule and a library of candidates. Both are concepts that users can model.
template <QuadratureRule Rule, CandidateLibrary Library>
class DistributedSindy {
 public:
  DistributedSindy(Rule rule, Library library) : rule_(std::move(rule)), library_(std::move(library)) {}

  /// Finds the sparse equations. Unknowns in the library's formula are searched for too.
  template <SparseSolver Solver>
  [[nodiscard]] Fit fit(const Dataset& data, const Solver& solver, const FitOptions& options = {}) const {
    return detail::fit_formula(data, library_.candidates(data), detail::quadrature_of(rule_),
                               detail::selection_of(solver), options);
  }

  [[nodiscard]] Fit fit(const Dataset& data, const FitOptions& options = {}) const {
    return fit(data, BestSubset{}, options);
  }

  [[nodiscard]] const Rule& rule() const { return rule_; }
  [[nodiscard]] const Library& library() const { return library_; }

 private:
  Rule rule_;
  Library library_;
};

}  // namespace ddsindy
