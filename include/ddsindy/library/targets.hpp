#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "ddsindy/library/reach.hpp"
#include "ddsindy/library/target_options.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/quadrature/gauss.hpp"
#endif

namespace ddsindy::detail {

/// The regression's rows for one state in one run. A row is either one time, or a weighted mean over several.
struct Rows {
  struct Band {
    int first = 0;
    std::vector<double> weights{};
  };

  std::vector<double> times;    ///< Where the candidates are needed.
  std::vector<double> centres;  ///< The time of each row.
  std::vector<Band> bands;      ///< Empty if each row is one time.
  Eigen::VectorXd target;
  Eigen::VectorXd coarser;  ///< The target from polynomials two degrees lower.

  /// From values at `times` to rows.
  [[nodiscard]] Eigen::MatrixXd reduce(Eigen::MatrixXd values) const;
};

/// Decides which samples of a state give rows, and builds the rows for any choice among them.
class RowPlan {
 public:
  /// The record must outlive the plan.
  RowPlan(const Record& record, int state, EquationKind kind, const Reach& reach, Target target, Derivative derivative);

  /// The samples that are the centres of usable rows.
  [[nodiscard]] const std::vector<int>& samples() const { return samples_; }
  /// How many more would be usable but for long gaps.
  [[nodiscard]] int lost_to_gaps() const { return lost_; }
  [[nodiscard]] Target target() const { return target_; }
  /// How many samples one row spans.
  [[nodiscard]] int span() const { return 2 * half_ + 1; }
  /// When the row of this sample ends.
  [[nodiscard]] double end_of(int sample) const { return track_->times()[sample + half_]; }

  /// `checked` asks for the coarser target too.
  [[nodiscard]] Rows rows(const std::vector<int>& samples, bool checked = true) const;

 private:
  void choose_rates(bool measured, Derivative derivative);

  void list_rows(const Record& record, const Reach& reach);

  static int band_points(const Track& track) { return track.noise.noisy ? std::min(track.points, 4) : track.points; }

  [[nodiscard]] double left_side(int sample, bool coarser) const;

  /// The test function on [-1, 1], or its slope. It has integral 1.
  [[nodiscard]] double bump(double u, bool slope) const {
    if (target_ == Target::integral) return 0.5;
    return 15.0 / 16 * (slope ? -4 * u * (1 - u * u) : square(1 - u * u));
  }

  /// The weights on the samples of `on` that integrate its interpolant against the row's test function.
  [[nodiscard]] Rows::Band mean_weights(const Track& on, int sample, int points, bool slope) const;

