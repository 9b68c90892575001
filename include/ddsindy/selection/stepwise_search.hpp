#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/regression/pool.hpp"
#include "ddsindy/selection/leaderboard.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/regression/shortlist.hpp"
#include "ddsindy/selection/verdict.hpp"
#endif

namespace ddsindy::detail {

/// Regression proposes, simulation decides: lets proposals challenge the best hypothesis, and keeps dropping, adding
/// and swapping terms and lengthening the horizon until nothing improves.
class StepwiseSearch {
 public:
  StepwiseSearch(const Problem& problem, const Reach& reach) : problem_(problem), board_(problem, reach) {}

  [[nodiscard]] Leaderboard& board() { return board_; }
  [[nodiscard]] const Hypothesis& best() const { return board_.best(); }

  /// The board must have begun.
  void run(const std::vector<Proposal>& challengers);

  /// Enters more hypotheses, and goes on from the best.
  void go_on_with(const std::vector<Guesses>& entrants);

  /// Ends the screening, and searches on by the likelihood, where `extend` may enter more. False if that is nowhere
  /// finite.
  bool conclude(const std::vector<Proposal>& proposals, FunctionRef<void()> extend);

 private:
  void descend();
  bool search_likelihood(const Hypothesis& first, FunctionRef<void()> extend);

  bool starts_over(bool new_plan) {
    if (new_plan) expanded_.clear();
    return new_plan;
  }

  static bool among(const std::vector<Hypothesis>& all, const Hypothesis& hypothesis) {
    return std::any_of(all.begin(), all.end(), [&](const Hypothesis& other) { return same_terms(other, hypothesis); });
  }

  /// The challengers as entrants. Of many, only those that do best after a trial on the shortest horizon.
  [[nodiscard]] std::vector<Guesses> preselected(const std::vector<Proposal>& challengers) const;

  /// An exact equation gives way only to one that is no larger, and about as exact in the regression.
  void drop_hopeless(std::vector<Proposal>& challengers) const;

  /// Returns the challengers that deserve another try, now that another equation has changed.
  std::vector<Proposal> challenge(std::vector<Proposal> challengers);

  /// The best hypothesis, and the best of a few smaller sizes, if their neighbours have not been tried. A small model
  /// that is nearly right scores badly, but one swap may make it the winner.
  std::vector<Hypothesis> leaders();

  /// The neighbours of one equation of a hypothesis: by the linearised simulation, or by likeness of terms.
  [[nodiscard]] std::vector<Guesses> neighbours(const Hypothesis& from, int s, bool linearised,
                                                const SimulationScore& score) const;

  /// One round of drops, additions and swaps. False if there was nothing left to try.
  bool improve();

  /// Enters those that were not fitted before, with the guesses of twins joined.
  void enter_new(std::vector<std::vector<Guesses>> found);

