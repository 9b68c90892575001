#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/solvers/scaled_system.hpp"

#ifdef DDSINDY_DEFINE_OPTIMIZE
#include "ddsindy/solvers/pivoted_qr.hpp"
#endif

namespace ddsindy::detail {

/// One over the length of each column, or 0 for a column that vanishes.
Eigen::VectorXd unit_scales(const Eigen::MatrixXd& matrix);

/// A unit column this close to the span of others is dependent on them: derivatives are no finer than the simulation.
inline constexpr double dependent_share = 1e-6;

/// (JᵀJ)⁻¹ from a pivoted QR factorisation of J with unit columns, so that neither units nor collinearity harm it.
struct InverseCurvature {
  /// A column within `tolerance` of the span of the others counts as dependent, and is held still.
  InverseCurvature(const Eigen::MatrixXd& jacobian, double tolerance);

  Eigen::MatrixXd root;          ///< The inverse is root rootᵀ, and J root has orthonormal columns.
  std::vector<char> determined;  ///< False for a variable whose effect the others can imitate.
  Eigen::MatrixXd flat;          ///< The directions that change nothing, as columns.
};

/// Near x, the cost at x + step is cost - |residuals|² + |residuals - jacobian step|² - spare.
class Linearisation {
 public:
  explicit Linearisation(Eigen::Index variables = 0);

  /// Adds residuals that fall by `jacobian` with each variable, both times `weight`.
  void add(const Eigen::MatrixXd& jacobian, const Eigen::VectorXd& residuals, double weight = 1) {
    absorb_system(triangle_, jacobian, residuals, Eigen::VectorXd::Constant(size() + 1, weight));
  }

  /// Adds the term -2 pullᵀ step to the cost, and no curvature.
  void add_pull(const Eigen::VectorXd& pull);

  [[nodiscard]] Eigen::Index size() const { return triangle_.rows() - 1; }
  /// Both are rotated so that the Jacobian is a square upper triangle.
  [[nodiscard]] Eigen::MatrixXd jacobian() const { return triangle_.topLeftCorner(size(), size()); }
  [[nodiscard]] Eigen::VectorXd residuals() const { return triangle_.col(size()).head(size()); }

  /// The part of |residuals|² that no step removes.
  [[nodiscard]] double unexplained() const { return square(triangle_(size(), size())); }

  /// By how much the step lowers the cost.
  [[nodiscard]] double gain(const Eigen::VectorXd& step) const;

  double spare = 0;  ///< What variables that the problem keeps to itself would gain.

 private:
  Eigen::MatrixXd triangle_;
};

/// A cost of the form -2 log likelihood, in which a difference of 1 is one standard error.
class LeastSquaresProblem {
 public:
  LeastSquaresProblem() = default;
  LeastSquaresProblem(const LeastSquaresProblem&) = delete;
  LeastSquaresProblem& operator=(const LeastSquaresProblem&) = delete;
  virtual ~LeastSquaresProblem() = default;

  /// Infinity where it cannot be evaluated. The problem's own variables take `own_share` of their Gauss-Newton step.
  virtual double cost(const Eigen::VectorXd& x, double own_share) = 0;
  /// Keeps the point of the last call of `cost`.
  virtual void accept() = 0;
  /// At the point that was accepted last.
  virtual Linearisation linearise() = 0;
};

struct Bounds {
  Eigen::VectorXd lower{};
  Eigen::VectorXd upper{};
  /// The variables that move by factors, because their ranges span decades.
  std::vector<int> logarithmic{};

