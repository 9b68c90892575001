#pragma once

#include <Eigen/Core>
#include <cstdint>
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

struct BayesianSettings {
  int first_points = 24;  ///< Space-filling points in the first batch. Every later iteration evaluates one point.
  int max_calls = 200;
  int patience = 30;        ///< So many stalled iterations in a row end the search.
  double tolerance = 1e-3;  ///< An iteration has stalled if it lowers the best cost by no more than this.
  std::uint64_t seed = 0;
};

}  // namespace ddsindy::detail
