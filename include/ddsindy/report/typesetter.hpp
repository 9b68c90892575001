#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/model.hpp"
#include "ddsindy/report/markup.hpp"

namespace ddsindy::detail {

/// How one markup language spells mathematics. Each `@` takes an operand.
struct Notation {
  std::string (*escape)(std::string_view);
  std::string_view number, letter, subscript, word, function, prime, double_prime;
  std::string_view sigma, pi, infinity;
  std::string_view plus, minus, negative, space, dot, comma, semicolon;
  std::string_view arguments;  ///< Brackets that keep their size.
  std::string_view brackets;   ///< Brackets that grow with their contents.
  std::string_view times_ten, fraction, power, exponential, root, absolute;
  std::string_view integral;  ///< The lower bound, the upper bound, the body.
};

/// One operand of a sum, with its sign taken out.
struct Summand {
  bool negative = false;
  Expr size{};
};

inline Summand sign_apart(const Expr& e) {
  if (is_plain_number(e)) return {e->value < 0, number(std::abs(e->value))};
  if (e->op != Op::negate && binding(e) != Binding::product) return {false, e};
  const Summand first = sign_apart(e->args[0]);
  if (e->op == Op::negate) return {!first.negative, first.size};
  if (e->op == Op::multiply && is_number(first.size, 1)) {
    const Summand second = sign_apart(e->args[1]);
    return {first.negative != second.negative, second.size};
  }
  return {first.negative,
          e->op == Op::multiply ? times(first.size, e->args[1]) : binary(e->op, first.size, e->args[1])};
}

/// Appends the operands of `e`. A sum that is subtracted stays whole.
inline void collect_summands(const Expr& e, bool subtracted, std::vector<Summand>& summands) {
  const Summand whole = sign_apart(e);
  const bool negative = whole.negative != subtracted;
  if (negative || binding(whole.size) != Binding::sum) {
    summands.push_back({negative, whole.size});
    return;
  }
  collect_summands(whole.size->args[0], false, summands);
  collect_summands(whole.size->args[1], whole.size->op == Op::subtract, summands);
}

/// The expression with its columns as plain names, for one whose value does not change with time.
inline Expression as_constants(const Expression& e) {
  return expression_of(rewrite(tree(e), [](const Expr& node) {
    return node->op == Op::column ? finish({.op = Op::parameter, .name = node->name}) : node;
  }));
}

/// Writes expressions as mathematics, with numbers to six digits and every column's time spelt out.
class Typesetter {
 public:
  static constexpr int digits = 6;

  explicit Typesetter(const Notation& notation) : is_(&notation), moment_(filled(notation.letter, {"t"})) {}

  /// The operands of the right-hand side. A line may break before each.
  static std::vector<Summand> right_side(const Equation& equation) {
    std::vector<Summand> summands;
    for (const Term& term : equation.terms) {
      collect_summands(magnitude_of(term, digits), term.coefficient < 0, summands);
    }
    if (summands.empty()) summands.push_back({false, number(0)});
    return summands;
  }

  [[nodiscard]] std::string left_side(const Equation& equation) const {
    std::string state = name(equation.state);
    if (equation.kind == EquationKind::differential)
      state = filled(equation.order == 2 ? is_->double_prime : is_->prime, {state});
    return state + filled(is_->arguments, {moment_});
  }

  [[nodiscard]] std::string summand(const Summand& part, bool first) const {
    const std::string size = binding(part.size) == Binding::sum ? bracketed(part.size) : unsigned_text(part.size);
    if (first) return std::string(part.negative ? is_->negative : "") + size;
    return std::string(part.negative ? is_->minus : is_->plus) + size;
  }

  [[nodiscard]] std::string expression(const Expr& e) const {
    std::vector<Summand> summands;
    collect_summands(e, false, summands);
    std::string text;
    for (const Summand& part : summands) text += summand(part, text.empty());
    return text;
  }

  /// A letter is italic and takes digits as its subscript. Other names are upright, and so is a column called t.
  [[nodiscard]] std::string name(const std::string& text) const {
    const std::string first = lower_case(text.substr(0, 1));
    if (first < "a" || first > "z" || text == "t" || !std::all_of(text.begin() + 1, text.end(), is_digit)) {
      return filled(is_->word, {is_->escape(text)});
    }
    const std::string letter = filled(is_->letter, {text.substr(0, 1)});
    return text.size() == 1 ? letter : filled(is_->subscript, {letter, filled(is_->number, {text.substr(1)})});
  }

