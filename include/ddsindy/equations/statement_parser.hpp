#pragma once

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/equations/expression_parser.hpp"
#include "ddsindy/equations/statements.hpp"

namespace ddsindy::detail {

/// Rejects a term that has no meaning, whatever the data.
inline void check_term(const Expr& term, const std::string& place) {
  if (depends(term, uses::sigma)) {
    throw Error(place + ": sigma, gamma and lognormal have a meaning only inside int[lower, upper](...), but '" +
                expression_text(term) + "' has one outside");
  }
  visit(term, [&](const Expr& node) {
    if (!is_memory(node)) return;
    const auto fail = [&](const char* fault) { throw Error(place + ": in '" + expression_text(node) + "', " + fault); };
    visit(node->args[0], [&](const Expr& inner) {
      if (node->op == Op::lag && (inner->op == Op::gamma || inner->op == Op::lognormal)) {
        fail("a density needs a window: write int[lower, upper](...)");
      }
    });
    for (int i = 1; i < count(node->args); ++i) {
      const Expr& bound = node->args[i];
      if (depends(bound, uses::varying)) {
        fail("the square brackets may hold only numbers and unknowns: declare an unknown as in 'tau in [1, 5]'");
      }
      if (depends(bound, uses::parameter)) continue;
      const double age = node->op == Op::lag ? value_of(bound) : -value_of(bound);
      if (!std::isfinite(age)) fail("the memory must be finite: end it where the kernel has decayed");
      if (age < 0) fail("the memory reaches into the future: a window's bounds are at most 0, and a lag at least 0");
    }
    if (node->op == Op::integral && !depends(node->args[1], uses::parameter) &&
        !depends(node->args[2], uses::parameter) && value_of(node->args[1]) >= value_of(node->args[2])) {
      fail("the window is empty: put the lower bound first, as in int[-3, -1]");
    }
  });
}

/// Reads a text in the language, one statement a line.
class StatementParser {
 public:
  StatementParser(std::string source, std::vector<Function> functions)
      : source_(std::move(source)), functions_(std::move(functions)) {}

  Statements parse(std::string_view text) && {
    if (text.size() > limits::formula_bytes) {
      throw Error(source_ + " is longer than the limit of " + std::to_string(limits::formula_bytes) + " bytes");
    }
    if (text.starts_with("\xEF\xBB\xBF")) text.remove_prefix(3);
    for (int line = 1; !text.empty(); ++line) {
      const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
      Lexer lexer(text.substr(0, end), source_ + ", line " + std::to_string(line));
      text.remove_prefix(std::min(text.size(), end + (text.substr(end).starts_with("\r\n") ? 2 : 1)));
      while (!lexer.done()) {
        statement(lexer);
        if (!lexer.done() && !lexer.accept(";")) lexer.unexpected("an operator such as * or the end of the line");
      }
    }
    resolve_unknowns();
    return std::move(result_);
  }

 private:
  void statement(Lexer& lexer) {
    ExpressionParser parser(lexer, functions_, budget_);
    if (!lexer.at_name()) lexer.unexpected("a statement such as x' ~ poly(2, x)");
    const Token first = lexer.next();
    const bool keyword = first.kind == Token::Kind::word;
    if (lexer.at("'") || lexer.at("~") || lexer.at("=") || (lexer.at("(") && first.text != "format")) {
      equation(checked_name(first, lexer), lexer, parser);
    } else if (keyword && (first.text == "history" || first.text == "start" || first.text == "steps")) {
      do {
        setting(first.text, lexer, parser);
      } while (lexer.accept(","));
    } else if (keyword && first.text == "noise" && !lexer.at("in")) {
      do {
        noise(lexer, parser);
      } while (lexer.accept(","));
    } else if (keyword && first.text == "format" && !lexer.at("in")) {
      const double version = parser.constant();
      if (version < 1 || version > format_version || version != std::floor(version)) {
        lexer.fail("this release reads formats up to " + std::to_string(format_version) + ", not format " +
                   number_text(version) + ": use a newer ddsindy");
      }
    } else if (lexer.accept("in")) {
      unknown(checked_name(first, lexer), lexer, parser);
    } else {
      lexer.unexpected("~, = or 'in' after '" + first.text + "'");
    }
  }

  static std::string checked_name(const Token& token, const Lexer& lexer) {
    if (token.kind == Token::Kind::word && is_reserved(token.text)) {
      lexer.fail("'" + token.text + "' is a word of the language: choose another name, or put it in backticks");
    }
    return token.text;
  }

  void equation(const std::string& state, Lexer& lexer, ExpressionParser& parser) {
    Statement line{.state = state, .place = lexer.place()};
    line.kind = lexer.accept("'") ? EquationKind::differential : EquationKind::renewal;
    if (lexer.at("'")) lexer.fail("only first derivatives can be written: add a state for the rate");
    if (lexer.at("(")) lexer.fail("a left-hand side has no (t): write x' = ..., and x(t - 2) as lag[2](x)");
    line.as_written = lexer.accept("=");
    if (!line.as_written) lexer.expect("~");
    do {
      if (line.as_written) {
        line.terms.push_back(parser.single(parser.product()));
        while (count(line.terms) <= limits::candidates && lexer.accept("-")) {
          line.terms.push_back(make(Op::negate, {parser.single(parser.product())}));
        }
        if (count(line.terms) > limits::candidates) {
          lexer.fail("the sum has more terms than the limit of " + std::to_string(limits::candidates));
        }
      } else {
        for (const Expr& term : parser.difference()) line.terms.push_back(term);
        if (count(line.terms) <= 2 * limits::candidates) continue;
        line.terms = distinct(line.terms);
        parser.check_size(count(line.terms));
      }
    } while (lexer.accept("+"));
    if (!line.as_written) line.terms = distinct(line.terms);
    parser.check_size(count(line.terms));
    for (const Statement& other : result_.equations) {
      if (other.state == state) lexer.fail("'" + state + "' has an equation already: merge the two");
    }
    if (count(result_.equations) == limits::equations) {
      lexer.fail("there are more equations than the limit of " + std::to_string(limits::equations));
    }
    result_.equations.push_back(std::move(line));
  }

