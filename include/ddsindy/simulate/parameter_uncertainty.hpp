#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <vector>

#include <Eigen/Core>

#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/equations/statements.hpp"
#include "ddsindy/optimize/least_squares.hpp"

namespace ddsindy::detail {

/// The fitted numbers of a model, and their normal approximation.
struct ParameterUncertainty {
  /// Makes each of those numbers an unknown of the statements. With `extrapolated`, so is how far each function of time
  /// strays beyond its data.
  ParameterUncertainty(Statements& statements, bool extrapolated) {
    std::map<double, const FittedNumber*> by_size;
    for (const FittedNumber& number : statements.fitted) {
      if (!number.errors.empty()) by_size.emplace(std::abs(number.value), &number);
    }
    std::map<double, int> places;
    const auto opened = [&](const Expr& node) {
      const auto match = node->op == Op::number ? by_size.find(std::abs(node->value)) : by_size.end();
      if (match == by_size.end()) return node;
      const auto [place, added] = places.emplace(match->first, count(numbers_));
      if (added) numbers_.push_back(*match->second);
      return node->value == match->second->value ? parameter(place->second) : negated(parameter(place->second));
    };
    int directions = 0;
    for (const FittedNumber& number : statements.fitted) directions = std::max(directions, count(number.errors));
    std::vector<Expr> splines;
    const auto is_of_time = [](const Expr& node) {
      return node->op == Op::spline && spline_kind(*node) == SplineKind::open && depends(node->args[0], uses::time) &&
             !depends(node->args[0], uses::data);
    };
    statements.rewrite_terms([&](const Expr& node) {
      if (!extrapolated || !is_of_time(node) || statements.fitted.empty()) return node;
      const int k = intern(splines, called_with(node, number(0)));
      if (k == count(numbers_)) {
        numbers_.push_back({.errors = std::vector<double>(++directions)});
        numbers_.back().errors.back() = 1;
      }
      return wandering(node, parameter(k));
    });
    statements.rewrite_terms(opened);
    if (statements.start_time) statements.unknown_start_time = number(*statements.start_time);
    statements.rewrite_conditions(opened);
    unmatched = count(by_size) - count(places);
    gather(directions, statements);
  }

  /// The numbers at the standard normal variables z. Those that must be positive are normal in their logarithms.
  [[nodiscard]] Eigen::VectorXd at(const Eigen::VectorXd& z) const {
    Eigen::VectorXd moved = root * z;
    for (int k = 0; k < count(moved); ++k)
      moved[k] = numbers_[k].lower > 0 ? values[k] * std::exp(moved[k] / values[k]) : values[k] + moved[k];
    return bounds.clamp(moved);
  }

  Eigen::VectorXd values;
  Eigen::MatrixXd root;
  Bounds bounds;
  int unmatched = 0;  ///< Fitted numbers that the statements do not hold.

 private:
  void gather(int directions, Statements& statements) {
    constexpr double farthest = 4;  // Standard errors. It bounds the memory that must be kept.
    values.resize(count(numbers_));
    root.setZero(count(numbers_), directions);
    bounds = {values, values};
    for (int k = 0; k < count(numbers_); ++k) {
      const FittedNumber& own = numbers_[k];
      values[k] = own.value;
      root.row(k).head(count(own.errors)) = Eigen::RowVectorXd::Map(own.errors.data(), count(own.errors));
      const double reach = farthest * root.row(k).norm();
      bounds.lower[k] = std::max(own.lower, own.value - reach);
      bounds.upper[k] =
          std::min(own.upper, own.lower > 0 ? own.value * std::exp(reach / own.value) : own.value + reach);
      statements.unknowns.push_back({number_text(own.value), bounds.lower[k], bounds.upper[k]});
    }
  }

  /// A function of time holds its last value, but nothing says that the world does. So beyond its data it strays from
  /// that value by `normal` times as far as it has been, at first as fast as it has moved.
  static Expr wandering(const Expr& call, const Expr& normal) {
    constexpr int steps = 200;
    const double from = value_of(call->args[1]);
    const double to = value_of(call->args[2]);
    Eigen::ArrayXd curve(steps + 1);
    for (int i = 0; i <= steps; ++i) curve[i] = value_of(called_with(call, number(from + (to - from) * i / steps)));
    const double reach = std::sqrt((curve - curve[steps]).square().mean());
    const double pace = std::sqrt((curve.tail(steps) - curve.head(steps)).square().mean()) * steps / (to - from);
    if (!(reach > 0 && pace > 0)) return call;
    const Expr beyond = make(Op::max, {number(0), binary(Op::subtract, call->args[0], number(to))});
    const Expr share = binary(Op::subtract, number(1), make(Op::exp, {times(number(-pace / reach), beyond)}));
    const Expr strayed = binary(Op::add, call, times(times(number(reach), normal), share));
    return curve.minCoeff() >= 0 ? make(Op::max, {number(0), strayed}) : strayed;
  }

  std::vector<FittedNumber> numbers_;
};

}  // namespace ddsindy::detail
