#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/selection/final_fit.hpp"

namespace ddsindy::detail {

/// The samples that a plan's likelihood holds.
inline CommonSamples samples_of(const ShootingPlan& plan) {
  CommonSamples samples{.diffuse_starts = plan.likelihood.filtered};
  for (const Segment& segment : plan.layout.segments) {
    for (int o = 0; o < plan.observations(); ++o) {
      const Track& track = (*plan.layout.records)[segment.run].tracks[plan.state_of(o)];
      const std::vector<double>& sampled = plan.problem->data.runs[segment.run].find(track.name)->times();
      std::vector<double>& own = samples.times[{track.name, segment.run}];
      for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i)
        own.push_back(sampled[track.place_of(plan.layout.times[o][i])]);
    }
  }
  for (int s = 0; s < plan.problem->states(); ++s) samples.free_starts += plan.layout.fitted_starts(s);
  if (plan.likelihood.filtered) samples.uncounted_starts = samples.free_starts;
  return samples;
}

/// What compares fits of any kind: the score, on the samples that both predict.
struct Evidence {
  Evidence() = default;

  Evidence(const Leaderboard& board, const Refined& refined)
      : known(true), exact(board.plan().likelihood.screening()), price(board.score().price(refined.winner)) {
    for (int s = 0; s < refined.plan->problem->states(); ++s)
      near_floor = (s == 0 || near_floor) && exact && board.score().near_floor(board.best(), s);
    if (exact) return;
    const bool all = refined.plan->layout.samples() <= long_series;
    const ShootingPlan& plan = all ? *refined.plan : board.plan();
    samples = plan.layout.samples();
    numbers = model_numbers(plan, refined.winner) + noise_numbers(plan);
    price += noise_numbers(plan) * std::log(samples);
    const std::vector<Innovations> innovations = evaluate(plan, all ? refined.winner : board.best()).innovations;
    for (int o = 0; o < count(innovations); ++o) {
      for (const Segment& segment : plan.layout.segments) {
        const Record& record = (*plan.layout.records)[segment.run];
        auto& own = losses[{plan.problem->columns[plan.state_of(o)], segment.run}];
        for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i)
          own.emplace_back(record.time_of(plan.layout.times[o][i]),
                           square(innovations[o].residuals[i]) + innovations[o].normalisers[i]);
        // A fitted start is paid for where it is, as a diffuse one is.
        if (o > 0 || segment.size[o] == 0 || plan.likelihood.filtered) continue;
        const auto starts = static_cast<double>(std::count(segment.free.begin(), segment.free.end(), 1));
        own.end()[-segment.size[o]].second += starts * std::log(samples);
        numbers -= starts;
      }
    }
  }

  /// This score less the other's. What an exact model misses is its numerics, which are no evidence against it.
  [[nodiscard]] double operator-(const Evidence& other) const {
    if (known != other.known || exact != other.exact)
      return std::pair(known, exact) > std::pair(other.known, other.exact) ? -infinity : infinity;
    double difference = price - other.price;
    double common = 0;
    for (const auto& [series, mine] : losses) {
      if (!other.losses.contains(series)) continue;
      const std::vector<std::pair<double, double>>& theirs = other.losses.at(series);
      for (int i = 0, k = 0; i < count(mine) && k < count(theirs);) {
        const double gap = mine[i].first - theirs[k].first;
        const double slack = 8 * epsilon * (std::abs(mine.front().first) + std::abs(mine.back().first));
        if (std::abs(gap) <= slack) {
          difference += mine[i].second - theirs[k].second;
          common += 1;
        }
        if (gap <= slack) ++i;
        if (gap >= -slack) ++k;
      }
    }
    // Each number costs the logarithm of the samples that are compared.
    if (common > 0)
      difference += numbers * std::log(common / samples) - other.numbers * std::log(common / other.samples);
    return difference;
  }

  bool known = false;  ///< False for a fit that was not refined.
  bool exact = false;  ///< See SimulationScore, for both.
  bool near_floor = false;
  double price = 0;
  double samples = 0;
  double numbers = 0;  ///< That were fitted, but for starts.
  /// By state and run: the time of each sample, and -2 log of its density given those before it.
  std::map<std::pair<std::string, int>, std::vector<std::pair<double, double>>> losses;
};

}  // namespace ddsindy::detail
