#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/estimation/noise_search.hpp"
#include "ddsindy/selection/moves.hpp"
#include "ddsindy/selection/simulation_score.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/selection/plausibility.hpp"
#endif

namespace ddsindy::detail {

/// The hypotheses that were fitted by simulation, ranked by their score on one plan, and the choice of that plan.
/// Screening comes first, on ever longer horizons. Its finalists then go to the likelihood.
class Leaderboard {
 public:
  /// `reach` covers every candidate of every equation.
  Leaderboard(const Problem& problem, const Reach& reach) : problem_(problem), horizons_(problem, reach) {}

  /// Whether there are samples to compare a simulation with.
  [[nodiscard]] bool usable() const;

  /// Fits a first hypothesis: unbroken if it follows the data so, and else on the shortest horizon. False if it cannot
  /// be simulated.
  bool begin(const Hypothesis& pilot);

  /// Fits the entrants, and ranks them among the others.
  void enter(const std::vector<Guesses>& entrants, int iterations = full_iterations);

  /// Gives every hypothesis the last of these values, for unknowns that the problem has gained.
  void add_unknowns(const Eigen::VectorXd& values) {
    for (Hypothesis& hypothesis : ranked_) hypothesis.unknowns.conservativeResizeLike(values);
  }

  /// Takes the longest horizon that the best hypothesis holds over. A chaotic system, or one with process noise, fits
  /// ever worse. True if the horizon grew.
  bool lengthen();

  /// Chooses the noise that suits a hypothesis on the present plan, and ranks the finalists by the likelihood with that
  /// noise. False, and no change, if it is nowhere finite.
  bool turn_to_likelihood(const Hypothesis& first);

  /// The simulator's tolerance at which its error vanishes beside what the best hypothesis left in screening.
  [[nodiscard]] double fine_tolerance() const;

  [[nodiscard]] const Hypothesis& best() const { return ranked_.front(); }
  /// Best first.
  [[nodiscard]] const std::vector<Hypothesis>& ranked() const { return ranked_; }
  [[nodiscard]] const ShootingPlan& plan() const { return likelihood_ ? *likelihood_ : horizons_[level_]; }
  [[nodiscard]] SimulationScore score() const { return {plan(), ranked_[closest_], floors_}; }
  [[nodiscard]] const Horizons& horizons() const { return horizons_; }
  [[nodiscard]] int level() const { return level_; }
  /// Whether the plan's segments restart from the samples.
  [[nodiscard]] bool restarts() const { return !likelihood_ || outlook_.restarted; }
  /// Whether one simulation with no noise did, as screening ended.
  [[nodiscard]] bool follows_samples() const { return outlook_.in_phase; }
  /// Whether `turn_to_likelihood` must be called again, to choose the noise for the model that has won meanwhile.
  [[nodiscard]] bool has_deferred_noise() const { return deferred_; }
  /// For each observation, the mean square error below which a fit counts as exact.
  [[nodiscard]] const std::vector<double>& floors() const { return floors_; }

  /// So many are carried from one plan to the next, and are fitted even after a request to stop.
  static constexpr int few_entrants = 7;

 private:
  /// Takes a shorter first horizon if the pilot fits it down to the noise: chaos spoilt the usual one, and no process
  /// noise. If it fits both so, the shorter is taken only if the usual one is too chaotic.
  bool begin_shorter(const Hypothesis& pilot);

  /// From the best guess. One that is out of phase is first fitted on the shortest horizon.
  [[nodiscard]] Hypothesis fit(const Guesses& guesses, int iterations, double cutoff) const;

  /// The floors: the simulator's tolerance, and how far the prediction moves when the data are read more coarsely.
  [[nodiscard]] std::vector<double> floors_of(const Hypothesis& hypothesis) const;

  /// Whether there are many samples, all smooth, and no process noise is stated. What a model misses is then its own
  /// error.
  [[nodiscard]] bool has_exact_samples() const;

  void restart(const Hypothesis& hypothesis);

  void rank();

  /// Whether chaos makes the longer plan too nonlinear for least squares: errors grow far more on it, and by enough to
  /// turn the present misfit into the size of the signal. Fits there stall, and the luckiest would win.
  static bool too_chaotic(const Hypothesis& hypothesis, const ShootingPlan& on, const Hypothesis& longer,
                          const ShootingPlan& next);

  /// Whether the hypothesis fits the next plan about as well as the best one fits the present one.
  [[nodiscard]] bool holds_on(const Hypothesis& longer, const ShootingPlan& next) const;

