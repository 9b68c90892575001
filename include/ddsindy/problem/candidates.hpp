#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <functional>
#include <utility>
#include <vector>

#include "ddsindy/equations/program.hpp"
#include "ddsindy/problem/problem.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/library/kernel.hpp"
#endif

namespace ddsindy::detail {

/// Indices into a list of candidates, ascending.
using Support = std::vector<int>;

/// The support without the term `out` and with the term `in`. Either may be -1.
Support exchanged(Support support, int out, int in);

/// A term that is not there is 0.
std::vector<Expr> pick(const std::vector<Expr>& from, const Support& support);

/// Candidates that a user's callable made for some values of the unknowns.
struct Variant {
  std::vector<Expr> terms{};
  GlobalRule rule{};
};

/// The terms among which one equation chooses.
struct Candidates {
  const Problem* problem = nullptr;
  int state = 0;
  std::vector<Expr> terms{};
  Reach reach{};
  bool as_written = false;  ///< One term, whose coefficient is 1.

  int max_terms = unlimited;
  /// If set, the terms are whatever this makes of the unknowns, and `terms` is only an example of them.
  std::function<Variant(const Eigen::VectorXd&)> vary{};
  bool regressed = false;     ///< This is part of a Pool.
  std::vector<Expr> fixed{};  ///< Always there beside the chosen terms, with the coefficient 1.
  /// The constant is free of charge, or else the datum of a level would choose the terms.
  bool needs_constant = false;
  /// In discovery, what the grammar charges for each term. Empty for a formula, whose candidates are all as likely.
  std::vector<double> prices{};

  [[nodiscard]] Support everything() const { return indices(count(terms)); }

  [[nodiscard]] std::vector<Expr> terms_at(const Support& support, const Eigen::VectorXd& unknowns) const {
    return pick(vary ? vary(unknowns).terms : terms, support);
  }

  /// The unknowns that these terms depend on.
  [[nodiscard]] std::vector<int> unknowns_of(const Support& support) const;
};

/// The candidates that an equation states.
Candidates stated_candidates(const Problem& problem, int state);

/// One right-hand side: some of the candidates, with their coefficients.
struct SparseEquation {
  const Candidates* candidates = nullptr;
  Support support{};
  Eigen::VectorXd coefficients{};
  int delay_class = 0;       ///< See delay_class_of.
  bool implausible = false;  ///< See breaks_positivity.

