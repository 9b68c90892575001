#pragma once

#include <cmath>

#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

/// The first operand of a chain of products and quotients.
inline const Expr& leading_factor(const Expr& e) {
  return e->op == Op::multiply || e->op == Op::divide ? leading_factor(e->args[0]) : e;
}

/// Whether the chain's first operand has a minus sign.
bool has_sign(const Expr& e);

/// The chain without that sign.
inline Expr without_sign(const Expr& e) {
  if (e->op == Op::number) return number(-e->value);
  return e->op == Op::negate ? e->args[0] : binary(e->op, without_sign(e->args[0]), e->args[1]);
}

/// The same value with no two signs in a row: a + -2*x becomes a - 2*x.
Expr with_folded_signs(const Expr& e);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE bool has_sign(const Expr& e) {
  const Expr& lead = leading_factor(e);
  return lead->op == Op::negate || (is_plain_number(lead) && std::signbit(lead->value));
}

DDSINDY_INLINE Expr with_folded_signs(const Expr& e) {
  return rewrite(e, [](const Expr& node) {
    const bool sum = node->op == Op::add || node->op == Op::subtract;
    if ((!sum && node->op != Op::negate) || !has_sign(node->args.back())) return node;
    const Expr size = without_sign(node->args.back());
    return sum ? binary(node->op == Op::add ? Op::subtract : Op::add, node->args[0], size) : size;
  });
}

#endif

}  // namespace ddsindy::detail
