#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "ddsindy/problem/hypothesis.hpp"

#ifdef DDSINDY_DEFINE_LIKELIHOOD
#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/conditions.hpp"
#endif

namespace ddsindy::detail {

/// A stretch of one run that one simulation covers. Its past comes from the data, and its start may be fitted.
struct Segment {
  int run = 0;
  double from = 0;
  double to = 0;
  std::vector<int> first{};  ///< For each observation, where its samples of this segment begin in the layout.
  std::vector<int> size{};
  std::vector<char> free{};   ///< Whether each state's start is fitted.
  std::vector<Expr> given{};  ///< Each state's start, if the formula gives it. Else null.
};

/// The samples that a simulation is compared with, cut into segments for multiple shooting.
struct Layout {
  const std::vector<Record>* records = nullptr;
  std::vector<Segment> segments{};
  std::vector<std::vector<double>> times{};  ///< For each observation.
  Series values{};
  bool bridged = false;      ///< See LayoutSettings.
  Eigen::MatrixXd starts{};  ///< From the data, for each segment and state.
  // For each observation, as in Observation: an entry for each sample, or none.
  std::vector<std::vector<double>> arguments{};
  std::vector<std::vector<Censoring>> censoring{};

  Layout() = default;
  Layout(const std::vector<Record>& runs, std::size_t observations)
      : records(&runs), times(observations), arguments(observations), censoring(observations) {}

  [[nodiscard]] Censoring censoring_of(int o, Eigen::Index sample) const {
    return censoring[o].empty() ? Censoring::none : censoring[o][sample];
  }

  /// The root mean square of an observation's arguments, or 0.
  [[nodiscard]] double typical_argument(int o) const {
    return Eigen::VectorXd::Map(arguments[o].data(), count(arguments[o])).norm() /
           std::sqrt(std::max(1, count(arguments[o])));
  }

  void remove_sample(int o, int sample);

  [[nodiscard]] int samples() const;

  [[nodiscard]] int fitted_starts(int state) const;

  [[nodiscard]] double horizon() const;
};

/// The hypothesis with its starts carried over to another layout, where segments begin at the same time.
Hypothesis carried(const Hypothesis& hypothesis, const Layout& from, const Layout& to);

/// Fewer samples of a run are never thinned.
inline constexpr int shortest_run = 32;
/// A shorter segment would spend much of its samples on its own start.
inline constexpr int shortest_segment = 8;

/// Whether the problem has a measured map with missing samples that a filter can bridge. The samples after a gap cannot
/// be predicted from samples. Counts that feed back as they are have no hidden state to filter.
bool has_bridges(const Problem& problem, const Reach& reach);

struct LayoutSettings {
  int horizon = unlimited;  ///< In samples of the first observation.
  int span = unlimited;     ///< Only so many of them are used, over all runs.
  int rows = unlimited;     ///< Each observation's samples are thinned to about this many.
  bool bridged = false;     ///< Whether to keep the samples of a map after a gap.
  int run_stride = 1;       ///< Only one run in so many is used.
};

/// Cuts the runs into segments. The samples are the same for every horizon.
class Segmenter {
 public:
  /// `reach` covers every candidate of every equation.
  Segmenter(const Problem& problem, Reach reach, const std::vector<Record>& records);

  [[nodiscard]] Layout layout(const LayoutSettings& settings) const;
  /// One segment of the first run, bridged if it can be.
  [[nodiscard]] Layout single(double from, double to) const;

 private:
  /// With the samples' values and the segments' starts.
  [[nodiscard]] Layout finished(Layout result, const std::vector<std::vector<double>>& values) const;

  [[nodiscard]] bool can_start(const Record& record, double time) const {
    return past_.known(record, time, time) && !past_.meets_gap(record, time, time) &&
           (!problem_.conditional || has_case_before(record, time));
  }

  /// If not, the only sample of a run tells its start and nothing else.
  [[nodiscard]] bool predicts_first_sample() const {
    const Statements& statements = problem_.statements;
    const auto known = [&](const Statement& own) {
      return own.kind != EquationKind::differential || statements.start.contains(own.state);
    };
    return !problem_.conditional && std::all_of(statements.equations.begin(), statements.equations.end(), known);
  }

