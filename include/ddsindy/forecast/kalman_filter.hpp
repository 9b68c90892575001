#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <Eigen/Core>

#include "ddsindy/forecast/setting.hpp"
#include "ddsindy/forecast/state_noise.hpp"

namespace ddsindy::detail {

/// Where the filter keeps each state's nodes, in a ring as long as its memory, and last its kicks.
class Slots {
 public:
  explicit Slots(const ForecastSetting& setting) {
    const std::vector<double>& nodes = setting.nodes;
    for (const StateSetting& state : setting.states) {
      int length = 2;
      for (int k = setting.begin, first = 0; k < count(nodes) && state.oldest > 0; ++k) {
        while (nodes[first + 1] <= nodes[k] - state.oldest && first + 1 < k) ++first;
        length = std::max(length, k - first + 1);
      }
      offsets_.push_back(offsets_.back() + length);
    }
  }

  [[nodiscard]] int size() const { return offsets_.back() + count(offsets_) - 1; }
  [[nodiscard]] int length(int state) const { return offsets_[state + 1] - offsets_[state]; }
  /// The earliest node that is kept when `last` is the present.
  [[nodiscard]] int first(int last, int state) const { return std::max(0, last + 1 - length(state)); }
  [[nodiscard]] int of(int node, int state) const { return offsets_[state] + node % length(state); }
  [[nodiscard]] int kick(int state) const { return offsets_.back() + state; }

 private:
  std::vector<int> offsets_{0};
};

/// The step to a node, linearised around a reference course.
struct LinearStep {
  int node = 0;
  Eigen::MatrixXd jacobian{};  ///< Of the new values, by slot.
  Eigen::VectorXd values{};
  Eigen::VectorXd sizes{};         ///< The typical size of each state.
  std::vector<double> expected{};  ///< The reference at each sample.
  Eigen::VectorXd correction{};    ///< By which the reference then moved, by slot.
};

/// A Kalman filter for the deviations from a reference course.
class KalmanFilter {
 public:
  /// `first` has the reference at the beginning, by slot. There are `columns` means: the deviation, and then its
  /// derivatives by the doubtful numbers. Those are not estimated again, because the samples were fitted already.
  KalmanFilter(const ForecastSetting& setting, const Slots& slots, const std::vector<StateNoise>& noise,
               const Eigen::VectorXd& first, int columns = 1)
      : means(Eigen::MatrixXd::Zero(slots.size(), columns)),
        covariance(Eigen::MatrixXd::Zero(slots.size(), slots.size())),
        setting_(setting),
        slots_(slots),
        noise_(noise) {
    for (int s = 0; s < setting.size(); ++s) {
      covariance(slots.kick(s), slots.kick(s)) = noise[s].kick_variance();
      for (int node = slots.first(setting.begin, s); node <= setting.begin; ++node)
        covariance(slots.of(node, s), slots.of(node, s)) = first_variance(node, s, first[slots.of(node, s)]);
    }
  }

  /// `direct` is how the new values depend on the doubtful numbers, if the means have columns for them.
  void step(const LinearStep& step, const Eigen::MatrixXd& direct = {}) {
    const double width = setting_.nodes[step.node] - setting_.nodes[step.node - 1];
    transition_ = step.jacobian;
    for (int s = 0; s < setting_.size(); ++s) {
      const int kick = slots_.kick(s);
      const double kept = noise_[s].persistence(width / setting_.unit);
      means.row(kick) *= kept;
      covariance.row(kick) *= kept;
      covariance.col(kick) *= kept;
      covariance(kick, kick) += (1 - kept * kept) * noise_[s].kick_variance();
      transition_(s, kick) =
          noise_[s].kick_size(setting_.system.differential(s), width / setting_.unit, step.values[s], step.sizes[s]);
    }
    Eigen::MatrixXd moved = transition_ * means;
    if (direct.size() > 0) moved.rightCols(direct.cols()) += direct;
    Eigen::MatrixXd across = covariance * transition_.transpose();
    const Eigen::MatrixXd among = transition_ * across;
    for (int s = 0; s < setting_.size(); ++s)
      across.row(slots_.of(step.node, s)) = (among.row(s) + among.col(s).transpose()) / 2;
    for (int s = 0; s < setting_.size(); ++s) {
      const int slot = slots_.of(step.node, s);
      means.row(slot) = moved.row(s);
      covariance.col(slot) = across.col(s);
      covariance.row(slot) = across.col(s).transpose();
    }
    losses.clear();
    for (int k = 0; k < count(step.expected); ++k) {
      const double before = loss;
      observe(setting_.samples[step.node][k], step.node, step.expected[k]);
      losses.push_back(loss - before);
    }
  }

