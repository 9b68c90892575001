#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/identify/validation.hpp"
#include "ddsindy/identify/warnings.hpp"
#include "ddsindy/selection/final_fit.hpp"

namespace ddsindy::detail {

inline constexpr const char* stopped_early = "the search was stopped early: this is the best model so far";

/// What a search and its refinement came to.
struct Findings {
  Reach reach{};  ///< Of every candidate of every equation.
  Hypothesis winner{};

  std::vector<std::vector<Proposal>> proposals{};  ///< Of each equation, best first; none for other solvers.
  const Refiner* refiner = nullptr;                ///< If refinement worked. Its winner then counts.
  bool explained = true;                           ///< By the refiner's winner.
  std::vector<const Regression*> regressions{};    ///< Those on which the winner was fitted, if it was not refined.
  std::vector<SearchStep> iterations{};
  std::vector<std::string> warnings{};
  std::map<int, std::string> names{};  ///< For unknowns that are to be shown under another name.
};

/// Turns findings into the Fit that a user gets.
class Conclusion {
 public:
  Conclusion(const Study& study, const Findings& findings)
      : study_(study), findings_(findings), winner_(findings.winner) {
    fit_.equations.resize(study.states());
    for (const double end : study.train_ends) fit_.runs.push_back({.train_end = end});
    fit_.warnings = study.data.warnings;
    fit_.warnings.insert(fit_.warnings.end(), findings.warnings.begin(), findings.warnings.end());
  }

  Fit run() && {
    if (findings_.refiner != nullptr) take_refined();
    if (!fit_.refined) fit_.explained = regression_explains();
    if (!fit_.explained) give_up();
    fit_.model = model_of(study_, winner_);
    study_.monitor.report("validating", 0);
    const Variables variables(winner_, false);
    std::vector<Hypothesis> shifted;
    if (fit_.refined) shifted = measure_refined(variables);
    for (RunFit& run : fit_.runs) run.residuals.signals.assign(study_.states(), Signal({}, zeros(0), zeros(0)));
    study_.workers.for_each(study_.states() + 2, [&](int task) {
      if (task == 0 && !fit_.refined && !findings_.regressions.empty() && fit_.explained && variables.size() <= 60)
        uncertainty_ = uncertainty_of(regression_sensitivity(winner_, variables, findings_.regressions), 0);
      if (task == 1) replay(shifted);
      if (task > 1) add_residuals(study_, winner_, task - 2, fit_);
    });
    add_estimates(variables);
    add_draws(variables);
    for (int s = 0; s < study_.states(); ++s) describe_equation(s);
    if (fit_.explained) add_rivals();
    warn_of_cut_kernels(fit_.model, study_.columns, fit_.warnings);
    fit_.interrupted = study_.monitor.stopped();
    if (fit_.interrupted) fit_.warnings.emplace_back(stopped_early);
    return std::move(fit_);
  }

 private:
  /// The share of a standard error by which the numbers move for the trajectory's band.
  static constexpr double band_share = 0.02;

  void take_refined() {
    const Refiner& refiner = *findings_.refiner;
    auto [winner, course, sensitivity] = FinalFit(refiner).run();
    if (!course) {
      fit_.warnings.emplace_back(
          "the refined model cannot be simulated with whole values of its unknowns: this is the regression's model");
      return;
    }
    winner_ = std::move(winner);
    course_ = course;
    sensitivity_ = std::move(sensitivity);
    fit_.refined = true;
    fit_.horizon = course_->layout.horizon();
    fit_.explained = findings_.explained;
    if (study_.options.bootstrap > 0) add_inclusion(refiner);
    for (int s = 0; s < study_.states() && fit_.explained; ++s) {
      const Track& track = study_.training[0].tracks[s];
      const double miss =
          norm(refiner.best().residuals[s]) / std::sqrt(static_cast<double>(refiner.best().residuals[s].size()));
      if (track.noise.noisy || refiner.judge().at_floor(refiner.best(), s) ||
          miss < std::max(30 * track.noise.level, 1e-3 * track.scale()))
        continue;
      fit_.warnings.push_back("the samples of '" + track.name + "' show little noise, yet the model misses them by " +
                              number_text(miss, 2) + ": a term is probably missing from the candidates");
    }
  }

