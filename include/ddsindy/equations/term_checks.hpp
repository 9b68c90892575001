#pragma once

#include <cmath>
#include <string>

#include "ddsindy/core/config.hpp"
#include "ddsindy/equations/node.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/core/error.hpp"
#include "ddsindy/core/limits.hpp"
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy::detail {

inline constexpr const char* nested_memory = "int and lag do not nest: shift the window instead";

/// Rejects a term that has no meaning, whatever the data.
void check_term(const Expr& term, const std::string& place);

void check_candidate_count(double candidates, const std::string& place);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE void check_term(const Expr& term, const std::string& place) {
  if (depends(term, uses::sigma)) {
    throw Error(place + ": sigma, gamma and lognormal have a meaning only inside int[lower, upper](...), but '" +
                expression_text(term) + "' has one outside");
  }
  visit(term, [&](const Expr& node) {
    if (!is_memory(node)) return;
    const auto fail = [&](const char* fault) { throw Error(place + ": in '" + expression_text(node) + "', " + fault); };
    if (depends(node->args[0], uses::memory)) fail(nested_memory);
    visit(node->args[0], [&](const Expr& inner) {
      if (node->op == Op::lag && (inner->op == Op::gamma || inner->op == Op::lognormal)) {
        fail("a density needs a window: write int[lower, upper](...)");
      }
    });
    if (is_endless(node) && (has_varying_delay(node) || separate(node->args[0]).empty())) {
      fail(
          "an endless window needs a fixed upper end, and a weight in sigma times a function of the past, or a sum of "
          "such products: else end it where the integrand has decayed");
    }
    for (int i = is_endless(node) && node->args[1]->value < 0 ? 2 : 1; i < count(node->args); ++i) {
      const Expr& bound = node->args[i];
      if (depends(bound, uses::sigma)) fail("the square brackets may hold no sigma: use t, columns and unknowns");
      if (depends(bound, uses::parameter | uses::varying)) continue;
      const double age = node->op == Op::lag ? value_of(bound) : -value_of(bound);
      if (!std::isfinite(age))
        fail("a lag and a window's upper end must be finite, and an endless window is written int[-inf, 0]");
      if (age < 0) fail("the memory reaches into the future: a window's bounds are at most 0, and a lag at least 0");
    }
    if (node->op == Op::integral && !has_varying_delay(node) && !depends(node->args[1], uses::parameter) &&
        !depends(node->args[2], uses::parameter) && value_of(node->args[1]) >= value_of(node->args[2])) {
      fail("the window is empty: put the lower bound first, as in int[-3, -1]");
    }
  });
}

DDSINDY_INLINE void check_candidate_count(double candidates, const std::string& place) {
  if (candidates <= limits::candidates) return;
  throw Error(place + ": this stands for " + number_text(candidates, 6) + " candidates, past the limit of " +
              std::to_string(limits::candidates) + ": lower the degrees or use smaller sets");
}

#endif

}  // namespace ddsindy::detail
