#pragma once

#include <algorithm>
#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/discovery/family_pools.hpp"
#include "ddsindy/identify/formula_fit.hpp"
#include "ddsindy/selection/explanation.hpp"

namespace ddsindy::detail {

/// Up to `most` of the ranked proposals: the leading ones, and then in turn from every combination of size and era.
/// Those that balance a decay take their turns by family and support, as the regression often ranks them low.
inline std::vector<Proposal> varied_shortlist(const std::vector<Proposal>& ranked, int most) {
  std::vector<double> turns;
  for (int k = 0; k < count(ranked); ++k) {
    const Proposal& proposal = ranked[k];
    const bool decays = proposal.balances_decay();
    const auto turn = std::count_if(ranked.begin(), ranked.begin() + k, [&](const Proposal& other) {
      if (decays) return other.pool == proposal.pool && other.support == proposal.support && other.balances_decay();
      return other.size() == proposal.size() && std::min(other.era, 4) == std::min(proposal.era, 4);
    });
    const bool usual = proposal.size() >= 2 && proposal.size() <= 4;
    turns.push_back(usual ? static_cast<double>(turn) + (decays ? 0.5 : 0) : 3.0 * static_cast<double>(turn) + 1);
    if (proposal.size() == 0 || proposal.size() > std::max(3, ranked[0].size() + 1)) turns.back() = infinity;
    if (k < most / 6) turns.back() = -1;
  }
  std::vector<Proposal> chosen;
  for (const int k : ranking(turns)) {
    if (count(chosen) < most && std::isfinite(turns[k])) chosen.push_back(ranked[k]);
  }
  return chosen;
}

/// The search through the families for one choice of equation kinds and remembered columns.
class Discovery {
 public:
  Discovery(const Dataset& data, const Statements& frame, const std::vector<std::string>& columns,
            const std::vector<int>& remembered, double max_delay, const std::vector<Family>& families,
            const FitOptions& options)
      : study_(data, frame, columns, {}, options), library_(study_, remembered, max_delay), families_(families) {
    require_option(options.refine.value_or(true) || options.bootstrap == 0,
                   "the bootstrap resamples refined models: turn refinement on");
    Reach& reach = findings_.reach = Reach(count(columns));
    reach.window = max_delay;
    for (const int c : remembered) {
      reach.columns[c] = {max_delay, 0};
      reach.integrated[c] = 1;
    }
    findings_.proposals.resize(study_.states());
    for (int s = 0; s < study_.states(); ++s) {
      const RowPlans& plans = plans_.emplace_back(study_, s, reach, study_.for_subsets(reach));
      plans.require_rows(8);
      const bool noisy = study_.training[0].tracks[s].noise.noisy;
      const int points = noisy ? 2 : (plans.rows() < 300 ? 5 : 3);
      exact_.emplace_back(plans, RegressionSettings{500, points, noisy ? 1e-6 : 1e-11, true, true, noisy});
      quick_.emplace_back(plans, RegressionSettings{100, noisy ? 1 : 2, 1e-5, true, false, true});
    }
  }

  Fit run() && {
    screen_first_memory();
    findings_.winner = reconcile(study_, findings_.proposals, 20);
    if (study_.options.refine.value_or(true)) refine();
    if (findings_.refiner == nullptr) {
      for (const Regression& regression : exact_) findings_.regressions.push_back(&regression);
      settle_regression(study_, findings_.winner, false, 20);
    }
    const Hypothesis& winner = findings_.refiner != nullptr ? refiner_->best() : findings_.winner;
    findings_.names = readable_names(study_, winner);
    Fit fit = Conclusion(study_, findings_).run();
    if (fit.explained) fit.formula = formula_text(study_, winner, findings_.names);
    add_kernel_notes(fit);
    return fit;
  }

 private:
  [[nodiscard]] int challengers_each() const { return study_.states() == 1 ? 90 : 30; }

  Pool& new_pool(int state, std::vector<Expr> terms, const std::vector<Expr>& more) {
    terms.insert(terms.end(), more.begin(), more.end());
    return pools_.emplace_back(
        Pool{state, std::move(terms), false, &quick_[state], &exact_[state], 2.0 * count(families_)});
  }

