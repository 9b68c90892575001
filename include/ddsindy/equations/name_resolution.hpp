#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/equations/expression_parser.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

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