  /// The first case of an outbreak came from outside, so nothing predicts it.
  [[nodiscard]] bool has_case_before(const Record& record, double time) const;

  /// The one segment of a run that cannot be restarted, over at most `span` samples.
  [[nodiscard]] Segment from_beginning(int run, int span) const;

  /// Divides the samples from stretch.first to stretch.second into segments of nearly equal length.
  void cut(int run, std::pair<int, int> stretch, int horizon, int stride, Layout& result,
           std::vector<std::vector<double>>& values) const;

  /// With its samples. One at its very end belongs to the next segment, unless it is the `last`.
  void add_segment(Segment segment, bool last, int stride, Layout& result,
                   std::vector<std::vector<double>>& values) const;

  /// False for a training sample that a comparison of formulas leaves out.
  [[nodiscard]] bool is_common(int run, const Track& track, double time) const;

  /// Also marks the start as free, unless the formula gives it or the samples go on from the history without a jump.
  double first_value(Segment& segment, int state) const;

  const Problem& problem_;
  const std::vector<Record>& records_;
  Reach past_;
  Reach inputs_;
};

#ifdef DDSINDY_DEFINE_LIKELIHOOD

DDSINDY_INLINE bool has_bridges(const Problem& problem, const Reach& reach) {
  bool gaps = false;
  for (const Observation& observation : problem.observations) {
    if (is_count(observation.noise.kind)) return false;
    for (const Record& record : problem.training)
      gaps =
          gaps || (!record.tracks[observation.state].map_gaps.empty() && reach.columns[observation.state].oldest > 0);
  }
  return gaps && reach.window == 0 && problem.restartable && problem.all_observed();
}

DDSINDY_INLINE void Layout::remove_sample(int o, int sample) {
  std::vector<int> kept = indices(count(times[o]));
  kept.erase(kept.begin() + sample);
  values[o] = values[o](kept).eval();
  times[o].erase(times[o].begin() + sample);
  if (!arguments[o].empty()) arguments[o].erase(arguments[o].begin() + sample);
  if (!censoring[o].empty()) censoring[o].erase(censoring[o].begin() + sample);
  for (Segment& segment : segments) {
    if (sample < segment.first[o] + segment.size[o]) --(sample < segment.first[o] ? segment.first[o] : segment.size[o]);
  }
}

DDSINDY_INLINE int Layout::samples() const {
  int total = 0;
  for (const std::vector<double>& own : times) total += count(own);
  return total;
}

DDSINDY_INLINE int Layout::fitted_starts(int state) const {
  return static_cast<int>(
      std::count_if(segments.begin(), segments.end(), [&](const Segment& s) { return s.free[state] != 0; }));
}

DDSINDY_INLINE double Layout::horizon() const {
  double longest = 0;
  for (const Segment& segment : segments) longest = std::max(longest, segment.to - segment.from);
  return longest;
}

DDSINDY_INLINE Hypothesis carried(const Hypothesis& hypothesis, const Layout& from, const Layout& to) {
  Hypothesis moved = hypothesis.unsimulated();
  moved.starts = to.starts;
  if (hypothesis.starts.rows() != from.starts.rows()) return moved;
  for (int k = 0, old = 0; k < count(to.segments); ++k) {
    const Segment& segment = to.segments[k];
    const auto key = [](const Segment& of) { return std::pair(of.run, of.from); };
    while (old < count(from.segments) && key(from.segments[old]) < key(segment)) ++old;
    if (old == count(from.segments) || key(from.segments[old]) != key(segment)) continue;
    for (int s = 0; s < moved.starts.cols(); ++s) {
      if (segment.free[s] != 0) moved.starts(k, s) = hypothesis.starts(old, s);
    }
  }
  return moved;
}

DDSINDY_INLINE Segmenter::Segmenter(const Problem& problem, Reach reach, const std::vector<Record>& records)
    : problem_(problem), records_(records), past_(std::move(reach)), inputs_(past_) {
  for (int s = 0; s < problem.states(); ++s) {
    if (past_.columns[s].used() || problem.differential(s)) past_.columns[s].include({0, 0});
    inputs_.columns[s] = {};
  }
}

DDSINDY_INLINE Layout Segmenter::layout(const LayoutSettings& settings) const {
  Layout result(records_, problem_.observations.size());
  std::vector<std::vector<double>> values(problem_.observations.size());

  result.bridged = settings.bridged;
  const int runs = 1 + (count(records_) - 1) / settings.run_stride;
  const int span = std::max(problem_.restartable ? shortest_segment : 2, settings.span / runs);
  for (int run = 0; run < count(records_); run += settings.run_stride) {
    const Record& record = records_[run];
    const std::vector<double>& t = record.tracks[problem_.observations[0].state].times();
    const int stride = 1 + std::min(span, count(t)) / std::max(shortest_run, settings.rows / runs);
    if (!problem_.restartable) {
      add_segment(from_beginning(run, span), true, stride, result, values);
      continue;
    }
    for (int first = 0, left = span; first < count(t) && left > 0; ++first) {
      if (!can_start(record, t[first])) continue;
      int last = first;
      while (last + 1 < count(t) && last - first < left && inputs_.known(record, t[last], t[last + 1]) &&
             !inputs_.meets_gap(record, t[last], t[last + 1])) {
        ++last;
      }
      if (last > first) cut(run, {first, last}, settings.horizon, stride, result, values);
      if (count(t) == 1 && predicts_first_sample()) add_segment({run, t[0], t[0]}, true, 1, result, values);
      left -= last - first;
      first = last;
    }
  }
  return finished(std::move(result), values);
}

DDSINDY_INLINE Layout Segmenter::single(double from, double to) const {
  Layout result(records_, problem_.observations.size());
  std::vector<std::vector<double>> values(problem_.observations.size());
  result.bridged = has_bridges(problem_, past_);
  add_segment({0, from, to + records_[0].latest_instant}, true, 1, result, values);
  return finished(std::move(result), values);
}

DDSINDY_INLINE Layout Segmenter::finished(Layout result, const std::vector<std::vector<double>>& values) const {
  for (const std::vector<double>& own : values)
    result.values.emplace_back(Eigen::VectorXd::Map(own.data(), count(own)));
  result.starts.resize(count(result.segments), problem_.states());
  for (int k = 0; k < count(result.segments); ++k) {
    for (int s = 0; s < problem_.states(); ++s) result.starts(k, s) = first_value(result.segments[k], s);
  }
  return result;
}

DDSINDY_INLINE bool Segmenter::has_case_before(const Record& record, double time) const {
  return std::any_of(record.tracks.begin(), record.tracks.begin() + problem_.states(), [&](const Track& track) {
    const auto first = std::find_if(track.samples.begin(), track.samples.end(), [](double cases) { return cases > 0; });
    return first != track.samples.end() && track.times()[first - track.samples.begin()] < time - track.slack;
  });
}

DDSINDY_INLINE Segment Segmenter::from_beginning(int run, int span) const {
  const Record& record = records_[run];
  const double from = record.elapsed(problem_.beginnings[run]);
  Segment segment{run, from, from};
  for (const Observation& observation : problem_.observations) {
    const Track& track = record.tracks[observation.state];
    if (track.size() > 0) segment.to = std::max(segment.to, track.each_time().back());
    // The samples before a start whose time is unknown are the history's to predict.
    if (problem_.statements.unknown_start_time) segment.from = std::min(segment.from, track.first());
  }
  const std::vector<double>& t = record.tracks[problem_.observations[0].state].times();
  if (const auto first = std::lower_bound(t.begin(), t.end(), from); t.end() - first > span) segment.to = first[span];
  for (int c = problem_.states(); c < count(record.tracks); ++c) {
    const Ages& ages = inputs_.columns[c];
    const Track& track = record.tracks[c];
    const double until = segment.to - record.latest_instant - ages.youngest;
    if (!ages.used() || (until <= track.last() + track.slack && !track.has_gap(from - ages.oldest, until))) continue;
    throw Error("the input '" + track.name + "' has a long gap, or ends before " +
                time_text(record.time_of(until), problem_.data) +
                ", and hidden states or jumps need one unbroken simulation: fill it in, or split the run");
  }
  return segment;
}

DDSINDY_INLINE void Segmenter::cut(int run, std::pair<int, int> stretch, int horizon, int stride, Layout& result,
                                   std::vector<std::vector<double>>& values) const {
  const Record& record = records_[run];
  const std::vector<double>& t = record.tracks[problem_.observations[0].state].times();
  const auto [first, last] = stretch;
  const int pieces = std::max(1, static_cast<int>(std::lround(static_cast<double>(last - first) / horizon)));
  for (int piece = 1, begin = first; begin < last; ++piece) {
    int end = first + static_cast<int>(static_cast<long>(last - first) * piece / pieces);
    if (end <= begin + 1 && piece < pieces) continue;
    while (end < last && !can_start(record, t[end])) ++end;
    add_segment({run, t[begin], t[end]}, end == last, stride, result, values);
    begin = end;
  }
}

DDSINDY_INLINE void Segmenter::add_segment(Segment segment, bool last, int stride, Layout& result,
                                           std::vector<std::vector<double>>& values) const {
  const Record& record = records_[segment.run];
  for (int o = 0; o < count(values); ++o) {
    const Observation& observation = problem_.observations[o];
    const Track& track = record.tracks[observation.state];
    const std::vector<double>& own = track.each_time();
    const std::vector<double>& samples = track.each_sample();
    if (values[o].empty()) {
      result.times[o].reserve(own.size() / stride + 1);
      values[o].reserve(own.size() / stride + 1);
    }
    segment.first.push_back(count(values[o]));
    const double from = problem_.conditional ? segment.from + 2 * track.slack : segment.from - track.slack;
    const double until = last ? segment.to + track.slack : segment.to - track.slack;
    for (auto i = std::lower_bound(own.begin(), own.end(), from) - own.begin(); i < count(own) && own[i] <= until;
         ++i) {
      if (i % stride != 0 || (track.map && problem_.restartable && !result.bridged && !can_start(record, own[i])))
        continue;
      if (!is_common(segment.run, track, own[i])) continue;
      if (!observation.arguments.empty()) result.arguments[o].push_back(observation.arguments[segment.run][i]);
      if (!observation.censoring.empty()) result.censoring[o].push_back(observation.censoring[segment.run][i]);
      result.times[o].push_back(own[i]);
      values[o].push_back(samples[i]);
    }
    segment.size.push_back(count(values[o]) - segment.first.back());
  }
  const auto none = [](int size) { return size == 0; };
  if (problem_.statements.common_samples && problem_.restartable &&
      std::all_of(segment.size.begin(), segment.size.end(), none))
    return;
  result.segments.push_back(std::move(segment));
}

DDSINDY_INLINE bool Segmenter::is_common(int run, const Track& track, double time) const {
  const CommonSamples* common = problem_.statements.common_samples.get();
  if (common == nullptr || common->times.empty()) return true;
  const double sampled = problem_.data.runs[run].find(track.name)->times()[track.place_of(time)];
  const auto own = common->times.find({track.name, run});
  return sampled > problem_.train_ends[run] ||
         (own != common->times.end() && std::binary_search(own->second.begin(), own->second.end(), sampled));
}

DDSINDY_INLINE double Segmenter::first_value(Segment& segment, int state) const {
  constexpr double clear_jump = 4;  // Noise levels.
  const Record& record = records_[segment.run];
  const Track& track = record.tracks[state];
  const double measured = Reader(track)(segment.from);
  segment.free.push_back(0);
  segment.given.emplace_back();
  if (!problem_.differential(state)) return measured;
  const bool opening = segment.from <= track.first() + track.slack;
  const Statements& statements = problem_.statements;
  const Run& run = problem_.data.runs[segment.run];
  Expr given =
      opening || !problem_.restartable ? start_of(statements, track.name, run, record.origin + segment.from) : nullptr;
  if (const Expr past = opening && !given ? past_of(statements, track.name, run, {}) : nullptr) {
    const double allowed = track.noise.noisy ? clear_jump * track.noise.level : 1e-12 * track.magnitude;
    if (!problem_.restartable || depends(past, uses::parameter) || track.size() == 0 ||
        std::abs(track.history(segment.from) - track.samples[0]) <= allowed)
      given = past;
  }
  segment.given.back() = given;
  if (given && !depends(given, uses::parameter)) return value_of(given, {}, record.origin + segment.from);
  segment.free.back() = !given && segment.size[std::max(0, problem_.observation_of(state))] > 1 ? 1 : 0;
  return measured;
}

#endif

}  // namespace ddsindy::detail
