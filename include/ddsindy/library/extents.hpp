#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "ddsindy/library/reach.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/library/record.hpp"
#endif

namespace ddsindy::detail {

/// The least and the greatest of some values.
struct Extent {
  double least = infinity;
  double most = -infinity;

  void include(double value);
  [[nodiscard]] double width() const { return most - least; }
};

/// The values that expressions take on one run, at the corners of their unknowns' ranges. A state with no samples has
/// the value of its history or start.
class Extents {
 public:
  /// The statements must outlive this.
  Extents(const Statements& statements, const Run& run);

  /// Whether the expression reads a column with no samples.
  [[nodiscard]] bool reads_hidden(const Expr& e) const;

  /// Widens `extent` by the values of `e`, which has no memory, at `times` and with sigma within `ages`.
  void include(const Expr& e, const Extent& times, const Ages& ages, Extent& extent) const;

 private:
  [[nodiscard]] std::vector<int> columns_of(const Expr& e) const;

  /// Even steps, and the samples of these columns.
  static std::vector<double> times_of(const Record& record, const std::vector<int>& used, const Extent& span);

  const Statements& statements_;
  std::vector<std::string> columns_;
  std::vector<Record> records_;  ///< With the unknowns of the histories at either end of their ranges.
};

/// Tells each memory whose brackets vary how far back it reads in these runs. For one that grows with the time, as
/// int[-t, 0] does, that is how far it reads before their beginning.
void measure_delays(Statements& statements, const std::vector<Run>& runs);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE void Extent::include(double value) {
  if (!std::isfinite(value)) return;
  least = std::min(least, value);
  most = std::max(most, value);
}

DDSINDY_INLINE Extents::Extents(const Statements& statements, const Run& run)
    : statements_(statements), columns_(statements.columns()) {
  for (const bool upper : {false, true}) {
    if (upper && parameters_of(statements.conditions()).empty()) break;
    RecordSettings settings{.interpolation = Interpolation::linear};
    if (std::isfinite(first_time(run))) settings.beginning = statements.start_time.value_or(first_time(run));
    settings.unknowns.resize(count(statements.unknowns));
    for (int u = 0; u < settings.unknowns.size(); ++u)
      settings.unknowns[u] = upper ? statements.unknowns[u].upper : statements.unknowns[u].lower;
    records_.push_back(make_record(statements, columns_, run, settings));
  }
}

DDSINDY_INLINE bool Extents::reads_hidden(const Expr& e) const {
  const std::vector<int> used = columns_of(e);
  return std::any_of(used.begin(), used.end(), [&](int c) { return records_[0].tracks[c].size() == 0; });
}

DDSINDY_INLINE void Extents::include(const Expr& e, const Extent& times, const Ages& ages, Extent& extent) const {
  constexpr int corner_bits = 4;  // More unknowns share them.
  constexpr int sigmas = 9;
  const int unknowns = count(statements_.unknowns);
  const std::vector<int> free = parameters_of({e});
  const std::vector<int> used = columns_of(e);
  const Expr plain = rewrite(states_as_parameters(e, columns_, unknowns + 1),
                             [&](const Expr& node) { return node->op == Op::sigma ? parameter(unknowns) : node; });
  Eigen::VectorXd values = Eigen::VectorXd::Zero(unknowns + 1 + count(columns_));
  for (const Record& record : records_) {
    std::vector<Reader> readers = record.readers();
    for (const double time : times_of(record, used, times)) {
      for (const int c : used) values[unknowns + 1 + c] = readers[c](time);
      for (unsigned corner = 0; corner < 1U << std::min(count(free), corner_bits); ++corner) {
        for (int k = 0; k < count(free); ++k) {
          const Unknown& range = statements_.unknowns[free[k]];
          values[free[k]] = ((corner >> (k % corner_bits)) & 1U) != 0 ? range.upper : range.lower;
        }
        for (int k = 0; k < (depends(e, uses::sigma) ? sigmas : 1); ++k) {
          values[unknowns] = -std::lerp(ages.youngest, ages.oldest, k / (sigmas - 1.0));
          extent.include(value_of(plain, values, time));
        }
      }
    }
  }
}

DDSINDY_INLINE std::vector<int> Extents::columns_of(const Expr& e) const {
  std::vector<std::string> names;
  collect_columns(e, names);
  std::vector<int> used;
  used.reserve(names.size());
  for (const std::string& name : names) used.push_back(BoundTape::position(columns_, name));
  return used;
}

DDSINDY_INLINE std::vector<double> Extents::times_of(const Record& record, const std::vector<int>& used,
                                                     const Extent& span) {
  constexpr int steps = 200;
  constexpr int most_samples = 20'000;
  std::vector<double> times;
  for (int i = 0; i <= steps; ++i) times.push_back(std::lerp(span.least, span.most, i / static_cast<double>(steps)));
  for (const int c : used) {
    const std::vector<double>& own = record.tracks[c].times();
    for (int i = 0; i < count(own); i += 1 + count(own) / most_samples) {
      if (own[i] >= span.least && own[i] <= span.most) times.push_back(own[i]);
    }
  }
  return times;
}

/// From the earliest to the latest time of any column.
inline Extent time_extent(const Run& run) {
  Extent times;
  for (const Signal& signal : run.signals) {
    if (signal.size() > 0) times.include(signal.times().front());
    if (signal.size() > 0) times.include(signal.times().back());
  }
  return times;
}

DDSINDY_INLINE void measure_delays(Statements& statements, const std::vector<Run>& runs) {
  constexpr double growing_share = 0.25;  // Of a run: as a margin at its beginning, so much would be a real loss.
  const bool varying = any_node(sum_of(statements.sides()), &has_varying_delay);
  for (int r = 0; r < count(runs) && varying; ++r) {
    const Extents extents(statements, runs[r]);
    const Extent times = time_extent(runs[r]);
    statements.rewrite_terms([&](const Expr& node) {
      if (!has_varying_delay(node) || times.width() < 0) return node;
      Extent ages{0, node->oldest};
      const Expr age = node->op == Op::lag ? node->args[1] : negated(node->args[1]);
      extents.include(age, times, {0, 0}, ages);
      Extent read;
      extents.include(binary(Op::subtract, make(Op::time), age), times, {0, 0}, read);
      const double before_beginning = std::max(node->oldest, times.least - read.least);
      const bool grows = is_scheduled(node) && ages.most - before_beginning > growing_share * times.width();
      Node measured = *node;
      measured.oldest = grows ? before_beginning : ages.most;
      return finish(std::move(measured));
    });
  }
}

#endif

}  // namespace ddsindy::detail
