#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "ddsindy/equations/expression_parser.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

/// Refuses the rate of a state, unless that has a second-order equation, or a first-order one and the rate is delayed.
inline void check_rates(const Expr& term, const Statements& statements, const std::string& place) {
  visit(term, [&](const Expr& node) {
    if (!is_rate(node)) return;
    const int e = statements.equation_of(state_of_rate(node->name));
    if (e < 0 || statements.equations[e].kind != EquationKind::differential ||
        (statements.equations[e].order != 2 && uses_present(term, node->name)))
      throw Error(place + ": " + misplaced_derivative);
  });
}

/// A window from -inf is endless, unless the text gives that name another meaning.
inline Expr with_endless_window(const Expr& node, const Statements& statements) {
  if (node->op != Op::integral || !same(node->args[1], negated(column("inf"))) || statements.equation_of("inf") >= 0)
    return node;
  return make(Op::integral, {node->args[0], number(-infinity), node->args[2]});
}

/// The parameter that the name of a column stands for, if any, and else the node. A random effect, and in a model a
/// per-run value or a fitted unknown, is known by its name alone.
inline Expr resolved(const Expr& node, const Statements& statements) {
  if (node->op != Op::column) return node;
  for (int u = 0; u < count(statements.unknowns); ++u) {
    if (statements.unknowns[u].name == node->name) return parameter(u, node->name);
  }
  const auto named = [&](const FittedNumber& fitted) { return fitted.name == node->name; };
  const bool known = std::any_of(statements.fitted.begin(), statements.fitted.end(), named) ||
                     statements.random.contains(node->name) ||
                     (!statements.runs.empty() && statements.runs[0].values.contains(node->name));
  return known ? parameter(0, node->name) : node;
}

inline void resolve_conditions(Statements& statements, const std::string& source) {
  const auto resolve = [&](const Expr& node) { return resolved(node, statements); };
  statements.rewrite_conditions(resolve);
  if (statements.unknown_start_time && depends(statements.unknown_start_time, uses::varying))
    throw Error(
        source +
        ": 'start t' may hold only numbers, dates and unknowns: give each name in it a range, as in 't0 in [0, 10]'");
  for (const JumpStatement& jump : statements.jumps) {
    check_rates(sum_of(jump.parts()), statements, jump.place);
    if (jump.when && !depends(jump.when, uses::varying))
      throw Error(jump.place + ": the condition never changes: compare a state, an input or t, as in 'when x > 8'");
  }
  for (const auto& [name, line] : statements.noise) {
    if (!line.argument) continue;
    visit(rewrite(line.argument, resolve), [place = line.place,
                                            binomial = line.kind == NoiseKind::binomial](const Expr& node) {
      if (node->op != Op::parameter) return;
      throw Error(
          place + ": '" + node->name +
          (binomial
               ? "' is an unknown, but binomial(...) takes known trials: give a column or a number"
               : "' is an unknown, but normal(...) takes a known deviation: write normal alone to have it estimated"));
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
        term = rewrite(term, [&](const Expr& node) { return with_endless_window(resolve(node), statements); });
        check_term(term, equation.place);
        check_rates(term, statements, equation.place);
      }
    }
  }
  resolve_conditions(statements, source);
}

/// Puts the values of a saved model's fitted unknowns in their places, and keeps the statements as they were too.
inline void fill_fitted(Statements& statements, const std::string& source) {
  bool named = false;
  for (const FittedNumber& fitted : statements.fitted) {
    const auto twin = [&](const Unknown& unknown) { return unknown.name == fitted.name; };
    if (std::any_of(statements.unknowns.begin(), statements.unknowns.end(), twin))
      throw Error(source + ": '" + fitted.name + "' has both a range and a 'fitted' line: keep one");
    named = named || !fitted.name.empty();
  }
  if (!named) return;
  statements.parametric = std::make_shared<const Statements>(statements);
  const auto fill = [&](const Expr& node) { return with_fitted_value(node, statements.fitted); };
  statements.rewrite_terms(fill);
  statements.rewrite_conditions(fill);
  for (DerivedStatement& line : statements.derived) {
    line.written = rewrite(line.written, fill);
    line.value = rewrite(line.value, fill);
  }
}

}  // namespace ddsindy::detail
