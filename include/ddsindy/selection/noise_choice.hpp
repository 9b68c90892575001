#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/estimation/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/estimation/predictor.hpp"
#include "ddsindy/problem/score.hpp"
#endif

namespace ddsindy::detail {

/// The kind of noise under which these samples are most likely, given their predictions. `present` stays unless
/// another is clearly better. Misses that come from the dynamics are `disturbances`: they are even or proportional, and
/// tell nothing of how the samples were counted.
NoiseKind likeliest_noise(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions, NoiseKind present,
                          bool disturbances = false);

/// For each observation. One keeps its kind if its samples show no noise.
std::vector<NoiseKind> likeliest_noise(const ShootingPlan& plan, const Hypothesis& hypothesis);

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE NoiseKind likeliest_noise(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions,
                                         NoiseKind present, bool disturbances) {
  // Correlated residuals show their distribution less well.
  const double share = correlation_of(samples - predictions).worth();
  const double shape_price = std::log(count(samples));
  std::vector<double> scores;
  for (int k = 0; k < count(noise_kind_names); ++k) {
    const auto kind = static_cast<NoiseKind>(k);
    scores.push_back(infinity);
    if (impossible_sample(kind, {samples.data(), static_cast<std::size_t>(samples.size())})) continue;
    if (disturbances && kind != present && kind != NoiseKind::normal && kind != NoiseKind::lognormal) continue;
    // Poisson's noise has no scale to fit, and Student's has its tails as well.
    const int numbers = kind == NoiseKind::poisson ? 0 : (kind == NoiseKind::student ? 2 : 1);
    const double loss = make_noise(kind, samples, predictions)->log_loss(samples, predictions);
    if (std::isfinite(loss))
      scores.back() = share * loss + numbers * shape_price + (kind == present ? 0 : undecided_score);
  }
  return static_cast<NoiseKind>(ranking(scores).front());
}

DDSINDY_INLINE std::vector<NoiseKind> likeliest_noise(const ShootingPlan& plan, const Hypothesis& hypothesis) {
  const Problem& problem = *plan.problem;
  std::vector<NoiseKind> kinds;
  Series predictions;
  for (int o = 0; o < plan.observations(); ++o) {
    kinds.push_back(problem.observations[o].kind);
    const Track& track = problem.track_of(o);
    const Eigen::VectorXd nothing = null_residuals(plan, o);
    if (dust_level(hypothesis.residuals[o].squaredNorm(), nothing.squaredNorm(), 1) > 0 || nothing.squaredNorm() == 0)
      continue;
    const bool positive = !impossible_sample(NoiseKind::lognormal, track.samples);
    if (!track.noise.noisy && !track.map &&
        !(positive && estimate_noise(track.times(), logarithms_of(track.samples)).noisy))
      continue;
    const CompiledModel model(problem, hypothesis);
    if (predictions.empty() && !Predictor(plan, model).predict(hypothesis, predictions)) predictions.clear();
    if (predictions.empty()) continue;
    // A sample from which a segment starts is no prediction's.
    std::vector<int> kept;
    for (const Segment& segment : plan.layout.segments) {
      for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i) {
        if (i > segment.first[o] || !problem.differential(plan.state_of(o))) kept.push_back(i);
      }
    }
    const bool disturbances = plan.layout.repeats > 1 && correlation_of(hypothesis.residuals[o]).share > 0;
    const NoiseKind kind =
        kept.empty() ? kinds[o]
                     : likeliest_noise(plan.layout.values[o](kept), predictions[o](kept), kinds[o], disturbances);
    const auto possible = [&](const Record& record) {
      return !impossible_sample(kind, record.tracks[plan.state_of(o)].samples);
    };
    if (std::all_of(problem.whole().begin(), problem.whole().end(), possible)) kinds[o] = kind;
  }
  return kinds;
}

#endif

}  // namespace ddsindy::detail
