#pragma once

#include "ddsindy/simulate/simulator_settings.hpp"

namespace ddsindy::detail {

/// Ends a simulation that has passed a limit of its settings, or at its present pace is bound to.
class WorkLimit {
 public:
  /// How far a simulation has come, and at what cost. See Simulator::work.
  struct Effort {
    double tick = 0;
    double steps = 0;
    double work = 0;
    double evaluations = 0;
  };

  /// `end` is the last tick. Now and then this checks the deadline too, which may throw.
  bool allows(const Effort& now, double end, const SimulatorSettings& settings) {
    if (now.steps >= settings.steps || now.work > settings.work || now.evaluations > settings.evaluations) return false;
    if (now.work < next_check_) return true;
    next_check_ = now.work + check_work;
    if (settings.monitor != nullptr) settings.monitor->check_deadline();
    if (now.work < earlier_.work + pace_work) return true;
    const double progress = now.tick - earlier_.tick;
    const double stretches = (end - now.tick) / progress;
    // After a stiff transient the steps keep growing, and the pace so far says nothing.
    const bool hopeless =
        progress < 2 * earlier_progress_ && (stretches * (now.steps - earlier_.steps) > margin * settings.steps ||
                                             stretches * (now.work - earlier_.work) > margin * settings.work);
    earlier_ = now;
    earlier_progress_ = progress;
    return !hopeless;
  }

 private:
  static constexpr double check_work = 1e4;  ///< About a millisecond.
  static constexpr double pace_work = 5e6;   ///< About half a second.
  static constexpr double margin = 4;        ///< For a fast phase that a slow one follows.

  double next_check_ = 0;
  Effort earlier_;
  double earlier_progress_ = 0;
};

}  // namespace ddsindy::detail
