#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <deque>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/description.hpp"
#include "ddsindy/discovery/families.hpp"
#include "ddsindy/selection/model_space.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/discovery/system_search.hpp"
#include "ddsindy/discovery/translator.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/regression/polish.hpp"
#include "ddsindy/regression/screening.hpp"
#endif

namespace ddsindy::detail {

class BeamSearch;
class Grammar;
class Translator;
struct Draft;
struct NamedUse;
struct NewEquation;

/// The equations that one discovery may edit, over all kinds of model. It is the same on every machine.
struct EditBudget {
  static constexpr int least_rounds = 3;    ///< Of each kind, whatever is left.
  static constexpr double per_state = 200;  ///< It grows as the root of the states. A few seconds.
  int allowed = 0;
  int spent = 0;
};

/// The grammar's equations for one kind of left-hand side and one bound on the memory. Its search goes on a round at a
/// time, so that the kinds can share one budget. The best equations then become the proposals for simulation.
class GrammarSpace final : public ModelSpace {
 public:
  /// Terms may read the columns from `first_column` on.
  GrammarSpace(const Dataset& data, const Statements& frame, const std::vector<std::string>& columns, int first_column,
               double max_delay, const std::vector<Family>& families, const FitOptions& options, EditBudget& budget);

  /// One round of the search, paid for from the budget. False once it is done, which is sooner unless it is `thorough`.
  bool advance(bool thorough);
  /// Starts from the best equations of another space, if that has the same parts.
  void inherit(const GrammarSpace& earlier);
  [[nodiscard]] int rounds() const { return rounds_; }
  /// Whether the search is done, and every equation exact.
  [[nodiscard]] bool is_exact() const;
  [[nodiscard]] bool has_memory() const;
  [[nodiscard]] bool is_at_noise() const;
  /// How much higher the score of the best equations is than that of another space's, as if they had its rows. What
  /// they fit below its noise earns nothing.
  [[nodiscard]] double behind(const GrammarSpace& other) const;

  void propose() override;

  /// Where the noise is on the samples alone: edits the best systems of screening, and simulates the likeliest edits.
  void extend(StepwiseSearch& search) override;
  /// Where the errors are correlated: tries the likelihood's winner together with the regression's.
  void extend_by_likelihood(StepwiseSearch& search) override;

  void finish_regression() override;
  [[nodiscard]] std::string name_of(int unknown, const Hypothesis& winner) const override {
    return readable_names(problem, winner).at(unknown);
  }

  Hypothesis chosen;  ///< The winner, once there is one, for a later search to inherit.

 private:
  /// The draft's terms beside the polynomials. Its parts get new unknowns, unless one in `shared` is near.
  Proposal proposal_of(int s, const Draft& draft, std::vector<NamedUse>& shared);

  /// Gives the proposals all unknowns, and their sums of squares.
  void regress(std::vector<Proposal>& own) const;
  /// Enters the hypothesis with each of the replacements, and goes on with the stepwise search.
  void simulate(StepwiseSearch& search, Hypothesis from, const std::vector<NewEquation>& replacements);

  EditBudget& budget_;
  std::shared_ptr<Grammar> grammar_;
  std::shared_ptr<BeamSearch> search_;
  std::shared_ptr<Translator> translator_;
  std::vector<int> searched_;  ///< The states whose equations are not given.
  int rounds_ = 0;
  bool inherited_ = false;  ///< Whether an earlier search has done most of the work.
  bool extended_ = false;   ///< Whether it or this one has edited whole systems.

