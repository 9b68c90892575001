#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/core/limits.hpp"
#include "ddsindy/core/progress.hpp"
#include "ddsindy/data/record.hpp"

namespace ddsindy::detail {

struct SimulatorSettings {
  double tolerance = 1e-7;
  double unit = 1;  ///< Of the clock. With rough inputs, best their sample interval.
  double steps = limits::simulation_steps;
  double work = limits::simulation_work;
  double evaluations = infinity;   ///< Of the right-hand side, in rejected steps too.
  std::vector<double> ceilings{};  ///< For each state, if any: above this it has blown up.
  double floor_share = 1e-2;       ///< Below this share of its largest size, a state's error counts absolutely.
  bool coarser = false;            ///< See Reader.
  std::vector<char> rough{};       ///< For each track: whether steps must end on its samples.
  bool iterate_maps = true;        ///< If not, a map is solved as any other renewal equation.
  bool from_samples = true;  ///< Whether a map begins with its sample at the start, and not with the iterate there.
  /// Near its start, a step may be this share of the narrowest one elsewhere. A fit cannot afford to resolve so much.
  double first_refinement = 1;
  Monitor* monitor = nullptr;  ///< Its deadline ends the simulation with an exception.

  [[nodiscard]] bool has_outgrown(int state, double value) const {
    constexpr double near_overflow = 1e290;
    return std::abs(value) > near_overflow || (!ceilings.empty() && std::abs(value) > ceilings[state]);
  }
};

/// Whether a track's samples differ from their curve by so much that steps across them would fail the tolerance.
inline bool is_rough(double roughness, double tolerance) {
  constexpr double averaged_out = 30;
  return roughness > averaged_out * tolerance;
}

/// Of each track from `first` on, and 0 for those before.
std::vector<double> roughness_of(const Record& record, int first = 0);

/// The clock's unit and the rough tracks for a record. `roughness` is that of each track.
SimulatorSettings simulator_settings(const Record& record, const std::vector<double>& roughness, double tolerance,
                                     double fallback_unit);

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE std::vector<double> roughness_of(const Record& record, int first) {
  std::vector<double> roughness(record.tracks.size());
  for (int c = first; c < count(roughness); ++c) roughness[c] = record.tracks[c].roughness();
  return roughness;
}

DDSINDY_INLINE SimulatorSettings simulator_settings(const Record& record, const std::vector<double>& roughness,
                                                    double tolerance, double fallback_unit) {
  SimulatorSettings settings{.tolerance = tolerance, .unit = infinity};
  for (int c = 0; c < count(record.tracks); ++c) {
    const Track& track = record.tracks[c];
    settings.rough.push_back(!track.constant && (track.points == 1 || is_rough(roughness[c], tolerance)) ? 1 : 0);
    if (track.size() < 2) continue;
    std::vector<double> widths;
    for (int i = 1; i < track.size(); i += 1 + track.size() / 100)
      widths.push_back(track.times()[i] - track.times()[i - 1]);
    const double span = track.times().back() - track.first();
    settings.unit = std::min(settings.unit, span / std::max(1.0, std::round(span / quantile(widths, 0.5))));
  }
  if (!std::isfinite(settings.unit)) settings.unit = fallback_unit;
  return settings;
}

#endif

}  // namespace ddsindy::detail