  /// No memory is the first rival, then the families that read all columns at once, then the others. An equation
  /// that is exact with few terms needs no further search.
  void screen_first_memory() {
    std::vector<Pool*> batch;
    batch.reserve(study_.states());
    for (int s = 0; s < study_.states(); ++s) batch.push_back(&new_pool(s, library_.present_terms(s), {}));
    screen(batch, "no memory");
    for (int s = 0; s < study_.states(); ++s) {
      if (findings_.proposals[s].empty()) throw Error("the powers of the columns overflow: change their units");
    }
    for (const bool single_column : {false, true}) {
      batch.clear();
      for (int s = 0; s < study_.states(); ++s) {
        const Proposal& best = findings_.proposals[s][0];
        if (best.at_floor() && best.size() <= 4 && best.floor < 1e-7 * sum_of_squares(exact_[s].target()) + 1e-300)
          continue;
        for (const Family& family : families_) {
          if (single_column != (family.formula.find("$z") != std::string::npos)) continue;
          for (const std::vector<Expr>& terms : library_.instances(family, s))
            batch.push_back(&new_pool(s, library_.present_terms(s), terms));
        }
      }
      screen(batch, single_column ? "nonlinear memory" : "polynomial memory");
    }
  }

  /// Proposes from each pool, and ranks the results among those of its equation. Returns the new ones.
  std::vector<std::vector<Proposal>> screen(const std::vector<Pool*>& batch, const char* stage) {
    std::vector<std::vector<Proposal>> found(batch.size());
    std::vector<std::vector<std::string>> warnings(batch.size());
    std::atomic<int> done = 0;
    study_.workers.for_each(count(batch), [&](int k) {
      Pool& pool = *batch[k];
      const bool first = findings_.proposals[pool.state].empty();
      if (!first && study_.monitor.should_stop()) return;
      std::string fault;
      const std::vector<Eigen::MatrixXd> libraries = sample_libraries(pool, fault);
      if (libraries.empty()) return;
      pool.terms = Pool::pick(pool.terms, distinct_candidates(pool, libraries, warnings[k]));
      if (!first) warnings[k].clear();
      std::vector<Archive> archive{Archive(pool)};
      explore_subsets({&pool}, archive, 0.5, false);
      found[k] = Proposer(pool, archive[0], {.max_terms = first ? 8 : 6, .starts = 2, .swaps = 1, .budget = 5e4}).run();
      // The polynomials alone were tried first.
      std::erase_if(found[k], [&](const Proposal& proposal) {
        const std::vector<Expr> terms = Pool::pick(pool.terms, proposal.support);
        return !first && std::none_of(terms.begin(), terms.end(), [](const Expr& term) {
          return depends(term, uses::memory | uses::time | uses::parameter);
        });
      });
      study_.monitor.report(stage, ++done / static_cast<double>(batch.size()));
    });
    std::vector<std::vector<Proposal>> fresh(study_.states());
    for (int k = 0; k < count(batch); ++k) {
      for (std::vector<Proposal>* list : {&findings_.proposals[batch[k]->state], &fresh[batch[k]->state]}) {
        list->insert(list->end(), found[k].begin(), found[k].end());
      }
      findings_.warnings.insert(findings_.warnings.end(), warnings[k].begin(), warnings[k].end());
    }
    for (int s = 0; s < study_.states(); ++s) {
      for (Proposal& proposal : findings_.proposals[s]) proposal.unknowns = study_.completed(proposal.unknowns);
      rank_proposals(findings_.proposals[s]);
      rank_proposals(fresh[s]);
    }
    return fresh;
  }

  [[nodiscard]] std::vector<Proposal> challengers_from(const std::vector<std::vector<Proposal>>& ranked,
                                                       int each) const {
    std::vector<Proposal> challengers;
    for (const std::vector<Proposal>& own : ranked) {
      for (const Proposal& proposal : varied_shortlist(own, each)) challengers.push_back(proposal);
    }
    return challengers;
  }

  void refine() {
    const std::vector<Proposal> challengers = challengers_from(findings_.proposals, challengers_each());
    refiner_ = refinement_from(study_, findings_.reach, findings_.winner, challengers);
    if (refiner_) refiner_->compete(challengers);
    if (!refinement_worked(refiner_.get(), findings_.winner)) {
      findings_.warnings.emplace_back(refinement_failure);
      return;
    }
    findings_.refiner = refiner_.get();
    const int families = count(pools_);
    if (any_disturbed(refiner_->best(), refiner_->course())) scan_delays(families);
    revisit_families(families);
    exchange_kernels(families);
    share_kernels();
    for (int round = 0; round < 2 && add_memory(); ++round) share_kernels();
    findings_.explained = refiner_->find_explanation();
  }

