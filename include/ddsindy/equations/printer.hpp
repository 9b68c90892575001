#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <string_view>

#include "ddsindy/core/text.hpp"
#include "ddsindy/equations/signs.hpp"

namespace ddsindy::detail {

/// Bytes beyond ASCII count as letters, so that names such as β need no quotes.
inline bool starts_name(char c) { return is_letter(c) || c == '_'; }

inline bool continues_name(char c) { return starts_name(c) || is_digit(c); }
inline bool is_reserved(std::string_view name) { return name == "t" || name == "sigma" || name == "pi"; }

/// A name as the language writes it: in backticks if it is odd. There a backtick is doubled.
std::string name_text(std::string_view name);

enum class Binding { sum, product, sign, power, atom };

Binding binding(const Expr& e);

/// The name of a built-in function or a callable.
std::string function_name(const Expr& e);

/// The tree as it is. An operand of a sum that has its own sign stands in brackets.
std::string tree_text(const Expr& e, int digits);

/// The expression in the language, with numbers to `digits` digits. With 0, parsing the text gives the same tree.
inline std::string expression_text(const Expr& e, int digits = 0) {
  return tree_text(digits > 0 ? with_folded_signs(e) : e, digits);
}

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE std::string name_text(std::string_view name) {
  const bool plain = !name.empty() && starts_name(name[0]) && std::all_of(name.begin(), name.end(), continues_name);
  if (plain && !is_reserved(name)) return std::string(name);
  std::string text = "`";
  for (const char c : name) text.append(c == '`' ? 2 : 1, c);
  return text + '`';
}

DDSINDY_INLINE Binding binding(const Expr& e) {
  switch (e->op) {
    case Op::add:
    case Op::subtract: return Binding::sum;
    case Op::multiply:
    case Op::divide: return Binding::product;
    case Op::negate: return Binding::sign;
    case Op::power: return Binding::power;
    case Op::number: return std::signbit(e->value) && !is_date(e) ? Binding::sign : Binding::atom;
    default: return Binding::atom;
  }
}

DDSINDY_INLINE std::string function_name(const Expr& e) {
  for (const Builtin& builtin : builtins) {
    if (builtin.op == e->op) return std::string(builtin.name);
  }
  return e->name;
}

DDSINDY_INLINE std::string tree_text(const Expr& e, int digits) {
  const auto arg = [&](int i, Binding least = Binding::sum) {
    const std::string text = tree_text(e->args[i], digits);
    return binding(e->args[i]) < least ? '(' + text + ')' : text;
  };
  switch (e->op) {
    case Op::number:
      if (is_date(e)) return e->name;
      return e->value == std::numbers::pi ? "pi" : number_text(e->value, digits);
    case Op::parameter:
    case Op::column: return is_rate(e) ? name_text(state_of_rate(e->name)) + '\'' : name_text(e->name);
    case Op::sigma: return "sigma";
    case Op::time: return "t";
    case Op::add:
    case Op::subtract:
      return arg(0) + (e->op == Op::add ? " + " : " - ") +
             arg(1, has_sign(e->args[1]) ? Binding::atom : Binding::product);
    case Op::multiply: return arg(0, Binding::product) + '*' + arg(1, Binding::power);
    case Op::divide: return arg(0, Binding::product) + '/' + arg(1, Binding::power);
    case Op::power: return arg(0, Binding::atom) + '^' + arg(1, Binding::atom);
    case Op::less:
    case Op::greater: return arg(0) + (e->op == Op::less ? " < " : " > ") + arg(1);
    case Op::negate: return '-' + arg(0, Binding::power);
    case Op::integral: return "int[" + arg(1) + ", " + arg(2) + "](" + arg(0) + ')';
    case Op::lag: return "lag[" + arg(1) + "](" + arg(0) + ')';
    case Op::spline: return name_text(e->name) + '(' + arg(0) + ')';
    default: break;
  }
  std::string text = function_name(e) + '(';
  for (int i = 0; i < count(e->args); ++i) text.append(i > 0 ? ", " : "").append(arg(i));
  return text + ')';
}

#endif

}  // namespace ddsindy::detail
