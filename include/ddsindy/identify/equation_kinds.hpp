#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/discover_options.hpp"
#include "ddsindy/discovery/family_space.hpp"
#include "ddsindy/identify/pipeline.hpp"
#include "ddsindy/library/columns.hpp"

namespace ddsindy::detail {

/// One search through the families, with what a comparison with another needs.
struct Discovered {
  Discovered(const Dataset& data, const Statements& frame, const std::vector<std::string>& columns,
             const std::vector<int>& remembered, const DiscoverOptions& options, const FitOptions& how)
      : space(data, frame, columns, remembered, options.max_delay, options.families, how),
        pipeline(space),
        fit(pipeline.run()) {
    if (fit.explained) fit.formula = formula_text(space.problem, pipeline.winner());
    add_kernel_notes(pipeline.winner(), fit);
  }

  /// What its one long simulation misses of a state's training samples, where the other simulates them too.
  [[nodiscard]] Eigen::VectorXd misses(int state, const Discovered& other) const {
    std::vector<double> errors;
    for (int run = 0; run < count(fit.runs); ++run) {
      const Signal& simulated = fit.runs[run].simulated.signals[state];
      const Signal& rival = other.fit.runs[run].simulated.signals[state];
      const Record& record = space.problem.whole()[run];
      for (int i = 0; i < simulated.size(); ++i) {
        const double t = simulated.times()[i];
        if ((rival.size() > 0 && t < rival.times().front()) || t > fit.runs[run].train_end) continue;
        const Track& track = record.tracks[state];
        errors.push_back(track.samples[track.curve.locate(t - record.origin + track.slack)] - simulated.values()[i]);
      }
    }
    return Eigen::VectorXd::Map(errors.data(), count(errors));
  }

  /// By the usual score, on those misses. The closer of the two tells how many of them are independent.
  [[nodiscard]] bool beats(const Discovered& other) const {
    const auto usable = [](const Fit& f) {
      return f.explained && std::all_of(f.equations.begin(), f.equations.end(),
                                        [](const EquationFit& e) { return e.trajectory.train; });
    };
    if (!usable(fit) || !usable(other.fit)) return usable(fit);
    // What an exact model misses is its numerics, which are no evidence against it.
    if (other.pipeline.exact() && !pipeline.exact()) return false;
    std::vector<Criterion> criteria;
    double difference = 0;
    for (int s = 0; s < count(fit.equations); ++s) {
      const Eigen::VectorXd mine = misses(s, other);
      const Eigen::VectorXd theirs = other.misses(s, *this);
      criteria.push_back({effective_samples(mine.squaredNorm() < theirs.squaredNorm() ? mine : theirs)});
      if (!other.pipeline.exact())
        difference += criteria[s].misfit(mine.squaredNorm()) - criteria[s].misfit(theirs.squaredNorm());
    }
    return difference + price_of(pipeline.winner().equations, criteria) -
               price_of(other.pipeline.winner().equations, criteria) <
           0;
  }

  FamilySpace space;
  Pipeline pipeline;
  Fit fit;
};

/// Whether the states can only be a response to their inputs. An input may be sampled so much more often than a state
/// that the state's rate cannot follow it, or be remembered over hundreds of samples. A differential equation would
/// then cost a step over the whole memory for each sample of the input.
inline bool is_slow_response(const Dataset& data, const std::vector<std::string>& columns, int states,
                             double max_delay) {
  constexpr double denser = 4;  // Most of the input's variation then falls between the state's samples.
  bool rough = false;
  double coarsest_state = 0;
  double finest_input = infinity;
  for (int c = 0; c < count(columns); ++c) {
    const Signal* signal = data.runs[0].find(columns[c]);
    if (signal == nullptr || signal->size() < 2) continue;
    const double step = (signal->times().back() - signal->times().front()) / (signal->size() - 1);
    if (c < states) coarsest_state = std::max(coarsest_state, step);
    if (c >= states) finest_input = std::min(finest_input, step);
    rough = rough || (c >= states && estimate_noise(signal->times(), signal->values()).noisy);
  }
  return coarsest_state > denser * finest_input || (rough && max_delay > long_memory * finest_input);
}

/// The equations without their terms, and all columns with the states first.
inline std::pair<Statements, std::vector<std::string>> discovery_frame(const Dataset& data,
                                                                       const DiscoverOptions& options) {
  Statements frame;
  frame.steps = named_columns(options.steps, data, "steps");
  std::vector<std::string> inputs = frame.steps;
  for (const std::string& name : named_columns(options.inputs, data, "inputs")) add_once(inputs, name);
  const std::vector<std::string> renewal = named_columns(options.renewal, data, "renewal");
  std::vector<std::string> columns;
  for (const std::string& name : value_columns(data)) {
    const bool renews = contains(renewal, name);
    if (contains(inputs, name) && renews)
      throw OptionError("'" + name + "' cannot be both an input and a renewal state");
    if (contains(inputs, name)) continue;
    columns.push_back(name);
    frame.equations.push_back(
        {name, renews ? EquationKind::renewal : EquationKind::differential, false, {}, "discovery"});
  }
  require_option(!columns.empty(), "every column is an input: leave at least one to find an equation for");
  columns.insert(columns.end(), inputs.begin(), inputs.end());
  if (columns.size() > 12) {
    throw Error("the data have " + std::to_string(columns.size()) +
                " columns, past the limit of 12 for discovery: choose some, or give a formula");
  }
  for (const auto& [name, value] : options.history) {
    require_option(std::isfinite(value), "a history must be finite");
    frame.history.emplace(named_columns({name}, data, "history")[0], number(value));
  }
  return {std::move(frame), std::move(columns)};
}

/// What a search tells of the need for another.
struct Aftermath {
  bool exact = false;
  std::vector<Place> unnamed{};  ///< See FamilyProposals.
};

/// Searches the equations as they are asked for. With inputs, each state is also tried as a plain response to them.
inline std::pair<Fit, Diagnosis> search_kinds(const Dataset& data, Statements frame,
                                              const std::vector<std::string>& columns, const DiscoverOptions& options,
                                              const FitOptions& how, Aftermath& after) {
  const auto started = std::chrono::steady_clock::now();
  const int states = count(frame.equations);
  std::vector<int> remembered = indices(count(columns));
  const bool driven = count(columns) > states;
  std::unique_ptr<Discovered> best;
  if (!driven || !is_slow_response(data, columns, states, options.max_delay))
    best = std::make_unique<Discovered>(data, frame, columns, remembered, options, how);
  if (driven && !(best && best->fit.interrupted) && (options.max_delay > 0 || !best)) {
    for (Statement& equation : frame.equations) equation.kind = EquationKind::renewal;
    remembered.erase(remembered.begin(), remembered.begin() + states);
    auto response =
        std::make_unique<Discovered>(data, frame, columns, remembered, options, with_time_left(how, started));
    if (!best || response->beats(*best)) {
      best = std::move(response);
    } else if (response->fit.interrupted) {
      best->fit.interrupted = true;
      best->fit.warnings.emplace_back(stopped_early);
    }
  }
  after = {best->pipeline.exact(), best->space.unnamed};
  return {std::move(best->fit), best->pipeline.diagnosis()};
}

}  // namespace ddsindy::detail
