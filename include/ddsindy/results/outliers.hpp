#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/estimation/estimator.hpp"
#include "ddsindy/estimation/noise_search.hpp"
#include "ddsindy/likelihood/evaluator.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

/// Fewer samples do not show what is usual.
inline constexpr int fewest_for_outliers = 20;

/// The standard deviation of residuals from their 90 % quantile, so that it holds whatever the outliers are.
inline double robust_size(const Eigen::VectorXd& residuals) {
  constexpr int enough = 10'000;
  std::vector<double> sizes;
  for (int i = 0; i < count(residuals); i += 1 + count(residuals) / enough) {
    if (std::isfinite(residuals[i])) sizes.push_back(std::abs(residuals[i]));
  }
  return sizes.empty() ? infinity : quantile(std::move(sizes), 0.9) / 1.645;
}

/// Among few samples a wrong one draws the fit and its scatter to itself, and so hides. This is the fit without the
/// worst sample of each observation, and with its scatter. None if there are many samples, or too few.
inline std::optional<Hypothesis> deletion_fit(const ShootingPlan& plan, const Hypothesis& fitted) {
  constexpr int many = 200;
  Layout layout = plan.layout;
  for (int o = 0; o < plan.observations() && plan.layout.samples() < many; ++o) {
    int worst = 0;
    const Eigen::VectorXd& residuals = fitted.residuals[o];
    if (count(residuals) < fewest_for_outliers) continue;
    residuals.cwiseAbs().maxCoeff(&worst);
    layout.remove_sample(o, worst);
  }
  if (layout.samples() == plan.layout.samples()) return {};
  ShootingPlan fewer(*plan.problem, std::move(layout), plan.reach,
                     input_roughness(*plan.problem, plan.problem->training), plan.tolerance);
  fewer.likelihood.adopt(plan.likelihood);
  fewer.probe = plan.probe;
  Hypothesis found = Estimator(fewer, fitted, false).until(Convergence::ranking).fit(full_iterations);
  return found.simulated() ? std::optional(std::move(found)) : std::nullopt;
}

/// Finds the samples that the model's predictions of one step miss by far, while their neighbours' do not.
class OutlierSearch {
 public:
  /// `plan` has all the data, and the fit's noise. The hypothesis has starts for it.
  OutlierSearch(ShootingPlan plan, const Hypothesis& hypothesis) : plan_(std::move(plan)), noise_(hypothesis.noise) {
    plan_.likelihood.held = noise_[plan_.state_of(0)].scatter > 0;
    if (!plan_.likelihood.held) plan_.likelihood.variables.clear();
    take(evaluate(plan_, hypothesis));
    // A filter follows a wrong sample, and then misses the next ones too. So it runs again, and passes over those.
    const auto correlated = [](const StateNoise& own) { return own.process.correlation_time > 0; };
    if (residuals_.empty() || (!plan_.likelihood.filtered && std::none_of(noise_.begin(), noise_.end(), correlated)))
      return;
    for (int o = 0; o < plan_.observations(); ++o) plan_.likelihood.gates.push_back(reach(o, residuals_[o]));
    take(evaluate(plan_, hypothesis));
  }

  /// From the predictions of a simulation, where those are the predictions of one step.
  OutlierSearch(ShootingPlan plan, Series predictions) : plan_(std::move(plan)), predictions_(std::move(predictions)) {
    for (int o = 0; o < plan_.observations(); ++o)
      residuals_.push_back(plan_.likelihood.screening_residuals(plan_.layout, o, predictions_[o]));
  }

  [[nodiscard]] std::vector<Outlier> of(int o) const {
    return residuals_.empty()
               ? std::vector<Outlier>()
               : among(o, residuals_[o], plan_.likelihood.noise[o],
                       noise_.empty() ? plan_.likelihood.noise[o].shape : noise_[plan_.state_of(o)].scatter);
  }

  /// The same if the samples had noise of another kind.
  [[nodiscard]] std::vector<Outlier> of(int o, const NoiseModel& model) const {
    Eigen::VectorXd residuals = predictions_[o];
    for (int i = 0; i < count(residuals); ++i)
      residuals[i] = plan_.layout.censoring_of(o, i) != Censoring::none
                         ? 0
                         : model.residual(plan_.layout.values[o][i], residuals[i], model.shape);
    return among(o, residuals, model, model.shape);
  }

 private:
  void take(Evaluation evaluation) {
    predictions_ = std::move(evaluation.predictions);
    residuals_.clear();
    for (Innovations& own : evaluation.innovations) residuals_.push_back(std::move(own.residuals));
  }

  /// In standard deviations: 2.5 beyond the largest that so many normal values should have.
  static double threshold(int samples) { return std::sqrt(2 * std::log(samples)) + 2.5; }

  /// The residual beyond which a sample is odd.
  [[nodiscard]] double reach(int o, const Eigen::VectorXd& residuals) const {
    return count(plan_.layout.times[o]) < fewest_for_outliers ? infinity
                                                              : threshold(count(residuals)) * robust_size(residuals);
  }

