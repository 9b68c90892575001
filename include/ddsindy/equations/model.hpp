#pragma once

#include <cmath>
#include <map>
#include <ostream>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/equations/formula.hpp"

namespace ddsindy {

/// An expression of the language, with no sets or unknowns left in it.
class Expression {
 public:
  /// A constant.
  explicit Expression(double value = 1) : contents_(detail::number(value)) {}

  /// With numbers to `digits` significant digits; by default exact.
  [[nodiscard]] std::string text(int digits = 0) const { return detail::expression_text(contents_, digits); }

  friend bool operator==(const Expression& a, const Expression& b) { return detail::same(a.contents_, b.contents_); }

 private:
  friend struct detail::Access;
  Expression(detail::Access /*key*/, detail::Expr contents) : contents_(std::move(contents)) {}
  detail::Expr contents_;
};

struct Term {
  double coefficient = 1;
  Expression expression{};

  bool operator==(const Term&) const = default;
};

struct Equation {
  std::string state{};
  EquationKind kind = EquationKind::differential;
  std::vector<Term> terms{};  ///< The right-hand side is their sum.

  bool operator==(const Equation&) const = default;
};

/// Equations that can be printed, simulated and saved.
struct Model {
  std::vector<Equation> equations{};
  std::map<std::string, Expression> history{};  ///< Values before the first sample, as expressions in t.
  std::map<std::string, double> start{};        ///< Values at the start, where they jump away from the history.
  std::vector<std::string> steps{};             ///< Inputs that hold each value until the next sample.

  bool operator==(const Model&) const = default;
};

namespace detail {

inline const Expr& tree(const Expression& expression) { return Access::contents(expression); }
inline Expression expression_of(Expr e) { return Access::wrap<Expression>(std::move(e)); }

/// `factor` times `e` as one chain, which prints as `2*x*y` and `2/(1 + x)`.
inline Expr led_by(double factor, const Expr& e) {
  if (is_number(e, 1)) return number(factor);
  const bool chain = binding(e) == Binding::product && binding(leading_factor(e)) != Binding::sign &&
                     !(e->op == Op::multiply && is_number(e->args[0], 1));
  return chain ? binary(e->op, led_by(factor, e->args[0]), e->args[1]) : binary(Op::multiply, number(factor), e);
}

/// The term without its sign. For the reader, a coefficient that prints as 1 is left out.
inline Expr magnitude_of(const Term& term, int digits) {
  const double size = std::abs(term.coefficient);
  return digits > 0 && number_text(size, digits) == "1" ? tree(term.expression) : led_by(size, tree(term.expression));
}

/// The same value, with the sign that leads the expression moved to the coefficient.
inline Term with_sign_in_coefficient(const Term& term) {
  const Expr e = with_folded_signs(tree(term.expression));
  return has_sign(e) ? Term{-term.coefficient, expression_of(without_sign(e))}
                     : Term{term.coefficient, expression_of(e)};
}

inline Statements statements_of(const Model& model) {
  Statements statements{.start = model.start, .steps = model.steps};
  for (const auto& [name, value] : model.history) statements.history.emplace(name, tree(value));
  for (const Equation& equation : model.equations) {
    Statement line{.state = equation.state, .kind = equation.kind, .as_written = true};
    line.place = "the equation of '" + equation.state + "'";
    for (const Term& term : equation.terms)
      line.terms.push_back(times(number(term.coefficient), tree(term.expression)));
    statements.equations.push_back(std::move(line));
  }
  return statements;
}

/// A model with the history, start and steps of the statements, and no equations yet.
inline Model model_frame(const Statements& statements) {
  Model model{.start = statements.start, .steps = statements.steps};
  for (const auto& [name, value] : statements.history) model.history.emplace(name, expression_of(value));
  return model;
}

}  // namespace detail

/// The equation in the language, with numbers to `digits` significant digits, or exact for 0.
inline std::string to_text(const Equation& equation, int digits = 6) {
  std::string text = detail::name_text(equation.state) + (equation.kind == EquationKind::differential ? "' = " : " = ");
  if (equation.terms.empty()) return text + '0';
  for (const Term& written : equation.terms) {
    const bool first = &written == equation.terms.data();
    const Term term = digits > 0 ? detail::with_sign_in_coefficient(written) : written;
    const bool negative = std::signbit(term.coefficient);
    const detail::Expr size = detail::magnitude_of(term, digits);
    const bool loose = detail::binding(size) == detail::Binding::sum ||
                       detail::binding(detail::leading_factor(size)) == detail::Binding::sign;
    const std::string body = detail::expression_text(size, digits);
    if (first) {
      text += negative ? "-" : "";
    } else {
      text += negative ? " - " : " + ";
    }
    text += loose && (negative || !first) ? '(' + body + ')' : body;
  }
  // A bare 0 reads back as no term at all.
  const bool bare = equation.terms.size() == 1 && equation.terms[0] == Term{0};
  return bare && digits == 0 ? text + "*1" : text;
}

/// The equations, one a line.
inline std::ostream& operator<<(std::ostream& out, const Model& model) {
  for (const Equation& equation : model.equations) out << to_text(equation) << '\n';
  return out;
}

}  // namespace ddsindy
