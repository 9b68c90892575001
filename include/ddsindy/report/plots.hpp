#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/core/config.hpp"
#include "ddsindy/identify/fit.hpp"
#include "ddsindy/report/plot.hpp"

namespace ddsindy {
namespace detail {

namespace plot_colour {
inline constexpr int model = 0, highlight = 1, data = 6;
}  // namespace plot_colour

/// `kind`, then the subject's letters and digits. In lower case, as some file systems ignore the difference.
inline std::string plot_name(std::string_view kind, std::string_view subject) {
  std::string name(kind);
  bool apart = true;
  for (const char c : lower_case(subject.substr(0, 24))) {
    const bool kept = is_digit(c) || (c >= 'a' && c <= 'z');
    if (kept) name.append(apart ? "-" : "").push_back(c);
    apart = !kept;
  }
  return name;
}

/// A run's name without its folders, which mean nothing to the reader of a report.
inline std::string run_label(const std::string& name) {
  const bool file = name.find('.', name.rfind('/')) != std::string::npos;
  return file ? name.substr(name.rfind('/') + 1) : name;
}

/// The range of the values, widened at both ends by `room` times its length.
inline std::pair<double, double> range_around(std::vector<double> values, double room) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return {0, 0};
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  return {*low - room * (*high - *low), *high + room * (*high - *low)};
}

/// `signal` at those of `times` that it has, and NaN at the others.
inline std::vector<double> values_at(const Signal& signal, const std::vector<double>& times) {
  std::vector<double> values(times.size(), not_a_number);
  for (int i = 0, k = 0; i < count(times); ++i) {
    while (k < signal.size() && signal.times()[k] < times[i]) ++k;
    if (k < signal.size() && signal.times()[k] == times[i]) values[i] = signal.values()[k];
  }
  return values;
}

/// The plots over time of one state in one run.
class StatePlots {
 public:
  StatePlots(const Fit& fit, const Dataset& data, int run, const Equation& equation)
      : data_(data), run_(run), equation_(equation), fitted_(run < count(fit.runs) ? fit.runs[run] : RunFit{}) {
    if (run < count(fit.runs)) train_end_ = fitted_.train_end;
    for (const Outlier& outlier : fit.outliers) {
      if (outlier.run != run || outlier.column != equation.state) continue;
      outliers_.x.push_back(outlier.time);
      outliers_.y.push_back(outlier.value);
    }
  }

  /// The samples, and what there is of the simulation and its band.
  void add_simulation(std::vector<Plot>& all) const {
    const Signal* samples = find(data_.runs[run_]);
    const bool fine = find(fitted_.curves) != nullptr;
    const Signal* simulated = find(fine ? fitted_.curves : fitted_.simulated);
    const Signal* error = find(fine ? fitted_.curve_errors : fitted_.simulated_error);
    if (samples == nullptr) {
      if (fine) add_hidden(*simulated, error, all);
      return;
    }
    Plot plot = frame("simulation", simulated != nullptr ? "Data and simulation" : "Data", equation_.state);
    plot.series.push_back(dots("data", samples->times(), samples->values()));
    for (int i = 0; i < samples->size(); ++i) {
      if (std::binary_search(outliers_.x.begin(), outliers_.x.end(), samples->times()[i]))
        plot.series[0].y[i] = not_a_number;
    }
    if (simulated != nullptr) {
      plot.series.push_back(
          {.label = "simulation", .x = simulated->times(), .y = simulated->values(), .colour = plot_colour::model});
      if (error != nullptr) plot.series.push_back(band(*simulated, *error));
      keep_data_legible(plot);
    }
    if (!outliers_.x.empty()) plot.series.push_back(marked_outliers(plot));
    all.push_back(std::move(plot));
  }

  void add_residuals(std::vector<Plot>& all) const {
    const Signal* samples = find(data_.runs[run_]);
    const Signal* simulated = find(fitted_.simulated);
    if (samples != nullptr && simulated != nullptr) {
      std::vector<double> misfit = values_at(*samples, simulated->times());
      for (int i = 0; i < count(misfit); ++i) misfit[i] -= simulated->values()[i];
      all.push_back(around_zero(frame("misfit", "Error of the simulation", "data \u2212 simulation"),
                                simulated->times(), misfit));
    }
    if (const Signal* residuals = find(fitted_.residuals)) {
      all.push_back(around_zero(frame("residuals", "Residuals of the equation", "left side \u2212 right side"),
                                residuals->times(), residuals->values()));
    }
  }

