#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <vector>

#include "ddsindy/optimize/box.hpp"

#ifdef DDSINDY_DEFINE_OPTIMIZE
#include "ddsindy/core/error.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/optimize/search_log.hpp"
#include "ddsindy/optimize/space_filling.hpp"
#endif

namespace ddsindy::detail {

struct SwarmSettings {
  int particles = 20;
  int first_points = 64;  ///< Space-filling points in the first batch, at least `particles`. The best become particles.
  int max_calls = 2000;
  int patience = 15;        ///< So many stalled iterations in a row end the search.
  double tolerance = 1e-3;  ///< An iteration has stalled if it lowers the best cost by no more than this.
  std::uint64_t seed = 0;
};

/// Minimises over the unit cube. The path has at least one iteration, and its cost is infinite if no point was
/// feasible.
SearchPath swarm_search(int dimensions, const BatchCost& cost, const SwarmSettings& settings,
                        const KeepSearching& keep_searching = {});

#ifdef DDSINDY_DEFINE_OPTIMIZE

struct Particle {
  Eigen::VectorXd position{};
  Eigen::VectorXd velocity{};
  Eigen::VectorXd best{};
  double best_cost = infinity;

  /// One step toward its own best point and the guide's, with Clerc and Kennedy's constriction weights.
  void fly(const Eigen::VectorXd& guide, Random& random) {
    const double inertia = 0.73;
    const double pull = 1.49;
    for (Eigen::Index d = 0; d < position.size(); ++d) {
      // A particle that has never been feasible has no place of its own to return to.
      const double own = best_cost < infinity ? random.uniform() * (best[d] - position[d]) : 0;
      const double social = random.uniform() * (guide[d] - position[d]);
      velocity[d] = inertia * velocity[d] + pull * (own + social);
      const double unbounded = position[d] + velocity[d];
      position[d] = std::clamp(unbounded, 0.0, 1.0);
      if (position[d] != unbounded) velocity[d] = 0;
    }
  }
};

/// The best of a particle and three others drawn at random. News spreads more slowly than when all follow the
/// leader, which keeps several basins alive.
inline const Particle& guide_for(const Particle& particle, const std::vector<Particle>& swarm, Random& random) {
  const Particle* guide = &particle;
  for (int draw = 0; draw < 3; ++draw) {
    const Particle& other = swarm[random.below(count(swarm))];
    if (other.best_cost < guide->best_cost) guide = &other;
  }
  return *guide;
}

DDSINDY_INLINE SearchPath swarm_search(int dimensions, const BatchCost& cost, const SwarmSettings& settings,
                                       const KeepSearching& keep_searching) {
  require_option(dimensions >= 0 && dimensions <= 1000, "a search takes from 0 to the limit of 1000 unknowns");
  require_option(settings.particles >= 2 && settings.particles <= 100'000,
                 "the number of particles must be from 2 to the limit of 100000");
  require_option(settings.first_points >= 0, "the search's first_points must be 0 or more");
  SearchLog log(cost, keep_searching,
                {.max_calls = settings.max_calls, .patience = settings.patience, .tolerance = settings.tolerance});
  Random random(settings.seed);
  SpaceFilling fresh(dimensions, random);

  const int first = dimensions == 0 ? 1 : std::max(settings.first_points, settings.particles);
  std::vector<Eigen::VectorXd> points = fresh.take(log.allowed(first));
  std::vector<double> costs = log.evaluate(points);
  std::vector<Particle> swarm;
  for (const int i : ranking(costs)) {
    if (count(swarm) == settings.particles) break;
    Eigen::VectorXd velocity(dimensions);
    for (int d = 0; d < dimensions; ++d) velocity[d] = (random.uniform() - points[i][d]) / 4;
    swarm.push_back({.position = points[i], .velocity = velocity, .best = points[i], .best_cost = costs[i]});
  }

  while (!log.finished()) {
    points.resize(log.allowed(count(swarm)));
    for (int i = 0; i < count(points); ++i) {
      const Particle& guide = guide_for(swarm[i], swarm, random);
      if (guide.best_cost < infinity) {
        swarm[i].fly(guide.best, random);
      } else {
        swarm[i].position = fresh.next();
      }
      points[i] = swarm[i].position;
    }
    costs = log.evaluate(points);
    for (int i = 0; i < count(points); ++i) {
      if (costs[i] >= swarm[i].best_cost) continue;
      swarm[i].best = points[i];
      swarm[i].best_cost = costs[i];
    }
  }
  return log.path();
}

#endif

}  // namespace ddsindy::detail
