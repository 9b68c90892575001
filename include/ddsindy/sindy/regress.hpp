#pragma once

// Algorithm 1 of Breda, Tanveer and Wu. For each equation, the rule turns every candidate into a column of the library
// Θ, with one row for each training sample. The solver then finds a sparse ξ with Θ ξ ≈ x', or ≈ x in a renewal
// equation.

#include <Eigen/Core>
#include <ostream>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/candidate_terms.hpp"
#include "ddsindy/equations/model_types.hpp"
#include "ddsindy/library/errors.hpp"
#include "ddsindy/library/regression_options.hpp"
#include "ddsindy/quadrature/any_rule.hpp"
#include "ddsindy/solvers/solver.hpp"

#ifdef DDSINDY_DEFINE_SINDY
#include "ddsindy/library/collinearity.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/library/residuals.hpp"
#endif

namespace ddsindy {

/// How well one equation fits its rows.
struct EquationErrors {
  Errors residual{};     ///< Left-hand side minus right-hand side, on the data.
  int rows = 0;          ///< On the training part.
  int rows_in_gaps = 0;  ///< Left out because they would read from a long gap.
};

/// The result of the regression alone. No simulation has checked it, and noise in the data biases it.
struct RegressionFit {
  Model model{};
  std::vector<EquationErrors> equations{};  ///< In the order of the model's equations.
  std::vector<std::string> warnings{};
};

/// The equations, their errors, and the warnings.
std::ostream& operator<<(std::ostream& out, const RegressionFit& fit);

namespace detail {

RegressionFit regress_formula(const Dataset& data, const Formula& formula, const Quadrature& quadrature,
                              const SolveFunction& solve, const RegressionOptions& options);

}  // namespace detail

#ifdef DDSINDY_DEFINE_SINDY

DDSINDY_INLINE std::ostream& operator<<(std::ostream& out, const RegressionFit& fit) {
  out << fit.model << "RMSE, training / validation:\n";
  for (int e = 0; e < detail::count(fit.equations); ++e)
    out << "  " << fit.model.equations[e].state << ": " << detail::errors_text(fit.equations[e].residual) << '\n';
  for (const std::string& warning : fit.warnings) out << "warning: " << warning << '\n';
  return out;
}

namespace detail {

inline void regress_equation(const RegressionProblem& problem, int state, const SolveFunction& solve,
                             RegressionFit& fit) {
  const Statement& statement = problem.statements.equations[state];
  const std::vector<Expr> candidates = required_candidates(statement);
  const Reach reach = reach_of(candidates, problem.columns);
  const RowPlans plans(problem, state, reach, problem.training);
  plans.require_rows(1);
  const Regression regression(plans, {});
  std::vector<Eigen::MatrixXd> libraries(1);
  Eigen::MatrixXd& library = libraries[0] = regression.design(candidates)({});
  if (!all_finite(library)) throw Error(statement.place + ": " + not_finite_text(candidates, library, false));

  if (regression.size() <= count(candidates)) {
    fit.warnings.push_back("'" + statement.state + "' has only " + std::to_string(regression.size()) + " rows for " +
                           std::to_string(candidates.size()) +
                           " candidates, so many equations fit them: give more samples, or fewer candidates");
  }

  std::vector<int> kept = indices(count(candidates));
  Eigen::VectorXd coefficients = Eigen::VectorXd::Ones(1);
  if (!statement.as_written) {
    const auto has_unknowns = [](int /*term*/) { return false; };
    const std::vector<int> distinct =
        distinct_candidates(statement.state, candidates, libraries, has_unknowns, fit.warnings);
    if (!distinct.empty()) kept = distinct;
    for (int j = 0; j < count(kept); ++j) library.col(j) = library.col(kept[j]);
    library.conservativeResize(Eigen::NoChange, count(kept));
    coefficients = sparse_coefficients(solve, library, regression.target());
  }

  Equation& equation = fit.model.equations.emplace_back(Equation{statement.state, statement.kind});
  std::vector<Expr> terms;
  for (int j = 0; j < count(kept); ++j) {
    if (coefficients[j] == 0) continue;
    coefficients[count(terms)] = coefficients[j];
    equation.terms.push_back({coefficients[j], expression_of(terms.emplace_back(candidates[kept[j]]))});
  }
  coefficients.conservativeResize(count(terms));
  if (terms.empty())
    fit.warnings.push_back("the solver kept no term for '" + statement.state +
                           "': lower its threshold, or try other candidates");
  const Residuals residuals = residuals_of(problem, state, reach, [&](const Regression& all) {
    return residuals_of(all.target(), all.design(terms)({}), coefficients);
  });
  fit.equations.push_back({residuals.errors, residuals.training_rows, residuals.rows_in_gaps});
}

DDSINDY_INLINE RegressionFit regress_formula(const Dataset& data, const Formula& formula, const Quadrature& quadrature,
                                             const SolveFunction& solve, const RegressionOptions& options) {
  const Statements statements = bind_to_data(statements_of(formula), data);
  if (!statements.unknowns.empty()) {
    throw OptionError("'" + statements.unknowns[0].name +
                      "' is an unknown, which regress does not search for: make the library from its value inside "
                      "particle_swarm, or call fit");
  }
  RegressionProblem problem(data, statements, statements.columns(), quadrature, options);
  problem.prepare_runs();
  RegressionFit fit{.model = model_frame(statements, [](const Expr& e) { return e; }), .warnings = data.warnings};
  for (int state = 0; state < problem.states(); ++state) regress_equation(problem, state, solve, fit);
  return fit;
}

}  // namespace detail

#endif

}  // namespace ddsindy
