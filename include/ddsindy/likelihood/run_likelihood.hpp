#pragma once

// The likelihood of one run given its own unknowns, and its derivatives by those.

#include <Eigen/Core>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/predictor.hpp"
#include "ddsindy/likelihood/state_filter.hpp"

namespace ddsindy::detail {

/// A row for each sample of a run, and a column for each of the problem's per-run unknowns.
struct RunRows {
  Eigen::VectorXd simulated{};  ///< Empty if the predictions are a filter's.
  Eigen::MatrixXd simulated_slopes{};
  Eigen::VectorXd predictions{};
  Innovations innovations{};
  // As `set_columns` gives them.
  Eigen::MatrixXd residual_slopes{};
  Eigen::MatrixXd normaliser_slopes{};
};

/// For hypotheses with the same terms. Threads may share it, and the hypothesis, if they take different runs.
class RunLikelihood {
 public:
  /// The plan and the model must outlive this.
  RunLikelihood(const ShootingPlan& plan, const CompiledModel& model)
      : predictor(plan, model), plan_(plan), model_(model) {
    prepare();
  }

  /// False if the simulation fails. `steps` are small changes of the run's unknowns, which are put back after each.
  bool linearise(Hypothesis& hypothesis, int run, const Eigen::VectorXd& steps, RunRows& rows);

  /// The same where only the noise differs from that of `rows`.
  bool change_noise(Hypothesis& hypothesis, int run, const Eigen::VectorXd& steps, RunRows& rows);

  /// -2 log likelihood alone; infinity if the simulation fails.
  double loss(const Hypothesis& hypothesis, int run);

  /// Calls `see` with the observation, the place in the layout and the row of each sample of the run.
  void for_each_sample(int run, FunctionRef<void(int, int, int)> see) const;

  Predictor predictor;

 private:
  void prepare();
  bool simulate(const Hypothesis& hypothesis, int run, const Derivatives* derivatives,
                Eigen::Ref<Eigen::VectorXd> values);
  /// By the filter if nothing was `simulated`.
  bool observe(const Hypothesis& hypothesis, int run, const Eigen::VectorXd& simulated, Innovations& innovations);

