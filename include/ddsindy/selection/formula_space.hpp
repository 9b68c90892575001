#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/library/regressible.hpp"
#include "ddsindy/problem/method.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/regression/polish.hpp"
#include "ddsindy/regression/proposer.hpp"
#include "ddsindy/regression/published_search.hpp"
#include "ddsindy/regression/screening.hpp"
#include "ddsindy/regression/shortlist.hpp"
#include "ddsindy/selection/model_space.hpp"

namespace ddsindy::detail {

/// Formulas that a user's callable makes of the unknowns.
struct Generator {
  /// Gives each equation's candidates and the rule. Empty for values that make no model.
  std::function<std::vector<Variant>(const Eigen::VectorXd&)> variants{};
  std::vector<Reach> reaches{};  ///< Of each equation, over all values.
};

/// The models that a formula allows.
class FormulaSpace final : public ModelSpace {
 public:
  /// `statements` must be bound to the data.
  FormulaSpace(const Dataset& data, const Statements& statements, const std::vector<std::string>& columns,
               const Quadrature& quadrature, Selection selection, const FitOptions& options, Generator generator = {})
      : ModelSpace(data, statements, columns, quadrature, options),
        selection_(std::move(selection)),
        generator_(std::move(generator)) {
    refine = options.refine.value_or(selection_.max_terms > 0) && !generator_.variants;
    require_option(!generator_.variants || !options.refine.value_or(false),
                   "search cannot refine: write the unknowns in a formula and call identify");
    subsets_ = selection_.max_terms > 0 && options.search.objective == Objective::train;
    for (int e = 0; e < problem.states(); ++e) add_candidates(e);
    for (int e = 0; e < problem.states() && count(pools_) == e; ++e) add_pool(e);
    if (!generator_.variants) examine_unknowns();
  }

  /// If the solver only hands each library on to a BestSubset, the most terms that this allows. Else 0.
  [[nodiscard]] int forwarded_max_terms() const {
    int max_terms = 0;
    for (const Pool& pool : pools_) {
      std::string fault;
      for (const Eigen::MatrixXd& library :
           pool.as_written ? std::vector<Eigen::MatrixXd>() : sample_libraries(pool, fault)) {
        max_terms = detail::forwarded_max_terms(
            selection_.solve, library, (library.rows() == pool.exact->size() ? pool.exact : pool.quick)->target());
        if (max_terms == 0) return 0;
      }
    }
    return max_terms;
  }

  void propose() override {
    if (count(pools_) < problem.states()) {
      pilot.unknowns = problem.middle();
      for (const Candidates& candidates : candidates_)
        pilot.equations.push_back({&candidates, {0}, Eigen::VectorXd::Ones(1)});
      return;
    }
    std::vector<const Pool*> pools;
    for (const Pool& pool : pools_) pools.push_back(&pool);
    if (subsets_) {
      search_subsets(pools);
    } else {
      std::tie(regression, iterations) = PublishedSearch(pools, selection_.solve).run();
      require_finite();
    }
    pilot = regression.hypothesis();
    pilot.unknowns = problem.spread_over_runs(pilot.unknowns);
  }

  /// The regression's optimum need not be the simulation's, nor the only one. So written equations are fitted from many
  /// starts, and each lag is tried all over its range.
  void extend(StepwiseSearch& search) override {
    if (search.board().score().exact(search.best()) || problem.monitor.should_stop()) return;
    if (all_written() && !regression.equations.empty()) {
      restart_from_ranges(search);
    } else if (const std::vector<Proposal> scanned = scan_lags(search.best()); !scanned.empty()) {
      search.run(scanned);
    }
  }

  /// The search saw only some rows of a long series. The final numbers come from all of them.
  void finish_regression() override {
    if (const std::string beyond = beyond_regression(problem.statements); !beyond.empty())
      throw Error("no model could be simulated over the data, and the regression cannot fit " + beyond +
                  ": check the starts, or narrow the ranges");
    std::vector<std::unique_ptr<Regression>> all(problem.states());
    for (const bool leading : {true, false}) {
      problem.workers.for_each(problem.states(), [&](int e) {
        const int leader = first_with_terms_of(e);
        if (leading == (leader == e) && pools_[e].exact->size() < plans_[e].rows())
          all[e] = std::make_unique<Regression>(plans_[e], RegressionSettings{.points = 3, .weighted = subsets_},
                                                leading ? nullptr : all[leader].get());
      });
    }
    std::vector<int> unsolved;
    for (int e = 0; e < problem.states(); ++e) {
      if (!all[e]) continue;
      unsolved.push_back(e);
      regression.equations[e].candidates = &pools_.emplace_back(pools_[e]);
      pools_.back().exact = &regressions_.emplace_back(std::move(*all[e]));
    }
    while (!subsets_ && !unsolved.empty()) solve_on_all_rows(unsolved);
    if (!unsolved.empty()) regression.polish(true, polishing());
    if (subsets_) regression.round_unknowns(polishing());
    require_finite();
  }

