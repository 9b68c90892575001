#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/library/features.hpp"
#include "ddsindy/simulate/collocation.hpp"
#include "ddsindy/simulate/dosing.hpp"
#include "ddsindy/simulate/events.hpp"
#include "ddsindy/simulate/moving_delays.hpp"
#include "ddsindy/simulate/outcome.hpp"
#include "ddsindy/simulate/simulator_settings.hpp"
#include "ddsindy/simulate/switches.hpp"
#include "ddsindy/simulate/tangent.hpp"
#include "ddsindy/simulate/work_limit.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/simulate/known_kinks.hpp"
#include "ddsindy/simulate/map_iteration.hpp"
#endif

namespace ddsindy::detail {

/// Adaptive Gauss collocation of degree 8 for differential and renewal equations with memory.
///
/// Step widths are powers of two, so equal distances between steps share their kernel weights. A system of maps is
/// iterated instead, and each step of its solution holds one iterate.
class Simulator {
 public:
  /// The system and the record must outlive the simulator.
  Simulator(const System& system, const Record& record, SimulatorSettings settings);

  /// Prepares to run from `from` to `to`. `first` has a value for each state; that of a renewal state is only a guess.
  Outcome start(const Eigen::VectorXd& parameters, double from, double to, const std::vector<double>& first);
  /// Lets the tangent begin with the simulation that has just been started.
  void start(Tangent& tangent) { tangent.begin(side_, parameters_, negligible_); }
  /// Goes on to a time, with the tangent unless it is null. `stepped` is called after each step.
  Outcome advance(
      double until, Tangent* tangent = nullptr, FunctionRef<void()> stepped = [] {});

  Outcome run(const Eigen::VectorXd& parameters, double from, double to, const std::vector<double>& first) {
    const Outcome outcome = start(parameters, from, to, first);
    return outcome == Outcome::finished ? advance(to) : outcome;
  }

  /// Changes a state over the last so many steps to `kept` times itself, plus a line from `early` to `late`.
  void change(int state, int steps, double early, double late, double kept = 1);
  /// Frees most of the steps that end before this time, and those of the tangent.
  void forget(double time, Tangent& tangent);

  /// Lets it do only so much more work.
  void limit_work(double more) { settings_.work = work() + more; }

  /// Whether every simulation so far has had all the terms of its tangent. Those of a sliding are missing, those of
  /// a past that a reset has replaced, and those of a dose whose wait is fitted.
  [[nodiscard]] bool is_differentiable() const { return differentiable_; }
  [[nodiscard]] const std::vector<double>& states() const { return states_; }
  [[nodiscard]] bool iterates() const { return iterated_; }
  /// See RightSide::memory_of.
  [[nodiscard]] double memory_of(int state) const { return side_.memory_of(state); }
  [[nodiscard]] const Solution& solution() const { return solution_; }
  /// The time that the last run came to.
  [[nodiscard]] double reached() const { return solution_.clock.time(solution_.edges.back()); }
  /// The time at which it failed.
  [[nodiscard]] double failed_at() const { return solution_.clock.time(solution_.edges.back() + beyond_edge_); }
  /// The cost of the last run, in pairs of a step and an earlier cell or their equivalent.
  [[nodiscard]] double work() const {
    if (iterated_) return solution_.steps() + forgotten_;
    return side_.work() + 5 * (step_.evaluations() - evaluations_before_);
  }

 private:
  /// An error, over the tolerance, that gets a step halved once.
  static constexpr double one_halving = 2;
  /// A returning kink is located to at least this share of a step, so that the solution is smooth in its parameters.
  static constexpr double finest_crossing = 1e-9;
  /// Smaller values have too few digits for a relative error, as at the foot of a Gaussian.
  static constexpr double near_underflow = 1e-290;

  /// A state's error is relative to its size in the step, but to no less than this share of its largest size.
  [[nodiscard]] double floor_share(int state) const {
    return system_->proportional[state] != 0 ? 1e-200 : settings_.floor_share;
  }

  /// Sets up the clock, the breakpoints and the given past. False if the parameters make a memory impossible.
  bool prepare_past(double from, double to);

