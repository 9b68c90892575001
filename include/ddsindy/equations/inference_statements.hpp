#pragma once

// The statements about a text's numbers: `prior`, `random` and `derive`, and in a saved model `fitted` and `interval`.

#include <algorithm>
#include <cmath>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/name_resolution.hpp"

namespace ddsindy::detail {

inline std::string checked_name(const Token& token, const Lexer& lexer) {
  if (token.kind == Token::Kind::word && is_reserved(token.text))
    lexer.fail("'" + token.text + "' is a word of the language: choose another name, or put it in backticks");
  return token.text;
}

/// A number or a date with its sign, and no expression.
inline double literal(Lexer& lexer) {
  const double sign = lexer.accept("-") ? -1 : 1;
  if (lexer.peek().kind != Token::Kind::number && lexer.peek().kind != Token::Kind::date) lexer.unexpected("a number");
  return sign * lexer.next().value;
}

/// After `=`, the position of the next word among the `names` of some kinds.
inline int kind_among(std::span<const std::string_view> names, const std::string& noun, Lexer& lexer) {
  const std::vector<std::string> kinds(names.begin(), names.end());
  lexer.expect("=");
  if (!lexer.at_name()) lexer.unexpected("one of " + join(kinds, ", "));
  const std::string word = lexer.next().text;
  const auto kind = std::find(kinds.begin(), kinds.end(), word);
  if (kind == kinds.end())
    lexer.fail("there is no " + noun + " '" + word + "'." + suggestion(word, kinds) + " The kinds are " +
               join(kinds, ", "));
  return static_cast<int>(kind - kinds.begin());
}

class InferenceStatements {
 public:
  /// Reads the rest of a statement that begins with this word. False if it is none of these.
  bool parse(const std::string& word, Lexer& lexer, ExpressionParser& parser, Statements& statements) {
    if (!contains({"prior", "random", "derive", "interval", "fitted"}, word)) return false;
    do {
      if (word == "prior") prior(lexer, parser, statements);
      if (word == "random") random(lexer, parser, statements);
      if (word == "derive") derive(lexer, parser, statements);
      if (word == "interval") interval(lexer, statements);
      if (word == "fitted") fitted(lexer, statements);
    } while (word != "fitted" && lexer.accept(","));
    return true;
  }

  /// Checks the statements against the whole text, and writes out the derived quantities.
  void resolve(Statements& statements) const {
    for (const auto& [name, stated] : statements.priors) check_prior(name, stated, statements);
    for (const auto& entry : statements.random) {
      if (unknown_named(entry.first, statements) != nullptr)
        throw Error(
            places_.at("random " + entry.first) + ": '" + entry.first +
            "' is random, so it has a normal distribution about 0 and no range: remove the range, and write the "
            "subject's value as in typical*exp(" +
            entry.first + ")");
    }
    for (int k = 0; k < count(statements.derived); ++k) {
      DerivedStatement& line = statements.derived[k];
      if (resolved(column(line.name), statements)->op == Op::parameter)
        throw Error(line.place + ": '" + line.name + "' is an unknown already: give the derived quantity another name");
      line.written = rewrite(line.written, [&](const Expr& node) { return resolved(node, statements); });
      int budget = limits::candidates;
      line.value = written_out(line.written, statements, k, budget);
    }
  }

 private:
  static const Unknown* unknown_named(const std::string& name, const Statements& statements) {
    const auto at = std::find_if(statements.unknowns.begin(), statements.unknowns.end(),
                                 [&](const Unknown& unknown) { return unknown.name == name; });
    return at == statements.unknowns.end() ? nullptr : &*at;
  }

  /// The name that the statement is about, of which there may be no other such statement.
  std::string subject(const std::string& word, Lexer& lexer) {
    if (!lexer.at_name()) lexer.unexpected("a name after '" + word + "'");
    std::string name = checked_name(lexer.next(), lexer);
    if (!places_.emplace(word + ' ' + name, lexer.place()).second)
      lexer.fail("'" + word + ' ' + name + "' is given twice: keep one");
    if (count(places_) > limits::names)
      lexer.fail("there are more such statements than the limit of " + std::to_string(limits::names));
    return name;
  }

  void prior(Lexer& lexer, ExpressionParser& parser, Statements& statements) {
    Prior& own = statements.priors[subject("prior", lexer)];
    own.kind = static_cast<PriorKind>(kind_among(prior_kind_names, "prior", lexer));
    lexer.expect("(");
    own.centre = parser.constant();
    lexer.expect(",");
    own.spread = parser.constant();
    lexer.expect(")");
    if (own.spread <= 0) lexer.fail("the spread of a prior must be positive: to fix a number, write its value");
    if (own.kind == PriorKind::lognormal && own.centre <= 0)
      lexer.fail("a lognormal prior takes its median, which must be positive, and not the mean of the logarithm");
  }

