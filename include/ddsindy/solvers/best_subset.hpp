#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/solvers/solver.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include "ddsindy/solvers/criterion.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/subset_search.hpp"
#endif

namespace ddsindy {

struct BestSubsetOptions {
  int max_terms = 12;  ///< In one equation.
};

/// The default solver: the best subset of each size, with the size chosen by an information criterion.
/// It has no threshold, and does not depend on the columns' units.
class BestSubset {
 public:
  BestSubset() = default;
  explicit BestSubset(BestSubsetOptions options) : options_(options) {
    detail::require_option(options.max_terms >= 1, "max_terms must be at least 1");
  }

  [[nodiscard]] int max_terms() const { return options_.max_terms; }

  [[nodiscard]] Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const;

 private:
  BestSubsetOptions options_;
};

namespace detail {

/// A fit searches best subsets in a way of its own, and refines them. A wrapper around BestSubset must not lose that,
/// even if it does not say what it wraps. If `solve` returns a BestSubset's answer untouched, this gives its max_terms,
/// and else 0.
int forwarded_max_terms(const SolveFunction& solve, const Eigen::MatrixXd& library, const Eigen::VectorXd& target);

}  // namespace detail

#ifdef DDSINDY_DEFINE_SOLVERS

namespace detail {

/// A value that no data have. To a target that begins with it, BestSubset answers with its max_terms, by which
/// `forwarded_max_terms` knows it behind a wrapper.
inline constexpr double identifying_target = 0x1.23456789abcdep-3;

}  // namespace detail

DDSINDY_INLINE Eigen::VectorXd BestSubset::solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const {
  if (target.size() > 0 && target[0] == detail::identifying_target)
    return Eigen::VectorXd::Constant(library.cols(), options_.max_terms);
  const detail::ScaledSystem system = detail::scaled_system(library, target);
  constexpr double budget = 4e6;  // Subsets of one size, which take some tens of milliseconds.
  constexpr int kept = 4;         // The Gram matrix cannot rank near ties, so each of so many is solved in full.
  constexpr int lookahead = 4;    // Sizes beyond the best so far: some terms pay only together.
  detail::SubsetSearch search(library, target, budget, kept);
  std::vector<Eigen::VectorXd> path{Eigen::VectorXd::Zero(library.cols())};
  std::vector<double> sums{target.squaredNorm()};
  detail::Criterion criterion{.floor = detail::rounding_floor * sums[0]};
  int chosen = 0;
  const auto largest = std::min<Eigen::Index>({options_.max_terms, library.cols(), library.rows() / 2});
  for (int size = 1; size <= largest && size <= chosen + lookahead && !search.best(size).empty(); ++size) {
    path.push_back(path[0]);
    sums.push_back(detail::infinity);
    for (const detail::Subset& subset : search.best(size)) {
      const Eigen::VectorXd coefficients = detail::least_squares_on(system, subset.terms);
      const Eigen::VectorXd residuals = target - library * coefficients;
      if (residuals.squaredNorm() >= sums.back()) continue;
      path.back() = coefficients;
      sums.back() = residuals.squaredNorm();
      criterion.samples = detail::effective_samples(residuals);
    }
    std::vector<double> scores;
    for (int k = 0; k <= size; ++k) {
      scores.push_back(criterion.misfit(sums[k]) + k * criterion.term_price(static_cast<double>(library.cols())));
    }
    chosen = detail::ranking(scores).front();
  }
  return path[chosen];
}

namespace detail {

DDSINDY_INLINE int forwarded_max_terms(const SolveFunction& solve, const Eigen::MatrixXd& library,
                                       const Eigen::VectorXd& target) {
  Eigen::VectorXd question = target;
  question[0] = identifying_target;
  const Eigen::VectorXd reply = solve(library, question);
  const double most = reply.size() > 0 ? reply[0] : 0;
  if (!(most >= 1 && most <= std::numeric_limits<int>::max()) || most != std::floor(most)) return 0;
  const BestSubset plain({.max_terms = static_cast<int>(most)});
  const Eigen::VectorXd answer = solve(library, target);
  return answer.size() == library.cols() && answer == plain.solve(library, target) ? plain.max_terms() : 0;
}

}  // namespace detail

#endif

}  // namespace ddsindy
