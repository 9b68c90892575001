#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/config.hpp"

namespace ddsindy::detail {

/// A number with so many significant digits, whatever the locale. 0 digits gives the shortest text that reads back
/// to the same bits.
std::string number_text(double value, int digits = 0);

std::string join(const std::vector<std::string>& parts, std::string_view separator);

inline bool contains(const std::vector<std::string>& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

inline void add_once(std::vector<std::string>& names, const std::string& name) {
  if (!contains(names, name)) names.push_back(name);
}

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

inline bool is_ascii_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }

/// Whether a byte may belong to a letter of any script.
inline bool is_letter(char c) { return is_ascii_letter(c) || static_cast<unsigned char>(c) > 127; }

/// The stem, or the stem with the first number from 2 that makes it none of `taken`.
std::string unused_name(const std::string& stem, const std::vector<std::string>& taken);

/// Lowers the ASCII letters.
std::string lower_case(std::string_view text);

/// " Did you mean 'adults'?" for the nearest of `names`, or nothing if none is near.
std::string suggestion(std::string_view name, const std::vector<std::string>& names);

/// The one of `names` that `name` means: itself, or the only one that differs in letter case alone. Else null.
const std::string* match_name(std::string_view name, const std::vector<std::string>& names);

#ifdef DDSINDY_DEFINE_CORE

DDSINDY_INLINE std::string number_text(double value, int digits) {
  std::array<char, 64> buffer{};
  char* const end = buffer.data() + buffer.size();
  const auto written = digits > 0 ? std::to_chars(buffer.data(), end, value, std::chars_format::general, digits)
                                  : std::to_chars(buffer.data(), end, value);
  return {buffer.data(), written.ptr};
}

DDSINDY_INLINE std::string join(const std::vector<std::string>& parts, std::string_view separator) {
  std::string text;
  for (std::size_t i = 0; i < parts.size(); ++i) text.append(i > 0 ? separator : "").append(parts[i]);
  return text;
}

DDSINDY_INLINE std::string unused_name(const std::string& stem, const std::vector<std::string>& taken) {
  std::string name = stem;
  for (int suffix = 2; contains(taken, name); ++suffix) name = stem + std::to_string(suffix);
  return name;
}

DDSINDY_INLINE std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

inline std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  for (std::size_t j = 0; j < row.size(); ++j) row[j] = j;
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t best = std::min({row[j] + 1, row[j - 1] + 1, diagonal + (letter == b[j - 1] ? 0 : 1)});
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row.back();
}

DDSINDY_INLINE std::string suggestion(std::string_view name, const std::vector<std::string>& names) {
  const std::string wanted = lower_case(name.substr(0, 64));
  std::size_t least = wanted.size() / 2 + 1;
  std::string text;
  for (const std::string& other : names) {
    const std::size_t distance = edit_distance(wanted, lower_case(std::string_view(other).substr(0, 64)));
    if (distance >= least) continue;
    least = distance;
    text = " Did you mean '" + other + "'?";
  }
  return text;
}

DDSINDY_INLINE const std::string* match_name(std::string_view name, const std::vector<std::string>& names) {
  const std::string* found = nullptr;
  int matches = 0;
  for (const std::string& other : names) {
    if (other == name) return &other;
    if (other.size() != name.size() || lower_case(other) != lower_case(name)) continue;
    found = &other;
    ++matches;
  }
  return matches == 1 ? found : nullptr;
}

#endif

}  // namespace ddsindy::detail
