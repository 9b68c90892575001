#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>
#include <vector>

#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/regression/pool.hpp"
#include "ddsindy/solvers/best_subset.hpp"

namespace ddsindy::detail {

/// Variable projection: the regression's residuals as a function of the unknowns alone, with the coefficients solved
/// for. The equations' sums of squares add as logarithms, so that no unit dominates.
class Projection final : public LeastSquaresProblem {
 public:
  /// The proposals share `unknowns`, of which those in `free` move.
  Projection(std::vector<Proposal>& proposals, Eigen::VectorXd unknowns, std::vector<int> free, bool quick)
      : proposals_(proposals),
        study_(proposals[0].pool->study()),
        unknowns_(std::move(unknowns)),
        free_(std::move(free)) {
    for (const Proposal& proposal : proposals) {
      regressions_.push_back(quick ? proposal.pool->quick : proposal.pool->exact);
      designs_.push_back(proposal.pool->design(*regressions_.back(), proposal.support));
    }
  }

  double cost(const Eigen::VectorXd& x, double /*boldness*/) override {
    trial_unknowns_ = unknowns_;
    for (int k = 0; k < count(free_); ++k) {
      const Unknown& unknown = study_.unknowns()[free_[k]];
      if (x[k] != position_of(unknown, unknowns_[free_[k]])) trial_unknowns_[free_[k]] = value_at(unknown, x[k]);
    }
    trial_.clear();
    double total = 0;
    for (int e = 0; e < count(proposals_); ++e) {
      trial_.push_back(solve(e, trial_unknowns_));
      if (trial_.back().residuals.size() == 0) return infinity;
      total += regressions_[e]->size() * std::log(variance(e, trial_.back()));
    }
    return total;
  }

  void accept() override {
    unknowns_ = trial_unknowns_;
    current_ = trial_;
    for (int e = 0; e < count(proposals_); ++e) {
      proposals_[e].unknowns = unknowns_;
      proposals_[e].coefficients = current_[e].coefficients;
      proposals_[e].sum_of_squares = sum_of_squares(current_[e].residuals);
    }
  }

  Linearisation linearise() override {
    Linearisation local{zeros(count(free_), count(free_)), zeros(count(free_))};
    for (int e = 0; e < count(proposals_); ++e) {
      Eigen::MatrixXd jacobian = zeros(regressions_[e]->size(), count(free_));
      for (int k = 0; k < count(free_); ++k) {
        const Unknown& unknown = study_.unknowns()[free_[k]];
        Eigen::VectorXd moved = unknowns_;
        moved[free_[k]] += nudge_of(unknown, moved[free_[k]]);
        const Solved solved = solve(e, moved);
        const double step = position_of(unknown, moved[free_[k]]) - position_of(unknown, unknowns_[free_[k]]);
        if (solved.residuals.size() > 0)
          set_column(jacobian, k, scaled(minus(current_[e].residuals, solved.residuals), 1 / step));
      }
      local.add(jacobian, current_[e].residuals, 1 / variance(e, current_[e]));
    }
    return local;
  }

  /// Returns the cost, and leaves the result in the proposals.
  double run(int iterations, double precision) {
    Eigen::VectorXd x(count(free_));
    for (int k = 0; k < count(free_); ++k) x[k] = position_of(study_.unknowns()[free_[k]], unknowns_[free_[k]]);
    double rows = 0;
    for (const Regression* regression : regressions_) rows += regression->size();
    for (Proposal& proposal : proposals_) proposal.sum_of_squares = infinity;
    const double total =
        descend(*this, x, {zeros(x.size()), filled(x.size(), 1)},
                {.iterations = free_.empty() ? 0 : iterations, .tolerance = precision * rows, .samples = rows});
    for (int e = 0; e < count(current_); ++e) proposals_[e].samples = effective_samples(current_[e].residuals);
    return total;
  }

  [[nodiscard]] const Eigen::VectorXd& residuals(int equation) const { return current_[equation].residuals; }

 private:
  struct Solved {
    Eigen::VectorXd coefficients{};
    Eigen::VectorXd residuals{};  ///< Empty if a term is not finite.
  };

  [[nodiscard]] Solved solve(int e, const Eigen::VectorXd& unknowns) const {
    const Eigen::MatrixXd library = designs_[e](unknowns);
    if (!(norm(library) < 1e150)) return {};
    const Eigen::VectorXd& target = regressions_[e]->target();
    Solved solved{filled(library.cols(), 1)};
    if (!proposals_[e].pool->as_written && library.cols() > 0) solved.coefficients = least_squares(library, target);
    if (all_finite(solved.coefficients)) solved.residuals = minus(target, combination(library, solved.coefficients));
    return solved;
  }

