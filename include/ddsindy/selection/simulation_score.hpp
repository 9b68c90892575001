#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/estimation/shooting_plan.hpp"
#include "ddsindy/problem/score.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/misfit.hpp"
#endif

namespace ddsindy::detail {

/// The sum of squares of what the best first-order autoregression within the segments cannot foresee.
double innovations(const Layout& layout, int o, const Eigen::VectorXd& residuals);

/// A model that scores so much worse than the best may still overtake it on another horizon.
inline constexpr double contender_score = 25;

/// The score of simulations on one plan.
class SimulationScore {
 public:
  /// `reference` is the closest fit. Its residuals tell how many samples are independent.
  SimulationScore(const ShootingPlan& plan, const Hypothesis& reference, const std::vector<double>& floors);

  [[nodiscard]] const Criterion& criterion(int observation) const { return criteria_[observation]; }
  [[nodiscard]] double price(const Hypothesis& hypothesis) const {
    return price_of(hypothesis.equations, state_criteria_) + hypothesis.freedom() * criteria_[0].unknown_price();
  }
  [[nodiscard]] double term_price(const Candidates& candidates) const {
    return state_criteria_[candidates.state].term_price(count(candidates.terms));
  }

  /// Under process noise the likelihood is a composite of two. Long forecasts keep a short lag from posing as the
  /// derivative, but they are worth few samples, and flatter a model that blurs the cycle. So each next sample counts
  /// too.
  [[nodiscard]] double one_step_misfit(const Hypothesis& hypothesis) const;

  [[nodiscard]] double operator()(const Hypothesis& hypothesis) const;

  /// How many times the state's sum of squares may grow at no cost in the score.
  [[nodiscard]] double slack(const Hypothesis& hypothesis, int state) const;
  /// Whether the state's equation is exact, as far as the numerics can tell.
  [[nodiscard]] bool at_floor(const Hypothesis& hypothesis, int state, double margin = 1) const;

  /// The same within the floor's own error.
  [[nodiscard]] bool near_floor(const Hypothesis& hypothesis, int state) const {
    return at_floor(hypothesis, state, floor_margin);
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
  std::vector<double> exact_;   ///< For each observation, the sum of squares that the numerics alone may cause.
  std::vector<int> disturbed_;  ///< The observations with process noise.
};

/// Which of the hypotheses fits best, whatever its size.
int closest_of(const std::vector<Hypothesis>& hypotheses, const ShootingPlan& on);

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE double innovations(const Layout& layout, int o, const Eigen::VectorXd& residuals) {
  double before = 0;
  double across = 0;
  double after = 0;
  for (const Segment& segment : layout.segments) {
    for (int i = segment.first[o] + 1; i < segment.first[o] + segment.size[o]; ++i) {
      before += square(residuals[i - 1]);
      across += residuals[i - 1] * residuals[i];
      after += square(residuals[i]);
    }
  }
  const double rho = before > 0 ? std::clamp(across / before, 0.0, 1.0) : 0;
  return after - 2 * rho * across + rho * rho * before;
}

DDSINDY_INLINE SimulationScore::SimulationScore(const ShootingPlan& plan, const Hypothesis& reference,
                                                const std::vector<double>& floors)
    : plan_(&plan) {
  Criterion all{0};
  for (int o = 0; o < plan.observations(); ++o) {
    const double size = count(reference.residuals[o]);
    // Each fitted start uses up a sample.
    const double freedom = 1 - plan.layout.fitted_starts(plan.state_of(o)) / size;
    criteria_.push_back(
        {std::max(2.0, freedom * effective_samples(reference.residuals[o]) / plan.layout.repeats), floors[o] * size});
    // Over a long simulation a solver's drift outgrows its other errors, and a needless term can cancel the drift.
    constexpr double absorbed = 100;
    const bool clean = !plan.problem->track_of(o).noise.noisy && correlation_of(reference.residuals[o]).share > 0;
    exact_.push_back(criteria_[o].floor);
    if (clean)
      criteria_[o].floor = std::max(
          exact_[o], dust_level(reference.residuals[o].squaredNorm(), null_residuals(plan, o).squaredNorm(), absorbed));
    all.samples += criteria_.back().samples;
    if (has_process_noise(reference, plan, o)) disturbed_.push_back(o);
  }
  for (int s = 0; s < plan.problem->states(); ++s) {
    const int o = plan.problem->observation_of(s);
    state_criteria_.push_back(o < 0 ? all : criteria_[o]);
  }
}

DDSINDY_INLINE double SimulationScore::one_step_misfit(const Hypothesis& hypothesis) const {
  const double weight = 0.5;  // The two likelihoods share their samples.
  const Layout& layout = plan_->layout;
  double total = 0;
  for (const int o : disturbed_) {
    const Criterion criterion{weight * count(layout.times[o]) / layout.repeats, criteria_[o].floor};
    total += criterion.misfit(innovations(layout, o, hypothesis.residuals[o]));
  }
  return total;
}

DDSINDY_INLINE double SimulationScore::operator()(const Hypothesis& hypothesis) const {
  if (!hypothesis.simulated()) return infinity;
  double total = price(hypothesis) + one_step_misfit(hypothesis);
  for (int o = 0; o < count(criteria_); ++o) total += criteria_[o].misfit(hypothesis.residuals[o].squaredNorm());
  return total;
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
  // Very strong evidence. The cost leaves out the one-step misfit, so that needs a wider margin.
  const double margin = disturbed_.empty() ? 10 : contender_score;
  double cost = cost_per_score() * std::max(0.0, price(best) - price(other) + margin);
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

DDSINDY_INLINE int closest_of(const std::vector<Hypothesis>& hypotheses, const ShootingPlan& on) {
  std::vector<double> costs;
  costs.reserve(hypotheses.size());
  for (const Hypothesis& hypothesis : hypotheses) costs.push_back(on.likelihood.cost(hypothesis.residuals));
  return ranking(costs).front();
}

#endif

}  // namespace ddsindy::detail
