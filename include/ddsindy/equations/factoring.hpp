#pragma once

#include <vector>

#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

/// present * weight(sigma) * past(x(t + sigma)): one part of a separable integrand.
struct Separated {
  Expr present = number(1);
  Expr weight = number(1);
  Expr past = number(1);
};

/// The integrand as a sum of separated parts; none if it does not separate.
std::vector<Separated> separate(const Expr& e);

/// The same value in the form that is evaluated. Every lag holds a single column. The body of every integral that
/// separates is exactly `weight * past`, and that of any other, or of one whose window varies, is `body + 0`, which
/// marks it as general. With `timed_pasts`, `t + sigma` counts as part of the past, where it is written as `t`.
Expr factored(const Expr& e, bool timed_pasts = false);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE std::vector<Separated> separate(const Expr& e) {
  if (!depends(e, uses::sigma | uses::column)) return {{.present = e}};
  if (!depends(e, uses::column | uses::time)) return {{.weight = e}};
  if (!depends(e, uses::sigma | uses::time)) return {{.past = e}};
  if (e->args.empty()) return {};
  std::vector<Separated> left = separate(e->args.front());
  std::vector<Separated> right = e->args.size() == 2 ? separate(e->args.back()) : left;
  if (left.empty() || right.empty() || left.size() * right.size() > 64) return {};
  if (e->op == Op::negate || e->op == Op::subtract) {
    for (Separated& part : right) part.present = negated(part.present);
  }
  if (e->op == Op::negate) return right;
  if (e->op == Op::add || e->op == Op::subtract) {
    left.insert(left.end(), right.begin(), right.end());
    return left;
  }
  if (e->op != Op::multiply && (e->op != Op::divide || right.size() > 1)) return {};
  const auto joined = [&](const Expr& a, const Expr& b) {
    return e->op == Op::multiply || is_number(b, 1) ? times(a, b) : binary(Op::divide, a, b);
  };
  std::vector<Separated> parts;
  for (const Separated& a : left) {
    for (const Separated& b : right) {
      parts.push_back({joined(a.present, b.present), joined(a.weight, b.weight), joined(a.past, b.past)});
    }
  }
  return parts;
}

/// As `separate`, with the time of the past as one more column.
inline std::vector<Separated> separate_timed(const Expr& e) {
  const Expr then = column("\n");  // No name holds a line break.
  std::vector<Separated> parts = separate(rewrite(e, [&](const Expr& node) {
    return node->op == Op::add && node->args[0]->op == Op::time && node->args[1]->op == Op::sigma ? then : node;
  }));
  for (Separated& part : parts)
    part.past = rewrite(part.past, [&](const Expr& node) { return same(node, then) ? make(Op::time) : node; });
  return parts;
}

DDSINDY_INLINE Expr factored(const Expr& e, bool timed_pasts) {
  return rewrite(e, [&](const Expr& node) {
    if (node->op == Op::lag) {
      const Expr& delay = node->args[1];
      return rewrite(node->args[0], [&](const Expr& inner) {
        if (inner->op == Op::sigma) return negated(delay);
        return inner->op == Op::column ? binary(Op::lag, inner, delay) : inner;
      });
    }
    if (node->op != Op::integral) return node;
    const auto over_window = [&](const Expr& body) { return make(Op::integral, {body, node->args[1], node->args[2]}); };
    if (has_varying_delay(node)) return over_window(binary(Op::add, node->args[0], number(0)));
    Expr sum;
    std::vector<Separated> parts = separate(node->args[0]);
    if (parts.empty() && timed_pasts) parts = separate_timed(node->args[0]);
    for (const Separated& part : parts) {
      const Expr term = times(part.present, over_window(binary(Op::multiply, part.weight, part.past)));
      sum = sum ? binary(Op::add, sum, term) : term;
    }
    return sum ? sum : over_window(binary(Op::add, node->args[0], number(0)));
  });
}

#endif

}  // namespace ddsindy::detail
