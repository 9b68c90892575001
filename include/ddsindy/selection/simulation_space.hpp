#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/estimation/function_matching.hpp"
#include "ddsindy/estimation/gradient_matching.hpp"
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// The models of a formula that no fixed regression describes: it has hidden or sparse states, jumps, fixed terms,
/// random effects or unknown functions. A local fit needs no regression either.
class SimulationSpace final : public ModelSpace {
 public:
  /// `earlier` were fitted with other bases for the functions. The search goes on from them.
  SimulationSpace(const Dataset& data, const Statements& statements, int max_terms, const FitOptions& options,
                  const std::vector<Hypothesis>& earlier = {})
      : ModelSpace(data, statements, statements.columns(), {}, options,
                   is_restartable(statements, data) && !has_sparse_state(statements, data)) {
    for (int e = 0; e < problem.states(); ++e) {
      Candidates& own = candidates_.emplace_back(stated_candidates(problem, e));
      if (max_terms > 0) own.max_terms = max_terms;
      reach.include(own.reach);
      if (own.as_written || problem.training[0].tracks[e].size() > 0) continue;
      warnings.push_back("the terms of the hidden state '" + problem.columns[e] +
                         "' are one of many forms that may fit: compare several seeds, or write its equation with =");
    }
    examine_unknowns();
    for (const Hypothesis& hypothesis : earlier) inherited_.push_back(on_own_bases(hypothesis));
    for (int run = 0; run < count(problem.beginnings) && !statements.start_time; ++run) {
      if (problem.beginnings[run] == first_time(data.runs[run])) continue;
      warnings.push_back(
          "the simulation begins only at " + time_text(problem.beginnings[run], data) +
          ", when all that it reads is known, and its starts hold there: give a history to begin earlier");
      break;
    }
  }

  /// Whether the statements need this space.
  static bool suits(const Statements& statements, const Dataset& data) {
    const auto fixed = [](const Statement& equation) { return !equation.fixed.empty(); };
    return !is_restartable(statements, data) || !statements.functions.empty() || !statements.random.empty() ||
           std::any_of(statements.equations.begin(), statements.equations.end(), fixed);
  }

  void propose() override {
    pilot.unknowns = problem.with_guesses(problem.middle());
    for (const Candidates& own : candidates_)
      pilot.equations.push_back(own.as_written ? SparseEquation{&own, {0}, Eigen::VectorXd::Ones(1)}
                                               : SparseEquation{&own});
  }

  [[nodiscard]] std::vector<Hypothesis> starts(const Horizons& horizons) const override {
    const ShootingPlan& plan = horizons[0];
    std::vector<Hypothesis> found = best_fitted(plan, inherited_, full_iterations, unlimited);
    if (!found.empty()) return found;
    // With no step to take, or only one, the simulation is a regression already.
    const bool matched = plan.samplings.empty() && !plan.stepwise &&
                         std::any_of(candidates_.begin(), candidates_.end(), FunctionMatching::suits);
    if (has_candidates() || matched)
      found = best_fitted(plan, GradientMatching(plan, pilot).proposals(), full_iterations, unlimited);
    if (!found.empty() && (has_candidates() || problem.restartable)) return found;
    std::vector<Hypothesis> more = ModelSpace::starts(horizons);
    if (found.empty()) return more;
    found.insert(found.end(), more.begin(), more.end());
    return best_fitted(plan, std::move(found), 0, unlimited);
  }

  /// Gradient matching gives few starts, so the lags of fixed terms are tried all over their ranges.
  void extend(StepwiseSearch& search) override {
    constexpr int delays = 8;  // As for a formula's candidates.
    if (!problem.restartable || problem.options.local || !problem.functions().empty() || !has_candidates() ||
        problem.monitor.should_stop())
      return;
    std::vector<Guesses> moved;
    for (const SparseEquation& equation : search.best().equations) {
      for (const int u : equation.used_unknowns()) {
        const Unknown& range = problem.unknowns()[u];
        for (int k = 0; k < delays && !range.per_run && role_of(u, equation.candidates->fixed) == Role::lag; ++k)
          moved.emplace_back(1, search.best().unsimulated())[0].unknowns[u] =
              std::lerp(range.lower, range.upper, (k + 0.5) / delays);
      }
    }
    if (!moved.empty()) search.go_on_with(moved);
  }

  void finish_regression() override {}

 private:
  [[nodiscard]] bool has_candidates() const {
    return std::any_of(candidates_.begin(), candidates_.end(), [](const Candidates& own) { return !own.as_written; });
  }

  [[nodiscard]] Hypothesis on_own_bases(const Hypothesis& other) const {
    const Problem& theirs = *other.equations[0].candidates->problem;
    Hypothesis own{other.equations, problem.middle()};
    for (SparseEquation& equation : own.equations) equation.candidates = &candidates_[equation.state()];
    const int plain = problem.statements.plain_unknowns();
    const int by_run = count(own.unknowns) - count(problem.unknowns());
    own.unknowns.head(plain) = other.unknowns.head(plain);
    own.unknowns.tail(by_run) = other.unknowns.tail(by_run);
    for (int f = 0; f < count(problem.functions()); ++f) {
      const UnknownFunction& old = theirs.functions()[f];
      const UnknownFunction& now = problem.functions()[f];
      for (int k = 0; k < now.size; ++k) {
        const SplineBasis basis(old.kind, spline_abscissa(now.kind, k, now.from, now.to, now.size), old.from, old.to,
                                old.size);
        own.unknowns[now.first + k] = std::clamp(basis.times(other.unknowns.tail(count(other.unknowns) - old.first))[0],
                                                 now.range.lower, now.range.upper);
      }
    }
    return own;
  }

  std::deque<Candidates> candidates_;
  std::vector<Hypothesis> inherited_;
};

}  // namespace ddsindy::detail
