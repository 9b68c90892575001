#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <span>
#include <vector>

#include "ddsindy/library/assembly.hpp"
#include "ddsindy/likelihood/segment_simulator.hpp"

namespace ddsindy::detail {

/// The derivatives of predictions that are wanted, and where they go.
struct Derivatives {
  std::vector<int> parameters{};                      ///< Of the CompiledModel.
  std::vector<double> steps{};                        ///< See Directions.
  std::vector<int> starts{};                          ///< The states by whose fitted starts to differentiate.
  std::vector<int> columns{};                         ///< Of the Jacobians: for each parameter, and then each start.
  std::vector<Eigen::MatrixXd>* jacobians = nullptr;  ///< For each observation, with a row for each sample.
};

/// Simulates hypotheses with the same terms at the samples of a plan, with no noise. For one thread at a time.
class Predictor {
 public:
  Predictor(const ShootingPlan& plan, const CompiledModel& model, bool coarser = false);

  /// The values of each observation. False if a simulation fails; what it did not reach is then NaN. `derivatives` are
  /// by a tangent pass, and need `is_differentiable`.
  bool predict(const Hypothesis& hypothesis, Series& out, const Derivatives* derivatives = nullptr);

  /// The same for the segment k alone, into its places in `out`. Threads may share this if they take different runs.
  bool predict(const Hypothesis& hypothesis, int k, Series& out, const Derivatives* derivatives);

  /// Whether there is a simulation, and its tangent has all terms.
  [[nodiscard]] bool is_differentiable();
  /// The same in one run.
  [[nodiscard]] bool is_differentiable(int run);

  /// All states at these times of a segment, a row for each time. NaN where the simulation did not come.
  Eigen::MatrixXd states_at(const Hypothesis& hypothesis, int k, const std::vector<double>& times);

 private:
  bool evaluate(int k, const Eigen::VectorXd& parameters, Series& out) const;

  SegmentSimulator& simulator_of(int run);

  /// Simulates the samples that a part of a segment lists.
  bool simulate(const Segment& part, const Eigen::VectorXd& parameters, const std::vector<double>& first, Series& out,
                const Derivatives* derivatives);

  /// An event that is a little early or late leaves a sample on its wrong side, and the loss jumps there. So that a
  /// screening can cross such places, the samples next to an event are predicted from whichever side is closer.
  void bridge_events(const Segment& part, const Solution& solution, Series& out, const Derivatives* derivatives) const;

  /// Simulates each sample from the one before it.
  bool step_from_samples(const Segment& segment, const Eigen::VectorXd& parameters, Series& out,
                         const Derivatives* derivatives);

