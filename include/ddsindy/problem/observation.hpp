#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/equations/statements.hpp"
#include "ddsindy/problem/noise_model.hpp"

#ifdef DDSINDY_DEFINE_PROBLEM
#include "ddsindy/equations/printer.hpp"
#endif

namespace ddsindy::detail {

/// A state that is measured.
struct Observation {
  int state = 0;
  NoiseModel noise{};
  std::vector<Track> deviations{};  ///< If they are known: for each run, at the times of the samples.
};

/// With no model yet, the shape of the noise comes from how each sample misses the mean of its neighbours.
Observation observation_of_state(int state, const Statements& statements, const Dataset& data,
                                 const std::vector<Record>& records);

#ifdef DDSINDY_DEFINE_PROBLEM

/// The stated standard deviation at each sample of the state. Each column in it needs a sample there, or only one in
/// all.
inline Track known_deviations(const NoiseStatement& stated, const Signal& state, const Run& run, double origin) {
  std::vector<double> deviations;
  for (const double time : state.times()) {
    deviations.push_back(value_of(rewrite(stated.deviation, [&](const Expr& node) {
      if (node->op != Op::column) return node;
      const Signal* column = run.find(node->name);
      if (column == nullptr) return number(not_a_number);
      const auto at = std::lower_bound(column->times().begin(), column->times().end(), time) - column->times().begin();
      if (column->size() == 1) return number(column->values()[0]);
      return number(at < column->size() && column->times()[at] == time ? column->values()[at] : not_a_number);
    })));
    if (deviations.back() > 0 && std::isfinite(deviations.back())) continue;
    throw Error(stated.place + ": the standard deviation " + expression_text(stated.deviation) +
                " is missing or not positive at t = " + number_text(time) + ": give one for every sample of '" +
                state.name() + "'");
  }
  return make_track({state.name(), state.times(), deviations}, nullptr, {.origin = origin, .steps = true});
}

DDSINDY_INLINE Observation observation_of_state(int state, const Statements& statements, const Dataset& data,
                                                const std::vector<Record>& records) {
  const std::string& name = statements.equations[state].state;
  if (!statements.noise.contains(name)) return {state};
  const NoiseStatement& stated = statements.noise.at(name);
  Observation observation{state, {.known = true}};
  for (int run = 0; run < count(records) && stated.deviation; ++run)
    observation.deviations.push_back(
        known_deviations(stated, *data.runs[run].find(name), data.runs[run], records[run].origin));
  if (stated.deviation) return observation;
  std::vector<double> samples;
  std::vector<double> neighbours;
  for (const Record& record : records) {
    const std::vector<double>& own = record.tracks[state].samples;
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
