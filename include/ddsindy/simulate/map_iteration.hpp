#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/simulate/system.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/maps.hpp"
#endif

namespace ddsindy::detail {

/// Whether a system is one of maps, and at which times it is iterated.
class MapIteration {
 public:
  /// The system and the record must outlive this.
  MapIteration(const System& system, const Record& record) : system_(&system), record_(&record) {}

  /// The time between iterates: the sample step or, from a history, the lags' common step. 0 if this is no map.
  [[nodiscard]] double step(const Eigen::VectorXd& parameters) const;

  /// The track whose samples set the times of the iterates; null if there is none.
  [[nodiscard]] const Track* finest_map() const;

  /// The time of the last iterate up to `time`, on the grid of the samples if there are any.
  [[nodiscard]] double aligned(double time, double step) const;

 private:
  const System* system_;
  const Record* record_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE double MapIteration::step(const Eigen::VectorXd& parameters) const {
  if (system_->map_passes == 0) return 0;
  std::vector<double> delays;
  for (const Program::Lag& lag : system_->program.lags) {
    const double delay = value_of(lag.delay, parameters);
    if (!(delay >= 0) || (lag.column < system_->states() && delay == 0)) return 0;
    if (lag.column < system_->states()) delays.push_back(delay);
  }
  if (const Track* track = finest_map()) {
    const auto whole = [&](double delay) { return is_whole_lag(delay, track->step()); };
    return std::all_of(delays.begin(), delays.end(), whole) ? track->step() : 0;
  }
  for (int s = 0; s < system_->states(); ++s) {
    if (system_->used[s] != 0 && record_->tracks[s].size() > 0) return 0;
  }
  return common_step(delays);
}

DDSINDY_INLINE const Track* MapIteration::finest_map() const {
  const Track* finest = nullptr;
  for (const Track& track : record_->tracks) {
    if (track.map && (finest == nullptr || track.step() < finest->step())) finest = &track;
  }
  return finest;
}

DDSINDY_INLINE double MapIteration::aligned(double time, double step) const {
  const Track* track = finest_map();
  if (track == nullptr) return time;
  const double latest = track->times()[track->curve.locate(time + track->slack)];
  return latest + step * std::floor((time - latest) / step + map_slack);
}

#endif

}  // namespace ddsindy::detail