  void random(Lexer& lexer, ExpressionParser& parser, Statements& statements) {
    double& deviation = statements.random[subject("random", lexer)];
    if (count(statements.random) > limits::unknowns)
      lexer.fail("there are more random effects than the limit of " + std::to_string(limits::unknowns));
    if (!lexer.accept("=")) return;
    deviation = parser.constant();
    if (deviation <= 0) lexer.fail("a standard deviation must be positive: leave it out to have it fitted");
  }

  void derive(Lexer& lexer, ExpressionParser& parser, Statements& statements) {
    const std::string name = subject("derive", lexer);
    lexer.expect("=");
    statements.derived.push_back({name, parser.single(parser.sum()), lexer.place()});
  }

  /// A round bracket marks an end that the data leave open.
  void interval(Lexer& lexer, Statements& statements) {
    Interval& own = statements.intervals[subject("interval", lexer)];
    lexer.expect("=");
    own.open_below = lexer.accept("(");
    if (!own.open_below) lexer.expect("[");
    own.lower = literal(lexer);
    lexer.expect(",");
    own.upper = literal(lexer);
    own.open_above = lexer.accept(")");
    if (!own.open_above) lexer.expect("]");
    own.profiled = lexer.accept("profiled");
  }

  static void fitted(Lexer& lexer, Statements& statements) {
    const std::string name = lexer.at_name() ? checked_name(lexer.next(), lexer) : "";
    for (int k = 0; k < count(statements.fitted) && !name.empty(); ++k) {
      if (statements.fitted[k].name == name) lexer.fail("the value of '" + name + "' is given twice: keep one");
    }
    if (!name.empty()) lexer.expect("=");
    FittedNumber& own = statements.fitted.emplace_back(FittedNumber{.value = literal(lexer), .name = name});
    if (lexer.accept("in")) {
      lexer.expect("[");
      own.lower = literal(lexer);
      lexer.expect(",");
      own.upper = literal(lexer);
      lexer.expect("]");
      if (own.value < own.lower || own.value > own.upper)
        lexer.fail("the number lies outside its range: remove this line");
    }
    if (!name.empty() && !lexer.at(":")) return;
    lexer.expect(":");
    do {
      own.errors.push_back(literal(lexer));
    } while (lexer.accept(","));
  }

  void check_prior(const std::string& name, const Prior& stated, const Statements& statements) const {
    const std::string lead = places_.at("prior " + name) + ": the prior of '" + name + "' ";
    if (statements.random.contains(name))
      throw Error(lead + "would be a second one, as it is random: remove it, or fix its spread as in 'random " + name +
                  " = 0.3'");
    if (resolved(column(name), statements)->op != Op::parameter)
      throw Error(lead + "needs a plain unknown of that name: give it a range, as in '" + name + " in [0, 1]'");
    const Unknown* unknown = unknown_named(name, statements);
    if (unknown == nullptr) return;  // A saved model only records it.
    if (stated.centre < unknown->lower || stated.centre > unknown->upper)
      throw Error(lead + "has its centre " + number_text(stated.centre) + " outside the range " + range_text(*unknown) +
                  ": move it, or widen the range");
    if (stated.kind == PriorKind::lognormal && unknown->lower < 0)
      throw Error(lead + "is lognormal, but the range " + range_text(*unknown) +
                  " holds negative values: begin it at 0, or write normal");
  }

  /// An expression of the k-th derived quantity in numbers and unknowns alone. `budget` bounds the nodes.
  static Expr written_out(const Expr& e, const Statements& statements, int k, int& budget) {
    const DerivedStatement& line = statements.derived[k];
    const auto refuse = [&](const std::string& what) {
      throw Error(line.place + ": '" + line.name + "' reads " + what +
                  ", but derive takes only numbers, unknowns, helpers made of those, and what was derived before: for "
                  "a quantity that changes in time, write an equation");
    };
    if (is_memory(e) || e->op == Op::spline || (e->args.empty() && depends(e, uses::time | uses::sigma)) ||
        e->op == Op::gamma || e->op == Op::lognormal)
      refuse("'" + expression_text(e) + "'");
    if (--budget < 0) refuse("helpers that read themselves, or more of them than the limit");
    if (e->op != Op::column) {
      Node node = *e;
      for (Expr& arg : node.args) arg = written_out(arg, statements, k, budget);
      return finish(std::move(node));
    }
    for (int earlier = 0; earlier < k; ++earlier) {
      if (statements.derived[earlier].name == e->name)
        return written_out(statements.derived[earlier].value, statements, k, budget);
    }
    const int at = statements.equation_of(e->name);
    if (at < 0) refuse("'" + e->name + "', which is a column or has no range");
    const Statement& equation = statements.equations[at];
    const Expr side = sum_of(equation.terms);
    if (equation.kind != EquationKind::renewal || !equation.as_written || depends(side, uses::memory | uses::time))
      refuse("the state '" + e->name + "'");
    return written_out(side, statements, k, budget);
  }

  std::map<std::string, std::string> places_;  ///< By the first two words.
};

}  // namespace ddsindy::detail
