#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "ddsindy/discovery/family_proposals.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/selection/elimination.hpp"
#endif

namespace ddsindy::detail {

/// The families' proposals, and the further ones that the winner of their simulations suggests.
class FamilySpace final : public FamilyProposals {
 public:
  using FamilyProposals::FamilyProposals;

  void extend(StepwiseSearch& search) override;

 private:
  /// The pool's unknowns that the winner has too, by role and range, with their values there.
  [[nodiscard]] std::vector<std::pair<int, double>> shared_unknowns(const Pool& pool, const Hypothesis& best) const;

  /// Families that share the winner's kernel or its nonlinearity are searched again with those unknowns held at the
  /// winner's values. The smaller search finds narrow basins that the first one missed.
  void revisit_families(StepwiseSearch& search);

  /// Every guided form tries the winner's lag, which noise may have hidden from the scan.
  void exchange_forms(StepwiseSearch& search);

  /// For the unknowns of new pools.
  void make_room(StepwiseSearch& search) {
    search.board().extend_unknowns();
    regression.unknowns = problem.completed(regression.unknowns);
  }

  /// Where structure is left in a state's residuals, scans for one more term beside those that it has.
  bool add_memory(StepwiseSearch& search);

  /// Offers each equation the best subsets of its memory and all linear terms, and then all quadratic ones. True if the
  /// winner changed.
  bool eliminate(StepwiseSearch& search);
};

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE void FamilySpace::extend(StepwiseSearch& search) {
  constexpr int further_memories = 2;
  if (!problem.is_spent()) revisit_families(search);
  if (!problem.is_spent()) exchange_forms(search);
  for (int round = 0; round < problem.states() && !problem.is_spent(); ++round) {
    if (!eliminate(search)) break;
  }
  problem.renew_work();  // A missing term matters more than any near rival.
  for (int round = 0; round < (costly_ ? 1 : further_memories) && !problem.is_spent(); ++round) {
    if (!add_memory(search)) break;
  }
}

DDSINDY_INLINE std::vector<std::pair<int, double>> FamilySpace::shared_unknowns(const Pool& pool,
                                                                                const Hypothesis& best) const {
  const SparseEquation& winner = best.equations[pool.state];
  std::vector<std::pair<int, double>> shared;
  for (const int own : pool.unknowns_of(pool.everything())) {
    for (const int theirs : winner.used_unknowns()) {
      const Unknown& a = problem.unknowns()[own];
      const Unknown& b = problem.unknowns()[theirs];
      if (a.lower == b.lower && a.upper == b.upper && role_of(own, pool.terms) == role_of(theirs, winner.terms()))
        shared.emplace_back(own, best.unknowns[theirs]);
    }
  }
  return shared;
}

DDSINDY_INLINE void FamilySpace::revisit_families(StepwiseSearch& search) {
  std::vector<Pool*> batch;
  for (const Pool* pool : blind_) {
    const std::vector<std::pair<int, double>> held = shared_unknowns(*pool, search.best());
    if (held.empty() || pool == search.best().equations[pool->state].candidates ||
        search.board().score().near_floor(search.best(), pool->state))
      continue;
    batch.push_back(&pools_.emplace_back(*pool));
    batch.back()->held = held;
  }
  if (!batch.empty()) search.run(challengers_from(screen(batch, "related families"), places() / 3));
}

DDSINDY_INLINE void FamilySpace::exchange_forms(StepwiseSearch& search) {
  const Hypothesis before = search.best();
  std::vector<Pool*> batch;
  for (const SparseEquation& equation : before.equations) {
    const int s = equation.state();
    const Program program(equation.terms(), problem.columns);
    if (program.lags.size() != 1 || search.board().score().near_floor(before, s)) continue;
    const Place place{program.lags[0].column, value_of(program.lags[0].delay, before.unknowns)};
    add_pools(s, GuidedSearch(library_, families_, exact_[s], s).at(place), batch);
  }
  for (Pool* pool : batch) pool->frozen = true;
  make_room(search);
  // Under noise the regression cannot rank such near rivals, so each form sends its best two that are no larger.
  std::vector<Proposal> chosen;
  std::map<const Candidates*, int> sent;
  for (const std::vector<Proposal>& ranked : screen(batch, "other forms")) {
    for (const Proposal& proposal : ranked) {
      if (proposal.size() <= before.equations[proposal.state()].size() && sent[proposal.candidates]++ < 2)
        chosen.push_back(proposal);
    }
  }
  if (!chosen.empty()) search.run(chosen);
}

DDSINDY_INLINE bool FamilySpace::add_memory(StepwiseSearch& search) {
  constexpr double significant = 3.5;  // Standard errors of the residuals' autocorrelation.
  const Hypothesis before = search.best();
  std::vector<Pool*> batch;
  for (int s = 0; s < problem.states(); ++s) {
    const Eigen::VectorXd& residuals = before.residuals[problem.observation_of(s)];
    const bool structured = autocorrelation(residuals, 1) * std::sqrt(count(residuals)) >= significant;
    if (!structured || families_.empty() || search.board().score().near_floor(before, s) ||
        problem.monitor.should_stop())
      continue;
    add_pools(s, leads_beside(before.equations[s], before.unknowns), batch);
  }
  if (batch.empty()) return false;
  make_room(search);
  search.run(challengers_from(screen(batch, "further memory"), places() / 3));
  return !same_terms(search.best(), before);
}

DDSINDY_INLINE bool FamilySpace::eliminate(StepwiseSearch& search) {
  constexpr int highest_degree = 2;
  constexpr int most_terms = 17;  // Quadratics in four columns, and two memories.
  const Hypothesis best = search.best();
  const SimulationScore score = search.board().score();
  std::vector<std::vector<Guesses>> found(problem.states());
  problem.workers.for_each(problem.states(), [&](int s) {
    const SparseEquation& equation = best.equations[s];
    Hypothesis from = best;
    for (int degree = 1; degree <= highest_degree && !score.exact(best, s); ++degree) {
      Support support = equation.candidates->everything();
      std::erase_if(support, [&](int j) {
        const Expr& term = equation.candidates->terms[j];
        const bool active = std::binary_search(equation.support.begin(), equation.support.end(), j);
        return !(present_degree(term) <= degree) && !(active && depends(term, uses::memory | uses::time));
      });
      if (count(support) > most_terms || !from.simulated() || problem.monitor.should_stop()) break;
      if (support == equation.support) continue;
      const Elimination elimination(search.board().plan(), from, s, support);
      for (Guesses& guesses : elimination.rivals_of(best, score)) found[s].push_back(std::move(guesses));
      from = elimination.wide();
    }
  });
  return search.offer(std::move(found));
}

#endif

}  // namespace ddsindy::detail
