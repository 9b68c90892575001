#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/results/equivalence.hpp"
#include "ddsindy/results/fit.hpp"
#include "ddsindy/selection/bootstrap.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// Lists the best few distinct losers, and warns where the data do not tell one from the winner.
class Rivals {
 public:
  /// `board` is null if the winner is the regression's. The fit must have its estimates.
  Rivals(const ModelSpace& space, const Leaderboard* board, const Hypothesis& winner, Fit& fit)
      : space_(space),
        problem_(space.problem),
        board_(board),
        winner_(board != nullptr ? board->best() : winner),
        fit_(fit) {
    for (const int u : free_unknowns(winner.equations, false)) {
      if (problem_.function_of(u) != nullptr) continue;
      if (const auto error = fit.unknown(space.name_of(u, winner)).standard_error) errors_[u] = *error;
    }
  }

  void add() {
    constexpr int most = 5;
    const std::vector<Hypothesis> others = losers();
    std::vector<double> scores;
    scores.reserve(others.size());
    for (const Hypothesis& other : others) scores.push_back(std::max(0.0, other.score));
    std::vector<Hypothesis> listed{winner_};
    std::string warning;
    std::optional<Equivalence> equivalent;
    if (!others.empty() && (problem_.exploring || can_swap_memories())) equivalent.emplace(problem_, space_.reach);
    std::string other_kernel;
    for (const int k : ranking(scores)) {
      const Hypothesis& other = others[k];
      const int moved = moved_unknown(other);
      const auto twin = [&](const Hypothesis& h) { return same_model(h, other); };
      if (std::any_of(listed.begin() + (moved >= 0 ? 1 : 0), listed.end(), twin) || (moved < 0 && only_padded(other)))
        continue;
      if (equivalent && (*equivalent)(winner_, other)) continue;

      const std::string of_kernel = kernel_warning(other);
      const bool ambiguous = other_kernel.empty() && !of_kernel.empty();
      if (ambiguous) other_kernel = of_kernel;
      if (warning.empty() && of_kernel.empty()) warning = warning_of(other, moved);
      if (count(fit_.rivals) >= most && !ambiguous) continue;
      listed.push_back(other);
      fit_.rivals.push_back({model_of(problem_, other), scores[k]});
    }
    if (!warning.empty()) fit_.warnings.push_back(warning);
    if (!other_kernel.empty()) fit_.warnings.push_back(other_kernel);
  }

 private:
  static constexpr double standard_errors = 4;  ///< Further off than this, a value is no longer the same estimate.

  /// The other hypotheses that were simulated, with their scores as differences from the winner's. An exact winner has
  /// few, so the regression's next best are simulated too.
  [[nodiscard]] std::vector<Hypothesis> losers() const {
    constexpr int few = 3;
    std::vector<Hypothesis> others;
    for (const std::vector<Proposal>& ranked : space_.proposals) {
      for (int k = 1; k <= std::min(few, count(ranked) - 1) && (board_ == nullptr || count(board_->ranked()) <= few);
           ++k) {
        others.push_back(winner_.with(ranked[k], ranked[k].unknowns));
        others.back().score = ranked[k].score - ranked[0].score;
      }
    }
    if (board_ == nullptr) return others;
    const SimulationScore score = board_->score();
    problem_.workers.for_each(count(others), [&](int k) {
      others[k] = Estimator(board_->plan(), others[k]).fit(0);
      others[k].score = score(others[k]);
    });
    std::erase_if(others, [](const Hypothesis& other) { return !other.simulated(); });
    others.insert(others.end(), board_->ranked().begin() + 1, board_->ranked().end());
    for (Hypothesis& other : others) other.score -= winner_.score;
    return others;
  }

  /// How much worse the other fits, whatever its price.
  [[nodiscard]] double misfit_of(const Hypothesis& other) const {
    if (board_ != nullptr) return other.score - board_->score().price(other) + board_->score().price(winner_);
    std::vector<Criterion> criteria;
    for (const std::vector<Proposal>& ranked : space_.proposals) criteria.push_back({ranked[0].samples});
    return other.score - price_of(other.equations, criteria) + price_of(winner_.equations, criteria);
  }

