#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/analysis/kernels.hpp"
#include "ddsindy/core/function_ref.hpp"
#include "ddsindy/discovery/other_forms.hpp"
#include "ddsindy/discovery/series_scales.hpp"
#include "ddsindy/equations/parse.hpp"
#include "ddsindy/identify/equation_kinds.hpp"
#include "ddsindy/identify/formula_fit.hpp"

namespace ddsindy::detail {

/// All of `discover`: chooses the bound on the memory, searches the families, and lets other kinds of model challenge
/// the winner where it is not exact.
class DiscoveryPlan {
 public:
  DiscoveryPlan(const Dataset& data, DiscoverOptions options) : data_(data), options_(std::move(options)) {
    require_option(options_.max_delay >= 0,
                   "max_delay must be 0 or more: give an upper bound on the memory, or leave it out");
    if (data.runs.empty()) throw Error("there are no data to fit: give at least one run");
    validate(options_.fit);
    require_option(!options_.fit.local,
                   "a local fit needs a formula with first guesses: give one, or search the ranges");
    require_option(options_.fit.diagnostics,
                   "discovery compares its models by their diagnostics: leave those on, or give a formula");
    std::tie(frame_, columns_) = discovery_frame(data, options_);
    for (int c = 0; c < count(columns_); ++c) series_.add(data, columns_[c], c < states(), options_.fit.train);
  }

  Fit run() && {
    const bool chosen = options_.max_delay == infinity;
    const double bound = chosen ? series_.default_bound() : options_.max_delay;
    if (!find_simple_and_exact(bound)) {
      best_ = search(bound, options_.fit);
      if (!is_exact(best_.fit) &&
          !(best_.evidence.near_floor && count(best_.fit.model.equations[0].terms) <= few_terms))
        challenge(bound);
    }
    if (chosen) {
      const double searched = std::max(bound, series_.is_coarse() && may_be_map() ? series_.even_step : 0);
      best_.fit.notes.push_back("memory was searched up to " + number_text(searched, 3) + (data_.dated ? " days" : "") +
                                ", a bound taken from the data: give max_delay for another");
    }
    for (const auto& [name, reason] : data_.unreadable)
      best_.fit.warnings.push_back("the column '" + name + "' was left out: " + reason);
    warn_of_missing_profiles(options_.fit, best_.fit);
    return std::move(best_.fit);
  }

 private:
  static constexpr int few_terms = 6;  ///< With more, an approximation can pass for exact.

  [[nodiscard]] int states() const { return count(frame_.equations); }

  Judged search(double bound, const FitOptions& how, bool polynomials_only = false) {
    DiscoverOptions own = options_;
    own.max_delay = bound;
    if (polynomials_only) own.families.clear();
    return fit_until_sound(data_, frame_, with_time_left(how, started_),
                           [&](const Dataset& samples, const Statements& stated, const FitOptions& left) {
                             return search_kinds(samples, stated, columns_, own, left, unnamed_);
                           });
  }

  /// Of a formula for the states, with what the options state beside it.
  Judged fit_text(const std::string& text, const FitOptions& how) const {
    constexpr int most_terms = few_terms + 2;
    Statements statements = parse_statements(text, "discovery");
    statements.steps = frame_.steps;
    statements.history = frame_.history;
    Judged result = fit_written(data_, statements, {}, selection_of(BestSubset({.max_terms = most_terms})),
                                with_time_left(how, started_));
    if (result.fit.explained) result.fit.formula = text + settings_text(statements);
    return result;
  }

  /// Whether each equation has few terms, and leaves no more than a coarse solver would.
  [[nodiscard]] bool is_exact(const Fit& fit) const {
    constexpr double share = 1e-3;  // Of a state's spread, over the time in which it changes.
    for (int e = 0; e < count(fit.equations); ++e) {
      const Equation& equation = fit.model.equations[e];
      const double time = equation.kind == EquationKind::renewal ? 1 : std::pow(series_.decorrelation, equation.order);
      const double miss = std::min(fit.equations[e].residual.train.value_or(infinity) * time,
                                   fit.equations[e].trajectory.train.value_or(infinity));
      if (count(equation.terms) > few_terms ||
          !(miss <= share * series_.columns[e].spread || series_.columns[e].spread == 0))
        return false;
    }
    return fit.explained;
  }

