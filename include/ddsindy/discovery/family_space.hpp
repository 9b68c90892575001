#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/discovery/family_proposals.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/estimation/misfit.hpp"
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

  static bool worth_revisiting(const Pool& pool, StepwiseSearch& search) {
    return &pool != search.best().equations[pool.state].candidates &&
           !search.board().score().near_floor(search.best(), pool.state);
  }

  Pool* copy_holding(const Pool& pool, std::vector<std::pair<int, double>> held, bool frozen);

  /// Families that share the winner's kernel or its nonlinearity are searched again with those unknowns held at the
  /// winner's values. The smaller search finds narrow basins that the first one missed.
  void revisit_families(StepwiseSearch& search);

  /// With process noise the regression drifts away from the true delay, wherever it starts. So each lag is frozen at
  /// evenly spaced delays, and its best relaxation is simulated from there.
  void scan_delays(StepwiseSearch& search);

  /// Lets the best `each` wanted proposals of every pool compete.
  static void challenge_with(StepwiseSearch& search, const std::vector<std::vector<Proposal>>& found, int each,
                             FunctionRef<bool(const Proposal&)> wanted);

  /// Every family tries the winner's mean delay and spread. Under noise the regression cannot rank such near rivals,
  /// so each family sends its best two that are no larger than the winner.
  void exchange_kernels(StepwiseSearch& search);

  /// Every guided form tries the winner's lag, which noise may have hidden from the scan.
  void exchange_forms(StepwiseSearch& search);

  /// For the unknowns of new pools.
  void make_room(StepwiseSearch& search) {
    search.board().extend_unknowns();
    regression.unknowns = problem.completed(regression.unknowns);
  }

  /// Where structure is left in a state's residuals, tries each family beside the memory that it has.
  bool add_memory(StepwiseSearch& search);

  /// Offers each equation the best subsets of its memory and all linear terms, and then all quadratic ones. True if the
  /// winner changed.
  bool eliminate(StepwiseSearch& search);

  /// Lets each equation try the kernel of each other one, which saves its unknowns where the two are the same.
  void share_kernels(StepwiseSearch& search);
};

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE void FamilySpace::extend(StepwiseSearch& search) {
  constexpr int further_memories = 2;
  if (!problem.is_spent() && has_process_noise(search.best(), search.board().plan())) scan_delays(search);
  if (!problem.is_spent()) revisit_families(search);
  if (!problem.is_spent()) exchange_kernels(search);
  if (!problem.is_spent()) exchange_forms(search);
  share_kernels(search);
  for (int round = 0; round < problem.states() && !problem.is_spent(); ++round) {
    if (!eliminate(search)) break;
  }
  problem.renew_work();  // A missing term matters more than any near rival.
  for (int round = 0; round < (costly_ ? 1 : further_memories) && !problem.is_spent() && add_memory(search); ++round)
    share_kernels(search);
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

DDSINDY_INLINE Pool* FamilySpace::copy_holding(const Pool& pool, std::vector<std::pair<int, double>> held,
                                               bool frozen) {
  Pool& copy = pools_.emplace_back(pool);
  copy.held = std::move(held);
  copy.frozen = frozen;
  return &copy;
}

DDSINDY_INLINE void FamilySpace::revisit_families(StepwiseSearch& search) {
  std::vector<Pool*> batch;
  for (const Pool* pool : blind_) {
    const std::vector<std::pair<int, double>> held = shared_unknowns(*pool, search.best());
    if (!held.empty() && worth_revisiting(*pool, search)) batch.push_back(copy_holding(*pool, held, false));
  }
  if (!batch.empty()) search.run(challengers_from(screen(batch, "related families"), places() / 3));
}

DDSINDY_INLINE void FamilySpace::scan_delays(StepwiseSearch& search) {
  constexpr int delays = 8;  // A basin is about half a cycle wide, and the bound on the memory a few cycles at most.
  std::vector<Pool*> batch;
  for (const Pool* pool : blind_) {
    for (const int u : pool->unknowns_of(pool->everything())) {
      const Unknown& range = problem.unknowns()[u];
      for (int step = 1; step <= delays && role_of(u, pool->terms) == Role::lag; ++step)
        batch.push_back(copy_holding(*pool, {{u, std::lerp(range.lower, range.upper, (step - 0.25) / delays)}}, true));
    }
  }
  challenge_with(search, screen(batch, "delays"), 1, [](const Proposal& p) { return is_relaxation(p); });
}

DDSINDY_INLINE void FamilySpace::challenge_with(StepwiseSearch& search, const std::vector<std::vector<Proposal>>& found,
                                                int each, FunctionRef<bool(const Proposal&)> wanted) {
  std::vector<Proposal> chosen;
  std::map<const Candidates*, int> sent;
  for (const std::vector<Proposal>& ranked : found) {
    for (const Proposal& proposal : ranked) {
      if (wanted(proposal) && sent[proposal.candidates]++ < each) chosen.push_back(proposal);
    }
  }
  if (!chosen.empty()) search.run(chosen);
}

DDSINDY_INLINE void FamilySpace::exchange_kernels(StepwiseSearch& search) {
  const Hypothesis before = search.best();
  const std::vector<KernelShape> shapes = kernels(model_of(problem, before));
  std::vector<Pool*> batch;
  for (const Pool* pool : blind_) {
    const Pool& old = *pool;
    const auto shape = std::find_if(shapes.begin(), shapes.end(), [&](const KernelShape& kernel) {
      return kernel.state == problem.columns[old.state] && kernel.mean_delay > 0;
    });
    if (shape == shapes.end() || (costly_ && !is_polynomial_family(old)) || !worth_revisiting(old, search)) continue;
    std::vector<std::pair<int, double>> held = shared_unknowns(old, before);
    for (const int u : old.unknowns_of(old.everything())) {
      if (const auto value = value_for_moments(role_of(u, old.terms), shape->mean_delay, shape->spread))
        held.emplace_back(u, std::clamp(*value, problem.unknowns()[u].lower, problem.unknowns()[u].upper));
    }
    if (!held.empty()) batch.push_back(copy_holding(old, held, has_process_noise(before, search.board().plan())));
  }
  challenge_with(search, screen(batch, "other kernels"), 2, [&](const Proposal& proposal) {
    return proposal.size() <= before.equations[proposal.state()].size();
  });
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
  challenge_with(search, screen(batch, "other forms"), 2, [&](const Proposal& proposal) {
    return proposal.size() <= before.equations[proposal.state()].size();
  });
}

DDSINDY_INLINE bool FamilySpace::add_memory(StepwiseSearch& search) {
  constexpr double significant = 3.5;  // Standard errors of the residuals' autocorrelation.
  const Hypothesis before = search.best();
  std::vector<Pool*> batch;
  for (int s = 0; s < problem.states(); ++s) {
    const std::vector<int> used = before.equations[s].used_unknowns();
    const Eigen::VectorXd& residuals = before.residuals[problem.observation_of(s)];
    const bool structured = autocorrelation(residuals, 1) * std::sqrt(count(residuals)) >= significant;
    if (!structured || families_.empty() || search.board().score().near_floor(before, s) ||
        problem.monitor.should_stop())
      continue;
    add_pools(s, leads_beside(before.equations[s], before.unknowns), batch);
    if (used.empty()) continue;
    std::vector<Expr> kept = library_.present_terms(s);
    for (const Expr& term : before.equations[s].terms()) intern(kept, term);
    for (const Family& family : families_) {
      if (family.guided || (problem.training[0].tracks[s].noise.noisy && FamilyPools::per_column(family))) continue;
      for (const std::vector<Expr>& terms : library_.instances(family, s)) {
        batch.push_back(&new_pool(s, kept, terms));
        for (const int u : used) batch.back()->held.emplace_back(u, before.unknowns[u]);
      }
    }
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

DDSINDY_INLINE void FamilySpace::share_kernels(StepwiseSearch& search) {
  for (int pair = 0; pair < problem.states() * problem.states(); ++pair) {
    const Hypothesis best = search.best();
    const SparseEquation& giver = best.equations[pair / problem.states()];
    const SparseEquation& taker = best.equations[pair % problem.states()];
    const std::vector<int> given = giver.used_unknowns();
    const std::vector<int> own = taker.used_unknowns();
    if (given.empty() || own.empty() ||
        std::find_first_of(given.begin(), given.end(), own.begin(), own.end()) != given.end())
      continue;
    std::vector<Expr> borrowed;
    for (const Expr& term : giver.candidates->terms) {
      const std::vector<int> needs = parameters_of({term});
      if (needs.empty() || !std::includes(given.begin(), given.end(), needs.begin(), needs.end())) continue;
      if (problem.differential(taker.state()) || !uses_present(term, problem.columns[taker.state()]))
        borrowed.push_back(term);
    }
    const Pool& pool = new_pool(taker.state(), library_.present_terms(taker.state()), borrowed);
    const Eigen::MatrixXd library = pool.design(*pool.exact, pool.everything())(best.unknowns);
    if (!all_finite(library) || problem.monitor.should_stop()) continue;
    SubsetSearch subsets(library, pool.exact->target(), 1e6, 2);
    std::vector<Guesses> entrants;
    for (int size = std::max(1, taker.size() - 1); size <= taker.size(); ++size) {
      for (const Subset& subset : subsets.best(size)) {
        const Proposal proposal = polished({pool, subset.terms, best.unknowns}, 0);
        if (std::isfinite(proposal.sum_of_squares)) entrants.push_back({best.with(proposal, proposal.unknowns)});
      }
    }
    search.board().enter(entrants);
    if (!same_terms(search.best(), best)) search.run({});
  }
}

#endif

}  // namespace ddsindy::detail
