#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <deque>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/discovery/description.hpp"
#include "ddsindy/discovery/guided_search.hpp"
#include "ddsindy/regression/polish.hpp"
#include "ddsindy/selection/model_space.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/discovery/tautology.hpp"
#include "ddsindy/regression/proposer.hpp"
#include "ddsindy/regression/screening.hpp"
#include "ddsindy/regression/shortlist.hpp"
#endif

namespace ddsindy::detail {

/// So many samples of a rough input make each evaluation of a memory costly.
inline constexpr double long_memory = 300;

/// What regression makes of the present-time polynomials, alone and with each family, for one choice of equation kinds
/// and remembered columns.
class FamilyProposals : public ModelSpace {
 public:
  FamilyProposals(const Dataset& data, const Statements& frame, const std::vector<std::string>& columns,
                  const std::vector<int>& remembered, double max_delay, const std::vector<Family>& families,
                  const FitOptions& options);

  /// The polynomials alone are the first rival. Then come the cheap searches before the costly ones, until an equation
  /// is exact with few terms.
  void propose() override;

  void finish_regression() override { regression.round_unknowns(full_iterations); }

  [[nodiscard]] std::string name_of(int unknown, const Hypothesis& winner) const override {
    return readable_names(problem, winner).at(unknown);
  }

  /// For each equation that no regression made exact, where a free function fits it best.
  std::vector<Place> unnamed;

 protected:
  [[nodiscard]] bool is_settled(int s) const;

  /// Whether a further term would have nothing to explain, though another form may still be simpler.
  [[nodiscard]] bool is_at_floor(int s) const;

  [[nodiscard]] bool is_open(int s) const {
    return !is_settled(s) && !families_.empty() && !problem.monitor.should_stop();
  }

  /// Searches all the unknowns of the families that need no guide: those that read one column, or all at once.
  void search_blindly(bool per_column, const char* stage);

  void add_pools(int s, const std::vector<Lead>& leads, std::vector<Pool*>& batch);

  /// Screens the leads of each equation that is still open.
  void follow(const char* stage, FunctionRef<std::vector<Lead>(int)> leads_of);

  /// Leads for one more term beside the equation, which keeps all its candidates that need no further unknown.
  std::vector<Lead> leads_beside(const SparseEquation& equation, const Eigen::VectorXd& values);

  /// On clean data, adds one term after another to the best small proposal, for as long as that pays well.
  void grow();

  [[nodiscard]] bool is_polynomial(const Expr& term, int s) const;

  /// On the first shortlist of each equation: a few for each family. Later ones have a third as many.
  [[nodiscard]] int places() const { return problem.states() == 1 ? 90 : 30; }

  Pool& new_pool(int state, std::vector<Expr> terms, const std::vector<Expr>& more);

  /// Proposes from each pool, and ranks the results among those of its equation. Returns the new ones.
  std::vector<std::vector<Proposal>> screen(const std::vector<Pool*>& batch, const char* stage);

  /// Whether a form of the present leaves a tenth of the rate's variation. Its shape then says nothing, and steep ones
  /// are very slow to simulate.
  static bool is_idle_form(const Proposal& proposal);

  /// Whether all its unknowns are a kernel's.
  static bool is_polynomial_family(const Pool& pool);

