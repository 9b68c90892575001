#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/estimation/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/core/random.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/solvers/pivoted_qr.hpp"
#endif

namespace ddsindy::detail {

/// How the predictions move for each of some random errors of the past. The sum of their outer products estimates the
/// covariance. `view` turns predictions into what is compared. None if the past is exact or plays no part.
std::vector<Series> past_responses(const ShootingPlan& plan, const Hypothesis& hypothesis,
                                   FunctionRef<Series(Series)> view);

/// The standard deviation of each observation's residuals, and never 0.
std::vector<double> residual_sizes(const Hypothesis& hypothesis, const ShootingPlan& on);

/// The plan with its residuals whitened for the errors of the past, as they affect this hypothesis. Null if they do
/// not matter. `sizes` are those of the residuals.
std::shared_ptr<const ShootingPlan> with_uncertain_past(const ShootingPlan& plan, const Hypothesis& hypothesis,
                                                        const std::vector<double>& sizes);

/// Moves simulations as if they had begun from the past that best explains the training samples.
class PastCorrection {
 public:
  /// `weights` are one over the noise for training samples, and 0 for the others.
  PastCorrection(const std::vector<Series>& responses, Series weights);

  void apply(const Series& samples, Series& values) const;

  /// The variance that the doubt left about the past adds to each value.
  [[nodiscard]] Eigen::VectorXd variances(int o) const { return directions_[o].rowwise().squaredNorm(); }

