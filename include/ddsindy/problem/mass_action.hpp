#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "ddsindy/problem/candidates.hpp"

namespace ddsindy::detail {

/// Of a polynomial in the present columns. It is not finite for any other term.
double present_degree(const Expr& e);

/// The mass-action terms of one equation. There are none unless its state is an amount.
struct Balance {
  explicit Balance(const SparseEquation& equation);

  std::vector<Expr> gains;
  std::vector<Expr> losses;
  /// Losses that would go on when nothing is left. No network of flows has any (Hárs and Tóth, 1981).
  std::vector<Expr> cross_effects;
};

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double present_degree(const Expr& e) {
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

/// Whether the term is a product of the present values of amounts, as the law of mass action gives.
inline bool is_mass_action(const Expr& term, const Problem& problem) {
  if (!(present_degree(term) < infinity)) return false;
  std::vector<std::string> columns;
  collect_columns(term, columns);
  const auto is_amount = [&](const std::string& name) { return contains(problem.amounts, name); };
  return !columns.empty() && std::all_of(columns.begin(), columns.end(), is_amount);
}

DDSINDY_INLINE Balance::Balance(const SparseEquation& equation) {
  const Problem& problem = *equation.candidates->problem;
  const std::string& state = problem.columns[equation.state()];
  for (int k = 0; k < count(equation.coefficients) && contains(problem.amounts, state); ++k) {
    const Expr& term = equation.candidates->terms[equation.support[k]];
    if (!is_mass_action(term, problem)) continue;
    if (equation.coefficients[k] > 0) gains.push_back(term);
    if (equation.coefficients[k] < 0) (uses_present(term, state) ? losses : cross_effects).push_back(term);
  }
}

#endif

}  // namespace ddsindy::detail
