#pragma once

#include <array>
#include <cmath>
#include <mutex>
#include <numbers>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/quadrature/rule.hpp"

#ifdef DDSINDY_DEFINE_QUADRATURE
#include "ddsindy/core/error.hpp"
#endif

namespace ddsindy::detail {

/// The Gauss-Legendre rule of n points on [0, 1], ascending. Exact up to degree 2 n - 1.
/// Each rule is computed when it is first asked for, from whichever thread.
const Nodes& gauss_legendre(int n);

#ifdef DDSINDY_DEFINE_QUADRATURE

inline constexpr int max_gauss_points = 32;

/// Newton's method on the Legendre polynomial P_n, from the asymptotic estimate of each root.
inline Nodes compute_gauss_legendre(int n) {
  Nodes nodes{.points = std::vector<double>(n), .weights = std::vector<double>(n)};
  for (int k = 0; 2 * k < n; ++k) {
    double x = std::cos(std::numbers::pi * (k + 0.75) / (n + 0.5));
    double slope = 1;
    for (int iteration = 0; iteration < 6; ++iteration) {
      double before = 1;
      double value = x;
      for (int j = 2; j <= n; ++j) {
        const double next = ((2 * j - 1) * x * value - (j - 1) * before) / j;
        before = value;
        value = next;
      }
      slope = n * (before - x * value) / ((1 - x) * (1 + x));
      x -= value / slope;
    }
    nodes.points[k] = (1 - x) / 2;
    nodes.points[n - 1 - k] = (1 + x) / 2;
    nodes.weights[k] = nodes.weights[n - 1 - k] = 1 / ((1 - x) * (1 + x) * slope * slope);
  }
  return nodes;
}

DDSINDY_INLINE const Nodes& gauss_legendre(int n) {
  require_option(n >= 1 && n <= max_gauss_points, "the number of Gauss points must be from 1 to the limit of 32");
  static std::array<std::once_flag, max_gauss_points> computed;
  static std::array<Nodes, max_gauss_points> rules;
  std::call_once(computed[n - 1], [n] { rules[n - 1] = compute_gauss_legendre(n); });
  return rules[n - 1];
}

#endif

}  // namespace ddsindy::detail
