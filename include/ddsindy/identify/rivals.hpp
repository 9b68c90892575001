#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/identify/fit.hpp"
#include "ddsindy/selection/bootstrap.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// Whether the two are one model: the same terms, also from different families, at nearly the same unknowns.
inline bool same_model(const Problem& problem, const Hypothesis& a, const Hypothesis& b) {
  constexpr double same_point = 0.05;  // As a share of the unknowns' ranges.
  const std::vector<int> mine = free_unknowns(a.equations, true);
  const std::vector<int> theirs = free_unknowns(b.equations, true);
  if (mine.size() != theirs.size()) return false;
  Eigen::VectorXd renumbered = b.unknowns;
  for (int k = 0; k < count(mine); ++k) {
    const double position = position_of(problem.unknowns()[mine[k]], a.unknowns[mine[k]]);
    if (std::abs(position - position_of(problem.unknowns()[theirs[k]], b.unknowns[theirs[k]])) > same_point)
      return same_terms(a, b);
    renumbered[theirs[k]] = a.unknowns[mine[k]];
  }
  return std::equal(a.equations.begin(), a.equations.end(), b.equations.begin(),
                    [&](const SparseEquation& p, const SparseEquation& q) {
                      return p.size() == q.size() && same(with_values(sum_of(p.terms()), a.unknowns),
                                                          with_values(sum_of(q.terms()), renumbered));
                    });
}

/// Lists the best few distinct losers, and warns if one is close. Their scores must be differences from the winner's.
inline void add_rivals(const Problem& problem, const Hypothesis& winner, const std::vector<Hypothesis>& others,
                       Fit& fit) {
  constexpr int most = 5;
  std::vector<double> scores;
  scores.reserve(others.size());
  for (const Hypothesis& other : others) scores.push_back(other.score);
  std::vector<Hypothesis> listed{winner};
  for (const int k : ranking(scores)) {
    if (count(fit.rivals) == most) break;
    if (std::any_of(listed.begin(), listed.end(),
                    [&](const Hypothesis& h) { return same_model(problem, h, others[k]); }))
      continue;
    listed.push_back(others[k]);
    fit.rivals.push_back({model_of(problem, others[k]), std::max(0.0, scores[k])});
  }
  if (!fit.rivals.empty() && fit.rivals[0].score_difference < 2) {
    fit.warnings.push_back("the data cannot decide between this model and its closest rival, whose score is only " +
                           number_text(fit.rivals[0].score_difference, 2) + " higher: see the rivals");
  }
}

/// The winner with one equation replaced by each of the regression's next best, scored as the regression has them.
inline std::vector<Hypothesis> runners_up(const ModelSpace& space, const Hypothesis& winner) {
  constexpr int each = 3;
  std::vector<Hypothesis> others;
  for (const std::vector<Proposal>& ranked : space.proposals) {
    for (int k = 1; k <= std::min(each, count(ranked) - 1); ++k) {
      others.push_back(winner.with(ranked[k], ranked[k].unknowns));
      others.back().score = ranked[k].score - ranked[0].score;
    }
  }
  return others;
}

inline void add_inclusion(const Leaderboard& board, const Hypothesis& winner, Fit& fit) {
  const FitOptions& options = board.plan().problem->options;
  const std::vector<double> wins = bootstrap_wins(board.ranked(), board.score(), options.bootstrap, options.seed);
  for (int s = 0; s < count(fit.equations); ++s) {
    std::vector<Expr> seen;
    std::vector<Inclusion>& shares = fit.equations[s].inclusion;
    for (int k = 0; k < count(wins); ++k) {
      if (k > 0 && wins[k] == 0) continue;
      const Hypothesis& hypothesis = k == 0 ? winner : board.ranked()[k];
      for (const Expr& term : hypothesis.equations[s].terms()) {
        const int at = intern(seen, term);
        if (at == count(shares)) shares.push_back({expression_of(with_values(term, hypothesis.unknowns))});
        shares[at].probability = std::min(1.0, shares[at].probability + wins[k]);
      }
    }
  }
}

}  // namespace ddsindy::detail