  const ShootingPlan& plan_;
  const CompiledModel& model_;
  std::vector<std::vector<int>> segments_;  ///< Of each run.
  std::vector<int> sizes_;
  std::vector<std::unique_ptr<StateFilter>> filters_;
  // Room for all samples. Each run uses its own places.
  Evaluation work_;
  std::vector<Eigen::MatrixXd> jacobians_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE void RunLikelihood::prepare() {
  const int runs = count(plan_.settings);
  segments_.resize(runs);
  sizes_.resize(runs);
  filters_.resize(runs);
  for (int k = 0; k < count(plan_.layout.segments); ++k) {
    const Segment& segment = plan_.layout.segments[k];
    segments_[segment.run].push_back(k);
    for (const int size : segment.size) sizes_[segment.run] += size;
  }
  work_ = Evaluation(plan_.layout);
  for (const Eigen::VectorXd& samples : plan_.layout.values)
    jacobians_.emplace_back(samples.size(), count(plan_.problem->per_run));
}

DDSINDY_INLINE void RunLikelihood::for_each_sample(int run, FunctionRef<void(int, int, int)> see) const {
  int row = 0;
  for (const int k : segments_[run]) {
    const Segment& segment = plan_.layout.segments[k];
    for (int o = 0; o < plan_.observations(); ++o) {
      for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i) see(o, i, row++);
    }
  }
}

DDSINDY_INLINE bool RunLikelihood::simulate(const Hypothesis& hypothesis, int run, const Derivatives* derivatives,
                                            Eigen::Ref<Eigen::VectorXd> values) {
  for (const int k : segments_[run]) {
    if (!predictor.predict(hypothesis, k, work_.predictions, derivatives)) return false;
  }
  for_each_sample(run, [&](int o, int i, int row) { values[row] = work_.predictions[o][i]; });
  return true;
}

DDSINDY_INLINE bool RunLikelihood::observe(const Hypothesis& hypothesis, int run, const Eigen::VectorXd& simulated,
                                           Innovations& innovations) {
  const bool filtered = plan_.likelihood.filtered;
  if (filtered && !filters_[run]) filters_[run] = std::make_unique<StateFilter>(plan_, model_, run);
  if (!filtered) for_each_sample(run, [&](int o, int i, int row) { work_.predictions[o][i] = simulated[row]; });
  for (const int k : segments_[run]) {
    if (filtered && !filters_[run]->run(hypothesis, k, work_)) return false;
    for (int o = 0; o < plan_.observations() && !filtered; ++o) {
      plan_.likelihood.set_innovations(plan_.layout, plan_.layout.segments[k], o, work_.predictions[o],
                                       hypothesis.noise[plan_.state_of(o)], work_.innovations[o]);
    }
  }
  if (count(innovations.residuals) != sizes_[run]) innovations = Innovations(sizes_[run]);
  for_each_sample(run, [&](int o, int i, int row) {
    const Innovations& own = work_.innovations[o];
    innovations.set(row, {own.residuals[i], own.normalisers[i], own.weights[i]});
  });
  return std::isfinite(innovations.loss());
}

DDSINDY_INLINE double RunLikelihood::loss(const Hypothesis& hypothesis, int run) {
  Eigen::VectorXd simulated(plan_.likelihood.filtered ? 0 : sizes_[run]);
  Innovations innovations;
  if (!plan_.likelihood.filtered && !simulate(hypothesis, run, nullptr, simulated)) return infinity;
  return observe(hypothesis, run, simulated, innovations) ? innovations.loss() : infinity;
}

DDSINDY_INLINE bool RunLikelihood::linearise(Hypothesis& hypothesis, int run, const Eigen::VectorXd& steps,
                                             RunRows& rows) {
  const Problem& problem = *plan_.problem;
  if (plan_.likelihood.filtered) return change_noise(hypothesis, run, steps, rows);
  rows.simulated.resize(sizes_[run]);
  rows.simulated_slopes.resize(sizes_[run], steps.size());
  const Derivatives wanted{problem.per_run, {steps.begin(), steps.end()}, {}, indices(count(steps)), &jacobians_};
  if (!simulate(hypothesis, run, predictor.is_differentiable(run) ? &wanted : nullptr, rows.simulated)) return false;
  if (predictor.is_differentiable(run)) {
    for_each_sample(run, [&](int o, int i, int row) { rows.simulated_slopes.row(row) = jacobians_[o].row(i); });
    return change_noise(hypothesis, run, steps, rows);
  }
  for (int p = 0; p < count(steps); ++p) {
    double& value = hypothesis.unknowns[problem.slot(problem.per_run[p], run)];
    const double before = std::exchange(value, value + steps[p]);
    const bool simulated = simulate(hypothesis, run, nullptr, rows.simulated_slopes.col(p));
    value = before;
    if (!simulated) return false;
    rows.simulated_slopes.col(p) = (rows.simulated_slopes.col(p) - rows.simulated) / steps[p];
  }
  return change_noise(hypothesis, run, steps, rows);
}

DDSINDY_INLINE bool RunLikelihood::change_noise(Hypothesis& hypothesis, int run, const Eigen::VectorXd& steps,
                                                RunRows& rows) {
  const Problem& problem = *plan_.problem;
  if (!observe(hypothesis, run, rows.simulated, rows.innovations)) return false;
  rows.predictions.resize(sizes_[run]);
  for_each_sample(run, [&](int o, int i, int row) { rows.predictions[row] = work_.predictions[o][i]; });
  rows.residual_slopes.resize(sizes_[run], steps.size());
  rows.normaliser_slopes.resize(sizes_[run], steps.size());
  Innovations moved;
  Eigen::VectorXd simulated;
  for (int p = 0; p < count(steps); ++p) {
    if (!plan_.likelihood.filtered) simulated = rows.simulated + steps[p] * rows.simulated_slopes.col(p);
    double& value = hypothesis.unknowns[problem.slot(problem.per_run[p], run)];
    const double before = std::exchange(value, value + steps[p]);
    const bool observed = observe(hypothesis, run, simulated, moved);
    value = before;
    if (!observed) return false;
    set_columns(rows.innovations, moved, steps[p], rows.residual_slopes.col(p), rows.normaliser_slopes.col(p));
  }
  return true;
}

#endif

}  // namespace ddsindy::detail
