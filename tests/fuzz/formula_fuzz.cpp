// Any bytes give a formula or an Error. Its terms print as text that parses to the same, and compile.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "ddsindy/equations/expression_parser.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/program.hpp"

namespace {

void check_term_reads_back(const ddsindy::detail::Expr& term, const std::vector<std::string>& smooth) {
  using namespace ddsindy::detail;
  const std::string text = expression_text(term);
  Lexer lexer(text, "the printed term");
  const std::vector<ddsindy::Function> functions;
  double budget = limits::expansion_nodes;
  try {
    if (expression_text(ExpressionParser(lexer, functions, smooth, budget).sum().at(0)) != text || !lexer.done())
      std::abort();
  } catch (const ddsindy::Error& error) {
    if (std::string(error.what()).find("limit") == std::string::npos) throw;  // Printing may add brackets.
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  using namespace ddsindy::detail;
  Statements statements;
  try {
    statements = statements_of(ddsindy::Formula({reinterpret_cast<const char*>(bytes), size}));
  } catch (const ddsindy::Error&) {
    return 0;
  }
  const Eigen::VectorXd unknowns =
      Eigen::VectorXd::Ones(count(statements.unknowns) + count(statements.random) +
                            (statements.runs.empty() ? 0 : count(statements.runs[0].values)));
  std::vector<std::string> smooth;
  smooth.reserve(statements.functions.size());
  for (const UnknownFunction& function : statements.functions) smooth.push_back(function.range.name);
  for (const Statement& equation : statements.equations) {
    if (!equation.as_written) check_term_reads_back(equation.terms.back(), smooth);
    const Program program(equation.terms, statements.columns());
    Registers registers = program.outer.tape.bind(unknowns);
    program.outer.tape.run(registers);
  }
  return 0;
}
