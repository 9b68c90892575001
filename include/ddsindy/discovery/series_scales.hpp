#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/calendar_grid.hpp"
#include "ddsindy/discovery/column_scale.hpp"

#ifdef DDSINDY_DEFINE_DISCOVERY
#include "ddsindy/data/time_scales.hpp"
#include "ddsindy/equations/noise_kind.hpp"
#endif

namespace ddsindy::detail {

/// The sizes and the times of the training samples, from which discovery takes its bounds.
struct SeriesScales {
  /// The states come first. `train` is the share of the samples that count.
  void add(const Dataset& data, const std::string& name, bool state, double train);

  /// A delay that drives a cycle is under half its period, which is six decorrelation times. In chaos it can be several
  /// periods of the fastest oscillation.
  [[nodiscard]] double default_bound() const;

  /// So coarse that a rate cannot be read from the samples.
  [[nodiscard]] bool is_coarse() const {
    constexpr double fewest_samples = 2.5;  // To a decorrelation time: fifteen to a cycle.
    return decorrelation < fewest_samples * step;
  }

  std::vector<ColumnScale> columns;
  std::vector<std::string>
      proportional;        ///< The states whose noise seems to grow with them in every run, and is not that of counts.
  bool autonomous = true;  ///< Whether there are no inputs.

  // Of the states.
  double span = infinity;
  double step = 0;
  double even_step = not_a_number;  ///< 0 unless they all lie on one even grid.
  double decorrelation = 0;
  double cycle = infinity;  ///< After which the first state roughly repeats itself.
  bool noisy = false;
};

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE void SeriesScales::add(const Dataset& data, const std::string& name, bool state, double train) {
  autonomous = autonomous && state;
  bool grows = state;
  std::vector<double> values;
  for (const Run& run : data.runs) {
    const Signal* signal = run.find(name);
    grows = grows && signal != nullptr && impossible_sample(NoiseKind::poisson, signal->sample_values()) &&
            !impossible_sample(NoiseKind::lognormal, signal->sample_values()) &&
            looks_proportional(signal->times(), signal->values());
    if (signal == nullptr || signal->size() < 2) continue;
    const std::vector<double> own(signal->values().begin(),
                                  signal->values().begin() + std::max(2L, std::lround(train * signal->size())));
    values.insert(values.end(), own.begin(), own.end());
    if (!state) continue;
    const double length = signal->times().back() - signal->times().front();
    const double interval = length / (signal->size() - 1);
    span = std::min(span, train * length);
    step = std::max(step, interval);
    if (spread_of(own) > 0) decorrelation = std::max(decorrelation, interval * decorrelation_samples(own));
    if (columns.empty() && &run == data.runs.data()) {
      constexpr double close = 0.9;  // A periodic series keeps this autocorrelation under noise of 30 %.
      constexpr double clear = 0.3;  // Three standard errors of an autocorrelation from a hundred samples.
      cycle = interval * std::min(period_samples(own, clear, close), period_samples(own, -clear, clear));
    }
    noisy = noisy || estimate_noise(signal->times(), signal->values()).noisy;
    const std::optional<CalendarGrid> grid =
        data.dated ? CalendarGrid::of(signal->times(), data.calendar) : std::nullopt;
    const double even = grid ? grid->step() : grid_step(signal->times());
    even_step = std::isnan(even_step) || std::abs(even - even_step) < map_slack * even ? even : 0;
  }
  columns.push_back(scale_of(std::move(values)));
  if (grows) proportional.push_back(name);
}

DDSINDY_INLINE double SeriesScales::default_bound() const {
  constexpr double decorrelations = 12;
  constexpr double share = 0.25;  // Of the training span.
  // On a noisy cycle, "what it was a period ago" fits as well as the true equation, and explains nothing.
  constexpr double of_cycle = 0.8;  // A fifth of a period away, a sine's autocorrelation is down to 0.3.
  const double bound =
      std::min({decorrelations * decorrelation, share * span, noisy && autonomous ? of_cycle * cycle : infinity});
  if (!(bound > 2 * step && bound < infinity)) return 0;
  const double unit = std::pow(10.0, std::floor(std::log10(bound / step)) - 1) * step;
  return std::round(bound / unit) * unit;
}

#endif

}  // namespace ddsindy::detail
