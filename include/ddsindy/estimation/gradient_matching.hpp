#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>
#include <utility>
#include <vector>

#include "ddsindy/core/random.hpp"
#include "ddsindy/likelihood/shooting_plan.hpp"

#ifdef DDSINDY_DEFINE_ESTIMATION
#include "ddsindy/estimation/function_matching.hpp"
#include "ddsindy/estimation/multistart.hpp"
#include "ddsindy/library/regression.hpp"
#include "ddsindy/problem/score.hpp"
#include "ddsindy/solvers/linear_fit.hpp"
#include "ddsindy/solvers/subset_search.hpp"
#endif

namespace ddsindy::detail {

/// Proposes terms where no regression can be set up once and for all, because it holds hidden states, fixed terms or
/// unknown functions. At each of many values of the unknowns, the hidden states are simulated as the measured ones
/// drive them. The functions and the candidates are then regressed on those curves.
class GradientMatching {
 public:
  /// `frame` has no terms where there are candidates.
  GradientMatching(const ShootingPlan& plan, const Hypothesis& frame);

  /// The best few supports of each size in each equation, each with the unknowns at which it did best.
  [[nodiscard]] std::vector<Hypothesis> proposals() const;

 private:
  /// One equation's terms, beside the best of each other equation at the same unknowns.
  struct Match {
    Hypothesis hypothesis;
    int state = 0;
    double score = 0;
  };

  static constexpr int kept_per_size = 3;
  static constexpr int most_guessed = 10;  ///< More candidates of a hidden state get no more trials.

  [[nodiscard]] bool is_unseen_choice(const SparseEquation& equation) const {
    return !equation.candidates->as_written && problem_.training[0].tracks[equation.state()].size() == 0;
  }

  /// No regression tells the terms of a hidden state. It gets one or two at random, of either sign, which change it
  /// about as fast as the first observation changes.
  void guess_hidden_terms(Hypothesis& trial, Random& random) const;

  [[nodiscard]] std::vector<int> all_unknowns() const;

  /// The training records with tracks for the hidden states. None if they cannot be simulated.
  [[nodiscard]] std::vector<Record> reconstructed(const Hypothesis& trial) const;

  [[nodiscard]] std::vector<Match> matches(Hypothesis trial) const;

  /// The best subsets of each size, with their scores.
  [[nodiscard]] std::vector<std::pair<SparseEquation, double>> regressed(const Candidates& candidates,
                                                                         const std::vector<Record>& records,
                                                                         const Eigen::VectorXd& unknowns) const;

