#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/shared_values.hpp"

namespace ddsindy::detail {

/// A polynomial in Newton's form.
struct Piece {
  static constexpr int capacity = 10;
  int size = 0;
  std::array<double, capacity> nodes{};
  std::array<double, capacity> coefficients{};

  void add(double node, double value) {
    nodes[size] = node;
    coefficients[size++] = value;
  }

  /// Turns the added values into divided differences, from the given order up.
  void divide(int first_order = 1) {
    for (int order = first_order; order < size; ++order) {
      for (int k = size - 1; k >= order; --k) {
        coefficients[k] = (coefficients[k] - coefficients[k - 1]) / (nodes[k] - nodes[k - order]);
      }
    }
  }

  [[nodiscard]] double value(double t) const {
    double sum = 0;
    for (int k = size - 1; k >= 0; --k) sum = sum * (t - nodes[k]) + coefficients[k];
    return sum;
  }

  [[nodiscard]] double slope(double t) const {
    double sum = 0;
    double rate = 0;
    for (int k = size - 1; k >= 0; --k) {
      rate = rate * (t - nodes[k]) + sum;
      sum = sum * (t - nodes[k]) + coefficients[k];
    }
    return rate;
  }
};

/// The intervals that are over six times as long as most of those on either side.
std::vector<int> find_gaps(const std::vector<double>& times);

/// Reads a series between its samples, even or not, from a polynomial through the nearest ones.
///
/// `points` counts the polynomial's conditions: 1 holds each value, 2 is linear, 8 has degree 7. With measured rates
/// each sample gives two conditions (Hermite). No polynomial reaches across a long gap or a jump.
class Interpolant {
 public:
  Interpolant() = default;
  Interpolant(SharedValues times, SharedValues values, bool find_its_gaps = true);

  /// The series jumps between this sample and the next.
  void add_jump(int i) { ends_.insert(std::lower_bound(ends_.begin(), ends_.end(), i), i); }
  void use_rates(std::vector<double> rates) { rates_ = std::move(rates); }

  [[nodiscard]] const std::vector<double>& times() const { return times_; }
  [[nodiscard]] const std::vector<double>& values() const { return values_; }
  [[nodiscard]] const std::vector<int>& gaps() const { return gaps_; }
  [[nodiscard]] int size() const { return count(times_); }

  /// The last sample at or before t, or the first one.
  [[nodiscard]] int locate(double t) const;

  /// The first sample and the number of samples in a stencil of at most `wanted` around interval i.
  [[nodiscard]] std::pair<int, int> stencil(int i, int wanted) const;

  /// The polynomial from sample i to the next.
  [[nodiscard]] Piece piece(int i, int points) const;

  /// A parabola near sample i, to be continued up to a jump beside it.
  [[nodiscard]] Piece continued(int i) const { return through_values(i, 3); }

  /// The derivative at sample i, from `points` values around it.
  [[nodiscard]] double slope(int i, int points) const;

  /// By how much the polynomial through `points` neighbours misses sample i.
  [[nodiscard]] double miss(int i, int points) const;

  /// The number of points that best predicts left-out samples: 8 for a smooth series, 2 for a rough one.
  [[nodiscard]] int best_points() const;

 private:
  /// Whether these samples are evenly spaced, to the rounding of their times.
  [[nodiscard]] bool is_even(int first, int last) const;

  [[nodiscard]] Piece through_values(int i, int points) const;

