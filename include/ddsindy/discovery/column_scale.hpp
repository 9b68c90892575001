#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/equations/node.hpp"

namespace ddsindy::detail {

/// The sizes of a column, from which discovery takes its ranges.
struct ColumnScale {
  double size = 1;  ///< The root mean square.
  double spread = 0;
  double least = 0;
  double most = 0;
  double datum = 0;  ///< Near the mean if the column lies far from 0, as a water level does. Else 0.

  bool is_level = false;  ///< Whether it stays so far from 0 that its zero may be a convention.

  /// The column from its datum. Powers of a level itself could not be told apart.
  [[nodiscard]] Expr level(const std::string& name) const;
};

ColumnScale scale_of(std::vector<double> values);

/// Over all runs.
ColumnScale scale_of(const std::vector<Record>& records, int c);

#ifdef DDSINDY_DEFINE_DISCOVERY

DDSINDY_INLINE Expr ColumnScale::level(const std::string& name) const {
  return datum == 0 ? column(name) : binary(datum > 0 ? Op::subtract : Op::add, column(name), number(std::abs(datum)));
}

DDSINDY_INLINE ColumnScale scale_of(std::vector<double> values) {
  constexpr double remote = 30;  // Standard deviations. A column and its square then correlate by over 0.9997.
  if (values.empty()) return {};
  ColumnScale scale{.spread = spread_of(values)};
  const auto [least, most] = std::minmax_element(values.begin(), values.end());
  scale.least = *least;
  scale.most = *most;
  const auto all = Eigen::VectorXd::Map(values.data(), count(values));
  if (all.stableNorm() > 0) scale.size = all.stableNorm() / std::sqrt(count(values));
  scale.is_level = std::abs(all.mean()) > remote / 3 * scale.spread;
  if (scale.spread > 0 && std::abs(all.mean()) > remote * scale.spread) {
    const double digits = std::pow(10.0, 1 - std::floor(std::log10(scale.spread)));
    scale.datum = std::round(all.mean() * digits) / digits;
  }
  return scale;
}

DDSINDY_INLINE ColumnScale scale_of(const std::vector<Record>& records, int c) {
  std::vector<double> values;
  for (const Record& record : records)
    values.insert(values.end(), record.tracks[c].samples.begin(), record.tracks[c].samples.end());
  return scale_of(std::move(values));
}

#endif

}  // namespace ddsindy::detail
