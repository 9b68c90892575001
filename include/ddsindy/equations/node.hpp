#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/equations/function.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/core/numeric.hpp"
#endif

namespace ddsindy::detail {

// clang-format off
enum class Op : std::uint8_t {
  number, parameter, column, sigma, time,
  add, subtract, multiply, divide, power, negate,
  exp, log, sqrt, sin, cos, tan, tanh, atan, erf, erfc,
  abs, step, sign, min, max,
  gamma, lognormal,
  less, greater,  // Only as the condition of a jump.
  integral,  // Arguments: the body, the lower bound, the upper bound.
  lag,       // Arguments: the body, the delay.
  spline,    // Arguments: its own, the two ends of its knots, the coefficients. See spline.hpp.
  callable
};
// clang-format on

struct Builtin {
  std::string_view name;
  Op op;
  int arity;
  bool yields = false;  ///< A user's Function of this name wins, since programs had one before the language did.
};

inline constexpr std::array<Builtin, 17> builtins{{{"exp", Op::exp, 1},
                                                   {"log", Op::log, 1},
                                                   {"sqrt", Op::sqrt, 1},
                                                   {"sin", Op::sin, 1},
                                                   {"cos", Op::cos, 1},
                                                   {"tanh", Op::tanh, 1},
                                                   {"abs", Op::abs, 1},
                                                   {"tan", Op::tan, 1, true},
                                                   {"atan", Op::atan, 1, true},
                                                   {"erf", Op::erf, 1, true},
                                                   {"erfc", Op::erfc, 1, true},
                                                   {"step", Op::step, 1, true},
                                                   {"sign", Op::sign, 1, true},
                                                   {"min", Op::min, 2, true},
                                                   {"max", Op::max, 2, true},
                                                   {"gamma", Op::gamma, 2},
                                                   {"lognormal", Op::lognormal, 2}}};

/// What an expression depends on, as bits. An integral or a lag binds the columns and the sigma in its body.
namespace uses {
inline constexpr unsigned column = 1, sigma = 2, time = 4, parameter = 8, memory = 16, callable = 32;
inline constexpr unsigned data = column | memory;
inline constexpr unsigned varying = column | sigma | time | memory;
}  // namespace uses

struct Node;
/// An immutable expression tree. Subtrees are shared.
using Expr = std::shared_ptr<const Node>;

struct Node {
  Op op = Op::number;
  double value = 0;  ///< Of a number.
  /// Of a parameter. For a column, 1 marks the rate of a state. For the time, 1 marks its origin: see time_origin.hpp.
  int index = 0;
  std::string name{};  ///< Of a column, a parameter or a callable. The text of a number that is a date.
  std::vector<Expr> args{};
  std::shared_ptr<const Function> function{};
  /// Of a memory whose brackets vary: the oldest age that it reads on the data. It is no part of the node's identity.
  double oldest = 0;
  unsigned depends = 0;
  int depth = 1;
  std::uint64_t hash = 0;
};

/// Fills in the derived fields.
Expr finish(Node node);

inline Expr make(Op op, std::vector<Expr> args = {}) { return finish({.op = op, .args = std::move(args)}); }
inline Expr binary(Op op, const Expr& a, const Expr& b) { return make(op, {a, b}); }
inline Expr number(double value) { return finish({.op = Op::number, .value = value}); }
inline Expr column(std::string name) { return finish({.op = Op::column, .name = std::move(name)}); }
/// The rate x' of a state x of second order or with a neutral delay. It is the column of that name, which the data may
/// have too.
inline Expr rate_of(const std::string& state) { return finish({.op = Op::column, .index = 1, .name = state + '\''}); }
inline bool is_rate(const Expr& e) { return e->op == Op::column && e->index == 1; }
inline std::string state_of_rate(const std::string& name) { return name.substr(0, name.size() - 1); }
inline Expr parameter(int index, std::string name = {}) {
  return finish({.op = Op::parameter, .index = index, .name = std::move(name)});
}

inline bool depends(const Expr& e, unsigned mask) { return (e->depends & mask) != 0; }
inline bool is_number(const Expr& e, double value) { return e->op == Op::number && e->value == value; }
inline bool is_plain_number(const Expr& e) { return e->op == Op::number && e->name.empty(); }
/// A number of days since 1970 that is written as a date.
inline bool is_date(const Expr& e) { return e->op == Op::number && !e->name.empty(); }
inline bool is_memory(const Expr& e) { return e->op == Op::integral || e->op == Op::lag; }
/// Whether it is a lag or an integral whose brackets hold the time or a column.
inline bool has_varying_delay(const Expr& e) {
  return is_memory(e) && (depends(e->args[1], uses::varying) || depends(e->args.back(), uses::varying));
}
/// Whether it is an integral from -inf.
inline bool is_endless(const Expr& e) {
  return e->op == Op::integral && e->args[1]->op == Op::number && std::isinf(e->args[1]->value);
}
inline bool is_switch(Op op) { return op >= Op::abs && op <= Op::max; }

inline Expr negated(const Expr& e) { return is_plain_number(e) ? number(-e->value) : make(Op::negate, {e}); }

/// The product, without factors of 1.
inline Expr times(const Expr& a, const Expr& b) {
  if (is_number(a, 1)) return b;
  return is_number(b, 1) ? a : binary(Op::multiply, a, b);
}

bool same(const Expr& a, const Expr& b);

/// The position of `e` in `list`, to which it is added if it is new.
int intern(std::vector<Expr>& list, const Expr& e);

/// Calls `see` on every node, parents first.
inline void visit(const Expr& e, FunctionRef<void(const Expr&)> see) {
  see(e);
  for (const Expr& arg : e->args) visit(arg, see);
}

inline bool any_node(const Expr& e, FunctionRef<bool(const Expr&)> holds) {
  return holds(e) || std::any_of(e->args.begin(), e->args.end(), [&](const Expr& arg) { return any_node(arg, holds); });
}

/// Rebuilds the tree from the leaves up, putting `change(node)` in each node's place.
Expr rewrite(const Expr& e, FunctionRef<Expr(const Expr&)> change);

inline void collect_columns(const Expr& e, std::vector<std::string>& names) {
  if (e->op == Op::column) add_once(names, e->name);
  for (const Expr& arg : e->args) collect_columns(arg, names);
}

/// Whether the present value of the column is used: outside every integral and lag, or in its brackets.
bool uses_present(const Expr& e, std::string_view name);

/// Whether the column is read inside an integral or a lag.
bool uses_past(const Expr& e, const std::string& name);

/// The indices of the parameters in the expressions, ascending.
std::vector<int> parameters_of(const std::vector<Expr>& expressions);

/// How much there is to read: breaks ties between terms that the data cannot tell apart.
double complexity(const Expr& e);

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Expr finish(Node node) {
  const auto mix = [&](std::uint64_t bits) { node.hash = (std::rotl(node.hash, 23) ^ bits) * 0x9e3779b97f4a7c15ULL; };
  node.hash = static_cast<std::uint64_t>(node.op) + 1;
  mix(std::bit_cast<std::uint64_t>(node.value));
  mix(static_cast<std::uint64_t>(node.index));
  for (const char c : node.name) mix(static_cast<unsigned char>(c));
  node.depends = 0;
  node.depth = 1;
  for (const Expr& arg : node.args) {
    node.depends |= arg->depends;
    node.depth = std::max(node.depth, arg->depth + 1);
    mix(arg->hash);
  }
  switch (node.op) {
    case Op::parameter: node.depends |= uses::parameter; break;
    case Op::column: node.depends |= uses::column; break;
    case Op::time: node.depends |= node.index == 0 ? uses::time : 0; break;
    case Op::callable: node.depends |= uses::callable; break;
    case Op::sigma:
    case Op::gamma:
    case Op::lognormal: node.depends |= uses::sigma; break;
    case Op::integral:
    case Op::lag: {
      const unsigned memory = (node.args[0]->depends & uses::column) != 0 || node.op == Op::integral ? uses::memory : 0;
      const unsigned present = (node.args[1]->depends | node.args.back()->depends) & uses::column;
      node.depends = (node.depends & ~(uses::column | uses::sigma)) | memory | present;
      break;
    }
    default: break;
  }
  return std::make_shared<const Node>(std::move(node));
}

DDSINDY_INLINE bool same(const Expr& a, const Expr& b) {
  if (a == b) return true;
  return a->hash == b->hash && a->op == b->op && a->value == b->value && a->index == b->index && a->name == b->name &&
         std::equal(a->args.begin(), a->args.end(), b->args.begin(), b->args.end(), same);
}

DDSINDY_INLINE int intern(std::vector<Expr>& list, const Expr& e) {
  for (int i = 0; i < count(list); ++i) {
    if (same(list[i], e)) return i;
  }
  list.push_back(e);
  return count(list) - 1;
}

DDSINDY_INLINE Expr rewrite(const Expr& e, FunctionRef<Expr(const Expr&)> change) {
  if (e->args.empty()) return change(e);
  std::vector<Expr> args;
  args.reserve(e->args.size());
  for (const Expr& arg : e->args) args.push_back(rewrite(arg, change));
  if (args == e->args) return change(e);
  Node node = *e;
  node.args = std::move(args);
  return change(finish(std::move(node)));
}

DDSINDY_INLINE bool uses_present(const Expr& e, std::string_view name) {
  if (e->op == Op::column) return e->name == name;
  return std::any_of(e->args.begin() + (is_memory(e) ? 1 : 0), e->args.end(),
                     [&](const Expr& arg) { return uses_present(arg, name); });
}

DDSINDY_INLINE bool uses_past(const Expr& e, const std::string& name) {
  if (!is_memory(e))
    return std::any_of(e->args.begin(), e->args.end(), [&](const Expr& arg) { return uses_past(arg, name); });
  return uses_present(e->args[0], name);
}

DDSINDY_INLINE std::vector<int> parameters_of(const std::vector<Expr>& expressions) {
  std::vector<int> found;
  for (const Expr& e : expressions) {
    visit(e, [&](const Expr& node) {
      if (node->op != Op::parameter) return;
      const auto at = std::lower_bound(found.begin(), found.end(), node->index);
      if (at == found.end() || *at != node->index) found.insert(at, node->index);
    });
  }
  return found;
}

DDSINDY_INLINE double complexity(const Expr& e) {
  if (e->op == Op::spline) return 1 + complexity(e->args[0]);
  double total = e->op == Op::number || e->op == Op::multiply ? 0 : 1;
  for (const Expr& arg : e->args) total += complexity(arg);
  if (e->op == Op::power && e->args[1]->op == Op::number) total += 0.25 * std::min(8.0, std::abs(e->args[1]->value));
  return total;
}

#endif

}  // namespace ddsindy::detail
