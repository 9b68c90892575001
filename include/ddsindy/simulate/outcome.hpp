#pragma once

#include <cstdint>
#include <string>

#include "ddsindy/core/config.hpp"

namespace ddsindy::detail {

/// How a simulation ended.
enum class Outcome : std::uint8_t {
  finished,
  impossible_memory,
  negative_wait,
  blew_up,  ///< In finite time.
  outgrew,  ///< See SimulatorSettings::has_outgrown.
  undefined,
  singular,
  too_much_work,
  chatters,
  events_accumulate,
  no_steady_state,
  negative_delay,
  unknown_past
};

/// Why a simulation ended at that time, and the way out.
std::string failure_text(Outcome outcome, const std::string& time);

#ifdef DDSINDY_DEFINE_SIMULATE

DDSINDY_INLINE std::string failure_text(Outcome outcome, const std::string& time) {
  switch (outcome) {
    case Outcome::blew_up:
      return "the solution blows up at " + time + ": end the simulation earlier, or check the signs";
    case Outcome::outgrew:
      return "the solution has grown past all bounds by " + time + ": end the simulation earlier, or check the signs";
    case Outcome::singular:
      return "no step is narrow enough at " + time +
             ": a rate becomes infinite there, or the equations have no solution. Look "
             "for a log, a root or a division out of its domain";
    case Outcome::impossible_memory:
      return "a kernel, or its product with the history, has no finite integral over its window at " + time +
             ": check its parameters and its bounds";
    case Outcome::negative_wait: return "the wait of a dose is negative or not a number: check what follows 'after'";
    case Outcome::chatters:
      return "a step or sign switches back and forth without end at " + time +
             ", and no mixture of its two sides holds the solution there: smooth the switch, as with tanh(100*x) for "
             "sign(x), or end the simulation earlier";
    case Outcome::events_accumulate:
      return "events follow each other ever faster at " + time +
             ", as the bounces of a ball do before it rests: end the simulation earlier, or let the jump carry the "
             "state clear of its condition";
    case Outcome::no_steady_state:
      return "repeating the dose at " + time +
             " leads to no steady state: every state must settle. Take out one that only accumulates, or use ADDL "
             "in place of SS";
    case Outcome::negative_delay:
      return "a delay turns negative at " + time +
             ", or a window's ends pass each other or the present: keep the delay from 0 up, as with max(0, ...), "
             "or end earlier";
    case Outcome::unknown_past:
      return "a delay outruns the known past at " + time +
             ", or reaches into a long gap: add a line such as 'history x = 1', or give earlier data";
    case Outcome::too_much_work:
      return "the simulation would pass its limit of steps, and gave up at " + time +
             ": the equations are too stiff or too fast for this span. Shorten it, or loosen the tolerance";
    default:
      return "a right-hand side is not finite at " + time +
             ", or the equations have no solution there: look for a log, a root or a division out of its domain";
  }
}

#endif

}  // namespace ddsindy::detail
