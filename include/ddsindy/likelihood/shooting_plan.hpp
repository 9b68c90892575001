#pragma once

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/likelihood.hpp"
#include "ddsindy/likelihood/term_probe.hpp"
#include "ddsindy/problem/preparation.hpp"
#include "ddsindy/simulate/simulator_settings.hpp"

namespace ddsindy::detail {

/// The simulator's tolerance on clean data while terms are chosen. Only the last fit may be finer.
inline constexpr double clean_tolerance = 1e-7;

/// The simulator's error in the likelihood, as a share of the noise. Over thousands of samples it moves no estimate.
inline constexpr double error_share = 0.003;

/// With more samples, one pass over them takes a noticeable time and memory, and a band is thinner than a line.
inline constexpr int long_series = 100'000;

/// The roughness of each input of each run. That of a state plays no part.
std::vector<std::vector<double>> input_roughness(const Problem& problem, const std::vector<Record>& records);

/// Which samples to simulate, how accurately, and how to weigh what the simulation misses.
struct ShootingPlan {
  /// `roughness` is that of each track of each run. `reads` covers every candidate. Maps and counts that renew
  /// themselves predict each sample from the samples before it, unless they are to run `free`.
  ShootingPlan(const Problem& owner, Layout samples, const Reach& reads,
               const std::vector<std::vector<double>>& roughness, double accuracy, bool free = false);

  [[nodiscard]] int observations() const { return count(layout.times); }
  [[nodiscard]] int state_of(int observation) const { return problem->observations[observation].state; }
  /// Whether noise, and not the simulator, limits the accuracy.
  [[nodiscard]] bool noisy() const { return tolerance > clean_tolerance; }

  /// Whether each run's own unknowns are integrated out. Screening takes all random effects as they are.
  [[nodiscard]] bool marginal() const { return !problem->random.empty() && !likelihood.screening(); }

  /// Whether noise in the state acts on later values: it has a rate, or its past is read.
  [[nodiscard]] bool has_dynamics(int state) const {
    return problem->differential(state) || reach.columns[state].oldest > 0;
  }

  /// A fit can pass through a few samples beside many others, and their likelihood then grows without bound. So their
  /// scatter is at least the share `assumed_scatter` of their size.
  [[nodiscard]] bool has_unknowable_scatter(int o) const {
    const NoiseModel& noise = problem->observations[o].noise;
    return observations() > 1 && count(layout.times[o]) <= few_samples && !noise.known_scale();
  }
  static constexpr double assumed_scatter = 0.1;
  /// The usual time between samples.
  [[nodiscard]] double sample_step() const;

