#pragma once

#include <cstddef>
#include <span>

#include "ddsindy/core/error.hpp"
#include "ddsindy/quadrature/rule.hpp"

#ifdef DDSINDY_DEFINE_QUADRATURE
#include "ddsindy/quadrature/gauss.hpp"
#endif

namespace ddsindy {

namespace detail {

inline constexpr int max_panel_points = 8;

/// A window that no fit asks for. Panels adds nodes of weight 0 to it, one more than its own setting, by which
/// `quadrature_of` knows it behind a wrapper.
inline constexpr Window identifying_window{-1 - 0x1p-30, 0};

}  // namespace detail

/// The default rule: Gauss points in every sample interval, with the panels cut at the window's ends.
/// It never integrates across the joint between history and data, and it is smooth in the window's bounds.
class Panels {
 public:
  /// The number of points is chosen from the length of the series.
  Panels() = default;
  /// So many Gauss points in each panel.
  explicit Panels(int points);

  /// 0 if the choice is left to the fit.
  [[nodiscard]] int points() const { return points_; }

  /// The nodes when the window is cut at these ascending points. A fit cuts it at every sample.
  [[nodiscard]] Nodes nodes(Window window, std::span<const double> cuts = {}) const;

 private:
  int points_ = 0;
};

#ifdef DDSINDY_DEFINE_QUADRATURE

DDSINDY_INLINE Panels::Panels(int points) : points_(points) {
  detail::require_option(points >= 1 && points <= detail::max_panel_points,
                         "the panels rule takes from 1 to the limit of 8 nodes in each panel");
}

DDSINDY_INLINE Nodes Panels::nodes(Window window, std::span<const double> cuts) const {
  const Nodes& gauss = detail::gauss_legendre(points_ > 0 ? points_ : 4);
  Nodes all;
  double from = window.lower;
  const auto add_panel = [&](double to) {
    for (std::size_t k = 0; k < gauss.points.size(); ++k) {
      all.points.push_back(from + (to - from) * gauss.points[k]);
      all.weights.push_back((to - from) * gauss.weights[k]);
    }
    from = to;
  };
  for (const double cut : cuts) {
    if (cut > from && cut < window.upper) add_panel(cut);
  }
  if (window.upper > from) add_panel(window.upper);
  if (window.lower == detail::identifying_window.lower && window.upper == detail::identifying_window.upper) {
    all.points.resize(all.points.size() + points_ + 1);
    all.weights.resize(all.points.size());
  }
  return all;
}

#endif

}  // namespace ddsindy
