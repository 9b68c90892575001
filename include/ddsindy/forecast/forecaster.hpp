#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/forecast/ensemble.hpp"

namespace ddsindy::detail {

/// One call of `forecast`.
class Forecaster {
 public:
  Forecaster(const Model& model, const Dataset& data, const ForecastOptions& options)
      : options_(checked(options)),
        setting_(model, data, options),
        slots_(setting_),
        workers_(options.threads),
        result_{.warnings = setting_.warnings, .time_name = data.time_name, .dated = data.dated} {}

  Forecast run() && {
    constexpr double notable_loss = 0.01;
    const std::vector<double> times = output_times();
    check_samples();
    tabulate(times);
    const Assimilation known = assimilate(true);
    if (known.surprised)
      result_.warnings.emplace_back(
          "the last sample is far from what the model expects, and was taken as an outlier: check it");
    Ensemble ensemble(setting_, slots_, responses_.get(), known, times);
    if (const auto [outcome, time] = ensemble.run(options_.level, workers_); outcome != Outcome::finished)
      fail(outcome, time);
    const std::string lost =
        number_text(std::round(100 * ensemble.lost())) + " % of the possible futures blow up or cannot be simulated";
    if (ensemble.lost() > 0.5) throw Error(lost + ": end the forecast earlier, or fit the model to more data");
    if (ensemble.lost() >= notable_loss)
      result_.warnings.push_back(lost +
                                 ". They are left out, so the intervals are too narrow: end the forecast earlier");
    result_.states.resize(setting_.size());
    workers_.for_each(setting_.size(), [&](int s) { result_.states[s] = ensemble.summary(s, options_.level); });
    for (const StateForecast& state : result_.states) {
      for (int i = 0; i < count(times); ++i) {
        if (!std::isfinite(state.centre[i] + state.lower[i] + state.upper[i])) fail(Outcome::undefined, times[i]);
      }
    }
    return std::move(result_);
  }

  /// See predictive_losses.
  SampleLosses losses() && {
    tabulate({});
    const Assimilation known = assimilate(false);
    SampleLosses all;
    for (int k = 0; k < count(known.losses); ++k) {
      const std::vector<Sample>& samples = setting_.samples[known.steps[k].node];
      for (int i = 0; i < count(samples); ++i)
        all[{setting_.bound.columns[samples[i].state], samples[i].time}] = known.losses[k][i];
    }
    return all;
  }

 private:
  static ForecastOptions checked(const ForecastOptions& options) {
    require_option(std::isfinite(options.until), "a forecast needs a finite end: set until");
    require_option(options.step >= 0 && std::isfinite(options.step), "the step must be a positive number");
    require_option(std::isfinite(options.from.value_or(0)), "the start must be a finite time");
    require_option(options.level > 0 && options.level <= 0.999,
                   "the level must be above 0 and at most 0.999, as in 0.95");
    return options;
  }

  /// Also puts them into the result, on the data's clock.
  std::vector<double> output_times() {
    const double origin = setting_.record.origin;
    const double step = options_.step > 0 ? options_.step : setting_.sample_step;
    result_.times = even_times(origin, options_.until, step, limits::forecast_rows);
    if (options_.until - result_.times.back() > map_slack * step) result_.times.push_back(options_.until);
    if (result_.times.size() > 1) result_.times.back() = options_.until;
    std::vector<double> times = result_.times;
    for (double& time : times) time -= origin;
    return times;
  }

  void check_samples() {
    constexpr int fewest = 3;
    for (int s = 0; s < setting_.size(); ++s) {
      const StateSetting& state = setting_.states[s];
      const int samples = filtered_samples(setting_, s);
      if (!state.measured || samples >= NoiseEstimation::enough_samples) continue;
      const std::string& name = setting_.bound.columns[s];
      const std::string few =
          "'" + name + "' has only " + std::to_string(samples) + " samples after the memory that the model starts from";
      if (state.scatter) {
        result_.warnings.push_back(
            few + ", so its noise is the model's own, and the intervals allow for no further error of the model");
      } else if (samples < fewest && state.kind != NoiseKind::poisson) {
        throw Error(few + ", too few to tell its noise: give more, or add a line such as 'scatter " + name_text(name) +
                    " = 0.1' to the model");
      }
    }
  }

  void tabulate(std::vector<double> times) {
    if (!setting_.system.feeds_forward() || !setting_.system.program.moving.empty() || setting_.map) return;
    times.insert(times.end(), setting_.nodes.begin(), setting_.nodes.end());
    for (const double node : Ensemble::future_nodes(setting_)) times.push_back(node);
    for (const std::vector<Sample>& some : setting_.samples) {
      for (const Sample& sample : some) times.push_back(sample.time);
    }
    responses_ = std::make_unique<const Responses>(setting_, std::move(times));
  }

  Assimilation assimilate(bool lasting) {
    std::array<Assimilation, 2> found;
    workers_.for_each(
        2, [&](int k) { found[k] = NoiseEstimation(setting_, slots_, responses_.get(), lasting).run(k == 1); });
    const Assimilation& best = found[found[0].loss < found[1].loss ? 0 : 1];
    if (best.outcome != Outcome::finished) fail(best.outcome, best.failed_at);
    Assimilation known = Assimilator(setting_, slots_, responses_.get()).run(best.noise, true);
    if (!(known.loss < infinity)) fail(Outcome::undefined, 0);
    return known;
  }

  [[noreturn]] void fail(Outcome outcome, double offset) const {
    const double time = setting_.record.origin + offset;
    throw SimulationError(failure_text(outcome, time_text(time, setting_.dated)), time);
  }

  ForecastOptions options_;
  ForecastSetting setting_;
  Slots slots_;
  Workers workers_;
  std::unique_ptr<const Responses> responses_;
  Forecast result_;
};

}  // namespace ddsindy::detail
