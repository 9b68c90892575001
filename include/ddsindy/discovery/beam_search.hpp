#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/discovery/edits.hpp"
#include "ddsindy/discovery/finalists.hpp"

namespace ddsindy::detail {

/// Searches the grammar by regression. Each round edits the best few equations of each state that have not been edited,
/// and a few seeds: small equations of all classes, which are edited whatever their score.
class BeamSearch {
 public:
  BeamSearch(const Grammar& grammar, const Reach& reach, const std::vector<int>& states)
      : grid(grammar, reach), grammar_(grammar) {
    for (const int s : states) {
      State& state = states_.emplace(s, State{{grammar, grid, s}, empty_pool()}).first->second;
      state.constant = !(grammar.scales[grid.source(s)].spread > 0);
      Draft empty{.loss = std::log(rounding_floor)};
      if (!state.constant) EquationFitter(state.fitter).assess(empty);
      state.pool.keep(empty);
    }
  }

  /// Goes on from the winner and the finalists of a search whose parts are the same, on other samples or with a shorter
  /// bound.
  void inherit(const BeamSearch& earlier, const SystemDraft& winner) {
    for (auto& [s, state] : states_) {
      std::vector<Draft> drafts = earlier.finalists_of(s, kept);
      if (winner.contains(s)) {
        std::erase_if(drafts, [&, &own = winner.at(s)](const Draft& draft) { return is_twin(draft.terms, own.terms); });
        drafts.insert(drafts.begin(), winner.at(s));
      }
      for (Draft& draft : drafts) {
        for (Tree& term : draft.terms) term = grammar_.translated(term);
        draft.price = price_of(grammar_, s, draft.terms, count(grid.points));
      }
      if (winner.contains(s) && grid.noisy) state.inherited = drafts[0];
      for (Draft& draft : assessed(state, std::move(drafts))) state.pool.keep(std::move(draft));
    }
  }

  /// Goes on from a system that simulation chose. Each equation is scored given the system's others, so that its score
  /// changes nearly as that of the whole system does.
  void resume(const SystemDraft& system) {
    resumed_ = true;
    for (auto& [s, state] : states_) state.best = system.at(s).terms;
    for (auto& [s, state] : states_) {
      if (state.constant) continue;
      condition(s, system);
      state.pool.keep(assessed(state, {system.at(s)})[0]);
      reprice(s);
      if (!leader(s).edited) state.edits_in_vain = 0;
      state.visits.clear();
    }
  }

  /// The pool's twin of the equation that simulation chose, or else its best.
  [[nodiscard]] const Draft& leader(int s) const {
    const Draft* twin = resumed_ ? pool(s).twin(states_.at(s).best) : nullptr;
    return twin != nullptr ? *twin : pool(s).best();
  }

  [[nodiscard]] const DraftPool& pool(int s) const { return states_.at(s).pool; }
  [[nodiscard]] std::vector<Draft> finalists_of(int s, int places) const {
    std::vector<Draft> own = finalists(grammar_, grid, pool(s), places, states_.size() > 1);
    if (const std::optional<Draft>& first = states_.at(s).inherited) {
      std::erase_if(own, [&](const Draft& draft) { return is_twin(draft.terms, first->terms); });
      own.insert(own.begin(), *first)->loss = pool(s).best().loss;
    }
    return own;
  }

  /// Whether more edits would hardly change the state's best equation. The further its score is above the least that
  /// any equation could have, the more edits must fail first.
  [[nodiscard]] bool is_done(int s) const {
    constexpr double least_price = 20;                         // Of two linear terms.
    constexpr double hasty = 0.25;                             // Of the edits, unless the search is thorough.
    const double per_score = pool(s).is_exact() ? 0.12 : 0.4;  // One round for an exact equation of three parts.
    const double most = grid.rough ? 40 : 70;                  // Clean samples tend to have an exact equation.
    const Draft& best = pool(s).best();
    if (states_.at(s).constant || !best.edited || !leader(s).edited) return states_.at(s).constant;
    double misfit = grid.noisy ? pool(s).samples() * std::max(0.0, best.loss) : infinity;
    if (!grid.rough && !grammar_.map && best.loss < std::log(solver_error)) misfit = least_price;
    if (!grammar_.map && pool(s).is_exact()) misfit = 0;
    const double wanted = per_score * (best.price - least_price + misfit);
    return states_.at(s).edits_in_vain >= (thorough_ ? 1 : hasty) * std::min(most, wanted);
  }

