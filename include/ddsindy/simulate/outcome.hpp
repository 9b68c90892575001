#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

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

/// Whether a state is `growth` times its largest sample, or about to overflow.
inline bool has_blown_up(double value, const Track& track, double growth) {
  constexpr double near_overflow = 1e290;
  return std::abs(value) > near_overflow ||
         (track.size() > 0 && std::abs(value) / growth > std::max(track.magnitude, track.scale()));
}

}  // namespace ddsindy::detail
