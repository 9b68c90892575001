#pragma once

// Which quantities of a winner are profiled, and what follows if a profile finds a better optimum.

#include <algorithm>
#include <string>
#include <vector>

#include "ddsindy/selection/final_fit.hpp"
#include "ddsindy/selection/model_space.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include <atomic>
#include <utility>

#include "ddsindy/estimation/change_times.hpp"
#endif

namespace ddsindy::detail {

/// Whether the hypothesis has a value for each unknown that the expression reads.
bool has_values_for(const Expr& e, const Hypothesis& hypothesis);

/// Enters the best places of each unknown time of change on the board. Returns all that the data may not rule out.
std::vector<Hypothesis> scan_change_times(Leaderboard& board);

/// Adds the profiles that the options ask for, and those of the quantities whose standard errors say nothing. `others`
/// are further optima on the board's plan. A better optimum goes to the board, and replaces `refined`.
void add_profiles(const ModelSpace& space, Leaderboard& board, const std::vector<Hypothesis>& others, Refined& refined,
                  std::vector<std::string>& warnings);

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE bool has_values_for(const Expr& e, const Hypothesis& hypothesis) {
  const std::vector<int> used = free_unknowns(hypothesis.equations, true);
  const std::vector<int> read = hypothesis.equations[0].candidates->problem->movable(parameters_of({e}));
  return std::includes(used.begin(), used.end(), read.begin(), read.end());
}

DDSINDY_INLINE std::vector<Hypothesis> scan_change_times(Leaderboard& board) {
  constexpr int most_rounds = 3;  // One time may move another.
  const Problem& problem = *board.plan().problem;
  const std::vector<int> times = problem.options.local ? std::vector<int>() : change_times(board.best());
  std::vector<Hypothesis> all;
  for (int round = 0; round < most_rounds && !times.empty() && !board.score().exact(board.best()); ++round) {
    const double before = board.best().score;
    for (const int u : times) {
      const std::vector<Hypothesis> found = scan_change_time(board.plan(), board.best(), u);
      std::vector<Guesses> entrants;
      for (const Hypothesis& own : found) {
        const auto beside = [&](const Guesses& other) {
          return distance_between(problem, {u}, other[0].unknowns, own.unknowns) < same_point;
        };
        if (count(entrants) < Leaderboard::few_entrants && std::none_of(entrants.begin(), entrants.end(), beside))
          entrants.push_back({own});
      }
      board.enter(entrants);
      all.insert(all.end(), found.begin(), found.end());
    }
    if (times.size() == 1 || board.best().score > before - 1) break;
  }
  return all;
}

/// The quantities to profile, each with the rise that ends its interval.
inline std::vector<std::pair<Quantity, double>> wanted_profiles(const ModelSpace& space, const Hypothesis& winner,
                                                                const NormalApproximation& approximation) {
  // The likelihood ratio of a jump's time has its own limit law, with this 95 % point over χ²'s (Siegmund, 1988).
  constexpr double jump_factor = 7.35 / 3.84;
  // Of a random effect's deviation. Beyond it 0 is plausible, which an interval in the logarithm cannot say.
  constexpr double vague_share = 0.25;
  const Problem& problem = space.problem;
  const FitOptions& options = problem.options;
  const std::vector<int> times = change_times(winner);
  std::vector<std::pair<Quantity, double>> wanted;
  const auto consider = [&](const Quantity& quantity, bool needed, double factor) {
    if (options.profile_all || contains(options.profile, quantity.name) || (needed && options.diagnostics))
      wanted.emplace_back(quantity, factor * approximation.threshold(quantity));
  };
  for (const int u : free_unknowns(winner.equations, true)) {
    if (problem.unknowns()[u].per_run || problem.function_of(u) != nullptr) continue;
    const Quantity quantity{space.name_of(u, winner), parameter(u)};
    const bool timed = std::binary_search(times.begin(), times.end(), u);
    consider(quantity, timed, timed && !approximation.standard_error(quantity) ? jump_factor : 1);
  }
  for (const DerivedStatement& line : problem.statements.derived) {
    const std::vector<int> read = problem.movable(parameters_of({line.value}));
    const auto moves = [&](int u) { return approximation.variable({{}, parameter(u)}) >= 0; };
    const auto per_run = [&](int u) { return problem.unknowns()[u].per_run; };
    if (has_values_for(line.value, winner) && std::any_of(read.begin(), read.end(), moves) &&
        std::none_of(read.begin(), read.end(), per_run) && std::isfinite(approximation.value({{}, line.value}, winner)))
      consider({line.name, line.value}, !approximation.interval({line.name, line.value}), 1);
  }
  for (int k = 0; k < count(problem.random); ++k) {
    const Quantity quantity{problem.unknowns()[problem.random[k]].name, nullptr, k};
    if (approximation.variable(quantity) < 0) continue;
    const double error = approximation.standard_error(quantity).value_or(infinity);
    consider(quantity, error > vague_share * approximation.value(quantity, winner), 1);
  }
  return wanted;
}

/// Replaces the profiles. Returns the name of the one that found the best optimum beyond the winner's, if any did.
inline std::string replace_profiles(const ModelSpace& space, const std::vector<Hypothesis>& others, Refined& refined) {
  const Problem& problem = space.problem;
  const Variables variables(refined.winner, false, refined.plan->likelihood.variables);
  const NormalApproximation approximation(refined.winner, variables, refined.covariance, refined.sensitivity);
  const std::vector<std::pair<Quantity, double>> wanted = wanted_profiles(space, refined.winner, approximation);
  refined.profiles.clear();
  if (wanted.empty()) return {};
  for (const auto& own : wanted) refined.profiles.emplace(own.first.name, ProfileResult());
  try {
    const Profiler profiler(*refined.plan, refined.winner, approximation, others);
    std::atomic<int> done = 0;
    problem.workers.for_each(count(wanted), [&](int k) {
      problem.monitor.report("profiling", done++ / static_cast<double>(count(wanted)));
      refined.profiles.at(wanted[k].first.name) = profiler(wanted[k].first, wanted[k].second);
    });
  } catch (const Overdue&) {
    return {};  // Those that are left have no interval, and the fit says so.
  }
  std::string finder;
  double least = infinity;
  for (const auto& [name, profile] : refined.profiles) {
    if (!profile.better || profile.better->loss >= least) continue;
    least = profile.better->loss;
    finder = name;
  }
  return finder;
}

DDSINDY_INLINE void add_profiles(const ModelSpace& space, Leaderboard& board, const std::vector<Hypothesis>& others,
                                 Refined& refined, std::vector<std::string>& warnings) {
  constexpr int most_restarts = 5;
  const double first_loss = refined.winner.loss;
  std::string first_finder;
  for (int restart = 0;; ++restart) {
    std::vector<Hypothesis> optima = others;
    optima.insert(optima.end(), board.ranked().begin() + 1, board.ranked().end());
    std::erase_if(optima, [&](const Hypothesis& other) {
      return !same_terms(other, refined.winner) || other.loss > board.best().loss + contender_score;
    });
    for (Hypothesis& other : optima) other = carried(other, board.plan().layout, refined.plan->layout);
    const std::string finder = replace_profiles(space, optima, refined);
    if (finder.empty() || restart == most_restarts || space.problem.monitor.should_stop()) break;
    const Hypothesis better = refined.profiles.at(finder).better.value();
    Refined again = FinalFit(board).run(carried(better, refined.plan->layout, board.plan().layout));
    if (!again.plan || !(again.winner.loss < refined.winner.loss)) break;
    board.enter({{carried(again.winner, again.plan->layout, board.plan().layout)}}, 0);
    refined = std::move(again);
    if (first_finder.empty()) first_finder = finder;
  }
  if (first_finder.empty()) return;
  warnings.push_back("the profile of " + first_finder +
                     " found a better optimum than the search did, with a log-likelihood " +
                     number_text((first_loss - refined.winner.loss) / 2, 3) +
                     " higher. These are its estimates: try other seeds, as there may be more");
}

#endif

}  // namespace ddsindy::detail
