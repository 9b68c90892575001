#pragma once

#include <map>
#include <string>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/equations/node.hpp"
#include "ddsindy/equations/noise_kind.hpp"

namespace ddsindy {

enum class EquationKind {
  differential,  ///< x' = ...
  renewal        ///< x = ...
};

/// A number to be found within a range.
struct Unknown {
  std::string name{};
  double lower = 0;
  double upper = 1;
  bool whole = false;
};

namespace detail {

/// The version of saved models that this release writes. It reads every version up to this one.
inline constexpr int format_version = 1;

inline void check_range(const Unknown& unknown, const std::string& place) {
  const std::string subject = place + ": the range of '" + unknown.name + "' ";
  if (!std::isfinite(unknown.upper - unknown.lower)) throw Error(subject + "must be finite");
  if (unknown.lower > unknown.upper) throw Error(subject + "is empty: put the lower end first");
  if (unknown.whole && (unknown.lower != std::floor(unknown.lower) || unknown.upper != std::floor(unknown.upper))) {
    throw Error(subject + "must have whole ends; a real unknown is written 'in [lower, upper]'");
  }
}

/// The line of one state.
struct Statement {
  std::string state{};
  EquationKind kind = EquationKind::differential;
  bool as_written = false;    ///< Written with `=`, and not with `~`.
  std::vector<Expr> terms{};  ///< The candidates, or the parts of the written sum.
  std::string place{};        ///< The file and line, for messages.
};

/// How one state is measured.
struct NoiseStatement {
  NoiseKind kind = NoiseKind::normal;
  Expr deviation{};  ///< The known standard deviation, in numbers and columns. Null unless given.
  std::string place{};
};

/// The contents of a text in the language. An unknown appears in the terms as the parameter with its index.
struct Statements {
  std::vector<Statement> equations{};
  std::vector<Unknown> unknowns{};
  std::map<std::string, Expr> history{};
  std::map<std::string, double> start{};
  std::vector<std::string> steps{};
  std::map<std::string, NoiseStatement> noise{};

  /// The states in the order of their equations, then the inputs. A column that only gives a deviation is not one.
  [[nodiscard]] std::vector<std::string> columns() const {
    std::vector<std::string> names;
    names.reserve(equations.size());
    for (const Statement& equation : equations) names.push_back(equation.state);
    for (const Statement& equation : equations) {
      for (const Expr& term : equation.terms) collect_columns(term, names);
    }
    return names;
  }
};

/// The sum of the terms, as a balanced tree when they are many, so that recursion stays shallow.
inline Expr sum_of(const std::vector<Expr>& terms) {
  if (terms.size() > 64) {
    const auto middle = terms.begin() + count(terms) / 2;
    return binary(Op::add, sum_of({terms.begin(), middle}), sum_of({middle, terms.end()}));
  }
  Expr sum = terms.empty() ? number(0) : terms[0];
  for (int i = 1; i < count(terms); ++i) {
    const Expr& term = terms[i];
    sum = term->op == Op::negate ? binary(Op::subtract, sum, term->args[0]) : binary(Op::add, sum, term);
  }
  return sum;
}

}  // namespace detail
}  // namespace ddsindy