 private:
  void add_hidden(const Signal& simulated, const Signal* error, std::vector<Plot>& all) const {
    Plot plot = frame("hidden", "Hidden state", equation_.state);
    plot.series.push_back(
        {.label = "simulation", .x = simulated.times(), .y = simulated.values(), .colour = plot_colour::model});
    if (error != nullptr) plot.series.push_back(band(simulated, *error));
    keep_data_legible(plot);
    all.push_back(std::move(plot));
  }

  [[nodiscard]] const Signal* find(const Run& run) const {
    const Signal* signal = run.find(equation_.state);
    return signal != nullptr && signal->size() > 0 ? signal : nullptr;
  }

  [[nodiscard]] Plot frame(std::string_view kind, const std::string& title, const std::string& y_label) const {
    Plot plot{.name = plot_name(kind, equation_.state),
              .title = title + ": " + equation_.state,
              .x_label = data_.dated && data_.time_name == "t" ? "date" : data_.time_name,
              .y_label = y_label,
              .dated = data_.dated,
              .validation_from = train_end_};
    if (data_.runs.size() > 1) {
      const std::string& name = data_.runs[run_].name;
      plot.name += "-run" + std::to_string(run_ + 1);
      plot.title += ", " + (name.empty() ? "run " + std::to_string(run_ + 1) : run_label(name));
    }
    return plot;
  }

  static Plot::Series dots(const std::string& label, const std::vector<double>& x, const std::vector<double>& y) {
    return {.label = label, .style = Plot::Style::points, .x = x, .y = y, .colour = plot_colour::data};
  }

  static Plot around_zero(Plot plot, const std::vector<double>& x, const std::vector<double>& y) {
    plot.series = {dots("", x, y), {.x = {x.front(), x.back()}, .y = {0, 0}, .colour = plot_colour::model}};
    return plot;
  }

  static Plot::Series band(const Signal& simulated, const Signal& error) {
    Plot::Series series{.label = "95 % confidence band",
                        .style = Plot::Style::band,
                        .x = simulated.times(),
                        .colour = plot_colour::model};
    const std::vector<double> errors = values_at(error, simulated.times());
    for (int i = 0; i < count(errors); ++i) {
      series.y.push_back(simulated.values()[i] - 1.96 * errors[i]);
      series.upper.push_back(simulated.values()[i] + 1.96 * errors[i]);
    }
    return series;
  }

  /// Those far outside the other samples are drawn at the edge, so that they do not flatten the plot.
  [[nodiscard]] Plot::Series marked_outliers(const Plot& plot) const {
    Plot::Series marks = outliers_;
    const auto [lowest, highest] = range_around(plot.series[0].y, 0.25);
    for (double& y : marks.y) y = std::clamp(y, lowest, highest);
    if (marks.y != outliers_.y) marks.label += " (far ones at the edge)";
    return marks;
  }

  /// A simulation or a band that runs away leaves the plot, rather than flatten the data, which come first.
  static void keep_data_legible(Plot& plot) {
    const auto [lowest, highest] = range_around(plot.series[0].y, 1);
    if (lowest == highest || highest - lowest > 1e290) return;
    for (const Plot::Series& series : plot.series) {
      for (int i = 0; i < count(series.y); ++i) {
        if (series.y[i] < lowest) plot.y_min = lowest;
        if ((series.upper.empty() ? series.y : series.upper)[i] > highest) plot.y_max = highest;
      }
    }
  }

