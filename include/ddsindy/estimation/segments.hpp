#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "ddsindy/problem/study.hpp"
#include "ddsindy/simulate/simulator.hpp"

namespace ddsindy::detail {

/// A stretch of one run that one simulation covers. Its past comes from the data, and its start is fitted.
struct Segment {
  int run = 0;
  double from = 0;
  double to = 0;
  std::vector<int> first{};  ///< For each state, where its samples of this segment begin in the layout.
  std::vector<int> size{};
  std::vector<char> free{};  ///< Whether each state's start is fitted.
  /// Directions v in which errors of the past move the residuals. Each is weighed down by I - v vᵀ, in turn.
  std::vector<Eigen::VectorXd> discounts{};

  void discount(Eigen::VectorXd& x) const {
    for (const Eigen::VectorXd& v : discounts) add_scaled(x.data(), -dot(v, x), v.data(), x.size());
  }
};

/// The samples that refinement fits, cut into segments for multiple shooting.
struct Layout {
  const std::vector<Record>* records = nullptr;
  std::vector<Segment> segments{};
  std::vector<std::vector<double>> times{};  ///< For each state.
  std::vector<Eigen::VectorXd> values{};
  Eigen::MatrixXd starts{};  ///< From the data, for each segment and state.

  /// For each state, the correlation of successive residuals that `values` and all predictions are filtered for.
  std::vector<double> whitening{};

  /// Leaves of each value what is new since the one before.
  void whiten(std::vector<Eigen::VectorXd>& series) const {
    for (int s = 0; s < count(whitening); ++s) {
      for (const Segment& segment : segments) {
        double* const x = series[s].data() + segment.first[s];
        for (int i = segment.size[s] - 1; i > 0; --i) x[i] -= whitening[s] * x[i - 1];
      }
    }
  }

  int repeats = 1;              ///< How often each sample appears.
  std::vector<double> sizes{};  ///< Of each state's residuals, if the segments have discounts.

  /// A segment's part of every state's series as one vector, in units of `sizes`.
  [[nodiscard]] Eigen::VectorXd gathered(const Segment& segment, const std::vector<Eigen::VectorXd>& series) const {
    Eigen::VectorXd all = zeros(std::accumulate(segment.size.begin(), segment.size.end(), 0));
    for (int s = 0, at = 0; s < count(series); at += segment.size[s++])
      add_scaled(all.data() + at, 1 / sizes[s], series[s].data() + segment.first[s], segment.size[s]);
    return all;
  }

  /// Moves predictions toward the values, so that the residuals are the discounted ones.
  void discount(std::vector<Eigen::VectorXd>& predictions) const {
    for (const Segment& segment : segments) {
      if (segment.discounts.empty()) continue;
      const Eigen::VectorXd residuals = minus(gathered(segment, values), gathered(segment, predictions));
      Eigen::VectorXd left = residuals;
      segment.discount(left);
      const Eigen::VectorXd forgiven = minus(residuals, left);
      for (int s = 0, at = 0; s < count(values); at += segment.size[s++])
        add_scaled(predictions[s].data() + segment.first[s], sizes[s], forgiven.data() + at, segment.size[s]);
    }
  }

  [[nodiscard]] int samples() const {
    int total = 0;
    for (const std::vector<double>& own : times) total += count(own);
    return total;
  }
  [[nodiscard]] double horizon() const {
    double longest = 0;
    for (const Segment& segment : segments) longest = std::max(longest, segment.to - segment.from);
    return longest;
  }
};

/// After how many samples the curve's autocorrelation has fallen to a half.
inline int decorrelation_samples(const Track& track) {
  const std::vector<double>& x = track.curve.values();
  const int stride = 1 + count(x) / 5000;
  const double variance = square(spread_of(x));
  int lag = 1;
  for (; 4 * lag < count(x); lag += 1 + lag / 5) {
    double sum = 0;
    double pairs = 0;
    for (int i = 0; i + lag < count(x); i += stride, ++pairs) sum += square(x[i + lag] - x[i]);
    if (sum > pairs * variance) break;
  }
  return lag;
}

struct LayoutSettings {
  int horizon = 1 << 30;  ///< In samples of the first state.
  int span = 1 << 30;     ///< Only so many of them are used, over all runs.
  int rows = 1 << 30;     ///< Each state's samples are thinned to about this many.
  int repeats = 1;        ///< The runs are cut so many times over, each time at other places.
};

/// Cuts the runs into segments. The samples are the same for every horizon.
class Segmenter {
 public:
  /// `reach` covers every candidate of every equation.
  Segmenter(const Study& study, Reach reach, const std::vector<Record>& records)
      : study_(study), records_(records), past_(std::move(reach)), inputs_(past_) {
    for (int s = 0; s < study.states(); ++s) {
      if (past_.columns[s].used() || differential(s)) past_.columns[s].include({0, 0});
      inputs_.columns[s] = {};
    }
  }

