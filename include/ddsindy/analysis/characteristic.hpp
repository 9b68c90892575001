#pragma once

#include <Eigen/Core>
#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/analysis/linear_feedback.hpp"

namespace ddsindy::detail {

/// The roots of det Δ(λ) = 0, where row i of Δ is λ or 1 on the diagonal, less the gains times their transforms.
///
/// The argument principle counts the roots to the right of a vertical line, and the secant method finds them from
/// where the determinant dips along that line. A root is the rightmost when a line just beyond it counts none.
class Characteristic {
 public:
  /// Real parts closer than `resolution`, which must be positive, are not told apart.
  Characteristic(LinearFeedback system, double resolution)
      : system_(std::move(system)), size_(count(system_.differential)), resolution_(resolution) {
    if (const double step = system_.map_step(); step > 0) period_ = 2 * std::numbers::pi / step;
    for (const KernelTransform& kernel : system_.kernels) oldest_ = std::max(oldest_, kernel.oldest());
    const double rate = std::max(system_.rate(), resolution);
    unit_ = oldest_ > 0 ? 1 / age(0) : rate;
    right_ = unit_;
    for (int k = 0; k < 60 && !excludes_roots(right_, 0); ++k) right_ *= 2;
    right_ *= 2;
  }

  /// With a non-negative imaginary part; minus infinity if there is no root.
  /// The roots of a map repeat upward, and this is the lowest: log(multiplier)/step.
  [[nodiscard]] Complex rightmost() const {
    const Complex root = any_rightmost();
    if (period_ == 0) return root;
    const double height = std::abs(std::remainder(root.imag(), period_));
    return {root.real(), height > 1e-7 * std::abs(root) + resolution_ ? height : 0};
  }

 private:
  [[nodiscard]] Complex any_rightmost() const {
    double high = right_;
    double low = -0.0137 * unit_;
    Scan last = scan(low);
    for (int k = 0; last.roots == 0; ++k) {
      high = low;
      low -= oldest_ > 0 ? std::min(-3 * low, std::max(1 / age(low), -0.2 * low)) : -3 * low;
      if (k == 40 || low * oldest_ < -600) return -infinity;
      last = scan(low);
    }
    Complex best = -infinity;
    for (int k = 0; k < 60 && high - low > resolution_; ++k) {
      for (const Complex seed : std::exchange(last.dips, {})) {
        const Complex root = polished(seed);
        if (root.real() > best.real() + resolution_) best = root;
      }
      const bool found = best.real() >= low;
      const double line = found ? best.real() + 1e-4 * std::abs(best.real()) + resolution_ : (low + high) / 2;
      Scan next = scan(line);
      if (next.roots == 0 && found) return best;
      (next.roots == 0 ? high : low) = line;
      if (next.roots != 0) last = std::move(next);
    }
    return best.real() >= low ? best : Complex(low, last.deepest);
  }

  struct Scan {
    long roots = 0;
    std::vector<Complex> dips{};
    double deepest = 0;  ///< The imaginary part at which the steps were shortest.
  };

  [[nodiscard]] double age(double real) const {
    double longest = 0;
    for (const KernelTransform& kernel : system_.kernels) longest = std::max(longest, kernel.age(real));
    return longest;
  }

  /// The logarithm, which cannot overflow.
  [[nodiscard]] Complex log_determinant(Complex lambda) const {
    std::vector<Complex> transforms;
    transforms.reserve(system_.kernels.size());
    for (const KernelTransform& kernel : system_.kernels) transforms.push_back(kernel(lambda));
    Eigen::MatrixXcd delta = Eigen::MatrixXcd::Zero(size_, size_);
    for (int i = 0; i < size_; ++i) delta(i, i) = system_.differential[i] != 0 ? lambda : 1;
    for (const auto& [row, column, kernel, value] : system_.gains)
      delta(row, column) -= kernel < 0 ? value : value * transforms[kernel];
    const Eigen::PartialPivLU<Eigen::MatrixXcd> lu(delta);
    Complex sum = std::log(Complex(static_cast<double>(lu.permutationP().determinant())));
    for (int k = 0; k < size_; ++k) {
      if (lu.matrixLU()(k, k) == 0.0) return -infinity;
      sum += std::log(lu.matrixLU()(k, k));
    }
    return sum;
  }

  /// Whether Δ is diagonally dominant, in some units, wherever Re λ >= real and |Im λ| >= imaginary.
  /// That holds if its comparison matrix has positive pivots.
  [[nodiscard]] bool excludes_roots(double real, double imaginary) const {
    const int n = size_;
    std::vector<double> own(n);
    std::vector<double> a(n * n);
    for (const auto& [row, column, kernel, value] : system_.gains) {
      if (kernel < 0 && row == column) {
        own[row] += value;
      } else {
        a[row * n + column] -= std::abs(value) * (kernel < 0 ? 1 : system_.kernels[kernel].bound(real, imaginary));
      }
    }
    for (int k = 0; k < n; ++k) {
      const bool differential = system_.differential[k] != 0;
      a[k * n + k] += differential ? std::hypot(std::max(0.0, real - own[k]), imaginary) : std::abs(1 - own[k]);
      if (!(a[k * n + k] > 0)) return false;
      for (int i = k + 1; i < n; ++i) {
        for (int j = k + 1; j < n; ++j) a[i * n + j] -= a[i * n + k] / a[k * n + k] * a[k * n + j];
      }
    }
    return true;
  }

