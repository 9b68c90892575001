#pragma once

#include <algorithm>
#include <cmath>
#include <deque>
#include <optional>
#include <utility>
#include <vector>
#include "ddsindy/estimation/misfit.hpp"

#include "ddsindy/estimation/noise_choice.hpp"
#include "ddsindy/library/doses.hpp"
#include "ddsindy/results/adequacy.hpp"
#include "ddsindy/results/diagnosis.hpp"
#include "ddsindy/results/fit_builder.hpp"
#include "ddsindy/results/rivals.hpp"
#include "ddsindy/selection/profiles.hpp"
#include "ddsindy/selection/verdict.hpp"

namespace ddsindy::detail {

inline constexpr const char* stopped_early = "the search was stopped early: this is the best model so far";

/// Every fit: a model space proposes, the stepwise search chooses, and the winner is fitted, judged and described.
class Pipeline {
 public:
  explicit Pipeline(ModelSpace& space) : space_(space), problem_(space.problem) {
    require_option(space.refine || problem_.options.bootstrap == 0,
                   "the bootstrap resamples refined models: turn refinement on");
    require_option(space.refine || !wants_profiles(), "a profile needs the likelihood: turn refinement on");
  }

  Judged run() {
    space_.propose();
    Fit fit{.equations = std::vector<EquationFit>(problem_.states()), .warnings = problem_.data.warnings};
    for (int run = 0; run < count(problem_.training); ++run) {
      const Record& record = problem_.training[run];
      for (const std::string& warning : record.warnings) add_once(fit.warnings, warning);
      if (!problem_.restartable)
        warn_of_early_doses(record, record.elapsed(problem_.beginnings[run]), problem_.data, fit.warnings);
    }
    for (const double end : problem_.train_ends) fit.runs.push_back({.train_end = end});
    std::optional<StepwiseSearch> search;
    Refined refined;
    const bool overdue =
        space_.refine && !in_time([&] { refined = refine(search.emplace(problem_, space_.reach), fit); });
    if (overdue) refined = {best_so_far(search)};
    const auto random = [](const auto& stated) { return stated.second.noise != ProcessNoise{}; };
    if (!space_.refine && (problem_.options.process.value_or(ProcessKind::none) != ProcessKind::none ||
                           std::any_of(problem_.statements.process.begin(), problem_.statements.process.end(), random)))
      fit.warnings.emplace_back("the regression alone has no process noise: turn refinement on to fit it");
    fit.warnings.insert(fit.warnings.end(), space_.warnings.begin(), space_.warnings.end());
    if (overdue) {
      fit.explained = false;
    } else if (!refined.plan) {
      if (space_.regression.equations.empty()) throw Error(space_.warnings.back());
      space_.finish_regression();
      refined.winner = space_.regression.hypothesis();
      fit.explained = regression_explains(refined.winner);
    }
    fit.interrupted = problem_.monitor.stopped();
    if (!fit.explained) fit.verdict = fit.interrupted ? Verdict::undecided : Verdict::unexplained;
    fit.explained = fit.verdict != Verdict::unexplained;
    const Leaderboard* board = refined.plan ? &search->board() : nullptr;
    std::vector<NoiseKind> better;
    Evidence evidence;
    in_time([&] {
      if (board == nullptr || !problem_.options.diagnostics) return;
      better = likeliest_noise(board->plan(), board->best(), !fit.interrupted);
      evidence = Evidence(*board, refined);
    });
    for (int k = 1; board != nullptr && k < std::min(count(board->ranked()), Leaderboard::few_entrants); ++k) {
      if (board->ranked()[k].score < board->best().score + contender_score)
        contenders_.push_back(board->ranked()[k].unsimulated());
    }
    CommonSamples samples;
    if (refined.plan && problem_.statements.common_samples) samples = samples_of(*refined.plan);
    warn_of_limits_as_values(problem_, space_.reach, refined.plan != nullptr, fit.warnings);
    if (!fit.explained) give_up(refined, fit);
    fit.refined = refined.plan != nullptr;
    winner_ = refined.winner.unsimulated();
    const std::optional<OutlierSearch> outliers = FitBuilder(space_, std::move(refined), fit).run();
    const bool checked = in_time([&] {
      problem_.monitor.check_deadline();
      if (fit.explained && problem_.options.diagnostics) judge(board, fit);
    });
    if (!checked) {
      fit.interrupted = true;
      fit.warnings.emplace_back(
          overdue ? "the time budget ran out before the last fit, so there are no standard errors, and nothing has "
                    "checked the model: give it longer"
                  : "the time budget ran out before the model was checked against the data: give it longer");
    }
    if (fit.verdict == Verdict::undecided)
      fit.warnings.emplace_back("it is undecided whether any model explains the data: give the search longer");
    if (spent_ && !evidence.exact)
      fit.notes.emplace_back(
          "the search reached its limit of work: fewer families or a shorter memory let it look closer");
    if (fit.interrupted) fit.warnings.emplace_back(stopped_early);
    if (problem_.options.diagnostics)
      return {std::move(fit), diagnose(problem_, outliers, better), std::move(evidence), std::move(samples)};
    fit.notes.emplace_back("the diagnostics were skipped, so nothing has checked this model against the data");
    return {.fit = std::move(fit), .samples = std::move(samples)};
  }

