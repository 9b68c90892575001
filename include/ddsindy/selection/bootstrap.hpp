#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "ddsindy/selection/simulation_score.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/core/random.hpp"
#endif

namespace ddsindy::detail {

/// For each of the ranked hypotheses, the share of moving-block resamples of the residuals in which it scores best.
/// The hypotheses are not fitted again: the method of resampled log-likelihoods.
std::vector<double> bootstrap_wins(const std::vector<Hypothesis>& ranked, const SimulationScore& score, int resamples,
                                   std::uint64_t seed);

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE std::vector<double> bootstrap_wins(const std::vector<Hypothesis>& ranked, const SimulationScore& score,
                                                  int resamples, std::uint64_t seed) {
  constexpr double hopeless = 100;  // No resample makes up so large a difference of scores.
  const int observations = count(ranked[0].residuals);
  // A block spans three correlation times, and at least the usual cube root of the samples.
  double length = 1;
  for (int o = 0; o < observations; ++o) {
    const double size = count(ranked[0].residuals[o]);
    length = std::max({length, std::cbrt(size), std::min(size / 4, 3 * size / score.criterion(o).samples)});
  }
  const int blocks = std::max(2, static_cast<int>(count(ranked[0].residuals[0]) / length));
  std::vector<double> prices;
  for (const Hypothesis& hypothesis : ranked) {
    if (hypothesis.score < ranked[0].score + hopeless)
      prices.push_back(score.price(hypothesis) + score.one_step_misfit(hypothesis));
  }
  std::vector<double> wins(prices.size());
  Random random(seed);
  for (int resample = 0; resample < resamples; ++resample) {
    std::vector<double> positions(blocks);
    for (double& position : positions) position = random.uniform();
    std::vector<double> scores = prices;
    for (int k = 0; k < count(scores) * observations; ++k) {
      const Eigen::VectorXd& residuals = ranked[k / observations].residuals[k % observations];
      const int size = count(residuals);
      double sum = 0;
      for (const double position : positions) {
        for (int i = 0; i < std::max(1, size / blocks); ++i)
          sum += square(residuals[(static_cast<int>(position * size) + i) % size]);
      }
      scores[k / observations] += score.criterion(k % observations).misfit(sum);
    }
    wins[ranking(scores).front()] += 1;
  }
  for (double& share : wins) share /= resamples;
  return wins;
}

#endif

}  // namespace ddsindy::detail
