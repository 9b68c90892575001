#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <memory>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/estimation/uncertain_past.hpp"
#include "ddsindy/identify/state_curves.hpp"

namespace ddsindy::detail {

/// One simulation of the fitted model over all the data, from the fitted start and past.
class ValidationRun {
 public:
  /// `fitted_on` is the plan that the hypothesis has starts for, if any.
  ValidationRun(const Problem& problem, const Reach& reach, const Hypothesis& hypothesis, const ShootingPlan* fitted_on)
      : problem_(problem),
        plan_(problem, Segmenter(problem, reach, problem.whole()).layout({}), reach,
              input_roughness(problem, problem.whole()),
              fitted_on != nullptr ? std::max(fitted_on->tolerance, 1e-9) : 1e-6, true),
        fitted_on_(fitted_on),
        model_(problem, hypothesis),
        fitted_(on_plan(hypothesis)),
        curves_(plan_, model_) {
    // A past that was fitted along with shorter segments says little about one long simulation.
    if (fitted_on != nullptr && fitted_on->likelihood.allows_for_past() &&
        fitted_on->layout.segments.size() <= plan_.layout.segments.size()) {
      const Hypothesis moved = carried(hypothesis, fitted_on->layout, plan_.layout);
      past_ = std::make_unique<PastCorrection>(past_responses(plan_, moved, [](Series series) { return series; }),
                                               training_weights());
    }
    values_ = simulate(hypothesis);
  }

  void add_trajectories(Fit& fit) const {
    for (int o = 0; o < plan_.observations(); ++o) {
      ErrorSums sums;
      for_each_sample(o, [&](int i, bool training) { sums.add(training, plan_.layout.values[o][i] - values_[o][i]); });
      fit.equations[plan_.state_of(o)].trajectory = sums.errors();
      add_baselines(o, fit.equations[plan_.state_of(o)]);
    }
    add_signals(values_, &RunFit::simulated, fit);
    if (problem_.conditional) {
      ShootingPlan stepwise = plan_;
      stepwise.stepwise = true;
      Series expected;
      Predictor(stepwise, model_).predict(fitted_, expected);
      add_signals(expected, &RunFit::expected, fit);
    }
    curves_.add(curves_.of(fitted_), &RunFit::curves, fit);
  }

  /// Each of `shifted` lies `share` of a standard error from the fit, along one independent direction.
  void add_errors(const std::vector<Hypothesis>& shifted, double share, Fit& fit) const {
    std::vector<Series> moved(shifted.size());
    problem_.workers.for_each(count(shifted), [&](int k) { moved[k] = simulate(shifted[k]); });
    Series errors;
    for (int o = 0; o < plan_.observations(); ++o) {
      Eigen::VectorXd variances = past_ ? past_->variances(o) : Eigen::VectorXd::Zero(values_[o].size());
      for (const Series& values : moved) variances += ((values[o] - values_[o]) / share).cwiseAbs2();
      errors.emplace_back(variances.cwiseSqrt());
    }
    add_signals(errors, &RunFit::simulated_error, fit);
    std::vector<Hypothesis> on_own_plan;
    on_own_plan.reserve(shifted.size());
    for (const Hypothesis& hypothesis : shifted) on_own_plan.push_back(on_plan(hypothesis));
    curves_.add(curves_.errors(fitted_, on_own_plan, share), &RunFit::curve_errors, fit);
  }

 private:
  [[nodiscard]] Hypothesis on_plan(const Hypothesis& hypothesis) const {
    return carried(hypothesis, fitted_on_ != nullptr ? fitted_on_->layout : Layout(), plan_.layout);
  }

  [[nodiscard]] Series simulate(const Hypothesis& hypothesis) const {
    Series values;
    const Layout& layout = plan_.layout;
    Predictor(plan_, model_).predict(on_plan(hypothesis), values);
    if (past_) past_->apply(layout.values, values);
    return values;
  }

  void for_each_sample(int o, FunctionRef<void(int sample, bool training)> see) const {
    for (const Segment& segment : plan_.layout.segments) {
      const double end = train_end(segment);
      for (int i = segment.first[o]; i < segment.first[o] + segment.size[o]; ++i)
        see(i, plan_.layout.times[o][i] <= end);
    }
  }

  void add_baselines(int o, EquationFit& equation) const {
    const Eigen::VectorXd& samples = plan_.layout.values[o];
    double mean = 0;
    double size = 0;
    for_each_sample(o, [&](int i, bool training) { mean += training ? (samples[i] - mean) / ++size : 0; });
    ErrorSums around_mean;
    ErrorSums around_last;
    for (const Segment& segment : plan_.layout.segments) {
      const double end = train_end(segment);
      for (int i = segment.first[o], held = i; i < segment.first[o] + segment.size[o]; ++i) {
        const bool training = plan_.layout.times[o][i] <= end;
        if (!training && i > held && plan_.layout.times[o][i - 1] <= end) held = i - 1;
        around_mean.add(training, samples[i] - mean);
        around_last.add(training, samples[i] - samples[held]);
      }
    }
    equation.mean = around_mean.errors();
    equation.persistence = around_last.errors();
  }

  [[nodiscard]] double train_end(const Segment& segment) const {
    return problem_.train_ends[segment.run] - problem_.whole()[segment.run].origin;
  }

  [[nodiscard]] Series training_weights() const {
    Series weights = plan_.layout.values;
    for (int o = 0; o < plan_.observations(); ++o)
      for_each_sample(o, [&](int i, bool training) {
        const double known = plan_.likelihood.deviations[o].size() > 0 ? plan_.likelihood.deviations[o][i] : 1;
        weights[o][i] =
            training ? plan_.likelihood.noise[o]->slope(weights[o][i]) / (known * fitted_on_->likelihood.sizes[o]) : 0;
      });
    return weights;
  }

  void add_signals(const Series& values, Run RunFit::*into, Fit& fit) const {
    const Layout& layout = plan_.layout;
    for (int o = 0; o < plan_.observations(); ++o) {
      std::vector<int> sizes(fit.runs.size());
      for (const Segment& segment : layout.segments) sizes[segment.run] += segment.size[o];
      for (int run = 0, first = 0; run < count(sizes); first += sizes[run++]) {
        const double* times = layout.times[o].data() + first;
        (fit.runs[run].*into)
            .signals.push_back(signal_from(problem_.columns[plan_.state_of(o)], problem_.whole()[run],
                                           {times, times + sizes[run]},
                                           {values[o].data() + first, values[o].data() + first + sizes[run]}));
      }
    }
  }

  const Problem& problem_;
  ShootingPlan plan_;
  const ShootingPlan* fitted_on_;
  CompiledModel model_;
  Hypothesis fitted_;
  StateCurves curves_;
  std::unique_ptr<PastCorrection> past_;
  Series values_;
};

}  // namespace ddsindy::detail
