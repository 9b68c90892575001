#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/estimation/horizons.hpp"
#include "ddsindy/estimation/uncertain_past.hpp"
#include "ddsindy/selection/moves.hpp"
#include "ddsindy/selection/scoring.hpp"

namespace ddsindy::detail {

inline bool same_terms(const Hypothesis& a, const Hypothesis& b) {
  return std::equal(a.equations.begin(), a.equations.end(), b.equations.begin(),
                    [](const Proposal& p, const Proposal& q) {
                      return p.size() == q.size() &&
                             std::equal(p.support.begin(), p.support.end(), q.support.begin(),
                                        [&](int i, int j) { return same(p.pool->terms[i], q.pool->terms[j]); });
                    });
}

inline int term_count(const Hypothesis& hypothesis) {
  int size = 0;
  for (const Proposal& equation : hypothesis.equations) size += equation.size();
  return size;
}

/// Regression proposes, simulation decides: fits the proposals' simulations to the samples, and keeps changing terms
/// and lengthening the horizon until nothing improves.
class Refiner {
 public:
  /// `reach` covers every candidate of every equation.
  Refiner(const Study& study, const Reach& reach) : study_(study), horizons_(study, reach) {}

  /// Fits a first hypothesis and chooses the horizon for it. False if it cannot be simulated.
  bool begin(const Hypothesis& pilot) {
    for (const std::vector<double>& times : horizons_[0].layout.times) {
      if (count(times) < 3) return false;
    }
    level_ = horizons_.size() - 1;
    Shooting unbroken(course(), pilot, true);
    if (level_ > 0 && promising(unbroken.fit(0), course())) {
      restart(unbroken.fit(15));
      if (at_noise(best(), study_, floors_)) return true;
    }
    level_ = 0;
    ranked_.clear();
    const Hypothesis fitted = Shooting(course(), pilot, true).fit(30);
    if (!fitted.simulated()) return false;
    restart(fitted);
    return true;
  }

  /// Lets other right-hand sides challenge the best hypothesis, then improves the winner.
  void compete(const std::vector<Proposal>& challengers) {
    do {
      std::vector<Proposal> left = challengers;
      for (int round = 0; round < study_.states() && !left.empty(); ++round) left = challenge(left);
      do {
        for (int round = 0; round < 12 && improve(); ++round) study_.monitor.report("refining", 1 - 0.5 / (round + 1));
      } while (lengthen() || allow_for_past());
    } while (turn_to_forecasts());
  }

  /// Fits the hypotheses, and ranks them among the others.
  void race(const std::vector<Entry>& entries) {
    const Judge judge = this->judge();
    std::vector<Hypothesis> fitted(entries.size());
    const bool unrivalled = ranked_.size() == 1 && entries.size() <= 8;
    study_.workers.for_each(count(entries), [&](int k) {
      if (unrivalled || !study_.monitor.should_stop()) fitted[k] = fit(entries[k], judge.bar(best(), entries[k][0]));
    });
    for (Hypothesis& hypothesis : fitted) {
      if (hypothesis.simulated()) ranked_.push_back(std::move(hypothesis));
    }
    rank();
  }

  /// Whether a model explains the data. With noisy dynamics the score counts few samples, and may prefer a trivial
  /// model. A rival that clearly foresees the next sample then takes the lead.
  bool find_explanation() {
    const auto first = std::find_if(ranked_.begin(), ranked_.end(),
                                    [&](const Hypothesis& other) { return explains_data(course().layout, other); });
    if (first == ranked_.begin()) return true;
    if (first == ranked_.end() || !any_disturbed(best(), course())) return false;
    ranked_.erase(ranked_.begin(), first);
    rank();
    return true;
  }

  /// Makes room for unknowns that were added to the study.
  void extend_unknowns() {
    for (Hypothesis& hypothesis : ranked_) hypothesis.unknowns = study_.completed(hypothesis.unknowns);
  }

