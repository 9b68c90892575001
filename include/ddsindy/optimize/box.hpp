#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// The costs of a batch of points of the unit cube. A point that is not feasible costs infinity.
/// The searches ask for whole batches, so that the caller can spread them over threads.
using BatchCost = std::function<std::vector<double>(const std::vector<Eigen::VectorXd>&)>;

/// The best point after one iteration of a search.
struct Iterate {
  int calls = 0;  ///< Points evaluated so far.
  double cost = infinity;
  Eigen::VectorXd point{};
};

/// Called after each iteration; false ends the search.
using KeepSearching = std::function<bool(const Iterate&)>;

/// The iterations of a search over the unit cube. The last one is its result.
struct SearchPath {
  std::vector<Iterate> iterations{};
  bool converged = false;  ///< It ended because it stalled, and not for lack of calls or on request.
};

}  // namespace ddsindy::detail
