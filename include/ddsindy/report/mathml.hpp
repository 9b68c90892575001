#pragma once

#include <string>
#include <vector>

#include "ddsindy/report/typesetter.hpp"

namespace ddsindy::detail {

inline constexpr Notation mathml_notation{
    .escape = xml_text,
    .number = "<mn>@</mn>",
    .letter = "<mi>@</mi>",
    .subscript = "<msub>@@</msub>",
    .word = "<mtext>@</mtext>",
    .function = R"(<mi mathvariant="normal">@</mi>)",
    .prime = R"(<mrow>@<mo lspace="0.08em" rspace="0">&#x2032;</mo></mrow>)",
    .double_prime = R"(<mrow>@<mo lspace="0.08em" rspace="0">&#x2033;</mo></mrow>)",
    .sigma = "<mi>&#x3C3;</mi>",
    .pi = "<mi>&#x3C0;</mi>",
    .infinity = "<mn>&#x221E;</mn>",
    .plus = R"(<mo form="infix">+</mo>)",
    .minus = R"(<mo form="infix">&#x2212;</mo>)",
    .negative = R"(<mo form="prefix">&#x2212;</mo>)",
    .space = R"(<mspace width="0.17em"></mspace>)",
    .dot = "<mo>&#x22C5;</mo>",
    .comma = "<mo>,</mo>",
    .semicolon = "<mo>;</mo>",
    .arguments = R"(<mrow><mo stretchy="false">(</mo>@<mo stretchy="false">)</mo></mrow>)",
    .brackets = "<mrow><mo>(</mo>@<mo>)</mo></mrow>",
    .times_ten = "<mn>@</mn><mo>&#xD7;</mo><msup><mn>10</mn><mrow>@</mrow></msup>",
    .fraction = "<mfrac><mrow>@</mrow><mrow>@</mrow></mfrac>",
    .power = "<msup><mrow>@</mrow><mrow>@</mrow></msup>",
    .exponential = R"(<msup><mi mathvariant="normal">e</mi><mrow>@</mrow></msup>)",
    .root = "<msqrt>@</msqrt>",
    .absolute = "<mrow><mo>|</mo>@<mo>|</mo></mrow>",
    .integral = R"(<msubsup><mo>&#x222B;</mo><mrow>@</mrow><mrow>@</mrow></msubsup>@<mspace width="0.17em"></mspace>)"
                R"(<mi mathvariant="normal">d</mi><mi>&#x3C3;</mi>)"};

/// Browsers do not break lines within <math>, so each operand of a sum is an element of its own.
inline std::string mathml_sum(const std::vector<Summand>& summands) {
  const Typesetter typesetter(mathml_notation);
  std::string text;
  for (const Summand& part : summands) {
    text += filled(R"(<math displaystyle="true">@</math>)", {typesetter.summand(part, text.empty())});
  }
  return filled(R"(<div class="sum">@</div>)", {text});
}

inline std::string mathml(const Expression& expression) {
  std::vector<Summand> summands;
  collect_summands(tree(expression), false, summands);
  return mathml_sum(summands);
}

/// A grid with a row for each equation. Long names would leave no room beside them, and get a row of their own.
inline std::string mathml(const Model& model) {
  std::string text;
  bool stacked = false;
  for (const Equation& equation : model.equations) {
    stacked = stacked || equation.state.size() > 16;
    text += filled("<math displaystyle=\"true\">@<mo form=\"infix\">=</mo></math>@\n",
                   {Typesetter(mathml_notation).left_side(equation), mathml_sum(Typesetter::right_side(equation))});
  }
  return filled("<div class=\"equations@\">\n@</div>\n", {stacked ? " stacked" : "", text});
}

}  // namespace ddsindy::detail
