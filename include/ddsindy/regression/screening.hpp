#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/library/collinearity.hpp"
#include "ddsindy/regression/pool.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/core/random.hpp"
#include "ddsindy/problem/unknowns.hpp"
#endif

namespace ddsindy::detail {

/// The library at up to two random values of the unknowns where it is finite. If there are none, `fault` says why.
std::vector<Eigen::MatrixXd> sample_libraries(const Pool& pool, std::string& fault);

/// Of a pool's terms.
Support distinct_candidates(const Pool& pool, const std::vector<Eigen::MatrixXd>& libraries,
                            std::vector<std::string>& warnings);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE std::vector<Eigen::MatrixXd> sample_libraries(const Pool& pool, std::string& fault) {
  constexpr int attempts = 200;  // They find a domain that is a fiftieth of the ranges.
  const Problem& problem = *pool.problem;
  const std::vector<int> used = pool.unknowns_of(pool.everything());
  const Design design = pool.design(used.empty() ? *pool.exact : *pool.quick, pool.everything());
  std::vector<Eigen::MatrixXd> libraries;
  Random random(1);
  Eigen::VectorXd unknowns = problem.middle();
  for (int attempt = 0; attempt < (used.empty() ? 1 : attempts) && libraries.size() < 2; ++attempt) {
    for (const int u : used) {
      const double value = value_at(problem.unknowns()[u], random.uniform());
      unknowns[u] = problem.unknowns()[u].whole ? std::round(value) : value;
    }
    Eigen::MatrixXd library = design(unknowns);
    if (all_finite(library)) {
      libraries.push_back(std::move(library));
    } else if (fault.empty()) {
      fault = not_finite_text(pool.terms, library, !used.empty());
    }
  }
  return libraries;
}

DDSINDY_INLINE Support distinct_candidates(const Pool& pool, const std::vector<Eigen::MatrixXd>& libraries,
                                           std::vector<std::string>& warnings) {
  const auto has_unknowns = [&](int j) { return !pool.unknowns_of({j}).empty(); };
  return distinct_candidates(pool.problem->columns[pool.state], pool.terms, libraries, has_unknowns, warnings);
}

#endif

}  // namespace ddsindy::detail