  /// The pool's unknowns that the winner has too, by name and range, with their values there.
  [[nodiscard]] std::vector<std::pair<int, double>> shared_unknowns(const Pool& pool) const {
    const Hypothesis& best = refiner_->best();
    const Proposal& winner = best.equations[pool.state];
    std::vector<std::pair<int, double>> shared;
    for (const int own : pool.unknowns_of(pool.everything())) {
      for (const int theirs : winner.pool->unknowns_of(winner.support)) {
        const Unknown& a = study_.unknowns()[own];
        const Unknown& b = study_.unknowns()[theirs];
        if (a.name == b.name && a.lower == b.lower && a.upper == b.upper)
          shared.emplace_back(own, best.unknowns[theirs]);
      }
    }
    return shared;
  }

  [[nodiscard]] bool worth_revisiting(const Pool& pool) const {
    return &pool != refiner_->best().equations[pool.state].pool &&
           !refiner_->judge().at_floor(refiner_->best(), pool.state);
  }

  /// Families that share the winner's kernel or its nonlinearity are searched again with those unknowns held at the
  /// winner's values. The smaller search finds narrow basins that the first one missed.
  void revisit_families(int pools) {
    std::vector<Pool*> batch;
    for (int k = 0; k < pools; ++k) {
      std::vector<std::pair<int, double>> held = shared_unknowns(pools_[k]);
      if (held.empty() || !worth_revisiting(pools_[k])) continue;
      batch.push_back(&pools_.emplace_back(pools_[k]));
      batch.back()->held = std::move(held);
    }
    if (!batch.empty()) refiner_->compete(challengers_from(screen(batch, "related families"), challengers_each() / 3));
  }

  /// With noisy dynamics the regression drifts away from the true delay, wherever it starts. So each lag is frozen at
  /// eight delays, and its best balance against a decay is simulated from there.
  void scan_delays(int pools) {
    std::vector<Pool*> batch;
    for (int k = 0; k < pools; ++k) {
      for (const int u : pools_[k].unknowns_of(pools_[k].everything())) {
        const Unknown& delay = study_.unknowns()[u];
        for (int step = 1; step <= 8 && delay.name == "tau"; ++step) {
          batch.push_back(&pools_.emplace_back(pools_[k]));
          batch.back()->held = {{u, delay.lower + (delay.upper - delay.lower) * (step - 0.25) / 8}};
          batch.back()->frozen = true;
        }
      }
    }
    challenge_with(screen(batch, "delays"), 1, [](const Proposal& proposal) { return proposal.balances_decay(); });
  }

  /// Lets the best `each` wanted proposals of every pool compete.
  void challenge_with(const std::vector<std::vector<Proposal>>& proposals, int each,
                      const std::function<bool(const Proposal&)>& wanted) {
    std::vector<Proposal> challengers;
    for (const std::vector<Proposal>& ranked : proposals) {
      for (const Proposal& proposal : ranked) {
        const auto sent = std::count_if(challengers.begin(), challengers.end(),
                                        [&](const Proposal& other) { return other.pool == proposal.pool; });
        if (sent < each && wanted(proposal)) challengers.push_back(proposal);
      }
    }
    if (!challengers.empty()) refiner_->compete(challengers);
  }

  /// Every family tries the winner's mean delay and spread. Under noise the regression cannot rank such near rivals,
  /// so each family sends its best two that are no larger than the winner.
  void exchange_kernels(int pools) {
    const Hypothesis before = refiner_->best();
    const std::vector<KernelShape> shapes = kernels(model_of(study_, before));
    std::vector<Pool*> batch;
    for (int k = 0; k < pools; ++k) {
      const Pool& old = pools_[k];
      const auto shape = std::find_if(shapes.begin(), shapes.end(), [&](const KernelShape& kernel) {
        return kernel.state == study_.columns[old.state] && kernel.mean_delay > 0;
      });
      if (shape == shapes.end() || !worth_revisiting(old)) continue;
      std::vector<std::pair<int, double>> held = shared_unknowns(old);
      for (const int u : old.unknowns_of(old.everything())) {
        const Unknown& unknown = study_.unknowns()[u];
        if (const auto value = matching_value(unknown.name, shape->mean_delay, shape->spread))
          held.emplace_back(u, std::clamp(*value, unknown.lower, unknown.upper));
      }
      if (held.empty()) continue;
      batch.push_back(&pools_.emplace_back(old));
      batch.back()->held = std::move(held);
      batch.back()->frozen = any_disturbed(before, refiner_->course());
    }
    challenge_with(screen(batch, "other kernels"), 2, [&](const Proposal& proposal) {
      return proposal.size() <= before.equations[proposal.pool->state].size();
    });
  }

