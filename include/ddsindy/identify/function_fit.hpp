#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/identify/pipeline.hpp"
#include "ddsindy/problem/function_bases.hpp"
#include "ddsindy/selection/simulation_space.hpp"

namespace ddsindy::detail {

/// Where the unknown functions need their knots: over the values that their arguments take in training.
class KnotPlacement {
 public:
  /// A `fit` tells the hidden states and the plain unknowns. It may be null.
  KnotPlacement(Statements statements, const Dataset& data, double train, const Fit* fit)
      : statements_(std::move(statements)), data_(data), train_(train), fit_(fit) {
    for (const Run& run : data.runs) beginnings_.push_back(beginning_of(statements_, statements_.columns(), run, data));
    for (int k = 0; fit != nullptr && k < count(fit->unknowns); ++k) {
      for (Unknown& unknown : statements_.unknowns) {
        if (unknown.name == fit->unknowns[k].name && !unknown.per_run)
          unknown.lower = unknown.upper = fit->unknowns[k].value;
      }
    }
  }

  [[nodiscard]] Extent extent_of(const UnknownFunction& function) const {
    constexpr double margin = 0.02;  // A state goes a little further between its samples.
    Search search{&function};
    double size = 0;
    for (int r = 0; r < count(data_.runs); ++r) {
      Run run = data_.runs[r];
      Extent times;
      for (const Statement& equation : statements_.equations) {
        const Signal* samples = data_.runs[r].find(equation.state);
        const Signal* curve = fit_ != nullptr ? fit_->runs[r].curves.find(equation.state) : nullptr;
        if (samples == nullptr && curve != nullptr) run.signals.push_back(*curve);
        for (int i = 0; samples != nullptr && i < samples->size(); ++i) {
          times.include(samples->times()[i]);
          size = std::max(size, std::abs(samples->values()[i]));
        }
      }
      if (times.width() < 0) continue;
      const Extents extents(statements_, run);
      for (const Expr& side : statements_.sides())
        find_calls(side, extents, {beginnings_[r], training_end(times, train_)}, {0, 0}, search);
    }
    Extent extent = search.extent;
    // Before any fit, a hidden state may go anywhere from 0 to twice its start, or as far as the measured ones.
    for (const double value : {0.0, 2 * extent.least, 2 * extent.most})
      extent.include(search.guessed ? value : not_a_number);
    if (search.guessed && !(extent.width() > 0)) extent.include(size);
    if (!(extent.width() > 0)) {
      throw Error(function.place + ": the argument of '" + function.range.name +
                  "' does not vary over the samples that can be fitted: write a plain unknown, or give a history");
    }
    const double room = search.of_data ? margin * extent.width() : 0;
    return {extent.least >= 0 ? std::max(0.0, extent.least - room) : extent.least - room, extent.most + room};
  }

 private:
  struct Search {
    const UnknownFunction* function = nullptr;
    Extent extent{};
    bool of_data = false;
    bool guessed = false;
  };

  void find_calls(const Expr& e, const Extents& extents, const Extent& times, const Ages& ages, Search& search) const {
    if (e->op == Op::spline && e->name == search.function->range.name) {
      // A memory of some columns takes about the values that they do, times its weight.
      const Expr argument =
          rewrite(e->args[0], [](const Expr& node) { return node->op == Op::lag ? node->args[0] : node; });
      if (depends(argument, uses::memory)) {
        throw Error(search.function->place + ": the argument of '" + e->name +
                    "' holds an integral: give that a name and a history, as in 'z = int[-3, 0](x); history z = 1'");
      }
      const bool reads = depends(argument, uses::column);
      const double earlier =
          reads ? std::max(ages.oldest, reach_of({e}, statements_.columns(), statements_.unknowns).oldest()) : 0;
      extents.include(argument, {times.least - earlier, times.most}, ages, search.extent);
      search.of_data = search.of_data || reads;
      search.guessed = search.guessed || extents.reads_hidden(argument);
    }
    for (int k = 0; k < count(e->args); ++k)
      find_calls(e->args[k], extents, times, is_memory(e) && k == 0 ? ages_within(e, statements_.unknowns) : ages,
                 search);
  }

  Statements statements_;
  const Dataset& data_;
  double train_;
  const Fit* fit_;
  std::vector<double> beginnings_;
};

/// Fits statements with unknown functions. The search runs on a coarse basis. Further fits go on from its best models,
/// with the knots where the arguments turned out to lie, and with more of them until the penalty alone limits each
/// function.
class FunctionFit {
 public:
  FunctionFit(const Dataset& data, Statements statements, int max_terms, const FitOptions& options)
      : data_(data), statements_(std::move(statements)), max_terms_(max_terms), options_(options) {}

