#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/equations/factoring.hpp"
#include "ddsindy/estimation/misfit.hpp"
#include "ddsindy/likelihood/predictor.hpp"
#include "ddsindy/likelihood/shooting_plan.hpp"

namespace ddsindy::detail {

/// What counts as next to nothing: of a state's size, of its rate, and of the times.
inline constexpr double negligible_share = 0.1;

/// Whether a noisy state comes near zero and never passes it, as a population or a concentration does.
inline bool stays_positive(const Problem& problem, int state) {
  bool near_zero = false;
  for (const Record& record : problem.training) {
    const Track& track = record.tracks[state];
    const double least = *std::min_element(track.samples.begin(), track.samples.end());
    if (!track.noise.noisy || least < 0) return false;
    near_zero = near_zero || least < negligible_share * track.magnitude;
  }
  return near_zero && problem.differential(state);
}

/// The expression with 0 for the column's present value. Its past stays.
inline Expr at_zero(const Expr& e, const std::string& name) {
  if (e->op == Op::column && e->name == name) return number(0);
  if (is_memory(e) || !uses_present(e, name)) return e;
  Node node = *e;
  for (Expr& arg : node.args) arg = at_zero(arg, name);
  return finish(std::move(node));
}

/// Whether the equation would push such a state below zero: its rate at zero is clearly negative for many of the
/// pasts in the data. A delayed negative feedback can imitate a cycle in this way, but is no model of a population,
/// so it needs far more evidence: see price_of.
inline bool breaks_positivity(const SparseEquation& equation, const Eigen::VectorXd& unknowns, const ShootingPlan& on) {
  const Candidates& candidates = *equation.candidates;
  if (candidates.as_written || !candidates.fixed.empty() || !on.problem->restartable ||
      on.problem->observation_of(candidates.state) < 0 || !stays_positive(*on.problem, candidates.state))
    return false;
  std::vector<Expr> terms = equation.terms();
  Eigen::VectorXd coefficients = equation.coefficients;
  // A loss that repeats an earlier gain is a cohort that leaves, and takes no more than it brought.
  for (int j = 0; j < count(terms); ++j) {
    for (int k = 0; k < count(terms) && is_memory(terms[j]) && coefficients[j] < 0; ++k) {
      if (coefficients[k] > 0 && same(separate(terms[j]->args[0])[0].past, terms[k])) coefficients[j] = 0;
    }
  }
  for (Expr& term : terms) term = at_zero(term, on.problem->columns[candidates.state]);
  const Eigen::VectorXd rates = on.probe->values(terms, unknowns) * coefficients;
  const auto falling = (rates.array() < -negligible_share * on.probe->side(candidates.state)).count();
  return static_cast<double>(falling) > negligible_share * count(rates);
}

/// Whether one simulation with no noise fails, or ends outside the range of the state's samples. With process noise the
/// likelihood sees only one step ahead, and would not notice that a model of a lasting cycle dies out or explodes.
inline bool leaves_samples(const Hypothesis& hypothesis, int state, const ShootingPlan& on) {
  constexpr int times = 16;  // In the last quarter of the first segment.
  const int o = on.problem->observation_of(state);
  if (o < 0 || !on.has_dynamics(state)) return false;
  const Segment& first = on.layout.segments[0];
  const Eigen::VectorXd late = Eigen::VectorXd::LinSpaced(times, std::lerp(first.from, first.to, 0.75), first.to);
  const CompiledModel model(*on.problem, hypothesis);
  const double mean = Predictor(on, model).states_at(hypothesis, 0, {late.begin(), late.end()}).col(state).mean();
  return !(mean >= on.layout.values[o].minCoeff() && mean <= on.layout.values[o].maxCoeff());
}

/// Marks the equations that do either, unless the simulation follows the samples down to their noise: that is evidence
/// enough.
inline void mark_implausible(Hypothesis& hypothesis, const ShootingPlan& on, const std::vector<double>& floors) {
  const bool follows = !hypothesis.simulated() || (on.likelihood.screening() ? at_noise(hypothesis, on, floors)
                                                                             : !has_random_dynamics(hypothesis.noise));
  for (SparseEquation& equation : hypothesis.equations)
    equation.implausible =
        !follows &&
        (breaks_positivity(equation, hypothesis.unknowns, on) ||
         (on.problem->exploring && !on.likelihood.screening() && leaves_samples(hypothesis, equation.state(), on)));
}

}  // namespace ddsindy::detail
