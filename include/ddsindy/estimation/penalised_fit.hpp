#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/problem/hypothesis.hpp"

namespace ddsindy::detail {

/// The roughness of the unknown functions: the second differences of their coefficients (Eilers and Marx, 1996).
class Roughness {
 public:
  /// The variables are `offset` others and then these unknowns.
  Roughness(const Problem& problem, const std::vector<int>& unknowns, int offset);
  Roughness(const Problem& problem, const Variables& variables)
      : Roughness(problem, variables.unknowns(), variables.coefficients()) {
    variables_ = variables.size();
  }

  [[nodiscard]] bool empty() const { return blocks_.empty(); }

  /// P, for the penalty |P x|².
  [[nodiscard]] Eigen::MatrixXd rows(const std::vector<Smoothness>& smoothness) const;

  /// The linearisation at x with the penalty in it.
  [[nodiscard]] Linearisation added(Linearisation local, const Eigen::VectorXd& x,
                                    const std::vector<Smoothness>& smoothness) const;

  /// The weights under which the linearised data are most likely, with the coefficients integrated out (REML; Wood,
  /// 2011). Variables on their bounds stay there: else a line
  /// that leaves the range would seem to fit.
  [[nodiscard]] std::vector<Smoothness> chosen(const Linearisation& data, const Eigen::VectorXd& x,
                                               const Bounds& bounds) const;

  /// The penalty as -2 log of a prior density, up to a constant.
  [[nodiscard]] double prior_loss(const Eigen::VectorXd& x, const std::vector<Smoothness>& smoothness) const;

 private:
  struct Block {
    int first = 0;
    int size = 0;         ///< 0 if the function is not among the variables.
    int differences = 0;  ///< Those of a periodic function wrap around. Levels have none.
    int rank = 0;
  };

  [[nodiscard]] double marginal_loss(const Linearisation& data, const Eigen::VectorXd& x,
                                     const std::vector<Smoothness>& smoothness) const;

  /// What the penalty does not decide is left to the data.
  void count_freedom(const Linearisation& both, std::vector<Smoothness>& smoothness) const;

  int variables_;
  std::vector<Block> blocks_;
};

/// A least-squares problem plus the roughness of its functions. Their smoothness is chosen anew before each step.
class PenalisedLeastSquares final : public LeastSquaresProblem {
 public:
  PenalisedLeastSquares(LeastSquaresProblem& misfit, const Roughness& roughness)
      : misfit_(misfit), roughness_(roughness) {}

  /// As `descend`, but it returns the smoothness; none if no step was asked for or possible.
  std::vector<Smoothness> minimise(Eigen::VectorXd& x, const Bounds& bounds, const DescentSettings& settings);

  double cost(const Eigen::VectorXd& x, double own_share) override {
    return misfit_.cost(x, own_share) + (smoothness_.empty() ? 0 : (roughness_.rows(smoothness_) * x).squaredNorm());
  }
  void accept() override { misfit_.accept(); }
  Linearisation linearise() override { return local_; }