  Judged run() {
    constexpr int most_passes = 6;
    const auto started = std::chrono::steady_clock::now();
    std::unique_ptr<SimulationSpace> space;
    std::vector<Hypothesis> earlier;
    Judged result;
    for (int pass = 0; pass < most_passes && !result.fit.interrupted; ++pass) {
      if (!place_knots(pass == 0 ? nullptr : &result.fit, space.get())) break;
      space =
          std::make_unique<SimulationSpace>(data_, statements_, max_terms_, with_time_left(options_, started), earlier);
      Pipeline pipeline(*space);
      result = pipeline.run();
      earlier = pipeline.contenders();
      earlier.insert(earlier.begin(), pipeline.winner());
      if (!result.fit.refined) break;
    }
    return result;
  }

 private:
  // Intervals between knots.
  static constexpr int coarse = 10;
  static constexpr int usual = 40;  ///< Ruppert (2002): a quarter of the samples, and seldom more than this.
  static constexpr int finest = 160;

  /// False if they are as they should be.
  bool place_knots(const Fit* fit, const SimulationSpace* space) {
    constexpr double crowded = 0.6;  // Of the coefficients: with so much freedom, the basis limits the function.
    constexpr double overshoot = 0.02;
    constexpr double least_used = 0.8;
    const KnotPlacement placement(statements_, data_, options_.train, fit);
    std::vector<UnknownFunction> functions = statements_.functions;
    bool changed = false;
    for (int f = 0; f < count(functions); ++f) {
      UnknownFunction& function = functions[f];
      if (function.period > 0) {
        changed =
            (fit == nullptr ? place_period(function) : refine_period(function, samples_of(space->problem))) || changed;
        continue;
      }
      const Extent extent = placement.extent_of(function);
      int intervals = coarse;
      if (fit != nullptr) {
        const int samples = samples_of(space->problem);
        intervals = std::max(function.size - spline_degree, std::min(usual, samples / 4));
        if (intervals + spline_degree == function.size &&
            fit->functions[f].degrees_of_freedom > crowded * function.size)
          intervals = std::max(intervals, std::min({2 * intervals, finest, samples / 2}));
      }
      const double width = function.to - function.from;
      changed = changed || intervals + spline_degree != function.size || extent.width() < least_used * width ||
                std::max(function.from - extent.least, extent.most - function.to) > overshoot * width;
      function.from = extent.least;
      function.to = extent.most;
      function.size = intervals + spline_degree;
    }
    if (changed) set_bases(statements_, std::move(functions));
    return changed;
  }

  /// With a period of a few samples, each has a level of its own, at its place in the period.
  bool place_period(UnknownFunction& function) const {
    constexpr int most_levels = 12;  // The months of a year.
    constexpr double uneven = 0.05;  // Months differ from their mean by less.
    const Signal* samples = nullptr;
    for (const Statement& equation : statements_.equations)
      samples = samples != nullptr ? samples : data_.runs[0].find(equation.state);
    std::vector<double> widths;
    for (int i = 1; samples != nullptr && i < samples->size(); ++i)
      widths.push_back(samples->times()[i] - samples->times()[i - 1]);
    const double steps = function.period / quantile(widths, 0.5);
    const auto of_more = [&](const Expr& node) {
      return node->op == Op::spline && node->name == function.range.name && node->args[0]->op != Op::time;
    };
    const bool levels = steps > 2 - uneven && steps < most_levels + 0.5 &&
                        std::abs(steps / std::round(steps) - 1) < uneven &&
                        !any_node(sum_of(statements_.sides()), of_more);
    function.kind = levels ? SplineKind::levels : SplineKind::periodic;
    function.from = levels ? samples->times().front() : 0;
    function.to = function.from + function.period;
    function.size = levels ? static_cast<int>(std::lround(steps)) : coarse;
    return true;
  }

  static bool refine_period(UnknownFunction& function, int samples) {
    const int size = std::clamp(samples / 4, coarse, usual);
    return function.kind == SplineKind::periodic && std::exchange(function.size, size) != size;
  }

  static int samples_of(const Problem& problem) {
    int samples = 0;
    for (const Record& record : problem.training) samples += record.tracks[problem.observations[0].state].size();
    return samples;
  }

  const Dataset& data_;
  Statements statements_;
  int max_terms_;
  FitOptions options_;
};

}  // namespace ddsindy::detail
