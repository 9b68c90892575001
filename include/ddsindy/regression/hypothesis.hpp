#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/equations/model.hpp"
#include "ddsindy/regression/proposer.hpp"

namespace ddsindy::detail {

/// One right-hand side for each state, with their shared unknowns, and how well their simulation fits.
struct Hypothesis {
  std::vector<Proposal> equations{};  ///< Their own copies of the unknowns are not kept up to date.
  Eigen::VectorXd unknowns{};
  Eigen::MatrixXd starts{};                  ///< The value of each state (column) at the start of each segment (row).
  std::vector<Eigen::VectorXd> residuals{};  ///< Of each state's samples; none if the simulation failed.
  double score = infinity;

  [[nodiscard]] bool simulated() const { return !residuals.empty(); }

  /// With this right-hand side, and the values of the unknowns that it uses.
  [[nodiscard]] Hypothesis with(const Proposal& proposal) const {
    Hypothesis changed{equations, unknowns, starts};
    changed.equations[proposal.pool->state] = proposal;
    changed.equations[proposal.pool->state].implausible = false;
    for (const int u : proposal.pool->unknowns_of(proposal.support)) changed.unknowns[u] = proposal.unknowns[u];
    return changed;
  }

  /// The equation, with the present values of the unknowns.
  [[nodiscard]] Proposal equation(int state) const {
    Proposal proposal = equations[state];
    proposal.unknowns = unknowns;
    return proposal;
  }
};

/// The numbers that a fit moves: first the coefficients, equation by equation, then some unknowns.
class Variables {
 public:
  Variables(const Hypothesis& hypothesis, bool whole_too) : unknowns_(free_unknowns(hypothesis.equations, whole_too)) {
    for (const Proposal& equation : hypothesis.equations) {
      offsets_.push_back(coefficients_);
      if (!equation.pool->as_written) coefficients_ += equation.size();
    }
    offsets_.push_back(coefficients_);
  }

  [[nodiscard]] int size() const { return coefficients_ + count(unknowns_); }
  [[nodiscard]] int coefficients() const { return coefficients_; }
  /// Where an equation's coefficients begin.
  [[nodiscard]] int offset(int equation) const { return offsets_[equation]; }
  [[nodiscard]] const std::vector<int>& unknowns() const { return unknowns_; }

  [[nodiscard]] Eigen::VectorXd read(const Hypothesis& hypothesis) const {
    Eigen::VectorXd x(size());
    for (int e = 0; e < count(hypothesis.equations); ++e) {
      for (int k = offsets_[e]; k < offsets_[e + 1]; ++k) x[k] = hypothesis.equations[e].coefficients[k - offsets_[e]];
    }
    for (int k = 0; k < count(unknowns_); ++k) x[coefficients_ + k] = hypothesis.unknowns[unknowns_[k]];
    return x;
  }

  void write(const Eigen::VectorXd& x, Hypothesis& hypothesis) const {
    for (int e = 0; e < count(hypothesis.equations); ++e) {
      for (int k = offsets_[e]; k < offsets_[e + 1]; ++k) hypothesis.equations[e].coefficients[k - offsets_[e]] = x[k];
    }
    for (int k = 0; k < count(unknowns_); ++k) hypothesis.unknowns[unknowns_[k]] = x[coefficients_ + k];
  }

  [[nodiscard]] Bounds bounds(const Study& study) const {
    Bounds limits{filled(size(), -infinity), filled(size(), infinity)};
    for (int k = 0; k < count(unknowns_); ++k) {
      limits.lower[coefficients_ + k] = study.unknowns()[unknowns_[k]].lower;
      limits.upper[coefficients_ + k] = study.unknowns()[unknowns_[k]].upper;
    }
    return limits;
  }

