#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "ddsindy/core/config.hpp"

namespace ddsindy::detail {

inline constexpr std::uint32_t replacement_character = 0xFFFD;

inline std::uint32_t byte_at(std::string_view bytes, std::size_t i) { return static_cast<unsigned char>(bytes[i]); }

void append_utf8(std::string& text, std::uint32_t code);

/// The length of the well-formed character of two to four bytes that starts `bytes`, or 0.
std::size_t utf8_sequence(std::string_view bytes);

bool is_utf8(std::string_view bytes);

/// Well-formed UTF-8 without a byte-order mark, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.
std::string to_utf8(std::string bytes);

#ifdef DDSINDY_DEFINE_CORE

DDSINDY_INLINE void append_utf8(std::string& text, std::uint32_t code) {
  if (code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) code = replacement_character;
  if (code < 0x80) {
    text += static_cast<char>(code);
    return;
  }
  unsigned following = 1;
  if (code >= 0x800) following = code < 0x10000 ? 2 : 3;
  text += static_cast<char>((0xFF80U >> following) | (code >> (6 * following)));
  while (following-- > 0) text += static_cast<char>(0x80U | ((code >> (6 * following)) & 0x3FU));
}

DDSINDY_INLINE std::size_t utf8_sequence(std::string_view bytes) {
  const std::uint32_t lead = byte_at(bytes, 0);
  std::size_t length = 2;
  if (lead >= 0xE0) length = lead < 0xF0 ? 3 : 4;
  if (lead < 0xC2 || lead > 0xF4 || bytes.size() < length) return 0;
  std::uint32_t code = lead & (0x7FU >> length);
  for (std::size_t i = 1; i < length; ++i) {
    if ((byte_at(bytes, i) & 0xC0U) != 0x80) return 0;
    code = (code << 6U) | (byte_at(bytes, i) & 0x3FU);
  }
  const bool overlong = (length == 3 && code < 0x800) || (length == 4 && code < 0x10000);
  return overlong || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000) ? 0 : length;
}

DDSINDY_INLINE bool is_utf8(std::string_view bytes) {
  while (!bytes.empty()) {
    std::uint64_t word = 0x80;
    if (bytes.size() >= sizeof word) std::memcpy(&word, bytes.data(), sizeof word);
    std::size_t length = sizeof word;
    if ((word & 0x8080808080808080ULL) != 0) length = byte_at(bytes, 0) < 0x80 ? 1 : utf8_sequence(bytes);
    if (length == 0) return false;
    bytes.remove_prefix(length);
  }
  return true;
}

/// Decodes UTF-16 or UTF-32, whose units are 2 or 4 bytes wide.
inline std::string from_wide_units(std::string_view bytes, std::size_t width, bool big_endian) {
  const auto unit = [&](std::size_t at) {
    std::uint32_t code = 0;
    for (std::size_t i = 0; i < width; ++i) code = (code << 8U) | byte_at(bytes, at + (big_endian ? i : width - 1 - i));
    return code;
  };
  std::string text;
  text.reserve(bytes.size() / width);
  for (std::size_t at = 0; at + width <= bytes.size(); at += width) {
    std::uint32_t code = unit(at);
    if (code >> 10U == 0x36 && at + 2 * width <= bytes.size() && unit(at + width) >> 10U == 0x37) {
      at += width;
      code = 0x10000 + ((code & 0x3FFU) << 10U) + (unit(at) & 0x3FFU);
    }
    append_utf8(text, code);
  }
  if (bytes.size() % width != 0) append_utf8(text, replacement_character);
  return text;
}

inline std::string from_windows_1252(std::string_view bytes) {
  // Bytes 0x80 to 0x9F. All others are their own code points.
  static constexpr std::array<std::uint16_t, 32> special{0x20AC, 0x81,   0x201A, 0x192,  0x201E, 0x2026, 0x2020, 0x2021,
                                                         0x2C6,  0x2030, 0x160,  0x2039, 0x152,  0x8D,   0x17D,  0x8F,
                                                         0x90,   0x2018, 0x2019, 0x201C, 0x201D, 0x2022, 0x2013, 0x2014,
                                                         0x2DC,  0x2122, 0x161,  0x203A, 0x153,  0x9D,   0x17E,  0x178};
  std::string text;
  text.reserve(bytes.size() + bytes.size() / 64);
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    const std::uint32_t code = byte_at(bytes, i);
    append_utf8(text, code >= 0x80 && code < 0xA0 ? special[code - 0x80] : code);
  }
  return text;
}

DDSINDY_INLINE std::string to_utf8(std::string bytes) {
  using namespace std::string_view_literals;
  const std::string_view all = bytes;
  if (all.starts_with("\xFF\xFE\0\0"sv)) return from_wide_units(all.substr(4), 4, false);
  if (all.starts_with("\0\0\xFE\xFF"sv)) return from_wide_units(all.substr(4), 4, true);
  if (all.starts_with("\xFF\xFE")) return from_wide_units(all.substr(2), 2, false);
  if (all.starts_with("\xFE\xFF")) return from_wide_units(all.substr(2), 2, true);

  // Without a mark, UTF-16 shows in the zero half of each ASCII character.
  const std::string_view start = all.substr(0, 512);
  std::array<std::size_t, 2> zeros{};
  for (std::size_t i = 0; i < start.size(); ++i) zeros[i % 2] += start[i] == '\0' ? 1U : 0U;
  for (std::size_t half = 0; half < 2; ++half) {
    if (zeros[half] > start.size() / 4 && zeros[1 - half] <= start.size() / 32)
      return from_wide_units(all, 2, half == 0);
  }

  if (all.starts_with("\xEF\xBB\xBF")) bytes.erase(0, 3);
  if (!is_utf8(bytes)) return from_windows_1252(bytes);
  return bytes;
}

#endif

}  // namespace ddsindy::detail
