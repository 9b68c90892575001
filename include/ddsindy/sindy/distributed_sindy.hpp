#pragma once

#include <utility>

#include "ddsindy/library/candidate_library.hpp"
#include "ddsindy/problem/options.hpp"
#include "ddsindy/quadrature/any_rule.hpp"
#include "ddsindy/sindy/regress.hpp"
#include "ddsindy/solvers/solver.hpp"

namespace ddsindy {

struct Fit;  // To call fit, include <ddsindy/ddsindy.hpp>.

/// DD-SINDy with a quadrature rule and a library of candidates. Both are concepts that users can model.
template <QuadratureRule Rule, CandidateLibrary Library>
class DistributedSindy {
 public:
  DistributedSindy(Rule rule, Library library) : rule_(std::move(rule)), library_(std::move(library)) {}

  /// The paper's Algorithm 1: one sparse regression for each equation, and nothing more.
  template <SparseSolver Solver>
  [[nodiscard]] RegressionFit regress(const Dataset& data, const Solver& solver,
                                      const RegressionOptions& options = {}) const {
    return detail::regress_formula(data, library_.candidates(data), detail::quadrature_of(rule_),
                                   detail::solve_function_of(solver), options);
  }

  /// The same regression, then its checks and standard errors, and with BestSubset refinement. Unknowns in the
  /// library's formula are searched for too. It is defined in identify/identify.hpp.
  template <SparseSolver Solver>
  [[nodiscard]] Fit fit(const Dataset& data, const Solver& solver, const FitOptions& options = {}) const;

  /// With BestSubset.
  [[nodiscard]] Fit fit(const Dataset& data, const FitOptions& options = {}) const;

  [[nodiscard]] const Rule& rule() const { return rule_; }
  [[nodiscard]] const Library& library() const { return library_; }

 private:
  Rule rule_;
  Library library_;
};

}  // namespace ddsindy