  SharedValues times_;
  SharedValues values_;
  bool even_ = false;
  std::vector<double> rates_;
  std::vector<int> gaps_;
  std::vector<int> ends_;  ///< The samples before a gap or a jump.
};

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE std::vector<int> find_gaps(const std::vector<double>& times) {
  constexpr int neighbours = 16;
  constexpr double ratio = 6.5;
  const int intervals = count(times) - 1;
  const auto width = [&](int i) { return times[i + 1] - times[i]; };
  std::vector<int> gaps;
  for (int i = 0; i < intervals && intervals > 2; ++i) {
    const auto stands_out = [&](int from, int to) {
      int shorter = 0;
      for (int k = from; k < to; ++k) {
        shorter += ratio * width(k) < width(i) ? 1 : 0;
        if (4 * (k + 1 - from - shorter) > to - from) return false;
      }
      return true;
    };
    if (stands_out(std::max(0, i - neighbours), i) && stands_out(i + 1, std::min(intervals, i + 1 + neighbours))) {
      gaps.push_back(i);
    }
  }
  return gaps;
}

DDSINDY_INLINE Interpolant::Interpolant(SharedValues times, SharedValues values, bool find_its_gaps)
    : times_(std::move(times)), values_(std::move(values)) {
  even_ = size() > 2 && is_even(0, size() - 1);
  if (find_its_gaps && !even_) ends_ = gaps_ = find_gaps(times_);
}

DDSINDY_INLINE int Interpolant::locate(double t) const {
  if (t >= times_.back()) return size() - 1;
  if (!(t > times_.front())) return 0;
  const auto guess = static_cast<int>((t - times_.front()) / (times_.back() - times_.front()) * (size() - 1));
  if (guess + 1 < size() && times_[guess] <= t && t < times_[guess + 1]) return guess;
  return static_cast<int>(std::upper_bound(times_.begin(), times_.end(), t) - times_.begin()) - 1;
}

DDSINDY_INLINE std::pair<int, int> Interpolant::stencil(int i, int wanted) const {
  const auto next = std::lower_bound(ends_.begin(), ends_.end(), i);
  const int begin = next == ends_.begin() ? 0 : *(next - 1) + 1;
  const int end = next == ends_.end() ? size() : *next + 1;
  const int used = std::min(wanted, end - begin);
  return {std::clamp(i - (used - 1) / 2, begin, end - used), used};
}

DDSINDY_INLINE Piece Interpolant::piece(int i, int points) const {
  if (std::binary_search(gaps_.begin(), gaps_.end(), i) || i + 1 == size()) points = 1;
  if (rates_.empty() || points < 4) return through_values(i, points);
  const auto [first, used] = stencil(i, points / 2);
  Piece piece;
  for (int k = first; k < first + used; ++k) {
    piece.add(times_[k], k == first ? values_[k] : (values_[k] - values_[k - 1]) / (times_[k] - times_[k - 1]));
    piece.add(times_[k], rates_[k]);
  }
  piece.divide(2);
  return piece;
}

DDSINDY_INLINE double Interpolant::slope(int i, int points) const {
  const auto [first, used] = stencil(i, points);
  const int half = used / 2;
  if (used % 2 == 0 || half == 0 || i != first + half || !(even_ || is_even(i - half, i + half)))
    return through_values(i, points).slope(times_[i]);
  static constexpr std::array<std::array<double, 4>, 5> central{
      {{}, {1. / 2}, {2. / 3, -1. / 12}, {3. / 4, -3. / 20, 1. / 60}, {4. / 5, -1. / 5, 4. / 105, -1. / 280}}};
  double sum = 0;
  double span = 0;
  for (int k = 1; k <= half; ++k) {
    sum += central[half][k - 1] * (values_[i + k] - values_[i - k]);
    span += central[half][k - 1] * (times_[i + k] - times_[i - k]);
  }
  return sum / span;
}

DDSINDY_INLINE double Interpolant::miss(int i, int points) const {
  const auto [first, used] = stencil(i, points + 1);
  if (i == first || i == first + used - 1) return 0;
  Piece piece;
  for (int k = first; k < first + used; ++k) {
    if (k != i) piece.add(times_[k], values_[k]);
  }
  piece.divide();
  return std::abs(piece.value(times_[i]) - values_[i]);
}

DDSINDY_INLINE int Interpolant::best_points() const {
  std::vector<double> misses;
  for (int points = 8; points >= 2; points -= 2) {
    misses.push_back(0);
    for (int i = 0; i < size(); i += 1 + size() / 1000) misses.back() += miss(i, points);
  }
  return 8 - 2 * ranking(misses).front();
}

DDSINDY_INLINE bool Interpolant::is_even(int first, int last) const {
  const double step = (times_[last] - times_[first]) / (last - first);
  for (int i = first + 1; i < last; ++i) {
    if (std::abs(times_[i] - times_[first] - (i - first) * step) > 1e-9 * step) return false;
  }
  return true;
}

DDSINDY_INLINE Piece Interpolant::through_values(int i, int points) const {
  const auto [first, used] = stencil(i, points);
  Piece piece;
  for (int k = first; k < first + used; ++k) piece.add(times_[k], values_[k]);
  piece.divide();
  return piece;
}

#endif

}  // namespace ddsindy::detail
