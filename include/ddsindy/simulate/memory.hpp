#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/library/kernel.hpp"

namespace ddsindy::detail {

/// What an earlier cell contributes to one window's integrals during a step: a matrix from the functions of the past
/// at the cell's nodes to the integrals at the step's nodes. It depends only on the two widths and their distance, so
/// it is kept, also from one simulation to the next while the kernel's parameters stay the same.
class Transfers {
 public:
  explicit Transfers(const Program::Group& group) : group_(&group) {}

  void bind(const Eigen::VectorXd& parameters, double unit, double negligible);

  [[nodiscard]] const Kernel& kernel() const { return kernel_.value(); }

  /// One matrix for each weight, valid until the next call. The cell begins `distance` ticks before the step.
  const PackMatrix* matrices(double step, double cell, double distance);

 private:
  using Key = std::array<double, 3>;
  struct Slot {
    Key key{};
    int first = -1;
  };

  /// Open addressing. This lookup is in the innermost loop, where std::unordered_map takes a third of the time.
  Slot& slot_for(const Key& key);

  [[gnu::noinline]] int compute(const Key& key) {
    if (store_.size() > 100'000) forget();
    if (3 * store_.size() > slots_.size()) {
      for (const Slot& slot : std::exchange(slots_, std::vector<Slot>(4 * slots_.size()))) {
        if (slot.first >= 0) slot_for(slot.key) = slot;
      }
    }
    const auto [step, cell, distance] = key;
    Kernel& weights = kernel_.value();
    const int first = count(store_);
    store_.resize(first + weights.size());
    const std::array<double, 2> edges{-distance * unit_, (cell - distance) * unit_};
    for (int i = 0; i < lanes; ++i) {
      weights.cell_weights(edges, step * unit_ * gauss_pack().nodes[i], basis_, scratch_);
      for (int w = 0; w < weights.size(); ++w) {
        for (int j = 0; j < lanes; ++j) store_[first + w](i, j) = scratch_(j, w);
      }
    }
    slot_for(key) = {key, first};
    return first;
  }

  void forget() {
    slots_.assign(512, {});
    store_.clear();
  }

  const Program::Group* group_;
  std::optional<Kernel> kernel_;
  std::vector<double> bound_;
  double unit_ = 1;
  LagrangeBasis basis_{lanes};
  std::vector<Slot> slots_;
  std::vector<PackMatrix> store_;
  Eigen::MatrixXd scratch_;
};

/// The functions of the past at the Gauss nodes of every cell so far: first the given past, then the steps.
struct Cells {
  int functions = 0;
  std::vector<double> edges;  ///< In ticks.
  std::vector<Pack> values;

  [[nodiscard]] int size() const { return count(edges) - 1; }

  /// The first cell that ends after this tick.
  [[nodiscard]] int after(double tick) const {
    return static_cast<int>(std::upper_bound(edges.begin() + 1, edges.end(), tick) - edges.begin()) - 1;
  }

  void add(double end, const BoundTape& pasts, const Registers& registers) {
    edges.push_back(end);
    for (const int output : pasts.tape.outputs()) values.push_back(registers[output]);
  }
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE void Transfers::bind(const Eigen::VectorXd& parameters, double unit, double negligible) {
  std::vector<double> key{unit, negligible};
  for (const int p : group_->parameters) key.push_back(parameters[p]);
  if (kernel_ && key == bound_) return;
  kernel_.reset();
  bound_ = std::move(key);
  unit_ = unit;
  forget();
  kernel_.emplace(*group_, parameters, negligible);
}

DDSINDY_INLINE const PackMatrix* Transfers::matrices(double step, double cell, double distance) {
  const Key key{step, cell, distance};
  const Slot& known = slot_for(key);
  return &store_[known.first >= 0 ? known.first : compute(key)];
}

DDSINDY_INLINE Transfers::Slot& Transfers::slot_for(const Key& key) {
  const std::uint64_t hash =
      std::bit_cast<std::uint64_t>(key[2] + 0.3719 * key[1] + 0.0571 * key[0]) * 0x9e3779b97f4a7c15ULL;
  for (std::size_t at = hash >> 40U;; ++at) {
    Slot& slot = slots_[at & (slots_.size() - 1)];
    if (slot.first < 0 || (slot.key[2] == key[2] && slot.key[1] == key[1] && slot.key[0] == key[0])) return slot;
  }
}

#endif

}  // namespace ddsindy::detail
