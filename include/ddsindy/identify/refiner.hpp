#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/identify/horizons.hpp"
#include "ddsindy/identify/moves.hpp"
#include "ddsindy/identify/scoring.hpp"

namespace ddsindy::detail {

inline bool same_terms(const Hypothesis& a, const Hypothesis& b) {
  return std::equal(a.equations.begin(), a.equations.end(), b.equations.begin(),
                    [](const Proposal& p, const Proposal& q) {
                      return p.size() == q.size() &&
                             std::equal(p.support.begin(), p.support.end(), q.support.begin(),
                                        [&](int i, int j) { return same(p.pool->terms[i], q.pool->terms[j]); });
                    });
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
    if (level_ > 0 && promising(unbroken.fit(0))) {
      restart(unbroken.fit(15));
      if (at_noise(best())) return true;
    }
    level_ = 0;
    ranked_.clear();
    const Hypothesis fitted = Shooting(course(), pilot, true).fit(30);
    if (!fitted.simulated()) return false;
    restart(fitted);
    return true;
  }

  /// Lets other right-hand sides challenge the best hypothesis, then improves the winner.
  void compete(std::vector<Proposal> challengers) {
    for (int round = 0; round < study_.states() && !challengers.empty(); ++round) challengers = challenge(challengers);
    do {
      for (int round = 0; round < 12 && improve(); ++round) study_.monitor.report("refining", 1 - 0.5 / (round + 1));
    } while (lengthen());
  }

  /// Fits the hypotheses, and ranks them among the others.
  void race(const std::vector<Entry>& entries) {
    const Judge judge = this->judge();
    std::vector<Hypothesis> fitted(entries.size());
    study_.workers.for_each(count(entries), [&](int k) {
      if (!study_.monitor.should_stop()) fitted[k] = fit(entries[k], judge.bar(best(), entries[k][0]));
    });
    for (Hypothesis& hypothesis : fitted) {
      if (hypothesis.simulated()) ranked_.push_back(std::move(hypothesis));
    }
    rank();
  }

  /// Makes room for unknowns that were added to the study.
  void extend_unknowns() {
    for (Hypothesis& hypothesis : ranked_) {
      Eigen::VectorXd all = study_.middle();
      all.head(hypothesis.unknowns.size()) = hypothesis.unknowns;
      hypothesis.unknowns = all;
    }
  }

  [[nodiscard]] const Hypothesis& best() const { return ranked_.front(); }
  /// Every hypothesis that was fitted on the present course, best first.
  [[nodiscard]] const std::vector<Hypothesis>& ranked() const { return ranked_; }
  [[nodiscard]] const Course& course() const { return horizons_[level_]; }
  [[nodiscard]] Judge judge() const { return {course(), ranked_[closest_], floors_}; }

  /// The winner fitted to all training samples, as accurately as they deserve, with its whole unknowns whole.
  [[nodiscard]] std::pair<Hypothesis, std::shared_ptr<const Course>> finish() const {
    double tolerance = course().tolerance;
    for (int s = 0; s < study_.states(); ++s) {
      tolerance =
          std::min(tolerance, 0.003 * course().tolerance * std::sqrt(variance(best(), level_, s) / course().floors[s]));
      if (judge().at_floor(best(), s) && floors_[s] < 100 * course().floors[s]) tolerance = 1e-10;
    }
    tolerance = std::clamp(tolerance, 1e-10, course().tolerance);
    Hypothesis result = best();
    std::shared_ptr<const Course> last;
    for (const bool unbroken : {true, false}) {
      if (unbroken && level_ + 1 < horizons_.size()) continue;
      last = horizons_.all_samples(level_, unbroken, tolerance);
      Shooting shooting(*last, carried(best(), course().layout, last->layout), true);
      const bool longer = last->layout.horizon() > 1.5 * course().layout.horizon();
      if (unbroken && longer && !promising(shooting.fit(0), *last)) continue;
      result = shooting.fit(study_.monitor.stopped() ? 1 : 20);
      if (result.simulated() && (!unbroken || !longer || at_noise(result))) break;
    }
    if (!result.simulated()) {
      last = std::make_shared<const Course>(course());
      result = best();
    }
    const auto refit = [&](Eigen::VectorXd& unknowns) {
      Shooting shooting(*last, {result.equations, unknowns, result.starts}, false);
      const Hypothesis fitted = shooting.fit(15);
      if (!fitted.simulated()) return infinity;
      result = fitted;
      unknowns = fitted.unknowns;
      return shooting.cost_of(fitted);
    };
    Eigen::VectorXd unknowns = result.unknowns;
    make_whole(study_, free_unknowns(result.equations, true), unknowns, refit, true);
    if (result.unknowns != unknowns) result.residuals.clear();
    return {std::move(result), last};
  }

