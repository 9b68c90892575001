#pragma once

#include <algorithm>
#include <string>
#include <vector>

#include "ddsindy/analysis/equilibrium_search.hpp"
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/simulate/simulate.hpp"

namespace ddsindy::detail {

/// The range of each column in the data. That of a hidden one among the first `states` comes from a simulation over the
/// first run. None if that fails.
inline std::vector<ColumnRange> visited_ranges(const Model& model, const std::vector<std::string>& columns, int states,
                                               const Dataset& data) {
  constexpr int points = 500;  // A range needs only to be roughly right.
  const std::vector<std::string> measured = data.columns();
  const auto hidden = [&](const std::string& name) { return match_name(name, measured) == nullptr; };
  const auto seen = std::find_if_not(columns.begin(), columns.begin() + states, hidden);
  Dataset simulated;
  if (seen != columns.begin() + states && std::any_of(columns.begin(), columns.begin() + states, hidden)) {
    const Signal* samples = data.runs[0].find(*match_name(*seen, measured));
    if (samples == nullptr || samples->size() < 2) return {};
    const double first = samples->times().front();
    const double last = samples->times().back();
    // From the beginning if the past is known there, and else from halfway.
    for (const double from : {model.start_time.value_or(first_time(data.runs[0])), (first + last) / 2}) {
      try {
        const SimulateOptions how{
            .until = last, .step = (last - first) / points, .from = from, .tolerance = 1e-4, .run = 0};
        if (simulated.runs.empty()) simulated = simulate(for_run(model, 0), data, how).data();
      } catch (const Error&) {
        continue;
      }
    }
    if (simulated.runs.empty()) return {};
  }
  std::vector<ColumnRange> ranges;
  ranges.reserve(columns.size());
  for (int c = 0; c < count(columns); ++c)
    ranges.emplace_back(c < states && hidden(columns[c]) && !simulated.runs.empty() ? simulated : data, columns[c]);
  return ranges;
}

}  // namespace ddsindy::detail
