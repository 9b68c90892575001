#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/statements.hpp"
#include "ddsindy/library/date_binding.hpp"

namespace ddsindy::detail {

/// Spells the statements' names as the data do, and rejects those that mean nothing.
class NameBinding {
 public:
  /// `own` are names that need no column: hidden states, and what a simulation can take from the history.
  NameBinding(const Dataset& data, std::vector<std::string> own)
      : data_(data), known_(data.columns()), own_(std::move(own)) {
    for (const auto& entry : data.unreadable) add_once(known_, entry.first);
  }

  Statements bind(Statements statements) &&;

 private:
  [[nodiscard]] bool is_state_rate(const std::string& name) const {
    return name.ends_with('\'') && match_name(state_of_rate(name), with_rates_) != nullptr;
  }

  [[nodiscard]] std::string spelt(const std::string& name, const std::string& place) const;

  [[nodiscard]] Expr spelt(const Expr& e, const std::string& place) const;

  [[nodiscard]] bool is_state(const std::string& name) const { return contains(states_, name) || is_state_rate(name); }

  [[nodiscard]] bool is_differential(const std::string& name, const Statements& statements) const {
    const int e = statements.equation_of(name);
    return e >= 0 ? statements.equations[e].kind == EquationKind::differential : is_state_rate(name);
  }

  void bind_starts(Statements& statements) const;

  void bind_jump(JumpStatement& jump, const Statements& statements) const;

  void bind_noise(Statements& statements) const;