  [[nodiscard]] const Hypothesis& winner() const { return winner_; }
  /// The few that lost narrowly.
  [[nodiscard]] const std::vector<Hypothesis>& contenders() const { return contenders_; }

 private:
  [[nodiscard]] bool wants_profiles() const {
    return problem_.options.profile_all || !problem_.options.profile.empty();
  }

  /// False if the deadline cut the work short.
  static bool in_time(FunctionRef<void()> work) {
    try {
      work();
      return true;
    } catch (const Overdue&) {
      return false;
    }
  }

  [[nodiscard]] Hypothesis best_so_far(std::optional<StepwiseSearch>& search) const {
    if (search && !search->board().ranked().empty()) return search->board().best().unsimulated();
    if (first_optimum_) return *first_optimum_;
    return space_.regression.equations.empty() ? space_.pilot : space_.regression.hypothesis();
  }

  /// Begins from the first hypothesis that can be simulated: the pilot, the pilot with one right-hand side replaced,
  /// the best of many starts, or no terms at all.
  bool begin(Leaderboard& board) {
    const Hypothesis& pilot = space_.pilot;
    if (!board.usable()) return false;
    if (!space_.regression.equations.empty() && board.begin(pilot)) return true;
    for (const Proposal& other : space_.challengers) {
      if (other.size() > 0 && board.begin(pilot.with(other, other.unknowns))) return true;
    }
    const std::vector<Hypothesis> optima = space_.starts(board.horizons());
    if (!optima.empty()) first_optimum_ = optima[0].unsimulated();
    if (optima.empty() || !board.begin({optima[0].equations, optima[0].unknowns})) return false;
    std::vector<Guesses> others;
    for (int k = 1; k < count(optima); ++k) others.push_back({{optima[k].equations, optima[k].unknowns}});
    board.enter(others);
    return true;
  }

