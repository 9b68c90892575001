#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/library/features.hpp"
#include "ddsindy/simulate/memory.hpp"
#include "ddsindy/simulate/solution.hpp"
#include "ddsindy/simulate/system.hpp"

namespace ddsindy::detail {

/// Covers the history and the data before the start with as few cells as resolve them.
class GivenPast {
 public:
  /// `rough` marks the tracks whose sample intervals must not be merged.
  GivenPast(const System& system, const Record& record, std::vector<Reader>& readers, const std::vector<char>& rough,
            const Clock& clock, double tolerance)
      : system_(system), record_(record), rough_(rough), clock_(clock), tolerance_(tolerance), readers_(readers) {}

  /// The cells of the last `reach` ticks. `registers` are those of the program's functions of the past.
  /// Cells end on the ascending ticks `cuts`. Returns the ticks at which those functions switch or are narrow.
  std::vector<double> cover(double reach, std::vector<double> cuts, Registers& registers, Cells& cells) {
    // The long tail of an endless window gets cells that grow with their age, so that their edges keep their digits.
    for (double age = 2 * extent_; age < reach; age *= 2) cuts.push_back(-age);
    std::sort(cuts.begin(), cuts.end());
    cuts_ = std::move(cuts);
    FeatureCuts features(system_.program.pasts.tape, registers);
    features_ = &features;
    cells.functions = count(system_.program.past_terms);
    cells.values.clear();
    cells.edges.clear();
    if (reach > 0) cover_part(-std::exp2(std::ceil(std::log2(reach))), 0, reach, registers, cells);
    if (cells.edges.empty()) cells.edges.push_back(0);
    features_ = nullptr;
    return std::move(found_);
  }

 private:
  void cover_part(double from, double to, double reach, Registers& registers, Cells& cells) {
    if (to <= -reach) return;
    double cut = forced_cut(from, to);
    const bool smooth = cut < to || resolved(from, to, registers);
    const bool divisible = to - from > 0x1p-30 * std::min(reach, std::max(-from, extent_)) && cells.size() < 1'000'000;
    if (const std::optional<Cut> feature = cut == to && divisible ? features_->next(from, to) : std::nullopt;
        feature && (feature->corner || smooth)) {
      cut = clock_.rounded(feature->at);
      found_.push_back(cut);
    }
    if ((cut <= from || cut >= to) && !smooth && divisible) {
      // Beyond the reach a history may not even be defined.
      cut = from < -reach && to - from < 0.1 * reach ? clock_.rounded(-reach) : sample_cut(from, to);
      if (cut <= from || cut >= to) cut = clock_.rounded((from + to) / 2);
    }
    if (cut > from && cut < to) {
      if (cut != clock_.rounded(-reach)) cover_part(from, cut, reach, registers, cells);
      cover_part(cut, to, reach, registers, cells);
      return;
    }
    if (cells.edges.empty()) cells.edges.push_back(from);
    cells.add(to, system_.program.pasts, registers);
  }

  /// The samples of a track strictly inside the cell, as a range of indices.
  [[nodiscard]] std::pair<int, int> inside(const Track& track, double from, double to) const {
    const double margin = track.slack + 1e-9 * clock_.unit;
    const double begin = clock_.time(from) + margin;
    const double end = clock_.time(to) - margin;
    if (track.size() == 0 || end <= track.first()) return {0, 0};
    return {begin < track.first() ? 0 : track.curve.locate(begin) + 1, track.curve.locate(end) + 1};
  }

  /// Where the cell must be cut whatever its values: at the end of a history, or among too many samples. Else `to`.
  [[nodiscard]] double forced_cut(double from, double to) const {
    const auto begin = std::upper_bound(cuts_.begin(), cuts_.end(), from);
    if (const auto within = std::lower_bound(begin, cuts_.end(), to) - begin; within > 0) return begin[within / 2];
    for (int c = 0; c < count(record_.tracks); ++c) {
      if (system_.remembered[c] == 0) continue;
      const Track& track = record_.tracks[c];
      const auto [first, end] = inside(track, from, to);
      if (end - first > (rough_[c] != 0 ? 0 : 15)) return middle_sample(track, from, to);
      if (first == 0 && end > 0) return clock_.ticks(track.first());
    }
    return to;
  }

  [[nodiscard]] double middle_sample(const Track& track, double from, double to) const {
    const auto [first, end] = inside(track, from, to);
    const int middle = track.curve.locate(clock_.time((from + to) / 2) + track.slack + 1e-9 * clock_.unit);
    return clock_.ticks(track.times()[std::clamp(middle, first, end - 1)]);
  }

  [[nodiscard]] double sample_cut(double from, double to) const {
    for (int c = 0; c < count(record_.tracks); ++c) {
      const auto [first, end] = inside(record_.tracks[c], from, to);
      if (system_.remembered[c] != 0 && end > first) return middle_sample(record_.tracks[c], from, to);
    }
    return to;
  }

  /// Evaluates the functions of the past on the cell, and says whether eight nodes are enough.
  bool resolved(double from, double to, Registers& registers) {
    const GaussPack& gauss = gauss_pack();
    const BoundTape& pasts = system_.program.pasts;
    bool enough = true;
    const auto check = [&](const Pack& values, double size) {
      enough = enough && gauss.tail(values) <= 10 * tolerance_ * std::max(size, values.abs().maxCoeff());
    };
    for (int c = 0; c < count(record_.tracks); ++c) {
      if (system_.remembered[c] == 0) continue;
      Pack values;
      for (int i = 0; i < lanes; ++i) values[i] = readers_[c](clock_.time(from + (to - from) * gauss.nodes[i]));
      check(values, record_.tracks[c].spread);
      for (const BoundTape::Read& read : pasts.columns) {
        if (read.column == c) registers[read.at] = values;
      }
    }
    if (pasts.time >= 0)
      registers[pasts.time] =
          record_.since_origin(Pack(clock_.start + clock_.unit * (from + (to - from) * gauss.nodes)));
    pasts.tape.run(registers);
    sizes_.resize(pasts.tape.outputs().size());
    bool finite = false;
    for (int p = 0; p < count(sizes_); ++p) {
      const Pack& values = registers[pasts.tape.outputs()[p]];
      check(values, 10 * sizes_[p]);
      if (values.allFinite()) sizes_[p] = std::max(sizes_[p], values.abs().maxCoeff());
      finite = finite || values.isFinite().any();
    }
    return enough || (!finite && !sizes_.empty());
  }

  const System& system_;
  const Record& record_;
  const std::vector<char>& rough_;
  const Clock& clock_;
  double tolerance_;
  std::vector<Reader>& readers_;
  double extent_ = 0x1p49 * clock_.quantum;  ///< The ticks that the clock was made for.
  FeatureCuts* features_ = nullptr;
  std::vector<double> cuts_;
  std::vector<double> found_;
  std::vector<double> sizes_;  ///< The largest value of each function so far.
};

}  // namespace ddsindy::detail
