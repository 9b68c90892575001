#pragma once

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/equations/spline.hpp"
#endif

namespace ddsindy::detail {

/// Gives each unknown function the knots and the size that it has in `functions`, with new unknowns as coefficients.
void set_bases(Statements& statements, std::vector<UnknownFunction> functions);

/// Makes the unknown functions part of the unknowns, with the least basis. A fit then gives them their knots.
void admit_functions(Statements& statements);

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE void set_bases(Statements& statements, std::vector<UnknownFunction> functions) {
  statements.unknowns.resize(statements.plain_unknowns());
  for (UnknownFunction& function : functions) {
    function.first = count(statements.unknowns);
    statements.unknowns.insert(statements.unknowns.end(), function.size, function.range);
  }
  statements.functions = std::move(functions);
  const auto expand = [&](const Expr& node) {
    for (const UnknownFunction& function : statements.functions) {
      if (node->op != Op::spline || node->name != function.range.name) continue;
      std::vector<Expr> coefficients;
      coefficients.reserve(function.size);
      for (int k = 0; k < function.size; ++k) coefficients.push_back(parameter(function.first + k));
      return with_spline(node, function.kind, function.from, function.to, coefficients);
    }
    return node;
  };
  statements.rewrite_terms(expand);
  if (!statements.helpers) return;
  auto helpers = std::make_shared<Helpers>(*statements.helpers);
  helpers->rewrite_terms(expand);
  statements.helpers = std::move(helpers);
}

inline bool calls(const Expr& e, const std::string& function) {
  return any_node(e, [&](const Expr& node) { return node->op == Op::spline && node->name == function; });
}

/// A function has a scale of its own, which a coefficient before it would leave open. So a candidate that alone holds
/// one becomes a fixed term.
inline void fix_scale(Statements& statements, const UnknownFunction& function) {
  const std::string& name = function.range.name;
  std::vector<std::pair<Statement*, Expr>> candidates;
  for (Statement& equation : statements.equations) {
    if (calls(sum_of(equation.as_written ? equation.terms : equation.fixed), name)) return;
    for (const Expr& term : equation.terms) {
      if (calls(term, name)) candidates.emplace_back(&equation, term);
    }
  }
  if (candidates.empty())
    throw Error(function.place + ": the function '" + name + "' appears in no equation: use it, or remove its range");
  if (candidates.size() > 1) {
    throw Error(
        function.place + ": '" + name +
        "' stands in several candidates, whose coefficients cannot be told from its scale: put one in fixed(...)");
  }
  Statement& equation = *candidates[0].first;
  std::erase(equation.terms, candidates[0].second);
  equation.fixed.push_back(candidates[0].second);
  if (!equation.terms.empty()) return;
  equation.terms.swap(equation.fixed);
  equation.as_written = true;
}

DDSINDY_INLINE void admit_functions(Statements& statements) {
  std::vector<UnknownFunction> functions = statements.functions;
  for (UnknownFunction& function : functions) {
    fix_scale(statements, function);
    function.size = spline_degree + 1;
  }
  if (!functions.empty()) set_bases(statements, std::move(functions));
}

#endif

}  // namespace ddsindy::detail
