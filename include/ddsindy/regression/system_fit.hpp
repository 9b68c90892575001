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

  void put(const Proposal& proposal) {
    equations[proposal.state()] = proposal;
    for (const int u : proposal.used_unknowns()) unknowns[u] = proposal.unknowns[u];
  }

  [[nodiscard]] Hypothesis hypothesis() const { return {{equations.begin(), equations.end()}, unknowns}; }

  /// Polishes the equations together, and returns the cost.
  double polish(bool whole_too, int iterations);

  /// Ends a fit by regression alone: makes the whole unknowns whole, and polishes the others.
  void round_unknowns(int iterations);
};

/// One system from the ranked proposals of each equation. Where equations share unknowns, each in turn sets them for
/// the others, and the system that fits best after a joint polish wins.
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
  make_whole(*equations[0].candidates->problem, used, rounded, refit, !equations[0].candidates->vary);
}

/// The best right-hand side of an equation when the unknowns of `lead` are set by it.
inline Proposal best_given(const std::vector<Proposal>& proposals, const Proposal& lead) {
  constexpr int tried = 12;  // The leading supports of three or four sizes.
  std::vector<Proposal> refitted(proposals.begin(), proposals.begin() + std::min(count(proposals), tried));
  for (Proposal& proposal : refitted) {
    for (const int u : lead.used_unknowns()) proposal.unknowns[u] = lead.unknowns[u];
    proposal = polished(proposal, 0);
  }
  rank_proposals(refitted);
  return refitted.empty() ? proposals[0] : refitted[0];
}

DDSINDY_INLINE SystemFit reconcile(const Problem& problem, const std::vector<std::vector<Proposal>>& proposals,
                                   int iterations) {
  SystemFit separate{std::vector<Proposal>(problem.states()), problem.middle()};
  std::vector<Criterion> criteria;
  int uses = 0;
  for (const std::vector<Proposal>& ranked : proposals) {
    separate.put(ranked[0]);
    criteria.push_back({ranked[0].samples, ranked[0].floor});
    uses += count(ranked[0].used_unknowns());
  }
  const bool shared = uses > count(free_unknowns(separate.equations, true));
  std::vector<SystemFit> systems{separate};
  for (int leader = 0; leader < problem.states() && shared; ++leader) {
    const Proposal& lead = proposals[leader][0];
    if (lead.used_unknowns().empty()) continue;
    SystemFit& system = systems.emplace_back(separate);
    for (int e = 0; e < problem.states(); ++e) {
      if (e != leader) system.put(best_given(proposals[e], lead));
    }
    system.put(lead);
  }
  std::vector<double> scores(systems.size());
  problem.workers.for_each(count(systems), [&](int k) {
    scores[k] =
        std::isfinite(systems[k].polish(true, iterations)) ? price_of(systems[k].equations, criteria) : infinity;
    for (int e = 0; e < problem.states(); ++e) scores[k] += criteria[e].misfit(systems[k].equations[e].sum_of_squares);
  });
  const int best = ranking(scores).front();
  if (!std::isfinite(scores[best]))
    throw Error("no values of the shared unknowns suit all equations: check their ranges");
  return systems[best];
}

#endif

}  // namespace ddsindy::detail
