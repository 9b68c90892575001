#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/regression/support_archive.hpp"
#include "ddsindy/solvers/subset_search.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/regression/neighbours.hpp"
#include "ddsindy/regression/polish.hpp"
#endif

namespace ddsindy::detail {

struct ProposerSettings {
  int max_terms = 12;
  int least_sizes = 4;  ///< Tried even if none pays. Small supports can all prefer a wrong delay.
  int starts = 3;       ///< Of each size, from each new subset search. The archive gives a few times as many.
  int swaps = 3;        ///< For each term, see likely_swaps.
  double budget = 3e5;  ///< See SubsetSearch.
  bool polish = true;
};

/// Finds the best right-hand sides of each size for one pool: polishes what the search met, searches the subsets
/// again at the polished unknowns, and stops at the size where more terms no longer pay.
class Proposer {
 public:
  Proposer(const Pool& pool, const SupportArchive& archive, ProposerSettings settings)
      : pool_(pool), archive_(archive), settings_(settings), searched_(!pool.unknowns_of(pool.everything()).empty()) {}

  /// Best first.
  std::vector<Proposal> run() &&;

 private:
  struct Places {
    int rough = 0;  ///< For the rough polish, as a multiple of the starts.
    int spare = 0;  ///< For the exact one, beyond the starts.
  };
  /// From one term on. Two or three have the narrowest basins: one cannot fit, and more can make up for wrong unknowns.
  static constexpr std::array<Places, 4> places_by_size{{{2, 2}, {10, 5}, {6, 2}, {2, 2}}};

  static constexpr int lookahead = 2;  ///< Terms that pay only as a pair are common, and as a triple rare.

  [[nodiscard]] bool settled() const { return found_[0].at_floor(); }

  [[nodiscard]] const Proposal* best_of(int size) const;

  static std::vector<Proposal>::iterator twin_of(const Proposal& proposal, std::vector<Proposal>& among);

  void improve(int size, const Proposal* anchor);

  /// Polishes many starts briefly on few rows, and shortlists the distinct results.
  [[nodiscard]] std::vector<Proposal> sifted(std::vector<Proposal> starts, int places) const;

  std::vector<Proposal> subsets_at(const Eigen::VectorXd& unknowns, int size, int keep);

  /// Polishes the starts that are not close to something tried before.
  void add(const std::vector<Proposal>& starts);

