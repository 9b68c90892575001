#pragma once

// The noise of one observation around predictions that are held.

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "ddsindy/estimation/estimator.hpp"

namespace ddsindy::detail {

struct ErrorFit {
  StateNoise noise{};
  double loss = infinity;
};

/// With independent errors.
ErrorFit independent_errors(const ShootingPlan& plan, int o, Eigen::VectorXd predictions);

/// With a disturbance too. A `random_walk` has the longest correlation time.
ErrorFit correlated_errors(const ShootingPlan& plan, int o, const Eigen::VectorXd& predictions,
                           bool random_walk = false);

/// The root mean square of the samples, or 1 if they are all 0.
inline double typical_size(const ShootingPlan& plan, int o) {
  const double norm = plan.layout.values[o].norm();
  return norm > 0 ? norm / std::sqrt(count(plan.layout.values[o])) : 1;
}

/// The variables of the scatter if it is unknown, and those of the disturbance if `noise` has one.
std::vector<NoiseVariable> error_variables(const ShootingPlan& plan, int o, const StateNoise& noise);

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE std::vector<NoiseVariable> error_variables(const ShootingPlan& plan, int o, const StateNoise& noise) {
  using Part = NoiseVariable::Part;
  constexpr double briefest = 0.2;  // Of a sample step. Errors that last less are independent.
  const int s = plan.state_of(o);
  const NoiseModel& model = plan.likelihood.noise[o];
  const double least = is_count(model.kind) ? 0 : square(plan.likelihood.least_scatter[o]);
  const double step = plan.sample_step();
  const double disturbance = square(noise.process.disturbance);
  std::vector<NoiseVariable> variables;
  if (model.has_scatter()) {
    const double typical = std::max({square(noise.scatter), disturbance * step,
                                     is_count(model.kind) ? 1 / (1 + plan.problem->track_of(o).magnitude) : least});
    variables.push_back({s, Part::scatter, least, infinity, typical});
  }
  if (model.kind == NoiseKind::combined)
    variables.push_back({s, Part::proportion, 0, infinity,
                         std::max(square(noise.proportion), variables[0].typical / square(typical_size(plan, o)))});
  if (noise.process.correlation_time == 0) return variables;
  variables.push_back({s, Part::disturbance, 0, infinity, disturbance});
  // The correlation time is capped at the series' length: beyond it, the disturbance is confounded with the parameters.
  const double slowest = 1 / std::max(plan.layout.horizon(), step);
  variables.push_back({s, Part::correlation, slowest, 1 / (briefest * step), slowest});
  return variables;
}

/// The likelihood of the errors as a function of their noise.
class ErrorLikelihood final : public LeastSquaresProblem {
 public:
  ErrorLikelihood(const ShootingPlan& plan, int o, const Eigen::VectorXd& predictions, const StateNoise& noise)
      : variables(error_variables(plan, o, noise)),
        plan_(plan),
        o_(o),
        predictions_(predictions),
        noise_(plan.problem->states(), noise) {}

  [[nodiscard]] StateNoise noise_at(const Eigen::VectorXd& x) {
    for (int k = 0; k < count(variables); ++k) variables[k].write(x[k], noise_);
    return noise_[plan_.state_of(o_)];
  }

  [[nodiscard]] Eigen::VectorXd read() const {
    Eigen::VectorXd x(count(variables));
    for (int k = 0; k < count(x); ++k) x[k] = variables[k].read(noise_);
    return x;
  }

  double cost(const Eigen::VectorXd& x, double /*own_share*/) override { return innovations(tried_ = x).loss(); }
  void accept() override { accepted_ = tried_; }

  Linearisation linearise() override {
    const Innovations base = innovations(accepted_);
    Eigen::MatrixXd residuals(predictions_.size(), accepted_.size());
    Eigen::MatrixXd normalisers = residuals;
    for (int k = 0; k < count(variables); ++k) {
      const double step = variables[k].step(accepted_[k]);
      set_columns(base, innovations(accepted_ + step * Eigen::VectorXd::Unit(accepted_.size(), k)), step,
                  residuals.col(k), normalisers.col(k));
    }
    Linearisation local(accepted_.size());
    local.add(residuals, base.residuals);
    local.add(normalisers, Eigen::VectorXd::Ones(predictions_.size()));
    return local;
  }

