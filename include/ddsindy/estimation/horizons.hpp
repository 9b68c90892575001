#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/data/time_scales.hpp"
#endif

namespace ddsindy::detail {

/// The plans that a search may use: the same samples in ever longer segments, and last in unbroken ones.
class Horizons {
 public:
  /// `reach` covers every candidate of every equation.
  Horizons(const Problem& problem, const Reach& reach);

  /// These horizons after one shorter one. A state may wander: its rate changes far sooner than its level. Its cycle
  /// then tells nothing of how long a simulation can follow it. If none does, the horizon is halved if asked, for
  /// strong chaos.
  [[nodiscard]] std::optional<Horizons> shortened(bool halved) const;

  [[nodiscard]] bool uses_all_samples() const { return complete_; }
  /// Whether the segments of this level are as long as the data allow.
  [[nodiscard]] bool unbroken(int level) const { return lengths_[level] == unlimited; }
  [[nodiscard]] int size() const { return count(plans_); }
  [[nodiscard]] const ShootingPlan& operator[](int level) const { return *plans_[level]; }

  /// The plan of this level at another tolerance.
  [[nodiscard]] std::shared_ptr<ShootingPlan> at(int level, double tolerance, bool bridged = false) const {
    return make(cut({lengths_[level], selection_.span, selection_.rows, bridged, selection_.run_stride}), tolerance);
  }

  /// The plan for a search of the ranges: the first. For a mixed model that only has to find a start, so it takes a few
  /// of the runs.
  [[nodiscard]] std::shared_ptr<const ShootingPlan> for_starts() const;

  /// A plan over all the training samples, with the segments of this level, or as one piece.
  [[nodiscard]] std::shared_ptr<ShootingPlan> all_samples(int level, bool unbroken, double tolerance,
                                                          bool bridged) const;

 private:
  /// Each horizon is so many times the last. The first is so many decorrelation times, about one cycle, so that a short
  /// lag cannot pose as the derivative.
  static constexpr int growth = 4;
  /// The simulator's tolerance as a share of the relative noise: its error then adds under 0.1 % to the variance.
  static constexpr double error_per_noise = 0.02;
  // Choosing terms needs only so many samples and about ten cycles. The last fit uses all of them.
  static constexpr int selection_rows = 3000;
  static constexpr int selection_decorrelations = 60;
  static constexpr int rough_span = 4000;  ///< A rough input costs a step for each sample.

  /// The runs of a mixed model are a sample themselves, so it is thinned by whole runs. This stride leaves at least so
  /// many samples, and ten runs.
  [[nodiscard]] int run_stride(int samples) const;

  [[nodiscard]] bool can_be_cut(const ShootingPlan& plan) const {
    return problem_->restartable && !plan.stepwise && plan.samplings.empty();
  }

  [[nodiscard]] Layout cut(const LayoutSettings& settings) const {
    return Segmenter(*problem_, reach_, problem_->training).layout(settings);
  }

  [[nodiscard]] std::shared_ptr<ShootingPlan> make(Layout layout, double tolerance) const;

