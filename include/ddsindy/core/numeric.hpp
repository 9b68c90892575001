#pragma once

#include <algorithm>
#include <cstddef>
#include <limits>
#include <numeric>
#include <vector>

#include "ddsindy/core/config.hpp"

namespace ddsindy::detail {

inline constexpr double infinity = std::numeric_limits<double>::infinity();
inline constexpr double epsilon = std::numeric_limits<double>::epsilon();
inline constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

/// A count that is no limit, and can still be added to.
inline constexpr int unlimited = 1 << 30;

/// A container's size as an int. Every container here is bounded by a limit well under 2^31.
template <class Container>
requires requires(const Container& items) { items.size(); }
int count(const Container& items) { return static_cast<int>(items.size()); }

inline double square(double x) { return x * x; }

/// The value below which `fraction` of the values lie; 0 if there are none.
double quantile(std::vector<double> values, double fraction);

/// The positions 0 .. size - 1.
std::vector<int> indices(int size);

/// The positions of `keys` from the least to the greatest. Ties keep their order.
std::vector<int> ranking(const std::vector<double>& keys);

#ifdef DDSINDY_DEFINE_CORE

DDSINDY_INLINE double quantile(std::vector<double> values, double fraction) {
  if (values.empty()) return 0;
  const auto at = values.begin() + static_cast<std::ptrdiff_t>(fraction * static_cast<double>(values.size() - 1));
  std::nth_element(values.begin(), at, values.end());
  return *at;
}

DDSINDY_INLINE std::vector<int> indices(int size) {
  std::vector<int> all(size);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

DDSINDY_INLINE std::vector<int> ranking(const std::vector<double>& keys) {
  std::vector<int> order = indices(count(keys));
  std::sort(order.begin(), order.end(),
            [&](int a, int b) { return keys[a] < keys[b] || (keys[a] == keys[b] && a < b); });
  return order;
}

#endif

}  // namespace ddsindy::detail
