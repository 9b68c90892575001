#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "ddsindy/selection/leaderboard.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/error_fit.hpp"
#endif

namespace ddsindy::detail {

/// Whether the board's winner is more likely than the trivial models of the same samples, by a test at the level of 0.5
/// %. Those are a constant and a random walk, each with noise of the same kind. A winner with a disturbance must also
/// beat that disturbance alone.
bool explains_data(const Leaderboard& board);

#ifdef DDSINDY_DEFINE_SELECTION

/// -2 log likelihood of the best trivial model of one observation, and how many numbers that has.
inline std::pair<double, int> trivial_model(const ShootingPlan& plan, int o, bool disturbed) {
  const Problem& problem = *plan.problem;
  const NoiseModel& model = plan.likelihood.noise[o];
  const Eigen::ArrayXd samples = plan.layout.values[o];
  if (samples.size() == 0) return {};
  Eigen::ArrayXd weights = Eigen::ArrayXd::Ones(samples.size());
  const std::vector<double>& arguments = plan.layout.arguments[o];
  if (model.known) weights /= Eigen::ArrayXd::Map(arguments.data(), count(arguments)).square();
  const double level =
      model.kind == NoiseKind::lognormal ? std::exp(samples.log().mean()) : (weights * samples).sum() / weights.sum();
  Eigen::VectorXd constant = Eigen::VectorXd::Constant(samples.size(), level);
  if (model.kind == NoiseKind::binomial) {  // It is the share of the successes that is constant.
    constant = Eigen::VectorXd::Map(arguments.data(), count(arguments));
    constant *= samples.sum() / std::max(constant.sum(), 1.0);
  }
  const int numbers = 1 + (model.has_scatter() ? 1 : 0) + (model.kind == NoiseKind::combined ? 1 : 0);
  double least = independent_errors(plan, o, constant).loss;
  const auto stated = problem.statements.process.find(problem.columns[plan.state_of(o)]);
  const bool exact = stated != problem.statements.process.end() ? stated->second.noise == ProcessNoise{}
                                                                : problem.options.process == ProcessKind::none;
  if (disturbed) return {std::min(least, correlated_errors(plan, o, constant).loss), numbers + 2};
  if (exact) return {least, numbers};
  // A random walk has a size in the place of the level. Its start is diffuse, and is rescaled as in the StateFilter.
  auto [noise, loss] = correlated_errors(plan, o, constant, true);
  const auto variance = [&, own = noise](double time) {
    return Autoregression(own.process, time).variance * square(model.positive() ? level : 1) +
           model.variance(constant[0], Likelihood::scatter(plan.layout, o, 0, own, constant[0]));
  };
  if (loss < infinity)
    loss -= count(plan.layout.segments) * std::log(variance(infinity) / variance(plan.sample_step()));
  return {std::min(least, loss), numbers};
}

/// The 99.5 % quantile of chi-square, by Wilson and Hilferty's approximation.
inline double critical_gain(double freedom) {
  constexpr double normal_quantile = 2.576;
  const double spread = 2 / (9 * freedom);
  return freedom * std::pow(1 - spread + normal_quantile * std::sqrt(spread), 3);
}

DDSINDY_INLINE bool explains_data(const Leaderboard& board) {
  const ShootingPlan& plan = board.plan();
  const Hypothesis& best = board.best();
  const auto varies = [](const Eigen::VectorXd& samples) {
    return samples.size() > 0 && samples.minCoeff() < samples.maxCoeff();
  };
  if (std::none_of(plan.layout.values.begin(), plan.layout.values.end(), varies)) return true;
  if (std::all_of(best.equations.begin(), best.equations.end(),
                  [](const SparseEquation& own) { return own.all_terms().empty(); }))
    return false;
  if (plan.likelihood.screening()) return true;
  double gain = best.penalty - best.loss;
  double freedom = model_numbers(plan, best) + noise_numbers(plan);
  for (int o = 0; o < plan.observations(); ++o) {
    const auto [loss, numbers] = trivial_model(plan, o, best.noise[plan.state_of(o)].process.correlation_time > 0);
    gain += loss;
    freedom -= numbers;
  }
  // The choice among the candidates gains something by chance too: Bonferroni's correction.
  for (const SparseEquation& equation : best.equations) {
    const Candidates& candidates = *equation.candidates;
    for (const int u : equation.used_unknowns()) gain -= part_price(*plan.problem, u);
    for (const int j : equation.support) {
      if (!candidates.as_written)
        gain -= candidates.prices.empty() ? 2 * std::log(count(candidates.terms)) : candidates.prices[j];
    }
  }
  return gain > critical_gain(std::max(freedom, 1.0));
}

#endif

}  // namespace ddsindy::detail
