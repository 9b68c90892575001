#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "ddsindy/selection/refiner.hpp"

namespace ddsindy::detail {

/// The winner of a refinement, the course of its last fit, and its sensitivity there. No course means failure.
struct Refined {
  Hypothesis winner{};
  std::shared_ptr<const Course> course{};
  Sensitivity sensitivity{};
};

/// Fits a refinement's winner to all training samples, as accurately as they deserve, with its whole unknowns whole.
class FinalFit {
 public:
  explicit FinalFit(const Refiner& refiner)
      : refiner_(refiner), course_(refiner.course()), study_(*course_.study), best_(refiner.best()) {}

  [[nodiscard]] Refined run() const {
    Refined result{best_, refiner_.horizons().at(refiner_.level(), tolerance(), whitening_of(best_, course_))};
    result.winner = carried(best_, course_.layout, result.course->layout);
    allow_for_past(result.course, result.winner);
    const auto refit = [&](Eigen::VectorXd& unknowns, bool whole_too) {
      Shooting shooting(*result.course, {result.winner.equations, unknowns, result.winner.starts}, whole_too);
      const Hypothesis& fitted = shooting.fit(study_.monitor.stopped() ? 1 : 20);
      if (!fitted.simulated()) return infinity;
      result.winner = fitted;
      unknowns = fitted.unknowns;
      return shooting.cost_of(fitted);
    };
    Eigen::VectorXd unknowns = result.winner.unknowns;
    if (!std::isfinite(refit(unknowns, true))) result = {best_, std::make_shared<const Course>(course_)};
    hop_lags(*result.course, result.winner);
    unknowns = result.winner.unknowns;
    make_whole(
        study_, free_unknowns(best_.equations, true), unknowns,
        [&](Eigen::VectorXd& values) { return refit(values, false); }, true);
    if (!equal(result.winner.unknowns, unknowns)) return {};
    if (!refiner_.horizons().uses_all_samples() && fit_all_samples(result)) return result;
    Shooting shooting(*result.course, result.winner, false);
    if (!shooting.fit(0).simulated()) return {};
    shooting.linearise();
    result.sensitivity = shooting.take_sensitivity();
    return result;
  }

 private:
  void allow_for_past(std::shared_ptr<const Course>& course, const Hypothesis& hypothesis) const {
    if (any_disturbed(best_, course_)) return;
    if (auto weighed = with_uncertain_past(*course, hypothesis, residual_sizes(best_, course_))) course = weighed;
  }

  /// The simulator's error must vanish beside the residuals.
  [[nodiscard]] double tolerance() const {
    double least = course_.tolerance;
    for (int s = 0; s < study_.states(); ++s) {
      least = std::min(least,
                       0.003 * course_.tolerance * std::sqrt(residual_variance(best_, course_, s) / course_.floors[s]));
      if (refiner_.judge().at_floor(best_, s) && refiner_.floors()[s] < 100 * course_.floors[s]) least = 1e-10;
    }
    return std::clamp(least, 1e-10, course_.tolerance);
  }

  /// Under noise, the cost has a small minimum in every sample interval of the lag of a stepped input. This walks from
  /// one to the next while they get lower.
  void hop_lags(const Course& on, Hypothesis& hypothesis) const {
    const Compiled compiled(study_, hypothesis);
    for (const Program::Lag& lag : compiled.system().program.lags) {
      const Track& input = study_.training[0].tracks[lag.column];
      if (input.points != 1 || lag.delay->op != Op::parameter || !hypothesis.simulated() || on.tolerance <= 1e-7)
        continue;
      const Unknown& range = study_.unknowns()[lag.delay->index];
      for (const double hop : {-study_.training[0].tracks[0].step(), study_.training[0].tracks[0].step()}) {
        for (int hops = 0; hops < 20; ++hops) {
          Hypothesis moved = hypothesis;
          moved.unknowns[lag.delay->index] =
              std::clamp(moved.unknowns[lag.delay->index] + hop, range.lower, range.upper);
          Shooting shooting(on, moved, true);
          const Hypothesis& fitted = shooting.fit(10);
          if (!fitted.simulated() || shooting.cost_of(fitted) > shooting.cost_of(hypothesis) - 0.05) break;
          hypothesis = fitted;
        }
      }
    }
  }

  /// A long series was searched in part. From so near the optimum, a step or two on all of it are enough.
  bool fit_all_samples(Refined& result) const {
    const Horizons& horizons = refiner_.horizons();
    for (const bool unbroken : {true, false}) {
      if (unbroken && !horizons.unbroken(refiner_.level())) continue;
      auto all = horizons.all_samples(refiner_.level(), unbroken, std::max(result.course->tolerance, 1e-9),
                                      result.course->layout.whitening);
      const Hypothesis start = carried(result.winner, result.course->layout, all->layout);
      allow_for_past(all, start);
      Shooting shooting(*all, start, false);
      if (!shooting.fit(0).simulated() || (unbroken && !promising(shooting.fit(0), *all))) continue;
      const int iterations = refiner_.judge().at_floor(best_, 0) || study_.monitor.stopped() ? 1 : 4;
      const Hypothesis& fitted = shooting.fit(iterations);
      const bool longer = all->layout.horizon() > 1.5 * course_.layout.horizon();
      if (unbroken && longer && !at_noise(fitted, study_, refiner_.floors())) continue;
      result = {fitted, all, shooting.take_sensitivity()};
      return true;
    }
    return false;
  }

  const Refiner& refiner_;
  const Course& course_;
  const Study& study_;
  const Hypothesis& best_;
};

}  // namespace ddsindy::detail
