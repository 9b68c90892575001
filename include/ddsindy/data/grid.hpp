#pragma once

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>
#include <vector>

#include "ddsindy/data/track.hpp"

namespace ddsindy::detail {

/// Cells with an edge at every sample of some tracks, continued evenly before the first sample and after the last.
class Grid {
 public:
  Grid() = default;
  explicit Grid(const std::vector<const Track*>& tracks);

  /// Becomes an even grid from the same start, about as fine as the closer samples are.
  void make_even();

  [[nodiscard]] bool even() const { return even_; }
  [[nodiscard]] double step() const { return step_; }
  /// Whether the grid is even and has an edge at t.
  [[nodiscard]] bool on_lattice(double t) const { return even_ && near_lattice(t); }

  [[nodiscard]] double edge(long k) const {
    const long last = count(edges_) - 1;
    if (k < 0) return edges_.front() + static_cast<double>(k) * step_;
    return k > last ? edges_.back() + static_cast<double>(k - last) * step_ : edges_[k];
  }

  /// The k with edge(k) <= t < edge(k + 1).
  [[nodiscard]] long cell(double t) const {
    if (t < edges_.front()) return std::lround(std::floor((t - edges_.front()) / step_));
    if (t >= edges_.back()) return count(edges_) - 1 + std::lround(std::floor((t - edges_.back()) / step_));
    return std::upper_bound(edges_.begin(), edges_.end(), t) - edges_.begin() - 1;
  }

 private:
  [[nodiscard]] bool near_lattice(double t) const {
    const double offset = t - edges_.front();
    return std::abs(offset - std::round(offset / step_) * step_) <= slack_ + 1e-7 * step_;
  }

  std::vector<double> edges_;
  double step_ = 1;
  double slack_ = 0;
  bool even_ = true;
};

#ifdef DDSINDY_DEFINE_DATA

DDSINDY_INLINE Grid::Grid(const std::vector<const Track*>& tracks) {
  for (const Track* track : tracks) {
    std::vector<double> merged;
    merged.reserve(std::max(edges_.size(), track->times().size()));
    std::set_union(edges_.begin(), edges_.end(), track->times().begin(), track->times().end(),
                   std::back_inserter(merged));
    edges_ = std::move(merged);
    slack_ = std::max(slack_, track->slack);
  }
  edges_.erase(std::unique(edges_.begin(), edges_.end(), [&](double a, double b) { return b - a <= slack_; }),
               edges_.end());
  if (edges_.size() < 2) {
    edges_.resize(1);
    return;
  }
  const double span = edges_.back() - edges_.front();
  step_ = span / (count(edges_) - 1);
  even_ = false;
  // Samples with some missing still lie on an even lattice, which is much cheaper to integrate over.
  double shortest = span;
  for (int i = 1; i < count(edges_); ++i) shortest = std::min(shortest, edges_[i] - edges_[i - 1]);
  if (span > 4 * shortest * count(edges_)) return;
  double cells = 0;
  for (int i = 1; i < count(edges_); ++i) cells += std::round((edges_[i] - edges_[i - 1]) / shortest);
  const double mean_step = std::exchange(step_, span / cells);
  even_ = std::all_of(edges_.begin(), edges_.end(), [&](double t) { return near_lattice(t); });
  if (even_) {
    edges_ = std::vector{edges_.front()};
  } else {
    step_ = mean_step;
  }
}

DDSINDY_INLINE void Grid::make_even() {
  if (even_) return;
  std::vector<double> widths;
  for (int i = 1; i < count(edges_); ++i) widths.push_back(edges_[i] - edges_[i - 1]);
  step_ = std::clamp(2 * quantile(std::move(widths), 0.25), step_ / 4, step_);
  edges_.resize(1);
  even_ = true;
}

#endif

}  // namespace ddsindy::detail
