#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/expression_parser.hpp"
#include "ddsindy/equations/spline.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

/// The statements `f(x) in [0, 3]` and `f(x) = spline[from, to](coefficients)` of one text.
class FunctionStatements {
 public:
  /// Whether such a statement begins here.
  static bool begins(Lexer ahead) {
    if (!ahead.at_name()) return false;
    ahead.next();
    if (!ahead.accept("(") || !ahead.at_name()) return false;
    ahead.next();
    ahead.accept("'");
    return ahead.accept(")") && (ahead.at("in") || (ahead.accept("=") && ahead.accept("spline") && ahead.at("[")));
  }

  /// A function may be declared after its use, so each line is searched for names before any is parsed.
  void look_ahead(std::string_view line) {
    if (line.find('(') == std::string_view::npos) return;
    try {
      for (Lexer lexer(line, {}); !lexer.done();) {
        if (begins(lexer) && count(names_) <= limits::unknowns) add_once(names_, lexer.peek().text);
        while (!lexer.done() && !lexer.accept(";")) lexer.next();
      }
    } catch (const Error&) {
      return;  // The parser reports it, with its place.
    }
  }

  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }

  void parse(Lexer& lexer, ExpressionParser& parser, Statements& statements) {
    const Token name = lexer.next();
    const auto built_in = [&](const Builtin& builtin) { return builtin.name == name.text; };
    if (is_reserved(name.text) || contains({"int", "lag", "poly", "fixed"}, name.text) ||
        parser.has_function(name.text) || std::any_of(builtins.begin(), builtins.end(), built_in))
      lexer.fail("'" + name.text + "' has a meaning already: give the function another name");
    if (!places_.emplace(name.text, lexer.place()).second)
      lexer.fail("the function '" + name.text + "' is given twice: keep one");
    if (count(places_) > limits::unknowns)
      lexer.fail("there are more functions than the limit of " + std::to_string(limits::unknowns));
    lexer.expect("(");
    std::string argument = lexer.next().text;
    if (lexer.accept("'")) argument += '\'';
    lexer.expect(")");
    const bool unknown = lexer.accept("in");
    if (!unknown) {
      lexer.expect("=");
      lexer.expect("spline");
    }
    lexer.expect("[");
    const double lower = parser.constant();
    lexer.expect(",");
    const Unknown range{name.text, lower, parser.constant()};
    lexer.expect("]");
    check_range(range, lexer.place());
    if (range.lower == range.upper) lexer.fail("the range of '" + name.text + "' is one point: widen it");
    if (lexer.at("per")) lexer.fail("a function cannot be per run: multiply it by an unknown that is");
    if (!unknown) {
      splines_[name.text] = spline_on(range, lexer, parser);
      return;
    }
    UnknownFunction& function = statements.functions.emplace_back(UnknownFunction{range, argument, lexer.place()});
    if (!lexer.accept("periodic")) return;
    function.kind = SplineKind::periodic;
    function.period = lexer.done() || lexer.at(";") ? 0 : parser.constant();
    if (function.period <= 0) lexer.fail("the period of '" + name.text + "' must be positive, as in 'periodic 7'");
  }

  /// Gives each call of a spline its numbers, and checks where the functions stand.
  void resolve(Statements& statements) const {
    if (places_.empty()) return;
    for (const auto& entry : places_) {
      const auto named = [&](const Unknown& unknown) { return unknown.name == entry.first; };
      if (statements.equation_of(entry.first) >= 0 ||
          std::any_of(statements.unknowns.begin(), statements.unknowns.end(), named))
        throw Error(entry.second + ": '" + entry.first +
                    "' is a state or an unknown too: give the function another name");
    }
    std::vector<Expr> elsewhere = statements.conditions();
    for (const auto& entry : statements.noise) {
      if (entry.second.argument) elsewhere.push_back(entry.second.argument);
    }
    visit(sum_of(elsewhere), [&](const Expr& node) {
      if (node->op == Op::spline)
        throw Error(places_.at(node->name) + ": '" + node->name +
                    "' may stand only in equations, and in no history, start, jump or noise");
    });
    statements.rewrite_terms([&](const Expr& node) {
      const auto known = node->op == Op::spline ? splines_.find(node->name) : splines_.end();
      if (known == splines_.end()) return node;
      const Spline& own = known->second;
      return with_spline(node, own.kind, own.knots.lower, own.knots.upper, own.coefficients);
    });
  }

 private:
  struct Spline {
    Unknown knots;
    std::vector<Expr> coefficients;
    SplineKind kind = SplineKind::open;
  };

  static Spline spline_on(const Unknown& knots, Lexer& lexer, ExpressionParser& parser) {
    std::vector<Expr> all;
    lexer.expect("(");
    do {
      all.push_back(number(parser.constant()));
    } while (lexer.accept(","));
    lexer.expect(")");
    SplineKind kind = SplineKind::open;
    if (lexer.accept("periodic")) kind = lexer.accept("levels") ? SplineKind::levels : SplineKind::periodic;
    const int fewest = kind == SplineKind::open ? spline_degree + 1 : 2;
    if (count(all) < fewest || count(all) > limits::spline_coefficients) {
      lexer.fail("a spline needs from " + std::to_string(fewest) + " coefficients to the limit of " +
                 std::to_string(limits::spline_coefficients));
    }
    return {knots, all, kind};
  }

  std::vector<std::string> names_;
  std::map<std::string, std::string> places_;
  std::map<std::string, Spline> splines_;
};

}  // namespace ddsindy::detail
