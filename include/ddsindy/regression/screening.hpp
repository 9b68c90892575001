#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/regression/pool.hpp"
#include "ddsindy/solvers/subset_search.hpp"

namespace ddsindy::detail {

/// The library at up to two random values of the unknowns where it is finite. If there are none, `fault` says why.
inline std::vector<Eigen::MatrixXd> sample_libraries(const Pool& pool, std::string& fault) {
  constexpr int attempts = 200;  // The first tenth keep away from the ends of the ranges, where terms degenerate.
  const Problem& problem = *pool.problem;
  const std::vector<int> used = pool.unknowns_of(pool.everything());
  const Design design = pool.design(used.empty() ? *pool.exact : *pool.quick, pool.everything());
  std::vector<Eigen::MatrixXd> libraries;
  Random random(1);
  Eigen::VectorXd unknowns = problem.middle();
  for (int attempt = 0; attempt < (used.empty() ? 1 : attempts) && libraries.size() < 2; ++attempt) {
    for (const int u : used) {
      const double value =
          value_at(problem.unknowns()[u], attempt < attempts / 10 ? random.uniform(0.2, 0.8) : random.uniform());
      unknowns[u] = problem.unknowns()[u].whole ? std::round(value) : value;
    }
    Eigen::MatrixXd library = design(unknowns);
    if (all_finite(library)) {
      libraries.push_back(std::move(library));
    } else if (fault.empty()) {
      int term = 0;
      while (library.col(term).allFinite()) ++term;
      fault = "'" + expression_text(pool.terms[term], 6) + "' is not finite on the data" +
              (used.empty() ? "" : ", whatever values of the unknowns were tried") +
              ": look for a log, a root or a division out of its domain, an overflow, or a window that is empty or "
              "reaches into the future";
    }
  }
  return libraries;
}

/// Equal for terms that differ only by an integral of no data, such as 1, int(1) and int(sigma).
inline std::uint64_t data_fingerprint(const Expr& term) {
  return unordered_hash(tidied(rewrite(term, [](const Expr& node) {
    std::vector<std::string> columns;
    collect_columns(node, columns);
    return columns.empty() && (node->op == Op::integral || !depends(node, uses::varying)) ? number(1) : node;
  })));
}

/// Whether the two columns are multiples of each other.
inline bool parallel(const Eigen::MatrixXd& library, const Eigen::MatrixXd& gram, int a, int b) {
  if (std::abs(gram(a, b)) < 1 - 1e-12) return false;
  const Eigen::VectorXd first = library.col(a).stableNormalized();
  const Eigen::VectorXd second = library.col(b).stableNormalized();
  return (first - first.dot(second) * second).norm() <= 1e-10;
}

/// Drops the candidates that vanish or repeat a simpler one, and returns the indices of the others.
/// Adds a warning where only these data make two candidates the same.
inline Support distinct_candidates(const Pool& pool, const std::vector<Eigen::MatrixXd>& libraries,
                                   std::vector<std::string>& warnings) {
  std::vector<Eigen::MatrixXd> grams;
  grams.reserve(libraries.size());
  for (const Eigen::MatrixXd& library : libraries)
    grams.push_back(scaled_gram(library, Eigen::VectorXd::Zero(library.rows())));
  std::vector<double> complexities;
  complexities.reserve(pool.terms.size());
  for (const Expr& term : pool.terms) complexities.push_back(complexity(term));
  Support kept;
  std::vector<std::string> twins;
  for (const int j : ranking(complexities)) {
    const auto everywhere = [&](const std::function<bool(int)>& holds) { return holds(0) && holds(count(grams) - 1); };
    if (pool.unknowns_of({j}).empty() && everywhere([&](int k) { return grams[k](j, j) < 0.5; })) continue;
    const auto twin = std::find_if(kept.begin(), kept.end(), [&](int i) {
      return everywhere([&](int k) { return parallel(libraries[k], grams[k], i, j); });
    });
    if (twin == kept.end()) {
      kept.push_back(j);
    } else if (data_fingerprint(pool.terms[j]) != data_fingerprint(pool.terms[*twin])) {
      twins.push_back(expression_text(pool.terms[j], 6) + " with " + expression_text(pool.terms[*twin], 6));
    }
  }
  if (!twins.empty()) {
    const int more = count(twins) - 3;
    twins.resize(std::min(3, count(twins)));
    warnings.push_back("candidates for '" + pool.problem->columns[pool.state] + "' are collinear on these data: " +
                       join(twins, ", ") + (more > 0 ? " and " + std::to_string(more) + " more" : "") +
                       ". The second of each pair was kept; only other data can tell them apart");
  }
  std::sort(kept.begin(), kept.end());
  return kept;
}

}  // namespace ddsindy::detail
