#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/likelihood/evaluator.hpp"

namespace ddsindy::detail {

/// The kind of noise under which these samples score best, given their predictions. `present` stays unless another is
/// clearly better. Heavy tails in misses that come from the dynamics tell nothing of the measurement.
NoiseKind likeliest_noise(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions, NoiseKind present,
                          bool from_dynamics = false);

/// For each observation, by the predictions of one step. One keeps its kind if its samples show no noise.
std::vector<NoiseKind> likeliest_noise(const ShootingPlan& plan, const Hypothesis& hypothesis);

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE NoiseKind likeliest_noise(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions,
                                         NoiseKind present, bool from_dynamics) {
  std::vector<double> scores;
  for (int k = 0; k < count(noise_kind_names); ++k) {
    const auto kind = static_cast<NoiseKind>(k);
    scores.push_back(infinity);
    if (impossible_sample(kind, {samples.data(), static_cast<std::size_t>(samples.size())})) continue;
    if (from_dynamics && kind != present && kind == NoiseKind::student) continue;
    // Poisson's noise has no scale to fit, and Student's has its tails as well.
    const int numbers = kind == NoiseKind::poisson ? 0 : (kind == NoiseKind::student ? 2 : 1);
    double score = numbers * std::log(count(samples)) + (kind == present ? 0 : undecided_score);
    const NoiseModel model = make_noise(kind, samples, predictions);
    const double scatter = model.likeliest_scatter(samples, predictions);
    for (int i = 0; i < count(samples); ++i)
      score += square(model.residual(samples[i], predictions[i], scatter)) + model.normaliser(samples[i], scatter);
    if (std::isfinite(score)) scores.back() = score;
  }
  return static_cast<NoiseKind>(ranking(scores).front());
}

DDSINDY_INLINE std::vector<NoiseKind> likeliest_noise(const ShootingPlan& plan, const Hypothesis& hypothesis) {
  const Problem& problem = *plan.problem;
  if (plan.likelihood.screening()) return {};
  const Series predictions = evaluate(plan, hypothesis).predictions;
  std::vector<NoiseKind> kinds;
  for (int o = 0; o < count(predictions); ++o) {
    const int s = plan.state_of(o);
    kinds.push_back(problem.observations[o].noise.kind);
    const Track& track = problem.track_of(o);
    const bool positive = !impossible_sample(NoiseKind::lognormal, track.samples);
    if (!track.noise.noisy && !track.map &&
        !(positive && estimate_noise(track.times(), logarithms_of(track.samples)).noisy))
      continue;
    // A sample from which a segment starts is no prediction's.
    std::vector<int> kept;
    for (const Segment& segment : plan.layout.segments) {
      for (int i = segment.first[o] + (problem.differential(s) ? 1 : 0); i < segment.first[o] + segment.size[o]; ++i)
        kept.push_back(i);
    }
    const bool from_dynamics = std::any_of(hypothesis.noise.begin(), hypothesis.noise.end(),
                                           [](const StateNoise& own) { return own.process != ProcessNoise{}; });
    const NoiseKind kind =
        kept.empty() ? kinds[o]
                     : likeliest_noise(plan.layout.values[o](kept), predictions[o](kept), kinds[o], from_dynamics);
    const auto possible = [&](const Record& record) { return !impossible_sample(kind, record.tracks[s].samples); };
    if (std::all_of(problem.whole().begin(), problem.whole().end(), possible)) kinds[o] = kind;
  }
  return kinds;
}

#endif

}  // namespace ddsindy::detail