  [[nodiscard]] double variance(int e, const Solved& solved) const {
    const double least = 1e-26 * sum_of_squares(regressions_[e]->target()) + 1e-300;
    return (sum_of_squares(solved.residuals) + least) / regressions_[e]->size();
  }

  std::vector<Proposal>& proposals_;
  const Study& study_;
  Eigen::VectorXd unknowns_;
  Eigen::VectorXd trial_unknowns_;
  std::vector<int> free_;
  std::vector<const Regression*> regressions_;
  std::vector<Design> designs_;
  std::vector<Solved> current_;
  std::vector<Solved> trial_;
};

/// The unknowns that least squares may move. A whole one moves as if it were real, where the terms allow that.
inline std::vector<int> free_unknowns(const std::vector<Proposal>& proposals, bool whole_too) {
  std::vector<int> free;
  for (const Proposal& proposal : proposals) {
    for (const int u : proposal.pool->unknowns_of(proposal.support)) {
      const bool whole = proposal.pool->study().unknowns()[u].whole;
      if ((!whole || (whole_too && !proposal.pool->vary)) && std::find(free.begin(), free.end(), u) == free.end())
        free.push_back(u);
    }
  }
  std::sort(free.begin(), free.end());
  return free;
}

inline std::vector<int> polished_unknowns(const Proposal& proposal) {
  std::vector<int> free = free_unknowns({proposal}, true);
  if (!proposal.pool->frozen) return free;
  for (const auto& held : proposal.pool->held) std::erase(free, held.first);
  return free;
}

/// The floor of a fitted proposal: how far its residuals move when every polynomial loses two degrees.
inline double discretisation_floor(const Proposal& proposal, const Eigen::VectorXd& residuals) {
  const Regression& regression = *proposal.pool->exact;
  const Eigen::MatrixXd library = proposal.pool->design(regression, proposal.support, true)(proposal.unknowns);
  const double moved =
      sum_of_squares(minus(minus(regression.target(true), combination(library, proposal.coefficients)), residuals));
  return (std::isfinite(moved) ? moved : 0) + 1e-22 * sum_of_squares(regression.target());
}

inline void set_era(Proposal& proposal) {
  const Pool& pool = *proposal.pool;
  if (pool.vary || pool.unknowns_of(proposal.support).empty()) return;
  const Program program(Pool::pick(pool.terms, proposal.support), pool.study().columns);
  proposal.era = era_of(program, proposal.unknowns, pool.exact->reach().oldest());
}

/// The proposal fitted on the pool's quick regression, from where its unknowns are.
inline Proposal roughly_polished(const Proposal& start, int iterations) {
  std::vector<Proposal> one{start};
  if (std::isfinite(Projection(one, start.unknowns, polished_unknowns(start), true).run(iterations, 5e-3)))
    set_era(one[0]);
  return one[0];
}

/// The same on the exact regression, with its floor.
inline Proposal polished(const Proposal& start, int iterations = 25) {
  std::vector<Proposal> one{start};
  const std::vector<int> free = polished_unknowns(start);
  if (!free.empty() && iterations > 0 && start.pool->quick->size() > 8 * (start.size() + count(free))) {
    one[0] = roughly_polished(start, iterations);
  }
  Projection projection(one, one[0].unknowns, free, false);
  if (!std::isfinite(projection.run(iterations, 2e-3))) return one[0];
  one[0].floor = discretisation_floor(one[0], projection.residuals(0));
  set_era(one[0]);
  return one[0];
}

/// Makes the whole unknowns whole. `refit` fits everything else from the given values, which it updates, and returns
/// the cost. Each unknown walks from its nearest whole value while that helps. `refit` sees the result last.
inline void make_whole(const Study& study, const std::vector<int>& used, Eigen::VectorXd& unknowns,
                       const std::function<double(Eigen::VectorXd&)>& refit, bool relaxed) {
  const Eigen::VectorXd real = unknowns;
  std::vector<int> whole;
  for (const int u : used) {
    if (study.unknowns()[u].whole) whole.push_back(u);
  }
  if (whole.empty()) return;
  for (const int u : whole) unknowns[u] = std::round(unknowns[u]);
  double best = refit(unknowns);
  for (const int u : whole) {
    const double remainder = real[u] - std::round(real[u]);
    for (const double direction : {-1.0, 1.0}) {
      if (relaxed && remainder != 0 && remainder * direction < 0.2) continue;
      for (Eigen::VectorXd trial = unknowns;; unknowns = trial) {
        trial[u] += direction;
        if (trial[u] < study.unknowns()[u].lower || trial[u] > study.unknowns()[u].upper) break;
        const double cost = refit(trial);
        if (!(cost < best)) break;
        best = cost;
      }
    }
  }
  refit(unknowns);
}

}  // namespace ddsindy::detail