  const Problem* problem;
  Reach reach;
  Layout layout;
  Likelihood likelihood;
  double tolerance;
  bool stepwise;                            ///< Whether each sample is simulated from the one before.
  std::vector<SimulatorSettings> settings;  ///< For each run.
  std::shared_ptr<const TermProbe> probe;
  /// For each segment and observation, if the right-hand sides on the data are the prediction.
  std::vector<std::shared_ptr<const Sampling>> samplings;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE std::vector<std::vector<double>> input_roughness(const Problem& problem,
                                                                const std::vector<Record>& records) {
  std::vector<std::vector<double>> roughness;
  roughness.reserve(records.size());
  for (const Record& record : records) roughness.push_back(roughness_of(record, problem.states()));
  return roughness;
}

DDSINDY_INLINE ShootingPlan::ShootingPlan(const Problem& owner, Layout samples, const Reach& reads,
                                          const std::vector<std::vector<double>>& roughness, double accuracy, bool free)
    : problem(&owner),
      reach(reads),
      layout(std::move(samples)),
      tolerance(accuracy),
      stepwise(owner.conditional && !free) {
  constexpr double blow_up = 100;  // Times the largest sample of any run: the few of one run may all be small.
  // A model that needs far more steps than the data have samples does not describe them.
  constexpr double spare_steps = 150;
  constexpr double event_cost = 10;  // Events may be more frequent than samples, and each takes steps of its own.
  const double steps_per_sample = tolerance < 1e-8 ? 20 : 6;
  // Most guesses of discovery are wrong, and the stiff ones among them would take all of its time.
  constexpr double evaluations_per_step = 15;
  constexpr double spare_evaluations = 500;
  const double horizon = layout.horizon();
  const std::vector<Record>& records = *layout.records;
  std::vector<double> ceilings(owner.states());
  for (int s = 0; s < owner.states(); ++s) {
    for (const Record& record : records) {
      if (const Track& track = record.tracks[s]; track.size() > 0)
        ceilings[s] = std::max({ceilings[s], blow_up * track.magnitude, blow_up * track.scale()});
    }
    if (ceilings[s] == 0) ceilings[s] = infinity;
  }
  for (int run = 0; run < count(records); ++run) {
    SimulatorSettings& own = settings.emplace_back(simulator_settings(records[run], roughness[run], tolerance, 1));
    const double steps = steps_per_sample * horizon / own.unit;
    own.ceilings = ceilings;
    own.monitor = &owner.monitor;
    own.from_samples = free && owner.restartable;
    own.steps = std::min(own.steps, spare_steps * (1 + count(records[run].doses)) +
                                        steps * (owner.statements.event_parts().empty() ? 1 : event_cost));
    if (owner.exploring) own.evaluations = spare_evaluations + evaluations_per_step * steps;
  }
  for (const Observation& observation : owner.observations) {
    double size = 0;
    for (const Record& record : records)
      size = std::max({size, record.tracks[observation.state].magnitude, record.tracks[observation.state].scale()});
    likelihood.noise.push_back(observation.noise);
    const std::vector<double>& known = layout.arguments[count(likelihood.floors)];
    const double deviation =
        observation.noise.known && !known.empty() ? *std::min_element(known.begin(), known.end()) : 1;
    likelihood.floors.push_back(square(tolerance * size * observation.noise.slope(size) / deviation));
    likelihood.least_scatter.push_back(has_unknowable_scatter(count(likelihood.least_scatter))
                                           ? assumed_scatter * size * observation.noise.slope(size)
                                           : error_share * std::sqrt(likelihood.floors.back()));
    for (SimulatorSettings& own : settings)
      own.floor_share = std::min(own.floor_share, observation.noise.resolution / size);
  }
  for (int u = 0; u < count(owner.unknowns()); ++u) {
    if (owner.prior_of(u) != nullptr && !owner.unknowns()[u].per_run)
      likelihood.penalties.push_back({parameter(u), *owner.prior_of(u)});
  }
  // The regression's few panels do not resolve a window that grows without bound.
  const auto grows = [](const Expr& node) { return node->op == Op::integral && depends(node->args[1], uses::time); };
  bool forward = owner.all_observed() && owner.fixed_conditions && !any_node(sum_of(owner.statements.sides()), grows);
  for (int s = 0; s < owner.states(); ++s)
    forward = forward && !owner.differential(s) && (!reach.columns[s].used() || (records[0].tracks[s].map && !free));
  for (int k = 0; k < count(layout.segments) * observations() && forward; ++k) {
    const Segment& segment = layout.segments[k / observations()];
    const int o = k % observations();
    const auto first = layout.times[o].begin() + segment.first[o];
    samplings.push_back(std::make_shared<const Sampling>(
        records[segment.run], std::vector<double>(first, first + segment.size[o]), reach,
        SamplingSettings{.points = tolerance < 1e-6 ? 6 : 3, .negligible = 1e-3 * tolerance}, owner.workers));
  }
}

DDSINDY_INLINE double ShootingPlan::sample_step() const {
  constexpr int enough = 1000;  // For a median.
  double instant = 0;
  for (const Record& record : *layout.records) instant = std::max(instant, 2 * record.latest_instant);
  double least = infinity;
  for (const std::vector<double>& times : layout.times) {
    std::vector<double> widths;
    for (int i = 1; i < count(times); i += 1 + count(times) / enough) {
      if (times[i] > times[i - 1] + instant) widths.push_back(times[i] - times[i - 1]);
    }
    if (!widths.empty()) least = std::min(least, quantile(std::move(widths), 0.5));
  }
  return least < infinity ? least : settings[0].unit;
}

#endif

}  // namespace ddsindy::detail
