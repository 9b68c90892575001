#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

#include "ddsindy/core/config.hpp"
#include "ddsindy/core/random.hpp"

#ifdef DDSINDY_DEFINE_OPTIMIZE
#include "ddsindy/core/numeric.hpp"
#endif

namespace ddsindy::detail {

/// A Halton sequence in the unit cube: any run of its points covers the cube more evenly than random ones.
/// Its digits are permuted at random, which keeps the axes of large bases from moving in step.
class SpaceFilling {
 public:
  SpaceFilling(int dimensions, Random& random);

  Eigen::VectorXd next();

  std::vector<Eigen::VectorXd> take(int size);

 private:
  struct Axis {
    int base = 2;
    std::vector<std::vector<int>> places{};  ///< A permutation of the digits for each place.
  };
  std::vector<Axis> axes_;
  int index_ = 0;
};

#ifdef DDSINDY_DEFINE_OPTIMIZE

DDSINDY_INLINE SpaceFilling::SpaceFilling(int dimensions, Random& random) {
  for (int base = 2; count(axes_) < dimensions; ++base) {
    if (std::any_of(axes_.begin(), axes_.end(), [&](const Axis& axis) { return base % axis.base == 0; })) continue;
    Axis axis{.base = base};
    for (long span = 1; span < 1L << 20U; span *= base) {
      std::vector<int> digits(base);
      std::iota(digits.begin(), digits.end(), 0);
      for (int i = base - 1; i > 0; --i) std::swap(digits[i], digits[random.below(i + 1)]);
      axis.places.push_back(std::move(digits));
    }
    axes_.push_back(std::move(axis));
  }
}

DDSINDY_INLINE Eigen::VectorXd SpaceFilling::next() {
  Eigen::VectorXd point = Eigen::VectorXd::Zero(count(axes_));
  for (int d = 0; d < count(axes_); ++d) {
    int rest = index_;
    double weight = 1;
    for (const std::vector<int>& digits : axes_[d].places) {
      weight /= axes_[d].base;
      point[d] += weight * digits[rest % axes_[d].base];
      rest /= axes_[d].base;
    }
  }
  ++index_;
  return point;
}

DDSINDY_INLINE std::vector<Eigen::VectorXd> SpaceFilling::take(int size) {
  std::vector<Eigen::VectorXd> points(size);
  for (Eigen::VectorXd& point : points) point = next();
  return points;
}

#endif

}  // namespace ddsindy::detail