  /// From the noise that it was given.
  ErrorFit maximum() {
    Eigen::VectorXd x = read();
    Bounds bounds{x, x};
    for (int k = 0; k < count(x); ++k)
      std::tie(bounds.lower[k], bounds.upper[k]) = std::tie(variables[k].lower, variables[k].upper);
    const double loss = descend(*this, x, bounds,
                                {.iterations = full_iterations,
                                 .tolerance = 10 * small_gain,
                                 .samples = static_cast<double>(count(predictions_))});
    return {noise_at(x), loss};
  }

  std::vector<NoiseVariable> variables;

 private:
  Innovations innovations(const Eigen::VectorXd& x) {
    Eigen::VectorXd values = predictions_;
    return plan_.likelihood.innovations(plan_.layout, o_, values, noise_at(x), true);
  }

  const ShootingPlan& plan_;
  int o_;
  const Eigen::VectorXd& predictions_;
  std::vector<StateNoise> noise_;
  Eigen::VectorXd tried_;
  Eigen::VectorXd accepted_;
};

DDSINDY_INLINE ErrorFit independent_errors(const ShootingPlan& plan, int o, Eigen::VectorXd predictions) {
  const Likelihood& likelihood = plan.likelihood;
  StateNoise noise;
  likelihood.fit_scatter(plan.layout, o, predictions, noise);
  if (likelihood.noise[o].has_scatter() && !likelihood.has_plain_errors(plan.layout, o))
    return ErrorLikelihood(plan, o, predictions, noise).maximum();
  return {noise, likelihood.innovations(plan.layout, o, predictions, noise, false).loss()};
}

DDSINDY_INLINE ErrorFit correlated_errors(const ShootingPlan& plan, int o, const Eigen::VectorXd& predictions,
                                          bool random_walk) {
  const NoiseModel& model = plan.likelihood.noise[o];
  const Eigen::VectorXd& samples = plan.layout.values[o];
  // First guesses come from the errors' variogram: at one step it is shared by the scatter and the disturbance.
  const double offset = is_count(model.kind) ? 1 : 0;
  Eigen::VectorXd errors = samples - predictions;
  for (int i = 0; i < count(errors) && model.positive(); ++i)
    errors[i] = std::log((samples[i] + offset) / (model.admissible(predictions[i]) + offset));
  const Eigen::Index pairs = errors.size() - 1;
  if (pairs < 2) return {};
  const double least = square(plan.likelihood.least_scatter[o]);
  const double near_variance = (errors.head(pairs) - errors.tail(pairs)).squaredNorm() / (2 * count(errors)) + least;
  const double variance = std::max(near_variance, errors.squaredNorm() / count(errors));
  const double step = plan.sample_step();
  const double longest = std::max(plan.layout.horizon(), step);
  ErrorFit best;
  for (const double share : {0.9, 0.1, 0.003}) {
    const double rate = 2 * share * near_variance / step;
    const double time =
        random_walk
            ? longest
            : std::clamp(2 * (variance - (1 - share) * near_variance) / rate * (share < 0.01 ? 10 : 1), step, longest);
    ErrorFit guess{{model.has_scatter() ? std::sqrt((1 - share) * near_variance + least) : 0,
                    {.disturbance = std::sqrt(rate), .correlation_time = time}}};
    Eigen::VectorXd values = predictions;
    guess.loss = plan.likelihood.innovations(plan.layout, o, values, guess.noise, true).loss();
    if (guess.loss < best.loss) best = guess;
  }
  if (!(best.loss < infinity)) return {};
  ErrorLikelihood likelihood(plan, o, predictions, best.noise);
  if (random_walk) likelihood.variables.pop_back();
  return likelihood.maximum();
}

#endif

}  // namespace ddsindy::detail