  /// One round. Returns how many equations it edited. Unless it is `thorough`, the seeds wait, and it is soon done.
  int advance(bool thorough) {
    thorough_ = thorough;
    std::vector<Parent> parents;
    for (const auto& entry : states_) {
      if (!is_done(entry.first)) choose_parents(entry.first, parents);
    }
    if (parents.empty()) return 0;
    if (!bank_) bank_.emplace(grammar_, grid);
    // The seeds are quick, so they come last and fill the threads' gaps.
    grammar_.problem.workers.for_each(count(parents), [&](int k) {
      Parent& parent = parents[count(parents) - 1 - k];
      if (pool(parent.state).drafts.size() == 1 || !grammar_.problem.monitor.should_stop()) edit(parent);
    });
    for (auto& [s, state] : states_) {
      const Draft before = state.pool.best();
      int edited = 0;
      for (Parent& parent : parents) {
        if (parent.state != s) continue;
        ++edited;
        for (Draft& child : parent.children) state.pool.keep(std::move(child));
        state.seeds.insert(state.seeds.end(), parent.seeds.begin(), parent.seeds.end());
      }
      state.edits_in_vain =
          state.pool.score(state.pool.best()) < state.pool.score(before) - 1 ? 0 : state.edits_in_vain + edited;
      if (!resumed_) state.best = state.pool.best().terms;
    }
    for (const auto& entry : states_) reprice(entry.first);
    return count(parents);
  }

  /// The uses of parts that the other equations have.
  [[nodiscard]] Terms paid_by_others(int s) const {
    return nodes_of(borrowed(s), [](const Tree& node) { return !node.numbers.empty(); });
  }

  SampleGrid grid;

 private:
  static constexpr int kept = 12;  ///< Equations of each state, when their scores no longer hold.

  struct State {
    EquationFitter fitter;  ///< Before any equation has weighted its rows.
    DraftPool pool;
    bool constant = false;
    std::optional<Draft> inherited{};  ///< The winner of an earlier search, from which simulation starts.
    std::vector<Draft> seeds{};
    Terms best{};                 ///< As the last round ended, or once the search has resumed, as simulation chose.
    int edits_in_vain = 0;        ///< The equations that were edited since its best score fell.
    std::map<int, int> visits{};  ///< By order of age, the edits so far.
    std::map<int, std::uint64_t> given{};  ///< The shapes of the other equations that it was scored with.
  };

  struct Parent {
    int state = 0;
    Draft draft{};
    double samples = 0;  ///< At which it was the best.
    bool seed = false;
    std::vector<Draft> children{};
    std::vector<Draft> seeds{};  ///< Of the empty equation.
  };

  [[nodiscard]] DraftPool empty_pool() const { return {grid, grid.noisy || grammar_.map}; }

  [[nodiscard]] std::vector<Draft> assessed(const State& state, std::vector<Draft> drafts) const {
    grammar_.problem.workers.for_each(count(drafts), [&](int k) {
      drafts[k].edited = false;
      EquationFitter(state.fitter).assess(drafts[k]);
    });
    return drafts;
  }

  void reprice(int s) {
    const Terms paid = paid_by_others(s);
    for (Draft& draft : states_.at(s).pool.drafts)
      draft.price = price_of(grammar_, s, draft.terms, count(grid.points), paid);
  }

  /// One by each of the pool's criteria. Each edit of an equation makes those with memories of the same ages less
  /// urgent, so that the search does not dwell.
  void choose_parents(int s, std::vector<Parent>& parents) {
    constexpr int width = 5;
    constexpr double per_visit = 4;  // In the score. By the first criterion, a quarter.
    State& state = states_.at(s);
    const bool exact = state.pool.is_exact();
    for (int k = 0; k < (state.edits_in_vain > 0 ? width : 1) && thorough_ && !state.seeds.empty() && !exact; ++k) {
      parents.push_back({s, state.seeds.front(), state.pool.samples(2), true});
      state.seeds.erase(state.seeds.begin());
    }
    const Draft& first = leader(s);
    for (int k = 0; k < width; k += exact ? 2 : 1) {
      Draft* next = nullptr;
      double least = infinity;
      for (Draft& draft : state.pool.drafts) {
        double own = &draft == &first ? -infinity : state.pool.rank(draft, k, first.price);
        for (const int age : draft.ages) own += state.visits[age] * per_visit / (k == 0 ? 4 : 1) / count(draft.ages);
        if (!draft.edited && own < least) std::tie(next, least) = std::pair(&draft, own);
      }
      if (next == nullptr) break;
      next->edited = true;
      for (const int age : next->ages) ++state.visits[age];
      parents.push_back({s, *next, state.pool.samples((k + 1) / 2)});
    }
  }

  [[nodiscard]] Terms borrowed(int s) const {
    Terms all;
    for (const auto& [other, state] : states_) {
      if (other != s) all.insert(all.end(), state.best.begin(), state.best.end());
    }
    return all;
  }

