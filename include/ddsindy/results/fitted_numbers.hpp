#pragma once

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include <vector>

#include <Eigen/Core>

#include "ddsindy/core/decimal.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/optimize/matrix_algebra.hpp"
#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/solvers/linear_fit.hpp"

namespace ddsindy::detail {

/// So that a saved model holds no more digits than mean anything.
inline double with_few_digits(double value) {
  constexpr int digits = 7;  // Errors that are correlated to 1 - 1e-10 still keep their narrow direction.
  const std::string text = number_text(value, digits);
  read_decimal(text.data(), text.data() + text.size(), value);
  return value + 0.0;
}

/// The numbers of the model that a fit moves: the variables, the per-run values, and the starts that follow from them.
inline std::vector<FittedNumber> movable_numbers(const Hypothesis& hypothesis, const Variables& variables,
                                                 const Model& model, bool per_run) {
  const Problem& problem = *hypothesis.equations[0].candidates->problem;
  const Eigen::VectorXd values = variables.read(hypothesis).head(variables.first_noise());
  const Bounds bounds = variables.bounds(problem);
  std::vector<FittedNumber> all;
  all.reserve(values.size());
  for (int k = 0; k < count(values); ++k) all.push_back({values[k], bounds.lower[k], bounds.upper[k]});
  for (const int u : variables.per_run()) {
    const Unknown range = problem.effect_of(u) < 0 ? problem.unknowns()[u] : Unknown{{}, -infinity, infinity};
    for (int run = 0; run < count(problem.training) && per_run; ++run)
      all.push_back({hypothesis.unknowns[problem.slot(u, run)], range.lower, range.upper});
  }
  if (const Expr& time = problem.statements.unknown_start_time; time && time->op != Op::parameter && model.start_time)
    all.push_back({value_of(time, hypothesis.unknowns)});
  for (int s = 0; s < problem.states(); ++s) {
    if (!model.start.contains(problem.columns[s])) continue;
    const auto stated = problem.statements.start.find(problem.columns[s]);
    if (stated == problem.statements.start.end()) {
      all.push_back({hypothesis.starts(0, s)});
    } else if (stated->second->op != Op::parameter && depends(stated->second, uses::parameter)) {
      all.push_back({value_of(stated->second, hypothesis.unknowns)});
    }
  }
  return all;
}

/// The uncertainty of the model's numbers. Each of `shifted` lies `share` of a standard error from the winner, along
/// one independent direction.
inline std::vector<FittedNumber> fitted_numbers(const Hypothesis& winner, const Variables& variables,
                                                const Model& model, const std::vector<Hypothesis>& shifted,
                                                double share) {
  constexpr int most_errors = 60'000;  // Their text then fits within limits::formula_bytes.
  // Of very many runs, their own values count as exact.
  const bool per_run = count(shifted) * count(movable_numbers(winner, variables, model, true)) <= most_errors / 4;
  const std::vector<FittedNumber> all = movable_numbers(winner, variables, model, per_run);
  Eigen::MatrixXd errors(count(shifted), count(all));
  for (int k = 0; k < count(shifted); ++k) {
    const std::vector<FittedNumber> moved = movable_numbers(shifted[k], variables, model, per_run);
    for (int j = 0; j < count(all); ++j) errors(k, j) = (moved[j].value - all[j].value) / share;
  }
  if (errors.size() == 0 || errors.size() > most_errors || !errors.allFinite()) return {};
  // A number on its bound, or one so round that the formula may hold its like, stays fixed. The others move as they
  // would then.
  std::vector<int> held;
  std::vector<int> free;
  for (int j = 0; j < count(all); ++j) {
    const double value = all[j].value;
    const auto twin = [&](int other) { return std::abs(all[other].value) == std::abs(value); };
    if (std::any_of(free.begin(), free.end(), twin) || errors.col(j).isZero(0)) continue;
    (value <= all[j].lower || value >= all[j].upper || value == with_few_digits(value) ? held : free).push_back(j);
  }
  if (free.empty()) return {};
  Eigen::MatrixXd kept = errors(Eigen::indexing::all, free);
  const Eigen::MatrixXd fixed = errors(Eigen::indexing::all, held);
  for (int j = 0; j < count(free) && !held.empty(); ++j) kept.col(j) -= fixed * least_squares(fixed, kept.col(j));
  const Eigen::MatrixXd triangle = triangular_factor(kept);
  std::vector<FittedNumber> numbers;
  for (int j = 0; j < count(free); ++j) {
    FittedNumber& own = numbers.emplace_back(all[free[j]]);
    for (int k = 0; k <= j && k < kept.rows(); ++k) own.errors.push_back(with_few_digits(triangle(k, j)));
  }
  return numbers;
}

/// The model again, with its unknowns by name. Those that `fitted` lacks count as exact.
inline Model with_named_unknowns(const Hypothesis& winner, const UnknownNames& names, const Model& plain) {
  const Problem& problem = *winner.equations[0].candidates->problem;
  Model model = with_form(plain, form_of(model_of(problem, winner, names)));
  for (const auto& [u, name] : names) {
    const double value = winner.unknowns[u];
    auto own = std::find_if(model.fitted.begin(), model.fitted.end(),
                            [&](const FittedNumber& one) { return one.name.empty() && one.value == value; });
    if (own == model.fitted.end())
      own = model.fitted.insert(own, {value, problem.unknowns()[u].lower, problem.unknowns()[u].upper});
    own->name = name;
    if (const Prior* prior = problem.prior_of(u)) model.priors.emplace(name, *prior);
  }
  return with_parametric_form(std::move(model));
}

}  // namespace ddsindy::detail