  const Problem& problem_;
  Hypothesis frame_;
  std::vector<Record> records_;  ///< With a copy of each state's track.
  ShootingPlan plan_;
};

#ifdef DDSINDY_DEFINE_ESTIMATION

DDSINDY_INLINE GradientMatching::GradientMatching(const ShootingPlan& plan, const Hypothesis& frame)
    : problem_(*plan.problem), frame_(frame), records_(*plan.layout.records), plan_(plan) {
  constexpr double rough_tolerance = 1e-4;  // Far below the error of a derivative from noisy samples.
  for (int run = 0; run < count(records_); ++run) {
    for (int s = 0; s < problem_.states(); ++s) records_[run].tracks.push_back(problem_.training[run].tracks[s]);
    plan_.settings[run].rough.resize(records_[run].tracks.size());
    plan_.settings[run].tolerance = std::max(plan.tolerance, rough_tolerance);
  }
  plan_.layout.records = &records_;
  plan_.samplings.clear();
  frame_.starts = plan.layout.starts;
}

DDSINDY_INLINE std::vector<Hypothesis> GradientMatching::proposals() const {
  constexpr int trials_per_unknown = 32;
  const std::vector<int> free = problem_.searched(all_unknowns());
  std::vector<int> plain = free;
  std::erase_if(plain, [&](int u) { return problem_.function_of(u) != nullptr; });
  Random random(problem_.options.seed);
  SpaceFilling points(count(free), random);
  int dimensions = count(problem_.restartable ? plain : free);
  for (const SparseEquation& equation : frame_.equations)
    dimensions += is_unseen_choice(equation) ? std::min(count(equation.candidates->terms), most_guessed) : 0;
  std::vector<Hypothesis> trials = scattered(frame_, free, points, trials_per_unknown * dimensions);
  for (Hypothesis& trial : trials) guess_hidden_terms(trial, random);
  std::vector<std::vector<Match>> found(trials.size());
  problem_.workers.for_each(count(trials), [&](int k) {
    if (k == 0 || !problem_.monitor.should_stop()) found[k] = matches(trials[k]);
  });
  std::vector<Match> all;
  for (const std::vector<Match>& some : found) all.insert(all.end(), some.begin(), some.end());
  std::stable_sort(all.begin(), all.end(), [](const Match& a, const Match& b) { return a.score < b.score; });
  std::map<std::pair<int, int>, std::vector<const Hypothesis*>> taken;
  std::vector<Hypothesis> chosen;
  for (const Match& match : all) {
    const SparseEquation& equation = match.hypothesis.equations[match.state];
    std::vector<const Hypothesis*>& peers = taken[{match.state, equation.size()}];
    const auto twin = [&](const Hypothesis* peer) {
      return peer->equations[match.state].support == equation.support &&
             (!equation.candidates->as_written ||
              distance_between(problem_, plain, peer->unknowns, match.hypothesis.unknowns) < same_basin);
    };
    if (count(peers) == kept_per_size || std::any_of(peers.begin(), peers.end(), twin)) continue;
    peers.push_back(&match.hypothesis);
    chosen.push_back(match.hypothesis);
  }
  return chosen;
}

DDSINDY_INLINE void GradientMatching::guess_hidden_terms(Hypothesis& trial, Random& random) const {
  constexpr double decades = 0.7;  // Either way.
  const double pace = plan_.probe->side(plan_.state_of(0)) / problem_.track_of(0).scale();
  for (SparseEquation& equation : trial.equations) {
    if (!is_unseen_choice(equation)) continue;
    for (int draw = 0; draw < 2; ++draw) {
      const int term = static_cast<int>(random.uniform() * count(equation.candidates->terms));
      equation.support = exchanged(equation.support, term, term);
    }
    const Eigen::MatrixXd terms = plan_.probe->values(equation.terms(), trial.unknowns);
    const double start = std::abs(plan_.layout.starts(0, equation.state()));
    equation.coefficients.resize(equation.size());
    for (int k = 0; k < equation.size(); ++k) {
      const double size = terms.col(k).norm() / std::sqrt(static_cast<double>(terms.rows()));
      const double factor = std::pow(10.0, random.uniform(-decades, decades)) * (random.uniform() < 0.5 ? -1 : 1);
      equation.coefficients[k] = factor * pace * (size > 0 && start > 0 ? start / size : 1);
    }
  }
}

DDSINDY_INLINE std::vector<int> GradientMatching::all_unknowns() const {
  std::vector<SparseEquation> equations = frame_.equations;
  for (SparseEquation& equation : equations) equation.support = equation.candidates->everything();
  return free_unknowns(equations, true);
}

DDSINDY_INLINE std::vector<Record> GradientMatching::reconstructed(const Hypothesis& trial) const {
  std::vector<Record> records = problem_.training;
  const CompiledModel model = CompiledModel::driven_by_data(problem_, trial);
  Predictor predictor(plan_, model);
  for (int k = 0; k < count(plan_.layout.segments) && !problem_.restartable; ++k) {
    const Segment& segment = plan_.layout.segments[k];
    const auto first = plan_.layout.times[0].begin() + segment.first[0];
    const std::vector<double> times(first, first + segment.size[0]);
    const Eigen::MatrixXd states = predictor.states_at(trial, k, times);
    if (!states.allFinite()) return {};
    for (int s = 0; s < problem_.states() && !times.empty(); ++s) {
      Track& track = records[segment.run].tracks[s];
      if (track.size() > 0) continue;
      track.curve = Interpolant(times, std::vector<double>(states.col(s).begin(), states.col(s).end()));
      track.points = std::min(4, count(times));
    }
  }
  return records;
}

DDSINDY_INLINE std::vector<GradientMatching::Match> GradientMatching::matches(Hypothesis trial) const {
  const std::vector<Record> records = reconstructed(trial);
  const double matched = records.empty() || problem_.functions().empty() ? 0 : FunctionMatching(trial, records).run();
  if (records.empty() || matched == infinity) return {};
  std::vector<std::pair<SparseEquation, double>> scored;
  std::vector<double> least(problem_.states());
  for (int s = 0; s < problem_.states(); ++s) {
    if (trial.equations[s].candidates->as_written || problem_.training[0].tracks[s].size() == 0) continue;
    const std::vector<std::pair<SparseEquation, double>> own =
        regressed(*trial.equations[s].candidates, records, trial.unknowns);
    if (own.empty()) return {};
    const auto best =
        std::min_element(own.begin(), own.end(), [](const auto& a, const auto& b) { return a.second < b.second; });
    std::tie(trial.equations[s], least[s]) = *best;
    scored.insert(scored.end(), own.begin(), own.end());
  }
  if (scored.empty() && matched != 0) return {{trial, 0, matched}};
  std::vector<Match> found;
  const double total = std::accumulate(least.begin(), least.end(), 0.0);
  for (const auto& [equation, score] : scored) {
    found.push_back({trial, equation.state(), total - least[equation.state()] + score});
    found.back().hypothesis.equations[equation.state()] = equation;
  }
  return found;
}

DDSINDY_INLINE std::vector<std::pair<SparseEquation, double>> GradientMatching::regressed(
    const Candidates& candidates, const std::vector<Record>& records, const Eigen::VectorXd& unknowns) const {
  constexpr int largest = 5;  // The stepwise search goes on from there.
  constexpr double subsets = 5000;
  const RowPlans plans(problem_, candidates.state, candidates.reach, records);
  if (!plans.has_rows_for(1)) return {};
  const Regression regression(
      plans, {.rows = few_rows, .points = 2, .negligible = 1e-7, .weighted = true, .approximate = true});
  const Eigen::MatrixXd library = regression.design(candidates.terms)(unknowns);
  const Eigen::VectorXd target = regression.target() - regression.design({sum_of(candidates.fixed)})(unknowns);
  if (!all_finite(library) || !target.allFinite()) return {};
  const Criterion criterion{static_cast<double>(target.size())};
  SubsetSearch search(library, target, subsets, kept_per_size);
  std::vector<std::pair<SparseEquation, double>> found{{{&candidates}, criterion.misfit(target.squaredNorm())}};
  for (int size = 1; size <= std::min({largest, candidates.max_terms, count(target) / 2}); ++size) {
    for (const Subset& subset : search.best(size)) {
      Eigen::MatrixXd columns(library.rows(), size);
      for (int j = 0; j < size; ++j) columns.col(j) = library.col(subset.terms[j]);
      const SparseEquation equation{&candidates, subset.terms, least_squares(columns, target)};
      found.emplace_back(equation, criterion.misfit((target - columns * equation.coefficients).squaredNorm()) +
                                       price_of(equation, criterion));
    }
  }
  return found;
}

#endif

}  // namespace ddsindy::detail
