#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <utility>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/estimation/misfit.hpp"

// Where no history is given, a simulation starts from smoothed samples, whose errors it carries along: on a cycle, for
// ever. Fitting the parameters to make up for them would bias the fit and shrink its error bars. So the past counts as
// a random effect, whose linear response is measured by simulating from pasts with fresh noise.

namespace ddsindy::detail {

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

/// How the simulation of each state (inner) moves for each of some random errors of the past (outer). The sum of their
/// outer products estimates the covariance. None if the past is exact or plays no part, or the series is very long.
inline std::vector<std::vector<Eigen::VectorXd>> past_responses(const Course& course, const Hypothesis& hypothesis) {
  constexpr int draws = 24;
  constexpr double share = 0.1;  // Of the noise: small enough to be linear, and large beside the simulator's error.
  const Study& study = *course.study;
  const std::vector<Record>& records = *course.layout.records;
  std::vector<Expr> terms;
  for (const Proposal& equation : hypothesis.equations) {
    for (const Expr& term : Pool::pick(equation.pool->terms, equation.support)) terms.push_back(term);
  }
  const Reach reach = reach_of(terms, study.columns, study.unknowns());
  bool matters = false;
  for (const Segment& segment : course.layout.segments) {
    for (int s = 0; s < study.states(); ++s) {
      const Track& track = records[segment.run].tracks[s];
      if (track.size() > 50'000) return {};
      matters = matters || (track.noise.noisy && reach.columns[s].oldest > 0 && segment.from > track.first());
    }
  }
  if (!matters) return {};
  const Compiled compiled(study, hypothesis);
  std::vector<Eigen::VectorXd> plain;
  const Eigen::VectorXd parameters = compiled.parameters(hypothesis);
  if (!Predictor(course, compiled)(parameters, hypothesis.starts, plain)) return {};
  std::vector<std::vector<Eigen::VectorXd>> responses(draws);
  study.workers.for_each(draws, [&](int draw) {
    Random random(draw);
    std::vector<Record> shaken = records;
    for (int k = 0; k < count(records) * study.states(); ++k) {
      Track& track = shaken[k / study.states()].tracks[k % study.states()];
      if (!track.noise.noisy) continue;
      std::vector<double> values = smoothed_noise(track, share * track.noise.level, random);
      add_scaled(values.data(), 1, track.curve.values().data(), track.size());
      track.curve = Interpolant(track.times(), std::move(values));
    }
    Course own = course;
    own.layout.records = &shaken;
    std::vector<Eigen::VectorXd>& moved = responses[draw];
    if (!Predictor(own, compiled)(parameters, hypothesis.starts, moved)) moved = plain;
    for (int s = 0; s < study.states(); ++s)
      moved[s] = scaled(minus(moved[s], plain[s]), 1 / (share * std::sqrt(draws)));
  });
  return responses;
}

/// The standard deviation of each state's residuals, and never 0.
inline std::vector<double> residual_sizes(const Hypothesis& hypothesis, const Course& on) {
  std::vector<double> sizes = on.floors;
  for (int s = 0; s < count(sizes); ++s) sizes[s] = std::sqrt(sizes[s] + residual_variance(hypothesis, on, s));
  return sizes;
}

/// The course with its residuals whitened for the errors of the past, as they affect this hypothesis. Null if they do
/// not matter. `sizes` are those of the residuals.
inline std::shared_ptr<const Course> with_uncertain_past(const Course& course, const Hypothesis& hypothesis,
                                                         const std::vector<double>& sizes) {
  const std::vector<std::vector<Eigen::VectorXd>> responses = past_responses(course, hypothesis);
  if (responses.empty()) return nullptr;
  auto result = std::make_shared<Course>(course);
  Layout& layout = result->layout;
  layout.sizes = sizes;
  double total = 0;
  for (Segment& segment : layout.segments) {
    for (const std::vector<Eigen::VectorXd>& response : responses) {
      // (I + z zᵀ)^(-1/2) is I - v vᵀ, for a multiple v of z. Each z is first whitened for those before it.
      Eigen::VectorXd z = layout.gathered(segment, response);
      segment.discount(z);
      const double length = sum_of_squares(z);
      total += length;
      if (length > 1e-3) segment.discounts.push_back(scaled(z, std::sqrt((1 - 1 / std::sqrt(1 + length)) / length)));
    }
  }
  return total > 0.2 ? result : nullptr;
}

/// Moves simulations as if they had begun from the past that best explains the training samples.
class PastCorrection {
 public:
  /// `weights` are one over the noise for training samples, and 0 for the others.
  PastCorrection(std::vector<std::vector<Eigen::VectorXd>> responses, std::vector<Eigen::VectorXd> weights)
      : responses_(std::move(responses)), weights_(std::move(weights)), covariance_(zeros(size(), size())) {
    for (int k = 0; k < size(); ++k) {
      set_column(covariance_, k, products(responses_[k]));
      covariance_(k, k) += 1;
    }
    covariance_ = NormalSolver(covariance_, 0).inverse();
  }

  void apply(const std::vector<Eigen::VectorXd>& samples, std::vector<Eigen::VectorXd>& values) const {
    std::vector<Eigen::VectorXd> residuals(samples.size());
    for (int s = 0; s < count(values); ++s) residuals[s] = minus(samples[s], values[s]);
    if (const Eigen::VectorXd shares = combination(covariance_, products(residuals)); all_finite(shares))
      add(shares, values);
  }

  /// The variance that the doubt left about the past adds to one value.
  [[nodiscard]] double variance(int state, Eigen::Index i) const {
    Eigen::VectorXd row(size());
    for (int k = 0; k < size(); ++k) row[k] = responses_[k][state][i];
    return dot(row, combination(covariance_, row));
  }

 private:
  [[nodiscard]] int size() const { return count(responses_); }

  [[nodiscard]] Eigen::VectorXd products(const std::vector<Eigen::VectorXd>& series) const {
    Eigen::VectorXd sums = zeros(size());
    for (int k = 0; k < size(); ++k) {
      for (int s = 0; s < count(series); ++s) {
        for (Eigen::Index i = 0; i < series[s].size(); ++i)
          sums[k] += weights_[s][i] > 0 ? square(weights_[s][i]) * responses_[k][s][i] * series[s][i] : 0;
      }
    }
    return sums;
  }

  void add(const Eigen::VectorXd& shares, std::vector<Eigen::VectorXd>& values) const {
    for (int k = 0; k < size(); ++k) {
      for (int s = 0; s < count(values); ++s) values[s] = plus(std::move(values[s]), shares[k], responses_[k][s]);
    }
  }

  std::vector<std::vector<Eigen::VectorXd>> responses_;
  std::vector<Eigen::VectorXd> weights_;
  Eigen::MatrixXd covariance_;  ///< Of the responses' shares, given the samples.
};

}  // namespace ddsindy::detail
