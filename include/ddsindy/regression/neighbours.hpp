#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/regression/pool.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/solvers/gram.hpp"
#endif

namespace ddsindy::detail {

/// The supports in which one term gives way to one of the `each` candidates most like it. Other values of the
/// unknowns can turn such a candidate into the better one, which no search at fixed values would see.
std::vector<Support> likely_swaps(const Pool& pool, const Support& support, const Eigen::VectorXd& unknowns, int each);

/// The support together with the `more` candidates that best explain what its regression leaves.
Support widened(const Pool& pool, const Support& support, const Eigen::VectorXd& unknowns, int more);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE std::vector<Support> likely_swaps(const Pool& pool, const Support& support,
                                                 const Eigen::VectorXd& unknowns, int each) {
  Eigen::MatrixXd library = pool.design(*pool.quick, pool.everything())(unknowns);
  if (!all_finite(library)) return {};
  const Eigen::MatrixXd gram = scaled_gram(library, pool.quick->target());
  std::vector<Support> swaps;
  for (const int out : support) {
    if (pool.unknowns_of({out}).empty()) continue;
    std::vector<double> distances;
    for (int j = 0; j < count(pool.terms); ++j) {
      const bool active = std::binary_search(support.begin(), support.end(), j);
      distances.push_back(active || pool.unknowns_of({j}).empty() ? infinity : 1 - std::abs(gram(out, j)));
    }
    const std::vector<int> order = ranking(distances);
    for (int k = 0; k < std::min(each, count(order)) && std::isfinite(distances[order[k]]); ++k) {
      swaps.push_back(exchanged(support, out, order[k]));
    }
  }
  return swaps;
}

DDSINDY_INLINE Support widened(const Pool& pool, const Support& support, const Eigen::VectorXd& unknowns, int more) {
  if (count(pool.terms) <= count(support) + more) return pool.everything();
  Eigen::MatrixXd library = pool.design(*pool.quick, pool.everything())(unknowns);
  if (!all_finite(library)) return support;
  library = library * unit_scales(library).asDiagonal();
  Eigen::MatrixXd basis(library.rows(), count(support));
  for (int k = 0; k < count(support); ++k) basis.col(k) = library.col(support[k]);
  basis = matrix_product(basis, InverseCurvature(basis, dependent_share).root);
  library = outside_span(basis, library);
  std::vector<double> losses;
  for (Eigen::Index j = 0; j < library.cols(); ++j) {
    const double length = library.col(j).norm();
    losses.push_back(length > dependent_share ? -std::abs(library.col(j).dot(pool.quick->target())) / length
                                              : infinity);
  }
  Support wide = support;
  for (const int j : ranking(losses)) {
    if (count(wide) < count(support) + more && std::isfinite(losses[j])) wide = exchanged(wide, j, j);
  }
  return wide;
}

#endif

}  // namespace ddsindy::detail
