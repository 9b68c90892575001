#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/extents.hpp"
#include "ddsindy/library/reach.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/problem/function_bases.hpp"
#endif

namespace ddsindy::detail {

/// A formula's statements bound to the data, of first order, and with their helpers written out.
struct PreparedFormula {
  PreparedFormula(const Statements& written, const Dataset& data);

  Statements statements;
  std::vector<std::string> order;  ///< The states as the formula lists them.
  std::vector<std::string> warnings;

 private:
  [[nodiscard]] bool is_used(const std::string& name) const;
};

/// So few samples of a state show neither its curve nor its noise.
inline constexpr int few_samples = 3;

/// Whether a simulation can start from the data at any time. If not, each run is simulated from its beginning.
bool is_restartable(const Statements& statements, const Dataset& data);

/// Whether a measured state with a rate has no run with samples enough for a curve, or, if all equations are written
/// out, is first measured late. Restarts from the data would then leave out other states' samples.
bool has_sparse_state(const Statements& statements, const Dataset& data);

/// Gives statements whose start has an unknown time the earliest that it can be.
void admit_start_time(Statements& statements);

/// When the simulation of a run begins: at the stated time, or as soon as all that it reads of the data is known.
double beginning_of(const Statements& statements, const std::vector<std::string>& columns, const Run& run,
                    const Dataset& data);

#ifdef DDSINDY_DEFINE_PROBLEM

// From a formula as the user wrote it to the statements that a fit works on.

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
    if (rate && (equation.is_neutral_rate() || !contains(hidden, statements.equations[equation.position].state)))
      continue;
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

/// Makes each random effect a per-run unknown. See Problem::random.
inline void admit_random_effects(Statements& statements, const Dataset& data) {
  statements.runs.clear();
  for (const auto& [name, deviation] : statements.random) {
    if (deviation == 0 && data.runs.size() < 2) {
      throw Error("'" + name +
                  "' is random, but the data hold one run, which cannot show how runs differ: give several, " +
                  "as with --run-id, or make it a plain unknown");
    }
    const Expr effect = parameter(count(statements.unknowns), name);
    statements.unknowns.push_back({.name = name, .upper = 0, .per_run = true});
    bool used = false;
    const auto place = [&](const Expr& node) {
      return node->op == Op::parameter && node->name == effect->name ? (used = true, effect) : node;
    };
    statements.rewrite_terms(place);
    statements.rewrite_conditions(place);
    if (!used)
      throw Error("the random effect '" + name + "' appears in no equation: use it, as in k*exp(" + name +
                  "), or remove it");
    for (DerivedStatement& line : statements.derived) {
      line.written = rewrite(line.written, place);
      line.value = rewrite(line.value, place);
    }
  }
}

DDSINDY_INLINE PreparedFormula::PreparedFormula(const Statements& written, const Dataset& data) {
  check_names(written, data);
  std::vector<std::string> states;
  for (const Statement& equation : written.equations) states.push_back(equation.state);
  statements = bind_names(written, data, states);
  admit_random_effects(statements, data);
  if (statements.unknown_start_time) admit_start_time(statements);
  for (const Statement& equation : statements.equations) order.push_back(equation.state);
  const std::vector<std::string> hidden = hidden_states(statements, data);
  for (const std::string& name : hidden) {
    if (const auto stated = statements.process.find(name); stated != statements.process.end()) {
      const auto remembers = [&](const Expr& side) { return uses_past(side, name); };
      const std::vector<Expr> sides = statements.sides();
      if (stated->second.noise.kind != ProcessKind::none && std::none_of(sides.begin(), sides.end(), remembers) &&
          statements.equations[statements.equation_of(name)].kind == EquationKind::renewal) {
        throw Error(stated->second.place + ": '" + name + "' is only a name for an expression, and has no dynamics: " +
                    "put the process noise on a state that has a rate or is remembered");
      }
    }
    if (statements.noise.contains(name)) {
      throw Error(statements.noise.at(name).place + ": '" + name + "' is not a column, so it has no noise." +
                  suggestion(name, data.columns()) + " Correct the name, or remove this statement");
    }
    if (!is_used(name) && !statements.start.contains(name) && !statements.history.contains(name)) {
      warnings.push_back("'" + name + "' is not a column, and no equation uses it." + suggestion(name, data.columns()) +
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

DDSINDY_INLINE bool PreparedFormula::is_used(const std::string& name) const {
  std::vector<std::string> used;
  for (const Statement& equation : statements.equations) collect_columns(sum_of(equation.all_terms()), used);
  for (const JumpStatement& jump : statements.jumps) collect_columns(sum_of(jump.parts()), used);
  return contains(used, name);
}

DDSINDY_INLINE bool is_restartable(const Statements& statements, const Dataset& data) {
  const std::vector<std::string> hidden = hidden_states(statements, data);
  const auto measured_rate = [&](const std::string& name) {
    const int position = statements.equations[statements.equation_of(name)].position;
    return position >= 0 && !contains(hidden, statements.equations[position].state);
  };
  return statements.jumps.empty() && !statements.start_time && std::all_of(hidden.begin(), hidden.end(), measured_rate);
}

DDSINDY_INLINE bool has_sparse_state(const Statements& statements, const Dataset& data) {
  constexpr double late = 0.1;  // Of the samples of another state, which come before its first.
  const bool written = std::all_of(statements.equations.begin(), statements.equations.end(),
                                   [](const Statement& equation) { return equation.as_written; });
  for (const Statement& equation : statements.equations) {
    if (equation.kind != EquationKind::differential || !contains(data.columns(), equation.state)) continue;
    int samples = 0;
    for (const Run& run : data.runs) {
      const Signal* own = run.find(equation.state);
      if (own == nullptr || own->size() == 0) continue;
      samples = std::max(samples, own->size());
      for (const Signal& other : run.signals) {
        if (written && statements.equation_of(other.name()) >= 0 && other.size() > 0 &&
            other.times()[static_cast<int>(late * other.size())] < own->times().front())
          return true;
      }
    }
    if (samples <= few_samples) return true;
  }
  return false;
}

DDSINDY_INLINE void admit_start_time(Statements& statements) {
  for (const Statement& equation : statements.equations) {
    if (equation.kind != EquationKind::differential || statements.start.contains(equation.state) ||
        statements.history.contains(equation.state))
      continue;
    throw Error(equation.place + ": the time of the start is unknown, so the samples cannot tell where '" +
                equation.state + "' starts: give its start or history");
  }
  // Each unknown in turn goes to the end of its range that makes the time earlier.
  Eigen::VectorXd values(count(statements.unknowns));
  for (int u = 0; u < count(values); ++u) values[u] = statements.unknowns[u].lower;
  for (int u = 0; u < count(values); ++u) {
    Eigen::VectorXd other = values;
    other[u] = statements.unknowns[u].upper;
    if (value_of(statements.unknown_start_time, other) < value_of(statements.unknown_start_time, values))
      values = other;
  }
  statements.start_time = value_of(statements.unknown_start_time, values);
  if (!std::isfinite(*statements.start_time))
    throw Error("the time of the start is not finite at the ends of its unknowns' ranges: narrow them");
}

DDSINDY_INLINE double beginning_of(const Statements& statements, const std::vector<std::string>& columns,
                                   const Run& run, const Dataset& data) {
  const Reach reach = reach_of(statements.sides(), columns, statements.unknowns);
  double beginning = statements.start_time.value_or(first_time(run));
  for (int c = 0; c < count(columns); ++c) {
    const bool state = c < count(statements.equations);
    // A rate's past is known where its state's is.
    const int source = state && statements.equations[c].is_neutral_rate() ? statements.equations[c].position : c;
    const Signal* signal = run.find(columns[source]);
    const double age = reach.columns[c].oldest;
    if (signal == nullptr || signal->size() < (state ? 1 : 2) || age < 0 ||
        (age == 0 && (state || never_changes(*signal))) || statements.history.contains(columns[c]) ||
        statements.history.contains(columns[source]) || statements.start.contains(columns[source]) ||
        only_enters_samples(statements, columns[c], run))
      continue;
    if (statements.start_time && signal->times().front() + age > beginning) {
      throw Error("the simulation starts at " + time_text(beginning, data) + " and needs '" + columns[c] + "' from " +
                  time_text(beginning - age, data) + ", before its data begin: add a line such as 'history " +
                  name_text(columns[c]) + " = 0', or start later");
    }
    beginning = std::max(beginning, signal->times().front() + age);
  }
  return beginning;
}

#endif

}  // namespace ddsindy::detail
