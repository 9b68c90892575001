#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <queue>
#include <utility>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/simulate/solution.hpp"

namespace ddsindy::detail {

/// A way for a kink to come back: `ticks` later, and so many derivatives smoother.
struct Echo {
  double ticks = 0;
  int smoothing = 0;
};

/// The order of the kink at each tick.
using Kinks = std::map<double, int>;

void add_kink(Kinks& kinks, double tick, int order);

/// The ticks at which the solution is not smooth, in order. Steps end on them.
/// The order of a breakpoint is that of the lowest derivative that jumps.
class Breakpoints {
 public:
  /// `echoes` are those of the states. Breakpoints above `highest_order` are left to the error control.
  Breakpoints(const Clock& clock, double end, std::vector<Echo> echoes, int highest_order)
      : clock_(clock), end_(end), echoes_(std::move(echoes)), highest_(highest_order) {}

  /// A kink in the states, at the start or before it.
  void add_past(double tick, int order) {
    add(tick, order, echoes_);
    note(tick, order);
  }

  /// Keeps the kinks of the states from now on, for the delays that vary.
  void keep_kinks() { keeping_ = true; }
  /// Keeps a kink without sending its echoes.
  void note(double tick, int order) {
    if (keeping_ && order <= highest_) add_kink(kinks_, tick, order);
  }
  /// Those that lie behind the simulation.
  [[nodiscard]] const Kinks& kinks() const { return kinks_; }
  [[nodiscard]] int highest_order() const { return highest_; }

  /// The jumps of a stepped input, or the corners of a rough one, and the end of its history.
  void add_input(const Track& track, bool rough, const std::vector<Echo>& echoes);

  /// For a clock that has been set back.
  void move(const Clock& clock, double end) {
    clock_ = clock;
    end_ = end;
  }

  /// The first breakpoint after `tick`, or the end. Those that have been passed send their echoes.
  double next(double tick);

  /// A kink that first comes back through `echoes`.
  void add(double tick, int order, const std::vector<Echo>& echoes) {
    for (const Echo& echo : echoes) push(tick + echo.ticks, order + echo.smoothing);
  }

 private:
  void push(double tick, int order) {
    if (tick > 0 && tick < end_ && order <= highest_) queue_.emplace(clock_.rounded(tick), order);
  }

  using Entry = std::pair<double, int>;
  Clock clock_;
  double end_;
  std::vector<Echo> echoes_;
  int highest_;
  bool keeping_ = false;
  Kinks kinks_;
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE void add_kink(Kinks& kinks, double tick, int order) {
  int& known = kinks.try_emplace(tick, order).first->second;
  known = std::min(known, order);
}

DDSINDY_INLINE void Breakpoints::add_input(const Track& track, bool rough, const std::vector<Echo>& echoes) {
  if (track.size() == 0) return;
  add(clock_.ticks(track.first()), 0, echoes);
  if (!rough) return;
  double oldest = 0;
  for (const Echo& echo : echoes) oldest = std::max(oldest, echo.ticks);
  for (int i = std::max(1, track.curve.locate(clock_.time(-oldest))); i < track.size(); ++i) {
    const double tick = clock_.ticks(track.times()[i]);
    if (tick >= end_) break;
    if (track.points == 1) {
      if (track.samples[i] != track.samples[i - 1]) add(tick, 0, echoes);
      continue;
    }
    for (const Echo& echo : echoes) {
      if (echo.smoothing < 2) push(tick + echo.ticks, highest_);
    }
  }
}

DDSINDY_INLINE double Breakpoints::next(double tick) {
  const double close = 64 * clock_.quantum;
  while (!queue_.empty() && queue_.top().first <= tick + close) {
    auto [passed, order] = queue_.top();
    for (; !queue_.empty() && queue_.top().first <= passed + close; queue_.pop()) {
      order = std::min(order, queue_.top().second);
    }
    note(passed, order);
    for (const Echo& echo : echoes_) {
      if (passed + echo.ticks > tick + close) push(passed + echo.ticks, order + echo.smoothing);
    }
  }
  return queue_.empty() || queue_.top().first > end_ - close ? end_ : queue_.top().first;
}

#endif

}  // namespace ddsindy::detail
