#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <system_error>

namespace ddsindy::detail {

/// std::from_chars for finite decimals, by strtod. The locale changes only strtod's decimal mark, so it gets none:
/// 1.25e3 is passed as 125e1.
inline std::from_chars_result read_decimal_by_strtod(const char* first, const char* last, double& value) {
  constexpr std::int64_t beyond_any_exponent = 1'000'000'000'000;  // No text has digits enough to make up for it.
  const auto digits_end = [&](const char* from) {
    return std::find_if(from, last, [](char c) { return c < '0' || c > '9'; });
  };
  const bool negative = first != last && *first == '-';
  const char* at = digits_end(first + (negative ? 1 : 0));
  std::string digits(first + (negative ? 1 : 0), at);
  std::int64_t exponent = 0;
  if (at != last && *at == '.') {
    const char* const fraction = at + 1;
    at = digits_end(fraction);
    digits.append(fraction, at);
    exponent = fraction - at;
  }
  if (digits.empty()) return {first, std::errc::invalid_argument};
  if (last - at > 1 && (*at == 'e' || *at == 'E')) {
    const char* const start = at + (at[1] == '-' || at[1] == '+' ? 2 : 1);
    const char* const end = digits_end(start);
    std::int64_t power = 0;
    for (const char* c = start; c != end; ++c) power = std::min(10 * power + (*c - '0'), beyond_any_exponent);
    exponent += at[1] == '-' ? -power : power;
    if (end != start) at = end;
  }
  const double size = std::strtod((digits + 'e' + std::to_string(exponent)).c_str(), nullptr);
  if (std::isinf(size) || (size == 0 && digits.find_first_not_of('0') != std::string::npos)) {
    return {at, std::errc::result_out_of_range};
  }
  value = negative ? -size : size;
  return {at, std::errc()};
}

/// std::from_chars for a decimal number. libc++ has it from version 20, and on a Mac only if the system has too.
inline std::from_chars_result read_decimal(const char* first, const char* last, double& value) {
#if defined(__cpp_lib_to_chars) || (defined(_LIBCPP_VERSION) && _LIBCPP_VERSION >= 200000 && !defined(__APPLE__))
  return std::from_chars(first, last, value);
#else
  return read_decimal_by_strtod(first, last, value);
#endif
}

}  // namespace ddsindy::detail