  [[nodiscard]] const Hypothesis& best() const { return ranked_.front(); }
  /// Every hypothesis that was fitted on the present course, best first.
  [[nodiscard]] const std::vector<Hypothesis>& ranked() const { return ranked_; }
  [[nodiscard]] const Course& course() const { return horizons_[level_]; }
  [[nodiscard]] Judge judge() const { return {course(), ranked_[closest_], floors_}; }

  [[nodiscard]] const Horizons& horizons() const { return horizons_; }
  [[nodiscard]] int level() const { return level_; }
  /// For each state, the mean square error below which a fit counts as exact.
  [[nodiscard]] const std::vector<double>& floors() const { return floors_; }

 private:
  /// From the best guess. One that is out of phase is first fitted on the shortest horizon.
  [[nodiscard]] Hypothesis fit(const Entry& entry, double bar) const {
    std::unique_ptr<Shooting> chosen;
    double least = infinity;
    for (const Hypothesis& guess : entry) {
      auto shooting = std::make_unique<Shooting>(course(), guess, true);
      const Hypothesis& start = shooting->fit(0);
      const double cost = start.simulated() ? shooting->cost_of(start) : infinity;
      if (cost >= least) continue;
      least = cost;
      chosen = std::move(shooting);
    }
    if (level_ > 0 && !(chosen && promising(chosen->fit(0), course()))) {
      const Hypothesis brief =
          Shooting(horizons_[0], carried(entry.back(), course().layout, horizons_[0].layout), true).fit(5);
      auto shooting = std::make_unique<Shooting>(course(), carried(brief, horizons_[0].layout, course().layout), true);
      if (brief.simulated() && shooting->fit(0).simulated() && shooting->cost_of(shooting->fit(0)) < least)
        chosen = std::move(shooting);
    }
    return chosen ? chosen->fit(25, bar) : Hypothesis{};
  }

  /// The floors: the simulator's tolerance, and how far the prediction moves when the data are read more coarsely.
  [[nodiscard]] std::vector<double> floors_of(const Hypothesis& hypothesis) const {
    std::vector<double> floors = course().floors;
    const Compiled compiled(study_, hypothesis);
    std::vector<Eigen::VectorXd> values;
    if (!Predictor(course(), compiled, true)(compiled.parameters(hypothesis), hypothesis.starts, values)) return floors;
    for (int s = 0; s < study_.states(); ++s) {
      const double moved = sum_of_squares(minus(minus(course().layout.values[s], values[s]), hypothesis.residuals[s]));
      if (!study_.training[0].tracks[s].noise.noisy) floors[s] += moved / static_cast<double>(values[s].size());
    }
    return floors;
  }

  void restart(const Hypothesis& hypothesis) {
    ranked_ = {hypothesis};
    expanded_.clear();
    rank();
  }

  void rank() {
    std::vector<double> keys(ranked_.size());
    const int nearest = closest_of(ranked_);
    const Hypothesis& closest = ranked_[nearest];
    floors_ = floors_of(closest);
    const Judge judge(course(), closest, floors_);
    for (int k = 0; k < count(ranked_); ++k) keys[k] = ranked_[k].score = judge.score(ranked_[k]);
    std::vector<Hypothesis> sorted;
    closest_ = 0;
    for (const int k : ranking(keys)) {
      // Fits from different guesses often end in the same place.
      const auto twin = std::find_if(sorted.begin(), sorted.end(), [&](const Hypothesis& other) {
        return ranked_[k].score < other.score + 0.5 && same_terms(other, ranked_[k]);
      });
      if (k == nearest) closest_ = static_cast<int>(twin - sorted.begin());
      if (twin == sorted.end()) sorted.push_back(std::move(ranked_[k]));
    }
    ranked_ = std::move(sorted);
  }

  [[nodiscard]] bool tried(const Hypothesis& hypothesis) const {
    return std::any_of(ranked_.begin(), ranked_.end(),
                       [&](const Hypothesis& other) { return same_terms(other, hypothesis); });
  }

