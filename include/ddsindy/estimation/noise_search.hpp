#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/data/time_scales.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/error_fit.hpp"
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/problem/score.hpp"
#endif

namespace ddsindy::detail {

/// It takes so many samples to tell how errors are correlated (Box and Jenkins, 1970).
inline constexpr int fewest_for_correlation = 50;

/// A hypothesis, and the plan with the likelihood that it was fitted by.
struct Optimum {
  Hypothesis hypothesis{};
  std::shared_ptr<const ShootingPlan> plan{};
  double score = infinity;  ///< Schwarz's criterion.
  bool deferred = false;    ///< Its errors are correlated, and the noise for them is yet to be chosen.
};

/// Whether each sample is predicted from the samples before it as they are, so that its noise is that of the dynamics.
bool is_conditional(const ShootingPlan& plan, int state);

/// The state that takes up the process noise of another: the rate of one of second order, and else itself.
int noise_carrier(const Problem& problem, int state);

/// The plan with the likelihood of independent errors around the simulation.
std::shared_ptr<ShootingPlan> with_independent_errors(ShootingPlan plan);

/// Chooses what is random beside the measurements, where no `process` statement says: nothing, white noise in the
/// dynamics that is even or proportional, a disturbance, or both. Each is fitted, and Schwarz's criterion decides.
class NoiseSearch {
 public:
  struct Settings {
    bool in_phase = true;    ///< Whether one simulation with no noise follows the samples.
    bool chaotic = false;    ///< Whether only short ones do, though down to the noise on the samples.
    bool restarted = false;  ///< The samples are exact, so the segments restart from them, and no filter is needed.
    bool held = false;       ///< Only the noise is fitted.
    bool defers = false;     ///< Another model may well leave no correlation, so the search stops where it finds some.
  };

  /// The plan is one for screening, with unbroken segments unless they are `restarted`. The hypothesis has starts for
  /// it.
  NoiseSearch(ShootingPlan plan, Hypothesis start, Settings settings);

  /// Not simulated if no likelihood is finite.
  Optimum run();

 private:
  using Noise = std::vector<StateNoise>;

  /// In sample steps. Noise that is smooth over a few samples keeps a short lag from posing as the derivative. Noise
  /// that lasted longer would hide what a model leaves out.
  static constexpr double most_persistence = 4;

  /// Process noise that is wrongly left out costs far more coverage than needless noise costs precision. So it pays
  /// only the critical value of a one-sided likelihood-ratio test at 5 %.
  static constexpr double process_price = 2.7;

  /// If not, white process noise must do where a state has dynamics.
  [[nodiscard]] bool shows_correlation(int o) const { return count(plan_.layout.times[o]) >= fewest_for_correlation; }

  /// Whether white noise in the state acts on later values that the filter can follow.
  [[nodiscard]] bool can_diffuse(int state) const;
  /// Whether a simulation would begin from samples that are noisy, or from starts that are to be integrated out.
  [[nodiscard]] bool has_uncertain_past() const;

  /// Gives `stated_` the scatter of the runs around the start, and each effect the spread that would explain its share
  /// of that.
  void guess_random_effects();

  [[nodiscard]] std::shared_ptr<ShootingPlan> plan_with(const Noise& noise, bool filtered) const;
  /// First guesses for the sizes of the process noise that are 0, and for the scatter beside them.
  [[nodiscard]] Noise with_sizes(Noise noise, const Hypothesis& from) const;
  [[nodiscard]] double first_size(int state, ProcessKind kind, const Hypothesis& from) const;
  /// Whether a disturbance only tests for correlated errors, is to be fitted if it promises to pay, or is stated.
  enum class Use : std::uint8_t { test, fit, stated };
  /// The noise of an optimum with disturbances in those of the `observations` that need one. Empty if none does.
  [[nodiscard]] Noise with_disturbances(const Optimum& optimum, const std::vector<int>& observations, Use use) const;

  /// The best fit from some starts. Unless they are `from_afar`, it gives up once it cannot catch up with the best so
  /// far.
  [[nodiscard]] Optimum fit(const Noise& noise, bool filtered, const std::vector<Hypothesis>& starts, int iterations,
                            bool from_afar = false) const;
  /// The same from one start. An unknown lag of a rough input gives many optima, and under feedback screening finds
  /// the wrong one. So where it could not follow the samples, that gets many more starts.
  [[nodiscard]] Optimum fit_widely(const Noise& noise, bool filtered, const Hypothesis& start) const;
  /// From guesses at the sizes.
  [[nodiscard]] Optimum fit_white(const Noise& noise, bool filtered, const Hypothesis& start) const;
  void consider(Optimum other) {
    if (other.score < best_.score) best_ = std::move(other);
  }

