#pragma once

#include <array>
#include <cmath>
#include <concepts>
#include <numbers>
#include <vector>

#include "ddsindy/core/dense.hpp"

namespace ddsindy::detail {

/// A complex series with its real and imaginary parts apart, so that butterflies run on whole packs.
struct ComplexSeries {
  std::vector<double> real;
  std::vector<double> imaginary;

  explicit ComplexSeries(int length) : real(length), imaginary(length) {}

  /// Adds a * conj(b), the spectrum of the correlation of a with b.
  void add_correlation(const ComplexSeries& a, const ComplexSeries& b) {
    for (std::size_t f = 0; f < real.size(); ++f) {
      real[f] += a.real[f] * b.real[f] + a.imaginary[f] * b.imaginary[f];
      imaginary[f] += a.imaginary[f] * b.real[f] - a.real[f] * b.imaginary[f];
    }
  }
};

/// The radix-2 FFT for correlations. Spectra stay in bit-reversed order, since they are only multiplied and sent back.
/// That and the packs make it faster than Eigen's FFT: see the benchmarks.
class Fourier {
 public:
  /// The transform of this length, a power of two. Each thread keeps its last two.
  static const Fourier& of_length(int length) {
    thread_local std::array<Fourier, 2> kept{Fourier(1), Fourier(1)};
    if (kept[0].length_ != length) std::swap(kept[0], kept[1]);
    if (kept[0].length_ != length) kept[0] = Fourier(length);
    return kept[0];
  }

  void forward(ComplexSeries& x) const {
    for (int half = length_ / 2; half >= 1; half /= 2) {
      half >= lanes ? stage<Pack, true>(x, half) : stage<double, true>(x, half);
    }
  }

  /// The inverse, times the length.
  void backward(ComplexSeries& x) const {
    for (int half = 1; half < length_; half *= 2) {
      half >= lanes ? stage<Pack, false>(x, half) : stage<double, false>(x, half);
    }
  }

 private:
  explicit Fourier(int length) : length_(length), turns_(length) {
    for (int k = 0; k < length / 2; ++k) {
      turns_.real[length / 2 + k] = std::cos(2 * std::numbers::pi * k / length);
      turns_.imaginary[length / 2 + k] = -std::sin(2 * std::numbers::pi * k / length);
    }
    for (int k = length / 2 - 1; k >= 1; --k) {
      turns_.real[k] = turns_.real[2 * k];
      turns_.imaginary[k] = turns_.imaginary[2 * k];
    }
  }

  static void load(double& value, const double* from) { value = *from; }
  static void load(Pack& value, const double* from) { value = Eigen::Map<const Pack>(from); }
  static void store(double* to, double value) { *to = value; }
  static void store(double* to, const Pack& value) {
    Eigen::Map<Pack> target(to);
    target = value;
  }

  template <class Value, bool Forward>
  requires std::same_as<Value, double> || std::same_as<Value, Pack>
  void stage(ComplexSeries& x, int half) const {
    for (int first = 0; first < length_; first += 2 * half) {
      double* re = x.real.data() + first;
      double* im = x.imaginary.data() + first;
      for (int k = 0; k < half; k += std::same_as<Value, Pack> ? lanes : 1) {
        std::array<Value, 6> v;
        auto& [ar, ai, br, bi, wr, wi] = v;
        load(ar, re + k);
        load(ai, im + k);
        load(br, re + half + k);
        load(bi, im + half + k);
        load(wr, turns_.real.data() + half + k);
        load(wi, turns_.imaginary.data() + half + k);
        const Value cr = Forward ? Value(ar - br) : Value(br * wr + bi * wi);
        const Value ci = Forward ? Value(ai - bi) : Value(bi * wr - br * wi);
        store(re + k, Value(ar + (Forward ? br : cr)));
        store(im + k, Value(ai + (Forward ? bi : ci)));
        store(re + half + k, Forward ? Value(cr * wr - ci * wi) : Value(ar - cr));
        store(im + half + k, Forward ? Value(cr * wi + ci * wr) : Value(ai - ci));
      }
    }
  }

  int length_;
  ComplexSeries turns_;  ///< Entry half + k is exp(-i pi k / half).
};

}  // namespace ddsindy::detail
