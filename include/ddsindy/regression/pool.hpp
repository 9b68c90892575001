#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/regression/regression.hpp"

namespace ddsindy::detail {

/// Indices into a pool's terms, ascending.
using Support = std::vector<int>;

/// Candidates that a user's callable made for some values of the unknowns.
struct Variant {
  std::vector<Expr> terms{};
  GlobalRule rule{};
};

/// The candidates of one equation, with its regressions.
struct Pool {
  int state = 0;
  std::vector<Expr> terms{};
  bool as_written = false;            ///< One term, whose coefficient is 1.
  const Regression* quick = nullptr;  ///< Few rows and nodes, for exploring.
  const Regression* exact = nullptr;  ///< For polishing and choosing.
  double rivals = 1;                  ///< Among how many pools this one competes.
  int max_terms = 1 << 30;
  /// If set, the terms are whatever this makes of the unknowns, and `terms` is only an example of them.
  std::function<Variant(const Eigen::VectorXd&)> vary{};
  std::vector<std::pair<int, double>> held{};  ///< Unknowns that the search leaves at these values.
  bool frozen = false;                         ///< The polish leaves them there too, and only simulation moves them.

  [[nodiscard]] const Study& study() const { return exact->study(); }

  /// Whether the term is the state's own present value.
  [[nodiscard]] bool is_state(int term) const {
    return terms[term]->op == Op::column && terms[term]->name == study().columns[state];
  }

  /// Where the unknowns are before a search.
  [[nodiscard]] Eigen::VectorXd middle() const {
    Eigen::VectorXd values = study().middle();
    for (const auto& [u, value] : held) values[u] = value;
    return values;
  }

  [[nodiscard]] Support everything() const {
    Support all(terms.size());
    std::iota(all.begin(), all.end(), 0);
    return all;
  }

  /// A term that is not there is 0.
  static std::vector<Expr> pick(const std::vector<Expr>& from, const Support& support) {
    std::vector<Expr> picked;
    picked.reserve(support.size());
    for (const int j : support) picked.push_back(j < count(from) ? from[j] : number(0));
    return picked;
  }

  [[nodiscard]] std::vector<Expr> terms_at(const Support& support, const Eigen::VectorXd& unknowns) const {
    return pick(vary ? vary(unknowns).terms : terms, support);
  }

  /// The unknowns that these terms depend on.
  [[nodiscard]] std::vector<int> unknowns_of(const Support& support) const {
    if (!vary) return study().movable(parameters_of(pick(terms, support)));
    std::vector<int> all(study().unknowns().size());
    std::iota(all.begin(), all.end(), 0);
    return study().movable(all);
  }

  [[nodiscard]] Design design(const Regression& regression, const Support& support, bool coarser = false) const {
    if (!vary) return regression.design(pick(terms, support), coarser);
    return [this, &regression, support, coarser](const Eigen::VectorXd& unknowns) {
      const Variant variant = vary(unknowns);
      return regression.design(pick(variant.terms, support), coarser, variant.rule)({});
    };
  }
};

/// One right-hand side, fitted by regression.
struct Proposal {
  const Pool* pool = nullptr;
  Support support{};
  Eigen::VectorXd unknowns{};
  Eigen::VectorXd coefficients{};
  double sum_of_squares = infinity;
  double samples = 1;  ///< The effective number of its residuals.
  double floor = 0;    ///< The sum of squares that discretisation alone may cause.
  double score = infinity;
  bool implausible = false;  ///< See breaks_positivity. Refinement sets it.
  int era = 0;               ///< See era_of.

  [[nodiscard]] int size() const { return count(support); }
  /// Whether it is one term beside a linear decay of the state: the commonest equation with memory.
  [[nodiscard]] bool balances_decay() const {
    const auto decays = [&](int k) { return pool->is_state(support[k]) && coefficients[k] < 0; };
    return size() == 2 && coefficients.size() == 2 && (decays(0) || decays(1));
  }
  [[nodiscard]] bool at_floor() const { return sum_of_squares <= floor; }
};

/// The order of magnitude of the age of the terms' memory. A short memory can imitate a derivative and so win any
/// regression. Keeping the best proposals of each era leaves the true delay for simulation to find.
inline int era_of(const Program& program, const Eigen::VectorXd& unknowns, double oldest) {
  double age = 0;
  for (const Program::Lag& lag : program.lags) {
    if (depends(lag.delay, uses::parameter)) age = std::max(age, value_of(lag.delay, unknowns));
  }
  for (const Program::Group& group : program.groups) {
    if (group.parameters.empty()) continue;
    Kernel kernel(group, unknowns, 1e-3);
    if (kernel.valid()) age = std::max(age, kernel.mean_age(0));
  }
  return age > 0 ? static_cast<int>(std::floor(std::log(std::max(1.0, oldest / age)) / std::log(2.2))) : 0;
}

}  // namespace ddsindy::detail
