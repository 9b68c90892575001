#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/discovery/edits.hpp"
#include "ddsindy/problem/score.hpp"

namespace ddsindy::detail {

/// Searches the grammar by regression. Each round edits the best few equations of each state that have not been edited.
///
/// The score is samples · loss + price. A small equation that is nearly right scores badly, so the parents are the best
/// at several smaller numbers of samples too: they lie along the lower hull of loss against price.
class BeamSearch {
 public:
  BeamSearch(const Grammar& grammar, const Reach& reach, const std::vector<int>& states)
      : grid(grammar, reach),
        grammar_(grammar),
        drafts_(grammar.problem.states()),
        rounds_without_gain_(drafts_.size(), unlimited) {
    for (const int s : states) {
      drafts_[s].emplace_back();
      fitters_.emplace(s, EquationFitter(grammar, grid, s));
      const bool varies = grammar.scales[grid.source(s)].spread > 0;
      if (varies) EquationFitter(fitters_.at(s)).adopt(drafts_[s][0]);
      if (!varies) drafts_[s][0].loss = std::log(rounding_floor);
      rounds_without_gain_[s] = varies ? 0 : unlimited;
    }
  }

  /// Whether more rounds would hardly change the state's best equation.
  [[nodiscard]] bool is_done(int s) const {
    constexpr double solver_error = 1e-8;  // A relative sum of squares that may be that of the solver behind the data.
    if (rounds_without_gain_[s] >= patience()) return true;
    // A long equation may be an approximation that is exact to all digits, so it takes longer to be believed.
    constexpr int few_parts = 3;
    const int parts = count(best(s).terms) + count(uses_of(best(s).terms, Part::Kind::form));
    return best(s).edited && (is_exact(s) ? rounds_without_gain_[s] >= std::max(1, parts - few_parts)
                                          : !grid.noisy && best(s).loss < std::log(solver_error) &&
                                                3 * rounds_without_gain_[s] >= patience());
  }

  /// Whether the state's best equation leaves no more than the grid does, and that is little.
  [[nodiscard]] bool is_exact(int s) const {
    constexpr double rounding = 1e-14;  // Seven digits, which few series have.
    constexpr double sharp = 1e-7;      // Under a higher floor a wrong equation could hide.
    return !grid.rough &&
           best(s).loss <= std::clamp(best(s).floor + std::log(floor_margin), std::log(rounding), std::log(sharp));
  }

  /// One round. Returns how many equations it edited.
  int advance() {
    std::vector<Parent> parents;
    for (const auto& [s, fitter] : fitters_) {
      if (!is_done(s)) choose_parents(s, parents);
    }
    if (parents.empty()) return 0;
    if (!bank_) bank_.emplace(grammar_, grid);
    std::vector<std::vector<Draft>> found(parents.size());
    grammar_.problem.workers.for_each(count(parents), [&](int k) {
      if (drafts_[parents[k].state].size() == 1 || !grammar_.problem.monitor.should_stop())
        found[k] = children_of(parents[k]);
    });
    std::vector<double> cheapness(drafts_.size(), infinity);
    for (const auto& [s, fitter] : fitters_) {
      const Draft before = best(s);
      for (int k = 0; k < count(parents); ++k) {
        for (int c = 0; c < count(found[k]) && parents[k].state == s; ++c) keep(s, std::move(found[k][c]));
      }
      rounds_without_gain_[s] =
          score(s, best(s), samples()) < score(s, before, samples()) - 1 ? 0 : rounds_without_gain_[s] + 1;
      best_[s] = best(s).terms;
      cheapness[s] = -best(s).price;
    }
    // A simple equation is the likelier to be right, so the others give way to it first.
    for (const int s : ranking(cheapness)) {
      if (!fitters_.contains(s)) continue;
      if (!grammar_.map && !grammar_.problem.monitor.should_stop()) condition(s);
      const Terms paid = paid_by_others(s);
      for (Draft& draft : drafts_[s]) draft.price = price_of(grammar_, draft.terms, count(grid.points), paid);
    }
    return count(parents);
  }

