#pragma once

// The doses of one simulation.
//
// A steady state is reached as it is in a patient. The interval that follows the dose is simulated again and again,
// with the clock set back after each, until the states at its end no longer change. So it holds for any model, with its
// memory.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/simulate/solution.hpp"
#include "ddsindy/simulate/tangent.hpp"

namespace ddsindy::detail {

class Dosing {
 public:
  /// The simulation at the end of its last step.
  struct Present {
    Solution& solution;
    const Eigen::VectorXd& parameters;
    std::vector<double>& states;
    std::vector<double>& inflow;
    Tangent* tangent = nullptr;
  };

  /// What `act` has done.
  struct Effect {
    bool reset = false;     ///< Without a steady state to follow, which would replace the past anyway.
    bool set_back = false;  ///< The clock.
    bool unsettled = false;
  };

  /// When a steady state has been reached.
  struct Settling {
    double tolerance = 0;
    double memory = 0;                  ///< At least so long must be simulated.
    const std::vector<double>& floors;  ///< Sizes below which a state's change counts absolutely.
  };

  /// The record must outlive this.
  explicit Dosing(const Record& record) : doses_(&record.doses) {}

  /// Passes over the doses before the clock's start, but for those that still wait or flow in then. False if a wait is
  /// negative.
  bool begin(const Clock& clock, const Eigen::VectorXd& parameters);

  /// Of the next change. One at the start comes after a first, very narrow step, which holds the values before it.
  [[nodiscard]] double next_tick(const Clock& clock) const;

  /// Whether the steps now taken only lead up to a steady state.
  [[nodiscard]] bool is_settling() const { return !regimen_.empty(); }

  /// Makes the changes that are due. Doses at one time all see the states as they were before the first.
  Effect act(const Present& present, const Settling& settling);

 private:
  /// Drugs with a half-life of up to 200 intervals reach their steady state within so many.
  static constexpr int most_intervals = 5'000;

  /// A dose that flows in, or waits.
  struct Pending {
    const Dose* dose = nullptr;
    double end = 0;  ///< In ticks.
  };

  /// Those with a wait only begin it, unless they have `waited`.
  void give(const std::vector<const Dose*>& doses, const Present& present, bool waited = false);
  void sum_inflow(const Present& present) const;
  void end_pending() {
    infusions_.clear();
    waiting_.clear();
  }
  /// Compares the states with those one interval before.
  Effect end_interval(const Present& present, const Settling& settling);

  const std::vector<Dose>* doses_;
  int next_ = 0;
  std::vector<Pending> infusions_;
  std::vector<Pending> waiting_;
  bool inflow_summed_ = true;

