#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/identify/fit_builder.hpp"
#include "ddsindy/identify/rivals.hpp"
#include "ddsindy/selection/verdict.hpp"

namespace ddsindy::detail {

inline constexpr const char* stopped_early = "the search was stopped early: this is the best model so far";

/// Every fit: a model space proposes, the stepwise search chooses, and the winner is fitted, judged and described.
class Pipeline {
 public:
  explicit Pipeline(ModelSpace& space) : space_(space), problem_(space.problem) {
    require_option(space.refine || problem_.options.bootstrap == 0,
                   "the bootstrap resamples refined models: turn refinement on");
  }

  Fit run() {
    space_.propose();
    Fit fit{.equations = std::vector<EquationFit>(problem_.states()), .warnings = problem_.data.warnings};
    for (const double end : problem_.train_ends) fit.runs.push_back({.train_end = end});
    std::optional<StepwiseSearch> search;
    Refined refined;
    if (space_.refine) refined = refine(search.emplace(problem_, space_.reach), fit);
    fit.warnings.insert(fit.warnings.end(), space_.warnings.begin(), space_.warnings.end());
    if (!refined.plan) {
      if (space_.regression.equations.empty()) throw Error(space_.warnings.back());
      space_.finish_regression();
      refined.winner = space_.regression.hypothesis();
      fit.explained = regression_explains(refined.winner);
    }
    if (!fit.explained) give_up(refined, fit);
    fit.refined = refined.plan != nullptr;
    winner_ = refined.winner.unsimulated();
    FitBuilder(space_, std::move(refined), fit).run();
    if (fit.explained)
      add_rivals(problem_, winner_, fit.refined ? losers(search->board()) : runners_up(space_, winner_), fit);
    fit.interrupted = problem_.monitor.stopped();
    if (fit.interrupted) fit.warnings.emplace_back(stopped_early);
    return fit;
  }

  [[nodiscard]] const Hypothesis& winner() const { return winner_; }

 private:
  /// Begins from the first hypothesis that can be simulated: the pilot, the pilot with one right-hand side replaced,
  /// the best of many starts, or no terms at all.
  bool begin(Leaderboard& board) const {
    constexpr int most_attempts = 30;
    const Hypothesis& pilot = space_.pilot;
    if (!board.usable()) return false;
    if (!space_.regression.equations.empty() && board.begin(pilot)) return true;
    for (int k = 0; k < std::min(count(space_.challengers), most_attempts); ++k) {
      const Proposal& other = space_.challengers[k];
      if (other.size() > 0 && board.begin(pilot.with(other, other.unknowns))) return true;
    }
    Hypothesis bare = pilot;
    for (SparseEquation& equation : bare.equations) {
      if (!equation.candidates->as_written) equation = {equation.candidates};
    }
    const std::vector<Hypothesis> optima = multistart(board.horizons()[0], bare);
    return !optima.empty() && board.begin({optima[0].equations, optima[0].unknowns});
  }

  /// With no plan if it fails, and then with a warning in the space.
  Refined refine(StepwiseSearch& search, Fit& fit) {
    Leaderboard& board = search.board();
    const bool begun = begin(board);
    if (begun) search.run(space_.challengers);
    const auto has_terms = [](const Hypothesis& hypothesis) { return hypothesis.term_count() > 0; };
    if (!begun || (has_terms(space_.pilot) && std::none_of(board.ranked().begin(), board.ranked().end(), has_terms))) {
      space_.warnings.emplace_back(space_.regression.equations.empty()
                                       ? "the equations could not be simulated over the data at any values of the "
                                         "unknowns that were tried: check the starts, or narrow the ranges"
                                       : "refinement failed, because no proposal could be simulated over the data: "
                                         "this is the regression's model, which noise biases");
      return {};
    }
    space_.extend(search);
    fit.explained = explains_data(board.plan(), board.best());
    Refined refined = FinalFit(board).run();
    if (!refined.plan) {
      space_.warnings.emplace_back(
          "the refined model cannot be simulated with whole values of its unknowns: this is the regression's model");
      return {};
    }
    fit.horizon = refined.plan->layout.horizon();
    if (problem_.options.bootstrap > 0) add_inclusion(board, refined.winner, fit);
    if (fit.explained) warn_of_missing_terms(board);
    return refined;
  }

  void warn_of_missing_terms(const Leaderboard& board) {
    // A miss counts if it is so many times the samples' roughness, and such a share of their spread.
    constexpr double over_noise = 30;
    constexpr double over_spread = 1e-3;
    for (int o = 0; o < board.plan().observations(); ++o) {
      const Track& track = problem_.track_of(o);
      const double miss = board.best().residuals[o].norm() / std::sqrt(count(board.best().residuals[o]));
      if (track.noise.noisy || board.score().at_floor(board.best(), board.plan().state_of(o)) ||
          miss < std::max(over_noise * track.noise.level, over_spread * track.scale()))
        continue;
      space_.warnings.push_back("the samples of '" + track.name + "' show little noise, yet the model misses them by " +
                                number_text(miss, 2) + ": a term is probably missing from the candidates");
    }
  }

  /// The other hypotheses that were simulated. An exact winner has few, so the regression's next best are simulated
  /// too.
  [[nodiscard]] std::vector<Hypothesis> losers(const Leaderboard& board) const {
    constexpr int few = 3;
    std::vector<Hypothesis> others = board.ranked();
    if (count(others) < few) {
      std::vector<Hypothesis> more = runners_up(space_, board.best());
      const SimulationScore score = board.score();
      problem_.workers.for_each(count(more), [&](int k) {
        more[k] = MultipleShooting(board.plan(), more[k]).fit(0);
        more[k].score = score(more[k]);
      });
      std::copy_if(more.begin(), more.end(), std::back_inserter(others),
                   [](const Hypothesis& h) { return h.simulated(); });
    }
    for (Hypothesis& other : others) other.score -= board.best().score;
    return others;
  }

  [[nodiscard]] bool regression_explains(const Hypothesis& winner) const {
    bool constant = true;
    for (const SparseEquation& equation : winner.equations) {
      for (const Expr& term : equation.candidates->terms_at(equation.support, winner.unknowns)) {
        if (problem_.differential(equation.state()) || depends(term, uses::data | uses::time)) return true;
      }
      for (const Record& record : problem_.training) constant = constant && record.tracks[equation.state()].spread == 0;
    }
    return constant;
  }

  /// Leaves each state constant, unless its equation was given.
  void give_up(Refined& refined, Fit& fit) {
    fit.warnings.emplace_back(
        !refined.plan && space_.proposals.empty()
            ? "no model explains the data: the solver kept no term. Lower lambda, or try other candidates"
            : "no model explains the data better than noise or a random walk does: try other candidates, a longer "
              "memory, or the inputs that drive the system");
    for (SparseEquation& equation : refined.winner.equations) {
      if (equation.candidates->as_written) continue;
      const int s = equation.state();
      equation = {&constants_.emplace_back(Candidates{&problem_, s, {number(1)}, equation.candidates->reach})};
      refined.plan = nullptr;
      if (problem_.differential(s)) continue;
      double mean = 0;
      double samples = 0;
      for (const Record& record : problem_.training) {
        for (const double value : record.tracks[s].samples) mean += (value - mean) / ++samples;
      }
      equation.support = {0};
      equation.coefficients.setConstant(1, mean);
    }
  }

  ModelSpace& space_;
  const Problem& problem_;
  std::deque<Candidates> constants_;
  Hypothesis winner_;
};

}  // namespace ddsindy::detail
