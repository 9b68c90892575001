#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <functional>
#include <vector>

#include "ddsindy/problem/options.hpp"
#include "ddsindy/problem/parameters.hpp"

#ifdef DDSINDY_DEFINE_SINDY
#include "ddsindy/core/parallel.hpp"
#include "ddsindy/optimize/swarm.hpp"
#include "ddsindy/problem/unknowns.hpp"
#endif

namespace ddsindy {

struct SwarmOptions {
  int particles = 20;
  int max_calls = 2000;
  int patience = 15;        ///< So many iterations in a row without gain end the search.
  double tolerance = 1e-9;  ///< A fall of the cost by no more than this is no gain.
  std::uint64_t seed = 0;
  int threads = 1;  ///< With more, or 0 for every core, the cost is called from several at once.
};

struct SwarmResult {
  Parameters best;
  double cost = 0;
  bool converged = false;  ///< It ended for lack of gain, and not of calls.
  std::vector<SearchStep> iterations{};
};

/// The paper's particle swarm: minimises a cost over the ranges of the unknowns. NaN marks values that are not
/// feasible.
SwarmResult particle_swarm(const std::vector<Unknown>& unknowns, const std::function<double(const Parameters&)>& cost,
                           const SwarmOptions& options = {});

#ifdef DDSINDY_DEFINE_SINDY

DDSINDY_INLINE SwarmResult particle_swarm(const std::vector<Unknown>& unknowns,
                                          const std::function<double(const Parameters&)>& cost,
                                          const SwarmOptions& options) {
  for (const Unknown& unknown : unknowns) detail::check_range(unknown, "particle_swarm");
  const auto values_at = [&](const Eigen::VectorXd& point) {
    std::vector<double> values(unknowns.size());
    for (int u = 0; u < point.size(); ++u) values[u] = detail::searched_value(unknowns[u], point[u]);
    return values;
  };
  detail::Workers workers(options.threads);
  const detail::BatchCost batch = [&](const std::vector<Eigen::VectorXd>& points) {
    std::vector<double> costs(points.size());
    workers.for_each(detail::count(points),
                     [&](int k) { costs[k] = cost(Parameters(unknowns, values_at(points[k]))); });
    return costs;
  };
  const detail::SearchPath path = detail::swarm_search(detail::count(unknowns), batch,
                                                       {.particles = options.particles,
                                                        .max_calls = options.max_calls,
                                                        .patience = options.patience,
                                                        .tolerance = options.tolerance,
                                                        .seed = options.seed});
  const detail::Iterate& last = path.iterations.back();
  if (last.cost == detail::infinity)
    throw Error("the cost was not finite at any values that the swarm tried: narrow the ranges");
  SwarmResult result{Parameters(unknowns, values_at(last.point)), last.cost, path.converged};
  for (const detail::Iterate& step : path.iterations)
    result.iterations.push_back({step.calls, step.cost, values_at(step.point)});
  return result;
}

#endif

}  // namespace ddsindy
