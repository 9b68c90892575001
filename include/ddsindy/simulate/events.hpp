#pragma once

// The jumps that conditions set off. Each condition is a switch of the outer tape, which the simulator locates.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/simulate/switches.hpp"
#include "ddsindy/simulate/tangent.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/profile.hpp"
#endif

namespace ddsindy::detail {

class Events {
 public:
  /// The system and the record must outlive this.
  Events(const System& system, const Record& record) : system_(&system), record_(&record) {}

  [[nodiscard]] bool empty() const { return system_->events.empty(); }
  void begin() { watched_.assign(system_->events.size(), {}); }

  /// Whether some condition has become true. The outer tape's switches are those from `first` on. A condition that
  /// holds from the start has not become true, which only an accurate step tells.
  bool is_due(const Switches& switches, int first, bool accurate);

  /// Keeps the step that the switches have just examined. `rates` are the states' at its end.
  void accept(const Switches& switches, int first, std::vector<double> rates);

  /// Makes the jumps that are due at this time of the record. False if they come ever faster, and cannot be told apart.
  bool jump(double time, const Eigen::VectorXd& parameters, std::vector<double>& states, Tangent* tangent);

 private:
  struct Watched {
    bool begun = false;
    bool holds = false;
    bool due = false;
    bool fired = false;
    double margin = 0;  ///< The most by which the condition has been false since its last jump.
    double widest = 0;  ///< The same, ever.
    double band = 0;    ///< See Switches::band.
  };

  const System* system_;
  const Record* record_;
  std::vector<Watched> watched_;
  std::vector<double> rates_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE bool Events::is_due(const Switches& switches, int first, bool accurate) {
  bool any = false;
  for (int e = 0; e < count(watched_); ++e) {
    Watched& own = watched_[e];
    const int k = first + system_->events[e].trigger;
    if (!own.begun && !accurate) continue;
    if (!std::exchange(own.begun, true)) own.holds = Profile(switches.argument(k))(0) < -2 * switches.band(k);
    own.due = switches.is_negative(k) && !own.holds;
    any = any || own.due;
  }
  return any;
}

DDSINDY_INLINE void Events::accept(const Switches& switches, int first, std::vector<double> rates) {
  rates_ = std::move(rates);
  for (int e = 0; e < count(watched_); ++e) {
    Watched& own = watched_[e];
    const int k = first + system_->events[e].trigger;
    own.holds = switches.is_negative(k);
    own.margin = std::max(own.margin, switches.argument(k).maxCoeff());
    own.widest = std::max(own.widest, own.margin);
    own.band = switches.band(k);
  }
}

DDSINDY_INLINE bool Events::jump(double time, const Eigen::VectorXd& parameters, std::vector<double>& states,
                                 Tangent* tangent) {
  // A margin that has shrunk so far, or to a few times its own error, will be missed after the next jump or so.
  constexpr double vanishing = 1e-7;
  constexpr double resolved = 10;
  // The sizes are functions of the parameters, the columns and then the time.
  const int offset = count(parameters);
  const int columns = count(system_->names);
  Eigen::VectorXd values(offset + columns + 1);
  values.head(offset) = parameters;
  for (int c = 0; c < columns; ++c)
    values[offset + c] = c < count(states) ? states[c] : Reader(record_->tracks[c])(time);
  values[offset + columns] = record_->time_of(time);
  rates_.resize(states.size());
  for (int e = 0; e < count(watched_); ++e) {
    Watched& own = watched_[e];
    if (!std::exchange(own.due, false)) continue;
    if (own.fired &&
        own.margin < std::max(vanishing * own.widest, std::min(resolved * own.band, own.widest / resolved)))
      return false;
    own = {.begun = true, .holds = true, .fired = true, .widest = own.widest};
    const System::Event& event = system_->events[e];
    const Expr size = rewrite(states_as_parameters(event.size, system_->names, offset), [&](const Expr& node) {
      return node->op == Op::time ? parameter(offset + columns) : node;
    });
    states[event.state] += value_of(size, values);
    if (tangent == nullptr) continue;
    std::vector<int> by = tangent->directions.parameters;
    for (int s = 0; s < count(states); ++s) by.push_back(offset + s);
    by.push_back(offset + columns);
    Eigen::VectorXd slopes(count(by));
    for (int k = 0; k < count(by); ++k) slopes[k] = slope_of(size, values, by[k]);
    tangent->add_event(event, slopes, rates_);
  }
  return true;
}

#endif

}  // namespace ddsindy::detail
