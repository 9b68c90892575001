#include "ddsindy/report/latex.hpp"

#include <string>

#include "ddsindy/equations/model_file.hpp"
#include "report/sample_fit.hpp"
#include "support/catch.hpp"

namespace ddsindy::latex_test {

/// The right-hand side of x' = `expression`.
std::string typeset(const std::string& expression) {
  const std::string block = to_latex(parse_model("x' = " + expression));
  const std::size_t from = block.find("&= ") + 3;
  return block.substr(from, block.rfind("\n\\end") - from);
}

TEST_CASE("A model is one aligned block in LaTeX") {
  CHECK(to_latex(parse_model("b = 4*S*int[-4, -3](b)\nS' = S - S^2")) == R"(\begin{aligned}
  b(t) &= 4\,S(t)\,\int_{-4}^{-3} b(t + \sigma)\,\mathrm{d}\sigma \\
  S'(t) &= S(t) - S(t)^{2}
\end{aligned}
)");
  CHECK(typeset("0") == "0");
}

TEST_CASE("LaTeX spells out the time at which each column is read") {
  CHECK(typeset("x*lag[1.5](x^2)") == R"(x(t)\,x(t - 1.5)^{2})");
  CHECK(typeset("lag[2](x*sin(t))") == R"(x(t - 2)\,\text{sin}(t))");
  CHECK(typeset("lag[1 + 2](x)") == "x(t - (1 + 2))");
  CHECK(typeset("lag[0](x)") == "x(t)");
  CHECK(typeset("int[-9, 0](gamma(3, 2)*x)") ==
        R"(\int_{-9}^{0} \text{gamma}(-\sigma; 3, 2)\,x(t + \sigma)\,\mathrm{d}\sigma)");
}

TEST_CASE("LaTeX keeps the meaning of signs, brackets and powers") {
  CHECK(typeset("x - (x - 1)") == "x(t) - (x(t) - 1)");
  CHECK(typeset("x - -2*x") == R"(x(t) + 2\,x(t))");
  CHECK(typeset("x*(-x)") == R"(x(t)\,(-x(t)))");
  CHECK(typeset("-lag[1](x + 1)") == "-(x(t - 1) + 1)");
  CHECK(typeset("lag[1](x + 1)^2") == "(x(t - 1) + 1)^{2}");
  CHECK(typeset("lag[1](2*x)^2") == R"((2\,x(t - 1))^{2})");
  CHECK(typeset("(x^2)^3") == "(x(t)^{2})^{3}");
  CHECK(typeset("(-2)^x") == "(-2)^{x(t)}");
  CHECK(typeset("exp(x)^2") == R"((\mathrm{e}^{x(t)})^{2})");
  CHECK(typeset("3*2^x") == R"(3 \cdot 2^{x(t)})");
  CHECK(typeset("2/(1 + x)") == R"(\frac{2}{1 + x(t)})");
  CHECK(typeset("int[-1, 0](x + 1)^2") == R"(\left(\int_{-1}^{0} (x(t + \sigma) + 1)\,\mathrm{d}\sigma\right)^{2})");
}

TEST_CASE("LaTeX shows a coefficient however small or large") {
  CHECK(typeset("-2.5e-300*x") == R"(-2.5 \times 10^{-300}\,x(t))");
  CHECK(typeset("1234567*x") == R"(1.23457 \times 10^{6}\,x(t))");
}

TEST_CASE("LaTeX breaks a long equation between its terms") {
  std::string sum = "x";
  for (int power = 2; power <= 20; ++power) sum += " + 1.234*x^" + std::to_string(power);
  Model model = parse_model("x' = " + sum);
  const std::string lines = to_latex(model);
  CHECK(report_test::occurrences(lines, "\\\\\n    &\\quad + ") >= 4);
  CHECK(report_test::occurrences(lines, "1.234") == 19);

  // An equation that was fitted as written is a single term.
  model.equations[0].terms = {
      {1, detail::expression_of(detail::sum_of(detail::statements_of(model).equations[0].terms))}};
  CHECK(to_latex(model) == lines);
}

TEST_CASE("Names stay text in LaTeX") {
  CHECK(typeset("x12") == "x_{12}(t)");
  CHECK(typeset("`t`") == R"(\text{t}(t))");
  CHECK(typeset("`a_b (%) & {#$} @`") == R"(\text{a\_b (\%) \& \{\#\$\} @}(t))");
  CHECK(typeset(R"(`\bye^~`)") == R"(\text{\textbackslash{}bye\textasciicircum{}\textasciitilde{}}(t))");
  CHECK(typeset("\u03B2\u00E9\u6C34") == "\\text{$\\beta$\u00E9[U+6c34]}(t)");
}

}  // namespace ddsindy::latex_test
