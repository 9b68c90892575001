#pragma once

#include <algorithm>
#include <cmath>

#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/noise_search.hpp"
#include "ddsindy/results/fit.hpp"
#include "ddsindy/results/fitted_numbers.hpp"

namespace ddsindy::detail {

inline LikelihoodSummary summary_of(const ShootingPlan& plan, const Hypothesis& optimum) {
  const int samples = plan.layout.samples();
  const double parameters = model_numbers(plan, optimum) + noise_numbers(plan);
  const double loss = optimum.loss - optimum.penalty;
  return {-loss / 2, samples, parameters, loss + 2 * parameters, loss + std::log(samples) * parameters};
}

/// The process noise as a model keeps it: with few digits, and with no part whose size is 0.
inline ProcessNoise as_saved(const ProcessNoise& noise, double inflation) {
  ProcessNoise saved;
  if (noise.size > 0) saved = {noise.kind, with_few_digits(inflation * noise.size), with_few_digits(noise.persistence)};
  if (noise.disturbance > 0) {
    saved.disturbance = with_few_digits(inflation * noise.disturbance);
    saved.correlation_time = with_few_digits(noise.correlation_time);
  }
  return saved;
}

/// The root mean square of the noise's standard deviation over the samples, where that varies with their size.
inline double typical_deviation(const ShootingPlan& plan, int o, const StateNoise& own) {
  const Eigen::VectorXd& samples = plan.layout.values[o];
  double sum = 0;
  for (int i = 0; i < count(samples); ++i)
    sum += plan.likelihood.noise[o].variance(samples[i], Likelihood::scatter(plan.layout, o, i, own, samples[i]));
  return std::sqrt(sum / std::max(1, count(samples)));
}

/// Gives the fit and its model the noise of each state. `plan` is null if it was not refined. The model gets the
/// sizes that the covariance rests on.
inline void describe_noise(const Hypothesis& winner, const ShootingPlan* plan, const ParameterCovariance& covariance,
                           Fit& fit) {
  const double inflation = covariance.inflation;
  const Problem& problem = *winner.equations[0].candidates->problem;
  for (int s = 0; s < problem.states(); ++s) {
    const std::string& name = problem.columns[s];
    const int o = problem.observation_of(s);
    EquationFit& equation = fit.equations[s];
    const StateNoise own = plan != nullptr ? winner.noise[s] : StateNoise();
    const bool conditional = plan != nullptr && is_conditional(*plan, s);
    equation.process = own.process;
    if (plan != nullptr && !conditional && (o >= 0 || covariance.noise[s].process.size > 0)) {
      const auto stated = problem.statements.process.find(name);
      const bool known = stated != problem.statements.process.end() &&
                         stated->second.noise.size + stated->second.noise.disturbance > 0;
      fit.model.process[name] = as_saved(covariance.noise[s].process, known ? 1 : inflation);
    }
    if (o < 0) continue;

    const NoiseModel& model = problem.observations[o].noise;
    const bool estimated = plan != nullptr && model.has_scatter();
    if (estimated && !model.positive()) equation.noise = inflation * own.scatter;
    double scatter = model.kind == NoiseKind::lognormal ? problem.track_of(o).relative_noise
                                                        : (is_count(model.kind) ? model.shape : equation.noise);
    if (estimated) scatter = inflation * covariance.noise[s].scatter;
    if (plan != nullptr && model.known && count(plan->layout.times[o]) > 0) scatter = plan->layout.typical_argument(o);
    if (estimated && model.kind == NoiseKind::combined) {
      equation.proportional_noise = inflation * own.proportion;
      fit.model.proportional_scatter[name] = with_few_digits(inflation * covariance.noise[s].proportion);
    }
    if (plan != nullptr && !conditional && (model.positive() || model.known))
      equation.noise = typical_deviation(*plan, o, {inflation * own.scatter});
    for (int i = 0; plan != nullptr && i < count(plan->layout.censoring[o]); ++i)
      equation.censored += plan->layout.censoring[o][i] != Censoring::none ? 1 : 0;
    fit.model.noise[name] = model.kind;
    if (std::isfinite(scatter) && model.kind != NoiseKind::binomial) fit.model.scatter[name] = with_few_digits(scatter);

    const ProcessKind shape = model.positive() ? ProcessKind::lognormal : ProcessKind::normal;
    if (conditional && !is_count(model.kind)) {
      equation.process.kind = shape;
      equation.process.size = own.scatter / std::sqrt(plan->sample_step());
    } else if (plan != nullptr && !plan->has_dynamics(s) && own.process.correlation_time > 0) {
      equation.process.kind = shape;
      equation.process.size = own.process.disturbance;
    }
  }
}

}  // namespace ddsindy::detail
