#pragma once

// Likelihoods can be compared only on the same samples. So each formula is fitted as it would be alone, and again if it
// then scored a sample that another did not.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iterator>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/identify/formula_fit.hpp"

namespace ddsindy::detail {

class FormulaComparison {
 public:
  FormulaComparison(const Dataset& data, const std::vector<Formula>& formulas, FitOptions options)
      : data_(data), options_(std::move(options)) {
    require_option(formulas.size() >= 2, "a comparison needs at least two formulas");
    require_option(options_.refine.value_or(true), "a comparison needs the likelihood: turn refinement on");
    std::vector<std::string> profiled;
    for (const Formula& formula : formulas) {
      const Statements& own = statements_.emplace_back(statements_of(formula));
      const bool named = !own.source.empty() && own.source != "the formula";
      names_.push_back(named ? own.source : "formula " + std::to_string(statements_.size()));
      for (const std::string& name : profile_names(own)) add_once(profiled, name);
    }
    check_profile_names(options_, profiled);
    check_columns();
  }

  /// Each fit has the whole table.
  std::vector<Fit> run(std::vector<std::string>& warnings) && {
    const int size = count(statements_);
    std::vector<Judged> results;
    results.reserve(size);
    for (int k = 0; k < size; ++k) results.push_back(fit(k, data_, {}, 2 * size - k));
    // A sample that only some formulas miss by far is evidence against those.
    std::vector<Outlier> outliers = results[0].fit.outliers;
    for (const Judged& own : results) {
      std::erase_if(outliers, [&](const Outlier& a) {
        return std::none_of(own.fit.outliers.begin(), own.fit.outliers.end(),
                            [&](const Outlier& b) { return same_sample(a, b); });
      });
    }
    const Dataset kept = without(data_, outliers);
    options_.keep_outliers = true;
    const auto refit = [&](int k, const CommonSamples& common) {
      results[k] = fit(k, kept, common, size - k);
      results[k].fit.outliers = outliers;
      if (!outliers.empty()) results[k].fit.warnings.push_back(outlier_warning(outliers, data_));
    };
    for (int k = 0; k < size; ++k) {
      if (results[k].fit.outliers.size() > outliers.size()) refit(k, {});
    }
    const CommonSamples common = common_to(results);
    int most = 0;
    for (int k = 0; k < size; ++k) {
      most = std::max(most, results[k].fit.likelihood.value().samples);
      if (results[k].samples.times != common.times || (common.diffuse_starts && !results[k].samples.diffuse_starts))
        refit(k, common);
    }
    count_starts(results);
    warn_of_free_runs(results, warnings);
    std::vector<Fit> fits;
    fits.reserve(size);
    for (Judged& own : results) fits.push_back(std::move(own.fit));
    add_table(fits, most, warnings);
    return fits;
  }

 private:
  void check_columns() const {
    std::vector<std::string> first;
    for (int k = 0; k < count(statements_); ++k) {
      const Dataset data = with_event_inputs(data_, statements_[k]);
      std::vector<std::string> observed = PreparedFormula(statements_[k], data).order;
      std::erase_if(observed, [&](const std::string& name) { return !contains(data.columns(), name); });
      std::sort(observed.begin(), observed.end());
      if (k == 0) first = observed;
      if (observed == first) continue;
      throw Error("the formulas observe different columns, so their likelihoods cannot be compared: " + names_[0] +
                  " has " + join(first, ", ") + ", but " + names_[k] + " has " + join(observed, ", ") +
                  ". Give each an equation for the same columns");
    }
  }

  /// It gets an equal share of the time that is left for so many fits.
  [[nodiscard]] Judged fit(int k, const Dataset& data, const CommonSamples& common, int fits_left) const {
    Statements statements = statements_[k];
    statements.common_samples = std::make_shared<const CommonSamples>(common);
    FitOptions options = with_time_left(options_, started_);
    options.time_budget /= fits_left;
    Judged result = fit_written(data, statements, {}, selection_of(BestSubset{}), options);
    if (result.fit.likelihood) return result;
    throw Error(names_[k] + " has no likelihood to compare: " +
                (result.fit.warnings.empty() ? "it could not be fitted" : result.fit.warnings.back()));
  }

