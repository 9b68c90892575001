#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/lowering.hpp"
#include "ddsindy/library/regression_problem.hpp"
#include "ddsindy/problem/observation.hpp"
#include "ddsindy/problem/options.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/data/cross_fitting.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "ddsindy/problem/unknowns.hpp"
#endif

namespace ddsindy::detail {

/// What is to be fitted: states and inputs, the observations among the states, and the unknowns. Every stage shares it.
struct Problem final : RegressionProblem {
  /// `equations` must be bound to the data. `names` are the columns to prepare, states first. `restarts` overrides
  /// is_restartable.
  Problem(const Dataset& dataset, Statements equations, std::vector<std::string> names, Quadrature how,
          FitOptions chosen, std::optional<bool> restarts = {});

  [[nodiscard]] double noise_slope(int state, double value) const override {
    const int observation = observation_of(state);
    return observation < 0 ? 1 : observations[observation].noise.slope(value);
  }

  /// The position of the state among the observations; -1 if it is hidden.
  [[nodiscard]] int observation_of(int state) const;
  [[nodiscard]] bool all_observed() const { return count(observations) == states(); }
  /// The observation's training samples in the first run.
  [[nodiscard]] const Track& track_of(int observation) const {
    return training[0].tracks[observations[observation].state];
  }
  [[nodiscard]] const std::vector<Unknown>& unknowns() const { return statements.unknowns; }
  [[nodiscard]] const std::vector<UnknownFunction>& functions() const { return statements.functions; }
  /// The function of which the unknown is a coefficient; null if it is a plain one.
  [[nodiscard]] const UnknownFunction* function_of(int u) const;
  [[nodiscard]] std::vector<Helpers::Helper> helpers() const {
    return statements.helpers ? statements.helpers->list() : std::vector<Helpers::Helper>();
  }
  [[nodiscard]] Expr as_written(const Expr& term) const {
    return statements.helpers ? statements.helpers->as_written(term) : term;
  }

  /// The records on which to search for subsets of candidates with this reach.
  [[nodiscard]] const std::vector<Record>& for_subsets(const Reach& reach) const;

  /// The values of the unknowns come first in their order, and then those of each run. This is the place of a per-run
  /// unknown's value in one run. In its own place it has only the value that all runs began with.
  [[nodiscard]] int slot(int u, int run) const;

  /// The place of a random effect among them all; -1 if the unknown is none.
  [[nodiscard]] int effect_of(int u) const {
    const auto at = std::find(random.begin(), random.end(), u);
    return at == random.end() ? -1 : static_cast<int>(at - random.begin());
  }

  /// Null if the unknown has none.
  [[nodiscard]] const Prior* prior_of(int u) const {
    const auto at = statements.priors.find(unknowns()[u].name);
    return at == statements.priors.end() ? nullptr : &at->second;
  }

  /// The values with each unknown at its first guess, or else at the centre of its prior, where it has either.
  [[nodiscard]] Eigen::VectorXd with_guesses(Eigen::VectorXd values) const;

  /// How many numbers the unknown stands for. A function counts by its Smoothness instead.
  [[nodiscard]] int values_of(int u) const {
    if (function_of(u) != nullptr) return 0;
    return unknowns()[u].per_run ? count(data.runs) : 1;
  }

  /// The step for a derivative by differences. A coefficient's must show above the tails that a Kernel leaves out.
  [[nodiscard]] double step_of(int u, const Eigen::VectorXd& values) const;

  /// The unknowns that a search must try values of: the plain ones, and the first coefficient of each function.
  [[nodiscard]] std::vector<int> searched(std::vector<int> indices) const;

  /// Gives every run the value that each per-run unknown has in its own place.
  [[nodiscard]] Eigen::VectorXd spread_over_runs(Eigen::VectorXd values) const;

  /// Every unknown in the middle of its range.
  [[nodiscard]] Eigen::VectorXd middle() const;

  /// The value that a search tries at this position from 0 to 1. Most positions go to the unknown's hints, if it has
  /// any. In a local fit all go to its guess.
  [[nodiscard]] double trial_value(int u, double position) const;

  /// The phases of a search in their order. Each may go on up to this multiple of `work_limit`, so none is left
  /// without.
  enum class Phase : std::uint8_t { screening = 1, likelihood = 2, last_tries = 3 };

  /// Whether discovery has simulated so much that it must settle for what it has. Unlike a time budget this is the same
  /// on every machine, as long as it is asked between parallel loops and not within them.
  [[nodiscard]] bool is_spent(Phase phase = Phase::screening) const {
    return exploring && work > static_cast<int>(phase) * work_limit();
  }

  [[nodiscard]] std::int64_t work_limit() const;

  /// Those of the indices whose unknowns have room to move.
  [[nodiscard]] std::vector<int> movable(std::vector<int> indices) const;

  FitOptions options;
  mutable Monitor monitor;
  mutable std::atomic<std::int64_t> work = 0;  ///< Of all simulations so far: see Simulator::work.

  std::vector<Observation> observations;
  std::map<int, std::vector<double>>
      hints;                          ///< Likely values of unknowns whose basins are too narrow to find by chance.
  bool restartable = true;            ///< See is_restartable.
  bool exploring = false;             ///< Whether the candidates are those of discovery.
  std::map<int, double> part_prices;  ///< In discovery: by its first unknown, what the grammar charges for a part.
  std::vector<std::string> amounts;   ///< In discovery: differential states, never negative and no levels.
  std::vector<double> beginnings;     ///< Of each run, unless it is restartable.
  std::vector<int> per_run;           ///< The unknowns that are.
  /// The unknowns that are random effects. They are per run, and their range is the point 0, so that nothing moves them
  /// but Laplace's approximation.
  std::vector<int> random;
  std::vector<int> condition_unknowns;  ///< Those of the starts, histories and jumps that can move.
  bool fixed_conditions = true;         ///< Whether those hold no unknown at all.

