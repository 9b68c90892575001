#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/library/profile.hpp"
#include "ddsindy/simulate/breakpoints.hpp"
#include "ddsindy/simulate/outcome.hpp"
#include "ddsindy/simulate/system.hpp"

namespace ddsindy::detail {

/// Watches the delays that vary, step by step.
///
/// The delayed time t - delay(t) is a polynomial over a solved step. Where it passes a kink of the past, that kink
/// comes back, so the step is taken again up to there (Guglielmi and Hairer, 2008).
class MovingDelays {
 public:
  /// The first kink that comes back in a step.
  struct Crossing {
    double share = infinity;  ///< Of the step. Exactly 1 if it lies at its end.
    int order = 0;
  };

  /// Why the simulation cannot go on, and from where in the step.
  struct Fault {
    Outcome outcome = Outcome::finished;
    double share = infinity;
  };

  /// A step in ticks, and the registers of the ages at its solution.
  struct Step {
    double tick = 0;
    double width = 1;
    const Registers* ages = nullptr;
  };

  /// The system and the record must outlive this.
  MovingDelays(const System& system, const Record& record) : system_(&system), record_(&record) {}

  [[nodiscard]] bool empty() const { return system_->program.moving.empty(); }

  /// `rough` marks the inputs that have a corner at every sample. A kink is located to `precision` of a step.
  void begin(const Clock& clock, const std::vector<char>& rough, double precision);

  /// A switch in a history.
  void note_input(int column, double tick) {
    if (!empty()) add_kink(inputs_[column], tick, 0);
  }

  [[nodiscard]] Crossing first_crossing(const Step& step, const Breakpoints& breakpoints) const;

  /// For a step that is accurate.
  [[nodiscard]] Fault first_fault(const Step& step) const;

 private:
  [[nodiscard]] static std::vector<int> columns_of(const Program::Moving& moving);

  [[nodiscard]] Profile delayed_ticks(const Step& step, int end) const {
    return Profile(step.tick + step.width * gauss_pack().nodes - (*step.ages)[end] / clock_.unit);
  }

  /// A kink within `margin` of the step's start has been dealt with, and one so near its end lies there.
  [[nodiscard]] Crossing crossing_of(const Profile& then, const Kinks& kinks, double margin, int highest_order) const;

  const System* system_;
  const Record* record_;
  Clock clock_;
  double precision_ = 0;
  std::vector<Kinks> inputs_;  ///< For each column.
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE void MovingDelays::begin(const Clock& clock, const std::vector<char>& rough, double precision) {
  clock_ = clock;
  precision_ = precision;
  inputs_.assign(empty() ? 0 : record_->tracks.size(), {});
  for (int c = system_->states(); c < count(inputs_); ++c) {
    const Track& track = record_->tracks[c];
    if (track.size() > 0 && !track.constant) add_kink(inputs_[c], clock.ticks(track.first()), 0);
    for (int i = 1; i < track.size() && rough[c] != 0; ++i) {
      if (track.points > 1 || track.samples[i] != track.samples[i - 1])
        add_kink(inputs_[c], clock.ticks(track.times()[i]), track.points > 1 ? 1 : 0);
    }
  }
}

DDSINDY_INLINE MovingDelays::Crossing MovingDelays::first_crossing(const Step& step,
                                                                   const Breakpoints& breakpoints) const {
  Crossing first;
  const double margin = precision_ + 1024 * clock_.quantum / step.width;
  for (const Program::Moving& moving : system_->program.moving) {
    const int smoothing = (system_->all_differential() ? 1 : 0) + (moving.is_lag() ? 0 : 1);
    for (const int end : {moving.oldest, moving.youngest}) {
      if (((*step.ages)[end] == 0).all()) continue;
      const Profile then = delayed_ticks(step, end);
      for (const int c : columns_of(moving)) {
        const Kinks& kinks = c < system_->states() ? breakpoints.kinks() : inputs_[c];
        const Crossing own = crossing_of(then, kinks, margin, breakpoints.highest_order() - smoothing);
        if (own.share < first.share) first = {own.share, own.order + smoothing};
      }
      if (moving.is_lag()) break;
    }
  }
  return first;
}

DDSINDY_INLINE MovingDelays::Fault MovingDelays::first_fault(const Step& step) const {
  Fault first;
  const auto require_positive = [&](const Pack& values, double size, Outcome outcome) {
    const SignChange change = sign_change(values, precision_ * size, precision_);
    const double share = change.first < 0 ? 0 : change.root;
    if (share < first.share) first = {outcome, share};
  };
  for (const Program::Moving& moving : system_->program.moving) {
    const Pack oldest = (*step.ages)[moving.oldest] / clock_.unit;
    const Pack youngest = (*step.ages)[moving.youngest] / clock_.unit;
    const double size = 1 + oldest.abs().maxCoeff();
    require_positive(youngest, size, Outcome::negative_delay);
    require_positive(oldest - youngest, size, Outcome::negative_delay);
    const Pack now = step.tick + step.width * gauss_pack().nodes;
    for (const int c : columns_of(moving)) {
      const Track& track = record_->tracks[c];
      const bool state = c < system_->states();
      const double known =
          track.size() == 0 ? 0 : std::min(clock_.ticks(track.first() - track.slack), state ? 0 : infinity);
      if (!track.history) require_positive(now - oldest - known, size, Outcome::unknown_past);
      for (int i = 0; i < lanes && gauss_pack().nodes[i] < first.share; ++i) {
        const double from = clock_.time(now[i] - oldest[i]);
        const double to = clock_.time(std::min(now[i] - youngest[i], state ? 0 : infinity));
        if (from <= to && track.has_gap(from, to)) first = {Outcome::unknown_past, gauss_pack().nodes[i]};
      }
    }
  }
  return first;
}

DDSINDY_INLINE std::vector<int> MovingDelays::columns_of(const Program::Moving& moving) {
  if (moving.is_lag()) return {moving.column};
  std::vector<int> columns;
  columns.reserve(moving.body.columns.size());
  for (const BoundTape::Read& read : moving.body.columns) columns.push_back(read.column);
  return columns;
}

DDSINDY_INLINE MovingDelays::Crossing MovingDelays::crossing_of(const Profile& then, const Kinks& kinks, double margin,
                                                                int highest_order) const {
  std::vector<double> points = then.extremes();
  points.back() = 1 + margin;
  Crossing first;
  for (int k = 1; k < count(points) && first.share == infinity; ++k) {
    const double from = std::max(points[k - 1], margin);
    const double before = then(from);
    const double after = then(points[k]);
    // A delayed time that stands still, as in int[-t, 0], crosses nothing, whatever its rounding errors do.
    if (from >= points[k] || !std::isfinite(before + after) || std::abs(after - before) <= clock_.narrowest()) continue;
    const auto end = kinks.lower_bound(std::max(before, after));
    for (auto kink = kinks.upper_bound(std::min(before, after)); kink != end; ++kink) {
      if (kink->second > highest_order) continue;
      const double share = then.crossing(kink->first, from, points[k]);
      if (share < first.share) first = {share > 1 - margin ? 1 : share, kink->second};
    }
  }
  return first;
}

#endif

}  // namespace ddsindy::detail