  /// What the rows are worth, or with each `step` 2 to 3 times less.
  [[nodiscard]] double samples(int step = 0) const {
    if (grid.noisy || grammar_.map) return grid.rows() / std::pow(2.8, step);
    return std::min<double>(grid.rows(), smooth_samples) / std::pow(2, step);
  }

  /// Below the floor a small slope remains, to break ties.
  [[nodiscard]] double score(int s, const Draft& draft, double weight) const {
    return weight * std::max(draft.loss, floors_.contains(s) ? floors_.at(s) : -infinity) + draft.price +
           0.1 * draft.loss;
  }

  [[nodiscard]] const Draft& best(int s) const {
    return *std::min_element(drafts_[s].begin(), drafts_[s].end(), [&](const Draft& a, const Draft& b) {
      return score(s, a, samples()) < score(s, b, samples());
    });
  }

  [[nodiscard]] const std::vector<Draft>& drafts(int s) const { return drafts_[s]; }

  /// The best few, of which every second is the best at a smaller number of samples. In the second half, each kind of
  /// edit has a turn.
  [[nodiscard]] std::vector<Draft> leading(int s, std::vector<Draft> drafts, int places) const {
    std::vector<Draft> chosen;
    for (int k = 0; count(chosen) < places && !drafts.empty(); ++k) {
      const double own = samples(k % 2 == 0 ? 0 : 1 + k / 2 % 3);
      std::vector<double> scores;
      for (const Draft& draft : drafts) {
        const bool repeats =
            std::any_of(chosen.begin(), chosen.end(), [&](const Draft& other) { return other.edit == draft.edit; });
        scores.push_back(score(s, draft, own) + (k >= places / 2 && repeats ? 1e3 : 0));
      }
      chosen.push_back(drafts[ranking(scores)[0]]);
      std::erase_if(drafts, [&](const Draft& other) { return is_twin(other.terms, chosen.back().terms); });
    }
    return chosen;
  }

  /// The leading equations. Under process noise a short memory predicts well and simulates badly, so where the best
  /// leaves more than the noise, the best small equation of each order of delay goes too.
  [[nodiscard]] std::vector<Draft> finalists(int s, int places) const {
    constexpr double above_noise = 0.4;  // A loss: the noise's own variance is known to about a half.
    std::vector<Draft> chosen = leading(s, drafts_[s], places);
    if (!grid.noisy || best(s).loss < above_noise) return chosen;
    std::map<int, const Draft*> by_age;
    for (const Draft& draft : drafts_[s]) {
      if (draft.ages.size() != 1) continue;
      const Draft*& holder = by_age[draft.ages[0]];
      if (holder == nullptr || score(s, draft, samples(1)) < score(s, *holder, samples(1))) holder = &draft;
    }
    for (const auto& entry : by_age) {
      const auto twin = [&](const Draft& other) { return is_twin(other.terms, entry.second->terms); };
      if (std::none_of(chosen.begin(), chosen.end(), twin)) chosen.push_back(*entry.second);
    }
    return chosen;
  }

  SampleGrid grid;

 private:
  struct Parent {
    int state = 0;
    Draft draft{};
    double samples = 0;  ///< At which it was the best.
  };

  /// Each edit of an equation makes those with memories of the same ages less urgent, so that the search does not
  /// dwell.
  void choose_parents(int s, std::vector<Parent>& parents) {
    constexpr int width = 5;
    constexpr double per_visit = 4;  // In the score. The very best equation pays a quarter.
    const Draft* const leader = &best(s);
    for (int k = 0; k < (grid.noisy ? width - 1 : width); k += is_exact(s) ? 2 : 1) {
      Draft* next = nullptr;
      double least = infinity;
      for (Draft& draft : drafts_[s]) {
        double own = score(s, draft, samples(k));
        for (const int age : draft.ages) own += visits_[{s, age}] * per_visit * (k == 0 ? 0.25 : 1) / count(draft.ages);
        if (&draft == leader) own = -infinity;
        if (!draft.edited && own < least) std::tie(next, least) = std::pair(&draft, own);
      }
      if (next == nullptr) break;
      next->edited = true;
      for (const int age : next->ages) ++visits_[{s, age}];
      parents.push_back({s, *next, samples(k)});
    }
  }

