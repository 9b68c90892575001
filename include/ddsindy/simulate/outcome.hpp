#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>

#include "ddsindy/data/track.hpp"

namespace ddsindy::detail {

/// How a simulation ended.
enum class Outcome : std::uint8_t {
  finished,
  impossible_memory,
  blew_up,
  undefined,
  too_much_work,
  chatters,
  negative_delay,
  unknown_past
};

/// Why a simulation ended at that time, and the way out.
std::string failure_text(Outcome outcome, const std::string& time);

/// Whether a state is `growth` times its largest sample, or about to overflow.
inline bool has_blown_up(double value, const Track& track, double growth) {
  constexpr double near_overflow = 1e290;
  return std::abs(value) > near_overflow ||
         (track.size() > 0 && std::abs(value) / growth > std::max(track.magnitude, track.scale()));
}

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE std::string failure_text(Outcome outcome, const std::string& time) {
  std::string message =
      "a right-hand side is not finite at " + time +
      ", or the equations have no solution there: look for a log, a root or a division out of its domain";
  if (outcome == Outcome::blew_up) {
    message = "the solution blows up at " + time + ": end the simulation earlier, or check the signs";
  } else if (outcome == Outcome::impossible_memory) {
    message = "a kernel has no finite integral over its window at " + time + ": check its parameters and its bounds";
  } else if (outcome == Outcome::chatters) {
    message = "a step or sign switches back and forth without end at " + time +
              ", because each side drives the solution to the other (a sliding mode): smooth the switch, as with "
              "tanh(100*x) for sign(x), or end the simulation earlier";
  } else if (outcome == Outcome::negative_delay) {
    message = "a delay turns negative at " + time +
              ", or a window's ends pass each other or the present: keep the delay from 0 up, as with max(0, ...), "
              "or end earlier";
  } else if (outcome == Outcome::unknown_past) {
    message = "a delay outruns the known past at " + time +
              ", or reaches into a long gap: add a line such as 'history x = 1', or give earlier data";
  } else if (outcome == Outcome::too_much_work) {
    message = "the simulation reached its limit of steps at " + time +
              ": the equations are too stiff or too fast for this span. Shorten it, or loosen the tolerance";
  }
  return message;
}

#endif

}  // namespace ddsindy::detail
