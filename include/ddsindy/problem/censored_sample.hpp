#pragma once

// A sample of which only a limit is known adds the probability of its side to the likelihood (Tobin, 1958; Beal's M3).

#include <algorithm>
#include <cmath>

#include "ddsindy/core/distributions.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/problem/noise_model.hpp"

namespace ddsindy::detail {

/// As NoiseModel::observe. The residual is the root of -2 log probability, with no normaliser. An uncertain state gets
/// the moments of a truncated normal distribution, in the logarithm under lognormal noise.
Innovation observe_censored(const NoiseModel& model, double limit, Censoring censoring, double mean, double variance,
                            double scatter);

#ifdef DDSINDY_DEFINE_PROBLEM

/// log P(count is `first`, or further in the `direction` ±1). The terms must fall that way.
inline double log_count_tail(const NoiseModel& model, double first, double direction, double mean, double scatter) {
  constexpr int most_terms = 100'000;  // Ten standard deviations of a count of 1e8.
  const double most = model.kind == NoiseKind::binomial ? scatter : infinity;
  const auto log_probability = [&](double k) {
    return k < 0 || k > most ? -infinity
                             : -(square(model.residual(k, mean, scatter)) + model.normaliser(k, scatter)) / 2;
  };
  const double lead = log_probability(first);
  double sum = 1;
  double term = lead > -infinity ? 1 : 0;
  for (int k = 1; k < most_terms && term > epsilon * sum; ++k)
    sum += term = std::exp(log_probability(first + k * direction) - lead);
  return lead + std::log(sum);
}

/// `side` is 1 for a sample below the limit, and -1 for one above it. For counts and Student's t.
inline double log_side_probability(const NoiseModel& model, double limit, double side, double mean, double scatter) {
  if (model.kind == NoiseKind::student) {
    const double u = side * (limit - mean) / std::sqrt(square(limit - mean) + student_width(scatter));
    return 2 * std::log1p(u) + std::log((2 - u) / 4);  // The distribution function at four degrees of freedom.
  }
  if (side * (limit - mean) <= 0) return log_count_tail(model, limit - side, -side, mean, scatter);
  return std::log1p(-std::exp(log_count_tail(model, limit, side, mean, scatter)));
}

DDSINDY_INLINE Innovation observe_censored(const NoiseModel& model, double limit, Censoring censoring, double mean,
                                           double variance, double scatter) {
  const double side = censoring == Censoring::below ? 1 : -1;
  const bool logarithmic = model.kind == NoiseKind::lognormal;
  const double stretch = logarithmic ? model.admissible(mean) : 1;
  const double prior = std::max(variance, 0.0) / square(stretch);
  const double spread = std::sqrt(prior + model.variance(mean, scatter) / square(stretch));
  const double edge = is_count(model.kind) ? limit - side / 2 : limit;
  const double z = side * (logarithmic ? std::log(limit / stretch) : edge - mean) / spread;
  const double normal = log_normal_probability(z);
  const double hazard = std::exp(log_normal_density(z) - normal);
  const double curvature = std::clamp(hazard * (hazard + z), 0.0, 1.0);  // Of -log Φ.
  const bool exact = prior == 0 && !logarithmic && !is_normal(model.kind);
  const double logarithm = exact ? log_side_probability(model, limit, side, mean, scatter) : normal;
  return {.residual = -side * std::sqrt(-2 * std::min(logarithm, 0.0)),
          .weight = hazard > 1e-100 ? std::sqrt(-2 * normal * curvature) / hazard : 1,
          .shift = -side * hazard * stretch * prior / spread,
          .kept = 1 - curvature * prior / square(spread)};
}

#endif

}  // namespace ddsindy::detail
