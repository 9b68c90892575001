#pragma once

#include <Eigen/Core>
#include <Eigen/SparseCore>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "ddsindy/core/dense.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/data/time_scales.hpp"
#include "ddsindy/discovery/grammar.hpp"

namespace ddsindy::detail {

using SparseRows = Eigen::SparseMatrix<double, Eigen::RowMajor>;

/// The weights on the nodes 0 to `points` - 1 that give their polynomial's value at u.
inline Eigen::VectorXd lagrange_weights(double u, int points) {
  Eigen::VectorXd weights = Eigen::VectorXd::Ones(points);
  for (int j = 0; j < points; ++j) {
    for (int k = 0; k < points; ++k) weights[j] *= k == j ? 1 : (u - k) / (j - k);
  }
  return weights;
}

/// The values of all columns on a SampleGrid.
struct Curves {
  std::vector<Eigen::VectorXd> columns{};
  std::uint64_t id = 0;  ///< Tells it from the others that one evaluator reads.
  bool coarser = false;  ///< Whether polynomials have two degrees less. The difference estimates their error.
};

/// The runs on one even grid, where a memory is a convolution, with the rows of the regression Φ D x = Φ f(x).
///
/// D is 1 or differentiates once or twice. Each row of Φ is a cubic B-spline, which gives the weak form, and for a map
/// one sample. The grid is bounded in size, so the search costs the same for any longer series.
class SampleGrid {
 public:
  SampleGrid(const Grammar& grammar, const Reach& reach) : problem_(grammar.problem) {
    constexpr double enough = 1200;          // Points. More are thinned, as far as the states stay resolved.
    constexpr double most_cells = 250;       // In one memory.
    constexpr double points_per_change = 5;  // In the decorrelation time of a rate: 30 to a cycle.
    constexpr double smoothing_error = 0.5;  // Of the noise.
    double length = 0;
    for (const Record& record : problem_.training) length += record.tracks[0].last() - record.tracks[0].first();
    for (int c = 0; c < count(problem_.columns); ++c) {
      const Track& track = problem_.training[0].tracks[c];
      const bool state = c < problem_.states();
      const bool read = reach.columns[c].used() && track.spread > 0;
      noisy = noisy || (state && track.noise.noisy && !grammar.map);
      rough_.push_back(!state && !grammar.map && (track.noise.noisy || track.points == 1) ? 1 : 0);
      orders.push_back(rough_[c] != 0 ? 2 : std::max(2, track.points / 2 * 2));
      if (read && rough_[c] == 0) change = std::min(change, rate_decorrelation_time(track));
    }
    rough = noisy || std::count(rough_.begin(), rough_.end(), 1) > 0;
    const double thinning = std::max(std::min(length / enough, change / points_per_change), grammar.bound / most_cells);
    step = grammar.step * (grammar.map ? 1 : std::max(1.0, std::round(thinning / grammar.step)));
    change = std::max(step, std::min(change, length / 10));
    tabulate(grammar, reach);
    choose_rows(grammar.map);

    for (int s = 0; s < problem_.states(); ++s) {
      sides.push_back(side(s, rough ? 5 : orders[s] + 1));
      coarser_sides.push_back(side(s, rough ? 3 : std::max(3, orders[s] - 1)));
      if (!grammar.map) process.push_back(process_covariance(source(s)));
    }
    if (!rough && !grammar.map) discount_kinks();
    // White noise under a Gaussian window as wide as the data's own changes.
    Random random(1);
    const Eigen::VectorXd window =
        (-Eigen::ArrayXd::LinSpaced(1 + 8 * std::lround(change / step), -4, 4).square()).exp();
    for (int c = 0; c < count(problem_.columns); ++c) {
      Eigen::VectorXd white(size() + window.size());
      for (double& value : white) value = c < problem_.states() ? 1e-5 * grammar.scales[c].spread * random.normal() : 0;
      Eigen::VectorXd& own = probe.emplace_back(size());
      for (int i = 0; i < size(); ++i) own[i] = white.segment(i, window.size()).dot(window) / window.norm();
    }
    for (int k = 0; k < 2 && noisy; ++k) {
      std::vector<Eigen::VectorXd> changes = probe;
      for (int s = 0; s < problem_.states(); ++s)
        changes[s] = changes[s].normalized().cwiseProduct(deviations[s]) *
                     (smoothing_error * std::sqrt(size()) * (k == 0 ? slight : 1));
      perturbed.push_back(moved(changes, smooth));
    }
  }

