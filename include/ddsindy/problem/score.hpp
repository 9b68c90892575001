#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

#include "ddsindy/problem/mass_action.hpp"
#include "ddsindy/problem/unknowns.hpp"
#include "ddsindy/solvers/criterion.hpp"

namespace ddsindy::detail {

// The one score of a model, whether a regression or a simulation gave its residuals: Criterion::misfit for each block
// of residuals, plus the prices below. Lower is better.

/// A difference of scores below this is no strong evidence (Kass and Raftery, 1995).
inline constexpr double undecided_score = 6;

/// A model that scores so much worse than the best may still overtake it, with another noise or on another horizon.
inline constexpr double contender_score = 25;

/// A sum of squares within so many times its floor is as good as exact. The floor is itself an estimate, and leaves
/// out the error of the solver that made the data.
inline constexpr double floor_margin = 10;

/// The price of being half as likely beforehand.
inline constexpr double halved_odds = 2 * std::numbers::ln2;

/// What it costs to name one of the candidates, beside fitting its coefficient.
double choice_price(const Candidates& candidates, const Expr& term);

/// What discovery charges for the part whose first unknown this is. 0 for any other.
inline double part_price(const Problem& problem, int u) {
  return problem.part_prices.contains(u) ? problem.part_prices.at(u) : 0;
}

/// What a right-hand side costs in the score, whatever its fit.
double price_of(const SparseEquation& equation, const Criterion& criterion);

/// A term that one amount loses and another gains is a flow. As often as not, such a gain is chosen among the system's
/// losses, and not among all candidates. This is what that saves.
template <std::derived_from<SparseEquation> Side>
double flow_discount(const std::vector<Side>& equations) {
  std::vector<Expr> losses;
  for (const SparseEquation& equation : equations) {
    const Balance balance(equation);
    for (const Expr& loss : balance.losses) intern(losses, loss);
  }
  const double among_losses = Criterion{}.term_price(count(losses)) + halved_odds;
  double saved = 0;
  for (const SparseEquation& equation : equations) {
    const Balance balance(equation);
    for (const Expr& gain : balance.gains) {
      if (std::any_of(losses.begin(), losses.end(), [&](const Expr& loss) { return same(loss, gain); }))
        saved += std::max(0.0, choice_price(*equation.candidates, gain) - among_losses);
    }
  }
  return saved;
}

/// Of a system, with a criterion for each state. An unknown that equations share is paid for once.
template <std::derived_from<SparseEquation> Side>
double price_of(const std::vector<Side>& equations, const std::vector<Criterion>& criteria) {
  double total = -flow_discount(equations);
  std::vector<int> paid;
  for (const SparseEquation& equation : equations) {
    const Criterion& criterion = criteria[equation.state()];
    total += price_of(equation, criterion);
    for (const int u : equation.used_unknowns()) {
      if (std::find(paid.begin(), paid.end(), u) != paid.end())
        total -= equation.candidates->problem->values_of(u) * criterion.unknown_price() +
                 part_price(*equation.candidates->problem, u);
      paid.push_back(u);
    }
  }
  return total;
}

#ifdef DDSINDY_DEFINE_PROBLEM

DDSINDY_INLINE double choice_price(const Candidates& candidates, const Expr& term) {
  constexpr double per_operation = 0.1;  // Ties go to the simpler term. This stays far below any real evidence.
  for (int j = 0; j < count(candidates.prices); ++j) {
    if (same(candidates.terms[j], term)) return candidates.prices[j];
  }
  return Criterion{}.term_price(count(candidates.terms)) + (per_operation * complexity(term));
}

DDSINDY_INLINE double price_of(const SparseEquation& equation, const Criterion& criterion) {
  const Candidates& candidates = *equation.candidates;
  const std::vector<Expr> terms = equation.terms();
  int unknowns = 0;
  double price = 0;
  for (const int u : equation.used_unknowns()) {
    // A number's price is the logarithm of its information. That on a period grows as the cube of the samples. In a
    // lone wave it sets the phase too, the more sharply the further the samples are from t = 0.
    const auto periodic = [&](const Expr& term) { return role_of(u, {term}) == Role::period; };
    const auto waves = std::count_if(terms.begin(), terms.end(), periodic);
    unknowns += candidates.problem->values_of(u) * (waves > 0 ? 3 : 1);
    price += part_price(*candidates.problem, u);
    const Track& track = candidates.problem->track_of(0);
    if (waves == 1 && track.size() > 1) {
      const double first = candidates.problem->training[0].origin + track.first();
      price += 2 * std::log1p(2 * std::abs(first) / (track.times().back() - track.first()));
    }
  }
  price += unknowns * criterion.unknown_price();

  if (candidates.as_written) return price;

  for (const int j : equation.support) {
    const Expr& term = candidates.terms[j];
    if (candidates.needs_constant && is_number(term, 1)) continue;
    price += criterion.term_price(1) + choice_price(candidates, term);
  }
  price += halved_odds * count(Balance(equation).cross_effects);
  // A prior against an equation that is implausible: it must halve the sum of squares, or have overwhelming
  // evidence.
  if (equation.implausible) price += std::min(2 * contender_score, criterion.samples * std::numbers::ln2);
  return price;
}

#endif

}  // namespace ddsindy::detail
