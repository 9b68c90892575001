#pragma once

// The extended Kalman filter of a model with memory (Jazwinski, 1970).
//
// The mean is the simulation itself, whose present is corrected after each sample. The covariance is that of the
// deviation from it: at the present, at knots over one memory with hat functions between them, and of each disturbance.
// The tangent of each step carries it forward. The coefficients of the process noise over a step (see NoiseBasis) are
// further variables.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/likelihood/noise_basis.hpp"
#include "ddsindy/likelihood/segment_simulator.hpp"

namespace ddsindy::detail {

class StateFilter {
 public:
  /// Gets the observation, the sample's place in the layout, its prediction and its innovation.
  using Listener = FunctionRef<void(int, int, double, const Innovation&)>;

  /// The plan and the model must outlive this.
  StateFilter(const ShootingPlan& plan, const CompiledModel& model, int run)
      : plan_(&plan), system_(&model.system()), simulation_(plan, model, run), sample_step_(plan.sample_step()) {}

  /// Filters the samples of the segment k, up to `until` at least. False if the simulation fails.
  bool run(const Hypothesis& hypothesis, int k, Listener listener, double until = -infinity);

  /// The same, into the segment's places in an evaluation.
  bool run(const Hypothesis& hypothesis, int k, Evaluation& into) {
    return run(hypothesis, k, [&](int o, int sample, double prediction, const Innovation& innovation) {
      into.predictions[o][sample] = prediction;
      into.innovations[o].set(sample, innovation);
    });
  }

  // A forecast goes on with a copy for each member of its ensemble.

  /// Replaces the distribution by one draw from it. `normal` gives standard normal numbers.
  void draw(FunctionRef<double()> normal);
  /// One more step, with its noise drawn.
  bool step_on(double to, FunctionRef<double()> normal);
  /// The mean of a state, at a time within the last step.
  [[nodiscard]] double value(int state, double time);
  /// The mean of a state's disturbance, and the time that it is for: -infinity if no sample has seen it.
  [[nodiscard]] std::pair<double, double> disturbance(int state) const {
    return {mean_[parts_[state].disturbance], parts_[state].disturbed_at};
  }
  /// Makes the last step of a state a line, as if it had been measured at both ends.
  void overwrite(int state, double early, double late) { simulation_.simulator.change(state, steps_, early, late, 0); }

  /// See Simulator::limit_work.
  void limit_work(double more) { simulation_.simulator.limit_work(more); }
  /// The end of the last step.
  [[nodiscard]] double reached() const { return reached_; }
  [[nodiscard]] const Simulator& simulator() const { return simulation_.simulator; }
  [[nodiscard]] Outcome outcome() const { return outcome_; }

 private:
  /// In the memory of all states. The work for a sample grows as their square.
  static constexpr int most_knots = 32;

  /// What the filter keeps of a state. A slot is a place in the mean and the covariance; -1 stands for none.
  struct Part {
    double memory = 0;
    /// Whether it keeps its sign. Its corrections are then those of its logarithm.
    bool proportional = false;
    int noise = -1;  ///< The first slot of its process noise. Noise that persists has its value after the modes.
    NoiseBasis basis{};
    int disturbance = -1;
    int streak = 0;           ///< See Likelihood::passes_over.
    double disturbed_at = 0;  ///< The time of that slot.
    int diffuse = 0;          ///< The diffuse starts that its next samples use up. See `report`.
    std::vector<std::tuple<int, double, Innovation>> held{};  ///< Those samples, with their predictions.
  };

  [[nodiscard]] std::vector<Knot>& knots(int state) { return simulation_.tangent.directions.knots[state]; }
  [[nodiscard]] const Track& track(int state) const { return simulation_.record().tracks[state]; }
  [[nodiscard]] bool noisy(int state) const {
    return noise_[state].process.kind != ProcessKind::none && plan_->has_dynamics(state);
  }