  [[nodiscard]] bool regression_explains() const {
    bool constant = true;
    for (int s = 0; s < study_.states(); ++s) {
      const Proposal& equation = winner_.equations[s];
      const bool differential = study_.statements.equations[s].kind == EquationKind::differential;
      for (const Expr& term : equation.pool->terms_at(equation.support, winner_.unknowns)) {
        if (differential || depends(term, uses::data | uses::time)) return true;
      }
      for (const Record& record : study_.training) constant = constant && record.tracks[s].spread == 0;
    }
    return constant;
  }

  /// Leaves each state constant, unless its equation was given.
  void give_up() {
    fit_.warnings.emplace_back(
        findings_.proposals.empty()
            ? "no model explains the data: the solver kept no term. Lower lambda, or try other candidates"
            : "no model explains the data better than noise or a random walk does: try other candidates, a longer "
              "memory, or the inputs that drive the system");
    for (int s = 0; s < study_.states(); ++s) {
      Proposal& equation = winner_.equations[s];
      if (equation.pool->as_written) continue;
      auto pool = std::make_unique<Pool>(Pool{s, {number(1)}, false, equation.pool->exact, equation.pool->exact});
      equation = {pool.get()};
      if (study_.statements.equations[s].kind == EquationKind::renewal) {
        equation.support = {0};
        equation.coefficients =
            filled(1, dot(pool->exact->target(), filled(pool->exact->size(), 1.0 / pool->exact->size())));
      }
      trivial_.push_back(std::move(pool));
      fit_.refined = false;
    }
  }

