#pragma once

// A comparison of formulas as the cells of a table, for the summary and the page alike.

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/text.hpp"
#include "ddsindy/results/fit.hpp"

namespace ddsindy::detail {

/// With so many digits after the point, zeros included, so that a column lines up.
inline std::string with_decimals(double value, int decimals) {
  if (!(std::abs(value) < 1e9)) return number_text(value, 6);
  std::string digits = std::to_string(std::llround(std::abs(value) * std::pow(10.0, decimals)));
  const bool negative = value < 0 && digits != "0";
  digits.insert(0, std::max(0, decimals + 1 - count(digits)), '0');
  return (negative ? "-" : "") + digits.insert(digits.size() - decimals, ".");
}

/// The headings, and then a row for each formula in the order given. `delta` stands before a criterion's difference
/// from its least value.
inline std::vector<std::vector<std::string>> comparison_rows(const std::vector<ComparedModel>& models,
                                                             const std::string& delta) {
  double least_aic = infinity;
  double least_bic = infinity;
  for (const ComparedModel& model : models) {
    least_aic = std::min(least_aic, model.likelihood.aic);
    least_bic = std::min(least_bic, model.likelihood.bic);
  }
  std::vector<std::vector<std::string>> rows{
      {"Formula", "Log-likelihood", "Parameters", "AIC", delta + "AIC", "Weight", "BIC", delta + "BIC", "Weight"}};
  for (const ComparedModel& model : models) {
    const LikelihoodSummary& own = model.likelihood;
    rows.push_back(
        {model.name, with_decimals(own.log_likelihood, 2), number_text(std::round(10 * own.parameters) / 10, 12),
         with_decimals(own.aic, 2), with_decimals(own.aic - least_aic, 2), with_decimals(model.aic_weight, 3),
         with_decimals(own.bic, 2), with_decimals(own.bic - least_bic, 2), with_decimals(model.bic_weight, 3)});
  }
  return rows;
}

/// What the table says, in a sentence. There must be a model.
inline std::string comparison_verdict(const std::vector<ComparedModel>& models) {
  constexpr double substantial_support = 2;  // A difference in AIC (Burnham and Anderson, 2002).
  const auto least = [&](double LikelihoodSummary::*criterion) {
    return &*std::min_element(models.begin(), models.end(), [&](const ComparedModel& a, const ComparedModel& b) {
      return a.likelihood.*criterion < b.likelihood.*criterion;
    });
  };
  const ComparedModel* by_aic = least(&LikelihoodSummary::aic);
  const ComparedModel* by_bic = least(&LikelihoodSummary::bic);
  if (by_aic != by_bic) return "AIC prefers " + by_aic->name + ", but BIC prefers " + by_bic->name + '.';
  std::vector<std::string> close;
  for (const ComparedModel& model : models) {
    if (&model != by_aic && model.likelihood.aic - by_aic->likelihood.aic <= substantial_support)
      close.push_back(model.name);
  }
  return "AIC and BIC prefer " + by_aic->name +
         (close.empty() ? "." : ", but the data do not rule out " + join(close, " or ") + '.');
}

}  // namespace ddsindy::detail
