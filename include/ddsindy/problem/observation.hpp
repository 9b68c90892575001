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
#include "ddsindy/equations/printer.hpp"
#endif

namespace ddsindy::detail {

/// A state that is measured.
struct Observation {
  int state = 0;
  NoiseModel noise{};
  std::vector<std::vector<double>> deviations{};  ///< If they are known: for each run, of each of its samples.
};

/// With no model yet, the shape of the noise comes from how each sample misses the mean of its neighbours.
Observation observation_of_state(int state, const Statements& statements, const Dataset& data,
                                 const std::vector<Record>& records);

#ifdef DDSINDY_DEFINE_PROBLEM

/// The stated standard deviation of each sample of the state. Each column in it needs a sample there, or only one in
/// all. Replicates take those of the column in their order, if it has as many.
inline std::vector<double> known_deviations(const NoiseStatement& stated, const Signal& state, const Run& run) {
  const std::vector<double>& times = state.sample_times();
  std::vector<double> deviations;
  for (auto time = times.begin(); time != times.end(); ++time) {
    const std::pair own = std::equal_range(times.begin(), times.end(), *time);
    deviations.push_back(value_of(rewrite(stated.deviation, [&](const Expr& node) {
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
    if (deviations.back() > 0 && std::isfinite(deviations.back())) continue;
    throw Error(stated.place + ": the standard deviation " + expression_text(stated.deviation) +
                " is missing or not positive at t = " + number_text(*time) + ": give one for every sample of '" +
                state.name() + "'");
  }
  return deviations;
}

DDSINDY_INLINE Observation observation_of_state(int state, const Statements& statements, const Dataset& data,
                                                const std::vector<Record>& records) {
  const std::string& name = statements.equations[state].state;
  if (!statements.noise.contains(name)) return {state};
  const NoiseStatement& stated = statements.noise.at(name);
  Observation observation{state, {.known = true}};
  for (int run = 0; run < count(records) && stated.deviation; ++run)
    observation.deviations.push_back(known_deviations(stated, *data.runs[run].find(name), data.runs[run]));
  if (stated.deviation) return observation;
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
