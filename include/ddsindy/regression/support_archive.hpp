#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <vector>

#include "ddsindy/regression/exploration.hpp"
#include "ddsindy/regression/pool.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/regression/shortlist.hpp"
#include "ddsindy/solvers/subset_search.hpp"
#endif

namespace ddsindy::detail {

/// The best supports of each size that a search has met, each with the unknowns at which it did best.
class SupportArchive {
 public:
  explicit SupportArchive(const Pool& pool);

  /// Searches the subsets at these unknowns. May be called from several threads.
  [[nodiscard]] std::vector<Proposal> probe(const Eigen::VectorXd& unknowns) const;

  /// Keeps what is worth keeping of a probe, and returns the cost that steers the search. A dense fit hides wrong
  /// unknowns, so each term must halve the residual's sum of squares to lower the cost.
  double add(const std::vector<Proposal>& found);

  [[nodiscard]] std::vector<Proposal> starts(int size, int places) const;

 private:
  static constexpr int largest = 5;  ///< Larger supports fit at any unknowns. They grow from smaller ones later.
  static constexpr double subsets_per_probe = 1500;  ///< These cost about as much as the library does.
  static constexpr int kept_per_probe = 5;
  static constexpr double basin = 0.35;  ///< Of the ranges: closer starts are polished to the same point.
  static constexpr double gram_precision = 1e-14;

  const Pool* pool_;
  Design design_;
  Program program_;
  std::vector<int> used_;
  std::vector<char> varies_;  ///< Whether each term depends on an unknown.
  std::array<std::vector<Proposal>, largest + 1> sizes_;
  std::map<Support, std::vector<int>> places_;  ///< Of each support among those of its size.
};

/// Fills the archives by one search over the unknowns of their pools. `effort` scales the number of calls.
Exploration explore_subsets(const std::vector<const Pool*>& pools, std::vector<SupportArchive>& archives, double effort,
                            bool reported);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE SupportArchive::SupportArchive(const Pool& pool)
    : pool_(&pool),
      design_(pool.design(*pool.quick, pool.everything())),
      program_(pool.terms, pool.problem->columns),
      used_(pool.unknowns_of(pool.everything())) {
  for (const Expr& term : pool.terms) varies_.push_back(pool.vary || depends(term, uses::parameter) ? 1 : 0);
}

DDSINDY_INLINE std::vector<Proposal> SupportArchive::probe(const Eigen::VectorXd& unknowns) const {
  const Eigen::MatrixXd library = design_(unknowns);
  if (!all_finite(library)) return {};
  const Eigen::VectorXd& target = pool_->quick->target();
  std::vector<Proposal> found;
  if (pool_->as_written) {
    const double unexplained = (target - library.col(0)).squaredNorm();
    if (std::isfinite(unexplained)) found.emplace_back(*pool_, Support{0}, unknowns, unexplained);
  } else {
    SubsetSearch search(library, target, subsets_per_probe, kept_per_probe);
    for (int size = 1; size <= std::min<Eigen::Index>(largest, library.rows() / 3); ++size) {
      for (const Subset& subset : search.best(size))
        found.emplace_back(*pool_, subset.terms, unknowns, subset.unexplained);
    }
  }
  const int delay_class = pool_->vary ? 0 : delay_class_of(program_, unknowns, pool_->reach.oldest());
  for (Proposal& proposal : found) proposal.delay_class = delay_class;
  return found;
}

DDSINDY_INLINE double SupportArchive::add(const std::vector<Proposal>& found) {
  double cost = infinity;
  for (const Proposal& proposal : found) {
    cost = std::min(cost, std::log(proposal.sum_of_squares + gram_precision) + 0.7 * proposal.size());
    std::vector<Proposal>& kept = sizes_[proposal.size()];
    const bool constant =
        std::none_of(proposal.support.begin(), proposal.support.end(), [&](int j) { return varies_[j] != 0; });
    std::vector<int>& places = places_[proposal.support];
    const auto twin = std::find_if(places.begin(), places.end(), [&](int k) {
      return constant || (kept[k].delay_class == proposal.delay_class &&
                          distance_between(*pool_->problem, used_, kept[k].unknowns, proposal.unknowns) < basin);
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

DDSINDY_INLINE std::vector<Proposal> SupportArchive::starts(int size, int places) const {
  return size > largest ? std::vector<Proposal>()
                        : shortlist(sorted_by(&Proposal::sum_of_squares, sizes_[size]), places);
}

DDSINDY_INLINE Exploration explore_subsets(const std::vector<const Pool*>& pools, std::vector<SupportArchive>& archives,
                                           double effort, bool reported) {
  const Problem& problem = *pools[0]->problem;
  std::vector<int> used;
  std::vector<int> searched;
  bool rugged = false;
  for (int e = 0; e < count(pools); ++e) {
    const std::vector<int> own = pools[e]->unknowns_of(pools[e]->everything());
    if (!own.empty()) searched.push_back(e);
    for (const int u : own) used = exchanged(used, u, u);
    rugged = rugged || pools[e]->vary || any_node(sum_of(pools[e]->terms), [](const Expr& node) {
               return is_memory(node) &&
                      (depends(node->args[1], uses::parameter) || depends(node->args.back(), uses::parameter));
             });
  }

  if (used.empty()) return {problem.middle()};

  const UnknownsCost costs = [&](const std::vector<Eigen::VectorXd>& batch) {
    std::vector<std::vector<Proposal>> found(batch.size() * searched.size());
    problem.workers.for_each(count(found), [&](int k) {
      found[k] = archives[searched[k % count(searched)]].probe(batch[k / count(searched)]);
    });
    std::vector<double> totals(batch.size());
    for (int k = 0; k < count(found); ++k)
      totals[k / count(searched)] += archives[searched[k % count(searched)]].add(found[k]);
    return totals;
  };
  // Space-filling points for each unknown. A lag or a window's end gives many local minima, and a kernel's shape few.
  constexpr int smooth_points = 24;
  constexpr int rugged_points = 96;
  constexpr int swarm_calls = 16;  // For each pair of unknowns.
  const int dimensions = count(used);
  const double points =
      effort * (rugged ? rugged_points : smooth_points) * std::min(dimensions, 8) * (dimensions > 2 ? 1.5 : 1);
  return explore(problem, problem.middle(), used, costs,
                 {.first_points = std::max(static_cast<int>(points), smooth_points),
                  .later_calls = static_cast<int>(effort * swarm_calls * dimensions * dimensions),
                  .reported = reported});
}

#endif

}  // namespace ddsindy::detail
