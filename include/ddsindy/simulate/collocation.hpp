#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <vector>

#include "ddsindy/simulate/right_side.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/solvers/pivoted_qr.hpp"
#endif

namespace ddsindy::detail {

/// Solves one step of Gauss collocation with eight nodes: X = x0 + h A F(X), or X = F(X) for a renewal state.
/// Plain iteration comes first. Where it does not contract, as on a stiff equation, Newton's method takes over.
class Collocation {
 public:
  explicit Collocation(const System& system)
      : system_(&system), values_(system.states()), sides_(system.states()), mapped_(system.states()) {}

  /// `first` and `slopes` are the states and their rates at the step's start; `floors` are sizes below which a
  /// state's error counts absolutely.
  bool solve(RightSide& side, double duration, const std::vector<double>& first, const std::vector<double>& slopes,
             const std::vector<double>& floors, double tolerance);

  /// Leaves the right-hand side evaluated at the solved values, and not at the iterate before.
  void evaluate_solution() { map(values_, mapped_); }

  [[nodiscard]] const std::vector<Pack>& values() const { return values_; }
  /// The right-hand side near the end of the solved step.
  [[nodiscard]] double last_side(int state) const { return sides_[state][lanes - 1]; }
  [[nodiscard]] const Pack& sides(int state) const { return sides_[state]; }
  /// Whether the last step failed because a right-hand side was not finite at its starting values.
  [[nodiscard]] bool undefined() const { return undefined_; }
  /// The evaluations of the right-hand side so far.
  [[nodiscard]] double evaluations() const { return evaluations_; }

 private:
  struct Step {
    RightSide* side = nullptr;
    double duration = 0;
    const std::vector<double>* first = nullptr;
    const std::vector<double>* floors = nullptr;
  };

  void map(const std::vector<Pack>& from, std::vector<Pack>& to);

  [[nodiscard]] double size(int state, const Pack& values) const {
    return std::max({(*step_.floors)[state], values.abs().maxCoeff(), std::numeric_limits<double>::min()});
  }

  [[nodiscard]] double distance(const std::vector<Pack>& a, const std::vector<Pack>& b) const;

  /// From the states at the step's start, or `onward` from an iteration that was converging, but slowly.
  bool newton(double tolerance, bool onward);

  /// Of X - map(X), in units of `scales`, by differences.
  Eigen::MatrixXd jacobian(const std::vector<double>& scales);

  const System* system_;
  const GaussPack* gauss_ = &gauss_pack();  ///< Spares each iteration the guard of a static variable.
  Step step_;
  std::vector<Pack> values_;
  std::vector<Pack> sides_;
  std::vector<Pack> mapped_;
  bool undefined_ = false;
  double evaluations_ = 0;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE bool Collocation::solve(RightSide& side, double duration, const std::vector<double>& first,
                                       const std::vector<double>& slopes, const std::vector<double>& floors,
                                       double tolerance) {
  step_ = {&side, duration, &first, &floors};
  for (int s = 0; s < count(values_); ++s) values_[s] = first[s] + duration * slopes[s] * gauss_->nodes;
  double before = infinity;
  for (int iteration = 0; iteration < 30; ++iteration) {
    map(values_, mapped_);
    const double change = distance(values_, mapped_);
    values_.swap(mapped_);
    if (change <= tolerance) return true;
    if (!std::isfinite(change) || (iteration >= 5 && change > 0.7 * before)) return newton(tolerance, false);
    before = change;
  }
  return newton(tolerance, true);
}

DDSINDY_INLINE void Collocation::map(const std::vector<Pack>& from, std::vector<Pack>& to) {
  ++evaluations_;
  step_.side->evaluate(from, sides_);
  for (int s = 0; s < count(to); ++s) {
    if (system_->differential(s)) {
      to[s] = (*step_.first)[s] + step_.duration * transformed(gauss_->integrate, sides_[s]);
    } else {
      to[s] = sides_[s];
    }
  }
}

DDSINDY_INLINE double Collocation::distance(const std::vector<Pack>& a, const std::vector<Pack>& b) const {
  double largest = 0;
  for (int s = 0; s < count(a); ++s) {
    if (!std::isfinite(b[s].sum())) return infinity;
    largest = std::max(largest, (a[s] - b[s]).abs().maxCoeff() / size(s, b[s]));
  }
  return largest;
}

DDSINDY_INLINE bool Collocation::newton(double tolerance, bool onward) {
  const int states = count(values_);
  for (int s = 0; s < states && !onward; ++s) values_[s].setConstant((*step_.first)[s]);
  map(values_, mapped_);
  undefined_ = !std::isfinite(distance(values_, mapped_));
  if (undefined_) return false;
  std::vector<double> scales(states);
  for (int s = 0; s < states; ++s) {
    const double moved = mapped_[s].abs().maxCoeff();
    scales[s] = std::max((*step_.floors)[s], std::abs((*step_.first)[s]));
    if (scales[s] == 0) scales[s] = moved > 0 ? moved : 1;
  }
  std::optional<PivotedQr> factors;
  Eigen::VectorXd residual(lanes * states);
  double before = infinity;
  for (int iteration = 0, refreshes = 0; iteration < 20; ++iteration) {
    if (!factors) factors.emplace(jacobian(scales));
    if (factors->rank() < residual.size()) return false;
    for (int k = 0; k < residual.size(); ++k)
      residual[k] = (mapped_[k / lanes][k % lanes] - values_[k / lanes][k % lanes]) / scales[k / lanes];
    const Eigen::VectorXd move = factors->solve(residual);
    for (int k = 0; k < residual.size(); ++k)
      mapped_[k / lanes][k % lanes] = values_[k / lanes][k % lanes] + scales[k / lanes] * move[k];
    const double change = distance(values_, mapped_);
    values_.swap(mapped_);
    if (change <= tolerance) return true;
    if (!std::isfinite(change)) return false;
    // A narrower step cures slow convergence for a differential state, but not for a renewal state.
    if (iteration >= 2 && change > 0.3 * before) {
      if (refreshes++ == (system_->all_differential() ? 0 : 3)) return false;
      factors.reset();
    }
    before = change;
    map(values_, mapped_);
  }
  return false;
}

DDSINDY_INLINE Eigen::MatrixXd Collocation::jacobian(const std::vector<double>& scales) {
  constexpr double nudge = 1e-7;
  const Eigen::Index size = lanes * static_cast<Eigen::Index>(values_.size());
  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(size, size);
  std::vector<Pack> moved = values_;
  std::vector<Pack> result = values_;
  for (Eigen::Index k = 0; k < size; ++k) {
    moved[k / lanes][k % lanes] += nudge * scales[k / lanes];
    map(moved, result);
    moved[k / lanes] = values_[k / lanes];
    for (Eigen::Index i = 0; i < size; ++i) {
      matrix(i, k) = (i == k ? 1 : 0) -
                     (result[i / lanes][i % lanes] - mapped_[i / lanes][i % lanes]) / (nudge * scales[i / lanes]);
    }
  }
  return matrix;
}

#endif

}  // namespace ddsindy::detail