  [[nodiscard]] int size() const { return count(support); }
  [[nodiscard]] int state() const { return candidates->state; }
  [[nodiscard]] std::vector<Expr> terms() const { return pick(candidates->terms, support); }
  /// With the fixed ones.
  [[nodiscard]] std::vector<Expr> all_terms() const;
  [[nodiscard]] std::vector<int> used_unknowns() const { return candidates->unknowns_of(support); }
};

/// The longest of the mean delays that depend on unknowns; 0 if there is none.
double unknown_delay_of(const Program& program, const Eigen::VectorXd& unknowns);

/// The order of magnitude of that delay: 0 near `oldest`, and 1 more for each factor by which it is shorter.
int delay_class_of(const Program& program, const Eigen::VectorXd& unknowns, double oldest);

void classify_delay(SparseEquation& equation, const Eigen::VectorXd& unknowns);

// Distances between values of the unknowns, as shares of their ranges.
inline constexpr double same_point = 0.02;  ///< Closer ones are one estimate, within what a brief fit leaves open.
inline constexpr double same_basin = 0.1;   ///< Closer ones lead to the same optimum.

/// The largest difference between two values of the unknowns in `used`, as a share of each range.
double distance_between(const Problem& problem, const std::vector<int>& used, const Eigen::VectorXd& a,
                        const Eigen::VectorXd& b);

/// The unknowns that least squares may move. A whole one moves as if it were real, where the terms allow that.
template <std::derived_from<SparseEquation> Side>
std::vector<int> free_unknowns(const std::vector<Side>& equations, bool whole_too) {
  std::vector<int> free;
  for (const SparseEquation& equation : equations) {
    std::vector<int> used = equation.used_unknowns();
    // Only a simulation sees the starts, histories and jumps.
    const std::vector<int>& conditions = equation.candidates->problem->condition_unknowns;
    if (std::same_as<Side, SparseEquation>) used.insert(used.end(), conditions.begin(), conditions.end());
    for (const int u : used) {
      const bool whole = equation.candidates->problem->unknowns()[u].whole;
      if (!whole || (whole_too && !equation.candidates->vary)) free = exchanged(std::move(free), u, u);
    }
  }
  return free;
}

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE Support exchanged(Support support, int out, int in) {
  std::erase(support, out);
  if (in >= 0) support.insert(std::lower_bound(support.begin(), support.end(), in), in);
  return support;
}

DDSINDY_INLINE std::vector<Expr> pick(const std::vector<Expr>& from, const Support& support) {
  std::vector<Expr> picked;
  picked.reserve(support.size());
  for (const int j : support) picked.push_back(j < count(from) ? from[j] : number(0));
  return picked;
}

DDSINDY_INLINE std::vector<int> Candidates::unknowns_of(const Support& support) const {
  std::vector<Expr> all = pick(terms, support);
  all.insert(all.end(), fixed.begin(), fixed.end());
  return problem->movable(vary ? indices(count(problem->unknowns())) : parameters_of(all));
}

DDSINDY_INLINE Candidates stated_candidates(const Problem& problem, int state) {
  const Statement& equation = problem.statements.equations[state];
  Candidates own{.problem = &problem,
                 .state = state,
                 .terms = required_candidates(equation),
                 .as_written = equation.as_written,
                 .fixed = equation.fixed};
  own.reach = reach_of(own.terms, problem.columns, problem.unknowns());
  own.reach.include(reach_of(own.fixed, problem.columns, problem.unknowns()));
  own.reach.include(reach_of(problem.statements.event_parts(), problem.columns));
  return own;
}

DDSINDY_INLINE std::vector<Expr> SparseEquation::all_terms() const {
  std::vector<Expr> all = candidates->fixed;
  for (const int j : support) all.push_back(candidates->terms[j]);
  return all;
}

DDSINDY_INLINE double unknown_delay_of(const Program& program, const Eigen::VectorXd& unknowns) {
  constexpr double negligible = 1e-3;  // Of a kernel's weight, for so rough a mean.
  double age = 0;
  for (const Program::Lag& lag : program.lags) {
    if (depends(lag.delay, uses::parameter)) age = std::max(age, value_of(lag.delay, unknowns));
  }
  for (const Program::Group& group : program.groups) {
    if (group.parameters.empty()) continue;
    Kernel kernel(group, unknowns, negligible);
    if (kernel.valid()) age = std::max(age, kernel.mean_age(0));
  }
  return age;
}

DDSINDY_INLINE int delay_class_of(const Program& program, const Eigen::VectorXd& unknowns, double oldest) {
  constexpr double class_ratio = 2.2;  // A little over an octave, so that a delay and its double differ in class.
  const double age = unknown_delay_of(program, unknowns);
  return age > 0 ? static_cast<int>(std::floor(std::log(std::max(1.0, oldest / age)) / std::log(class_ratio))) : 0;
}

DDSINDY_INLINE void classify_delay(SparseEquation& equation, const Eigen::VectorXd& unknowns) {
  const Candidates& candidates = *equation.candidates;
  if (candidates.vary || equation.used_unknowns().empty()) return;
  const Program program(equation.terms(), candidates.problem->columns);
  equation.delay_class = delay_class_of(program, unknowns, candidates.reach.oldest());
}

DDSINDY_INLINE double distance_between(const Problem& problem, const std::vector<int>& used, const Eigen::VectorXd& a,
                                       const Eigen::VectorXd& b) {
  double most = 0;
  for (const int u : used)
    most =
        std::max(most, std::abs(position_of(problem.unknowns()[u], a[u]) - position_of(problem.unknowns()[u], b[u])));
  return most;
}

#endif

}  // namespace ddsindy::detail