  /// Points the parts at each other, which a copy needs too.
  void attach();

  Outcome iterate(double until, Tangent* tangent, FunctionRef<void()> stepped);
  /// Takes one step, which ends at `until` at the latest. It takes none if that shows an event to be due first.
  Outcome march(double until, Tangent* tangent);

  [[nodiscard]] double narrowest() const { return solution_.clock.narrowest(); }
  /// What the error control may take at this tick. A stiff transient at the start can be far shorter than the span.
  [[nodiscard]] double narrowest_at(double tick) const {
    return std::clamp(std::exp2(std::ceil(std::log2(0x1p-40 * tick))), settings_.first_refinement * narrowest(),
                      narrowest());
  }

  [[nodiscard]] double last_tick(double time) const { return std::max(solution_.clock.ticks(time), 4 * narrowest()); }

  [[nodiscard]] bool within_limits();

  MovingDelays::Crossing returning_kink(double tick, double width, double error, const Breakpoints& breakpoints);

  Outcome delay_fault(double tick, double width);

  Outcome give_doses(Tangent* tangent);
  /// Makes the jumps of the events that are due.
  Outcome trigger_events(Tangent* tangent);
  /// The states or their rates have jumped at the end of the last step.
  void note_jump();

  /// Starts a sliding where the switches chatter.
  bool start_sliding();
  void follow_switches() { side_.slide_along(switches_.sliding_surfaces(outer_switches_)); }

  /// A renewal state with no past begins from a guess of 0, which may lie outside its equation's domain. This guesses 1
  /// instead. False if there is no such state.
  bool guess_again();

  /// Whether the step reads, through a lag or a window's end, a stretch that needed far narrower steps than this one.
  [[nodiscard]] bool skips_returning_feature(double tick, double width) const;

  /// With no data, nothing tells how large a quiet state will get, and the foot of a pulse would be resolved down to
  /// its rounding errors. A step that reaches over the pulse raises the floors.
  void look_ahead(double tick, double width);

  Switches::Event examine_switches(double tick, double width);

  void announce_switch(double tick, Breakpoints& breakpoints) {
    if (side_.slides()) follow_switches();
    breakpoints.add_past(tick, switches_.order());
    breakpoints.add(tick, switches_.order(), window_echoes_);
  }

  /// Why no step is narrow enough. A state blows up if its growth does not die away as the time nears this one.
  [[nodiscard]] Outcome stalled() const;

  /// Whether the error of the step, however narrow, is a notable share of a state that has a rate. At a pole it is.
  [[nodiscard]] bool is_step_decisive() const;

  /// Whether rounding explains the error estimate of a renewal state, as where the terms of S + I + R - 1 cancel. No
  /// narrower step would lower it.
  bool is_rounding_noise(int state, double tail);

  /// Solves the step, and returns its estimated error over the tolerance.
  double attempt(double tick, double width);

  bool solve(double width, bool switches_held);

  /// The error, over the tolerance, from narrow features between the nodes of the settled step.
  double hidden_error(double width);

  /// Keeps the step, which the error allowed to be `width` wide. False if a state has grown out of bounds.
  bool accept(double width);

  /// No step may be so wide that its nodes could miss a feature of an input.
  [[nodiscard]] double widest_step(double end) const;

