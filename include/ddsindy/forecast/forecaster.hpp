#pragma once

#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/forecast/ensemble.hpp"

namespace ddsindy::detail {

inline void check_options(const ForecastOptions& options) {
  require_option(std::isfinite(options.until), "a forecast needs a finite end: set until");
  require_option(options.step >= 0 && std::isfinite(options.step), "the step must be a positive number");
  require_option(std::isfinite(options.from.value_or(0)), "the start must be a finite time");
  require_option(options.level > 0 && options.level <= 0.999,
                 "the level must be above 0 and at most 0.999, as in 0.95");
}

/// From the last sample in equal steps, and the end.
inline std::vector<double> output_times(const ForecastSetting& setting, const ForecastOptions& options) {
  const double step = options.step > 0 ? options.step : setting.sample_step;
  std::vector<double> times = even_times(setting.last_sample(), options.until, step, limits::forecast_rows);
  if (options.until - times.back() > map_slack * step) times.push_back(options.until);
  if (times.size() > 1) times.back() = options.until;
  return times;
}

/// One call of `forecast`.
inline Forecast make_forecast(const Model& model, const Dataset& data, const ForecastOptions& options) {
  constexpr double notable_loss = 0.01;
  check_options(options);
  const ForecastSetting setting(model, data, options);
  Forecast result{output_times(setting, options), {}, setting.warnings, data.time_name, data.dated};
  const double origin = setting.record().origin;
  const auto fail = [&](Outcome outcome, double time) {
    throw SimulationError(failure_text(outcome, time_text(time, data.dated)), time);
  };
  std::vector<double> times = result.times;
  for (double& time : times) time -= origin;

  Ensemble ensemble(setting, std::move(times));
  if (const auto [outcome, time] = ensemble.run(options.level); outcome != Outcome::finished)
    fail(outcome, origin + time);
  if (ensemble.surprised)
    result.warnings.emplace_back(
        "the last sample is far from what the model expects, and was taken as an outlier: check it");
  const std::string lost =
      number_text(std::round(100 * ensemble.lost())) + " % of the possible futures blow up or cannot be simulated";
  if (ensemble.lost() > 0.5) throw Error(lost + ": end the forecast earlier, or fit the model to more data");
  if (ensemble.lost() >= notable_loss)
    result.warnings.push_back(lost + ". They are left out, so the intervals are too narrow: end the forecast earlier");

  result.states.resize(setting.problem->states());
  setting.problem->workers.for_each(count(result.states),
                                    [&](int s) { result.states[s] = ensemble.summary(s, options.level); });
  for (const StateForecast& state : result.states) {
    for (int i = 0; i < count(result.times); ++i) {
      if (!std::isfinite(state.centre[i] + state.lower[i] + state.upper[i])) fail(Outcome::undefined, result.times[i]);
    }
  }
  return result;
}

}  // namespace ddsindy::detail
