#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>

#include "ddsindy/selection/leaderboard.hpp"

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

  [[nodiscard]] Refined run() const {
    Refined result{best_, board_.horizons().at(board_.level(), tolerance(), autocorrelations_of(best_, plan_))};
    result.winner = carried(best_, plan_.layout, result.plan->layout);
    allow_for_past(result.plan, result.winner);
    const auto refit = [&](Eigen::VectorXd& unknowns, bool whole_too) {
      MultipleShooting shooting(*result.plan, {result.winner.equations, unknowns, result.winner.starts}, whole_too);
      const Hypothesis& fitted = shooting.fit(problem_.monitor.stopped() ? 1 : full_iterations);
      if (!fitted.simulated()) return infinity;
      result.winner = fitted;
      unknowns = fitted.unknowns;
      return shooting.present_cost();
    };
    Eigen::VectorXd unknowns = result.winner.unknowns;
    if (!std::isfinite(refit(unknowns, true))) result = {best_, std::make_shared<const ShootingPlan>(plan_)};
    hop_lags(*result.plan, result.winner);
    unknowns = result.winner.unknowns;
    make_whole(
        problem_, free_unknowns(best_.equations, true), unknowns,
        [&](Eigen::VectorXd& values) { return refit(values, false); }, true);
    if (result.winner.unknowns != unknowns) return {};
    if (!board_.horizons().uses_all_samples() && fit_all_samples(result)) return result;
    MultipleShooting shooting(*result.plan, result.winner, false);
    if (!shooting.fit(0).simulated()) return {};
    shooting.linearise();
    result.sensitivity = shooting.take_sensitivity();
    return result;
  }

 private:
  static constexpr double finest_tolerance = 1e-10;  ///< Beyond it the derivatives by differences gain nothing.

  void allow_for_past(std::shared_ptr<const ShootingPlan>& plan, const Hypothesis& hypothesis) const {
    if (has_process_noise(best_, plan_)) return;
    if (auto weighed = with_uncertain_past(*plan, hypothesis, residual_sizes(best_, plan_))) plan = weighed;
  }

  /// The simulator's error must vanish beside the residuals. Where it is most of their floor, they may be far smaller.
  [[nodiscard]] double tolerance() const {
    constexpr double error_share = 0.003;  // Summed over thousands of samples, it then moves no estimate.
    double least = plan_.tolerance;
    for (int o = 0; o < plan_.observations(); ++o) {
      const double floor = plan_.likelihood.floors[o];
      least = std::min(least, error_share * plan_.tolerance * std::sqrt(residual_variance(best_, plan_, o) / floor));
      if (board_.score().at_floor(best_, plan_.state_of(o)) && board_.floors()[o] < 100 * floor) least = 0;
    }
    return std::clamp(least, finest_tolerance, plan_.tolerance);
  }

  void hop_lags(const ShootingPlan& on, Hypothesis& hypothesis) const {
    const CompiledModel compiled(problem_, hypothesis);
    for (const Program::Lag& lag : compiled.system().program.lags) {
      const Track& input = problem_.training[0].tracks[lag.column];
      if (input.points != 1 || lag.delay->op != Op::parameter || !hypothesis.simulated() || on.tolerance <= 1e-7)
        continue;
      const Unknown& range = problem_.unknowns()[lag.delay->index];
      for (const double hop : {-problem_.training[0].tracks[0].step(), problem_.training[0].tracks[0].step()}) {
        for (int hops = 0; hops < 20; ++hops) {
          Hypothesis moved = hypothesis;
          moved.unknowns[lag.delay->index] =
              std::clamp(moved.unknowns[lag.delay->index] + hop, range.lower, range.upper);
          MultipleShooting shooting(on, moved, true);
          const Hypothesis& fitted = shooting.fit(10);
          if (!fitted.simulated() ||
              on.likelihood.cost(fitted.residuals) > on.likelihood.cost(hypothesis.residuals) - 0.05)
            break;
          hypothesis = fitted;
        }
      }
    }
  }

  /// A long series was searched in part. From so near the optimum, a step or two on all of it are enough.
  bool fit_all_samples(Refined& result) const {
    const Horizons& horizons = board_.horizons();
    for (const bool unbroken : {true, false}) {
      if (unbroken && !horizons.unbroken(board_.level())) continue;
      auto all = horizons.all_samples(board_.level(), unbroken, std::max(result.plan->tolerance, 10 * finest_tolerance),
                                      result.plan->likelihood.autocorrelations);
      const Hypothesis start = carried(result.winner, result.plan->layout, all->layout);
      allow_for_past(all, start);
      MultipleShooting shooting(*all, start, false);
      if (!shooting.fit(0).simulated() || (unbroken && !in_phase(shooting.fit(0), *all))) continue;
      const bool done = board_.score().at_floor(best_, plan_.state_of(0)) || problem_.monitor.stopped();
      const Hypothesis& fitted = shooting.fit(done ? 1 : trial_iterations + 1);
      const bool longer = all->layout.horizon() > 1.5 * plan_.layout.horizon();
      if (unbroken && longer && !at_noise(fitted, *all, board_.floors())) continue;
      result = {fitted, all, shooting.take_sensitivity()};
      return true;
    }
    return false;
  }

  const Leaderboard& board_;
  const ShootingPlan& plan_;
  const Problem& problem_;
  const Hypothesis& best_;
};

}  // namespace ddsindy::detail
