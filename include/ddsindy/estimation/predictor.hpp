#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/estimation/compiled_model.hpp"
#include "ddsindy/estimation/shooting_plan.hpp"
#include "ddsindy/simulate/simulator.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/library/record.hpp"
#endif

namespace ddsindy::detail {

/// Simulates hypotheses with the same terms at the samples of a plan. For one thread at a time.
class Predictor {
 public:
  Predictor(const ShootingPlan& plan, const CompiledModel& model, bool coarser = false);

  /// The values of each observation. False if a simulation fails; what it did not reach is then NaN.
  bool predict(const Hypothesis& hypothesis, Series& out);

  /// All states at these times of a segment, a row for each time. NaN where the simulation did not come.
  Eigen::MatrixXd states_at(const Hypothesis& hypothesis, int k, const std::vector<double>& times);

  /// None if a simulation fails.
  Series residuals(const Hypothesis& hypothesis);

 private:
  bool evaluate(int k, const Eigen::VectorXd& parameters, Series& out) const;

  Simulator& simulator_of(int run);

  /// Gives the histories that hold unknowns their values.
  void set_histories(int run, const Eigen::VectorXd& parameters);

  bool simulate(int k, const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts);

  /// Simulates each sample from the one before it.
  bool step_from_samples(int k, const Eigen::VectorXd& parameters, Series& out);

  bool step_through(int k, const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts, Series& out);

