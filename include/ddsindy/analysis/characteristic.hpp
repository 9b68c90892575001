#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>
#include <utility>
#include <vector>

#include "ddsindy/library/legendre.hpp"

namespace ddsindy::detail {

using Complex = std::complex<double>;

/// The transform K(λ) = ∫ w(σ) exp(λσ) dσ of a kernel scaled to ∫|w| = 1, or exp(-λτ) for a lag.
class KernelTransform {
 public:
  explicit KernelTransform(double delay) : oldest_(delay) {}

  /// From eight Gauss nodes on each panel, with w in their weights.
  explicit KernelTransform(const Nodes& nodes) {
    for (const double weight : nodes.weights) mass_ += std::abs(weight);
    for (int first = 0; first < count(nodes.points) && mass_ > 0; first += lanes) {
      panels_.emplace_back(Eigen::Map<const Pack>(&nodes.points[first]),
                           Eigen::Map<const Pack>(&nodes.weights[first]) / mass_);
      oldest_ = std::max(oldest_, -panels_.back().from);
    }
  }

  /// ∫|w| before the scaling.
  [[nodiscard]] double mass() const { return mass_; }
  [[nodiscard]] double oldest() const { return oldest_; }

  Complex operator()(Complex lambda) const {
    if (panels_.empty()) return std::exp(-lambda * oldest_);
    Complex sum = 0;
    for (const Panel& panel : panels_) sum += panel.transform(lambda);
    return sum;
  }

  /// A bound on |K| where Re λ >= real and |Im λ| >= imaginary.
  [[nodiscard]] double bound(double real, double imaginary) const {
    if (panels_.empty()) return std::exp(-real * oldest_);
    const double radius = std::hypot(std::max(real, 0.0), imaginary);
    double sum = 0;
    for (const Panel& panel : panels_) {
      const double size = panel.weights.abs().sum() / std::max(1.0, radius * panel.smoothness);
      sum += size * std::exp(real * (real < 0 ? panel.from : panel.from + panel.width));
    }
    return sum;
  }

  /// The root mean square age under |w| exp(real σ): how fast K turns along a vertical line.
  [[nodiscard]] double age(double real) const {
    double mass = 0;
    double moment = 0;
    for (const Panel& panel : panels_) {
      for (int j = 0; j < lanes; ++j) {
        const double part = std::abs(panel.weights[j]) * std::exp(std::min(real, 0.0) * panel.sigma[j]);
        mass += part;
        moment += part * square(panel.sigma[j]);
      }
    }
    return mass > 0 ? std::sqrt(moment / mass) : oldest_;
  }

 private:
  struct Panel {
    Panel(const Pack& points, const Pack& weighted) : sigma(points), weights(weighted) {
      const GaussPack& gauss = gauss_pack();
      width = (sigma[lanes - 1] - sigma[0]) / (gauss.nodes[lanes - 1] - gauss.nodes[0]);
      from = sigma[0] - width * gauss.nodes[0];
      const Pack values = weights / gauss.weights;
      const Pack legendre = transformed(gauss.to_legendre, values);
      for (int n = 0; n < lanes; ++n) {
        double derivative = legendre[n];  // The k-th derivative of the shifted P_n at 1 is (n + k)! / (k! (n - k)!).
        for (int k = 0; k <= n; ++k) {
          at_end[k] += derivative;
          at_begin[k] += (n + k) % 2 == 0 ? derivative : -derivative;
          derivative *= (n + k + 1.0) * (n - k) / (k + 1);
        }
      }
      double variation = std::abs(at_begin[0]) + std::abs(at_begin[0] - values[0]);
      variation += std::abs(at_end[0]) + std::abs(at_end[0] - values[lanes - 1]);
      for (int j = 1; j < lanes; ++j) variation += std::abs(values[j] - values[j - 1]);
      smoothness = variation > 0 ? width * weights.abs().sum() / variation : 0;
    }

    /// By the Gauss rule while that resolves the exponential, and else by parts, which is exact for a polynomial.
    [[nodiscard]] Complex transform(Complex lambda) const {
      if (std::norm(lambda * width) < 16) {
        Complex sum = 0;
        for (int j = 0; j < lanes; ++j) sum += weights[j] * std::exp(lambda * sigma[j]);
        return sum;
      }
      const Complex inverse = 1.0 / (lambda * width);
      Complex begin = 0;
      Complex end = 0;
      for (int k = lanes - 1; k >= 0; --k) {
        begin = (at_begin[k] - begin) * inverse;
        end = (at_end[k] - end) * inverse;
      }
      return end * std::exp(lambda * std::min(0.0, from + width)) - begin * std::exp(lambda * from);
    }

    Pack sigma;
    Pack weights;
    double from = 0;
    double width = 0;
    double smoothness = 0;                 ///< The mass over the total variation.
    std::array<double, lanes> at_begin{};  ///< The derivatives of width * w, on a panel of unit width.
    std::array<double, lanes> at_end{};
  };

  std::vector<Panel> panels_;
  double mass_ = 0;
  double oldest_ = 0;
};

/// The equations near an equilibrium: each right-hand side is a sum of gains times states seen through kernels.
struct LinearFeedback {
  struct Gain {
    int row = 0;
    int column = 0;
    int kernel = -1;  ///< -1 for the present value.
    double value = 0;
  };

