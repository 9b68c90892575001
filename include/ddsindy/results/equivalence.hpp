#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include <Eigen/Core>

#include "ddsindy/core/random.hpp"
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/problem/hypothesis.hpp"

namespace ddsindy::detail {

/// Tells whether two models are one function in two spellings, such as a tanh and a logistic curve beside a constant.
/// They are compared on made-up waves, because on the data themselves all close rivals agree.
class Equivalence {
 public:
  Equivalence(const Problem& problem, const Reach& reach) : problem_(problem) {
    constexpr int samples = 64;
    constexpr int rows = 16;
    const double unit = std::max(reach.oldest(), problem.track_of(0).step());
    const Eigen::VectorXd times = Eigen::VectorXd::LinSpaced(samples, -unit, unit);
    Random random(1);
    for (const Track& track : problem.training[0].tracks) {
      const double pace = random.uniform(4, 9) / unit;
      const double mean = track.size() > 0 ? Eigen::VectorXd::Map(track.samples.data(), track.size()).mean() : 0;
      const double swing = mean > 0 ? std::min(track.spread, mean / 2) : track.spread;
      const Eigen::VectorXd wave = mean + swing * (pace * times.array() + random.normal()).sin();
      record_.tracks.push_back(make_track({track.name, times, wave}, nullptr, {}));
    }
    sampling_ = std::make_shared<const Sampling>(record_, std::vector<double>(times.end() - rows, times.end()), reach,
                                                 SamplingSettings{}, problem.workers);
  }
  Equivalence(const Equivalence&) = delete;
  Equivalence& operator=(const Equivalence&) = delete;
  ~Equivalence() = default;

  [[nodiscard]] bool operator()(const Hypothesis& a, const Hypothesis& b) const {
    constexpr double alike = 2e-3;  // Two fits of one model end so close.
    for (int s = 0; s < problem_.states(); ++s) {
      const Eigen::VectorXd side = side_of(a, s);
      if (!((side - side_of(b, s)).norm() <= alike * side.norm())) return false;
    }
    return true;
  }

 private:
  [[nodiscard]] Eigen::VectorXd side_of(const Hypothesis& hypothesis, int s) const {
    const SparseEquation& equation = hypothesis.equations[s];
    const Assembly assembly(std::make_shared<const Program>(equation.all_terms(), problem_.columns), sampling_);
    Eigen::VectorXd coefficients = Eigen::VectorXd::Ones(count(equation.all_terms()));
    coefficients.tail(equation.size()) = equation.coefficients;
    return assembly(hypothesis.unknowns, problem_.workers) * coefficients;
  }

  const Problem& problem_;
  Record record_;
  std::shared_ptr<const Sampling> sampling_;
};

}  // namespace ddsindy::detail
