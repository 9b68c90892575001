#pragma once

#include <cstddef>
#include <span>

#include "ddsindy/core/error.hpp"
#include "ddsindy/quadrature/gauss.hpp"
#include "ddsindy/quadrature/rule.hpp"

namespace ddsindy {

namespace detail {

/// The points of the Panels that last gave nodes on this thread. It lets a fit see through a user's wrapper.
inline thread_local int last_panel_points = -1;

}  // namespace detail

/// The default rule: Gauss points in every sample interval, with the panels cut at the window's ends.
/// It never integrates across the joint between history and data, and it is smooth in the window's bounds.
class Panels {
 public:
  /// The number of points is chosen from the length of the series.
  Panels() = default;
  /// So many Gauss points in each panel.
  explicit Panels(int points) : points_(points) {
    detail::require_option(points >= 1 && points <= 8,
                           "the panels rule takes from 1 to the limit of 8 nodes in each panel");
  }

  /// 0 if the choice is left to the fit.
  [[nodiscard]] int points() const { return points_; }

  /// The nodes when the window is cut at these ascending points. A fit cuts it at every sample.
  [[nodiscard]] Nodes nodes(Window window, std::span<const double> cuts = {}) const {
    const Nodes& gauss = detail::gauss_legendre(points_ > 0 ? points_ : 4);
    detail::last_panel_points = points_;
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
    return all;
  }

 private:
  int points_ = 0;
};

}  // namespace ddsindy
