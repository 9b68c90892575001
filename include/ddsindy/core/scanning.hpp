#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "ddsindy/core/text.hpp"

namespace ddsindy::detail {

/// Whether a byte is a visible ASCII character.
inline bool is_plain(char c) { return c > ' ' && c <= '~'; }

/// Removes `prefix` from `text` if it is there.
inline bool take_prefix(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

inline std::string_view take_digits(std::string_view& text) {
  std::size_t length = 0;
  while (length < text.size() && is_digit(text[length])) ++length;
  const std::string_view digits = text.substr(0, length);
  text.remove_prefix(length);
  return digits;
}

/// Removes the leading letters, of any script, and gives them in lower case.
inline std::string take_word(std::string_view& text) {
  std::size_t length = 0;
  while (length < text.size() && is_letter(text[length])) ++length;
  std::string word = lower_case(text.substr(0, length));
  text.remove_prefix(length);
  return word;
}

/// Removes one space, also a no-break or a thin one.
inline bool take_space(std::string_view& text) {
  return take_prefix(text, " ") || take_prefix(text, "\t") || take_prefix(text, "\xC2\xA0") ||
         take_prefix(text, "\xE2\x80\xAF") || take_prefix(text, "\xE2\x80\x89");
}

/// Without the spaces and invisible marks at its ends.
inline std::string_view strip_cell(std::string_view text) {
  while (!text.empty() && !(is_plain(text.front()) && is_plain(text.back()))) {
    if (text.front() == ' ') {
      text.remove_prefix(1);
      continue;
    }
    const std::size_t before = text.size();
    for (const std::string_view blank : {" ", "\t", "\r", "\n", "\xC2\xA0", "\xE2\x80\x8B", "\xEF\xBB\xBF"}) {
      take_prefix(text, blank);
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
    if (text.size() == before) break;
  }
  return text;
}

/// Whether `word` is one of `words`, which are written as " one two three ".
inline bool is_listed(std::string_view word, std::string_view words) {
  if (word.empty() || word.find(' ') != std::string_view::npos) return false;
  for (std::size_t at = words.find(word); at != std::string_view::npos; at = words.find(word, at + 1)) {
    if (words[at - 1] == ' ' && words[at + word.size()] == ' ') return true;
  }
  return false;
}

/// Text from a file as a message shows it: in quotes, on one line, and cut short between two characters.
inline std::string excerpt(std::string_view text) {
  std::string shown = "'";
  for (const char c : text) {
    const auto code = static_cast<unsigned char>(c);
    if (shown.size() > 60 && (code & 0xC0U) != 0x80) return shown + "...'";
    shown += code < ' ' || code == 127 ? ' ' : c;
  }
  return shown + "'";
}

/// "1 row", "2 rows".
inline std::string counted(std::size_t number, std::string_view noun) {
  return std::to_string(number).append(" ").append(noun).append(number == 1 ? "" : "s");
}

}  // namespace ddsindy::detail
