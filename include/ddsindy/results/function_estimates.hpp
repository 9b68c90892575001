#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/core/distributions.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

/// The function's curve and its band. The band is the whole range if the data leave a coefficient open.
inline FunctionEstimate estimate_of(int f, const Hypothesis& winner, const Variables& variables,
                                    const ParameterCovariance& covariance) {
  constexpr int least_steps = 200;
  constexpr int steps_per_knot = 5;

  const UnknownFunction& function = winner.equations[0].candidates->problem->functions()[f];
  const int first = variables.place_of(function.first);
  bool determined = first >= 0;
  for (int k = 0; k < function.size; ++k) determined = determined && covariance.standard_error(first + k);
  const Eigen::MatrixXd coefficients = winner.unknowns.segment(function.first, function.size);
  const Eigen::MatrixXd root = determined ? covariance.root.middleRows(first, function.size) : Eigen::MatrixXd();
  FunctionEstimate estimate{function.range.name, function.argument};
  if (f < count(winner.smoothness)) estimate.degrees_of_freedom = winner.smoothness[f].freedom;
  // Each level of a periodic function is among the points.
  const int knots = function.size - (function.kind == SplineKind::open ? spline_degree : 0);
  const int steps = function.kind == SplineKind::open ? std::max(least_steps, steps_per_knot * knots)
                                                      : knots * (1 + least_steps / knots);
  for (int i = 0; i <= steps; ++i) {
    estimate.at.push_back(std::lerp(function.from, function.to, i / static_cast<double>(steps)));
    const SplineBasis basis(function.kind, estimate.at.back(), function.from, function.to, function.size);
    const double value = std::clamp(basis.times(coefficients)[0], function.range.lower, function.range.upper);
    const double margin = determined ? student_quantile(infinity) * basis.times(root).norm() : infinity;
    estimate.value.push_back(value);
    estimate.lower.push_back(std::max(value - margin, function.range.lower));
    estimate.upper.push_back(std::min(value + margin, function.range.upper));
  }
  return estimate;
}

/// Whether the band spans most of the range all along.
inline bool is_vague(const FunctionEstimate& estimate, const Unknown& range) {
  for (int i = 0; i < count(estimate.at); ++i) {
    if (estimate.upper[i] - estimate.lower[i] < 0.5 * (range.upper - range.lower)) return false;
  }
  return true;
}

/// A function that rests on an end of its range other than 0, and a kernel that has not decayed at its oldest age.
inline void warn_of_function(const FunctionEstimate& estimate, const Unknown& range,
                             std::vector<std::string>& warnings) {
  constexpr double touching = 1e-3;  // Of the range.
  constexpr double notable = 0.05;   // Of the curve's length, and of its peak.
  for (const double bound : {range.lower, range.upper}) {
    const auto touches = [&](double value) {
      return std::abs(value - bound) <= touching * std::min(std::abs(bound), range.upper - range.lower);
    };
    if (bound == 0 ||
        std::count_if(estimate.value.begin(), estimate.value.end(), touches) < notable * count(estimate.at))
      continue;
    warnings.push_back("the function " + estimate.name + " lies on its " + (bound == range.lower ? "lower" : "upper") +
                       " bound in places: widen the range");
  }
  if (estimate.argument == "sigma" &&
      estimate.lower[0] > notable * *std::max_element(estimate.value.begin(), estimate.value.end())) {
    warnings.push_back("the kernel " + estimate.name + " is cut off at " + number_text(estimate.at[0], 6) +
                       " before it has decayed: lengthen the window, unless it ends there");
  }
}

}  // namespace ddsindy::detail
