#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/estimation/misfit.hpp"

namespace ddsindy::detail {

/// The sum of squares of what the best first-order autoregression within the segments cannot foresee.
inline double innovations(const Layout& layout, int state, const Eigen::VectorXd& residuals) {
  double before = 0;
  double across = 0;
  double after = 0;
  for (const Segment& segment : layout.segments) {
    for (int i = segment.first[state] + 1; i < segment.first[state] + segment.size[state]; ++i) {
      before += square(residuals[i - 1]);
      across += residuals[i - 1] * residuals[i];
      after += square(residuals[i]);
    }
  }
  const double rho = before > 0 ? std::clamp(across / before, 0.0, 1.0) : 0;
  return after - 2 * rho * across + rho * rho * before;
}

/// The score by which simulations are compared: Σ N log(RSS/N) + k (log N + 2 log p), with N the effective number of
/// each state's samples.
class Judge {
 public:
  /// `reference` is the closest fit. Its residuals tell how many samples are independent.
  Judge(const Course& course, const Hypothesis& reference, const std::vector<double>& floors) : course_(&course) {
    for (int s = 0; s < count(floors); ++s) {
      const Eigen::VectorXd& residuals = reference.residuals[s];
      // Each fitted start uses up a sample.
      double freedom = 1;
      for (const Segment& segment : course.layout.segments)
        freedom -= segment.free[s] / static_cast<double>(residuals.size());
      criteria_.push_back({std::max(2.0, freedom * effective_samples(residuals) / course.layout.repeats),
                           floors[s] * static_cast<double>(residuals.size())});
      if (disturbed(reference, course, s)) disturbed_.push_back(s);
    }
  }

  [[nodiscard]] const Criterion& criterion(int state) const { return criteria_[state]; }

  [[nodiscard]] double price(const Hypothesis& hypothesis) const {
    double total = 0;
    std::vector<int> paid;
    for (int s = 0; s < count(criteria_); ++s) {
      const Proposal& equation = hypothesis.equations[s];
      total += price_of(equation, criteria_[s]);
      // An implausible equation must halve the sum of squares to win, or be demanded by many samples.
      if (equation.implausible) total += std::min(50.0, criteria_[s].samples * std::numbers::ln2);
      for (const int u : equation.pool->unknowns_of(equation.support)) {
        if (std::find(paid.begin(), paid.end(), u) != paid.end()) total -= criteria_[s].unknown_price();
        paid.push_back(u);
      }
    }
    return total;
  }

  /// Long forecasts keep a short lag from posing as the derivative, but they are worth few samples, and flatter a model
  /// that blurs the cycle. So where the dynamics are noisy, the likelihood of each next sample counts too, at half
  /// weight.
  [[nodiscard]] double short_term_misfit(const Hypothesis& hypothesis) const {
    const Layout& layout = course_->layout;
    double total = 0;
    for (const int s : disturbed_) {
      const Criterion criterion{0.5 * count(layout.times[s]) / layout.repeats, criteria_[s].floor};
      total += criterion.misfit(innovations(layout, s, hypothesis.residuals[s]));
    }
    return total;
  }

  [[nodiscard]] double score(const Hypothesis& hypothesis) const {
    if (!hypothesis.simulated()) return infinity;
    double total = price(hypothesis) + short_term_misfit(hypothesis);
    for (int s = 0; s < count(criteria_); ++s) total += criteria_[s].misfit(sum_of_squares(hypothesis.residuals[s]));
    return total;
  }

  [[nodiscard]] bool at_floor(const Hypothesis& hypothesis, int state) const {
    return sum_of_squares(hypothesis.residuals[state]) <= criteria_[state].floor;
  }

  /// How much a fit's cost must change to change the score by 1, at most.
  [[nodiscard]] double cost_per_score() const {
    double most = 1;
    for (int s = 0; s < count(criteria_); ++s)
      most = std::max(most, count(course_->layout.times[s]) / criteria_[s].samples);
    return most;
  }

  /// The cost above which `other` cannot come within 10 of the best score, or 25 where the dynamics are noisy.
  [[nodiscard]] double bar(const Hypothesis& best, const Hypothesis& other) const {
    double cost = cost_per_score() * std::max(0.0, price(best) - price(other) + (disturbed_.empty() ? 10 : 25));
    for (int s = 0; s < count(criteria_); ++s) {
      const double size = count(course_->layout.times[s]);
      if (size > 0) cost += size * std::log(std::max(sum_of_squares(best.residuals[s]), criteria_[s].floor) / size);
    }
    return cost;
  }

 private:
  const Course* course_;
  std::vector<Criterion> criteria_;
  std::vector<int> disturbed_;
};

/// Which of the hypotheses fits best, whatever its size.
inline int closest_of(const std::vector<Hypothesis>& hypotheses) {
  std::vector<double> costs;
  for (const Hypothesis& hypothesis : hypotheses) {
    costs.push_back(hypothesis.simulated() ? 0 : infinity);
    for (const Eigen::VectorXd& r : hypothesis.residuals)
      costs.back() += static_cast<double>(r.size()) * std::log(sum_of_squares(r) + 1e-300);
  }
  return ranking(costs).front();
}

/// Whether the hypothesis foresees some state better than white noise, a random walk or anything between them does.
inline bool explains_data(const Layout& layout, const Hypothesis& hypothesis) {
  bool all_constant = true;
  for (int s = 0; s < count(layout.values); ++s) {
    const Eigen::VectorXd nothing = null_residuals(layout, s);
    if (sum_of_squares(nothing) == 0) continue;
    all_constant = false;
    if (sum_of_squares(hypothesis.residuals[s]) < 2e-3 * sum_of_squares(nothing)) return true;
    const Criterion criterion{static_cast<double>(nothing.size()) / layout.repeats};
    const double gain = criterion.misfit(innovations(layout, s, nothing)) -
                        criterion.misfit(innovations(layout, s, hypothesis.residuals[s]));
    if (gain > price_of(hypothesis.equations[s], criterion) + 6) return true;
  }
  return all_constant;
}

}  // namespace ddsindy::detail
