#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/regression/exploration.hpp"
#include "ddsindy/regression/polish.hpp"

namespace ddsindy::detail {

/// What a right-hand side costs in the score, whatever its fit.
inline double price_of(const Proposal& proposal, const Criterion& criterion) {
  const Pool& pool = *proposal.pool;
  const int unknowns = count(pool.unknowns_of(proposal.support));
  double price = unknowns * criterion.unknown_price() + (unknowns > 0 ? 2 * std::log(pool.rivals) : 0);
  if (pool.as_written) return price;
  for (const int j : proposal.support) {
    price += criterion.term_price(count(pool.terms)) + 0.1 * complexity(pool.terms[j]);
  }
  // On a periodic orbit a delay is known only up to the period: prefer the shortest.
  return price - (unknowns > 0 ? 0.2 * std::min(proposal.era, 8) : 0);
}

/// Scores proposals for the same rows, and sorts them. Those that are not finite go.
inline void rank_proposals(std::vector<Proposal>& proposals) {
  std::erase_if(proposals, [](const Proposal& proposal) { return !std::isfinite(proposal.sum_of_squares); });
  if (proposals.empty()) return;
  // The closest fit tells how many samples are independent. The smallest one that is exact tells the floor.
  const Proposal* closest = proposals.data();
  const Proposal* exact = nullptr;
  for (const Proposal& proposal : proposals) {
    if (proposal.sum_of_squares + proposal.floor < closest->sum_of_squares + closest->floor) closest = &proposal;
  }
  for (const Proposal& proposal : proposals) {
    const bool sound = proposal.at_floor() && proposal.floor <= 100 * (closest->sum_of_squares + closest->floor);
    if (sound && (exact == nullptr || proposal.size() < exact->size())) exact = &proposal;
  }
  const Criterion criterion{closest->samples, (exact != nullptr ? exact : closest)->floor};
  std::vector<double> scores;
  for (Proposal& proposal : proposals) {
    proposal.score = criterion.misfit(proposal.sum_of_squares) + price_of(proposal, criterion);
    scores.push_back(proposal.score);
  }
  std::vector<Proposal> sorted;
  sorted.reserve(proposals.size());
  for (const int k : ranking(scores)) sorted.push_back(std::move(proposals[k]));
  proposals = std::move(sorted);
}

/// Whether the two have the same terms, and unknowns within `distance` of each other as shares of their ranges.
inline bool alike(const Proposal& a, const Proposal& b, double distance) {
  if (a.pool != b.pool || a.support != b.support) return false;
  const std::vector<Unknown>& unknowns = a.pool->study().unknowns();
  const std::vector<int> used = a.pool->unknowns_of(a.support);
  return std::all_of(used.begin(), used.end(), [&](int u) {
    return std::abs(position_of(unknowns[u], a.unknowns[u]) - position_of(unknowns[u], b.unknowns[u])) <= distance;
  });
}

/// The support without the term `out` and with the term `in`. Either may be -1.
inline Support exchanged(Support support, int out, int in) {
  std::erase(support, out);
  if (in >= 0) support.insert(std::lower_bound(support.begin(), support.end(), in), in);
  return support;
}

/// The supports in which one term gives way to one of the `each` candidates most like it. Other values of the
/// unknowns can turn such a candidate into the better one, which no search at fixed values would see.
inline std::vector<Support> likely_swaps(const Proposal& proposal, int each) {
  const Pool& pool = *proposal.pool;
  Eigen::MatrixXd library = pool.design(*pool.quick, pool.everything())(proposal.unknowns);
  if (!all_finite(library)) return {};
  const Eigen::MatrixXd gram = scaled_gram(library, pool.quick->target());
  std::vector<Support> swaps;
  for (const int out : proposal.support) {
    if (pool.unknowns_of({out}).empty()) continue;
    std::vector<double> distances;
    for (int j = 0; j < count(pool.terms); ++j) {
      const bool active = std::binary_search(proposal.support.begin(), proposal.support.end(), j);
      distances.push_back(active || pool.unknowns_of({j}).empty() ? infinity : 1 - std::abs(gram(out, j)));
    }
    const std::vector<int> order = ranking(distances);
    for (int k = 0; k < std::min(each, count(order)) && std::isfinite(distances[order[k]]); ++k) {
      swaps.push_back(exchanged(proposal.support, out, order[k]));
    }
  }
  return swaps;
}

struct ProposerSettings {
  int max_terms = 12;
  int starts = 3;  ///< Of each size, from the archive and from each new subset search.
  int eras = 2;
  int swaps = 3;
  double budget = 3e5;  ///< See SubsetSearch.
  bool polish = true;
};

/// Finds the best right-hand sides of each size for one pool: polishes what the search met, searches the subsets
/// again at the polished unknowns, and stops at the size where more terms no longer pay.
class Proposer {
 public:
  Proposer(const Pool& pool, const Archive& archive, ProposerSettings settings)
      : pool_(pool), archive_(archive), settings_(settings), searched_(!pool.unknowns_of(pool.everything()).empty()) {}