  [[nodiscard]] int modes(int state) const {
    return !noisy(state) ? 0 : (system_->differential(state) ? NoiseBasis::modes : 1);
  }

  [[nodiscard]] bool persists(int state) const { return modes(state) > 1 && noise_[state].process.persistence > 0; }

  bool begin(const Hypothesis& hypothesis, int k);
  void choose_spacing();
  /// The prior of the past before the start, from the samples there.
  void add_past(int state, double end);
  /// A start that the formula does not give is diffuse: as uncertain as the series is wide.
  void add_start(int state, double value);
  [[nodiscard]] double measurement_variance(int state, double value) const;

  int new_slot(double variance, double mean = 0);
  void clear_slot(int slot);

  [[nodiscard]] double next_time(double until) const;
  bool simulate(double to);
  /// Fills `row_` with the derivative of the state at that time by the slots, and returns the simulation's value.
  double linearise(int state, double time);
  void observe(int o, int sample, Listener listener);
  /// The width of a diffuse start is arbitrary. So a sample that only tells such a start is held back, and its density
  /// is rescaled to the variance of the next. The likelihood is then on the scale of one whose start is fitted.
  void report(int o, int sample, double prediction, const Innovation& innovation, Listener listener);
  /// Moves the knots on to the end of the step, and the simulation to the mean there.
  void move_on();
  void correct(int state);

  const ShootingPlan* plan_;
  const System* system_;
  SegmentSimulator simulation_;
  double sample_step_;
  const Segment* segment_ = nullptr;
  std::vector<StateNoise> noise_;
  std::vector<Part> parts_;
  std::vector<int> next_;  ///< The next sample of each observation.
  double now_ = 0;         ///< The time of the slots, where the last step began.
  double reached_ = 0;
  double spacing_ = 0;    ///< Between knots.
  double overshoot_ = 0;  ///< By which a step passes its time, so that a sample there sees what jumps there.
  bool noisy_ = false;
  int steps_ = 0;  ///< Of the simulator, in the last step.
  Outcome outcome_ = Outcome::finished;

