#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/regression/pool.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/regression/polish.hpp"
#endif

namespace ddsindy::detail {

/// One proposal for each state, with their shared unknowns.
struct SystemFit {
  std::vector<Proposal> equations{};
  Eigen::VectorXd unknowns{};
  double score = infinity;

  [[nodiscard]] Hypothesis hypothesis() const { return {{equations.begin(), equations.end()}, unknowns}; }

  /// Polishes the equations together, and returns the cost.
  double polish(bool whole_too, int iterations);

  /// Ends a fit by regression alone: makes the whole unknowns whole, and polishes the others.
  void round_unknowns(int iterations);
};

/// The best proposal of each equation, polished together so that they agree on the unknowns that they share.
SystemFit reconcile(const Problem& problem, const std::vector<std::vector<Proposal>>& proposals, int iterations);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE double SystemFit::polish(bool whole_too, int iterations) {
  constexpr double precision = 1e-5;  // Of the cost for each row: these may be the final numbers.
  const double cost =
      Projection(equations, unknowns, free_unknowns(equations, whole_too), false).run(iterations, precision);
  if (std::isfinite(cost)) unknowns = equations[0].unknowns;
  return cost;
}

DDSINDY_INLINE void SystemFit::round_unknowns(int iterations) {
  std::vector<int> used;
  for (const Proposal& equation : equations) {
    for (const int u : equation.used_unknowns()) used = exchanged(used, u, u);
  }
  Eigen::VectorXd rounded = unknowns;
  const auto refit = [&](Eigen::VectorXd& values) {
    unknowns = values;
    const double cost = polish(false, iterations);
    values = unknowns;
    return cost;
  };
  make_whole(*equations[0].candidates->problem, used, rounded, refit);
}

DDSINDY_INLINE SystemFit reconcile(const Problem& problem, const std::vector<std::vector<Proposal>>& proposals,
                                   int iterations) {
  SystemFit system{{}, problem.middle()};
  for (const std::vector<Proposal>& ranked : proposals) {
    system.equations.push_back(ranked[0]);
    for (const int u : ranked[0].used_unknowns()) system.unknowns[u] = ranked[0].unknowns[u];
  }
  if (!std::isfinite(system.polish(true, iterations)))
    throw Error("no values of the shared unknowns suit all equations: check their ranges");
  return system;
}

#endif

}  // namespace ddsindy::detail
