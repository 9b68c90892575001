#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy::detail {

/// The longest step of which each delay is a whole number; 0 if there is none, or no delay is positive.
double common_step(const std::vector<double>& delays);

/// How many times all right-hand sides must be evaluated before each has the present values of the states that it
/// reads; 0 if those form a loop. The columns begin with the states.
int evaluation_passes(const std::vector<Expr>& sides, const std::vector<std::string>& columns);

/// For each state, how it is sampled if it is a map: its equation reads only maps and plain functions of the inputs,
/// through lags that are whole numbers of its sample step. Samples after `last` do not count.
std::vector<MapSettings> find_maps(const Statements& statements, const Run& run, double last);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE double common_step(const std::vector<double>& delays) {
  constexpr int most_parts = 1'000;  // Of the shortest delay: enough for daily steps and a lag of years.
  constexpr double rounding = 1e-9;  // Delays that are only near such a ratio give another equation.
  double shortest = infinity;
  for (const double delay : delays) shortest = delay > 0 ? std::min(shortest, delay) : shortest;
  for (int parts = 1; parts <= most_parts && std::isfinite(shortest); ++parts) {
    const double step = shortest / parts;
    const auto whole = [&](double delay) { return std::abs(std::remainder(delay / step, 1.0)) <= rounding; };
    if (std::all_of(delays.begin(), delays.end(), whole)) return step;
  }
  return 0;
}

DDSINDY_INLINE int evaluation_passes(const std::vector<Expr>& sides, const std::vector<std::string>& columns) {
  std::vector<char> known(sides.size());
  for (int passes = 1; passes <= count(sides); ++passes) {
    const std::vector<char> before = known;
    for (int s = 0; s < count(sides); ++s) {
      known[s] = 1;
      for (int other = 0; other < count(sides) && known[s] != 0; ++other) {
        if (before[other] == 0 && uses_present(sides[s], columns[other])) known[s] = 0;
      }
    }
    if (std::find(known.begin(), known.end(), 0) == known.end()) return passes;
    if (known == before) break;
  }
  return 0;
}

/// How an equation reads the states.
struct StateReads {
  std::vector<char> states;    ///< Whether it reads each.
  std::vector<double> delays;  ///< Its lags of them are whole if these are.
  bool discrete = true;        ///< Whether it is a renewal equation with no window or unknown lag over them.
  bool present = false;

  StateReads(const Statement& equation, const Statements& statements)
      : states(statements.equations.size()), discrete(equation.kind == EquationKind::renewal) {
    for (const Expr& term : equation.all_terms()) add(term, nullptr, statements);
  }

  [[nodiscard]] bool any() const { return std::find(states.begin(), states.end(), 1) != states.end(); }

 private:
  void add(const Expr& e, const Node* memory, const Statements& statements) {
    for (int k = 0; k < count(e->args); ++k) add(e->args[k], is_memory(e) && k == 0 ? e.get() : memory, statements);
    for (int s = 0; s < count(states) && e->op == Op::column; ++s) {
      if (statements.equations[s].state != e->name) continue;
      states[s] = 1;
      present = present || memory == nullptr;
      if (memory == nullptr) return;
      const Expr& delay = memory->args[1];
      const bool whole = delay->op == Op::parameter && statements.unknowns[delay->index].whole;
      discrete = discrete && memory->op == Op::lag && (whole || !depends(delay, uses::parameter | uses::varying));
      if (discrete) delays.push_back(whole ? 1 : value_of(delay));
    }
  }
};

DDSINDY_INLINE std::vector<MapSettings> find_maps(const Statements& statements, const Run& run, double last) {
  const int states = count(statements.equations);
  std::vector<MapSettings> maps(states);
  const auto renewal = [](const Statement& equation) { return equation.kind == EquationKind::renewal; };
  if (std::none_of(statements.equations.begin(), statements.equations.end(), renewal)) return maps;
  std::vector<StateReads> reads;
  std::vector<Expr> sides;
  std::vector<double> delays;
  for (const Statement& equation : statements.equations) {
    reads.emplace_back(equation, statements);
    sides.push_back(renewal(equation) ? sum_of(equation.all_terms()) : number(0));
    delays.insert(delays.end(), reads.back().delays.begin(), reads.back().delays.end());
  }
  if (delays.empty()) return maps;
  const bool explicit_order = evaluation_passes(sides, statements.columns()) > 0;
  std::vector<char> discrete(states);
  for (int s = 0; s < states; ++s) {
    discrete[s] = reads[s].discrete && (explicit_order || !reads[s].present) ? 1 : 0;
    const Signal* signal = run.find(statements.equations[s].state);
    if (discrete[s] == 0 || !reads[s].any() || signal == nullptr) continue;
    const std::vector<double>& all = signal->times();
    const std::vector<double> times(all.begin(), std::upper_bound(all.begin(), all.end(), last));
    if (times.empty()) continue;
    const double step = times.size() == 1 ? common_step(delays) : grid_step(times);
    const auto whole = [&](double delay) { return is_whole_lag(delay, step); };
    if (step > 0 && std::all_of(reads[s].delays.begin(), reads[s].delays.end(), whole)) maps[s].step = step;
    discrete[s] = maps[s].step > 0 ? 1 : 0;
  }
  // What reads a continuous state is continuous too. Each round passes that on by at least one equation.
  for (int round = 0; round < states; ++round) {
    for (int k = 0; k < states * states; ++k) {
      if (reads[k / states].states[k % states] != 0 && discrete[k % states] == 0) discrete[k / states] = 0;
    }
  }
  for (int s = 0; s < states; ++s) {
    if (discrete[s] != 0) continue;
    maps[s].step = 0;
    for (int other = 0; other < states; ++other) maps[other].read_between |= reads[s].states[other] != 0;
  }
  return maps;
}

#endif

}  // namespace ddsindy::detail
