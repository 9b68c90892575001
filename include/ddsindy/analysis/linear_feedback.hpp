#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <vector>

#include "ddsindy/library/legendre.hpp"
#include "ddsindy/library/maps.hpp"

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
  [[nodiscard]] bool is_lag() const { return panels_.empty(); }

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

  /// For a map, the lags' common step h, so that the multipliers are exp(λh). Else 0.
  [[nodiscard]] double map_step() const {
    std::vector<double> delays;
    for (const KernelTransform& kernel : kernels) {
      if (!kernel.is_lag()) return 0;
      delays.push_back(kernel.oldest());
    }
    return std::find(differential.begin(), differential.end(), 1) == differential.end() ? common_step(delays) : 0;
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

}  // namespace ddsindy::detail
