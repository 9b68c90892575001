#pragma once

// The band of a simulation: its quantiles over draws of the fitted numbers from their normal approximation.

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/core/distributions.hpp"
#include "ddsindy/core/parallel.hpp"
#include "ddsindy/optimize/space_filling.hpp"
#include "ddsindy/simulate/parameter_uncertainty.hpp"
#include "ddsindy/simulate/simulation.hpp"

namespace ddsindy::detail {

/// The simulation at each draw, with a row for each time. Empty where it fails.
inline std::vector<Eigen::MatrixXd> simulated_draws(const BoundModel& opened, const ParameterUncertainty& uncertainty,
                                                    const Dataset& data, const SimulateOptions& options,
                                                    const std::vector<double>& times, int draws) {
  constexpr double finest = 1e-6;  // The draws' own scatter is far larger.
  Monitor monitor(abandoning(options.progress), options.time_budget);
  monitor.note_result();
  // Antithetic pairs of a space-filling sequence give quantiles that are steadier than those of random draws.
  Random random(0);
  std::vector<Eigen::VectorXd> normals =
      SpaceFilling(static_cast<int>(uncertainty.root.cols()), random).take(draws / 2);
  for (Eigen::VectorXd& z : normals)
    z = z.unaryExpr([](double share) { return normal_quantile(std::clamp(share, 1e-6, 1 - 1e-6)); });
  std::vector<Eigen::MatrixXd> all(draws);
  std::atomic<int> done = 0;
  Workers(options.threads).for_each(draws, [&](int draw) {
    monitor.report("drawing", done++ / static_cast<double>(draws));
    const Eigen::VectorXd values = uncertainty.at((draw % 2 == 0 ? 1 : -1) * normals[draw / 2]);
    const auto filled = [&](const Expr& node) {
      return node->op == Op::parameter ? number(values[node->index]) : node;
    };
    BoundModel model = opened;
    model.statements.unknowns.clear();
    model.statements.rewrite_terms(filled);
    model.statements.rewrite_conditions(filled);
    model.update();
    const ProgressCallback heard = [&](const Progress& /*progress*/) {
      monitor.check_deadline();
      return true;
    };
    try {
      TrajectoryContents unused;
      all[draw] = Simulation(std::move(model), data,
                             {.until = options.until,
                              .from = times.front(),
                              .tolerance = std::max(options.tolerance, finest),
                              .progress = heard})
                      .values_at(times, unused);
    } catch (const Error&) {
      all[draw] = Eigen::MatrixXd();
    }
    monitor.check_deadline();
  });
  return all;
}

/// Puts x_lower and x_upper after each state x of a simulation of the model.
inline void add_band(BoundModel model, const Dataset& data, const SimulateOptions& options, double level,
                     TrajectoryContents& result) try {
  constexpr double fewest_draws = 600;  // An end at 95 % is then within a twentieth of the band's half-width.
  constexpr double in_tails = 10;
  constexpr double most_values = 1e8;
  const std::vector<Signal> centres = result.samples.runs[0].signals;
  const std::vector<double>& times = centres[0].times();
  std::vector<std::string>& warnings = result.samples.warnings;
  const ParameterUncertainty uncertainty(model.statements, false);
  const int draws =
      uncertainty.values.size() == 0 ? 0 : 2 * static_cast<int>(std::max(fewest_draws, in_tails / (1 - level)) / 2);
  require_option(1.0 * draws * count(times) * count(centres) <= most_values,
                 "the band would take more values than the limit of 100 million: raise the step");
  std::vector<Eigen::MatrixXd> all = simulated_draws(model, uncertainty, data, options, times, draws);
  std::erase_if(all, [](const Eigen::MatrixXd& own) { return own.size() == 0; });
  const std::string lost = std::to_string(draws - count(all)) + " of the " + std::to_string(draws) +
                           " draws of the fitted numbers cannot be simulated";
  if (2 * count(all) < draws) throw Error(lost + ": end earlier, or fit the model to more data");
  if (count(all) < draws) warnings.push_back(lost + ". They are left out, so the band is too narrow: end earlier");
  if (draws == 0)
    warnings.emplace_back("the model has no uncertain numbers, so its band has no width: fit it, and save the result");
  std::vector<Signal>& signals = result.samples.runs[0].signals;
  signals.clear();
  for (int s = 0; s < count(centres); ++s) {
    signals.push_back(centres[s]);
    for (const bool upper : {false, true}) {
      std::vector<double> ends = centres[s].values();
      std::vector<double> values(all.size());
      for (int i = 0; i < count(times) && !all.empty(); ++i) {
        // The quantile rounds towards the outside at both ends.
        for (int k = 0; k < count(all); ++k) values[k] = (upper ? -1 : 1) * all[k](i, s);
        ends[i] = (upper ? -1 : 1) * quantile(values, (1 - level) / 2);
      }
      signals.emplace_back(centres[s].name() + (upper ? "_upper" : "_lower"), times, ends);
    }
  }
  result.dense = [dense = std::move(result.dense)](int signal, double time) {
    require_option(signal % 3 == 0, "a band is known only at the times of the output: read its values there");
    return dense(signal / 3, time);
  };
} catch (const Overdue&) {
  throw SimulationError("the simulation was stopped before it had its band: give it longer, or end it earlier",
                        options.until);
}

}  // namespace ddsindy::detail
