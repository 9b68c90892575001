#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/core/progress.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/noise_kind.hpp"
#include "ddsindy/library/regression_options.hpp"

namespace ddsindy {

enum class SearchMethod : std::uint8_t { swarm, bayesian };

/// What the search over the unknowns minimises.
enum class Objective : std::uint8_t {
  train,                ///< The training residual.
  train_and_validation  ///< As published. The validation error then flatters the model.
};

/// The search over the unknowns.
struct SearchOptions {
  SearchMethod method = SearchMethod::swarm;
  Objective objective = Objective::train;
  int particles = 0;   ///< 0 chooses from the number of unknowns.
  int max_calls = 0;   ///< Regressions in the search; 0 chooses.
  bool polish = true;  ///< Finish by least squares on the unknowns.
};

/// The best values of the unknowns after one iteration of the search.
struct SearchStep {
  int calls = 0;  ///< Regressions so far.
  double cost = 0;
  std::vector<double> values{};  ///< In the order of Fit::unknowns.
};

struct FitOptions {
  double train = 0.8;  ///< The share of the states' time span to fit on. The rest only validates.
  Target target = Target::automatic;
  Derivative derivative = Derivative::automatic;
  Interpolation interpolation = Interpolation::automatic;
  std::optional<bool> refine{};  ///< Refinement by simulation: by default on with BestSubset, and off otherwise.
  int bootstrap = 0;             ///< Resamples for each term's inclusion probability.
  SearchOptions search{};
  std::uint64_t seed = 0;
  int threads = 0;         ///< 0 uses every core. The result does not depend on it.
  double time_budget = 0;  ///< Seconds after which the best model so far is returned; 0 for no limit.
  ProgressCallback progress{};
  std::optional<NoiseKind>
      noise{};                 ///< Of the states with no `noise` statement. By default it is chosen from the data.
  bool keep_outliers = false;  ///< Fit every sample, however far it lies from the others.
  /// False skips the validating simulation, the residuals, the rivals and the search for outliers or another noise,
  /// with their warnings. Standard errors then come only with refinement.
  bool diagnostics = true;
  /// Of the measured states with no `process` statement. By default it is chosen from the data.
  std::optional<ProcessKind> process{};
  /// Fit from the formula's first guesses alone, with no search of the ranges. It then finds the nearest optimum.
  bool local = false;
  /// The unknowns, derived quantities and random effects whose intervals are to come from the profile likelihood.
  std::vector<std::string> profile{};
  bool profile_all = false;  ///< All of those that the runs share.
};

namespace detail {

/// The options with what is left of their time budget.
inline FitOptions with_time_left(FitOptions options, std::chrono::steady_clock::time_point started) {
  options.time_budget = time_left(options.time_budget, started);
  return options;
}

inline RegressionOptions regression_options(const FitOptions& options) {
  return {options.train, options.target, options.derivative, options.interpolation, options.threads};
}

}  // namespace detail

/// Throws the OptionError that a fit would, before any data are read.
void validate(const FitOptions& options);

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE void validate(const FitOptions& options) {
  using detail::require_option;
  detail::check_train(options.train);
  require_option(options.bootstrap >= 0 && options.bootstrap <= 100'000,
                 "bootstrap must be from 0 to the limit of 100000");
  require_option(options.search.particles == 0 || (options.search.particles >= 2 && options.search.particles <= 10'000),
                 "particles must be from 2 to the limit of 10000, or 0 to choose");
  require_option(options.search.max_calls >= 0 && options.search.max_calls <= 1'000'000,
                 "max_calls must be from 1 to the limit of 1000000, or 0 to choose");
}

#endif

}  // namespace ddsindy
