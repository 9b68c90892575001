#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/limits.hpp"
#include "ddsindy/equations/lexer.hpp"
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/term_checks.hpp"

namespace ddsindy::detail {

inline constexpr const char* misplaced_derivative =
    "a derivative can stand on a right-hand side only as the x' of an equation for x'', or as lag[1](x') where x' has "
    "an equation: else write its own right-hand side in its place, or give the rate a state of its own";

/// Recursive descent over one line. Every expression is a set, most often of one member, and every name a column.
class ExpressionParser {
 public:
  using Set = std::vector<Expr>;

  /// `budget` counts the nodes that expanding sets may still make, over the whole formula.
  /// `smooth` are the names of the functions that the text itself declares.
  ExpressionParser(Lexer& lexer, const std::vector<Function>& functions, const std::vector<std::string>& smooth,
                   double& budget)
      : lexer_(lexer), functions_(functions), smooth_(smooth), budget_(budget) {}

  Set sum() {
    Set left = difference();
    while (lexer_.accept("+")) left = difference_from(combine({.op = Op::add}, {left, product()}));
    return left;
  }

  /// A sum with no `+` at its top level: one candidate, or one set of them.
  Set difference() { return difference_from(product()); }

  Set product() {
    Set left = signed_power();
    while (lexer_.at("*") || lexer_.at("/")) {
      const Op op = lexer_.next().text == "*" ? Op::multiply : Op::divide;
      if (lexer_.at("*")) lexer_.fail("write a power as x^2, not x**2");
      left = combine({.op = op}, {left, signed_power()});
    }
    return left;
  }

  [[nodiscard]] Expr single(const Set& set) const {
    if (set.size() != 1) lexer_.fail("a set stands for several candidates, so it belongs only after '~'");
    return set[0];
  }

  /// The value of an expression of numbers alone.
  [[nodiscard]] double constant(const Expr& e) const {
    const double value = depends(e, uses::varying) ? not_a_number : value_of(e);
    if (!std::isfinite(value)) lexer_.fail("expected a finite number, but found '" + expression_text(e) + "'");
    return value;
  }
  double constant() { return constant(single(sum())); }

  [[nodiscard]] bool has_function(const std::string& name) const {
    return std::any_of(functions_.begin(), functions_.end(), [&](const Function& f) { return f.name() == name; });
  }

  void check_size(double members) const { check_candidate_count(members, lexer_.place()); }

 private:
  Set difference_from(Set left) {
    while (lexer_.accept("-")) left = combine({.op = Op::subtract}, {left, product()});
    return left;
  }

  Set signed_power() {
    if (++nesting_ > limits::nesting) {
      lexer_.fail("the nesting is past the limit of " + std::to_string(limits::nesting) + " levels: flatten it");
    }
    Set set;
    if (lexer_.accept("-")) {
      set = signed_power();
      for (Expr& member : set) member = negated(member);
    } else if (lexer_.accept("+")) {
      set = signed_power();
    } else {
      set = atom();
      if (lexer_.accept("^")) set = combine({.op = Op::power}, {set, signed_power()});
    }
    --nesting_;
    return set;
  }

  Set atom() {
    if (lexer_.peek().kind == Token::Kind::number) return {number(lexer_.next().value)};
    if (lexer_.peek().kind == Token::Kind::date) {
      const Token date = lexer_.next();
      return {finish({.op = Op::number, .value = date.value, .name = date.text})};
    }
    if (lexer_.accept("(")) {
      Set inner = sum();
      lexer_.expect(")");
      return inner;
    }
    if (lexer_.accept("{")) return united(list("}"));
    if (!lexer_.at_name()) lexer_.unexpected("a number, a name or a bracket");
    const Token name = lexer_.next();
    if (lexer_.accept("'")) {
      if (lexer_.at("(") || lexer_.at("'")) lexer_.fail(misplaced_derivative);
      return {rate_of(name.text)};
    }
    if (contains(smooth_, name.text)) {
      if (!lexer_.accept("("))
        lexer_.fail("'" + name.text + "' is a function: give its argument, or rename the function");
      const std::vector<Set> args = list(")");
      if (args.size() != 1) lexer_.fail("the function '" + name.text + "' takes one argument");
      return combine({.op = Op::spline, .name = name.text}, args);
    }
    if (name.kind == Token::Kind::quoted) {
      if (lexer_.accept("(")) lexer_.fail(delay_advice(name.text) + "A product needs a *");
      return {column(name.text)};
    }
    if (lexer_.accept("(")) return call(name.text);
    if (lexer_.accept("[")) return memory(name.text);
    if (name.text == "pi") return {number(std::numbers::pi)};
    if (name.text == "t") return {make(Op::time)};
    return {name.text == "sigma" ? make(Op::sigma) : column(name.text)};
  }

