#pragma once

#include <algorithm>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/identify/conclusion.hpp"
#include "ddsindy/regression/published_search.hpp"
#include "ddsindy/regression/screening.hpp"
#include "ddsindy/solvers/lasso.hpp"
#include "ddsindy/solvers/stls.hpp"

namespace ddsindy::detail {

/// The terms of a pool: an equation as written is one term, and a renewal state's present value is no candidate.
inline std::vector<Expr> candidates_of(const Statement& equation) {
  if (equation.as_written) return {sum_of(equation.terms)};
  std::vector<Expr> terms = equation.terms;
  if (equation.kind == EquationKind::renewal)
    std::erase_if(terms, [&](const Expr& term) { return uses_present(term, equation.state); });
  return terms;
}

/// Formulas that a user's callable makes of the unknowns.
struct Generator {
  /// Gives each equation's candidates and the rule. Empty for values that make no model.
  std::function<std::vector<Variant>(const Eigen::VectorXd&)> variants{};
  std::vector<Reach> reaches{};  ///< Of each equation, over all values.
};

/// Begins a refinement from the first hypothesis that can be simulated: the pilot, the pilot with one right-hand side
/// replaced, or no terms at all. Null if none can.
inline std::unique_ptr<Refiner> refinement_from(const Study& study, const Reach& reach, const Hypothesis& pilot,
                                                const std::vector<Proposal>& challengers) {
  auto refiner = std::make_unique<Refiner>(study, reach);
  if (refiner->begin(pilot)) return refiner;
  for (int k = 0; k < std::min(count(challengers), 30); ++k) {
    if (challengers[k].size() > 0 && refiner->begin(pilot.with(challengers[k]))) return refiner;
  }
  Hypothesis empty = pilot;
  for (Proposal& equation : empty.equations) {
    if (!equation.pool->as_written) equation = {equation.pool, {}, pilot.unknowns};
  }
  return refiner->begin(empty) ? std::move(refiner) : nullptr;
}

/// Whether refinement found anything: it has failed if only a model without terms could be simulated.
inline bool refinement_worked(const Refiner* refiner, const Hypothesis& pilot) {
  const auto has_terms = [](const Hypothesis& h) {
    return std::any_of(h.equations.begin(), h.equations.end(), [](const Proposal& p) { return p.size() > 0; });
  };
  return refiner != nullptr &&
         (!has_terms(pilot) || std::any_of(refiner->ranked().begin(), refiner->ranked().end(), has_terms));
}

inline constexpr const char* refinement_failure =
    "refinement failed, because no proposal could be simulated over the data: this is the regression's model, which "
    "noise biases";

/// One fit of a formula, from its candidates to its conclusion.
class FormulaFit {
 public:
  /// `statements` must be bound to the data.
  FormulaFit(const Dataset& data, const Statements& statements, const std::vector<std::string>& columns,
             const Quadrature& quadrature, Selection selection, const FitOptions& options, Generator generator = {})
      : study_(data, statements, columns, quadrature, options),
        selection_(std::move(selection)),
        generator_(std::move(generator)) {
    refine_ = options.refine.value_or(selection_.max_terms > 0) && !generator_.variants;
    if (generator_.variants)
      require_option(!options.refine.value_or(false),
                     "search cannot refine: write the unknowns in a formula and call identify");
    require_option(refine_ || options.bootstrap == 0, "the bootstrap resamples refined models: turn refinement on");
    subsets_ = selection_.max_terms > 0 && options.search.objective == Objective::train;
    findings_.reach = Reach(count(columns));
    std::vector<Expr> everything;
    for (int e = 0; e < study_.states(); ++e) {
      add_pool(e);
      everything.insert(everything.end(), statements.equations[e].terms.begin(), statements.equations[e].terms.end());
    }
    const std::vector<int> used = parameters_of(everything);
    for (int u = 0; u < count(study_.unknowns()) && !generator_.variants; ++u) {
      if (std::binary_search(used.begin(), used.end(), u)) continue;
      findings_.warnings.push_back("the unknown '" + study_.unknowns()[u].name +
                                   "' appears in no equation: use it, or remove its range");
    }
  }

