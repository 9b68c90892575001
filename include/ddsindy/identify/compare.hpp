#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/equations/formula.hpp"
#include "ddsindy/problem/options.hpp"
#include "ddsindy/results/fit.hpp"

#ifdef DDSINDY_DEFINE_IDENTIFY
#include "ddsindy/identify/formula_comparison.hpp"
#endif

namespace ddsindy {

/// Several formulas, each fitted to the same samples.
struct Comparison {
  std::vector<ComparedModel> models{};  ///< In the order given.
  std::vector<Fit> fits{};              ///< Likewise. Each has `models` as its `comparison`, for its report.
  int best = 0;                         ///< The position of the least AIC.
  std::vector<std::string> warnings{};  ///< About the comparison. Each fit has its own too.
};

/// Fits two or more formulas that observe the same columns. A sample that one of them spends on its past, or cannot
/// predict, counts for none. The time budget is for all of them.
Comparison compare(const Dataset& data, const std::vector<Formula>& formulas, const FitOptions& options = {});

inline Comparison compare(const Dataset& data, std::initializer_list<std::string_view> formulas,
                          const FitOptions& options = {}) {
  return compare(data, std::vector<Formula>(formulas.begin(), formulas.end()), options);
}

#ifdef DDSINDY_DEFINE_IDENTIFY

DDSINDY_INLINE Comparison compare(const Dataset& data, const std::vector<Formula>& formulas,
                                  const FitOptions& options) {
  Comparison result;
  result.fits = detail::FormulaComparison(data, formulas, options).run(result.warnings);
  result.models = result.fits[0].comparison;
  for (int k = 0; k < detail::count(result.models); ++k) {
    if (result.models[k].likelihood.aic < result.models[result.best].likelihood.aic) result.best = k;
  }
  return result;
}

#endif

}  // namespace ddsindy
