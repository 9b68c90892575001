#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"
#include "ddsindy/problem/score.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/misfit.hpp"
#endif

namespace ddsindy::detail {

/// The score of hypotheses on one plan: -2 log likelihood plus the prices of their terms and unknowns. In screening the
/// first part is that of a regression, on the sums of squares of the simulations.
class SimulationScore {
 public:
  /// `reference` is the closest fit. In screening, its residuals tell how many samples are independent.
  SimulationScore(const ShootingPlan& plan, const Hypothesis& reference, const std::vector<double>& floors);

  [[nodiscard]] const Criterion& criterion(int observation) const { return criteria_[observation]; }
  [[nodiscard]] double price(const Hypothesis& hypothesis) const {
    return price_of(hypothesis.equations, state_criteria_) + hypothesis.freedom() * criteria_[0].unknown_price();
  }
  [[nodiscard]] double term_price(const Candidates& candidates) const {
    return state_criteria_[candidates.state].term_price(count(candidates.terms));
  }

  [[nodiscard]] double operator()(const Hypothesis& hypothesis) const;

  /// How many times the state's sum of squares may grow at no cost in the score.
  [[nodiscard]] double slack(const Hypothesis& hypothesis, int state) const;
  /// Whether the state's equation is exact, as far as the numerics can tell.
  [[nodiscard]] bool at_floor(const Hypothesis& hypothesis, int state, double margin = 1) const;

  /// The same within the floor's own error.
  [[nodiscard]] bool near_floor(const Hypothesis& hypothesis, int state) const {
    return at_floor(hypothesis, state, floor_margin);
  }

  /// Whether it leaves about what the numerics do, or what the solver that made the data did. A likelihood could then
  /// only describe their errors.
  [[nodiscard]] bool exact(const Hypothesis& hypothesis, int state) const {
    return near_floor(hypothesis, state) || slack(hypothesis, state) >= 1;
  }
  /// The same of all equations. Noise or random effects that are stated count, however smooth the samples are.
  [[nodiscard]] bool exact(const Hypothesis& hypothesis) const {
    const std::vector<Observation>& all = plan_->problem->observations;
    return plan_->problem->random.empty() && std::all_of(all.begin(), all.end(), [&](const Observation& o) {
             return !o.noise.known_scale() && exact(hypothesis, o.state);
           });
  }

  /// How much a fit's cost must change to change the score by 1, at most.
  [[nodiscard]] double cost_per_score() const;

  /// The cost above which `other` is no rival of the best.
  [[nodiscard]] double cutoff(const Hypothesis& best, const Hypothesis& other) const;

 private:
  /// The observations that judge a state's equation: its own, or for a hidden state all.
  [[nodiscard]] std::vector<int> witnesses(int state) const;

