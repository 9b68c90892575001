#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "ddsindy/selection/leaderboard.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/solvers/linear_fit.hpp"
#endif

namespace ddsindy::detail {

/// `fitted` is the board's winner with its final numbers.
bool explains_data(const Leaderboard& board, const Hypothesis& fitted);

#ifdef DDSINDY_DEFINE_SELECTION

// Whether a model explains the data. The trivial models are white noise, the random walk, and the first-order
// autoregressions between them. One test that rejects them for one state is enough.

/// The gain in -2 log likelihood that chance gives one time in two hundred, with so many fitted numbers (Wilson and
/// Hilferty's approximation of chi-square), plus what the choice among the candidates can give.
inline double critical_gain(const Hypothesis& hypothesis, int state, bool all_equations) {
  constexpr double normal_quantile = 2.576;
  double numbers = hypothesis.freedom();
  for (const int u : free_unknowns(hypothesis.equations, true))
    numbers += hypothesis.equations[0].candidates->problem->values_of(u);
  double choice = 0;
  for (const SparseEquation& equation : hypothesis.equations) {
    if (equation.state() != state && !all_equations) continue;
    if (!equation.used_unknowns().empty()) choice += 2 * std::log(equation.candidates->alternatives);
    if (equation.candidates->as_written) continue;
    numbers += equation.size();
    choice += 2 * equation.size() * std::log(count(equation.candidates->terms));
  }
  const double spread = 2 / (9 * std::max(numbers, 1.0));
  return std::max(numbers, 1.0) * std::pow(1 - spread + normal_quantile * std::sqrt(spread), 3) + choice;
}

/// Whether the simulations of the segments leave far smaller innovations than a constant in each does.
inline bool follows_data(const ShootingPlan& plan, const Hypothesis& hypothesis, int o) {
  constexpr double clear_fit = 2e-3;  // Of the variation. No model follows a random walk so closely.
  const Eigen::VectorXd nothing = null_residuals(plan, o);
  if (hypothesis.residuals[o].squaredNorm() < clear_fit * nothing.squaredNorm()) return true;
  const Criterion criterion{static_cast<double>(nothing.size()) / plan.layout.repeats};
  const double gain = criterion.misfit(innovations(plan.layout, o, nothing)) -
                      criterion.misfit(innovations(plan.layout, o, hypothesis.residuals[o]));
  // A curve can be bent to a random walk, so chance gives more here than chi-square allows.
  const double price = plan.problem->all_observed()
                           ? price_of(hypothesis.equations[plan.state_of(o)], criterion)
                           : price_of(hypothesis.equations, std::vector<Criterion>(plan.problem->states(), criterion));
  return gain > price + hypothesis.freedom() * criterion.unknown_price() + undecided_score;
}

/// Whether forecasts of one step add to an autoregression that they are nested with, or by themselves beat both white
/// noise and the random walk.
inline bool foresees_data(const ShootingPlan& plan, const Eigen::VectorXd& forecasts, int o, double critical) {
  constexpr double unit_root = 5;  // What Dickey and Fuller's critical value adds to chi-square's.
  const NoiseModel& noise = *plan.likelihood.noise[o];
  const Eigen::VectorXd& samples = plan.layout.values[o];
  Eigen::MatrixXd rows(samples.size(), 5);
  Eigen::Index size = 0;
  for (const Segment& segment : plan.layout.segments) {
    for (int i = segment.first[o] + 1; i < segment.first[o] + segment.size[o]; ++i) {
      rows.row(size) << 1, noise.stabilised(samples[i - 1]), noise.stabilised(forecasts[i]),
          noise.stabilised(forecasts[i - 1]), noise.stabilised(samples[i]);
      size += rows.row(size).allFinite() ? 1 : 0;
    }
  }
  if (size <= 2 * rows.cols()) return false;
  const Eigen::VectorXd next = rows.col(4).head(size);
  const auto left_by = [&](int columns) {
    const Eigen::MatrixXd regressors = rows.topLeftCorner(size, columns);
    return (next - regressors * least_squares(regressors, next)).squaredNorm();
  };
  const double trivial = std::min(left_by(1), (next - rows.col(1).head(size)).squaredNorm());
  const auto gain = [&](double before, double after) { return static_cast<double>(size) * std::log(before / after); };
  return gain(left_by(2), left_by(4)) > critical ||
         gain(trivial, (next - rows.col(2).head(size)).squaredNorm()) > critical + unit_root;
}

/// The same for the board's best. Student's residuals flatten large misses, which would make those of a constant look
/// smooth, so the test takes the plain ones.
inline bool follows_data(const Leaderboard& board, int o) {
  if (board.plan().problem->observations[o].kind != NoiseKind::student)
    return follows_data(board.plan(), board.best(), o);
  ShootingPlan plain = board.plan();
  plain.likelihood.noise[o] = std::make_shared<const NormalNoise>();
  Hypothesis best = board.best();
  const CompiledModel model(*plain.problem, best);
  best.residuals = Predictor(plain, model).residuals(best);
  return best.simulated() && follows_data(plain, best, o);
}

DDSINDY_INLINE bool explains_data(const Leaderboard& board, const Hypothesis& fitted) {
  const ShootingPlan& plan = board.plan();
  const Problem& problem = *plan.problem;
  std::vector<int> varying;
  for (int o = 0; o < plan.observations(); ++o) {
    if (null_residuals(plan, o).squaredNorm() == 0) continue;
    const auto empty = [](const SparseEquation& equation) { return equation.all_terms().empty(); };
    if (std::all_of(fitted.equations.begin(), fitted.equations.end(), empty)) return false;
    if (follows_data(board, o)) return true;
    varying.push_back(o);
  }
  if (varying.empty()) return true;
  std::vector<Record> raw;
  const std::shared_ptr<const ShootingPlan> stepped =
      plan.samplings.empty() && !plan.stepwise && problem.restartable ? board.horizons().one_step(raw) : nullptr;
  const ShootingPlan& on = stepped ? *stepped : plan;
  const CompiledModel model(problem, fitted);
  Series forecasts;
  Predictor(on, model).predict({fitted.equations, fitted.unknowns, stepped ? on.layout.starts : board.best().starts},
                               forecasts);
  return std::any_of(varying.begin(), varying.end(), [&](int o) {
    return foresees_data(on, forecasts[o], o, critical_gain(fitted, on.state_of(o), !problem.all_observed()));
  });
}

#endif

}  // namespace ddsindy::detail
