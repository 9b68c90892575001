#pragma once

// Large times, such as Unix seconds, are resolved only to about 1e-7. So t is split into a constant origin and the time
// since then, and the origin is joined with the other constants first:
//
//     t - c  =  (origin - c) + elapsed          sin(w t + c)  =  sin((w origin + c) mod 2π + w elapsed)

#include <utility>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

/// A constant, which value_of takes as its time.
inline Expr time_origin() { return finish({.op = Op::time, .index = 1}); }

/// The same value, where t now means the time since `origin`. Lags and integrals stay as they are.
Expr from_origin(const Expr& e, const Expr& origin);

#ifdef DDSINDY_DEFINE_EQUATIONS

/// A value as a constant plus a part that varies. A part that is absent is null.
struct SplitSum {
  Expr constant{};
  Expr varying{};

  [[nodiscard]] Expr whole() const { return joined(Op::add, constant, varying); }

  static Expr joined(Op sign, const Expr& a, const Expr& b) {
    if (a && b) return binary(sign, a, b);
    return b && sign == Op::subtract ? negated(b) : (a ? a : b);
  }
};

/// `scaled` lets constant factors be multiplied out too. That rounds, so that (t - c)/7 could miss 0 at t = c.
inline SplitSum split_at_origin(const Expr& e, const Expr& origin, bool scaled) {
  if (!depends(e, uses::varying)) return {e};
  if (e->op == Op::time) return {origin, e};
  if (!depends(e, uses::time) || is_memory(e)) return {nullptr, e};
  const auto part = [&](int k) { return split_at_origin(e->args[k], origin, scaled); };
  if (e->op == Op::add || e->op == Op::subtract || e->op == Op::negate) {
    const SplitSum left = e->op == Op::negate ? SplitSum{} : part(0);
    const SplitSum right = part(count(e->args) - 1);
    const Op sign = e->op == Op::add ? Op::add : Op::subtract;
    return {SplitSum::joined(sign, left.constant, right.constant), SplitSum::joined(sign, left.varying, right.varying)};
  }
  for (int k = 0; scaled && k < (e->op == Op::multiply ? 2 : (e->op == Op::divide ? 1 : 0)); ++k) {
    const Expr& factor = e->args[1 - k];
    if (depends(factor, uses::varying)) continue;
    const SplitSum own = part(k);
    return {own.constant ? binary(e->op, own.constant, factor) : nullptr, binary(e->op, own.varying, factor)};
  }
  Node node = *e;
  if (e->op == Op::sin || e->op == Op::cos || e->op == Op::tan) {
    SplitSum phase = split_at_origin(e->args[0], origin, true);
    // 2 atan(tan(a/2)) is a, less a whole number of turns.
    if (phase.constant)
      phase.constant = times(number(2), make(Op::atan, {make(Op::tan, {times(number(0.5), phase.constant)})}));
    node.args[0] = phase.whole();
  } else {
    for (Expr& arg : node.args) arg = from_origin(arg, origin);
  }
  return {nullptr, finish(std::move(node))};
}

DDSINDY_INLINE Expr from_origin(const Expr& e, const Expr& origin) { return split_at_origin(e, origin, false).whole(); }

#endif

}  // namespace ddsindy::detail
