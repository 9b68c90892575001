#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/formula.hpp"
#include "ddsindy/equations/model.hpp"
#include "ddsindy/library/errors.hpp"
#include "ddsindy/problem/options.hpp"

namespace ddsindy {

/// The value found for a per-run unknown in one run.
struct RunEstimate {
  double value = 0;
  std::optional<double> standard_error{};
};

/// A profile likelihood: the best fit with one quantity held at each of some values.
struct ProfileCurve {
  std::vector<double> at{};    ///< Ascending.
  std::vector<double> rise{};  ///< Of -2 log likelihood above its minimum, priors included.
  double threshold = 0;        ///< The interval holds the values whose rise is below this.
};

/// The value found for an unknown, a derived quantity, or the standard deviation of a random effect.
struct Estimate {
  std::string name{};
  double value = 0;  ///< Of a per-run unknown, the mean over the runs.
  std::optional<double> standard_error{};
  std::vector<RunEstimate> runs{};     ///< In the order of the data's runs. Empty unless it is per run.
  bool dated = false;                  ///< Whether its range was one of dates. It then counts days since 1970.
  std::optional<Interval> interval{};  ///< None for a per-run unknown, and with neither a standard error nor a profile.
  std::optional<ProfileCurve> profile{};
  /// Of a random effect: 1 less the root mean square of the runs' values over its standard deviation. Near 1, a run's
  /// own samples say little of its value.
  std::optional<double> shrinkage{};
};

/// An unknown function as it was found, over the values that its argument took in training.
struct FunctionEstimate {
  std::string name{};
  std::string argument{};    ///< As it was declared.
  std::vector<double> at{};  ///< Ascending.
  std::vector<double> value{};
  std::vector<double> lower{};  ///< Of the 95 % band.
  std::vector<double> upper{};
  double degrees_of_freedom = 0;  ///< The effective ones: 2 is a line.
};

/// The regression's training error with the best terms of one number.
struct SizeError {
  int terms = 0;
  double rmse = 0;
};

/// How often a term is chosen when the data are resampled.
struct Inclusion {
  Expression term{};
  double probability = 0;
};

/// What is known about one equation of a fitted model.
struct EquationFit {
  std::vector<std::optional<double>> standard_errors{};  ///< Of its terms' coefficients.
  Errors residual{};                                     ///< Left-hand side minus right-hand side, on the data.
  Errors trajectory{};                 ///< Samples minus one simulation from the start. None where that blows up.
  double noise = 0;                    ///< The standard deviation of the noise on its samples: if it varies, its RMS.
  int rows = 0;                        ///< Of the regression, on the training part.
  int rows_in_gaps = 0;                ///< Left out because they would read from a long gap.
  std::vector<SizeError> path{};       ///< By number of terms, ascending. Empty unless best subsets were searched.
  std::vector<Inclusion> inclusion{};  ///< Empty unless a bootstrap was asked for.
  NoiseKind noise_model = NoiseKind::normal;  ///< As stated, or as chosen from the data.
  Errors mean{};                              ///< As `trajectory`, if the mean of the training samples were the model.
  Errors persistence{};                       ///< Likewise for the last sample before each part, held throughout.
  bool hidden = false;                        ///< The state has no samples, and so no errors and no noise.
  /// As stated, or as chosen from the data. A state with no dynamics has its disturbance as its kind and size too.
  ProcessNoise process{};
  double proportional_noise = 0;  ///< Of combined noise: the share of the prediction. `noise` is then the floor.
  int censored = 0;               ///< Samples in the likelihood of which only a limit is known.
};

/// The fitted model beside one run of the data. Each Run here has signals named after the states, or none.
struct RunFit {
  double train_end = 0;   ///< Later samples only validate.
  Run residuals{};        ///< Of the regression, at the times of its rows.
  Run simulated{};        ///< At the times of the samples, as far as the simulation came.
  Run simulated_error{};  ///< The standard error of `simulated` that comes from the fitted numbers.
  Run curves{};           ///< On a fine grid: the hidden states and, beside hidden states or jumps, the measured ones.
  Run curve_errors{};
  Run expected{};  ///< Of counts that renew themselves: each as the counts before it predict it.
};

/// Another model that was fitted and lost.
struct Rival {
  Model model{};
  double score_difference = 0;  ///< Its score minus the winner's. Below about 6, the data cannot decide.
};

/// A sample that was left out of the fit, because neither the model nor its neighbours come near it.
struct Outlier {
  std::string column{};
  int run = 0;  ///< Its position among the data's runs.
  double time = 0;
  double value = 0;
};

/// The covariance of the fitted coefficients and of the unknowns that all runs share.
struct Covariance {
  std::vector<std::string> names{};           ///< An unknown's own, or for a coefficient "state: term".
  std::vector<std::vector<double>> matrix{};  ///< NaN for a number that the data do not determine.
};

/// The maximum of the likelihood of the training samples, with all its constants.
struct LikelihoodSummary {
  double log_likelihood = 0;
  int samples = 0;
  /// Every fitted number, starts and those of the noise too. An unknown function counts by its degrees of freedom.
  double parameters = 0;
  double aic = 0;
  double bic = 0;
};

/// One row of a comparison of formulas on the same samples.
struct ComparedModel {
  std::string name{};     ///< The formula's file, or else its number from 1.
  std::string formula{};  ///< Its text.
  LikelihoodSummary likelihood{};
  double aic_weight = 0;  ///< Akaike's: exp(-AIC/2), as a share of the sum over the formulas.
  double bic_weight = 0;  ///< Likewise. With equal odds beforehand it approximates the formula's probability.
};

/// Whether the model does better than white noise, a random walk or anything between them.
enum class Verdict : std::uint8_t {
  explained,
  unexplained,
  undecided  ///< The search was stopped before it found one that does.
};

/// A model found from data, and how far to trust it.
struct Fit {
  Model model{};
  std::vector<EquationFit> equations{};  ///< In the order of the model's equations.
  std::vector<Estimate> unknowns{};
  std::vector<std::string> warnings{};
  std::vector<std::string> notes{};  ///< Remarks on the model that call for no action.
  std::vector<Rival> rivals{};       ///< Closest first.
  std::vector<RunFit> runs{};        ///< In the order of the data's runs.
  std::vector<SearchStep> iterations{};
  std::vector<Model> draws{};  ///< The model with its numbers drawn at random within their standard errors.
  std::string formula{};       ///< From `discover`: the winning terms with their unknowns, ready to edit and fit.
  bool explained = true;       ///< False if no model explains the data. The right-hand sides are then trivial.
  bool refined = false;        ///< The numbers come from fitting the simulation to the samples.
  bool interrupted = false;    ///< It was stopped early, and this is the best so far.
  double horizon = 0;          ///< The length of the simulations in refinement.
  Verdict verdict = Verdict::explained;  ///< `explained` is false only if this is `unexplained`.
  std::vector<Outlier> outliers{};
  std::vector<FunctionEstimate> functions{};      ///< In the order of their ranges in the formula.
  std::optional<LikelihoodSummary> likelihood{};  ///< None unless it was refined.
  Covariance covariance{};
  /// In the order of the formula. One that reads per-run values has `runs`; its own value has the random effects at 0.
  std::vector<Estimate> derived{};
  /// The standard deviation of each random effect, by name. Its `runs` are the effect's likeliest values.
  std::vector<Estimate> random{};
  std::vector<ComparedModel> comparison{};  ///< From `compare`: all the formulas, in the order given.

  /// The estimate of that name, among `unknowns`, `derived` and `random`.
  [[nodiscard]] const Estimate& unknown(std::string_view name) const;
};

#ifdef DDSINDY_DEFINE_RESULTS

DDSINDY_INLINE const Estimate& Fit::unknown(std::string_view name) const {
  for (const std::vector<Estimate>* list : {&unknowns, &derived, &random}) {
    for (const Estimate& estimate : *list) {
      if (estimate.name == name) return estimate;
    }
  }
  throw OptionError("the fit has no unknown '" + std::string(name) + "': its names are in Fit::unknowns");
}

#endif

}  // namespace ddsindy
