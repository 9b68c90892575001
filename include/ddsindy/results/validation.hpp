#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/results/outliers.hpp"
#include "ddsindy/results/state_curves.hpp"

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
      Eigen::VectorXd variances = Eigen::VectorXd::Zero(values_[o].size());
      for (const Series& values : moved) variances += ((values[o] - values_[o]) / share).cwiseAbs2();
      errors.emplace_back(variances.cwiseSqrt());
    }
    add_signals(errors, &RunFit::simulated_error, fit);
    std::vector<Hypothesis> on_own_plan;
    on_own_plan.reserve(shifted.size());
    for (const Hypothesis& hypothesis : shifted) on_own_plan.push_back(on_plan(hypothesis));
    curves_.add(curves_.errors(fitted_, on_own_plan, share), &RunFit::curve_errors, fit);
  }

  /// Among the validation samples too. It uses this up.
  OutlierSearch outliers(const Hypothesis& winner) && {
    const std::optional<Hypothesis> robust =
        fitted_on_ != nullptr && winner.simulated() ? deletion_fit(*fitted_on_, winner) : std::nullopt;
    if (robust) fitted_ = on_plan(*robust);
    const bool random =
        fitted_on_ != nullptr && (fitted_on_->likelihood.filtered || !fitted_on_->likelihood.variables.empty());
    const auto map = [](const Track& track) { return track.map; };
    const std::vector<Track>& tracks = problem_.training[0].tracks;
    if (!robust && !random && !problem_.conditional && std::none_of(tracks.begin(), tracks.end(), map))
      return {std::move(plan_), std::move(values_)};
    ShootingPlan stepwise(problem_, std::move(plan_.layout), plan_.reach, input_roughness(problem_, problem_.whole()),
                          plan_.tolerance);
    stepwise.likelihood.adopt(fitted_on_ != nullptr ? fitted_on_->likelihood
                                                    : Likelihood{.states = std::vector<StateNoise>(problem_.states())});
    fitted_.noise.resize(problem_.states());
    return {std::move(stepwise), fitted_};
  }

 private:
  [[nodiscard]] Hypothesis on_plan(const Hypothesis& hypothesis) const {
    return carried(hypothesis, fitted_on_ != nullptr ? fitted_on_->layout : Layout(), plan_.layout);
  }

  [[nodiscard]] Series simulate(const Hypothesis& hypothesis) const {
    Series values;
    Predictor(plan_, model_).predict(on_plan(hypothesis), values);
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
    return problem_.whole()[segment.run].elapsed(problem_.train_ends[segment.run]) +
           problem_.whole()[segment.run].latest_instant;
  }

  void add_signals(const Series& values, Run RunFit::*into, Fit& fit) const {
    const Layout& layout = plan_.layout;
    for (int o = 0; o < plan_.observations(); ++o) {
      std::vector<int> sizes(fit.runs.size());
      for (const Segment& segment : layout.segments) sizes[segment.run] += segment.size[o];
      for (int run = 0, first = 0; run < count(sizes); first += sizes[run++]) {
        const Track& track = problem_.whole()[run].tracks[plan_.state_of(o)];
        const std::vector<double>& sampled = problem_.data.runs[run].find(track.name)->times();
        std::vector<double> times(sizes[run]);
        for (int i = 0; i < count(times); ++i) times[i] = sampled[track.place_of(layout.times[o][first + i])];
        (fit.runs[run].*into)
            .signals.push_back(signal_from(track.name, {}, std::move(times),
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
  Series values_;
};

}  // namespace ddsindy::detail
