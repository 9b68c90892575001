#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/identify/fit.hpp"
#include "ddsindy/problem/problem.hpp"
#include "ddsindy/table/dates.hpp"

namespace ddsindy::detail {

/// The positions of the spikes in a series that is smooth but for its noise: short runs of values that all lie far from
/// the line between their neighbours, while those neighbours go on calmly. `reach` is how far.
inline std::vector<int> find_spikes(const std::vector<double>& x, double reach, int longest) {
  constexpr double calm = 3;  // A spike is so many times higher than the slope beside it could make it.
  const int size = count(x);
  const auto change = [&](int i) { return i >= 0 && i + 1 < size ? std::abs(x[i + 1] - x[i]) : infinity; };
  std::vector<int> spikes;
  for (int first = 0; first < size; ++first) {
    if (change(first - 1) < reach / 2) continue;
    for (int length = 1; length <= longest && first + length <= size; ++length) {
      const int before = first - 1;
      const int after = first + length;
      // At an end of the series there is no line, so only a single sample counts, and from twice as far.
      const bool end = before < 0 || after == size;
      if (end && (length > 1 || size < 3)) break;
      const double left = x[before < 0 ? after : before];
      const double right = x[after == size ? before : after];
      double height = infinity;
      for (int i = first; i < after; ++i)
        height = std::min(height, std::abs(x[i] - std::lerp(left, right, (i - before) / (length + 1.0))));
      const double slope = std::max(std::abs(right - left), length * std::min(change(before - 1), change(after)));
      if (height <= (end ? 2 : 1) * std::max(reach, calm * slope)) continue;
      for (int i = first; i < after; ++i) spikes.push_back(i);
      first = after;
      break;
    }
  }
  return spikes;
}

/// Finds the samples of one state that neither the model nor their neighbours come near.
class OutlierSearch {
 public:
  /// Distances are taken on the scale on which `noise` is even.
  OutlierSearch(const Problem& problem, const Fit& fit, int state, const NoiseModel& noise)
      : problem_(problem), state_(state) {
    std::vector<double> sizes;
    double spread = 0;
    for (int run = 0; run < count(fit.runs); ++run) {
      const Track& track = problem.whole()[run].tracks[state];
      const Signal& model = (track.map ? fit.runs[run].residuals : fit.runs[run].simulated)
                                .signals[track.map ? state : problem.observation_of(state)];
      const double origin = problem.whole()[run].origin;
      for (int i = 0, k = 0; i < track.size(); ++i) {
        while (k < model.size() && model.times()[k] < origin + track.times()[i] - track.slack) ++k;
        const bool predicted = k < model.size() && model.times()[k] <= origin + track.times()[i] + track.slack;
        if (track.map && !predicted) continue;
        if (stretches_.empty() || stretches_.back().run != run || stretches_.back().predicted != predicted)
          stretches_.push_back({run, predicted});
        Stretch& own = stretches_.back();
        own.samples.push_back(i);
        own.values.push_back(noise.stabilised(track.samples[i]));
        const double prediction = predicted ? model.values()[k] : 0;
        own.misses.push_back(
            own.values.back() -
            (predicted ? noise.stabilised(track.map ? track.samples[i] - prediction : prediction) : 0));
        if (count(own.misses) > 1 && origin + track.times()[i] <= problem.train_ends[run])
          sizes.push_back(std::abs(track.map ? own.misses.back()
                                             : (own.misses.back() - own.misses.end()[-2]) / std::numbers::sqrt2));
      }
      if (!stretches_.empty())
        spread = std::max(spread, quantile(stretches_.back().values, 0.9) - quantile(stretches_.back().values, 0.1));
    }
    const double samples = count(sizes);
    const double level = std::max(quantile(std::move(sizes), 0.9) / 1.645,
                                  noise.known_scale() && noise.resolution() < infinity ? 1.0 : 0.0);
    // The largest of so many normal values is about sqrt(2 log n) deviations, and a line through two others adds a
    // fifth.
    reach_ = samples < fewest
                 ? infinity
                 : std::max(1.22 * (std::sqrt(2 * std::log(samples)) + margin) * level, least_share * spread);
    most_ = static_cast<int>(std::ceil(most_share * samples));
  }

  /// None if they are so many that they are the noise's own tails.
  [[nodiscard]] std::vector<Outlier> run() const {
    std::vector<Outlier> found;
    for (const Stretch& stretch : stretches_) {
      const Signal& signal = *problem_.data.runs[stretch.run].find(problem_.columns[state_]);
      for (const int k : problem_.whole()[stretch.run].tracks[state_].map ? shocks(stretch) : spikes(stretch))
        found.push_back(
            {signal.name(), stretch.run, signal.times()[stretch.samples[k]], signal.values()[stretch.samples[k]]});
    }
    return count(found) > most_ ? std::vector<Outlier>() : found;
  }

