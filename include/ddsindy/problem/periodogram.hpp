#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <numeric>
#include <vector>

#include "ddsindy/problem/problem.hpp"

namespace ddsindy::detail {

/// If the unknown sets the frequency of a sine or cosine of the time, its values at the periodogram's highest peaks.
std::vector<double> frequency_hints(const Problem& problem, int unknown);

#ifdef DDSINDY_DEFINE_PROBLEM

/// Of each run. They make a peak sharp enough for least squares to climb.
inline constexpr int periodogram_samples = 2000;

/// The power of a state's rate, or of a renewal state itself, at an angular frequency, over all runs.
inline double periodogram(const Problem& problem, int state, double frequency) {
  double power = 0;
  for (const Record& record : problem.training) {
    const Track& track = record.tracks[state];
    const int size = std::min(track.size(), periodogram_samples);
    const double mean = std::accumulate(track.samples.begin(), track.samples.begin() + size, 0.0) / std::max(size, 1);
    std::complex<double> sum = 0;
    for (int i = 1; i < size; ++i) {
      const double level = problem.differential(state) ? track.samples[i - 1] : mean;
      sum += (track.samples[i] - level) * std::polar(1.0, frequency * track.times()[i]);
    }
    power += std::norm(sum) / (square(track.scale()) * std::max(size, 1));
  }
  return power;
}

DDSINDY_INLINE std::vector<double> frequency_hints(const Problem& problem, int unknown) {
  constexpr int peaks = 3;
  constexpr double points_per_peak = 4;
  constexpr int most_points = 20'000;
  Expr phase;
  for (const Statement& equation : problem.statements.equations) {
    visit(sum_of(equation.all_terms()), [&](const Expr& node) {
      if (node->op != Op::sin && node->op != Op::cos) return;
      const std::vector<int> used = parameters_of(node->args);
      if (!phase && !depends(node, uses::data | uses::sigma) && std::binary_search(used.begin(), used.end(), unknown))
        phase = node->args[0];
    });
  }
  if (!phase) return {};
  const Unknown& range = problem.unknowns()[unknown];
  const auto frequency_at = [&](double position) {
    Eigen::VectorXd values = problem.middle();
    values[unknown] = value_at(range, position);
    return std::abs(value_of(phase, values, 1) - value_of(phase, values, 0));
  };
  const Track& clock = problem.track_of(0);
  const double resolution =
      2 * std::numbers::pi / (clock.step() * std::min(clock.size(), periodogram_samples)) / points_per_peak;
  if (!(std::abs(frequency_at(1) - frequency_at(0)) > points_per_peak * resolution)) return {};

  std::vector<double> positions;
  std::vector<double> powers;
  for (double position = 0; position <= 1;) {
    const double frequency = frequency_at(position);
    positions.push_back(position);
    powers.push_back(0);
    // Beyond Nyquist's frequency the samples show only aliases.
    for (const Observation& observation : problem.observations) {
      if (frequency * clock.step() <= std::numbers::pi)
        powers.back() += periodogram(problem, observation.state, frequency);
    }
    const double slope = std::abs(frequency_at(position + 1.0 / most_points) - frequency) * most_points;
    position += slope > 0 && std::isfinite(slope) ? std::max(resolution / slope, 1.0 / most_points) : 1.0 / most_points;
  }
  std::vector<double> depths(powers.size());
  for (int k = 1; k + 1 < count(powers); ++k)
    depths[k] = powers[k] > powers[k - 1] && powers[k] >= powers[k + 1] ? -powers[k] : 0;
  std::vector<double> hints;
  for (const int k : ranking(depths)) {
    if (depths[k] < 0 && count(hints) < peaks) hints.push_back(value_at(range, positions[k]));
  }
  return hints;
}

#endif

}  // namespace ddsindy::detail
