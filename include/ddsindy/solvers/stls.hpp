#pragma once

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/solvers/solver.hpp"

#ifdef DDSINDY_DEFINE_SOLVERS
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/scaled_system.hpp"
#endif

namespace ddsindy {

/// Settings of Stls.
struct StlsOptions {
  double threshold = 0.1;  ///< Terms whose coefficient is smaller in magnitude are dropped. 0 gives least squares.
};

/// Sequentially thresholded least squares: fit, drop the small coefficients, and repeat until none is small.
/// The threshold applies to the raw coefficients, as published, so its effect depends on the data's units.
class Stls {
 public:
  Stls() = default;
  explicit Stls(StlsOptions options);

  [[nodiscard]] Eigen::VectorXd solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const;

 private:
  StlsOptions options_;
};

#ifdef DDSINDY_DEFINE_SOLVERS

DDSINDY_INLINE Stls::Stls(StlsOptions options) : options_(options) {
  detail::require_option(std::isfinite(options.threshold) && options.threshold >= 0,
                         "the STLS threshold must be a finite number, 0 or more");
}

DDSINDY_INLINE Eigen::VectorXd Stls::solve(const Eigen::MatrixXd& library, const Eigen::VectorXd& target) const {
  const detail::ScaledSystem system = detail::scaled_system(library, target);
  std::vector<int> active = detail::indices(system.terms());
  while (true) {
    Eigen::VectorXd coefficients = detail::least_squares_on(system, active);
    const auto dropped = [&](int term) { return std::abs(coefficients[term]) < options_.threshold; };
    if (std::erase_if(active, dropped) == 0) return coefficients;
  }
}

#endif

}  // namespace ddsindy