 private:
  [[nodiscard]] bool all_written() const {
    return std::all_of(candidates_.begin(), candidates_.end(), [](const Candidates& own) { return own.as_written; });
  }

  /// Fits the winner's terms from many starts, and searches on from what that finds.
  static void restart_from_ranges(StepwiseSearch& search) {
    Leaderboard& board = search.board();
    std::vector<Guesses> entrants;
    for (const Hypothesis& optimum : multistart(board.horizons()[0], {board.best().equations, board.best().unknowns}))
      entrants.push_back({carried(optimum, board.horizons()[0].layout, board.plan().layout)});
    board.enter(entrants);
    search.run({});
  }

  /// At evenly spaced values of each lag, the best terms of the winner's number and of one more.
  [[nodiscard]] std::vector<Proposal> scan_lags(const Hypothesis& best) const {
    constexpr int delays = 8;  // As in discovery.
    std::vector<Proposal> found;
    for (const SparseEquation& equation : best.equations) {
      const Pool* pool = pool_of(equation);
      for (const int u : pool != nullptr && subsets_ ? equation.used_unknowns() : std::vector<int>()) {
        for (int step = 0; step < delays && role_of(u, equation.terms()) == Role::lag; ++step) {
          Eigen::VectorXd unknowns = best.unknowns;
          unknowns[u] = std::lerp(problem.unknowns()[u].lower, problem.unknowns()[u].upper, (step + 0.5) / delays);
          const Eigen::MatrixXd library = pool->design(*pool->exact, pool->everything())(unknowns);
          if (!all_finite(library)) continue;
          SubsetSearch subsets(library, pool->exact->target(), ProposerSettings{}.budget, 1);
          for (int size = equation.size(); size <= std::min(equation.size() + 1, pool->max_terms); ++size) {
            for (const Subset& subset : subsets.best(size))
              found.push_back(polished({*pool, subset.terms, unknowns}, 0));
          }
        }
      }
    }
    return sorted_by(&Proposal::sum_of_squares, std::move(found));
  }

  void add_candidates(int e) {
    Candidates& own = candidates_.emplace_back(stated_candidates(problem, e));
    if (selection_.max_terms > 0) own.max_terms = selection_.max_terms;
    if (generator_.variants) own.reach = generator_.reaches[e];
    reach.include(own.reach);
    if (!generator_.variants) return;
    own.vary = [this, e, size = own.terms.size()](const Eigen::VectorXd& unknowns) {
      const std::vector<Variant> variants = generator_.variants(unknowns);
      return variants.empty() ? Variant{std::vector<Expr>(size, number(not_a_number))} : variants[e];
    };
  }

  /// Equations that are all written out need no regression, so they get none where their terms are not finite on the
  /// data.
  void add_pool(int e) {
    constexpr int subset_rows = 2000;  // Choosing terms needs no more.
    constexpr int rows_per_candidate = 10;
    constexpr double clear_noise = 3e-3;  // Of the spread. Above it, the quadrature may be rough.
    const Candidates& own = candidates_[e];
    const RowPlans& plans =
        plans_.emplace_back(problem, e, own.reach, subsets_ ? problem.for_subsets(own.reach) : problem.training);
    plans.require_rows(1 + (generator_.variants ? count(problem.unknowns()) : count(parameters_of(own.terms))));
    if (!subsets_) check_library_size(plans.rows(), count(own.terms));
    const Track& track = problem.training[0].tracks[e];
    const bool noisy = subsets_ && track.noise.noisy && track.noise.level > clear_noise * track.spread;
    const Regression& exact = regressions_.emplace_back(
        plans, RegressionSettings{
                   .rows = std::max(subsets_ ? subset_rows : published_rows, rows_per_candidate * count(own.terms)),
                   .points = noisy ? 2 : 0,
                   .negligible = noisy ? 1e-7 : 1e-13,
                   .weighted = subsets_,
                   .checked = subsets_,
                   .approximate = noisy && refine});
    const Regression& quick =
        regressions_.emplace_back(plans, RegressionSettings{.rows = 150,
                                                            .points = noisy && track.bandwidth > 2 ? 1 : 2,
                                                            .negligible = 1e-7,
                                                            .weighted = subsets_,
                                                            .approximate = true});
    Pool pool(own, quick, exact);
    std::string fault;
    const std::vector<Eigen::MatrixXd> libraries = sample_libraries(pool, fault);
    if (libraries.empty()) {
      if (refine && all_written()) return;
      throw Error(problem.statements.equations[e].place + ": " + fault);
    }
    if (!pool.as_written) keep_only(pool, distinct_candidates(pool, libraries, warnings));
    pools_.push_back(std::move(pool));
  }