  const System* system_;
  const Record* record_;
  SimulatorSettings settings_;
  RightSide side_;
  Collocation step_;
  MovingDelays moving_;
  Switches switches_;
  Dosing dosing_;
  Events events_;
  WorkLimit limit_;
  FeatureProbe probe_;
  Solution solution_;
  Eigen::VectorXd parameters_;
  std::optional<Breakpoints> breakpoints_;
  double negligible_ = 0;  ///< The share of a kernel's weight that may be left out.
  double end_time_ = 0;
  double end_ = 0;  ///< In ticks, as the next three are.
  double widest_ = 0;
  double width_ = 0;   ///< That the next step tries.
  double anchor_ = 0;  ///< The last breakpoint. Steps double only at multiples of their width from it.
  int forced_ = 0;     ///< Steps in a row that were kept although they failed the tolerance.
  int forgotten_ = 0;  ///< Steps that the solution no longer holds.
  std::vector<Echo> window_echoes_;
  std::vector<double> return_ages_;
  std::vector<double> moving_ages_;  ///< Near the end of the last step.
  std::vector<double> widths_;       ///< What the error allowed each step, whether or not a breakpoint cut it short.
  double least_width_ = 0;
  double beyond_edge_ = 0;  ///< The ticks from the last step kept to a delay's fault.
  int outer_switches_ = 0;  ///< The first of those of the outer tape.
  /// Those that the limit of steps leaves out: they led up to a steady state, or followed a proportional state as it
  /// halved. A fast rate takes hundreds of those to bring it down to its floor, and none after that.
  int uncounted_steps_ = 0;
  bool differentiable_;
  bool steep_ = false;  ///< Whether a function was steep in the last attempt.
  bool iterated_ = false;
  std::vector<double> states_;
  std::vector<double> slopes_;
  std::vector<double> floors_;
  std::vector<double> past_sizes_;
  double evaluations_before_ = 0;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE Simulator::Simulator(const System& system, const Record& record, SimulatorSettings settings)
    : system_(&system),
      record_(&record),
      settings_(std::move(settings)),
      side_(system, record, settings_.coarser),
      step_(system),
      moving_(system, record),
      dosing_(record),
      events_(system, record),
      differentiable_(
          std::none_of(record.doses.begin(), record.doses.end(), [](const Dose& dose) { return dose.fitted_wait; })) {}

DDSINDY_INLINE void Simulator::attach() {
  side_.attach(solution_);
  const int pasts = switches_.attach(0, system_->program.pasts.tape, side_.past_registers());
  outer_switches_ = switches_.attach(pasts, system_->program.ages.tape, side_.age_registers());
  switches_.attach(outer_switches_, system_->program.outer.tape, side_.outer_registers());
}

DDSINDY_INLINE Outcome Simulator::start(const Eigen::VectorXd& parameters, double from, double to,
                                        const std::vector<double>& first) {
  const MapIteration map(*system_, *record_);
  const double map_step = settings_.iterate_maps ? map.step(parameters) : 0;
  iterated_ = map_step > 0;
  parameters_ = parameters;
  states_ = first;
  beyond_edge_ = 0;
  forgotten_ = 0;
  evaluations_before_ = step_.evaluations();
  solution_.slack = iterated_ ? map_slack : 0;
  solution_.states = system_->states();
  solution_.edges.assign(1, 0);
  solution_.arcs.clear();
  solution_.dosed.clear();
  solution_.pauses.clear();
  uncounted_steps_ = 0;
  limit_ = {};
  negligible_ = 1e-3 * settings_.tolerance;
  if (iterated_) {
    from = map.aligned(from, map_step);
    solution_.clock = Clock(from, map_step, to - from);
    if (!side_.bind(parameters, settings_.unit, negligible_)) return Outcome::impossible_memory;
    side_.begin(solution_, settings_.rough, settings_.tolerance, {});
    return (to - from) / map_step > settings_.steps + 1 ? Outcome::too_much_work : Outcome::finished;
  }
  // An endless window is cut further back while a history that grows with its age makes the rest matter.
  for (;; negligible_ *= negligible_) {
    if (negligible_ < near_underflow || !prepare_past(from, to)) return Outcome::impossible_memory;
    if (side_.endless_growth() * negligible_ <= settings_.tolerance) break;
  }
  switches_.clear();
  return_ages_ = side_.return_ages();
  widths_.clear();
  slopes_.assign(first.size(), 0);
  floors_.clear();
  for (int s = 0; s < count(first); ++s)
    floors_.push_back(floor_share(s) * std::max(std::abs(first[s]), record_->tracks[s].spread));
  past_sizes_.assign(system_->program.past_terms.size(), 0);
  if (!dosing_.begin(solution_.clock, parameters_)) return Outcome::negative_wait;
  events_.begin();
  widest_ = widest_step(end_);
  width_ = std::min(4.0, widest_);
  anchor_ = 0;
  forced_ = 0;
  return Outcome::finished;
}

DDSINDY_INLINE bool Simulator::prepare_past(double from, double to) {
  constexpr double most_spans = 1024;  // The clock need not resolve the far tail of an endless window.
  solution_.clock = Clock(from, settings_.unit, to - from);
  if (!side_.bind(parameters_, settings_.unit, negligible_)) return false;
  side_.size_up_moving(parameters_, from, to - from, states_, negligible_);
  const double reach = std::min(2 * side_.window_reach(), most_spans * std::max(to - from, settings_.unit));
  solution_.clock = Clock(from, settings_.unit, std::max(to - from, reach));
  moving_.begin(solution_.clock, settings_.rough, std::min(settings_.tolerance, finest_crossing));
  end_time_ = to;
  end_ = last_tick(to);
  const KnownKinks known(*system_, *record_, settings_, side_, solution_.clock);
  Breakpoints& breakpoints = breakpoints_.emplace(known.breakpoints(end_));
  window_echoes_.clear();
  for (const double age : side_.window_ends()) window_echoes_.push_back({age / settings_.unit, 1});
  for (const double tick :
       side_.begin(solution_, settings_.rough, settings_.tolerance, known.cut_histories(end_, breakpoints, moving_))) {
    breakpoints.add(tick, 0, window_echoes_);
  }
  return true;
}

DDSINDY_INLINE Outcome Simulator::advance(double until, Tangent* tangent, FunctionRef<void()> stepped) {
  attach();
  if (iterated_) return iterate(until, tangent, stepped);
  for (double last = std::min(end_, last_tick(until)); solution_.edges.back() < last || dosing_.is_settling();) {
    while (dosing_.next_tick(solution_.clock) <= solution_.edges.back() + narrowest()) {
      if (const Outcome outcome = give_doses(tangent); outcome != Outcome::finished) return outcome;
      last = std::min(end_, last_tick(until));
    }
    const bool settling = dosing_.is_settling();
    const double stop = std::min(settling ? infinity : last, dosing_.next_tick(solution_.clock));
    if (stop <= solution_.edges.back()) break;
    if (const Outcome outcome = march(stop, tangent); outcome != Outcome::finished) return outcome;
    settling ? static_cast<void>(++uncounted_steps_) : stepped();
  }
  return Outcome::finished;
}

DDSINDY_INLINE bool Simulator::within_limits() {
  const WorkLimit::Effort effort{.tick = solution_.edges.back(),
                                 .steps = static_cast<double>(solution_.steps() + forgotten_ - uncounted_steps_),
                                 .work = work(),
                                 .evaluations = step_.evaluations() - evaluations_before_};
  return uncounted_steps_ < limits::simulation_steps && limit_.allows(effort, end_, settings_);
}

DDSINDY_INLINE Outcome Simulator::iterate(double until, Tangent* tangent, FunctionRef<void()> stepped) {
  constexpr int iterates_per_check = 4096;  // About a millisecond.
  while (solution_.edges.back() <= (until - solution_.clock.start) / solution_.clock.unit + map_slack) {
    const double tick = solution_.edges.back();
    if (settings_.monitor != nullptr && (solution_.steps() + forgotten_) % iterates_per_check == 0)
      settings_.monitor->check_deadline();
    side_.iterate(tick, tick == 0 && settings_.from_samples, states_);
    for (int s = 0; s < count(states_); ++s) {
      if (std::isnan(states_[s])) return Outcome::undefined;
      if (settings_.has_outgrown(s, states_[s])) return Outcome::outgrew;
    }
    if (tangent != nullptr) {
      std::vector<Pack> values;
      values.reserve(states_.size());
      for (const double value : states_) values.emplace_back(Pack::Constant(value));
      tangent->step(side_, values);
    }
    for (const double value : states_) solution_.arcs.emplace_back().low[0] = value;
    solution_.edges.push_back(tick + 1);
    stepped();
  }
  return Outcome::finished;
}

DDSINDY_INLINE void Simulator::change(int state, int steps, double early, double late, double kept) {
  const int first = solution_.steps() - steps;
  const auto line = [&](int edge) {
    return std::lerp(
        early, late,
        (solution_.edges[edge] - solution_.edges[first]) / (solution_.edges.back() - solution_.edges[first]));
  };
  for (int step = first; step < solution_.steps(); ++step) {
    Arc& arc = solution_.arcs[step * solution_.states + state];
    arc = {kept * arc.low, kept * arc.top};
    arc.low[0] += (line(step + 1) + line(step)) / 2;
    arc.low[1] += (line(step + 1) - line(step)) / 2;
  }
  states_[state] = kept * states_[state] + late;
  if (iterated_) return;
  attach();
  switches_.release();
  follow_switches();
  if (system_->remembered[state] != 0) side_.refresh(steps);
  // The jump is small, so once a window has smoothed it to a kink, the error control can take over.
  if (!system_->differential(state) && system_->used[state] != 0)
    breakpoints_->add_past(solution_.edges.back(), std::max(0, breakpoints_->highest_order() - 1));
}

DDSINDY_INLINE void Simulator::forget(double time, Tangent& tangent) {
  constexpr int spare = 1024;  // With so many steps and half of all at a time, moving the rest costs little.
  if (solution_.steps() < 2 * spare || !solution_.pauses.empty() ||
      solution_.clock.time(solution_.edges[solution_.steps() / 2]) > time)
    return;
  const int oldest = solution_.steps() / 2 - 1;
  solution_.forget(oldest);
  forgotten_ += oldest;
  if (!iterated_) widths_.erase(widths_.begin(), widths_.begin() + oldest);
  if (!iterated_) side_.forget(solution_.edges[0]);
  tangent.keep(solution_.steps(), solution_.steps());
}

DDSINDY_INLINE Outcome Simulator::march(double until, Tangent* tangent) {
  constexpr int most_crossings = 12;  // Each gains a few digits. After so many, the error control takes over.
  Breakpoints& breakpoints = *breakpoints_;
  const double tick = solution_.edges.back();
  double root = infinity;      // The tick at which a switch is due.
  double crossing = infinity;  // The tick at which a kink is due to come back through a delay that varies.
  int crossings = 0;           // How often this step was cut short for that.
  bool looked_ahead = false;
  const double finest = narrowest_at(tick);
  if (!events_.empty() && events_.is_due(switches_, outer_switches_, false)) {
    if (const Outcome outcome = trigger_events(tangent); outcome != Outcome::finished) return outcome;
  }
  for (;;) {
    if (!within_limits()) return Outcome::too_much_work;
    const double stop = std::min({breakpoints.next(tick), root, crossing, until});
    while (skips_returning_feature(tick, std::min(width_, stop - tick))) width_ /= 2;
    const double taken = std::min(width_, stop - tick);
    double error = attempt(tick, taken);
    if (!std::isfinite(error) && step_.undefined() && guess_again()) continue;
    const Switches::Event event = std::isfinite(error) ? examine_switches(tick, taken) : Switches::Event{};
    if (event.chatters && error <= 1 && !start_sliding()) return Outcome::chatters;
    if (event.chatters) switches_.retry();
    if (event.flipped) {
      announce_switch(tick, breakpoints);
      root = infinity;
      if (!event.chatters || error <= 1) continue;
    }
    const MovingDelays::Crossing returning = returning_kink(tick, taken, error, breakpoints);
    if (returning.share < std::min(event.root, 1.0) && crossings++ < most_crossings) {
      crossing = solution_.clock.rounded(tick + std::max(returning.share * taken, narrowest()));
      continue;
    }
    if (event.unresolved) error = std::max(error, one_halving);
    if (error > 1 && taken > finest) {
      if (steep_ && !std::exchange(looked_ahead, true)) look_ahead(tick, taken);
      const double halvings = std::isfinite(error) ? std::clamp(std::ceil(std::log2(error) / lanes), 1.0, 3.0) : 1;
      width_ = std::max(finest, std::exp2(std::ceil(std::log2(taken)) - halvings));
      root = infinity;
      continue;
    }
    if (event.root < 1) {
      root = solution_.clock.rounded(tick + event.root * taken);
      continue;
    }
    // A jump that no breakpoint announced is crossed by a step too narrow to matter.
    forced_ = error > 1 ? forced_ + 1 : 0;
    if (!std::isfinite(error) && side_.slides()) return Outcome::chatters;
    if (!std::isfinite(error)) return step_.undefined() ? Outcome::undefined : stalled();
    if (forced_ > 20) return stalled();
    if (forced_ > 0 && is_step_decisive() && stalled() == Outcome::blew_up) return Outcome::blew_up;
    if (const Outcome fault = delay_fault(tick, taken); fault != Outcome::finished) return fault;
    if (!events_.empty() && events_.is_due(switches_, outer_switches_, true)) return Outcome::finished;
    if (tangent != nullptr) {
      step_.evaluate_solution();
      side_.settle(step_.values());
      tangent->step(side_, step_.values());
    }
    if (!accept(width_)) return stalled() == Outcome::blew_up ? Outcome::blew_up : Outcome::outgrew;
    const double next = tick + taken;
    if (returning.share == 1) breakpoints.add_past(next, returning.order);
    if (!events_.empty()) {
      std::vector<double> rates(states_.size());
      for (int s = 0; s < count(rates); ++s) rates[s] = system_->differential(s) ? value_at_end(step_.sides(s)) : 0;
      events_.accept(switches_, outer_switches_, std::move(rates));
    }
    if (switches_.accept(next == root)) announce_switch(next, breakpoints);
    if (next == stop) anchor_ = next;
    if (taken == width_ && error < 1.0 / 200 && width_ < widest_ && std::fmod(next - anchor_, 2 * width_) == 0)
      width_ *= 2;
    return Outcome::finished;
  }
}

DDSINDY_INLINE MovingDelays::Crossing Simulator::returning_kink(double tick, double width, double error,
                                                                const Breakpoints& breakpoints) {
  if (moving_.empty() || !std::isfinite(error)) return {};
  return moving_.first_crossing({tick, width, &side_.age_registers()}, breakpoints);
}

DDSINDY_INLINE Outcome Simulator::delay_fault(double tick, double width) {
  if (moving_.empty()) return Outcome::finished;
  const MovingDelays::Fault fault = moving_.first_fault({tick, width, &side_.age_registers()});
  if (fault.outcome != Outcome::finished) beyond_edge_ = fault.share * width;
  return fault.outcome;
}

DDSINDY_INLINE Outcome Simulator::give_doses(Tangent* tangent) {
  double memory = side_.moving_reach();
  for (int s = 0; s < system_->states(); ++s) memory = std::max(memory, memory_of(s));
  const Dosing::Effect effect = dosing_.act({solution_, parameters_, states_, side_.inflow(), tangent},
                                            {.tolerance = settings_.tolerance, .memory = memory, .floors = floors_});
  if (effect.unsettled) return Outcome::no_steady_state;
  if (effect.reset && memory > 0) {
    side_.replace_past(states_);
    differentiable_ = false;
  }
  if (effect.set_back || dosing_.is_settling()) {
    end_ = last_tick(end_time_);
    breakpoints_->move(solution_.clock, dosing_.is_settling() ? infinity : end_);
    moving_.begin(solution_.clock, settings_.rough, std::min(settings_.tolerance, finest_crossing));
    if (!dosing_.is_settling())
      KnownKinks(*system_, *record_, settings_, side_, solution_.clock).add_inputs(*breakpoints_);
  }
  note_jump();
  return Outcome::finished;
}

DDSINDY_INLINE Outcome Simulator::trigger_events(Tangent* tangent) {
  if (!events_.jump(reached(), parameters_, states_, tangent)) return Outcome::events_accumulate;
  note_jump();
  return Outcome::finished;
}

DDSINDY_INLINE void Simulator::note_jump() {
  if (solution_.steps() > 0) solution_.dosed.push_back(solution_.steps());
  breakpoints_->add_past(solution_.edges.back(), 0);
  switches_.release();
  follow_switches();
}

DDSINDY_INLINE bool Simulator::start_sliding() {
  if (!switches_.slide(outer_switches_)) return false;
  follow_switches();
  differentiable_ = false;
  return true;
}

DDSINDY_INLINE bool Simulator::guess_again() {
  bool any = false;
  for (int s = 0; s < system_->states() && solution_.steps() + forgotten_ == 0; ++s) {
    if (system_->differential(s) || states_[s] != 0) continue;
    states_[s] = 1;
    any = true;
  }
  return any;
}

DDSINDY_INLINE bool Simulator::skips_returning_feature(double tick, double width) const {
  // A feature takes several steps, so nodes still fall on it in a step of this many times their width.
  constexpr double widening = 16;
  if (widths_.empty() || width <= widening * least_width_) return false;
  std::vector<double> ages = return_ages_;
  ages.insert(ages.end(), moving_ages_.begin(), moving_ages_.end());
  for (const double age : ages) {
    const double from = tick - age / settings_.unit;
    for (int k = solution_.step_at(from); k < solution_.steps() && solution_.edges[k] < from + width; ++k) {
      if (width > widening * widths_[k]) return true;
    }
  }
  return false;
}

DDSINDY_INLINE void Simulator::look_ahead(double tick, double width) {
  const auto unmeasured = [](const Track& track) { return track.spread == 0; };
  if (std::any_of(record_->tracks.begin(), record_->tracks.begin() + system_->states(), unmeasured))
    attempt(tick, 2 * width);
}

DDSINDY_INLINE Switches::Event Simulator::examine_switches(double tick, double width) {
  if (switches_.empty()) return {};
  const double time = std::abs(solution_.clock.time(tick));
  return switches_.examine({.tolerance = settings_.tolerance,
                            .floor_share = settings_.floor_share,
                            .remoteness = time / (width * settings_.unit),
                            .margin = (narrowest() + Clock::snap) / width});
}

DDSINDY_INLINE Outcome Simulator::stalled() const {
  // Over spans that shrink by this factor, a pole grows more each time, a logarithm alike, and a bounded state less.
  constexpr double factor = 1024;
  const double tick = solution_.edges.back();
  const double short_span = factor * narrowest_at(tick);
  for (int s = 0; s < count(states_) && solution_.steps() > 0; ++s) {
    const auto size_before = [&](double ticks) {
      const double then = std::max(tick - ticks, solution_.edges[0]);
      return std::abs(solution_.in_step(solution_.step_at(then), s, then));
    };
    const double late = std::abs(states_[s]) - size_before(short_span);
    const double early = size_before(short_span) - size_before(factor * short_span);
    if (early > 0 && late > early / 2) return Outcome::blew_up;
  }
  return Outcome::singular;
}

DDSINDY_INLINE bool Simulator::is_step_decisive() const {
  for (int s = 0; s < count(states_); ++s) {
    const double size = std::max(std::abs(states_[s]), floors_[s]);
    if (system_->differential(s) && std::abs(side_.arc(s).top) > std::sqrt(settings_.tolerance) * size) return true;
  }
  return false;
}

DDSINDY_INLINE double Simulator::attempt(double tick, double width) {
  steep_ = false;
  side_.open(tick, width, states_);
  // Beyond its root, a switch that is held may leave a function's domain, as in sqrt(max(x, 0)).
  if (!solve(width, true) && (switches_.empty() || !solve(width, false))) return infinity;
  if (!switches_.empty() || !moving_.empty()) step_.evaluate_solution();
  side_.settle(step_.values());
  double error = 0;
  // Even a rejected step shows how large things get. Without that, a start from 0 like t^20 is never resolved.
  const auto weigh = [&](double tail, double size, double share, double& floor) {
    if (tail < 0.1 * size || floor == 0) floor = std::max(floor, share * size);
    if (tail != 0)
      error = std::isfinite(tail) ? std::max(error, tail / std::max({size, floor, near_underflow})) : infinity;
  };
  for (int s = 0; s < system_->states(); ++s) {
    const Arc& arc = side_.arc(s);
    const double size = step_.values()[s].abs().maxCoeff();
    const double tail = system_->differential(s) ? std::abs(arc.top) + 0.03 * std::abs(arc.low[lanes - 1])
                                                 : std::abs(arc.low[lanes - 1]) + 0.03 * std::abs(arc.low[lanes - 2]);
    const bool fails = tail > settings_.tolerance * std::max(size, floors_[s]);
    if (!fails || system_->differential(s) || !is_rounding_noise(s, tail))
      weigh(tail, size, floor_share(s), floors_[s]);
  }
  for (int p = 0; p < count(past_sizes_); ++p) {
    weigh(0.01 * gauss_pack().tail(side_.past(p)), side_.past(p).abs().maxCoeff(), 10 * settings_.floor_share,
          past_sizes_[p]);
  }
  return std::max(error / settings_.tolerance, hidden_error(width));
}

DDSINDY_INLINE bool Simulator::is_rounding_noise(int state, double tail) {
  constexpr double amplification = 2 * lanes;  // Of errors at the nodes, in the last Legendre coefficient.
  const Tape& tape = system_->program.outer.tape;
  return tail < amplification * TapeGradient::rounding_error(tape, side_.outer_registers(), tape.outputs()[state]);
}

DDSINDY_INLINE bool Simulator::solve(double width, bool switches_held) {
  switches_.hold(switches_held);
  return step_.solve(side_, width * settings_.unit, states_, slopes_, floors_,
                     std::max(0.01 * settings_.tolerance, 20 * epsilon));
}

DDSINDY_INLINE double Simulator::hidden_error(double width) {
  constexpr double node_gap = 0.2;   // The largest share of a step that lies between two nodes.
  constexpr double finest = 0x1p10;  // Of the narrowest steps. What still hides in so few is a singularity.
  if (width <= finest * narrowest()) return 0;
  double error = 0;
  // `most` is the most that the feature can add, and `least` the least, which shows how large things get.
  const auto weigh = [&](double most, double least, double size, double share, double& floor) {
    if (probe_.unresolved()) error = std::max(error, one_halving);
    floor = std::max(floor, share * least);
    if (most > 0) error = std::max(error, std::min(most / std::max(size, floor) / settings_.tolerance, one_halving));
    steep_ = true;
  };
  if (probe_.examine(system_->program.outer.tape, side_.outer_registers())) {
    for (int s = 0; s < system_->states(); ++s) {
      const double most = probe_.hidden(s) * (system_->differential(s) ? node_gap * width * settings_.unit : 1);
      weigh(most, most / probe_.steepness(), step_.values()[s].abs().maxCoeff(), floor_share(s), floors_[s]);
    }
  }
  if (probe_.examine(system_->program.pasts.tape, side_.past_registers())) {
    for (int p = 0; p < count(past_sizes_); ++p) {
      const double most = node_gap * probe_.hidden(p);
      weigh(most, most / probe_.steepness(), side_.past(p).abs().maxCoeff(), settings_.floor_share, past_sizes_[p]);
    }
  }
  return error;
}

DDSINDY_INLINE bool Simulator::accept(double width) {
  least_width_ = widths_.empty() ? width : std::min(least_width_, width);
  widths_.push_back(width);
  side_.close();
  moving_ages_.clear();
  for (const int at : system_->program.ages.tape.outputs()) {
    if (const double age = side_.age_registers()[at][lanes - 1]; age > 0) moving_ages_.push_back(age);
  }
  bool halved = false;
  for (int s = 0; s < system_->states(); ++s) {
    const double before = std::abs(std::exchange(states_[s], side_.arc(s).last()));
    halved = halved || (system_->proportional[s] != 0 && before > floors_[s] && std::abs(states_[s]) < before / 2);
    slopes_[s] = system_->differential(s) ? step_.last_side(s) : 0;
    if (settings_.has_outgrown(s, states_[s])) return false;
  }
  if (halved && !dosing_.is_settling()) ++uncounted_steps_;
  return true;
}

DDSINDY_INLINE double Simulator::widest_step(double end) const {
  double widest = std::max(end / 4, std::min(end, 8.0));
  for (int c = system_->states(); c < count(record_->tracks); ++c) {
    const Track& track = record_->tracks[c];
    if (system_->used[c] != 0 && track.size() > 1 && !track.constant && settings_.rough[c] == 0) {
      widest = std::min(widest, 33 * track.step() / settings_.unit);
    }
  }
  return std::exp2(std::floor(std::log2(widest)));
}

#endif

}  // namespace ddsindy::detail
