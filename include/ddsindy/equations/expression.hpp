#pragma once

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/access.hpp"
#include "ddsindy/core/error.hpp"
#include "ddsindy/equations/function.hpp"
#include "ddsindy/equations/node.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/quadrature/rule.hpp"

namespace ddsindy {

/// An expression of the language, with no sets left in it, and no unknowns but those of Model::runs.
class Expression {
 public:
  /// A constant.
  explicit Expression(double value = 1) : contents_(detail::number(value)) {}

  // These build the terms of a library of your own, with no text to parse.

  /// The column at the time t, or at t + sigma inside an integral or a lag.
  static Expression column(const std::string& name) { return {detail::Access{}, detail::column(name)}; }
  /// The variable of integration.
  static Expression sigma() { return {detail::Access{}, detail::make(detail::Op::sigma)}; }

  static Expression call(const Function& function, const std::vector<Expression>& arguments);

  /// int[window.lower, window.upper](integrand)
  static Expression integral(Window window, const Expression& integrand) {
    return {detail::Access{}, detail::make(detail::Op::integral, {integrand.contents_, detail::number(window.lower),
                                                                  detail::number(window.upper)})};
  }

  /// lag[delay](delayed)
  static Expression lag(double delay, const Expression& delayed) {
    return {detail::Access{}, detail::binary(detail::Op::lag, delayed.contents_, detail::number(delay))};
  }

  friend Expression operator*(const Expression& a, const Expression& b) {
    return {detail::Access{}, detail::times(a.contents_, b.contents_)};
  }

  /// With numbers to `digits` significant digits; by default exact.
  [[nodiscard]] std::string text(int digits = 0) const { return detail::expression_text(contents_, digits); }

  friend bool operator==(const Expression& a, const Expression& b) { return detail::same(a.contents_, b.contents_); }

 private:
  friend struct detail::Access;
  Expression(detail::Access /*key*/, detail::Expr contents) : contents_(std::move(contents)) {}
  detail::Expr contents_;
};

namespace detail {

inline const Expr& tree(const Expression& expression) { return Access::contents(expression); }
inline Expression expression_of(Expr e) { return Access::wrap<Expression>(std::move(e)); }

}  // namespace detail

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Expression Expression::call(const Function& function, const std::vector<Expression>& arguments) {
  if (detail::count(arguments) != function.arity()) {
    throw Error(function.name() + " takes " + std::to_string(function.arity()) + " argument(s), not " +
                std::to_string(arguments.size()));
  }
  detail::Node node{
      .op = detail::Op::callable, .name = function.name(), .function = std::make_shared<const Function>(function)};
  for (const Expression& argument : arguments) node.args.push_back(argument.contents_);
  return {detail::Access{}, detail::finish(std::move(node))};
}

#endif

}  // namespace ddsindy