  /// With no plan if it fails, and then with a warning in the space.
  Refined refine(StepwiseSearch& search, Fit& fit) {
    Leaderboard& board = search.board();
    if (!board.usable() && space_.regression.equations.empty())
      throw Error(
          "fewer than 3 samples come after the start, or none of a measured state, which is too few: give more, start "
          "earlier, "
          "or raise train");
    const bool begun = begin(board);
    if (begun) search.run(space_.challengers);
    const auto has_terms = [](const Hypothesis& hypothesis) { return hypothesis.term_count() > 0; };
    if (!begun || (has_terms(space_.pilot) && std::none_of(board.ranked().begin(), board.ranked().end(), has_terms))) {
      space_.warnings.emplace_back(space_.regression.equations.empty()
                                       ? "the likelihood is nowhere finite: the equations could not be simulated over "
                                         "the data at any values of the "
                                         "unknowns that were tried. Check the starts, or narrow the ranges"
                                       : "refinement failed, because no proposal could be simulated over the data: "
                                         "this is the regression's model, which noise biases");
      return {};
    }
    if (space_.must_reach_noise && !at_noise(board.best(), board.plan(), board.floors()))
      throw Error("no model of this kind fits the samples down to their noise");
    space_.extend(search);
    if (Hypothesis guess{board.best().equations, problem_.with_guesses(board.best().unknowns)};
        !problem_.options.local && guess.unknowns != board.best().unknowns)
      board.enter({{std::move(guess)}});
    scan_change_times(board);
    spent_ = problem_.is_spent();

    screening_.emplace(board);
    const auto extend = [&] {
      space_.extend_by_likelihood(search);
      screening_->add_unknowns(board.best().unknowns);
    };
    if (!board.score().exact(board.best()) && !search.conclude(space_.challengers, extend)) {
      space_.warnings.emplace_back(
          std::string(
              "the likelihood is not finite anywhere that was tried, because no simulation gets through the data") +
          (space_.regression.equations.empty()
               ? ": check the starts and the noise, allow process noise, or narrow the ranges"
               : ": this is the regression's model, which noise biases"));
      return {};
    }
    const bool exact = board.plan().likelihood.screening();
    const std::vector<Hypothesis> change_times = scan_change_times(board);
    Refined refined = FinalFit(board).run(board.best());
    if (!refined.plan) {
      space_.warnings.emplace_back(
          "the refined model cannot be simulated with whole values of its unknowns: this is the regression's model");
      return {};
    }
    if (refined.partial && !exact) {
      fit.warnings.push_back(
          "the model could not be simulated over all the training samples, so the estimates rest on only " +
          std::to_string(refined.plan->layout.samples()) + " of them: check the later samples and runs");
    }
    if (refined.plan->likelihood.takes_past_as_exact && !refined.plan->likelihood.filtered)
      fit.warnings.emplace_back(
          "the filter could not follow this model, so the noise on the samples before the start was left out, and the "
          "standard errors may be too small: state the history if you know it");
    if (!exact) add_profiles(space_, board, change_times, refined, fit.warnings);
    if (exact && wants_profiles())
      fit.warnings.emplace_back(
          "nothing was profiled, because the model fits to the precision of the numerics: state the noise, as in "
          "'noise x = normal(0.1)'");
    fit.horizon = (refined.plan->likelihood.filtered ? screening_->plan() : *refined.plan).layout.horizon();
    if (problem_.options.bootstrap > 0) add_inclusion(board, refined.winner, fit);
    fit.explained = explains_data(board);
    return refined;
  }

  /// Compares the model with its rivals and with the trivial forecasts. `board` is null if it was not refined.
  void judge(const Leaderboard* board, Fit& fit) const {
    Rivals(space_, board, winner_, fit).add();
    // Screening has no random effects, so what it misses says nothing of a mixed model.
    if (board != nullptr && problem_.random.empty()) {
      warn_of_missing_terms(*screening_, fit.warnings);
      if (!has_process_noise(winner_.noise)) warn_of_lost_course(*screening_, fit.warnings);
      warn_of_disagreement(*screening_, winner_, fit.warnings);
    }
    if (board != nullptr) warn_of_scatter(*board, fit.warnings);
    for (int o = 0; o < count(problem_.observations); ++o) {
      warn_of_useless_simulation(problem_, board != nullptr ? &*screening_ : nullptr, o, fit);
      warn_of_negative_simulation(problem_, o, fit);
      warn_of_running_total(problem_, o, fit);
    }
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
      if (equation.candidates->as_written || !equation.candidates->fixed.empty()) continue;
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
  std::optional<Hypothesis> first_optimum_;  ///< Of the starts.
  Hypothesis winner_;
  std::vector<Hypothesis> contenders_;
  std::optional<Leaderboard> screening_;  ///< As it stood before the likelihood.
  bool spent_ = false;
};

}  // namespace ddsindy::detail