  [[nodiscard]] int size() const { return count(times); }
  [[nodiscard]] int rows() const { return static_cast<int>(test.rows()); }
  /// The column whose samples give the left-hand side: for the rate of a second-order state, the state.
  [[nodiscard]] int source(int c) const {
    return c < problem_.states() && problem_.statements.equations[c].position >= 0
               ? problem_.statements.equations[c].position
               : c;
  }

  /// How often D differentiates in the state's equation.
  [[nodiscard]] int derivatives(int s) const { return problem_.differential(s) ? (source(s) == s ? 1 : 2) : 0; }

  /// Φ v, for values at the `points`.
  [[nodiscard]] Eigen::VectorXd tested(const Eigen::VectorXd& values) const {
    // With zeros around each stretch, all rows have the same weights.
    Eigen::VectorXd spaced = Eigen::VectorXd::Zero(values.size() + count(edges_) * spline_.size());
    for (int k = 0; k + 1 < count(edges_) && edges_[k] < values.size(); ++k) {
      const int length = std::min(edges_[k + 1], count(values)) - edges_[k];
      spaced.segment(edges_[k] + (k + 1) * spline_.size(), length) = values.segment(edges_[k], length);
    }
    Eigen::VectorXd sums(rows());
    for (int row = 0; row < rows(); row += shared_dots) {
      Factors windows{};
      for (int k = 0; k < shared_dots; ++k) windows[k] = &spaced[firsts_[std::min(row + k, rows() - 1)]];
      const Products own = dots(spline_.data(), windows, spline_.size());
      for (int k = 0; k < std::min(shared_dots, rows() - row); ++k) sums[row + k] = own[k];
    }
    return sums;
  }

  /// The smooth curves with these changes, which a rate follows.
  [[nodiscard]] Curves moved(const std::vector<Eigen::VectorXd>& changes, Curves from) const {
    for (int c = 0; c < count(changes); ++c)
      from.columns[c] += source(c) == c ? changes[c] : Eigen::VectorXd(slopes * changes[source(c)]);
    from.id = ++ids_;
    return from;
  }

  static constexpr double slight = 1e-4;
  static constexpr double least_noise = 1e-4;  ///< Of a state's spread. Clean samples count as having so much.

  double step = 1;
  double change = infinity;  ///< The time in which the fastest rate changes.
  bool noisy = false;        ///< Whether a state's samples are.
  bool rough = false;  ///< Whether a state is noisy or an input is rough, so that the grid's errors are of low order.
  std::vector<int> orders;                  ///< For each column, the points of its polynomials.
  std::vector<double> times;                ///< Of each grid point, within its run.
  std::vector<int> runs;                    ///< Of each grid point.
  std::vector<int> points;                  ///< The grid points that the rows read.
  Curves smooth;                            ///< Through the samples, or through their smoothed values.
  std::vector<Eigen::VectorXd> residuals;   ///< What the smoothing took away.
  std::vector<Eigen::VectorXd> deviations;  ///< Of the noise at each point.
  std::vector<Eigen::VectorXd> probe;       ///< A small, smooth and random change of each state.
  std::vector<Curves> perturbed;         ///< Moved along it by a `slight` share of their own error, and by all of it.
  SparseRows test;                       ///< Φ, on the `points`.
  Eigen::MatrixXd overlaps;              ///< Φ Φᵀ, unless it is a map.
  std::vector<Eigen::MatrixXd> process;  ///< For each state, the covariance of white process noise in the rows. It is
                                         ///< in proportion to the state if the noise on the samples is.
  SparseRows slopes;                     ///< d/dt, on the grid.
  std::vector<SparseRows> sides;         ///< Φ D of each state, on the grid.
  std::vector<SparseRows> coarser_sides;

 private:
  static constexpr int margin = 4;  ///< Points that a polynomial reads beyond a time.