  FamilyPools library_;
  std::vector<Family> families_;
  std::vector<std::vector<Expr>> polynomials_;
  /// For a long response, nonlinear forms are tried only under the kernel that a linear one has found.
  bool costly_ = false;
  std::vector<double> brief_;  ///< For each state.
  std::vector<Pool*> blind_;   ///< Those whose unknowns were all searched: first each equation's polynomials.
  std::vector<const Candidates*> grown_;
  std::deque<RowPlans> plans_;
  std::deque<Regression> exact_;
  std::deque<Regression> quick_;
  std::deque<Pool> pools_;
};

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE FamilyProposals::FamilyProposals(const Dataset& data, const Statements& frame,
                                                const std::vector<std::string>& columns,
                                                const std::vector<int>& remembered, double max_delay,
                                                const std::vector<Family>& families, const FitOptions& options)
    : ModelSpace(data, frame, columns, {}, options), library_(problem, remembered, max_delay), families_(families) {
  if (max_delay == 0) std::erase_if(families_, FamilyPools::remembers);
  constexpr int most_numbers = 8;  // In the largest model worth telling apart from the others.
  problem.exploring = true;
  refine = options.refine.value_or(true);
  reach.window = max_delay;
  for (const int c : remembered) {
    reach.columns[c] = {max_delay, 0};
    reach.integrated[c] = max_delay > 0 ? 1 : 0;
  }
  const auto noisy_state = [](const Track& track) { return track.noise.noisy; };
  const std::vector<Track>& tracks = problem.training[0].tracks;
  costly_ = max_delay > long_memory * library_.step() && remembered[0] >= problem.states() &&
            std::any_of(tracks.begin(), tracks.end(), noisy_state);
  proposals.resize(problem.states());
  for (int s = 0; s < problem.states(); ++s) {
    const RowPlans& plans = plans_.emplace_back(problem, s, reach, problem.for_subsets(reach));
    plans.require_rows(most_numbers);
    const ColumnScale& scale = library_.scale(s);
    if (problem.differential(s) && scale.least >= 0 && !scale.is_level) problem.amounts.push_back(columns[s]);
    brief_.push_back(brief_delay(problem.training[0].tracks[s]));
    polynomials_.push_back(library_.present_terms(s));
    // Dozens of pools share these, so they are smaller than a formula's.
    const bool noisy = problem.training[0].tracks[s].noise.noisy;
    exact_.emplace_back(plans, RegressionSettings{.rows = 500,
                                                  .points = noisy ? 2 : (plans.rows() < few_rows ? 5 : 3),
                                                  .negligible = noisy ? 1e-6 : 1e-11,
                                                  .weighted = true,
                                                  .checked = true,
                                                  .approximate = noisy});
    quick_.emplace_back(
        plans, RegressionSettings{
                   .rows = 100, .points = noisy ? 1 : 2, .negligible = 1e-5, .weighted = true, .approximate = true});
  }
}

DDSINDY_INLINE void FamilyProposals::propose() {
  std::vector<Pool*> batch;
  batch.reserve(problem.states());
  for (int s = 0; s < problem.states(); ++s) batch.push_back(&new_pool(s, library_.present_terms(s), {}));
  blind_ = batch;
  screen(batch, "no memory");
  for (const std::vector<Proposal>& own : proposals) {
    if (own.empty()) throw Error("the powers of the columns overflow: change their units");
  }
  std::vector<std::optional<GuidedSearch>> guides(problem.states());
  follow("scanning", [&](int s) {
    guides[s].emplace(library_, families_, exact_[s], s);
    return is_at_floor(s) && library_.max_delay() == 0 ? std::vector<Lead>() : guides[s]->single(!costly_);
  });
  search_blindly(false, "polynomial memory");
  search_blindly(true, "nonlinear memory");
  follow("wider kernels", [&](int s) { return guides[s]->widened(); });
  follow("two delays", [&](int s) { return is_at_floor(s) ? std::vector<Lead>() : guides[s]->pairs(); });
  grow();
  for (int s = 0; s < problem.states(); ++s) {
    for (Proposal& proposal : proposals[s]) proposal.unknowns = problem.completed(proposal.unknowns);
    unnamed.push_back(guides[s] && !is_at_floor(s) ? guides[s]->deepest() : Place{});
  }
  regression = reconcile(problem, proposals, full_iterations);
  pilot = regression.hypothesis();
  // Under noise a regression cannot rank unlike families, so the blind and the guided ones each have their places.
  for (const bool blind : {true, false}) {
    std::vector<std::vector<Proposal>> some = proposals;
    for (std::vector<Proposal>& own : some) {
      const auto plain =
          std::find_if(own.begin(), own.end(), [&](const Proposal& p) { return p.candidates == blind_[p.state()]; });
      const double bar = plain->score + undecided_score;
      // Forms of the present are like polynomials, so the regression can tell that they do not pay.
      std::erase_if(own, [&](const Proposal& p) {
        return blind == (std::find(blind_.begin(), blind_.end(), p.candidates) == blind_.end()) ||
               (!blind && p.score > bar && !depends(sum_of(p.terms()), uses::memory));
      });
    }
    for (Proposal& proposal : challengers_from(some, blind ? places() : places() / 3))
      challengers.push_back(std::move(proposal));
  }
}

DDSINDY_INLINE bool FamilyProposals::is_settled(int s) const {
  constexpr int few_terms = 5;
  // Of the target's sum of squares. Under a higher floor a wrong model could hide.
  constexpr double sharp_fit = 1e-6;
  constexpr double finest_solver = 1e-14;  // Seven digits, which few series have.
  const Proposal& best = proposals[s][0];
  const double total = exact_[s].target().squaredNorm();
  return best.size() <= few_terms &&
         best.sum_of_squares <= std::clamp(floor_margin * best.floor, finest_solver * total, sharp_fit * total);
}

DDSINDY_INLINE bool FamilyProposals::is_at_floor(int s) const {
  constexpr double close_fit = 0.05;
  const Proposal& best = proposals[s][0];
  return best.sum_of_squares <= std::min(floor_margin * best.floor, close_fit * exact_[s].target().squaredNorm());
}

DDSINDY_INLINE void FamilyProposals::search_blindly(bool per_column, const char* stage) {
  std::vector<Pool*> batch;
  for (int s = 0; s < problem.states(); ++s) {
    for (const Family& family : families_) {
      if (family.guided || per_column != FamilyPools::per_column(family) || !is_open(s)) continue;
      for (const std::vector<Expr>& terms : library_.instances(family, s))
        batch.push_back(&new_pool(s, library_.present_terms(s), terms));
    }
  }
  blind_.insert(blind_.end(), batch.begin(), batch.end());
  if (!(costly_ && per_column)) screen(batch, stage);
}

DDSINDY_INLINE void FamilyProposals::add_pools(int s, const std::vector<Lead>& leads, std::vector<Pool*>& batch) {
  for (const Lead& lead : leads) {
    batch.push_back(&new_pool(s, library_.present_terms(s), lead.terms));
    batch.back()->held = lead.held;
    batch.back()->form_price = lead.guided ? undecided_score : 0;
  }
}

DDSINDY_INLINE void FamilyProposals::follow(const char* stage, FunctionRef<std::vector<Lead>(int)> leads_of) {
  constexpr int turns = 3;
  std::vector<std::vector<Lead>> leads(problem.states());
  for (int s = 0; s < problem.states(); ++s) {
    if (is_open(s)) leads[s] = leads_of(s);
  }
  for (int turn = 0; turn < turns; ++turn) {
    std::vector<Pool*> batch;
    for (int s = 0; s < problem.states(); ++s) {
      std::vector<Lead> some = leads[s];
      std::erase_if(some, [&](const Lead& lead) { return lead.turn != turn; });
      if (is_open(s)) add_pools(s, some, batch);
    }
    screen(batch, stage);
  }
}

DDSINDY_INLINE std::vector<Lead> FamilyProposals::leads_beside(const SparseEquation& equation,
                                                               const Eigen::VectorXd& values) {
  const int s = equation.state();
  const std::vector<int> used = equation.used_unknowns();
  Lead base;
  for (const Expr& term : equation.candidates->terms) {
    const std::vector<int> needs = parameters_of({term});
    if (!is_polynomial(term, s) && std::includes(used.begin(), used.end(), needs.begin(), needs.end()))
      base.terms.push_back(term);
  }
  base.guided = equation.candidates->form_price > 0;
  for (const int u : used) base.held.emplace_back(u, values[u]);
  return GuidedSearch(library_, families_, exact_[s], s, std::move(base), equation.terms(), values).single(!costly_);
}

DDSINDY_INLINE void FamilyProposals::grow() {
  constexpr int rounds = 2;
  constexpr int largest = 4;  // A larger proposal that is not exact is only an approximation.
  constexpr double clear_gain = 0.1;
  std::vector<double> before(problem.states(), infinity);
  for (int round = 0; round < rounds; ++round) {
    follow("further terms", [&](int s) {
      std::vector<Lead> leads;
      const double least = proposals[s][0].sum_of_squares;
      if (!(least < clear_gain * std::exchange(before[s], least)) || is_at_floor(s) ||
          problem.training[0].tracks[s].noise.noisy)
        return leads;
      // A form bends to make up for the missing term, so the best that has none is a start too.
      for (const bool any_form : {false, true}) {
        const auto start = std::find_if(proposals[s].begin(), proposals[s].end(), [&](const Proposal& p) {
          return p.size() <= largest && p.candidates != blind_[s] && (any_form || is_polynomial_family(p.pool()));
        });
        if (start == proposals[s].end() || std::find(grown_.begin(), grown_.end(), start->candidates) != grown_.end())
          continue;
        grown_.push_back(start->candidates);
        for (Lead& lead : leads_beside(*start, start->unknowns)) leads.push_back(std::move(lead));
      }
      return leads;
    });
  }
}

DDSINDY_INLINE bool FamilyProposals::is_polynomial(const Expr& term, int s) const {
  const std::vector<Expr>& polynomials = polynomials_[s];
  return std::any_of(polynomials.begin(), polynomials.end(), [&](const Expr& other) { return same(term, other); });
}

DDSINDY_INLINE Pool& FamilyProposals::new_pool(int state, std::vector<Expr> terms, const std::vector<Expr>& more) {
  terms.insert(terms.end(), more.begin(), more.end());
  return pools_.emplace_back(
      Candidates{.problem = &problem,
                 .state = state,
                 .terms = std::move(terms),
                 .reach = reach,
                 .alternatives = std::max(1, 2 * count(families_)) * 1.0,
                 .needs_constant = !problem.differential(state) && library_.scale(state).is_level},
      quick_[state], exact_[state]);
}

DDSINDY_INLINE std::vector<std::vector<Proposal>> FamilyProposals::screen(const std::vector<Pool*>& batch,
                                                                          const char* stage) {
  constexpr double effort = 0.5;  // Related families cover for each other's misses.
  std::vector<std::vector<Proposal>> found(batch.size());
  std::vector<std::vector<std::string>> collinear(batch.size());
  std::atomic<int> done = 0;
  problem.workers.for_each(count(batch), [&](int k) {
    Pool& pool = *batch[k];
    const bool first = proposals[pool.state].empty();
    if (!first && problem.monitor.should_stop()) return;
    std::string fault;
    const std::vector<Eigen::MatrixXd> libraries = sample_libraries(pool, fault);
    if (libraries.empty()) return;
    pool.terms = pick(pool.terms, distinct_candidates(pool, libraries, collinear[k]));
    if (!first) collinear[k].clear();
    std::vector<SupportArchive> archive{SupportArchive(pool)};
    explore_subsets({&pool}, archive, effort, false);
    ProposerSettings settings{.max_terms = first ? 8 : 6, .starts = 2, .swaps = 1, .budget = 5e4};
    // The powers of one lag pay only together. With nothing to search, every size is cheap.
    if (!first && pool.unknowns_of(pool.everything()).size() == pool.held.size())
      settings.least_sizes = settings.max_terms;
    found[k] = Proposer(pool, archive[0], settings).run();
    // The polynomials alone were tried first.
    std::erase_if(found[k], [&](const Proposal& proposal) {
      const std::vector<Expr> terms = proposal.terms();
      return !first && (std::all_of(terms.begin(), terms.end(),
                                    [&](const Expr& term) { return is_polynomial(term, pool.state); }) ||
                        is_tautology(proposal, brief_[pool.state]) || is_idle_form(proposal));
    });
    problem.monitor.report(stage, ++done / static_cast<double>(batch.size()));
  });

  std::vector<std::vector<Proposal>> fresh(problem.states());
  for (int k = 0; k < count(batch); ++k) {
    for (std::vector<Proposal>* list : {&proposals[batch[k]->state], &fresh[batch[k]->state]})
      list->insert(list->end(), found[k].begin(), found[k].end());
    warnings.insert(warnings.end(), collinear[k].begin(), collinear[k].end());
  }
  for (int s = 0; s < problem.states(); ++s) {
    for (Proposal& proposal : proposals[s]) proposal.unknowns = problem.completed(proposal.unknowns);
    rank_proposals(proposals[s]);
    rank_proposals(fresh[s]);
  }
  return fresh;
}

DDSINDY_INLINE bool FamilyProposals::is_idle_form(const Proposal& proposal) {
  constexpr double unexplained = 0.1;
  return proposal.pool().form_price > 0 && !depends(sum_of(proposal.terms()), uses::memory | uses::time) &&
         proposal.sum_of_squares > unexplained * proposal.pool().exact->target().squaredNorm();
}

DDSINDY_INLINE bool FamilyProposals::is_polynomial_family(const Pool& pool) {
  const std::vector<int> used = pool.unknowns_of(pool.everything());
  return std::none_of(used.begin(), used.end(), [&](int u) { return role_of(u, pool.terms) == Role::other; });
}

#endif

}  // namespace ddsindy::detail
