#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "ddsindy/selection/leaderboard.hpp"

#ifdef DDSINDY_DEFINE_SELECTION
#include "ddsindy/core/random.hpp"
#endif

namespace ddsindy::detail {

/// For each of the board's hypotheses, the share of moving-block resamples of the samples' losses in which it scores
/// best. The hypotheses are not fitted again: the method of resampled log-likelihoods (Kishino, Miyata and Hasegawa,
/// 1990). An exact winner wins them all.
std::vector<double> bootstrap_wins(const Leaderboard& board, int resamples, std::uint64_t seed);

#ifdef DDSINDY_DEFINE_SELECTION

DDSINDY_INLINE std::vector<double> bootstrap_wins(const Leaderboard& board, int resamples, std::uint64_t seed) {
  if (board.plan().likelihood.screening()) return {1};
  std::vector<double> prices;
  std::vector<std::vector<Innovations>> innovations;
  for (const Hypothesis& hypothesis : board.ranked()) {
    prices.push_back(board.score().price(hypothesis));
    innovations.push_back(evaluate(board.plan(), hypothesis).innovations);
  }
  // A block has the usual length, the cube root of the samples.
  const int blocks = std::max(2, static_cast<int>(square(std::cbrt(count(board.plan().layout.times[0])))));
  std::vector<double> wins(prices.size());
  Random random(seed);
  for (int resample = 0; resample < resamples; ++resample) {
    std::vector<double> scores = prices;
    for (int block = 0; block < blocks; ++block) {
      const double position = random.uniform();
      for (int k = 0; k < count(scores); ++k) {
        for (const Innovations& own : innovations[k]) {
          const int size = count(own.residuals);
          for (int i = size * block / blocks; i < size * (block + 1) / blocks; ++i) {
            const int sample = (static_cast<int>(position * size) + i) % size;
            scores[k] += square(own.residuals[sample]) + own.normalisers[sample];
          }
        }
      }
    }
    wins[ranking(scores).front()] += 1.0 / resamples;
  }
  return wins;
}

#endif

}  // namespace ddsindy::detail
