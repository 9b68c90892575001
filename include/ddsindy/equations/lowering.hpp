#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

// What the simulator and the estimator take: first-order equations, with helpers written out where they are used.

/// Each x'' = E becomes x' = the rate, and a last equation that gives the rate the right-hand side E. A neutral
/// x' = E does likewise, with the renewal equation rate = E.
Statements first_order(Statements statements);

/// Helpers are names for expressions: hidden states that are plain functions of others.
class Helpers {
 public:
  struct Helper {
    std::string name;
    Expr written;
    Expr value;  ///< With the other helpers written out too.
  };

  /// Writes out the helpers among the `hidden` states. Their equations stay.
  Helpers(Statements& statements, const std::vector<std::string>& hidden);

  [[nodiscard]] const std::vector<Helper>& list() const { return list_; }

  /// A term, or a whole right-hand side, as the user wrote it.
  [[nodiscard]] Expr as_written(const Expr& e) const;

  /// Puts `change(node)` in the place of each node, as was done in the equations.
  void rewrite_terms(FunctionRef<Expr(const Expr&)> change);

  /// Takes their equations away. It must come before `first_order`.
  void remove_from(Statements& statements) const {
    for (const Helper& helper : list_)
      statements.equations.erase(statements.equations.begin() + statements.equation_of(helper.name));
  }

 private:
  /// Memories do not nest, and a helper with a history has a past of its own.
  static bool can_write_out(const Statements& statements, int e);

  std::vector<Helper> list_;
  std::vector<std::pair<Expr, Expr>> spellings_;  ///< Written out, and as written.
};

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Statements first_order(Statements statements) {
  std::vector<int> lowered;
  for (int e = 0; e < count(statements.equations); ++e) {
    if (statements.has_rate(statements.equations[e])) lowered.push_back(e);
  }
  for (const int e : lowered) {
    Statement rate = statements.equations[e];
    if (statements.equation_of(rate.state + '\'') >= 0)
      throw Error(rate.place + ": the rate of '" + rate.state + "' has an equation of its own too: keep one");
    statements.equations[e] = {rate.state, EquationKind::differential, true, {rate_of(rate.state)}, rate.place};
    rate.state += '\'';
    if (rate.order == 1) rate.kind = EquationKind::renewal;
    rate.order = 1;
    rate.position = e;
    statements.equations.push_back(std::move(rate));
  }
  return statements;
}

/// `e` with `value` in the place of the column. Within a memory, the value's time is that of the past.
inline Expr with_column(const Expr& e, const std::string& name, const Expr& value) {
  if (e->op == Op::column) return e->name == name ? value : e;
  if (!depends(e, uses::data)) return e;
  Node node = *e;
  const Expr then = !is_memory(e) ? value : rewrite(value, [](const Expr& inner) {
    return inner->op == Op::time ? binary(Op::add, inner, make(Op::sigma)) : inner;
  });
  for (int k = 0; k < count(node.args); ++k) node.args[k] = with_column(node.args[k], name, k == 0 ? then : value);
  return finish(std::move(node));
}

DDSINDY_INLINE Helpers::Helpers(Statements& statements, const std::vector<std::string>& hidden) {
  const Statements written = statements;
  for (int e = 0; e < count(statements.equations); ++e) {
    const std::string& name = statements.equations[e].state;
    if (!contains(hidden, name) || !can_write_out(statements, e)) continue;
    const Expr value = sum_of(statements.equations[e].terms);
    for (Statement& equation : statements.equations) {
      for (Expr& term : equation.terms) term = with_column(term, name, value);
      for (Expr& term : equation.fixed) term = with_column(term, name, value);
    }
    for (JumpStatement& jump : statements.jumps)
      jump.change_parts([&](const Expr& part) { return with_column(part, name, value); });

    list_.push_back({name, sum_of(written.equations[e].terms), {}});
  }
  for (Helper& helper : list_) helper.value = sum_of(statements.equations[statements.equation_of(helper.name)].terms);
  for (int e = 0; e < count(statements.equations) && !list_.empty(); ++e) {
    const auto own = [&](const Helper& helper) { return helper.name == written.equations[e].state; };
    if (std::any_of(list_.begin(), list_.end(), own)) continue;
    const std::vector<Expr> before = written.equations[e].all_terms();
    const std::vector<Expr> after = statements.equations[e].all_terms();
    spellings_.emplace_back(sum_of(after), sum_of(before));
    for (int k = 0; k < count(after); ++k) spellings_.emplace_back(after[k], before[k]);
  }
}

DDSINDY_INLINE Expr Helpers::as_written(const Expr& e) const {
  const auto at = std::find_if(spellings_.begin(), spellings_.end(),
                               [&](const std::pair<Expr, Expr>& spelling) { return same(spelling.first, e); });
  return at == spellings_.end() ? e : at->second;
}

DDSINDY_INLINE void Helpers::rewrite_terms(FunctionRef<Expr(const Expr&)> change) {
  for (Helper& helper : list_) helper = {helper.name, rewrite(helper.written, change), rewrite(helper.value, change)};
  for (auto& [out, written] : spellings_) {
    out = rewrite(out, change);
    written = rewrite(written, change);
  }
}

DDSINDY_INLINE bool Helpers::can_write_out(const Statements& statements, int e) {
  constexpr int largest = 1000;  // Operations. Helpers within helpers could otherwise double the size each.
  const Statement& own = statements.equations[e];
  const auto noise = statements.process.find(own.state);
  if (noise != statements.process.end() && noise->second.noise.kind != ProcessKind::none) return false;
  if (own.kind != EquationKind::renewal || !own.as_written || statements.history.contains(own.state)) return false;
  const Expr value = sum_of(own.terms);
  if (uses_present(value, own.state) || uses_past(value, own.state)) return false;
  int size = 0;
  visit(value, [&](const Expr& /*node*/) { ++size; });
  if (size > largest) return false;
  const auto remembers = [&](const Statement& other) {
    return any_node(sum_of(other.all_terms()), [&](const Expr& node) {
      return is_memory(node) && (uses_past(node, own.state) || uses_present(node, own.state));
    });
  };
  const auto jumps_by = [&](const JumpStatement& jump) { return uses_present(sum_of(jump.parts()), own.state); };
  return !depends(value, uses::memory) ||
         (std::none_of(statements.equations.begin(), statements.equations.end(), remembers) &&
          std::none_of(statements.jumps.begin(), statements.jumps.end(), jumps_by));
}

#endif

}  // namespace ddsindy::detail
