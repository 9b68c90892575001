#pragma once

#include <cstdint>

namespace ddsindy {

/// How the past is read between samples.
enum class Interpolation : std::uint8_t {
  automatic,  ///< Up to degree 7, as the series allows.
  linear,     ///< As published.
  cubic,
  quintic
};

}  // namespace ddsindy