  /// An unknown whose value in the other is another optimum's: it is far outside the winner's standard error, yet fits
  /// far better than that error would have it. With other terms only a lag keeps its meaning. -1 if there is none.
  [[nodiscard]] int moved_unknown(const Hypothesis& other) const {
    for (const int u : free_unknowns(other.equations, false)) {
      if (!errors_.contains(u) || distance_between(problem_, {u}, other.unknowns, winner_.unknowns) < same_point)
        continue;
      const auto lag = [&](const SparseEquation& equation) { return role_of(u, equation.all_terms()) == Role::lag; };
      if (!same_terms(other, winner_) && std::none_of(other.equations.begin(), other.equations.end(), lag)) continue;
      const double distance = std::abs(other.unknowns[u] - winner_.unknowns[u]) / errors_.at(u);
      if (distance > standard_errors &&
          misfit_of(other) < std::min(square(distance) / standard_errors, contender_score))
        return u;
    }
    return -1;
  }

  /// Whether the other, even at its small odds, would widen the unknown's error several times.
  [[nodiscard]] bool outweighs_error(const Hypothesis& other, int u) const {
    const double distance = std::abs(other.unknowns[u] - winner_.unknowns[u]) / errors_.at(u);
    return other.score < contender_score && std::exp(-other.score / 2) * square(distance) > square(standard_errors);
  }

  /// Whether the other is the winner with more terms that are within two standard errors of 0.
  [[nodiscard]] bool only_padded(const Hypothesis& other) const {
    for (const SparseEquation& own : winner_.equations) {
      std::vector<Expr> theirs = other.equations[own.state()].terms();
      const int size = count(theirs);
      for (const Expr& term : own.terms()) intern(theirs, term);
      if (count(theirs) > size) return false;
    }
    return misfit_of(other) > -4 && other.score < undecided_score;
  }

  /// Whether the two are one model: the same terms, or from different families the same at nearly the same unknowns.
  [[nodiscard]] bool same_model(const Hypothesis& a, const Hypothesis& b) const {
    const std::vector<int> mine = free_unknowns(a.equations, true);
    const std::vector<int> theirs = free_unknowns(b.equations, true);
    if (same_terms(a, b) || mine.size() != theirs.size()) return same_terms(a, b);
    Eigen::VectorXd renumbered = b.unknowns;
    for (int k = 0; k < count(mine); ++k) {
      const double position = position_of(problem_.unknowns()[mine[k]], a.unknowns[mine[k]]);
      if (std::abs(position - position_of(problem_.unknowns()[theirs[k]], b.unknowns[theirs[k]])) > same_point)
        return false;
      renumbered[theirs[k]] = a.unknowns[mine[k]];
    }
    return std::equal(a.equations.begin(), a.equations.end(), b.equations.begin(),
                      [&](const SparseEquation& p, const SparseEquation& q) {
                        return p.size() == q.size() && same(with_values(sum_of(p.terms()), a.unknowns),
                                                            with_values(sum_of(q.terms()), renumbered));
                      });
  }

  /// Whether the candidates of a formula have several fitted memories, and no more than plain columns and unknowns.
  [[nodiscard]] bool can_swap_memories() const {
    std::vector<Expr> memories;
    for (const SparseEquation& equation : winner_.equations) {
      for (const Expr& memory : memories_of(equation)) {
        if (!parameters_of({memory}).empty()) intern(memories, memory);
      }
    }
    return memories.size() > 1 && problem_.restartable && count(problem_.training) == 1 &&
           std::all_of(problem_.training[0].tracks.begin(), problem_.training[0].tracks.end(),
                       [](const Track& track) { return track.size() > 1; }) &&
           std::none_of(memories.begin(), memories.end(), has_varying_delay) && space_.reach.oldest() < infinity;
  }

  static std::vector<Expr> memories_of(const SparseEquation& equation) {
    std::vector<Expr> all;
    visit(sum_of(equation.all_terms()), [&](const Expr& node) {
      if (is_memory(node)) all.push_back(node);
    });
    return all;
  }