  /// Whether the samples from `first` up to `end` stand out from those next to them, and from the noise around them,
  /// which may swell where the model does not say so.
  static bool stands_out(const Eigen::Ref<const Eigen::VectorXd>& residuals, int first, int end, bool echoes) {
    constexpr double contrast = 2;
    constexpr int around = 3 * longest_slip;
    const double least = residuals.segment(first, end - first).cwiseAbs().minCoeff();
    std::vector<double> nearby;
    for (int i = std::max(0, first - around); i < std::min(count(residuals), end + around); ++i) {
      if (i >= first && i < end) continue;
      if ((i == first - 1 || (i == end && !echoes)) && !(contrast * std::abs(residuals[i]) < least)) return false;
      if (std::isfinite(residuals[i])) nearby.push_back(std::abs(residuals[i]));
    }
    // Seven in ten normal values lie within about one standard deviation.
    return !nearby.empty() && least > threshold(2 * around) * quantile(std::move(nearby), 0.7);
  }

  /// None if they are so many that they are the noise's own tails.
  [[nodiscard]] std::vector<Outlier> among(int o, const Eigen::VectorXd& residuals, const NoiseModel& model,
                                           double scatter) const {
    constexpr double least_share = 0.01;  // Of the samples' spread. A smaller slip in clean data harms no fit much.
    constexpr double most_share = 0.05;
    const Problem& problem = *plan_.problem;
    const int s = plan_.state_of(o);
    const Eigen::VectorXd& samples = plan_.layout.values[o];
    const double limit = reach(o, residuals);
    const auto odd = [&](int i) {
      if (!(std::abs(residuals[i]) > limit)) return false;
      // Counts scatter at least as Poisson's do, however many of them are 0.
      if (is_count(model.kind))
        return std::abs(residuals[i]) > threshold(count(residuals)) * model.precision(predictions_[o][i], scatter) /
                                            model.precision(predictions_[o][i], 0);
      return model.positive() || std::abs(samples[i] - predictions_[o][i]) > least_share * problem.track_of(o).spread;
    };
    // Where samples are predicted from samples, a wrong one spoils the next predictions, and only the first counts.
    const bool echoes = is_conditional(plan_, s);
    std::vector<Outlier> found;
    for (const Segment& segment : plan_.layout.segments) {
      const Signal& signal = *problem.data.runs[segment.run].find(problem.columns[s]);
      const Track& track = (*plan_.layout.records)[segment.run].tracks[s];
      const int offset = segment.first[o];
      for (int first = 0, end = 0; first < segment.size[o];
           first = echoes && end > first ? end + longest_slip : end + 1) {
        for (end = first; end < segment.size[o] && odd(offset + end) && !(echoes && end > first);) ++end;
        if (end == first || end - first > longest_slip ||
            !stands_out(residuals.segment(offset, segment.size[o]), first, end, echoes))
          continue;
        for (int i = offset + first; i < offset + end; ++i)
          found.push_back(
              {signal.name(), segment.run, signal.times()[track.place_of(plan_.layout.times[o][i])], samples[i]});
      }
    }
    return count(found) > std::ceil(most_share * count(residuals)) ? std::vector<Outlier>() : found;
  }

  ShootingPlan plan_;
  std::vector<StateNoise> noise_;
  Series predictions_;
  Series residuals_;
};

inline bool same_sample(const Outlier& a, const Outlier& b) {
  return a.column == b.column && a.run == b.run && a.time == b.time && a.value == b.value;
}

inline Dataset without(Dataset data, const std::vector<Outlier>& outliers) {
  for (int run = 0; run < count(data.runs); ++run) {
    for (Signal& signal : data.runs[run].signals) {
      std::vector<double> values;
      for (const Outlier& outlier : outliers) {
        if (outlier.run != run || outlier.column != signal.name()) continue;
        if (values.empty()) values = signal.sample_values();
        const std::vector<double>& times = signal.sample_times();
        const auto first =
            values.begin() + (std::lower_bound(times.begin(), times.end(), outlier.time) - times.begin());
        const auto sample = std::find(first, values.end(), outlier.value);
        const auto earlier = std::count_if(first, sample, [](double value) { return !std::isnan(value); });
        if (sample != values.end()) *sample = not_a_number;
        for (EventRow& event : data.runs[run].events) {
          const auto before = event.earlier_samples.find(signal.name());
          if (event.time == outlier.time && before != event.earlier_samples.end() && before->second > earlier)
            --before->second;
        }
      }
      if (!values.empty()) signal = Signal(signal.name(), signal.sample_times(), values, signal.sample_censoring());
    }
  }
  return data;
}

inline std::string outlier_warning(const std::vector<Outlier>& outliers, const Dataset& data) {
  constexpr int most_named = 10;
  std::vector<std::string> names;
  for (int k = 0; k < std::min(count(outliers), most_named); ++k) {
    const Outlier& outlier = outliers[k];
    const std::string& run = data.runs[outlier.run].name;
    names.push_back(
        "'" + outlier.column + "' = " + number_text(outlier.value, 6) + " at " + time_text(outlier.time, data) +
        (data.runs.size() > 1 ? " in " + (run.empty() ? "run " + std::to_string(outlier.run + 1) : run) : ""));
  }
  if (count(outliers) > most_named) names.push_back("and " + std::to_string(count(outliers) - most_named) + " more");
  return (outliers.size() == 1 ? "1 outlier was" : std::to_string(outliers.size()) + " outliers were") +
         " left out of the fit: " + join(names, ", ") + ". Correct the data, or give --keep-outliers if they are real";
}

}  // namespace ddsindy::detail
