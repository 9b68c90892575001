#include <string>

#include "ddsindy/equations/model_file.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/report/latex.hpp"
#include "equations/random_trees.hpp"
#include "support/catch.hpp"

namespace ddsindy::wording_test {

using namespace detail;

TEST_CASE("A delay in the usual notation points to lag, a neutral one too", "[language]") {
  CHECK_THROWS_WITH(parse_model("x' = -x(t - 2)"), Contains("lag[2](x)"));
  CHECK_THROWS_WITH(parse_model("x' = `a b`(t - 1 - tau)"), Contains("lag[1 + tau](`a b`)"));
  CHECK_THROWS_WITH(parse_model("x'(t) = -x(t - 2)"), Contains("lag[2](x)"));
  for (const std::string side : {"x'(t - 1)", "lag[1](x)'"})
    CHECK_THROWS_WITH(parse_model("x' = " + side), Contains("lag[1](x')"));
}

TEST_CASE("The names of the switches stay free for columns, unknowns and callables", "[language]") {
  CHECK(parse_statements("step' = max*step(step); max in [0, 1]").columns().size() == 1);
  const Function own("step", [](double a, double b) { return a + b; });
  CHECK(value_of(parse_statements("x = step(2, 3)", "", {own}).equations[0].terms[0]) == 5);
}

TEST_CASE("No two signs are printed in a row", "[model]") {
  const Expr side = sum_of(parse_statements("T' = T - b*lag[1](T) + c; b in [-1, 1]; c in [-1, 1]").equations[0].terms);
  CHECK(expression_text(with_values(side, Eigen::Vector2d(-0.5, -0.929))) == "T + 0.5*lag[1](T) - 0.929");
  Random random(5);
  for (int trial = 0; trial < 1000; ++trial) {
    const Term term{random.below(2) == 0 ? 1.0 : -1.0, expression_of(random_trees::any_tree(random, 3))};
    const Model model{{{"x", EquationKind::differential, {term, term}}}};
    const std::string text = to_text(model) + to_text(model.equations[0]) + '\n' + to_latex(model);
    CAPTURE(text);
    for (const char* signs : {"+ -", "- -", "--"}) REQUIRE(text.find(signs) == std::string::npos);
  }
}

}  // namespace ddsindy::wording_test
