#pragma once

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/report/plot.hpp"
#include "ddsindy/results/fit.hpp"

#ifdef DDSINDY_DEFINE_REPORT
#include "ddsindy/report/estimate_plots.hpp"
#include "ddsindy/report/function_plots.hpp"
#endif

namespace ddsindy {

/// Limits on the forecasts in a report. One that does not end in time is left out, with a remark.
struct ReportOptions {
  double time_budget = 0;  ///< Seconds for all of them; 0 for no limit.
  int threads = 0;
  ProgressCallback progress{};  ///< Return false to leave out the rest.
};

namespace detail {

/// The plots of a fit by subject, for its first `runs` runs.
struct FitPlots {
  std::vector<Plot> simulations;
  std::vector<Plot> forecasts;
  std::vector<Plot> functions;
  std::vector<Plot> profiles;
  std::vector<Plot> random_effects;
  std::vector<Plot> kernels;
  std::vector<std::string> remarks;  ///< On the forecasts.
  std::vector<Plot> residuals;
  std::vector<Plot> sizes;
  std::vector<Plot> search;

  FitPlots(const Fit& fit, const Dataset& data, int runs, const ReportOptions& options);

  std::array<std::vector<Plot>*, 9> groups() {
    return {&simulations, &forecasts, &functions, &profiles, &random_effects, &kernels, &residuals, &sizes, &search};
  }
};

}  // namespace detail

/// Every plot that the fit has the contents for. `data` are those that were fitted.
std::vector<Plot> plots(const Fit& fit, const Dataset& data, const ReportOptions& options = {});

#ifdef DDSINDY_DEFINE_REPORT

namespace detail {

/// Whether the values are positive and span orders of magnitude.
inline bool wants_log_axis(const std::vector<double>& values) {
  double least = infinity;
  double most = 0;
  for (const double value : values) {
    if (!std::isfinite(value)) continue;
    least = std::min(least, value);
    most = std::max(most, value);
  }
  return least > 0 && most > 10 * least;
}

inline void add_size_plots(const Fit& fit, std::vector<Plot>& all) {
  for (int e = 0; e < std::min(count(fit.equations), count(fit.model.equations)); ++e) {
    const Equation& equation = fit.model.equations[e];
    if (fit.equations[e].path.size() < 2) continue;
    Plot::Series best{.label = "best of each size", .style = Plot::Style::marked_line};
    Plot::Series chosen{.label = "size chosen", .style = Plot::Style::marked_line, .colour = plot_colour::highlight};
    for (const SizeError& size : fit.equations[e].path) {
      best.x.push_back(size.terms);
      best.y.push_back(size.rmse);
      if (size.terms != count(equation.terms)) continue;
      chosen.x = {best.x.back()};
      chosen.y = {best.y.back()};
    }
    all.push_back({.name = plot_name("terms", equation.state),
                   .title = "Error against number of terms: " + equation.state,
                   .x_label = "terms",
                   .y_label = "RMS residual in training",
                   .log_y = wants_log_axis(best.y),
                   .series = {best}});
    if (!chosen.x.empty()) all.back().series.push_back(chosen);
  }
}

inline void add_search_plots(const Fit& fit, std::vector<Plot>& all) {
  if (fit.iterations.size() < 2) return;
  Plot::Series best{.label = "best so far", .style = Plot::Style::marked_line};
  for (const SearchStep& step : fit.iterations) {
    best.x.push_back(step.calls);
    best.y.push_back(step.cost);
  }
  all.push_back({.name = "search",
                 .title = "Search: cost",
                 .x_label = "regressions",
                 .y_label = "cost",
                 .log_y = wants_log_axis(best.y),
                 .series = {best}});
  // Unknowns have units of their own, so each gets its own axis.
  for (int u = 0; u < count(fit.unknowns); ++u) {
    const Estimate& unknown = fit.unknowns[u];
    best.y.clear();
    for (const SearchStep& step : fit.iterations) {
      best.y.push_back(u < count(step.values) ? step.values[u] : not_a_number);
    }
    const Plot::Series estimate{
        .label = "final estimate", .x = {best.x.front(), best.x.back()}, .y = {unknown.value, unknown.value}};
    all.push_back({.name = plot_name("search", unknown.name),
                   .title = "Search: " + unknown.name,
                   .x_label = "regressions",
                   .y_label = unknown.name,
                   .series = {best, estimate}});
  }
}

/// The forecast over a run's validation part, from its training part. None if there is no such part, or if it fails.
inline std::optional<Forecast> validation_forecast(const Fit& fit, const Dataset& data, int run,
                                                   const ReportOptions& limits, std::vector<std::string>& remarks) {
  constexpr int most_rows = 1'000;  // One for each pixel.
  if (run >= count(fit.runs) || !fit.explained) return {};
  ForecastOptions options{.until = -infinity,
                          .run = run,
                          .from = fit.runs[run].train_end,
                          .threads = limits.threads,
                          .time_budget = limits.time_budget,
                          .progress = limits.progress};
  for (const Equation& equation : fit.model.equations) {
    const Signal* samples = data.runs[run].find(equation.state);
    if (samples == nullptr || samples->size() == 0 || samples->times().back() <= fit.runs[run].train_end) continue;
    options.until = std::max(options.until, samples->times().back());
    const auto later = samples->times().end() -
                       std::upper_bound(samples->times().begin(), samples->times().end(), fit.runs[run].train_end);
    if (later > most_rows) options.step = (options.until - fit.runs[run].train_end) / most_rows;
  }
  if (options.until == -infinity) return {};
  try {
    Forecast ahead = forecast(fit.model, data, options);
    for (const std::string& warning : ahead.warnings) add_once(remarks, warning);
    return ahead;
  } catch (const Error& error) {
    add_once(remarks, std::string("no forecast could be made: ") + error.what());
    return {};
  }
}

DDSINDY_INLINE FitPlots::FitPlots(const Fit& fit, const Dataset& data, int runs, const ReportOptions& options) {
  const auto started = std::chrono::steady_clock::now();
  if (!fit.runs.empty() && fit.runs.size() != data.runs.size()) {
    throw OptionError("the fit has " + std::to_string(fit.runs.size()) + " runs and the data have " +
                      std::to_string(data.runs.size()) + ": pass the data that were fitted");
  }
  for (int run = 0; run < std::min(runs, count(data.runs)); ++run) {
    ReportOptions left = options;
    left.time_budget = time_left(options.time_budget, started);
    const bool late = options.time_budget > 0 &&
                      std::chrono::steady_clock::now() - started > std::chrono::duration<double>(options.time_budget);
    if (late) add_once(remarks, "the time budget ran out, so some forecasts are left out");
    const std::optional<Forecast> ahead = late ? std::nullopt : validation_forecast(fit, data, run, left, remarks);
    for (const Equation& equation : fit.model.equations) {
      const StatePlots state(fit, data, run, equation);
      state.add_simulation(simulations);
      if (ahead) state.add_forecast(ahead->times, ahead->state(equation.state), forecasts);
      state.add_residuals(residuals);
    }
  }
  std::stable_partition(simulations.begin(), simulations.end(),
                        [](const Plot& plot) { return !plot.name.starts_with("hidden"); });
  add_function_plots(fit, data, false, functions);
  add_function_plots(fit, data, true, kernels);
  add_kernel_plots(fit, data, kernels);
  add_profile_plots(fit, profiles);
  add_random_effect_plots(fit, random_effects);
  add_size_plots(fit, sizes);
  add_search_plots(fit, search);
  std::set<std::string> taken;
  for (std::vector<Plot>* group : groups()) {
    for (Plot& plot : *group) {
      const std::string stem = plot.name;
      for (int n = 2; !taken.insert(plot.name).second; ++n) plot.name = stem + '-' + std::to_string(n);
    }
  }
}

}  // namespace detail

DDSINDY_INLINE std::vector<Plot> plots(const Fit& fit, const Dataset& data, const ReportOptions& options) {
  detail::FitPlots grouped(fit, data, detail::count(data.runs), options);
  std::vector<Plot> all;
  for (std::vector<Plot>* group : grouped.groups()) {
    for (Plot& plot : *group) all.push_back(std::move(plot));
  }
  return all;
}

#endif

}  // namespace ddsindy
