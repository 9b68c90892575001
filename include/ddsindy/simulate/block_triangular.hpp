#pragma once

// The linear system of a step has a block for each pair of states. Most are 0: nothing reads a measured function of the
// states, and a chain of compartments has no loop. So the states are solved for in turn, and together only where they
// read each other.

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "ddsindy/simulate/solution.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include <Eigen/LU>
#endif

namespace ddsindy::detail {

/// Solves (I + A) X = B, with `lanes` rows for each state.
class BlockTriangularSolver {
 public:
  using Pattern = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;

  /// `filled` says which blocks of A are not 0. B becomes X.
  void solve(const Eigen::MatrixXd& a, const Pattern& filled, Eigen::MatrixXd& b);

 private:
  static Eigen::Block<const Eigen::MatrixXd, lanes, lanes> block(const Eigen::MatrixXd& a, Eigen::Index row,
                                                                 Eigen::Index column) {
    return a.block<lanes, lanes>(lanes * row, lanes * column);
  }
  static Eigen::Block<Eigen::MatrixXd, lanes> rows(Eigen::MatrixXd& b, Eigen::Index state) {
    return b.middleRows<lanes>(lanes * state);
  }

  /// Warshall's closure gives all that each state depends on. A state depends on more than any that comes before it.
  void analyse(const Pattern& filled);

  void solve_together(const Eigen::MatrixXd& a, const std::vector<int>& group, Eigen::MatrixXd& b);

  Pattern pattern_;
  std::vector<std::vector<int>> groups_;  ///< The states that read each other, in the order of their solution.
  Eigen::MatrixXd matrix_;
  Eigen::MatrixXd sides_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE void BlockTriangularSolver::solve(const Eigen::MatrixXd& a, const Pattern& filled, Eigen::MatrixXd& b) {
  if (filled.size() != pattern_.size() || (filled != pattern_).any()) analyse(filled);
  for (const std::vector<int>& group : groups_) {
    if (group.size() > 1) {
      solve_together(a, group, b);
    } else if (filled(group[0], group[0])) {
      const Eigen::PartialPivLU<PackMatrix> factors(block(a, group[0], group[0]) + PackMatrix::Identity());
      for (int d = 0; d < b.cols(); ++d) {
        const Eigen::Matrix<double, lanes, 1> side = rows(b, group[0]).col(d);
        if (!side.isZero(0)) rows(b, group[0]).col(d) = Eigen::Matrix<double, lanes, 1>(factors.solve(side));
      }
    }
    for (const int known : group) {
      for (int s = 0; s < filled.rows(); ++s) {
        if (filled(s, known) && std::find(group.begin(), group.end(), s) == group.end())
          rows(b, s) -= block(a, s, known).lazyProduct(rows(b, known));
      }
    }
  }
}

DDSINDY_INLINE void BlockTriangularSolver::analyse(const Pattern& filled) {
  Pattern closure = pattern_ = filled;
  std::vector<int> order = indices(static_cast<int>(filled.rows()));
  for (const int k : order) {
    closure(k, k) = true;
    for (const int s : order) {
      if (closure(s, k)) closure.row(s) = closure.row(s) || closure.row(k);
    }
  }
  std::stable_sort(order.begin(), order.end(),
                   [&](int s, int r) { return closure.row(s).count() < closure.row(r).count(); });
  groups_.clear();
  for (const int s : order) {
    auto own = std::find_if(groups_.begin(), groups_.end(), [&](const auto& group) { return closure(group[0], s); });
    (own != groups_.end() ? *own : groups_.emplace_back()).push_back(s);
  }
}

DDSINDY_INLINE void BlockTriangularSolver::solve_together(const Eigen::MatrixXd& a, const std::vector<int>& group,
                                                          Eigen::MatrixXd& b) {
  const Eigen::Index size = count(group);
  matrix_.resize(lanes * size, lanes * size);
  sides_.resize(lanes * size, b.cols());
  for (int i = 0; i < size; ++i) {
    rows(sides_, i) = rows(b, group[i]);
    for (Eigen::Index j = 0; j < size; ++j)
      rows(matrix_, i).middleCols<lanes>(lanes * j) = block(a, group[i], group[j]);
  }
  matrix_.diagonal().array() += 1;
  sides_ = Eigen::PartialPivLU<Eigen::Ref<Eigen::MatrixXd>>(matrix_).solve(sides_).eval();
  for (int i = 0; i < size; ++i) rows(b, group[i]) = rows(sides_, i);
}

#endif

}  // namespace ddsindy::detail
