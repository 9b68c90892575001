#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/problem/unknowns.hpp"
#endif

namespace ddsindy::detail {

/// How the residuals depend on the variables, in units of their own size, once the local numbers have adapted: each
/// segment's starts and each run's own unknowns. Those are eliminated block by block, so their cost grows only
/// linearly.
struct Sensitivity {
  /// How the local numbers of one block follow those before them.
  struct Block {
    Eigen::MatrixXd moves{};  ///< A row for each: how it falls with each earlier number, and last its own best move.
    Eigen::MatrixXd root{};   ///< Of their covariance, if the earlier numbers were known. It is square.
    std::vector<char> determined{};

    [[nodiscard]] Eigen::VectorXd move(const Eigen::VectorXd& step, double own) const {
      return own * moves.col(step.size()) - moves.leftCols(step.size()) * step;
    }
  };

  /// For each observation, a row for each sample's residual. Then the same for the normalisers, or no rows if those do
  /// not move. Before the elimination the columns are the variables, the per-run unknowns and, with no filter, the
  /// states' starts.
  std::vector<Eigen::MatrixXd> jacobians{};
  Series residuals{};
  std::vector<int> per_run{};
  std::vector<Block> runs{};
  std::vector<Block> starts{};     ///< For each segment. Empty if none of its starts is fitted.
  Eigen::MatrixXd start_errors{};  ///< Of each start, if all else were known.

  /// Leaves only the columns of the variables. `unknowns` are the present values. The rows of the priors on per-run
  /// unknowns go to `priors`.
  void eliminate(const ShootingPlan& plan, const Eigen::VectorXd& unknowns, Linearisation& priors);

  /// Moves the local numbers as a step of the variables asks, and by the share `own` of their own best move. Each run's
  /// unknowns also move by its column of `deviations`, in independent standard errors.
  void move(const ShootingPlan& plan, const Eigen::VectorXd& step, double own, Hypothesis& hypothesis,
            const Eigen::MatrixXd& deviations = {}) const;

 private:
  /// Calls `see` with each of the Jacobians that has rows, their first and their number in the segment, and their place
  /// among all of the segment's.
  int for_each_block(const Segment& segment, FunctionRef<void(int, int, int, int)> see) const;

  /// The segment's rows of the first columns, and then of the residuals.
  [[nodiscard]] Eigen::MatrixXd gathered(const Segment& segment, int columns) const;