  const ShootingPlan& plan_;
  const CompiledModel& model_;
  bool coarser_;
  double horizon_ = plan_.layout.horizon();
  std::vector<std::unique_ptr<Record>> records_;  ///< Copies, if their histories may hold unknowns.
  std::vector<std::unique_ptr<Simulator>> simulators_;
  std::vector<Assembly> assemblies_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Predictor::Predictor(const ShootingPlan& plan, const CompiledModel& model, bool coarser)
    : plan_(plan), model_(model), coarser_(coarser), records_(plan.settings.size()), simulators_(plan.settings.size()) {
  if (plan.samplings.empty()) return;
  const auto program = std::make_shared<const Program>(model.system().program);
  for (const auto& sampling : plan.samplings) assemblies_.emplace_back(program, sampling);
}

DDSINDY_INLINE bool Predictor::predict(const Hypothesis& hypothesis, Series& out) {
  const Layout& layout = plan_.layout;
  out.resize(layout.times.size());
  for (int o = 0; o < count(out); ++o) out[o].setConstant(count(layout.times[o]), not_a_number);
  for (int k = 0; k < count(layout.segments); ++k) {
    const Eigen::VectorXd parameters = CompiledModel::parameters(hypothesis, layout.segments[k].run);
    if (!(assemblies_.empty() ? step_through(k, parameters, hypothesis.starts, out) : evaluate(k, parameters, out)))
      return false;
  }
  return true;
}

DDSINDY_INLINE Eigen::MatrixXd Predictor::states_at(const Hypothesis& hypothesis, int k,
                                                    const std::vector<double>& times) {
  const Segment& segment = plan_.layout.segments[k];
  Eigen::MatrixXd values = Eigen::MatrixXd::Constant(count(times), plan_.problem->states(), not_a_number);
  const bool finished = simulate(k, CompiledModel::parameters(hypothesis, segment.run), hypothesis.starts);
  const Simulator& simulator = simulator_of(segment.run);
  for (int i = 0, hint = 0; i < count(times) && simulator.solution().steps() > 0; ++i) {
    for (int s = 0; s < values.cols() && (finished || times[i] <= simulator.reached()); ++s)
      values(i, s) = simulator.solution().at(s, times[i], hint);
  }
  return values;
}

DDSINDY_INLINE Series Predictor::residuals(const Hypothesis& hypothesis) {
  Series values;
  return predict(hypothesis, values) ? plan_.likelihood.residuals(plan_.layout, std::move(values)) : Series();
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

DDSINDY_INLINE Simulator& Predictor::simulator_of(int run) {
  if (simulators_[run]) return *simulators_[run];
  SimulatorSettings settings = plan_.settings[run];
  settings.coarser = coarser_;
  // A model that needs far more steps than the data have samples does not describe them.
  constexpr double spare_steps = 150;
  const double steps_per_sample = plan_.tolerance < 1e-8 ? 20 : 6;
  const Record& record = (*plan_.layout.records)[run];
  settings.steps =
      std::min(settings.steps, spare_steps * (1 + count(record.doses)) + steps_per_sample * horizon_ / settings.unit);
  // Most guesses of discovery are wrong, and the stiff ones among them would take all of its time.
  constexpr double evaluations_per_step = 15;
  constexpr double spare_evaluations = 500;
  if (plan_.problem->exploring)
    settings.evaluations = spare_evaluations + evaluations_per_step * steps_per_sample * horizon_ / settings.unit;
  if (!plan_.problem->condition_unknowns.empty()) records_[run] = std::make_unique<Record>(record);
  simulators_[run] =
      std::make_unique<Simulator>(model_.system(), records_[run] ? *records_[run] : record, std::move(settings));
  return *simulators_[run];
}

DDSINDY_INLINE void Predictor::set_histories(int run, const Eigen::VectorXd& parameters) {
  const Problem& problem = *plan_.problem;
  std::optional<double> beginning;
  if (!problem.restartable) beginning = problem.beginnings[run];
  for (int c = 0; c < count(problem.columns) && records_[run]; ++c) {
    const Expr past = past_of(problem.statements, problem.columns[c], problem.data.runs[run], beginning);
    if (past && depends(past, uses::parameter))
      set_history(records_[run]->tracks[c], with_values(past, parameters), records_[run]->origin);
  }
}

DDSINDY_INLINE bool Predictor::simulate(int k, const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts) {
  const Segment& segment = plan_.layout.segments[k];
  Simulator& simulator = simulator_of(segment.run);
  set_histories(segment.run, parameters);
  std::vector<double> first(starts.row(k).begin(), starts.row(k).end());
  for (int s = 0; s < count(first); ++s) {
    if (segment.given[s])
      first[s] = value_of(segment.given[s], parameters, (*plan_.layout.records)[segment.run].origin + segment.from);
  }
  const Outcome outcome = simulator.run(parameters, segment.from, segment.to, first);
  plan_.problem->work += std::llround(simulator.work());
  return outcome == Outcome::finished;
}

DDSINDY_INLINE bool Predictor::step_from_samples(int k, const Eigen::VectorXd& parameters, Series& out) {
  const Segment& segment = plan_.layout.segments[k];
  const Record& record = (*plan_.layout.records)[segment.run];
  Simulator& simulator = simulator_of(segment.run);
  std::vector<double> guesses(plan_.problem->states());
  for (int o = 0; o < count(out); ++o) {
    const Track& track = record.tracks[plan_.state_of(o)];
    for (int i = segment.first[o], hint = 0; i < segment.first[o] + segment.size[o]; ++i, hint = 0) {
      const double time = plan_.layout.times[o][i];
      const double from = std::max(segment.from, track.times()[std::max(0, track.sample_at(time) - 1)]);
      for (int s = 0; s < count(guesses); ++s) guesses[s] = Reader(record.tracks[s])(from);
      if (simulator.run(parameters, from, time, guesses) != Outcome::finished) return false;
      out[o][i] = simulator.solution().at(plan_.state_of(o), time, hint);
    }
  }
  return true;
}

DDSINDY_INLINE bool Predictor::step_through(int k, const Eigen::VectorXd& parameters, const Eigen::MatrixXd& starts,
                                            Series& out) {
  const Layout& layout = plan_.layout;
  const Segment& segment = layout.segments[k];
  if (plan_.stepwise) return step_from_samples(k, parameters, out);
  const bool finished = simulate(k, parameters, starts);
  const Simulator& simulator = simulator_of(segment.run);
  for (int o = 0; o < count(out) && simulator.solution().steps() > 0; ++o) {
    int hint = 0;
    for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i) {
      if (!finished && layout.times[o][i] > simulator.reached()) break;
      out[o][i] = simulator.solution().at(plan_.state_of(o), layout.times[o][i], hint);
    }
  }
  return finished;
}

#endif

}  // namespace ddsindy::detail
