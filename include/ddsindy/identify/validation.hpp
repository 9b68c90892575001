#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/estimation/uncertain_past.hpp"
#include "ddsindy/estimation/uncertainty.hpp"

namespace ddsindy::detail {

/// Sums squared errors on both sides of the end of training. NaN marks a simulation that did not get there.
class ErrorSums {
 public:
  void add(bool training, double error) { (training ? train_ : validation_).add(error); }
  [[nodiscard]] Errors errors() const { return {train_.root_mean(), validation_.root_mean()}; }

 private:
  struct Sum {
    double squares = 0;
    double size = 0;

    void add(double error) {
      squares += square(error);
      size += 1;
    }
    [[nodiscard]] std::optional<double> root_mean() const {
      if (size == 0 || !std::isfinite(squares)) return {};
      return std::sqrt(squares / size);
    }
  };
  Sum train_;
  Sum validation_;
};

/// Values at times from a record's origin, as a signal on the data's clock.
inline Signal signal_from(const std::string& name, const Record& record, std::vector<double> times,
                          std::vector<double> values) {
  for (double& time : times) time += record.origin;
  for (double& value : values) value = std::isfinite(value) ? value : not_a_number;
  return {name, times, values};
}

/// The regression's residuals of one equation on all the data.
inline void add_residuals(const Study& study, const Hypothesis& hypothesis, int state, Fit& fit) {
  const Proposal& equation = hypothesis.equations[state];
  const RowPlans plans(study, state, equation.pool->exact->reach(), study.whole());
  const Regression regression(plans, {.points = plans.rows() > 20'000 ? 3 : 0});
  const Eigen::VectorXd residuals = minus(
      regression.target(),
      combination(equation.pool->design(regression, equation.support)(hypothesis.unknowns), equation.coefficients));
  ErrorSums sums;
  const double* next = residuals.data();
  for (int run = 0; run < count(fit.runs); ++run) {
    const Record& record = study.whole()[run];
    const RowPlan& plan = plans.plans()[run];
    for (int i = 0; i < count(plan.samples()); ++i) {
      const bool training = plan.end_of(plan.samples()[i]) <= study.train_ends[run] - record.origin;
      sums.add(training, next[i]);
      fit.equations[state].rows += training ? 1 : 0;
    }
    fit.runs[run].residuals.signals[state] =
        signal_from(study.columns[state], record, regression.times(run), {next, next + plan.samples().size()});
    next += plan.samples().size();
  }
  fit.equations[state].residual = sums.errors();
  fit.equations[state].rows_in_gaps = plans.lost_to_gaps();
}

/// One simulation of the fitted model over all the data, from the fitted start and past.
class Replay {
 public:
  /// `fitted_on` is the layout that the hypothesis has starts for, if any.
  Replay(const Study& study, const Reach& reach, const Hypothesis& hypothesis, const Layout* fitted_on,
         double tolerance)
      : study_(study),
        course_(study, Segmenter(study, reach, study.whole()).layout({}), reach, input_roughness(study, study.whole()),
                tolerance),
        fitted_on_(fitted_on),
        compiled_(study, hypothesis) {
    // A past that was fitted along with shorter segments says little about one long simulation.
    if (fitted_on != nullptr && !fitted_on->sizes.empty() &&
        fitted_on->segments.size() <= course_.layout.segments.size())
      past_ = std::make_unique<PastCorrection>(past_responses(course_, carried(hypothesis, *fitted_on, course_.layout)),
                                               training_weights());
    values_ = simulate(hypothesis);
  }

  void add_trajectories(Fit& fit) const {
    const Layout& layout = course_.layout;
    for (int s = 0; s < study_.states(); ++s) {
      ErrorSums sums;
      for (const Segment& segment : layout.segments) {
        for (int i = segment.first[s]; i < segment.first[s] + segment.size[s]; ++i) {
          sums.add(layout.times[s][i] <= train_end(segment), layout.values[s][i] - values_[s][i]);
        }
      }
      fit.equations[s].trajectory = sums.errors();
    }
    add_signals(values_, &RunFit::simulated, fit);
  }

  /// Each of `shifted` lies `share` of a standard error from the fit, along one independent direction.
  void add_errors(const std::vector<Hypothesis>& shifted, double share, Fit& fit) const {
    std::vector<std::vector<Eigen::VectorXd>> moved(shifted.size());
    study_.workers.for_each(count(shifted), [&](int k) { moved[k] = simulate(shifted[k]); });
    std::vector<Eigen::VectorXd> errors = values_;
    for (int s = 0; s < study_.states(); ++s) {
      for (Eigen::Index i = 0; i < errors[s].size(); ++i) {
        double sum = 0;
        for (const std::vector<Eigen::VectorXd>& values : moved) sum += square(values[s][i] - values_[s][i]);
        errors[s][i] = std::sqrt(sum / square(share) + (past_ ? past_->variance(s, i) : 0));
      }
    }
    add_signals(errors, &RunFit::simulated_error, fit);
  }

 private:
  [[nodiscard]] std::vector<Eigen::VectorXd> simulate(const Hypothesis& hypothesis) const {
    std::vector<Eigen::VectorXd> values;
    const Layout& layout = course_.layout;
    Predictor(course_, compiled_)(
        compiled_.parameters(hypothesis),
        fitted_on_ != nullptr ? carried(hypothesis, *fitted_on_, layout).starts : layout.starts, values);
    if (past_) past_->apply(layout.values, values);
    return values;
  }

  [[nodiscard]] double train_end(const Segment& segment) const {
    return study_.train_ends[segment.run] - study_.whole()[segment.run].origin;
  }

  [[nodiscard]] std::vector<Eigen::VectorXd> training_weights() const {
    const Layout& layout = course_.layout;
    std::vector<Eigen::VectorXd> weights = layout.values;
    for (int s = 0; s < study_.states(); ++s) {
      for (const Segment& segment : layout.segments) {
        for (int i = segment.first[s]; i < segment.first[s] + segment.size[s]; ++i)
          weights[s][i] = layout.times[s][i] <= train_end(segment) ? 1 / fitted_on_->sizes[s] : 0;
      }
    }
    return weights;
  }

  void add_signals(const std::vector<Eigen::VectorXd>& values, Run RunFit::*into, Fit& fit) const {
    const Layout& layout = course_.layout;
    for (int s = 0; s < study_.states(); ++s) {
      std::vector<int> sizes(fit.runs.size());
      for (const Segment& segment : layout.segments) sizes[segment.run] += segment.size[s];
      for (int run = 0, first = 0; run < count(sizes); first += sizes[run++]) {
        const double* times = layout.times[s].data() + first;
        (fit.runs[run].*into)
            .signals.push_back(signal_from(study_.columns[s], study_.whole()[run], {times, times + sizes[run]},
                                           {values[s].data() + first, values[s].data() + first + sizes[run]}));
      }
    }
  }

  const Study& study_;
  Course course_;
  const Layout* fitted_on_;
  Compiled compiled_;
  std::unique_ptr<PastCorrection> past_;
  std::vector<Eigen::VectorXd> values_;
};

}  // namespace ddsindy::detail
