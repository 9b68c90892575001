#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>

#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/estimation/uncertain_past.hpp"
#include "ddsindy/selection/leaderboard.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/covariance.hpp"
#endif

namespace ddsindy::detail {

/// The winner of a search, the plan of its last fit, and its sensitivity there. No plan means failure.
struct Refined {
  Hypothesis winner{};
  std::shared_ptr<const ShootingPlan> plan{};
  Sensitivity sensitivity{};
};

/// Fits the winner to all training samples, as accurately as they deserve, with its whole unknowns whole.
class FinalFit {
 public:
  explicit FinalFit(const Leaderboard& board)
      : board_(board), plan_(board.plan()), problem_(*plan_.problem), best_(board.best()) {}

  [[nodiscard]] Refined run() const;

 private:
  static constexpr double finest_tolerance = 1e-10;  ///< Beyond it the derivatives by differences gain nothing.

  static constexpr int calibrations = 2;  ///< A noise's shape and the estimates are nearly independent.

  /// Whether only numerical error is left, which is not worth fitting.
  [[nodiscard]] bool exact() const;

  /// Gives the plan the shapes of noise that suit the winner. False if no noise has a shape.
  bool calibrate(Refined& result) const;

  void allow_for_past(std::shared_ptr<const ShootingPlan>& plan, const Hypothesis& hypothesis) const {
    if (has_process_noise(best_, plan_)) return;
    if (auto weighed = with_uncertain_past(*plan, hypothesis, residual_sizes(best_, plan_))) plan = weighed;
  }

  /// The simulator's error must vanish beside the residuals. Where it is most of their floor, they may be far smaller.
  [[nodiscard]] double tolerance() const;

  /// A lag of a rough input gives the likelihood a small optimum in every sample interval. This walks from one to the
  /// next while they get better.
  void walk_lags(const ShootingPlan& on, Hypothesis& hypothesis) const;

  /// A long series was searched in part. From so near the optimum, a step or two on all of it are enough.
  bool fit_all_samples(Refined& result, double share) const;