 private:
  LeastSquaresProblem& misfit_;
  const Roughness& roughness_;
  std::vector<Smoothness> smoothness_;
  Linearisation local_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE Roughness::Roughness(const Problem& problem, const std::vector<int>& unknowns, int offset)
    : variables_(offset + count(unknowns)) {
  for (const UnknownFunction& function : problem.functions()) {
    const auto at = std::find(unknowns.begin(), unknowns.end(), function.first);
    Block& block = blocks_.emplace_back(
        Block{offset + static_cast<int>(at - unknowns.begin()), at == unknowns.end() ? 0 : function.size});
    if (block.size == 0 || function.kind == SplineKind::levels) continue;
    block.differences = function.kind == SplineKind::open ? block.size - 2 : block.size;
    block.rank = std::min(block.differences, block.size - 1);
  }
}

DDSINDY_INLINE Eigen::MatrixXd Roughness::rows(const std::vector<Smoothness>& smoothness) const {
  Eigen::MatrixXd all = Eigen::MatrixXd::Zero(variables_, variables_);
  for (int f = 0; f < count(smoothness); ++f) {
    const double root = std::sqrt(smoothness[f].weight);
    const Block& block = blocks_[f];
    for (int j = 0; j < block.differences; ++j) {
      for (int k = 0; k < 3; ++k) all(block.first + j, block.first + (j + k) % block.size) += k == 1 ? -2 * root : root;
    }
  }
  return all;
}

DDSINDY_INLINE Linearisation Roughness::added(Linearisation local, const Eigen::VectorXd& x,
                                              const std::vector<Smoothness>& smoothness) const {
  if (smoothness.empty()) return local;
  const Eigen::MatrixXd penalty = rows(smoothness);
  local.add(penalty, -penalty * x);
  return local;
}

DDSINDY_INLINE std::vector<Smoothness> Roughness::chosen(const Linearisation& data, const Eigen::VectorXd& x,
                                                         const Bounds& bounds) const {
  // Around the weight at which data and penalty pull alike on one coefficient: from no smoothing to a line.
  constexpr double fewest_decades = -9;
  constexpr double most_decades = 6;
  constexpr int refinements = 6;
  constexpr double ridge = 1e-7;   // Keeps the determinant finite where the data leave a variable open.
  constexpr double pinning = 1e4;  // Its square outweighs the heaviest penalty.
  Linearisation base = data;
  const Eigen::VectorXd lengths = base.jacobian().colwise().norm();
  Eigen::VectorXd floors = (lengths.array() > 0).select(ridge * lengths, ridge * lengths.maxCoeff() + 1e-100);
  for (const Block& block : blocks_) {
    for (int j = block.first; j < block.first + block.size; ++j) {
      if (x[j] <= bounds.lower[j] || x[j] >= bounds.upper[j])
        floors[j] = pinning * lengths.segment(block.first, block.size).norm() + 1e-100;
    }
  }
  base.add(floors.asDiagonal(), Eigen::VectorXd::Zero(variables_));
  std::vector<Smoothness> best(blocks_.size());
  std::vector<double> even(blocks_.size(), 1);
  for (int f = 0; f < count(blocks_); ++f) {
    if (blocks_[f].size > 0)
      even[f] = lengths.segment(blocks_[f].first, blocks_[f].size).squaredNorm() / blocks_[f].size + 1e-100;
    best[f].weight = even[f];
  }
  for (int k = 0; k < (count(blocks_) > 1 ? 2 * count(blocks_) : 1); ++k) {
    const int f = k % count(blocks_);
    double centre = 0;
    double least = infinity;
    const auto consider = [&](double decades) {
      best[f].weight = even[f] * std::pow(10.0, std::clamp(decades, fewest_decades, most_decades));
      if (const double loss = marginal_loss(base, x, best); loss < least) {
        least = loss;
        centre = decades;
      }
    };
    for (int decades = static_cast<int>(most_decades); decades >= fewest_decades; --decades) consider(decades);
    for (int level = 1; level <= refinements; ++level) {
      for (const double decades : {centre - std::exp2(-level), centre + std::exp2(-level)}) consider(decades);
    }
    consider(centre);
  }
  count_freedom(added(base, x, best), best);
  return best;
}

DDSINDY_INLINE double Roughness::marginal_loss(const Linearisation& data, const Eigen::VectorXd& x,
                                               const std::vector<Smoothness>& smoothness) const {
  const Linearisation both = added(data, x, smoothness);
  return both.unexplained() + 2 * both.jacobian().diagonal().array().abs().log().sum() +
         prior_loss(Eigen::VectorXd::Zero(variables_), smoothness);
}

DDSINDY_INLINE double Roughness::prior_loss(const Eigen::VectorXd& x, const std::vector<Smoothness>& smoothness) const {
  double loss = (rows(smoothness) * x).squaredNorm();
  for (int f = 0; f < count(smoothness); ++f) loss -= blocks_[f].rank * std::log(smoothness[f].weight);
  return loss;
}

DDSINDY_INLINE void Roughness::count_freedom(const Linearisation& both, std::vector<Smoothness>& smoothness) const {
  const Eigen::MatrixXd decided = rows(smoothness) * InverseCurvature(both.jacobian(), epsilon).root;
  for (int f = 0; f < count(blocks_); ++f) {
    if (blocks_[f].size > 0)
      smoothness[f].freedom = blocks_[f].size - decided.middleRows(blocks_[f].first, blocks_[f].size).squaredNorm();
  }
}

DDSINDY_INLINE std::vector<Smoothness> PenalisedLeastSquares::minimise(Eigen::VectorXd& x, const Bounds& bounds,
                                                                       const DescentSettings& settings) {
  DescentSettings one = settings;
  one.iterations = 0;
  if (!std::isfinite(descend(*this, x, bounds, one))) return {};
  one.iterations = 1;
  for (int iteration = 0; iteration < settings.iterations; ++iteration) {
    const Linearisation data = misfit_.linearise();
    smoothness_ = roughness_.chosen(data, x, bounds);
    local_ = roughness_.added(data, x, smoothness_);
    const double before = cost(x, 0);
    if (!(before - descend(*this, x, bounds, one) > settings.tolerance)) break;
  }
  return smoothness_;
}

#endif

}  // namespace ddsindy::detail
