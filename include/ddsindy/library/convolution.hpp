#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cmath>
#include <complex>
#include <span>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "ddsindy/library/kernel.hpp"
#include "ddsindy/library/sampling.hpp"

namespace ddsindy::detail {

/// The separable integrals of one window, at the times of a Sampling.
///
/// On an even grid every time has the same weights, so they are computed once, and long windows go through the FFT.
/// Elsewhere each time gets its own.
class Convolution {
 public:
  Convolution(const Program& program, const Program::Group& group, Kernel kernel, const Sampling& sampling)
      : program_(&program), group_(&group), sampling_(&sampling), kernel_(std::move(kernel)) {
    if (!sampling.grid.even()) return;
    const double step = sampling.grid.step();
    offset_ = static_cast<int>(std::floor(kernel_.support().lower / step + 1e-9));
    cells_ = std::max(1, static_cast<int>(std::ceil(kernel_.support().upper / step - 1e-9)) - offset_);
    offset_ = std::min(offset_, -cells_);
    std::vector<double> edges(cells_ + 1);
    for (int k = 0; k <= cells_; ++k) edges[k] = (offset_ + k) * step;
    kernel_.cell_weights(edges, 0, sampling.basis, shared_);
    totals_ = shared_.colwise().sum().transpose();
    if (worth_transforming(sampling.blocks.front())) transform_weights();
  }

  /// `pasts` has the functions of the past at the block's nodes. Fills a column of `out` for each integral.
  void evaluate(const Sampling::Block& block, const Eigen::MatrixXd& pasts, Eigen::MatrixXd& out) const {
    out.resize(block.size, count(group_->integrals));
    const bool transformed =
        !spectra_.empty() && count(block.edges) - 1 <= length_ && worth_transforming(block) && pasts.allFinite();
    if (transformed) by_transform(block, pasts, out);
    Kernel kernel = kernel_;
    Eigen::MatrixXd own;
    const int points = sampling_->settings.points;
    for (int i = 0; i < block.size; ++i) {
      if (block.lattice[i] >= 0) {
        if (!transformed)
          products(shared_, cells_ * points, pasts, (block.lattice[i] + offset_) * points, out, i, true);
        continue;
      }
      const double time = sampling_->times[block.first + i];
      const auto first = std::upper_bound(block.edges.begin(), block.edges.end(), time + kernel.support().lower) - 1;
      const auto last = std::lower_bound(first + 1, block.edges.end() - 1, time + kernel.support().upper);
      kernel.cell_weights(std::span(first, last + 1), time, sampling_->basis, own);
      products(own, static_cast<int>(last - first) * points, pasts,
               static_cast<int>(first - block.edges.begin()) * points, out, i, false);
    }
  }

 private:
  using Spectrum = std::vector<std::complex<double>>;

  void products(const Eigen::MatrixXd& weights, int length, const Eigen::MatrixXd& pasts, int first,
                Eigen::MatrixXd& out, int row, bool shared) const {
    for (int k = 0; k < count(group_->integrals); ++k) {
      const Program::Integral& integral = group_->integrals[k];
      if (shared && is_number(program_->past_terms[integral.past], 1)) {
        out(row, k) = totals_[integral.weight];
      } else {
        out(row, k) = dot(&weights(0, integral.weight), &pasts(first, integral.past), length);
      }
    }
  }

  /// With enough separate sums to keep the multipliers busy, and in an order that alignment does not change.
  static double dot(const double* a, const double* b, int length) {
    using View = Eigen::Map<const Pack>;
    Pack even = Pack::Zero();
    Pack odd = Pack::Zero();
    int k = 0;
    for (; k + 2 * lanes <= length; k += 2 * lanes) {
      even += View(a + k) * View(b + k);
      odd += View(a + k + lanes) * View(b + k + lanes);
    }
    double sum = (even + odd).sum();
    for (; k < length; ++k) sum += a[k] * b[k];
    return sum;
  }

  [[nodiscard]] bool worth_transforming(const Sampling::Block& block) const {
    const double length = std::bit_ceil(block.edges.size() - 1);
    const double points = sampling_->settings.points;
    const double integrals = count(group_->integrals);
    const double transforms = points * (count(program_->past_terms) + kernel_.size()) + integrals;
    return block.size * points * cells_ * integrals > 8 * (transforms + 4) * length * std::log2(length);
  }

  /// The spectrum of node j of every cell in a column of values.
  Spectrum spectrum(Eigen::FFT<double>& fft, const double* values, int cells, int j) const {
    std::vector<double> series(length_);
    for (int cell = 0; cell < cells; ++cell) series[cell] = values[cell * sampling_->settings.points + j];
    Spectrum result(length_ / 2 + 1);
    fft.fwd(result.data(), series.data(), length_);
    return result;
  }

  static Eigen::FFT<double>& transformer() {
    thread_local Eigen::FFT<double> fft({}, Eigen::FFT<double>::HalfSpectrum);  // It keeps its twiddle factors.
    return fft;
  }

  void transform_weights() {
    length_ = static_cast<int>(std::bit_ceil(sampling_->blocks.front().edges.size() - 1));
    for (int w = 0; w < kernel_.size(); ++w) {
      for (int j = 0; j < sampling_->settings.points; ++j) {
        spectra_.push_back(spectrum(transformer(), &shared_(0, w), cells_, j));
      }
    }
  }

  /// A circular correlation. It does not wrap around, because the block holds every window whole.
  void by_transform(const Sampling::Block& block, const Eigen::MatrixXd& pasts, Eigen::MatrixXd& out) const {
    const int points = sampling_->settings.points;
    std::vector<std::vector<Spectrum>> of_past(pasts.cols());
    std::vector<double> series(length_);
    for (int k = 0; k < count(group_->integrals); ++k) {
      const Program::Integral& integral = group_->integrals[k];
      std::vector<Spectrum>& past = of_past[integral.past];
      Spectrum sum(length_ / 2 + 1);
      for (int j = 0; j < points; ++j) {
        if (count(past) == j)
          past.push_back(spectrum(transformer(), &pasts(0, integral.past), count(block.edges) - 1, j));
        const Spectrum& weight = spectra_[integral.weight * points + j];
        for (int f = 0; f < count(sum); ++f) {
          const std::complex<double> a = past[j][f];
          const std::complex<double> b = weight[f];  // a * conj(b), without the checks for infinities.
          sum[f] += std::complex(a.real() * b.real() + a.imag() * b.imag(), a.imag() * b.real() - a.real() * b.imag());
        }
      }
      transformer().inv(series.data(), sum.data(), length_);
      for (int i = 0; i < block.size; ++i) {
        if (block.lattice[i] >= 0) out(i, k) = series[block.lattice[i] + offset_];
      }
    }
  }

  const Program* program_;
  const Program::Group* group_;
  const Sampling* sampling_;
  Kernel kernel_;
  int offset_ = 0;  ///< Of the window's first cell from the present.
  int cells_ = 0;
  Eigen::MatrixXd shared_;
  Eigen::VectorXd totals_;
  int length_ = 0;
  std::vector<Spectrum> spectra_;
};

}  // namespace ddsindy::detail
