#pragma once

// What a regression can fit of a formula.

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/extents.hpp"
#endif

namespace ddsindy::detail {

void check_names(const Statements& statements, const Dataset& data);

/// What the statements hold that only a simulation can fit. Empty if a regression can fit them.
std::string beyond_regression(const Statements& statements);

/// The statements of a formula with the names that the data use, for a regression alone.
Statements bind_to_data(const Statements& statements, const Dataset& data);

/// An equation as written is one term, and a renewal state's present value is no candidate.
std::vector<Expr> candidates_of(const Statement& equation);

/// The same, which must leave a choice.
std::vector<Expr> required_candidates(const Statement& equation);

/// Whether the states are counts that renew themselves, as the cases of an outbreak do. Chance then drives the
/// dynamics, so each count is predicted from those before it. That holds if their noise is stated as counts' and they
/// have no history but 0, or if with a history of 0 and no input a simulation could give nothing.
bool renews_by_chance(const Statements& statements, const Dataset& data);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE void check_names(const Statements& statements, const Dataset& data) {
  if (data.runs.empty()) throw Error("there are no data to fit: give at least one run");
  const auto random = [&](const auto& value) { return statements.random.contains(value.first); };
  if (!statements.runs.empty() &&
      !std::all_of(statements.runs[0].values.begin(), statements.runs[0].values.end(), random))
    throw Error("the formula has the values of runs: replace its 'run' lines by a range such as 'k in [0, 1] per run'");
  const std::vector<std::string> measured = data.columns();
  for (const Unknown& unknown : statements.unknowns) {
    if (contains(measured, unknown.name))
      throw Error("'" + unknown.name + "' is both a column and an unknown: give the unknown another name");
  }
  for (const auto& entry : statements.random) {
    if (contains(measured, entry.first))
      throw Error("'" + entry.first + "' is both a column and a random effect: give the effect another name");
  }
}

DDSINDY_INLINE std::string beyond_regression(const Statements& statements) {
  const auto per_run = [](const Unknown& unknown) { return unknown.per_run; };
  const auto fixed = [](const Statement& equation) { return !equation.fixed.empty(); };
  if (!statements.random.empty()) return "a random effect";
  if (!statements.priors.empty() && !statements.unknowns.empty()) return "a prior";
  if (std::any_of(statements.unknowns.begin(), statements.unknowns.end(), per_run)) return "an unknown per run";
  if (std::any_of(statements.equations.begin(), statements.equations.end(), fixed)) return "a fixed term";
  if (!statements.functions.empty()) return "an unknown function";
  if (!statements.jumps.empty()) return "a jump";
  if (statements.start_time || statements.unknown_start_time) return "a time for the start";
  return parameters_of(statements.conditions()).empty() ? "" : "an unknown start or history";
}

DDSINDY_INLINE Statements bind_to_data(const Statements& statements, const Dataset& data) {
  check_names(statements, data);
  std::string beyond = beyond_regression(statements);
  for (const Statement& equation : statements.equations) {
    if (statements.has_rate(equation)) beyond = equation.order == 2 ? "a second derivative" : "a neutral delay";
  }
  if (!beyond.empty()) throw OptionError("the formula has " + beyond + ", which this call cannot fit: call identify");
  Statements bound = bind_names(statements, data);
  measure_delays(bound, data.runs);
  return bound;
}

DDSINDY_INLINE std::vector<Expr> candidates_of(const Statement& equation) {
  if (equation.as_written) return {sum_of(equation.terms)};
  std::vector<Expr> terms = equation.terms;
  if (equation.kind == EquationKind::renewal)
    std::erase_if(terms, [&](const Expr& term) { return uses_present(term, equation.state); });
  return terms;
}

DDSINDY_INLINE std::vector<Expr> required_candidates(const Statement& equation) {
  std::vector<Expr> terms = candidates_of(equation);
  if (terms.empty()) {
    throw Error(equation.place + ": '" + equation.state +
                "' has no candidates, as its own present value is never one: write " + name_text(equation.state) +
                "' for a differential equation, or add int or lag terms");
  }
  return terms;
}

DDSINDY_INLINE bool renews_by_chance(const Statements& statements, const Dataset& data) {
  bool remembers = false;
  for (const Statement& equation : statements.equations) {
    const auto noise = statements.noise.find(equation.state);
    const auto past = statements.history.find(equation.state);
    const bool counts = noise != statements.noise.end() && !noise->second.place.empty() && is_count(noise->second.kind);
    const bool from_nothing = past != statements.history.end() && is_number(past->second, 0);
    const bool closed = statements.columns().size() == statements.equations.size();
    const auto whole = [&](const Run& run) {
      const Signal* signal = run.find(equation.state);
      return signal != nullptr && std::all_of(signal->sample_values().begin(), signal->sample_values().end(),
                                              [](double value) { return value >= 0 && value == std::floor(value); });
    };
    if (equation.kind != EquationKind::renewal || !std::all_of(data.runs.begin(), data.runs.end(), whole) ||
        !(past == statements.history.end() ? counts : from_nothing && (counts || closed)))
      return false;
    remembers = remembers || any_node(sum_of(equation.all_terms()), [&](const Expr& node) {
                  return node->op == Op::integral && uses_past(node, equation.state);
                });
  }
  return remembers;
}

#endif

}  // namespace ddsindy::detail
