#pragma once

#include <cmath>
#include <cstdint>
#include <unordered_set>
#include <vector>

#include "ddsindy/equations/node.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/core/limits.hpp"
#endif

namespace ddsindy::detail {

/// The expression with each product's equal factors merged into powers and its factors of 1 dropped.
/// A very long product stays as it is, because merging takes quadratic time and makes one deep chain.
Expr tidied(const Expr& e);

/// A hash that ignores the order of the factors of products and of the parts of sums.
std::uint64_t unordered_hash(const Expr& e);

/// The members, tidied, without those that equal an earlier one.
std::vector<Expr> distinct(const std::vector<Expr>& members);

/// How many monomials of total degree 0 to `degree` there are.
double monomial_count(double degree, int variables);

/// The monomials of total degree 0 to `degree`, by degree.
std::vector<Expr> monomials(int degree, const std::vector<Expr>& variables);

#ifdef DDSINDY_DEFINE_EQUATIONS

/// base^exponent as one would write it: exp(sigma)^4 is exp(4*sigma).
inline Expr raised(const Expr& base, double exponent) {
  if (exponent == 0 || is_number(base, 1)) return number(1);
  if (exponent == 1) return base;
  if (base->op != Op::exp) return binary(Op::power, base, number(exponent));
  const Expr& inner = base->args[0];
  if (inner->op == Op::negate) return make(Op::exp, {times(number(-exponent), inner->args[0])});
  return make(Op::exp, {times(number(exponent), inner)});
}

struct Factor {
  Expr base;
  double exponent = 1;
};

/// False if the product has more operations than `room`.
inline bool collect_factors(const Expr& e, std::vector<Factor>& factors, int& room) {
  if (e->op == Op::multiply) {
    return --room >= 0 && collect_factors(e->args[0], factors, room) && collect_factors(e->args[1], factors, room);
  }
  const bool whole_power = e->op == Op::power && e->args[1]->op == Op::number && e->args[1]->value >= 0 &&
                           e->args[1]->value == std::floor(e->args[1]->value);
  const Factor factor = whole_power ? Factor{e->args[0], e->args[1]->value} : Factor{e};
  for (Factor& known : factors) {
    if (!same(known.base, factor.base)) continue;
    known.exponent += factor.exponent;
    return std::isfinite(known.exponent);
  }
  factors.push_back(factor);
  return true;
}

DDSINDY_INLINE Expr tidied(const Expr& e) {
  return rewrite(e, [](const Expr& node) {
    if (node->op == Op::lag && !depends(node->args[0], uses::column | uses::sigma)) return node->args[0];
    if (node->op != Op::multiply && node->op != Op::power) return node;
    std::vector<Factor> factors;
    int room = 32;
    if (!collect_factors(node, factors, room)) return node;
    Expr product = number(1);
    for (const Factor& factor : factors) product = times(product, raised(factor.base, factor.exponent));
    return product->depth > limits::expression_depth ? node : product;
  });
}

DDSINDY_INLINE std::uint64_t unordered_hash(const Expr& e) {
  if (e->args.empty()) return e->hash;
  const bool commutes = e->op == Op::multiply || e->op == Op::add;
  const auto scramble = [](std::uint64_t z) { return (z ^ (z >> 29U)) * 0xbf58476d1ce4e5b9ULL + (z >> 31U); };
  std::uint64_t hash = commutes ? 0 : static_cast<std::uint64_t>(e->op) + std::hash<std::string>{}(e->name);
  for (const Expr& arg : e->args) {
    const std::uint64_t part = unordered_hash(arg);
    if (!commutes) {
      hash = scramble(scramble(hash) + part);
    } else {
      hash += arg->op == e->op ? part : scramble(scramble(part + static_cast<std::uint64_t>(e->op)));
    }
  }
  return hash;
}

DDSINDY_INLINE std::vector<Expr> distinct(const std::vector<Expr>& members) {
  std::vector<Expr> kept;
  std::unordered_set<std::uint64_t> seen;
  for (const Expr& member : members) {
    const Expr tidy = tidied(member);
    if (seen.insert(unordered_hash(tidy)).second) kept.push_back(tidy);
  }
  return kept;
}

DDSINDY_INLINE double monomial_count(double degree, int variables) {
  double total = 1;
  for (int i = 1; i <= variables; ++i) total *= (degree + i) / i;
  return total;
}

inline void add_monomials(const std::vector<Expr>& variables, int first, int degree, const Expr& prefix,
                          std::vector<Expr>& out) {
  if (degree == 0) {
    out.push_back(prefix);
    return;
  }
  for (int i = first; i < count(variables); ++i) {
    const int least = i + 1 == count(variables) ? degree : 1;
    for (int power = degree; power >= least; --power) {
      add_monomials(variables, i + 1, degree - power, times(prefix, raised(variables[i], power)), out);
    }
  }
}

DDSINDY_INLINE std::vector<Expr> monomials(int degree, const std::vector<Expr>& variables) {
  std::vector<Expr> all;
  for (int total = 0; total <= degree; ++total) add_monomials(variables, 0, total, number(1), all);
  return all;
}

#endif

}  // namespace ddsindy::detail