  Eigen::VectorXd mean_;  ///< Of the deviation from the simulation.
  Eigen::MatrixXd covariance_;
  std::vector<int> free_;  ///< Slots that hold nothing.
  Eigen::VectorXd row_;
  Eigen::VectorXd across_;
  Eigen::MatrixXd moved_;
  Eigen::MatrixXd transition_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE int StateFilter::new_slot(double variance, double mean) {
  if (free_.empty()) {
    const int size = count(mean_);
    mean_.conservativeResize(size + 1);
    covariance_.conservativeResize(size + 1, size + 1);
    clear_slot(size);
    free_.push_back(size);
  }
  const int slot = free_.back();
  free_.pop_back();
  mean_[slot] = mean;
  covariance_(slot, slot) = variance;
  return slot;
}

DDSINDY_INLINE void StateFilter::clear_slot(int slot) {
  mean_[slot] = 0;
  covariance_.row(slot).setZero();
  covariance_.col(slot).setZero();
}

DDSINDY_INLINE double StateFilter::measurement_variance(int state, double value) const {
  const int o = plan_->problem->observation_of(state);
  if (o < 0) return square(track(state).noise.level);
  const NoiseModel& model = plan_->likelihood.noise[o];
  const StateNoise& own = noise_[state];
  if (model.kind == NoiseKind::binomial) return std::max(1.0, model.variance(value, own.scatter));
  return model.variance(is_count(model.kind) ? std::max(value, 1.0) : value,
                        std::hypot(own.scatter, own.proportion * value));
}

DDSINDY_INLINE void StateFilter::add_start(int state, double value) {
  constexpr double widest = 1e8;  // Times the variance of one step. An update then keeps half of its digits.
  const Problem& problem = *plan_->problem;
  const ProcessNoise& process = noise_[state].process;
  const double step = square(process.size * (process.kind == ProcessKind::lognormal ? value : 1)) * sample_step_;
  double variance = 0;
  if (const Expr& given = segment_->given[state]) {
    // A fitted start could meet the first sample exactly, whose density would then grow without bound as the scatter
    // falls.
    if (depends(given, uses::parameter) && track(state).size() > 0) variance = step;
  } else if (track(state).size() > 0 && !problem.conditional &&
             (system_->differential(state) || segment_->from > track(state).first() + track(state).slack)) {
    const double noise = measurement_variance(state, value);
    variance = std::max(square(parts_[state].proportional ? value : track(state).scale()), noise);
    if (problem.observation_of(state) >= 0 && process.disturbance == 0)
      variance = std::min(variance, widest * (noise + step));
    // The rate of a state of second order is seen through that state.
    const int position = problem.statements.equations[state].position;
    ++parts_[position >= 0 ? position : state].diffuse;
  }
  knots(state).push_back({now_, new_slot(variance)});
}

DDSINDY_INLINE void StateFilter::add_past(int state, double end) {
  const Track& track = this->track(state);
  const double width = std::max(spacing_, sample_step_);
  const bool joined = !simulator().iterates() && end > track.first() + track.slack;
  for (int k = static_cast<int>(std::ceil(parts_[state].memory / width - map_slack)) - (simulator().iterates() ? 1 : 0);
       k >= (joined ? 1 : 0); --k) {
    const double time = end - k * width;
    // The hat's least-squares coefficient. The smoothed curve is only where the equations are linearised.
    double weight = 0;
    double sum = 0;
    for (int i = track.size() > 0 ? track.curve.locate(time - width) : 0;
         i < track.size() && track.times()[i] < std::min(time + width, segment_->from - track.slack); ++i) {
      const double hat = std::max(0.0, 1 - std::abs(track.times()[i] - time) / width);
      weight += hat;
      sum += hat * (track.samples[i] - track.curve.values()[i]);
    }
    double variance = 0;
    if (time >= track.first() - track.slack && time < segment_->from - track.slack && !plan_->problem->conditional)
      variance = 1 / (weight / measurement_variance(state, Reader(track)(time)) + 1 / square(track.scale()));
    knots(state).push_back({time, new_slot(variance, variance > 0 && weight > 0 ? sum / weight : 0)});
  }
}

DDSINDY_INLINE void StateFilter::choose_spacing() {
  constexpr int most_steps = 8;  // For each sample, however uneven the samples are.
  double memory = 0;
  double shortest = infinity;
  for (int s = 0; s < count(parts_); ++s) {
    parts_[s].memory =
        system_->program.moving.empty() ? simulator().memory_of(s) : std::max(0.0, plan_->reach.columns[s].oldest);
    memory += parts_[s].memory;
    if (parts_[s].memory > 0) shortest = std::min(shortest, parts_[s].memory);
  }
  if (simulator().iterates()) sample_step_ = simulator().solution().clock.unit;
  double span = 0;
  int samples = 1;
  for (int o = 0; o < count(next_); ++o) {
    if (segment_->size[o] > 0)
      span = std::max(span, plan_->layout.times[o][next_[o] + segment_->size[o] - 1] - segment_->from);
    samples += segment_->size[o];
  }
  // Powers of two, so that a small change of a delay almost never changes the knots.
  spacing_ = sample_step_ / (noisy_ && !simulator().iterates() && shortest < 2 * sample_step_ ? 2 : 1);
  while (spacing_ * most_knots < memory || (!noisy_ && 2 * spacing_ <= plan_->likelihood.smooth_time) ||
         (!simulator().iterates() && spacing_ * most_steps * samples < span))
    spacing_ *= 2;
}

/// Whether the states enter only through factors that are exponentials, as under a logarithmic link.
inline bool is_log_linear(const Expr& e, const Statements& statements) {
  const auto is_state = [&](const Expr& node) {
    return node->op == Op::column && statements.equation_of(node->name) >= 0;
  };
  if (e->op == Op::multiply || e->op == Op::divide)
    return is_log_linear(e->args[0], statements) && is_log_linear(e->args[1], statements);
  return e->op == Op::exp || !any_node(e->op == Op::power ? e->args[0] : e, is_state);
}

DDSINDY_INLINE bool StateFilter::begin(const Hypothesis& hypothesis, int k) {
  segment_ = &plan_->layout.segments[k];
  noise_ = hypothesis.noise;
  next_ = segment_->first;
  const int states = system_->states();
  const Eigen::VectorXd parameters = CompiledModel::parameters(hypothesis, segment_->run);
  const std::vector<double> first = simulation_.first_values(k, parameters, hypothesis.starts);
  outcome_ = Outcome::impossible_memory;
  if (!simulation_.start(parameters, segment_->from, segment_->to, first)) return false;
  outcome_ = Outcome::finished;
  const Clock& clock = simulator().solution().clock;
  now_ = simulator().iterates() ? clock.start - clock.unit : clock.start;

  parts_.assign(states, {});
  noisy_ = false;
  bool additive = false;
  for (int s = 0; s < states; ++s) {
    noisy_ = noisy_ || noisy(s);
    additive = additive || (noisy(s) && noise_[s].process.kind == ProcessKind::normal);
  }
  choose_spacing();
  mean_.resize(0);
  covariance_.resize(0, 0);
  free_.clear();
  overshoot_ = simulation_.record().latest_instant;
  const std::vector<char>& rough = plan_->settings[segment_->run].rough;
  const bool jumps = !simulation_.record().doses.empty() || std::find(rough.begin(), rough.end(), 1) != rough.end();
  simulation_.tangent.directions.knots.assign(states, {});
  for (int s = 0; s < states; ++s) {
    Part& part = parts_[s];
    const int o = plan_->problem->observation_of(s);
    const bool positive = o >= 0 && plan_->likelihood.noise[o].positive();
    const bool linked = !system_->differential(s) &&
                        is_log_linear(sum_of(hypothesis.equations[s].all_terms()), plan_->problem->statements);
    const std::vector<double>& curve = track(s).curve.values();
    const bool keeps_sign = system_->proportional[s] != 0 || linked || positive ||
                            std::all_of(curve.begin(), curve.end(), [&](double value) { return value * curve[0] > 0; });
    part.proportional = noisy(s) ? noise_[s].process.kind == ProcessKind::lognormal && keeps_sign
                                 : system_->proportional[s] != 0 || linked || (positive && !additive);
    if (part.memory > 0) add_past(s, now_);
    if ((system_->differential(s) || part.memory > 0) && !simulator().iterates()) add_start(s, first[s]);
    if (noisy(s)) part.noise = count(mean_);
    for (int mode = 0; mode < modes(s); ++mode) new_slot(1);
    if (persists(s)) new_slot(1 / (2 * noise_[s].process.persistence));
    if (noise_[s].process.correlation_time > 0) part.disturbance = new_slot(0);
    part.disturbed_at = -infinity;
    if (o >= 0 && jumps && !system_->differential(s) && !simulator().iterates())
      overshoot_ = std::max(overshoot_, 0x1p-20 * clock.unit);
  }
  simulation_.tangent.directions.first.setZero(states, mean_.size());
  simulation_.simulator.start(simulation_.tangent);
  return true;
}

DDSINDY_INLINE double StateFilter::next_time(double until) const {
  if (simulator().iterates()) return now_ + sample_step_;
  // Noise within a step is resolved only at its end, so with noise each sample ends one. Else a step takes in many.
  const double furthest = now_ + (noisy_ ? 1.5 : 1 + map_slack) * spacing_;
  double time = noisy_ ? infinity : -infinity;
  for (int o = 0; o < count(next_); ++o) {
    const std::vector<double>& times = plan_->layout.times[o];
    for (int i = next_[o]; i < segment_->first[o] + segment_->size[o] && times[i] <= furthest; ++i) {
      if (times[i] <= now_ + map_slack * sample_step_) continue;
      time = noisy_ ? std::min(time, times[i]) : std::max(time, times[i]);
      if (noisy_) break;
    }
  }
  return std::min(until, std::isfinite(time) ? time : now_ + spacing_);
}

DDSINDY_INLINE bool StateFilter::simulate(double to) {
  Directions& directions = simulation_.tangent.directions;
  directions.first.setZero(system_->states(), mean_.size());
  for (int s = 0; s < system_->states(); ++s) {
    if (system_->differential(s)) directions.first(s, knots(s).back().direction) = 1;
  }
  const double width = to - now_;
  reached_ = to;
  directions.forcing = [this, width](int s, const Pack& times, const Pack& values, Pack* derivative) {
    if (parts_[s].noise < 0 || !(width > 0)) return;
    Pack size = Pack::Constant(noise_[s].process.size);
    if (noise_[s].process.kind == ProcessKind::lognormal) size *= values;
    Pack* modes = derivative + parts_[s].noise;
    if (!system_->differential(s)) {
      modes[0] += size * std::sqrt(simulator().iterates() ? width : sample_step_ / width);
      return;
    }
    parts_[s].basis.set(width, noise_[s].process.persistence);
    for (const Profile& function : parts_[s].basis.functions())
      *modes++ += size * function(Pack((times - now_) / width));
  };
  simulation_.tangent.restart();
  const int before = simulator().solution().steps();
  outcome_ = simulation_.simulator.advance(to + overshoot_, &simulation_.tangent);
  steps_ = simulator().solution().steps() - before;
  return outcome_ == Outcome::finished;
}

DDSINDY_INLINE double StateFilter::linearise(int state, double time) {
  const Solution& solution = simulator().solution();
  int hint = std::max(0, solution.steps() - steps_);
  simulation_.tangent.at(state, time, solution, hint, row_);
  if (simulation_.precedes_start(time)) row_.setZero();
  return simulation_.at(state, time, hint);
}

/// A value with a deviation that was computed to first order.
inline double deviated(double value, double deviation, bool proportional) {
  constexpr double most = 5;  // e-folds. Beyond, the first order says nothing.
  return proportional && value != 0 ? value * std::exp(std::clamp(deviation / value, -most, most)) : value + deviation;
}

DDSINDY_INLINE void StateFilter::report(int o, int sample, double prediction, const Innovation& innovation,
                                        Listener listener) {
  Part& part = parts_[plan_->state_of(o)];
  if (part.diffuse > 0 && sample + 1 < segment_->first[o] + segment_->size[o]) {
    --part.diffuse;
    part.held.emplace_back(sample, prediction, innovation);
    return;
  }
  for (auto& [earlier, predicted, own] : part.held) {
    // The share that an update keeps is the measurement's variance over the prediction's.
    if (own.kept > 0 && own.kept < innovation.kept) own.normaliser += std::log(own.kept / innovation.kept);
    listener(o, earlier, predicted, own);
  }
  part.held.clear();
  listener(o, sample, prediction, innovation);
}

DDSINDY_INLINE void StateFilter::observe(int o, int sample, Listener listener) {
  const int s = plan_->state_of(o);
  const double time = plan_->layout.times[o][sample];
  const NoiseModel& model = plan_->likelihood.noise[o];
  Part& part = parts_[s];
  const double simulated = linearise(s, time);
  double prediction = deviated(simulated, row_.dot(mean_), part.proportional);
  if (part.proportional && simulated != 0) row_ *= prediction / simulated;
  if (const int slot = part.disturbance; slot >= 0) {
    const Autoregression step(noise_[s].process, time - std::exchange(part.disturbed_at, time));
    mean_[slot] *= step.kept;
    covariance_.row(slot) *= step.kept;
    covariance_.col(slot) *= step.kept;
    covariance_(slot, slot) += step.variance;
    if (model.positive()) row_ *= std::exp(mean_[slot]);
    prediction = model.positive() ? prediction * std::exp(mean_[slot]) : prediction + mean_[slot];
    row_[slot] = model.positive() ? prediction : 1;
  }
  across_.setZero(mean_.size());
  for (int j = 0; j < count(row_); ++j) {
    if (row_[j] != 0) across_ += row_[j] * covariance_.col(j);
  }
  const double variance = row_.dot(across_);
  const Innovation innovation =
      plan_->likelihood.observe(plan_->layout, o, sample, noise_[s], prediction, variance,
                                part.proportional && (model.positive() || part.disturbance < 0));
  report(o, sample, prediction, innovation, listener);
  if (plan_->likelihood.passes_over(o, innovation, part.streak) || !(variance > 0)) return;
  mean_ += innovation.shift / variance * across_;
  across_ *= std::sqrt((1 - innovation.kept) / variance);
  for (int j = 0; j < count(across_); ++j) covariance_.col(j) -= across_[j] * across_;
}

DDSINDY_INLINE void StateFilter::correct(int state) {
  const int slot = knots(state).back().direction;
  const double simulated = simulator().states()[state];
  const double corrected = deviated(simulated, std::exchange(mean_[slot], 0), parts_[state].proportional);
  if (parts_[state].proportional && simulated != 0) {
    covariance_.row(slot) *= corrected / simulated;
    covariance_.col(slot) *= corrected / simulated;
  }
  const double change = corrected - simulated;
  if (change != 0) simulation_.simulator.change(state, steps_, system_->differential(state) ? 0 : change, change);
}

DDSINDY_INLINE void StateFilter::move_on() {
  const double to = reached_;
  // A row for each state, and then for each noise that persists.
  Eigen::MatrixXd& transition = transition_ = simulation_.tangent.last();
  const int states = system_->states();
  for (int s = 0; s < states; ++s) {
    if (!persists(s) || !(to > now_)) continue;
    if (transition.rows() == states)
      transition.conservativeResizeLike(Eigen::MatrixXd::Zero(2 * states, transition.cols()));
    for (int k = 0; k <= modes(s); ++k)
      transition(states + s, parts_[s].noise + k) = parts_[s].basis.functions()[k](1.0);
  }
  const int size = count(mean_);
  std::vector<int> moving;
  std::vector<int> rows;
  moved_.setZero(size, transition.rows());
  across_.setZero(transition.rows());
  for (int row = 0; row < transition.rows(); ++row) {
    if (row < states ? knots(row).empty() : !persists(row - states)) continue;
    rows.push_back(row);
    if (row < states) moving.push_back(row);
    for (int j = 0; j < size; ++j) {
      if (transition(row, j) != 0) moved_.col(row) += transition(row, j) * covariance_.col(j);
    }
    across_[row] = transition.row(row).dot(mean_);
  }
  std::vector<int> dropped;
  for (const int s : moving) {
    std::vector<Knot>& own = knots(s);
    // The present stays as a knot if it is far enough from the last one, or if the state may jump there.
    const double gap = own.size() > 1 ? own.back().time - own.end()[-2].time : spacing_;
    if (parts_[s].memory == 0 || (gap > 0 && gap < 0.75 * spacing_)) {
      dropped.push_back(own.back().direction);
      own.pop_back();
    }
    own.push_back({to, -1});
    const double oldest = to - parts_[s].memory + (simulator().iterates() ? (1 + map_slack) * sample_step_ : 0);
    while (own.size() > 1 && own[1].time <= oldest) {
      dropped.push_back(own.front().direction);
      own.erase(own.begin());
    }
  }
  free_.insert(free_.end(), dropped.begin(), dropped.end());
  for (const int s : moving) {
    for (int mode = 0; mode < modes(s); ++mode) dropped.push_back(parts_[s].noise + mode);
  }
  Eigen::MatrixXd among(transition.rows(), transition.rows());
  for (const int row : rows) {
    for (const int other : rows) among(row, other) = transition.row(row).dot(moved_.col(other));
  }
  for (const int slot : dropped) {
    clear_slot(slot);
    moved_.row(slot).setZero();
    if (std::find(free_.begin(), free_.end(), slot) == free_.end()) covariance_(slot, slot) = 1;
  }
  for (const int s : moving) knots(s).back().direction = new_slot(0);
  const auto slot_of = [&](int row) {
    return row < states ? knots(row).back().direction : parts_[row - states].noise + NoiseBasis::modes;
  };
  for (const int row : rows) {
    mean_[slot_of(row)] = across_[row];
    covariance_.col(slot_of(row)).head(size) = moved_.col(row);
    covariance_.row(slot_of(row)).head(size) = moved_.col(row).transpose();
  }
  for (const int row : rows) {
    for (const int other : rows)
      covariance_(slot_of(row), slot_of(other)) = (among(row, other) + among(other, row)) / 2;
  }
  for (const int s : moving) correct(s);
  now_ = to;
  if (!plan_->reach.scheduled) simulation_.simulator.forget(now_ - 2 * plan_->reach.oldest(), simulation_.tangent);
}

DDSINDY_INLINE bool StateFilter::run(const Hypothesis& hypothesis, int k, Listener listener, double until) {
  if (!begin(hypothesis, k)) return false;
  const Layout& layout = plan_->layout;
  for (int o = 0; o < count(next_); ++o) {
    if (segment_->size[o] > 0) until = std::max(until, layout.times[o][next_[o] + segment_->size[o] - 1]);
  }
  const double slack = map_slack * sample_step_;
  for (;; move_on()) {
    const double to = next_time(std::max(until, now_));
    if (!simulate(to)) break;
    for (;;) {
      int first = -1;
      for (int o = 0; o < count(next_); ++o) {
        if (next_[o] == segment_->first[o] + segment_->size[o] || layout.times[o][next_[o]] > to + slack) continue;
        if (first < 0 || layout.times[o][next_[o]] < layout.times[first][next_[first]]) first = o;
      }
      if (first < 0) break;
      observe(first, next_[first]++, listener);
    }
    if (to >= until - slack) break;
  }
  plan_->problem->work += std::llround(simulator().work());
  return outcome_ == Outcome::finished;
}

DDSINDY_INLINE void StateFilter::draw(FunctionRef<double()> normal) {
  // One variable after the other, each given those before it: Cholesky's factorisation, of a matrix that may be
  // singular.
  const Eigen::VectorXd variances = covariance_.diagonal();
  for (int j = 0; j < count(mean_); ++j) {
    const double number = normal();
    if (!(covariance_(j, j) > 1e3 * epsilon * variances[j] && variances[j] > 0)) continue;
    across_ = covariance_.col(j) / std::sqrt(covariance_(j, j));
    mean_ += number * across_;
    for (int k = j; k < count(mean_); ++k) covariance_.col(k) -= across_[k] * across_;
  }
  covariance_.setZero();
}

DDSINDY_INLINE bool StateFilter::step_on(double to, FunctionRef<double()> normal) {
  move_on();
  for (int s = 0; s < count(parts_); ++s) {
    for (int mode = 0; mode < modes(s); ++mode) mean_[parts_[s].noise + mode] = normal();
  }
  return simulate(to);
}

DDSINDY_INLINE double StateFilter::value(int state, double time) {
  const double simulated = linearise(state, time);
  return deviated(simulated, row_.dot(mean_), parts_[state].proportional);
}

#endif

}  // namespace ddsindy::detail