  void tabulate(const Grammar& grammar, const Reach& reach) {
    constexpr int most_points = 4000;  // Hundreds of cycles.
    constexpr int fewest_points = 32;  // Of a run.
    const int before = static_cast<int>(std::ceil(grammar.bound / step)) + margin + 1;
    const int allowed = std::max(fewest_points, most_points / count(problem_.training));
    Reach needed = reach;
    for (int s = 0; s < problem_.states(); ++s) needed.columns[s].include({0, 0});
    const double ahead = grammar.bound > 0 && !grammar.map && !rough ? (margin - 1) * step : 0;
    for (int run = 0; run < count(problem_.training) && count(points) < most_points; ++run) {
      const Record& record = problem_.training[run];
      const Track& clock = record.tracks[0];
      for (int i = -before, beyond = 0, taken = 0; beyond <= margin && clock.size() > 0; ++i) {
        const double t = clock.first() + i * step;
        beyond += t > clock.last() + clock.slack || taken == allowed ? 1 : 0;
        if (i >= (clock.history ? 1 : 0) && beyond == 0 && needed.known(record, t, t + ahead) &&
            !needed.meets_gap(record, t, t + ahead)) {
          points.push_back(size());
          ++taken;
        }
        times.push_back(t);
        runs.push_back(run);
      }
    }
    for (int c = 0; c < count(problem_.columns); ++c) {
      for (auto* table : {&smooth.columns, &residuals, &deviations}) table->push_back(Eigen::VectorXd::Zero(size()));
      for (int first = 0, end = 0; first < size(); first = end) {
        end = static_cast<int>(std::upper_bound(runs.begin(), runs.end(), runs[first]) - runs.begin());
        read(problem_.training[runs[first]].tracks[c], c, first, end);
      }
      smooth.columns[c].array() -= grammar.scales[c].datum;
    }
  }

  /// A rough input is averaged over each cell, and so are the samples of a noisy state.
  void read(const Track& track, int c, int first, int end) {
    Reader reader(track);
    const int parts = rough_[c] != 0 ? 2 * static_cast<int>(std::ceil(step / std::max(track.step(), step / 50))) : 1;
    const double share = track.step() / step;
    for (int i = first; i < end; ++i) {
      for (int k = 0; k < parts; ++k)
        smooth.columns[c][i] += reader(times[i] + step * ((k + 0.5) / parts - 0.5)) / parts;
      // A jump from the history to the samples counts half, as in the trapezoidal rule.
      if (track.history && std::abs(times[i] - track.first()) < step / 2)
        smooth.columns[c][i] = (track.history(times[i]) + reader(track.first())) / 2;
      const double level = !track.noise.noisy ? 0
                                              : (track.shape == NoiseShape::proportional
                                                     ? track.relative_noise * std::abs(smooth.columns[c][i])
                                                     : track.noise.level);
      const bool measured = c < problem_.states() && source(c) == c && times[i] >= track.first() - step / 2;
      deviations[c][i] = measured ? std::max(level * std::sqrt(share), least_noise * track.scale()) : 0;
    }
    for (int k = 0; k < track.size() && c < problem_.states() && source(c) == c; ++k) {
      const long i = first + std::lround((track.times()[k] - times[first]) / step);
      if (i >= first && i < end) residuals[c][i] += share * (track.samples[k] - track.curve.values()[k]);
    }
  }

  /// The places among `points` at which each unbroken stretch begins, and their end.
  [[nodiscard]] std::vector<int> stretches() const {
    std::vector<int> edges;
    for (int p = 0; p <= count(points); ++p) {
      if (p == 0 || p == count(points) || points[p] != points[p - 1] + 1) edges.push_back(p);
    }
    return edges;
  }

