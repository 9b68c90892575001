#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "ddsindy/discovery/sample_grid.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/assembly.hpp"
#include "ddsindy/optimize/band_matrices.hpp"

namespace ddsindy::detail {

/// Evaluates trees on a SampleGrid. It keeps the value of each node, so an edit costs only the nodes that it changes.
class TermValues {
 public:
  /// A kernel as weights on the grid points from `first` on, which counts from the present. None if it is impossible.
  struct Weights {
    int first = 0;
    Eigen::VectorXd values{};
    double mean = 0;  ///< Of the ages.
    double deviation = 0;
    double median = 0;
  };

  TermValues(const Grammar& grammar, const SampleGrid& grid) : grammar_(grammar), grid_(grid) {}

  /// At the grid's `points`, or if `everywhere` on the whole grid. The reference holds until `forget`.
  const Eigen::VectorXd& operator()(const Tree& tree, const Curves& curves, bool everywhere = false) {
    const std::uint64_t key = mixed(mixed(hash_of(tree, true), curves.id), everywhere ? 1 : 2);
    if (const auto known = values_.find(key); known != values_.end()) return known->second;
    Eigen::VectorXd values = evaluate(tree, curves, everywhere);
    return values_[key] = std::move(values);
  }

  /// Bounds the memory.
  void forget(std::size_t kept = 0) {
    if (values_.size() > kept) values_.clear();
  }

  /// `order` is the number of points of the polynomials between grid points.
  const Weights& weights(const Tree& kernel, int order = 2) {
    const auto [at, fresh] = weights_.try_emplace(mixed(hash_of(kernel, true, 0), order));
    if (fresh) at->second = weigh(kernel, order);
    return at->second;
  }

  /// What a term is like, whatever its numbers: for each memory the order of magnitude of its mean age, or else its
  /// first part. It is 0 for a polynomial.
  int type_of(const Tree& term) {
    constexpr double per_logarithm = 3;  // Ages within 40 % are alike.
    if (term.is(Part::Kind::kernel))
      return 1 + static_cast<int>(per_logarithm * std::log1p(weights(term).mean / grid_.step));
    int type = term.part != nullptr ? -1 - term.part->index : 0;
    for (const Tree& arg : term.args) {
      if (const int own = type_of(arg); own > 0 || type == 0) type = own;
    }
    return type;
  }

  /// Adds `factor` times the derivative of Φ tree by each column's values on the grid.
  void add_jacobian(const Tree& tree, const Curves& curves, const Eigen::ArrayXd& factor, BandRows& out,
                    const Weights* kernel = nullptr, const Eigen::ArrayXd& outer = {}) {
    const bool inside = kernel != nullptr;
    const auto pass = [&](int k, const Eigen::ArrayXd& slope) {
      add_jacobian(tree.args[k], curves, slope, out, kernel, outer);
    };
    if (tree.is(Part::Kind::kernel)) {
      add_jacobian(tree.args[0], curves, Eigen::ArrayXd::Ones(grid_.size()), out,
                   &weights(tree, order_of(tree, curves)), factor);
    } else if (tree.is(Part::Kind::form)) {
      const Eigen::VectorXd& argument = (*this)(tree.args[0], curves, inside);
      const double nudge = 1e-7 * argument.cwiseAbs().maxCoeff();
      pass(0, factor * (applied(tree, argument.array() + nudge) - (*this)(tree, curves, inside)).array() / nudge);
    } else if (tree.column >= 0 && tree.column < grammar_.problem.states()) {
      for (int row = 0; row < grid_.rows(); ++row) {
        const SparseRows::InnerIterator entry(grid_.test, row);
        const int size = static_cast<int>(grid_.test.innerVector(row).nonZeros());
        Eigen::VectorXd sum =
            Eigen::ArrayXd::Map(&entry.value(), size) * (inside ? outer : factor).segment(entry.col(), size);
        const int first = grid_.points[entry.col()] + (inside ? kernel->first : 0);
        if (inside) {
          Eigen::VectorXd padded = Eigen::VectorXd::Zero(kernel->values.size() + 2 * (size - 1));
          padded.segment(size - 1, kernel->values.size()) = kernel->values;
          const Eigen::VectorXd weights = sum.reverse();
          sum.setZero(kernel->values.size() + size - 1);
          add_convolution(sum.data(), sum.size(), padded.data(), weights);
          sum.array() *= factor.segment(first, sum.size());
        }
        out.rows[row][tree.column].segment(first, count(sum)) += sum;
      }
    }
    for (int k = 0; k < count(tree.args) && (tree.is_product() || tree.is(Part::Kind::sum)); ++k) {
      Eigen::ArrayXd slope = factor * (k == 1 && !tree.is_product() ? tree.numbers[0].value : 1);
      for (int j = 0; j < count(tree.args) && tree.is_product(); ++j) {
        if (j != k) slope *= (*this)(tree.args[j], curves, inside).array();
      }
      pass(k, slope);
    }
  }

