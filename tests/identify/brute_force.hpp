#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <vector>

/// Slow and plain answers that share no code with the library.
namespace ddsindy::brute {

using Function = std::function<double(double)>;

struct Least {
  double at = 0;
  double value = 0;
};

/// The minimum over an interval: a grid, and ever finer ones around its best point.
inline Least least(const Function& f, double lower, double upper) {
  Least best{lower, f(lower)};
  for (int round = 0; round < 6; ++round) {
    const double step = (upper - lower) / 24;
    for (int i = 0; i <= 24; ++i) {
      const double value = f(lower + i * step);
      if (value < best.value) best = {lower + i * step, value};
    }
    lower = std::max(lower, best.at - step);
    upper = std::min(upper, best.at + step);
  }
  return best;
}

inline double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

inline double squares_about_mean(const std::vector<double>& values) {
  const double sum = std::accumulate(values.begin(), values.end(), 0.0);
  return dot(values, values) - sum * sum / static_cast<double>(values.size());
}

/// -2 log of the normal density.
inline double normal_loss(double error, double deviation) {
  return std::pow(error / deviation, 2) + std::log(2 * std::acos(-1.0) * deviation * deviation);
}

}  // namespace ddsindy::brute
