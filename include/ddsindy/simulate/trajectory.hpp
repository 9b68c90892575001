#pragma once

#include <algorithm>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "ddsindy/data/dataset.hpp"
#include "ddsindy/equations/formula.hpp"

namespace ddsindy {
namespace detail {

struct TrajectoryContents {
  Dataset samples;
  double until = 0;
  std::function<double(int state, double time)> dense;
};

}  // namespace detail

/// The result of a simulation.
class Trajectory {
 public:
  /// The times of the output, from the start in equal steps.
  [[nodiscard]] const std::vector<double>& times() const { return signals().front().times(); }
  /// A state's values at those times.
  [[nodiscard]] const std::vector<double>& values(std::string_view state) const {
    return signals()[index(state)].values();
  }
  /// The same samples as one run, with a signal for each state in the model's order. They can be fitted.
  [[nodiscard]] const Dataset& data() const { return contents_.samples; }

  /// A state at any time of the simulation, as accurate as the samples.
  [[nodiscard]] double at(std::string_view state, double time) const;

 private:
  friend struct detail::Access;
  Trajectory(detail::Access /*key*/, detail::TrajectoryContents contents) : contents_(std::move(contents)) {}

  [[nodiscard]] const std::vector<Signal>& signals() const { return contents_.samples.runs.front().signals; }

  [[nodiscard]] int index(std::string_view state) const;

  detail::TrajectoryContents contents_;
};

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE double Trajectory::at(std::string_view state, double time) const {
  if (!(time >= times().front() && time <= std::max(contents_.until, times().back()))) {
    throw OptionError("t = " + detail::number_text(time) + " lies outside the simulation: simulate over that time");
  }
  return contents_.dense(index(state), time);
}

DDSINDY_INLINE int Trajectory::index(std::string_view state) const {
  const std::vector<std::string> names = contents_.samples.columns();
  if (const std::string* name = detail::match_name(state, names)) return static_cast<int>(name - names.data());
  throw OptionError("'" + std::string(state) + "' is not a state. The states are " + detail::join(names, ", "));
}

#endif

}  // namespace ddsindy
