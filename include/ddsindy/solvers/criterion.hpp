#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "ddsindy/core/config.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include "ddsindy/core/numeric.hpp"
#endif

namespace ddsindy::detail {

/// The correlation of residuals `lag` apart.
double autocorrelation(const Eigen::VectorXd& residuals, Eigen::Index lag);

/// Residuals k > 0 apart have the correlation share * decay^k: an autoregression plus white noise.
struct Correlation {
  double share = 0;
  double decay = 0;

  /// What one residual is worth beside an independent one.
  [[nodiscard]] double worth() const { return 1 / (1 + 2 * share * decay / (1 - decay)); }
};

/// Correlations within the noise of their own estimate count as none.
Correlation correlation_of(const Eigen::VectorXd& residuals);

/// How many independent residuals these are worth. Fewer if they are correlated, or if a few of them hold most of
/// the sum of squares, as errors of discretisation do.
double effective_samples(const Eigen::VectorXd& residuals);

/// The share of a target's sum of squares that rounding alone leaves after a few hundred operations.
inline constexpr double rounding_floor = 1e-22;

/// Clean data hold the error of the solver that made them, or of reading between their samples. That error is smooth,
/// so needless terms absorb much of it. If even the closest fit leaves such an error, this gives the sum of squares
/// below which a term may be such dust: `absorbed` times as much, in root mean squares. Else 0.
double dust_level(double closest, double total, double absorbed);

/// The extended Bayesian information criterion. Lower is better.
struct Criterion {
  double samples = 1;  ///< Effective ones.
  double floor = 0;    ///< A sum of squares below this is numerical error, and earns nearly nothing.

  /// Below the floor a small slope remains, to break ties.
  [[nodiscard]] double misfit(double sum_of_squares) const;
  /// The price of one term chosen among so many.
  [[nodiscard]] double term_price(double candidates) const {
    return std::log(samples) + 2 * std::log(std::max(candidates, 1.0));
  }
  [[nodiscard]] double unknown_price() const { return std::log(samples) + 1; }
};

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE double autocorrelation(const Eigen::VectorXd& residuals, Eigen::Index lag) {
  const Eigen::Index pairs = residuals.size() - lag;
  const double total = residuals.squaredNorm();
  return pairs > 0 && total > 0 ? residuals.head(pairs).dot(residuals.tail(pairs)) / total : 0;
}

DDSINDY_INLINE Correlation correlation_of(const Eigen::VectorXd& residuals) {
  const auto size = static_cast<double>(residuals.size());
  const double noise = 2 / std::sqrt(std::max(size, 1.0));
  const double first = autocorrelation(residuals, 1);
  if (first <= noise) return {};
  const double fourth = autocorrelation(residuals, 4);
  const double decay = fourth > 2 * noise ? std::max(first, std::cbrt(fourth / first)) : first;
  const double capped = std::min(decay, 1 - 1 / size);
  return {std::min(1.0, first / capped), capped};
}

DDSINDY_INLINE double effective_samples(const Eigen::VectorXd& residuals) {
  const auto size = static_cast<double>(residuals.size());
  const double total = residuals.squaredNorm();
  if (!(total > 0)) return size;
  const Correlation correlation = correlation_of(residuals);
  double fourth_moment = 0;
  for (Eigen::Index i = 0; i < residuals.size(); ++i) fourth_moment += square(square(residuals[i]) / total);
  // Normal residuals have a fourth moment of 3 / size, so 4 leaves them alone. Fewer than a dozen could not pay for a
  // term.
  constexpr double heavy_tails = 4;
  constexpr double fewest = 12;
  const double independent = size * correlation.worth();
  return std::clamp(std::min(independent, heavy_tails / fourth_moment), std::min(size, fewest), size);
}

DDSINDY_INLINE double dust_level(double closest, double total, double absorbed) {
  constexpr double coarsest_solver = 1e-3;  // A larger relative error is a missing term's, or noise.
  return closest < square(coarsest_solver) * total
             ? std::min(square(absorbed) * closest, square(coarsest_solver) * total)
             : 0;
}

DDSINDY_INLINE double Criterion::misfit(double sum_of_squares) const {
  const double least = std::max(floor, 1e-300);
  return samples * std::log(std::max(sum_of_squares, least)) +
         0.5 * std::log(std::clamp(sum_of_squares / least, 1e-8, 1.0));
}

#endif

}  // namespace ddsindy::detail