  Eigen::MatrixXd means;
  Eigen::MatrixXd covariance;
  double loss = 0;             ///< -2 log likelihood, up to a constant.
  std::vector<double> losses;  ///< Its part from each sample of the last step.
  bool surprised = false;      ///< Whether the last sample counted as an outlier.

 private:
  /// No course is known better than this share of its size, which leaves room for the simulator's error.
  static constexpr double finest = 1e-6;

  [[nodiscard]] double first_variance(int node, int s, double value) const {
    constexpr double rate_error = 0.3;  // Of its spread: a slope through noisy samples is a poor guess.
    const Track& track = setting_.record.tracks[s];
    const StateSetting& state = setting_.states[s];
    const double time = setting_.nodes[node];
    const bool stated = state.history && time < track.first() - track.slack;
    if (track.size() == 0 || setting_.by_chance || stated || (state.start && node == setting_.begin)) return 0;
    if (!state.measured) return square(rate_error * track.scale());
    if (time < track.first() - track.slack || !track.covers(time, time)) return square(track.scale());
    return noise_[s].variance(value) + square(finest * state.magnitude);
  }

  void observe(const Sample& sample, int node, double expected) {
    constexpr double outlying = 4;  // Standard deviations. A sample beyond counts as if its own noise were that large.
    const StateNoise& noise = noise_[sample.state];
    const StateSetting& state = setting_.states[sample.state];
    const int now = slots_.of(node, sample.state);
    const int before = slots_.of(node - 1, sample.state);
    const double share =
        std::min(1.0, (sample.time - setting_.nodes[node - 1]) / (setting_.nodes[node] - setting_.nodes[node - 1]));
    Eigen::RowVectorXd misses = -(share * means.row(now) + (1 - share) * means.row(before));
    double value = expected - misses[0];
    misses[0] = sample.value - value;
    if (noise.kind == NoiseKind::lognormal) {
      // The logarithm, linearised at the prediction.
      value = std::max(value, state.least / outlying);
      misses[0] += value * std::log(sample.value / value) - (sample.value - value);
      loss += 2 * std::log(sample.value / value);
    }
    double own = noise.variance(value) +
                 (noise.kind == NoiseKind::lognormal ? square(finest * value) : square(finest * state.magnitude)) +
                 1e-280;
    // A count that renews itself is the state, so its chance is in the dynamics.
    if (setting_.by_chance) covariance(now, now) += std::exchange(own, 0);
    const Eigen::VectorXd across = share * covariance.col(now) + (1 - share) * covariance.col(before);
    double total = own + std::max(0.0, share * across[now] + (1 - share) * across[before]);
    surprised = square(misses[0]) > square(outlying) * total && !setting_.by_chance;
    if (surprised) total = square(misses[0] / outlying);
    loss += std::log(total) + square(misses[0]) / total;
    means.noalias() += (across / total) * misses;
    const Eigen::VectorXd gain = across / std::sqrt(total);
    covariance.noalias() -= gain * gain.transpose();
  }

  const ForecastSetting& setting_;
  const Slots& slots_;
  const std::vector<StateNoise>& noise_;
  Eigen::MatrixXd transition_;
};

}  // namespace ddsindy::detail
