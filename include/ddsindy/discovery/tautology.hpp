#pragma once

#include <algorithm>
#include <vector>

#include "ddsindy/data/time_scales.hpp"
#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/regression/pool.hpp"

namespace ddsindy::detail {

/// The term with each memory reading the present, under the same weight.
inline Expr without_delay(const Expr& term) {
  return rewrite(term, [](const Expr& node) {
    if (node->op == Op::lag && !depends(node->args[0], uses::sigma)) return node->args[0];
    Expr sum;
    for (const Separated& part : node->op == Op::integral ? separate(node->args[0]) : std::vector<Separated>()) {
      const Expr product =
          times(times(part.present, part.past), make(Op::integral, {part.weight, node->args[1], node->args[2]}));
      sum = sum ? binary(Op::add, sum, product) : product;
    }
    return sum ? sum : node;
  });
}

/// Whether a renewal state remembers itself from less than a sample ago, and so only equals itself.
inline bool reads_itself(const Proposal& proposal) {
  const Problem& problem = *proposal.candidates->problem;
  const std::vector<Expr> terms = proposal.terms();
  return std::any_of(terms.begin(), terms.end(), [&](const Expr& term) {
    if (!uses_past(term, problem.columns[proposal.state()])) return false;
    const double delay = unknown_delay_of(Program({term}, problem.columns), proposal.unknowns);
    return delay > 0 && delay < problem.training[0].tracks[proposal.state()].step() / 2;
  });
}

/// Whether the proposal only says that a rate is a difference quotient, as x' = (x - lag[h](x))/h does. That fits any
/// smooth series, and would crowd out every real model. The sign is that little is left without its brief delays.
inline bool is_tautology(const Proposal& proposal, double brief) {
  constexpr double little = 0.3;  // Of the target's sum of squares.
  const Pool& pool = proposal.pool();
  if (!pool.problem->differential(pool.state)) return reads_itself(proposal);
  std::vector<Expr> terms = proposal.terms();
  bool changed = false;
  for (Expr& term : terms) {
    const auto remembered = [&](const Statement& equation) { return uses_past(term, equation.state); };
    const std::vector<Statement>& equations = pool.problem->statements.equations;
    if (std::none_of(equations.begin(), equations.end(), remembered)) continue;
    const double delay = unknown_delay_of(Program({term}, pool.problem->columns), proposal.unknowns);
    if (!(delay > 0 && delay < brief)) continue;
    term = without_delay(term);
    changed = true;
  }
  // Its large coefficients cancel, so the quick library's errors would be all that is left.
  return changed && (pool.exact->design(terms)(proposal.unknowns) * proposal.coefficients).squaredNorm() <
                        little * pool.exact->target().squaredNorm();
}

}  // namespace ddsindy::detail
