#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <span>
#include <utility>
#include <vector>

#include "ddsindy/core/numeric.hpp"
#include "ddsindy/equations/program.hpp"
#include "ddsindy/library/legendre.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/features.hpp"
#endif

namespace ddsindy::detail {

/// The age beyond which each weight of an endless window has under a tenth of the share `negligible` of its mass. NaN
/// if there is none.
double decayed_age(const Program::Group& group, const Eigen::VectorXd& parameters, double negligible);

/// The weights w(sigma) of one window at given parameters, cut into panels on which each is smooth.
///
/// Its job is product integration: the past is a polynomial on each cell, and the weight is integrated against it.
/// That stays accurate where a kernel is singular, narrower than a cell, or ends inside one.
class Kernel {
 public:
  /// Tails that hold less than `negligible` of each weight's mass are left out. An endless window ends there, or
  /// at the age `oldest` if that comes first.
  Kernel(const Program::Group& group, const Eigen::VectorXd& parameters, double negligible, double oldest = infinity);

  /// False if the window is empty or reaches into the future, or a weight has no finite integral.
  [[nodiscard]] bool valid() const { return !edges_.empty(); }
  [[nodiscard]] int size() const { return count(mass_); }
  [[nodiscard]] Window window() const { return window_; }
  /// The window without its negligible tails.
  [[nodiscard]] Window support() const { return {edges_.front(), edges_.back()}; }
  /// The integral of |w|.
  [[nodiscard]] double mass(int weight) const { return mass_[weight]; }

  /// The panels on which every weight is smooth.
  [[nodiscard]] const std::vector<double>& panel_edges() const { return edges_; }

  /// The values of sigma at which a weight switches, ascending.
  [[nodiscard]] const std::vector<double>& corners() const { return corners_; }

  /// The mean of -sigma under |w|.
  double mean_age(int weight);

  /// For the cells between `edges`, seen from `time`: out(cell * points + j, w) is the integral over the cell of
  /// weight w times the j-th Lagrange polynomial of `basis`.
  void cell_weights(std::span<const double> edges, double time, const LagrangeBasis& basis, Eigen::MatrixXd& out);

  /// Evaluates the weights. Read them with `value`.
  void evaluate(const Pack& sigma) {
    if (weights_->sigma >= 0) registers_[weights_->sigma] = sigma;
    weights_->tape.run(registers_);
  }
  [[nodiscard]] const Pack& value(int weight) const { return registers_[weights_->tape.outputs()[weight]]; }

 private:
  /// A panel is fine enough when its highest Legendre coefficients are this share of the weight.
  static constexpr double resolved_tail = 2e-5;

  /// Where many cells lie in a small part of one panel, the weights there are one polynomial, which is far cheaper than
  /// their formula. Fills in the first such cells, and returns their number.
  int interpolate(std::span<const double> edges, double time, int panel, const LagrangeBasis& basis,
                  Eigen::MatrixXd& out, int row);

  struct Batch {
    Pack sigma = Pack::Zero();
    Pack weight = Pack::Zero();
    std::array<int, lanes> row{};
    int size = 0;
  };

  void flush(Batch& batch, Eigen::MatrixXd& out);

  /// Whether the cell's own Gauss nodes are as dense as those of the panels that it meets.
  [[nodiscard]] bool smooth_across(double from, double to, int panel, int points) const;

  void integrate_by_panels(Window cell, int panel, const LagrangeBasis& basis, Eigen::MatrixXd& out, int row);

  struct Panel {
    double from = 0;
    double to = 0;
    std::vector<double> mass{};
    std::vector<double> error{};  ///< 0 where the weight is resolved relative to its own size.
  };

  Panel measured(double from, double to);

  /// The window, cut at the weights' switches and around their narrow features.
  std::vector<Panel> first_panels();

  /// Halves panels, level by level, until each weight is resolved or too small to matter on each.
  void cut_into_panels(double negligible);

