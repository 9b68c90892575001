#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>
#include <span>
#include <vector>

#include "ddsindy/library/fourier.hpp"
#include "ddsindy/library/kernel.hpp"
#include "ddsindy/library/sampling.hpp"

namespace ddsindy::detail {

/// The separable integrals of one window, at the times of a Sampling.
///
/// On an even grid every time has the same weights, so they are computed once, and long windows go through the FFT.
/// Elsewhere each time gets its own, unless the Sampling interpolates.
class Convolution {
 public:
  Convolution(const Program& program, const Program::Group& group, Kernel kernel, const Sampling& sampling);

  /// `pasts` has the functions of the past at the block's nodes. Fills a column of `out` for each integral.
  void evaluate(const Sampling::Block& block, const Eigen::MatrixXd& pasts, Eigen::MatrixXd& out) const;

 private:
  static Eigen::MatrixXd interpolated(const Sampling::Block& block, const Eigen::MatrixXd& on_lattice);

  void weigh_cells(Kernel& kernel, std::span<const double> edges, double time, Eigen::MatrixXd& out) const;

  /// The rows on the lattice, a few at a time. The last one stands in for any that are missing.
  void by_sums(const Sampling::Block& block, const Eigen::MatrixXd& pasts, Eigen::MatrixXd& out) const;

  /// The transform's error is relative to the largest value, so it must not meet a series that spans many decades.
  static bool within_range(const Eigen::MatrixXd& pasts);

  [[nodiscard]] int node_pairs() const { return (sampling_->stored + 1) / 2; }

  [[nodiscard]] bool worth_transforming(const Sampling::Block& block) const;

  /// The spectra of a column of values. Two nodes of every cell make one complex series: the real part of a
  /// correlation of such series is the sum of the two real correlations.
  [[nodiscard]] std::vector<ComplexSeries> spectra_of(const double* values, int cells) const;

  void transform_weights();

  /// A circular correlation. It does not wrap around, because the block holds every window whole.
  void by_transform(const Sampling::Block& block, const Eigen::MatrixXd& pasts, Eigen::MatrixXd& out) const;

