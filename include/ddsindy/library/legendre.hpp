#pragma once

#include <Eigen/Core>
#include <array>
#include <cmath>
#include <utility>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/dense.hpp"
#include "ddsindy/quadrature/rule.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/quadrature/gauss.hpp"
#endif

namespace ddsindy::detail {

using PackMatrix = Eigen::Matrix<double, lanes, lanes>;

/// matrix * values, column by column, which compiles to the same few instructions everywhere.
[[gnu::always_inline]] inline Pack transformed(const PackMatrix& matrix, const Pack& values) {
  Pack sum = matrix.col(0).array() * values[0];
  for (int j = 1; j < lanes; ++j) sum += matrix.col(j).array() * values[j];
  return sum;
}

/// The Lagrange polynomials on the `points` Gauss nodes of [0, 1].
class LagrangeBasis {
 public:
  explicit LagrangeBasis(int points);

  [[nodiscard]] int points() const { return points_; }
  [[nodiscard]] const Nodes& rule() const { return *rule_; }

  /// factor * L_j(u) for each j.
  void evaluate(const Pack& u, const Pack& factor, std::array<Pack, lanes>& out) const {
    Pack running = factor;
    for (int j = 0; j < points_; ++j) {
      out[j] = running * scales_[j];
      running *= u - rule_->points[j];
    }
    running.setOnes();
    for (int j = points_ - 1; j > 0; --j) {
      running *= u - rule_->points[j];
      out[j - 1] *= running;
    }
  }

 private:
  const Nodes* rule_;
  int points_;
  std::array<double, lanes> scales_{};
};

/// The eight Gauss nodes of [0, 1] and the linear maps on values there.
struct GaussPack {
  Pack nodes;
  Pack weights;
  PackMatrix to_legendre;  ///< Gives the coefficients of the shifted Legendre polynomials.
  PackMatrix integrate;    ///< Gives the integrals from 0 to each node.

  GaussPack();

  /// The size of the last Legendre coefficients: an estimate of what the eight values fail to resolve.
  [[nodiscard]] double tail(const Pack& values) const {
    const Pack coefficients = transformed(to_legendre, values);
    return std::abs(coefficients[lanes - 1]) + 0.1 * std::abs(coefficients[lanes - 2]);
  }
};

inline const GaussPack& gauss_pack() {
  static const GaussPack pack;
  return pack;
}

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE LagrangeBasis::LagrangeBasis(int points) : rule_(&gauss_legendre(points)), points_(points) {
  for (int j = 0; j < points; ++j) {
    double product = 1;
    for (int k = 0; k < points; ++k) product *= k == j ? 1 : rule_->points[j] - rule_->points[k];
    scales_[j] = 1 / product;
  }
}

DDSINDY_INLINE GaussPack::GaussPack() {
  const LagrangeBasis basis(lanes);
  for (int j = 0; j < lanes; ++j) {
    nodes[j] = basis.rule().points[j];
    weights[j] = basis.rule().weights[j];
  }
  std::array<Pack, lanes> parts;
  for (int j = 0; j < lanes; ++j) {
    const double x = 2 * nodes[j] - 1;
    double before = 0;
    double value = 1;
    for (int k = 0; k < lanes; ++k) {
      to_legendre(k, j) = (2 * k + 1) * weights[j] * value;
      before = std::exchange(value, ((2 * k + 1) * x * value - k * before) / (k + 1));
    }
    basis.evaluate(nodes[j] * nodes, nodes[j] * weights, parts);
    for (int k = 0; k < lanes; ++k) integrate(j, k) = parts[k].sum();
  }
}

#endif

}  // namespace ddsindy::detail
