#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <string>
#include <utility>

#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/profile_likelihood.hpp"
#include "ddsindy/selection/leaderboard.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/noise_search.hpp"
#include "ddsindy/estimation/restricted_optimum.hpp"
#endif

namespace ddsindy::detail {

/// The winner of a search, the plan of its last fit, and its uncertainty. No plan means failure.
struct Refined {
  Hypothesis winner{};
  std::shared_ptr<const ShootingPlan> plan{};
  Sensitivity sensitivity{};
  ParameterCovariance covariance{};
  std::map<std::string, ProfileResult> profiles{};  ///< By the name of their quantity.
  bool partial = false;                             ///< Whether it could be fitted only to the samples of the search.
};

/// Fits the winner to all training samples by their likelihood, with its whole unknowns whole. A winner that is exact
/// has only been screened, and keeps the segments that it had there.
class FinalFit {
 public:
  explicit FinalFit(const Leaderboard& board)
      : board_(board), problem_(*board.plan().problem), exact_(board.plan().likelihood.screening()) {}

  /// From a hypothesis on the board's plan, usually its best.
  [[nodiscard]] Refined run(const Hypothesis& first) const;

 private:
  /// A long series was searched in part. From so near the optimum, a few steps on all of it are enough.
  bool fit_all_samples(Refined& result) const;

  /// Returns Fisher's information.
  static Linearisation add_uncertainty(Estimator& estimator, bool fresh, Refined& result);

  const Leaderboard& board_;
  const Problem& problem_;
  bool exact_;
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE Refined FinalFit::run(const Hypothesis& first) const {
  Refined result{first, exact_ ? with_independent_errors(*board_.horizons().at(board_.level(), board_.fine_tolerance()))
                               : std::make_shared<ShootingPlan>(board_.plan())};
  const auto refit = [&](Eigen::VectorXd& unknowns, bool whole_too) {
    Hypothesis start = result.winner.unsimulated();
    start.unknowns = unknowns;
    Estimator estimator(*result.plan, start, whole_too);
    const Hypothesis& fitted = estimator.until(exact_ ? Convergence::screening : Convergence::final)
                                   .fit(problem_.monitor.stopped() ? 1 : full_iterations);
    if (!fitted.simulated()) return infinity;
    result.winner = fitted;
    unknowns = fitted.unknowns;
    return fitted.loss;
  };
  Eigen::VectorXd unknowns = result.winner.unknowns;
  if (!std::isfinite(refit(unknowns, true)) && exact_) result.plan = with_independent_errors(board_.plan());
  unknowns = result.winner.unknowns;
  make_whole(problem_, free_unknowns(result.winner.equations, true), unknowns,
             [&](Eigen::VectorXd& values) { return refit(values, false); });
  if (result.winner.unknowns != unknowns) return {};
  result.partial = !board_.horizons().uses_all_samples() && !fit_all_samples(result);
  if (board_.horizons().uses_all_samples() || result.partial) {
    Estimator estimator(*result.plan, result.winner, false);
    if (!estimator.fit(0).simulated()) return {};
    const Linearisation information = add_uncertainty(estimator, true, result);
    if (const std::optional<Hypothesis> wider = restricted_optimum(*result.plan, result.winner, information)) {
      const Hypothesis likeliest = result.winner;
      Estimator there(*result.plan, *wider, false);
      there.fit(0);
      add_uncertainty(there, true, result);
      // A function takes up whatever the noise leaves, so it has no maximum of the likelihood to keep.
      if (problem_.functions().empty()) result.winner = likeliest;
    }
  }
  // A filter has no fitted start. The simulation that is shown gets one, unless process noise leads it astray.
  if (result.plan->likelihood.filtered && (board_.follows_samples() || !has_process_noise(result.winner.noise))) {
    ShootingPlan plain = *result.plan;
    plain.likelihood.adopt({});
    result.winner.starts = Estimator(plain, result.winner).locally().fit(rough_iterations).starts;
  }
  return result;
}

DDSINDY_INLINE Linearisation FinalFit::add_uncertainty(Estimator& estimator, bool fresh, Refined& result) {
  Linearisation information = estimator.information(fresh);
  result.winner = estimator.fit(0);
  result.covariance = covariance_of(*result.plan, result.winner, information);
  result.sensitivity = estimator.take_sensitivity();
  return information;
}

DDSINDY_INLINE bool FinalFit::fit_all_samples(Refined& result) const {
  const Horizons& horizons = board_.horizons();
  for (const bool unbroken : {true, false}) {
    if (board_.restarts() ? unbroken && !horizons.unbroken(board_.level()) : !unbroken) continue;
    const auto all = horizons.all_samples(board_.level(), unbroken, std::max(result.plan->tolerance, 1e-9),
                                          result.plan->layout.bridged);
    all->likelihood.adopt(result.plan->likelihood);
    all->likelihood.least_scatter = result.plan->likelihood.least_scatter;
    Estimator estimator(*all, carried(result.winner, result.plan->layout, all->layout), false);
    const bool done =
        (exact_ && board_.score().at_floor(board_.best(), all->state_of(0))) || problem_.monitor.stopped();
    const Hypothesis& fitted = estimator.until(exact_ ? Convergence::screening : Convergence::ranking)
                                   .fit_among_modes(done ? 1 : (exact_ ? trial_iterations : full_iterations));
    bool holds = fitted.simulated();
    for (int o = 0; o < all->observations() && holds && exact_ && unbroken; ++o)
      holds = square(fitted.noise[all->state_of(o)].scatter) <=
              floor_margin * board_.score().criterion(o).floor / count(board_.best().residuals[o]);
    if (!holds) continue;
    result.plan = all;
    add_uncertainty(estimator, false, result);
    return true;
  }
  return false;
}

#endif

}  // namespace ddsindy::detail