  /// Best first.
  std::vector<Proposal> run() && {
    const Study& study = pool_.study();
    if (pool_.as_written) {
      add(searched_ ? archive_.starts(1, 2 * settings_.starts) : std::vector<Proposal>{{&pool_, {0}, pool_.middle()}});
      return std::move(found_);
    }
    add({{&pool_, {}, pool_.middle()}});
    const int largest = std::min({settings_.max_terms, count(pool_.terms), std::max(1, pool_.exact->size() / 2)});
    for (int size = 1; size <= largest && !found_.empty(); ++size) {
      if (settled() || size > std::max(4, found_[0].size() + 2) || (size > 2 && study.monitor.should_stop())) break;
      add(sifted(archive_.starts(size, (size == 2 || size == 3 ? 3 : 1) * settings_.starts)));
      if (!settled()) improve(size, best_of(best_of(size) != nullptr ? size : size - 1));
    }
    // Unknowns that a larger fit has found may show a smaller one that the search missed.
    while (searched_ && !found_.empty() && found_[0].size() > 1) {
      const Proposal best = found_[0];
      std::vector<Proposal> smaller;
      for (const int out : best.support) smaller.push_back({&pool_, exchanged(best.support, out, -1), best.unknowns});
      add(smaller);
      add(subsets_at(best.unknowns, best.size() - 1, 1));
      if (found_[0].size() >= best.size()) break;
    }
    return std::move(found_);
  }

 private:
  [[nodiscard]] bool settled() const { return found_[0].at_floor(); }

  [[nodiscard]] const Proposal* best_of(int size) const {
    const auto at = std::find_if(found_.begin(), found_.end(), [&](const Proposal& p) { return p.size() == size; });
    return at == found_.end() ? nullptr : &*at;
  }

  void improve(int size, const Proposal* anchor) {
    if (anchor == nullptr) return;
    if (!searched_) {
      add(subsets_at(anchor->unknowns, size, 2 * settings_.starts));
      return;
    }
    Proposal from = *anchor;
    const Proposal* smaller = best_of(size - 1);
    if (smaller != nullptr && size > 2) add(subsets_at(smaller->unknowns, size, 1));
    for (int round = 0; round < 4; ++round) {
      std::vector<Proposal> starts = subsets_at(from.unknowns, size, settings_.starts);
      if (from.size() == size && size > 1 && size <= found_[0].size()) {
        for (Support& support : likely_swaps(from, settings_.swaps))
          starts.push_back({&pool_, std::move(support), from.unknowns});
      }
      add(starts);
      const Proposal* best = best_of(size);
      if (best == nullptr || settled() || alike(*best, from, 0.02)) return;
      from = *best;
    }
  }

