#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/numeric.hpp"

namespace ddsindy::detail {

/// Solves with a small symmetric matrix scaled to a unit diagonal, plus `ridge`. A variable whose pivot vanishes gets
/// 0.
class NormalSolver {
 public:
  NormalSolver(const Eigen::MatrixXd& matrix, double ridge) : factor_(matrix), scales_(matrix.rows()) {
    const Eigen::Index size = matrix.rows();
    for (Eigen::Index i = 0; i < size; ++i) scales_[i] = matrix(i, i) > 1e-300 ? 1 / std::sqrt(matrix(i, i)) : 0;
    for (Eigen::Index j = 0; j < size; ++j) {
      for (Eigen::Index i = j; i < size; ++i) {
        double sum = matrix(i, j) * scales_[i] * scales_[j] + (i == j ? ridge : 0);
        for (Eigen::Index k = 0; k < j; ++k) sum -= factor_(i, k) * factor_(j, k);
        if (i == j) {
          factor_(j, j) = sum > 1e-15 ? 1 / std::sqrt(sum) : 0;  // The diagonal is stored inverted.
        } else {
          factor_(i, j) = sum * factor_(j, j);
        }
      }
    }
  }

  [[nodiscard]] Eigen::VectorXd solve(Eigen::VectorXd x) const {
    for (Eigen::Index i = 0; i < x.size(); ++i) {
      x[i] *= scales_[i];
      for (Eigen::Index k = 0; k < i; ++k) x[i] -= factor_(i, k) * x[k];
      x[i] *= factor_(i, i);
    }
    for (Eigen::Index i = x.size() - 1; i >= 0; --i) {
      for (Eigen::Index k = i + 1; k < x.size(); ++k) x[i] -= factor_(k, i) * x[k];
      x[i] *= factor_(i, i);
    }
    for (Eigen::Index i = 0; i < x.size(); ++i) x[i] *= scales_[i];
    return x;
  }

  [[nodiscard]] Eigen::MatrixXd inverse() const {
    Eigen::MatrixXd result = zeros(scales_.size(), scales_.size());
    for (Eigen::Index j = 0; j < result.cols(); ++j) {
      result(j, j) = 1;
      set_column(result, j, solve(column_of(result, j)));
    }
    return result;
  }

  /// L z, where L Lᵀ is the matrix. It turns independent normal draws into ones with that covariance.
  [[nodiscard]] Eigen::VectorXd colour(const Eigen::VectorXd& z) const {
    Eigen::VectorXd x = zeros(z.size());
    for (Eigen::Index i = 0; i < z.size(); ++i) {
      if (scales_[i] == 0) continue;
      for (Eigen::Index k = 0; k < i; ++k) x[i] += factor_(i, k) * z[k];
      x[i] = (x[i] + (factor_(i, i) > 0 ? z[i] / factor_(i, i) : 0)) / scales_[i];
    }
    return x;
  }

 private:
  Eigen::MatrixXd factor_;
  Eigen::VectorXd scales_;
};

/// Near x, the cost at x + step is cost - 2 pull·step + step·curvature·step - spare.
struct Linearisation {
  Eigen::MatrixXd curvature{};
  Eigen::VectorXd pull{};
  double spare = 0;  ///< What variables that the problem keeps to itself would gain.

  /// Adds residuals that fall by `jacobian` with each variable.
  void add(const Eigen::MatrixXd& jacobian, const Eigen::VectorXd& residuals, double weight) {
    accumulate(curvature, weight, cross_product(jacobian, jacobian));
    pull = plus(pull, weight, cross_product(jacobian, residuals));
  }
};

/// A cost of the form Σ N log(sum of squares), in which a difference of 1 is one standard error.
class LeastSquaresProblem {
 public:
  LeastSquaresProblem() = default;
  LeastSquaresProblem(const LeastSquaresProblem&) = delete;
  LeastSquaresProblem& operator=(const LeastSquaresProblem&) = delete;
  virtual ~LeastSquaresProblem() = default;

  /// Infinity where it cannot be evaluated. The problem's own variables take the share `boldness` of their step.
  virtual double cost(const Eigen::VectorXd& x, double boldness) = 0;
  /// Keeps the point of the last call of `cost`.
  virtual void accept() = 0;
  /// At the point that was accepted last.
  virtual Linearisation linearise() = 0;
};

struct Bounds {
  Eigen::VectorXd lower{};
  Eigen::VectorXd upper{};