  /// Projects the last `local` columns of the gathered Jacobian out of the segment's other columns and residuals.
  Block projected(const Segment& segment, Eigen::MatrixXd& rows, int local);
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE void Sensitivity::eliminate(const ShootingPlan& plan, const Eigen::VectorXd& unknowns,
                                           Linearisation& priors) {
  const int variables = static_cast<int>(priors.size());
  const std::vector<Segment>& segments = plan.layout.segments;
  const int states = plan.problem->states();
  starts.assign(segments.size(), {});
  start_errors.setZero(count(segments), states);
  for (int k = 0; k < count(segments) && !plan.likelihood.filtered; ++k) {
    if (std::none_of(segments[k].free.begin(), segments[k].free.end(), [](char free) { return free != 0; })) continue;
    Eigen::MatrixXd rows = gathered(segments[k], variables + count(per_run) + states);
    start_errors.row(k) = unit_scales(rows.middleCols(variables + count(per_run), states));
    starts[k] = projected(segments[k], rows, states);
  }
  runs.assign(per_run.empty() ? 0 : plan.settings.size(), {});
  for (int k = 0; k < count(segments) && !per_run.empty();) {
    Segment whole = segments[k];
    while (++k < count(segments) && segments[k].run == whole.run) {
      for (int o = 0; o < count(whole.size); ++o) whole.size[o] += segments[k].size[o];
    }
    Eigen::MatrixXd rows = gathered(whole, variables + count(per_run));
    const Eigen::Index samples = rows.rows();
    for (int p = 0; p < count(per_run); ++p) {
      const Unknown& range = plan.problem->unknowns()[per_run[p]];
      const double value = unknowns[plan.problem->slot(per_run[p], whole.run)];
      if (const Prior* prior = plan.problem->prior_of(per_run[p])) {
        const PriorRow row(*prior, value);
        rows.conservativeResizeLike(Eigen::MatrixXd::Zero(rows.rows() + 1, rows.cols()));
        rows(rows.rows() - 1, variables + p) = row.slope;
        rows(rows.rows() - 1, rows.cols() - 1) = row.residual;
        priors.spare += square(row.residual);
      }
      const double pull = rows.col(variables + p).dot(rows.col(rows.cols() - 1));
      if ((value <= range.lower && pull <= 0) || (value >= range.upper && pull >= 0)) rows.col(variables + p).setZero();
    }
    runs[whole.run] = projected(whole, rows, count(per_run));
    if (rows.rows() == samples) continue;
    const Eigen::MatrixXd left = rows.bottomRows(rows.rows() - samples);
    priors.add(left.leftCols(variables), left.col(variables));
    priors.spare -= left.col(variables).squaredNorm();
  }
  for (Eigen::MatrixXd& jacobian : jacobians) jacobian.conservativeResize(Eigen::NoChange, variables);
}

DDSINDY_INLINE void Sensitivity::move(const ShootingPlan& plan, const Eigen::VectorXd& step, double own,
                                      Hypothesis& hypothesis, const Eigen::MatrixXd& deviations) const {
  constexpr double trusted = 0.25;  // Of an unknown's range. These steps have no damping.
  const Problem& problem = *plan.problem;
  Eigen::VectorXd all(step.size() + count(per_run));
  all.head(step.size()) = step;
  for (int k = 0, run = -1; k < count(starts); ++k) {
    if (const int next = plan.layout.segments[k].run; !per_run.empty() && std::exchange(run, next) != next) {
      Eigen::VectorXd wanted = runs[run].move(step, own);
      if (deviations.size() > 0) wanted += runs[run].root * deviations.col(run);
      for (int p = 0; p < count(per_run); ++p) {
        const Unknown& range = problem.unknowns()[per_run[p]];
        double& value = hypothesis.unknowns[problem.slot(per_run[p], run)];
        const double position = position_of(range, value);
        const double moved = problem.effect_of(per_run[p]) >= 0
                                 ? value + wanted[p]
                                 : std::clamp(value + wanted[p], value_at(range, position - trusted),
                                              value_at(range, position + trusted));
        all[step.size() + p] = moved - value;
        value = moved;
      }
    }
    if (starts[k].moves.size() > 0) hypothesis.starts.row(k) += starts[k].move(all, own).transpose();
  }
}

DDSINDY_INLINE int Sensitivity::for_each_block(const Segment& segment,
                                               FunctionRef<void(int, int, int, int)> see) const {
  int at = 0;
  for (int b = 0; b < count(jacobians); ++b) {
    if (jacobians[b].rows() == 0) continue;
    const int o = b % count(segment.size);
    see(b, segment.first[o], segment.size[o], at);
    at += segment.size[o];
  }
  return at;
}

DDSINDY_INLINE Eigen::MatrixXd Sensitivity::gathered(const Segment& segment, int columns) const {
  Eigen::MatrixXd rows(for_each_block(segment, [](int, int, int, int) {}), columns + 1);
  for_each_block(segment, [&](int b, int first, int size, int at) {
    rows.block(at, 0, size, columns) = jacobians[b].block(first, 0, size, columns);
    rows.col(columns).segment(at, size) = residuals[b].segment(first, size);
  });
  return rows;
}

DDSINDY_INLINE Sensitivity::Block Sensitivity::projected(const Segment& segment, Eigen::MatrixXd& rows, int local) {
  const Eigen::Index size = rows.cols() - 1 - local;
  const Eigen::MatrixXd own = rows.middleCols(size, local);
  rows.col(size) = rows.col(size + local);
  rows.conservativeResize(Eigen::NoChange, size + 1);
  Block block{Eigen::MatrixXd::Zero(local, size + 1), Eigen::MatrixXd::Zero(local, local), std::vector<char>(local)};
  if (rows.rows() == 0) return block;
  const InverseCurvature inverse(own, dependent_share);
  block.moves = inverse.root * ((own * inverse.root).transpose() * rows);
  block.root.leftCols(inverse.root.cols()) = inverse.root;
  block.determined = inverse.determined;
  rows.noalias() -= own * block.moves;
  for_each_block(segment, [&](int b, int first, int height, int at) {
    jacobians[b].block(first, 0, height, size) = rows.block(at, 0, height, size);
    residuals[b].segment(first, height) = rows.col(size).segment(at, height);
  });
  return block;
}

#endif

}  // namespace ddsindy::detail
