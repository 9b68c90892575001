#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>

#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/function_statements.hpp"
#include "ddsindy/equations/inference_statements.hpp"
#include "ddsindy/equations/name_resolution.hpp"

namespace ddsindy::detail {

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
    std::vector<std::string_view> lines;
    while (!text.empty()) {
      const std::size_t end = std::min(text.find_first_of("\r\n"), text.size());
      smooth_.look_ahead(lines.emplace_back(text.substr(0, end)));
      text.remove_prefix(std::min(text.size(), end + (text.substr(end).starts_with("\r\n") ? 2 : 1)));
    }
    for (int line = 0; line < count(lines); ++line) {
      Lexer lexer(lines[line], source_ + ", line " + std::to_string(line + 1));
      while (!lexer.done()) {
        statement(lexer);
        if (!lexer.done() && !lexer.accept(";")) lexer.unexpected("an operator such as * or the end of the line");
      }
    }
    smooth_.resolve(result_);
    resolve_names(result_, source_);
    inference_.resolve(result_);
    fill_fitted(result_, source_);
    for (const auto& [name, value] : result_.history) {
      if (depends(value, uses::column))
        throw Error(history_places_.at(name) +
                    ": a history may hold only numbers and the time t, or unknowns with a range");
    }
    for (const Statement& equation : result_.equations) {
      visit(sum_of(equation.all_terms()), [&](const Expr& node) {
        if (node->op == Op::column) note_name(node->name);
      });
    }
    return std::move(result_);
  }

 private:
  void statement(Lexer& lexer) {
    ExpressionParser parser(lexer, functions_, smooth_.names(), budget_);
    if (!smooth_.names().empty() && FunctionStatements::begins(lexer)) return smooth_.parse(lexer, parser, result_);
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
    } else if (keyword && (first.text == "process" || first.text == "disturbance") && !lexer.at("in")) {
      do {
        first.text == "process" ? process(lexer) : disturbance(lexer);
      } while (lexer.accept(","));
    } else if (keyword && first.text == "jump" && !lexer.at("in")) {
      do {
        jump(lexer, parser);
      } while (lexer.accept(","));
    } else if (keyword && first.text == "run" && !lexer.at("in")) {
      run_values(lexer, parser);
    } else if (keyword && first.text == "scatter" && !lexer.at("in")) {
      scatter(lexer);

    } else if (keyword && first.text == "format" && !lexer.at("in")) {
      const double version = parser.constant();
      if (version < 1 || version > format_version || version != std::floor(version)) {
        lexer.fail("this release reads formats up to " + std::to_string(format_version) + ", not format " +
                   number_text(version) + ": use a newer ddsindy");
      }
    } else if (lexer.accept("in")) {
      unknown(checked_name(first, lexer), lexer, parser);
    } else if (!keyword || !inference_.parse(first.text, lexer, parser, result_)) {
      lexer.unexpected("~, = or 'in' after '" + first.text + "'");
    }
  }

  void equation(const std::string& state, Lexer& lexer, ExpressionParser& parser) {
    Statement line{.state = state, .place = lexer.place()};
    line.kind = lexer.accept("'") ? EquationKind::differential : EquationKind::renewal;
    line.order = lexer.accept("'") ? 2 : 1;
    if (lexer.at("'")) lexer.fail("only first and second derivatives can be written: add a state for the rate");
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
      } else if (!parser.has_function("fixed") && accept_fixed(lexer)) {
        line.fixed.push_back(parser.single(parser.sum()));
        lexer.expect(")");
        parser.check_size(count(line.fixed));
        if (!lexer.done() && !lexer.at("+") && !lexer.at(";"))
          lexer.fail("fixed(...) is a whole candidate: write the factors inside its brackets, and + after them");
      } else {
        for (const Expr& term : parser.difference()) line.terms.push_back(term);
        if (count(line.terms) <= 2 * limits::candidates) continue;
        line.terms = distinct(line.terms);
        parser.check_size(count(line.terms));
      }
    } while (lexer.accept("+"));
    if (!line.as_written) line.terms = distinct(line.terms);
    if (line.terms.empty()) {
      line.terms.swap(line.fixed);
      line.as_written = true;
    }
    parser.check_size(count(line.terms));
    for (const Statement& other : result_.equations) {
      if (other.state == state) lexer.fail("'" + state + "' has an equation already: merge the two");
    }
    if (count(result_.equations) == limits::equations) {
      lexer.fail("there are more equations than the limit of " + std::to_string(limits::equations));
    }
    result_.equations.push_back(std::move(line));
  }

  /// A column may be called fixed too, so only the bracket tells.
  static bool accept_fixed(Lexer& lexer) {
    Lexer ahead = lexer;
    if (!ahead.accept("fixed") || !ahead.accept("(")) return false;
    lexer = ahead;
    return true;
  }

  /// The name of a state or of its rate.
  std::string subject(Lexer& lexer) {
    if (!lexer.at_name()) lexer.unexpected("a column's name");
    std::string name = lexer.next().text;
    if (lexer.accept("'")) name += '\'';
    note_name(name);
    return name;
  }

  /// An expression of the present alone.
  static Expr momentary(const std::string& keyword, Lexer& lexer, ExpressionParser& parser,
                        std::string_view lead = "=") {
    lexer.expect(lead);
    Expr value = parser.single(parser.sum());
    visit(value, [&](const Expr& node) {
      if (is_memory(node) || depends(node, uses::sigma)) lexer.fail("a " + keyword + " may hold no int, lag or sigma");
    });
    return value;
  }

  void setting(const std::string& keyword, Lexer& lexer, ExpressionParser& parser) {
    if (keyword == "start" && lexer.accept("t")) {
      if (result_.start_time || result_.unknown_start_time)
        lexer.fail("the time of the start is given twice: keep one");
      const Expr time = momentary(keyword, lexer, parser);
      if (depends(time, uses::column)) {
        result_.unknown_start_time = time;
        return;
      }
      result_.start_time = time_or_date(time, parser.constant(time), lexer);
      if (is_local_date(time)) result_.local_dates.emplace_back("t");
      return;
    }
    const std::string name = subject(lexer);
    if (keyword == "steps") {
      add_once(result_.steps, name);
      return;
    }
    Expr value = momentary(keyword, lexer, parser);
    if (keyword == "start" && !depends(value, uses::column)) value = number(parser.constant(value));
    if (keyword == "history") history_places_[name] = lexer.place();
    if (!(keyword == "start" ? result_.start : result_.history).emplace(name, value).second)
      lexer.fail("the " + keyword + " of '" + name + "' is given twice: keep one");
  }

  static bool is_local_date(const Expr& e) {
    return any_node(e,
                    [](const Expr& node) { return is_date(node) && !parse_written_date(node->name).value().offset; });
  }

  /// As the time of a start, 2024 - 3 - 1 is a date even with its spaces. `value` is that of the expression.
  static double time_or_date(const Expr& e, double value, const Lexer& lexer) {
    if (e->op != Op::subtract || e->args[0]->op != Op::subtract || any_node(e, &is_date)) return value;
    const auto part = [](const Expr& of) {
      const bool whole =
          of->op == Op::number && of->value >= 1 && of->value <= 9999 && of->value == std::floor(of->value);
      return whole ? static_cast<int>(of->value) : -1;
    };
    const std::optional<double> days =
        civil_days(part(e->args[0]->args[0]), part(e->args[0]->args[1]), part(e->args[1]));
    if (!days) lexer.fail("this is no date: write one as 2024-03-01");
    return *days;
  }

  void jump(Lexer& lexer, ExpressionParser& parser) {
    const std::string name = subject(lexer);
    JumpStatement& line =
        result_.jumps.emplace_back(JumpStatement{name, momentary("jump", lexer, parser), lexer.place()});
    if (lexer.at("after")) line.after = momentary("jump", lexer, parser, "after");
    if (line.after && !depends(line.after, uses::varying) && !(value_of(line.after) >= 0))
      lexer.fail("the wait of a dose must be 0 or more");
    if (!lexer.at("when")) return;
    const Expr left = momentary("jump", lexer, parser, "when");
    const bool less = lexer.at("<");
    if (!less && !lexer.at(">")) lexer.unexpected("< or >, as in 'when x > 8'");
    line.when = binary(less ? Op::less : Op::greater, left, momentary("jump", lexer, parser, less ? "<" : ">"));
    if (line.after || lexer.at("after"))
      lexer.fail("only a dose can wait, and no event: delay the state in the condition by a hidden one");
  }

  void run_values(Lexer& lexer, ExpressionParser& parser) {
    if (!lexer.at_name()) lexer.unexpected("a run's name, as in run `first`: k = 0.5");
    RunValues run{lexer.next().text};
    lexer.expect(":");
    do {
      const std::string name = subject(lexer);
      lexer.expect("=");
      if (!run.values.emplace(name, parser.constant()).second)
        lexer.fail("the value of '" + name + "' is given twice: keep one");
    } while (lexer.accept(","));
    const auto same_name = [](const auto& a, const auto& b) { return a.first == b.first; };
    const std::map<std::string, double>& first = result_.runs.empty() ? run.values : result_.runs[0].values;
    if (!std::equal(first.begin(), first.end(), run.values.begin(), run.values.end(), same_name))
      lexer.fail("every run needs values for the same names: give those of the first");
    result_.runs.push_back(std::move(run));
  }

  void scatter(Lexer& lexer) {
    const std::string name = subject(lexer);
    lexer.expect("=");
    const double size = literal(lexer);
    if (size < 0) lexer.fail("a scatter cannot be negative: give a standard deviation");
    if (!result_.scatter.emplace(name, size).second)
      lexer.fail("the scatter of '" + name + "' is given twice: keep one");
    if (lexer.accept(",") && (result_.proportional_scatter[name] = literal(lexer)) < 0)
      lexer.fail("a scatter cannot be negative: give its floor, and then its share of the prediction");
  }

  static double positive_literal(Lexer& lexer) {
    const double size = literal(lexer);
    if (!(size > 0))
      lexer.fail("the size of a noise and its correlation time must be positive: for no noise write none");
    return size;
  }

  void process(Lexer& lexer) {
    const std::string name = subject(lexer);
    if (!processes_.insert(name).second) lexer.fail("the process noise of '" + name + "' is given twice: keep one");
    ProcessStatement& line = result_.process[name];
    line.place = lexer.place();
    line.noise.kind = static_cast<ProcessKind>(kind_among(process_kind_names, "process noise", lexer));
    if (line.noise.kind == ProcessKind::none || !lexer.accept("(")) return;
    line.noise.size = positive_literal(lexer);
    lexer.expect(")");
    if (lexer.accept("over")) line.noise.persistence = positive_literal(lexer);
  }

  void disturbance(Lexer& lexer) {
    const std::string name = subject(lexer);
    ProcessStatement& line = result_.process[name];
    if (line.noise.disturbance > 0) lexer.fail("the disturbance of '" + name + "' is given twice: keep one");
    line.place = lexer.place();
    lexer.expect("=");
    line.noise.disturbance = positive_literal(lexer);
    lexer.expect("over");
    line.noise.correlation_time = positive_literal(lexer);
  }

  void noise(Lexer& lexer, ExpressionParser& parser) {
    if (!lexer.at_name()) lexer.unexpected("a state's name, as in noise x = lognormal");
    const std::string name = lexer.next().text;
    note_name(name);
    NoiseStatement line{.kind = static_cast<NoiseKind>(kind_among(noise_kind_names, "noise", lexer)),
                        .place = lexer.place()};
    const bool binomial = line.kind == NoiseKind::binomial;
    if (binomial && !lexer.at("("))
      lexer.fail("binomial noise needs its trials, as in binomial(tested) or binomial(20)");
    if (lexer.accept("(")) {
      if (line.kind != NoiseKind::normal && !binomial)
        lexer.fail("only normal takes a deviation: write " + to_text(line.kind) + " alone");
      const std::string noun = binomial ? "a number of trials" : "a standard deviation";
      line.argument = parser.single(parser.sum());
      lexer.expect(")");
      visit(line.argument, [&](const Expr& node) {
        if (is_memory(node) || depends(node, uses::time | uses::sigma))
          lexer.fail(noun + " may hold only numbers and columns");
      });
      const double size = depends(line.argument, uses::column) ? 1 : value_of(line.argument);
      if (!(size > 0 && std::isfinite(size))) lexer.fail(noun + " must be positive and finite");
    }
    if (!result_.noise.emplace(name, std::move(line)).second) {
      lexer.fail("the noise of '" + name + "' is given twice: keep one");
    }
  }

  void unknown(const std::string& name, Lexer& lexer, ExpressionParser& parser) {
    Unknown range{.name = name, .whole = lexer.accept("{")};
    if (!range.whole && !lexer.accept("[")) lexer.unexpected("a range such as [1, 10] or {1..8}");
    const Expr lower = parser.single(parser.sum());
    range.lower = parser.constant(lower);
    lexer.expect(range.whole ? ".." : ",");
    range.upper = parser.constant();
    range.dated = any_node(lower, &is_date);
    if (is_local_date(lower)) result_.local_dates.push_back(name);
    lexer.expect(range.whole ? "}" : "]");
    if (lexer.accept("from")) range.guess = parser.constant();
    range.per_run = lexer.accept("per");
    if (range.per_run) lexer.expect("run");
    if (!range.guess && lexer.accept("from")) range.guess = parser.constant();
    if (range.per_run && range.whole)
      lexer.fail("a whole unknown cannot be per run: write its range as [lower, upper]");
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

  std::string source_;
  std::vector<Function> functions_;
  FunctionStatements smooth_;
  InferenceStatements inference_;
  Statements result_;
  std::map<std::string, std::string> history_places_;
  std::set<std::string> names_;
  std::set<std::string> processes_;
  double budget_ = limits::expansion_nodes;
};

}  // namespace ddsindy::detail
