#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/discovery/column_scale.hpp"
#include "ddsindy/equations/printer.hpp"

namespace ddsindy::detail {

// Formulas for a lone series that no first-order equation describes.

inline std::string range_text(const std::string& name, double lower, double upper) {
  return name_text(name) + " in [" + number_text(lower, 6) + ", " + number_text(upper, 6) + "]\n";
}

/// An oscillator whose position alone is measured. `columns` are the state and then the inputs. A pendulum's sine
/// and a delayed force are among the candidates unless it is to be `plain`.
std::string second_order_formula(const std::vector<std::string>& columns, const ColumnScale& scale, double step,
                                 double max_delay, bool plain);

/// Maps of the `states`, which come first among the columns: cubics of the last samples, a lone state's earlier ones,
/// and the forms of Ricker and of Beverton and Holt.
std::string map_formula(const std::vector<std::string>& columns, const std::vector<ColumnScale>& scales, int states,
                        double step, int lags);

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE std::string second_order_formula(const std::vector<std::string>& columns, const ColumnScale& scale,
                                                double step, double max_delay, bool plain) {
  const std::string x = name_text(columns[0]);
  const std::string level = '(' + expression_text(scale.level(columns[0])) + ')';
  std::string text = x + "'' ~ poly(3, " + level + ", " + x + "')";
  for (int c = 1; c < count(columns); ++c) text += " + " + name_text(columns[c]);
  if (plain) return text + '\n';
  const std::string w = unused_name("w", columns);
  const std::string tau = unused_name("tau", columns);
  text += " + sin(" + w + '*' + level + ')';
  if (max_delay > 2 * step) text += " + lag[" + tau + "](" + level + ")\n" + range_text(tau, 2 * step, max_delay);
  return text + '\n' + range_text(w, 0.3 / scale.spread, 5 / scale.spread);
}

DDSINDY_INLINE std::string map_formula(const std::vector<std::string>& columns, const std::vector<ColumnScale>& scales,
                                       int states, double step, int lags) {
  const auto lagged = [&](int k, const std::string& body) {
    return "lag[" + number_text(k * step, 12) + "](" + body + ')';
  };
  std::vector<std::string> levels;
  levels.reserve(columns.size());
  for (int c = 0; c < count(columns); ++c) levels.push_back(expression_text(scales[c].level(columns[c])));
  std::vector<std::string> recent;
  for (int k = 1; k <= (columns.size() == 1 ? std::min(lags, 2) : 1); ++k) {
    for (const std::string& level : levels) recent.push_back(lagged(k, level));
  }
  std::string text;
  std::string ranges;
  std::vector<std::string> taken = columns;
  for (int s = 0; s < states; ++s) {
    const std::string x = name_text(columns[s]);
    text += x + " ~ poly(" + (recent.size() > 3 ? "2, " : "3, ") + join(recent, ", ") + ')';
    for (int k = 2; k <= lags; ++k) text += " + " + lagged(k, levels[s]);
    for (int c = states; c < count(columns); ++c) text += " + " + name_text(columns[c]);
    if (scales[s].least >= 0 && scales[s].datum == 0) {
      const std::string a = taken.emplace_back(unused_name("a", taken));
      const std::string half = taken.emplace_back(unused_name("K", taken));
      for (int k = 1; k <= std::min(lags, 2); ++k)
        text +=
            " + " + lagged(1, x) + '*' + lagged(k, std::string("exp(-").append(a).append("*").append(x).append(")"));
      text += " + " + lagged(1, std::string(x).append("/(").append(half).append(" + ").append(x).append(")"));
      ranges += range_text(a, 0.05 / scales[s].size, 20 / scales[s].size) +
                range_text(half, scales[s].size / 30, 10 * scales[s].size);
    }
    text += '\n';
  }
  return text + ranges;
}

#endif

}  // namespace ddsindy::detail
