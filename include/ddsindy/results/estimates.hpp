#pragma once

// The unknowns, the derived quantities and the random effects of a winner, each with its error and its interval.

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/dates.hpp"
#include "ddsindy/results/fitted_numbers.hpp"
#include "ddsindy/results/warnings.hpp"
#include "ddsindy/selection/profiles.hpp"

namespace ddsindy::detail {

/// An error so many times a coefficient, or an unknown's range, is no number to print.
inline constexpr double hopeless_error = 100;
/// With an error of this share of its range, the data add little to what the range says of an unknown.
inline constexpr double uninformative_error = 0.5;

class EstimateBuilder {
 public:
  /// `vague` collects what the data do not identify. All must outlive this.
  EstimateBuilder(const Refined& refined, const Variables& variables, std::vector<std::string>& vague, Fit& fit)
      : refined_(refined),
        winner_(refined.winner),
        problem_(*winner_.equations[0].candidates->problem),
        approximation_(winner_, variables, refined.covariance, refined.sensitivity),
        vague_(vague),
        fit_(fit) {}

  /// One that all runs share.
  void add_unknown(int u, const std::string& name) {
    const Unknown& range = problem_.unknowns()[u];
    const Quantity quantity{name, parameter(u)};
    const bool moves = approximation_.variable(quantity) >= 0 && !refined_.covariance.determined.empty();
    Estimate estimate{.name = name, .value = winner_.unknowns[u], .dated = range.dated};
    if (moves) {
      estimate.standard_error = approximation_.standard_error(quantity);
      if (estimate.standard_error > hopeless_error * (range.upper - range.lower)) estimate.standard_error.reset();
      estimate.interval =
          approximation_.interval(quantity).value_or(Interval{range.lower, range.upper, false, true, true});
    }
    const bool profiled = take_profile(estimate);
    if (moves && !profiled &&
        estimate.standard_error.value_or(infinity) > uninformative_error * (range.upper - range.lower))
      vague_.push_back(name);
    if (!profiled) warn_of_bound(winner_, u, name, fit_.warnings);
    fit_.unknowns.push_back(std::move(estimate));
  }

  void add_per_run(int u) {
    const Unknown& range = problem_.unknowns()[u];
    const double width = range.upper - range.lower;
    Estimate estimate{.name = range.name, .runs = in_runs({{}, parameter(u)}), .dated = range.dated};
    std::vector<std::string> on_bound;
    std::vector<std::string> open;
    for (int run = 0; run < count(estimate.runs); ++run) {
      RunEstimate& own = estimate.runs[run];
      estimate.value += own.value / count(estimate.runs);
      if (!refined_.plan || width == 0) {
        own.standard_error.reset();
        continue;
      }
      const std::string name = saved_run_name(problem_.data.runs[run].name, run);
      if (own.value <= range.lower || own.value >= range.upper) {
        on_bound.push_back(name);
      } else if (own.standard_error.value_or(infinity) > uninformative_error * width) {
        open.push_back(name);
      }
      if (own.standard_error > hopeless_error * width) own.standard_error.reset();
    }
    if (!open.empty()) vague_.push_back(range.name + " in " + runs_text(open));
    if (!on_bound.empty())
      fit_.warnings.push_back(range.name + " lies on its bound in " + runs_text(on_bound) + ": widen the range");
    if (const Prior* prior = problem_.prior_of(u)) fit_.model.priors.emplace(range.name, *prior);
    fit_.unknowns.push_back(std::move(estimate));
  }

  /// `names` are those of the unknowns that were added.
  void add_derived(const UnknownNames& names) {
    for (const DerivedStatement& line : problem_.statements.derived) {
      const Quantity quantity{line.name, line.value};
      const std::vector<int> read = problem_.movable(parameters_of({line.value}));
      const auto shared = [&](int u) { return !problem_.unknowns()[u].per_run; };
      const auto moves = [&](int u) { return approximation_.variable({{}, parameter(u)}) >= 0; };
      const std::vector<int> all = parameters_of({line.value});
      Estimate estimate{.name = line.name, .value = approximation_.value(quantity, winner_)};
      if (!std::all_of(all.begin(), all.end(), shared)) estimate.runs = in_runs(quantity);
      if (!std::all_of(read.begin(), read.end(), shared)) {
        estimate.value = 0;
        for (const RunEstimate& own : estimate.runs) estimate.value += own.value / count(estimate.runs);
      } else if (std::any_of(read.begin(), read.end(), moves)) {
        estimate.standard_error = approximation_.standard_error(quantity);
        estimate.interval = approximation_.interval(quantity);
        if (!take_profile(estimate) && !estimate.standard_error && !refined_.covariance.determined.empty())
          vague_.push_back(line.name);
      }
      if (!has_values_for(line.value, winner_) || !std::isfinite(estimate.value)) {
        fit_.warnings.push_back("'" + line.name + "' was not derived, because " +
                                (std::isfinite(estimate.value)
                                     ? "it reads an unknown that the model's terms do not hold"
                                     : "it is not finite at the estimates") +
                                ": check its expression");
        continue;
      }
      if (estimate.interval) keep_interval(estimate);
      fit_.model.derived.push_back(
          {line.name, expression_of(settled(problem_, line.written, winner_.unknowns, names))});
      fit_.derived.push_back(std::move(estimate));
    }
  }

