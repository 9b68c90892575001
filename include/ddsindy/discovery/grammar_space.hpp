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
#include "ddsindy/discovery/beam_search.hpp"
#include "ddsindy/regression/polish.hpp"
#include "ddsindy/regression/screening.hpp"
#endif

namespace ddsindy::detail {

class BeamSearch;
class Grammar;
struct Draft;

/// The grammar's equations for one kind of left-hand side and one bound on the memory. Its search goes on a round at a
/// time, so that the kinds can share one budget. The best equations then become the proposals for simulation.
class GrammarSpace final : public ModelSpace {
 public:
  /// Terms may read the columns from `first_column` on.
  GrammarSpace(const Dataset& data, const Statements& frame, const std::vector<std::string>& columns, int first_column,
               double max_delay, const std::vector<Family>& families, const FitOptions& options);

  /// One round of the search. Returns how many equations it edited: none once it is done.
  int advance();
  [[nodiscard]] bool is_searched() const { return rounds_ > 0; }
  /// Whether the search is done, and every equation exact.
  [[nodiscard]] bool is_exact() const;
  /// The score of the best equations, or of the best that have no memory.
  [[nodiscard]] double standing(bool memoryless = false) const;

  void propose() override;
  void finish_regression() override;
  [[nodiscard]] std::string name_of(int unknown, const Hypothesis& winner) const override {
    return readable_names(problem, winner).at(unknown);
  }

  /// For each state: the edits after which the search ends, whatever is left.
  static constexpr int most_edits = 130;

 private:
  /// A use of a part, and the unknowns that stand for its numbers.
  struct NamedUse;

  /// The draft's terms beside the polynomials. Its parts get new unknowns, unless one in `shared` is near.
  Proposal proposal_of(int s, const Draft& draft, std::vector<NamedUse>& shared);

