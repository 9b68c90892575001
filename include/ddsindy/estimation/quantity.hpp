#pragma once

// The numbers that a fit reports with an interval, and their intervals from the covariance.

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/core/distributions.hpp"
#include "ddsindy/estimation/covariance.hpp"
#include "ddsindy/estimation/sensitivity.hpp"

namespace ddsindy::detail {

/// A function of the unknowns, or the standard deviation of a random effect.
struct Quantity {
  std::string name{};
  Expr expression{};  ///< Null for such a deviation.
  int effect = -1;    ///< Which that is. See Problem::effect_of.

  /// The unknown that it is; -1 if it is none.
  [[nodiscard]] int unknown() const { return expression && expression->op == Op::parameter ? expression->index : -1; }
};

/// The normal approximation at an optimum, and what the delta method makes of it.
class NormalApproximation {
 public:
  /// All must outlive this. `sensitivity` is empty if no run has unknowns of its own.
  NormalApproximation(const Hypothesis& optimum, const Variables& variables, const ParameterCovariance& covariance,
                      const Sensitivity& sensitivity)
      : problem_(*optimum.equations[0].candidates->problem),
        optimum_(optimum),
        variables_(variables),
        covariance_(covariance),
        sensitivity_(sensitivity) {}

  /// In a run, or for -1 with the random effects at 0.
  [[nodiscard]] double value(const Quantity& quantity, const Hypothesis& at, int run = -1) const;
  /// The variable that it is, or whose root it is; -1 if there is none.
  [[nodiscard]] int variable(const Quantity& quantity) const;

  /// None if it depends on a number that the data do not determine.
  [[nodiscard]] std::optional<double> standard_error(const Quantity& quantity, int run = -1) const;

  /// The move of the variables that raises the quantity by one standard error at the least cost in the likelihood.
  [[nodiscard]] Eigen::VectorXd direction(const Quantity& quantity) const;

  /// Wald's interval: the quantity at ±t times that move, within the ranges. So a function of one unknown gets the
  /// image of that unknown's interval. Variances, and unknowns whose ranges span decades, move by factors. None for a
  /// derived quantity whose move meets a range: other moves may then take it further.
  [[nodiscard]] std::optional<Interval> interval(const Quantity& quantity) const;

  /// The rise of -2 log likelihood that ends a 95 % interval. It is 3.84 for known noise, and n log(1 + t²/(n - p))
  /// where that is estimated, which is exact for a linear model (Bates and Watts, 1988).
  [[nodiscard]] double threshold(const Quantity& quantity) const;

  /// The hypothesis with its variables moved, within their ranges.
  [[nodiscard]] Hypothesis moved(const Hypothesis& from, const Eigen::VectorXd& step) const;
  /// The step that `moved` takes for the way from one hypothesis to another, as it stands at the second.
  [[nodiscard]] Eigen::VectorXd step_between(const Hypothesis& from, const Hypothesis& to) const;

 private:
  struct Calibration {
    double freedom = infinity;
    double inflation = 1;  ///< Of the variance under maximum likelihood.
  };

  [[nodiscard]] Eigen::VectorXd unknowns_in(const Hypothesis& at, int run) const;
  /// By the variables. Empty as for `standard_error`.
  [[nodiscard]] std::optional<Eigen::VectorXd> gradient(const Quantity& quantity, int run) const;
  [[nodiscard]] Bounds bounds() const;

  /// In a mixed model, the share of the quantity's variance that comes from the spread of the m runs has only m - 1
  /// degrees of freedom. Satterthwaite's formula joins that with the rest.
  [[nodiscard]] Calibration calibration(const Quantity& quantity) const;