  [[nodiscard]] Layout layout(const LayoutSettings& settings) const {
    Layout result{.records = &records_, .times = std::vector<std::vector<double>>(study_.states())};
    result.repeats = settings.repeats;
    std::vector<std::vector<double>> values(study_.states());

    const int span = std::max(8, settings.span / count(records_));
    for (int run = 0; run < count(records_); ++run) {
      const Record& record = records_[run];
      const std::vector<double>& t = record.tracks[0].times();
      const int stride = 1 + std::min(span, count(t)) / std::max(8, settings.rows / count(records_));
      for (int first = 0, left = span; first < count(t) && left > 0; ++first) {
        if (!can_start(record, t[first])) continue;
        int last = first;
        while (last + 1 < count(t) && last - first < left && inputs_.known(record, t[last], t[last + 1]) &&
               !inputs_.meets_gap(record, t[last], t[last + 1])) {
          ++last;
        }
        for (int repeat = 0; repeat < settings.repeats && last > first; ++repeat) {
          int shifted = first + static_cast<int>(static_cast<long>(std::min(settings.horizon, last - first)) * repeat /
                                                 settings.repeats);
          while (shifted < last && !can_start(record, t[shifted])) ++shifted;
          if (shifted > first) cut(run, {first, shifted}, settings.horizon, stride, result, values);
          if (shifted < last) cut(run, {shifted, last}, settings.horizon, stride, result, values);
        }
        left -= last - first;
        first = last;
      }
    }
    for (const std::vector<double>& own : values) result.values.push_back(vector_of(own.data(), count(own)));
    result.starts.resize(count(result.segments), study_.states());
    for (int k = 0; k < count(result.segments); ++k) {
      for (int s = 0; s < study_.states(); ++s) result.starts(k, s) = start_of(result.segments[k], s);
    }
    return result;
  }

 private:
  [[nodiscard]] bool differential(int state) const {
    return study_.statements.equations[state].kind == EquationKind::differential;
  }

  [[nodiscard]] bool can_start(const Record& record, double time) const {
    return past_.known(record, time, time) && !past_.meets_gap(record, time, time);
  }

  /// Divides the samples from stretch.first to stretch.second into segments of nearly equal length.
  void cut(int run, std::pair<int, int> stretch, int horizon, int stride, Layout& result,
           std::vector<std::vector<double>>& values) const {
    const Record& record = records_[run];
    const std::vector<double>& t = record.tracks[0].times();
    const auto [first, last] = stretch;
    const int pieces = std::max(1, static_cast<int>(std::lround(static_cast<double>(last - first) / horizon)));
    for (int piece = 1, begin = first; begin < last; ++piece) {
      int end = first + static_cast<int>(static_cast<long>(last - first) * piece / pieces);
      if (end <= begin + 1 && piece < pieces) continue;
      while (end < last && !can_start(record, t[end])) ++end;
      Segment segment{run, t[begin], t[end]};
      for (int s = 0; s < study_.states(); ++s) {
        const Track& track = record.tracks[s];
        const std::vector<double>& own = track.times();
        if (values[s].empty()) {
          result.times[s].reserve(own.size() / stride + 1);
          values[s].reserve(own.size() / stride + 1);
        }
        segment.first.push_back(count(values[s]));
        const double until = end == last ? segment.to + track.slack : segment.to - track.slack;
        for (auto i = std::lower_bound(own.begin(), own.end(), segment.from - track.slack) - own.begin();
             i < track.size() && own[i] <= until; ++i) {
          if (i % stride != 0) continue;
          result.times[s].push_back(own[i]);
          values[s].push_back(track.samples[i]);
        }
        segment.size.push_back(count(values[s]) - segment.first.back());
      }
      result.segments.push_back(std::move(segment));
      begin = end;
    }
  }

  /// Also marks the start as free, unless the formula gives it or the samples go on from the history without a jump.
  double start_of(Segment& segment, int state) const {
    const Track& track = records_[segment.run].tracks[state];
    const double measured = Reader(track)(segment.from);
    const bool opening = segment.from <= track.first() + track.slack;
    const auto given = study_.statements.start.find(track.name);
    segment.free.push_back(0);
    if (!differential(state)) return measured;
    if (opening && given != study_.statements.start.end()) return given->second;
    if (opening && track.history) {
      const double past = track.history(segment.from);
      if (std::abs(past - track.samples[0]) <= (track.noise.noisy ? 4 * track.noise.level : 1e-12 * track.magnitude))
        return past;
    }
    segment.free.back() = segment.size[state] > 1 ? 1 : 0;
    return measured;
  }

  const Study& study_;
  const std::vector<Record>& records_;
  Reach past_;
  Reach inputs_;
};

}  // namespace ddsindy::detail
