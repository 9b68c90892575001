#pragma once

#include <concepts>
#include <functional>
#include <vector>

namespace ddsindy {

/// The range of sigma that an integral covers: from t + lower to t + upper.
struct Window {
  double lower = 0;
  double upper = 0;
};

/// The integral of f over a window is taken as the sum of weights[k] * f(points[k]).
struct Nodes {
  std::vector<double> points{};
  std::vector<double> weights{};
};

/// A window in, nodes and weights out. Searches call `nodes` from several threads at once.
template <class Rule>
concept QuadratureRule = requires(const Rule& rule, Window window) {
  { rule.nodes(window) } -> std::convertible_to<Nodes>;
};

namespace detail {

/// A rule with nodes of its own, the same at every time. Empty means Panels.
using GlobalRule = std::function<Nodes(Window)>;

}  // namespace detail
}  // namespace ddsindy