  const Dataset& data_;
  int run_;
  const Equation& equation_;
  RunFit fitted_;
  std::optional<double> train_end_;
  Plot::Series outliers_{.label = "outliers, left out", .style = Plot::Style::points, .colour = plot_colour::highlight};
};

inline double windowed_weight(const KernelShape& kernel, double sigma) {
  return sigma >= -kernel.oldest && sigma <= -kernel.youngest ? kernel.weight(sigma) : 0;
}

/// Even steps from before the window to the present, or only around a window that is narrow for its age. The
/// window's ends are there twice, from within and from without, so that a jump is upright.
inline std::vector<double> kernel_grid(const KernelShape& kernel) {
  constexpr int steps = 1500;
  const double length = kernel.oldest - kernel.youngest;
  const double from = -kernel.oldest - (kernel.youngest > 0 ? 0.25 : 0.04) * length;
  const double to = kernel.youngest > 9 * length ? -kernel.youngest + 0.25 * length : 0;
  std::vector<double> grid{std::nextafter(-kernel.oldest, -infinity), -kernel.oldest};
  if (kernel.youngest > 0) grid.insert(grid.end(), {-kernel.youngest, std::nextafter(-kernel.youngest, 0.0)});
  for (int i = 0; i <= steps; ++i) grid.push_back(to + (from - to) * i / steps);
  std::sort(grid.begin(), grid.end());
  return grid;
}

/// At each sigma, the middle 95 % of the drawn kernels. They differ in their windows too.
inline Plot::Series kernel_band(const std::vector<KernelShape>& draws, const std::vector<double>& grid) {
  Plot::Series band{
      .label = "95 % confidence band", .style = Plot::Style::band, .x = grid, .colour = plot_colour::model};
  for (const double sigma : grid) {
    std::vector<double> weights;
    for (const KernelShape& draw : draws) {
      const double weight = windowed_weight(draw, sigma);
      if (std::isfinite(weight)) weights.push_back(weight);
    }
    std::sort(weights.begin(), weights.end());
    const int tail = count(weights) / 40;
    band.y.push_back(weights.empty() ? not_a_number : weights[tail]);
    band.upper.push_back(weights.empty() ? not_a_number : weights[count(weights) - 1 - tail]);
  }
  return band;
}

inline void add_kernel_plots(const Fit& fit, const Dataset& data, std::vector<Plot>& all) {
  const std::vector<KernelShape> shapes = kernels(fit.model);
  std::vector<std::vector<KernelShape>> draws(shapes.size());
  for (const Model& model : fit.draws) {
    const std::vector<KernelShape> drawn = kernels(model);
    for (int k = 0; k < count(shapes) && drawn.size() == shapes.size(); ++k) draws[k].push_back(drawn[k]);
  }
  for (int k = 0; k < count(shapes); ++k) {
    const KernelShape& kernel = shapes[k];
    const double length = kernel.oldest - kernel.youngest;
    if (kernel.discrete || !std::isfinite(length) || length <= 0) continue;
    Plot::Series curve{.label = "kernel", .x = kernel_grid(kernel), .colour = plot_colour::model};
    for (const double sigma : curve.x) curve.y.push_back(windowed_weight(kernel, sigma));
    Plot plot{.name = "kernel-" + std::to_string(k + 1),
              .title = "Kernel " + std::to_string(k + 1) + ", in the equation of " + kernel.state,
              .x_label = data.dated ? "\u03C3 (days)" : "\u03C3",
              .y_label = "weight",
              .series = {curve}};
    if (draws[k].size() > 1) plot.series.push_back(kernel_band(draws[k], curve.x));
    all.push_back(std::move(plot));
  }
}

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

/// The plots of a fit by subject, for its first `runs` runs.
struct FitPlots {
  std::vector<Plot> simulations;
  std::vector<Plot> kernels;
  std::vector<Plot> residuals;
  std::vector<Plot> sizes;
  std::vector<Plot> search;

  FitPlots(const Fit& fit, const Dataset& data, int runs) {
    if (!fit.runs.empty() && fit.runs.size() != data.runs.size()) {
      throw OptionError("the fit has " + std::to_string(fit.runs.size()) + " runs and the data have " +
                        std::to_string(data.runs.size()) + ": pass the data that were fitted");
    }
    for (int run = 0; run < std::min(runs, count(data.runs)); ++run) {
      for (const Equation& equation : fit.model.equations) {
        const StatePlots state(fit, data, run, equation);
        state.add_simulation(simulations);
        state.add_residuals(residuals);
      }
    }
    std::stable_partition(simulations.begin(), simulations.end(),
                          [](const Plot& plot) { return !plot.name.starts_with("hidden"); });
    add_kernel_plots(fit, data, kernels);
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

  std::array<std::vector<Plot>*, 5> groups() { return {&simulations, &kernels, &residuals, &sizes, &search}; }
};

}  // namespace detail

/// Every plot that the fit has the contents for. `data` are those that were fitted.
DDSINDY_API std::vector<Plot> plots(const Fit& fit, const Dataset& data);

#ifdef DDSINDY_DEFINE_REPORTS
DDSINDY_API std::vector<Plot> plots(const Fit& fit, const Dataset& data) {
  detail::FitPlots grouped(fit, data, detail::count(data.runs));
  std::vector<Plot> all;
  for (std::vector<Plot>* group : grouped.groups()) {
    for (Plot& plot : *group) all.push_back(std::move(plot));
  }
  return all;
}
#endif

}  // namespace ddsindy