  /// Among many entries, those that do best after two iterations on the shortest horizon, for each equation.
  void run_heats(std::vector<Entry>& entries, std::vector<Proposal>& challengers) const {
    const int places = study_.states() == 1 ? 10 : 5;
    if (count(entries) <= places * study_.states() + 2) return;
    const Course& brief = horizons_[0];
    const Hypothesis reference = Shooting(brief, carried(best(), course().layout, brief.layout), true).fit(1);
    if (!reference.simulated()) return;
    std::vector<Hypothesis> results(entries.size());
    study_.workers.for_each(count(entries), [&](int k) {
      if (study_.monitor.should_stop()) return;
      results[k] = Shooting(brief, reference.with(challengers[k]), true).fit(3);
      if (results[k].simulated()) entries[k].push_back(carried(results[k], brief.layout, course().layout));
    });
    results.push_back(reference);
    const Judge judge(brief, results[closest_of(results)], floors_);
    std::vector<double> scores(entries.size());
    for (int k = 0; k < count(scores); ++k) scores[k] = judge.score(results[k]);
    std::vector<Entry> kept;
    std::vector<Proposal> staying;
    std::vector<int> taken(study_.states());
    for (const int k : ranking(scores)) {
      if (!std::isfinite(scores[k]) || taken[challengers[k].pool->state]++ >= places) continue;
      kept.push_back(std::move(entries[k]));
      staying.push_back(challengers[k]);
    }
    entries = std::move(kept);
    challengers = std::move(staying);
  }

  /// Even a search that was stopped tries these few, as the regression alone may prefer a short memory.
  static std::vector<Proposal> one_of_each_era(const std::vector<Proposal>& challengers) {
    std::vector<Proposal> few;
    for (const Proposal& proposal : challengers) {
      const auto peer = [&](const Proposal& other) {
        return other.pool->state == proposal.pool->state && other.era == proposal.era;
      };
      if (few.size() < 6 && proposal.era < 6 && std::none_of(few.begin(), few.end(), peer)) few.push_back(proposal);
    }
    return few;
  }

  /// Returns the challengers that deserve another try, now that another equation has changed.
  std::vector<Proposal> challenge(std::vector<Proposal> challengers) {
    const Hypothesis before = best();
    std::erase_if(challengers, [&](const Proposal& proposal) {
      const Proposal& holder = before.equations[proposal.pool->state];
      if (!judge().at_floor(before, proposal.pool->state))
        return alike(proposal, before.equation(proposal.pool->state), 0.01);
      // An exact fit gives way only to one that is no larger, and about as exact in the regression.
      return proposal.size() > holder.size() || alike(proposal, before.equation(proposal.pool->state), 0.01) ||
             proposal.sum_of_squares > 1e3 * (holder.sum_of_squares + holder.floor);
    });
    if (study_.monitor.should_stop()) challengers = one_of_each_era(challengers);
    std::vector<Entry> entries;
    entries.reserve(challengers.size());
    for (const Proposal& proposal : challengers) entries.push_back({before.with(proposal)});
    study_.monitor.report("refining", 0.1);
    run_heats(entries, challengers);
    study_.monitor.report("refining", 0.3);
    race(entries);
    const double old_score = judge().score(before);
    std::vector<Proposal> again;
    for (int k = 1; k < count(ranked_) && best().score < old_score - 1 && ranked_[k].score < old_score + 5; ++k) {
      for (int s = 0; s < study_.states(); ++s) {
        const auto differs = [&](const Hypothesis& other) { return !alike(other.equation(s), before.equation(s), 1); };
        if (differs(ranked_[k]) && !differs(best())) again.push_back(ranked_[k].equation(s));
      }
    }
    return again;
  }