 private:
  Series weights_;
  std::vector<Eigen::MatrixXd> directions_;  ///< For each observation: independent ones, given the samples.
};

#ifdef DDSINDY_DEFINE_ESTIMATION

// Where no history is given, a simulation starts from smoothed samples, whose errors it carries along: on a cycle, for
// ever. Fitting the parameters to make up for them would bias the fit and shrink its error bars. So the past counts as
// a random effect, whose linear response is measured by simulating from pasts with fresh noise.

/// White noise of this level, smoothed about as the track's samples were.
inline std::vector<double> smoothed_noise(const Track& track, double level, Random& random) {
  const int half = std::max(1, static_cast<int>(std::lround(2 * track.bandwidth)));
  std::vector<double> noise(track.size() + 2 * half);
  for (double& value : noise) value = level * random.normal();
  // Two running means make a triangular filter.
  for (int pass = 0; pass < 2; ++pass) {
    double sum = std::accumulate(noise.begin(), noise.begin() + half, 0.0);
    for (int i = 0; i + half < count(noise); ++i) sum += noise[i + half] - std::exchange(noise[i], sum / half);
    noise.resize(count(noise) - half);
  }
  return noise;
}

DDSINDY_INLINE std::vector<Series> past_responses(const ShootingPlan& plan, const Hypothesis& hypothesis,
                                                  FunctionRef<Series(Series)> view) {
  constexpr int draws = 24;      // A smoothed past has few degrees of freedom that matter.
  constexpr double share = 0.1;  // Of the noise: small enough to be linear, and large beside the simulator's error.
  constexpr int long_series = 50'000;  // The past then weighs nothing, and copies of the data would cost much.
  const Problem& problem = *plan.problem;
  const std::vector<Record>& records = *plan.layout.records;
  Reach reach(count(problem.columns));
  for (const SparseEquation& equation : hypothesis.equations)
    reach.include(reach_of(equation.all_terms(), problem.columns, problem.unknowns()));
  bool matters = false;
  for (const Segment& segment : plan.layout.segments) {
    for (int s = 0; s < problem.states(); ++s) {
      const Track& track = records[segment.run].tracks[s];
      if (track.size() > long_series) return {};
      matters = matters || (track.noise.noisy && reach.columns[s].oldest > 0 && segment.from > track.first());
    }
  }
  if (!matters || problem.conditional) return {};

  const CompiledModel model(problem, hypothesis);
  Series plain;
  if (!Predictor(plan, model).predict(hypothesis, plain)) return {};
  plain = view(std::move(plain));
  std::vector<Series> responses(draws);
  problem.workers.for_each(draws, [&](int draw) {
    Random random(draw);
    std::vector<Record> shaken = records;
    for (int k = 0; k < count(records) * problem.states(); ++k) {
      Track& track = shaken[k / problem.states()].tracks[k % problem.states()];
      if (!track.noise.noisy || problem.observation_of(k % problem.states()) < 0) continue;
      const Observation& observation = problem.observations[problem.observation_of(k % problem.states())];
      const std::shared_ptr<const NoiseModel> noise =
          observation.deviations.empty() ? observation.noise : Observation{}.noise;
      std::vector<double> values = smoothed_noise(track, share * noise->level(track), random);
      for (int i = 0; i < track.size(); ++i)
        values[i] = track.curve.values()[i] + values[i] / noise->slope(track.curve.values()[i]);
      track.curve = Interpolant(track.times(), std::move(values));
    }
    ShootingPlan own = plan;
    own.layout.records = &shaken;
    Series& moved = responses[draw];
    moved = Predictor(own, model).predict(hypothesis, moved) ? view(moved) : plain;
    for (int o = 0; o < count(moved); ++o) moved[o] = (moved[o] - plain[o]) / (share * std::sqrt(draws));
  });
  return responses;
}

DDSINDY_INLINE std::vector<double> residual_sizes(const Hypothesis& hypothesis, const ShootingPlan& on) {
  std::vector<double> sizes = on.likelihood.floors;
  for (int o = 0; o < count(sizes); ++o) sizes[o] = std::sqrt(sizes[o] + residual_variance(hypothesis, on, o));
  return sizes;
}

DDSINDY_INLINE std::shared_ptr<const ShootingPlan> with_uncertain_past(const ShootingPlan& plan,
                                                                       const Hypothesis& hypothesis,
                                                                       const std::vector<double>& sizes) {
  // In variances of one sample: what one direction must add to be kept, and what all together must.
  constexpr double least_direction = 1e-3;
  constexpr double least_total = 0.2;
  const std::vector<Series> responses = past_responses(plan, hypothesis, [&](Series series) {
    for (int o = 0; o < count(series); ++o)
      series[o] = plan.likelihood.plain_residuals(plan.layout, o, series[o]) / sizes[o];
    return series;
  });
  if (responses.empty()) return nullptr;
  auto result = std::make_shared<ShootingPlan>(plan);
  Likelihood& likelihood = result->likelihood;
  likelihood.sizes = sizes;
  likelihood.past_directions.assign(plan.layout.segments.size(), {});
  double total = 0;
  for (int k = 0; k < count(plan.layout.segments); ++k) {
    for (const Series& response : responses) {
      // (I + z zᵀ)^(-1/2) is I - v vᵀ, for a multiple v of z. Each z is first whitened for those before it.
      const Eigen::VectorXd z = likelihood.discounted(k, plan.layout.segments[k].gathered(response));
      const double length = z.squaredNorm();
      total += length;
      if (length > least_direction)
        likelihood.past_directions[k].emplace_back(std::sqrt((1 - 1 / std::sqrt(1 + length)) / length) * z);
    }
  }
  return total > least_total ? result : nullptr;
}

DDSINDY_INLINE PastCorrection::PastCorrection(const std::vector<Series>& responses, Series weights)
    : weights_(std::move(weights)) {
  // The responses' shares have a standard normal prior, whose rows come first.
  const int size = count(responses);
  Linearisation posterior(size);
  posterior.add(Eigen::MatrixXd::Identity(size, size), Eigen::VectorXd::Zero(size));
  for (int o = 0; o < count(weights_); ++o) {
    Eigen::MatrixXd& own = directions_.emplace_back(weights_[o].size(), size);
    for (int k = 0; k < size; ++k) own.col(k) = responses[k][o];
    posterior.add(weights_[o].asDiagonal() * own, Eigen::VectorXd::Zero(own.rows()));
  }
  const Eigen::MatrixXd root = PivotedQr(posterior.jacobian()).inverse_factor();
  for (Eigen::MatrixXd& own : directions_) own = own * root;
}

DDSINDY_INLINE void PastCorrection::apply(const Series& samples, Series& values) const {
  Eigen::VectorXd shares = Eigen::VectorXd::Zero(directions_[0].cols());
  for (int o = 0; o < count(values); ++o) {
    const Eigen::VectorXd pulls =
        (weights_[o].array() > 0).select(weights_[o].array().square() * (samples[o] - values[o]).array(), 0);
    shares += directions_[o].transpose() * pulls;
  }
  for (int o = 0; o < count(values) && shares.allFinite(); ++o) values[o] += directions_[o] * shares;
}

#endif

}  // namespace ddsindy::detail