  void add_random_effects() {
    for (int k = 0; k < count(problem_.random) && refined_.plan; ++k) {
      const int u = problem_.random[k];
      const Quantity quantity{problem_.unknowns()[u].name, nullptr, k};
      Estimate estimate{.name = quantity.name,
                        .value = approximation_.value(quantity, winner_),
                        .standard_error = approximation_.standard_error(quantity),
                        .runs = in_runs({{}, parameter(u)}),
                        .interval = approximation_.interval(quantity)};
      take_profile(estimate);
      double squares = 0;
      for (const RunEstimate& own : estimate.runs) squares += square(own.value);
      estimate.shrinkage = 1 - std::sqrt(squares / count(estimate.runs)) / estimate.value;
      fit_.model.random.emplace(estimate.name, with_few_digits(estimate.value));
      fit_.random.push_back(std::move(estimate));
    }
  }

 private:
  [[nodiscard]] std::vector<RunEstimate> in_runs(const Quantity& quantity) const {
    std::vector<RunEstimate> all(problem_.training.size());
    for (int run = 0; run < count(all); ++run)
      all[run] = {approximation_.value(quantity, winner_, run), approximation_.standard_error(quantity, run)};
    return all;
  }

  void keep_interval(const Estimate& estimate) {
    const Interval own = estimate.interval.value_or(Interval{});
    if (std::isfinite(own.upper - own.lower)) fit_.model.intervals[estimate.name] = own;
  }

  /// Gives the estimate the interval of its profile, with what there is to say of it. False if it has none.
  bool take_profile(Estimate& estimate) {
    const auto at = refined_.profiles.find(estimate.name);
    if (at == refined_.profiles.end()) return false;
    const ProfileResult& profile = at->second;
    const std::string& name = estimate.name;
    if (!profile.interval) {
      fit_.warnings.push_back(
          "the profile of " + name + " did not end, so its interval comes from the standard error: " +
          (problem_.monitor.stopped() ? "give it longer"
                                      : "the likelihood is rough, or the fit is not at its optimum"));
      return false;
    }
    const Interval interval = *profile.interval;
    estimate.interval = interval;
    ProfileCurve& curve = estimate.profile.emplace(ProfileCurve{.threshold = profile.threshold});
    for (const auto& [value, rise] : profile.points) {
      curve.at.push_back(value);
      curve.rise.push_back(rise);
    }
    keep_interval(estimate);
    const auto text = [&](double value) {
      return estimate.dated ? time_text(value, problem_.data) : number_text(value, 4);
    };
    const std::string subject = problem_.statements.random.contains(name) ? "the standard deviation of " + name : name;
    if (interval.open_below && interval.open_above) {
      vague_.push_back(subject);
    } else if (interval.open_below || interval.open_above) {
      fit_.warnings.push_back(
          "the interval of " + subject + " is one-sided: the data give only the " +
          (interval.open_above ? "lower limit " + text(interval.lower) : "upper limit " + text(interval.upper)) +
          ". Report that, and not the estimate");
    }
    if (profile.disjoint)
      fit_.notes.push_back("the interval of " + subject +
                           " holds several optima, and values between them that fit worse");
    if (profile.blocked)
      fit_.warnings.push_back(
          "the interval of " + subject +
          " ends where the model can no longer be simulated, and may be too narrow: check that end");
    return true;
  }

  const Refined& refined_;
  const Hypothesis& winner_;
  const Problem& problem_;
  NormalApproximation approximation_;
  std::vector<std::string>& vague_;
  Fit& fit_;
};

}  // namespace ddsindy::detail