  const Dataset& data_;
  std::vector<std::string> known_;
  std::vector<std::string> own_;
  std::vector<std::string> states_;
  std::vector<std::string> with_rates_;
};

inline Statements bind_names(Statements statements, const Dataset& data, const std::vector<std::string>& own = {}) {
  return NameBinding(data, own).bind(std::move(statements));
}

/// The states of which the data have no column.
std::vector<std::string> hidden_states(const Statements& statements, const Dataset& data);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE Statements NameBinding::bind(Statements statements) && {
  for (Statement& equation : statements.equations) {
    const bool has_rate = statements.has_rate(equation);
    equation.state = spelt(equation.state, equation.place);
    if (contains(states_, equation.state)) throw Error(equation.place + ": '" + equation.state + "' has two equations");
    states_.push_back(equation.state);
    if (has_rate) with_rates_.push_back(equation.state);
  }
  for (Statement& equation : statements.equations) {
    for (Expr& term : equation.terms) term = spelt(term, equation.place);
    for (Expr& term : equation.fixed) term = spelt(term, equation.place);
  }
  for (const auto& [name, value] : std::exchange(statements.history, {}))
    statements.history.emplace(spelt(name, "history"), value);
  for (std::string& name : statements.steps) name = spelt(name, "steps");
  bind_starts(statements);
  for (JumpStatement& jump : statements.jumps) bind_jump(jump, statements);
  bind_noise(statements);
  bind_dates(statements, data_);
  return statements;
}

DDSINDY_INLINE std::string NameBinding::spelt(const std::string& name, const std::string& place) const {
  if (contains(states_, name)) return name;
  if (is_state_rate(name)) return *match_name(state_of_rate(name), with_rates_) + '\'';
  const std::string* match = match_name(name, known_);
  if (contains(own_, name) && (match == nullptr || (*match != name && contains(own_, *match)))) return name;
  if (match != nullptr && data_.unreadable.contains(*match)) throw Error(data_.unreadable.at(*match));
  if (match != nullptr) return *match;
  std::string message = place + ": '" + name + "' is not a column or an unknown.";
  if (lower_case(name) == lower_case(data_.time_name)) throw Error(message + " The time is written t");
  message += suggestion(name, known_);
  message += data_.columns().empty() ? " There are no data." : " The columns are " + join(data_.columns(), ", ") + ".";
  throw Error(message + " An unknown needs a range, as in '" + name + " in [0, 1]', and an input needs data");
}

DDSINDY_INLINE Expr NameBinding::spelt(const Expr& e, const std::string& place) const {
  return rewrite(e, [&](const Expr& node) {
    if (node->op != Op::column) return node;
    const std::string name = spelt(node->name, place);
    return is_state_rate(name) ? rate_of(state_of_rate(name)) : column(name);
  });
}

DDSINDY_INLINE void NameBinding::bind_starts(Statements& statements) const {
  for (const auto& [name, value] : std::exchange(statements.start, {})) {
    const std::string state = spelt(name, "start");
    if (!is_differential(state, statements))
      throw Error("start: '" + name + "' has no differential equation, so it has no starting value: use 'history'");
    std::vector<std::string> used;
    collect_columns(statements.start.emplace(state, spelt(value, "start")).first->second, used);
    const auto other = std::find_if(used.begin(), used.end(), [&](const std::string& c) { return is_state(c); });
    if (other != used.end())
      throw Error("start: that of '" + name + "' holds the state '" + *other + "': use numbers, unknowns and inputs");
  }
}

DDSINDY_INLINE void NameBinding::bind_jump(JumpStatement& jump, const Statements& statements) const {
  jump.state = spelt(jump.state, jump.place);
  jump.change_parts([&](const Expr& part) { return spelt(part, jump.place); });
  const bool neutral =
      is_state_rate(jump.state) && statements.equations[statements.equation_of(state_of_rate(jump.state))].order == 1;
  if (neutral || !is_differential(jump.state, statements))
    throw Error(jump.place + ": '" + jump.state + "' has no differential equation, so it cannot jump");
  std::vector<std::string> used;
  collect_columns(jump.size, used);
  if (!jump.when && std::all_of(used.begin(), used.end(), [&](const std::string& name) { return is_state(name); }))
    throw Error(jump.place +
                ": a jump needs an input whose samples give its times, as in 'jump x = dose/V', or a condition, as in "
                "'jump x = -3 when x > 8'");
}

DDSINDY_INLINE void NameBinding::bind_noise(Statements& statements) const {
  for (const auto& [name, size] : std::exchange(statements.scatter, {}))
    statements.scatter.emplace(spelt(name, "scatter"), size);
  for (const auto& [name, share] : std::exchange(statements.proportional_scatter, {}))
    statements.proportional_scatter.emplace(spelt(name, "scatter"), share);
  for (const auto& [name, stated] : std::exchange(statements.process, {})) {
    const std::string state = spelt(name, stated.place);
    if (!is_state(state)) {
      throw Error(stated.place + ": '" + name +
                  "' is an input, and inputs count as exact, so it has no process noise: " +
                  "put that on one of the states " + join(states_, ", "));
    }
    statements.process.emplace(state, stated);
  }
  for (const auto& [name, stated] : std::exchange(statements.noise, {})) {
    NoiseStatement line = stated;
    const std::string state = spelt(name, line.place);
    if (!contains(states_, state)) {
      throw Error(line.place + ": '" + name + "' has no equation, so it has no noise. The states are " +
                  join(states_, ", "));
    }
    // A saved model's trials are needed only beside samples, or for a forecast.
    if (line.argument && (contains(known_, state) || line.kind != NoiseKind::binomial))
      line.argument = spelt(line.argument, line.place);
    if (!statements.noise.emplace(state, line).second)
      throw Error(line.place + ": the noise of '" + state + "' is given twice: keep one");
  }
}

DDSINDY_INLINE std::vector<std::string> hidden_states(const Statements& statements, const Dataset& data) {
  const std::vector<std::string> measured = data.columns();
  std::vector<std::string> hidden;
  for (const Statement& equation : statements.equations) {
    if (!contains(measured, equation.state)) hidden.push_back(equation.state);
  }
  return hidden;
}

#endif

}  // namespace ddsindy::detail
