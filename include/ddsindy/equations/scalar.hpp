#pragma once

#include <Eigen/Core>
#include <cmath>
#include <numbers>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/node.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/signs.hpp"
#include "ddsindy/equations/spline.hpp"
#endif

namespace ddsindy::detail {

/// log Γ(x) for x > 0. std::lgamma writes a global, so threads cannot share it.
double log_gamma(double x);

/// The logarithm of the gamma density's constant factor; NaN unless both arguments are positive.
inline double gamma_log_scale(double shape, double mean) {
  return shape > 0 && mean > 0 ? shape * std::log(shape / mean) - log_gamma(shape) : not_a_number;
}

inline double gamma_log_density(double age, double shape, double mean, double log_scale) {
  if (age < 0) return -infinity;
  return log_scale + (shape == 1 ? 0 : (shape - 1) * std::log(age)) - shape / mean * age;
}

inline double gamma_density(double age, double shape, double mean, double log_scale) {
  return std::exp(gamma_log_density(age, shape, mean, log_scale));
}

inline double lognormal_density(double age, double median, double spread) {
  if (!(median > 0 && spread > 0)) return not_a_number;
  if (age <= 0) return 0;
  return std::exp(-0.5 * square(std::log(age / median) / spread)) / (age * spread * std::sqrt(2 * std::numbers::pi));
}

/// A switch on the side that has the sign of `side`. Its own side is that of a, or of a - b for min and max.
inline double switched(Op op, double a, double b, double side) {
  if (std::isnan(a) || std::isnan(b)) return not_a_number;
  switch (op) {
    case Op::step: return side < 0 ? 0 : 1;
    case Op::sign: return side == 0 ? 0 : std::copysign(1.0, side);
    case Op::min: return side < 0 ? a : b;
    case Op::max: return side < 0 ? b : a;
    default: return side < 0 ? -a : a;
  }
}

/// An arithmetic operation or a built-in function other than a density.
inline double apply(Op op, double a, double b) {
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::power: return std::pow(a, b);
    case Op::negate: return -a;
    case Op::exp: return std::exp(a);
    case Op::log: return std::log(a);
    case Op::sqrt: return std::sqrt(a);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tan: return std::tan(a);
    case Op::tanh: return std::tanh(a);
    case Op::atan: return std::atan(a);
    case Op::erf: return std::erf(a);
    case Op::erfc: return std::erfc(a);
    case Op::abs: return std::abs(a);
    case Op::step:
    case Op::sign: return switched(op, a, a, a);
    case Op::min:
    case Op::max: return switched(op, a, b, a - b);
    default: return not_a_number;
  }
}

/// The value of an expression in numbers, parameters and the time.
double value_of(const Expr& e, const Eigen::VectorXd& parameters = {}, double time = 0);

/// The expression with numbers in place of its parameters. Signs fold into the numbers and the sums.
Expr with_values(const Expr& e, const Eigen::VectorXd& parameters);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE double log_gamma(double x) {
  if (x < 100) return std::log(std::tgamma(x));
  const double r = 1 / (x * x);
  return (x - 0.5) * std::log(x) - x + 0.5 * std::log(2 * std::numbers::pi) +
         (1.0 / 12 - (1.0 / 360 - r / 1260) * r) / x;
}

DDSINDY_INLINE double value_of(const Expr& e, const Eigen::VectorXd& parameters, double time) {
  if (e->op == Op::number) return e->value;
  if (e->op == Op::parameter) return parameters[e->index];
  if (e->op == Op::time) return time;
  if (e->op == Op::spline) return spline_value(*e, [&](int k) { return value_of(e->args[k], parameters, time); });
  if (e->op == Op::callable) {
    std::vector<double> arguments;
    arguments.reserve(e->args.size());
    for (const Expr& arg : e->args) arguments.push_back(value_of(arg, parameters, time));
    return (*e->function)(arguments);
  }
  if (e->args.empty()) return not_a_number;
  return apply(e->op, value_of(e->args[0], parameters, time),
               e->args.size() > 1 ? value_of(e->args[1], parameters, time) : 0);
}

DDSINDY_INLINE Expr with_values(const Expr& e, const Eigen::VectorXd& parameters) {
  if (!depends(e, uses::parameter)) return e;
  return with_folded_signs(rewrite(e, [&](const Expr& node) {
    if (node->op == Op::parameter) return number(parameters[node->index]);
    if (node->op != Op::negate) return node;
    return is_number(node->args[0], 0) ? number(0) : negated(node->args[0]);
  }));
}

#endif

}  // namespace ddsindy::detail