  std::vector<char> differential{};
  std::vector<KernelTransform> kernels{};
  std::vector<Gain> gains{};

  /// The size of the largest rate in a differential equation.
  [[nodiscard]] double rate() const {
    double largest = 0;
    for (const Gain& gain : gains) {
      if (differential[gain.row] != 0) largest = std::max(largest, std::abs(gain.value));
    }
    return largest;
  }

  /// The groups of states that feed back on each other. The determinant is the product of theirs.
  [[nodiscard]] std::vector<LinearFeedback> loops() const {
    const int n = count(differential);
    std::vector<char> reads(n * n);
    for (const Gain& gain : gains) reads[gain.row * n + gain.column] = 1;
    for (int via = 0; via < n; ++via) {
      for (int k = 0; k < n * n; ++k) {
        if (reads[k / n * n + via] != 0 && reads[via * n + k % n] != 0) reads[k] = 1;
      }
    }
    std::vector<LinearFeedback> parts;
    std::vector<int> part_of(n, -1);
    std::vector<int> place(n);
    for (int i = 0; i < n; ++i) {
      for (int j = 0; j < i; ++j) {
        if (reads[i * n + j] != 0 && reads[j * n + i] != 0) part_of[i] = part_of[j];
      }
      if (part_of[i] < 0) {
        part_of[i] = count(parts);
        parts.emplace_back();
      }
      place[i] = count(parts[part_of[i]].differential);
      parts[part_of[i]].differential.push_back(differential[i]);
    }
    std::vector<int> renumbered(parts.size() * kernels.size(), -1);
    for (const Gain& gain : gains) {
      if (part_of[gain.row] != part_of[gain.column]) continue;
      LinearFeedback& part = parts[part_of[gain.row]];
      part.gains.push_back({place[gain.row], place[gain.column], -1, gain.value});
      if (gain.kernel < 0) continue;
      int& kernel = renumbered[part_of[gain.row] * count(kernels) + gain.kernel];
      if (kernel < 0) {
        kernel = count(part.kernels);
        part.kernels.push_back(kernels[gain.kernel]);
      }
      part.gains.back().kernel = kernel;
    }
    return parts;
  }
};

/// The roots of det Δ(λ) = 0, where row i of Δ is λ or 1 on the diagonal, less the gains times their transforms.
///
/// The argument principle counts the roots to the right of a vertical line, and the secant method finds them from
/// where the determinant dips along that line. A root is the rightmost when a line just beyond it counts none.
class Characteristic {
 public:
  /// Real parts closer than `resolution`, which must be positive, are not told apart.
  Characteristic(LinearFeedback system, double resolution)
      : system_(std::move(system)), size_(count(system_.differential)), resolution_(resolution) {
    for (const KernelTransform& kernel : system_.kernels) oldest_ = std::max(oldest_, kernel.oldest());
    const double rate = std::max(system_.rate(), resolution);
    unit_ = oldest_ > 0 ? 1 / age(0) : rate;
    right_ = unit_;
    for (int k = 0; k < 60 && !excludes_roots(right_, 0); ++k) right_ *= 2;
    right_ *= 2;
  }

  /// With a non-negative imaginary part; minus infinity if there is no root.
  [[nodiscard]] Complex rightmost() const {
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

 private:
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

  /// The logarithm, which cannot overflow, by elimination with row pivoting.
  [[nodiscard]] Complex log_determinant(Complex lambda) const {
    const int n = size_;
    std::vector<Complex> transforms;
    transforms.reserve(system_.kernels.size());
    for (const KernelTransform& kernel : system_.kernels) transforms.push_back(kernel(lambda));
    std::vector<Complex> a(n * n);
    for (int i = 0; i < n; ++i) a[i * n + i] = system_.differential[i] != 0 ? lambda : 1;
    for (const auto& [row, column, kernel, value] : system_.gains) {
      a[row * n + column] -= kernel < 0 ? value : value * transforms[kernel];
    }
    Complex sum = 0;
    for (int k = 0; k < n; ++k) {
      int pivot = k;
      for (int i = k + 1; i < n; ++i) pivot = std::norm(a[i * n + k]) > std::norm(a[pivot * n + k]) ? i : pivot;
      if (a[pivot * n + k] == 0.0) return -infinity;
      for (int j = k; j < n && pivot != k; ++j) std::swap(a[k * n + j], a[pivot * n + j]);
      sum += std::log(pivot == k ? a[k * n + k] : -a[k * n + k]);
      for (int i = k + 1; i < n; ++i) {
        if (a[i * n + k] == 0.0) continue;
        const Complex factor = a[i * n + k] / a[k * n + k];
        for (int j = k + 1; j < n; ++j) a[i * n + j] -= factor * a[k * n + j];
      }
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
  /// a lag has roots of any height, and then the rectangle holds the first fifty or so.
  [[nodiscard]] Scan scan(double line) const {
    Scan result;
    if (excludes_roots(line, 0)) return result;
    const double turn = oldest_ > 0 ? 1 / age(line) : infinity;
    double ceiling = std::min(300 * turn, 0x1p40 * unit_);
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
  double unit_ = 1;   ///< A typical size of λ.
  double right_ = 1;  ///< No root lies this far right.
};

}  // namespace ddsindy::detail
