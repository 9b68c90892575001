#pragma once

#include <map>
#include <string>
#include <vector>

#include "ddsindy/problem/hypothesis.hpp"

namespace ddsindy::detail {

/// Names for the unknowns of a discovered model: the families' own, numbered where they would clash.
std::map<int, std::string> readable_names(const Problem& problem, const Hypothesis& winner);

/// The lines that state the histories, the noise and the stepped inputs.
std::string settings_text(const Statements& statements);

/// The winner's terms as a formula, with the ranges that were searched.
std::string formula_text(const Problem& problem, const Hypothesis& winner);

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE std::map<int, std::string> readable_names(const Problem& problem, const Hypothesis& winner) {
  std::vector<std::string> taken = problem.data.columns();
  std::map<int, std::string> names;
  for (const SparseEquation& equation : winner.equations) {
    for (const int u : parameters_of(equation.terms())) {
      if (names.contains(u)) continue;
      names[u] = unused_name(problem.unknowns()[u].name, taken);
      taken.push_back(names[u]);
    }
  }
  return names;
}

DDSINDY_INLINE std::string settings_text(const Statements& statements) {
  std::string text;
  for (const auto& [name, value] : statements.history)
    text += "history " + name_text(name) + " = " + expression_text(value) + '\n';
  for (const auto& [name, stated] : statements.noise)
    text += "noise " + name_text(name) + " = " + to_text(stated.kind) + '\n';
  for (const std::string& name : statements.steps) text += "steps " + name_text(name) + '\n';
  return text;
}

DDSINDY_INLINE std::string formula_text(const Problem& problem, const Hypothesis& winner) {
  const std::map<int, std::string> names = readable_names(problem, winner);
  std::string text;
  for (int s = 0; s < problem.states(); ++s) {
    std::vector<std::string> terms;
    for (const Expr& term : winner.equations[s].terms()) {
      const Expr named = rewrite(term, [&](const Expr& node) {
        return node->op == Op::parameter ? parameter(node->index, names.at(node->index)) : node;
      });
      terms.push_back(binding(named) == Binding::sum ? '(' + expression_text(named) + ')' : expression_text(named));
    }
    const Statement& equation = problem.statements.equations[s];
    if (equation.as_written) continue;
    text += (equation.position >= 0 ? name_text(problem.columns[equation.position]) + '\''
                                    : name_text(problem.columns[s])) +
            (problem.differential(s) ? "'" : "") + (terms.empty() ? " = 0" : " ~ " + join(terms, " + ")) + '\n';
  }
  for (const auto& [u, name] : names) {
    const Unknown& unknown = problem.unknowns()[u];
    text += name_text(name) + (unknown.whole ? " in {" : " in [") + number_text(unknown.lower, 6) +
            (unknown.whole ? ".." : ", ") + number_text(unknown.upper, 6) + (unknown.whole ? "}\n" : "]\n");
  }
  return text + settings_text(problem.statements);
}

#endif

}  // namespace ddsindy::detail
