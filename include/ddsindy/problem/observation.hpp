#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/equations/statements.hpp"
#include "ddsindy/problem/noise_model.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/printer.hpp"
#endif

namespace ddsindy::detail {

/// A state that is measured.
struct Observation {
  int state = 0;
  NoiseModel noise{};
  /// For each run and each of its samples: the known standard deviation, or the trials. Empty if the noise has neither.
  std::vector<std::vector<double>> arguments{};
  std::vector<std::vector<Censoring>> censoring{};  ///< Likewise. Empty if no sample is censored.
};

/// With no model yet, the shape of the noise comes from how each sample misses the mean of its neighbours.
Observation observation_of_state(int state, const Statements& statements, const Dataset& data,
                                 const std::vector<Record>& records);

#ifdef DDSINDY_DEFINE_PROBLEM

/// The argument of the noise at each sample of the state. Each column in it needs a sample there, or only one in
/// all. Replicates take those of the column in their order, if it has as many.
inline std::vector<double> noise_arguments(const NoiseStatement& stated, const Signal& state, const Run& run) {
  const std::vector<double>& times = state.sample_times();
  std::vector<double> arguments;
  for (auto time = times.begin(); time != times.end(); ++time) {
    const std::pair own = std::equal_range(times.begin(), times.end(), *time);
    arguments.push_back(value_of(rewrite(stated.argument, [&](const Expr& node) {
      if (node->op != Op::column) return node;
      const Signal* column = run.find(node->name);
      if (column == nullptr) return number(not_a_number);
      const std::vector<double>& at = column->sample_times();
      if (at.size() == 1) return number(column->values()[0]);
      const auto [first, end] = std::equal_range(at.begin(), at.end(), *time);
      if (first == end) return number(not_a_number);
      const auto values = Eigen::VectorXd::Map(&column->sample_values()[first - at.begin()], end - first);
      return number(end - first == own.second - own.first ? values[time - own.first] : values.mean());
    })));
    const bool binomial = stated.kind == NoiseKind::binomial;
    const double value = arguments.back();
    if (std::isfinite(value) && (binomial ? value >= 0 && value == std::floor(value) : value > 0)) continue;
    throw Error(stated.place + (binomial ? ": the number of trials " : ": the standard deviation ") +
                expression_text(stated.argument) +
                (binomial ? " is missing or no whole number" : " is missing or not positive") +
                " at t = " + number_text(*time) + ": give one for every sample of '" + state.name() + "'");
  }
  return arguments;
}

/// Refuses counts that their trials, or their limits, rule out. `trials` is empty unless they are binomial.
inline void check_counts(const NoiseStatement& stated, const Signal& state, const std::vector<double>& trials,
                         const Dataset& data) {
  const std::vector<double>& times = state.sample_times();
  for (int i = 0; i < count(times); ++i) {
    const double sample = state.sample_values()[i];
    const Censoring side = state.sample_censoring().empty() ? Censoring::none : state.sample_censoring()[i];
    const auto refuse = [&](const std::string& fault) {
      throw Error(stated.place + ": at " + time_text(times[i], data) + ", '" + state.name() + "' " + fault);
    };
    if (side == Censoring::below && sample == 0) refuse("is below 0, which no count is: correct that sample");
    if (trials.empty()) continue;
    if (sample - static_cast<int>(side) > trials[i]) {
      refuse("has more successes than trials, " + std::string(side == Censoring::above ? "over " : "") +
             number_text(sample) + " of " + number_text(trials[i]) + ": correct that sample or its trials");
    }
    if (i > 0 && times[i] == times[i - 1] && trials[i] != trials[i - 1])
      refuse("has replicates with different trials, but one expected number: add up their successes and their trials");
  }
}

DDSINDY_INLINE Observation observation_of_state(int state, const Statements& statements, const Dataset& data,
                                                const std::vector<Record>& records) {
  const std::string& name = statements.equations[state].state;
  Observation observation{state};
  const auto censored = [&](const Run& run) { return !run.find(name)->sample_censoring().empty(); };
  if (std::any_of(data.runs.begin(), data.runs.end(), censored)) {
    for (const Run& run : data.runs)
      observation.censoring.emplace_back(run.find(name)->sample_censoring())
          .resize(run.find(name)->sample_times().size());
  }
  if (!statements.noise.contains(name)) return observation;
  const NoiseStatement& stated = statements.noise.at(name);
  for (const Run& run : data.runs) {
    const Signal& signal = *run.find(name);
    if (stated.argument) observation.arguments.push_back(noise_arguments(stated, signal, run));
    if (is_count(stated.kind))
      check_counts(stated, signal, stated.argument ? observation.arguments.back() : std::vector<double>(), data);
  }
  observation.noise.known = stated.argument && stated.kind == NoiseKind::normal;
  if (observation.noise.known) return observation;
  std::vector<double> samples;
  std::vector<double> neighbours;
  for (const Record& record : records) {
    const std::vector<double>& own = record.tracks[state].each_sample();
    for (int i = 0; i < count(own); ++i) {
      samples.push_back(own[i]);
      neighbours.push_back((own[std::max(i - 1, 0)] + own[std::min(i + 1, count(own) - 1)]) / 2);
    }
  }
  observation.noise = make_noise(stated.kind, Eigen::VectorXd::Map(samples.data(), count(samples)),
                                 Eigen::VectorXd::Map(neighbours.data(), count(samples)));
  return observation;
}

#endif

}  // namespace ddsindy::detail
