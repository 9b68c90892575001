#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/statement_parser.hpp"
#endif

namespace ddsindy::detail {

/// The statements of a text in the language. `source` names the text in messages.
Statements parse_statements(std::string_view text, const std::string& source = "the formula",
                            const std::vector<Function>& functions = {});

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Statements parse_statements(std::string_view text, const std::string& source,
                                           const std::vector<Function>& functions) {
  return StatementParser(source, functions).parse(text);
}

#endif

}  // namespace ddsindy::detail
