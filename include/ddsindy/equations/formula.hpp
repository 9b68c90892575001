#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/encoding.hpp"
#include "ddsindy/core/file.hpp"
#include "ddsindy/core/limits.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/equations/printer.hpp"
#include "ddsindy/equations/scalar.hpp"

namespace ddsindy {
namespace detail {

/// The library's own way into the public types that hide their contents.
struct Access {
  template <class Opaque>
  requires std::is_class_v<Opaque>
  static const auto& contents(const Opaque& value) { return value.contents_; }

  template <class Opaque, class Contents>
  requires std::is_class_v<Opaque> && std::move_constructible<Contents>
  static Opaque wrap(Contents contents) { return Opaque(Access{}, std::move(contents)); }
};

inline std::string read_text(const std::filesystem::path& path) {
  return to_utf8(read_file(path, 2 * limits::formula_bytes));
}

/// The values of a `history` statement, given without its first word.
inline std::map<std::string, Expr> history_values(std::string_view values) {
  return parse_statements("history " + std::string(values), "the history").history;
}

}  // namespace detail

/// Equations with their candidate terms and unknowns, parsed from the equation language.
class Formula {
 public:
  /// `functions` are callables that the text may use by name. `source` names the text in messages.
  explicit Formula(std::string_view text, const std::vector<Function>& functions = {},
                   const std::string& source = "the formula")
      : contents_(detail::parse_statements(text, source, functions)) {
    if (contents_.equations.empty()) throw Error(source + " has no equation: add a line such as x' ~ poly(2, x)");
  }

  /// A copy in which values such as "x = 0.5, y = sin(t)" replace the history of the columns that they name.
  [[nodiscard]] Formula with_history(std::string_view values) const {
    Formula changed = *this;
    for (const auto& [name, value] : detail::history_values(values)) changed.contents_.history[name] = value;
    return changed;
  }

  /// A copy in which these inputs too hold each value until the next sample.
  [[nodiscard]] Formula with_steps(const std::vector<std::string>& inputs) const {
    Formula changed = *this;
    for (const std::string& name : inputs) detail::add_once(changed.contents_.steps, name);
    return changed;
  }

 private:
  friend struct detail::Access;
  Formula(detail::Access /*key*/, detail::Statements contents) : contents_(std::move(contents)) {}
  detail::Statements contents_;
};

/// `more_lines` are read as if they stood at the end of the file.
inline Formula read_formula(const std::filesystem::path& path, const std::vector<Function>& functions = {},
                            std::string_view more_lines = {}) {
  std::string text = detail::read_text(path);
  if (!more_lines.empty()) text.append("\n").append(more_lines);
  return Formula(text, functions, detail::path_text(path));
}

/// Constants such as "x = 0.5, y = 1/3", for the options that take a history.
inline std::map<std::string, double> parse_history(std::string_view values) {
  std::map<std::string, double> constants;
  for (const auto& [name, value] : detail::history_values(values)) {
    if (detail::depends(value, detail::uses::time)) {
      throw Error("the history of '" + name + "' varies, but with no formula a history must be constant");
    }
    constants[name] = detail::value_of(value);
  }
  return constants;
}

}  // namespace ddsindy
