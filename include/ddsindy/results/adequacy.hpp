#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/results/fit.hpp"
#include "ddsindy/selection/leaderboard.hpp"

namespace ddsindy::detail {

// Warnings for a model that is the best of its candidates, and still not good.

/// Clean samples that the model misses systematically.
inline void warn_of_missing_terms(const Leaderboard& board, std::vector<std::string>& warnings) {
  // A miss counts if it is so many times the samples' roughness, and such a share of their spread.
  constexpr double over_noise = 30;
  constexpr double over_spread = 1e-3;
  for (int o = 0; o < board.plan().observations(); ++o) {
    const Track& track = board.plan().problem->track_of(o);
    const Eigen::VectorXd& residuals = board.best().residuals[o];
    const double miss = residuals.norm() / std::sqrt(count(residuals));
    // Too few samples, or those of a map, cannot show that they are clean. Independent residuals are noise after all.
    const bool clean = !track.noise.noisy && track.noise.level > 0 &&
                       board.plan().problem->observations[o].noise.kind == NoiseKind::normal &&
                       !board.plan().likelihood.noise[o].known_scale() && correlation_of(residuals).share > 0;
    if (!clean || board.score().at_floor(board.best(), board.plan().state_of(o)) ||
        miss < std::max(over_noise * track.noise.level, over_spread * track.scale()))
      continue;
    warnings.push_back("the samples of '" + track.name + "' show little noise, yet the model misses them by " +
                       number_text(miss, 2) + ": a term is probably missing from the candidates");
  }
}

/// One unbroken simulation that leaves most of a state's variation, though little of that is noise.
inline void warn_of_lost_course(const Leaderboard& board, std::vector<std::string>& warnings) {
  const ShootingPlan& plan = board.plan();
  for (int o = 0; o < plan.observations() && !plan.problem->restartable; ++o) {
    if (in_phase(board.best(), plan, o)) continue;
    // Runs that lie above or below a pooled model still follow its course.
    Eigen::VectorXd within = board.best().residuals[o];
    for (const Segment& segment : plan.layout.segments) {
      auto own = within.segment(segment.first[o], segment.size[o]).array();
      if (own.size() > 0) own -= own.mean();
    }
    if (correlation_of(within).share == 0) continue;
    warnings.push_back(
        "the simulation does not follow the samples of '" + plan.problem->track_of(o).name +
        "', so the estimates mean little: the equations or the ranges are wrong, or chaos or noise in the "
        "dynamics needs a process statement for a hidden state");
  }
}

/// The likelihood of a model with process noise weighs errors of one step, which discount slow drivers and can hide a
/// wrong model. This warns if long simulations, as `screening` made them, clearly prefer other terms or numbers.
inline void warn_of_disagreement(const Leaderboard& screening, const Hypothesis& winner,
                                 std::vector<std::string>& warnings) {
  if (!has_random_dynamics(winner.noise)) return;
  const ShootingPlan& plan = screening.plan();
  Hypothesis simulated = winner.unsimulated();
  simulated.starts = screening.best().starts;
  simulated = Estimator(plan, simulated).locally().fit(trial_iterations);
  if (!simulated.simulated() || screening.score()(simulated) < screening.best().score + contender_score) return;
  const double ratio = std::exp((simulated.loss - screening.best().loss) / (2 * plan.layout.samples()));
  constexpr double notable = 1.2;  // Many samples make far smaller differences significant.
  if (ratio < notable) return;
  warnings.push_back(
      "the errors of one step and the long simulation disagree: over spans of " +
      number_text(plan.layout.horizon(), 3) + ", this model misses by " + number_text(ratio, 3) +
      " times as much as one with other " + (same_terms(winner, screening.best()) ? "numbers" : "terms") +
      ". Unless inputs respond to the state, something slow is missing. --process none fits the long simulation");
}

/// Samples that are too few to show their noise, or that scatter far more than is stated.
inline void warn_of_scatter(const Leaderboard& board, std::vector<std::string>& warnings) {
  for (int o = 0; o < board.plan().observations() && !board.plan().likelihood.screening(); ++o) {
    const std::string& name = board.plan().problem->track_of(o).name;
    if (board.plan().has_unknowable_scatter(o)) {
      warnings.push_back("'" + name + "' has too few samples to show its noise, which was taken to be at least " +
                         number_text(100 * ShootingPlan::assumed_scatter) +
                         " % of their size: state it, as in 'noise " + name_text(name) + " = normal(0.1)'");
    }
    const Eigen::VectorXd& residuals = board.best().residuals[o];
    const double ratio = residuals.squaredNorm() / count(residuals);
    // Twice the variance, and beyond four standard deviations of chi-square.
    if (board.plan().likelihood.noise[o].has_scatter() ||
        !(ratio > std::max(2.0, 1 + 4 * std::sqrt(2.0 / count(residuals)))))
      continue;
    warnings.push_back("the samples of '" + name + "' scatter " + number_text(std::sqrt(ratio), 2) +
                       " times as much as their noise allows, so the standard errors are too small: choose another "
                       "noise, or allow process noise");
  }
}

/// Whether the model's short forecasts, or with no board its regression, explain most of the state's variation.
inline bool skilful_at_first(const Problem& problem, const Leaderboard* board, const Fit& fit, int o) {
  constexpr double unexplained = 0.5;
  if (board != nullptr)
    return board->best().residuals[o].squaredNorm() < unexplained * null_residuals(board->plan(), o).squaredNorm();
  const int state = problem.observations[o].state;
  const Track& track = problem.track_of(o);
  std::vector<double> sides = track.curve.values();
  for (int i = 0; i < track.size() && problem.differential(state); ++i) sides[i] = track.curve.slope(i, 3);
  return square(fit.equations[state].residual.train.value_or(infinity)) < unexplained * square(spread_of(sides));
}

/// Compares the one long simulation with the mean and with persistence.
inline void warn_of_useless_simulation(const Problem& problem, const Leaderboard* board, int o, Fit& fit) {
  // A simulation with the right size and the wrong phase misses by 1.4 times what the mean does.
  constexpr double lost_phase = 2;
  constexpr double short_horizon = 0.5;  // Of the span.
  const Track& track = problem.track_of(o);
  const EquationFit& known = fit.equations[problem.observations[o].state];
  if (!known.mean.train || track.spread == 0) return;
  const double trivial = std::min(*known.mean.train, known.persistence.train.value_or(infinity));
  const double own = known.trajectory.train.value_or(infinity);
  const std::string subject = "one simulation of '" + track.name + "' over the data ";
  const std::string figures = " (RMSE " + number_text(own, 3) + " against " + number_text(trivial, 3) + ')';
  const bool restarted = board == nullptr || track.map || problem.conditional ||
                         fit.horizon < short_horizon * (track.last() - track.first());
  if (own == infinity) {
    fit.warnings.push_back(
        subject +
        "fails before their end, so it does no better than the mean or persistence: trust only short forecasts");
  } else if (own >= trivial && own < lost_phase * *known.mean.train && restarted &&
             skilful_at_first(problem, board, fit, o)) {
    const std::string cause = problem.conditional ? "leaves out the chance in each count, on which all later ones build"
                                                  : "loses their phase, as chaos or noise in the dynamics makes it";
    fit.notes.push_back(subject + cause + ". It then does no better than the mean" + figures +
                        ", though short forecasts do");
  } else if (own >= trivial) {
    fit.warnings.push_back(subject + "does no better than the mean or persistence" + figures +
                           (known.process.kind != ProcessKind::none
                                ? ": it leaves the rest to process noise, so trust only short forecasts"
                                : ": do not forecast with this model"));
  } else if (known.mean.validation &&
             known.trajectory.validation.value_or(infinity) >
                 lost_phase * std::max({*known.mean.validation, known.persistence.validation.value_or(0), own})) {
    fit.warnings.push_back(
        subject +
        "does no better than the mean or persistence on the validation part: do not forecast with this model");
  }
}

/// Samples that never fall, although independent errors of the size of the misfit would often make them. Each then
/// holds all earlier errors. Process noise in the state's own rate allows for that, and no other noise does.
inline void warn_of_running_total(const Problem& problem, int o, Fit& fit) {
  constexpr double expected_falls = 3;  // None at all then has a chance of 5 %.
  const int state = problem.observations[o].state;
  const EquationFit& known = fit.equations[state];
  const double misfit = known.trajectory.train.value_or(0);
  if (known.process.kind != ProcessKind::none && problem.differential(state)) return;
  double falls = 0;
  for (const Record& record : problem.whole()) {
    const Track& track = record.tracks[state];
    const std::vector<double>& samples = track.samples;
    if (!std::is_sorted(samples.begin(), samples.end()) || !(misfit > 1e-4 * track.spread) || track.map) return;
    const NoiseModel& noise = problem.observations[o].noise;
    for (int i = 1; i < count(samples); ++i) {
      const double deviation =
          noise.kind == NoiseKind::normal
              ? misfit
              : std::sqrt(noise.variance(
                    samples[i], fit.model.scatter.contains(track.name) ? fit.model.scatter.at(track.name) : 0));
      if (samples[i] > samples[0]) falls += std::erfc((samples[i] - samples[i - 1]) / (2 * deviation)) / 2;
    }
  }
  if (!(falls > expected_falls)) return;
  fit.warnings.push_back(
      "the samples of '" + problem.columns[state] +
      "' never fall. If they are cumulative, as running totals are, their errors are not independent and the standard "
      "errors are too small: fit their differences, as in 'cases = int[-1, 0](rate)'");
}

/// A quantity whose samples are never negative, and whose simulation clearly is.
inline void warn_of_negative_simulation(const Problem& problem, int o, Fit& fit) {
  constexpr double clearly = 0.01;  // Of the largest sample.
  const int state = problem.observations[o].state;
  for (const Record& record : problem.whole()) {
    const std::vector<double>& samples = record.tracks[state].samples;
    if (*std::min_element(samples.begin(), samples.end()) < 0) return;
  }
  for (int run = 0; run < count(fit.runs); ++run) {
    const Signal& simulated = *fit.runs[run].simulated.find(problem.columns[state]);
    const auto least = std::min_element(simulated.values().begin(), simulated.values().end());
    if (simulated.size() == 0 || *least >= -clearly * problem.whole()[run].tracks[state].magnitude) continue;
    fit.warnings.push_back("the simulation of '" + simulated.name() + "' goes negative, to " + number_text(*least, 3) +
                           " at " + time_text(simulated.times()[least - simulated.values().begin()], problem.data) +
                           ", though no sample does: if it is a count or a population, the model is wrong");
    return;
  }
}

}  // namespace ddsindy::detail