  /// Goes round the upper half of a rectangle that holds every root to the right of the line. A renewal equation with
  /// a lag has roots of any height, and then the rectangle holds the first fifty or so, or half a period of a map's.
  [[nodiscard]] Scan scan(double line) const {
    Scan result;
    if (excludes_roots(line, 0)) return result;
    const double turn = oldest_ > 0 ? 1 / age(line) : infinity;
    double ceiling = std::min(300 * turn, 0x1p40 * unit_);
    if (period_ > 0) ceiling = 0.51 * period_;
    for (const auto& gain : system_.gains) {
      if (gain.kernel < 0 && gain.row != gain.column && system_.differential[gain.row] != 0) {
        ceiling += std::abs(gain.value);
      }
    }
    double top = unit_;
    while (top < ceiling && !excludes_roots(line, top / 1.5)) top *= 1.5;
    const double longest = std::max(turn / (1 + std::min(size_, count(system_.kernels))), top / 4000);
    double angle = -turning(line, {line, top}, longest, &result);
    angle -= turning({line, top}, {right_, top}, infinity, nullptr);
    angle += turning(right_, {right_, top}, infinity, nullptr);
    result.roots = std::isfinite(angle) ? std::max(0L, std::lround(angle / std::numbers::pi)) : 0;
    result.dips.emplace_back(right_ / 2);
    return result;
  }

  /// The change of the determinant's argument along a segment. Steps start short and grow slowly, so that none can
  /// pass a pair of roots unnoticed.
  double turning(Complex from, Complex to, double longest, Scan* notes) const {
    const double length = std::abs(to - from);
    const double shortest = std::max(0.01 * resolution_, 1e-14 * length);
    const Complex direction = (to - from) / length;
    Complex value = log_determinant(from);
    double step = std::max(shortest, notes != nullptr ? resolution_ : 1e-3 * unit_);
    double angle = 0;
    double least = infinity;
    bool falling = true;
    double at = 0;
    for (int k = 0; k < 50'000 && at < length; ++k) {
      const double next = std::min(length, at + step);
      const Complex reached = log_determinant(from + next * direction);
      const Complex ratio = std::exp(reached - value);
      const double change = std::abs(ratio - 1.0);
      if (!std::isfinite(change) && step <= shortest) return not_a_number;
      if (!(change < 0.5) && step > shortest) {
        step /= 2;
        continue;
      }
      const bool rising = reached.real() > value.real() + 1e-9;
      if (notes != nullptr && falling && rising && notes->dips.size() < 24) {
        notes->dips.push_back(from + std::max(at, 0.01 * unit_) * direction);
      }
      if (notes != nullptr && step / change < least) {
        least = step / change;
        notes->deepest = at;
      }
      if (rising || reached.real() < value.real() - 1e-9) falling = !rising;
      angle += std::arg(ratio);
      value = reached;
      at = next;
      if (change < 0.25) step = std::min(longest, step * (change < 0.01 ? 4 : 2));
    }
    return angle;
  }

  /// The root that the secant method finds from here, or minus infinity.
  [[nodiscard]] Complex polished(Complex root) const {
    Complex step = 1e-4 * (std::abs(root) + unit_);
    Complex before = log_determinant(root - step);
    for (int k = 0; std::abs(step) > 1e-11 * std::abs(root) + 1e-3 * resolution_; ++k) {
      if (k == 100 || root.real() * oldest_ < -600) return -infinity;
      const Complex value = log_determinant(root);
      if (value.real() == -infinity || value == before) break;
      step /= std::exp(before - value) - 1.0;
      step /= std::max(1.0, std::abs(step) / (unit_ + 0.5 * std::abs(root)));
      before = value;
      root += step;
    }
    // The steps also become short after a leap to where the determinant is huge.
    const double nearby = log_determinant(root + 1e-3 * std::abs(root) + 10 * resolution_).real();
    if (!(log_determinant(root).real() < nearby - 3)) return -infinity;
    const double height = std::abs(root.imag());
    return {root.real(), height > 1e-7 * std::abs(root) + resolution_ ? height : 0};
  }

  LinearFeedback system_;
  int size_;
  double resolution_;
  double oldest_ = 0;
  double period_ = 0;  ///< Of a map's roots, along the imaginary axis.
  double unit_ = 1;    ///< A typical size of λ.
  double right_ = 1;   ///< No root lies this far right.
};

}  // namespace ddsindy::detail
