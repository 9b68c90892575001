#pragma once

#include <Eigen/Core>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/library/regression.hpp"
#include "ddsindy/problem/candidates.hpp"

#ifdef DDSINDY_DEFINE_REGRESSION
#include "ddsindy/problem/score.hpp"
#endif

namespace ddsindy::detail {

/// A regression whose sum of squares is so many times the best is no rival.
inline constexpr double far_behind = 1e3;

/// The candidates of one equation, with its regressions.
struct Pool : Candidates {
  Pool(Candidates candidates, const Regression& rough, const Regression& full)
      : Candidates(std::move(candidates)), quick(&rough), exact(&full) {
    regressed = true;
  }

  const Regression* quick;  ///< Few rows and nodes, for exploring.
  const Regression* exact;  ///< For polishing and choosing.

  [[nodiscard]] Design design(const Regression& regression, const Support& support, bool coarser = false) const;
};

/// Null if there is no regression behind the equation.
inline const Pool* pool_of(const SparseEquation& equation) {
  return equation.candidates->regressed ? static_cast<const Pool*>(equation.candidates) : nullptr;
}

/// One right-hand side, fitted by regression.
struct Proposal : SparseEquation {
  Proposal() = default;
  Proposal(const Pool& from, Support chosen, Eigen::VectorXd values, double sum = infinity)
      : SparseEquation{&from, std::move(chosen)}, unknowns(std::move(values)), sum_of_squares(sum) {}

  Eigen::VectorXd unknowns;
  double sum_of_squares = infinity;
  double samples = 1;  ///< The effective number of its residuals.
  double floor = 0;    ///< The sum of squares that discretisation alone may cause.
  double score = infinity;

  [[nodiscard]] const Pool& pool() const { return *pool_of(*this); }
  [[nodiscard]] bool at_floor() const { return sum_of_squares <= floor; }

  /// Whether it has these terms, and unknowns within `distance` of these values as shares of their ranges.
  [[nodiscard]] bool is_like(const SparseEquation& other, const Eigen::VectorXd& values, double distance) const {
    return candidates == other.candidates && support == other.support &&
           distance_between(*candidates->problem, used_unknowns(), unknowns, values) <= distance;
  }
};

/// The proposals in the order of a member, without those for which it is not finite.
std::vector<Proposal> sorted_by(double Proposal::*key, std::vector<Proposal> proposals);

/// Scores proposals for the same rows, and sorts them. Those that are not finite go.
void rank_proposals(std::vector<Proposal>& proposals);

#ifdef DDSINDY_DEFINE_REGRESSION

DDSINDY_INLINE Design Pool::design(const Regression& regression, const Support& support, bool coarser) const {
  if (!vary) return regression.design(pick(terms, support), coarser);
  return [this, &regression, support, coarser](const Eigen::VectorXd& unknowns) {
    const Variant variant = vary(unknowns);
    return regression.design(pick(variant.terms, support), coarser, variant.rule)({});
  };
}

DDSINDY_INLINE std::vector<Proposal> sorted_by(double Proposal::*key, std::vector<Proposal> proposals) {
  std::erase_if(proposals, [&](const Proposal& proposal) { return !std::isfinite(proposal.*key); });
  std::vector<double> keys;
  keys.reserve(proposals.size());
  for (const Proposal& proposal : proposals) keys.push_back(proposal.*key);
  std::vector<Proposal> sorted;
  sorted.reserve(proposals.size());
  for (const int k : ranking(keys)) sorted.push_back(std::move(proposals[k]));
  return sorted;
}

DDSINDY_INLINE void rank_proposals(std::vector<Proposal>& proposals) {
  // A floor this far above the closest fit, or this near the target itself, comes from terms that cancel, and says
  // nothing of the data.
  constexpr double inflated_floor = 100;
  std::erase_if(proposals, [](const Proposal& proposal) { return !std::isfinite(proposal.sum_of_squares); });
  if (proposals.empty()) return;
  // The closest fit tells how many samples are independent. The smallest one that is exact tells the floor.
  const Proposal* closest = proposals.data();
  const Proposal* exact = nullptr;
  for (const Proposal& proposal : proposals) {
    if (proposal.sum_of_squares + proposal.floor < closest->sum_of_squares + closest->floor) closest = &proposal;
  }
  const double highest_floor = std::min(inflated_floor * (closest->sum_of_squares + closest->floor),
                                        closest->pool().exact->target().squaredNorm() / inflated_floor);
  for (const Proposal& proposal : proposals) {
    const bool sound = proposal.at_floor() && proposal.floor <= highest_floor;
    if (sound && (exact == nullptr || proposal.size() < exact->size())) exact = &proposal;
  }
  // A solver's defect is rough as well as smooth, so terms absorb little of it.
  constexpr double absorbed = 3;
  const Pool& pool = closest->pool();
  const bool clean =
      !pool.problem->training[0].tracks[pool.state].noise.noisy && 2 * closest->samples < pool.exact->size();
  const double dust = clean ? dust_level(closest->sum_of_squares, pool.exact->target().squaredNorm(), absorbed) : 0;
  const Criterion criterion{closest->samples, std::max(dust, (exact != nullptr ? exact : closest)->floor)};
  for (Proposal& proposal : proposals)
    proposal.score = criterion.misfit(proposal.sum_of_squares) + price_of(proposal, criterion);
  proposals = sorted_by(&Proposal::score, std::move(proposals));
}

#endif

}  // namespace ddsindy::detail