 private:
  [[nodiscard]] double noise_variance(int state) const {
    double most = 0;
    for (const Record& record : study_.training) most = std::max(most, square(record.tracks[state].noise.level));
    return most;
  }

  /// Per degree of freedom.
  [[nodiscard]] double variance(const Hypothesis& hypothesis, int level, int state) const {
    double freedom = static_cast<double>(hypothesis.residuals[state].size()) - hypothesis.equations[state].size();
    for (const Segment& segment : horizons_[level].layout.segments) freedom -= segment.free[state];
    return hypothesis.residuals[state].squaredNorm() / std::max(1.0, freedom);
  }

  [[nodiscard]] bool at_noise(const Hypothesis& hypothesis) const {
    for (int s = 0; s < study_.states(); ++s) {
      const double mean_square =
          hypothesis.residuals[s].squaredNorm() / static_cast<double>(hypothesis.residuals[s].size());
      if (mean_square > std::max(floors_[s], 1.5 * noise_variance(s))) return false;
    }
    return true;
  }

  /// Whether the simulation keeps in phase with the data, so that least squares can do the rest.
  [[nodiscard]] bool promising(const Hypothesis& hypothesis, const Course& on) const {
    for (int s = 0; s < study_.states() && hypothesis.simulated(); ++s) {
      const double allowed = 0.25 * null_residuals(on.layout, s).squaredNorm() +
                             (noise_variance(s) + on.floors[s]) * count(on.layout.times[s]);
      if (hypothesis.residuals[s].squaredNorm() > allowed) return false;
    }
    return hypothesis.simulated();
  }
  [[nodiscard]] bool promising(const Hypothesis& hypothesis) const { return promising(hypothesis, course()); }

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
    if (level_ > 0 && !(chosen && promising(chosen->fit(0)))) {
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
      const double moved = (course().layout.values[s] - values[s] - hypothesis.residuals[s]).squaredNorm();
      if (!study_.training[0].tracks[s].noise.noisy) floors[s] += moved / static_cast<double>(values[s].size());
    }
    return floors;
  }

  void restart(const Hypothesis& hypothesis) {
    ranked_ = {hypothesis};
    rank();
  }

  void rank() {
    std::vector<double> keys;
    for (const Hypothesis& hypothesis : ranked_) {
      keys.push_back(0);
      for (const Eigen::VectorXd& r : hypothesis.residuals)
        keys.back() += static_cast<double>(r.size()) * std::log(r.squaredNorm() + 1e-300);
    }
    const Hypothesis closest = ranked_[ranking(keys).front()];
    floors_ = floors_of(closest);
    const Judge judge(course(), closest, floors_);
    for (int k = 0; k < count(ranked_); ++k) keys[k] = ranked_[k].score = judge.score(ranked_[k]);
    std::vector<Hypothesis> sorted;
    closest_ = 0;
    for (const int k : ranking(keys)) {
      if (ranked_[k].residuals == closest.residuals) closest_ = count(sorted);
      sorted.push_back(std::move(ranked_[k]));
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
    const Judge judge(brief, reference, floors_);
    std::vector<double> scores(entries.size(), infinity);
    study_.workers.for_each(count(entries), [&](int k) {
      if (study_.monitor.should_stop()) return;
      const Hypothesis fitted = Shooting(brief, reference.with(challengers[k]), true).fit(2);
      scores[k] = judge.score(fitted);
      if (fitted.simulated()) entries[k].push_back(carried(fitted, brief.layout, course().layout));
    });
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

  /// One round of drops, additions and swaps. True if the best hypothesis changed.
  bool improve() {
    if (study_.monitor.should_stop()) return false;
    const Hypothesis before = best();
    const Judge judge = this->judge();
    std::vector<std::vector<Entry>> found(2 * study_.states());
    study_.workers.for_each(count(found), [&](int task) {
      const int s = task / 2;
      const Proposal equation = before.equation(s);
      if (equation.pool->as_written) return;
      const bool exact = judge.at_floor(before, s);
      if (task % 2 == 0) {
        double price = judge.cost_per_score() * judge.criterion(s).term_price(count(equation.pool->terms));
        if (exact) price *= std::min(1e5, judge.criterion(s).floor / (before.residuals[s].squaredNorm() + 1e-300));
        found[task] = Moves(course(), before, s, exact ? 0 : 24).entries(price, study_.states() == 1 ? 3 : 2);
      } else if (!exact) {
        for (const Support& support : likely_swaps(equation, 3)) {
          const Proposal start{equation.pool, support, equation.unknowns};
          if (tried(before.with(start))) continue;
          const Proposal swapped = polished(start, 8);
          if (std::isfinite(swapped.sum_of_squares)) found[task].push_back({before.with(swapped)});
        }
      }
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
    if (entries.empty()) return false;
    race(entries);
    return !same_terms(best(), before);
  }

  /// Takes the longest horizon at which the best hypothesis fits about as well as on the present one. A chaotic
  /// system, or one with noise in its dynamics, fits ever worse. True if the horizon grew.
  bool lengthen() {
    const int from = level_;
    Hypothesis reached = best();
    for (int level = from + 1; level < horizons_.size() && !study_.monitor.should_stop(); ++level) {
      const Hypothesis longer =
          Shooting(horizons_[level], carried(reached, course().layout, horizons_[level].layout), true).fit(20);
      if (!longer.simulated()) break;
      double growth = 0;
      for (int s = 0; s < study_.states(); ++s) {
        growth += std::log((variance(longer, level, s) + floors_[s]) / (variance(best(), from, s) + floors_[s]));
      }
      if (growth > std::log(1.3) * study_.states()) break;
      reached = longer;
      level_ = level;
    }
    if (level_ == from) return false;
    std::vector<Entry> entries;
    for (int k = 1; k < std::min(count(ranked_), 7) && ranked_[k].score < best().score + 25; ++k) {
      entries.push_back({carried(ranked_[k], horizons_[from].layout, course().layout)});
    }
    restart(reached);
    race(entries);
    return true;
  }

  const Study& study_;
  Horizons horizons_;
  int level_ = 0;
  std::vector<Hypothesis> ranked_;
  int closest_ = 0;
  std::vector<double> floors_;
};

/// The proposals worth a simulation: the best `each` of every size up to one more than the winner's, and the best of
/// each era.
inline std::vector<Proposal> shortlist(const std::vector<Proposal>& ranked, int each) {
  std::vector<Proposal> chosen;
  for (const Proposal& proposal : ranked) {
    if (proposal.size() > std::max(2, ranked[0].size() + 1)) continue;
    int peers = 0;
    bool new_era = proposal.size() <= 4;
    for (const Proposal& other : chosen) {
      peers += other.size() == proposal.size() ? 1 : 0;
      new_era = new_era && !(other.size() == proposal.size() && other.era == proposal.era);
    }
    if (peers < each || (new_era && peers < each + 2)) chosen.push_back(proposal);
  }
  return chosen;
}

}  // namespace ddsindy::detail
