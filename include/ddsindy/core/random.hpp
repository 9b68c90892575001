#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>

namespace ddsindy::detail {

/// SplitMix64 with its own distributions, because those of <random> differ between standard libraries.
class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(seed) {}

  std::uint64_t next() {
    std::uint64_t z = state_ += 0x9e3779b97f4a7c15ULL;
    z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
    return z ^ (z >> 31U);
  }

  /// Uniform on [0, 1).
  double uniform() { return static_cast<double>(next() >> 11U) * 0x1p-53; }
  double uniform(double lower, double upper) { return lower + (upper - lower) * uniform(); }

  /// Uniform on 0 .. bound - 1.
  int below(int bound) { return static_cast<int>(uniform() * bound); }

  double normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

  /// With the scale 1. By the method of Marsaglia and Tsang (2000).
  double gamma(double shape) {
    if (shape < 1) {
      const double larger = gamma(shape + 1);
      return larger * std::pow(1 - uniform(), 1 / shape);
    }
    const double mode = shape - 1.0 / 3;
    for (;;) {
      const double z = normal();
      const double cube = std::pow(1 + z / std::sqrt(9 * mode), 3);
      if (cube > 0 && std::log(1 - uniform()) < z * z / 2 + mode * (1 - cube + std::log(cube))) return mode * cube;
    }
  }

 private:
  std::uint64_t state_;
};

}  // namespace ddsindy::detail