  [[nodiscard]] Terms borrowed(int s) const {
    Terms all;
    for (const auto& [other, terms] : best_) {
      if (other != s) all.insert(all.end(), terms.begin(), terms.end());
    }
    return all;
  }

  /// The uses of parts that the other equations have.
  [[nodiscard]] Terms paid_by_others(int s) const {
    return nodes_of(borrowed(s), [](const Tree& node) { return !node.numbers.empty(); });
  }

  /// Whether they have the same terms, with numbers that lead to the same optimum.
  static bool is_twin(const Terms& a, const Terms& b) {
    return shape_of(a) == shape_of(b) &&
           std::is_permutation(a.begin(), a.end(), b.begin(), b.end(),
                               [&](const Tree& p, const Tree& q) {
                                 if (hash_of(p, false) != hash_of(q, false)) return false;
                                 const std::vector<Number> mine = numbers_of({p});
                                 const std::vector<Number> theirs = numbers_of({q});
                                 return std::equal(mine.begin(), mine.end(), theirs.begin(), theirs.end(),
                                                   std::mem_fn(&Number::is_near));
                               }) &&
           numbers_of(a).size() == numbers_of(b).size();
  }
  static std::uint64_t shape_of(const Terms& terms) {
    std::uint64_t sum = 0;
    for (const Tree& term : terms) sum += hash_of(term, false);
    return sum;
  }
  [[nodiscard]] int twin_of(int s, const Terms& terms) const {
    for (auto [at, end] = shapes_.equal_range({s, shape_of(terms)}); at != end; ++at) {
      if (is_twin(drafts_[s][at->second].terms, terms)) return at->second;
    }
    return -1;
  }

  void keep(int s, Draft draft) {
    if (!(draft.loss < infinity)) return;
    // The error of the grid, or of the solver that made the data, is smooth, and further terms would absorb it.
    const double dust = grid.noisy ? 0 : dust_level(std::exp(draft.loss), 1, 3);
    const double floor = std::max({draft.loss, std::min(draft.floor, std::log(1e-3)), std::log(dust)});
    if (!grid.noisy && (!floors_.contains(s) || floor < floors_[s])) floors_[s] = floor;
    if (const int twin = twin_of(s, draft.terms); twin < 0) {
      shapes_.emplace(std::pair(s, shape_of(draft.terms)), count(drafts_[s]));
      drafts_[s].push_back(std::move(draft));
    } else if (Draft& old = drafts_[s][twin]; draft.loss < old.loss) {
      draft.edited = old.edited && draft.loss > old.loss - 1;
      old = std::move(draft);
    }
  }

  /// Scores the state's best equations anew if those of the other states have changed, and forgets the rest.
  void condition(int s) {
    constexpr int most_others = 3;  // The cost grows as their square.
    constexpr int kept = 12;
    std::vector<std::pair<int, Draft>> others;
    for (int k = 1; k < count(drafts_) && count(others) < most_others; ++k) {
      const int other = (s + k) % count(drafts_);
      // On clean samples only a dearer equation can be suspected of restating an exact one.
      if (!fitters_.contains(other) || (!grid.noisy && best(other).price >= best(s).price) ||
          best(other).terms.empty() || (!grid.noisy && !is_exact(other)) ||
          (rounds_without_gain_[other] == 0 && !conditions_[s].contains(other)))
        continue;
      others.emplace_back(other, best(other));
    }
    bool changed = false;
    for (const auto& [other, draft] : others)
      changed = std::exchange(conditions_[s][other], shape_of(draft.terms) + 1) != shape_of(draft.terms) + 1 || changed;
    if (!changed) return;
    fitters_.at(s).condition_on(others);
    const Terms before = best(s).terms;
    std::vector<Draft> again = leading(s, drafts_[s], kept);
    grammar_.problem.workers.for_each(count(again), [&](int k) { EquationFitter(fitters_.at(s)).adopt(again[k]); });
    if (std::none_of(again.begin(), again.end(), [](const Draft& draft) { return draft.loss < infinity; })) {
      fitters_.at(s).condition_on({});
      return;
    }
    drafts_[s] = {};
    floors_.erase(s);
    std::erase_if(shapes_, [&](const auto& entry) { return entry.first.first == s; });
    for (Draft& draft : again) {
      draft.edited = false;
      keep(s, std::move(draft));
    }

    rounds_without_gain_[s] =
        shape_of(before) != shape_of(best(s).terms) ? 0 : std::min(rounds_without_gain_[s], patience() - 1);
  }

