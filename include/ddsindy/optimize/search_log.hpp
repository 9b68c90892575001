#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/optimize/box.hpp"

namespace ddsindy::detail {

/// When a search ends.
struct StoppingRule {
  int max_calls = 0;
  int patience = 0;
  double tolerance = 0;
};

/// What every search does with a batch: it evaluates it, records the best point so far, and decides whether to go on.
class SearchLog {
 public:
  SearchLog(BatchCost cost, KeepSearching keep_searching, StoppingRule rule)
      : cost_(std::move(cost)), keep_searching_(std::move(keep_searching)), rule_(rule) {
    require_option(rule.max_calls >= 1 && rule.max_calls <= 10'000'000,
                   "the search's max_calls must be from 1 to the limit of 10000000");
    require_option(rule.patience >= 1, "the search's patience must be 1 or more");
    require_option(rule.tolerance >= 0, "the search's tolerance must be 0 or more");
  }

  /// One iteration, of one point or more. A cost that is NaN becomes infinity.
  std::vector<double> evaluate(const std::vector<Eigen::VectorXd>& points) {
    std::vector<double> costs = cost_(points);
    if (costs.size() != points.size()) throw Error("a search's cost function must give one cost per point");
    const double before = best_.cost;
    if (best_.calls == 0) best_.point = points.front();
    best_.calls += count(points);
    for (int i = 0; i < count(points); ++i) {
      if (std::isnan(costs[i])) costs[i] = infinity;
      if (costs[i] >= best_.cost) continue;
      best_.cost = costs[i];
      best_.point = points[i];
    }
    // A search that has found nothing feasible has not stalled, and goes on looking.
    const bool feasible = best_.cost < infinity;
    stalled_ = feasible && before - best_.cost <= rule_.tolerance ? stalled_ + 1 : 0;
    path_.converged = stalled_ >= rule_.patience || best_.cost == -infinity || best_.point.size() == 0;
    path_.iterations.push_back(best_);
    stopped_ = keep_searching_ && !keep_searching_(best_);
    return costs;
  }

  /// How many of `wanted` calls are still allowed.
  [[nodiscard]] int allowed(int wanted) const { return std::min(wanted, rule_.max_calls - best_.calls); }
  [[nodiscard]] bool finished() const { return stopped_ || path_.converged || allowed(1) <= 0; }
  [[nodiscard]] const Iterate& best() const { return best_; }
  [[nodiscard]] const SearchPath& path() const { return path_; }

 private:
  BatchCost cost_;
  KeepSearching keep_searching_;
  StoppingRule rule_;
  Iterate best_;
  SearchPath path_;
  int stalled_ = 0;
  bool stopped_ = false;
};

}  // namespace ddsindy::detail
