#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "ddsindy/data/track.hpp"
#include "ddsindy/equations/statements.hpp"

#ifdef DDSINDY_DEFINE_LIBRARY
#include "ddsindy/equations/derivatives.hpp"
#include "ddsindy/equations/scalar.hpp"
#endif

namespace ddsindy::detail {

// The starts, pasts and jumps of the states in one run.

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

/// The column's history or, if the run is simulated from its `beginning`, its start. Null if it has neither.
Expr past_of(const Statements& statements, const std::string& name, const Run& run, std::optional<double> beginning);

/// `e` with each state as a parameter: they come after the first `offset`.
Expr states_as_parameters(const Expr& e, const std::vector<std::string>& states, int offset);

/// In the order of their times, which count from `origin`.
std::vector<Dose> doses_of(const Statements& statements, const Run& run, double origin);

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

DDSINDY_INLINE Expr past_of(const Statements& statements, const std::string& name, const Run& run,
                            std::optional<double> beginning) {
  if (const auto given = statements.history.find(name); given != statements.history.end()) return given->second;
  return beginning ? start_of(statements, name, run, *beginning) : nullptr;
}

DDSINDY_INLINE Expr states_as_parameters(const Expr& e, const std::vector<std::string>& states, int offset) {
  return rewrite(e, [&](const Expr& node) {
    if (node->op != Op::column) return node;
    return parameter(offset + static_cast<int>(std::find(states.begin(), states.end(), node->name) - states.begin()));
  });
}

/// The input that gives a jump its times: the first in it that is 0 somewhere, or else the first. Null if the run has
/// no samples of one, and so no doses.
inline const Signal* dose_input(const JumpStatement& jump, const Statements& statements, const Run& run) {
  std::vector<std::string> names;
  collect_columns(jump.size, names);
  std::erase_if(names, [&](const std::string& name) { return statements.equation_of(name) >= 0; });
  for (const std::string& name : names) {
    const Signal* input = run.find(name);
    if (input != nullptr && std::find(input->values().begin(), input->values().end(), 0) != input->values().end())
      return input;
  }
  return run.find(names.at(0));
}

DDSINDY_INLINE std::vector<Dose> doses_of(const Statements& statements, const Run& run, double origin) {
  std::vector<Dose> doses;
  const int unknowns = count(statements.unknowns);
  for (const JumpStatement& jump : statements.jumps) {
    const Signal* input = dose_input(jump, statements, run);
    for (int i = 0; input != nullptr && i < input->size(); ++i) {
      if (input->values()[i] == 0) continue;
      const double time = input->times()[i];
      const Expr size = states_as_parameters(at_time(jump.size, statements, run, time), statements.columns(), unknowns);
      const auto joined = [unknowns](const Eigen::VectorXd& parameters, const std::vector<double>& states) {
        Eigen::VectorXd all(unknowns + count(states));
        all << parameters.head(unknowns), Eigen::VectorXd::Map(states.data(), count(states));
        return all;
      };
      doses.push_back({time - origin, statements.equation_of(jump.state),
                       [=](const Eigen::VectorXd& parameters, const std::vector<double>& states) {
                         return value_of(size, joined(parameters, states));
                       },
                       [=](const Eigen::VectorXd& parameters, const std::vector<double>& states, int by) {
                         if (by >= unknowns) return 0.0;
                         return slope_of(size, joined(parameters, states), by < 0 ? unknowns - 1 - by : by);
                       }});
    }
  }
  std::stable_sort(doses.begin(), doses.end(), [](const Dose& a, const Dose& b) { return a.time < b.time; });
  return doses;
}

#endif

}  // namespace ddsindy::detail
