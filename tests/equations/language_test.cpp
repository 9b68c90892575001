#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "equations/random_trees.hpp"
#include "support/catch.hpp"

namespace ddsindy::language_test {

using namespace detail;

Expr parsed(const std::string& text) { return sum_of(parse_statements("x' = (" + text + ")").equations[0].terms); }

std::string candidates(const std::string& text) {
  const Statements statements = parse_statements("x' ~ " + text);
  std::vector<std::string> terms;
  for (const Expr& term : statements.equations[0].terms) terms.push_back(expression_text(term));
  return join(terms, " | ");
}

/// `size` copies of `part`, each with its number in place of the @.
std::string numbered(const std::string& part, int size) {
  std::string text;
  const std::size_t mark = part.find('@');
  for (int i = 0; i < size; ++i) {
    text += mark == std::string::npos ? part : std::string(part).replace(mark, 1, std::to_string(i));
  }
  return text;
}

TEST_CASE("Printing and parsing are a round trip", "[language]") {
  Random random(1);
  for (int trial = 0; trial < 2000; ++trial) {
    const Expr e = random_trees::any_tree(random, 1 + trial % 6);
    const std::string text = expression_text(e);
    CAPTURE(text);
    REQUIRE(same(parsed(text), e));
  }
}

TEST_CASE("Operators bind as in mathematics", "[language]") {
  const auto [text, value] = GENERATE(table<std::string, double>({{"-2^2", -4},
                                                                  {"2^3^2", 512},
                                                                  {"2^-1*4", 2},
                                                                  {"8/4/2", 1},
                                                                  {"8 - 4 - 2 + 1", 3},
                                                                  {"1 + 2 - 3 - 4", -4},
                                                                  {"2*-3", -6},
                                                                  {"+1 - -1", 2},
                                                                  {".5e1 + 1.", 6},
                                                                  {"cos(pi) + abs(-3)*sqrt(4)", 5},
                                                                  {"log(exp(2)) + tanh(0) + sin(pi/2)", 3}}));
  CAPTURE(text);
  CHECK(value_of(parsed(text)) == Approx(value).epsilon(1e-15));
}

TEST_CASE("Sets stand for every combination, without duplicates", "[language]") {
  CHECK(candidates("{1, S}*int[-3, -1]({b, S})") ==
        "int[-3, -1](b) | int[-3, -1](S) | S*int[-3, -1](b) | S*int[-3, -1](S)");
  CHECK(candidates("{x, y}*{x, y} + y*x + x^2") == "x^2 | x*y | y^2");
  CHECK(candidates("{x, {y, x}} + lag[{1, 2}](x)") == "x | y | lag[1](x) | lag[2](x)");
  CHECK(candidates("(x + y) + (y + x) + x - y") == "x + y | x - y");
  CHECK(candidates("x/y + y/x + x^y + y^x") == "x/y | y/x | x^y | y^x");
  CHECK(candidates("lag[2]({1, x})") == "1 | lag[2](x)");
}

TEST_CASE("poly lists the monomials by degree", "[language]") {
  CHECK(candidates("poly(2, x, y)") == "1 | x | y | x^2 | x*y | y^2");
  CHECK(candidates("poly(0, x)") == "1");
  CHECK(candidates("poly(2, x, {x, 1})") == "1 | x | x^2");
  CHECK(candidates("int[-1, 0](x*poly(2, exp(-sigma)))") ==
        "int[-1, 0](x) | int[-1, 0](x*exp(-sigma)) | int[-1, 0](x*exp(-2*sigma))");
  CHECK(parse_statements("x' ~ poly(5, a, b, c, d)").equations[0].terms.size() == 126);
}

TEST_CASE("Every statement is read", "[language]") {
  const Statements read = parse_statements(
      "\xEF\xBB\xBF# A comment\r\nx' ~ int[-tau, 0](gamma(n, gamma)*u) # More\r`a;#` = x - 1; tau in [1, 2*pi]\n\n"
      "n in {1..8}; gamma in [.5, 1];\nhistory x = 1 + t, u = 0\nstart x = -2\nsteps u, v, u\nformat 1");
  REQUIRE(read.equations.size() == 2);
  CHECK(read.equations[0].kind == EquationKind::differential);
  CHECK(!read.equations[0].as_written);
  CHECK(read.equations[1].kind == EquationKind::renewal);
  CHECK(read.equations[1].as_written);
  CHECK(read.equations[1].place == "the formula, line 3");
  CHECK(read.columns() == std::vector<std::string>{"x", "a;#", "u"});
  CHECK(parameters_of(read.equations[0].terms) == std::vector{0, 1, 2});
  CHECK(read.unknowns[0].upper == 2 * std::numbers::pi);
  CHECK((read.unknowns[1].whole && read.unknowns[1].lower == 1 && read.unknowns[1].upper == 8));
  CHECK(value_of(read.history.at("x"), {}, -3) == -2);
  CHECK(detail::value_of(read.start.at("x")) == -2);
  CHECK(read.steps == std::vector<std::string>{"u", "v"});
}

TEST_CASE("A faulty line is refused with its number and its cause", "[language]") {
  const auto [line, cause] = GENERATE(table<std::string, std::string>({
      {"x' ~ ", "before the end of the line"},
      {"x' ~ (x", "expected ')'"},
      {"x' ~ 2x", "an operator such as *"},
      {"x' ~ x**2", "x^2"},
      {"x' ~ x*$", "found '$'"},
      {"x' ~ `x", "not closed"},
      {"x' ~ ``", "backticks are empty"},
      {"x' ~ 1e999", "out of the range"},
      {"x' ~ {}", "found '}'"},
      {"x' ~ sqr(x)", "Did you mean 'sqrt'"},
      {"x' ~ exp(x, x)", "takes 1 argument"},
      {"x' ~ x[1]", "lag[delay](x)"},
      {"x' ~ int(x)", "int[lower, upper]"},
      {"x' ~ int[-1](x)", "int[lower, upper]"},
      {"x' ~ lag[1](lag[1](x))", "do not nest"},
      {"x' ~ int[-1, 0](x*int[-1, 0](x))", "do not nest"},
      {"x' ~ poly(1.5, x)", "whole number"},
      {"x' ~ poly(x, 2)", "finite number"},
      {"x' ~ sigma*x", "only inside int"},
      {"x' ~ gamma(2, 1)", "only inside int"},
      {"x' ~ lag[1](gamma(2, 1)*x)", "needs a window"},
      {"x' ~ int[sigma, 0](x)", "sigma"},
      {"x' ~ int[-1/0, 0](x)", "must be finite"},
      {"x' ~ int[-1, 1](x)", "into the future"},
      {"x' ~ lag[-1](x)", "into the future"},
      {"x' ~ int[-1, -3](x)", "window is empty"},
      {"x' = {x, 1}", "only after '~'"},
      {"x''' = -x", "only first and second derivatives"},
      {"x' x", "expected '~'"},
      {"x + 1", "~, = or 'in'"},
      {"2 = x", "a statement such as"},
      {"t' = 1", "a word of the language"},
      {"sigma in [0, 1]", "a word of the language"},
      {"y' = 2", "has an equation already"},
      {"a in 1", "a range such as"},
      {"a in [2, 1]", "is empty"},
      {"a in [-1e308, 1e308]", "must be finite"},
      {"a in {1.5..3}", "whole ends"},
      {"a in [0, 1]; a in [0, 2]", "given twice"},
      {"x' = 1; x in [0, 1]", "both a state and an unknown"},
      {"x' = 1; steps x", "only for inputs"},
      {"steps 1", "a column's name"},
      {"history y = x", "only numbers and the time"},
      {"history y = lag[1](t)", "no int, lag or sigma"},
      {"history y = 1, y = 2", "given twice"},
      {"start y = t", "finite number"},
      {"format 6", "use a newer ddsindy"},
  }));
  CAPTURE(line);
  CHECK_THROWS_WITH(Formula("y' = 1\n" + line, {}, "f.txt"), Contains("f.txt, line 2: ") && Contains(cause));
}

TEST_CASE("A formula needs an equation", "[language]") { CHECK_THROWS_AS(Formula("# Nothing\nhistory x = 1"), Error); }

TEST_CASE("Past a limit a formula is refused", "[language][limits]") {
  const auto refused = [](const std::string& text, const std::string& limit) {
    CHECK_THROWS_WITH(Formula(text), Contains("limit of " + limit));
  };
  refused("x' = 1 #" + std::string(1'000'000, ' '), "1000000 bytes");
  for (const char* opening : {"(", "{", "-", "exp(", "x^", "poly(", "lag["}) {
    refused("x' ~ " + numbered(opening, 100'000), "100 levels");
  }
  refused("x' ~ x" + numbered("*x", 100'000), "400");
  refused("x' ~ poly(1e300, x)", "2000");
  refused("x' ~ poly(40, a, b, c, d, e, f, g, h)", "2000");
  refused("x' ~ poly(999, x)*poly(999, y)", "2000");
  refused("x' ~ poly(50, x)*poly(50, y)", "2000");
  refused("x' ~ x" + numbered(" + x^@", 50'000), "2000");
  refused("x' = x" + numbered("-x", 400'000), "2000");
  refused("x' ~ poly(1500, x) + poly(1500, y)", "2000");
  refused("x' ~ poly(999, x)/exp(1" + numbered("+(1" + numbered("+y", 20) + ")", 300) + ")", "1000000 operations");
  refused(numbered("x@' = 1\n", 101), "100");
  refused("x' = 1" + numbered("; a@ in [0, 1]", 101), "100");
  refused("x' = 1; steps u" + numbered(",u@", 100'000), "5000");
  refused("x' = 1" + numbered("+a@", 1900) + "; y' = 1" + numbered("+b@", 1900) + "; z' = 1" + numbered("+c@", 1900),
          "5000");
}

TEST_CASE("Up to the limits a formula is read", "[language][limits]") {
  CHECK_NOTHROW(Formula("x' ~ " + numbered("(", 99) + "x" + numbered(")", 99)));
  CHECK_NOTHROW(Formula(numbered("x@' = 1\n", 100) + numbered("a@ in [0, 1]\n", 100)));
  CHECK(parse_statements("x' ~ poly(1999, x)").equations[0].terms.size() == 2000);
  CHECK(candidates("x" + numbered(" + x", 5000)) == "x");
}

TEST_CASE("Merging factors keeps a product shallow and finite", "[language][limits]") {
  std::string text = "x' ~ x";
  for (int i = 0; i < 40; ++i) text += "*(x" + numbered("*(@ + " + std::to_string(i) + "*x)", 40) + ')';
  CHECK(parse_statements(text).equations[0].terms[0]->depth <= limits::expression_depth);
  CHECK(candidates("x^1e308*x^1e308") == "x^1e+308*x^1e+308");
}

TEST_CASE("Callables are called by name with their own number of arguments", "[language]") {
  const std::vector<Function> functions{{"mix", [](double a, double b, double c) { return a + 10 * b + 100 * c; }}};
  CHECK(value_of(parse_statements("x = mix(1, 2, 3)", "", functions).equations[0].terms[0]) == 321);
  CHECK_THROWS_WITH(Formula("x ~ mix(1, 2)", functions), Contains("takes 3"));
}

TEST_CASE("A tape gives the values of its expressions", "[language]") {
  const auto with_x = [](const Expr& e, const Expr& x) {
    return rewrite(e, [&](const Expr& node) { return node->op == Op::column ? x : node; });
  };
  const std::vector<Expr> terms{parsed("x^7 - x^2.5/(1 + x^64)"), parsed("exp(-x)*sin(x)^2 + tanh(x)/cos(x)"),
                                parsed("sqrt(abs(log(x)))^1"), parsed("2^x*3"), parsed("7")};
  const BoundTape bound(terms, {"x"});
  Registers registers = bound.tape.bind({});
  const Pack x = Pack::LinSpaced(0.3, 1.4);
  registers[bound.columns.at(0).at] = x;
  bound.tape.run(registers);
  for (int k = 0; k < count(terms); ++k) {
    for (int i = 0; i < lanes; ++i) {
      CHECK(registers[bound.tape.outputs()[k]][i] == Approx(value_of(with_x(terms[k], number(x[i])))).epsilon(1e-13));
    }
  }
}

TEST_CASE("A program evaluates each weight and each function of the past once", "[language]") {
  const Statements read = parse_statements("x' ~ {1, x}*int[-3, -1](poly(2, sigma, x)) + int[-3, -1](sin(sigma*x))");
  const Program program(read.equations[0].terms, read.columns());
  REQUIRE(program.groups.size() == 1);
  CHECK(program.groups[0].weight_terms.size() == 3);
  CHECK(program.groups[0].integrals.size() == 6);
  CHECK(program.past_terms.size() == 3);
  CHECK(program.generals.size() == 1);
}

}  // namespace ddsindy::language_test