  std::deque<RowPlans> plans_;
  std::deque<Regression> regressions_;
  std::deque<Pool> given_;  ///< Of the equations that are not sought.
};

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE GrammarSpace::GrammarSpace(const Dataset& data, const Statements& frame,
                                          const std::vector<std::string>& columns, int first_column, double max_delay,
                                          const std::vector<Family>& families, const FitOptions& options,
                                          EditBudget& budget)
    : ModelSpace(data, frame, columns, {}, options),
      budget_(budget),
      grammar_(std::make_shared<Grammar>(problem, first_column, max_delay, families)),
      translator_(std::make_shared<Translator>(problem, *grammar_)) {
  constexpr int most_numbers = 8;  // In the largest model worth telling apart from the others.
  problem.exploring = true;
  refine = options.refine.value_or(true);
  reach.window = grammar_->map ? 0 : max_delay;
  for (int c = first_column; c < count(columns); ++c) {
    reach.columns[c] = {max_delay, grammar_->map && c < problem.states() ? grammar_->step : 0};
    reach.integrated[c] = reach.window > 0 ? 1 : 0;
  }
  for (int s = 0; s < problem.states(); ++s) {
    plans_.emplace_back(problem, s, reach, problem.for_subsets(reach)).require_rows(most_numbers);
    const ColumnScale& scale = grammar_->scales[s];
    if (!std::isfinite(std::pow(scale.size, 4))) throw Error("the powers of the columns overflow: change their units");
    if (problem.differential(s) && scale.least >= 0 && !scale.is_level) problem.amounts.push_back(columns[s]);
    if (!frame.equations[s].as_written) searched_.push_back(s);
  }
}

DDSINDY_INLINE bool GrammarSpace::advance(bool thorough) {
  if (!search_) search_ = std::make_shared<BeamSearch>(*grammar_, reach, searched_);
  if (rounds_ > 0 &&
      (problem.monitor.should_stop() || (rounds_ >= EditBudget::least_rounds && budget_.spent >= budget_.allowed)))
    return false;
  const int edits = search_->advance(thorough && !inherited_);
  budget_.spent += edits;
  ++rounds_;
  problem.monitor.report(grammar_->bound > 0 ? "searching" : "no memory",
                         std::min(1.0, 1.0 * budget_.spent / budget_.allowed));
  return edits > 0;
}

DDSINDY_INLINE void GrammarSpace::inherit(const GrammarSpace& earlier) {
  inherited_ =
      earlier.search_ && grammar_->has_parts_of(*earlier.grammar_) && grammar_->columns == earlier.grammar_->columns;
  if (!inherited_) return;
  search_ = std::make_shared<BeamSearch>(*grammar_, reach, searched_);
  search_->inherit(*earlier.search_, earlier.translator_->system_of(earlier.chosen));
  // Rows that are weighted for another noise may favour other equations.
  const auto shape = [](const Problem& own) { return own.training[0].tracks[0].shape; };
  inherited_ = earlier.is_at_noise() || shape(problem) == shape(earlier.problem);
  extended_ = earlier.extended_ && shape(problem) == shape(earlier.problem);
}

DDSINDY_INLINE bool GrammarSpace::has_memory() const {
  return std::any_of(searched_.begin(), searched_.end(),
                     [&](int s) { return !uses_of(search_->pool(s).best().terms, Part::Kind::kernel).empty(); });
}

DDSINDY_INLINE bool GrammarSpace::is_exact() const {
  return search_ && std::all_of(searched_.begin(), searched_.end(),
                                [&](int s) { return search_->pool(s).is_exact() && search_->is_done(s); });
}

DDSINDY_INLINE bool GrammarSpace::is_at_noise() const {
  return search_ &&
         std::all_of(searched_.begin(), searched_.end(), [&](int s) { return search_->pool(s).is_at_noise(); });
}

DDSINDY_INLINE double GrammarSpace::behind(const GrammarSpace& other) const {
  if (!search_ || !other.search_) return 0;
  double total = 0;
  for (int k = 0; k < count(searched_); ++k) {
    const DraftPool& pool = search_->pool(searched_[k]);
    const DraftPool& theirs = other.search_->pool(other.searched_[k]);
    Draft own = pool.best();
    if (theirs.is_at_noise()) own.loss = std::max(own.loss, theirs.best().loss);
    total += pool.score(own, theirs.samples()) - theirs.score(theirs.best());
  }
  return std::isnan(total) ? 0 : total;
}

DDSINDY_INLINE Proposal GrammarSpace::proposal_of(int s, const Draft& draft, std::vector<NamedUse>& shared) {
  Terms terms = grammar_->allowed(grammar_->monomials(), s);
  // Where the regression leaves more than the noise, simulation may prefer the same memories in other terms.
  for (const Tree& kernel :
       search_->grid.noisy && !search_->pool(s).is_at_noise() ? uses_of(draft.terms, Part::Kind::kernel) : Terms()) {
    for (const int c : grammar_->columns) {
      for (const Tree& term : {kernel.on({c}), product({{s}, kernel.on({c})})}) {
        if (grammar_->allows(term, s) && (term.part != nullptr || grammar_->columns[0] <= s)) terms.push_back(term);
      }
    }
  }
  Proposal proposal = translator_->proposal_of({.problem = &problem, .state = s, .reach = reach}, regressions_[s],
                                               draft, std::move(terms), shared);
  proposal.score = search_->pool(s).score(draft);  // Without refinement, it ranks the rivals.
  return proposal;
}

DDSINDY_INLINE void GrammarSpace::propose() {
  constexpr int rows = 300;  // These regressions only suggest polynomial terms to the simulation.
  for (bool more = rounds_ == 0; more;) more = advance(true);
  proposals.resize(problem.states());
  std::vector<NamedUse> shared;
  for (int s = 0; s < problem.states(); ++s) {
    const bool noisy = problem.training[0].tracks[s].noise.noisy;
    regressions_.emplace_back(plans_[s], RegressionSettings{.rows = rows,
                                                            .points = noisy ? 2 : 4,
                                                            .negligible = noisy ? 1e-6 : 1e-11,
                                                            .weighted = true,
                                                            .checked = true,
                                                            .approximate = noisy});
    if (problem.statements.equations[s].as_written) {
      proposals[s].emplace_back(given_.emplace_back(stated_candidates(problem, s), regressions_[s], regressions_[s]),
                                Support{0}, Eigen::VectorXd());
      proposals[s][0].coefficients.setOnes(1);
      continue;
    }
    const Terms paid = search_->paid_by_others(s);
    const int places = search_->pool(s).is_exact() ? 4 : (problem.states() == 1 ? 12 : 8);
    for (const Draft& draft : search_->finalists_of(s, places)) {
      proposals[s].push_back(proposal_of(s, draft, shared));
      // Where one of the best shares a part with another equation, it also competes with numbers of its own.
      if (std::vector<NamedUse> none;
          count(proposals[s]) <= places / 2 &&
          price_of(*grammar_, s, draft.terms, 2, paid) < price_of(*grammar_, s, draft.terms, 2))
        proposals[s].push_back(proposal_of(s, draft, none));
    }
    Pool polynomials = proposals[s][0].pool();
    std::erase_if(polynomials.terms, [](const Expr& term) { return !(present_degree(term) < infinity); });
    std::string fault;
    if (const auto libraries = sample_libraries(polynomials, fault); !libraries.empty() && !polynomials.terms.empty())
      distinct_candidates(polynomials, libraries, warnings);
  }
  regression.unknowns = translator_->values;
  for (int s = problem.states() - 1; s >= 0; --s) {
    for (const int u : proposals[s][0].used_unknowns()) regression.unknowns[u] = proposals[s][0].unknowns[u];
  }
  for (std::vector<Proposal>& own : proposals) {
    regress(own);
    regression.equations.push_back(own[0]);
    challengers.insert(challengers.end(), own.begin() + 1, own.end());
  }
  pilot = regression.hypothesis();
}

DDSINDY_INLINE void GrammarSpace::regress(std::vector<Proposal>& own) const {
  problem.workers.for_each(count(own), [&](int k) {
    const Eigen::VectorXd found = std::exchange(own[k].unknowns, regression.unknowns);
    for (const int u : own[k].used_unknowns()) own[k].unknowns[u] = found[u];
    Proposal regressed = polished(own[k], 0);
    regressed.coefficients = own[k].coefficients;
    own[k] = std::move(regressed);
  });
}

DDSINDY_INLINE void GrammarSpace::simulate(StepwiseSearch& search, Hypothesis from,
                                           const std::vector<NewEquation>& replacements) {
  std::vector<Proposal> more;
  more.reserve(replacements.size());
  for (const auto& [s, draft] : replacements) {
    std::vector<NamedUse> shared = translator_->uses_beside(s, from);
    more.push_back(proposal_of(s, draft, shared));
  }
  // The problem has gained their unknowns.
  const auto lengthen = [&](auto& own) { own.unknowns.conservativeResizeLike(translator_->values); };
  lengthen(regression);
  lengthen(pilot);
  lengthen(from);
  std::for_each(challengers.begin(), challengers.end(), lengthen);
  for (std::vector<Proposal>& own : proposals) std::for_each(own.begin(), own.end(), lengthen);
  search.board().add_unknowns(translator_->values);
  regress(more);
  std::vector<Guesses> entrants;
  entrants.reserve(more.size());
  for (const Proposal& proposal : more) entrants.push_back({from.with(proposal, proposal.unknowns)});
  if (!entrants.empty()) search.go_on_with(entrants);
}

DDSINDY_INLINE void GrammarSpace::extend(StepwiseSearch& search) {
  const Leaderboard& board = search.board();
  if (!search_->grid.noisy || !at_noise(board.best(), board.plan(), board.floors())) return;
  // The earlier search has edited its winner already.
  if (extended_ && same_terms(board.best(), pilot)) return;
  extended_ = true;
  for (SystemSearch systems(*grammar_, *search_, budget_.spent);
       !problem.monitor.should_stop() && !problem.is_spent();) {
    std::vector<SystemSearch::Simulated> ranked;
    ranked.reserve(board.ranked().size());
    for (const Hypothesis& hypothesis : board.ranked())
      ranked.push_back(
          {translator_->system_of(hypothesis), hypothesis.score - board.best().score, hypothesis.term_count()});
    const int next = systems.choose(ranked);
    if (next < 0) break;
    simulate(search, board.ranked()[next], systems.edits_of(ranked[next]));
  }
}

DDSINDY_INLINE void GrammarSpace::extend_by_likelihood(StepwiseSearch& search) {
  // Under a filter each of these large models would cost as much as the whole search.
  if (search_->grid.noisy && has_random_dynamics(search.best().noise) && !search.board().plan().likelihood.filtered &&
      !problem.monitor.should_stop() && !problem.is_spent(Problem::Phase::last_tries))
    simulate(search, search.best(), means_with(*grammar_, *search_, translator_->system_of(search.best())));
}

DDSINDY_INLINE void GrammarSpace::finish_regression() {
  // Under noise the search's own weighted rows are the better regression.
  if (!search_->grid.noisy) regression.polish(true, full_iterations);
  regression.round_unknowns(full_iterations);
}

#endif

}  // namespace ddsindy::detail
