#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/library/legendre.hpp"

namespace ddsindy::detail {

/// The simulator counts time in ticks from its start, rounded so that sums and differences are exact.
/// Steps are powers of two, so equal distances between steps are equal to the last bit, and can share their weights.
struct Clock {
  static constexpr double snap = 1e-10;  ///< Ticks this near a whole number are that number.

  double start = 0;
  double unit = 1;
  double quantum = 0x1p-40;

  Clock() = default;
  /// `extent` is the longest time from the start, forward or back.
  Clock(double start_time, double tick, double extent)
      : start(start_time), unit(tick), quantum(std::ldexp(1.0, std::ilogb(std::max(extent / tick, 0x1p-20)) - 48)) {}

  [[nodiscard]] double time(double ticks) const { return start + ticks * unit; }
  /// What still lies between two steps for the clock.
  [[nodiscard]] double narrowest() const { return 256 * quantum; }
  [[nodiscard]] double rounded(double ticks) const {
    const double whole = std::round(ticks);
    return std::abs(ticks - whole) < snap + 4 * quantum ? whole : std::round(ticks / quantum) * quantum;
  }
  [[nodiscard]] double ticks(double at) const { return rounded((at - start) / unit); }
};

/// A polynomial of degree 8 on [0, 1], by its Legendre coefficients.
struct Arc {
  Pack low = Pack::Zero();
  double top = 0;

  /// Through values at the Gauss nodes.
  static Arc through(const Pack& values) { return {transformed(gauss_pack().to_legendre, values)}; }

  /// Through a value at 0 as well. The eighth Legendre polynomial vanishes at the nodes, and is 1 at 0.
  static Arc through(double first, const Pack& values) {
    Arc arc = through(values - first);
    for (int k = 0; k < lanes; ++k) arc.top -= k % 2 == 0 ? arc.low[k] : -arc.low[k];
    arc.low[0] += first;
    return arc;
  }

  [[nodiscard]] double last() const { return low.sum() + top; }

  /// Clenshaw's recurrence.
  [[nodiscard]] double value(double u) const {
    static constexpr std::array<double, 9> rise{1, 3. / 2, 5. / 3, 7. / 4, 9. / 5, 11. / 6, 13. / 7, 15. / 8, 17. / 9};
    static constexpr std::array<double, 9> fall{0, 1. / 2, 2. / 3, 3. / 4, 4. / 5, 5. / 6, 6. / 7, 7. / 8, 8. / 9};
    const double x = 2 * u - 1;
    double later = 0;
    double sum = top;
    for (int k = lanes - 1; k >= 0; --k) later = std::exchange(sum, low[k] - fall[k + 1] * later + rise[k] * x * sum);
    return sum;
  }
};

/// The dense output of a simulation: one polynomial for each state and step.
struct Solution {
  Clock clock{};
  int states = 0;
  std::vector<double> edges{};  ///< In ticks.
  std::vector<Arc> arcs{};
  double slack = 0;  ///< A time this many ticks before a step counts as its start, beyond the clock's own rounding.
  std::vector<int> dosed{};  ///< The steps that begin with a dose, ascending. Never the first.

  /// Where the clock was set back to reach a steady state: the time, and the clock's start up to then.
  std::vector<std::pair<double, double>> pauses{};

  [[nodiscard]] int steps() const { return count(edges) - 1; }

  /// The step that holds this tick. Where a state jumps, the later value counts. `hint` is tried first.
  [[nodiscard]] int step_at(double tick, int hint = 0) const {
    for (int k = hint; k < std::min(steps(), hint + 2); ++k) {
      if (edges[k] <= tick && tick < edges[k + 1]) return k;
    }
    return static_cast<int>(std::upper_bound(edges.begin() + 1, edges.end() - 1, tick) - edges.begin()) - 1;
  }

  [[nodiscard]] double in_step(int step, int state, double tick) const {
    return arcs[step * states + state].value((tick - edges[step]) / (edges[step + 1] - edges[step]));
  }

  /// The share of the step `hint` at which this time lies. `hint` is tried first, for reading at ascending times. At
  /// the very time of a dose, it has not yet been given.
  [[nodiscard]] double locate(double time, int& hint) const {
    const double close = slack + Clock::snap + 4 * clock.quantum;
    const auto pause = std::partition_point(pauses.begin(), pauses.end(), [&](const std::pair<double, double>& own) {
      return own.first + close * clock.unit < time;
    });
    const double tick = (time - (pause == pauses.end() ? clock.start : pause->second)) / clock.unit;
    hint = step_at(tick + close, hint);
    if (tick <= edges[hint] + close) {
      // A breakpoint right after the dose may have ended a step that is narrower than `close`.
      const auto dose =
          std::partition_point(dosed.begin(), dosed.end(), [&](int step) { return edges[step] < tick - close; });
      if (dose != dosed.end() && *dose <= hint) {
        hint = *dose - 1;
        return 1;
      }
    }
    if (tick < edges[hint] - 1e-3 * (edges[hint + 1] - edges[hint])) hint = step_at(tick);
    return (tick - edges[hint]) / (edges[hint + 1] - edges[hint]);
  }

  [[nodiscard]] double at(int state, double time, int& hint) const {
    const double share = locate(time, hint);
    const Arc& arc = arcs[hint * states + state];
    return share == 1 ? arc.last() : arc.value(share);
  }

  /// Drops so many of the first steps.
  void forget(int oldest) {
    edges.erase(edges.begin(), edges.begin() + oldest);
    arcs.erase(arcs.begin(), arcs.begin() + static_cast<std::ptrdiff_t>(oldest) * states);
    std::erase_if(dosed, [&](int step) { return step <= oldest; });
    for (int& step : dosed) step -= oldest;
  }
};

}  // namespace ddsindy::detail
