#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "ddsindy/problem/candidates.hpp"
#include "ddsindy/solvers/criterion.hpp"

namespace ddsindy::detail {

// The one score of a model, whether a regression or a simulation gave its residuals: Criterion::misfit for each block
// of residuals, plus the prices below. Lower is better.

/// A difference of scores below this is no strong evidence (Kass and Raftery, 1995).
inline constexpr double undecided_score = 6;

/// A sum of squares within so many times its floor is as good as exact. The floor is itself an estimate, and leaves
/// out the error of the solver that made the data.
inline constexpr double floor_margin = 10;

/// Whether the operation takes the data beyond a polynomial.
inline bool bends(const Expr& node) {
  if (node->args.empty() || node->op == Op::lag || node->op == Op::integral) return false;
  if (node->op == Op::power) return node->args[1]->op != Op::number;
  return node->op != Op::add && node->op != Op::subtract && node->op != Op::multiply && node->op != Op::negate &&
         depends(node->args.back(), uses::data);
}

/// Of a polynomial in the present columns. It is not finite for any other term.
inline double present_degree(const Expr& e) {
  if (!depends(e, uses::varying)) return 0;
  switch (e->op) {
    case Op::column: return 1;
    case Op::add:  // Only a level has a sum in it, with a constant.
    case Op::subtract:
    case Op::multiply: return present_degree(e->args[0]) + present_degree(e->args[1]);
    case Op::power: return e->args[1]->op == Op::number ? e->args[1]->value * present_degree(e->args[0]) : infinity;
    default: return infinity;
  }
}

/// What a right-hand side costs in the score, whatever its fit.
inline double price_of(const SparseEquation& equation, const Criterion& criterion) {
  // Ties go to the simpler term, and on a periodic orbit to the shortest delay. Both stay far below any real evidence.
  constexpr double per_operation = 0.1;
  constexpr double per_delay_class = 0.2;
  constexpr int delay_classes = 8;
  // Nobody chose discovery's polynomials. Each degree is half as likely as the last, since it extrapolates worse.
  constexpr double per_degree = 2 * std::numbers::ln2;
  const Candidates& candidates = *equation.candidates;
  int unknowns = 0;
  for (const int u : equation.used_unknowns()) unknowns += candidates.problem->values_of(u);
  double price = unknowns * criterion.unknown_price();
  if (unknowns > 0) {
    price += 2 * std::log(candidates.alternatives);
    price -= per_delay_class * std::min(equation.delay_class, delay_classes);
  }
  if (candidates.as_written) return price;
  bool polynomial = true;
  for (const int j : equation.support) {
    const Expr& term = candidates.terms[j];
    if (candidates.needs_constant && is_number(term, 1)) continue;
    price += criterion.term_price(count(candidates.terms)) + (per_operation * complexity(term));
    if (const double degree = candidates.problem->exploring ? present_degree(term) : 0; degree > 1 && degree < infinity)
      price += per_degree * (degree - 1);
    polynomial = polynomial && !(candidates.form_price > 0 && any_node(term, bends));
  }
  if (!polynomial) price += candidates.form_price;
  // A prior against an equation that is implausible: it must halve the sum of squares, or have overwhelming
  // evidence.
  constexpr double overwhelming = 50;
  if (equation.implausible) price += std::min(overwhelming, criterion.samples * std::numbers::ln2);
  return price;
}

/// Of a system, with a criterion for each state. An unknown that equations share is paid for once.
template <std::derived_from<SparseEquation> Side>
double price_of(const std::vector<Side>& equations, const std::vector<Criterion>& criteria) {
  double total = 0;
  std::vector<int> paid;
  for (const SparseEquation& equation : equations) {
    const Criterion& criterion = criteria[equation.state()];
    total += price_of(equation, criterion);
    for (const int u : equation.used_unknowns()) {
      if (std::find(paid.begin(), paid.end(), u) != paid.end())
        total -= equation.candidates->problem->values_of(u) * criterion.unknown_price();
      paid.push_back(u);
    }
  }
  return total;
}

}  // namespace ddsindy::detail
