#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include <Eigen/Core>

#include "ddsindy/forecast/course.hpp"
#include "ddsindy/forecast/kalman_filter.hpp"

namespace ddsindy::detail {

/// What the samples say of the states, under one guess at the noise.
struct Assimilation {
  std::vector<StateNoise> noise{};
  Course course{};
  Eigen::VectorXd first{};   ///< See KalmanFilter.
  Eigen::VectorXd values{};  ///< The reference at the end, by slot.
  std::vector<LinearStep> steps{};
  Eigen::MatrixXd means{};
  Eigen::MatrixXd covariance{};
  Eigen::VectorXd sizes{};       ///< The typical size of each state.
  std::vector<char> negative{};  ///< Whether each was ever below 0.
  double loss = infinity;
  std::vector<std::vector<double>> losses{};  ///< For each step and sample.
  bool surprised = false;
  Outcome outcome = Outcome::finished;
  double failed_at = 0;

  /// Whether the state cannot even reach 0: its rate is a multiple of it, and no kick carries it across.
  [[nodiscard]] bool keeps_sign(const System& system, int s) const {
    return system.proportional[s] != 0 && (noise[s].drift == 0 || negative[s] == 0);
  }
};

/// As much of a change as leaves a state that cannot be negative on its side of 0.
inline double within_range(double change, double value, bool proportional) {
  constexpr double most_lost = 0.9;  // At 0 itself, a state that grows in proportion would stay for good.
  return value < 0 ? change : std::max(change, -(proportional ? most_lost : 1) * value);
}

/// One pass of the extended Kalman filter through the samples.
class Assimilator {
 public:
  Assimilator(const ForecastSetting& setting, const Slots& slots, const Responses* responses)
      : setting_(setting), slots_(slots), stepper_(setting, responses) {}

  /// With `derivatives`, the result also says how the estimate depends on the doubtful numbers.
  Assimilation run(const std::vector<StateNoise>& noise, bool derivatives) {
    const int numbers = derivatives ? count(setting_.doubt.values) : 0;
    begin(noise);
    KalmanFilter filter(setting_, slots_, noise, result_.first, 1 + numbers);
    for (int k = 0; k < numbers; ++k) {
      Eigen::VectorXd moved = setting_.doubt.values;
      moved[k] += setting_.doubt.step(k);
      const Course other = stepper_.first_course(moved);
      for (int s = 0; s < setting_.size(); ++s)
        filter.means(slots_.of(setting_.begin, s), 1 + k) =
            (other.present[s] - result_.course.present[s]) / setting_.doubt.step(k);
    }
    for (int node = setting_.begin + 1; node < count(setting_.nodes); ++node) {
      Eigen::MatrixXd direct(setting_.size(), numbers);
      if (!linearise(node, direct)) return std::move(result_);
      filter.step(result_.steps.back(), direct);
      result_.losses.push_back(filter.losses);
      correct(filter);
    }
    result_.means = filter.means;
    result_.covariance = filter.covariance;
    result_.surprised = filter.surprised;
    if (filter.means.allFinite() && filter.covariance.allFinite()) result_.loss = filter.loss;
    return std::move(result_);
  }

 private:
  void begin(const std::vector<StateNoise>& noise) {
    result_ = {noise, stepper_.first_course(setting_.doubt.values), Eigen::VectorXd::Zero(slots_.size())};
    result_.sizes.resize(setting_.size());
    for (int s = 0; s < setting_.size(); ++s) {
      for (int node = slots_.first(setting_.begin, s); node < setting_.begin; ++node)
        result_.first[slots_.of(node, s)] = stepper_.given(s, setting_.nodes[node], setting_.doubt.values);
      result_.first[slots_.of(setting_.begin, s)] = result_.course.present[s];
      result_.sizes[s] =
          setting_.states[s].magnitude > 0 ? setting_.states[s].magnitude : std::abs(result_.course.present[s]);
      result_.negative.push_back(setting_.states[s].least < 0 || result_.course.present[s] < 0 ? 1 : 0);
    }
    result_.values = result_.first;
  }

