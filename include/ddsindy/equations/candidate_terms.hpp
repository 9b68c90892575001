#pragma once

// Formula, without the parser. equations/formula.hpp adds what reads text.

#include <cmath>
#include <concepts>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/core/access.hpp"
#include "ddsindy/equations/expression.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_EQUATIONS
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/term_checks.hpp"
#endif

namespace ddsindy {

/// The terms among which one equation chooses.
struct CandidateTerms {
  std::string state{};
  EquationKind kind = EquationKind::differential;
  std::vector<Expression> terms{};
};

namespace detail {

struct FormulaText;  // Reads the language. To write a formula as text, include <ddsindy/equations/formula.hpp>.

}  // namespace detail

/// Equations with their candidate terms and unknowns.
class Formula {
 public:
  /// From the equation language. `functions` are callables that the text may use by name. `source` names the text in
  /// messages. It is a template only so that a program which never calls it needs no parser.
  template <std::same_as<detail::FormulaText> Text = detail::FormulaText>
  explicit Formula(std::string_view text, const std::vector<Function>& functions = {},
                   const std::string& source = "the formula")
      : Formula(Text::parse(text, functions, source)) {}  // This needs <ddsindy/equations/formula.hpp>.

  /// From terms that are built in C++, and a constant history for some columns. Repeated terms count once.
  static Formula from_terms(const std::vector<CandidateTerms>& equations,
                            const std::map<std::string, double>& history = {},
                            const std::string& source = "the library");

  /// A copy in which values such as "x = 0.5, y = sin(t)" replace the history of the columns that they name.
  /// It is defined in equations/formula.hpp.
  [[nodiscard]] Formula with_history(std::string_view values) const;

  /// A copy in which these inputs too hold each value until the next sample.
  [[nodiscard]] Formula with_steps(const std::vector<std::string>& inputs) const;

  // Copies share the statements. With no move, no Formula is ever without them.
  Formula(const Formula&) = default;
  Formula& operator=(const Formula&) = default;
  ~Formula() = default;

 private:
  friend struct detail::Access;
  Formula(detail::Access /*key*/, detail::Statements contents);
  std::shared_ptr<const detail::Statements> contents_;
};

namespace detail {

inline const Statements& statements_of(const Formula& formula) { return *Access::contents(formula); }

}  // namespace detail

#ifdef DDSINDY_DEFINE_EQUATIONS

DDSINDY_INLINE Formula Formula::from_terms(const std::vector<CandidateTerms>& equations,
                                           const std::map<std::string, double>& history, const std::string& source) {
  using namespace detail;
  if (equations.empty()) throw Error(source + " has no equation: give the candidates of at least one state");
  if (count(equations) > limits::equations)
    throw Error(source + ": there are more equations than the limit of " + std::to_string(limits::equations));
  Statements statements;
  for (const CandidateTerms& equation : equations) {
    std::vector<Expr> terms;
    terms.reserve(equation.terms.size());
    for (const Expression& term : equation.terms) check_term(terms.emplace_back(tree(term)), source);
    statements.equations.push_back(
        {.state = equation.state, .kind = equation.kind, .terms = distinct(terms), .place = source});
    if (terms.empty()) throw Error(source + ": '" + equation.state + "' has no candidates: give at least one term");
    check_candidate_count(count(statements.equations.back().terms), source);
  }
  for (const auto& [name, value] : history) {
    if (!std::isfinite(value)) throw Error(source + ": the history of '" + name + "' must be a finite number");
    statements.history[name] = number(value);
  }
  return {Access{}, std::move(statements)};
}

DDSINDY_INLINE Formula Formula::with_steps(const std::vector<std::string>& inputs) const {
  detail::Statements changed = *contents_;
  for (const std::string& name : inputs) detail::add_once(changed.steps, name);
  return {detail::Access{}, std::move(changed)};
}

DDSINDY_INLINE Formula::Formula(detail::Access /*key*/, detail::Statements contents)
    : contents_(std::make_shared<const detail::Statements>(std::move(contents))) {}

#endif

}  // namespace ddsindy
