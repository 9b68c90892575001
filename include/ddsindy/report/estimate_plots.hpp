#pragma once

// The plots of single estimates: profile likelihoods, and the runs' values of a random effect.

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/distributions.hpp"
#include "ddsindy/report/estimate_text.hpp"
#include "ddsindy/report/state_plots.hpp"

namespace ddsindy::detail {

inline void add_profile_plot(const Estimate& estimate, const std::string& subject, bool posterior,
                             std::vector<Plot>& all) {
  constexpr double log_ratio = 50;  // Of the ends of a profile, beyond which its axis is logarithmic.
  constexpr double headroom = 2.5;  // In thresholds. A steeper flank leaves the plot.
  if (!estimate.profile || estimate.profile->at.empty()) return;
  const ProfileCurve& curve = *estimate.profile;
  const double first = curve.at.front();
  const double last = curve.at.back();
  const double threshold = curve.threshold;
  Plot plot{.name = plot_name("profile", estimate.name),
            .title = "Profile: " + subject,
            .x_label = subject,
            .y_label = posterior ? "rise of \u22122 log posterior" : "rise of \u22122 log likelihood",
            .log_x = !estimate.dated && first > 0 && last > log_ratio * first,
            .dated = estimate.dated,
            .series = {{.label = "profile",
                        .style = Plot::Style::marked_line,
                        .x = curve.at,
                        .y = curve.rise,
                        .colour = plot_colour::model},
                       {.label = "threshold",
                        .x = {first, last},
                        .y = {threshold, threshold},
                        .colour = plot_colour::dashed + plot_colour::highlight}}};
  if (const auto& interval = estimate.interval) {
    plot.series.push_back({.label = "95 % interval",
                           .style = Plot::Style::band,
                           .x = {std::clamp(interval->lower, first, last), std::clamp(interval->upper, first, last)},
                           .y = {0, 0},
                           .upper = {threshold, threshold},
                           .colour = plot_colour::model});
    if (interval->open_below || interval->open_above)
      plot.title += interval->open_below && interval->open_above ? ", no limit" : ", one-sided";
  }
  if (threshold > 0 && *std::max_element(curve.rise.begin(), curve.rise.end()) > headroom * threshold) {
    plot.y_min = -0.06 * headroom * threshold;
    plot.y_max = headroom * threshold;
  }
  all.push_back(std::move(plot));
}

inline void add_profile_plots(const Fit& fit, std::vector<Plot>& all) {
  const bool posterior = !fit.model.priors.empty();
  for (const Estimate& own : fit.unknowns) add_profile_plot(own, own.name, posterior, all);
  for (const Estimate& own : fit.derived) add_profile_plot(own, own.name, posterior, all);
  for (const Estimate& own : fit.random) add_profile_plot(own, "standard deviation of " + own.name, posterior, all);
}

/// A normal quantile plot of each effect. Shrinkage makes the points flatter than the line of its distribution.
inline void add_random_effect_plots(const Fit& fit, std::vector<Plot>& all) {
  for (const Estimate& effect : fit.random) {
    Plot::Series runs{
        .label = "runs", .style = Plot::Style::points, .y = sorted_run_values(effect), .colour = plot_colour::data};
    if (runs.y.empty()) continue;
    for (int k = 0; k < count(runs.y); ++k) runs.x.push_back(normal_quantile((k + 0.5) / count(runs.y)));
    const double end = runs.x.back();
    all.push_back({.name = plot_name("random", effect.name),
                   .title = "Random effect: " + effect.name,
                   .x_label = "normal quantile",
                   .y_label = effect.name,
                   .series = {std::move(runs),
                              {.label = "fitted distribution",
                               .x = {-end, end},
                               .y = {-end * effect.value, end * effect.value},
                               .colour = plot_colour::model}}});
  }
}

}  // namespace ddsindy::detail