  const Problem* problem_;
  Reach reach_;
  std::vector<std::vector<double>> roughness_;
  std::shared_ptr<const TermProbe> probe_;
  bool complete_ = true;
  double tolerance_ = clean_tolerance;
  LayoutSettings selection_;
  std::vector<int> lengths_;
  std::vector<std::shared_ptr<const ShootingPlan>> plans_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Horizons::Horizons(const Problem& problem, const Reach& reach)
    : problem_(&problem), reach_(reach), roughness_(input_roughness(problem, problem.training)) {
  double decorrelation = 1e7;
  int longest = 0;
  double noise = infinity;
  for (const Record& record : problem.training) {
    const Track& clock = record.tracks[problem.observations[0].state];
    longest = std::max(longest, clock.size());
    for (const Observation& observation : problem.observations) {
      const Track& track = record.tracks[observation.state];
      if (track.spread == 0) continue;
      decorrelation = std::min(
          decorrelation, decorrelation_samples(track.curve.values()) * track.step() / std::max(clock.step(), 1e-300));
      noise = std::min(
          noise, track.noise.noisy && !observation.noise.known
                     ? observation.noise.level(track) / (observation.noise.slope(track.magnitude) * track.magnitude)
                     : 0);
    }
  }
  tolerance_ = std::isfinite(noise) ? std::clamp(error_per_noise * noise, clean_tolerance, 1e-3) : clean_tolerance;
  bool rough = false;
  for (const std::vector<double>& run : roughness_)
    rough = rough || is_rough(*std::max_element(run.begin(), run.end()), tolerance_);
  const int memory = std::max(1, static_cast<int>(decorrelation));
  selection_ = {.span = rough ? rough_span : std::max(selection_rows, selection_decorrelations * memory),
                .rows = selection_rows};
  selection_.run_stride = run_stride(selection_rows / 2);
  const int runs = 1 + (count(problem.training) - 1) / selection_.run_stride;
  const bool whole_runs = longest < std::max(shortest_run, selection_rows / runs);
  if (whole_runs) selection_.span = std::max(selection_.span, longest * runs);
  complete_ = whole_runs && selection_.run_stride == 1;
  const Layout unbroken = Segmenter(problem, reach, problem.training).layout(selection_);
  probe_ = std::make_shared<const TermProbe>(problem, reach, unbroken);
  const std::shared_ptr<const ShootingPlan> last = make(unbroken, tolerance_);
  for (int length = std::max(shortest_segment, growth * memory);
       2 * length < std::min(longest, selection_.span) && can_be_cut(*last); length *= growth) {
    lengths_.push_back(length);
    plans_.push_back(at(size(), tolerance_));
  }
  lengths_.push_back(unlimited);
  plans_.push_back(last);
}

DDSINDY_INLINE int Horizons::run_stride(int samples) const {
  constexpr int fewest_runs = 10;
  if (problem_->random.empty() || problem_->random != problem_->per_run) return 1;
  int fewest = unlimited;
  for (const Observation& observation : problem_->observations) {
    int own = 0;
    for (const Record& record : problem_->training) own += record.tracks[observation.state].size();
    fewest = std::min(fewest, own);
  }
  return std::max(1, std::min(fewest / samples, count(problem_->training) / fewest_runs));
}

DDSINDY_INLINE std::shared_ptr<const ShootingPlan> Horizons::for_starts() const {
  constexpr int samples_per_unknown = 15;
  const int stride =
      run_stride(samples_per_unknown * std::max(1, count(problem_->unknowns()) - count(problem_->random)));
  if (stride <= selection_.run_stride) return plans_[0];
  return make(cut({lengths_[0], selection_.span, selection_.rows, false, stride}), tolerance_);
}

DDSINDY_INLINE std::optional<Horizons> Horizons::shortened(bool halved) const {
  int length = halved && size() > 1 && lengths_[0] >= 2 * shortest_segment ? lengths_[0] / 2 : unlimited;
  for (int o = 0; o < count(problem_->observations); ++o) {
    std::vector<double> rates = problem_->track_of(o).curve.values();
    if (count(rates) < 2 * shortest_segment || problem_->track_of(o).spread == 0) continue;
    std::adjacent_difference(rates.begin(), rates.end(), rates.begin());
    rates.erase(rates.begin());
    length = std::min(length, std::max(shortest_segment, growth * decorrelation_samples(rates)));
  }
  if (2.0 * length > std::min(lengths_[0], problem_->track_of(0).size()) || !can_be_cut(*plans_[0])) return {};
  Horizons more = *this;
  more.lengths_.insert(more.lengths_.begin(), length);
  more.plans_.insert(more.plans_.begin(), more.at(0, tolerance_));
  return more;
}

DDSINDY_INLINE std::shared_ptr<ShootingPlan> Horizons::all_samples(int level, bool unbroken, double tolerance,
                                                                   bool bridged) const {
  const int horizon =
      std::min(lengths_[level], std::max(shortest_segment, selection_.span / count(problem_->training)));
  return make(cut({.horizon = unbroken || problem_->conditional ? unlimited : horizon, .bridged = bridged}), tolerance);
}

DDSINDY_INLINE std::shared_ptr<ShootingPlan> Horizons::make(Layout layout, double tolerance) const {
  auto plan = std::make_shared<ShootingPlan>(*problem_, std::move(layout), reach_, roughness_, tolerance);
  plan->probe = probe_;
  return plan;
}

#endif

}  // namespace ddsindy::detail
