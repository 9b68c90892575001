#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/library/assembly.hpp"
#include "ddsindy/likelihood/segments.hpp"

namespace ddsindy::detail {

/// Evaluates terms at a few times of the data, to tell their sizes.
class TermProbe {
 public:
  TermProbe(const Problem& problem, const Reach& reach, const Layout& layout);

  /// One row for each time, and one column for each term.
  [[nodiscard]] Eigen::MatrixXd values(const std::vector<Expr>& terms, const Eigen::VectorXd& unknowns) const {
    return Assembly(std::make_shared<const Program>(terms, problem_->columns), sampling_)(unknowns, problem_->workers);
  }

  /// The root mean square of the state's left-hand side.
  [[nodiscard]] double side(int state) const { return sides_[state]; }

  /// For each coefficient, the size at which its term would make up the whole left-hand side.
  [[nodiscard]] Eigen::VectorXd coefficient_scales(const SparseEquation& equation,
                                                   const Eigen::VectorXd& unknowns) const;

 private:
  const Problem* problem_;
  std::vector<double> sides_;
  std::shared_ptr<const Sampling> sampling_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE TermProbe::TermProbe(const Problem& problem, const Reach& reach, const Layout& layout)
    : problem_(&problem) {
  constexpr int most = 48;  // Enough for an order of magnitude.
  const int run = layout.segments.empty() ? 0 : layout.segments[0].run;
  int size = 0;
  for (const Segment& segment : layout.segments) size += segment.run == run ? segment.size[0] : 0;
  std::vector<double> times;
  for (int i = 0; i < size; i += 1 + size / most) times.push_back(layout.times[0][i]);
  const Record& record = (*layout.records)[run];
  for (int s = 0; s < problem.states(); ++s) {
    const Track& track = record.tracks[s];
    double sum = 0;
    for (int k = 0; k < count(times) && track.size() > 2; ++k) {
      const int i = track.curve.locate(times[k]);
      sum += square(problem.differential(s) ? track.curve.slope(i, 3) : track.curve.values()[i]);
    }
    sides_.push_back(std::sqrt(sum / std::max(1, count(times))));
  }
  sampling_ = std::make_shared<const Sampling>(record, std::move(times), reach,
                                               SamplingSettings{.points = 1, .negligible = 1e-4, .approximate = true},
                                               problem.workers);
}

DDSINDY_INLINE Eigen::VectorXd TermProbe::coefficient_scales(const SparseEquation& equation,
                                                             const Eigen::VectorXd& unknowns) const {
  const Eigen::MatrixXd terms = values(equation.terms(), unknowns);
  Eigen::VectorXd scales(terms.cols());
  for (Eigen::Index j = 0; j < terms.cols(); ++j) {
    const double size = side(equation.state()) * std::sqrt(static_cast<double>(terms.rows())) / terms.col(j).norm();
    scales[j] = size > 0 && std::isfinite(size) ? size : 1;
  }
  return scales;
}

#endif

}  // namespace ddsindy::detail