  [[nodiscard]] bool all_differential() const {
    return std::all_of(frame_.equations.begin(), frame_.equations.end(),
                       [](const Statement& e) { return e.kind == EquationKind::differential; });
  }
  /// The other kinds of model are part of the default families.
  [[nodiscard]] bool tries_other_kinds() const {
    return all_differential() && series_.columns[0].spread > 0 && options_.fit.refine.value_or(true) &&
           options_.fit.bootstrap == 0 &&
           std::any_of(options_.families.begin(), options_.families.end(),
                       [](const Family& family) { return family.guided && !FamilyPools::remembers(family); });
  }
  [[nodiscard]] bool may_be_second_order() const {
    return tries_other_kinds() && states() == 1 && !series_.is_coarse() && frame_.history.empty();
  }
  /// On smooth samples, a map would only extrapolate them. A map may look one step back even where the bound taken
  /// from the data is 0, as it is for a cycle of two samples.
  [[nodiscard]] bool may_be_map() const {
    constexpr int most_samples = 20'000;  // Bounds the work: a map has a row for every sample.
    return tries_other_kinds() && options_.max_delay > 0 && (series_.noisy || series_.is_coarse()) &&
           series_.even_step > 0 && data_.runs[0].find(columns_[0])->size() < most_samples;
  }

  /// Whether the bound costs so much of the data's start that a shorter one is worth another search.
  [[nodiscard]] bool is_wasteful(double bound, double needed) const {
    constexpr double notable = 0.05;  // Of the span.
    constexpr double generous = 3;    // Twice the room that a second search would get.
    return frame_.history.empty() && bound > generous * needed && bound - needed > notable * series_.span;
  }

  [[nodiscard]] std::string map_text(double bound) const {
    constexpr double most_lags = 24;  // Two years of months.
    const int lags = static_cast<int>(std::clamp(std::floor(bound / series_.even_step + map_slack), 1.0, most_lags));
    return map_formula(columns_, series_.columns, states(), series_.even_step, lags);
  }

  /// A model that cannot even be set up is no rival.
  static std::optional<Judged> attempt(FunctionRef<Judged()> fit) {
    try {
      return fit();
    } catch (const Error&) {
      return {};
    }
  }

  /// Regression alone shows in a moment whether clean data need no memory at all.
  bool find_simple_and_exact(double bound) {
    FitOptions quickly = options_.fit;
    quickly.profile.clear();
    quickly.profile_all = false;
    quickly.refine = false;
    quickly.bootstrap = 0;
    quickly.progress = {};
    const auto settles = [&](FunctionRef<Judged(const FitOptions&)> fit) {
      const std::optional<Judged> rough = attempt([&] { return fit(quickly); });
      if (!rough || !is_exact(rough->fit)) return false;
      best_ = fit(options_.fit);
      return is_exact(best_.fit) || best_.fit.interrupted;
    };
    if (!series_.noisy && series_.autonomous && bound > 0 && all_differential() && frame_.history.empty() &&
        settles([&](const FitOptions& how) { return search(0, how, true); }))
      return true;
    if (!series_.noisy && may_be_second_order() && bound > 0 && settles([&](const FitOptions& how) {
          return fit_text(second_order_formula(columns_, series_.columns[0], series_.step, bound, true), how);
        }))
      return true;
    return series_.is_coarse() && may_be_map() &&
           settles([&](const FitOptions& how) { return fit_text(map_text(bound), how); });
  }

  /// The age by which all of the model's kernels have faded.
  static double memory_of(const Model& model) {
    constexpr double deviations = 6;
    double oldest = 0;
    for (const KernelShape& kernel : kernels(model))
      oldest = std::max(oldest, std::isfinite(kernel.mean_delay)
                                    ? std::min(kernel.oldest, kernel.mean_delay + deviations * kernel.spread)
                                    : kernel.oldest);
    return oldest;
  }

