#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <vector>

#include "ddsindy/discovery/grammar.hpp"

namespace ddsindy::detail {

/// What each part of an equation adds to its score: -2 log of its prior probability. Each number, coefficients
/// included, adds the logarithm of the samples besides, as in Schwarz's criterion.
namespace prices {
inline constexpr double term = 2.8;       ///< One chance in four of a further term.
inline constexpr double column = 1.4;     ///< Each degree is half as likely as the last. Its choice adds log(columns).
inline constexpr double own = 0;          ///< For both, if the term is the state: every second equation has that.
inline constexpr double cube = 2.8;       ///< More for the cube of an amount, where no symmetry rules out the square.
inline constexpr double kernel = 3;       ///< Of the first that the families list: the lag.
inline constexpr double kernel_rank = 3;  ///< Times the logarithm of a kernel's place in that list.
inline constexpr double form = 9;         ///< One of about twenty. A polynomial is four times as likely as all of them.
inline constexpr double wave = 5;         ///< More for a sine or a forcing: on a cycle, some frequency always fits.
inline constexpr double bare = 2;         ///< More for a form with no number that holds only in the right units.
inline constexpr double sum = 4;          ///< Of two signals, under a form.
inline constexpr double reuse = 1.4;      ///< Of a part with its numbers, once it has been paid for.
}  // namespace prices

/// Of the first use of a part, beside its numbers and `prices::reuse`.
inline double first_price(const Grammar& grammar, const Part& part) {
  const auto rank = std::find(grammar.kernels.begin(), grammar.kernels.end(), &part) - grammar.kernels.begin();
  if (part.kind == Part::Kind::kernel)
    return prices::kernel + prices::kernel_rank * std::log(1.0 + static_cast<double>(rank));
  if (part.kind == Part::Kind::sum) return prices::sum;
  return prices::form + (part.unknowns.empty() && !part.is_scale_free() ? prices::bare : 0) +
         (!part.unknowns.empty() && part.is_wave() ? prices::wave : 0);
}

/// Of a term in this state's equation, without its numbers and the first use of the parts that have any.
inline double term_price(const Grammar& grammar, int state, const Tree& term) {
  if (term.column >= 0 && term.column == state) return prices::own;
  double price = prices::term;
  if (const Terms all = term.factors(); all.size() == 3 && all[0].column >= 0 && all[0] == all[2] &&
                                        contains(grammar.problem.amounts, grammar.problem.columns[all[0].column]))
    price += prices::cube;
  std::vector<const Part*> seen;
  walk(term, [&](const Tree& node) {
    if (node.column >= 0) price += prices::column + std::log(count(grammar.columns));
    // A map's last sample stands for its present.
    if (node.part == nullptr || (grammar.map && node.part == grammar.kernels[0])) return;
    price += prices::reuse + (node.numbers.empty() && std::count(seen.begin(), seen.end(), node.part) == 0
                                  ? first_price(grammar, *node.part)
                                  : 0);
    seen.push_back(node.part);
  });
  return price;
}

/// Whether two uses of a part may be one that two equations share.
inline bool is_near(const Tree& a, const Tree& b) {
  return a.part == b.part &&
         std::equal(a.numbers.begin(), a.numbers.end(), b.numbers.begin(), std::mem_fn(&Number::is_near));
}

/// Of a right-hand side. The uses of parts in `paid` belong to other equations, and cost nothing again.
inline double price_of(const Grammar& grammar, int state, const Terms& terms, double samples, const Terms& paid = {}) {
  double price = 0;
  std::vector<Number> seen;
  for (const Tree& term : terms) {
    price += term_price(grammar, state, term) + std::log(samples);
    walk(term, [&](const Tree& node) {
      const auto shared = [&](const Tree& other) { return is_near(node, other); };
      const int before = count(seen);
      for (const Number& own : node.numbers) {
        if (own.lower < own.upper && std::find(seen.begin(), seen.end(), own) == seen.end()) seen.push_back(own);
      }
      // The information on a period grows as the cube of the samples.
      const int powers = node.is(Part::Kind::term) && node.part->is_wave() ? 3 : 1;
      if (count(seen) > before && std::none_of(paid.begin(), paid.end(), shared))
        price += first_price(grammar, *node.part) + (count(seen) - before) * (powers * std::log(samples) + 1);
    });
  }
  return price;
}

}  // namespace ddsindy::detail