  /// Where structure is left in a state's residuals, tries each family beside the memory that it has.
  bool add_memory() {
    const Hypothesis before = refiner_->best();
    std::vector<Pool*> batch;
    for (int s = 0; s < study_.states(); ++s) {
      const Proposal& equation = before.equations[s];
      const std::vector<int> used = equation.pool->unknowns_of(equation.support);
      const double correlation =
          autocorrelation(before.residuals[s], 1) * std::sqrt(static_cast<double>(before.residuals[s].size()));
      if (used.empty() || refiner_->judge().at_floor(before, s) || correlation < 3.5 || study_.monitor.should_stop())
        continue;
      std::vector<Expr> kept = library_.present_terms(s);
      for (const Expr& term : Pool::pick(equation.pool->terms, equation.support)) intern(kept, term);
      const bool noisy = study_.training[0].tracks[s].noise.noisy;
      for (const Family& family : families_) {
        if (noisy && family.formula.find("$z") != std::string::npos) continue;
        for (const std::vector<Expr>& terms : library_.instances(family, s)) {
          batch.push_back(&new_pool(s, kept, terms));
          for (const int u : used) batch.back()->held.emplace_back(u, before.unknowns[u]);
        }
      }
    }
    if (batch.empty()) return false;
    refiner_->extend_unknowns();
    findings_.winner.unknowns = study_.completed(findings_.winner.unknowns);
    refiner_->compete(challengers_from(screen(batch, "further memory"), challengers_each() / 3));
    return !same_terms(refiner_->best(), before);
  }

  /// Lets each equation try the kernel of each other one, which saves its unknowns where the two are the same.
  void share_kernels() {
    for (int pair = 0; pair < study_.states() * study_.states(); ++pair) {
      const Hypothesis best = refiner_->best();
      const Proposal& giver = best.equations[pair / study_.states()];
      const Proposal& taker = best.equations[pair % study_.states()];
      const std::vector<int> given = giver.pool->unknowns_of(giver.support);
      const std::vector<int> own = taker.pool->unknowns_of(taker.support);
      if (given.empty() || own.empty() ||
          std::find_first_of(given.begin(), given.end(), own.begin(), own.end()) != given.end())
        continue;
      std::vector<Expr> borrowed;
      for (const Expr& term : giver.pool->terms) {
        const std::vector<int> needs = parameters_of({term});
        const bool renewal = study_.statements.equations[taker.pool->state].kind == EquationKind::renewal;
        if (needs.empty() || !std::includes(given.begin(), given.end(), needs.begin(), needs.end())) continue;
        if (!renewal || !uses_present(term, study_.columns[taker.pool->state])) borrowed.push_back(term);
      }
      Pool& pool = new_pool(taker.pool->state, library_.present_terms(taker.pool->state), borrowed);
      const Eigen::MatrixXd library = pool.design(*pool.exact, pool.everything())(best.unknowns);
      if (!all_finite(library) || study_.monitor.should_stop()) continue;
      SubsetSearch search(library, pool.exact->target(), 1e6, 2);
      std::vector<Entry> entries;
      for (int size = std::max(1, taker.size() - 1); size <= taker.size(); ++size) {
        for (const Subset& subset : search.best(size)) {
          const Proposal proposal = polished({&pool, subset.terms, best.unknowns}, 0);
          if (std::isfinite(proposal.sum_of_squares)) entries.push_back({best.with(proposal)});
        }
      }
      refiner_->race(entries);
      if (!same_terms(refiner_->best(), best)) refiner_->compete({});
    }
  }

  Study study_;
  FamilyPools library_;
  const std::vector<Family>& families_;
  std::deque<RowPlans> plans_;
  std::deque<Regression> exact_;
  std::deque<Regression> quick_;
  std::deque<Pool> pools_;
  std::unique_ptr<Refiner> refiner_;
  Findings findings_;
};

}  // namespace ddsindy::detail