 private:
  static constexpr double fewest = 20;   ///< Fewer samples do not show what is usual.
  static constexpr double margin = 2.5;  ///< Deviations beyond the largest that normal noise should give.
  static constexpr double least_share =
      0.01;  ///< Of the samples' range. A smaller spike on clean data harms no fit much.
  static constexpr double most_share = 0.05;
  static constexpr int longest = 5;  ///< A longer run of odd samples is a regime, and no slip.

  /// Successive samples of one run, all with a prediction or all without.
  struct Stretch {
    int run = 0;
    bool predicted = false;
    std::vector<int> samples{};
    std::vector<double> values{};
    std::vector<double> misses{};
  };

  /// Of the misses, where the samples have them too: a spike of the model alone is no sample's fault.
  [[nodiscard]] std::vector<int> spikes(const Stretch& stretch) const {
    std::vector<int> found = find_spikes(stretch.misses, reach_, longest);
    std::erase_if(found, [&](int k) {
      if (!stands_out_locally(stretch.misses, k)) return true;
      const auto first = stretch.values.begin() + std::max(0, k - longest);
      const auto last = stretch.values.begin() + std::min(count(stretch.values), k + longest + 1);
      return std::all_of(first, last, [&](double other) { return std::abs(other - stretch.values[k]) < reach_ / 2; });
    });
    return found;
  }

  /// Noise may swell where the model does not say so. So a spike must also stand out from the changes around it.
  static bool stands_out_locally(const std::vector<double>& misses, int k) {
    constexpr int around = 3 * longest;
    constexpr double deviations = 6;
    const std::vector<double> nearby(misses.begin() + std::max(0, k - around),
                                     misses.begin() + std::min(count(misses), k + around + 1));
    std::vector<double> changes;
    for (int i = 1; i < count(nearby); ++i) changes.push_back(std::abs(nearby[i] - nearby[i - 1]));
    const double jump =
        std::abs(misses[k] - misses[k >= longest ? k - longest : std::min(count(misses) - 1, k + longest)]);
    return std::max(jump, std::abs(misses[k] - misses[k > 0 ? k - 1 : 1])) > deviations * quantile(changes, 0.7);
  }

  /// A map's misses are independent. A wrong sample spoils the predictions made from it, so only the first counts.
  [[nodiscard]] std::vector<int> shocks(const Stretch& stretch) const {
    std::vector<int> found;
    for (int k = 0; k < count(stretch.misses); ++k) {
      if (std::abs(stretch.misses[k]) > reach_ && (found.empty() || k > found.back() + longest)) found.push_back(k);
    }
    return found;
  }

  const Problem& problem_;
  int state_;
  std::vector<Stretch> stretches_;
  double reach_ = infinity;
  int most_ = 0;
};

inline bool same_sample(const Outlier& a, const Outlier& b) {
  return a.column == b.column && a.run == b.run && a.time == b.time;
}

inline Dataset without(Dataset data, const std::vector<Outlier>& outliers) {
  for (int run = 0; run < count(data.runs); ++run) {
    for (Signal& signal : data.runs[run].signals) {
      std::vector<double> values;
      for (const Outlier& outlier : outliers) {
        if (outlier.run != run || outlier.column != signal.name()) continue;
        if (values.empty()) values = signal.values();
        values[std::lower_bound(signal.times().begin(), signal.times().end(), outlier.time) - signal.times().begin()] =
            not_a_number;
      }
      if (!values.empty()) signal = Signal(signal.name(), signal.times(), values);
    }
  }
  return data;
}

inline std::string outlier_warning(const std::vector<Outlier>& outliers, const Dataset& data) {
  constexpr int most_named = 10;
  std::vector<std::string> names;
  for (int k = 0; k < std::min(count(outliers), most_named); ++k) {
    const Outlier& outlier = outliers[k];
    const std::string& run = data.runs[outlier.run].name;
    names.push_back(
        "'" + outlier.column + "' = " + number_text(outlier.value, 6) + " at " + time_text(outlier.time, data.dated) +
        (data.runs.size() > 1 ? " in " + (run.empty() ? "run " + std::to_string(outlier.run + 1) : run) : ""));
  }
  if (count(outliers) > most_named) names.push_back("and " + std::to_string(count(outliers) - most_named) + " more");
  return (outliers.size() == 1 ? "1 outlier was" : std::to_string(outliers.size()) + " outliers were") +
         " left out of the fit: " + join(names, ", ") + ". Correct the data, or give --keep-outliers if they are real";
}

}  // namespace ddsindy::detail
