#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "ddsindy/discovery/row_likelihood.hpp"
#include "ddsindy/problem/score.hpp"

namespace ddsindy::detail {

/// A relative sum of squares that may be that of the solver behind the data.
inline constexpr double solver_error = 1e-8;

/// Of the terms, whatever their order and their numbers.
inline std::uint64_t shape_of(const Terms& terms) {
  std::uint64_t sum = 0;
  for (const Tree& term : terms) sum += hash_of(term, false);
  return sum;
}

/// Whether they have the same terms, with numbers that lead to the same optimum.
inline bool is_twin(const Terms& a, const Terms& b) {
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

inline bool has_twin(const std::vector<Draft>& all, const Terms& terms) {
  return std::any_of(all.begin(), all.end(), [&](const Draft& other) { return is_twin(other.terms, terms); });
}

/// Half of each right-hand side. Of two terms that are twins, the first stands for both.
inline Draft mean_of(const Draft& a, const Draft& b) {
  Draft both{a.terms, a.coefficients / 2};
  for (int j = 0; j < count(b.terms); ++j) {
    const auto twin = [&](const Tree& term) { return is_twin(Terms{term}, Terms{b.terms[j]}); };
    const auto place = std::find_if(both.terms.begin(), both.terms.end(), twin) - both.terms.begin();
    if (place == count(both.terms)) both.terms.push_back(b.terms[j]);
    both.coefficients.conservativeResizeLike(Eigen::VectorXd::Zero(count(both.terms)));
    both.coefficients[place] += b.coefficients[j] / 2;
  }
  return both;
}

/// The right-hand sides of a system, by state.
using SystemDraft = std::map<int, Draft>;

inline bool is_twin(const SystemDraft& a, const SystemDraft& b) {
  return std::equal(a.begin(), a.end(), b.begin(), b.end(), [](const auto& p, const auto& q) {
    return p.first == q.first && is_twin(p.second.terms, q.second.terms);
  });
}

/// The equations that the search has scored for one state. The score is samples · loss + price.
class DraftPool {
 public:
  /// `independent` rows each count as a sample. Those of clean data have smooth residuals, and count less.
  DraftPool(const SampleGrid& grid, bool independent) : grid_(&grid), independent_(independent) {}

  /// What the rows are worth, or with each `step` 2 to 3 times less.
  [[nodiscard]] double samples(int step = 0) const {
    constexpr double per_step = 2.8;  // Three steps bring the usual rows down to what three take those of clean data.
    if (independent_) return grid_->rows() / std::pow(per_step, step);
    return std::min<double>(grid_->rows(), smooth_samples) / std::pow(2, step);
  }

  [[nodiscard]] double score(const Draft& draft, double samples) const {
    constexpr double slope = 0.1;  // It remains below the floor, to break ties.
    return samples * std::max(draft.loss, floor_ < infinity ? floor_ : -infinity) + draft.price + slope * draft.loss;
  }
  [[nodiscard]] double score(const Draft& draft) const { return score(draft, samples()); }

  /// The score by the k-th criterion. A small equation that is nearly right scores badly, so the odd ones count fewer
  /// samples, and the even ones put all that cost more than a share of the best price last.
  [[nodiscard]] double rank(const Draft& draft, int k, double best_price) const {
    constexpr double share = 0.75;  // About one part less.
    constexpr double excluded = 100;
    const double allowed = k % 2 == 0 && k > 0 ? best_price * std::pow(share, k / 2) : infinity;
    return score(draft, samples(k % 2 == 0 ? std::min(k, 1) : k)) +
           (draft.price > allowed ? excluded * (excluded + draft.price) : 0);
  }

  [[nodiscard]] const Draft& best() const {
    return *std::min_element(drafts.begin(), drafts.end(),
                             [&](const Draft& a, const Draft& b) { return score(a) < score(b); });
  }

  /// Null if there is none.
  [[nodiscard]] const Draft* twin(const Terms& terms) const {
    const int place = twin_of(terms);
    return place < 0 ? nullptr : &drafts[place];
  }

  /// The best few of `among`, of which every second is the best by another criterion. In the second half, each kind of
  /// edit has a turn.
  [[nodiscard]] std::vector<Draft> leading(std::vector<Draft> among, int places) const {
    constexpr double repeated = 1e3;
    std::vector<Draft> chosen;
    for (int k = 0; k < places && !among.empty(); ++k) {
      std::vector<double> scores;
      for (const Draft& draft : among) {
        const bool repeats =
            std::any_of(chosen.begin(), chosen.end(), [&](const Draft& other) { return other.edit == draft.edit; });
        scores.push_back(rank(draft, k % 2 == 0 ? 0 : 1 + k / 2 % 4, k == 0 ? 0 : chosen[0].price) +
                         (k >= places / 2 && repeats ? repeated : 0));
      }
      chosen.push_back(among[ranking(scores)[0]]);
      std::erase_if(among, [&](const Draft& other) { return is_twin(other.terms, chosen.back().terms); });
    }
    return chosen;
  }

  /// Whether the best equation leaves no more than the noise on the samples.
  [[nodiscard]] bool is_at_noise() const { return grid_->noisy && best().loss < above_noise; }

  /// Whether it leaves no more than the grid does, and that is little.
  [[nodiscard]] bool is_exact() const {
    constexpr double rounding = 1e-14;  // Seven digits, which few series have.
    constexpr double sharp = 1e-7;      // Under a higher floor a wrong equation could hide.
    return !grid_->rough &&
           best().loss <= std::clamp(best().floor + std::log(floor_margin), std::log(rounding), std::log(sharp));
  }

  /// Whether the draft has no twin here, or promises to beat it: by more, the more often that has been scored.
  [[nodiscard]] bool is_new(const Draft& draft) const {
    const Draft* old = twin(draft.terms);
    return old == nullptr || !(draft.loss > old->loss - 2 * square(old->scorings) / samples());
  }

  void keep(Draft draft) {
    constexpr double highest_floor = 1e-3;  // Of the variance.
    constexpr double absorbed = 3;          // See dust_level.
    if (!(draft.loss < infinity) && !drafts.empty()) return;
    // The error of the grid, or of the solver that made the data, is smooth, and further terms would absorb it.
    if (!grid_->noisy && !draft.terms.empty())
      floor_ = std::min(floor_, std::max({draft.loss, std::min(draft.floor, std::log(highest_floor)),
                                          std::log(dust_level(std::exp(draft.loss), 1, absorbed))}));
    const int place = twin_of(draft.terms);
    if (place < 0) {
      places_.emplace(shape_of(draft.terms), count(drafts));
      drafts.push_back(std::move(draft));
      return;
    }
    Draft& old = drafts[place];
    draft.scorings = ++old.scorings;
    draft.edited = old.edited && draft.loss > old.loss - 1;
    if (draft.loss < old.loss) old = std::move(draft);
  }

  std::vector<Draft> drafts;

 private:
  [[nodiscard]] int twin_of(const Terms& terms) const {
    for (auto [at, end] = places_.equal_range(shape_of(terms)); at != end; ++at) {
      if (is_twin(drafts[at->second].terms, terms)) return at->second;
    }
    return -1;
  }

  const SampleGrid* grid_;
  bool independent_;
  double floor_ = infinity;                   ///< A lower loss earns nothing.
  std::multimap<std::uint64_t, int> places_;  ///< By shape.
};

}  // namespace ddsindy::detail