 private:
  [[nodiscard]] double guess_of(int u) const;

  mutable std::once_flag crossing_;
  mutable std::vector<Record> crossed_;
};

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE Problem::Problem(const Dataset& dataset, Statements equations, std::vector<std::string> names,
                                Quadrature how, FitOptions chosen, std::optional<bool> restarts)
    : RegressionProblem(dataset, std::move(equations), std::move(names), std::move(how), regression_options(chosen),
                        chosen.noise),
      options(std::move(chosen)),
      monitor(options.progress, options.time_budget) {
  validate(options);
  const std::vector<std::string> measured = data.columns();
  for (int s = 0; s < states(); ++s) {
    if (contains(measured, columns[s])) observations.push_back({s});
  }
  restartable = restarts.value_or(is_restartable(statements, data));
  for (int u = 0; u < count(unknowns()); ++u) {
    if (unknowns()[u].per_run) per_run.push_back(u);
    if (statements.random.contains(unknowns()[u].name)) random.push_back(u);
  }
  condition_unknowns = movable(parameters_of(statements.conditions()));
  fixed_conditions = parameters_of(statements.conditions()).empty();
  for (int run = 0; run < count(data.runs) && !restartable; ++run)
    beginnings.push_back(beginning_of(statements, columns, data.runs[run], data));
  prepare_runs(beginnings, middle().head(count(unknowns())));
  for (Observation& observation : observations)
    observation = observation_of_state(observation.state, statements, data, training);
}

DDSINDY_INLINE int Problem::observation_of(int state) const {
  const auto at =
      std::find_if(observations.begin(), observations.end(), [&](const Observation& o) { return o.state == state; });
  return at == observations.end() ? -1 : static_cast<int>(at - observations.begin());
}

DDSINDY_INLINE const UnknownFunction* Problem::function_of(int u) const {
  for (const UnknownFunction& function : functions()) {
    if (u >= function.first && u < function.first + function.size) return &function;
  }
  return nullptr;
}

DDSINDY_INLINE const std::vector<Record>& Problem::for_subsets(const Reach& reach) const {
  const bool remembers = std::any_of(reach.columns.begin(), reach.columns.begin() + states(),
                                     [](const Ages& ages) { return ages.oldest > 0; });
  if (!remembers || !restartable || options.target == Target::derivative || options.derivative != Derivative::automatic)
    return training;
  std::call_once(crossing_, [&] { crossed_ = crossed_records(training, states()); });
  return crossed_.empty() ? training : crossed_;
}

DDSINDY_INLINE int Problem::slot(int u, int run) const {
  return count(unknowns()) + run * count(per_run) +
         static_cast<int>(std::lower_bound(per_run.begin(), per_run.end(), u) - per_run.begin());
}

DDSINDY_INLINE double Problem::step_of(int u, const Eigen::VectorXd& values) const {
  constexpr double share = 100 * difference_share;
  const UnknownFunction* function = function_of(u);
  if (function == nullptr) return difference_step(unknowns()[u], values[u]);
  const double width = function->range.upper - function->range.lower;
  const double size = values.segment(function->first, function->size).cwiseAbs().maxCoeff();
  return share * (size > 0 ? std::min(size, width) : width);
}

DDSINDY_INLINE std::vector<int> Problem::searched(std::vector<int> indices) const {
  std::erase_if(indices, [&](int u) { return function_of(u) != nullptr && function_of(u)->first != u; });
  return indices;
}

DDSINDY_INLINE Eigen::VectorXd Problem::spread_over_runs(Eigen::VectorXd values) const {
  for (int run = 0; run < count(data.runs); ++run) {
    for (const int u : per_run) values[slot(u, run)] = values[u];
  }
  return values;
}

DDSINDY_INLINE Eigen::VectorXd Problem::middle() const {
  Eigen::VectorXd values(count(unknowns()) + count(per_run) * count(data.runs));
  for (int u = 0; u < count(unknowns()); ++u) values[u] = value_at(unknowns()[u], 0.5);
  return spread_over_runs(std::move(values));
}

DDSINDY_INLINE Eigen::VectorXd Problem::with_guesses(Eigen::VectorXd values) const {
  for (int u = 0; u < count(unknowns()); ++u) {
    if (!unknowns()[u].guess && prior_of(u) == nullptr) continue;
    values[u] = guess_of(u);
    for (int run = 0; run < count(data.runs) && unknowns()[u].per_run; ++run) values[slot(u, run)] = values[u];
  }
  return values;
}

DDSINDY_INLINE double Problem::guess_of(int u) const {
  const Prior* prior = prior_of(u);
  return unknowns()[u].guess.value_or(prior != nullptr ? prior->centre : searched_value(unknowns()[u], 0.5));
}

DDSINDY_INLINE double Problem::trial_value(int u, double position) const {
  constexpr double hinted = 0.75;
  if (options.local) return guess_of(u);
  if (!hints.contains(u)) return searched_value(unknowns()[u], position);
  const std::vector<double>& own = hints.at(u);
  return position < hinted ? own[static_cast<int>(position / hinted * count(own))]
                           : searched_value(unknowns()[u], (position - hinted) / (1 - hinted));
}

DDSINDY_INLINE std::int64_t Problem::work_limit() const {
  constexpr std::int64_t per_state = 30'000'000;  // A few seconds.
  return per_state * std::min(states(), 2);
}

DDSINDY_INLINE std::vector<int> Problem::movable(std::vector<int> indices) const {
  std::erase_if(indices, [&](int u) { return unknowns()[u].lower == unknowns()[u].upper; });
  return indices;
}

#endif

}  // namespace ddsindy::detail