  const Problem& problem_;
  Leaderboard board_;
  std::vector<Hypothesis> expanded_;  ///< Those whose neighbours have been tried on the present plan.
};

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE void StepwiseSearch::run(const std::vector<Proposal>& challengers) {
  std::vector<Proposal> left = challengers;
  for (int round = 0; round < problem_.states() && !left.empty() && !problem_.is_spent(); ++round)
    left = challenge(left);
  do {
    descend();
  } while (starts_over(board_.lengthen()));
}

DDSINDY_INLINE void StepwiseSearch::go_on_with(const std::vector<Guesses>& entrants) {
  board_.enter(entrants);
  if (board_.plan().likelihood.screening()) return run({});
  descend();
}

DDSINDY_INLINE bool StepwiseSearch::search_likelihood(const Hypothesis& first, FunctionRef<void()> extend) {
  const Hypothesis before{first.equations};
  if (!starts_over(board_.turn_to_likelihood(first))) return false;
  descend();
  extend();
  // The noise was chosen for the first hypothesis. Another may leave less to it.
  const bool again =
      board_.has_deferred_noise() || (!same_terms(best(), before) && !problem_.is_spent(Problem::Phase::last_tries));
  if (again && starts_over(board_.turn_to_likelihood(best()))) descend();
  return true;
}

DDSINDY_INLINE bool StepwiseSearch::conclude(const std::vector<Proposal>& proposals, FunctionRef<void()> extend) {
  constexpr int most_terms = 12;  // A fit of more, and their elimination, costs more than all of the screening.
  if (!search_likelihood(best(), extend)) return false;
  // With noisy dynamics the likelihood weighs errors of one step, as a regression does. Its optimum may then lie nearer
  // to a proposal's numbers than to those of screening.
  std::vector<Guesses> starts;
  for (const Proposal& proposal : proposals) {
    Hypothesis start = best().with(proposal, proposal.unknowns);
    if (has_process_noise(best().noise) && same_terms(start, best()) && count(starts) < Leaderboard::few_entrants)
      starts.push_back({std::move(start)});
  }
  if (!starts.empty() && !problem_.is_spent(Problem::Phase::last_tries)) {
    board_.enter(starts);
    if (problem_.exploring) descend();
  }
  // The smoother takes a cycle of a few noisy samples for noise, and then nothing is proposed. So before a formula is
  // given up, the likelihood starts from all of its terms.
  Hypothesis full = best().unsimulated();
  for (SparseEquation& equation : full.equations) resupport(equation, equation.candidates->everything());
  if (problem_.exploring) {  // Its candidates are too many, so it starts from the linear ones.
    for (SparseEquation& equation : full.equations) {
      Support linear = equation.support;
      std::erase_if(linear, [&](int j) { return !(present_degree(equation.candidates->terms[j]) <= 1); });
      resupport(equation, linear);
    }
  }
  if (full.term_count() > most_terms || same_terms(full, best()) || problem_.monitor.should_stop() ||
      explains_data(board_))
    return true;
  search_likelihood(full, [] {});
  return true;
}

DDSINDY_INLINE void StepwiseSearch::descend() {
  constexpr int most_steps = 12;  // On one plan: enough to change every term of the largest equation.
  for (int step = 0; step < most_steps && improve(); ++step) problem_.monitor.report("refining", 1 - 0.5 / (step + 1));
}

DDSINDY_INLINE std::vector<Guesses> StepwiseSearch::preselected(const std::vector<Proposal>& challengers) const {
  const int places = problem_.states() == 1 ? 10 : 7;  // For each equation.
  std::vector<Guesses> entrants;
  entrants.reserve(challengers.size());
  for (const Proposal& proposal : challengers) entrants.push_back({best().with(proposal, proposal.unknowns)});
  if (count(entrants) <= places * problem_.states() + 2) return entrants;
  const ShootingPlan& brief = board_.horizons()[0];
  const Layout& layout = board_.plan().layout;
  const Hypothesis reference = Estimator(brief, carried(best(), layout, brief.layout)).fit(1);
  if (!reference.simulated()) return entrants;
  std::vector<Hypothesis> results(entrants.size());
  const auto try_out = [&](int k) {
    if (k >= Leaderboard::few_entrants && problem_.monitor.should_stop()) return;
    results[k] = Estimator(brief, reference.with(challengers[k], challengers[k].unknowns)).fit(trial_iterations);
    mark_implausible(results[k], brief, board_.floors());
    if (results[k].simulated()) entrants[k].push_back(carried(results[k], brief.layout, layout));
  };
  // Each batch takes every so many, so that all equations and families have had their turn when the work runs out.
  constexpr int batch = 32;
  const int batches = (count(entrants) + batch - 1) / batch;
  for (int b = 0; b < batches && (b == 0 || !problem_.is_spent()); ++b)
    problem_.workers.for_each((count(entrants) - b + batches - 1) / batches, [&](int k) { try_out(b + k * batches); });
  results.push_back(reference);
  const SimulationScore score(brief, results[closest_of(results)], board_.floors());
  std::vector<double> scores(entrants.size());
  for (int k = 0; k < count(scores); ++k) scores[k] = score(results[k]);
  std::vector<Guesses> kept;
  std::vector<int> taken(problem_.states());
  for (const int k : ranking(scores)) {
    if (std::isfinite(scores[k]) && taken[challengers[k].state()]++ < places) kept.push_back(std::move(entrants[k]));
  }
  return kept;
}

DDSINDY_INLINE void StepwiseSearch::drop_hopeless(std::vector<Proposal>& challengers) const {
  const SimulationScore score = board_.score();
  std::vector<double> limits(problem_.states(), infinity);
  for (const SparseEquation& holder : best().equations) {
    if (!score.at_floor(best(), holder.state()) || pool_of(holder) == nullptr) continue;
    const Proposal regressed = polished({*pool_of(holder), holder.support, best().unknowns}, 0);
    limits[holder.state()] = far_behind * (regressed.sum_of_squares + regressed.floor);
  }
  std::erase_if(challengers, [&](const Proposal& proposal) {
    const SparseEquation& holder = best().equations[proposal.state()];
    const double limit = limits[proposal.state()];
    return proposal.is_like(holder, best().unknowns, same_point) ||
           (limit < infinity && (proposal.size() > holder.size() || proposal.sum_of_squares > limit));
  });
}

DDSINDY_INLINE std::vector<Proposal> StepwiseSearch::challenge(std::vector<Proposal> challengers) {
  const Hypothesis before = best();
  drop_hopeless(challengers);
  if (problem_.monitor.should_stop()) challengers = shortlist(challengers, Leaderboard::few_entrants);
  problem_.monitor.report("refining", 0.1);
  const std::vector<Guesses> entrants = preselected(challengers);
  problem_.monitor.report("refining", 0.3);
  board_.enter(entrants);

  const double old_score = board_.score()(before);
  std::vector<Proposal> again;
  for (const Hypothesis& other : board_.ranked()) {
    if (best().score > old_score - 1 || other.score > old_score + undecided_score) break;
    for (const SparseEquation& old : before.equations) {
      const auto changed = [&](const Hypothesis& in) {
        return in.equations[old.state()].candidates != old.candidates ||
               in.equations[old.state()].support != old.support;
      };
      if (!changed(other) || changed(best())) continue;
      Proposal& proposal = again.emplace_back();
      static_cast<SparseEquation&>(proposal) = other.equations[old.state()];
      proposal.unknowns = other.unknowns;
      proposal.sum_of_squares = 0;
    }
  }
  return again;
}

DDSINDY_INLINE std::vector<Hypothesis> StepwiseSearch::leaders() {
  constexpr int most_sizes = 4;
  std::vector<Hypothesis> fresh;
  std::vector<int> sizes;
  bool exact = true;
  for (int s = 0; s < problem_.states(); ++s) exact = exact && board_.score().at_floor(best(), s);
  for (const Hypothesis& hypothesis : board_.ranked()) {
    const int size = hypothesis.term_count();
    if (!sizes.empty() && (exact || size >= sizes.back() || size <= problem_.states() || count(sizes) == most_sizes))
      continue;
    sizes.push_back(size);
    if (among(expanded_, hypothesis)) continue;
    fresh.push_back(hypothesis);
    expanded_.push_back({hypothesis.equations});
    if (problem_.states() > 1 || !board_.plan().likelihood.screening()) break;
  }
  return fresh;
}

DDSINDY_INLINE std::vector<Guesses> StepwiseSearch::neighbours(const Hypothesis& from, int s, bool linearised,
                                                               const SimulationScore& score) const {
  constexpr int screened = 24;  // Candidates for adding. A filter gets fewer: each costs it a pass.
  constexpr int each = 3;       // Of each kind of move.
  const SparseEquation& equation = from.equations[s];
  const bool exact = score.at_floor(from, s);
  std::vector<Guesses> found;
  if (equation.candidates->as_written) return found;
  if (linearised) {
    // A term of an exact equation may go for as long as the equation stays exact.
    const double price =
        score.cost_per_score() * score.term_price(*equation.candidates) * std::clamp(score.slack(from, s), 1.0, 1e5);
    found = Moves(board_.plan(), from, s, exact ? 0 : (board_.plan().likelihood.filtered ? each : screened))
                .best(price, problem_.states() == 1 ? each : each - 1);
  } else if (const Pool* pool = pool_of(equation); pool != nullptr && !exact && board_.plan().likelihood.screening()) {
    for (const Support& support : likely_swaps(*pool, equation.support, from.unknowns, each)) {
      Proposal swapped(*pool, support, from.unknowns);
      if (among(board_.ranked(), from.with(swapped, from.unknowns))) continue;
      swapped = polished(swapped, rough_iterations);
      if (std::isfinite(swapped.sum_of_squares)) found.push_back({from.with(swapped, swapped.unknowns)});
    }
  }
  std::erase_if(
      found, [&](const Guesses& guesses) { return guesses[0].equations[s].size() > equation.candidates->max_terms; });
  return found;
}

DDSINDY_INLINE bool StepwiseSearch::improve() {
  const Problem::Phase phase =
      board_.plan().likelihood.screening() ? Problem::Phase::screening : Problem::Phase::likelihood;
  if (problem_.monitor.should_stop() || problem_.is_spent(phase)) return false;
  const std::vector<Hypothesis> from = leaders();
  const SimulationScore score = board_.score();
  const int each = 2 * problem_.states();
  std::vector<std::vector<Guesses>> found(each * from.size());
  problem_.workers.for_each(count(found), [&](int task) {
    found[task] = neighbours(from[task / each], task % each / 2, task % 2 == 0, score);
  });
  enter_new(std::move(found));
  return !from.empty();
}

DDSINDY_INLINE void StepwiseSearch::enter_new(std::vector<std::vector<Guesses>> found) {
  std::vector<Guesses> entrants;
  for (std::vector<Guesses>& some : found) {
    for (Guesses& guesses : some) {
      const auto twin = std::find_if(entrants.begin(), entrants.end(),
                                     [&](const Guesses& other) { return same_terms(other[0], guesses[0]); });
      if (twin != entrants.end()) {
        twin->push_back(guesses[0]);
      } else if (!among(board_.ranked(), guesses[0])) {
        entrants.push_back(std::move(guesses));
      }
    }
  }
  if (!entrants.empty()) board_.enter(entrants);
}

#endif

}  // namespace ddsindy::detail
