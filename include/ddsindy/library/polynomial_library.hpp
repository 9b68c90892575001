#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/library/candidate_library.hpp"
#include "ddsindy/quadrature/rule.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/monomials.hpp"
#include "ddsindy/equations/term_checks.hpp"
#include "ddsindy/library/columns.hpp"
#endif

namespace ddsindy {

struct PolynomialOptions {
  int degree = 2;                      ///< Of the monomials in sigma and the past columns; -1 for none.
  Window window{};                     ///< Of the integrals. Without one there are none.
  std::vector<Window> more_windows{};  ///< Each gets the same integrals.
  /// Of the monomials in the present columns; -1 for none. By default `degree`, but none in a renewal equation.
  std::optional<int> present_degree{};
  int factor_degree = 0;               ///< Of the monomials in the present columns that multiply each integral.
  std::vector<double> lags{};          ///< Each adds the monomials in the columns at that delay.
  std::vector<Function> functions{};   ///< Further integrands g(sigma, column 1, column 2, ...).
  std::vector<std::string> renewal{};  ///< States with a renewal equation. The others have a differential one.
  std::vector<std::string> inputs{};   ///< Columns with no equation.
  std::map<std::string, double> history{};
};

/// The paper's library: an equation for every column, with monomials in sigma and the past under an integral.
class PolynomialLibrary {
 public:
  explicit PolynomialLibrary(PolynomialOptions options);

  [[nodiscard]] Formula candidates(const Dataset& data) const;

 private:
  static constexpr const char* source = "the polynomial library";

  /// The monomials up to this degree; none for -1.
  static std::vector<Expression> poly(int degree, const std::vector<Expression>& variables);

  [[nodiscard]] std::vector<Expression> memory_terms(const std::vector<Expression>& columns) const;

  PolynomialOptions options_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE PolynomialLibrary::PolynomialLibrary(PolynomialOptions options) : options_(std::move(options)) {
  detail::require_option(options_.degree >= -1 && options_.present_degree.value_or(0) >= -1,
                         "a degree must be at least -1");
  detail::require_option(options_.factor_degree >= 0, "factor_degree must be at least 0");
  if (options_.window.lower != 0 || options_.window.upper != 0)
    options_.more_windows.insert(options_.more_windows.begin(), options_.window);
  detail::require_option(options_.functions.empty() || !options_.more_windows.empty(),
                         "functions are integrands: set window");
}

DDSINDY_INLINE Formula PolynomialLibrary::candidates(const Dataset& data) const {
  const std::vector<std::string> names = detail::value_columns(data);
  const std::vector<std::string> inputs = detail::named_columns(options_.inputs, data, "inputs");
  const std::vector<std::string> renewal = detail::named_columns(options_.renewal, data, "renewal");
  std::vector<Expression> columns;
  columns.reserve(names.size());
  for (const std::string& name : names) columns.push_back(Expression::column(name));
  const std::vector<Expression> memories = memory_terms(columns);
  std::vector<CandidateTerms> equations;
  for (const std::string& state : names) {
    if (detail::contains(inputs, state)) continue;
    const bool renews = detail::contains(renewal, state);
    std::vector<Expression> terms = poly(options_.present_degree.value_or(renews ? -1 : options_.degree), columns);
    for (const Expression& memory : memories) terms.push_back(memory);
    detail::require_option(!terms.empty(), "the library has no candidates: set window, lags or present_degree");
    equations.push_back({state, renews ? EquationKind::renewal : EquationKind::differential, std::move(terms)});
  }
  return Formula::from_terms(equations, options_.history, source);
}

DDSINDY_INLINE std::vector<Expression> PolynomialLibrary::poly(int degree, const std::vector<Expression>& variables) {
  if (degree < 0) return {};
  detail::check_candidate_count(std::round(detail::monomial_count(degree, detail::count(variables))), source);
  std::vector<detail::Expr> trees;
  trees.reserve(variables.size());
  for (const Expression& variable : variables) trees.push_back(detail::tree(variable));
  std::vector<Expression> terms;
  for (const detail::Expr& term : detail::monomials(degree, trees)) terms.push_back(detail::expression_of(term));
  return terms;
}

DDSINDY_INLINE std::vector<Expression> PolynomialLibrary::memory_terms(const std::vector<Expression>& columns) const {
  std::vector<Expression> terms;
  std::vector<Expression> arguments{Expression::sigma()};
  for (const Expression& column : columns) arguments.push_back(column);
  for (const Window& window : options_.more_windows) {
    std::vector<Expression> integrands = poly(options_.degree, arguments);
    for (const Function& function : options_.functions) integrands.push_back(Expression::call(function, arguments));
    const std::vector<Expression> factors = poly(options_.factor_degree, columns);
    detail::check_candidate_count(static_cast<double>(factors.size() * integrands.size()), source);
    for (const Expression& factor : factors) {
      for (const Expression& integrand : integrands) terms.push_back(factor * Expression::integral(window, integrand));
    }
  }
  for (const double delay : options_.lags) {
    for (const Expression& delayed : poly(std::max(1, options_.degree), columns))
      terms.push_back(Expression::lag(delay, delayed));
  }
  return terms;
}

#endif

}  // namespace ddsindy