  void setting(const std::string& keyword, Lexer& lexer, ExpressionParser& parser) {
    if (!lexer.at_name()) lexer.unexpected("a column's name");
    const std::string name = lexer.next().text;
    note_name(name);
    if (keyword == "steps") {
      add_once(result_.steps, name);
      return;
    }
    lexer.expect("=");
    bool fresh = false;
    if (keyword == "start") {
      fresh = result_.start.emplace(name, parser.constant()).second;
    } else {
      const Expr value = parser.single(parser.sum());
      visit(value, [&](const Expr& node) {
        if (is_memory(node) || depends(node, uses::data | uses::sigma)) {
          lexer.fail("a history may hold only numbers and the time t");
        }
      });
      fresh = result_.history.emplace(name, value).second;
    }
    if (!fresh) lexer.fail("the " + keyword + " of '" + name + "' is given twice: keep one");
  }

  void noise(Lexer& lexer, ExpressionParser& parser) {
    if (!lexer.at_name()) lexer.unexpected("a state's name, as in noise x = lognormal");
    const std::string name = lexer.next().text;
    note_name(name);
    lexer.expect("=");
    const std::vector<std::string> kinds(noise_kind_names.begin(), noise_kind_names.end());
    if (!lexer.at_name()) lexer.unexpected("one of " + join(kinds, ", "));
    const std::string word = lexer.next().text;
    const auto kind = std::find(kinds.begin(), kinds.end(), word);
    if (kind == kinds.end()) {
      lexer.fail("there is no noise '" + word + "'." + suggestion(word, kinds) + " The kinds are " + join(kinds, ", "));
    }
    NoiseStatement line{.kind = static_cast<NoiseKind>(kind - kinds.begin()), .place = lexer.place()};
    if (lexer.accept("(")) {
      if (line.kind != NoiseKind::normal) lexer.fail("only normal takes a deviation: write " + word + " alone");
      line.deviation = parser.single(parser.sum());
      lexer.expect(")");
      visit(line.deviation, [&](const Expr& node) {
        if (is_memory(node) || depends(node, uses::time | uses::sigma)) {
          lexer.fail("a standard deviation may hold only numbers and columns");
        }
      });
      const double size = depends(line.deviation, uses::column) ? 1 : value_of(line.deviation);
      if (!(size > 0 && std::isfinite(size))) lexer.fail("a standard deviation must be positive and finite");
    }
    if (!result_.noise.emplace(name, std::move(line)).second) {
      lexer.fail("the noise of '" + name + "' is given twice: keep one");
    }
  }

  void unknown(const std::string& name, Lexer& lexer, ExpressionParser& parser) {
    Unknown range{.name = name, .whole = lexer.accept("{")};
    if (!range.whole && !lexer.accept("[")) lexer.unexpected("a range such as [1, 10] or {1..8}");
    range.lower = parser.constant();
    lexer.expect(range.whole ? ".." : ",");
    range.upper = parser.constant();
    lexer.expect(range.whole ? "}" : "]");
    check_range(range, lexer.place());
    for (const Unknown& other : result_.unknowns) {
      if (other.name == name) lexer.fail("the range of '" + name + "' is given twice: keep one");
    }
    if (count(result_.unknowns) == limits::unknowns) {
      lexer.fail("there are more unknowns than the limit of " + std::to_string(limits::unknowns));
    }
    result_.unknowns.push_back(range);
  }

  void note_name(const std::string& name) {
    names_.insert(name);
    if (count(names_) <= limits::names) return;
    throw Error(source_ + " uses more names than the limit of " + std::to_string(limits::names));
  }

  /// Unknowns may be declared after their use, so names become parameters only at the end.
  void resolve_unknowns() {
    const auto resolve = [&](const Expr& node) {
      for (int i = 0; node->op == Op::column && i < count(result_.unknowns); ++i) {
        if (result_.unknowns[i].name == node->name) return parameter(i, node->name);
      }
      if (node->op == Op::column) note_name(node->name);
      return node;
    };
    for (Statement& equation : result_.equations) {
      if (resolve(column(equation.state))->op == Op::parameter) {
        throw Error(equation.place + ": '" + equation.state + "' is both a state and an unknown: rename the unknown");
      }
      if (contains(result_.steps, equation.state)) {
        throw Error(equation.place + ": '" + equation.state + "' has an equation, but 'steps' is only for inputs");
      }
      for (Expr& term : equation.terms) {
        term = rewrite(term, resolve);
        check_term(term, equation.place);
      }
    }
    for (const auto& [name, line] : result_.noise) {
      if (!line.deviation) continue;
      const std::vector<int> unknowns = parameters_of({rewrite(line.deviation, resolve)});
      if (unknowns.empty()) continue;
      throw Error(line.place + ": '" + result_.unknowns[unknowns[0]].name +
                  "' is an unknown, but normal(...) takes a known deviation: write normal alone to have it estimated");
    }
  }

  std::string source_;
  std::vector<Function> functions_;
  Statements result_;
  std::set<std::string> names_;
  double budget_ = limits::expansion_nodes;
};

}  // namespace ddsindy::detail