  /// Starts over on a new plan from `first`, which is fitted there, and the contenders of the old one.
  void move_over(const Layout& old, const Hypothesis& first);

  const Problem& problem_;
  Horizons horizons_;
  int level_ = 0;
  std::shared_ptr<const ShootingPlan> likelihood_;
  NoiseSearch::Settings outlook_;  ///< As screening ended.
  std::vector<Hypothesis> ranked_;
  bool deferred_ = false;
  int closest_ = 0;
  std::vector<double> floors_;
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE bool Leaderboard::usable() const {
  const auto& times = horizons_[0].layout.times;
  return horizons_[0].layout.samples() >= 3 &&
         std::none_of(times.begin(), times.end(), [](const std::vector<double>& own) { return own.empty(); });
}

DDSINDY_INLINE bool Leaderboard::begin(const Hypothesis& pilot) {
  if (!usable()) return false;
  level_ = horizons_.size() - 1;
  ranked_.clear();
  Estimator unbroken(plan(), pilot);
  if (level_ > 0 && in_phase(unbroken.fit(0), plan())) {
    restart(unbroken.fit(full_iterations));
    if (at_noise(best(), plan(), floors_)) return true;
  }
  const Hypothesis fitted = Estimator(horizons_[0], pilot).fit(full_iterations);
  // Noise can put a segment's start outside the equation's domain.
  if (!fitted.simulated() && !ranked_.empty()) return true;
  level_ = 0;
  ranked_.clear();
  if (fitted.simulated()) restart(fitted);
  return begin_shorter(pilot) || !ranked_.empty();
}

DDSINDY_INLINE void Leaderboard::enter(const std::vector<Guesses>& entrants, int iterations) {
  const SimulationScore score = this->score();
  std::vector<Hypothesis> fitted(entrants.size());
  // Even a search that was stopped tries a few, as the regression alone may prefer a short memory.
  const int certain = ranked_.size() == 1 && !likelihood_ ? few_entrants : 0;
  problem_.workers.for_each(count(entrants), [&](int k) {
    if (k < certain || !problem_.monitor.should_stop())
      fitted[k] = fit(entrants[k], iterations, score.cutoff(best(), entrants[k][0]));
  });
  for (Hypothesis& hypothesis : fitted) {
    if (hypothesis.simulated()) ranked_.push_back(std::move(hypothesis));
  }
  rank();
}

DDSINDY_INLINE bool Leaderboard::begin_shorter(const Hypothesis& pilot) {
  // Under chaos the floor can be as large as the signal.
  constexpr double precise = 1e-6;  // Of the variance of clean samples: three digits.
  bool passable = !ranked_.empty() && at_noise(best(), plan(), floors_) && in_phase(best(), plan());
  for (int o = 0; o < plan().observations() && passable && !plan().noisy(); ++o)
    passable = best().residuals[o].squaredNorm() <= precise * null_residuals(plan(), o).squaredNorm();
  if (passable && !plan().noisy()) return false;
  std::optional<Horizons> shorter = horizons_.shortened(problem_.exploring);
  if (!shorter) return false;
  const Hypothesis fitted = Estimator((*shorter)[0], {pilot.equations, pilot.unknowns}).fit(full_iterations);
  if (!fitted.simulated() || !at_noise(fitted, (*shorter)[0], (*shorter)[0].likelihood.floors)) return false;
  if (passable && !too_chaotic(fitted, (*shorter)[0], best(), plan())) return false;
  horizons_ = std::move(*shorter);
  restart(fitted);
  return true;
}

DDSINDY_INLINE Hypothesis Leaderboard::fit(const Guesses& guesses, int iterations, double cutoff) const {
  std::unique_ptr<Estimator> chosen;
  const auto consider = [&](const Hypothesis& guess) {
    auto shooting = std::make_unique<Estimator>(plan(), guess);
    if (shooting->present_cost() < (chosen ? chosen->present_cost() : infinity)) chosen = std::move(shooting);
  };
  for (const Hypothesis& guess : guesses) consider(guess);
  if (level_ > 0 && !likelihood_ && iterations > 0 && !(chosen && in_phase(chosen->fit(0), plan()))) {
    const Layout& brief = horizons_[0].layout;
    const Hypothesis fitted =
        Estimator(horizons_[0], carried(guesses.back(), plan().layout, brief)).fit(rough_iterations);
    if (fitted.simulated()) consider(carried(fitted, brief, plan().layout));
  }
  return chosen ? chosen->until(likelihood_ ? Convergence::ranking : Convergence::screening).fit(iterations, cutoff)
                : Hypothesis{};
}

DDSINDY_INLINE std::vector<double> Leaderboard::floors_of(const Hypothesis& hypothesis) const {
  std::vector<double> floors = plan().likelihood.floors;
  const CompiledModel model(problem_, hypothesis);
  Hypothesis read_coarsely = hypothesis.unsimulated();
  Evaluator(plan(), model, true)(read_coarsely);
  const Series& coarser = read_coarsely.residuals;
  for (int o = 0; o < count(coarser); ++o) {
    if (!problem_.track_of(o).noise.noisy)
      floors[o] += (coarser[o] - hypothesis.residuals[o]).squaredNorm() / count(coarser[o]);
  }
  return floors;
}

DDSINDY_INLINE void Leaderboard::restart(const Hypothesis& hypothesis) {
  ranked_ = {hypothesis};
  ranked_[0].score = infinity;
  rank();
}

DDSINDY_INLINE void Leaderboard::rank() {
  constexpr double same_optimum = 0.5;  // Fits from different guesses often end in the same place.
  const int nearest = closest_of(ranked_);
  if (!likelihood_) floors_ = floors_of(ranked_[nearest]);
  const SimulationScore score(plan(), ranked_[nearest], floors_);
  std::vector<double> keys;
  for (Hypothesis& hypothesis : ranked_) {
    if (hypothesis.score == infinity) mark_implausible(hypothesis, plan(), floors_);
    keys.push_back(hypothesis.score = score(hypothesis));
  }
  std::vector<Hypothesis> sorted;
  for (const int k : ranking(keys)) {
    const auto twin = std::find_if(sorted.begin(), sorted.end(), [&](const Hypothesis& other) {
      // Discovery reaches one model by several ways, each with candidates of its own.
      if (problem_.exploring && std::abs(ranked_[k].loss - other.loss) < same_optimum / 10 &&
          ranked_[k].score < other.score + same_optimum / 10 && ranked_[k].term_count() == other.term_count())
        return true;
      return ranked_[k].score < other.score + same_optimum && same_terms(other, ranked_[k]) &&
             distance_between(problem_, Variables(other, true).unknowns(), other.unknowns, ranked_[k].unknowns) <
                 same_basin;
    });
    if (k == nearest) closest_ = static_cast<int>(twin - sorted.begin());
    if (twin == sorted.end()) sorted.push_back(std::move(ranked_[k]));
  }
  ranked_ = std::move(sorted);
}

DDSINDY_INLINE bool Leaderboard::too_chaotic(const Hypothesis& hypothesis, const ShootingPlan& on,
                                             const Hypothesis& longer, const ShootingPlan& next) {
  constexpr double signal = 1;  // In standard deviations. Beyond it, errors were up to three times their estimates.
  constexpr double exponential = 1.25;  // On a cycle, errors grow only as the horizon does.
  double misfit = 0;
  for (int o = 0; o < on.observations(); ++o)
    misfit = std::max(misfit, std::sqrt(residual_variance(hypothesis, on, o) * count(on.layout.times[o]) /
                                        null_residuals(next, o).squaredNorm()));
  const double grown = amplification(longer, next);
  const double linear = next.layout.horizon() / on.layout.horizon();
  return grown * misfit > signal && grown > exponential * linear * amplification(hypothesis, on);
}

DDSINDY_INLINE bool Leaderboard::holds_on(const Hypothesis& longer, const ShootingPlan& next) const {
  // Short segments absorb part of any correlated noise, so even the true model's variance grows a little.
  constexpr double variance_growth = 1.3;
  // A simulation that has lost the phase fits no worse for being longer still.
  if (!in_phase(longer, next)) return false;
  double growth = 0;
  for (int o = 0; o < next.observations(); ++o)
    growth += std::log((residual_variance(longer, next, o) + floors_[o]) /
                       (residual_variance(best(), plan(), o) + floors_[o]));
  return growth <= next.observations() * std::log(variance_growth);
}

DDSINDY_INLINE bool Leaderboard::lengthen() {
  Hypothesis reached = best();
  int level = level_;
  for (; level + 1 < horizons_.size() && !problem_.monitor.should_stop(); ++level) {
    const ShootingPlan& next = horizons_[level + 1];
    const Hypothesis longer =
        Estimator(next, carried(reached, horizons_[level].layout, next.layout)).fit(full_iterations);
    if (!holds_on(longer, next) || too_chaotic(reached, horizons_[level], longer, next)) break;
    reached = longer;
  }
  if (level == level_) return false;
  move_over(horizons_[std::exchange(level_, level)].layout, reached);
  return true;
}

DDSINDY_INLINE double Leaderboard::fine_tolerance() const {
  constexpr double finest = 1e-10;  // Rounding in a long simulation is as large.
  const ShootingPlan& on = plan();
  double least = on.tolerance;
  for (int o = 0; o < on.observations() && !likelihood_; ++o) {
    const double floor = on.likelihood.floors[o];
    least = std::min(least, error_share * on.tolerance * std::sqrt(residual_variance(best(), on, o) / floor));
  }
  return std::clamp(least, finest, on.tolerance);
}

DDSINDY_INLINE bool Leaderboard::has_exact_samples() const {
  bool exact = problem_.restartable && !problem_.options.process && problem_.statements.process.empty() &&
               problem_.random.empty();
  for (int o = 0; o < plan().observations(); ++o) {
    const Track& track = problem_.track_of(o);
    exact = exact && !track.noise.noisy && !track.map && track.size() >= fewest_for_correlation &&
            !plan().likelihood.noise[o].known;
  }
  return exact;
}

DDSINDY_INLINE bool Leaderboard::turn_to_likelihood(const Hypothesis& first) {
  if (!likelihood_) {
    const bool unbroken = level_ == horizons_.size() - 1;
    outlook_.restarted = has_exact_samples();
    // Screening has no random effects, so it says nothing of whether a simulation follows each run.
    outlook_.in_phase = outlook_.restarted || !problem_.random.empty() || (unbroken && in_phase(best(), plan()));
    outlook_.chaotic = !outlook_.restarted && !unbroken && at_noise(best(), plan(), floors_);
  }
  ShootingPlan unbroken = *horizons_.at(outlook_.restarted ? level_ : horizons_.size() - 1, fine_tolerance(),
                                        has_bridges(problem_, plan().reach));
  for (int o = 0; o < unbroken.observations(); ++o) {
    const double floor = likelihood_ ? square(likelihood_->likelihood.least_scatter[o])
                                     : score().criterion(o).floor / count(best().residuals[o]);
    unbroken.likelihood.least_scatter[o] =
        std::max(unbroken.likelihood.least_scatter[o],
                 likelihood_ || score().exact(best(), unbroken.state_of(o)) ? std::sqrt(floor) : 0);
  }
  NoiseSearch::Settings settings = outlook_;
  settings.in_phase = settings.in_phase && (settings.restarted || same_terms(first, best()));
  // Short segments take their noisy histories as exact, so their winner is often not the likelihood's.
  settings.defers = !likelihood_ && problem_.exploring && outlook_.chaotic;
  Hypothesis start = carried(first, plan().layout, unbroken.layout);
  Optimum found = NoiseSearch(std::move(unbroken), std::move(start), settings).run();
  if (!found.hypothesis.simulated()) return false;
  deferred_ = found.deferred;
  auto chosen = std::make_shared<ShootingPlan>(*found.plan);
  chosen->likelihood.states = found.hypothesis.noise;
  // Those that lost by far are only listed as rivals, so they get one step. In discovery so do those with more terms.
  std::array<std::vector<Guesses>, 2> entrants;
  for (int k = same_terms(first, best()) ? 1 : 0;
       k < std::min(count(ranked_), (problem_.exploring ? 2 : 1) * few_entrants); ++k) {
    if (problem_.exploring && ranked_[k].score > best().score + 4 * contender_score) break;
    // Models with one more term must not crowd out those with another kernel.
    if (k >= few_entrants &&
        (ranked_[k].term_count() > best().term_count() || ranked_[k].score > best().score + contender_score))
      continue;
    Hypothesis other = carried(ranked_[k], plan().layout, chosen->layout);
    other.noise.clear();
    const bool close = problem_.exploring ? ranked_[k].score < best().score + 2 * undecided_score &&
                                                ranked_[k].term_count() <= best().term_count()
                                          : ranked_[k].score < best().score + contender_score;
    entrants.at(close ? 0 : 1).push_back({std::move(other)});
  }
  likelihood_ = std::move(chosen);
  restart(found.hypothesis);
  enter(entrants[0], problem_.is_spent() ? 1 : full_iterations);
  enter(entrants[1], 1);
  return true;
}

DDSINDY_INLINE void Leaderboard::move_over(const Layout& old, const Hypothesis& first) {
  std::vector<Guesses> entrants;
  for (int k = 0; k < std::min(count(ranked_), few_entrants) && ranked_[k].score < best().score + contender_score;
       ++k) {
    if (!same_terms(ranked_[k], first)) entrants.push_back({carried(ranked_[k], old, plan().layout)});
  }
  restart(first);
  enter(entrants);
}

#endif

}  // namespace ddsindy::detail
