#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <utility>
#include <vector>

#include "ddsindy/discovery/beam_search.hpp"

namespace ddsindy::detail {

/// Another right-hand side for one state.
struct NewEquation {
  int state = 0;
  Draft draft{};
};

/// The pool's equations that cost at most `more` than these terms.
inline std::vector<Draft> priced_like(const Grammar& grammar, const BeamSearch& search, int s, const Terms& terms,
                                      double more) {
  const double most = price_of(grammar, s, terms, count(search.grid.points), search.paid_by_others(s)) + more;
  std::vector<Draft> drafts = search.pool(s).drafts;
  std::erase_if(drafts, [&](const Draft& draft) { return draft.price > most; });
  return drafts;
}

/// The mean of each of the system's equations with each of the regression's best. Correlated errors make the likelihood
/// weigh fast changes, where the regression weighs slow ones, so each may have found a part of the truth.
inline std::vector<NewEquation> means_with(const Grammar& grammar, const BeamSearch& search,
                                           const SystemDraft& system) {
  constexpr int places = 2;        // A mean has the terms of both, and is costly to fit.
  constexpr double one_term = 10;  // About its price. The other equation may be that much larger.
  std::vector<NewEquation> replacements;
  for (const auto& [s, own] : system) {
    std::vector<Draft> means{own};
    for (const Draft& other : search.pool(s).leading(priced_like(grammar, search, s, own.terms, one_term), places)) {
      if (const Draft both = mean_of(own, other); !has_twin(means, both.terms))
        replacements.push_back({s, means.emplace_back(both)});
    }
  }
  return replacements;
}

/// The search of whole systems. Simulation ranks them, the best are edited in turn, and the regression says which of
/// the edits are worth a simulation.
class SystemSearch {
 public:
  struct Simulated {
    SystemDraft system;
    double behind = 0;  ///< Its score less the best one's.
    int terms = 0;
  };

  /// `spent` counts the equations that are edited.
  SystemSearch(const Grammar& grammar, BeamSearch& search, int& spent)
      : grammar_(grammar), search_(search), spent_(spent) {}

  /// The best, unless it has been edited. Else the best with no more terms whose parts are unlike those of all that
  /// have been: it may win once a second equation shares them. -1 if the search is over.
  int choose(const std::vector<Simulated>& ranked) {
    constexpr int patience = 2;      // Turns since the last new best: its own, and one of another system.
    constexpr double one_part = 15;  // What sharing it saves, at least.
    for (const Simulated& own : ranked) tried_.push_back(own.system);
    for (int k = 0; k < count(ranked) && ranked[k].behind <= one_part && (k == 0 || turns_ < patience); ++k) {
      const SystemDraft& system = ranked[k].system;
      const auto done = [&](const SystemDraft& old) {
        return k == 0 ? is_twin(old, system) : system.size() == 1 || parts_of(old) == parts_of(system);
      };
      if (ranked[k].terms > ranked[0].terms || std::any_of(edited_.begin(), edited_.end(), done)) continue;
      turns_ = k == 0 ? 1 : turns_ + 1;
      edited_.push_back(system);
      return k;
    }
    return -1;
  }

  std::vector<NewEquation> edits_of(const Simulated& from) {
    constexpr int rounds = 2;      // The system's own equations, and then their best edits.
    constexpr int places = 6;      // For each equation.
    constexpr double margin = 12;  // By about so much the regression's differences of scores miss the simulation's.
    constexpr double dearer = 30;  // A term with a new part. Larger equations fit the regression by restating others.
    constexpr double clearly = 3;  // Ahead in the regression.
    search_.resume(from.system);
    for (int round = 0; round < rounds; ++round) spent_ += search_.advance(false);
    std::vector<NewEquation> replacements;
    for (const auto& entry : from.system) {
      const int s = entry.first;
      const DraftPool& pool = search_.pool(s);
      const auto gap = [&](const Draft& draft) { return pool.score(draft) - pool.score(search_.leader(s)); };
      const auto with = [&](const Draft& draft) {
        SystemDraft changed = from.system;
        changed[s] = draft;
        return changed;
      };
      std::vector<Draft> fresh = priced_like(grammar_, search_, s, entry.second.terms, dearer);
      std::erase_if(fresh, [&](const Draft& draft) {
        return gap(draft) + from.behind > margin || (gap(draft) < -clearly && has_twin(overrated_[s], draft.terms)) ||
               was_tried(with(draft));
      });
      for (const Draft& draft : pool.leading(fresh, places)) {
        replacements.push_back({s, draft});
        tried_.push_back(with(draft));
        if (gap(draft) < -clearly) overrated_[s].push_back(draft);
      }
    }
    return replacements;
  }

 private:
  /// Each state with the parts of its equation. All kernels but the lag count as one.
  static std::set<std::pair<int, int>> parts_of(const SystemDraft& system) {
    std::set<std::pair<int, int>> parts;
    for (const auto& [s, draft] : system) {
      for (const Tree& node : nodes_of(draft.terms, [](const Tree& own) { return own.part != nullptr; }))
        parts.emplace(s, node.is(Part::Kind::kernel) && !node.part->is_lag() ? -1 : node.part->index);
    }
    return parts;
  }

  [[nodiscard]] bool was_tried(const SystemDraft& system) const {
    return std::any_of(tried_.begin(), tried_.end(), [&](const SystemDraft& old) { return is_twin(old, system); });
  }

  const Grammar& grammar_;
  BeamSearch& search_;
  int& spent_;
  int turns_ = 0;  ///< Since the last new best.
  std::vector<SystemDraft> edited_;
  std::vector<SystemDraft> tried_;
  /// Those that led the regression and have been simulated. If one still leads, it is unstable, and gets no second try.
  std::map<int, std::vector<Draft>> overrated_;
};

}  // namespace ddsindy::detail