  void challenge(double bound) {
    constexpr double room = 1.5;  // For the delay to move when more of the data are fitted.
    const std::vector<Place> unnamed = unnamed_;
    // A shorter bound leaves more samples to fit, so it wins unless it is clearly worse.
    const double needed = memory_of(best_.fit.model);
    if (best_.fit.explained && needed > 0 && is_wasteful(bound, needed))
      offer([&] { return search(room * needed, options_.fit); }, undecided_score);
    if (all_differential() && (series_.autonomous || needed == 0) && is_wasteful(bound, 0))
      offer([&] { return search(0, options_.fit); }, needed == 0 ? undecided_score : 0);
    const bool random = best_.fit.equations[0].process != ProcessNoise{} || !best_.fit.explained;
    if (may_be_map() && series_.autonomous && (series_.is_coarse() || random))
      offer([&] { return fit_text(map_text(bound), options_.fit); });
    if (bound > 0 && may_be_second_order() && series_.autonomous)
      offer([&] {
        return fit_text(second_order_formula(columns_, series_.columns[0], series_.step, bound, series_.noisy),
                        options_.fit);
      });
    if (!series_.noisy && tries_other_kinds() && states() == 1 && series_.autonomous && !unnamed.empty() &&
        unnamed[0].misfit < infinity)
      offer([&] { return with_free_function(unnamed[0], bound); });
  }

  Judged with_free_function(const Place& place, double bound) const {
    constexpr double ample = 100;   // Times the state's size over the time in which it changes.
    constexpr double leeway = 1.2;  // Around the delay that the scan found.
    const std::string x = name_text(columns_[0]);
    const std::string f = unused_name("f", columns_);
    const std::string tau = unused_name("tau", columns_);
    const double most = ample * series_.columns[0].size / series_.decorrelation;
    // The function holds any constant, so the candidates have none.
    const std::string level = '(' + expression_text(series_.columns[0].level(columns_[0])) + ')';
    Judged result =
        fit_text(x + "' ~ fixed(lag[" + tau + "](" + f + '(' + x + "))) + " + level + " + " + level + "^2 + " + level +
                     "^3\n" + range_text(tau, place.delay / leeway, std::min(bound, leeway * place.delay)) + f + '(' +
                     x + ") in [" + number_text(-most, 3) + ", " + number_text(most, 3) + "]\n",
                 options_.fit);
    result.fit.notes.push_back(
        "no named form fits, so " + f +
        " is a smooth function of no fixed form: see its plot, and write a formula if you know it");
    return result;
  }

  /// The equation x'' = 0 only restates a trend, which a first-order equation has too.
  static bool has_terms(const Model& model) {
    return std::any_of(model.equations.begin(), model.equations.end(),
                       [](const Equation& equation) { return !equation.terms.empty(); });
  }

  /// Another model that explains the data replaces one that does not. Else it must be exact, or score less than
  /// `margin` above it on the samples that both predict.
  void offer(FunctionRef<Judged()> search, double margin = 0) {
    if (best_.fit.interrupted || is_exact(best_.fit)) return;
    std::optional<Judged> other = attempt(search);
    if (!other) return;
    if (other->fit.interrupted) {
      best_.fit.interrupted = true;
      best_.fit.warnings.emplace_back(stopped_early);
    } else if (other->fit.explained && has_terms(other->fit.model) &&
               (!best_.fit.explained || is_exact(other->fit) || other->evidence - best_.evidence < margin)) {
      best_ = std::move(*other);
    }
  }

  const Dataset& data_;
  DiscoverOptions options_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  Statements frame_;
  std::vector<std::string> columns_;
  SeriesScales series_;
  std::vector<Place> unnamed_;  ///< Of the last search.
  Judged best_;
};

}  // namespace ddsindy::detail
