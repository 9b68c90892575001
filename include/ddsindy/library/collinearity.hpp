#pragma once

// Candidates that no solver could use: those that are not finite, that vanish, or that repeat another.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/equations/node.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/solvers/gram.hpp"
#endif

namespace ddsindy::detail {

/// Names the first term whose column is not finite. There must be one.
std::string not_finite_text(const std::vector<Expr>& terms, const Eigen::MatrixXd& library, bool has_unknowns);

/// Drops the candidates that vanish or repeat a simpler one, and returns the indices of the others.
/// `libraries` are their matrix at one or two values of the unknowns. Adds a warning where only these data make two
/// candidates the same.
std::vector<int> distinct_candidates(const std::string& state, const std::vector<Expr>& terms,
                                     const std::vector<Eigen::MatrixXd>& libraries, FunctionRef<bool(int)> has_unknowns,
                                     std::vector<std::string>& warnings);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE std::string not_finite_text(const std::vector<Expr>& terms, const Eigen::MatrixXd& library,
                                           bool has_unknowns) {
  int term = 0;
  while (largest_size(&library(0, term), library.rows()) >= 0) ++term;
  return '\'' + expression_text(terms[term], 6) + "' is not finite on the data" +
         (has_unknowns ? ", whatever values of the unknowns were tried" : "") +
         ": look for a log, a root or a division out of its domain, an overflow, or a window that is empty or "
         "reaches into the future";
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

DDSINDY_INLINE std::vector<int> distinct_candidates(const std::string& state, const std::vector<Expr>& terms,
                                                    const std::vector<Eigen::MatrixXd>& libraries,
                                                    FunctionRef<bool(int)> has_unknowns,
                                                    std::vector<std::string>& warnings) {
  std::vector<Eigen::MatrixXd> grams;
  grams.reserve(libraries.size());
  for (const Eigen::MatrixXd& library : libraries)
    grams.push_back(scaled_gram(library, Eigen::VectorXd::Zero(library.rows())));
  std::vector<double> complexities;
  complexities.reserve(terms.size());
  for (const Expr& term : terms) complexities.push_back(complexity(term));
  std::vector<int> kept;
  std::vector<std::string> twins;
  for (const int j : ranking(complexities)) {
    const auto everywhere = [&](FunctionRef<bool(int)> holds) { return holds(0) && holds(count(grams) - 1); };
    if (!has_unknowns(j) && everywhere([&](int k) { return grams[k](j, j) < 0.5; })) continue;
    const auto twin = std::find_if(kept.begin(), kept.end(), [&](int i) {
      return everywhere([&](int k) { return parallel(libraries[k], grams[k], i, j); });
    });
    if (twin == kept.end()) {
      kept.push_back(j);
    } else if (data_fingerprint(terms[j]) != data_fingerprint(terms[*twin])) {
      twins.push_back(expression_text(terms[j], 6) + " with " + expression_text(terms[*twin], 6));
    }
  }
  if (!twins.empty()) {
    const int more = count(twins) - 3;
    twins.resize(std::min(3, count(twins)));
    warnings.push_back("candidates for '" + state + "' are collinear on these data: " + join(twins, ", ") +
                       (more > 0 ? " and " + std::to_string(more) + " more" : "") +
                       ". The second of each pair was kept; only other data can tell them apart");
  }
  std::sort(kept.begin(), kept.end());
  return kept;
}

#endif

}  // namespace ddsindy::detail
