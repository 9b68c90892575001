#pragma once

// The profile likelihood of a quantity: the best fit with that held at each of some values (Venzon and Moolgavkar,
// 1988; Raue and others, 2009).
//
// Each side is followed from the optimum, in steps that raise the root of the rise in -2 log likelihood about evenly:
// that root is linear in the quantity where the likelihood is normal. A derived quantity is held by a narrow prior. The
// optimum under any such prior is a point of the profile, at the value that it reaches.

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/quantity.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include <array>

#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/problem/unknowns.hpp"
#endif

namespace ddsindy::detail {

struct ProfileResult {
  std::optional<Interval> interval{};               ///< None if it was stopped, or found a better optimum.
  std::vector<std::pair<double, double>> points{};  ///< The quantity and the rise, ascending.
  double threshold = 0;
  std::optional<Hypothesis> better{};
  bool disjoint = false;  ///< Whether the interval spans values that the data reject, to hold another optimum.
  bool blocked = false;   ///< Whether an end is where the model can no longer be simulated.
};

class Profiler {
 public:
  /// The approximation is that at the optimum, and must outlive this. `others` are further optima with the same terms.
  Profiler(const ShootingPlan& plan, const Hypothesis& optimum, const NormalApproximation& approximation,
           const std::vector<Hypothesis>& others);

  [[nodiscard]] ProfileResult operator()(const Quantity& quantity, double threshold) const;

 private:
  /// In the root of the rise: three steps to the usual threshold draw a curve.
  static constexpr double stride = 0.7;
  /// Within this of the critical root, a step goes all the way, so that no tiny one is left.
  static constexpr double last_stride = 1.5 * stride;
  /// A gain of this much is another optimum, or a fit that had not converged. It is a third of a standard error.
  static constexpr double notable_gain = 0.1;

  /// A quantity on the scale along which it is followed: its logarithm, if it is positive and its range is wide.
  struct Axis {
    const Quantity* quantity = nullptr;
    bool logarithmic = false;
    bool whole = false;
    double lower = -infinity;
    double upper = infinity;
    double first_step = 0;
    double critical = 0;  ///< The root of the threshold.

    [[nodiscard]] double place(double value) const { return logarithmic ? std::log(value) : value; }
    [[nodiscard]] double value(double place) const { return logarithmic ? std::exp(place) : place; }
  };

  struct Point {
    double place = 0;
    double rise = infinity;
    Hypothesis fit{};

    [[nodiscard]] double root() const { return std::sqrt(std::max(rise, 0.0)); }
  };

  /// One way from an optimum.
  struct Side {
    double sign = 1;
    std::vector<Point> points{};
    double end = not_a_number;  ///< NaN if it was not reached.
    bool open = false;
    bool blocked = false;
  };

  [[nodiscard]] Axis axis_of(const Quantity& quantity, double threshold) const;
  /// From whichever of `from` and its move by `step` is the better start.
  [[nodiscard]] Point fit_at(const Axis& axis, double place, const Point& from, const Eigen::VectorXd& step) const;
  void follow(const Axis& axis, Point inner, Side& side) const;

