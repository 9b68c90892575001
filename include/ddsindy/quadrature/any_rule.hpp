#pragma once

#include <concepts>
#include <exception>
#include <utility>

#include "ddsindy/quadrature/panels.hpp"
#include "ddsindy/quadrature/rule.hpp"

namespace ddsindy::detail {

/// A rule with its type erased.
struct Quadrature {
  GlobalRule rule{};
  int points = 0;  ///< Of Panels, if there is no global rule; 0 chooses.
};

/// A user's rule that says which Panels it stands for.
template <class Rule>
concept WrapsPanels = requires(const Rule& rule) {
  { rule.panels() } -> std::convertible_to<Panels>;
};

/// A wrapper that does not say so, but returns the nodes of a Panels untouched, is that Panels too. As a global rule it
/// would have one panel for the whole window, and be far less accurate.
Quadrature unwrapped(GlobalRule rule);

template <QuadratureRule Rule>
Quadrature quadrature_of(const Rule& rule) {
  if constexpr (std::same_as<Rule, Panels>) {
    return {.points = rule.points()};
  } else if constexpr (WrapsPanels<Rule>) {
    return quadrature_of<Panels>(rule.panels());
  } else {
    return unwrapped([rule](Window window) -> Nodes { return rule.nodes(window); });
  }
}

#ifdef DDSINDY_DEFINE_QUADRATURE

DDSINDY_INLINE Quadrature unwrapped(GlobalRule rule) {
  try {
    const Nodes nodes = rule(identifying_window);
    for (int points = 0; points <= max_panel_points; ++points) {
      const Nodes plain = (points > 0 ? Panels(points) : Panels()).nodes(identifying_window);
      if (nodes.points == plain.points && nodes.weights == plain.weights) return {.points = points};
    }
  } catch (const std::exception&) {
    return {.rule = std::move(rule)};  // It need not know this window.
  }
  return {.rule = std::move(rule)};
}

#endif

}  // namespace ddsindy::detail
