#pragma once

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/regression/pool.hpp"

namespace ddsindy::detail {

/// The proposals that go on to the next, costlier stage: a stratified sample of the ranked ones.
///
/// A regression ranks like models well and unlike ones badly. A short memory imitates the derivative, and under noise
/// an extra term does. So only the leaders get their places by rank. The other places go in turns to the best of each
/// stratum: of each size and class of delay, and among relaxations of each class and of each drive.
std::vector<Proposal> shortlist(const std::vector<Proposal>& ranked, int places);

/// The shortlist of each equation for simulation.
std::vector<Proposal> challengers_from(const std::vector<std::vector<Proposal>>& ranked, int places);

#ifdef DDSINDY_DEFINE_REGRESSION

/// Whether it is a relaxation, x' = -a x + b f: the state follows one drive.
inline bool is_relaxation(const Proposal& proposal) {
  const Expr state = column(proposal.pool().problem->columns[proposal.state()]);
  const auto decays = [&](int k) {
    return same(proposal.pool().terms[proposal.support[k]], state) &&
           (proposal.coefficients.size() == 0 || proposal.coefficients[k] < 0);
  };
  return proposal.size() == 2 && (decays(0) || decays(1));
}

DDSINDY_INLINE std::vector<Proposal> shortlist(const std::vector<Proposal>& ranked, int places) {
  constexpr int places_per_leader = 4;
  constexpr int any = -1;
  std::map<std::tuple<int, int, const Candidates*, Support>, int> turns_taken;
  std::vector<double> turns;
  for (const Proposal& proposal : ranked) {
    const auto next_turn = [&](int size, int delay_class, bool of_terms) {
      return turns_taken[{size, delay_class, of_terms ? proposal.candidates : nullptr,
                          of_terms ? proposal.support : Support()}]++;
    };
    const int twins = next_turn(proposal.size(), proposal.delay_class, true);
    const int peers = is_relaxation(proposal)
                          ? std::min(next_turn(any, proposal.delay_class, false), next_turn(any, any, true))
                          : next_turn(proposal.size(), proposal.delay_class, false);
    const bool leader = count(turns) * places_per_leader < places;
    turns.push_back(leader ? -1 : peers + twins);
  }
  std::vector<int> order = ranking(turns);
  order.resize(std::min(places, count(order)));
  std::vector<Proposal> chosen;
  chosen.reserve(order.size());
  for (const int k : order) chosen.push_back(ranked[k]);
  return chosen;
}

DDSINDY_INLINE std::vector<Proposal> challengers_from(const std::vector<std::vector<Proposal>>& ranked, int places) {
  std::vector<Proposal> challengers;
  for (const std::vector<Proposal>& own : ranked) {
    for (Proposal& proposal : shortlist(own, places)) challengers.push_back(std::move(proposal));
  }
  return challengers;
}

#endif

}  // namespace ddsindy::detail