  /// A filter has diffuse starts, and its likelihood pays for them. So if one formula needs it, all do so.
  static CommonSamples common_to(const std::vector<Judged>& results) {
    CommonSamples common = results[0].samples;
    for (const Judged& own : results) {
      common.diffuse_starts = common.diffuse_starts || own.samples.diffuse_starts;
      for (auto& [series, times] : common.times) {
        std::vector<double> both;
        if (const auto theirs = own.samples.times.find(series); theirs != own.samples.times.end())
          std::set_intersection(times.begin(), times.end(), theirs->second.begin(), theirs->second.end(),
                                std::back_inserter(both));
        times = std::move(both);
      }
    }
    return common;
  }

  /// A diffuse start takes up a sample as a fitted one does. So those that a formula has more than another count among
  /// its parameters (Durbin and Koopman, 2012).
  static void count_starts(std::vector<Judged>& results) {
    int fewest = unlimited;
    for (const Judged& own : results) fewest = std::min(fewest, own.samples.uncounted_starts);
    for (Judged& own : results) {
      const int more = own.samples.uncounted_starts - fewest;
      LikelihoodSummary& summary = own.fit.likelihood.value();
      summary.parameters += more;
      summary.aic += 2 * more;
      summary.bic += std::log(summary.samples) * more;
    }
  }

  /// A marginal likelihood predicts new runs, and one with values for each run only more samples of the same runs.
  void warn_of_free_runs(const std::vector<Judged>& results, std::vector<std::string>& warnings) const {
    std::vector<std::string> free;
    bool mixed = false;
    for (int k = 0; k < count(results); ++k) {
      const std::vector<Unknown>& unknowns = statements_[k].unknowns;
      if (results[k].samples.free_starts > 0 ||
          std::any_of(unknowns.begin(), unknowns.end(), [](const Unknown& own) { return own.per_run; })) {
        free.push_back(names_[k]);
      } else {
        mixed = mixed || !statements_[k].random.empty();
      }
    }
    if (!mixed || free.empty()) return;
    warnings.push_back("each run has a start or an unknown of its own in " + join(free, ", ") +
                       ", which the criteria cannot weigh fairly against random effects: give the starts, and make "
                       "such unknowns random");
  }

  /// `most` is the most samples that a formula had by itself.
  void add_table(std::vector<Fit>& fits, int most, std::vector<std::string>& warnings) const {
    constexpr double notable_loss = 0.2;  // Of the samples.
    std::vector<ComparedModel> table;
    table.reserve(fits.size());
    for (int k = 0; k < count(fits); ++k) table.push_back({names_[k], statements_[k].text, fits[k].likelihood.value()});
    const int samples = table[0].likelihood.samples;
    for (int k = 0; k < count(table); ++k) {
      ComparedModel& own = table[k];
      if (own.likelihood.samples != samples)
        throw Error("the formulas could not be scored on the same samples: give each a history, or the same 'start t'");
      double aic_sum = 0;
      double bic_sum = 0;
      for (const ComparedModel& other : table) {
        aic_sum += std::exp((own.likelihood.aic - other.likelihood.aic) / 2);
        bic_sum += std::exp((own.likelihood.bic - other.likelihood.bic) / 2);
      }
      own.aic_weight = 1 / aic_sum;
      own.bic_weight = 1 / bic_sum;
      if (fits[k].interrupted)
        warnings.push_back(own.name + " was stopped early, so it may be better than it looks: give it longer");
    }
    if (samples < (1 - notable_loss) * most) {
      warnings.push_back("only " + std::to_string(samples) + " of " + std::to_string(most) +
                         " samples are compared, because some formula spends the others on its past: give it a "
                         "history, or a shorter memory");
    }
    if (std::none_of(fits.begin(), fits.end(), [](const Fit& fit) { return fit.explained; }))
      warnings.emplace_back("none of the formulas explains the data, so the weights only rank poor models");
    for (Fit& fit : fits) fit.comparison = table;
  }

  const Dataset& data_;
  FitOptions options_;
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  std::vector<Statements> statements_;
  std::vector<std::string> names_;
};

}  // namespace ddsindy::detail