  const Track* track_;
  const Track* finest_;  ///< The candidates are averaged over its samples.
  EquationKind kind_;
  Target target_;
  int half_ = 0;
  int lost_ = 0;
  std::vector<double> rates_;
  std::vector<int> samples_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE Eigen::MatrixXd Rows::reduce(Eigen::MatrixXd values) const {
  if (bands.empty()) return values;
  Eigen::MatrixXd rows(count(bands), values.cols());
  for (Eigen::Index term = 0; term < values.cols(); ++term) {
    for (int row = 0; row < count(bands); ++row) {
      const Band& band = bands[row];
      const double* column = &values(band.first, term);
      double sum = 0;
      for (int k = 0; k < count(band.weights); ++k) sum += band.weights[k] * column[k];
      rows(row, term) = sum;
    }
  }
  return rows;
}

DDSINDY_INLINE RowPlan::RowPlan(const Record& record, int state, EquationKind kind, const Reach& reach, Target target,
                                Derivative derivative)
    : track_(&record.tracks[state]), finest_(track_), kind_(kind), target_(target) {
  const Track& track = *track_;
  const bool measured = !track.rates.empty() && derivative == Derivative::automatic;
  if (kind == EquationKind::renewal) target_ = Target::derivative;
  for (int c = 0; c < count(record.tracks); ++c) {
    const Track& other = record.tracks[c];
    if (reach.columns[c].used() && other.size() > 1 && other.step() < 0.7 * finest_->step()) finest_ = &other;
  }
  if (target_ == Target::automatic) {
    const bool weak = track.noise.noisy && !measured && derivative == Derivative::automatic && track.size() >= 40;
    target_ = weak ? Target::weak : Target::derivative;
  }
  if (target_ != Target::derivative) {
    const double width =
        target_ == Target::weak ? std::max(3.0, 3 * track.bandwidth) : std::max(2.0, 2 * track.bandwidth);
    half_ = std::clamp(static_cast<int>(std::lround(width)), 1, std::max(1, track.size() / 12));
  } else if (kind == EquationKind::differential) {
    choose_rates(measured, derivative);
  }
  list_rows(record, reach);
}

DDSINDY_INLINE Rows RowPlan::rows(const std::vector<int>& samples, bool checked) const {
  Rows rows;
  rows.target.resize(count(samples));
  rows.coarser.resize(checked ? count(samples) : 0);
  rows.centres.reserve(samples.size());
  for (int row = 0; row < count(samples); ++row) {
    rows.centres.push_back(track_->times()[samples[row]]);
    rows.target[row] = left_side(samples[row], false);
    if (checked) rows.coarser[row] = left_side(samples[row], true);
  }
  if (half_ == 0) {
    rows.times = rows.centres;
    return rows;
  }
  int next = 0;  // The first sample of the finest track that is not yet among the times.
  for (const int sample : samples) {
    Rows::Band band = mean_weights(*finest_, sample, band_points(*finest_), false);
    const int end = band.first + count(band.weights);
    for (next = std::max(next, band.first); next < end; ++next) rows.times.push_back(finest_->times()[next]);
    band.first = count(rows.times) - (next - band.first);
    rows.bands.push_back(std::move(band));
  }
  return rows;
}

DDSINDY_INLINE void RowPlan::choose_rates(bool measured, Derivative derivative) {
  const Track& track = *track_;
  if (measured) {
    rates_ = track.rates;
  } else if (derivative == Derivative::total_variation) {
    rates_ = total_variation_derivative(track.times(), track.samples, track.noise.level);
  } else if (derivative != Derivative::automatic) {
    const bool local = derivative == Derivative::local;
    const Interpolant curve(track.times(),
                            local ? track.samples : SharedValues(smooth(track.times(), track.samples).values));
    const int points = curve.best_points() + 1;
    for (int i = 0; i < curve.size(); ++i) rates_.push_back(curve.slope(i, points));
  }
}

DDSINDY_INLINE void RowPlan::list_rows(const Record& record, const Reach& reach) {
  const Track& track = *track_;
  // The polynomials under a band reach a little beyond its ends.
  const int margin = half_ > 0 && reach.oldest() > 0 ? band_points(*finest_) / 2 - 1 : 0;
  const auto clear = [&](double from, double to) {
    return !track.has_gap(from, to) && !reach.meets_gap(record, from, to);
  };
  const bool all_usable = track.size() >= 3 && reach.known(record, track.first(), track.times().back()) &&
                          clear(track.first(), track.times().back());
  samples_.reserve(track.size() / std::max(1, half_ / 2));
  for (int i = half_; i + half_ < track.size(); i += std::max(1, half_ / 2)) {
    if (!rates_.empty() && std::isnan(rates_[i])) continue;
    if (half_ == 0 && track.parity >= 0 && i % 2 != track.parity) continue;
    if (all_usable) {
      samples_.push_back(i);
      continue;
    }
    const double from = track.times()[std::max(0, i - half_ - margin)];
    const double to = track.times()[i + half_];
    if (!reach.known(record, from, to)) continue;
    const bool alone =
        kind_ == EquationKind::differential && track.rates.empty() && track.curve.stencil(i, 3).second < 3;
    if (alone || !clear(from, to)) {
      ++lost_;
    } else {
      samples_.push_back(i);
    }
  }
}

DDSINDY_INLINE double RowPlan::left_side(int sample, bool coarser) const {
  const Track& track = *track_;
  if (kind_ == EquationKind::renewal) return track.samples[sample];
  if (!rates_.empty()) return rates_[sample];
  const int drop = coarser && !track.noise.noisy && track.points > 2 ? 2 : 0;
  if (target_ == Target::derivative) return track.curve.slope(sample, track.points - drop + 1);
  if (target_ == Target::integral) {
    const double width = track.times()[sample + half_] - track.times()[sample - half_];
    return (track.samples[sample + half_] - track.samples[sample - half_]) / width;
  }
  const Rows::Band band = mean_weights(track, sample, band_points(track) - drop, true);
  double sum = 0;
  for (int k = 0; k < count(band.weights); ++k) {
    sum -= band.weights[k] * (track.samples[band.first + k] - track.samples[sample]);
  }
  return sum;
}

DDSINDY_INLINE Rows::Band RowPlan::mean_weights(const Track& on, int sample, int points, bool slope) const {
  const double from = track_->times()[sample - half_];
  const double to = track_->times()[sample + half_];
  const double radius = (to - from) / 2;
  const std::vector<double>& t = on.times();
  const Nodes& gauss = gauss_legendre(points / 2 + 2);
  Rows::Band band{on.curve.stencil(on.curve.locate(from), points).first};
  for (int i = on.curve.locate(from); i < on.size() && t[i] < to; ++i) {
    const auto [first, used] = on.curve.stencil(i, points);
    band.weights.resize(std::max(count(band.weights), first + used - band.first));
    const double begin = i == 0 ? from : std::max(from, t[i]);
    const double width = (i + 1 < on.size() ? std::min(to, t[i + 1]) : to) - begin;
    for (int g = 0; g < count(gauss.points); ++g) {
      const double at = begin + width * gauss.points[g];
      const double weight =
          width * gauss.weights[g] * bump((at - from) / radius - 1, slope) / (slope ? square(radius) : radius);
      for (int j = first; j < first + used; ++j) {
        double lagrange = weight;
        for (int k = first; k < first + used; ++k) lagrange *= k == j ? 1 : (at - t[k]) / (t[j] - t[k]);
        band.weights[j - band.first] += lagrange;
      }
    }
  }
  return band;
}

#endif

}  // namespace ddsindy::detail
