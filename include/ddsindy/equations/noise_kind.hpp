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
enum class NoiseKind : std::uint8_t { normal, lognormal, student, poisson, negative_binomial, binomial, combined };

/// The distribution of the noise in a state's dynamics. `lognormal` is in proportion to the state.
enum class ProcessKind : std::uint8_t { none, normal, lognormal };

/// What is random in a state beside its measurement. Sizes are standard deviations over one unit of time, and relative
/// where the noise is proportional.
struct ProcessNoise {
  ProcessKind kind = ProcessKind::none;  ///< Of the noise in its dynamics.
  double size = 0;
  /// The correlation time of that noise in a rate; 0 if it is white. The size then holds over longer times.
  double persistence = 0;
  /// Of an Ornstein-Uhlenbeck process that is added to the state when it is measured, and does not act on it. It
  /// multiplies a state whose samples are counts or lognormal.
  double disturbance = 0;
  double correlation_time = 0;  ///< Of that process; 0 if there is none.

  bool operator==(const ProcessNoise&) const = default;
};

namespace detail {

/// In the order of ProcessKind.
inline constexpr std::array<std::string_view, 3> process_kind_names{"none", "normal", "lognormal"};

/// In the order of NoiseKind.
inline constexpr std::array<std::string_view, 7> noise_kind_names{
    "normal", "lognormal", "student", "poisson", "negative_binomial", "binomial", "combined"};

inline bool is_count(NoiseKind kind) { return kind >= NoiseKind::poisson && kind <= NoiseKind::binomial; }
/// Whether a sample is normal, given its prediction.
inline bool is_normal(NoiseKind kind) { return kind == NoiseKind::normal || kind == NoiseKind::combined; }

/// The first sample that this kind of noise cannot give; none if it can give all.
std::optional<double> impossible_sample(NoiseKind kind, std::span<const double> samples);

}  // namespace detail

/// The kind as the language spells it.
inline std::string to_text(NoiseKind kind) {
  return std::string(detail::noise_kind_names[static_cast<std::size_t>(kind)]);
}

inline std::string to_text(ProcessKind kind) {
  return std::string(detail::process_kind_names[static_cast<std::size_t>(kind)]);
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