  /// The change of the states at `to` over `size`, after a change of the course. 0 if that cannot be simulated.
  Eigen::VectorXd slope(double to, const Eigen::VectorXd& values, double size) {
    if (stepper_.advance(result_.course, to) != Outcome::finished) return Eigen::VectorXd::Zero(values.size());
    const Eigen::VectorXd change = (stepper_.all_at(to) - values) / size;
    return change.allFinite() ? change : Eigen::VectorXd::Zero(values.size());
  }

  bool linearise(int node, Eigen::MatrixXd& direct) {
    constexpr double nudge = 1e-5;  // A hundred times the simulator's tolerance.
    Course& course = result_.course;
    const double to = setting_.nodes[node];
    result_.outcome = stepper_.advance(course, to);
    if (result_.outcome != Outcome::finished) {
      result_.failed_at = stepper_.failed_at();
      return false;
    }
    LinearStep& step = result_.steps.emplace_back(
        LinearStep{node, Eigen::MatrixXd::Zero(setting_.size(), slots_.size()), stepper_.all_at(to)});
    for (const Sample& sample : setting_.samples[node]) step.expected.push_back(stepper_.at(sample.state, sample.time));
    std::vector<std::pair<int, int>> felt;
    for (int s = 0; s < setting_.size(); ++s) {
      if (setting_.states[s].magnitude == 0) result_.sizes[s] = std::max(result_.sizes[s], std::abs(step.values[s]));
      if (!setting_.states[s].measured && step.values[s] < -nudge * result_.sizes[s]) result_.negative[s] = 1;
      for (int earlier = slots_.first(node - 1, s); earlier < node; ++earlier) {
        if (stepper_.depends_on(earlier, s) && !setting_.by_chance) felt.emplace_back(earlier, s);
      }
    }
    step.sizes = result_.sizes;
    for (const auto& [earlier, s] : felt) {
      const double value = std::abs(result_.values[slots_.of(earlier, s)]);
      const double typical =
          result_.keeps_sign(setting_.system, s) && value > 0 ? value : std::max(value, step.sizes[s]);
      const double size = nudge * (typical > 0 ? typical : 1);
      course.correct(earlier, s, size);
      step.jacobian.col(slots_.of(earlier, s)) = slope(to, step.values, size);
      course.correct(earlier, s, -size);
    }
    for (int k = 0; k < direct.cols(); ++k) {
      course.numbers[k] += setting_.doubt.step(k);
      direct.col(k) = slope(to, step.values, setting_.doubt.step(k));
      course.numbers[k] = setting_.doubt.values[k];
    }
    stepper_.advance(course, to);
    stepper_.extend(course, to);
    for (int s = 0; s < setting_.size(); ++s) result_.values[slots_.of(node, s)] = step.values[s];
    return true;
  }

  /// Moves the reference to the estimate.
  void correct(KalmanFilter& filter) {
    LinearStep& step = result_.steps.back();
    step.correction.setZero(slots_.size());
    for (int s = 0; s < setting_.size(); ++s) {
      const bool proportional = result_.keeps_sign(setting_.system, s);
      const bool positive = proportional || shape_of(result_.noise[s].kind) != NoiseShape::even;
      for (int node = slots_.first(step.node, s); node <= step.node; ++node) {
        const int slot = slots_.of(node, s);
        step.correction[slot] =
            positive ? within_range(filter.means(slot, 0), result_.values[slot], proportional) : filter.means(slot, 0);
        result_.course.correct(node, s, step.correction[slot]);
      }
    }
    result_.values += step.correction;
    filter.means.col(0) -= step.correction;
  }

  const ForecastSetting& setting_;
  const Slots& slots_;
  Stepper stepper_;
  Assimilation result_;
};

}  // namespace ddsindy::detail