  const Problem& problem_;
  const Hypothesis& optimum_;
  const Variables& variables_;
  const ParameterCovariance& covariance_;
  const Sensitivity& sensitivity_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Eigen::VectorXd NormalApproximation::unknowns_in(const Hypothesis& at, int run) const {
  Eigen::VectorXd values = at.unknowns.head(std::min(count(at.unknowns), count(problem_.unknowns())));
  for (int p = 0; p < count(problem_.per_run) && run >= 0; ++p)
    values[problem_.per_run[p]] = at.unknowns[problem_.slot(problem_.per_run[p], run)];
  return values;
}

DDSINDY_INLINE double NormalApproximation::value(const Quantity& quantity, const Hypothesis& at, int run) const {
  return quantity.expression ? value_of(quantity.expression, unknowns_in(at, run))
                             : at.noise[problem_.states() + quantity.effect].scatter;
}

DDSINDY_INLINE int NormalApproximation::variable(const Quantity& quantity) const {
  for (int k = 0; k < count(variables_.noise()) && !quantity.expression; ++k) {
    if (variables_.noise()[k].state == problem_.states() + quantity.effect) return variables_.first_noise() + k;
  }
  return variables_.place_of(quantity.unknown());
}

DDSINDY_INLINE std::optional<Eigen::VectorXd> NormalApproximation::gradient(const Quantity& quantity, int run) const {
  if (count(covariance_.determined) < variables_.size()) return {};
  Eigen::VectorXd slopes = Eigen::VectorXd::Zero(variables_.size());
  if (!quantity.expression) {
    const int j = variable(quantity);
    if (j < 0 || covariance_.standard_error(j).value_or(0) == 0) return {};
    slopes[j] = 1 / (2 * value(quantity, optimum_));
    return slopes;
  }
  const Eigen::VectorXd values = unknowns_in(optimum_, run);
  for (const int u : parameters_of({quantity.expression})) {
    const int j = variables_.place_of(u);
    if (j < 0) continue;
    slopes[j] = slope_of(quantity.expression, values, u);
  }
  // Of numbers that trade off, a combination may still be determined, as the ratio of two that only enter as one.
  if (!covariance_.determines(slopes)) return {};
  return slopes;
}

DDSINDY_INLINE std::optional<double> NormalApproximation::standard_error(const Quantity& quantity, int run) const {
  std::optional<Eigen::VectorXd> shared = gradient(quantity, run);
  if (!shared) return {};
  double own = 0;
  if (run >= 0) {
    if (run >= count(sensitivity_.runs)) return {};
    const Sensitivity::Block& block = sensitivity_.runs[run];
    Eigen::RowVectorXd slopes(count(sensitivity_.per_run));
    for (int p = 0; p < count(slopes); ++p) {
      slopes[p] = slope_of(quantity.expression, unknowns_in(optimum_, run), sensitivity_.per_run[p]);
      if (slopes[p] != 0 && (p >= count(block.determined) || block.determined[p] == 0)) return {};
    }
    if (block.determined.empty()) return {};
    own = covariance_.inflation * slopes.lazyProduct(block.root).norm();
    *shared -= slopes.lazyProduct(block.moves.leftCols(variables_.size())).transpose();
  }
  return std::hypot(own, shared->transpose().lazyProduct(covariance_.root).norm());
}

DDSINDY_INLINE Eigen::VectorXd NormalApproximation::direction(const Quantity& quantity) const {
  const std::optional<Eigen::VectorXd> slopes = gradient(quantity, -1);
  if (!slopes) return Eigen::VectorXd::Zero(variables_.size());
  return covariance_.root.lazyProduct(covariance_.root.transpose().lazyProduct(*slopes).normalized());
}

DDSINDY_INLINE Bounds NormalApproximation::bounds() const {
  Bounds limits = variables_.bounds(problem_);
  for (int k = 0; k < count(variables_.noise()); ++k) {
    if (variables_.noise()[k].part == NoiseVariable::Part::random)
      limits.logarithmic.push_back(variables_.first_noise() + k);
  }
  return limits;
}

DDSINDY_INLINE Hypothesis NormalApproximation::moved(const Hypothesis& from, const Eigen::VectorXd& step) const {
  Hypothesis result = from.unsimulated();
  variables_.write(stepped(variables_.read(from), step, bounds()), result);
  return result;
}

DDSINDY_INLINE Eigen::VectorXd NormalApproximation::step_between(const Hypothesis& from, const Hypothesis& to) const {
  const Eigen::VectorXd before = variables_.read(from);
  const Eigen::VectorXd after = variables_.read(to);
  Eigen::VectorXd step = after - before;
  for (const int j : bounds().logarithmic) step[j] = after[j] * std::log(after[j] / before[j]);
  return step;
}

DDSINDY_INLINE NormalApproximation::Calibration NormalApproximation::calibration(const Quantity& quantity) const {
  const Calibration within{covariance_.freedom, square(covariance_.inflation)};
  const int runs = count(sensitivity_.runs);
  double share = quantity.expression ? 0 : 1;
  const Eigen::VectorXd step = direction(quantity) / covariance_.inflation;
  for (int p = 0; p < count(sensitivity_.per_run) && quantity.expression; ++p) {
    const int effect = problem_.effect_of(sensitivity_.per_run[p]);
    if (effect < 0 || variable({.effect = effect}) < 0) continue;
    // The derivative of the log variance by that of the effect is the part of the information that its prior gives.
    for (const Sensitivity::Block& block : sensitivity_.runs)
      share += square(block.moves.row(p).head(step.size()).dot(step) / value({.effect = effect}, optimum_));
  }
  if (share == 0) return within;
  share = std::min(share, 1.0);
  return {1 / (square(share) / (runs - 1) + square(1 - share) / within.freedom),
          std::max(within.inflation, 1 + share / (runs - 1))};
}

DDSINDY_INLINE double NormalApproximation::threshold(const Quantity& quantity) const {
  const auto [freedom, inflation] = calibration(quantity);
  const double critical = square(student_quantile(freedom));
  return inflation * (freedom < infinity ? freedom * std::log1p(critical / freedom) : critical);
}

DDSINDY_INLINE std::optional<Interval> NormalApproximation::interval(const Quantity& quantity) const {
  if (!standard_error(quantity)) return {};
  const auto [freedom, inflation] = calibration(quantity);
  const Eigen::VectorXd step =
      student_quantile(freedom) * std::sqrt(inflation) / covariance_.inflation * direction(quantity);
  const double centre = value(quantity, optimum_);
  const std::array ends{moved(optimum_, -step), moved(optimum_, step)};
  const double below = value(quantity, ends[0]);
  const double above = value(quantity, ends[1]);
  const int u = quantity.unknown();
  for (const int read : u < 0 && quantity.expression ? parameters_of({quantity.expression}) : std::vector<int>()) {
    const Unknown& range = problem_.unknowns()[read];
    for (const Hypothesis& end : ends) {
      if (variables_.place_of(read) >= 0 && (end.unknowns[read] <= range.lower || end.unknowns[read] >= range.upper))
        return {};
    }
  }
  if (std::isnan(below + above)) return {};
  Interval result{std::min({below, centre, above}), std::max({below, centre, above})};
  result.open_below = result.lower <= (u >= 0 ? problem_.unknowns()[u].lower : -infinity);
  result.open_above = result.upper >= (u >= 0 ? problem_.unknowns()[u].upper : infinity);
  return result;
}

#endif

}  // namespace ddsindy::detail
