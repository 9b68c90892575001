#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

// A smooth function is a B-spline on evenly spaced knots. Beyond the first and the last it holds its value there.

/// Only the fifth derivative jumps at a knot, which costs the simulator far fewer steps than a cubic's third would.
inline constexpr int spline_degree = 5;
/// The place of the first coefficient among a spline's arguments.
inline constexpr int first_coefficient = 3;

/// The basis functions that are not 0 at one point.
struct SplineBasis {
  /// For `size` coefficients, with knots from `from` to `to`. By de Boor's recurrence.
  SplineBasis(double x, double from, double to, int size) {
    const int intervals = size - spline_degree;
    const double position = intervals * std::clamp((x - from) / (to - from), 0.0, 1.0);
    first = std::isnan(position) ? 0 : std::min(static_cast<int>(position), intervals - 1);
    const double u = position - first;
    weights[0] = 1;
    for (int degree = 1; degree <= spline_degree; ++degree) {
      const double share = 1.0 / degree;
      for (int j = degree; j >= 0; --j)
        weights[j] = share * ((j > 0 ? (u + degree - j) * weights[j - 1] : 0) + (j + 1 - u) * weights[j]);
    }
  }

  /// For each column of coefficients, the spline's value.
  [[nodiscard]] Eigen::VectorXd times(const Eigen::MatrixXd& coefficients) const;

  int first = 0;
  std::array<double, spline_degree + 1> weights{};
};

/// `argument(k)` gives the value of each of the node's `size` arguments.
template <std::invocable<int> Arguments>
double spline_value(int size, const Arguments& argument) {
  if (size <= first_coefficient + spline_degree) return not_a_number;
  const SplineBasis basis(argument(0), argument(1), argument(2), size - first_coefficient);
  double sum = 0;
  for (int j = 0; j <= spline_degree; ++j) sum += basis.weights[j] * argument(first_coefficient + basis.first + j);
  return sum;
}

/// The point that a coefficient stands for (Greville's abscissa). A line has its own values there as coefficients.
inline double spline_abscissa(int coefficient, double from, double to, int size) {
  return from + (to - from) * (coefficient - (spline_degree - 1) / 2.0) / (size - spline_degree);
}

/// The same call with other knots and coefficients.
Expr with_spline(const Expr& call, double from, double to, const std::vector<Expr>& coefficients);

/// The same function of another argument.
Expr called_with(const Expr& spline, const Expr& argument);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Eigen::VectorXd SplineBasis::times(const Eigen::MatrixXd& coefficients) const {
  return coefficients.middleRows(first, count(weights)).transpose() *
         Eigen::VectorXd::Map(weights.data(), count(weights));
}

DDSINDY_INLINE Expr with_spline(const Expr& call, double from, double to, const std::vector<Expr>& coefficients) {
  std::vector<Expr> args{call->args[0], number(from), number(to)};
  args.insert(args.end(), coefficients.begin(), coefficients.end());
  return finish({.op = Op::spline, .name = call->name, .args = std::move(args)});
}

DDSINDY_INLINE Expr called_with(const Expr& spline, const Expr& argument) {
  Node node = *spline;
  node.args[0] = argument;
  return finish(std::move(node));
}

#endif

}  // namespace ddsindy::detail