  const ShootingPlan& plan_;
  const CompiledModel& model_;
  bool coarser_;
  std::vector<std::unique_ptr<SegmentSimulator>> simulators_;
  std::vector<Assembly> assemblies_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE Predictor::Predictor(const ShootingPlan& plan, const CompiledModel& model, bool coarser)
    : plan_(plan), model_(model), coarser_(coarser), simulators_(plan.settings.size()) {
  if (plan.samplings.empty()) return;
  const auto program = std::make_shared<const Program>(model.system().program);
  for (const auto& sampling : plan.samplings) assemblies_.emplace_back(program, sampling);
}

DDSINDY_INLINE bool Predictor::predict(const Hypothesis& hypothesis, Series& out, const Derivatives* derivatives) {
  const Layout& layout = plan_.layout;
  out.resize(layout.times.size());
  for (int o = 0; o < count(out); ++o) out[o].setConstant(count(layout.times[o]), not_a_number);
  for (int k = 0; k < count(layout.segments); ++k) {
    if (!predict(hypothesis, k, out, derivatives)) return false;
  }
  return true;
}

DDSINDY_INLINE bool Predictor::predict(const Hypothesis& hypothesis, int k, Series& out,
                                       const Derivatives* derivatives) {
  const Segment& segment = plan_.layout.segments[k];
  const Eigen::VectorXd parameters = CompiledModel::parameters(hypothesis, segment.run);
  if (!assemblies_.empty()) return evaluate(k, parameters, out);
  if (plan_.stepwise) return step_from_samples(segment, parameters, out, derivatives);
  return simulate(segment, parameters, simulator_of(segment.run).first_values(k, parameters, hypothesis.starts), out,
                  derivatives);
}

DDSINDY_INLINE bool Predictor::is_differentiable() {
  const auto lacks_terms = [](const auto& own) { return own && !own->simulator.is_differentiable(); };
  return std::none_of(simulators_.begin(), simulators_.end(), lacks_terms) && is_differentiable(0);
}

DDSINDY_INLINE bool Predictor::is_differentiable(int run) {
  return assemblies_.empty() && !plan_.problem->statements.unknown_start_time &&
         simulator_of(run).simulator.is_differentiable() &&
         has_tangent(model_.system(), simulator_of(run).tangent.directions.histories);
}

DDSINDY_INLINE Eigen::MatrixXd Predictor::states_at(const Hypothesis& hypothesis, int k,
                                                    const std::vector<double>& times) {
  const Segment& segment = plan_.layout.segments[k];
  Eigen::MatrixXd values = Eigen::MatrixXd::Constant(count(times), plan_.problem->states(), not_a_number);
  const Eigen::VectorXd parameters = CompiledModel::parameters(hypothesis, segment.run);
  SegmentSimulator& own = simulator_of(segment.run);
  const bool finished =
      own.start(parameters, segment.from, segment.to, own.first_values(k, parameters, hypothesis.starts)) &&
      own.simulator.advance(segment.to) == Outcome::finished;
  for (int i = 0, hint = 0; i < count(times) && own.simulator.solution().steps() > 0; ++i) {
    for (int s = 0; s < values.cols() && (finished || times[i] <= own.simulator.reached()); ++s)
      values(i, s) = own.at(s, times[i], hint);
  }
  return values;
}

DDSINDY_INLINE bool Predictor::evaluate(int k, const Eigen::VectorXd& parameters, Series& out) const {
  const Segment& segment = plan_.layout.segments[k];
  for (int o = 0; o < count(out); ++o) {
    const Eigen::MatrixXd values = assemblies_[k * count(out) + o](parameters, plan_.problem->workers);
    if (!(values.norm() < 1e150)) return false;
    out[o].segment(segment.first[o], segment.size[o]) = values.col(plan_.state_of(o));
  }
  return true;
}

DDSINDY_INLINE SegmentSimulator& Predictor::simulator_of(int run) {
  if (!simulators_[run]) simulators_[run] = std::make_unique<SegmentSimulator>(plan_, model_, run, coarser_);
  return *simulators_[run];
}

DDSINDY_INLINE bool Predictor::simulate(const Segment& part, const Eigen::VectorXd& parameters,
                                        const std::vector<double>& first, Series& out, const Derivatives* derivatives) {
  SegmentSimulator& own = simulator_of(part.run);
  if (!own.start(parameters, part.from, part.to, first)) return false;
  const Solution& solution = own.simulator.solution();
  if (derivatives != nullptr) {
    Directions& directions = own.tangent.directions;
    directions.parameters = derivatives->parameters;
    directions.steps = derivatives->steps;
    directions.first.setZero(count(first), count(derivatives->columns));
    for (int s = 0; s < count(part.given); ++s) {
      for (int d = 0; d < count(directions.parameters) && part.given[s]; ++d)
        directions.first(s, d) =
            slope_of(part.given[s], parameters, directions.parameters[d], own.record().origin + part.from);
    }
    for (int k = 0; k < count(derivatives->starts); ++k)
      directions.first(derivatives->starts[k], count(directions.parameters) + k) = part.free[derivatives->starts[k]];
    own.simulator.start(own.tangent);
  }

  // Samples are read as the steps pass them, so only one memory of the tangent is kept.
  std::vector<int> next = part.first;
  std::vector<int> hints(next.size());
  Eigen::VectorXd row;
  const auto read_until = [&](double time) {
    for (int o = 0; o < count(out); ++o) {
      const std::vector<double>& times = plan_.layout.times[o];
      for (int& i = next[o]; i < part.first[o] + part.size[o] && times[i] <= time; ++i) {
        out[o][i] = own.at(plan_.state_of(o), times[i], hints[o]);
        if (derivatives == nullptr) continue;
        own.tangent.at(plan_.state_of(o), times[i], solution, hints[o], row);
        for (int d = 0; d < count(row); ++d) (*derivatives->jacobians)[o](i, derivatives->columns[d]) = row[d];
      }
    }
  };
  const double memory = model_.system().program.moving.empty() ? plan_.reach.oldest() : infinity;
  const Outcome outcome = own.simulator.advance(part.to, derivatives != nullptr ? &own.tangent : nullptr, [&] {
    constexpr int batch = 256;
    if (derivatives == nullptr || solution.steps() % batch != 0 || !solution.pauses.empty()) return;
    const double time = solution.clock.time(solution.edges[solution.steps() - batch / 2]);
    read_until(time);
    const int needed = solution.step_at((time - memory - solution.clock.start) / solution.clock.unit);
    if (needed > 1) own.tangent.keep(solution.steps() - needed + 1, solution.steps() - needed + 1);
  });
  if (solution.steps() > 0) read_until(outcome == Outcome::finished ? infinity : own.simulator.reached());
  if (outcome == Outcome::finished && plan_.likelihood.screening()) bridge_events(part, solution, out, derivatives);
  plan_.problem->work +=
      std::llround(own.simulator.work() * (derivatives != nullptr ? count(derivatives->columns) : 1));
  return outcome == Outcome::finished;
}

DDSINDY_INLINE void Predictor::bridge_events(const Segment& part, const Solution& solution, Series& out,
                                             const Derivatives* derivatives) const {
  for (int o = 0; o < count(out) && !model_.system().events.empty(); ++o) {
    const int s = plan_.state_of(o);
    const auto times = std::span(plan_.layout.times[o]).subspan(part.first[o], part.size[o]);
    for (const int step : solution.dosed) {
      if (step >= solution.steps()) continue;
      const double tick = solution.edges[step];
      const double jump = solution.in_step(step, s, tick) - solution.in_step(step - 1, s, tick);
      const auto next =
          static_cast<int>(std::lower_bound(times.begin(), times.end(), solution.clock.time(tick)) - times.begin());
      for (int k = std::max(next - 1, 0); k <= next && k < part.size[o]; ++k) {
        const int i = part.first[o] + k;
        const double beyond = out[o][i] + (k < next ? jump : -jump);
        const double sample = plan_.layout.values[o][i];
        if (!(std::abs(beyond - sample) < std::abs(out[o][i] - sample) / 2)) continue;
        out[o][i] = beyond;
        for (int d = 0; derivatives != nullptr && d < count(derivatives->columns); ++d)
          (*derivatives->jacobians)[o](i, derivatives->columns[d]) = 0;
      }
    }
  }
}

DDSINDY_INLINE bool Predictor::step_from_samples(const Segment& segment, const Eigen::VectorXd& parameters, Series& out,
                                                 const Derivatives* derivatives) {
  const Record& record = (*plan_.layout.records)[segment.run];
  std::vector<double> guesses(plan_.problem->states());
  for (int o = 0; o < count(out); ++o) {
    const Track& track = record.tracks[plan_.state_of(o)];
    Segment part{.run = segment.run, .first = segment.first, .size = std::vector<int>(out.size())};
    part.size[o] = 1;
    for (int& i = part.first[o]; i < segment.first[o] + segment.size[o]; ++i) {
      part.to = plan_.layout.times[o][i];
      part.from = std::max(segment.from, track.times()[std::max(0, track.place_of(part.to) - 1)]);
      for (int s = 0; s < count(guesses); ++s) guesses[s] = Reader(record.tracks[s])(part.from);
      if (!simulate(part, parameters, guesses, out, derivatives)) return false;
    }
  }
  return true;
}

#endif

}  // namespace ddsindy::detail