  Fit run() && {
    const std::vector<Proposal> challengers = subsets_ ? propose() : solve_as_published();
    std::unique_ptr<Refiner> refiner;
    if (refine_) {
      refiner = refinement_from(study_, findings_.reach, findings_.winner, challengers);
      if (refiner) refiner->compete(challengers);
      if (refinement_worked(refiner.get(), findings_.winner)) {
        findings_.refiner = refiner.get();
        findings_.explained = refiner->find_explanation();
      } else {
        findings_.warnings.emplace_back(refinement_failure);
      }
    }
    if (findings_.refiner == nullptr) finish_regression();
    return Conclusion(study_, findings_).run();
  }

 private:
  void add_pool(int e) {
    const Statement& equation = study_.statements.equations[e];
    Pool& pool = pools_.emplace_back(Pool{e, candidates_of(equation), equation.as_written});
    if (selection_.max_terms > 0) pool.max_terms = selection_.max_terms;
    if (pool.terms.empty()) {
      throw Error(equation.place + ": '" + equation.state +
                  "' has no candidates, as its own present value is never one: write " + name_text(equation.state) +
                  "' for a differential equation, or add int or lag terms");
    }
    const Reach reach =
        generator_.variants ? generator_.reaches[e] : reach_of(pool.terms, study_.columns, study_.unknowns());
    findings_.reach.include(reach);
    const RowPlans& plans =
        plans_.emplace_back(study_, e, reach, subsets_ ? study_.for_subsets(reach) : study_.training);
    plans.require_rows(1 + (generator_.variants ? count(study_.unknowns()) : count(parameters_of(pool.terms))));
    if (!subsets_) check_library_size(plans.rows(), count(pool.terms));
    const Track& track = study_.training[0].tracks[e];
    const bool noisy = subsets_ && track.noise.noisy && track.noise.level > 3e-3 * track.spread;
    const int rows = std::max(subsets_ ? 2000 : 5000, 10 * count(pool.terms));
    pool.exact = &regressions_.emplace_back(
        plans, RegressionSettings{rows, noisy ? 2 : 0, noisy ? 1e-7 : 1e-13, subsets_, subsets_, noisy && refine_});
    pool.quick = &regressions_.emplace_back(plans, RegressionSettings{.rows = 150,
                                                                      .points = noisy && track.bandwidth > 2 ? 1 : 2,
                                                                      .negligible = 1e-7,
                                                                      .weighted = subsets_,
                                                                      .approximate = true});
    if (generator_.variants) {
      pool.vary = [this, e, size = pool.terms.size()](const Eigen::VectorXd& unknowns) {
        const std::vector<Variant> variants = generator_.variants(unknowns);
        return variants.empty() ? Variant{std::vector<Expr>(size, number(not_a_number))} : variants[e];
      };
    }
    std::string fault;
    const std::vector<Eigen::MatrixXd> libraries = sample_libraries(pool, fault);
    if (libraries.empty()) throw Error(equation.place + ": " + fault);
    if (!pool.as_written) keep_only(pool, distinct_candidates(pool, libraries, findings_.warnings));
    all_pools_.push_back(&pool);
  }

  static void keep_only(Pool& pool, const Support& kept) {
    if (kept.empty()) return;
    pool.terms = Pool::pick(pool.terms, kept);
    if (!pool.vary) return;
    pool.vary = [all = pool.vary, kept](const Eigen::VectorXd& unknowns) {
      Variant variant = all(unknowns);
      variant.terms = Pool::pick(variant.terms, kept);
      return variant;
    };
  }

  [[noreturn]] void fail(int e) const {
    throw Error(study_.statements.equations[e].place +
                ": the candidates are not finite on the data at any values of the unknowns "
                "that the search tried: look for a log, a root or a division out of its domain, or narrow the ranges");
  }