  /// The best hypothesis, and the best of each smaller size, if their neighbours have not been tried. A small model
  /// that is nearly right scores badly, but one swap may make it the winner.
  std::vector<Hypothesis> leaders() {
    std::vector<Hypothesis> fresh;
    std::vector<int> sizes;
    bool exact = true;
    for (int s = 0; s < study_.states(); ++s) exact = exact && judge().at_floor(best(), s);
    for (const Hypothesis& hypothesis : ranked_) {
      const int size = term_count(hypothesis);
      if (!sizes.empty() && (exact || size >= sizes.back() || size <= study_.states() || sizes.size() > 3)) continue;
      sizes.push_back(size);
      if (std::any_of(expanded_.begin(), expanded_.end(),
                      [&](const Hypothesis& old) { return same_terms(old, hypothesis); }))
        continue;
      fresh.push_back(hypothesis);
      expanded_.push_back({hypothesis.equations});
      if (study_.states() > 1) break;
    }
    return fresh;
  }

  /// The neighbours of one equation of a hypothesis: by the linearised simulation, or by likeness of terms.
  [[nodiscard]] std::vector<Entry> neighbours(const Hypothesis& from, int s, bool linearised,
                                              const Judge& judge) const {
    const Proposal equation = from.equation(s);
    const bool exact = judge.at_floor(from, s);
    std::vector<Entry> entries;
    if (equation.pool->as_written || (exact && !linearised)) return entries;
    if (linearised) {
      double price = judge.cost_per_score() * judge.criterion(s).term_price(count(equation.pool->terms));
      if (exact) price *= std::min(1e5, judge.criterion(s).floor / (sum_of_squares(from.residuals[s]) + 1e-300));
      return Moves(course(), from, s, exact ? 0 : 24).entries(price, study_.states() == 1 ? 3 : 2);
    }
    for (const Support& support : likely_swaps(equation, 3)) {
      const Proposal start{equation.pool, support, equation.unknowns};
      if (tried(from.with(start))) continue;
      const Proposal swapped = polished(start, 8);
      if (std::isfinite(swapped.sum_of_squares)) entries.push_back({from.with(swapped)});
    }
    return entries;
  }

  /// One round of drops, additions and swaps. False if there was nothing left to try.
  bool improve() {
    if (study_.monitor.should_stop()) return false;
    const std::vector<Hypothesis> from = leaders();
    const Judge judge = this->judge();
    const int each = 2 * study_.states();
    std::vector<std::vector<Entry>> found(each * from.size());
    study_.workers.for_each(count(found), [&](int task) {
      found[task] = neighbours(from[task / each], task % each / 2, task % 2 == 0, judge);
      std::erase_if(found[task], [&](const Entry& entry) {
        const Proposal& changed = entry[0].equations[task % each / 2];
        return changed.size() > changed.pool->max_terms;
      });
    });
    std::vector<Entry> entries;
    for (std::vector<Entry>& some : found) {
      for (Entry& entry : some) {
        const auto twin = std::find_if(entries.begin(), entries.end(),
                                       [&](const Entry& other) { return same_terms(other[0], entry[0]); });
        if (twin != entries.end()) {
          twin->push_back(entry[0]);
        } else if (!tried(entry[0])) {
          entries.push_back(std::move(entry));
        }
      }
    }
    if (!entries.empty()) race(entries);
    return !from.empty();
  }

  /// Starts over on Horizons::forecasts if even the best hypothesis leaves every differential state disturbed, and
  /// holds over no longer horizon.
  bool turn_to_forecasts() {
    bool wanted = level_ == 0 && horizons_.size() > 1 && !study_.monitor.stopped();
    for (int s = 0; s < study_.states(); ++s) {
      wanted =
          wanted && (disturbed(best(), course(), s) || study_.statements.equations[s].kind == EquationKind::renewal);
    }
    if (!wanted || !any_disturbed(best(), course())) return false;
    Horizons forecasts = horizons_.forecasts();
    for (const Hypothesis& hypothesis : ranked_) {
      const Hypothesis fitted = Shooting(forecasts[0], {hypothesis.equations, hypothesis.unknowns}, true).fit(30);
      if (!fitted.simulated()) continue;
      horizons_ = std::move(forecasts);
      restart(fitted);
      return true;
    }
    return false;
  }