  /// Scores the state's best equations anew if the chosen ones of the next states have changed, and forgets the rest.
  void condition(int s, const SystemDraft& system) {
    constexpr int most_others = 3;  // The cost grows as their square.
    State& state = states_.at(s);
    std::map<int, std::uint64_t> shapes;
    for (int k = 1; k < grammar_.problem.states() && count(shapes) < most_others; ++k) {
      const int other = (s + k) % grammar_.problem.states();
      if (states_.contains(other) && !states_.at(other).constant) shapes[other] = shape_of(system.at(other).terms);
    }
    if (std::exchange(state.given, shapes) == shapes) return;
    std::vector<RowLikelihood::Linearised> others;
    others.reserve(shapes.size());
    for (const auto& entry : shapes)
      others.push_back(EquationFitter(grammar_, grid, entry.first).as_given(system.at(entry.first)));
    state.fitter.condition_on(others);

    std::vector<Draft> again = assessed(state, state.pool.leading(state.pool.drafts, kept));
    std::erase_if(again, [](const Draft& draft) { return !(draft.loss < infinity); });
    if (again.empty()) return state.fitter.condition_on({});
    state.pool = empty_pool();
    for (Draft& draft : again) state.pool.keep(std::move(draft));
  }

  /// An edit's new part may make an old term needless. This is the child without its weakest term, if that pays.
  std::optional<Draft> pruned(int s, Draft child, EquationFitter& fitter, const Terms& paid) const {
    const double before = child.edit > 0 && count(child.terms) > 1 ? fitter.fit(child, 0) : infinity;
    if (!(before < infinity)) return {};
    const auto [weakest, rise] = fitter.weakest_term();
    Draft fewer{.terms = child.terms, .loss = child.loss + rise, .edit = child.edit};
    fewer.terms.erase(fewer.terms.begin() + weakest);
    fewer.price = price_of(grammar_, s, fewer.terms, count(grid.points), paid);
    const auto pays = [&] { return pool(s).score(fewer) < pool(s).score(child); };
    if (pays()) fewer.loss = child.loss + fitter.fit(fewer, full_iterations) - before;
    return pays() && pool(s).is_new(fewer) ? std::optional(fewer) : std::nullopt;
  }

  /// By successive halving: all edits get a few steps of their fit, some converge, and a few get their own loss.
  void edit(Parent& parent) const {
    constexpr int first_steps = 2;  // Three times as many where a part has new numbers.
    const int converged = parent.seed ? 8 : 20;
    const int scored = parent.seed ? 3 : 8;
    const int s = parent.state;
    EquationFitter fitter = states_.at(s).fitter;
    // A seed has not been fitted, so its rows keep the weights of the empty equation.
    Draft weighing = parent.seed ? Draft{} : parent.draft;
    fitter.assess(weighing, 0);
    const double offset = weighing.loss - fitter.fit(weighing, 0) - fitter.cancellation(weighing);
    if (!std::isfinite(offset) || fitter.fit(parent.draft, 0) == infinity) return;
    const Terms others = borrowed(s);
    const Terms paid = paid_by_others(s);
    std::vector<Draft>& drafts = parent.children;
    int products = 0;
    for (Draft& child : Edits(grammar_, *bank_, fitter, s, parent.draft, others,
                              std::max(parent.samples, pool(s).samples(1)), !parent.seed)
                            .children) {
      // Every third seed is a product, until there are no more.
      if (pool(s).drafts.size() == 1 && parent.draft.terms.empty() && child.edit > 0)
        parent.seeds.insert(
            child.edit == 1 ? parent.seeds.end() : parent.seeds.begin() + std::min(count(parent.seeds), 3 * products++),
            child);
      if (!has_twin(drafts, child.terms)) drafts.push_back(std::move(child));
    }
    for (const auto& [iterations, places] : {std::pair(first_steps, converged), {full_iterations, scored}}) {
      for (Draft& draft : drafts) {
        const double loss = fitter.fit(draft, iterations * (draft.edit >= Edits::first_exchange ? 3 : 1));
        draft.loss = loss < infinity ? loss + offset + fitter.cancellation(draft) : infinity;
        draft.price = price_of(grammar_, s, draft.terms, count(grid.points), paid);
      }
      std::erase_if(drafts, [&](const Draft& draft) { return !(draft.loss < infinity) || !pool(s).is_new(draft); });
      drafts = pool(s).leading(std::move(drafts), places);
    }
    for (int k = 0, size = parent.seed ? 0 : count(drafts); k < size; ++k) {
      std::optional<Draft> fewer = pruned(s, drafts[k], fitter, paid);
      if (fewer && !has_twin(drafts, fewer->terms)) drafts.push_back(std::move(*fewer));
    }
    const auto has_age = [](const Tree& node) { return node.is(Part::Kind::kernel) || node.is(Part::Kind::term); };
    for (Draft& draft : drafts) {
      fitter.assess(draft);
      for (const Tree& memory : nodes_of(draft.terms, has_age)) {
        if (const int age = fitter.values.type_of(memory); std::count(draft.ages.begin(), draft.ages.end(), age) == 0)
          draft.ages.push_back(age);
      }
    }
  }

  const Grammar& grammar_;
  bool thorough_ = true;
  bool resumed_ = false;
  std::optional<TermBank> bank_;
  std::map<int, State> states_;  ///< Those whose equations are sought.
};

}  // namespace ddsindy::detail
