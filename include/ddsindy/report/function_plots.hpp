#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/report/periodic_functions.hpp"
#include "ddsindy/report/state_plots.hpp"

namespace ddsindy::detail {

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
    const auto is_kernel = [&](const FunctionEstimate& function) {
      return function.argument == "sigma" &&
             kernel.text.find('(' + name_text(function.name) + "(sigma)*") != std::string::npos;
    };
    if (std::any_of(fit.functions.begin(), fit.functions.end(), is_kernel)) continue;
    Plot::Series curve{.label = "kernel", .x = kernel_grid(kernel), .colour = plot_colour::model};
    for (const double sigma : curve.x) curve.y.push_back(windowed_weight(kernel, sigma));
    Plot plot{.name = "kernel-" + std::to_string(k + 1),
              .title = "Kernel " + std::to_string(k + 1) + ", in the equation of " + kernel.state,
              .x_label = data.dated ? "\u03C3 (days)" : "\u03C3",
              .y_label = "weight",
              .series = {curve}};
    if (const Plot::Series band = kernel_band(draws[k], curve.x); draws[k].size() > 1 && band.y != band.upper)
      plot.series.push_back(band);
    all.push_back(std::move(plot));
  }
}

/// A function of age is a kernel, and has its plot among those.
inline void add_function_plots(const Fit& fit, const Dataset& data, bool of_age, std::vector<Plot>& all) {
  for (const FunctionEstimate& function : fit.functions) {
    if ((function.argument == "sigma") != of_age) continue;
    const bool of_time = function.argument == "t";
    const std::string argument = of_age ? "\u03C3" : function.argument;
    const std::string call = function.name + '(' + argument + ')';
    all.push_back(
        {.name = plot_name("function", function.name),
         .title = (of_age ? "Kernel: " : "Function: ") + call,
         .x_label = of_time ? time_label(data) : argument + (of_age && data.dated ? " (days)" : ""),
         .y_label = call,
         .dated = of_time && data.dated,
         .series = {{.label = "estimate", .x = function.at, .y = function.value, .colour = plot_colour::model},
                    {.label = "95 % confidence band",
                     .style = Plot::Style::band,
                     .x = function.at,
                     .y = function.lower,
                     .upper = function.upper,
                     .colour = plot_colour::model}}});
    if (const auto repeats = periodicity_of(function, fit.model, data)) {
      all.back().title += ", " + period_text(*repeats);
      Plot::Series levels{.style = Plot::Style::points, .colour = plot_colour::model};
      for (const int i : repeats->levels) {
        levels.x.push_back(function.at[i]);
        levels.y.push_back(function.value[i]);
      }
      if (!levels.x.empty()) all.back().series.push_back(std::move(levels));
      continue;
    }
    // On the axis of the data, under whose plot it stands.
    const Signal* samples =
        of_time && data.runs.size() == 1 ? data.runs[0].find(fit.model.equations[0].state) : nullptr;
    if (samples != nullptr && samples->size() > 0) {
      all.back().series.push_back({.style = Plot::Style::points,
                                   .x = {samples->times().front(), samples->times().back()},
                                   .y = {not_a_number, not_a_number}});
    }
  }
}

}  // namespace ddsindy::detail