  [[nodiscard]] Eigen::VectorXd clamp(Eigen::VectorXd x) const {
    for (Eigen::Index i = 0; i < x.size(); ++i) x[i] = std::clamp(x[i], lower[i], upper[i]);
    return x;
  }
};

struct DescentSettings {
  int iterations = 40;
  double tolerance = 0.01;  ///< The gain in cost that is not worth another iteration.
  double bar = infinity;    ///< Give up once the cost is clearly not going to fall below this.
  double samples = 1;       ///< The N of the cost.
};

/// The damped step. Variables that it would push out of bounds stop there, and the others are solved for again.
inline Eigen::VectorXd bounded_step(const Linearisation& local, const Eigen::VectorXd& x, const Bounds& bounds,
                                    double damping) {
  Eigen::MatrixXd curvature = local.curvature;
  Eigen::VectorXd pull = local.pull;
  Eigen::VectorXd pinned = zeros(x.size());
  const auto pin = [&](Eigen::Index i, double step) {
    pinned[i] = step;
    add_scaled(pull.data(), -step, column_data(curvature, i), pull.size());
    strike_out(curvature, i);
  };
  for (Eigen::Index i = 0; i < x.size(); ++i) {
    if ((x[i] <= bounds.lower[i] && pull[i] <= 0) || (x[i] >= bounds.upper[i] && pull[i] >= 0)) pin(i, 0);
  }
  for (;;) {
    const Eigen::VectorXd step = NormalSolver(curvature, damping).solve(pull);
    Eigen::Index first = -1;
    double share = 1;
    for (Eigen::Index i = 0; i < x.size(); ++i) {
      const double room = (step[i] < 0 ? bounds.lower[i] : bounds.upper[i]) - x[i];
      if (step[i] == 0 || !(room / step[i] < share)) continue;
      share = room / step[i];
      first = i;
    }
    if (first < 0) return plus(step, 1, pinned);
    pin(first, share * step[first]);
  }
}

/// Levenberg-Marquardt within bounds, from x. Returns the cost at the final x, which the problem has accepted.
inline double descend(LeastSquaresProblem& problem, Eigen::VectorXd& x, const Bounds& bounds,
                      const DescentSettings& settings) {
  double cost = problem.cost(x, 0);
  if (!std::isfinite(cost)) return infinity;
  problem.accept();
  double damping = 1e-10;
  for (int iteration = 0; iteration < settings.iterations; ++iteration) {
    const Linearisation local = problem.linearise();
    const auto promise = [&](const Eigen::VectorXd& step) {
      return 2 * dot(local.pull, step) - dot(step, combination(local.curvature, step)) + local.spare;
    };
    const double possible = promise(bounded_step(local, x, bounds, 1e-10));
    if (!(possible > settings.tolerance)) break;
    const double hoped = -settings.samples * std::log(std::max(1e-30, 1 - possible / settings.samples));
    if (iteration >= 2 && cost - 3 * hoped > settings.bar) break;
    const double before = cost;
    for (int attempt = 0; attempt < 10 && cost == before; ++attempt) {
      const Eigen::VectorXd step = bounded_step(local, x, bounds, damping);
      const Eigen::VectorXd trial = bounds.clamp(plus(x, 1, step));
      const double tried = problem.cost(trial, 1 / (1.0 + attempt * attempt));
      if (tried < cost) {
        problem.accept();
        x = trial;
        cost = tried;
        if (before - cost > 0.3 * promise(step)) damping /= attempt == 0 ? 10 : 2;
        continue;
      }
      // Raise the damping until the step is much shorter, so that no evaluation is spent on the same step again.
      const auto length = [&](const Eigen::VectorXd& s) {
        double sum = 0;
        for (Eigen::Index i = 0; i < s.size(); ++i) sum += square(s[i]) * local.curvature(i, i);
        return sum;
      };
      do {
        damping = std::max(1e-10, 3 * damping);
      } while (damping < 1e6 && length(bounded_step(local, x, bounds, damping)) > 0.2 * length(step));
    }
    if (before - cost < settings.tolerance) break;
  }
  return cost;
}

}  // namespace ddsindy::detail
