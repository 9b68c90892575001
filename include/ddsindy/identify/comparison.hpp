#pragma once

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>
#include <vector>

#include "ddsindy/forecast/forecast.hpp"
#include "ddsindy/identify/fit.hpp"
#include "ddsindy/simulate/simulate.hpp"

namespace ddsindy::detail {

// Which of two fits is better, where they are of different kinds and share no score.

inline constexpr int compared_runs = 4;

inline double numbers_in(const Fit& fit) {
  double total = count(fit.unknowns);
  for (const Equation& equation : fit.model.equations) total += count(equation.terms);
  for (const FunctionEstimate& function : fit.functions) total += function.degrees_of_freedom;
  return total;
}

/// By the loss on the samples that both predict, with Schwarz's price for each number.
inline bool predicts_better(const Fit& other, const Fit& holder, const Dataset& data, int threads) {
  double gain = 0;
  double samples = 0;
  for (int run = 0; run < std::min(count(data.runs), compared_runs); ++run) {
    const auto losses = [&](const Fit& fit) {
      const double end = fit.runs[run].train_end;
      try {
        return predictive_losses(fit.model, data, {.until = end, .run = run, .from = end, .threads = threads});
      } catch (const Error&) {
        return SampleLosses();
      }
    };
    const SampleLosses mine = losses(holder);
    const SampleLosses theirs = losses(other);
    if (mine.empty() || theirs.empty()) return !theirs.empty();
    for (const auto& [sample, loss] : theirs) {
      if (!mine.contains(sample)) continue;
      gain += mine.at(sample) - loss;
      ++samples;
    }
  }
  return samples > 0 && gain > std::log(samples) * (numbers_in(other) - numbers_in(holder));
}

/// The samples from `from` to `to`.
inline Dataset stretch_of(const Run& run, double from, double to) {
  std::vector<Signal> signals;
  for (const Signal& signal : run.signals) {
    const auto first = std::lower_bound(signal.times().begin(), signal.times().end(), from) - signal.times().begin();
    const auto end = std::upper_bound(signal.times().begin(), signal.times().end(), to) - signal.times().begin();
    signals.emplace_back(signal.name(), std::span(signal.times()).subspan(first, end - first),
                         std::span(signal.values()).subspan(first, end - first));
  }
  return Dataset(std::move(signals));
}

/// The same for models with no inputs, by simulations `lead` samples ahead from many starts in the first run. A map is
/// fitted to the next sample, so only later ones are a fair test of it.
inline bool simulates_better(const Fit& other, const Fit& holder, const Dataset& data, int lead, double memory) {
  constexpr int most_starts = 300;
  const Run& run = data.runs[0];
  double gain = 0;
  double starts = 0;
  for (const Equation& equation : holder.model.equations) {
    const Signal& signal = *run.find(equation.state);
    const std::vector<double>& times = signal.times();
    double mine = 0;
    double theirs = 0;
    starts = 0;
    for (int i = 0; i + lead < signal.size() && times[i + lead] <= holder.runs[0].train_end;
         i += std::max(lead, signal.size() / most_starts)) {
      const Dataset known = stretch_of(run, times[i] - 2 * memory, times[i]);
      const auto miss = [&](const Fit& fit) {
        return square(simulate(fit.model, known, {.until = times[i + lead], .tolerance = 1e-4})
                          .at(equation.state, times[i + lead]) -
                      signal.values()[i + lead]);
      };
      try {
        const double own = miss(holder);
        theirs += miss(other);
        mine += own;
        ++starts;
      } catch (const Error&) {
        continue;  // The past is not known here, or one of the two fails.
      }
    }
    gain += starts * std::log(mine / theirs);
  }
  return starts > 0 && gain > std::log(starts) * (numbers_in(other) - numbers_in(holder));
}

}  // namespace ddsindy::detail
