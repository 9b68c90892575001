#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/data/track.hpp"
#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/report/plot.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

namespace plot_colour {
inline constexpr int model = 0, highlight = 1, censored = 2, data = 6;
inline constexpr int dashed = 7;  ///< Added to a colour.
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

inline std::string time_label(const Dataset& data) {
  return data.dated && data.time_name == "t" ? "date" : data.time_name;
}

/// The range of the values, widened at both ends by `room` times its length.
inline std::pair<double, double> range_around(std::vector<double> values, double room) {
  std::erase_if(values, [](double value) { return std::isnan(value); });
  if (values.empty()) return {0, 0};
  const auto [low, high] = std::minmax_element(values.begin(), values.end());
  return {*low - room * (*high - *low), *high + room * (*high - *low)};
}

/// The plots over time of one state in one run.
class StatePlots {
 public:
  StatePlots(const Fit& fit, const Dataset& data, int run, const Equation& equation)
      : data_(data),
        run_(run),
        equation_(equation),
        fitted_(run < count(fit.runs) ? fit.runs[run] : RunFit{}),
        mixed_(!fit.random.empty()) {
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
    if (const Signal* expected = find(fitted_.expected); expected != nullptr && samples != nullptr) {
      all.push_back(frame("expected", "Data and expected counts", equation_.state));
      all.back().series = {dots("data", samples->sample_times(), samples->sample_values()),
                           {.label = "expected from the counts before",
                            .x = expected->times(),
                            .y = expected->values(),
                            .colour = plot_colour::model}};
      set_censored_apart(samples->sample_censoring(), all.back());
      return;
    }
    const Signal* error = find(fine ? fitted_.curve_errors : fitted_.simulated_error);
    if (samples == nullptr) {
      // A helper such as CL = tcl*exp(c) is one number in each run.
      const auto is_flat = [](const std::vector<double>& values) {
        return std::adjacent_find(values.begin(), values.end(), std::not_equal_to()) == values.end();
      };
      if (fine && !(mixed_ && equation_.kind == EquationKind::renewal && is_flat(simulated->values())))
        add_hidden(*simulated, error, all);
      return;
    }
    Plot plot = frame("simulation", simulated != nullptr ? "Data and simulation" : "Data", equation_.state);
    plot.series.push_back(dots("data", samples->sample_times(), samples->sample_values()));
    for (int k = 0; k < count(outliers_.x); ++k) {
      Plot::Series& shown = plot.series[0];
      const auto first =
          shown.y.begin() + (std::lower_bound(shown.x.begin(), shown.x.end(), outliers_.x[k]) - shown.x.begin());
      if (const auto sample = std::find(first, shown.y.end(), outliers_.y[k]); sample != shown.y.end())
        *sample = not_a_number;
    }
    set_censored_apart(samples->sample_censoring(), plot);
    if (simulated != nullptr) {
      plot.series.push_back(
          {.label = "simulation", .x = simulated->times(), .y = simulated->values(), .colour = plot_colour::model});
      if (error != nullptr) plot.series.push_back(band(*simulated, *error));
      keep_data_legible(plot);
    }
    if (!outliers_.x.empty()) plot.series.push_back(marked_outliers(plot));
    all.push_back(std::move(plot));
  }

  /// With as much of the training part before it as it is long.
  void add_forecast(const std::vector<double>& times, const StateForecast& ahead, std::vector<Plot>& all) const {
    const Signal* samples = find(data_.runs[run_]);
    if (samples == nullptr) return;
    const std::vector<double>& at = samples->sample_times();
    const auto first = std::lower_bound(at.begin(), at.end(), 2 * times.front() - times.back()) - at.begin();
    Plot plot = frame("forecast", "Forecast from the training part", equation_.state);
    plot.series = {dots("data", {at.begin() + first, at.end()},
                        {samples->sample_values().begin() + first, samples->sample_values().end()}),
                   {.label = "forecast", .x = times, .y = ahead.centre, .colour = plot_colour::model},
                   {.label = "95 % interval for new samples",
                    .style = Plot::Style::band,
                    .x = times,
                    .y = ahead.lower,
                    .upper = ahead.upper,
                    .colour = plot_colour::model}};
    if (const std::span censoring(samples->sample_censoring()); !censoring.empty())
      set_censored_apart(censoring.subspan(first), plot);
    keep_data_legible(plot);
    all.push_back(std::move(plot));
  }

