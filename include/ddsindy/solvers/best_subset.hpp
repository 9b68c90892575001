#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <concepts>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/solvers/criterion.hpp"
#include "ddsindy/solvers/solver.hpp"
#include "ddsindy/solvers/subset_search.hpp"

namespace ddsindy {

namespace detail {

/// What BestSubset last made of the library that `forwarded_max_terms` is watching on this thread.
struct SubsetCall {
  const Eigen::MatrixXd* library = nullptr;
  Eigen::VectorXd coefficients{};
  int max_terms = 0;
};
inline thread_local SubsetCall last_subset_call;

/// A fit searches best subsets in a way of its own, which a user's wrapper around BestSubset must not lose. If `solve`
/// hands this very library to a BestSubset and returns its answer untouched, this gives its max_terms, and else 0.
template <std::invocable<const Eigen::MatrixXd&, const Eigen::VectorXd&> Solve>
int forwarded_max_terms(const Solve& solve, const Eigen::MatrixXd& library, const Eigen::VectorXd& target) {
  last_subset_call = {&library};
  const Eigen::VectorXd answer = solve(library, target);
  const SubsetCall call = std::exchange(last_subset_call, {});
  return call.coefficients.size() == answer.size() && call.coefficients == answer ? call.max_terms : 0;
}

}  // namespace detail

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

  [[nodiscard]] Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const {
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
    if (detail::last_subset_call.library == &library)
      detail::last_subset_call = {&library, path[chosen], options_.max_terms};
    return path[chosen];
  }

 private:
  BestSubsetOptions options_;
};

}  // namespace ddsindy
