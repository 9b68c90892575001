#pragma once

// Estimates, intervals and priors in words, for the summary, the page and LaTeX alike.

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

/// Enough significant digits to give an end to a few per cent of the interval's width, and a whole number in full.
inline int digits_for_end(double end, const Interval& interval) {
  constexpr double longest_whole = 1e6;
  const double size = std::abs(end);
  double digits = size >= 1 && size < longest_whole ? std::floor(std::log10(size)) + 1 : 0;
  const double width = interval.upper - interval.lower;
  if (size > 0 && width > 0 && std::isfinite(width)) digits = std::max(digits, std::ceil(std::log10(size / width)) + 2);
  return static_cast<int>(std::clamp(digits, 3.0, 12.0));
}

/// "1 to 2", or in words where the data leave an end open. `number` writes an end to so many digits.
inline std::string interval_words(const Interval& interval, FunctionRef<std::string(double, int)> number) {
  const std::string lower = number(interval.lower, digits_for_end(interval.lower, interval));
  const std::string upper = number(interval.upper, digits_for_end(interval.upper, interval));
  if (interval.open_below && interval.open_above)
    return std::isfinite(interval.upper - interval.lower) ? "no limit within " + lower + " to " + upper : "no limit";
  if (interval.open_above) return "at least " + lower + ", no upper limit";
  if (interval.open_below) return "at most " + upper + ", no lower limit";
  return lower + " to " + upper;
}

/// Whether value ± error would mislead: where an end is open, or where it passes an end of the interval, as it does
/// wherever it leaves the range.
inline bool error_misleads(const Estimate& estimate) {
  if (!estimate.interval) return false;
  const Interval& interval = *estimate.interval;
  const double error = estimate.standard_error.value_or(0);
  return interval.open_below || interval.open_above || estimate.value - error < interval.lower ||
         estimate.value + error > interval.upper;
}

/// Whether the estimate's own value is one. Beside values in each run it may be only their mean.
inline bool has_shared_value(const Estimate& estimate) {
  return estimate.runs.empty() || estimate.standard_error || estimate.interval;
}

/// As the language spells it.
inline std::string prior_text(const Prior& prior, bool dated, const Calendar& calendar) {
  return to_text(prior.kind) + '(' + (dated ? minute_text(prior.centre, calendar) : number_text(prior.centre, 6)) +
         ", " + number_text(prior.spread, 6) + ')';
}

/// The kind of a state's measurement noise, with the trials of a binomial one and the two parts of a combined one.
inline std::string noise_model_text(const Model& model, const std::string& state, const EquationFit& known) {
  std::string text = to_text(known.noise_model);
  if (known.noise_model == NoiseKind::binomial && model.trials.contains(state))
    text += '(' + model.trials.at(state).text(6) + ')';
  if (known.noise_model == NoiseKind::combined)
    text += " (" + number_text(known.noise, 3) + " and " + number_text(100 * known.proportional_noise, 3) +
            " % of the prediction)";
  return text;
}

inline std::string censored_text(int samples) {
  return std::to_string(samples) + (samples == 1 ? " censored sample" : " censored samples");
}

/// The runs' values that are numbers, ascending.
inline std::vector<double> sorted_run_values(const Estimate& estimate) {
  std::vector<double> values;
  for (const RunEstimate& run : estimate.runs) {
    if (std::isfinite(run.value)) values.push_back(run.value);
  }
  std::sort(values.begin(), values.end());
  return values;
}

/// The time at which the model starts, if that was fitted. Otherwise it is empty.
inline std::string fitted_start_text(const Model& model, const Dataset& data) {
  if (model.start_time_by_run) return model.start_time_by_run->text(6);
  if (!model.parametric || !model.parametric->start_time || !model.start_time) return {};
  return data.dated ? minute_text(*model.start_time, data.calendar) : number_text(*model.start_time, 6);
}

}  // namespace ddsindy::detail
