#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/discovery/description.hpp"
#include "ddsindy/discovery/guided_search.hpp"
#include "ddsindy/regression/proposer.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// So many samples of a rough input make each evaluation of a memory costly.
inline constexpr double long_memory = 300;

/// The present-time polynomials, alone and with each family, for one choice of equation kinds and remembered columns.
class FamilySpace final : public ModelSpace {
 public:
  FamilySpace(const Dataset& data, const Statements& frame, const std::vector<std::string>& columns,
              const std::vector<int>& remembered, double max_delay, const std::vector<Family>& families,
              const FitOptions& options)
      : ModelSpace(data, frame, columns, {}, options), library_(problem, remembered, max_delay), families_(families) {
    if (max_delay == 0) std::erase_if(families_, FamilyPools::remembers);
    constexpr int most_numbers = 8;  // In the largest model worth telling apart from the others.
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

  /// The polynomials alone are the first rival. Then come the cheap searches before the costly ones, until an equation
  /// is exact with few terms.
  void propose() override {
    std::vector<Pool*> batch;
    batch.reserve(problem.states());
    for (int s = 0; s < problem.states(); ++s) batch.push_back(&new_pool(s, library_.present_terms(s), {}));
    blind_ = batch;
    screen(batch, "no memory");
    for (const std::vector<Proposal>& own : proposals) {
      if (own.empty()) throw Error("the powers of the columns overflow: change their units");
    }
    std::vector<std::optional<GuidedSearch>> guides(problem.states());
    follow("scanning", [&](int s) { return guides[s].emplace(library_, families_, exact_[s], s).single(!costly_); });
    search_blindly(false, "polynomial memory");
    follow("two delays", [&](int s) { return is_at_floor(s) ? std::vector<Lead>() : guides[s]->pairs(); });
    grow();
    search_blindly(true, "nonlinear memory");
    follow("wider kernels", [&](int s) { return guides[s]->widened(); });
    grow();
    for (int s = 0; s < problem.states(); ++s) {
      for (Proposal& proposal : proposals[s]) proposal.unknowns = problem.completed(proposal.unknowns);
      unnamed.push_back(guides[s] && !is_at_floor(s) ? guides[s]->deepest() : Place{});
    }
    regression = reconcile(problem, proposals, polish_iterations);
    pilot = regression.hypothesis();
    // Under noise a regression cannot rank unlike families, so the blind and the guided ones each have their places.
    for (const bool blind : {true, false}) {
      std::vector<std::vector<Proposal>> some = proposals;
      for (std::vector<Proposal>& own : some)
        std::erase_if(own, [&](const Proposal& p) {
          return blind == (std::find(blind_.begin(), blind_.end(), p.candidates) == blind_.end());
        });
      for (Proposal& proposal : challengers_from(std::move(some), blind ? places() : 2 * places() / 3))
        challengers.push_back(std::move(proposal));
    }
  }

  void extend(StepwiseSearch& search) override {
    constexpr int further_memories = 2;
    if (has_process_noise(search.best(), search.board().plan())) scan_delays(search);
    revisit_families(search);
    exchange_kernels(search);
    share_kernels(search);
    for (int round = 0; round < (costly_ ? 1 : further_memories) && add_memory(search); ++round) share_kernels(search);
  }

  void finish_regression() override { regression.round_unknowns(polish_iterations); }

  [[nodiscard]] std::string name_of(int unknown, const Hypothesis& winner) const override {
    return readable_names(problem, winner).at(unknown);
  }

  /// For each equation that no regression made exact, where a free function fits it best.
  std::vector<Place> unnamed;

 private:
  [[nodiscard]] bool is_settled(int s) const {
    constexpr int few_terms = 5;

    constexpr double sharp_fit =
        1e-6;  // Of the target's sum of squares. Under a higher floor a wrong model could hide.
    const Proposal& best = proposals[s][0];
    return best.size() <= few_terms && best.sum_of_squares <= floor_margin * best.floor &&
           best.sum_of_squares <= sharp_fit * exact_[s].target().squaredNorm();
  }

  /// Whether a further term would have nothing to explain, though another form may still be simpler.
  [[nodiscard]] bool is_at_floor(int s) const {
    constexpr double close_fit = 1e-3;
    const Proposal& best = proposals[s][0];
    return best.sum_of_squares <= std::min(floor_margin * best.floor, close_fit * exact_[s].target().squaredNorm());
  }

  [[nodiscard]] bool is_open(int s) const {
    return !is_settled(s) && !families_.empty() && !problem.monitor.should_stop();
  }

  /// Searches all the unknowns of the families that need no guide: those that read one column, or all at once.
  void search_blindly(bool per_column, const char* stage) {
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

  void add_pools(int s, const std::vector<Lead>& leads, std::vector<Pool*>& batch) {
    for (const Lead& lead : leads) {
      batch.push_back(&new_pool(s, library_.present_terms(s), lead.terms));
      batch.back()->held = lead.held;
    }
  }

  /// Screens the leads of each equation that is still open.
  void follow(const char* stage, const std::function<std::vector<Lead>(int)>& leads_of) {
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

  /// Leads for one more term beside the equation, which keeps all its candidates that need no further unknown.
  std::vector<Lead> leads_beside(const SparseEquation& equation, const Eigen::VectorXd& values) {
    const int s = equation.state();
    const std::vector<int> used = equation.used_unknowns();
    Lead base;
    for (const Expr& term : equation.candidates->terms) {
      const std::vector<int> needs = parameters_of({term});
      if (!is_polynomial(term, s) && std::includes(used.begin(), used.end(), needs.begin(), needs.end()))
        base.terms.push_back(term);
    }
    for (const int u : used) base.held.emplace_back(u, values[u]);
    return GuidedSearch(library_, families_, exact_[s], s, std::move(base), equation.terms(), values).single(!costly_);
  }

  /// On clean data, adds one term after another to the best proposal, for as long as that pays well.
  void grow() {
    constexpr int rounds = 2;
    constexpr double clear_gain = 0.1;
    std::vector<double> before(problem.states(), infinity);
    for (int round = 0; round < rounds; ++round) {
      follow("further terms", [&](int s) {
        const Proposal best = proposals[s][0];
        const bool gained = best.sum_of_squares < clear_gain * std::exchange(before[s], best.sum_of_squares);
        if (!gained || is_at_floor(s) || problem.training[0].tracks[s].noise.noisy || best.candidates == blind_[s] ||
            std::find(grown_.begin(), grown_.end(), best.candidates) != grown_.end())
          return std::vector<Lead>();
        grown_.push_back(best.candidates);
        return leads_beside(best, best.unknowns);
      });
    }
  }

  [[nodiscard]] bool is_polynomial(const Expr& term, int s) const {
    const std::vector<Expr>& polynomials = polynomials_[s];
    return std::any_of(polynomials.begin(), polynomials.end(), [&](const Expr& other) { return same(term, other); });
  }

  /// On the first shortlist of each equation: a few for each family. Later ones have a third as many.
  [[nodiscard]] int places() const { return problem.states() == 1 ? 90 : 30; }

  Pool& new_pool(int state, std::vector<Expr> terms, const std::vector<Expr>& more) {
    terms.insert(terms.end(), more.begin(), more.end());
    return pools_.emplace_back(Candidates{.problem = &problem,
                                          .state = state,
                                          .terms = std::move(terms),
                                          .reach = reach,
                                          .alternatives = std::max(1, 2 * count(families_)) * 1.0},
                               quick_[state], exact_[state]);
  }

  /// Proposes from each pool, and ranks the results among those of its equation. Returns the new ones.
  std::vector<std::vector<Proposal>> screen(const std::vector<Pool*>& batch, const char* stage) {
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
                          is_tautology(proposal, brief_[pool.state]));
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

  /// The pool's unknowns that the winner has too, by role and range, with their values there.
  [[nodiscard]] std::vector<std::pair<int, double>> shared_unknowns(const Pool& pool, const Hypothesis& best) const {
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

  /// Whether all its unknowns are a kernel's.
  static bool is_polynomial_family(const Pool& pool) {
    const std::vector<int> used = pool.unknowns_of(pool.everything());
    return std::none_of(used.begin(), used.end(), [&](int u) { return role_of(u, pool.terms) == Role::other; });
  }

  static bool worth_revisiting(const Pool& pool, StepwiseSearch& search) {
    return &pool != search.best().equations[pool.state].candidates &&
           !search.board().score().near_floor(search.best(), pool.state);
  }

  Pool* copy_holding(const Pool& pool, std::vector<std::pair<int, double>> held, bool frozen) {
    Pool& copy = pools_.emplace_back(pool);
    copy.held = std::move(held);
    copy.frozen = frozen;
    return &copy;
  }

  /// Families that share the winner's kernel or its nonlinearity are searched again with those unknowns held at the
  /// winner's values. The smaller search finds narrow basins that the first one missed.
  void revisit_families(StepwiseSearch& search) {
    std::vector<Pool*> batch;
    for (const Pool* pool : blind_) {
      const std::vector<std::pair<int, double>> held = shared_unknowns(*pool, search.best());
      if (!held.empty() && worth_revisiting(*pool, search)) batch.push_back(copy_holding(*pool, held, false));
    }
    if (!batch.empty()) search.run(challengers_from(screen(batch, "related families"), places() / 3));
  }

  /// With process noise the regression drifts away from the true delay, wherever it starts. So each lag is frozen at
  /// evenly spaced delays, and its best relaxation is simulated from there.
  void scan_delays(StepwiseSearch& search) {
    constexpr int delays = 8;  // A basin is about half a cycle wide, and the bound on the memory a few cycles at most.
    std::vector<Pool*> batch;
    for (const Pool* pool : blind_) {
      for (const int u : pool->unknowns_of(pool->everything())) {
        const Unknown& range = problem.unknowns()[u];
        for (int step = 1; step <= delays && role_of(u, pool->terms) == Role::lag; ++step)
          batch.push_back(
              copy_holding(*pool, {{u, std::lerp(range.lower, range.upper, (step - 0.25) / delays)}}, true));
      }
    }
    challenge_with(search, screen(batch, "delays"), 1, [](const Proposal& p) { return is_relaxation(p); });
  }

  /// Lets the best `each` wanted proposals of every pool compete.
  static void challenge_with(StepwiseSearch& search, const std::vector<std::vector<Proposal>>& found, int each,
                             const std::function<bool(const Proposal&)>& wanted) {
    std::vector<Proposal> chosen;
    std::map<const Candidates*, int> sent;
    for (const std::vector<Proposal>& ranked : found) {
      for (const Proposal& proposal : ranked) {
        if (wanted(proposal) && sent[proposal.candidates]++ < each) chosen.push_back(proposal);
      }
    }
    if (!chosen.empty()) search.run(chosen);
  }

  /// Every family tries the winner's mean delay and spread. Under noise the regression cannot rank such near rivals,
  /// so each family sends its best two that are no larger than the winner.
  void exchange_kernels(StepwiseSearch& search) {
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

  /// Where structure is left in a state's residuals, tries each family beside the memory that it has.
  bool add_memory(StepwiseSearch& search) {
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
    search.board().extend_unknowns();
    regression.unknowns = problem.completed(regression.unknowns);
    search.run(challengers_from(screen(batch, "further memory"), places() / 3));
    return !same_terms(search.best(), before);
  }

  /// Lets each equation try the kernel of each other one, which saves its unknowns where the two are the same.
  void share_kernels(StepwiseSearch& search) {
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

}  // namespace ddsindy::detail