  /// Polishes many starts briefly on few rows, and keeps the best, and the best of other eras.
  [[nodiscard]] std::vector<Proposal> sifted(std::vector<Proposal> starts) const {
    std::vector<double> sums(starts.size());
    pool_.study().workers.for_each(count(starts), [&](int k) {
      starts[k] = roughly_polished(starts[k], settings_.polish ? 8 : 0);
      sums[k] = starts[k].sum_of_squares;
    });
    std::vector<Proposal> kept;
    for (const int k : ranking(sums)) {
      bool fresh = std::isfinite(sums[k]);
      bool new_era = true;
      bool new_kind = starts[k].balances_decay();
      for (const Proposal& other : kept) {
        new_kind =
            new_kind && !(other.support == starts[k].support && other.era == starts[k].era && other.balances_decay());
        fresh = fresh && !alike(starts[k], other, 0.05);
        new_era = new_era && other.era != starts[k].era;
      }
      // A fit that is far ahead of the rest has no rivals worth more work.
      if (!kept.empty() && sums[k] > 1e4 * kept[0].sum_of_squares && count(kept) > 1) break;
      if (fresh && count(kept) < settings_.starts + (new_kind ? 3 * settings_.eras : (new_era ? settings_.eras : 0)))
        kept.push_back(starts[k]);
    }
    return kept;
  }

  std::vector<Proposal> subsets_at(const Eigen::VectorXd& unknowns, int size, int keep) {
    if (!search_ || (searched_ && !equal(unknowns, search_unknowns_))) {
      const Eigen::MatrixXd library = pool_.design(*pool_.exact, pool_.everything())(unknowns);
      if (!all_finite(library)) return {};
      search_.emplace(library, pool_.exact->target(), (searched_ ? 1 : 15) * settings_.budget, 8);
      search_unknowns_ = unknowns;
    }
    std::vector<Proposal> starts;
    for (const Subset& subset : search_->best(size)) {
      if (count(starts) < keep) starts.push_back({&pool_, subset.terms, unknowns});
    }
    return starts;
  }

  /// Polishes the starts that are not close to something tried before.
  void add(const std::vector<Proposal>& starts) {
    std::vector<Proposal> fresh;
    for (const Proposal& start : starts) {
      const auto tried = [&](const Proposal& other) { return alike(start, other, 0.03); };
      if (std::any_of(tried_.begin(), tried_.end(), tried) || std::any_of(found_.begin(), found_.end(), tried))
        continue;
      tried_.push_back(start);
      fresh.push_back(start);
    }
    pool_.study().workers.for_each(count(fresh),
                                   [&](int k) { fresh[k] = polished(fresh[k], settings_.polish ? 25 : 0); });
    for (Proposal& proposal : fresh) {
      const auto twin = std::find_if(found_.begin(), found_.end(),
                                     [&](const Proposal& other) { return alike(proposal, other, 0.03); });
      if (twin == found_.end()) {
        found_.push_back(std::move(proposal));
      } else if (proposal.sum_of_squares < twin->sum_of_squares) {
        *twin = std::move(proposal);
      }
    }
    rank_proposals(found_);
  }

  const Pool& pool_;
  const Archive& archive_;
  ProposerSettings settings_;
  bool searched_;
  std::vector<Proposal> tried_;
  std::vector<Proposal> found_;
  std::optional<SubsetSearch> search_;
  Eigen::VectorXd search_unknowns_;
};

/// The proposals worth a simulation: the best `each` of every size up to one more than the winner's, and the best of
/// each era.
inline std::vector<Proposal> shortlist(const std::vector<Proposal>& ranked, int each) {
  std::vector<Proposal> chosen;
  for (const Proposal& proposal : ranked) {
    if (proposal.size() > std::max(2, ranked[0].size() + 1)) continue;
    int peers = 0;
    bool new_era = proposal.size() <= 4;
    for (const Proposal& other : chosen) {
      peers += other.size() == proposal.size() ? 1 : 0;
      new_era = new_era && !(other.size() == proposal.size() && other.era == proposal.era &&
                             other.balances_decay() == proposal.balances_decay());
    }
    if (peers < each || (new_era && peers < each + 2)) chosen.push_back(proposal);
  }
  return chosen;
}

}  // namespace ddsindy::detail
