#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <concepts>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

/// How a function follows from its coefficients, on evenly spaced knots. It is the `index` of the function's node.
enum class SplineKind : std::uint8_t {
  open,      ///< A B-spline. Beyond the first knot and the last it holds its value there.
  periodic,  ///< A B-spline that repeats from the last knot on.
  levels  ///< It repeats too, and its coefficients are its values at the knots. It is flat there, and monotone between.
};

inline SplineKind spline_kind(const Node& call) { return static_cast<SplineKind>(call.index); }

/// Only the fifth derivative jumps at a knot, which costs the simulator far fewer steps than a cubic's third would.
inline constexpr int spline_degree = 5;
/// The place of the first coefficient among a spline's arguments.
inline constexpr int first_coefficient = 3;

/// The basis functions that are not 0 at one point.
struct SplineBasis {
  /// For `size` coefficients, with knots from `from` to `to`. By de Boor's recurrence.
  SplineBasis(SplineKind kind, double x, double from, double to, int size) : size_(size) {
    const bool open = kind == SplineKind::open;
    const int intervals = open ? size - spline_degree : size;
    const double share_of_range = (x - from) / (to - from);
    const double position =
        intervals * (open ? std::clamp(share_of_range, 0.0, 1.0) : share_of_range - std::floor(share_of_range));
    first_ = std::isnan(position) ? 0 : std::min(static_cast<int>(position), intervals - 1);
    const double u = position - first_;
    if (kind == SplineKind::levels) {
      weights[1] = u * u * u * (10 + u * (6 * u - 15));  // Its first two derivatives vanish at both ends.
      weights[0] = 1 - weights[1];
      return;
    }
    weights[0] = 1;
    for (int degree = 1; degree <= spline_degree; ++degree) {
      const double share = 1.0 / degree;
      for (int j = degree; j >= 0; --j)
        weights[j] = share * ((j > 0 ? (u + degree - j) * weights[j - 1] : 0) + (j + 1 - u) * weights[j]);
    }
  }

  /// For each column of coefficients, the spline's value.
  [[nodiscard]] Eigen::VectorXd times(const Eigen::MatrixXd& coefficients) const;

  /// The coefficient that goes with a weight.
  [[nodiscard]] int coefficient(int j) const { return first_ + j < size_ ? first_ + j : (first_ + j) % size_; }

  std::array<double, spline_degree + 1> weights{};

 private:
  int first_ = 0;
  int size_;
};

/// `argument(k)` gives the value of each of the node's arguments.
template <std::invocable<int> Arguments>
double spline_value(const Node& call, const Arguments& argument) {
  const int size = count(call.args) - first_coefficient;
  if (size <= 0) return not_a_number;
  const SplineBasis basis(spline_kind(call), argument(0), argument(1), argument(2), size);
  double sum = 0;
  for (int j = 0; j <= spline_degree; ++j) sum += basis.weights[j] * argument(first_coefficient + basis.coefficient(j));
  return sum;
}

/// The point that a coefficient stands for (Greville's abscissa). A line has its own values there as coefficients.
inline double spline_abscissa(SplineKind kind, int coefficient, double from, double to, int size) {
  const double place = kind == SplineKind::levels ? coefficient : coefficient - (spline_degree - 1) / 2.0;
  return from + (to - from) * place / (kind == SplineKind::open ? size - spline_degree : size);
}

/// The same call with other knots and coefficients.
Expr with_spline(const Expr& call, SplineKind kind, double from, double to, const std::vector<Expr>& coefficients);

/// The same function of another argument.
Expr called_with(const Expr& spline, const Expr& argument);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Eigen::VectorXd SplineBasis::times(const Eigen::MatrixXd& coefficients) const {
  Eigen::VectorXd sum = Eigen::VectorXd::Zero(coefficients.cols());
  for (int j = 0; j <= spline_degree; ++j) sum += weights[j] * coefficients.row(coefficient(j)).transpose();
  return sum;
}

DDSINDY_INLINE Expr with_spline(const Expr& call, SplineKind kind, double from, double to,
                                const std::vector<Expr>& coefficients) {
  std::vector<Expr> args{call->args[0], number(from), number(to)};
  args.insert(args.end(), coefficients.begin(), coefficients.end());
  return finish({.op = Op::spline, .index = static_cast<int>(kind), .name = call->name, .args = std::move(args)});
}

DDSINDY_INLINE Expr called_with(const Expr& spline, const Expr& argument) {
  Node node = *spline;
  node.args[0] = argument;
  return finish(std::move(node));
}

#endif

}  // namespace ddsindy::detail