  std::vector<const Dose*> regimen_;  ///< The doses that are being repeated.
  double interval_end_ = 0;
  int intervals_ = 0;
  std::vector<double> troughs_;
  std::vector<double> changes_;  ///< Of those, over the interval before.
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE bool Dosing::begin(const Clock& clock, const Eigen::VectorXd& parameters) {
  const auto wait_of = [&](const Dose& dose) { return dose.wait ? dose.wait(parameters) : 0; };
  if (!std::all_of(doses_->begin(), doses_->end(), [&](const Dose& dose) { return wait_of(dose) >= 0; })) return false;
  end_pending();
  regimen_.clear();
  const auto is_past = [&](const Dose& dose) { return clock.ticks(dose.time) < 0; };
  for (next_ = 0; next_ < count(*doses_) && is_past((*doses_)[next_]); ++next_) {
    const Dose& dose = (*doses_)[next_];
    if (dose.kind == Dose::Kind::reset) end_pending();
    // Of a steady regimen, earlier doses may still be waiting or flowing in too.
    for (double time = dose.time + wait_of(dose); count(infusions_) + count(waiting_) <= most_intervals;
         time -= dose.interval) {
      const bool waits = clock.ticks(time) >= 0;
      if (!waits && clock.ticks(time + dose.duration) <= 0) break;
      (waits ? waiting_ : infusions_).push_back({&dose, clock.ticks(waits ? time : time + dose.duration)});
      if (dose.kind != Dose::Kind::steady) break;
    }
  }
  inflow_summed_ = infusions_.empty();
  return true;
}

DDSINDY_INLINE double Dosing::next_tick(const Clock& clock) const {
  double tick = inflow_summed_ ? infinity : 0;
  for (const Pending& infusion : infusions_) tick = std::min(tick, infusion.end);
  for (const Pending& dose : waiting_) tick = std::min(tick, dose.end);
  if (is_settling()) {
    tick = std::min(tick, interval_end_);
  } else if (next_ < count(*doses_)) {
    tick = std::min(tick, clock.ticks((*doses_)[next_].time));
  }
  return std::max(tick, 2 * clock.narrowest());
}

DDSINDY_INLINE Dosing::Effect Dosing::act(const Present& present, const Settling& settling) {
  const Clock& clock = present.solution.clock;
  const double tick = present.solution.edges.back();
  const auto is_due = [&](double own) { return own <= tick + clock.narrowest(); };
  const auto has_ended = [&](const Pending& own) { return is_due(own.end); };
  std::erase_if(infusions_, has_ended);
  std::vector<const Dose*> arriving;
  for (const Pending& own : waiting_) {
    if (has_ended(own)) arriving.push_back(own.dose);
  }
  std::erase_if(waiting_, has_ended);
  if (!arriving.empty()) give(arriving, present, true);
  Effect effect;
  if (is_settling() && is_due(interval_end_)) effect = end_interval(present, settling);
  while (!is_settling() && next_ < count(*doses_) && is_due(clock.ticks((*doses_)[next_].time))) {
    std::vector<const Dose*> together;
    const Dose& first = (*doses_)[next_];
    const bool resets = first.kind == Dose::Kind::reset;
    for (; next_ < count(*doses_) && (*doses_)[next_].time == first.time &&
           resets == ((*doses_)[next_].kind == Dose::Kind::reset);
         ++next_) {
      together.push_back(&(*doses_)[next_]);
      if (together.back()->kind == Dose::Kind::steady) regimen_.push_back(together.back());
    }
    if (resets) end_pending();
    give(together, present);
    effect.reset = (effect.reset || resets) && !is_settling();
    if (resets) break;  // The simulator takes the states of this moment as their past.
    if (!is_settling()) continue;
    present.solution.pauses.emplace_back(first.time, clock.start);
    interval_end_ = tick + clock.rounded(regimen_[0]->interval / clock.unit);
    intervals_ = 0;
    troughs_.assign(present.states.size(), 0);
    changes_.assign(present.states.size(), 0);
  }
  sum_inflow(present);
  inflow_summed_ = true;
  return effect;
}

DDSINDY_INLINE Dosing::Effect Dosing::end_interval(const Present& present, const Settling& settling) {
  constexpr int fewest_to_judge = 50;  // By then all quick parts have settled, and what still grows evenly accumulates.
  Clock& clock = present.solution.clock;
  const double interval = regimen_[0]->interval;
  double memory = settling.memory;
  for (const Dose* dose : regimen_)
    memory = std::max(memory, settling.memory + (dose->wait ? dose->wait(present.parameters) + dose->duration : 0));
  bool settled = ++intervals_ * interval > memory + interval;
  bool accumulates = false;
  for (int s = 0; s < count(troughs_); ++s) {
    const double change = std::abs(present.states[s] - troughs_[s]);
    const double ratio = change / changes_[s];
    const double allowed = 0.1 * settling.tolerance * std::max(std::abs(present.states[s]), settling.floors[s]);
    // The changes to come are a geometric series. Below a hundredth of what is allowed, they are the solver's noise.
    const bool quiet = change <= 0.01 * allowed || (intervals_ > 2 && change <= allowed * (1 - ratio));
    settled = settled && quiet;
    accumulates =
        accumulates || (change > allowed * most_intervals && std::abs(ratio - 1) < 1.0 / square(most_intervals));
    troughs_[s] = present.states[s];
    changes_[s] = change;
  }
  const double ticks = clock.rounded(interval / clock.unit);
  clock =
      Clock(clock.start - ticks * clock.unit, clock.unit, std::max(0x1p48 * clock.quantum, interval_end_) * clock.unit);
  interval_end_ = clock.rounded(interval_end_ + ticks);
  give(regimen_, present);
  if (settled) regimen_.clear();
  return {.set_back = true,
          .unsettled = !settled && (intervals_ >= most_intervals || (accumulates && intervals_ >= fewest_to_judge))};
}

DDSINDY_INLINE void Dosing::give(const std::vector<const Dose*>& doses, const Present& present, bool waited) {
  const Clock& clock = present.solution.clock;
  const std::vector<double> before = present.states;
  const Eigen::MatrixXd derivatives = present.tangent != nullptr ? present.tangent->last() : Eigen::MatrixXd();
  for (const Dose* dose : doses) {
    if (const double ticks = dose->wait && !waited ? dose->wait(present.parameters) / clock.unit : 0;
        ticks > 2 * clock.narrowest()) {
      waiting_.push_back({dose, clock.rounded(present.solution.edges.back() + ticks)});
      continue;
    }
    if (const double ticks = clock.rounded(dose->duration / clock.unit); ticks > 2 * clock.narrowest()) {
      infusions_.push_back({dose, present.solution.edges.back() + ticks});
      continue;
    }
    present.states[dose->state] += dose->size(present.parameters, before);
    if (present.tangent != nullptr) present.tangent->add_dose(*dose, before, derivatives);
  }
}

DDSINDY_INLINE void Dosing::sum_inflow(const Present& present) const {
  std::fill(present.inflow.begin(), present.inflow.end(), 0);
  Tangent* const tangent = present.tangent;
  const int directions = tangent != nullptr && !infusions_.empty() ? count(tangent->directions.parameters) : 0;
  if (tangent != nullptr) tangent->inflow.setZero(count(present.states), directions);
  for (const Pending& infusion : infusions_) {
    const Dose& dose = *infusion.dose;
    present.inflow[dose.state] += dose.size(present.parameters, present.states) / dose.duration;
    for (int d = 0; d < directions; ++d) {
      tangent->inflow(dose.state, d) +=
          dose.slope(present.parameters, present.states, tangent->directions.parameters[d]) / dose.duration;
    }
  }
}

#endif

}  // namespace ddsindy::detail