 private:
  [[nodiscard]] int order_of(const Tree& tree, const Curves& curves) const {
    int order = unlimited;
    walk(tree,
         [&](const Tree& node) { order = node.column >= 0 ? std::min(order, grid_.orders[node.column]) : order; });
    return curves.coarser ? std::max(2, order - 2) : order;
  }

  /// NaN if it has a pole among the values.
  static Eigen::VectorXd applied(const Tree& form, Eigen::VectorXd values) {
    const BoundTape& code = form.part->tape;
    const Eigen::Index size = values.size();
    Registers registers = code.tape.bind(form.values());
    values.conservativeResizeLike(Eigen::VectorXd::Constant(padded(size), values[0]));
    std::vector<double> signs;  // Of each denominator.
    for (Eigen::Index i = 0; i < size; i += lanes) {
      registers[code.columns[0].at] = values.segment<lanes>(i);
      code.tape.run(registers);
      values.segment<lanes>(i) = registers[code.tape.outputs()[0]];
      for (int k = 0; k < count(code.tape.bends()); ++k) {
        const Tape::Bend& bend = code.tape.bends()[k];
        if (i == 0) signs.push_back(registers[bend.argument][0]);
        if (bend.kind == Tape::Bend::Kind::power && bend.exponent < 0 &&
            (registers[bend.argument] * signs[k]).minCoeff() < 0)
          values[i] = not_a_number;
      }
    }
    return values.head(size);
  }

  Eigen::VectorXd evaluate(const Tree& tree, const Curves& curves, bool everywhere) {
    const auto arg = [&](int k) -> const Eigen::VectorXd& { return (*this)(tree.args[k], curves, everywhere); };
    if (tree.is(Part::Kind::form)) return applied(tree, arg(0));
    if (tree.is(Part::Kind::sum)) return arg(0) + tree.numbers[0].value * arg(1);
    if (tree.is(Part::Kind::term)) return by_assembly(tree);
    Eigen::VectorXd values = Eigen::VectorXd::Ones(everywhere ? grid_.size() : count(grid_.points));
    if (tree.column >= 0) {
      values = everywhere ? curves.columns[tree.column] : Eigen::VectorXd(curves.columns[tree.column](grid_.points));
      return values.array() + (tree.from_datum ? 0 : grammar_.scales[tree.column].datum);
    }
    for (int k = 0; k < count(tree.args) && tree.is_product(); ++k) values.array() *= arg(k).array();
    if (tree.is_product()) return values;
    const Weights& kernel = weights(tree, order_of(tree, curves));
    if (kernel.values.size() == 0) return values * not_a_number;
    const double* past = (*this)(tree.args[0], curves, true).data();

    for (int p = 0, end = 1; p < values.size(); p = end++) {
      while (end < values.size() && grid_.points[end] == grid_.points[end - 1] + 1) ++end;
      values.segment(p, end - p).setZero();
      add_convolution(&values[p], end - p, past + grid_.points[p] + kernel.first, kernel.values);
    }
    return values;
  }

