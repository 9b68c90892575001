#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/parallel.hpp"
#include "ddsindy/library/extents.hpp"
#include "ddsindy/library/regression_options.hpp"
#include "ddsindy/quadrature/any_rule.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/library/record.hpp"
#include "ddsindy/library/regressible.hpp"
#endif

namespace ddsindy::detail {

/// When training ends in a run whose states have samples at these times.
inline double training_end(const Extent& times, double share) {
  return share == 1 ? times.most : times.least + (share + 1e-12) * times.width();
}

/// All that a regression reads: the statements, and each run as tracks that can be read at any time.
struct RegressionProblem {
  /// `equations` must be bound to the data. `names` are the columns to prepare, states first. `noise` is that of the
  /// measured states which state none. Call `prepare_runs` next.
  RegressionProblem(const Dataset& dataset, Statements equations, std::vector<std::string> names, Quadrature how,
                    const RegressionOptions& chosen, std::optional<NoiseKind> noise = {});
  RegressionProblem(const RegressionProblem&) = delete;
  RegressionProblem& operator=(const RegressionProblem&) = delete;
  virtual ~RegressionProblem() = default;

  /// `beginnings` has one for each run, if each must be simulated from there. `guesses` are for unknowns in histories.
  void prepare_runs(const std::vector<double>& beginnings = {}, const Eigen::VectorXd& guesses = {});

  [[nodiscard]] int states() const { return count(statements.equations); }
  [[nodiscard]] bool differential(int state) const {
    return statements.equations[state].kind == EquationKind::differential;
  }
  /// With the validation part.
  [[nodiscard]] const std::vector<Record>& whole() const { return whole_.empty() ? training : whole_; }
  /// One over the size of the state's noise at this value, up to a factor. It weighs the rows, where they are weighted.
  [[nodiscard]] virtual double noise_slope(int /*state*/, double /*value*/) const { return 1; }

  const Dataset& data;
  Statements statements;
  std::vector<std::string> columns;
  Quadrature quadrature;
  RegressionOptions row_options;
  mutable Workers workers;
  std::vector<double> train_ends;
  bool conditional = false;      ///< See renews_by_chance.
  std::vector<Record> training;  ///< Nothing of the states' later samples is in these, not even through smoothing.

 private:
  [[nodiscard]] double train_end(const Run& run, const std::vector<std::string>& measured) const;

  std::vector<Record> whole_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

/// Refuses samples that the stated noise cannot give.
inline void check_noise(const NoiseStatement& stated, const std::string& state, const Dataset& data) {
  for (const Run& run : data.runs) {
    const Signal* signal = run.find(state);
    if (signal == nullptr) continue;
    const std::optional<double> sample = impossible_sample(stated.kind, signal->sample_values());
    if (!sample) continue;
    throw Error(stated.place + ": " + to_text(stated.kind) + " noise needs " +
                (stated.kind == NoiseKind::lognormal ? "positive samples" : "whole counts from 0") + ", but '" + state +
                "' has " + number_text(*sample) + ": choose another noise, or correct that sample");
  }
}

DDSINDY_INLINE RegressionProblem::RegressionProblem(const Dataset& dataset, Statements equations,
                                                    std::vector<std::string> names, Quadrature how,
                                                    const RegressionOptions& chosen, std::optional<NoiseKind> noise)
    : data(dataset),
      statements(std::move(equations)),
      columns(std::move(names)),
      quadrature(std::move(how)),
      row_options(chosen),
      workers(chosen.threads) {
  check_train(chosen.train);
  require_option(noise != NoiseKind::binomial,
                 "binomial noise needs its trials: state it in the formula, as in 'noise x = binomial(tested)'");
  const std::vector<std::string> measured = data.columns();
  for (int s = 0; s < states() && noise; ++s) {
    if (contains(measured, columns[s]))
      statements.noise.emplace(columns[s], NoiseStatement{.kind = *noise, .place = "the option noise"});
  }
  for (const auto& [name, stated] : statements.noise) check_noise(stated, name, data);
  for (const Run& run : data.runs) train_ends.push_back(train_end(run, measured));
}

DDSINDY_INLINE void RegressionProblem::prepare_runs(const std::vector<double>& beginnings,
                                                    const Eigen::VectorXd& guesses) {
  conditional = beginnings.empty() && renews_by_chance(statements, data);
  const std::vector<std::string> measured = data.columns();
  int first_measured = 0;
  while (!contains(measured, columns[first_measured])) ++first_measured;
  const int runs = count(data.runs);
  training.resize(runs);
  whole_.resize(row_options.train < 1 ? runs : 0);
  workers.for_each(runs + count(whole_), [&](int task) {
    const Run& run = data.runs[task % runs];
    RecordSettings settings{.origin = run.find(columns[first_measured])->times().front(),
                            .denoise = row_options.derivative != Derivative::local && !conditional,
                            .interpolation = conditional ? Interpolation::linear : row_options.interpolation,
                            .unknowns = guesses,
                            .calendar = data.dated ? &data.calendar : nullptr};
    if (!beginnings.empty()) settings.beginning = beginnings[task % runs];
    if (task < runs) settings.last = train_ends[task];
    (task < runs ? training[task] : whole_[task - runs]) = make_record(statements, columns, run, settings);
  });
  for (int run = 0; run < count(whole_); ++run)  // The inputs are the same in both, so they share their samples.
    std::copy(training[run].tracks.begin() + states(), training[run].tracks.end(),
              whole_[run].tracks.begin() + states());
}

DDSINDY_INLINE double RegressionProblem::train_end(const Run& run, const std::vector<std::string>& measured) const {
  Extent times;
  for (int c = 0; c < count(columns); ++c) {
    if (c < states() && !contains(measured, columns[c])) continue;
    const Signal* signal = run.find(columns[c]);
    if (!contains(measured, columns[c]) && statements.history.contains(columns[c])) continue;
    if (signal == nullptr || signal->size() == 0) {
      throw Error((run.name.empty() ? "a run" : run.name) + " has no samples of '" + columns[c] +
                  "': every run needs every column that the equations use");
    }
    if (c >= states()) continue;
    times.include(signal->times().front());
    times.include(signal->times().back());
  }
  return training_end(times, row_options.train);
}

#endif

}  // namespace ddsindy::detail
