#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

/// Ranges that span more than a factor of 8 are searched by their logarithm.
inline bool is_logarithmic(const Unknown& unknown) { return unknown.lower > 0 && unknown.upper > 8 * unknown.lower; }

/// The value at `position` from 0 to 1 in the range.
double value_at(const Unknown& unknown, double position);

/// As value_at, but a whole unknown is whole, and each of its values has an equal share of the positions.
double searched_value(const Unknown& unknown, double position);

double position_of(const Unknown& unknown, double value);

/// The relative step of a derivative by differences: about the root of the precision of a converged simulation.
inline constexpr double difference_share = 1e-7;

/// A step for a derivative by differences that stays within the range, and well above rounding.
double difference_step(const Unknown& unknown, double value);

/// What an unknown does, read from where it stands in a term and never from its name.
enum class Role : std::uint8_t {
  other,
  lag,
  oldest_age,  ///< Of a window.
  youngest_age,
  gamma_shape,
  gamma_mean,
  lognormal_median,
  lognormal_spread,
  period
};

/// The first role that the unknown has in the terms.
Role role_of(int unknown, const std::vector<Expr>& terms);

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double value_at(const Unknown& unknown, double position) {
  if (position <= 0 || position >= 1) return position <= 0 ? unknown.lower : unknown.upper;
  return is_logarithmic(unknown) ? unknown.lower * std::pow(unknown.upper / unknown.lower, position)
                                 : unknown.lower + position * (unknown.upper - unknown.lower);
}

DDSINDY_INLINE double searched_value(const Unknown& unknown, double position) {
  return unknown.whole ? std::round(value_at({{}, unknown.lower - 0.499, unknown.upper + 0.499}, position))
                       : value_at(unknown, position);
}

DDSINDY_INLINE double position_of(const Unknown& unknown, double value) {
  if (unknown.lower == unknown.upper) return 0;
  return is_logarithmic(unknown) ? std::log(value / unknown.lower) / std::log(unknown.upper / unknown.lower)
                                 : (value - unknown.lower) / (unknown.upper - unknown.lower);
}

DDSINDY_INLINE double difference_step(const Unknown& unknown, double value) {
  const double width = unknown.upper - unknown.lower;
  const double size =
      difference_share * (is_logarithmic(unknown) ? value : std::min(width, std::max(std::abs(value), 0.01 * width)));
  const double step = std::max(size, std::min(width / 4, 1e4 * epsilon * std::abs(value)));
  return value + step <= unknown.upper ? step : -step;
}

DDSINDY_INLINE Role role_of(int unknown, const std::vector<Expr>& terms) {
  Role role = Role::other;
  const auto claim = [&](const Expr& place, Role meaning) {
    if (role == Role::other && place->op == Op::parameter && place->index == unknown) role = meaning;
  };
  for (const Expr& term : terms) {
    visit(term, [&](const Expr& node) {
      if (node->op == Op::divide && depends(node->args[0], uses::time)) claim(node->args[1], Role::period);
      if (node->op == Op::lag) claim(node->args[1], Role::lag);
      for (int end = 1; end <= 2 && node->op == Op::integral; ++end) {
        const Expr& bound = node->args[end];
        if (bound->op == Op::negate) claim(bound->args[0], end == 1 ? Role::oldest_age : Role::youngest_age);
      }
      if (node->op != Op::gamma && node->op != Op::lognormal) return;
      claim(node->args[0], node->op == Op::gamma ? Role::gamma_shape : Role::lognormal_median);
      claim(node->args[1], node->op == Op::gamma ? Role::gamma_mean : Role::lognormal_spread);
    });
  }
  return role;
}

#endif

}  // namespace ddsindy::detail