  std::shared_ptr<Grammar> grammar_;
  std::shared_ptr<BeamSearch> search_;
  std::vector<int> searched_;  ///< The states whose equations are not given.
  int rounds_ = 0;
  int edits_ = 0;
  std::vector<double> values_;  ///< Of the unknowns so far.
  std::deque<RowPlans> plans_;
  std::deque<Regression> regressions_;
  std::deque<Pool> pools_;
};

#ifdef DDSINDY_DEFINE_DISCOVERY

struct GrammarSpace::NamedUse {
  Tree use;
  std::vector<int> unknowns;
};

DDSINDY_INLINE GrammarSpace::GrammarSpace(const Dataset& data, const Statements& frame,
                                          const std::vector<std::string>& columns, int first_column, double max_delay,
                                          const std::vector<Family>& families, const FitOptions& options)
    : ModelSpace(data, frame, columns, {}, options),
      grammar_(std::make_shared<Grammar>(problem, first_column, max_delay, families)) {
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

DDSINDY_INLINE int GrammarSpace::advance() {
  if (!search_) search_ = std::make_shared<BeamSearch>(*grammar_, reach, searched_);
  const double share = edits_ / (most_edits * std::sqrt(count(searched_)));
  if (rounds_++ > 0 && (share >= 1 || problem.monitor.should_stop())) return 0;
  const int edits = search_->advance();
  edits_ += edits;
  problem.monitor.report(grammar_->bound > 0 ? "searching" : "no memory", share);
  return edits;
}

DDSINDY_INLINE bool GrammarSpace::is_exact() const {
  return std::all_of(searched_.begin(), searched_.end(),
                     [&](int s) { return search_->is_exact(s) && search_->is_done(s); });
}

DDSINDY_INLINE double GrammarSpace::standing(bool memoryless) const {
  double total = 0;
  for (const int s : searched_) {
    double least = infinity;
    for (const Draft& draft : search_->drafts(s)) {
      if (!memoryless || draft.ages.empty()) least = std::min(least, search_->score(s, draft, search_->samples()));
    }
    total += least;
  }
  return total;
}

DDSINDY_INLINE Proposal GrammarSpace::proposal_of(int s, const Draft& draft, std::vector<NamedUse>& shared) {
  std::vector<NamedUse> own;
  const auto unknown = [&](const Tree& use, int k) {
    if (use.numbers[k].lower == use.numbers[k].upper) return number(use.numbers[k].value);
    int u = -1;
    for (const auto& [other, named] : shared) u = is_near(use, other) && named[k] >= 0 ? named[k] : u;
    for (const auto& [other, named] : own)
      u = k < count(named) && other.numbers[k] == use.numbers[k] && named[k] >= 0 ? named[k] : u;
    if (u < 0) {
      u = count(values_);
      values_.push_back(use.numbers[k].value);
      problem.statements.unknowns.push_back(
          {use.part->unknowns[k].name, use.numbers[k].lower, use.numbers[k].upper, use.part->unknowns[k].whole});
      if (use.numbers[k] == numbers_of({use})[0]) problem.part_prices[u] = first_price(*grammar_, *use.part);
    }
    if (own.empty() || !own.back().use.same_use(use)) own.push_back({use, std::vector<int>(use.numbers.size(), -1)});
    own.back().unknowns[k] = u;
    return parameter(u, use.part->unknowns[k].name);
  };
  Terms terms = grammar_->monomials();
  std::erase_if(terms, [&](const Tree& term) { return !grammar_->allows(term, s); });
  std::vector<double> places;
  for (const Tree& term : draft.terms) {
    places.push_back(static_cast<double>(std::find(terms.begin(), terms.end(), term) - terms.begin()));
    if (places.back() == count(terms)) terms.push_back(term);
  }
  Candidates candidates{.problem = &problem,
                        .state = s,
                        .reach = reach,
                        .needs_constant = !problem.differential(s) && grammar_->scales[s].is_level};
  for (Tree term : terms) {
    candidates.prices.push_back(term_price(*grammar_, term));
    for (const Tree& kernel : uses_of({term}, Part::Kind::kernel))
      term = kernel.part->is_lag() ? raised(term, kernel) : term;
    candidates.terms.push_back(grammar_->expression(term, unknown));
  }
  shared.insert(shared.end(), own.begin(), own.end());
  Proposal proposal(pools_.emplace_back(std::move(candidates), regressions_[s], regressions_[s]), {}, {});
  const std::vector<int> order = ranking(places);
  for (const int j : order) proposal.support.push_back(static_cast<int>(places[j]));
  proposal.coefficients = draft.coefficients(order);
  proposal.score = search_->score(s, draft, search_->samples());
  return proposal;
}

DDSINDY_INLINE void GrammarSpace::propose() {
  constexpr int rows = 300;  // These regressions only suggest polynomial terms to the simulation.
  while (advance() > 0) continue;
  proposals.resize(problem.states());
  std::vector<NamedUse> shared;  // By the best equations so far.
  for (int s = 0; s < problem.states(); ++s) {
    const bool noisy = problem.training[0].tracks[s].noise.noisy;
    regressions_.emplace_back(plans_[s], RegressionSettings{.rows = rows,
                                                            .points = noisy ? 2 : 4,
                                                            .negligible = noisy ? 1e-6 : 1e-11,
                                                            .weighted = true,
                                                            .checked = true,
                                                            .approximate = noisy});
    if (problem.statements.equations[s].as_written) {
      proposals[s].emplace_back(pools_.emplace_back(stated_candidates(problem, s), regressions_[s], regressions_[s]),
                                Support{0}, Eigen::VectorXd());
      proposals[s][0].coefficients.setOnes(1);
      continue;
    }
    const std::vector<NamedUse> before = shared;
    const int places = search_->is_exact(s) ? 4 : (problem.states() == 1 ? 12 : 8);
    for (const Draft& draft : search_->finalists(s, places)) {
      std::vector<NamedUse> uses = before;
      const std::size_t known = values_.size();
      proposals[s].push_back(proposal_of(s, draft, proposals[s].empty() ? shared : uses));
      // Where it shares a part with another equation, it also competes with numbers of its own.
      if (uses.clear(); values_.size() - known < numbers_of(draft.terms).size())
        proposals[s].push_back(proposal_of(s, draft, uses));
    }
    Pool polynomials = proposals[s][0].pool();
    std::erase_if(polynomials.terms, [](const Expr& term) { return !(present_degree(term) < infinity); });
    std::string fault;
    if (const auto libraries = sample_libraries(polynomials, fault); !libraries.empty() && !polynomials.terms.empty())
      distinct_candidates(polynomials, libraries, warnings);
  }
  regression.unknowns = Eigen::VectorXd::Map(values_.data(), count(values_));
  for (std::vector<Proposal>& own : proposals) {
    problem.workers.for_each(count(own), [&](int k) {
      own[k].unknowns = regression.unknowns;
      Proposal regressed = polished(own[k], 0);
      regressed.coefficients = own[k].coefficients;
      own[k] = std::move(regressed);
    });
    regression.equations.push_back(own[0]);
    challengers.insert(challengers.end(), own.begin() + 1, own.end());
  }
  pilot = regression.hypothesis();
}

DDSINDY_INLINE void GrammarSpace::finish_regression() {
  // Under noise the search's own weighted rows are the better regression.
  if (!search_->grid.noisy) regression.polish(true, full_iterations);
  regression.round_unknowns(full_iterations);
}

#endif

}  // namespace ddsindy::detail
