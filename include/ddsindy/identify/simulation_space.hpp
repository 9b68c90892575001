#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <deque>
#include <vector>

#include "ddsindy/estimation/gradient_matching.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// The models of a formula that no fixed regression describes: it has hidden states, jumps or fixed terms.
class SimulationSpace final : public ModelSpace {
 public:
  SimulationSpace(const Dataset& data, const Statements& statements, int max_terms, const FitOptions& options)
      : ModelSpace(data, statements, statements.columns(), {}, options) {
    for (int e = 0; e < problem.states(); ++e) {
      Candidates& own = candidates_.emplace_back(stated_candidates(problem, e));
      if (max_terms > 0) own.max_terms = max_terms;
      reach.include(own.reach);
      if (own.as_written || problem.training[0].tracks[e].size() > 0) continue;
      warnings.push_back("the terms of the hidden state '" + problem.columns[e] +
                         "' are one of many forms that may fit: compare several seeds, or write its equation with =");
    }
    examine_unknowns();
    for (int run = 0; run < count(problem.beginnings) && !statements.start_time; ++run) {
      if (problem.beginnings[run] == first_time(data.runs[run])) continue;
      warnings.push_back(
          "the simulation begins only at " + time_text(problem.beginnings[run], data.dated) +
          ", when all that it reads is known, and its starts hold there: give a history to begin earlier");
      break;
    }
  }

  /// Whether the statements need this space.
  static bool suits(const Statements& statements, const Dataset& data) {
    const auto fixed = [](const Statement& equation) { return !equation.fixed.empty(); };
    return !is_restartable(statements, data) ||
           std::any_of(statements.equations.begin(), statements.equations.end(), fixed);
  }

  void propose() override {
    pilot.unknowns = problem.middle();
    for (const Candidates& own : candidates_)
      pilot.equations.push_back(own.as_written ? SparseEquation{&own, {0}, Eigen::VectorXd::Ones(1)}
                                               : SparseEquation{&own});
  }

  [[nodiscard]] std::vector<Hypothesis> starts(const Horizons& horizons) const override {
    std::vector<Hypothesis> found;
    if (has_candidates())
      found = continued(horizons[0], horizons.stretches(), GradientMatching(horizons[0], pilot).proposals());
    return found.empty() ? ModelSpace::starts(horizons) : found;
  }

  void extend(StepwiseSearch& search) override {
    if (has_candidates() && !problem.monitor.should_stop()) restart_from_ranges(search);
  }

  void finish_regression() override {}

 private:
  [[nodiscard]] bool has_candidates() const {
    return std::any_of(candidates_.begin(), candidates_.end(), [](const Candidates& own) { return !own.as_written; });
  }

  std::deque<Candidates> candidates_;
};

}  // namespace ddsindy::detail
