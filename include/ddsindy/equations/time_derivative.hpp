#pragma once

#include <cmath>
#include <numbers>
#include <utility>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

/// The derivative by t of an expression in numbers, unknowns and t, as a history is. A jump counts for nothing.
Expr time_derivative(const Expr& e);

#ifdef DDSINDY_DEFINE_EQUATIONS

/// The derivative of an operation by its k-th argument.
inline Expr partial_derivative(const Expr& e, int k) {
  const Expr& a = e->args.front();
  const Expr& b = e->args.back();
  const auto over = [](const Expr& x, const Expr& y) { return binary(Op::divide, x, y); };
  const auto one = [](Op sign, const Expr& x) { return binary(sign, number(1), x); };
  const auto erf_derivative = [](const Expr& x) {
    return times(number(2 * std::numbers::inv_sqrtpi), make(Op::exp, {negated(times(x, x))}));
  };
  switch (e->op) {
    case Op::add: return number(1);
    case Op::subtract: return number(k == 0 ? 1 : -1);
    case Op::negate: return number(-1);
    case Op::multiply: return k == 0 ? b : a;
    case Op::divide: return over(k == 0 ? number(1) : negated(e), b);
    case Op::power:
      return k == 0 ? times(b, binary(Op::power, a, binary(Op::subtract, b, number(1)))) : times(e, make(Op::log, {a}));
    case Op::exp: return e;
    case Op::log: return over(number(1), a);
    case Op::sqrt: return over(number(0.5), e);
    case Op::sin: return make(Op::cos, {a});
    case Op::cos: return negated(make(Op::sin, {a}));
    case Op::tan: return one(Op::add, times(e, e));
    case Op::tanh: return one(Op::subtract, times(e, e));
    case Op::atan: return over(number(1), one(Op::add, times(a, a)));
    case Op::erf: return erf_derivative(a);
    case Op::erfc: return negated(erf_derivative(a));
    case Op::abs: return make(Op::sign, {a});
    case Op::step:
    case Op::sign: return number(0);
    case Op::min:
    case Op::max: {
      const Expr first_is_larger = make(Op::step, {binary(Op::subtract, a, b)});
      return (k == 0) == (e->op == Op::max) ? first_is_larger : one(Op::subtract, first_is_larger);
    }
    default: break;
  }
  // A callable has no formula. The step of its central difference is about the cube root of the machine's precision.
  const Expr step = times(number(0x1p-17), one(Op::add, make(Op::abs, {e->args[k]})));
  const auto moved = [&](Op sign) {
    Node node = *e;
    node.args[k] = binary(sign, node.args[k], step);
    return finish(std::move(node));
  };
  return over(binary(Op::subtract, moved(Op::add), moved(Op::subtract)), times(number(2), step));
}

DDSINDY_INLINE Expr time_derivative(const Expr& e) {
  if (e->op == Op::time) return number(1);
  Expr sum;
  for (int k = 0; k < count(e->args); ++k) {
    if (!depends(e->args[k], uses::time)) continue;
    const Expr term = times(partial_derivative(e, k), time_derivative(e->args[k]));
    sum = sum ? binary(Op::add, sum, term) : term;
  }
  return sum ? sum : number(0);
}

#endif

}  // namespace ddsindy::detail
