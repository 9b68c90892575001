#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace ddsindy {

/// The distribution of a measurement around the model's value.
enum class NoiseKind : std::uint8_t { normal, lognormal, student, poisson, negative_binomial };

namespace detail {

/// In the order of NoiseKind.
inline constexpr std::array<std::string_view, 5> noise_kind_names{"normal", "lognormal", "student", "poisson",
                                                                  "negative_binomial"};

inline bool is_count(NoiseKind kind) { return kind == NoiseKind::poisson || kind == NoiseKind::negative_binomial; }

}  // namespace detail

/// The kind as the language spells it.
inline std::string to_text(NoiseKind kind) {
  return std::string(detail::noise_kind_names[static_cast<std::size_t>(kind)]);
}

}  // namespace ddsindy
