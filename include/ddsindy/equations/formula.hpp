#pragma once

// Formulas from text in the equation language.

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/encoding.hpp"
#include "ddsindy/core/file.hpp"
#include "ddsindy/core/limits.hpp"
#include "ddsindy/equations/candidate_terms.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy {
namespace detail {

inline std::string read_text(const std::filesystem::path& path) {
  return to_utf8(read_file(path, 2 * limits::formula_bytes));
}

struct FormulaText {
  static Formula parse(std::string_view text, const std::vector<Function>& functions, const std::string& source);
};

}  // namespace detail

/// `more_lines` are read as if they stood at the end of the file.
Formula read_formula(const std::filesystem::path& path, const std::vector<Function>& functions = {},
                     std::string_view more_lines = {});

/// Constants such as "x = 0.5, y = 1/3", for the options that take a history.
std::map<std::string, double> parse_history(std::string_view values);

#ifdef DDSINDY_DEFINE_EQUATIONS

namespace detail {

/// The values of a `history` statement, given without its first word.
inline std::map<std::string, Expr> history_values(std::string_view values) {
  return parse_statements("history " + std::string(values), "the history").history;
}

DDSINDY_INLINE Formula FormulaText::parse(std::string_view text, const std::vector<Function>& functions,
                                          const std::string& source) {
  Statements statements = parse_statements(text, source, functions);
  if (statements.equations.empty()) throw Error(source + " has no equation: add a line such as x' ~ poly(2, x)");
  statements.text = text;
  statements.source = source;
  return Access::wrap<Formula>(std::move(statements));
}

}  // namespace detail

DDSINDY_INLINE Formula Formula::with_history(std::string_view values) const {
  detail::Statements changed = *contents_;
  for (const auto& [name, value] : detail::history_values(values)) changed.history[name] = value;
  return {detail::Access{}, std::move(changed)};
}

DDSINDY_INLINE Formula read_formula(const std::filesystem::path& path, const std::vector<Function>& functions,
                                    std::string_view more_lines) {
  std::string text = detail::read_text(path);
  if (!more_lines.empty()) text.append("\n").append(more_lines);
  return Formula(text, functions, detail::path_text(path));
}

DDSINDY_INLINE std::map<std::string, double> parse_history(std::string_view values) {
  std::map<std::string, double> constants;
  for (const auto& [name, value] : detail::history_values(values)) {
    if (detail::depends(value, detail::uses::time)) {
      throw Error("the history of '" + name + "' varies, but with no formula a history must be constant");
    }
    constants[name] = detail::value_of(value);
  }
  return constants;
}

#endif

}  // namespace ddsindy