  void choose_rows(bool map) {
    constexpr double usual_rows = 150;  // The cost of weighting grows as their cube.
    const int most_rows = map ? unlimited : 240;
    const double wanted = std::min(count(points) / usual_rows, rough ? change / step : infinity);
    const int spacing = map ? 1 : std::max(1, static_cast<int>(std::lround(wanted)));
    const int radius = map ? 0 : 2 * spacing - 1;
    spline_.setZero(map ? 1 : (2 * radius / lanes + 1) * lanes);
    for (int k = 0; k <= 2 * radius; ++k) {
      const double u = std::abs(k - radius) / static_cast<double>(spacing);
      spline_[k] = (std::pow(2 - u, 3) - (u < 1 ? 4 * std::pow(1 - u, 3) : 0)) / 4;
    }
    // A slope needs three points.
    const std::vector<int> edges = stretches();
    for (int k = count(edges) - 2; k >= 0 && !map; --k) {
      if (edges[k + 1] - edges[k] < 3) points.erase(points.begin() + edges[k], points.begin() + edges[k + 1]);
    }
    edges_ = stretches();
    std::vector<Eigen::Triplet<double>> entries;
    for (int k = 0; k + 1 < count(edges_); ++k) {
      for (int centre = edges_[k]; centre < edges_[k + 1] && count(firsts_) < most_rows; centre += spacing) {
        for (int p = std::max(edges_[k], centre - radius); p <= std::min(edges_[k + 1] - 1, centre + radius); ++p)
          entries.emplace_back(count(firsts_), p, spline_[p - centre + radius]);
        firsts_.push_back(centre - radius + (k + 1) * count(spline_));
      }
    }
    all_points_ = points;
    points.resize(entries.empty() ? 0 : entries.back().col() + 1);
    test.resize(count(firsts_), count(points));
    test.setFromTriplets(entries.begin(), entries.end());
    slopes = derivative(5);
    if (!map) overlaps = Eigen::MatrixXd(test * test.transpose());
  }

  /// By the polynomial through so many points of each stretch.
  [[nodiscard]] SparseRows derivative(int order) const {
    constexpr double nudge = 1e-5;
    std::vector<Eigen::Triplet<double>> entries;
    for (int k = 0; k + 1 < count(edges_); ++k) {
      const int used = std::min(order, edges_[k + 1] - edges_[k]);
      for (int p = edges_[k]; p < edges_[k + 1]; ++p) {
        const int first = std::clamp(p - used / 2, edges_[k], edges_[k + 1] - used);
        Eigen::VectorXd weights = lagrange_weights(p - first + nudge, used) - lagrange_weights(p - first - nudge, used);
        weights[p - first] -= weights.sum();
        for (int j = 0; j < used; ++j)
          entries.emplace_back(all_points_[p], all_points_[first + j], weights[j] / (2 * nudge * step));
      }
    }
    SparseRows matrix(size(), size());
    matrix.setFromTriplets(entries.begin(), entries.end());
    return matrix;
  }

  [[nodiscard]] SparseRows side(int s, int order) const {
    SparseRows matrix(count(points), size());
    for (int p = 0; p < count(points); ++p) matrix.insert(p, points[p]) = 1;
    matrix = SparseRows(test * matrix);
    for (int k = derivatives(s); k > 0; --k) matrix = SparseRows(matrix * derivative(order));
    return matrix;
  }

  [[nodiscard]] Eigen::MatrixXd process_covariance(int s) const {
    if (!noisy || problem_.training[0].tracks[s].shape != NoiseShape::proportional) return overlaps;
    const Eigen::VectorXd variances = deviations[s](points).cwiseAbs2();
    return test * (variances / variances.mean()).asDiagonal() * test.transpose();
  }

  /// Where a slope's error is over ten times what nine in ten stay below, as at a kink, the noise counts as larger.
  void discount_kinks() {
    constexpr double outstanding = 10;
    constexpr double largest_factor = 1e3;
    for (int s = 0; s < problem_.states() && !points.empty(); ++s) {
      const Eigen::ArrayXd errors =
          ((derivative(orders[s] + 1) - derivative(std::max(3, orders[s] - 1))) * smooth.columns[s]).array().abs();
      const Eigen::ArrayXd own = errors(points);
      const double most = outstanding * quantile({own.begin(), own.end()}, 0.9);
      if (most > 0) deviations[s].array() *= (errors / most).max(1).min(largest_factor);
    }
  }

  const Problem& problem_;
  mutable std::atomic<std::uint64_t> ids_ = 0;
  std::vector<char> rough_;
  std::vector<int> all_points_;
  std::vector<int> edges_;   ///< See `stretches`.
  Eigen::VectorXd spline_;   ///< The weights of a row.
  std::vector<int> firsts_;  ///< Of each row, in `tested`.
};

}  // namespace ddsindy::detail
