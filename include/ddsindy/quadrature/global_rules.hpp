#pragma once

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/quadrature/rule.hpp"

#ifdef DDSINDY_DEFINE_QUADRATURE
#include "ddsindy/core/text.hpp"
#endif

namespace ddsindy {
namespace detail {

int checked_node_count(const char* rule, int count, int least, int limit);

double checked_width(Window window);

/// `count` points from `first` on, `step` apart, each of weight `step`.
Nodes even_nodes(double first, double step, int count);

}  // namespace detail

/// The left ends of equal cells. First order.
class Rectangles {
 public:
  /// From 1 to 100,000 nodes.
  explicit Rectangles(int count) : count_(detail::checked_node_count("rectangles", count, 1, 100'000)) {}

  [[nodiscard]] Nodes nodes(Window window) const {
    return detail::even_nodes(window.lower, detail::checked_width(window) / count_, count_);
  }

 private:
  int count_;
};

/// Evenly spaced nodes, both ends among them. Second order.
class Trapezoidal {
 public:
  /// From 2 to 100,000 nodes.
  explicit Trapezoidal(int count) : count_(detail::checked_node_count("the trapezoidal rule", count, 2, 100'000)) {}

  [[nodiscard]] Nodes nodes(Window window) const;

 private:
  int count_;
};

/// Chebyshev extrema, both ends among them. Exact for polynomials of degree below the number of nodes.
class ClenshawCurtis {
 public:
  /// From 2 to 10,000 nodes.
  explicit ClenshawCurtis(int count);

  [[nodiscard]] Nodes nodes(Window window) const;

 private:
  Nodes unit_;  ///< On [0, 1].
};

#ifdef DDSINDY_DEFINE_QUADRATURE

namespace detail {

DDSINDY_INLINE int checked_node_count(const char* rule, int count, int least, int limit) {
  if (count < least || count > limit) {
    throw OptionError("the number of nodes for " + std::string(rule) + " must be from " + std::to_string(least) +
                      " to the limit of " + std::to_string(limit) + ", not " + std::to_string(count));
  }
  return count;
}

DDSINDY_INLINE double checked_width(Window window) {
  const double width = window.upper - window.lower;
  if (!std::isfinite(width) || width < 0) {
    throw Error("the window [" + number_text(window.lower) + ", " + number_text(window.upper) +
                "] needs finite bounds, the lower one first");
  }
  return width;
}

DDSINDY_INLINE Nodes even_nodes(double first, double step, int count) {
  Nodes nodes{.points = std::vector<double>(count), .weights = std::vector<double>(count, step)};
  for (int k = 0; k < count; ++k) nodes.points[k] = first + k * step;
  return nodes;
}

}  // namespace detail

DDSINDY_INLINE Nodes Trapezoidal::nodes(Window window) const {
  Nodes result = detail::even_nodes(window.lower, detail::checked_width(window) / (count_ - 1), count_);
  result.points.back() = window.upper;
  result.weights.front() /= 2;
  result.weights.back() /= 2;
  return result;
}

DDSINDY_INLINE ClenshawCurtis::ClenshawCurtis(int count) {
  const int n = detail::checked_node_count("the Clenshaw-Curtis rule", count, 2, 10'000) - 1;
  const int period = 2 * n;
  std::vector<double> cosines(period);
  for (int k = 0; k < period; ++k) cosines[k] = std::cos(std::numbers::pi * k / n);
  unit_.points.resize(count);
  unit_.weights.resize(count);
  // w_k = (1 - sum_j 2 cos(2 j k pi / n) / (4 j^2 - 1)) / n, with the ends and the term 2 j = n halved.
  for (int k = 0; 2 * k <= n; ++k) {
    double sum = 0;
    for (int j = n / 2; j >= 1; --j) sum += (2 * j == n ? 1 : 2) * cosines[2 * j * k % period] / (4.0 * j * j - 1);
    unit_.weights[k] = unit_.weights[n - k] = (1 - sum) / (k == 0 ? period : n);
    unit_.points[k] = (1 - cosines[k]) / 2;
    unit_.points[n - k] = 1 - unit_.points[k];
  }
}

DDSINDY_INLINE Nodes ClenshawCurtis::nodes(Window window) const {
  const double width = detail::checked_width(window);
  Nodes result = unit_;
  for (double& point : result.points) point = window.lower + width * point;
  for (double& weight : result.weights) weight *= width;
  result.points.back() = window.upper;
  return result;
}

#endif

}  // namespace ddsindy
