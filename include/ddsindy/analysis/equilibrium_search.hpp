#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/analysis/characteristic.hpp"
#include "ddsindy/analysis/equilibrium.hpp"
#include "ddsindy/analysis/steady_sides.hpp"
#include "ddsindy/core/random.hpp"
#include "ddsindy/data/dataset.hpp"
#include "ddsindy/solvers/pivoted_qr.hpp"

namespace ddsindy::detail {

/// What the data show of one column, over all runs.
struct ColumnRange {
  double lowest = infinity;
  double highest = -infinity;
  double mean = 0;
  double duration = 0;

  ColumnRange(const Dataset& data, const std::string& name) {
    const std::vector<std::string> known = data.columns();
    const std::string* match = match_name(name, known);
    double samples = 0;
    for (const Run& run : data.runs) {
      const Signal* signal = match != nullptr ? run.find(*match) : nullptr;
      if (signal == nullptr || signal->size() == 0) continue;
      duration = std::max(duration, signal->times().back() - signal->times().front());
      for (const double value : signal->values()) {
        lowest = std::min(lowest, value);
        highest = std::max(highest, value);
        mean += (value - mean) / ++samples;
      }
    }
    if (samples == 0) throw Error("equilibria are sought within the data, but they have no samples of '" + name + "'");
  }

  /// The width of the range, and never 0.
  [[nodiscard]] double scale() const {
    const double width = std::max(highest - lowest, 0.01 * std::max(-lowest, highest));
    return width > 0 ? width : 1;
  }
};

/// Newton's method from many starts in the box that the data span. Distances are in units of that box.
class EquilibriumSearch {
 public:
  /// The system must outlive the search. `ranges` has one entry for each of its columns.
  EquilibriumSearch(const System& system, const std::vector<ColumnRange>& ranges)
      : system_(&system), size_(system.states()), sides_(system, means_of(ranges)) {
    for (Eigen::VectorXd* vector : {&lower_, &upper_, &mean_, &scales_}) vector->resize(size_);
    for (int s = 0; s < size_; ++s) {
      scales_[s] = ranges[s].scale();
      lower_[s] = ranges[s].lowest - margin * scales_[s];
      upper_[s] = ranges[s].highest + margin * scales_[s];
      mean_[s] = ranges[s].mean;
      duration_ = std::max(duration_, ranges[s].duration);
    }
  }

