#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/forecast/assimilation.hpp"

namespace ddsindy::detail {

/// How many samples of the state the filter sees.
inline int filtered_samples(const ForecastSetting& setting, int state) {
  int total = 0;
  for (const std::vector<Sample>& some : setting.samples)
    total += static_cast<int>(
        std::count_if(some.begin(), some.end(), [&](const Sample& one) { return one.state == state; }));
  return total;
}

/// Finds the noise under which the samples are most likely. A pass of the filter leaves its linear steps, on which
/// other noise can be tried with no simulation.
class NoiseEstimation {
 public:
  /// With fewer samples, the scatter that the model kept says more than they do.
  static constexpr int enough_samples = 10;

  /// Kicks may be `lasting`, or else independent.
  NoiseEstimation(const ForecastSetting& setting, const Slots& slots, const Responses* responses, bool lasting)
      : setting_(setting), slots_(slots), assimilator_(setting, slots, responses), lasting_(lasting) {
    for (int s = 0; s < setting.size(); ++s) {
      const int samples = filtered_samples(setting, s);
      kept_.push_back(setting.states[s].scatter && samples < enough_samples ? 1 : 0);
      informed_ = informed_ || (samples > 0 && kept_.back() == 0);
    }
  }

  /// From exact dynamics or, if `noisy`, from so much drift that the reference follows the samples whatever they do.
  /// The result's loss includes the price of its noise.
  Assimilation run(bool noisy) {
    constexpr int most_passes = 4;
    Assimilation best = pass(first_guess(noisy && informed_));
    for (int k = 1; k < most_passes && informed_ && best.loss < infinity; ++k) {
      noise_ = best.noise;
      least_ = best.loss;
      reference_ = &best;
      search();
      if (!(least_ < best.loss - small_gain)) break;
      Assimilation next = pass(noise_);
      if (!(next.loss < best.loss)) break;
      best = std::move(next);
    }
    return best;
  }

 private:
  static constexpr double small_gain = 0.1;

  /// Each part of the noise pays about as Akaike has it, and another kind as it does in a fit.
  [[nodiscard]] double price(const std::vector<StateNoise>& noise) const {
    constexpr double of_part = 3;
    constexpr double of_kind = 6;
    double total = 0;
    for (int s = 0; s < count(noise); ++s) {
      total += (noise[s].drift > 0 ? of_part : 0) + (noise[s].memory > 0 ? of_part : 0);
      if (noise[s].kind != setting_.states[s].kind.value_or(NoiseKind::normal)) total += of_kind;
    }
    return total;
  }

  Assimilation pass(const std::vector<StateNoise>& noise) {
    Assimilation result = assimilator_.run(noise, false);
    result.loss += price(noise);
    return result;
  }

  [[nodiscard]] std::vector<StateNoise> first_guess(bool noisy) const {
    constexpr double wide = 0.2;     // Of a measured state's spread.
    constexpr double hidden = 0.01;  // Of a hidden state's size.
    std::vector<StateNoise> all;
    for (int s = 0; s < setting_.size(); ++s) {
      const StateSetting& state = setting_.states[s];
      const Track& track = setting_.record.tracks[s];
      StateNoise& own = all.emplace_back(StateNoise{state.kind.value_or(NoiseKind::normal)});
      const double rough = own.kind == NoiseKind::lognormal ? track.relative_noise : track.noise.level;
      if (state.measured || state.scatter) own.scatter = state.scatter.value_or(is_count(own.kind) ? 0 : rough);
      // The samples of a map are fitted as its states.
      if (setting_.map && kept_[s] != 0 && !is_count(own.kind) && state.magnitude > 0) {
        own.power = own.kind == NoiseKind::lognormal ? 1 : 0;
        own.drift = std::exchange(own.scatter, 0) / (own.power == 1 ? 1 : state.magnitude);
      }
      if (!noisy || !can_drift(s)) continue;
      own.power = shape_of(own.kind) == NoiseShape::even ? 0 : 1;
      own.drift = state.magnitude > 0 ? wide * track.scale() / state.magnitude : hidden;
    }
    return all;
  }

  /// A plain function of other states drifts with them, and a position with its rate.
  [[nodiscard]] bool can_drift(int s) const {
    const auto has_as_position = [&](const Statement& equation) { return equation.position == s; };
    const std::vector<Statement>& equations = setting_.statements.equations;
    return kept_[s] == 0 && std::none_of(equations.begin(), equations.end(), has_as_position) &&
           (setting_.states[s].measured || setting_.system.differential(s) || setting_.states[s].oldest > 0);
  }