  /// Carries a ranked hypothesis to ever longer horizons, while it fits about as well as the best one does here.
  /// Returns the last level reached, for which it is left fitted.
  int stretch(Hypothesis& hypothesis) const {
    // One that lost clearly must make up for that by the starts that it saves.
    const Judge judge = this->judge();
    const bool close = hypothesis.score < best().score + 8;
    int level = level_;
    for (; level + 1 < horizons_.size() && !study_.monitor.should_stop(); ++level) {
      const Course& next = horizons_[level + 1];
      const Hypothesis longer = Shooting(next, carried(hypothesis, horizons_[level].layout, next.layout), true).fit(20);
      // A simulation that has lost the phase fits no worse for being longer still.
      if (!promising(longer, next)) break;
      double growth = 0;
      double loss = judge.price(longer) - judge.price(best());
      const int saved = count(course().layout.segments) - count(next.layout.segments);
      for (int s = 0; s < study_.states(); ++s) {
        const double own = std::log((residual_variance(longer, next, s) + floors_[s]) /
                                    (residual_variance(best(), course(), s) + floors_[s]));
        growth += own;
        loss += judge.criterion(s).samples * own - saved * std::log(judge.criterion(s).samples);
      }
      if (growth > std::log(1.3) * study_.states() || (!close && loss > 0) ||
          too_chaotic(hypothesis, horizons_[level], longer, next))
        break;
      hypothesis = longer;
    }
    return level;
  }

  /// Takes the longest horizon that the best hypothesis holds over. A chaotic system, or one with noise in its
  /// dynamics, fits ever worse. True if the horizon grew.
  bool lengthen() {
    const int from = level_;
    Hypothesis reached = best();
    int level = stretch(reached);
    // A rival may hold where the best one fails: on short segments, the data keep a wrong model in step.
    const bool noise_limited = at_noise(best(), study_, floors_);
    std::vector<Hypothesis> rivals;
    for (int k = 1; k < std::min(count(ranked_), noise_limited ? 8 : 3) && level + 1 < horizons_.size(); ++k) {
      if (ranked_[k].score < best().score + (noise_limited ? 25 : 8)) rivals.push_back(ranked_[k]);
    }
    std::vector<int> levels(rivals.size());
    study_.workers.for_each(count(rivals), [&](int k) { levels[k] = stretch(rivals[k]); });
    for (int k = 0; k < count(rivals); ++k) {
      if (levels[k] <= level) continue;
      level = levels[k];
      reached = rivals[k];
    }
    if (level == from) return false;
    level_ = level;
    move_over(horizons_[from].layout, reached);
    return true;
  }

  /// Once the horizon is settled, weighs the residuals for the noise in the past. True if that changed the course.
  bool allow_for_past() {
    if (!course().layout.sizes.empty() || any_disturbed(best(), course()) || study_.monitor.should_stop()) return false;
    auto weighed = with_uncertain_past(course(), best(), residual_sizes(best(), course()));
    if (!weighed) return false;
    const Hypothesis fitted = Shooting(*weighed, best(), true).fit(10);
    if (!fitted.simulated()) return false;
    horizons_.replace(level_, std::move(weighed));
    move_over(course().layout, fitted);
    return true;
  }

  /// Starts over on a new course from `first`, which is fitted there, and the leaders of the old one.
  void move_over(const Layout& old, const Hypothesis& first) {
    std::vector<Entry> entries;
    for (int k = 0; k < std::min(count(ranked_), 7) && ranked_[k].score < best().score + 25; ++k) {
      if (!same_terms(ranked_[k], first)) entries.push_back({carried(ranked_[k], old, course().layout)});
    }
    restart(first);
    race(entries);
  }

  const Study& study_;
  Horizons horizons_;
  int level_ = 0;

  std::vector<Hypothesis> ranked_;
  std::vector<Hypothesis> expanded_;  ///< Those whose neighbours have been tried on the present course.
  int closest_ = 0;
  std::vector<double> floors_;
};

}  // namespace ddsindy::detail
