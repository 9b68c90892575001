#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/kernel.hpp"
#include "ddsindy/problem/hypothesis.hpp"
#include "ddsindy/problem/score.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

/// The unknowns that place one end of a window, with that end's value: 1 is the old end, and 2 the young one.
inline std::vector<std::pair<int, double>> window_ends(const Hypothesis& winner, int end) {
  std::vector<std::pair<int, double>> all;
  for (const SparseEquation& equation : winner.equations) {
    visit(sum_of(equation.all_terms()), [&](const Expr& node) {
      if (node->op != Op::integral || depends(node->args[end], uses::varying)) return;
      for (const int u : parameters_of({node->args[end]}))
        all.emplace_back(u, value_of(node->args[end], winner.unknowns));
    });
  }
  return all;
}

inline bool is_inside(const Unknown& unknown, double value) {
  constexpr double touching = 1e-5;  // Of the range.
  return unknown.lower < unknown.upper && std::abs(position_of(unknown, value) - 0.5) < 0.5 - touching;
}

/// A window that ends at the present can go no further.
inline void warn_of_bound(const Hypothesis& winner, int u, const std::string& name,
                          std::vector<std::string>& warnings) {
  const Unknown& unknown = winner.equations[0].candidates->problem->unknowns()[u];
  const double value = winner.unknowns[u];
  const double position = position_of(unknown, value);
  if (unknown.lower == unknown.upper || is_inside(unknown, value)) return;
  for (const auto& [other, end] : window_ends(winner, 2)) {
    if (other == u && end > -1e-4 * (unknown.upper - unknown.lower)) return;
  }
  warnings.push_back(name + " = " + number_text(value, 6) + " lies on its " + (position < 0.5 ? "lower" : "upper") +
                     " bound: widen the range");
}

/// Only the likelihood knows of censoring. Whatever reads the samples as a curve takes a limit for the value.
inline void warn_of_limits_as_values(const Problem& problem, const Reach& reach, bool refined,
                                     std::vector<std::string>& warnings) {
  for (int c = 0; c < count(problem.columns); ++c) {
    const bool state = c < problem.states();
    const auto misread = [&](int run) {
      const Signal* signal = problem.data.runs[run].find(problem.columns[c]);
      const Track& track = problem.training[run].tracks[c];
      if (signal == nullptr || signal->sample_censoring().empty()) return false;
      return !refined || !state ||
             (reach.columns[c].oldest > 0 && (track.map || problem.conditional || !track.history));
    };
    const std::vector<int> runs = indices(count(problem.training));
    if (std::none_of(runs.begin(), runs.end(), misread)) continue;
    warnings.push_back("the censored samples of '" + problem.columns[c] + "' count as their limits " +
                       (!state    ? "because it is an input: give their likeliest values, or an equation"
                        : refined ? "where they are read as its past: give a history, and for a map a process noise"
                                  : "in the regression: turn refinement on"));
  }
}

/// "the run a", or "the runs a, b, c and 2 more".
inline std::string runs_text(std::vector<std::string> names) {
  constexpr int most_named = 3;
  const int more = count(names) - most_named;
  if (more > 0) names.resize(most_named);
  return (names.size() == 1 ? "the run " : "the runs ") + join(names, ", ") +
         (more > 0 ? " and " + std::to_string(more) + " more" : "");
}

/// Warns if a kernel that decays has over 1 % of its mass beyond the old end of its window. An end that the data
/// have placed is part of the model.
inline void warn_of_cut_kernels(const Model& model, const Hypothesis& winner, std::vector<std::string>& warnings) {
  const Problem& problem = *winner.equations[0].candidates->problem;
  std::vector<double> fitted;
  for (const auto& [u, end] : window_ends(winner, 1)) {
    if (is_inside(problem.unknowns()[u], winner.unknowns[u])) fitted.push_back(end);
  }
  for (const Equation& equation : model.equations) {
    std::vector<Expr> terms;
    for (const Term& term : equation.terms) terms.push_back(tree(term.expression));
    for (const Program::Group& group : Program(terms, problem.columns).groups) {
      const double oldest = value_of(group.lower);
      if (std::any_of(fitted.begin(), fitted.end(), [&](double end) { return std::abs(end - oldest) < 1e-9 * -end; }))
        continue;
      for (const Expr& weight : group.weight_terms) {
        // A user's callable may not be defined beyond its window.
        if (depends(weight, uses::callable)) continue;
        const auto mass = [&](const Expr& lower, const Expr& upper) {
          const Program::Group part{.lower = lower, .upper = upper, .weights = BoundTape({weight}, {})};
          const Kernel kernel(part, {}, 1e-3);
          return kernel.valid() ? kernel.mass(0) : not_a_number;
        };
        const double beyond = mass(number(8 * oldest), group.lower);
        const double share = beyond / (beyond + mass(group.lower, group.upper));
        if (!(share > 0.01 && mass(number(16 * oldest), number(8 * oldest)) < 0.2 * beyond)) continue;
        add_once(warnings, "the kernel " + expression_text(weight, 4) + " is cut off at " + number_text(oldest, 6) +
                               " before it has decayed, and loses " + number_text(100 * share, 2) +
                               " % of its weight: lengthen the window");
      }
    }
  }
}

/// Says where a simpler reading of a kernel is as good: a whole shape, or a lag for a gamma kernel.
inline void add_kernel_notes(const Hypothesis& winner, Fit& fit) {
  std::vector<Expr> terms;
  for (const SparseEquation& equation : winner.equations) terms.push_back(sum_of(equation.terms()));
  const std::vector<int> shown = parameters_of(terms);
  for (int k = 0; k < count(fit.unknowns); ++k) {
    const Estimate& estimate = fit.unknowns[k];
    const double error = std::max(estimate.standard_error.value_or(0), 1e-4 * estimate.value);
    const double whole = std::round(estimate.value);
    if (role_of(shown[k], terms) != Role::gamma_shape || error > 0.25 || std::abs(estimate.value - whole) > 2 * error)
      continue;
    fit.notes.push_back(estimate.name + " = " + number_text(estimate.value, 6) + " is the whole number " +
                        number_text(whole) + " within its error: the memory may be a chain of so many equal stages");
  }
}

}  // namespace ddsindy::detail
