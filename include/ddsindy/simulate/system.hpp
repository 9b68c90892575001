#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/library/maps.hpp"
#endif

namespace ddsindy::detail {

/// Right-hand sides compiled for simulation. The columns begin with the states.
struct System {
  System(const std::vector<Expr>& right_sides, std::vector<EquationKind> equation_kinds,
         const std::vector<std::string>& columns, const std::vector<JumpStatement>& jumps = {});

  /// A jump that a condition sets off.
  struct Event {
    int state = 0;
    Expr size{};
    int trigger = 0;  ///< The switch of the outer tape that is negative while the condition holds.
  };

  [[nodiscard]] int states() const { return count(kinds); }
  [[nodiscard]] bool differential(int state) const { return kinds[state] == EquationKind::differential; }
  [[nodiscard]] bool all_differential() const;

  /// Whether the states are plain functions of the inputs, so that there is nothing to step through.
  [[nodiscard]] bool feeds_forward() const;

  Program program;
  std::vector<std::string> names;  ///< Of the columns.
  std::vector<Event> events;
  std::vector<EquationKind> kinds;
  std::vector<char> remembered;  ///< Whether each column is read inside an integral.
  std::vector<char> used;
  /// Whether each state's rate is a multiple of the state. It then keeps its sign, and matters however small it gets.
  std::vector<char> proportional;
  /// With only renewal equations and lags: see evaluation_passes. Else 0.
  int map_passes = 0;
};

#ifdef DDSINDY_DEFINE_SIMULATE

/// Whether the column's present value is a factor of every term.
inline bool has_factor(const Expr& e, const std::string& name) {
  switch (e->op) {
    case Op::column: return e->name == name;
    case Op::add:
    case Op::subtract: return has_factor(e->args[0], name) && has_factor(e->args[1], name);
    case Op::multiply: return has_factor(e->args[0], name) || has_factor(e->args[1], name);
    case Op::power: return has_factor(e->args[0], name) && e->args[1]->op == Op::number && e->args[1]->value >= 1;
    case Op::negate:
    case Op::divide: return has_factor(e->args[0], name);
    default: return false;
  }
}

/// By how much the condition of an event is false.
inline Expr margin_of(const Expr& when) {
  const int smaller = when->op == Op::greater ? 1 : 0;
  return binary(Op::subtract, when->args[smaller], when->args[1 - smaller]);
}

/// The outer tape gives the margin of each event after the right-hand sides, and has a switch for it.
/// A system with a rate is always stepped through, so its functions of the past may hold the time: a helper such as
/// `beta(t)*S*I` gives one. A quadrature over samples could not locate their switches.
inline Program program_of(std::vector<Expr> outputs, const std::vector<EquationKind>& kinds,
                          const std::vector<std::string>& columns, const std::vector<JumpStatement>& jumps) {
  std::vector<Expr> switches;
  for (const JumpStatement& jump : jumps) {
    if (jump.when) switches.push_back(make(Op::step, {outputs.emplace_back(margin_of(jump.when))}));
  }
  const bool stepped = std::find(kinds.begin(), kinds.end(), EquationKind::differential) != kinds.end();
  return {std::move(outputs), columns, true, std::move(switches), stepped};
}

DDSINDY_INLINE System::System(const std::vector<Expr>& right_sides, std::vector<EquationKind> equation_kinds,
                              const std::vector<std::string>& columns, const std::vector<JumpStatement>& jumps)
    : program(program_of(right_sides, equation_kinds, columns, jumps)),
      names(columns),
      kinds(std::move(equation_kinds)),
      remembered(columns.size()),
      used(columns.size()) {
  for (const BoundTape::Read& read : program.pasts.columns) remembered[read.column] = 1;
  for (const Program::General& general : program.generals) {
    for (const BoundTape::Read& read : general.body.columns) remembered[read.column] = 1;
  }
  for (const Program::Moving& moving : program.moving) {
    for (const BoundTape::Read& read : moving.body.columns) remembered[read.column] = 1;
  }
  used = remembered;
  for (const BoundTape::Read& read : program.ages.columns) used[read.column] = 1;
  for (const Program::Moving& moving : program.moving) {
    if (moving.is_lag()) used[moving.column] = 1;
  }
  for (int s = 0; s < states(); ++s)
    proportional.push_back(differential(s) && has_factor(right_sides[s], columns[s]) ? 1 : 0);
  for (const BoundTape::Read& read : program.outer.columns) used[read.column] = 1;
  for (const Program::Lag& lag : program.lags) used[lag.column] = 1;
  const Tape& outer = program.outer.tape;
  int output = states();
  for (const JumpStatement& jump : jumps) {
    const int margin = jump.when ? outer.outputs()[output++] : -1;
    const int state = BoundTape::position(columns, jump.state);
    for (int k = 0; k < count(outer.switches()); ++k) {
      const Tape::Switch& own = outer.switches()[k];
      if (own.argument == margin && own.jumps && !own.three_way) events.push_back({state, jump.size, k});
    }
  }
  const bool renewal = std::find(kinds.begin(), kinds.end(), EquationKind::differential) == kinds.end();
  if (renewal && program.groups.empty() && program.generals.empty() && program.moving.empty())
    map_passes = evaluation_passes(right_sides, columns);
}

DDSINDY_INLINE bool System::all_differential() const {
  return std::all_of(kinds.begin(), kinds.end(), [](EquationKind kind) { return kind == EquationKind::differential; });
}

DDSINDY_INLINE bool System::feeds_forward() const {
  for (int state = 0; state < states(); ++state) {
    if (differential(state) || used[state] != 0) return false;
  }
  return true;
}

#endif

}  // namespace ddsindy::detail
