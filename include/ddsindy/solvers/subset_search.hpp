#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/solvers/gram.hpp"

namespace ddsindy::detail {

struct Subset {
  std::vector<int> terms{};  ///< Ascending.
  double unexplained = 1;    ///< The sum of squared residuals over that of the target.
};

/// The best subsets of each size in turn, ranked through the Gram matrix. A size is enumerated in full while it has
/// at most `budget` subsets. After that the best of the size before are extended, and improved by swaps.
class SubsetSearch {
 public:
  SubsetSearch(const Eigen::MatrixXd& library, const Eigen::VectorXd& target, double budget, int keep)
      : gram_(scaled_gram(library, target)), terms_(static_cast<int>(library.cols())), budget_(budget), keep_(keep) {}

  /// The best subsets of this size, best first. None if no so many columns are independent.
  const std::vector<Subset>& best(int size) {
    while (count(found_) <= size) grow();
    return found_[size];
  }

 private:
  void grow();

  void improve(int size);

  /// Tries every way to add `more` terms to `base`.
  void complete(const std::vector<int>& base, int more);

  [[nodiscard]] bool independent(int term) const { return pivots_(term, count(chosen_)) > 1e-13; }

  /// One step of Cholesky's method, for the columns from `first`. Returns what the term explains.
  double take(int term, int first);

  void descend(int first, int more, double unexplained);

  void offer(int term, double unexplained);

  Eigen::MatrixXd gram_;
  int terms_;
  double budget_;
  int keep_;
  std::vector<std::vector<Subset>> found_{{Subset{}}};
  std::vector<Subset> best_;
  std::vector<int> chosen_;
  // For each column and depth: its squared length and its product with the target, both once the chosen columns are
  // projected out, and its entry in the Cholesky factor.
  Eigen::MatrixXd pivots_;
  Eigen::MatrixXd products_;
  Eigen::MatrixXd factors_;
};

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE void SubsetSearch::grow() {
  const int size = count(found_);
  best_.clear();
  if (size <= terms_) {
    pivots_.resize(terms_ + 1, size + 1);
    products_.resize(terms_ + 1, size + 1);
    factors_.resize(terms_ + 1, size + 1);
    for (int j = 0; j <= terms_; ++j) {
      pivots_(j, 0) = gram_(j, j);
      products_(j, 0) = gram_(j, terms_);
    }
    double subsets = 1;
    for (int k = 0; k < size; ++k) subsets *= (terms_ - k) / (k + 1.0);
    if (subsets <= budget_) {
      complete({}, size);
    } else {
      for (const Subset& smaller : found_.back()) complete(smaller.terms, 1);
      improve(size);
    }
  }
  found_.push_back(best_);
}

DDSINDY_INLINE void SubsetSearch::improve(int size) {
  const bool pairs = 0.25 * square(terms_) * size * (size - 1) <= budget_;
  std::vector<std::vector<int>> tried;
  for (int rank = 0; rank < std::min(count(best_), 3) && count(tried) < 20; ++rank) {
    const std::vector<int> terms = best_[rank].terms;
    if (std::find(tried.begin(), tried.end(), terms) != tried.end()) continue;
    tried.push_back(terms);
    for (int i = 0; i < size; ++i) {
      std::vector<int> rest = terms;
      rest.erase(rest.begin() + i);
      complete(rest, 1);
      for (int j = 0; j < i && pairs && rank == 0; ++j) {
        std::vector<int> fewer = rest;
        fewer.erase(fewer.begin() + j);
        complete(fewer, 2);
      }
    }
    rank = -1;
  }
}

DDSINDY_INLINE void SubsetSearch::complete(const std::vector<int>& base, int more) {
  chosen_.clear();
  double unexplained = gram_(terms_, terms_);
  for (const int term : base) {
    if (!independent(term)) return;
    unexplained -= take(term, 0);
  }
  descend(0, more, unexplained);
}

DDSINDY_INLINE double SubsetSearch::take(int term, int first) {
  const int depth = count(chosen_);
  const int size = terms_ - first;
  const double inverse = 1 / std::sqrt(pivots_(term, depth));
  const double explained = products_(term, depth) * inverse;
  auto row = factors_.col(depth).segment(first, size);
  row = gram_.col(term).segment(first, size);
  for (int earlier = 0; earlier < depth; ++earlier)
    row -= factors_(term, earlier) * factors_.col(earlier).segment(first, size);
  for (int j = 0; j < size; ++j) {
    row[j] *= inverse;
    pivots_(first + j, depth + 1) = pivots_(first + j, depth) - square(row[j]);
    products_(first + j, depth + 1) = products_(first + j, depth) - row[j] * explained;
  }
  if (term >= first) pivots_(term, depth + 1) = 0;
  chosen_.push_back(term);
  return square(explained);
}

DDSINDY_INLINE void SubsetSearch::descend(int first, int more, double unexplained) {
  const int depth = count(chosen_);
  for (int term = first; term + more <= terms_; ++term) {
    if (!independent(term)) continue;
    if (more > 1) {
      descend(term + 1, more - 1, unexplained - take(term, term + 1));
      chosen_.pop_back();
    } else if (count(best_) < keep_ || square(products_(term, depth)) >
                                           (unexplained - best_.back().unexplained + 1e-15) * pivots_(term, depth)) {
      offer(term, unexplained - square(products_(term, depth)) / pivots_(term, depth));
    }
  }
}

DDSINDY_INLINE void SubsetSearch::offer(int term, double unexplained) {
  Subset subset{chosen_, std::max(unexplained, 0.0)};
  subset.terms.push_back(term);
  std::sort(subset.terms.begin(), subset.terms.end());
  auto at = best_.end();
  for (auto other = best_.begin(); other != best_.end(); ++other) {
    if (other->terms == subset.terms) return;
    if (at == best_.end() && subset.unexplained < other->unexplained) at = other;
  }
  best_.insert(at, std::move(subset));
  if (count(best_) > keep_) best_.pop_back();
}

#endif

}  // namespace ddsindy::detail