  [[nodiscard]] Eigen::VectorXd clamp(const Eigen::VectorXd& x) const { return x.cwiseMax(lower).cwiseMin(upper); }
};

/// x + step within the bounds, or x exp(step/x) for a variable that moves by factors.
Eigen::VectorXd stepped(const Eigen::VectorXd& x, const Eigen::VectorXd& step, const Bounds& bounds);

// Iterations of Levenberg and Marquardt's method.
inline constexpr int trial_iterations = 3;  ///< Enough to tell a hopeful start from a hopeless one.
inline constexpr int rough_iterations = 8;  ///< Enough to tell the basins apart.
inline constexpr int full_iterations = 25;  ///< Enough to converge from within a basin.

struct DescentSettings {
  int iterations = 40;
  double tolerance = 0.01;   ///< The gain in cost that is not worth another iteration.
  double cutoff = infinity;  ///< Give up once the cost is clearly not going to fall below this.
  double samples = 1;        ///< The N of a cost N log(sum of squares).
};

/// Levenberg-Marquardt within bounds, from x. Returns the cost at the final x, which the problem has accepted.
double descend(LeastSquaresProblem& problem, Eigen::VectorXd& x, const Bounds& bounds, const DescentSettings& settings);

#ifdef DDSINDY_DEFINE_OPTIMIZE

DDSINDY_INLINE Eigen::VectorXd unit_scales(const Eigen::MatrixXd& matrix) {
  Eigen::VectorXd scales = matrix.colwise().norm();
  for (double& scale : scales) scale = scale > 1e-150 ? 1 / scale : 0;
  return scales;
}

DDSINDY_INLINE InverseCurvature::InverseCurvature(const Eigen::MatrixXd& jacobian, double tolerance) {
  const Eigen::VectorXd scales = unit_scales(jacobian);
  const PivotedQr qr(jacobian * scales.asDiagonal(), tolerance);
  root = scales.asDiagonal() * qr.inverse_factor();
  flat = qr.null_space();
  for (Eigen::Index j = 0; j < flat.rows(); ++j)
    determined.push_back(flat.size() == 0 || flat.row(j).norm() < std::sqrt(tolerance) ? 1 : 0);
  for (Eigen::Index j = 0; j < flat.rows(); ++j)
    flat.row(j) *= determined[j] != 0 ? 0 : (scales[j] > 0 ? scales[j] : 1);
}

DDSINDY_INLINE Linearisation::Linearisation(Eigen::Index variables)
    : triangle_(Eigen::MatrixXd::Zero(variables + 1, variables + 1)) {}

DDSINDY_INLINE void Linearisation::add_pull(const Eigen::VectorXd& pull) {
  const Eigen::MatrixXd root = InverseCurvature(jacobian(), dependent_share).root;
  triangle_.col(size()).head(size()) += jacobian() * (root * (root.transpose() * pull));
}

DDSINDY_INLINE double Linearisation::gain(const Eigen::VectorXd& step) const {
  const Eigen::VectorXd explained = jacobian() * step;
  return explained.dot(2 * residuals() - explained) + spare;
}

/// Derivatives by differences have about seven digits, so flatter directions than this are not to be trusted.
inline constexpr double least_damping = 1e-10;

/// The damped step. Variables that it would push out of bounds stop there, and the others are solved for again.
inline Eigen::VectorXd bounded_step(const Linearisation& local, const Eigen::VectorXd& x, const Bounds& bounds,
                                    double damping) {
  const Eigen::Index size = x.size();
  Eigen::MatrixXd jacobian = local.jacobian();
  Eigen::VectorXd residuals = Eigen::VectorXd::Zero(2 * size);
  residuals.head(size) = local.residuals();
  Eigen::VectorXd pinned = Eigen::VectorXd::Zero(size);
  for (Eigen::Index i = 0; i < size; ++i) {
    const double pull = jacobian.col(i).dot(residuals.head(size));
    if ((x[i] <= bounds.lower[i] && pull <= 0) || (x[i] >= bounds.upper[i] && pull >= 0)) jacobian.col(i).setZero();
  }
  for (;;) {
    const Eigen::VectorXd scales = unit_scales(jacobian);
    Eigen::MatrixXd damped(2 * size, size);
    damped.topRows(size) = jacobian * scales.asDiagonal();
    damped.bottomRows(size) = std::sqrt(damping) * Eigen::MatrixXd::Identity(size, size);
    const Eigen::VectorXd step = scales.cwiseProduct(PivotedQr(std::move(damped)).solve(residuals));
    Eigen::Index first = -1;
    double share = 1;
    for (Eigen::Index i = 0; i < size; ++i) {
      const double room = (step[i] < 0 ? bounds.lower[i] : bounds.upper[i]) - x[i];
      if (step[i] == 0 || !(room / step[i] < share)) continue;
      share = room / step[i];
      first = i;
    }
    if (first < 0) return step + pinned;
    pinned[first] = share * step[first];
    residuals.head(size) -= pinned[first] * jacobian.col(first);
    jacobian.col(first).setZero();
  }
}

/// The bounds of one step. A variable that moves by factors takes x exp(step/x), and changes at most so many e-folds:
/// where it has little effect, an unbounded step would throw it onto a plateau.
inline Bounds step_bounds(const Eigen::VectorXd& x, Bounds bounds) {
  constexpr double most = 2;
  for (const int i : bounds.logarithmic) {
    bounds.lower[i] = x[i] * (1 + std::max(-most, std::log(bounds.lower[i] / x[i])));
    bounds.upper[i] = x[i] * (1 + std::min(most, std::log(bounds.upper[i] / x[i])));
  }
  return bounds;
}

DDSINDY_INLINE Eigen::VectorXd stepped(const Eigen::VectorXd& x, const Eigen::VectorXd& step, const Bounds& bounds) {
  Eigen::VectorXd moved = x + step;
  for (const int i : bounds.logarithmic) moved[i] = x[i] * std::exp(step[i] / x[i]);
  return bounds.clamp(moved);
}

DDSINDY_INLINE double descend(LeastSquaresProblem& problem, Eigen::VectorXd& x, const Bounds& bounds,
                              const DescentSettings& settings) {
  constexpr int attempts = 10;       // Each halves the step at least, so the last is a thousandth of the first.
  constexpr double good_gain = 0.3;  // Of the predicted one: Marquardt's test for less damping.
  constexpr double optimism = 3;     // A curved valley goes on falling for a few times what one step predicts.
  double cost = problem.cost(x, 0);
  if (!std::isfinite(cost)) return infinity;
  problem.accept();
  double damping = least_damping;
  for (int iteration = 0; iteration < settings.iterations; ++iteration) {
    const Linearisation local = problem.linearise();
    const Bounds room = step_bounds(x, bounds);
    const double possible = local.gain(bounded_step(local, x, room, least_damping));
    if (!(possible > settings.tolerance)) break;
    const double hoped = -settings.samples * std::log(std::max(1e-30, 1 - possible / settings.samples));
    if (iteration >= 2 && cost - optimism * hoped > settings.cutoff) break;
    const Eigen::VectorXd lengths = local.jacobian().colwise().norm();
    const double before = cost;
    Eigen::VectorXd step = bounded_step(local, x, room, damping);
    for (int attempt = 0; attempt < attempts; ++attempt) {
      const Eigen::VectorXd trial = stepped(x, step, bounds);
      if (const double tried = problem.cost(trial, 1 / (1.0 + attempt * attempt)); tried < cost) {
        problem.accept();
        x = trial;
        cost = tried;
        if (before - cost > good_gain * local.gain(step)) damping /= attempt == 0 ? 10 : 2;
        break;
      }
      // Raise the damping until the step is much shorter, so that no evaluation is spent on the same step again.
      const double failed = step.cwiseProduct(lengths).norm();
      do {
        damping = std::max(least_damping, 3 * damping);
        step = bounded_step(local, x, room, damping);
      } while (damping < 1e6 && step.cwiseProduct(lengths).norm() > 0.45 * failed);
    }
    if (before - cost < settings.tolerance) break;
  }
  return cost;
}

#endif

}  // namespace ddsindy::detail