 private:
  [[nodiscard]] std::string magnitude(double value) const {
    if (value == std::numbers::pi) return std::string(is_->pi);
    if (std::isinf(value)) return std::string(is_->infinity);
    const Scientific parts = scientific(number_text(value, digits));
    if (parts.exponent.empty()) return filled(is_->number, {parts.mantissa});
    return filled(is_->times_ten, {parts.mantissa, expression(number(std::stoi(parts.exponent)))});
  }

  static bool is_tall(const Expr& e) {
    return e->op == Op::integral || e->op == Op::divide || std::any_of(e->args.begin(), e->args.end(), is_tall);
  }

  /// What stands in the place of a lag, which only moves the time.
  static const Expr& shown(const Expr& e) { return e->op == Op::lag ? shown(e->args[0]) : e; }

  static bool opens_with_digit(const Expr& e) {
    if (e->op == Op::multiply || e->op == Op::power || e->op == Op::lag) return opens_with_digit(e->args[0]);
    return e->op == Op::number && e->value >= 0 && e->value != std::numbers::pi;
  }

  [[nodiscard]] std::string bracketed(const Expr& e) const {
    return filled(is_tall(e) ? is_->brackets : is_->arguments, {expression(e)});
  }

  [[nodiscard]] std::string factor(const Expr& e) const {
    return binding(e) == Binding::sum || sign_apart(e).negative ? bracketed(e) : expression(e);
  }

  [[nodiscard]] std::string base(const Expr& e) const {
    const Expr& inner = shown(e);
    const bool bare = binding(inner) == Binding::atom && inner->op != Op::integral && inner->op != Op::exp &&
                      scientific(number_text(inner->value, digits)).exponent.empty();
    const bool brackets_itself = e->op == Op::lag && (binding(inner) == Binding::sum || sign_apart(inner).negative);
    return bare || brackets_itself ? expression(e) : bracketed(e);
  }

  /// The same notation for columns that are read at t + offset.
  [[nodiscard]] Typesetter shifted(const Expr& offset) const {
    Typesetter inner(*is_);
    if (!is_number(offset, 0)) inner.moment_ = expression(binary(Op::add, make(Op::time), offset));
    return inner;
  }

  [[nodiscard]] std::string lagged(const Expr& e) const {
    const Expr offset = negated(e->args[1]);
    const Expr body = rewrite(e->args[0], [&](const Expr& node) { return node->op == Op::sigma ? offset : node; });
    return shifted(offset).factor(body);
  }

  [[nodiscard]] std::string call(const Expr& e) const {
    std::string list;
    // These are densities of the age, which the language leaves implicit.
    if (e->op == Op::gamma || e->op == Op::lognormal)
      list.append(is_->negative).append(is_->sigma).append(is_->semicolon);
    for (int i = 0; i < count(e->args); ++i) list.append(i > 0 ? is_->comma : "").append(expression(e->args[i]));
    return filled(is_->function, {is_->escape(function_name(e))}) +
           filled(is_tall(e) ? is_->brackets : is_->arguments, {list});
  }

  /// Of an expression that is no sum and has no sign.
  [[nodiscard]] std::string unsigned_text(const Expr& e) const {
    const auto arg = [&](int i) { return expression(e->args[i]); };
    switch (e->op) {
      case Op::number: return is_date(e) ? filled(is_->word, {is_->escape(e->name)}) : magnitude(e->value);
      case Op::parameter: return name(e->name);
      case Op::column:
        return (is_rate(e) ? filled(is_->prime, {name(state_of_rate(e->name))}) : name(e->name)) +
               filled(is_->arguments, {moment_});
      case Op::sigma: return std::string(is_->sigma);
      case Op::time: return filled(is_->letter, {"t"});
      case Op::multiply:
        return factor(e->args[0]).append(opens_with_digit(e->args[1]) ? is_->dot : is_->space) + factor(e->args[1]);
      case Op::divide: return filled(is_->fraction, {arg(0), arg(1)});
      case Op::power: return filled(is_->power, {base(e->args[0]), arg(1)});
      case Op::sqrt: return filled(is_->root, {arg(0)});
      case Op::abs: return filled(is_->absolute, {arg(0)});
      case Op::exp: return is_tall(e) ? call(e) : filled(is_->exponential, {arg(0)});
      case Op::integral: return filled(is_->integral, {arg(1), arg(2), shifted(make(Op::sigma)).factor(e->args[0])});
      case Op::lag: return lagged(e);
      case Op::spline: return name(e->name) + bracketed(e->args[0]);
      default: return call(e);
    }
  }

  const Notation* is_;
  std::string moment_;  ///< The time at which columns are read.
};

}  // namespace ddsindy::detail
