#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/tape.hpp"
#include "ddsindy/library/legendre.hpp"

namespace ddsindy::detail {

/// The polynomial on [0, 1] through values at the Gauss nodes, for finding where it turns and passes a level.
class Profile {
 public:
  explicit Profile(const Pack& values) {
    const Pack c = transformed(gauss_pack().to_legendre, values - values[0]);
    tail_ = std::abs(c[7]) + 0.1 * std::abs(c[6]);
    // From Legendre polynomials to powers of 2u - 1.
    powers_ = {values[0] + c[0] - c[2] / 2 + 3 * c[4] / 8 - 5 * c[6] / 16,
               c[1] - 3 * c[3] / 2 + 15 * c[5] / 8 - 35 * c[7] / 16,
               3 * c[2] / 2 - 15 * c[4] / 4 + 105 * c[6] / 16,
               5 * c[3] / 2 - 35 * c[5] / 4 + 315 * c[7] / 16,
               35 * c[4] / 8 - 315 * c[6] / 16,
               63 * c[5] / 8 - 693 * c[7] / 16,
               231 * c[6] / 16,
               429 * c[7] / 16};
  }

  /// See GaussPack::tail.
  [[nodiscard]] double tail() const { return tail_; }

  double operator()(double u) const {
    double sum = 0;
    for (int k = lanes - 1; k >= 0; --k) sum = sum * (2 * u - 1) + powers_[k];
    return sum;
  }

  Pack operator()(const Pack& u) const {
    const Pack centred = 2 * u - 1;
    Pack sum = Pack::Constant(powers_[lanes - 1]);
    for (int k = lanes - 2; k >= 0; --k) sum = sum * centred + powers_[k];
    return sum;
  }

  /// A lower bound on the size, which may be negative.
  [[nodiscard]] double clearance() const;

  /// 0, the turning points and 1. Between them the polynomial is monotone.
  [[nodiscard]] std::vector<double> extremes() const;

  /// Where it passes `level` between two points on either side of that level, by bisection to the last bit.
  [[nodiscard]] double crossing(double level, double from, double to) const;

 private:
  std::array<double, lanes> powers_{};
  double tail_ = 0;
};

/// The signs that a switch's argument takes over a panel.
struct SignChange {
  bool resolved = true;    ///< Whether the nodes are dense enough to tell the rest.
  int first = 0;           ///< Its first sign; 0 if it stays within the band.
  double root = infinity;  ///< Where in [0, 1] it first changes sign.
  double band = 0;         ///< Values this near 0 have no sign.
};

/// `noise` is the error of the values. A root is to be located to about `tolerance` of the panel.
SignChange sign_change(const Pack& values, double noise, double tolerance);

/// The sum of the sizes of the terms of a switch's argument, to which its error is proportional.
double term_sizes(const Tape::Switch& a_switch, const Registers& registers);

/// The rounding error of a switch's argument over a panel, which lies `remoteness` of its widths from time 0.
double rounding_noise(const Tape::Switch& a_switch, const Registers& registers, double remoteness);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE double Profile::clearance() const {
  double size = std::abs(powers_[0]);
  for (int k = 1; k < lanes; ++k) size -= std::abs(powers_[k]);
  return size;
}

DDSINDY_INLINE std::vector<double> Profile::extremes() const {
  constexpr int intervals = 32;  // Several to each of the at most six turning points.
  Profile slope = *this;
  for (int k = 0; k < lanes; ++k) slope.powers_[k] = k + 1 < lanes ? (k + 1) * powers_[k + 1] : 0;
  std::vector<double> points{0};
  const bool monotone = slope.clearance() >= 0;
  for (int i = 0; i < intervals && !monotone; ++i) {
    const double from = static_cast<double>(i) / intervals;
    const double to = from + 1.0 / intervals;
    if ((slope(from) < 0) != (slope(to) < 0)) points.push_back(slope.crossing(0, from, to));
  }
  points.push_back(1);
  return points;
}

DDSINDY_INLINE double Profile::crossing(double level, double from, double to) const {
  const bool rises = (*this)(from) < level;
  while (to - from > epsilon * std::max(1.0, to)) {
    const double middle = (from + to) / 2;
    (((*this)(middle) < level) == rises ? from : to) = middle;
  }
  return to;
}

DDSINDY_INLINE SignChange sign_change(const Pack& values, double noise, double tolerance) {
  // The tail overstates the polynomial's error by about this factor, and keeps this far from a root that it rules out.
  constexpr double safety = 10;
  if (!values.allFinite()) return {};
  const Profile profile(values);
  SignChange change{.band = noise + profile.tail()};
  if (profile.clearance() > safety * change.band) {
    change.first = values[0] > 0 ? 1 : -1;
    return change;
  }
  double least = infinity;
  double before = 0;  // The last extreme on the first side.
  for (const double u : profile.extremes()) {
    const double value = profile(u);
    least = (value < 0) == (values[0] < 0) ? std::min(least, std::abs(value)) : 0;
    if (change.first == 0 && std::abs(value) > change.band) change.first = value > 0 ? 1 : -1;
    if (change.first * value > 0) before = u;
    if (change.first * value < -change.band && change.root > 1) change.root = profile.crossing(0, before, u);
  }
  change.resolved = profile.tail() <= least / safety + safety * tolerance * values.abs().maxCoeff() + noise;
  return change;
}

DDSINDY_INLINE double term_sizes(const Tape::Switch& a_switch, const Registers& registers) {
  double sum = 0;
  for (const int term : a_switch.terms) sum += registers[term].abs().maxCoeff();
  return sum;
}

DDSINDY_INLINE double rounding_noise(const Tape::Switch& a_switch, const Registers& registers, double remoteness) {
  constexpr double rounding = 64 * epsilon;  // Of a value, once it is extrapolated from the nodes to the panel's ends.
  const Pack& values = registers[a_switch.argument];
  return rounding * (term_sizes(a_switch, registers) + remoteness * (values.maxCoeff() - values.minCoeff()));
}

#endif

}  // namespace ddsindy::detail