  void try_process_noise(const Optimum& plain);
  /// Takes out the parts that do not pay for themselves.
  void prune(const Optimum& plain);

  ShootingPlan plan_;
  const Problem& problem_;
  Hypothesis start_;
  Settings settings_;
  Noise stated_;
  std::vector<int> open_;        ///< The observations whose process noise is to be chosen.
  std::vector<int> disturbed_;   ///< Those that are stated to have some, and have no dynamics for it.
  bool simulated_maps_ = false;  ///< A map has a stated process noise, so its samples are not its states.
  double price_;                 ///< Of one number.
  Optimum best_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE bool is_conditional(const ShootingPlan& plan, int state) {
  return !plan.likelihood.filtered && plan.has_dynamics(state) && (plan.stepwise || !plan.samplings.empty());
}

DDSINDY_INLINE int noise_carrier(const Problem& problem, int state) {
  for (int s = 0; s < problem.states(); ++s) {
    if (problem.statements.equations[s].position == state) return s;
  }
  return state;
}

DDSINDY_INLINE std::shared_ptr<ShootingPlan> with_independent_errors(ShootingPlan plan) {
  plan.likelihood.states.assign(plan.problem->states(), {});
  return std::make_shared<ShootingPlan>(std::move(plan));
}

DDSINDY_INLINE NoiseSearch::NoiseSearch(ShootingPlan plan, Hypothesis start, Settings settings)
    : plan_(std::move(plan)),
      problem_(*plan_.problem),
      start_(std::move(start)),
      settings_(settings),
      stated_(problem_.states()),
      price_(std::log(std::max(2, plan_.layout.samples()))) {
  plan_.likelihood.smooth_time = plan_.samplings.empty() ? infinity : 0;
  for (int o = 0; o < plan_.observations() && plan_.samplings.empty(); ++o)
    plan_.likelihood.smooth_time = std::min(
        plan_.likelihood.smooth_time,
        problem_.track_of(o).size() < shortest_run || problem_.track_of(o).map ? 0 : brief_delay(problem_.track_of(o)));
  for (int s = 0; s < problem_.states(); ++s) {
    const int o = problem_.observation_of(s);
    const auto line = problem_.statements.process.find(problem_.columns[s]);
    const bool carried = problem_.statements.process.contains(problem_.columns[noise_carrier(problem_, s)]);
    if (line == problem_.statements.process.end() && (o < 0 || carried)) continue;
    if (line == problem_.statements.process.end() && !problem_.options.process) {
      if (plan_.layout.values[o].size() > 0) open_.push_back(o);
      continue;
    }
    const ProcessNoise given =
        line != problem_.statements.process.end() ? line->second.noise : ProcessNoise{*problem_.options.process};
    stated_[s].process.disturbance = given.disturbance;
    stated_[s].process.correlation_time = given.correlation_time;
    simulated_maps_ = simulated_maps_ || (can_diffuse(s) && is_conditional(plan_, s));
    if (given.kind == ProcessKind::none) continue;
    if (can_diffuse(s)) {
      stated_[noise_carrier(problem_, s)].process.kind = given.kind;
      stated_[noise_carrier(problem_, s)].process.size = given.size;
      stated_[noise_carrier(problem_, s)].process.persistence = given.persistence;
    } else if (o >= 0 && given.disturbance == 0) {
      disturbed_.push_back(o);
    }
  }
  if (!problem_.random.empty()) guess_random_effects();
}

DDSINDY_INLINE void NoiseSearch::guess_random_effects() {
  constexpr double step = 10 * difference_share;
  Hypothesis pooled{start_.equations, start_.unknowns, start_.starts};
  const CompiledModel model(problem_, pooled);
  Evaluator evaluator(plan_, model);
  const Series predictions = evaluator(pooled).predictions;
  for (int o = 0; o < count(predictions); ++o)
    plan_.likelihood.fit_scatter(plan_.layout, o, predictions[o], stated_[plan_.state_of(o)]);
  for (const int u : problem_.random) {
    Hypothesis moved = pooled;
    for (int run = 0; run < count(problem_.training); ++run) moved.unknowns[problem_.slot(u, run)] += step;
    evaluator(moved);
    double change = 0;  // The largest among the observations, as a share of their residuals.
    for (int o = 0; o < count(moved.residuals) && pooled.simulated(); ++o)
      change = std::max(change, (moved.residuals[o] - pooled.residuals[o]).norm() / pooled.residuals[o].norm());
    const double known = problem_.statements.random.at(problem_.unknowns()[u].name);
    const double guess = step / change / std::sqrt(count(problem_.random));
    stated_.push_back({known > 0 ? known : (guess > 0 && guess < infinity ? guess : 1)});
  }
}

DDSINDY_INLINE bool NoiseSearch::can_diffuse(int state) const {
  return plan_.has_dynamics(state) && !settings_.restarted && !plan_.stepwise &&
         (plan_.samplings.empty() || plan_.reach.window == 0);
}

DDSINDY_INLINE bool NoiseSearch::has_uncertain_past() const {
  const CommonSamples* common = problem_.statements.common_samples.get();
  const bool diffuse = !problem_.random.empty() || (common != nullptr && common->diffuse_starts);
  for (const Segment& segment : plan_.layout.segments) {
    for (int s = 0; s < problem_.states(); ++s) {
      if (diffuse && segment.free[s] != 0 && can_diffuse(s)) return true;
      const Track& track = (*plan_.layout.records)[segment.run].tracks[s];
      if (can_diffuse(s) && plan_.reach.columns[s].oldest > 0 && track.noise.noisy &&
          segment.from > track.first() + track.slack)
        return true;
    }
  }
  return simulated_maps_ || plan_.layout.bridged;
}

DDSINDY_INLINE std::shared_ptr<ShootingPlan> NoiseSearch::plan_with(const Noise& noise, bool filtered) const {
  auto plan = std::make_shared<ShootingPlan>(plan_);
  Likelihood& likelihood = plan->likelihood;
  likelihood.states = noise;
  likelihood.filtered = filtered || (has_uncertain_past() && !likelihood.takes_past_as_exact);
  for (int s = 0; s < problem_.states(); ++s) {
    if (noise[s].process.kind == ProcessKind::none) continue;
    likelihood.filtered = true;
    if (stated_[s].process.size > 0) continue;
    likelihood.variables.push_back({s, NoiseVariable::Part::process, 0, infinity, square(noise[s].process.size)});
    const double step = plan_.sample_step();
    if (noise[s].process.persistence > 0)
      likelihood.variables.push_back(
          {s, NoiseVariable::Part::persistence, step / most_persistence / 2, most_persistence * step, step});
  }
  for (int o = 0; o < plan_.observations(); ++o) {
    const int s = plan_.state_of(o);
    if (!likelihood.filtered && noise[s].process.correlation_time == 0 && !plan->marginal() &&
        likelihood.has_plain_errors(plan_.layout, o))
      continue;
    if (!plan_.layout.arguments[o].empty()) likelihood.states[s].scatter = plan_.layout.typical_argument(o);
    for (NoiseVariable variable : error_variables(plan_, o, noise[s])) {
      if (variable.part == NoiseVariable::Part::scatter)
        variable.typical =
            std::max(variable.typical,
                     square(likelihood.noise[o].known_scale() ? 0 : likelihood.noise[o].level(problem_.track_of(o))));
      if (variable.part <= NoiseVariable::Part::proportion || stated_[s].process.disturbance == 0)
        likelihood.variables.push_back(variable);
    }
  }
  constexpr double vanishing = 1e-8;  // Of a first guess at a variance, which explains all that the runs miss together.
  for (int k = 0; k < count(problem_.random); ++k) {
    const double typical = square(stated_[problem_.states() + k].scatter);
    if (problem_.statements.random.at(problem_.unknowns()[problem_.random[k]].name) == 0)
      likelihood.variables.push_back(
          {problem_.states() + k, NoiseVariable::Part::random, vanishing * typical, infinity, typical});
  }
  return plan;
}

DDSINDY_INLINE double NoiseSearch::first_size(int state, ProcessKind kind, const Hypothesis& from) const {
  constexpr double share = 0.1;  // Of the state, in one sample step. The scan corrects it.
  const double step = plan_.sample_step();
  if (kind == ProcessKind::lognormal) return share / std::sqrt(step);
  const Track& track = problem_.training[0].tracks[state];
  double size = track.size() > 1 ? track.scale() : 0;
  if (size == 0) {
    const Segment& first = plan_.layout.segments[0];
    const Eigen::VectorXd times = Eigen::VectorXd::LinSpaced(shortest_run, first.from, first.to);
    const CompiledModel model(problem_, from);
    for (const double value :
         Predictor(plan_, model).states_at(from, 0, {times.begin(), times.end()}).col(state).eval())
      size = std::isfinite(value) ? std::max(size, std::abs(value)) : size;
  }
  return share * (size > 0 ? size : problem_.track_of(0).scale()) / std::sqrt(step);
}

DDSINDY_INLINE NoiseSearch::Noise NoiseSearch::with_sizes(Noise noise, const Hypothesis& from) const {
  constexpr double factor = 4;  // Fisher's scoring gets across half of this in one step.
  std::vector<int> scanned;
  for (int s = 0; s < problem_.states(); ++s) {
    if (noise[s].process.kind == ProcessKind::none || noise[s].process.size > 0) continue;
    noise[s].process.size = first_size(s, noise[s].process.kind, from);
    scanned.push_back(s);
  }
  for (int o = 0; o < plan_.observations(); ++o) {
    const NoiseModel& model = plan_.likelihood.noise[o];
    const Track& track = problem_.track_of(o);
    double& scatter = noise[plan_.state_of(o)].scatter;
    if (!model.has_scatter()) continue;
    // The samples' roughness, unless they are too few to show it or a closer fit is known.
    const double rough = is_count(model.kind) ? model.shape : model.level(track);
    const double unseen =
        problem_.random.empty() || scatter == 0 ? model.slope(track.magnitude) * track.scale() / 10 : scatter;
    const double guess = rough > 0 && track.size() > few_samples ? rough : unseen;
    scatter = std::max(scatter > 0 ? std::min(scatter / 2, guess) : guess,
                       is_count(model.kind) ? 0 : plan_.likelihood.least_scatter[o]);
    if (model.kind == NoiseKind::combined) noise[plan_.state_of(o)].proportion = scatter / typical_size(plan_, o);
  }
  const auto loss = [&](const Noise& trial) {
    return Estimator(*plan_with(trial, true), {from.equations, from.unknowns}).present_cost();
  };
  double least = scanned.empty() ? 0 : loss(noise);
  for (const double change : {1 / factor, factor}) {
    int moves = 0;
    for (Noise trial = noise; !scanned.empty() && moves < full_iterations; noise = trial, ++moves) {
      for (const int s : scanned) trial[s].process.size *= change;
      const double tried = loss(trial);
      if (!(tried < least - 1)) break;
      least = tried;
    }
    if (moves > 0) break;
  }
  return noise;
}

DDSINDY_INLINE NoiseSearch::Noise NoiseSearch::with_disturbances(const Optimum& optimum,
                                                                 const std::vector<int>& observations, Use use) const {
  if (!optimum.hypothesis.simulated()) return {};
  const Series predictions = evaluate(*optimum.plan, optimum.hypothesis).predictions;
  Noise noise = optimum.hypothesis.noise;
  bool changed = false;
  for (const int o : observations) {
    StateNoise& own = noise[plan_.state_of(o)];
    if (own.process.correlation_time > 0 ||
        (use == Use::fit && (can_diffuse(plan_.state_of(o)) || has_process_noise(stated_)) && !shows_correlation(o)))
      continue;
    // The model was fitted without it, so it gets a trial for the price of one of its two numbers.
    const ErrorFit errors = correlated_errors(*optimum.plan, o, predictions[o]);
    if (!(errors.loss <
          (use == Use::stated ? infinity : independent_errors(*optimum.plan, o, predictions[o]).loss - price_)))
      continue;
    own.scatter =
        own.process.kind == ProcessKind::none ? errors.noise.scatter : std::min(own.scatter, errors.noise.scatter);
    own.process.disturbance =
        std::max(errors.noise.process.disturbance, plan_.likelihood.least_scatter[o] / std::sqrt(plan_.sample_step()));
    own.process.correlation_time = errors.noise.process.correlation_time;
    changed = true;
  }
  return changed ? noise : Noise();
}

DDSINDY_INLINE Optimum NoiseSearch::fit(const Noise& noise, bool filtered, const std::vector<Hypothesis>& starts,
                                        int iterations, bool from_afar) const {
  if (noise.empty()) return {};
  Optimum result{.plan = plan_with(noise, filtered)};
  if (problem_.monitor.should_stop()) iterations = std::min(iterations, 1);
  for (const Hypothesis& start : starts) {
    Estimator estimator(*result.plan, {start.equations, start.unknowns, start.starts, {}, infinity, start.smoothness});
    const Hypothesis& fitted =
        estimator.locally(settings_.held)
            .until(Convergence::ranking)
            .fit_among_modes(iterations, std::min(result.hypothesis.loss,
                                                  from_afar ? infinity : best_.hypothesis.loss + contender_score));
    if (fitted.loss < result.hypothesis.loss) result.hypothesis = fitted;
  }
  if (!result.hypothesis.simulated()) return result;
  result.score =
      result.hypothesis.loss + price_ * (model_numbers(*result.plan, result.hypothesis) + noise_numbers(*result.plan));
  for (const NoiseVariable& variable : result.plan->likelihood.variables) {
    if (variable.part == NoiseVariable::Part::process) result.score -= std::max(0.0, price_ - process_price);
  }
  return result;
}

DDSINDY_INLINE Optimum NoiseSearch::fit_widely(const Noise& noise, bool filtered, const Hypothesis& start) const {
  const auto rough = [&](const Program::Lag& lag) {
    return plan_.settings[0].rough[lag.column] != 0 && depends(lag.delay, uses::parameter);
  };
  const std::vector<Program::Lag> lags = CompiledModel(problem_, start).system().program.lags;
  std::vector<Hypothesis> starts{start};
  if (!noise.empty() && !settings_.in_phase && !settings_.held && !problem_.exploring && problem_.functions().empty() &&
      !problem_.options.local && std::any_of(lags.begin(), lags.end(), rough)) {
    const std::vector<Hypothesis> optima =
        multistart(*plan_with(noise, filtered), {start.equations, start.unknowns}, 1);
    if (!optima.empty()) starts.push_back(optima[0]);
  }
  return fit(noise, filtered, starts, full_iterations, !settings_.in_phase);
}

DDSINDY_INLINE Optimum NoiseSearch::fit_white(const Noise& noise, bool filtered, const Hypothesis& start) const {
  const Noise guess = with_sizes(noise, start);
  if (has_process_noise(noise)) return fit_widely(guess, filtered, start);
  return fit(guess, filtered, {start},
             filtered || settings_.in_phase || open_.empty() ? full_iterations : trial_iterations);
}

DDSINDY_INLINE void NoiseSearch::try_process_noise(const Optimum& plain) {
  Hypothesis start = start_;
  for (const ProcessKind kind : {ProcessKind::normal, ProcessKind::lognormal}) {
    Noise noise = plain.hypothesis.simulated() ? plain.hypothesis.noise : stated_;
    bool changed = false;
    for (const int o : open_) {
      const int s = plan_.state_of(o);
      if (!can_diffuse(s)) continue;
      const auto positive = [&](const Record& record) {
        const std::vector<double>& values = record.tracks[s].curve.values();
        return std::all_of(values.begin(), values.end(), [](double value) { return value > 0; });
      };
      const bool proportional = kind == ProcessKind::lognormal && noise_carrier(problem_, s) == s &&
                                std::all_of(problem_.training.begin(), problem_.training.end(), positive);
      noise[noise_carrier(problem_, s)].process.kind = proportional ? kind : ProcessKind::normal;
      changed = changed || proportional || kind == ProcessKind::normal;
    }
    if (!changed || problem_.monitor.should_stop()) continue;
    const Optimum found = kind == ProcessKind::normal ? fit_white(noise, true, start)
                                                      : fit(with_sizes(noise, start), true, {start}, full_iterations);
    if (found.hypothesis.simulated()) start = {found.hypothesis.equations, found.hypothesis.unknowns, start_.starts};
    consider(found);
  }
  if (best_.plan != plain.plan && !problem_.monitor.should_stop()) {
    Noise noise = best_.hypothesis.noise;
    bool changed = false;
    for (const int o : open_) {
      const int s = noise_carrier(problem_, plan_.state_of(o));
      ProcessNoise& own = noise[s].process;
      // Where the process noise of one step is lost in the scatter, persistence would only stand in for a delay.
      const double size = problem_.track_of(o).magnitude;
      const double step = square(own.size * (own.kind == ProcessKind::lognormal ? size : 1)) * plan_.sample_step();
      if (!problem_.differential(s) || !shows_correlation(o) ||
          step < plan_.likelihood.noise[o].variance(size, noise[plan_.state_of(o)].scatter))
        continue;
      own.persistence = plan_.sample_step() / 2;
      changed = true;
    }
    if (changed) consider(fit(noise, true, {start_, best_.hypothesis}, full_iterations));
  }
  // A disturbance in the place of the white noise. The fit with neither may lie far off, so it starts from that one.
  if (best_.plan != plain.plan && !problem_.monitor.should_stop()) {
    const Optimum near_optimum = fit(plain.hypothesis.noise, false, {start}, 0);
    consider(fit_widely(with_disturbances(near_optimum, open_, Use::fit), false, start));
  }
}

DDSINDY_INLINE void NoiseSearch::prune(const Optimum& plain) {
  for (int k = 0; k < 2 * count(open_) && !problem_.monitor.should_stop(); ++k) {
    const auto part = [](const NoiseVariable& variable) {
      return variable.part == NoiseVariable::Part::process || variable.part == NoiseVariable::Part::disturbance;
    };
    const std::vector<NoiseVariable>& variables = best_.plan->likelihood.variables;
    const int s = plan_.state_of(open_[k / 2]);
    Noise noise = best_.hypothesis.noise;
    ProcessNoise& own = noise[k % 2 == 0 ? noise_carrier(problem_, s) : s].process;
    if (k % 2 == 0 ? own.kind == ProcessKind::none : own.correlation_time == 0) continue;
    // A single part has been compared with none already, but not with a filter that only has a diffuse start.
    const bool last = std::count_if(variables.begin(), variables.end(), part) == 1;
    if (last && (k % 2 == 1 || plain.plan->likelihood.filtered)) continue;
    own = k % 2 == 0 ? ProcessNoise{.disturbance = own.disturbance, .correlation_time = own.correlation_time}
                     : ProcessNoise{own.kind, own.size, own.persistence};
    Optimum fewer = fit(noise, best_.plan->likelihood.filtered, {best_.hypothesis}, rough_iterations);
    // One simulation that follows the samples is exact, where the filter is not.
    if (last && fewer.score < best_.score && settings_.in_phase && plain.hypothesis.simulated()) {
      best_ = plain;
      return;
    }
    consider(std::move(fewer));
  }
}

DDSINDY_INLINE Optimum NoiseSearch::run() {
  best_ = fit_white(stated_, settings_.chaotic, start_);
  // A renewal state passes each of the filter's corrections on as a jump, and with two memories those can be too many.
  if (!best_.hypothesis.simulated() && settings_.in_phase && !has_process_noise(stated_) && has_uncertain_past() &&
      problem_.random.empty() && !plan_.layout.bridged && !simulated_maps_) {
    plan_.likelihood.takes_past_as_exact = true;
    best_ = fit_white(stated_, false, start_);
  }
  if (!disturbed_.empty())
    best_ = fit(with_disturbances(best_, disturbed_, Use::stated), false, {best_.hypothesis}, full_iterations);
  const auto diffuses = [&](int o) { return can_diffuse(plan_.state_of(o)); };
  const auto conditional = [&](int o) { return is_conditional(plan_, plan_.state_of(o)); };
  if (problem_.monitor.should_stop()) return best_;
  const Optimum plain = best_;
  const bool correlated = !with_disturbances(plain, open_, Use::test).empty();
  if (correlated && settings_.defers) return {plain.hypothesis, plain.plan, plain.score, true};
  if (correlated || !(settings_.in_phase || settings_.chaotic) || !plain.hypothesis.simulated() ||
      std::any_of(open_.begin(), open_.end(), conditional))
    try_process_noise(plain);
  if (best_.plan == plain.plan || std::none_of(open_.begin(), open_.end(), diffuses)) {
    if (correlated) consider(fit_widely(with_disturbances(plain, open_, Use::fit), false, plain.hypothesis));
  } else if (!problem_.monitor.should_stop()) {
    consider(fit(with_disturbances(best_, open_, Use::fit), false, {best_.hypothesis}, full_iterations));
  }
  if (best_.hypothesis.simulated()) prune(plain);
  return best_;
}

#endif

}  // namespace ddsindy::detail
