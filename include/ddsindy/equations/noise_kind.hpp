#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "ddsindy/core/config.hpp"

namespace ddsindy {

/// The distribution of a measurement around the model's value.
enum class NoiseKind : std::uint8_t { normal, lognormal, student, poisson, negative_binomial };

namespace detail {

/// In the order of NoiseKind.
inline constexpr std::array<std::string_view, 5> noise_kind_names{"normal", "lognormal", "student", "poisson",
                                                                  "negative_binomial"};

inline bool is_count(NoiseKind kind) { return kind == NoiseKind::poisson || kind == NoiseKind::negative_binomial; }

/// The first sample that this kind of noise cannot give; none if it can give all.
std::optional<double> impossible_sample(NoiseKind kind, std::span<const double> samples);

}  // namespace detail

/// The kind as the language spells it.
inline std::string to_text(NoiseKind kind) {
  return std::string(detail::noise_kind_names[static_cast<std::size_t>(kind)]);
}

#ifdef DDSINDY_DEFINE_EQUATIONS

namespace detail {

DDSINDY_INLINE std::optional<double> impossible_sample(NoiseKind kind, std::span<const double> samples) {
  for (const double sample : samples) {
    if ((kind == NoiseKind::lognormal && sample <= 0) ||
        (is_count(kind) && (sample < 0 || sample != std::floor(sample))))
      return sample;
  }
  return {};
}

}  // namespace detail

#endif

}  // namespace ddsindy