  const Pool& pool_;
  const SupportArchive& archive_;
  ProposerSettings settings_;
  bool searched_;
  std::vector<Proposal> tried_;
  std::vector<Proposal> found_;
  std::optional<SubsetSearch> search_;
  Eigen::VectorXd search_unknowns_;
};

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE std::vector<Proposal> Proposer::run() && {
  if (pool_.as_written) {
    add(searched_ ? archive_.starts(1, 3 * settings_.starts)
                  : std::vector<Proposal>{{pool_, {0}, pool_.problem->middle()}});
    return std::move(found_);
  }
  add({{pool_, {}, pool_.problem->middle()}});
  const int largest = std::min({settings_.max_terms, count(pool_.terms), std::max(1, pool_.exact->size() / 2)});
  for (int size = 1; size <= largest && !found_.empty(); ++size) {
    if (settled() || size > std::max(settings_.least_sizes, found_[0].size() + lookahead)) break;
    if (size > 2 && pool_.problem->monitor.should_stop()) break;
    const Places places = places_by_size[std::min(size, count(places_by_size)) - 1];
    add(sifted(archive_.starts(size, places.rough * settings_.starts), settings_.starts + places.spare));
    if (!settled()) improve(size, best_of(best_of(size) != nullptr ? size : size - 1));
  }
  // Unknowns that a larger fit has found may show a smaller one that the search missed.
  while (searched_ && !found_.empty() && found_[0].size() > 1) {
    const Proposal best = found_[0];
    std::vector<Proposal> smaller;
    for (const int out : best.support) smaller.emplace_back(pool_, exchanged(best.support, out, -1), best.unknowns);
    add(smaller);
    add(subsets_at(best.unknowns, best.size() - 1, 1));
    if (found_[0].size() >= best.size()) break;
  }
  return std::move(found_);
}

DDSINDY_INLINE const Proposal* Proposer::best_of(int size) const {
  const auto at = std::find_if(found_.begin(), found_.end(), [&](const Proposal& p) { return p.size() == size; });
  return at == found_.end() ? nullptr : &*at;
}

DDSINDY_INLINE std::vector<Proposal>::iterator Proposer::twin_of(const Proposal& proposal,
                                                                 std::vector<Proposal>& among) {
  return std::find_if(among.begin(), among.end(),
                      [&](const Proposal& other) { return proposal.is_like(other, other.unknowns, same_point); });
}

DDSINDY_INLINE void Proposer::improve(int size, const Proposal* anchor) {
  if (anchor == nullptr) return;
  if (!searched_) {
    add(subsets_at(anchor->unknowns, size, 2 * settings_.starts));
    return;
  }
  Proposal from = *anchor;
  for (;;) {
    std::vector<Proposal> starts = subsets_at(from.unknowns, size, settings_.starts);
    if (from.size() == size && size > 1 && size <= found_[0].size()) {
      for (Support& support : likely_swaps(pool_, from.support, from.unknowns, settings_.swaps))
        starts.emplace_back(pool_, std::move(support), from.unknowns);
    }
    add(starts);
    const Proposal* best = best_of(size);
    if (best == nullptr || settled() || best->is_like(from, from.unknowns, same_point)) return;
    from = *best;
  }
}

DDSINDY_INLINE std::vector<Proposal> Proposer::sifted(std::vector<Proposal> starts, int places) const {
  pool_.problem->workers.for_each(count(starts),
                                  [&](int k) { project(starts[k], true, settings_.polish ? rough_iterations : 0); });
  std::vector<Proposal> kept;
  for (Proposal& start : sorted_by(&Proposal::sum_of_squares, std::move(starts))) {
    if (count(kept) > 1 && start.sum_of_squares > far_behind * kept[0].sum_of_squares) break;
    if (twin_of(start, kept) == kept.end()) kept.push_back(std::move(start));
  }
  return shortlist(kept, places);
}

DDSINDY_INLINE std::vector<Proposal> Proposer::subsets_at(const Eigen::VectorXd& unknowns, int size, int keep) {
  constexpr double searches_per_pool = 15;  // With no unknowns there is one, which gets the budget of all.
  if (!search_ || (searched_ && unknowns != search_unknowns_)) {
    const Eigen::MatrixXd library = pool_.design(*pool_.exact, pool_.everything())(unknowns);
    if (!all_finite(library)) return {};
    search_.emplace(library, pool_.exact->target(), (searched_ ? 1 : searches_per_pool) * settings_.budget, 8);
    search_unknowns_ = unknowns;
  }
  std::vector<Proposal> starts;
  for (const Subset& subset : search_->best(size)) {
    if (count(starts) < keep) starts.emplace_back(pool_, subset.terms, unknowns);
  }
  return starts;
}

DDSINDY_INLINE void Proposer::add(const std::vector<Proposal>& starts) {
  std::vector<Proposal> fresh;
  for (const Proposal& start : starts) {
    if (twin_of(start, tried_) != tried_.end() || twin_of(start, found_) != found_.end()) continue;
    tried_.push_back(start);
    fresh.push_back(start);
  }
  pool_.problem->workers.for_each(
      count(fresh), [&](int k) { fresh[k] = polished(fresh[k], settings_.polish ? full_iterations : 0); });
  for (Proposal& proposal : fresh) {
    const auto twin = twin_of(proposal, found_);
    if (twin == found_.end()) {
      found_.push_back(std::move(proposal));
    } else if (proposal.sum_of_squares < twin->sum_of_squares) {
      *twin = std::move(proposal);
    }
  }
  rank_proposals(found_);
}

#endif

}  // namespace ddsindy::detail
