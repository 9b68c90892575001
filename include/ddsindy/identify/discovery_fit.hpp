#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <chrono>
#include <cmath>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/discovery/discover_options.hpp"
#include "ddsindy/discovery/discovery.hpp"
#include "ddsindy/library/builders.hpp"

namespace ddsindy::detail {

/// The score of a fit's simulation of the training samples that the other fit simulates too.
inline double trajectory_score(const Fit& fit, const Fit& other, const Dataset& data) {
  double score = 0;
  for (int s = 0; s < count(fit.equations); ++s) {
    if (!fit.explained || !fit.equations[s].trajectory.train) return infinity;
    std::vector<double> errors;
    for (int run = 0; run < count(fit.runs); ++run) {
      const Signal& simulated = fit.runs[run].simulated.signals[s];
      const Signal& rival = other.runs[run].simulated.signals[s];
      const Signal& measured = *data.runs[run].find(simulated.name());
      const Track track = make_track(measured, nullptr, {.interpolation = Interpolation::linear});
      Reader read(track);
      for (int i = 0; i < simulated.size(); ++i) {
        const double t = simulated.times()[i];
        if ((rival.size() == 0 || t >= rival.times().front()) && t <= fit.runs[run].train_end)
          errors.push_back(read(t) - simulated.values()[i]);
      }
    }
    const Eigen::VectorXd residuals = vector_of(errors.data(), count(errors));
    // Both fits must count their samples alike, and simulation errors are strongly correlated.
    const Criterion criterion{std::max(12.0, count(errors) / 10.0)};
    score +=
        criterion.misfit(sum_of_squares(residuals)) + count(fit.model.equations[s].terms) * criterion.term_price(10);
    if (s == 0) score += count(fit.unknowns) * criterion.unknown_price();
  }
  return score;
}

/// Whether some input is sampled so much more often than a state that the state's rate cannot follow it.
inline bool sparse_states(const Dataset& data, const std::vector<std::string>& columns, int states) {
  double coarsest_state = 0;
  double finest_input = infinity;
  for (int c = 0; c < count(columns); ++c) {
    const Signal* signal = data.runs[0].find(columns[c]);
    if (signal == nullptr || signal->size() < 2) continue;
    const double step = (signal->times().back() - signal->times().front()) / (signal->size() - 1);
    if (c < states) coarsest_state = std::max(coarsest_state, step);
    if (c >= states) finest_input = std::min(finest_input, step);
  }
  return coarsest_state > 4 * finest_input;
}

/// The equations without their terms, and all columns with the states first.
inline std::pair<Statements, std::vector<std::string>> discovery_frame(const Dataset& data,
                                                                       const DiscoverOptions& options) {
  Statements frame{.steps = named_columns(options.steps, data, "steps")};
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

inline Fit fit_families(const Dataset& data, const DiscoverOptions& options) {
  require_option(options.max_delay > 0 && std::isfinite(options.max_delay),
                 "max_delay must be a positive number: give an upper bound on the memory");
  if (data.runs.empty()) throw Error("there are no data to fit: give at least one run");
  const auto started = std::chrono::steady_clock::now();
  auto [frame, columns] = discovery_frame(data, options);
  const int states = count(frame.equations);
  std::vector<int> remembered(columns.size());
  std::iota(remembered.begin(), remembered.end(), 0);
  const bool driven = count(columns) > states;
  std::optional<Fit> best;
  if (!driven || !sparse_states(data, columns, states)) {
    best = Discovery(data, frame, columns, remembered, options.max_delay, options.families, options.fit).run();
  }
  if (driven && !(best && best->interrupted)) {
    for (Statement& equation : frame.equations) equation.kind = EquationKind::renewal;
    remembered.erase(remembered.begin(), remembered.begin() + states);
    FitOptions rest = options.fit;
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - started;
    if (rest.time_budget > 0) rest.time_budget = std::max(1e-9, rest.time_budget - spent.count());
    Fit response = Discovery(data, frame, columns, remembered, options.max_delay, options.families, rest).run();
    if (!best || trajectory_score(response, *best, data) < trajectory_score(*best, response, data)) {
      best = std::move(response);
    } else if (response.interrupted) {
      best->interrupted = true;
      best->warnings.emplace_back(stopped_early);
    }
  }
  for (const auto& [name, reason] : data.unreadable)
    best->warnings.push_back("the column '" + name + "' was left out: " + reason);
  return std::move(*best);
}

}  // namespace ddsindy::detail