  ShootingPlan plan_;
  const NormalApproximation& approximation_;
  Hypothesis optimum_;
  std::vector<Hypothesis> others_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Profiler::Profiler(const ShootingPlan& plan, const Hypothesis& optimum,
                                  const NormalApproximation& approximation, const std::vector<Hypothesis>& others)
    : plan_(plan), approximation_(approximation) {
  // The functions keep their smoothness, so their roughness is a prior like any other.
  const Variables variables(optimum, false);
  const Eigen::MatrixXd roughness = Roughness(*plan.problem, variables).rows(optimum.smoothness);
  for (const auto row : roughness.rowwise()) {
    std::vector<Expr> terms;
    for (const int u : variables.unknowns()) {
      if (row[variables.place_of(u)] != 0) terms.push_back(times(number(row[variables.place_of(u)]), parameter(u)));
    }
    if (!terms.empty()) plan_.likelihood.penalties.push_back({sum_of(terms)});
  }
  plan_.likelihood.fixed_smoothness = true;
  const auto converged = [&](const Hypothesis& start) {
    return Estimator(plan_, start, false).until(Convergence::final).fit(full_iterations);
  };
  optimum_ = optimum.smoothness.empty() ? optimum : converged(optimum);
  for (const Hypothesis& other : others) {
    if (Hypothesis own = Estimator(plan_, other, false).fit(0); own.simulated()) others_.push_back(std::move(own));
  }
}

DDSINDY_INLINE Profiler::Axis Profiler::axis_of(const Quantity& quantity, double threshold) const {
  constexpr double widest_step = 0.05;  // Of a range: a standard error can be far larger than what the data allow.
  constexpr double farthest = 1e6;      // Times its size: a derived quantity has no range.
  const double centre = approximation_.value(quantity, optimum_);
  const double error = approximation_.standard_error(quantity).value_or(0);
  Axis axis{.quantity = &quantity, .critical = std::sqrt(threshold)};
  double scale = std::abs(centre) + error > 0 ? std::abs(centre) + error : 1;
  if (const int u = quantity.unknown(); u >= 0) {
    const Unknown& range = plan_.problem->unknowns()[u];
    axis.whole = range.whole;
    axis.logarithmic = !range.whole && is_logarithmic(range);
    axis.lower = axis.place(range.lower);
    axis.upper = axis.place(range.upper);
    scale = widest_step * (axis.upper - axis.lower);
  } else if (quantity.expression) {
    axis.lower = centre - farthest * scale;
    axis.upper = centre + farthest * scale;
    scale = centre != 0 ? std::abs(centre) / 2 : scale;
  } else {
    const NoiseVariable& variance =
        plan_.likelihood.variables[approximation_.variable(quantity) - Variables(optimum_, false).first_noise()];
    axis.lower = std::sqrt(variance.lower);
    axis.upper = farthest * std::sqrt(variance.typical);
    scale = std::max(centre / 2, widest_step * std::sqrt(variance.typical));
  }
  axis.first_step = error > 0 ? std::min(scale, stride * error / (axis.logarithmic ? centre : 1)) : scale;
  return axis;
}

DDSINDY_INLINE Profiler::Point Profiler::fit_at(const Axis& axis, double place, const Point& from,
                                                const Eigen::VectorXd& step) const {
  constexpr double narrowness = 30;  // Of the step, over the width of the prior that holds a derived quantity.
  const Quantity& quantity = *axis.quantity;
  const int u = quantity.unknown();
  const Penalty holder{quantity.expression, {.centre = place, .spread = std::abs(place - from.place) / narrowness}};
  const bool derived = quantity.expression && u < 0;
  std::optional<ShootingPlan> held;
  if (derived) held.emplace(plan_).likelihood.penalties.push_back(holder);
  std::array starts{approximation_.moved(from.fit, step), from.fit.unsimulated()};
  std::array<std::optional<Estimator>, 2> estimators;
  for (int k = 0; k < 2; ++k) {
    if (u >= 0) {
      const Unknown& range = plan_.problem->unknowns()[u];
      starts.at(k).unknowns[u] = std::clamp(axis.value(place), range.lower, range.upper);
    }
    if (!quantity.expression) starts.at(k).noise[plan_.problem->states() + quantity.effect].scatter = place;
    estimators.at(k).emplace(held ? *held : plan_, starts.at(k), false);
  }
  Estimator& better = estimators[0]->present_cost() < estimators[1]->present_cost() ? *estimators[0] : *estimators[1];
  Point point{
      .place = place,
      .fit = better.holding(approximation_.variable(quantity)).until(Convergence::ranking).fit(2 * full_iterations)};
  if (!point.fit.simulated()) return point;
  point.rise = point.fit.loss - optimum_.loss;
  if (derived) {
    point.place = approximation_.value(quantity, point.fit);
    point.rise -= square(PriorRow(holder.prior, point.place).residual);
  }
  return point;
}

DDSINDY_INLINE void Profiler::follow(const Axis& axis, Point inner, Side& side) const {
  constexpr int most_points = 100;
  constexpr double growth = 3;         // Of a step over the last, where the profile is flat.
  constexpr double close = 0.02;       // To the critical root. Interpolation does the rest.
  constexpr double resolution = 1e-3;  // Of the way from the optimum. Within it, a jump of the profile is located.
  constexpr double stalling = 0.1;     // Of a step. A derived quantity that goes less far has met the ranges.
  const double origin = inner.place;
  const double bound = side.sign > 0 ? axis.upper : axis.lower;
  const double error =
      approximation_.standard_error(*axis.quantity).value_or(0) / (axis.logarithmic ? axis.value(origin) : 1);
  // How the variables and the root change along the axis, between the last two points.
  Eigen::VectorXd drift = approximation_.direction(*axis.quantity) * (error > 0 ? 1 / error : 0);
  double step = axis.first_step;
  std::optional<Point> outer;
  int repeats = 0;  // How often in a row the same end of the bracket has moved: inner ones count up, outer ones down.
  for (int k = 0; k < most_points && !plan_.problem->monitor.should_stop(); ++k) {
    if (inner.place == bound) {
      side.open = true;
      side.end = bound;
      return;
    }
    const double goal = inner.root() + last_stride > axis.critical ? axis.critical : inner.root() + stride;
    double place = inner.place + side.sign * (axis.whole ? std::ceil(step) : step);
    bool last = false;
    if (outer) {
      const double share = (goal - inner.root()) / (outer->root() - inner.root());
      const bool halve = std::abs(repeats) > 2 || outer->rise == infinity;
      place = std::lerp(inner.place, outer->place, halve ? 0.5 : std::max(share, resolution));
      // The outer point may have been fitted from too far away. It must hold when fitted from next to it.
      last = std::abs(outer->place - inner.place) <=
             (axis.whole ? 1 : resolution * (std::abs(inner.place - origin) + resolution * axis.first_step));
      if (axis.whole)
        place = inner.place + side.sign * std::clamp(std::round(std::abs(place - inner.place)), 1.0,
                                                     std::max(1.0, std::abs(outer->place - inner.place) - 1));
      if (last) place = outer->place;
    }
    place = std::clamp(place, axis.lower, axis.upper);
    const Point next = fit_at(axis, place, inner, (place - inner.place) * drift);
    if (next.fit.simulated()) side.points.push_back(next);
    if (next.rise < -notable_gain) return;
    const double advance = next.place - inner.place;
    if (std::abs(next.root() - axis.critical) < close && next.root() - inner.root() > 2 * close && !axis.whole) {
      side.end = std::clamp(inner.place + advance * (axis.critical - inner.root()) / (next.root() - inner.root()),
                            axis.lower, axis.upper);
      return;
    }
    if (next.root() > axis.critical) {
      side.blocked = next.rise == infinity;
      if (last) {
        side.end = inner.place;
        return;
      }
      outer = next;
      repeats = std::min(repeats, 0) - 1;
      continue;
    }
    if (!(advance / (place - inner.place) > stalling)) {
      side.open = !outer;
      side.end = side.sign * advance > 0 ? next.place : inner.place;
      return;
    }
    drift = approximation_.step_between(inner.fit, next.fit) / advance;
    const double gained = std::max(next.root() - inner.root(), 0.0);
    const double wanted = next.root() + last_stride > axis.critical ? axis.critical + close / 2 - next.root() : stride;
    step = std::abs(advance) * std::min(growth, wanted / gained);
    repeats = std::max(repeats, 0) + 1;
    if (last) outer.reset();
    side.blocked = false;
    inner = next;
  }
}

DDSINDY_INLINE ProfileResult Profiler::operator()(const Quantity& quantity, double threshold) const {
  const Axis axis = axis_of(quantity, threshold);
  const auto point_of = [&](const Hypothesis& fit) {
    return Point{axis.place(approximation_.value(quantity, fit)), fit.loss - optimum_.loss, fit};
  };
  ProfileResult result{.points = {{approximation_.value(quantity, optimum_), 0}}, .threshold = threshold};
  std::array<Side, 2> sides{Side{-1}, Side{1}};
  std::array<bool, 2> disjoint{};
  plan_.problem->workers.for_each(2, [&](int k) {
    Side& side = sides.at(k);
    follow(axis, point_of(optimum_), side);
    // Another optimum that the data allow lies within the interval too.
    while (!std::isnan(side.end)) {
      std::optional<Point> furthest;
      for (const Hypothesis& other : others_) {
        const Point own = point_of(other);
        if (own.rise < threshold && side.sign * (own.place - (furthest ? furthest->place : side.end)) > 0)
          furthest = own;
      }
      if (!furthest) break;
      disjoint.at(k) = true;
      side = {side.sign, side.points};
      side.points.push_back(*furthest);
      follow(axis, *furthest, side);
    }
  });
  double least = -notable_gain;
  for (const Side& side : sides) {
    for (const Point& point : side.points) {
      result.points.emplace_back(axis.value(point.place), std::max(point.rise, 0.0));
      if (point.rise < least) result.better = point.fit;
      least = std::min(least, point.rise);
    }
  }
  // A place that was fitted twice keeps its better fit.
  std::sort(result.points.begin(), result.points.end());
  const auto same_place = [](const auto& a, const auto& b) { return a.first == b.first; };
  result.points.erase(std::unique(result.points.begin(), result.points.end(), same_place), result.points.end());
  if (std::isnan(sides[0].end + sides[1].end)) return result;
  Interval& found = result.interval.emplace(
      Interval{axis.value(sides[0].end), axis.value(sides[1].end), true, sides[0].open, sides[1].open});
  const int u = quantity.unknown();
  if (found.open_below && (u >= 0 || !quantity.expression))
    found.lower = u >= 0 ? plan_.problem->unknowns()[u].lower : 0;
  if (found.open_above && u >= 0) found.upper = plan_.problem->unknowns()[u].upper;
  result.disjoint = disjoint[0] || disjoint[1];
  result.blocked = sides[0].blocked || sides[1].blocked;
  return result;
}

#endif

}  // namespace ddsindy::detail
