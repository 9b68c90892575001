#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/extents.hpp"
#include "ddsindy/library/reach.hpp"
#include "ddsindy/problem/function_bases.hpp"

namespace ddsindy::detail {

// From a formula as the user wrote it to the statements that a fit works on.

inline void check_names(const Statements& statements, const Dataset& data) {
  if (data.runs.empty()) throw Error("there are no data to fit: give at least one run");
  if (!statements.runs.empty())
    throw Error("the formula has the values of runs: replace its 'run' lines by a range such as 'k in [0, 1] per run'");
  const std::vector<std::string> measured = data.columns();
  for (const Unknown& unknown : statements.unknowns) {
    if (contains(measured, unknown.name))
      throw Error("'" + unknown.name + "' is both a column and an unknown: give the unknown another name");
  }
}

/// What the statements hold that only a simulation can fit. Empty if a regression can fit them.
inline std::string beyond_regression(const Statements& statements) {
  const auto per_run = [](const Unknown& unknown) { return unknown.per_run; };
  const auto fixed = [](const Statement& equation) { return !equation.fixed.empty(); };
  if (std::any_of(statements.unknowns.begin(), statements.unknowns.end(), per_run)) return "an unknown per run";
  if (std::any_of(statements.equations.begin(), statements.equations.end(), fixed)) return "a fixed term";
  if (!statements.functions.empty()) return "an unknown function";
  if (!statements.jumps.empty()) return "a jump";
  if (statements.start_time) return "a time for the start";
  return parameters_of(statements.conditions()).empty() ? "" : "an unknown start or history";
}

/// The statements of a formula with the names that the data use, for a regression alone.
inline Statements bind_to_data(const Statements& statements, const Dataset& data) {
  check_names(statements, data);
  std::string beyond = beyond_regression(statements);
  for (const Statement& equation : statements.equations) beyond = equation.order == 2 ? "a second derivative" : beyond;
  if (!beyond.empty()) throw OptionError("the formula has " + beyond + ", which this call cannot fit: call identify");
  Statements bound = bind_names(statements, data);
  measure_delays(bound, data.runs);
  return bound;
}

/// A hidden state needs a start, so that a misspelt column cannot become one.
inline void check_hidden(const Statements& statements, const Dataset& data) {
  const std::vector<std::string> hidden = hidden_states(statements, data);
  const Reach reach = reach_of(statements.sides(), statements.columns(), statements.unknowns);
  const auto refuse = [&](const Statement& equation, const std::string& or_else) {
    throw Error(equation.place + ": '" + equation.state + "' is not a column." +
                suggestion(equation.state, data.columns()) + " The columns are " + join(data.columns(), ", ") +
                ". Correct the name or, if it is a hidden state, " + or_else);
  };
  for (const std::string& name : hidden) {
    const int e = statements.equation_of(name);
    const Statement& equation = statements.equations[e];
    const bool rate = equation.position >= 0;
    const bool differential = equation.kind == EquationKind::differential;
    if (rate && !contains(hidden, statements.equations[equation.position].state)) continue;
    if (!differential && !equation.as_written && !reach.columns[e].used())
      refuse(equation, "use it in another equation");
    if (statements.history.contains(name) || statements.start.contains(name)) continue;
    const std::string shown = rate ? expression_text(rate_of(state_of_rate(name))) : name_text(name);
    if (differential) refuse(equation, "give its start or history, as in 'start " + shown + " = 1'");
    if (reach.columns[e].oldest > 0) refuse(equation, "give its history, as in 'history " + shown + " = 1'");
  }
  if (count(hidden) == count(statements.equations))
    refuse(statements.equations[0], "add an equation for a column. Hidden states with memory need a start or history");
}

/// A formula's statements bound to the data, of first order, and with their helpers written out.
struct PreparedFormula {
  PreparedFormula(const Statements& written, const Dataset& data) {
    check_names(written, data);
    std::vector<std::string> states;
    for (const Statement& equation : written.equations) states.push_back(equation.state);
    statements = bind_names(written, data, states);
    for (const Statement& equation : statements.equations) order.push_back(equation.state);
    const std::vector<std::string> hidden = hidden_states(statements, data);
    for (const std::string& name : hidden) {
      if (statements.noise.contains(name)) {
        throw Error(statements.noise.at(name).place + ": '" + name + "' is not a column, so it has no noise." +
                    suggestion(name, data.columns()) + " Correct the name, or remove this statement");
      }
      if (!is_used(name) && !statements.start.contains(name) && !statements.history.contains(name)) {
        warnings.push_back("'" + name + "' is not a column, and no equation uses it." +
                           suggestion(name, data.columns()) +
                           " It is only computed: correct the name if it is measured");
      }
    }
    if (hidden.size() < order.size()) {
      statements.helpers = std::make_shared<const Helpers>(statements, hidden);
      statements.helpers->remove_from(statements);
    }
    statements = first_order(std::move(statements));
    admit_functions(statements);
    check_hidden(statements, data);
    measure_delays(statements, data.runs);
  }

