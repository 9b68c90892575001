#pragma once

// A prior is one more squared residual in -2 log likelihood.

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "ddsindy/equations/derivatives.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/problem/hypothesis.hpp"

namespace ddsindy::detail {

/// -2 log density is residual² up to a constant. The residual falls by `slope` as the value grows.
struct PriorRow {
  /// A lognormal density has the factor 1/value, which moves its peak to log(median) - spread².
  PriorRow(const Prior& prior, double value)
      : residual(prior.kind == PriorKind::normal ? (prior.centre - value) / prior.spread
                                                 : std::log(prior.centre / value) / prior.spread - prior.spread),
        slope(1 / (prior.spread * (prior.kind == PriorKind::normal ? 1 : value))) {}

  double residual;
  double slope;
};

/// A prior on a function of the unknowns that all runs share.
struct Penalty {
  Expr quantity{};
  Prior prior{};
};

/// The penalties of a hypothesis, as rows of a least-squares problem in its variables. One that none of them moves has
/// a row of zeros, so that an unknown which the terms do not use costs nothing.
struct PenaltyRows {
  PenaltyRows(const std::vector<Penalty>& penalties, const Variables& variables, const Hypothesis& hypothesis)
      : jacobian(Eigen::MatrixXd::Zero(count(penalties), variables.size())),
        residuals(Eigen::VectorXd::Zero(count(penalties))) {
    for (int k = 0; k < count(penalties); ++k) {
      const Expr& quantity = penalties[k].quantity;
      const PriorRow row(penalties[k].prior, value_of(quantity, hypothesis.unknowns));
      for (const int u : parameters_of({quantity})) {
        if (variables.place_of(u) < 0) continue;
        jacobian(k, variables.place_of(u)) = row.slope * slope_of(quantity, hypothesis.unknowns, u);
        residuals[k] = row.residual;
      }
    }
  }

  Eigen::MatrixXd jacobian;
  Eigen::VectorXd residuals;
};

/// The sum of those squares, and of the priors' on each run's own unknowns unless those are integrated out.
inline double penalty_of(const std::vector<Penalty>& penalties, const Hypothesis& hypothesis, bool integrated) {
  const Problem& problem = *hypothesis.equations[0].candidates->problem;
  if (penalties.empty() && problem.statements.priors.empty()) return 0;
  const Variables variables(hypothesis, true);
  double sum = PenaltyRows(penalties, variables, hypothesis).residuals.squaredNorm();
  for (const int u : variables.per_run()) {
    for (int run = 0; run < count(problem.training) && !integrated && problem.prior_of(u) != nullptr; ++run)
      sum += square(PriorRow(*problem.prior_of(u), hypothesis.unknowns[problem.slot(u, run)]).residual);
  }
  return sum;
}

}  // namespace ddsindy::detail