  std::vector<Proposal> propose() {
    std::vector<Archive> archives;
    archives.reserve(pools_.size());
    for (const Pool& pool : pools_) archives.emplace_back(pool);
    findings_.iterations = explore_subsets(all_pools_, archives, 1, true).iterations;
    study_.monitor.report("polishing", 0);
    findings_.proposals.resize(pools_.size());
    const ProposerSettings settings{.max_terms = selection_.max_terms, .polish = study_.options.search.polish};
    study_.workers.for_each(study_.states(),
                            [&](int e) { findings_.proposals[e] = Proposer(pools_[e], archives[e], settings).run(); });
    std::vector<Proposal> challengers;
    for (int e = 0; e < study_.states(); ++e) {
      if (findings_.proposals[e].empty()) fail(e);
      for (const Proposal& proposal : shortlist(findings_.proposals[e], 3)) challengers.push_back(proposal);
    }
    findings_.winner = reconcile(study_, findings_.proposals, iterations());
    return challengers;
  }

  std::vector<Proposal> solve_as_published() {
    std::tie(findings_.winner, findings_.iterations) = PublishedSearch(all_pools_, selection_.solve).run();
    for (int e = 0; e < study_.states(); ++e) {
      if (!std::isfinite(findings_.winner.equations[e].sum_of_squares)) fail(e);
    }
    return {};
  }

  [[nodiscard]] int iterations() const { return study_.options.search.polish ? 30 : 0; }

  [[nodiscard]] Proposal solved_on_all_rows(const Pool& pool, const Eigen::VectorXd& unknowns) const {
    const Regression& all = *pool.exact;
    const Eigen::MatrixXd stack =
        selection_.mean_square && !pool.vary ? all.compressed(pool.terms, unknowns) : Eigen::MatrixXd();
    if (stack.size() == 0)
      return solved_by(selection_.solve, pool, pool.design(all, pool.everything())(unknowns), all.target(), unknowns);
    Eigen::MatrixXd library(stack.rows(), stack.cols() - 1);
    std::copy_n(stack.data(), library.size(), library.data());
    Proposal proposal = solved_by(selection_.solve, pool, library, column_of(stack, library.cols()), unknowns);
    proposal.sum_of_squares *= all.size() / static_cast<double>(stack.rows());
    return proposal;
  }

  /// The search saw only some rows of a long series. The final numbers come from all of them.
  void finish_regression() {
    Hypothesis& winner = findings_.winner;
    bool more_rows = false;
    const int first = count(pools_);
    for (int e = 0; e < study_.states(); ++e) {
      more_rows = more_rows || pools_[e].exact->size() < plans_[e].rows();
      winner.equations[e].pool = &pools_.emplace_back(pools_[e]);
    }
    all_rows_.resize(study_.states());
    study_.workers.for_each(study_.states(), [&](int e) {
      Pool& pool = pools_[first + e];
      if (pool.exact->size() == plans_[e].rows()) return;
      all_rows_[e] = std::make_unique<Regression>(plans_[e], RegressionSettings{.points = 3, .weighted = subsets_});
      pool.exact = all_rows_[e].get();
      if (!subsets_) winner.equations[e] = solved_on_all_rows(pool, winner.unknowns);
    });
    for (const Proposal& equation : winner.equations) findings_.regressions.push_back(equation.pool->exact);
    if (subsets_) settle_regression(study_, winner, more_rows, iterations());
    for (int e = 0; e < study_.states(); ++e) {
      if (!std::isfinite(winner.equations[e].sum_of_squares)) fail(e);
    }
  }

  Study study_;
  Selection selection_;
  Generator generator_;
  bool refine_ = false;
  bool subsets_ = false;
  std::deque<RowPlans> plans_;
  std::deque<Regression> regressions_;
  std::vector<std::unique_ptr<Regression>> all_rows_;
  std::deque<Pool> pools_;
  std::vector<const Pool*> all_pools_;
  Findings findings_;
};

}  // namespace ddsindy::detail