  [[nodiscard]] bool needs_halving(const Panel& panel, double negligible) const;

  [[nodiscard]] double first_panel_count() const { return weights_->tape.has_callable() ? 64 : 1; }

  const BoundTape* weights_;
  Registers registers_;
  Window window_;
  std::vector<double> mass_;
  double interpolable_;  ///< The share of a panel over which one polynomial errs negligibly.
  std::vector<double> edges_;
  std::vector<double> corners_;
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE double decayed_age(const Program::Group& group, const Eigen::VectorXd& parameters, double negligible) {
  // The mass is summed over panels that grow by a fourth of an octave, in any unit of time that a model may have.
  constexpr int per_octave = 4;
  constexpr int first_octave = -30;
  constexpr int last_octave = 90;
  const BoundTape& weights = group.weights;
  const double youngest = -value_of(group.upper, parameters);
  const auto edge = [&](int panel) {
    return youngest + std::exp2(first_octave + static_cast<double>(panel) / per_octave);
  };
  Registers registers = weights.tape.bind(parameters);
  Eigen::ArrayXXd masses(count(weights.tape.outputs()), per_octave * (last_octave - first_octave));
  int panels = 0;
  for (; panels < masses.cols(); ++panels) {
    const double width = edge(panels + 1) - edge(panels);
    if (weights.sigma >= 0) registers[weights.sigma] = -edge(panels) - width * gauss_pack().nodes;
    weights.tape.run(registers);
    for (int w = 0; w < masses.rows(); ++w)
      masses(w, panels) = width * (registers[weights.tape.outputs()[w]].abs() * gauss_pack().weights).sum();
    if (!masses.col(panels).allFinite()) break;  // Far out, the parts of a formula may overflow.
  }
  const Eigen::ArrayXd allowed = 0.1 * negligible * masses.leftCols(panels).rowwise().sum();
  Eigen::ArrayXd tail = Eigen::ArrayXd::Zero(masses.rows());
  int kept = panels;
  while (kept > 0 && ((tail += masses.col(kept - 1)) <= allowed).all()) --kept;
  return kept + per_octave > panels ? not_a_number : edge(kept + 1);
}

DDSINDY_INLINE Kernel::Kernel(const Program::Group& group, const Eigen::VectorXd& parameters, double negligible,
                              double oldest)
    : weights_(&group.weights),
      registers_(group.weights.tape.bind(parameters)),
      window_{value_of(group.lower, parameters), value_of(group.upper, parameters)},
      mass_(group.weights.tape.outputs().size()),
      interpolable_(std::min(0.5, std::pow(negligible / resolved_tail, 1.0 / lanes))) {
  if (group.endless()) window_.lower = -std::fmin(decayed_age(group, parameters, negligible), oldest);
  if (window_.lower > -infinity && window_.lower < window_.upper && window_.upper <= 0) cut_into_panels(negligible);
}

DDSINDY_INLINE double Kernel::mean_age(int weight) {
  double sum = 0;
  for (int k = 0; k + 1 < count(edges_); ++k) {
    const Pack sigma = edges_[k] + (edges_[k + 1] - edges_[k]) * gauss_pack().nodes;
    evaluate(sigma);
    sum -= (edges_[k + 1] - edges_[k]) * (sigma * value(weight).abs() * gauss_pack().weights).sum();
  }
  return mass_[weight] > 0 ? sum / mass_[weight] : 0;
}

DDSINDY_INLINE void Kernel::cell_weights(std::span<const double> edges, double time, const LagrangeBasis& basis,
                                         Eigen::MatrixXd& out) {
  const int points = basis.points();
  const int cells = count(edges) - 1;
  if (out.rows() < static_cast<Eigen::Index>(cells) * points || out.cols() != size()) {
    out.resize(static_cast<Eigen::Index>(cells) * points, size());
  }
  Batch batch;
  int panel =
      static_cast<int>(std::upper_bound(edges_.begin() + 1, edges_.end() - 1, edges[0] - time) - edges_.begin()) - 1;
  for (int cell = 0; cell < cells; ++cell) {
    const double from = edges[cell] - time;
    const double to = edges[cell + 1] - time;
    while (panel + 2 < count(edges_) && edges_[panel + 1] <= from) ++panel;
    if (const int done = interpolate(edges.subspan(cell), time, panel, basis, out, cell * points); done > 0) {
      cell += done - 1;
      continue;
    }
    if (!smooth_across(from, to, panel, points)) {
      integrate_by_panels({from, to}, panel, basis, out, cell * points);
      continue;
    }
    for (int j = 0; j < points; ++j) {
      batch.sigma[batch.size] = from + (to - from) * basis.rule().points[j];
      batch.weight[batch.size] = (to - from) * basis.rule().weights[j];
      batch.row[batch.size] = cell * points + j;
      if (++batch.size == lanes) flush(batch, out);
    }
  }
  if (batch.size > 0) flush(batch, out);
}

DDSINDY_INLINE int Kernel::interpolate(std::span<const double> edges, double time, int panel,
                                       const LagrangeBasis& basis, Eigen::MatrixXd& out, int row) {
  constexpr int fewest = 2 * lanes;  // The polynomial itself costs about as much as so many cells.
  const double from = edges[0] - time;
  const double end = std::min(edges_[panel + 1], from + interpolable_ * (edges_[panel + 1] - edges_[panel]));
  if (count(edges) <= fewest || from < edges_[panel] || edges[fewest] - time > end) return 0;
  int cells = fewest;
  while (cells + lanes < count(edges) && edges[cells + lanes] - time <= end) cells += lanes;
  const double length = edges[cells] - edges[0];
  evaluate(from + length * gauss_pack().nodes);
  for (int w = 0; w < size(); ++w) {
    const Profile weight(value(w));
    for (int cell = 0; cell < cells; cell += lanes) {
      const Eigen::Map<const Pack> left(&edges[cell]);
      const Pack width = Eigen::Map<const Pack>(&edges[cell + 1]) - left;
      for (int j = 0; j < basis.points(); ++j) {
        const Pack position = (left - edges[0] + basis.rule().points[j] * width) * (1 / length);
        const Pack products = weight(position) * width * basis.rule().weights[j];
        for (int i = 0; i < lanes; ++i) out(row + (cell + i) * basis.points() + j, w) = products[i];
      }
    }
  }
  return cells;
}

DDSINDY_INLINE void Kernel::flush(Batch& batch, Eigen::MatrixXd& out) {
  for (int i = batch.size; i < lanes; ++i) batch.sigma[i] = batch.sigma[0];
  evaluate(batch.sigma);
  for (int w = 0; w < size(); ++w) {
    const Pack products = value(w) * batch.weight;
    for (int i = 0; i < batch.size; ++i) out(batch.row[i], w) = products[i];
  }
  batch.size = 0;
}

DDSINDY_INLINE bool Kernel::smooth_across(double from, double to, int panel, int points) const {
  if (from < edges_.front() || to > edges_.back()) return false;
  const auto corner = std::upper_bound(corners_.begin(), corners_.end(), from);
  if (corner != corners_.end() && *corner < to) return false;
  for (; panel + 1 < count(edges_) && edges_[panel] < to; ++panel) {
    if ((to - from) * lanes > (edges_[panel + 1] - edges_[panel]) * points) return false;
  }
  return true;
}

DDSINDY_INLINE void Kernel::integrate_by_panels(Window cell, int panel, const LagrangeBasis& basis,
                                                Eigen::MatrixXd& out, int row) {
  const GaussPack& gauss = gauss_pack();
  for (int w = 0; w < size(); ++w) std::fill_n(&out(row, w), basis.points(), 0.0);
  std::array<Pack, lanes> parts;
  for (; panel + 1 < count(edges_) && edges_[panel] < cell.upper; ++panel) {
    const double from = std::max(cell.lower, edges_[panel]);
    const double width = std::min(cell.upper, edges_[panel + 1]) - from;
    if (width <= 0) continue;
    const Pack sigma = from + width * gauss.nodes;
    evaluate(sigma);
    basis.evaluate((sigma - cell.lower) * (1 / (cell.upper - cell.lower)), width * gauss.weights, parts);
    for (int w = 0; w < size(); ++w) {
      for (int j = 0; j < basis.points(); ++j) out(row + j, w) += (parts[j] * value(w)).sum();
    }
  }
}

DDSINDY_INLINE Kernel::Panel Kernel::measured(double from, double to) {
  const GaussPack& gauss = gauss_pack();
  evaluate(from + (to - from) * gauss.nodes);
  Panel panel{from, to, std::vector<double>(size()), std::vector<double>(size())};
  for (int w = 0; w < size(); ++w) {
    const double mean = (value(w).abs() * gauss.weights).sum();
    const double tail = gauss.tail(value(w));
    panel.mass[w] = mean * (to - from);
    panel.error[w] = tail <= resolved_tail * mean ? 0 : tail * (to - from);
  }
  return panel;
}

DDSINDY_INLINE std::vector<Kernel::Panel> Kernel::first_panels() {
  std::vector<Panel> panels;
  double from = window_.lower;
  const auto run = [&](const Pack& sigma) { evaluate(sigma); };
  for (const Cut& cut : FeatureCuts(weights_->tape, registers_).all(window_.lower, window_.upper, run)) {
    panels.push_back(measured(std::exchange(from, cut.at), cut.at));
    if (cut.corner) corners_.push_back(cut.at);
  }
  panels.push_back(measured(from, window_.upper));
  return panels;
}

DDSINDY_INLINE void Kernel::cut_into_panels(double negligible) {
  constexpr int deepest = 400;
  std::vector<Panel> panels = first_panels();
  for (int level = 0;; ++level) {
    for (int w = 0; w < size(); ++w) {
      mass_[w] = 0;
      for (const Panel& panel : panels) mass_[w] += panel.mass[w];
      if (!std::isfinite(mass_[w])) return;
    }
    std::vector<Panel> finer;
    const std::size_t before = panels.size();
    for (Panel& panel : panels) {
      const double middle = (panel.from + panel.to) / 2;
      if (needs_halving(panel, negligible) && panel.to - panel.from > 1e3 * epsilon * std::abs(middle)) {
        finer.push_back(measured(panel.from, middle));
        finer.push_back(measured(middle, panel.to));
      } else {
        finer.push_back(std::move(panel));
      }
    }
    panels = std::move(finer);
    if (panels.size() == before) break;
    if (level == deepest || panels.size() > 20'000) return;
  }
  const auto slight = [&](const Panel& panel) {
    for (int w = 0; w < size(); ++w) {
      if (panel.mass[w] > 0.1 * negligible * mass_[w]) return false;
    }
    return true;
  };
  while (panels.size() > 1 && slight(panels.back())) panels.pop_back();
  const auto first = std::find_if_not(panels.begin(), panels.end() - 1, slight);
  edges_.push_back(first->from);
  for (auto panel = first; panel != panels.end(); ++panel) edges_.push_back(panel->to);
}

DDSINDY_INLINE bool Kernel::needs_halving(const Panel& panel, double negligible) const {
  constexpr double finest_look = 1024;  // Panels to a window.
  // The root of 2 rounds to the nearest halving, so that rounding errors decide nothing.
  const double parts = std::numbers::sqrt2 * (window_.upper - window_.lower) / (panel.to - panel.from);
  for (int w = 0; w < size(); ++w) {
    // A peak may hide between the nodes: look closer for one that has not been seen, or that only a callable knows.
    if (parts < (mass_[w] > 0 ? first_panel_count() : finest_look)) return true;
    if (panel.error[w] > 0.1 * negligible * mass_[w]) return true;
  }
  return false;
}

#endif

}  // namespace ddsindy::detail
