#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/optimize/least_squares.hpp"
#include "ddsindy/problem/candidates.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/core/limits.hpp"
#endif

namespace ddsindy::detail {

/// One vector for each observation.
using Series = std::vector<Eigen::VectorXd>;

/// How smooth an unknown function was fitted.
struct Smoothness {
  double weight = 0;   ///< Of its roughness, in the cost.
  double freedom = 0;  ///< Its effective degrees of freedom.
};

/// One right-hand side for each state, with their shared unknowns, and how well their simulation fits.
struct Hypothesis {
  std::vector<SparseEquation> equations{};
  Eigen::VectorXd unknowns{};
  Eigen::MatrixXd starts{};  ///< The value of each state (column) at the start of each segment (row).
  Series residuals{};        ///< None if the simulation failed.
  double score = infinity;
  std::vector<Smoothness> smoothness{};  ///< Of each unknown function, once it has been fitted.
  std::vector<StateNoise> noise{};       ///< Of each state. Empty in screening.
  double loss = infinity;                ///< -2 log likelihood plus `penalty`; in screening, only up to a constant.
  double penalty = 0;                    ///< -2 log of the priors' density, relative to their peak.

  [[nodiscard]] bool simulated() const { return !residuals.empty(); }
  [[nodiscard]] Hypothesis unsimulated() const {
    return {equations, unknowns, starts, {}, infinity, smoothness, noise};
  }

  /// The effective degrees of freedom of all unknown functions.
  [[nodiscard]] double freedom() const;

  [[nodiscard]] int term_count() const;

  /// With this right-hand side, and those of the values that it uses.
  [[nodiscard]] Hypothesis with(const SparseEquation& equation, const Eigen::VectorXd& values) const;
};

bool same_terms(const Hypothesis& a, const Hypothesis& b);

/// The numbers that a fit moves: first the coefficients, equation by equation, then some unknowns, and last
/// those of the noise.
class Variables {
 public:
  Variables(const Hypothesis& hypothesis, bool whole_too, std::vector<NoiseVariable> noise = {});

  [[nodiscard]] int size() const { return first_noise() + count(noise_); }
  [[nodiscard]] int first_noise() const { return coefficients() + count(unknowns_); }
  [[nodiscard]] const std::vector<NoiseVariable>& noise() const { return noise_; }
  [[nodiscard]] int coefficients() const { return offsets_.back(); }
  /// Where an equation's coefficients begin.
  [[nodiscard]] int offset(int equation) const { return offsets_[equation]; }
  [[nodiscard]] const std::vector<int>& unknowns() const { return unknowns_; }
  /// The per-run unknowns that a fit moves too. They are no variables: each run fits its own. Screening
  /// leaves the random effects as they are.
  [[nodiscard]] const std::vector<int>& per_run() const { return per_run_; }

  /// The place of an unknown among the variables; -1 if it is none.
  [[nodiscard]] int place_of(int u) const {
    const auto at = std::find(unknowns_.begin(), unknowns_.end(), u);
    return at == unknowns_.end() ? -1 : coefficients() + static_cast<int>(at - unknowns_.begin());
  }

  [[nodiscard]] Eigen::VectorXd read(const Hypothesis& hypothesis) const;

  void write(const Eigen::VectorXd& x, Hypothesis& hypothesis) const;

  [[nodiscard]] Bounds bounds(const Problem& problem) const;

 private:
  [[nodiscard]] int length(int equation) const { return offsets_[equation + 1] - offsets_[equation]; }

