#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/data/record.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/scalar.hpp"
#include "ddsindy/equations/time_derivative.hpp"
#endif

namespace ddsindy::detail {

// The starts and pasts of the states in one run.

/// The earliest time of any column; infinity if there are no samples.
double first_time(const Run& run);

bool never_changes(const Signal& signal);

/// `e` with the time, and each input's last sample until then, or else its first. The states stay.
Expr at_time(const Expr& e, const Statements& statements, const Run& run, double time);

/// The state's `start` in numbers and unknowns; null if it has none.
inline Expr start_of(const Statements& statements, const std::string& state, const Run& run, double time) {
  const auto given = statements.start.find(state);
  return given == statements.start.end() ? nullptr : at_time(given->second, statements, run, time);
}

/// Whether the input only enters measurements, at their own times, and has begun by their first samples. The number
/// tested in `positive = tested*p` is such a one. What it was before then matters to nothing.
bool only_enters_samples(const Statements& statements, const std::string& input, const Run& run);

/// The column's history or, if the run is simulated from its `beginning`, its start. Null if it has neither. The rate
/// in a neutral equation has the derivative of its state's. An input that only enters samples has its first value.
Expr past_of(const Statements& statements, const std::string& name, const Run& run, std::optional<double> beginning);

/// `e` with each state as a parameter: they come after the first `offset`.
Expr states_as_parameters(const Expr& e, const std::vector<std::string>& states, int offset);

#ifdef DDSINDY_DEFINE_LIBRARY

DDSINDY_INLINE double first_time(const Run& run) {
  double first = infinity;
  for (const Signal& signal : run.signals) first = signal.size() > 0 ? std::min(first, signal.times().front()) : first;
  return first;
}

DDSINDY_INLINE bool never_changes(const Signal& signal) {
  return std::adjacent_find(signal.values().begin(), signal.values().end(), std::not_equal_to()) ==
         signal.values().end();
}

DDSINDY_INLINE Expr at_time(const Expr& e, const Statements& statements, const Run& run, double time) {
  return rewrite(e, [&](const Expr& node) {
    if (node->op == Op::time) return number(time);
    if (node->op != Op::column || statements.equation_of(node->name) >= 0) return node;
    const Signal* input = run.find(node->name);
    if (input == nullptr || input->size() == 0) {
      throw Error((run.name.empty() ? "a run" : run.name) + " has no samples of '" + node->name +
                  "', which a start or a jump needs: give at least one");
    }
    const auto later = std::upper_bound(input->times().begin() + 1, input->times().end(), time);
    return number(input->values()[later - input->times().begin() - 1]);
  });
}

DDSINDY_INLINE bool only_enters_samples(const Statements& statements, const std::string& input, const Run& run) {
  const Signal* signal = run.find(input);
  if (signal == nullptr || signal->size() == 0 || statements.equation_of(input) >= 0) return false;
  const auto reads = [](const Expr& e, const std::string& name) { return uses_present(e, name) || uses_past(e, name); };
  const std::vector<Expr> sides = statements.sides();
  const Expr events = sum_of(statements.event_parts());
  bool measured = false;
  for (int e = 0; e < count(sides); ++e) {
    if (!reads(sides[e], input)) continue;
    const Statement& equation = statements.equations[e];

    if (equation.kind != EquationKind::renewal || uses_past(sides[e], input) || reads(sum_of(sides), equation.state) ||
        reads(events, equation.state))
      return false;
    const Signal* samples = run.find(equation.state);
    if (samples == nullptr || samples->size() == 0) continue;
    if (samples->times().front() < signal->times().front()) return false;
    measured = true;
  }
  return measured && !reads(events, input);
}

DDSINDY_INLINE Expr past_of(const Statements& statements, const std::string& name, const Run& run,
                            std::optional<double> beginning) {
  if (const auto given = statements.history.find(name); given != statements.history.end()) return given->second;
  if (const int e = statements.equation_of(name); e >= 0 && statements.equations[e].is_neutral_rate()) {
    const Expr past = past_of(statements, state_of_rate(name), run, beginning);
    return past ? time_derivative(past) : nullptr;
  }
  if (!beginning) return nullptr;
  return only_enters_samples(statements, name, run) ? number(run.find(name)->values()[0])
                                                    : start_of(statements, name, run, *beginning);
}

DDSINDY_INLINE Expr states_as_parameters(const Expr& e, const std::vector<std::string>& states, int offset) {
  return rewrite(e, [&](const Expr& node) {
    if (node->op != Op::column) return node;
    return parameter(offset + static_cast<int>(std::find(states.begin(), states.end(), node->name) - states.begin()));
  });
}

#endif

}  // namespace ddsindy::detail