  /// After `name(`: how to write name(t - 2), if that is what follows. Else nothing.
  std::string delay_advice(const std::string& name) {
    if (!lexer_.accept("t")) return {};
    const std::string plain = name_text(name);
    if (lexer_.at(")")) return "The present value of a column is written " + plain + ", with no (t). ";
    if (!lexer_.at("-") && !lexer_.at("+")) return {};
    Expr delay;
    while (lexer_.at("-") || lexer_.at("+")) {
      const bool back = lexer_.next().text == "-";
      const Expr part = product().front();
      delay = delay ? binary(back ? Op::add : Op::subtract, delay, part) : back ? part : negated(part);
    }
    if (depends(delay, uses::sigma)) return "Inside int, " + plain + " alone means its value at t + sigma. ";
    return "A delayed value is written lag[" + expression_text(delay) + "](" + plain + "). ";
  }

  std::vector<Set> list(const char* close) {
    std::vector<Set> items{sum()};
    while (lexer_.accept(",")) items.push_back(sum());
    lexer_.expect(close);
    return items;
  }

  Set united(const std::vector<Set>& sets) {
    Set all;
    for (const Set& set : sets) all.insert(all.end(), set.begin(), set.end());
    return checked(all);
  }

  Set memory(const std::string& name) {
    if (name != "int" && name != "lag") {
      lexer_.fail("only int and lag take square brackets: write a delayed '" + name + "' as lag[delay](" + name + ")");
    }
    std::vector<Set> args = list("]");
    if (args.size() != (name == "int" ? 2U : 1U)) lexer_.fail("write int[lower, upper](...) or lag[delay](...)");
    lexer_.expect("(");
    args.insert(args.begin(), sum());
    lexer_.expect(")");
    if (lexer_.at("'")) lexer_.fail(misplaced_derivative);
    for (const Set& set : args) {
      for (const Expr& member : set) {
        if (depends(member, uses::memory)) lexer_.fail(nested_memory);
      }
    }
    return combine({.op = name == "int" ? Op::integral : Op::lag}, args);
  }

  Set call(const std::string& name) {
    if (name == "poly") return polynomial();
    if (name == "fixed" && !has_function(name))
      lexer_.fail("fixed(...) is a whole candidate after '~': write the sign and the factors inside its brackets");
    if (name == "int" || name == "lag") lexer_.fail("write int[lower, upper](...) or lag[delay](...)");
    const auto arguments = [&](int arity) {
      std::vector<Set> args = list(")");
      if (count(args) != arity) {
        lexer_.fail(name + " takes " + std::to_string(arity) + " argument(s), not " + std::to_string(args.size()));
      }
      return args;
    };
    std::vector<std::string> known{"poly"};
    const bool own = has_function(name);
    for (const Builtin& builtin : builtins) {
      if (builtin.name == name && !(own && builtin.yields))
        return combine({.op = builtin.op}, arguments(builtin.arity));
      known.emplace_back(builtin.name);
    }
    for (const Function& function : functions_) {
      known.push_back(function.name());
      if (function.name() != name) continue;
      return combine({.op = Op::callable, .name = name, .function = std::make_shared<const Function>(function)},
                     arguments(function.arity()));
    }
    const std::string advice = delay_advice(name);
    lexer_.fail("there is no function '" + name + "'." + suggestion(name, known) + " " + advice + "The functions are " +
                join(known, ", ") + "; a product needs a *, and an unknown function a range, as in '" + name +
                "(x) in [0, 1]'");
  }

  Set polynomial() {
    const double degree = constant();
    if (degree < 0 || degree != std::floor(degree)) lexer_.fail("the degree of poly must be a whole number from 0");
    lexer_.expect(",");
    const Set variables = united(list(")"));
    check_size(std::round(monomial_count(degree, count(variables))));
    return checked(monomials(static_cast<int>(degree), variables));
  }

  /// The node over every combination of the members of its arguments.
  Set combine(const Node& pattern, const std::vector<Set>& args) {
    double total = 1;
    for (const Set& set : args) total *= count(set);
    if (total > 50 * limits::candidates) check_size(total);
    Set result;
    for (int choice = 0; choice < static_cast<int>(total); ++choice) {
      Node node = pattern;
      node.args.resize(args.size());
      for (int i = count(args) - 1, rest = choice; i >= 0; rest /= count(args[i]), --i) {
        node.args[i] = args[i][rest % count(args[i])];
      }
      result.push_back(finish(std::move(node)));
      if (result.back()->depth > limits::expression_depth) {
        lexer_.fail("the expression chains more operations than the limit of " +
                    std::to_string(limits::expression_depth) + ": group them in brackets");
      }
    }
    return result.size() > 1 ? checked(result) : result;
  }

  Set checked(const Set& members) {
    for (const Expr& member : members) {
      visit(member, [&](const Expr&) {
        if (--budget_ >= 0) return;
        lexer_.fail("the sets expand past the limit of " + std::to_string(limits::expansion_nodes) +
                    " operations: lower the degrees or use smaller sets");
      });
    }
    Set kept = distinct(members);
    check_size(count(kept));
    return kept;
  }

  Lexer& lexer_;
  const std::vector<Function>& functions_;
  const std::vector<std::string>& smooth_;
  double& budget_;
  int nesting_ = 0;
};

}  // namespace ddsindy::detail