  void add_residuals(std::vector<Plot>& all) const {
    const Signal* samples = find(data_.runs[run_]);
    const bool stepwise = find(fitted_.expected) != nullptr;
    const Signal* simulated = find(stepwise ? fitted_.expected : fitted_.simulated);
    if (samples != nullptr && simulated != nullptr) {
      // Each simulated value stands for the sample in its place among those of its time.
      const std::vector<double>& times = simulated->sample_times();
      std::vector<double> misfit(times.size(), not_a_number);
      std::vector<Censoring> censoring(samples->sample_censoring().empty() ? 0 : times.size());
      auto sample = samples->sample_times().begin();
      for (int i = 0; i < count(times); ++i) {
        sample = std::lower_bound(sample, samples->sample_times().end(), times[i]);
        if (sample == samples->sample_times().end() || *sample != times[i]) continue;
        const auto place = sample++ - samples->sample_times().begin();
        misfit[i] = samples->sample_values()[place] - simulated->sample_values()[i];
        if (!censoring.empty()) censoring[i] = samples->sample_censoring()[place];
      }
      all.push_back(around_zero(stepwise ? frame("misfit", "Error of the expected counts", "data \u2212 expected")
                                         : frame("misfit", "Error of the simulation", "data \u2212 simulation"),
                                times, misfit));
      set_censored_apart(censoring, all.back());
    }
    if (const Signal* residuals = find(fitted_.residuals); residuals != nullptr && !stepwise) {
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
              .x_label = time_label(data_),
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

  /// Moves the censored samples from the plot's first series to series of their own.
  static void set_censored_apart(std::span<const Censoring> censoring, Plot& plot) {
    for (const Censoring side : {Censoring::below, Censoring::above}) {
      Plot::Series limits{.label = side == Censoring::below ? "below this limit" : "above this limit",
                          .style = side == Censoring::below ? Plot::Style::below : Plot::Style::above,
                          .colour = plot_colour::censored};
      for (int i = 0; i < count(censoring); ++i) {
        if (censoring[i] != side) continue;
        limits.x.push_back(plot.series[0].x[i]);
        limits.y.push_back(std::exchange(plot.series[0].y[i], not_a_number));
      }
      if (!limits.x.empty()) plot.series.push_back(std::move(limits));
    }
  }

  static Plot around_zero(Plot plot, const std::vector<double>& x, const std::vector<double>& y) {
    plot.series = {dots("", x, y), {.x = {x.front(), x.back()}, .y = {0, 0}, .colour = plot_colour::model}};
    return plot;
  }

  /// If neither the samples nor the simulation are ever negative, the lower end is taken in the logarithm, and so is
  /// never negative either.
  [[nodiscard]] Plot::Series band(const Signal& simulated, const Signal& error) const {
    constexpr double normal_quantile = 1.96;
    const auto never_negative = [](const Signal* signal) {
      constexpr double rounding = 1e-6;
      if (signal == nullptr) return true;
      const auto [least, most] = std::minmax_element(signal->values().begin(), signal->values().end());
      return *least >= -rounding * *most;
    };
    const bool positive = never_negative(&simulated) && never_negative(find(data_.runs[run_]));
    Plot::Series series{.label = "95 % confidence band",
                        .style = Plot::Style::band,
                        .x = simulated.times(),
                        .colour = plot_colour::model};
    const std::vector<double> errors = values_at(error, simulated.times());
    for (int i = 0; i < count(errors); ++i) {
      const double value = simulated.values()[i];
      const double doubt = normal_quantile * errors[i];
      const double above_zero = value > 0 ? value * std::exp(-doubt / value) : 0;
      series.y.push_back(positive ? above_zero : value - doubt);
      series.upper.push_back(value + doubt);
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
    std::vector<double> data = plot.series[0].y;
    for (const Plot::Series& series : plot.series) {
      if (series.colour == plot_colour::censored) data.insert(data.end(), series.y.begin(), series.y.end());
    }
    const auto [lowest, highest] = range_around(std::move(data), 1);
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
  bool mixed_;
  std::optional<double> train_end_;
  Plot::Series outliers_{.label = "outliers, left out", .style = Plot::Style::points, .colour = plot_colour::highlight};
};

}  // namespace ddsindy::detail