  const ShootingPlan* plan_;
  std::vector<Criterion> criteria_;
  std::vector<Criterion> state_criteria_;
  std::vector<double> exact_;  ///< For each observation, the sum of squares that the numerics alone may cause.
};

/// Which of the hypotheses fits best, whatever its size.
int closest_of(const std::vector<Hypothesis>& hypotheses);

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE SimulationScore::SimulationScore(const ShootingPlan& plan, const Hypothesis& reference,
                                                const std::vector<double>& floors)
    : plan_(&plan) {
  // The solver behind clean data had one tolerance for all states, so what it left in one it may have left in another.
  constexpr double between_states = 10;
  double coarsest = 0;
  for (int o = 0; o < plan.observations() && plan.likelihood.screening(); ++o) {
    const double total = null_residuals(plan, o).squaredNorm();
    if (!plan.problem->track_of(o).noise.noisy && total > 0)
      coarsest = std::max(coarsest, dust_level(reference.residuals[o].squaredNorm(), total, between_states) / total);
  }
  Criterion all{0};
  for (int o = 0; o < plan.observations(); ++o) {
    const double size = count(reference.residuals[o]);
    if (!plan.likelihood.screening()) {
      criteria_.push_back({std::max(2.0, size)});
      exact_.push_back(0);
      all.samples += size;
      continue;
    }
    // Each fitted start uses up a sample.
    const double freedom = 1 - plan.layout.fitted_starts(plan.state_of(o)) / size;
    criteria_.push_back({std::max(2.0, freedom * effective_samples(reference.residuals[o])), floors[o] * size});
    // Over a long simulation a solver's drift outgrows its other errors, and a needless term can cancel the drift.
    constexpr double absorbed = 100;
    const bool clean = !plan.problem->track_of(o).noise.noisy && correlation_of(reference.residuals[o]).share > 0;
    exact_.push_back(criteria_[o].floor);
    if (clean)
      criteria_[o].floor = std::max(
          exact_[o], dust_level(reference.residuals[o].squaredNorm(), null_residuals(plan, o).squaredNorm(), absorbed));
    if (!plan.problem->track_of(o).noise.noisy)
      criteria_[o].floor = std::max(criteria_[o].floor, coarsest * null_residuals(plan, o).squaredNorm());
    all.samples += criteria_.back().samples;
  }
  for (int s = 0; s < plan.problem->states(); ++s) {
    const int o = plan.problem->observation_of(s);
    state_criteria_.push_back(o < 0 ? all : criteria_[o]);
  }
}

DDSINDY_INLINE double SimulationScore::operator()(const Hypothesis& hypothesis) const {
  if (!hypothesis.simulated()) return infinity;
  double total = price(hypothesis);
  if (!plan_->likelihood.screening()) return total + hypothesis.loss;
  for (int o = 0; o < count(criteria_); ++o) total += criteria_[o].misfit(hypothesis.residuals[o].squaredNorm());
  return total + hypothesis.penalty;
}

DDSINDY_INLINE double SimulationScore::slack(const Hypothesis& hypothesis, int state) const {
  double least = infinity;
  for (const int o : witnesses(state))
    least = std::min(least, criteria_[o].floor / (hypothesis.residuals[o].squaredNorm() + 1e-300));
  return least;
}

DDSINDY_INLINE bool SimulationScore::at_floor(const Hypothesis& hypothesis, int state, double margin) const {
  const std::vector<int> own = witnesses(state);
  return std::all_of(own.begin(), own.end(),
                     [&](int o) { return hypothesis.residuals[o].squaredNorm() <= margin * exact_[o]; });
}

DDSINDY_INLINE double SimulationScore::cost_per_score() const {
  double most = 1;
  for (int o = 0; o < count(criteria_); ++o)
    most = std::max(most, count(plan_->layout.times[o]) / criteria_[o].samples);
  return most;
}

DDSINDY_INLINE double SimulationScore::cutoff(const Hypothesis& best, const Hypothesis& other) const {
  constexpr double margin = 10;  // Very strong evidence.
  double cost = cost_per_score() * std::max(0.0, price(best) - price(other) + margin);
  if (!plan_->likelihood.screening()) return cost + best.loss;
  for (int o = 0; o < count(criteria_); ++o) {
    const double size = count(plan_->layout.times[o]);
    if (size > 0) cost += size * std::log(std::max(best.residuals[o].squaredNorm(), criteria_[o].floor) / size);
  }
  return cost;
}

DDSINDY_INLINE std::vector<int> SimulationScore::witnesses(int state) const {
  const int o = plan_->problem->observation_of(state);
  return o >= 0 ? std::vector<int>{o} : indices(count(criteria_));
}

DDSINDY_INLINE int closest_of(const std::vector<Hypothesis>& hypotheses) {
  std::vector<double> costs;
  costs.reserve(hypotheses.size());
  for (const Hypothesis& hypothesis : hypotheses) costs.push_back(hypothesis.loss);
  return ranking(costs).front();
}

#endif

}  // namespace ddsindy::detail