 private:
  std::vector<int> unknowns_;
  std::vector<int> offsets_;
  int coefficients_ = 0;
};

inline Model model_of(const Study& study, const Hypothesis& hypothesis) {
  Model model = model_frame(study.statements);
  for (int e = 0; e < study.states(); ++e) {
    const Proposal& proposal = hypothesis.equations[e];
    Equation equation{study.columns[e], study.statements.equations[e].kind};
    const std::vector<Expr> terms = proposal.pool->terms_at(proposal.support, hypothesis.unknowns);
    for (int k = 0; k < count(terms); ++k) {
      equation.terms.push_back({proposal.coefficients[k], expression_of(with_values(terms[k], hypothesis.unknowns))});
    }
    model.equations.push_back(std::move(equation));
  }
  return model;
}

/// Polishes the equations together, and returns the cost.
inline double polish_jointly(Hypothesis& hypothesis, bool whole_too, int iterations) {
  const double cost =
      Projection(hypothesis.equations, hypothesis.unknowns, free_unknowns(hypothesis.equations, whole_too), false)
          .run(iterations, 1e-5);
  if (std::isfinite(cost)) hypothesis.unknowns = hypothesis.equations[0].unknowns;
  return cost;
}

/// Ends a fit by regression alone: polishes once more if the rows have changed, and makes whole unknowns whole.
inline void settle_regression(const Study& study, Hypothesis& hypothesis, bool new_rows, int iterations) {
  if (new_rows) polish_jointly(hypothesis, true, iterations);
  std::vector<int> used;
  for (const Proposal& equation : hypothesis.equations) {
    for (const int u : equation.pool->unknowns_of(equation.support)) used = exchanged(used, u, u);
  }
  Eigen::VectorXd unknowns = hypothesis.unknowns;
  const auto refit = [&](Eigen::VectorXd& values) {
    hypothesis.unknowns = values;
    const double cost = polish_jointly(hypothesis, false, iterations);
    values = hypothesis.unknowns;
    return cost;
  };
  make_whole(study, used, unknowns, refit, !hypothesis.equations[0].pool->vary);
}

/// The best right-hand side of an equation when the unknowns in `fixed` are set by others.
inline Proposal best_given(const std::vector<Proposal>& proposals, const Eigen::VectorXd& unknowns,
                           const std::vector<int>& fixed) {
  std::vector<Proposal> refitted;
  for (int k = 0; k < std::min(count(proposals), 12); ++k) {
    Proposal proposal = proposals[k];
    for (const int u : fixed) proposal.unknowns[u] = unknowns[u];
    refitted.push_back(polished(proposal, 0));
  }
  rank_proposals(refitted);
  return refitted.empty() ? proposals[0] : refitted[0];
}

/// One system from the ranked proposals of each equation. Where equations share unknowns, each in turn sets them for
/// the others, and the system that fits best after a joint polish wins.
inline Hypothesis reconcile(const Study& study, const std::vector<std::vector<Proposal>>& proposals, int iterations) {
  Hypothesis separate{{}, study.middle()};
  int uses = 0;
  for (const std::vector<Proposal>& ranked : proposals) {
    separate.equations.push_back(ranked[0]);
    separate = separate.with(ranked[0]);
    uses += count(ranked[0].pool->unknowns_of(ranked[0].support));
  }
  const bool shared = uses > count(free_unknowns(separate.equations, true));
  std::vector<Hypothesis> systems{separate};
  for (int leader = 0; leader < study.states() && shared; ++leader) {
    const Proposal& lead = proposals[leader][0];
    const std::vector<int> fixed = lead.pool->unknowns_of(lead.support);
    if (fixed.empty()) continue;
    Hypothesis system = separate;
    for (int e = 0; e < study.states(); ++e) {
      if (e != leader) system = system.with(best_given(proposals[e], lead.unknowns, fixed));
    }
    systems.push_back(system.with(lead));
  }
  std::vector<double> scores(systems.size());
  study.workers.for_each(count(systems), [&](int k) {
    if (!std::isfinite(polish_jointly(systems[k], true, iterations))) scores[k] = infinity;
    for (int e = 0; e < study.states(); ++e) {
      const Criterion criterion{proposals[e][0].samples, proposals[e][0].floor};
      scores[k] +=
          criterion.misfit(systems[k].equations[e].sum_of_squares) + price_of(systems[k].equations[e], criterion);
    }
  });
  const int best = ranking(scores).front();
  if (!std::isfinite(scores[best]))
    throw Error("no values of the shared unknowns suit all equations: check their ranges");
  return systems[best];
}

}  // namespace ddsindy::detail