  /// A term that does not come apart is read from the tracks themselves.
  Eigen::VectorXd by_assembly(const Tree& tree) {
    const Problem& problem = grammar_.problem;
    std::vector<Assembly>& runs = assemblies_[tree.part->index];
    for (int p = runs.empty() ? 0 : unlimited; p < count(grid_.points);) {
      const int run = grid_.runs[grid_.points[p]];
      std::vector<double> times;
      for (; p < count(grid_.points) && grid_.runs[grid_.points[p]] == run; ++p)
        times.push_back(grid_.times[grid_.points[p]]);
      runs.emplace_back(
          std::make_shared<const Program>(std::vector<Expr>{tree.part->body}, problem.columns),
          std::make_shared<const Sampling>(problem.training[run], std::move(times),
                                           reach_of({tree.part->body}, problem.columns, tree.part->unknowns),
                                           SamplingSettings{.approximate = true}, problem.workers));
    }
    Eigen::VectorXd values(count(grid_.points));
    Eigen::Index done = 0;
    for (const Assembly& assembly : runs) {
      const Eigen::MatrixXd own = assembly(tree.values(), problem.workers);
      values.segment(std::exchange(done, done + own.rows()), own.rows()) = own;
    }
    return values;
  }

  /// By product integration against the polynomials through the grid points.
  [[nodiscard]] Weights weigh(const Tree& tree, int order) const {
    const int behind = order / 2 - 1;
    if (tree.part->is_lag()) {
      const double age = value_of(tree.part->body->args[1], tree.values());
      const double cell = std::floor(-age / grid_.step);
      if (!(age >= 0 && age <= grammar_.bound * (1 + map_slack))) return {};
      return {static_cast<int>(cell) - behind, lagrange_weights(behind - age / grid_.step - cell, order), age, 0, age};
    }
    Kernel kernel(tree.part->window, tree.values(), grid_.rough ? 1e-5 : 1e-9, grammar_.bound);
    if (!kernel.valid() || kernel.window().lower < -grammar_.bound || !(kernel.mass(0) > 0)) return {};
    const int first = static_cast<int>(std::floor(kernel.support().lower / grid_.step));
    std::vector<double> edges{first * grid_.step};
    while (edges.back() < kernel.support().upper) edges.push_back((first + count(edges)) * grid_.step);
    const LagrangeBasis basis(grid_.rough ? 2 : 4);
    Eigen::MatrixXd cells;
    kernel.cell_weights(edges, 0, basis, cells);
    Weights result{first - behind, Eigen::VectorXd::Zero(count(edges) + order - 2)};
    Eigen::Array3d moments = Eigen::Array3d::Zero();
    for (int j = 0; j < basis.points(); ++j) {
      const Eigen::VectorXd spread = lagrange_weights(behind + basis.rule().points[j], order);
      for (int cell = 0; cell + 1 < count(edges); ++cell) {
        const double weight = cells(cell * basis.points() + j, 0);
        const double age = -edges[cell] - grid_.step * basis.rule().points[j];
        result.values.segment(cell, order) += weight * spread;
        moments += std::abs(weight) * Eigen::Array3d(1, age, age * age);
      }
    }
    const Eigen::VectorXd masses = cells.col(0).cwiseAbs().reshaped(basis.points(), count(edges) - 1).colwise().sum();
    double older = 0;
    int cell = 0;
    while (cell + 1 < masses.size() && older + masses[cell] < moments[0] / 2) older += masses[cell++];
    result.median = -edges[cell] - grid_.step * (moments[0] / 2 - older) / masses[cell];
    result.mean = moments[1] / moments[0];
    result.deviation = std::sqrt(std::max(0.0, moments[2] / moments[0] - square(result.mean)));
    return result;
  }

  const Grammar& grammar_;
  const SampleGrid& grid_;
  std::unordered_map<std::uint64_t, Eigen::VectorXd> values_;
  std::unordered_map<std::uint64_t, Weights> weights_;
  std::unordered_map<int, std::vector<Assembly>> assemblies_;
};

}  // namespace ddsindy::detail