  Statements statements;
  std::vector<std::string> order;  ///< The states as the formula lists them.
  std::vector<std::string> warnings;

 private:
  [[nodiscard]] bool is_used(const std::string& name) const {
    std::vector<std::string> used;
    for (const Statement& equation : statements.equations) collect_columns(sum_of(equation.all_terms()), used);
    for (const JumpStatement& jump : statements.jumps) collect_columns(jump.size, used);
    return contains(used, name);
  }
};

/// Whether a simulation can start from the data at any time. If not, each run is simulated from its beginning.
inline bool is_restartable(const Statements& statements, const Dataset& data) {
  const std::vector<std::string> hidden = hidden_states(statements, data);
  const auto measured_rate = [&](const std::string& name) {
    const int position = statements.equations[statements.equation_of(name)].position;
    return position >= 0 && !contains(hidden, statements.equations[position].state);
  };
  return statements.jumps.empty() && !statements.start_time && std::all_of(hidden.begin(), hidden.end(), measured_rate);
}

/// When the simulation of a run begins: at the stated time, or as soon as all that it reads of the data is known.
inline double beginning_of(const Statements& statements, const std::vector<std::string>& columns, const Run& run,
                           bool dated) {
  const Reach reach = reach_of(statements.sides(), columns, statements.unknowns);
  double beginning = statements.start_time.value_or(first_time(run));
  for (int c = 0; c < count(columns); ++c) {
    const Signal* signal = run.find(columns[c]);
    const bool state = c < count(statements.equations);
    const double age = reach.columns[c].oldest;
    if (signal == nullptr || signal->size() < (state ? 1 : 2) || age < 0 ||
        (age == 0 && (state || never_changes(*signal))) || statements.history.contains(columns[c]) ||
        statements.start.contains(columns[c]))
      continue;
    if (statements.start_time && signal->times().front() + age > beginning) {
      throw Error("the simulation starts at " + time_text(beginning, dated) + " and needs '" + columns[c] + "' from " +
                  time_text(beginning - age, dated) + ", before its data begin: add a line such as 'history " +
                  name_text(columns[c]) + " = 0', or start later");
    }
    beginning = std::max(beginning, signal->times().front() + age);
  }
  return beginning;
}

/// Whether the states are counts that renew themselves, as the cases of an outbreak do. Chance then drives the
/// dynamics, so each count is predicted from those before it. That holds if their noise is stated as counts' and they
/// have no history but 0, or if with a history of 0 and no input a simulation could give nothing.
inline bool renews_by_chance(const Statements& statements, const Dataset& data) {
  bool remembers = false;
  for (const Statement& equation : statements.equations) {
    const auto noise = statements.noise.find(equation.state);
    const auto past = statements.history.find(equation.state);
    const bool counts = noise != statements.noise.end() && !noise->second.place.empty() && is_count(noise->second.kind);
    const bool from_nothing = past != statements.history.end() && is_number(past->second, 0);
    const bool closed = statements.columns().size() == statements.equations.size();
    const auto whole = [&](const Run& run) {
      const Signal* signal = run.find(equation.state);
      return signal != nullptr && std::all_of(signal->values().begin(), signal->values().end(),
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

}  // namespace ddsindy::detail