  const Leaderboard& board_;
  const ShootingPlan& plan_;
  const Problem& problem_;
  const Hypothesis& best_;
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE Refined FinalFit::run() const {
  Refined result{best_, board_.horizons().at(board_.level(), tolerance(), autocorrelations_of(best_, plan_))};
  result.winner = carried(best_, plan_.layout, result.plan->layout);
  allow_for_past(result.plan, result.winner);
  double share = 1;
  const auto refit = [&](Eigen::VectorXd& unknowns, bool whole_too) {
    MultipleShooting shooting(*result.plan, {result.winner.equations, unknowns, result.winner.starts}, whole_too);
    shooting.discounted(share);
    const Hypothesis& fitted = shooting.thoroughly(!exact()).fit(problem_.monitor.stopped() ? 1 : full_iterations);
    if (!fitted.simulated()) return infinity;
    result.winner = fitted;
    unknowns = fitted.unknowns;
    return shooting.present_cost();
  };
  Eigen::VectorXd unknowns = result.winner.unknowns;
  if (!std::isfinite(refit(unknowns, true))) result = {best_, std::make_shared<const ShootingPlan>(plan_)};
  for (int round = 0; round < calibrations && calibrate(result); ++round) refit(unknowns, true);
  // A function would follow the excursions of correlated noise.
  if (!problem_.functions().empty() && !exact()) share = independent_share(result.winner.residuals);
  if (share < 1) refit(unknowns, true);
  walk_lags(*result.plan, result.winner);
  unknowns = result.winner.unknowns;
  make_whole(
      problem_, free_unknowns(best_.equations, true), unknowns,
      [&](Eigen::VectorXd& values) { return refit(values, false); }, true);
  if (result.winner.unknowns != unknowns) return {};
  if (!board_.horizons().uses_all_samples() && fit_all_samples(result, share)) return result;
  MultipleShooting shooting(*result.plan, result.winner, false);
  if (!shooting.fit(0).simulated()) return {};
  shooting.linearise();
  result.sensitivity = shooting.take_sensitivity();
  return result;
}

DDSINDY_INLINE bool FinalFit::exact() const {
  const SimulationScore score = board_.score();
  return std::all_of(problem_.observations.begin(), problem_.observations.end(),
                     [&](const Observation& o) { return score.slack(best_, o.state) >= 1; });
}

DDSINDY_INLINE bool FinalFit::calibrate(Refined& result) const {
  const auto shaped = [](const Observation& o) {
    return o.kind == NoiseKind::student || o.kind == NoiseKind::negative_binomial;
  };
  if (std::none_of(problem_.observations.begin(), problem_.observations.end(), shaped)) return false;
  const CompiledModel model(problem_, result.winner);
  Series predictions;
  if (!Predictor(*result.plan, model).predict(result.winner, predictions)) return false;
  auto plan = std::make_shared<ShootingPlan>(*result.plan);
  for (int o = 0; o < plan->observations(); ++o) {
    if (auto noise = plan->likelihood.noise[o]->calibrated(plan->layout.values[o], predictions[o]))
      plan->likelihood.noise[o] = noise;
  }
  result.plan = std::move(plan);
  return true;
}

DDSINDY_INLINE double FinalFit::tolerance() const {
  constexpr double error_share = 0.003;  // Summed over thousands of samples, it then moves no estimate.
  double least = plan_.tolerance;
  for (int o = 0; o < plan_.observations(); ++o) {
    const double floor = plan_.likelihood.floors[o];
    least = std::min(least, error_share * plan_.tolerance * std::sqrt(residual_variance(best_, plan_, o) / floor));
    if (board_.score().at_floor(best_, plan_.state_of(o)) && board_.floors()[o] < 100 * floor) least = 0;
  }
  return std::clamp(least, finest_tolerance, plan_.tolerance);
}

DDSINDY_INLINE void FinalFit::walk_lags(const ShootingPlan& on, Hypothesis& hypothesis) const {
  constexpr double least_gain = 0.05;  // Of the cost: more than a fit's own tolerance, so that the walk ends.
  const CompiledModel model(problem_, hypothesis);
  for (const Program::Lag& lag : model.system().program.lags) {
    if (on.settings[0].rough[lag.column] == 0 || lag.delay->op != Op::parameter || !on.noisy()) continue;
    const Unknown& range = problem_.unknowns()[lag.delay->index];
    for (const double direction : {-1, 1}) {
      while (hypothesis.simulated() && !problem_.monitor.stopped()) {
        Hypothesis moved = hypothesis;
        double& delay = moved.unknowns[lag.delay->index];
        delay = std::clamp(delay + direction * problem_.track_of(0).step(), range.lower, range.upper);
        moved = MultipleShooting(on, moved).fit(full_iterations);
        if (on.likelihood.cost(moved.residuals) > on.likelihood.cost(hypothesis.residuals) - least_gain) break;
        hypothesis = std::move(moved);
      }
    }
  }
}

DDSINDY_INLINE bool FinalFit::fit_all_samples(Refined& result, double share) const {
  const Horizons& horizons = board_.horizons();
  for (const bool unbroken : {true, false}) {
    if (unbroken && !horizons.unbroken(board_.level())) continue;
    auto fresh = horizons.all_samples(board_.level(), unbroken, std::max(result.plan->tolerance, 10 * finest_tolerance),
                                      result.plan->likelihood.autocorrelations);
    fresh->likelihood.noise = result.plan->likelihood.noise;
    std::shared_ptr<const ShootingPlan> all = std::move(fresh);
    const Hypothesis start = carried(result.winner, result.plan->layout, all->layout);
    allow_for_past(all, start);
    MultipleShooting shooting(*all, start, false);
    if (!shooting.fit(0).simulated() || (unbroken && !in_phase(shooting.fit(0), *all))) continue;
    const bool done = board_.score().at_floor(best_, plan_.state_of(0)) || problem_.monitor.stopped();
    const Hypothesis& fitted = shooting.discounted(share).fit(done ? 1 : trial_iterations + 1);
    const bool longer = all->layout.horizon() > 1.5 * plan_.layout.horizon();
    if (unbroken && longer && !at_noise(fitted, *all, board_.floors())) continue;
    result = {fitted, all, shooting.take_sensitivity()};
    return true;
  }
  return false;
}

#endif

}  // namespace ddsindy::detail
