#pragma once

#include <numbers>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "ddsindy/estimation/error_fit.hpp"
#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/problem/score.hpp"
#endif

namespace ddsindy::detail {

/// For each observation, the kind of noise with the best Schwarz criterion. The present one stays unless another is
/// clearly better, or if the samples show no noise. With `refit`, the model's numbers may adapt to each kind.
std::vector<NoiseKind> likeliest_noise(const ShootingPlan& plan, const Hypothesis& hypothesis, bool refit);

#ifdef DDSINDY_DEFINE_ESTIMATION

/// Whether the observation's samples are noisy, and could have noise of this kind.
inline bool may_have(const Problem& problem, int o, NoiseKind kind) {
  const Track& track = problem.track_of(o);
  const auto possible = [&](const Record& record) {
    return !impossible_sample(kind, record.tracks[problem.observations[o].state].each_sample());
  };
  return std::all_of(problem.whole().begin(), problem.whole().end(), possible) &&
         (track.noise.noisy || track.map ||
          (!impossible_sample(NoiseKind::lognormal, track.samples) &&
           estimate_noise(track.times(), logarithms_of(track.samples)).noisy));
}

/// The predictions after a few steps of a fit under this kind of noise. A fit with even weights neglects the small
/// samples, which would count against any noise that is small there.
inline Series refitted_under(NoiseKind kind, ShootingPlan plan, const Hypothesis& hypothesis,
                             const Series& predictions) {
  Hypothesis start = hypothesis;
  bool changed = false;
  for (int o = 0; o < plan.observations(); ++o) {
    NoiseModel& model = plan.likelihood.noise[o];
    const auto stated = plan.problem->statements.noise.find(plan.problem->columns[plan.state_of(o)]);
    if ((stated != plan.problem->statements.noise.end() && !stated->second.place.empty()) || model.kind == kind ||
        !may_have(*plan.problem, o, kind))
      continue;
    const double size = plan.problem->track_of(o).magnitude;
    plan.likelihood.least_scatter[o] /= model.slope(size);
    model = make_noise(kind, plan.layout.values[o], predictions[o]);
    plan.likelihood.least_scatter[o] *= model.slope(size);
    plan.likelihood.fit_scatter(plan.layout, o, predictions[o], start.noise[plan.state_of(o)]);
    for (NoiseVariable& variable : plan.likelihood.variables) {
      if (variable.state == plan.state_of(o)) variable = error_variables(plan, o, start.noise[variable.state])[0];
    }
    changed = true;
  }
  if (!changed) return predictions;
  const Hypothesis fitted = Estimator(plan, start).until(Convergence::ranking).fit(trial_iterations);
  return fitted.simulated() ? evaluate(plan, fitted).predictions : predictions;
}

/// Schwarz's criterion of combined noise, at the best of some ratios of its floor to its share.
inline double combined_score(const Eigen::VectorXd& samples, const Eigen::VectorXd& predictions) {
  constexpr int halvings = 12;  // From the typical prediction down.
  const double size = count(samples);
  double least = infinity;
  for (int k = 0; k < halvings; ++k) {
    const Eigen::ArrayXd variances =
        predictions.array().square() + std::ldexp(predictions.squaredNorm() / size, -2 * k);
    const double scale = ((samples - predictions).array().square() / variances).mean();
    least = std::min(least, size + (2 * std::numbers::pi * scale * variances).log().sum());
  }
  return least + 2 * std::log(size);
}

/// Schwarz's criterion of independent noise of this kind, on the samples that are `kept`. The scatter is that of the
/// measured ones.
inline double noise_score(NoiseKind kind, const Layout& layout, int o, const std::vector<int>& kept,
                          const Eigen::VectorXd& predictions) {
  // Poisson's noise has no scale to fit, and Student's has its tails as well.
  const int numbers = kind == NoiseKind::poisson ? 0 : (kind == NoiseKind::student ? 2 : 1);
  double score = numbers * std::log(count(kept));
  const Eigen::VectorXd& samples = layout.values[o];
  std::vector<int> measured = kept;
  std::erase_if(measured, [&](int i) { return layout.censoring_of(o, i) != Censoring::none; });
  if (measured.empty()) return infinity;
  if (kind == NoiseKind::combined)
    return measured == kept ? combined_score(samples(kept), predictions(kept)) : infinity;
  const NoiseModel model = make_noise(kind, samples(measured), predictions(measured));
  const double scatter = model.likeliest_scatter(samples(measured), predictions(measured));
  for (const int i : kept) {
    const Censoring side = layout.censoring_of(o, i);
    score += side == Censoring::none
                 ? square(model.residual(samples[i], predictions[i], scatter)) + model.normaliser(samples[i], scatter)
                 : square(observe_censored(model, samples[i], side, predictions[i], 0, scatter).residual);
  }
  return std::isfinite(score) ? score : infinity;
}

DDSINDY_INLINE std::vector<NoiseKind> likeliest_noise(const ShootingPlan& plan, const Hypothesis& hypothesis,
                                                      bool refit) {
  const Problem& problem = *plan.problem;
  if (plan.likelihood.screening()) return {};
  const bool independent = !has_random_dynamics(hypothesis.noise);
  const Series even = evaluate(plan, hypothesis).predictions;
  // A filter's predictions follow the samples, whatever their weights.
  refit = refit && independent && !plan.likelihood.filtered && !even.empty();
  const Series proportional = refit ? refitted_under(NoiseKind::lognormal, plan, hypothesis, even) : even;
  const Series counted = refit ? refitted_under(NoiseKind::negative_binomial, plan, hypothesis, even) : even;
  std::vector<NoiseKind> kinds;
  for (int o = 0; o < count(even); ++o) {
    // A sample from which a segment starts is no prediction's.
    std::vector<int> kept;
    for (const Segment& segment : plan.layout.segments) {
      for (int i = problem.differential(plan.state_of(o)) ? 1 : 0; i < segment.size[o]; ++i)
        kept.push_back(segment.first[o] + i);
    }
    const NoiseKind present = kinds.emplace_back(problem.observations[o].noise.kind);
    if (kept.empty() || present == NoiseKind::binomial || present == NoiseKind::combined) continue;
    double least = noise_score(present, plan.layout, o, kept, even[o]) - undecided_score;
    for (const NoiseKind kind : {NoiseKind::normal, NoiseKind::lognormal, NoiseKind::student, NoiseKind::poisson,
                                 NoiseKind::negative_binomial, NoiseKind::combined}) {
      // Combined noise stands for the lognormal where samples have both signs.
      if (kind == NoiseKind::combined && (!independent || may_have(problem, o, NoiseKind::lognormal))) continue;
      // Heavy tails in errors that come from the dynamics tell nothing of the measurement.
      if (kind == present || !may_have(problem, o, kind) || (kind == NoiseKind::student && !independent)) continue;
      const Series& predictions = is_count(kind) ? counted : (kind == NoiseKind::lognormal ? proportional : even);
      if (const double score = noise_score(kind, plan.layout, o, kept, predictions[o]); score < least) {
        least = score;
        kinds[o] = kind;
      }
    }
  }
  return kinds;
}

#endif

}  // namespace ddsindy::detail
