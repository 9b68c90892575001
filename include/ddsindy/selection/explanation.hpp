#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <vector>

#include "ddsindy/identify/fit.hpp"
#include "ddsindy/regression/hypothesis.hpp"

namespace ddsindy::detail {

/// Names for the unknowns of a discovered model: the families' own, numbered where they would clash.
inline std::map<int, std::string> readable_names(const Study& study, const Hypothesis& winner) {
  std::vector<std::string> taken = study.data.columns();
  std::map<int, std::string> names;
  for (const Proposal& equation : winner.equations) {
    for (const int u : parameters_of(Pool::pick(equation.pool->terms, equation.support))) {
      if (names.contains(u)) continue;
      std::string name = study.unknowns()[u].name;
      for (int suffix = 2; contains(taken, name); ++suffix) name = study.unknowns()[u].name + std::to_string(suffix);
      taken.push_back(names[u] = name);
    }
  }
  return names;
}

/// The winner's terms as a formula, with the ranges that were searched.
inline std::string formula_text(const Study& study, const Hypothesis& winner, const std::map<int, std::string>& names) {
  std::string text;
  for (int s = 0; s < study.states(); ++s) {
    const bool differential = study.statements.equations[s].kind == EquationKind::differential;
    std::vector<std::string> terms;
    for (const Expr& term : Pool::pick(winner.equations[s].pool->terms, winner.equations[s].support)) {
      const Expr named = rewrite(term, [&](const Expr& node) {
        return node->op == Op::parameter ? parameter(node->index, names.at(node->index)) : node;
      });
      terms.push_back(binding(named) == Binding::sum ? '(' + expression_text(named) + ')' : expression_text(named));
    }
    text += name_text(study.columns[s]) + (differential ? "'" : "") +
            (terms.empty() ? " = 0" : " ~ " + join(terms, " + ")) + '\n';
  }
  for (const auto& [u, name] : names) {
    const Unknown& unknown = study.unknowns()[u];
    text += name_text(name) + (unknown.whole ? " in {" : " in [") + number_text(unknown.lower, 6) +
            (unknown.whole ? ".." : ", ") + number_text(unknown.upper, 6) + (unknown.whole ? "}\n" : "]\n");
  }
  for (const auto& [name, value] : study.statements.history)
    text += "history " + name_text(name) + " = " + expression_text(value) + '\n';
  for (const std::string& name : study.statements.steps) text += "steps " + name_text(name) + '\n';
  return text;
}

inline bool has_operation(const Equation& equation, Op op) {
  bool found = false;
  for (const Term& term : equation.terms)
    visit(tree(term.expression), [&](const Expr& node) { found = found || node->op == op; });
  return found;
}

/// Says where a simpler reading of a kernel is as good: a whole shape, or a lag for a gamma kernel.
inline void add_kernel_notes(Fit& fit) {
  for (const Estimate& estimate : fit.unknowns) {
    const double error = std::max(estimate.standard_error.value_or(0), 1e-4 * estimate.value);
    const double whole = std::round(estimate.value);
    if (!estimate.name.starts_with("shape") || error > 0.25 || std::abs(estimate.value - whole) > 2 * error) continue;
    fit.notes.push_back(estimate.name + " = " + number_text(estimate.value, 6) + " is the whole number " +
                        number_text(whole) + " within its error: the memory may be a chain of so many equal stages");
  }
  for (int e = 0; e < count(fit.model.equations); ++e) {
    const Equation& own = fit.model.equations[e];
    for (const Rival& rival : fit.rivals) {
      const Equation& other = rival.model.equations[e];
      const auto differ = [&](Op mine, Op theirs) {
        return has_operation(own, mine) && !has_operation(own, theirs) && has_operation(other, theirs) &&
               !has_operation(other, mine);
      };
      if (rival.score_difference < 10 && (differ(Op::gamma, Op::lag) || differ(Op::lag, Op::gamma))) {
        add_once(fit.notes, "for '" + own.state +
                                "' a gamma kernel is about as good as a discrete lag: the data fix the mean delay, but "
                                "hardly its spread");
      }
    }
  }
}

}  // namespace ddsindy::detail
