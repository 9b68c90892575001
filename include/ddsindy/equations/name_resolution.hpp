#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/equations/expression_parser.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

/// Rejects a term that has no meaning, whatever the data.
inline void check_term(const Expr& term, const std::string& place) {
  if (depends(term, uses::sigma)) {
    throw Error(place + ": sigma, gamma and lognormal have a meaning only inside int[lower, upper](...), but '" +
                expression_text(term) + "' has one outside");
  }
  visit(term, [&](const Expr& node) {
    if (!is_memory(node)) return;
    const auto fail = [&](const char* fault) { throw Error(place + ": in '" + expression_text(node) + "', " + fault); };
    visit(node->args[0], [&](const Expr& inner) {
      if (node->op == Op::lag && (inner->op == Op::gamma || inner->op == Op::lognormal)) {
        fail("a density needs a window: write int[lower, upper](...)");
      }
    });
    for (int i = 1; i < count(node->args); ++i) {
      const Expr& bound = node->args[i];
      if (depends(bound, uses::sigma)) fail("the square brackets may hold no sigma: use t, columns and unknowns");
      if (depends(bound, uses::parameter | uses::varying)) continue;
      const double age = node->op == Op::lag ? value_of(bound) : -value_of(bound);
      if (!std::isfinite(age)) fail("the memory must be finite: end it where the kernel has decayed");
      if (age < 0) fail("the memory reaches into the future: a window's bounds are at most 0, and a lag at least 0");
    }
    if (node->op == Op::integral && !has_varying_delay(node) && !depends(node->args[1], uses::parameter) &&
        !depends(node->args[2], uses::parameter) && value_of(node->args[1]) >= value_of(node->args[2])) {
      fail("the window is empty: put the lower bound first, as in int[-3, -1]");
    }
  });
}

/// Refuses the rate of a state that has no second-order equation.
inline void check_rates(const Expr& term, const Statements& statements, const std::string& place) {
  visit(term, [&](const Expr& node) {
    if (!is_rate(node)) return;
    const int e = statements.equation_of(state_of_rate(node->name));
    if (e < 0 || statements.equations[e].order != 2)
      throw Error(place + ": " + derivative_refusal(uses_past(term, node->name)));
  });
}

/// The parameter that the name of a column stands for, if any, and else the node. In a model, a per-run value is known
/// by its name alone.
inline Expr resolved(const Expr& node, const Statements& statements) {
  if (node->op != Op::column) return node;
  for (int u = 0; u < count(statements.unknowns); ++u) {
    if (statements.unknowns[u].name == node->name) return parameter(u, node->name);
  }
  return !statements.runs.empty() && statements.runs[0].values.contains(node->name) ? parameter(0, node->name) : node;
}

inline void resolve_conditions(Statements& statements) {
  const auto resolve = [&](const Expr& node) { return resolved(node, statements); };
  for (auto& entry : statements.history) entry.second = rewrite(entry.second, resolve);
  for (auto& entry : statements.start) entry.second = rewrite(entry.second, resolve);
  for (JumpStatement& jump : statements.jumps) {
    jump.size = rewrite(jump.size, resolve);
    check_rates(jump.size, statements, jump.place);
  }
  for (const auto& [name, line] : statements.noise) {
    if (!line.deviation) continue;
    visit(rewrite(line.deviation, resolve), [place = line.place](const Expr& node) {
      if (node->op != Op::parameter) return;
      throw Error(place + ": '" + node->name +
                  "' is an unknown, but normal(...) takes a known deviation: write normal alone to have it estimated");
    });
  }
}

/// Unknowns may be declared after their use, so names become parameters only when the whole text has been read.
inline void resolve_names(Statements& statements, const std::string& source) {
  if (!statements.runs.empty() && !statements.unknowns.empty()) {
    throw Error(source +
                " has both unknowns and the values of runs: replace the 'run' lines by a range such as "
                "'k in [0, 1] per run'");
  }
  const auto resolve = [&](const Expr& node) { return resolved(node, statements); };
  for (Statement& equation : statements.equations) {
    if (resolve(column(equation.state))->op == Op::parameter)
      throw Error(equation.place + ": '" + equation.state + "' is both a state and an unknown: rename the unknown");
    if (contains(statements.steps, equation.state))
      throw Error(equation.place + ": '" + equation.state + "' has an equation, but 'steps' is only for inputs");
    for (std::vector<Expr>* terms : {&equation.terms, &equation.fixed}) {
      for (Expr& term : *terms) {
        term = rewrite(term, resolve);
        check_term(term, equation.place);
        check_rates(term, statements, equation.place);
      }
    }
  }
  resolve_conditions(statements);
}

}  // namespace ddsindy::detail
