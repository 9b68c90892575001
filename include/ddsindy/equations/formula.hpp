#pragma once

#include <filesystem>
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

 private:
  friend struct detail::Access;
  Formula(detail::Access /*key*/, detail::Statements contents) : contents_(std::move(contents)) {}
  detail::Statements contents_;
};

inline Formula read_formula(const std::filesystem::path& path, const std::vector<Function>& functions = {}) {
  return Formula(detail::read_text(path), functions, detail::path_text(path));
}

}  // namespace ddsindy