  std::vector<Equilibrium> run() {
    const std::vector<Eigen::VectorXd> points = starts();
    find_conserved(points);
    std::vector<Point> found;
    for (int k = 0; k < std::min(count(points), std::max(8, 20'000 / (size_ * size_))); ++k) {
      Point point{points[k]};
      if (solve(point.values) && outside(point.values) == 0) keep(std::move(point), found);
    }
    std::vector<Equilibrium> all;
    for (const Point& point : found) {
      Equilibrium next = judged(point);
      const auto earlier = [&](const Equilibrium& other) { return other.values < next.values; };
      const auto place = std::partition_point(all.begin(), all.end(), earlier);
      all.insert(place, std::move(next));
    }
    return all;
  }

 private:
  static constexpr double margin = 0.1;
  static constexpr double close = 1e-5;

  struct Point {
    Eigen::VectorXd values;
    bool in_continuum = false;
  };

  /// A weighted sum of the states that never changes. It takes the place of the equation in `row`.
  struct Conserved {
    int row = 0;
    Eigen::VectorXd weights;
  };

  static std::vector<double> means_of(const std::vector<ColumnRange>& ranges) {
    std::vector<double> means;
    means.reserve(ranges.size());
    for (const ColumnRange& range : ranges) means.push_back(range.mean);
    return means;
  }

  [[nodiscard]] double distance(const Eigen::VectorXd& a, const Eigen::VectorXd& b) const {
    double largest = 0;
    for (int s = 0; s < size_; ++s) largest = std::max(largest, std::abs(a[s] - b[s]) / scales_[s]);
    return largest;
  }

  [[nodiscard]] double outside(const Eigen::VectorXd& x) const {
    double largest = 0;
    for (int s = 0; s < size_; ++s) {
      largest = std::max(largest, std::max(lower_[s] - x[s], x[s] - upper_[s]) / scales_[s]);
    }
    return largest;
  }

  /// The mean, then random points. Every other one crowds toward 0, for data that span decades.
  [[nodiscard]] std::vector<Eigen::VectorXd> starts() const {
    Random random(1);
    std::vector<Eigen::VectorXd> points(
        2 * size_ +
            (system_->program.generals.empty() && system_->program.moving.empty() ? 64 * std::min(size_, 4) : 16),
        mean_);
    for (int k = 1; k < count(points); ++k) {
      for (int s = 0; s < size_; ++s) {
        points[k][s] = random.uniform(lower_[s], upper_[s]);
        const bool crowd = k % 2 == 0 && lower_[s] < 0 && upper_[s] > 0 && random.below(4) > 0;
        if (crowd) points[k][s] *= std::pow(1e-4, random.uniform());
      }
    }
    return points;
  }

  /// A conserved sum gives a family of equilibria, of which only those with the data's own total matter.
  /// It shows as a right-hand side that is the same combination of earlier ones at every point.
  void find_conserved(const std::vector<Eigen::VectorXd>& points) {
    Eigen::MatrixXd rates = Eigen::MatrixXd::Zero(count(points), size_);
    int finite = 0;
    for (int k = 0; k < count(points); ++k) {
      sides_.set(points[k]);
      sides_.run();
      Eigen::VectorXd rate(size_);
      for (int s = 0; s < size_; ++s) rate[s] = system_->differential(s) ? sides_.imbalance(s)[0] / scales_[s] : 0;
      if (!rate.allFinite()) continue;
      rates.row(k) = rate.stableNormalized();
      ++finite;
    }
    for (int s = 0; s < size_ && finite > size_; ++s) {
      if (!system_->differential(s)) continue;
      Eigen::VectorXd weights = Eigen::VectorXd::Zero(size_);
      weights.head(s) = PivotedQr(rates.leftCols(s)).solve(rates.col(s));
      if (!((rates.col(s) - rates * weights).norm() <= 1e-10 * rates.col(s).norm())) continue;
      weights[s] = -1;
      conserved_.push_back({s, std::move(weights)});
      rates.col(s).setZero();
    }
  }

  /// For the states as they are set in `sides_`.
  std::vector<Pack> residuals() {
    sides_.run();
    std::vector<Pack> rows(size_);
    for (int s = 0; s < size_; ++s) rows[s] = sides_.imbalance(s);
    for (const auto& [row, weights] : conserved_) {
      rows[row].setZero();
      for (int s = 0; s < size_; ++s) rows[row] += weights[s] / scales_[s] * (sides_.state(s) - mean_[s]);
    }
    return rows;
  }

  /// Each row is divided by the size of its gradient, so that a residual is a distance, however flat the function.
  struct Tangent {
    Eigen::MatrixXd jacobian;  ///< With rows of slight damping below, for the shortest step on to a continuum.
    Eigen::VectorXd residual;
    std::vector<double> sizes;
  };

  Tangent tangent(const Eigen::VectorXd& x) {
    Tangent at{Eigen::MatrixXd::Zero(2 * size_, size_), Eigen::VectorXd::Zero(2 * size_), std::vector<double>(size_)};
    for (int s = 0; s < size_; ++s) {
      sides_.set(x);
      sides_.state(s) += scales_[s] * SteadySides::offsets();
      const std::vector<Pack> rows = residuals();
      for (int row = 0; row < size_; ++row) {
        at.jacobian(row, s) = SteadySides::slope(rows[row]);
        at.residual[row] = rows[row][0];
        at.sizes[row] = std::max({at.sizes[row], std::abs(at.jacobian(row, s)), std::abs(rows[row][0]), 1e-300});
      }
      at.jacobian(size_ + s, s) = 1e-7;
    }
    for (int row = 0; row < size_; ++row) {
      for (int s = 0; s < size_; ++s) at.jacobian(row, s) /= at.sizes[row];
      at.residual[row] /= at.sizes[row];
    }
    return at;
  }

  bool solve(Eigen::VectorXd& x) {
    Pack shares;
    for (int i = 0; i < lanes; ++i) shares[i] = std::ldexp(1.0, -i);
    for (int iteration = 0; iteration < 60 && outside(x) < 1; ++iteration) {
      const Tangent at = tangent(x);
      if (!std::isfinite(at.jacobian.norm() + at.residual.norm())) return false;
      const Eigen::VectorXd step = PivotedQr(at.jacobian).solve(at.residual);
      if (step.norm() < 1e-15) break;
      for (int s = 0; s < size_; ++s) {
        sides_.state(s) = x[s] - step[s] * scales_[s] / std::max(1.0, step.norm()) * shares;
      }
      const std::vector<Pack> rows = residuals();
      Pack misses = Pack::Zero();
      for (int row = 0; row < size_; ++row) misses += (rows[row] / at.sizes[row]).square();
      int taken = 0;
      while (taken < lanes && !(misses[taken] < at.residual.squaredNorm())) ++taken;
      if (taken == lanes) break;
      for (int s = 0; s < size_; ++s) x[s] = sides_.state(s)[taken];
    }
    Eigen::VectorXd rounded = x;
    for (int s = 0; s < size_; ++s) rounded[s] = std::abs(x[s]) < close * scales_[s] ? 0 : x[s];
    if (tangent(rounded).residual.norm() < 1e-12) x = rounded;
    return tangent(x).residual.norm() < 1e-9;
  }

  /// Whether the Jacobian is singular, and a point nearby leads to another equilibrium nearby.
  bool in_continuum(const Eigen::VectorXd& x) {
    if (PivotedQr(tangent(x).jacobian).last_pivot() > 1e-5) return false;
    Random random(2);
    for (int trial = 0; trial < 4; ++trial) {
      Eigen::VectorXd nearby = x;
      for (int s = 0; s < size_; ++s) nearby[s] += random.uniform(-0.01, 0.01) * scales_[s];
      if (solve(nearby) && distance(nearby, x) > 10 * close && distance(nearby, x) < 0.03) return true;
    }
    return false;
  }

  /// Continua are told apart by which states vanish on them, and each keeps its point nearest to the data's mean.
  void keep(Point point, std::vector<Point>& found) {
    for (const Point& other : found) {
      if (distance(other.values, point.values) < close) return;
    }
    point.in_continuum = in_continuum(point.values);
    for (Point& other : found) {
      bool alike = other.in_continuum && point.in_continuum;
      for (int s = 0; s < size_; ++s) alike = alike && (other.values[s] == 0) == (point.values[s] == 0);
      if (!alike) continue;
      if (distance(point.values, mean_) < distance(other.values, mean_) - close) other = std::move(point);
      return;
    }
    found.push_back(std::move(point));
  }

  /// On a kink each side has its own linearisation, and the least stable one counts.
  Equilibrium judged(const Point& point) {
    if (!sides_.on_kink(point.values, scales_)) return judged_at(point, point.values);
    constexpr double aside = 4 * SteadySides::nudge;  // Far enough for the differences to stay on one side.
    Equilibrium worst;
    for (int k = 0; k < 2 * size_; ++k) {
      Eigen::VectorXd beside = point.values;
      beside[k / 2] += (k % 2 == 0 ? aside : -aside) * scales_[k / 2];
      Equilibrium next = judged_at(point, beside);
      if (k == 0 || next.rightmost.real() > worst.rightmost.real()) worst = std::move(next);
    }
    return worst;
  }

  Equilibrium judged_at(const Point& point, const Eigen::VectorXd& states) {
    const LinearFeedback linear = sides_.linearised(states, scales_);
    // Below this a rate is lost in the error of the differences, or would never show over the data's span.
    double slight = 1e-8 * linear.rate() + (duration_ > 0 ? 1e-7 / duration_ : 0);
    if (slight == 0) slight = 1e-9;
    Complex root = -infinity;
    for (LinearFeedback& loop : linear.loops()) {
      const Complex own = Characteristic(std::move(loop), slight).rightmost();
      if (own.real() > root.real()) root = own;
    }
    const double axis = 3 * slight + 1e-7 * root.imag();
    if ((point.in_continuum || !conserved_.empty()) && root.real() < -axis) root = 0;
    Equilibrium result{{point.values.data(), point.values.data() + size_}, root};
    if (root.real() > axis) result.stability = Stability::unstable;
    if (std::abs(root.real()) <= axis) {
      result.stability = Stability::marginal;
      result.rightmost.real(0);
    }
    return result;
  }

  const System* system_;
  int size_;
  SteadySides sides_;
  Eigen::VectorXd lower_;
  Eigen::VectorXd upper_;
  Eigen::VectorXd mean_;
  Eigen::VectorXd scales_;
  double duration_ = 0;
  std::vector<Conserved> conserved_;
};

}  // namespace ddsindy::detail
