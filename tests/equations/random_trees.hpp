#pragma once

#include <array>
#include <cmath>
#include <numbers>

#include "ddsindy/core/random.hpp"
#include "ddsindy/equations/node.hpp"

namespace ddsindy::random_trees {

using detail::Expr;
using detail::Op;

inline double any_number(detail::Random& random) {
  constexpr std::array special{0.0, 1.0, 1.0, 2.0, std::numbers::pi, 5e-324, 1.7976931348623157e308, 0.1 + 0.2};
  const double size = random.below(2) == 0 ? special[random.below(special.size())] : std::exp(20 * random.normal());
  return random.below(3) == 0 ? -size : size;
}

inline const char* any_name(detail::Random& random) {
  constexpr std::array names{"x", "y2",  "Heater 1 (%)", "t",  "sigma",   "pi",     "gamma", "int", "a`b", "`",
                             "β", "1e5", "x'",           "in", "history", "format", "#;",    " ",   "e",   "inf"};
  return names[random.below(names.size())];
}

/// Any tree that the parser can give. `within` is the memory that it stands in, or Op::number.
inline Expr any_tree(detail::Random& random, int depth, Op within = Op::number) {
  const auto below = [&] { return any_tree(random, depth - 1, within); };
  const int choice = random.below(depth == 0 ? 4 : 16);
  if (choice == 0) return detail::number(any_number(random));
  if (choice == 1) return detail::make(within == Op::integral ? Op::sigma : Op::time);
  if (choice < 4) return detail::column(any_name(random));
  if (choice < 6) return detail::negated(below());
  if (choice == 6) {
    const int densities = within == Op::integral ? 0 : 2;  // They come last.
    const detail::Builtin& builtin = detail::builtins[random.below(detail::count(detail::builtins) - densities)];
    return builtin.arity == 1 ? detail::make(builtin.op, {below()}) : detail::make(builtin.op, {below(), below()});
  }
  if (choice == 7 && within == Op::number) {
    return detail::make(Op::lag, {any_tree(random, depth - 1, Op::lag), detail::number(random.uniform())});
  }
  if (choice == 8 && within == Op::number) {
    return detail::make(Op::integral, {any_tree(random, depth - 1, Op::integral), detail::number(-1 - random.uniform()),
                                       detail::number(-random.uniform())});
  }
  constexpr std::array operations{Op::add, Op::subtract, Op::multiply, Op::multiply, Op::divide, Op::power};
  return detail::make(operations[random.below(operations.size())], {below(), below()});
}

}  // namespace ddsindy::random_trees