  static void keep_only(Pool& pool, const Support& kept) {
    if (kept.empty()) return;
    pool.terms = pick(pool.terms, kept);
    if (!pool.vary) return;
    pool.vary = [all = pool.vary, kept](const Eigen::VectorXd& unknowns) {
      Variant variant = all(unknowns);
      variant.terms = pick(variant.terms, kept);
      return variant;
    };
  }

  [[noreturn]] void fail(int e) const {
    throw Error(problem.statements.equations[e].place +
                ": the candidates are not finite on the data at any values of the unknowns "
                "that the search tried: look for a log, a root or a division out of its domain, or narrow the ranges");
  }

  void require_finite() const {
    for (const Proposal& equation : regression.equations) {
      if (!std::isfinite(equation.sum_of_squares)) fail(equation.state());
    }
  }

  void search_subsets(const std::vector<const Pool*>& pools) {
    constexpr int places = 14;  // About three for each size.
    std::vector<SupportArchive> archives(pools_.begin(), pools_.end());
    iterations = explore_subsets(pools, archives, 1, true).iterations;
    problem.monitor.report("polishing", 0);
    proposals.resize(pools.size());
    const ProposerSettings settings{
        .max_terms = selection_.max_terms, .least_sizes = 5, .polish = problem.options.search.polish};
    problem.workers.for_each(problem.states(),
                             [&](int e) { proposals[e] = Proposer(pools_[e], archives[e], settings).run(); });
    for (int e = 0; e < problem.states(); ++e) {
      if (proposals[e].empty()) fail(e);
    }
    regression = reconcile(problem, proposals, polishing());
    challengers = challengers_from(proposals, places);
  }

  [[nodiscard]] int polishing() const { return problem.options.search.polish ? full_iterations : 0; }

  /// The first equation whose candidates are those of this one.
  [[nodiscard]] int first_with_terms_of(int e) const {
    const auto equal = [](const std::vector<Expr>& a, const std::vector<Expr>& b) {
      return std::equal(a.begin(), a.end(), b.begin(), b.end(), same);
    };
    const std::vector<Expr>& terms = candidates_[e].terms;
    for (int other = 0; other < e && !generator_.variants; ++other) {
      const std::vector<Expr>& theirs = candidates_[other].terms;
      if (equal(terms, theirs) && equal(pools_[e].terms, pools_[other].terms)) return other;
    }
    return e;
  }

  /// Takes the first of the equations, and all that share its library.
  void solve_on_all_rows(std::vector<int>& equations) {
    const auto pool = [&](int e) -> const Pool& { return regression.equations[e].pool(); };
    const int first = equations[0];
    const Regression& all = *pool(first).exact;
    const Eigen::VectorXd& unknowns = regression.unknowns;
    if (!selection_.mean_square || pool(first).vary || !all.is_plain()) {
      regression.equations[first] =
          solved_by(selection_.solve, pool(first), pool(first).design(all, pool(first).everything())(unknowns),
                    all.target(), unknowns);
      std::erase(equations, first);
      return;
    }
    std::vector<int> sharers;
    std::vector<const Regression*> targets;
    for (const int e : equations) {
      if (!all.shares_rows(*pool(e).exact)) continue;
      sharers.push_back(e);
      targets.push_back(pool(e).exact);
    }
    const int terms = count(pool(first).terms);
    const Eigen::MatrixXd stack = all.compressed(pool(first).terms, unknowns, targets);
    for (int k = 0; k < count(sharers); ++k) {
      Proposal& solved = regression.equations[sharers[k]];
      solved = solved_by(selection_.solve, pool(sharers[k]), stack.leftCols(terms), stack.col(terms + k), unknowns);
      solved.sum_of_squares *= all.size() / static_cast<double>(stack.rows());
      std::erase(equations, sharers[k]);
    }
  }

  Selection selection_;
  Generator generator_;
  bool subsets_ = false;
  std::deque<Candidates> candidates_;
  std::deque<RowPlans> plans_;
  std::deque<Regression> regressions_;
  std::deque<Pool> pools_;  ///< One for each equation, or fewer if there is no regression.
};

}  // namespace ddsindy::detail