  std::vector<int> unknowns_;
  std::vector<int> per_run_;
  std::vector<NoiseVariable> noise_;
  std::vector<int> offsets_{0};
};

/// The names that a model keeps of its unknowns, by their index.
using UnknownNames = std::map<int, std::string>;

/// The expression as a model has it, with values for all unknowns but the per-run ones and the `named`.
Expr settled(const Problem& problem, Expr e, const Eigen::VectorXd& unknowns, const UnknownNames& named = {});

/// Of first order, with the helpers last.
Model model_of(const Problem& problem, const Hypothesis& hypothesis, const UnknownNames& named = {});

/// Makes the whole unknowns whole. `refit` fits everything else from the given values, which it updates, and returns
/// the cost. Each unknown walks from its nearest whole value while that helps. `refit` sees the result last.
void make_whole(const Problem& problem, const std::vector<int>& used, Eigen::VectorXd& unknowns,
                FunctionRef<double(Eigen::VectorXd&)> refit);

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double Hypothesis::freedom() const {
  double sum = 0;
  for (const Smoothness& own : smoothness) sum += own.freedom;
  return sum;
}

DDSINDY_INLINE int Hypothesis::term_count() const {
  int size = 0;
  for (const SparseEquation& equation : equations) size += equation.size();
  return size;
}

DDSINDY_INLINE Hypothesis Hypothesis::with(const SparseEquation& equation, const Eigen::VectorXd& values) const {
  Hypothesis changed = unsimulated();
  changed.equations[equation.state()] = equation;
  changed.equations[equation.state()].implausible = false;
  for (const int u : equation.used_unknowns()) changed.unknowns[u] = values[u];
  return changed;
}

DDSINDY_INLINE bool same_terms(const Hypothesis& a, const Hypothesis& b) {
  return std::equal(a.equations.begin(), a.equations.end(), b.equations.begin(),
                    [](const SparseEquation& p, const SparseEquation& q) {
                      return std::equal(
                          p.support.begin(), p.support.end(), q.support.begin(), q.support.end(),
                          [&](int i, int j) { return same(p.candidates->terms[i], q.candidates->terms[j]); });
                    });
}

DDSINDY_INLINE Variables::Variables(const Hypothesis& hypothesis, bool whole_too, std::vector<NoiseVariable> noise)
    : noise_(std::move(noise)) {
  const Problem& problem = *hypothesis.equations[0].candidates->problem;
  for (const int u : free_unknowns(hypothesis.equations, whole_too))
    (problem.unknowns()[u].per_run ? per_run_ : unknowns_).push_back(u);
  if (!problem.random.empty() && !hypothesis.noise.empty()) per_run_ = problem.per_run;
  for (const SparseEquation& equation : hypothesis.equations)
    offsets_.push_back(offsets_.back() + (equation.candidates->as_written ? 0 : equation.size()));
}

DDSINDY_INLINE Eigen::VectorXd Variables::read(const Hypothesis& hypothesis) const {
  Eigen::VectorXd x(size());
  for (int e = 0; e < count(hypothesis.equations); ++e)
    x.segment(offsets_[e], length(e)) = hypothesis.equations[e].coefficients.head(length(e));
  for (int k = 0; k < count(unknowns_); ++k) x[coefficients() + k] = hypothesis.unknowns[unknowns_[k]];
  for (int k = 0; k < count(noise_); ++k) x[first_noise() + k] = noise_[k].read(hypothesis.noise);
  return x;
}

DDSINDY_INLINE void Variables::write(const Eigen::VectorXd& x, Hypothesis& hypothesis) const {
  for (int e = 0; e < count(hypothesis.equations); ++e)
    hypothesis.equations[e].coefficients.head(length(e)) = x.segment(offsets_[e], length(e));
  for (int k = 0; k < count(unknowns_); ++k) hypothesis.unknowns[unknowns_[k]] = x[coefficients() + k];
  for (int k = 0; k < count(noise_); ++k) noise_[k].write(x[first_noise() + k], hypothesis.noise);
}

DDSINDY_INLINE Bounds Variables::bounds(const Problem& problem) const {
  Bounds limits{Eigen::VectorXd::Constant(size(), -infinity), Eigen::VectorXd::Constant(size(), infinity)};
  for (int k = 0; k < count(unknowns_); ++k) {
    limits.lower[coefficients() + k] = problem.unknowns()[unknowns_[k]].lower;
    limits.upper[coefficients() + k] = problem.unknowns()[unknowns_[k]].upper;
    constexpr double decades = 1e3;
    if (const int j = coefficients() + k; limits.lower[j] > 0 && limits.upper[j] > decades * limits.lower[j] &&
                                          problem.function_of(unknowns_[k]) == nullptr)
      limits.logarithmic.push_back(j);
  }
  for (int k = 0; k < count(noise_); ++k) {
    limits.lower[first_noise() + k] = noise_[k].lower;
    limits.upper[first_noise() + k] = noise_[k].upper;
  }
  return limits;
}

DDSINDY_INLINE Expr settled(const Problem& problem, Expr e, const Eigen::VectorXd& unknowns,
                            const UnknownNames& named) {
  // A saved model that is fitted again has a coefficient of 1 before each right-hand side.
  e = rewrite(e, [](const Expr& node) {
    return node->op == Op::multiply && is_number(node->args[0], 1) ? node->args[1] : node;
  });
  if (problem.per_run.empty() && named.empty()) return with_values(e, unknowns);
  return with_folded_signs(rewrite(e, [&](const Expr& node) {
    if (node->op == Op::parameter && named.contains(node->index)) return parameter(0, named.at(node->index));
    if (node->op == Op::parameter)
      return problem.unknowns()[node->index].per_run ? parameter(0, node->name) : number(unknowns[node->index]);
    return node->op == Op::negate ? negated(node->args[0]) : node;
  }));
}

DDSINDY_INLINE Model model_of(const Problem& problem, const Hypothesis& hypothesis, const UnknownNames& named) {
  const auto filled = [&](const Expr& e) {
    return settled(problem, problem.as_written(e), hypothesis.unknowns, named);
  };
  Model model = model_frame(problem.statements, filled);
  for (const SparseEquation& side : hypothesis.equations) {
    Equation equation{problem.columns[side.state()], problem.statements.equations[side.state()].kind};
    for (const Expr& term : side.candidates->fixed) equation.terms.push_back({1, expression_of(filled(term))});
    const std::vector<Expr> terms = side.candidates->terms_at(side.support, hypothesis.unknowns);
    for (int k = 0; k < count(terms); ++k)
      equation.terms.push_back({side.coefficients[k], expression_of(filled(terms[k]))});
    model.equations.push_back(std::move(equation));
  }
  for (const Helpers::Helper& helper : problem.helpers())
    model.equations.push_back({helper.name,
                               EquationKind::renewal,
                               {{1, expression_of(settled(problem, helper.written, hypothesis.unknowns, named))}}});
  for (int run = 0; run < count(problem.data.runs) && !problem.per_run.empty(); ++run) {
    RunValues& own = model.runs.emplace_back(RunValues{saved_run_name(problem.data.runs[run].name, run)});
    for (const int u : problem.per_run)
      own.values[problem.unknowns()[u].name] = hypothesis.unknowns[problem.slot(u, run)];
  }
  return model;
}

DDSINDY_INLINE void make_whole(const Problem& problem, const std::vector<int>& used, Eigen::VectorXd& unknowns,
                               FunctionRef<double(Eigen::VectorXd&)> refit) {
  std::vector<int> whole;
  for (const int u : used) {
    if (problem.unknowns()[u].whole) whole.push_back(u);
  }
  if (whole.empty()) return;
  for (const int u : whole) unknowns[u] = std::round(unknowns[u]);
  double best = refit(unknowns);
  for (const int u : whole) {
    for (const double direction : {-1.0, 1.0}) {
      for (Eigen::VectorXd trial = unknowns;; unknowns = trial) {
        trial[u] += direction;
        if (trial[u] < problem.unknowns()[u].lower || trial[u] > problem.unknowns()[u].upper) break;
        const double cost = refit(trial);
        if (!(cost < best)) break;
        best = cost;
      }
    }
  }
  refit(unknowns);
}

#endif

}  // namespace ddsindy::detail
