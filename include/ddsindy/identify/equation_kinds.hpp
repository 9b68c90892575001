#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/discover_options.hpp"
#include "ddsindy/discovery/family_space.hpp"
#include "ddsindy/identify/pipeline.hpp"
#include "ddsindy/library/columns.hpp"

namespace ddsindy::detail {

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

/// Searches the equations as they are asked for. With inputs, each state is also tried as a plain response to them.
/// `unnamed` gets the places that FamilyProposals found no form for.
inline Judged search_kinds(const Dataset& data, Statements frame, const std::vector<std::string>& columns,
                           const DiscoverOptions& options, const FitOptions& how, std::vector<Place>& unnamed) {
  const auto started = std::chrono::steady_clock::now();
  const int states = count(frame.equations);
  std::vector<int> remembered = indices(count(columns));
  const auto search = [&] {
    FamilySpace space(data, frame, columns, remembered, options.max_delay, options.families,
                      with_time_left(how, started));
    Pipeline pipeline(space);
    Judged result = pipeline.run();
    if (result.fit.explained) result.fit.formula = formula_text(space.problem, pipeline.winner());
    add_kernel_notes(pipeline.winner(), result.fit);
    unnamed = space.unnamed;
    return result;
  };
  const bool driven = count(columns) > states;
  std::optional<Judged> best;
  if (!driven || !is_slow_response(data, columns, states, options.max_delay)) best = search();
  if (!driven || (best && (best->fit.interrupted || options.max_delay == 0))) return std::move(best).value();
  for (Statement& equation : frame.equations) equation.kind = EquationKind::renewal;
  remembered.erase(remembered.begin(), remembered.begin() + states);
  Judged response = search();
  if (!best || (response.fit.explained && (!best->fit.explained || response.evidence - best->evidence < 0)))
    return response;
  if (response.fit.interrupted) {
    best->fit.interrupted = true;
    best->fit.warnings.emplace_back(stopped_early);
  }
  return std::move(*best);
}

}  // namespace ddsindy::detail