  const Program* program_;
  const Program::Group* group_;
  const Sampling* sampling_;
  Kernel kernel_;
  int offset_ = 0;  ///< Of the window's first cell from the present.
  int cells_ = 0;
  Eigen::MatrixXd shared_;
  std::vector<double> totals_;
  int length_ = 0;
  std::vector<std::vector<ComplexSeries>> spectra_;  ///< Of each weight.
};

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE Convolution::Convolution(const Program& program, const Program::Group& group, Kernel kernel,
                                        const Sampling& sampling)
    : program_(&program), group_(&group), sampling_(&sampling), kernel_(std::move(kernel)) {
  if (!sampling.grid.even()) return;
  const double step = sampling.grid.step();
  offset_ = static_cast<int>(std::floor(kernel_.support().lower / step + 1e-9));
  cells_ = std::max(1, static_cast<int>(std::ceil(kernel_.support().upper / step - 1e-9)) - offset_);
  offset_ = std::min(offset_, -cells_);
  std::vector<double> edges(cells_ + 1);
  for (int k = 0; k <= cells_; ++k) edges[k] = (offset_ + k) * step;
  weigh_cells(kernel_, edges, 0, shared_);
  for (int w = 0; w < kernel_.size(); ++w)
    totals_.push_back(std::accumulate(&shared_(0, w), &shared_(0, w) + cells_ * sampling.stored, 0.0));
  if (worth_transforming(sampling.blocks.front())) transform_weights();
}

DDSINDY_INLINE void Convolution::evaluate(const Sampling::Block& block, const Eigen::MatrixXd& pasts,
                                          Eigen::MatrixXd& out) const {
  out.resize(count(block.lattice), count(group_->integrals));
  const bool transformed =
      !spectra_.empty() && count(block.edges) - 1 <= length_ && worth_transforming(block) && within_range(pasts);
  if (transformed) {
    by_transform(block, pasts, out);
  } else {
    by_sums(block, pasts, out);
  }
  Kernel kernel = kernel_;
  Eigen::MatrixXd own;
  const int points = sampling_->stored;
  for (int i = 0; i < count(block.lattice); ++i) {
    if (block.lattice[i] >= 0) continue;
    const double time = sampling_->times[block.first + i];
    const auto first = std::upper_bound(block.edges.begin(), block.edges.end(), time + kernel.support().lower) - 1;
    const auto last = std::lower_bound(first + 1, block.edges.end() - 1, time + kernel.support().upper);
    weigh_cells(kernel, std::span(first, last + 1), time, own);
    for (int k = 0; k < count(group_->integrals); ++k) {
      const Program::Integral& integral = group_->integrals[k];
      out(i, k) = dot(&own(0, integral.weight), &pasts((first - block.edges.begin()) * points, integral.past),
                      (last - first) * points);
    }
  }
  if (!block.stencils.empty()) out = interpolated(block, out);
}

DDSINDY_INLINE Eigen::MatrixXd Convolution::interpolated(const Sampling::Block& block,
                                                         const Eigen::MatrixXd& on_lattice) {
  Eigen::MatrixXd values(block.size, on_lattice.cols());
  for (Eigen::Index k = 0; k < values.cols(); ++k) {
    for (int i = 0; i < block.size; ++i) {
      const auto& [first, weights] = block.stencils[i];
      values(i, k) = std::inner_product(weights.begin(), weights.end(), &on_lattice(first, k), 0.0);
    }
  }
  return values;
}

DDSINDY_INLINE void Convolution::weigh_cells(Kernel& kernel, std::span<const double> edges, double time,
                                             Eigen::MatrixXd& out) const {
  kernel.cell_weights(edges, time, sampling_->basis, out);
  const int points = sampling_->basis.points();
  for (int w = 0; w < kernel.size() && sampling_->stored < points; ++w) {
    double* const weights = out.col(w).data();
    for (int cell = 0; cell + 1 < count(edges); ++cell)
      weights[cell] = std::accumulate(weights + cell * points, weights + (cell + 1) * points, 0.0);
  }
}

DDSINDY_INLINE void Convolution::by_sums(const Sampling::Block& block, const Eigen::MatrixXd& pasts,
                                         Eigen::MatrixXd& out) const {
  const int points = sampling_->stored;
  std::vector<int> rows = indices(count(block.lattice));
  std::erase_if(rows, [&](int i) { return block.lattice[i] < 0; });
  while (rows.size() % shared_dots != 0) rows.push_back(rows.back());
  for (int k = 0; k < count(group_->integrals) && !rows.empty(); ++k) {
    const Program::Integral& integral = group_->integrals[k];
    if (is_number(program_->past_terms[integral.past], 1)) {
      out.col(k).setConstant(totals_[integral.weight]);
      continue;
    }
    for (int first = 0; first < count(rows); first += shared_dots) {
      Factors windows{};
      for (int r = 0; r < shared_dots; ++r)
        windows[r] = &pasts((block.lattice[rows[first + r]] + offset_) * points, integral.past);
      const Products sums = dots(&shared_(0, integral.weight), windows, cells_ * points);
      for (int r = 0; r < shared_dots; ++r) out(rows[first + r], k) = sums[r];
    }
  }
}

DDSINDY_INLINE bool Convolution::within_range(const Eigen::MatrixXd& pasts) {
  const Eigen::Index part = pasts.rows() / 4;
  for (Eigen::Index p = 0; p < pasts.cols(); ++p) {
    const double* values = pasts.col(p).data();
    const double ends = std::min(largest_size(values, part), largest_size(values + 3 * part, part));
    if (!(largest_size(values, pasts.rows()) <= 1e5 * ends)) return false;
  }
  return true;
}

DDSINDY_INLINE bool Convolution::worth_transforming(const Sampling::Block& block) const {
  constexpr double butterfly = 8;  // Estimated cost of one point in one stage of a transform, in multiply-adds.
  const double length = std::bit_ceil(block.edges.size() - 1);
  const double integrals = count(group_->integrals);
  const double transforms = node_pairs() * (count(program_->past_terms) + kernel_.size()) + integrals;
  const double rows =
      static_cast<double>(std::count_if(block.lattice.begin(), block.lattice.end(), [](int k) { return k >= 0; }));
  return rows * sampling_->stored * cells_ * integrals > butterfly * (transforms + 1) * length * std::log2(length + 1);
}

DDSINDY_INLINE std::vector<ComplexSeries> Convolution::spectra_of(const double* values, int cells) const {
  const int points = sampling_->stored;
  std::vector<ComplexSeries> spectra(node_pairs(), ComplexSeries(length_));
  for (int j = 0; j < points; ++j) {
    std::vector<double>& part = j % 2 == 0 ? spectra[j / 2].real : spectra[j / 2].imaginary;
    for (int cell = 0; cell < cells; ++cell) part[cell] = values[cell * points + j];
  }
  for (ComplexSeries& series : spectra) Fourier::of_length(length_).forward(series);
  return spectra;
}

DDSINDY_INLINE void Convolution::transform_weights() {
  length_ = static_cast<int>(std::bit_ceil(sampling_->blocks.front().edges.size() - 1));
  for (int w = 0; w < kernel_.size(); ++w) spectra_.push_back(spectra_of(shared_.col(w).data(), cells_));
}

DDSINDY_INLINE void Convolution::by_transform(const Sampling::Block& block, const Eigen::MatrixXd& pasts,
                                              Eigen::MatrixXd& out) const {
  std::vector<std::vector<ComplexSeries>> of_past(pasts.cols());
  for (int k = 0; k < count(group_->integrals); ++k) {
    const Program::Integral& integral = group_->integrals[k];
    if (is_number(program_->past_terms[integral.past], 1)) {
      out.col(k).setConstant(totals_[integral.weight]);
      continue;
    }
    std::vector<ComplexSeries>& past = of_past[integral.past];
    if (past.empty()) past = spectra_of(pasts.col(integral.past).data(), count(block.edges) - 1);
    ComplexSeries sum(length_);
    for (int j = 0; j < node_pairs(); ++j) sum.add_correlation(past[j], spectra_[integral.weight][j]);
    Fourier::of_length(length_).backward(sum);
    for (int i = 0; i < count(block.lattice); ++i) {
      if (block.lattice[i] >= 0) out(i, k) = sum.real[block.lattice[i] + offset_] / length_;
    }
  }
}

#endif

}  // namespace ddsindy::detail
