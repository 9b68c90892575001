#pragma once

#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"

#ifdef DDSINDY_DEFINE_REPORT
#include "ddsindy/report/estimate_text.hpp"
#include "ddsindy/report/typesetter.hpp"
#endif

namespace ddsindy {

/// The equations as an `aligned` block of amsmath, to be put in a display. Long ones break between terms.
/// After them come the random effects, the derived quantities, the unknowns that were profiled, and the priors.
std::string to_latex(const Model& model);

#ifdef DDSINDY_DEFINE_REPORT

namespace detail {

/// What stands for a Greek letter in mathematics. Empty for any other character.
inline std::string_view latex_greek(char32_t c) {
  static constexpr std::array<std::string_view, 25> capitals{
      "A",    "B", "\\Gamma", "\\Delta", "E", "Z",       "H", "\\Theta",   "I",     "K", "\\Lambda", "M",      "N",
      "\\Xi", "O", "\\Pi",    "P",       "",  "\\Sigma", "T", "\\Upsilon", "\\Phi", "X", "\\Psi",    "\\Omega"};
  static constexpr std::array<std::string_view, 25> lower{
      "\\alpha", "\\beta",   "\\gamma",   "\\delta",  "\\varepsilon", "\\zeta", "\\eta",  "\\theta", "\\iota",
      "\\kappa", "\\lambda", "\\mu",      "\\nu",     "\\xi",         "o",      "\\pi",   "\\rho",   "\\varsigma",
      "\\sigma", "\\tau",    "\\upsilon", "\\varphi", "\\chi",        "\\psi",  "\\omega"};
  if (c >= 0x391 && c <= 0x3A9) return capitals[c - 0x391];
  return c >= 0x3B1 && c <= 0x3C9 ? lower[c - 0x3B1] : "";
}

/// Whether pdfLaTeX prints the character with no package: ASCII, and most of Latin-1 and Latin Extended-A.
inline bool latex_knows(char32_t c) {
  constexpr std::u32string_view missing =
      U"\u00AB\u00BB\u00D0\u00DE\u00F0\u00FE\u0104\u0105\u0110\u0111\u0118\u0119\u0126\u0127\u012E\u012F\u0138\u013F"
      U"\u0140\u0149\u014A\u014B\u0166\u0167\u0172\u0173";
  return c < 0x17F && missing.find(c) == std::u32string_view::npos;
}

/// Text for the inside of \text{}. A character that would stop pdfLaTeX is written as [U+6c34].
inline std::string latex_text(std::string_view text) {
  std::string safe;
  for (const char32_t c : printable_characters(text)) {
    switch (c) {
      case '\\': safe += "\\textbackslash{}"; continue;
      case '^': safe += "\\textasciicircum{}"; continue;
      case '~': safe += "\\textasciitilde{}"; continue;
      case '<': safe += "\\textless{}"; continue;
      case '>': safe += "\\textgreater{}"; continue;
      case '|': safe += "\\textbar{}"; continue;
      case '"': safe += "\\textquotedblright{}"; continue;
      case '`': safe += "\\textasciigrave{}"; continue;
      case '\n': safe += ' '; continue;
      default: break;
    }
    if (std::u32string_view(U"#$%&_{}").find(c) != std::u32string_view::npos) safe += '\\';
    if (latex_knows(c)) {
      append_utf8(safe, c);
    } else if (!latex_greek(c).empty()) {
      safe += filled("$@$", {latex_greek(c)});
    } else {
      std::array<char, 8> hex{};
      std::to_chars(hex.data(), hex.data() + hex.size(), static_cast<std::uint32_t>(c), 16);
      safe += filled("[U+@]", {hex.data()});
    }
  }
  return safe;
}

inline constexpr Notation latex_notation{.escape = latex_text,
                                         .number = "@",
                                         .letter = "@",
                                         .subscript = "@_{@}",
                                         .word = "\\text{@}",
                                         .function = "\\text{@}",
                                         .prime = "@'",
                                         .double_prime = "@''",
                                         .sigma = "\\sigma",
                                         .pi = "\\pi",
                                         .infinity = "\\infty",
                                         .plus = " + ",
                                         .minus = " - ",
                                         .negative = "-",
                                         .space = "\\,",
                                         .dot = " \\cdot ",
                                         .comma = ", ",
                                         .semicolon = "; ",
                                         .arguments = "(@)",
                                         .brackets = "\\left(@\\right)",
                                         .times_ten = "@ \\times 10^{@}",
                                         .fraction = "\\frac{@}{@}",
                                         .power = "@^{@}",
                                         .exponential = "\\mathrm{e}^{@}",
                                         .root = "\\sqrt{@}",
                                         .absolute = "\\left|@\\right|",
                                         .integral = "\\int_{@}^{@} @\\,\\mathrm{d}\\sigma"};

/// The remark that gives the model's interval of that name. Empty if it has none.
inline std::string latex_interval(const Model& model, const std::string& name) {
  const auto found = model.intervals.find(name);
  if (found == model.intervals.end()) return {};
  const auto end = [](double value, int digits) {
    const Scientific parts = scientific(number_text(value, digits));
    return '$' +
           (parts.exponent.empty() ? parts.mantissa
                                   : filled(latex_notation.times_ten, {parts.mantissa, parts.exponent})) +
           '$';
  };
  return filled(R"( \quad \text{(95\,\% @interval@: @)})",
                {found->second.profiled ? "profile " : "", model.random.contains(name) ? " of the s.d." : "",
                 interval_words(found->second, end)});
}

inline std::vector<std::string> latex_inference_rows(const Model& model) {
  const Typesetter typesetter(latex_notation);
  const auto value = [&](double x) { return typesetter.expression(number(x)); };
  const auto squared = [&](double x) { return typesetter.expression(make(Op::power, {number(x), number(2)})); };
  std::vector<std::string> rows;
  rows.reserve(model.random.size());
  for (const auto& [name, deviation] : model.random)
    rows.push_back(filled(R"(@ &\sim \mathcal{N}(0, @)@)",
                          {typesetter.name(name), squared(deviation), latex_interval(model, name)}));
  const std::map<std::string, double> values = derived_values(model);
  for (const auto& [name, expression] : model.derived) {
    // The value is that of a typical run, if the runs differ.
    const std::string_view sign = model.random.empty() ? " = " : R"( \text{, typically } )";
    rows.push_back(filled("@ &= @@@", {typesetter.name(name), typesetter.expression(tree(as_constants(expression))),
                                       values.contains(name) ? std::string(sign) + value(values.at(name)) : "",
                                       latex_interval(model, name)}));
  }
  for (const FittedNumber& own : model.fitted) {
    if (model.intervals.contains(own.name))
      rows.push_back(filled("@ &= @@", {typesetter.name(own.name), value(own.value), latex_interval(model, own.name)}));
  }
  for (const auto& [name, prior] : model.priors) {
    const std::string_view log = prior.kind == PriorKind::lognormal ? "\\log " : "";
    rows.push_back(filled(R"(@@ &\sim \mathcal{N}(@@, @) \quad \text{(prior)})",
                          {log, typesetter.name(name), log, value(prior.centre), squared(prior.spread)}));
  }
  return rows;
}

}  // namespace detail

DDSINDY_INLINE std::string to_latex(const Model& model) {
  // A term is about as wide in print as its text in the language is long.
  constexpr std::size_t line_length = 56;
  const detail::Typesetter typesetter(detail::latex_notation);
  std::string text = "\\begin{aligned}";
  for (const Equation& equation : model.equations) {
    text += (&equation == model.equations.data() ? "\n  " : " \\\\\n  ") + typesetter.left_side(equation) + " &= ";
    std::size_t length = 0;
    for (const detail::Summand& part : detail::Typesetter::right_side(equation)) {
      const bool first = length == 0;
      const std::size_t width = detail::expression_text(part.size, detail::Typesetter::digits).size() + 5;
      if (!first && length + width > line_length) {
        text += " \\\\\n    &\\quad";
        length = 0;
      }
      text += typesetter.summand(part, first);
      length += width;
    }
  }
  for (const std::string& row : detail::latex_inference_rows(model)) text += " \\\\\n  " + row;
  return text + "\n\\end{aligned}\n";
}

#endif

}  // namespace ddsindy
