#pragma once

// Sliding along a switch, as in dry friction (Filippov, 1988).
//
// Where each side of a switch drives its argument g to the other, the solution stays on g = 0. Its right-hand side is
// then the mixture f⁻ + λ (f⁺ - f⁻) for which dg/dt = 0, until λ leaves [0, 1]. Several switches give a linear system.

#include <Eigen/Core>
#include <utility>
#include <vector>

#include "ddsindy/equations/derivatives.hpp"
#include "ddsindy/simulate/system.hpp"

#ifdef DDSINDY_DEFINE_SIMULATE
#include "ddsindy/library/legendre.hpp"
#include "ddsindy/solvers/pivoted_qr.hpp"
#endif

namespace ddsindy::detail {

class Sliding {
 public:
  [[nodiscard]] bool empty() const { return surfaces_.empty(); }

  /// `surfaces` has one switch of the outer tape for each surface to slide along.
  void along(const System& system, std::vector<int> surfaces);

  /// Runs the outer tape, whose leaves are in `registers`, and gives the mixed right-hand sides. `inflow` is what else
  /// drives each state. The register of each sliding switch's side gets 2 λ - 1.
  void evaluate(const System& system, Registers& registers, const std::vector<double>& inflow, double duration,
                std::vector<Pack>& out);

  [[nodiscard]] const std::vector<int>& surfaces() const { return surfaces_; }
  /// The change of each state (row) that the switches make to raise each surface's argument by 1, at the step's end.
  [[nodiscard]] Eigen::MatrixXd restoring() const;

 private:
  /// Puts all switches of one surface on that side of it.
  void put(const Tape& tape, int surface, const Pack& side, Registers& registers) const;

  std::vector<int> surfaces_;
  TapeGradient gradient_;
  std::vector<std::vector<Pack>> changes_;  ///< f⁺ - f⁻, for each surface and state.
  std::vector<Pack> gains_;                 ///< What each surface's λ adds to each dg/dt, row by row.
};

#ifdef DDSINDY_DEFINE_SIMULATE

/// The derivative at the nodes, by the share of the step, of the polynomial through some values.
inline Pack differentiated(const Pack& values) {
  static const PackMatrix matrix = [] {
    // The derivative of the k-th shifted Legendre polynomial is the sum of 2 (2j + 1) times the j-th, for odd k - j >
    // 0.
    PackMatrix legendre = PackMatrix::Zero();
    for (int k = 0; k < lanes; ++k) {
      for (int j = k - 1; j >= 0; j -= 2) legendre(j, k) = 2 * (2 * j + 1);
    }
    const PackMatrix& to_legendre = gauss_pack().to_legendre;
    PackMatrix to_values = to_legendre.transpose();
    for (int k = 0; k < lanes; ++k) to_values.col(k).array() /= (2 * k + 1) * gauss_pack().weights;
    return PackMatrix(to_values.lazyProduct(legendre).eval().lazyProduct(to_legendre));
  }();
  return transformed(matrix, values - values[0]);
}

DDSINDY_INLINE void Sliding::along(const System& system, std::vector<int> surfaces) {
  if (empty() && !surfaces.empty()) gradient_ = TapeGradient(system.program.outer.tape, {}, {});
  surfaces_ = std::move(surfaces);
}

DDSINDY_INLINE void Sliding::put(const Tape& tape, int surface, const Pack& side, Registers& registers) const {
  const Tape::Switch& leader = tape.switches()[surfaces_[surface]];
  for (const Tape::Switch& own : tape.switches()) {
    if (own.jumps && own.surface == leader.surface) registers[own.side] = own.orientation * leader.orientation * side;
  }
}

DDSINDY_INLINE void Sliding::evaluate(const System& system, Registers& registers, const std::vector<double>& inflow,
                                      double duration, std::vector<Pack>& out) {
  const BoundTape& outer = system.program.outer;
  const int size = count(surfaces_);
  const auto sides = [&] {
    outer.tape.run(registers);
    std::vector<Pack> all(out.size());
    for (int s = 0; s < count(all); ++s) all[s] = registers[outer.tape.outputs()[s]] + inflow[s];
    return all;
  };
  for (int k = 0; k < size; ++k) put(outer.tape, k, -Pack::Ones(), registers);
  out = sides();
  changes_.clear();
  for (int k = 0; k < size; ++k) {
    put(outer.tape, k, Pack::Ones(), registers);
    std::vector<Pack>& change = changes_.emplace_back(sides());
    for (int s = 0; s < count(out); ++s) change[s] -= out[s];
    put(outer.tape, k, -Pack::Ones(), registers);
  }
  // dg/dt = drift + Σ gain λ. What the time, the inputs and the past add to it is that part of g's own slope over the
  // step which the states' slopes do not explain.
  std::vector<Pack> drifts(size);
  gains_.assign(static_cast<std::size_t>(size) * size, Pack::Zero());
  for (int k = 0; k < size; ++k) {
    const int argument = outer.tape.switches()[surfaces_[k]].argument;
    gradient_.sweep(registers, argument);
    drifts[k] = differentiated(registers[argument]) / duration;
    for (const auto& [s, at] : outer.columns) {
      if (s >= system.states() || !system.differential(s) || !gradient_.depends_on(at)) continue;
      drifts[k] -= gradient_[at] * differentiated(registers[at]) / duration;
      drifts[k] += gradient_[at] * out[s];
      for (int j = 0; j < size; ++j) gains_[k * size + j] += gradient_[at] * changes_[j][s];
    }
  }
  std::vector<Pack> shares{-drifts[0] / gains_[0]};
  shares.resize(size);
  for (int i = 0; i < lanes && size > 1; ++i) {
    Eigen::MatrixXd matrix(size, size);
    Eigen::VectorXd target(size);
    for (int k = 0; k < size * size; ++k) matrix(k / size, k % size) = gains_[k][i];
    for (int k = 0; k < size; ++k) target[k] = -drifts[k][i];
    const PivotedQr factors(std::move(matrix));
    const Eigen::VectorXd solved = factors.solve(target);
    for (int k = 0; k < size; ++k) shares[k][i] = factors.rank() < size ? not_a_number : solved[k];
  }
  for (int k = 0; k < size; ++k) {
    for (int s = 0; s < count(out); ++s) out[s] += shares[k] * changes_[k][s];
    put(outer.tape, k, 2 * shares[k] - 1, registers);
  }
  outer.tape.run(registers);
}

DDSINDY_INLINE Eigen::MatrixXd Sliding::restoring() const {
  const int size = count(surfaces_);
  Eigen::MatrixXd transposed(size, size);
  for (int k = 0; k < size * size; ++k) transposed(k % size, k / size) = gains_[k][lanes - 1];
  const PivotedQr factors(std::move(transposed));
  Eigen::MatrixXd result(count(changes_[0]), size);
  for (int s = 0; s < result.rows(); ++s) {
    Eigen::VectorXd changes(size);
    for (int k = 0; k < size; ++k) changes[k] = changes_[k][s][lanes - 1];
    result.row(s) = factors.solve(changes);
  }
  return result;
}

#endif

}  // namespace ddsindy::detail
