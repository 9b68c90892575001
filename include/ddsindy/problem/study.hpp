#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/cross_fitting.hpp"
#include "ddsindy/library/binding.hpp"
#include "ddsindy/library/sampling.hpp"
#include "ddsindy/problem/method.hpp"
#include "ddsindy/problem/options.hpp"

namespace ddsindy::detail {

/// Ranges that span more than a factor of 8 are searched by their logarithm.
inline bool logarithmic(const Unknown& unknown) { return unknown.lower > 0 && unknown.upper > 8 * unknown.lower; }

/// The value at `position` from 0 to 1 in the range.
inline double value_at(const Unknown& unknown, double position) {
  if (position <= 0 || position >= 1) return position <= 0 ? unknown.lower : unknown.upper;
  return logarithmic(unknown) ? unknown.lower * std::pow(unknown.upper / unknown.lower, position)
                              : unknown.lower + position * (unknown.upper - unknown.lower);
}

inline double position_of(const Unknown& unknown, double value) {
  if (unknown.lower == unknown.upper) return 0;
  return logarithmic(unknown) ? std::log(value / unknown.lower) / std::log(unknown.upper / unknown.lower)
                              : (value - unknown.lower) / (unknown.upper - unknown.lower);
}

/// A step for a derivative by differences that stays within the range.
inline double nudge_of(const Unknown& unknown, double value) {
  const double width = unknown.upper - unknown.lower;
  const double size = 1e-7 * (logarithmic(unknown) ? value : std::min(width, std::max(std::abs(value), 0.01 * width)));
  const double step = std::max(size, std::min(width / 4, 1e4 * epsilon * std::abs(value)));
  return value + step <= unknown.upper ? step : -step;
}

/// The statements of a formula with the names that the data use.
inline Statements bind_to_data(const Statements& statements, const Dataset& data) {
  if (data.runs.empty()) throw Error("there are no data to fit: give at least one run");
  for (const Unknown& unknown : statements.unknowns) {
    if (contains(data.columns(), unknown.name)) {
      throw Error("'" + unknown.name + "' is both a column and an unknown: give the unknown another name");
    }
  }
  return bind_names(statements, data);
}

inline double sample_count(const Dataset& data) {
  double samples = 0;
  for (const Run& run : data.runs) {
    for (const Signal& signal : run.signals) samples += signal.size();
  }
  return samples;
}

/// What every stage of one fit shares: the equations bound to the data, the data made ready, and the threads.
struct Study {
  /// `equations` must be bound to the data. `names` are the columns to prepare, states first.
  Study(const Dataset& dataset, Statements equations, std::vector<std::string> names, Quadrature how, FitOptions chosen)
      : data(dataset),
        statements(std::move(equations)),
        columns(std::move(names)),
        quadrature(std::move(how)),
        options(std::move(chosen)),
        workers(options.threads),
        monitor(options.progress, options.time_budget) {
    check_options(options);
    for (const Run& run : data.runs) train_ends.push_back(train_end(run));
    const int runs = count(data.runs);
    training.resize(runs);
    whole_.resize(options.train < 1 ? runs : 0);
    workers.for_each(runs + count(whole_), [&](int task) {
      const Run& run = data.runs[task % runs];
      RecordSettings settings{.origin = run.find(columns[0])->times().front(), .interpolation = options.interpolation};
      settings.denoise = options.derivative != Derivative::local;
      if (task < runs) settings.last = train_ends[task];
      (task < runs ? training[task] : whole_[task - runs]) = make_record(statements, columns, run, settings);
    });

    if (options.target != Target::derivative && options.derivative == Derivative::automatic)
      crossed_ = crossed_records(training, states());
  }

  [[nodiscard]] int states() const { return count(statements.equations); }
  [[nodiscard]] const std::vector<Unknown>& unknowns() const { return statements.unknowns; }
  [[nodiscard]] const std::vector<Record>& whole() const { return whole_.empty() ? training : whole_; }

  /// The records on which to search for subsets of candidates with this reach.
  [[nodiscard]] const std::vector<Record>& for_subsets(const Reach& reach) const {
    const bool remembers = std::any_of(reach.columns.begin(), reach.columns.begin() + states(),
                                       [](const Ages& ages) { return ages.oldest > 0; });
    return remembers && !crossed_.empty() ? crossed_ : training;
  }

  /// Every unknown in the middle of its range.
  [[nodiscard]] Eigen::VectorXd middle() const {
    Eigen::VectorXd values(count(unknowns()));
    for (int u = 0; u < values.size(); ++u) values[u] = value_at(unknowns()[u], 0.5);
    return values;
  }

  /// Discovery adds unknowns as it goes. These are the values so far, and the middle of each newer range.
  [[nodiscard]] Eigen::VectorXd completed(const Eigen::VectorXd& values) const {
    if (values.size() == count(unknowns())) return values;
    Eigen::VectorXd all = middle();
    put(all, 0, values);
    return all;
  }

  /// Those of the indices whose unknowns have room to move.
  [[nodiscard]] std::vector<int> movable(std::vector<int> indices) const {
    std::erase_if(indices, [&](int u) { return unknowns()[u].lower == unknowns()[u].upper; });
    return indices;
  }

  const Dataset& data;
  Statements statements;
  std::vector<std::string> columns;
  Quadrature quadrature;
  FitOptions options;
  mutable Workers workers;
  mutable Monitor monitor;
  std::vector<double> train_ends;

  std::vector<Record> training;  ///< Nothing of the states' later samples is in these, not even through smoothing.

 private:
  [[nodiscard]] double train_end(const Run& run) const {
    double first = infinity;
    double last = -infinity;
    for (int c = 0; c < count(columns); ++c) {
      const Signal* signal = run.find(columns[c]);
      if (signal == nullptr || signal->size() == 0) {
        throw Error((run.name.empty() ? "a run" : run.name) + " has no samples of '" + columns[c] +
                    "': every run needs every column that the equations use");
      }
      if (c >= states()) continue;
      first = std::min(first, signal->times().front());
      last = std::max(last, signal->times().back());
    }
    return options.train == 1 ? last : first + (options.train + 1e-12) * (last - first);
  }

  std::vector<Record> whole_;
  std::vector<Record> crossed_;
};

}  // namespace ddsindy::detail
