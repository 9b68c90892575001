#pragma once

#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"

#ifdef DDSINDY_DEFINE_REPORT
#include "ddsindy/report/typesetter.hpp"
#endif

namespace ddsindy {

/// The equations as an `aligned` block of amsmath, to be put in a display. Long ones break between terms.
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
  return text + "\n\\end{aligned}\n";
}

#endif

}  // namespace ddsindy