  /// Rounds with no gain, after which a state is left as it is.
  [[nodiscard]] int patience() const { return grid.noisy ? 5 : 15; }

  /// By successive halving: all edits get a few steps of their fit, some converge, and a few get their own loss.
  [[nodiscard]] std::vector<Draft> children_of(Parent from) const {
    const int s = from.state;
    Draft& parent = from.draft;
    constexpr int converged = 20;
    const int assessed = grid.noisy ? 8 : 12;
    EquationFitter fitter = fitters_.at(s);
    fitter.adopt(parent, 0);
    if (parent.loss == infinity) return {};

    const double offset = parent.loss - fitter.fit(parent, 0) - fitter.cancellation(parent);
    if (!std::isfinite(offset)) return {};
    const Terms others = borrowed(s);
    const Terms paid = paid_by_others(s);
    std::vector<Draft> drafts;
    for (Draft& child :
         Edits(grammar_, *bank_, fitter, s, parent, others, std::max(from.samples, samples(1))).children) {
      const Terms& terms = child.terms;
      const auto twin = [&](const Draft& other) { return is_twin(other.terms, terms); };
      if (std::none_of(drafts.begin(), drafts.end(), twin)) drafts.push_back(std::move(child));
    }
    for (const auto& [iterations, places] : {std::pair(2, converged), {full_iterations, assessed}}) {
      for (Draft& draft : drafts) {
        const double loss = fitter.fit(draft, iterations * (draft.edit >= Edits::first_exchange ? 3 : 1));
        draft.loss = loss < infinity ? loss + offset + fitter.cancellation(draft) : infinity;
        draft.price = price_of(grammar_, draft.terms, count(grid.points), paid);
      }
      std::erase_if(drafts, [&](const Draft& draft) {
        const int twin = twin_of(s, draft.terms);
        return !(draft.loss < infinity) || (twin >= 0 && draft.loss > drafts_[s][twin].loss - 2 / samples());
      });

      drafts = leading(s, std::move(drafts), places);
    }
    for (Draft& draft : drafts) {
      fitter.adopt(draft);
      for (const Tree& memory : nodes_of(draft.terms, [](const Tree& node) { return node.is(Part::Kind::kernel); }))
        draft.ages.push_back(static_cast<int>(3 * std::log(1 + fitter.values.weights(memory).mean / grid.step)));
    }
    return drafts;
  }
  const Grammar& grammar_;
  std::optional<TermBank> bank_;
  std::map<int, EquationFitter> fitters_;  ///< For each state, before any equation has weighted its rows.
  std::vector<std::vector<Draft>> drafts_;
  std::multimap<std::pair<int, std::uint64_t>, int> shapes_;  ///< By state and shape, the places among the drafts.
  std::map<int, double> floors_;                              ///< A lower loss earns nothing.
  std::map<int, Terms> best_;                                 ///< Of each state, as the last round ended.
  std::map<std::pair<int, int>, int> visits_;                 ///< By state and order of age, the edits so far.
  std::map<int, std::map<int, std::uint64_t>>
      conditions_;  ///< For each state, the shapes of the other equations that it was scored with.
  std::vector<int> rounds_without_gain_;  ///< For each state, the rounds since its best score fell.
};

}  // namespace ddsindy::detail
