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

/// One call of `forecast`.
inline Forecast make_forecast(const Model& model, const Dataset& data, const ForecastOptions& options) try {
  constexpr double notable_loss = 0.01;
  check_options(options);
  const ForecastSetting setting(model, data, options);
  Forecast result{setting.output_times(), {}, setting.warnings, data.time_name, data.dated, data.calendar};
  const auto fail = [&](Outcome outcome, double time) {
    throw SimulationError(failure_text(outcome, time_text(time, data)), time);
  };
  std::vector<double> times = result.times;
  for (double& time : times) time = setting.record().elapsed(time);
  Ensemble ensemble(setting, std::move(times));
  if (const auto [outcome, time] = ensemble.run(options.level); outcome != Outcome::finished)
    fail(outcome, setting.record().time_of(time));
  if (ensemble.cut_short) {
    result.warnings.push_back("the forecast was stopped early, after " + std::to_string(ensemble.size()) +
                              " members of its ensemble, so the ends of its intervals are rough");
  }
  if (ensemble.surprised)
    result.warnings.emplace_back(
        "the last sample is far from what the model expects, and was taken as an outlier: check it");
  const std::string lost = std::to_string(ensemble.lost()) + " of the " + std::to_string(ensemble.size()) +
                           " members of the ensemble blow up, stall or cannot be simulated";
  if (2 * ensemble.lost() > ensemble.size())
    throw Error(lost + ": end the forecast earlier, or fit the model to more data");
  if (ensemble.lost() > 0) {
    result.warnings.push_back(lost + ". They are left out" +
                              (ensemble.lost() >= notable_loss * ensemble.size()
                                   ? ", so the intervals are too narrow: end the forecast earlier"
                                   : ""));
  }
  result.states.resize(setting.problem->states());
  setting.problem->workers.for_each(count(result.states),
                                    [&](int s) { result.states[s] = ensemble.summary(s, options.level); });
  for (const StateForecast& state : result.states) {
    for (int i = 0; i < count(result.times); ++i) {
      if (!std::isfinite(state.centre[i] + state.lower[i] + state.upper[i])) fail(Outcome::undefined, result.times[i]);
    }
  }
  return result;
} catch (const Overdue&) {
  throw Error("the forecast was stopped before it had enough members: give it longer, or end it earlier");
}

}  // namespace ddsindy::detail
