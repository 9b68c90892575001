#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/spline.hpp"
#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/simulate/system.hpp"

namespace ddsindy::detail {

/// The right-hand sides of a hypothesis, compiled with its coefficients as further parameters.
class CompiledModel {
 public:
  CompiledModel(const Problem& problem, const Hypothesis& hypothesis)
      : system_(sides(hypothesis), kinds(problem), problem.columns, problem.statements.jumps) {}

  /// Only the states with no samples follow their equations. Each of the others reads a copy of its track, and those
  /// copies come after all columns, in the order of the states.
  [[nodiscard]] static CompiledModel driven_by_data(const Problem& problem, const Hypothesis& hypothesis);

  [[nodiscard]] const System& system() const { return system_; }

  [[nodiscard]] static Eigen::VectorXd parameters(const Hypothesis& hypothesis, int run);

  /// The place among those of a coefficient of an equation.
  [[nodiscard]] static int coefficient(const Hypothesis& hypothesis, int state, int term);

 private:
  explicit CompiledModel(System system) : system_(std::move(system)) {}

  static int first_coefficient(const Hypothesis& hypothesis) {
    return std::min(count(hypothesis.unknowns), count(hypothesis.equations[0].candidates->problem->unknowns()));
  }

  static std::vector<Expr> sides(const Hypothesis& hypothesis);

  static std::vector<EquationKind> kinds(const Problem& problem);

  System system_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE CompiledModel CompiledModel::driven_by_data(const Problem& problem, const Hypothesis& hypothesis) {
  std::vector<Expr> right_sides = sides(hypothesis);
  std::vector<EquationKind> own_kinds = kinds(problem);
  std::vector<std::string> columns = problem.columns;
  for (int s = 0; s < problem.states(); ++s) {
    columns.push_back('\n' + columns[s]);
    if (problem.training[0].tracks[s].size() == 0) continue;
    right_sides[s] = column(columns.back());
    own_kinds[s] = EquationKind::renewal;
  }
  return CompiledModel({right_sides, std::move(own_kinds), columns});
}

DDSINDY_INLINE Eigen::VectorXd CompiledModel::parameters(const Hypothesis& hypothesis, int run) {
  const Problem& problem = *hypothesis.equations[0].candidates->problem;
  Eigen::Index next = first_coefficient(hypothesis);
  Eigen::VectorXd all(next + hypothesis.term_count());
  all.head(next) = hypothesis.unknowns.head(next);
  for (const int u : problem.per_run) all[u] = hypothesis.unknowns[problem.slot(u, run)];
  for (const SparseEquation& equation : hypothesis.equations) {
    all.segment(next, equation.size()) = equation.coefficients;
    next += equation.size();
  }
  return all;
}

DDSINDY_INLINE int CompiledModel::coefficient(const Hypothesis& hypothesis, int state, int term) {
  for (int s = 0; s < state; ++s) term += hypothesis.equations[s].size();
  return first_coefficient(hypothesis) + term;
}

DDSINDY_INLINE std::vector<Expr> CompiledModel::sides(const Hypothesis& hypothesis) {
  std::vector<Expr> all;
  int next = first_coefficient(hypothesis);
  for (const SparseEquation& equation : hypothesis.equations) {
    std::vector<Expr> terms = equation.candidates->terms_at(equation.support, hypothesis.unknowns);
    for (Expr& term : terms) term = times(parameter(next++), term);
    terms.insert(terms.end(), equation.candidates->fixed.begin(), equation.candidates->fixed.end());
    all.push_back(sum_of(terms));
  }
  return all;
}

DDSINDY_INLINE std::vector<EquationKind> CompiledModel::kinds(const Problem& problem) {
  std::vector<EquationKind> all;
  for (const Statement& equation : problem.statements.equations) all.push_back(equation.kind);
  return all;
}

#endif

}  // namespace ddsindy::detail
