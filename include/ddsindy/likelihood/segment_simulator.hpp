#pragma once

#include <Eigen/Core>
#include <memory>
#include <optional>
#include <vector>

#include "ddsindy/likelihood/compiled_model.hpp"
#include "ddsindy/likelihood/shooting_plan.hpp"
#include "ddsindy/simulate/simulator.hpp"

#ifdef DDSINDY_DEFINE_LIKELIHOOD
#include "ddsindy/library/conditions.hpp"
#include "ddsindy/library/record.hpp"
#endif

namespace ddsindy::detail {

/// A simulator and its tangent for the segments of one run, with their starts and histories. A copy goes on from where
/// the original is, for as long as that does not start again.
class SegmentSimulator {
 public:
  SegmentSimulator(const ShootingPlan& plan, const CompiledModel& model, int run, bool coarser = false);

  /// The states at the start of the segment k. `starts` has those that the formula does not give.
  [[nodiscard]] std::vector<double> first_values(int k, const Eigen::VectorXd& parameters,
                                                 const Eigen::MatrixXd& starts) const;

  /// Gives the histories and the time of the start their values, where they hold unknowns, and starts the simulator.
  bool start(const Eigen::VectorXd& parameters, double from, double to, const std::vector<double>& first);

  [[nodiscard]] const Record& record() const { return *record_; }

  /// Whether the time comes before a start whose time is unknown.
  [[nodiscard]] bool precedes_start(double time) const { return time < start_time_; }
  /// As Solution::at. Before such a start it is the history, or else the value at the start.
  [[nodiscard]] double at(int state, double time, int& hint) const {
    if (precedes_start(time) && record_->tracks[state].history) return record_->tracks[state].history(time);
    return simulator.solution().at(state, std::max(time, start_time_), hint);
  }

 private:
  [[nodiscard]] double start_time(const Eigen::VectorXd& parameters, double otherwise) const {
    const Expr& time = plan_->problem->statements.unknown_start_time;
    return time ? record_->elapsed(value_of(time, parameters)) : otherwise;
  }

  /// The record itself, or a copy if its histories change.
  static std::shared_ptr<Record> own_record(const ShootingPlan& plan, int run) {
    return plan.problem->fixed_conditions ? nullptr : std::make_shared<Record>((*plan.layout.records)[run]);
  }

  const ShootingPlan* plan_;
  std::shared_ptr<Record> copy_;
  const Record* record_;
  double start_time_ = -infinity;

 public:
  Simulator simulator;
  Tangent tangent;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

inline SimulatorSettings with_reading(SimulatorSettings settings, bool coarser) {
  settings.coarser = coarser;
  return settings;
}

DDSINDY_INLINE SegmentSimulator::SegmentSimulator(const ShootingPlan& plan, const CompiledModel& model, int run,
                                                  bool coarser)
    : plan_(&plan),
      copy_(own_record(plan, run)),
      record_(copy_ ? copy_.get() : &(*plan.layout.records)[run]),
      simulator(model.system(), *record_, with_reading(plan.settings[run], coarser)),
      tangent(model.system(), *record_) {
  const Problem& problem = *plan.problem;
  std::optional<double> beginning;
  if (!problem.restartable) beginning = problem.beginnings[run];
  for (int c = 0; c < count(problem.columns) && copy_; ++c) {
    const Expr past = past_of(problem.statements, problem.columns[c], problem.data.runs[run], beginning);
    tangent.directions.histories.push_back(past && depends(past, uses::parameter) ? past : nullptr);
    // Samples from before such a start are no past: the likelihood predicts them.
    if (Track& track = copy_->tracks[c]; problem.statements.unknown_start_time && c < problem.states())
      track = {.name = track.name,
               .history = track.history,
               .history_cuts = track.history_cuts,
               .spread = track.spread,
               .magnitude = track.magnitude};
  }
}

DDSINDY_INLINE std::vector<double> SegmentSimulator::first_values(int k, const Eigen::VectorXd& parameters,
                                                                  const Eigen::MatrixXd& starts) const {
  const Segment& segment = plan_->layout.segments[k];
  std::vector<double> first(starts.row(k).begin(), starts.row(k).end());
  for (int s = 0; s < count(first); ++s) {
    if (segment.given[s])
      first[s] = value_of(segment.given[s], parameters, record_->origin + start_time(parameters, segment.from));
  }
  return first;
}

DDSINDY_INLINE bool SegmentSimulator::start(const Eigen::VectorXd& parameters, double from, double to,
                                            const std::vector<double>& first) {
  const std::vector<Expr>& histories = tangent.directions.histories;
  for (int c = 0; c < count(histories); ++c) {
    if (histories[c]) set_history(copy_->tracks[c], with_values(histories[c], parameters), record_->origin);
  }
  start_time_ = start_time(parameters, -infinity);
  from = start_time(parameters, from);
  return std::isfinite(from) && simulator.start(parameters, from, std::max(from, to), first) == Outcome::finished;
}

#endif

}  // namespace ddsindy::detail
