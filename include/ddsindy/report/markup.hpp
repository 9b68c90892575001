#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "ddsindy/core/encoding.hpp"

namespace ddsindy::detail {

/// The pattern with each `@` replaced by the next of `parts`. The parts themselves are not searched.
inline std::string filled(std::string_view pattern, std::initializer_list<std::string_view> parts) {
  std::string text;
  for (const std::string_view part : parts) {
    const std::size_t at = pattern.find('@');
    if (at == std::string_view::npos) break;
    text.append(pattern.substr(0, at)).append(part);
    pattern.remove_prefix(at + 1);
  }
  return text.append(pattern);
}

/// The characters of UTF-8 text. Malformed bytes, and the characters that XML forbids, become U+FFFD.
inline std::u32string printable_characters(std::string_view text) {
  std::u32string characters;
  while (!text.empty()) {
    std::uint32_t code = byte_at(text, 0);
    const std::size_t length = code < 0x80 ? 1 : utf8_sequence(text);
    if (length > 1) code &= 0x7FU >> length;
    for (std::size_t i = 1; i < length; ++i) code = (code << 6U) | (byte_at(text, i) & 0x3FU);
    if (code == '\r' || code == '\t') code = ' ';
    const bool control = (code < ' ' && code != '\n') || (code >= 0x7F && code < 0xA0);
    if (length == 0 || control || code == 0xFFFE || code == 0xFFFF) code = replacement_character;
    characters += static_cast<char32_t>(code);
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return characters;
}

/// Text that stays text in HTML, SVG and MathML, also within an attribute's double quotes.
inline std::string xml_text(std::string_view text) {
  std::string safe;
  for (const char32_t c : printable_characters(text)) {
    switch (c) {
      case '&': safe += "&amp;"; break;
      case '<': safe += "&lt;"; break;
      case '>': safe += "&gt;"; break;
      case '"': safe += "&quot;"; break;
      default: append_utf8(safe, c);
    }
  }
  return safe;
}

/// A number as mantissa × 10^exponent.
struct Scientific {
  std::string mantissa{};
  std::string exponent{};  ///< Empty if there is no power of ten.
};

/// Splits the text of a number, such as "1.5e-07".
inline Scientific scientific(const std::string& number) {
  const std::size_t at = number.find('e');
  if (at == std::string::npos) return {number, {}};
  return {number.substr(0, at), std::to_string(std::stoi(number.substr(at + 1)))};
}

/// The number with a true minus sign in the place of its hyphen.
inline std::string with_minus(const std::string& number) {
  return number.starts_with('-') ? "\xE2\x88\x92" + number.substr(1) : number;
}

}  // namespace ddsindy::detail
