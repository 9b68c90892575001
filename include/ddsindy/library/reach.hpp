#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/program.hpp"
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/library/kernel.hpp"
#endif

namespace ddsindy::detail {

/// The ages at which a column is read.
struct Ages {
  double oldest = -infinity;
  double youngest = infinity;

  [[nodiscard]] bool used() const { return oldest >= youngest; }
  void include(const Ages& other);
};

/// What some terms read of each column, for any values of the unknowns.
struct Reach {
  std::vector<Ages> columns;
  std::vector<char> integrated;  ///< Whether the column is read inside an integral.
  double window = 0;             ///< The oldest age in any integral.
  bool scheduled = false;        ///< See is_scheduled. Late in a run, such a memory may read older ages than these.

  explicit Reach(int size = 0) : columns(size), integrated(size) {}

  void include(const Reach& other);

  [[nodiscard]] double oldest() const;

  /// Whether every column has samples or a history wherever it is read for the times from `from` to `to`.
  [[nodiscard]] bool known(const Record& record, double from, double to) const;

  [[nodiscard]] bool meets_gap(const Record& record, double from, double to) const;
};

/// Whether it is a memory whose oldest age varies with the time, and not with a column.
inline bool is_scheduled(const Expr& e) {
  return is_memory(e) && depends(e->args[1], uses::time) && !depends(e->args[1], uses::column);
}

/// The ages that a lag or an integral reads. One that varies may read the present, and always counts as a memory. An
/// endless window reads until its weights have decayed.
Ages ages_within(const Expr& memory, const std::vector<Unknown>& unknowns);

Reach reach_of(const std::vector<Expr>& terms, const std::vector<std::string>& names,
               const std::vector<Unknown>& unknowns = {});

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE void Ages::include(const Ages& other) {
  oldest = std::max(oldest, other.oldest);
  youngest = std::min(youngest, other.youngest);
}

DDSINDY_INLINE void Reach::include(const Reach& other) {
  for (int c = 0; c < count(columns); ++c) {
    columns[c].include(other.columns[c]);
    integrated[c] = std::max(integrated[c], other.integrated[c]);
  }
  window = std::max(window, other.window);
  scheduled = scheduled || other.scheduled;
}

DDSINDY_INLINE double Reach::oldest() const {
  double age = 0;
  for (const Ages& ages : columns) age = std::max(age, ages.oldest);
  return age;
}

DDSINDY_INLINE bool Reach::known(const Record& record, double from, double to) const {
  for (int c = 0; c < count(columns); ++c) {
    const Ages& ages = columns[c];
    if (ages.used() && !record.tracks[c].reaches(from - ages.oldest, to - ages.youngest)) return false;
  }
  return true;
}

DDSINDY_INLINE bool Reach::meets_gap(const Record& record, double from, double to) const {
  for (int c = 0; c < count(columns); ++c) {
    const Ages& ages = columns[c];
    if (ages.used() && record.tracks[c].has_gap(from - ages.oldest, to - ages.youngest)) return true;
  }
  return false;
}

/// The least and greatest values of an age at the corners of the ranges of the unknowns in `e`, kept from being
/// negative.
inline Ages ages_at_corners(const Expr& e, const std::vector<Unknown>& unknowns, const char* refusal,
                            FunctionRef<double(const Eigen::VectorXd&)> age_at) {
  const std::vector<int> used = parameters_of({e});
  Eigen::VectorXd corner = Eigen::VectorXd::Zero(count(unknowns));
  Ages ages;
  for (unsigned bits = 0; bits < 1U << std::min<std::size_t>(used.size(), 12); ++bits) {
    for (unsigned k = 0; k < used.size(); ++k) {
      corner[used[k]] = ((bits >> (k % 12)) & 1U) != 0 ? unknowns[used[k]].upper : unknowns[used[k]].lower;
    }
    const double age = age_at(corner);
    if (!std::isfinite(age)) throw Error(refusal);
    ages.include({std::max(age, 0.0), std::max(age, 0.0)});
  }
  return ages;
}

inline Ages ages_of(const Expr& bound, double sign, const std::vector<Unknown>& unknowns) {
  return ages_at_corners(bound, unknowns,
                         "a window or a lag is not finite at an end of its unknowns' ranges: narrow them",
                         [&](const Eigen::VectorXd& corner) { return sign * value_of(bound, corner); });
}

inline Ages endless_ages(const Expr& memory, const std::vector<Unknown>& unknowns) {
  constexpr double negligible = 1e-7;  // The tolerance of a simulation of clean data. Each digit more costs samples.
  Program::Group group = Program::weights_of(memory->args[0]);
  group.upper = memory->args[2];
  return ages_at_corners(binary(Op::add, sum_of(group.weight_terms), group.upper), unknowns,
                         "the weight in an endless window has no finite integral, at least at an end of its unknowns' "
                         "ranges: narrow those, or let the window begin with the simulation, as in int[-t, 0]",
                         [&](const Eigen::VectorXd& corner) { return decayed_age(group, corner, negligible); });
}

DDSINDY_INLINE Ages ages_within(const Expr& memory, const std::vector<Unknown>& unknowns) {
  if (has_varying_delay(memory)) return {std::max(memory->oldest, std::numeric_limits<double>::min()), 0};
  if (memory->op == Op::lag) return ages_of(memory->args[1], 1, unknowns);
  Ages window = is_endless(memory) ? endless_ages(memory, unknowns) : ages_of(memory->args[1], -1, unknowns);
  window.include(ages_of(memory->args[2], -1, unknowns));
  return window;
}

inline void extend_reach(const Expr& e, const Ages& ages, bool integrated, const std::vector<std::string>& names,
                         const std::vector<Unknown>& unknowns, Reach& reach) {
  if (e->op == Op::column) {
    const int c = BoundTape::position(names, e->name);
    reach.columns[c].include(ages);
    if (integrated) reach.integrated[c] = 1;
  }
  if (is_memory(e)) {
    const Ages within = ages_within(e, unknowns);
    const bool window = e->op == Op::integral && !has_varying_delay(e);
    reach.scheduled = reach.scheduled || is_scheduled(e);
    if (window) reach.window = std::max(reach.window, within.oldest);
    extend_reach(e->args[0], within, window, names, unknowns, reach);
  }
  for (int k = is_memory(e) ? 1 : 0; k < count(e->args); ++k)
    extend_reach(e->args[k], ages, integrated, names, unknowns, reach);
}

DDSINDY_INLINE Reach reach_of(const std::vector<Expr>& terms, const std::vector<std::string>& names,
                              const std::vector<Unknown>& unknowns) {
  Reach reach(count(names));
  for (const Expr& term : terms) extend_reach(term, {0, 0}, false, names, unknowns, reach);
  return reach;
}

#endif

}  // namespace ddsindy::detail
