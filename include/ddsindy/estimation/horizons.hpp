#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "ddsindy/estimation/predictor.hpp"

namespace ddsindy::detail {

/// The roughness of each input of each run. That of a state plays no part.
inline std::vector<std::vector<double>> input_roughness(const Study& study, const std::vector<Record>& records) {
  std::vector<std::vector<double>> roughness;
  for (const Record& record : records) {
    roughness.emplace_back(record.tracks.size());
    for (int c = study.states(); c < count(record.tracks); ++c) roughness.back()[c] = record.tracks[c].roughness();
  }
  return roughness;
}

/// The courses that refinement may use: the same samples in ever longer segments, each four times the one before.
/// The shortest spans four decorrelation times, so that a short lag cannot pose as the derivative.
class Horizons {
 public:
  Horizons(const Study& study, const Reach& reach)
      : study_(&study), reach_(reach), roughness_(input_roughness(study, study.training)) {
    int decorrelation = 1 << 24;
    int longest = 0;
    double noise = infinity;
    for (const Record& record : study.training) {
      longest = std::max(longest, record.tracks[0].size());
      for (int s = 0; s < study.states(); ++s) {
        const Track& track = record.tracks[s];
        if (track.spread == 0) continue;
        const double own = decorrelation_samples(track) * track.step() / std::max(record.tracks[0].step(), 1e-300);
        decorrelation = std::min(decorrelation, static_cast<int>(std::clamp(own, 1.0, 1e7)));
        noise = std::min(noise, track.noise.noisy ? track.noise.level / track.magnitude : 0);
      }
    }
    tolerance_ = std::isfinite(noise) ? std::clamp(0.02 * noise, 1e-7, 1e-3) : 1e-7;
    bool rough = false;
    for (const std::vector<double>& run : roughness_)
      rough = rough || *std::max_element(run.begin(), run.end()) > 30 * tolerance_;
    // Choosing terms needs only so many oscillations and samples. The last fit uses all of them.
    selection_ = {.span = rough ? 4000 : std::max(3000, 60 * decorrelation), .rows = 3000};
    const std::shared_ptr<const Course> unbroken = make(selection_, tolerance_);
    for (int length = std::max(8, 4 * decorrelation);
         2 * length < std::min(longest, selection_.span) && unbroken->samplings.empty(); length *= 4) {
      lengths_.push_back(length);
      courses_.push_back(at(size(), tolerance_));
    }
    lengths_.push_back(selection_.horizon);
    courses_.push_back(unbroken);
    complete_ = true;
    for (const Record& record : study.training) {
      complete_ =
          complete_ && record.tracks[0].size() < std::min(selection_.span, selection_.rows) / count(study.training);
    }
  }

  /// The shortest horizon alone, as forecasts from many measured starts. With noise in the dynamics, the score of one
  /// set of segments depends on where its cuts happen to fall, and a fitted start would hide the model's error.
  [[nodiscard]] Horizons forecasts() const {
    Horizons one = *this;
    one.lengths_.resize(1);
    const int repeats = size() > 1 ? std::min(8, lengths_[0]) : 1;
    Layout layout = Segmenter(*study_, reach_, study_->training)
                        .layout({lengths_[0], selection_.span, selection_.rows / repeats, repeats});
    for (int s = 0; s < study_->states(); ++s) pin_starts(layout, s);

    one.courses_ = {std::make_shared<const Course>(*study_, std::move(layout), reach_, roughness_, tolerance_)};
    return one;
  }

  void replace(int level, std::shared_ptr<const Course> course) { courses_[level] = std::move(course); }

  [[nodiscard]] bool uses_all_samples() const { return complete_; }
  /// The course of this level at another tolerance.
  [[nodiscard]] std::shared_ptr<const Course> at(int level, double tolerance,
                                                 const std::vector<double>& whitening = {}) const {
    return make({lengths_[level], selection_.span, selection_.rows}, tolerance, whitening);
  }

  /// Whether the segments of this level are as long as the data allow.
  [[nodiscard]] bool unbroken(int level) const { return lengths_[level] == selection_.horizon; }
  [[nodiscard]] int size() const { return count(courses_); }
  [[nodiscard]] const Course& operator[](int level) const { return *courses_[level]; }

  /// A course over all the training samples, with the segments of this level, or as one piece.
  [[nodiscard]] std::shared_ptr<const Course> all_samples(int level, bool unbroken, double tolerance,
                                                          const std::vector<double>& whitening) const {
    const int horizon = std::min(lengths_[level], std::max(8, selection_.span / count(study_->training)));
    return make({.horizon = unbroken ? selection_.horizon : horizon}, tolerance, whitening);
  }

 private:
  /// Errors that come from the dynamics grow from nothing, so each start is known better from its sample than from a
  /// fit.
  static void pin_starts(Layout& layout, int state) {
    for (int k = 0; k < count(layout.segments); ++k) {
      Segment& segment = layout.segments[k];
      if (segment.free[state] == 0) continue;
      segment.free[state] = 0;
      if (layout.times[state][segment.first[state]] == segment.from)
        layout.starts(k, state) = layout.values[state][segment.first[state]];
    }
  }

  [[nodiscard]] std::shared_ptr<const Course> make(const LayoutSettings& settings, double tolerance,
                                                   const std::vector<double>& whitening = {}) const {
    Layout layout = Segmenter(*study_, reach_, study_->training).layout(settings);

    layout.whitening = whitening;
    for (int s = 0; s < count(whitening); ++s) {
      if (whitening[s] > 0) pin_starts(layout, s);
    }
    layout.whiten(layout.values);
    return std::make_shared<const Course>(*study_, std::move(layout), reach_, roughness_, tolerance);
  }

  const Study* study_;
  Reach reach_;
  std::vector<std::vector<double>> roughness_;

  bool complete_ = true;
  double tolerance_ = 1e-7;
  LayoutSettings selection_;
  std::vector<int> lengths_;
  std::vector<std::shared_ptr<const Course>> courses_;
};

/// The hypothesis with its starts carried over to another layout, where segments begin at the same time.
inline Hypothesis carried(const Hypothesis& hypothesis, const Layout& from, const Layout& to) {
  Hypothesis moved{hypothesis.equations, hypothesis.unknowns, to.starts};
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

}  // namespace ddsindy::detail
