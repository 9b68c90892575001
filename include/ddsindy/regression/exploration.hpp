#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/identify/fit.hpp"
#include "ddsindy/optimize/bayesian.hpp"
#include "ddsindy/optimize/swarm.hpp"
#include "ddsindy/regression/pool.hpp"
#include "ddsindy/solvers/subset_search.hpp"

namespace ddsindy::detail {

/// The costs of a batch of values of the unknowns.
using UnknownsCost = std::function<std::vector<double>(const std::vector<Eigen::VectorXd>&)>;

struct Exploration {
  Eigen::VectorXd best{};
  std::vector<SearchStep> iterations{};
};

struct ExplorationSettings {
  int first_points = 64;
  int later_calls = 64;
  int patience = 3;
  double tolerance = 0.05;
  bool reported = true;  ///< Whether it shows as progress.
};

/// Algorithm 2 of the paper: a swarm, or Bayesian optimisation, over the unknowns in `used`.
inline Exploration explore(const Study& study, const Eigen::VectorXd& middle, const std::vector<int>& used,
                           const UnknownsCost& costs, const ExplorationSettings& settings) {
  const auto values_at = [&](const Eigen::VectorXd& point) {
    Eigen::VectorXd values = middle;
    for (int k = 0; k < count(used); ++k) {
      const Unknown& unknown = study.unknowns()[used[k]];
      const Unknown widened{{}, unknown.lower - 0.499, unknown.upper + 0.499};
      values[used[k]] = unknown.whole ? std::round(value_at(widened, point[k])) : value_at(unknown, point[k]);
    }
    return values;
  };
  const BatchCost batch = [&](const std::vector<Eigen::VectorXd>& points) {
    std::vector<Eigen::VectorXd> values;
    values.reserve(points.size());
    for (const Eigen::VectorXd& point : points) values.push_back(values_at(point));
    return costs(values);
  };
  const SearchOptions& options = study.options.search;
  const bool swarm = options.method == SearchMethod::swarm;
  const int calls = options.max_calls > 0
                        ? options.max_calls
                        : std::min(settings.first_points + settings.later_calls, swarm ? 1 << 30 : 150);
  const int particles = std::min(std::max(2, calls), options.particles > 0 ? options.particles : 12 + 2 * count(used));
  const KeepSearching report = [&](const Iterate& iterate) {
    if (settings.reported) study.monitor.report("searching", std::min(1.0, iterate.calls / static_cast<double>(calls)));
    return !study.monitor.should_stop();
  };
  const int patience = options.max_calls > 0 ? 15 : settings.patience;
  const int first = std::max(particles, std::min(settings.first_points, calls * 2 / 3));
  const SearchPath path =
      swarm ? particle_swarm(
                  count(used), batch,
                  {particles, first, std::max(calls, first), patience, settings.tolerance, study.options.seed}, report)
            : bayesian_search(
                  count(used), batch,
                  {std::max(2, first / 2), std::max(2, calls), 10 * patience, settings.tolerance, study.options.seed},
                  report);
  Exploration result{middle};
  for (const Iterate& iterate : path.iterations) {
    if (!std::isfinite(iterate.cost)) continue;
    result.best = values_at(iterate.point);
    result.iterations.push_back(
        {iterate.calls, iterate.cost, {result.best.data(), result.best.data() + result.best.size()}});
  }
  return result;
}

/// The best supports of each size that a search has met, each with the unknowns at which it did best.
class Archive {
 public:
  explicit Archive(const Pool& pool)
      : pool_(&pool),
        design_(pool.design(*pool.quick, pool.everything())),
        program_(pool.terms, pool.study().columns),
        used_(pool.unknowns_of(pool.everything())) {
    for (const Expr& term : pool.terms) varies_.push_back(pool.vary || depends(term, uses::parameter) ? 1 : 0);
    for (int j = 0; j < count(pool.terms); ++j) {
      if (pool.is_state(j)) decay_ = j;
    }
  }

  /// Searches the subsets at these unknowns. May be called from several threads.
  [[nodiscard]] std::vector<Proposal> probe(const Eigen::VectorXd& unknowns) const {
    const Eigen::MatrixXd library = design_(unknowns);
    if (!all_finite(library)) return {};
    const Eigen::VectorXd& target = pool_->quick->target();
    const int era = pool_->vary ? 0 : era_of(program_, unknowns, pool_->quick->reach().oldest());
    std::vector<Proposal> found;
    if (pool_->as_written) {
      const double unexplained = sum_of_squares(minus(target, column_of(library, 0)));
      if (std::isfinite(unexplained)) found.push_back({pool_, {0}, unknowns, {}, unexplained});
    } else {
      SubsetSearch search(library, target, 1500, 5);
      for (int size = 1; size <= std::min<Eigen::Index>(largest, library.rows() / 3); ++size) {
        for (const Subset& subset : search.best(size))
          found.push_back({pool_, subset.terms, unknowns, {}, subset.unexplained});
      }
      for (int j = 0; j < count(varies_) && decay_ >= 0; ++j) {
        if (varies_[j] != 0 && j != decay_)
          found.push_back(
              {pool_, {std::min(j, decay_), std::max(j, decay_)}, unknowns, {}, search.unexplained_by(j, decay_)});
      }
    }
    for (Proposal& proposal : found) proposal.era = era;
    return found;
  }