  /// Returns the hypotheses from which the trajectory's band follows.
  std::vector<Hypothesis> measure_refined(const Variables& variables) {
    const Sensitivity sensitivity = std::move(sensitivity_);
    int starts = 0;
    for (const Segment& segment : course_->layout.segments)
      starts += static_cast<int>(std::count(segment.free.begin(), segment.free.end(), 1));
    uncertainty_ = uncertainty_of(sensitivity, starts);
    keep_start();
    std::vector<Hypothesis> shifted;
    if (course_->layout.samples() > 100'000) return shifted;
    const NormalSolver spread = determined_spread(uncertainty_);
    for (int k = 0; k < variables.size(); ++k) {
      Eigen::VectorXd step = zeros(variables.size());
      step[k] = band_share;
      step = spread.colour(step);
      shifted.push_back(moved(variables, step));
      sensitivity.move_starts(step, 0, shifted.back().starts);
    }
    for (int s = 0; s < study_.states() && starts > 0; ++s) {
      shifted.push_back({winner_.equations, winner_.unknowns, winner_.starts});
      add_scaled(column_data(shifted.back().starts, s), band_share, column_data(sensitivity.start_errors, s),
                 winner_.starts.rows());
    }
    return shifted;
  }

  /// A start that was fitted becomes part of the model where that lets it run without the data.
  void keep_start() {
    const Segment& first = course_->layout.segments.front();
    for (int s = 0; s < study_.states() && study_.training.size() == 1; ++s) {
      const Track& track = study_.training[0].tracks[s];
      const bool memoryless = findings_.reach.oldest() == 0 && study_.training[0].origin == 0;
      if (first.free[s] != 0 && first.from == track.first() && (track.history || memoryless)) {
        fit_.model.start[track.name] = winner_.starts(0, s);
      }
    }
  }

  [[nodiscard]] Hypothesis moved(const Variables& variables, const Eigen::VectorXd& step) const {
    const Bounds bounds = variables.bounds(study_);
    Hypothesis hypothesis{winner_.equations, winner_.unknowns, winner_.starts};
    variables.write(bounds.clamp(plus(variables.read(winner_), 1, step)), hypothesis);
    return hypothesis;
  }

  void add_draws(const Variables& variables) {
    if (uncertainty_.determined.empty() || winner_.equations[0].pool->vary) return;
    const NormalSolver spread = determined_spread(uncertainty_);
    Random random(study_.options.seed);
    for (int draw = 0; draw < 50; ++draw) {
      Eigen::VectorXd normal(variables.size());
      for (int k = 0; k < normal.size(); ++k) normal[k] = random.normal();
      fit_.draws.push_back(model_of(study_, moved(variables, spread.colour(normal))));
    }
  }

  void add_estimates(const Variables& variables) {
    std::vector<std::string> vague;
    std::vector<int> used;
    for (int s = 0; s < study_.states(); ++s) {
      const Proposal& equation = winner_.equations[s];
      for (int k = 0; k < equation.size(); ++k) {
        const int j = variables.offset(s) + k;
        fit_.equations[s].standard_errors.push_back(equation.pool->as_written ? std::nullopt
                                                                              : uncertainty_.standard_error(j));
        if (!equation.pool->as_written && j < count(uncertainty_.determined) && uncertainty_.determined[j] == 0) {
          vague.push_back("the coefficient of " + fit_.model.equations[s].terms[k].expression.text(4));
        }
      }
      for (const int u : parameters_of(Pool::pick(equation.pool->terms, equation.support))) used.push_back(u);
    }
    std::vector<int> shown;
    for (int u = 0; u < count(study_.unknowns()); ++u) {
      if (!winner_.equations[0].pool->vary && std::find(used.begin(), used.end(), u) == used.end()) continue;
      const Unknown& unknown = study_.unknowns()[u];
      Estimate estimate{findings_.names.contains(u) ? findings_.names.at(u) : unknown.name, winner_.unknowns[u]};
      const auto at = std::find(variables.unknowns().begin(), variables.unknowns().end(), u);
      if (at != variables.unknowns().end() && !uncertainty_.determined.empty()) {
        estimate.standard_error =
            uncertainty_.standard_error(variables.coefficients() + static_cast<int>(at - variables.unknowns().begin()));
        if (estimate.standard_error.value_or(infinity) > 0.5 * (unknown.upper - unknown.lower))
          vague.push_back(estimate.name);
      }
      warn_of_bound(unknown, estimate.name, estimate.value, fit_.warnings);
      fit_.unknowns.push_back(std::move(estimate));
      shown.push_back(u);
    }
    if (!vague.empty()) {
      vague.resize(std::min(count(vague), 6));
      fit_.warnings.push_back("not identifiable from these data: " + join(vague, ", ") +
                              ". Other values fit as well: fix one, or add data that excite the system differently");
    }
    for (const SearchStep& step : findings_.iterations) {
      fit_.iterations.push_back({step.calls, step.cost});
      for (const int u : shown) fit_.iterations.back().values.push_back(step.values[u]);
    }
  }

  void replay(const std::vector<Hypothesis>& shifted) {
    const double tolerance = fit_.refined ? std::max(course_->tolerance, 1e-9) : 1e-6;
    const Replay replay(study_, findings_.reach, winner_, fit_.refined ? &course_->layout : nullptr, tolerance);
    replay.add_trajectories(fit_);
    if (!shifted.empty()) replay.add_errors(shifted, band_share, fit_);
  }

  void describe_equation(int s) {
    EquationFit& equation = fit_.equations[s];
    equation.noise = noise_level(study_, s);
    if (equation.rows_in_gaps > 0) {
      fit_.warnings.push_back(std::to_string(equation.rows_in_gaps) + " rows of '" + study_.columns[s] +
                              "' were left out of the regression because they would read from a long gap in the data");
    }
    if (findings_.proposals.empty()) return;
    std::map<int, double> least;
    for (const Proposal& proposal : findings_.proposals[s]) {
      const double rmse = std::sqrt(proposal.sum_of_squares / proposal.pool->exact->size());
      least[proposal.size()] = std::min(rmse, least.contains(proposal.size()) ? least[proposal.size()] : infinity);
    }
    for (const auto& [terms, rmse] : least) equation.path.push_back({terms, rmse});
  }

  /// Whether the two differ only in the last digits of their numbers, as when two families share a model.
  [[nodiscard]] bool same_model(const Hypothesis& a, const Hypothesis& b) const {
    const auto text = [](const Proposal& equation) {
      return expression_text(sum_of(Pool::pick(equation.pool->terms, equation.support)));
    };
    for (int s = 0; s < study_.states(); ++s) {
      if (a.equations[s].size() != b.equations[s].size() ||
          (a.equations[s].size() > 0 && text(a.equations[s]) != text(b.equations[s])))
        return false;
    }
    const std::vector<int> mine = free_unknowns(a.equations, true);
    const std::vector<int> theirs = free_unknowns(b.equations, true);
    return std::equal(mine.begin(), mine.end(), theirs.begin(), theirs.end(), [&](int u, int v) {
      return std::abs(position_of(study_.unknowns()[u], a.unknowns[u]) -
                      position_of(study_.unknowns()[v], b.unknowns[v])) < 0.05;
    });
  }

  void add_rivals() {
    std::vector<Hypothesis> others;
    if (fit_.refined) {
      others = findings_.refiner->ranked();
      for (Hypothesis& other : others) other.score -= findings_.refiner->best().score;
    }
    for (int s = 0; s < count(findings_.proposals); ++s) {
      for (int k = 1; k < std::min(4, count(findings_.proposals[s])) && (!fit_.refined || others.size() < 3); ++k) {
        others.push_back(winner_.with(findings_.proposals[s][k]));
        others.back().score = findings_.proposals[s][k].score - findings_.proposals[s][0].score;
        // An exact fit is challenged by few simulations. The regression's clear losers then stand in for them.
        if (fit_.refined && others.back().score < 10) others.pop_back();
      }
    }
    std::vector<double> scores;
    scores.reserve(others.size());
    for (const Hypothesis& other : others) scores.push_back(other.score);
    std::vector<Hypothesis> listed{winner_};
    for (const int k : ranking(scores)) {
      if (listed.size() > 5 || std::any_of(listed.begin(), listed.end(), [&](const Hypothesis& h) {
            return same_terms(h, others[k]) || same_model(h, others[k]);
          }))
        continue;
      listed.push_back(others[k]);
      fit_.rivals.push_back({model_of(study_, others[k]), std::max(0.0, scores[k])});
    }
    if (!fit_.rivals.empty() && fit_.rivals[0].score_difference < 2) {
      fit_.warnings.push_back("the data cannot decide between this model and its closest rival, whose score is only " +
                              number_text(fit_.rivals[0].score_difference, 2) + " higher: see the rivals");
    }
  }

  void add_inclusion(const Refiner& refiner) {
    const std::vector<double> wins =
        bootstrap_wins(refiner.ranked(), refiner.judge(), study_.options.bootstrap, study_.options.seed);
    for (int s = 0; s < study_.states(); ++s) {
      std::vector<Expr> seen;
      std::vector<Inclusion>& shares = fit_.equations[s].inclusion;
      for (int k = 0; k < count(wins); ++k) {
        if (k > 0 && wins[k] == 0) continue;
        const Hypothesis& hypothesis = k == 0 ? winner_ : refiner.ranked()[k];
        for (const Expr& term : Pool::pick(hypothesis.equations[s].pool->terms, hypothesis.equations[s].support)) {
          const int at = intern(seen, term);
          if (at == count(shares)) shares.push_back({expression_of(with_values(term, hypothesis.unknowns))});
          shares[at].probability = std::min(1.0, shares[at].probability + wins[k]);
        }
      }
    }
  }

  const Study& study_;
  const Findings& findings_;
  Hypothesis winner_;
  std::shared_ptr<const Course> course_;
  std::vector<std::unique_ptr<Pool>> trivial_;
  Sensitivity sensitivity_;
  Uncertainty uncertainty_;
  Fit fit_;
};

}  // namespace ddsindy::detail