  /// The price of a kernel decides between two that fit alike, but says nothing of which is true.
  [[nodiscard]] std::string kernel_warning(const Hypothesis& other) const {
    if (!problem_.exploring || problem_.track_of(0).map || board_ == nullptr || board_->plan().likelihood.screening() ||
        misfit_of(other) > undecided_score)
      return {};
    // With every unknown as 1, and if asked every memory as the plain function that it remembers.
    const auto shape = [](const SparseEquation& equation, bool kernels) {
      std::vector<std::string> terms;
      for (const Expr& term : equation.terms()) {
        terms.push_back(expression_text(rewrite(term, [&](const Expr& node) {
          if (is_memory(node) && !kernels) return make(Op::lag, {separate(node->args[0])[0].past, number(1)});
          return node->op == Op::parameter ? parameter(0, "p") : node;
        })));
      }
      std::sort(terms.begin(), terms.end());
      return terms;
    };
    std::string text;
    for (const SparseEquation& own : winner_.equations) {
      const SparseEquation& theirs = other.equations[own.state()];
      if (shape(own, false) != shape(theirs, false)) return {};
      if (shape(own, true) == shape(theirs, true)) continue;
      const auto first = [&](const SparseEquation& in, const SparseEquation& against, const Eigen::VectorXd& unknowns) {
        const std::vector<Expr> memories = memories_of(in);
        const std::vector<Expr> shared = memories_of(against);
        for (const Expr& memory : memories) {
          const auto alike = [&](const Expr& another) {
            return another->op == memory->op && complexity(another) == complexity(memory);
          };
          if (std::none_of(shared.begin(), shared.end(), alike))
            return expression_text(with_values(memory, unknowns), 3);
        }
        return expression_text(with_values(memories[0], unknowns), 3);
      };
      text = "the data cannot tell " + first(own, theirs, winner_.unknowns) + " from " +
             first(theirs, own, other.unknowns) +
             ": they fix the mean delay, but hardly the kernel's shape. See the rivals";
    }
    return text;
  }

  /// The warning that the other calls for, if any.
  [[nodiscard]] std::string warning_of(const Hypothesis& other, int moved) const {
    const std::string higher = number_text(std::max(0.0, other.score), 2) + " higher";
    const bool as_good = misfit_of(other) < undecided_score && other.term_count() <= winner_.term_count() + 1;
    if (moved >= 0 && (other.score < undecided_score || outweighs_error(other, moved) ||
                       (as_good && other.term_count() > winner_.term_count()))) {
      const std::string name = space_.name_of(moved, winner_);
      const bool undecided = other.score < undecided_score;
      return (undecided ? "the data cannot decide between " : "the data prefer ") + name + " = " +
             number_text(fit_.unknown(name).value, 4) + (undecided ? " and " : ", but do not rule out ") +
             number_text(other.unknowns[moved], 4) +
             (same_terms(other, winner_) ? ", a second optimum" : ", with other terms") + ", whose score is " + higher +
             ". The standard errors hold only near the first: see the rivals";
    }
    if (other.score >= undecided_score) return {};
    return "the data cannot decide between this model and its closest rival, whose score is only " + higher +
           ": see the rivals";
  }

  const ModelSpace& space_;
  const Problem& problem_;
  const Leaderboard* board_;
  const Hypothesis& winner_;
  Fit& fit_;
  std::map<int, double> errors_;  ///< Of the winner's unknowns that have one.
};

inline void add_inclusion(const Leaderboard& board, const Hypothesis& winner, Fit& fit) {
  const Problem& problem = *board.plan().problem;
  const FitOptions& options = problem.options;
  const std::vector<double> wins = bootstrap_wins(board, options.bootstrap, options.seed);
  for (int s = 0; s < count(fit.equations); ++s) {
    std::vector<Expr> seen;
    std::vector<Inclusion>& shares = fit.equations[s].inclusion;
    for (int k = 0; k < count(wins); ++k) {
      if (k > 0 && wins[k] == 0) continue;
      const Hypothesis& hypothesis = k == 0 ? winner : board.ranked()[k];
      for (const Expr& term : hypothesis.equations[s].terms()) {
        const int at = intern(seen, term);
        if (at == count(shares))
          shares.push_back({expression_of(settled(problem, problem.as_written(term), hypothesis.unknowns))});
        shares[at].probability = std::min(1.0, shares[at].probability + wins[k]);
      }
    }
  }
}

}  // namespace ddsindy::detail