  /// Keeps the state's new noise if it is better.
  bool attempt(int s, const StateNoise& changed) {
    std::vector<StateNoise> trial = noise_;
    trial[s] = changed;
    if (changed.drift == 0) trial[s].memory = 0;
    KalmanFilter filter(setting_, slots_, trial, reference_->first);
    for (const LinearStep& step : reference_->steps) {
      filter.step(step);
      filter.means.col(0) -= step.correction;
    }
    const double loss = filter.loss + price(trial);
    if (!(loss < least_ - small_gain / 10)) return false;
    least_ = loss;
    noise_ = std::move(trial);
    return true;
  }

  /// Moves one size by factors for as long as that helps, or turns it off. One that is off tries each of `seeds`.
  void vary(int s, double StateNoise::*size, double factor, const std::vector<double>& seeds, double most = infinity) {
    constexpr int most_moves = 20;
    const auto set = [&](double value) {
      StateNoise changed = noise_[s];
      changed.*size = value;
      return value <= most && attempt(s, changed);
    };
    if (noise_[s].*size == 0) {
      for (const double seed : seeds) set(seed);
      return;
    }
    for (const double step : {factor, 1 / factor}) {
      for (int k = 0; k < most_moves && set(step * noise_[s].*size);) ++k;
    }
    set(0);
  }

  /// The other kinds of noise and of drift, at sizes near the present ones.
  void vary_shapes(int s) {
    const StateSetting& state = setting_.states[s];
    const StateNoise old = noise_[s];
    const double relative =
        old.kind == NoiseKind::normal && state.magnitude > 0 ? old.scatter / state.magnitude : old.scatter;
    for (const double factor : {1.0, 0.5, 2.0}) {
      StateNoise other = noise_[s];
      other.drift = factor * old.drift;
      for (const double power : {0.0, 0.5, 1.0}) {
        other.power = power;
        if (power != old.power && old.drift > 0 && reference_->negative[s] == 0) attempt(s, other);
      }
      if (state.kind || !state.measured) continue;
      other = noise_[s];
      const auto with = [&](NoiseKind kind, double scatter) {
        other.kind = kind;
        other.scatter = factor * scatter;
        if (kind != old.kind) attempt(s, other);
      };
      with(NoiseKind::normal, relative * state.magnitude);
      if (state.least > 0) with(NoiseKind::lognormal, relative);
      if (state.whole) with(NoiseKind::negative_binomial, relative / 2);
    }
  }

  /// A coordinate search in the logarithms of the sizes, with ever finer steps.
  void search() {
    constexpr int most_sweeps = 6;
    for (const double factor : {4.0, 2.0, 1.3, 1.1}) {
      for (int sweep = 0; sweep < most_sweeps; ++sweep) {
        const double before = least_;
        for (int s = 0; s < setting_.size(); ++s) sweep_state(s, factor, sweep == 0);
        if (least_ > before - small_gain) break;
      }
    }
  }

  void sweep_state(int s, double factor, bool widely) {
    const StateSetting& state = setting_.states[s];
    const double spread = state.magnitude > 0 ? setting_.record.tracks[s].scale() / state.magnitude : 1;
    const auto shares = [&](double of) {
      return widely ? std::vector<double>{0.3 * of, 0.06 * of, 0.01 * of, 1e-3 * of, 1e-5 * of} : std::vector<double>();
    };
    if (state.measured && kept_[s] == 0 && state.kind != NoiseKind::poisson)
      vary(s, &StateNoise::scatter, factor,
           shares(shape_of(noise_[s].kind) == NoiseShape::even ? spread * state.magnitude : 1));
    if (can_drift(s)) vary(s, &StateNoise::drift, factor, shares(spread));
    if (kept_[s] != 0) return;
    // A kick that outlasts the data could not be told from a wrong number.
    if (noise_[s].drift > 0 && lasting_) vary(s, &StateNoise::memory, factor, {0.5, 2, 10}, count(reference_->steps));
    if (widely) vary_shapes(s);
  }

  const ForecastSetting& setting_;
  const Slots& slots_;
  Assimilator assimilator_;
  bool lasting_;
  std::vector<char> kept_;  ///< Whether each state keeps the model's scatter.
  bool informed_ = false;   ///< Whether there is anything to estimate.
  const Assimilation* reference_ = nullptr;
  std::vector<StateNoise> noise_;
  double least_ = infinity;
};

}  // namespace ddsindy::detail
