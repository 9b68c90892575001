#pragma once

#include <Eigen/Core>
#include <map>
#include <string>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/candidate_terms.hpp"
#include "ddsindy/equations/model_types.hpp"
#include "ddsindy/problem/options.hpp"
#include "ddsindy/quadrature/any_rule.hpp"

#ifdef DDSINDY_DEFINE_SINDY
#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/library/regression.hpp"
#endif

namespace ddsindy {

struct LibraryMatrixOptions {
  std::string state{};                       ///< Whose equation; by default the first.
  std::map<std::string, double> unknowns{};  ///< A value for each unknown in its candidates.
  FitOptions fit{};                          ///< Its train, target, derivative and interpolation apply.
};

/// The regression of one equation: `target` is about `matrix` times the coefficients. The runs follow each other.
struct LibraryMatrix {
  std::vector<Expression> terms{};  ///< One for each column.
  std::vector<double> times{};      ///< One for each row.
  Eigen::MatrixXd matrix{};
  Eigen::VectorXd target{};
};

namespace detail {

LibraryMatrix assemble_library(const Dataset& data, const Formula& formula, const Quadrature& quadrature,
                               const LibraryMatrixOptions& options);

}  // namespace detail

/// The paper's library: every candidate of one equation at every training row, with its integrals taken by the rule.
template <QuadratureRule Rule>
LibraryMatrix library_matrix(const Dataset& data, const Formula& formula, const Rule& rule,
                             const LibraryMatrixOptions& options = {}) {
  return detail::assemble_library(data, formula, detail::quadrature_of(rule), options);
}

#ifdef DDSINDY_DEFINE_SINDY

namespace detail {

DDSINDY_INLINE LibraryMatrix assemble_library(const Dataset& data, const Formula& formula, const Quadrature& quadrature,
                                              const LibraryMatrixOptions& options) {
  const Statements statements = bind_to_data(statements_of(formula), data);
  RegressionProblem problem(data, statements, statements.columns(), quadrature, regression_options(options.fit),
                            options.fit.noise);
  validate(options.fit);
  problem.prepare_runs();
  const int state = options.state.empty() ? 0 : BoundTape::position(problem.columns, options.state);
  if (state >= problem.states()) throw OptionError("'" + options.state + "' has no equation in the formula");
  const std::vector<Expr> terms = candidates_of(statements.equations[state]);
  Eigen::VectorXd values = Eigen::VectorXd::Zero(count(statements.unknowns));
  for (const int u : parameters_of(terms)) {
    const Unknown& unknown = statements.unknowns[u];
    values[u] = options.unknowns.contains(unknown.name) ? options.unknowns.at(unknown.name) : not_a_number;
    if (!(values[u] >= unknown.lower && values[u] <= unknown.upper))
      throw OptionError("the library needs a value of '" + unknown.name + "' within its range: put one in unknowns");
  }
  const RowPlans plans(problem, state, reach_of(terms, problem.columns, statements.unknowns), problem.training);
  plans.require_rows(0);
  const Regression regression(plans, {});
  LibraryMatrix result{.matrix = regression.design(terms)(values), .target = regression.target()};
  for (const Expr& term : terms) result.terms.push_back(expression_of(with_values(term, values)));
  for (int run = 0; run < count(data.runs); ++run) {
    for (const double time : regression.times(run)) result.times.push_back(problem.training[run].time_of(time));
  }
  return result;
}

}  // namespace detail

#endif

}  // namespace ddsindy