  /// Keeps what is worth keeping of a probe, and returns the cost that steers the search. A dense fit hides wrong
  /// unknowns, so each term must halve the residual's sum of squares to lower the cost.
  double add(const std::vector<Proposal>& found) {
    double cost = infinity;
    for (const Proposal& proposal : found) {
      cost = std::min(cost, std::log(proposal.sum_of_squares + 1e-14) + 0.7 * proposal.size());
      if (count(sizes_) <= proposal.size()) sizes_.resize(proposal.size() + 1);
      std::vector<Proposal>& kept = sizes_[proposal.size()];
      const bool constant =
          std::none_of(proposal.support.begin(), proposal.support.end(), [&](int j) { return varies_[j] != 0; });
      std::vector<int>& places = places_[proposal.support];
      const auto twin = std::find_if(places.begin(), places.end(), [&](int k) {
        return constant || (kept[k].era == proposal.era && close_together(kept[k], proposal));
      });
      if (twin == places.end()) {
        places.push_back(count(kept));
        kept.push_back(proposal);
      } else if (proposal.sum_of_squares < kept[*twin].sum_of_squares) {
        kept[*twin] = proposal;
      }
    }
    return cost;
  }

  /// The `best` best supports of this size, and a third as many from each era. Linear decay beside one other term is
  /// the commonest equation with memory, and its basin can be narrow, so twice as many of those are added.
  [[nodiscard]] std::vector<Proposal> starts(int size, int best) const {
    if (size >= count(sizes_)) return {};
    std::vector<double> sums;
    for (const Proposal& proposal : sizes_[size]) sums.push_back(proposal.sum_of_squares);
    std::vector<Proposal> chosen;
    int decaying = 0;
    for (const int k : ranking(sums)) {
      const Proposal& proposal = sizes_[size][k];
      int peers = 0;
      int twins = 0;
      for (const Proposal& other : chosen) {
        peers += other.era == proposal.era ? 1 : 0;
        twins += other.era == proposal.era && other.support == proposal.support ? 1 : 0;
      }
      const bool leading = count(chosen) < best && twins < (pool_->terms.size() > 3 ? 2 : best);
      const bool decays = size == 2 && (proposal.support[0] == decay_ || proposal.support[1] == decay_);
      if (leading || (3 * peers < best && twins == 0 && count(chosen) < 3 * best) ||
          (decays && twins == 0 && decaying++ < 2 * best))
        chosen.push_back(proposal);
    }
    return chosen;
  }

 private:
  static constexpr int largest = 5;

  [[nodiscard]] bool close_together(const Proposal& a, const Proposal& b) const {
    const std::vector<Unknown>& unknowns = pool_->study().unknowns();
    return std::all_of(used_.begin(), used_.end(), [&](int u) {
      return std::abs(position_of(unknowns[u], a.unknowns[u]) - position_of(unknowns[u], b.unknowns[u])) < 0.35;
    });
  }

  const Pool* pool_;
  Design design_;
  Program program_;
  std::vector<int> used_;
  int decay_ = -1;            ///< The term that is the state itself, if there is one.
  std::vector<char> varies_;  ///< Whether each term depends on an unknown.
  std::vector<std::vector<Proposal>> sizes_;
  std::map<Support, std::vector<int>> places_;  ///< Of each support among those of its size.
};

/// Fills the archives by one search over the unknowns of their pools. `effort` scales the number of calls.
inline Exploration explore_subsets(const std::vector<const Pool*>& pools, std::vector<Archive>& archives, double effort,
                                   bool reported) {
  const Study& study = pools[0]->study();
  std::vector<int> used;
  std::vector<int> searched;
  bool edges = false;
  for (int e = 0; e < count(pools); ++e) {
    const std::vector<int> own = pools[e]->unknowns_of(pools[e]->everything());
    if (!own.empty()) searched.push_back(e);
    used.insert(used.end(), own.begin(), own.end());
    for (const Expr& term : pools[e]->terms) {
      visit(term, [&](const Expr& node) {
        edges = edges || pools[e]->vary ||
                (is_memory(node) &&
                 (depends(node->args[1], uses::parameter) || depends(node->args.back(), uses::parameter)));
      });
    }
  }
  std::sort(used.begin(), used.end());
  used.erase(std::unique(used.begin(), used.end()), used.end());
  for (const auto& held : pools[0]->held) std::erase(used, held.first);
  if (used.empty()) return {pools[0]->middle()};
  const UnknownsCost costs = [&](const std::vector<Eigen::VectorXd>& batch) {
    std::vector<std::vector<Proposal>> found(batch.size() * searched.size());
    study.workers.for_each(count(found), [&](int k) {
      found[k] = archives[searched[k % count(searched)]].probe(batch[k / count(searched)]);
    });
    std::vector<double> totals(batch.size());
    for (int k = 0; k < count(found); ++k)
      totals[k / count(searched)] += archives[searched[k % count(searched)]].add(found[k]);
    return totals;
  };
  // The ends of a window and a lag give many local minima; the shape of a kernel gives few.
  const auto points =
      static_cast<int>(effort * (edges ? 96 : 24) * std::min(count(used), 8) * (count(used) > 2 ? 1.5 : 1));
  return explore(study, pools[0]->middle(), used, costs,
                 {.first_points = std::max(points, 24),
                  .later_calls = static_cast<int>(effort * 16 * count(used) * count(used)),
                  .reported = reported});
}

}  // namespace ddsindy::detail
