#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "ddsindy/core/error.hpp"
#include "ddsindy/core/scanning.hpp"
#include "ddsindy/table/csv_options.hpp"
#include "ddsindy/table/numbers.hpp"

namespace ddsindy::detail {

/// The name of a file as messages give it. It is empty for text that came from no file.
struct TableSource {
  std::string name;

  [[nodiscard]] std::string about(const std::string& what) const { return name.empty() ? what : name + ": " + what; }
  [[nodiscard]] std::string at(int line, const std::string& what) const {
    return (name.empty() ? "" : name + ", ") + "line " + std::to_string(line) + ": " + what;
  }
};

/// How often something happened in a file, and where first.
struct LineTally {
  std::size_t count = 0;
  int line = 0;

  void add(int at) {
    if (count++ == 0) line = at;
  }
  /// "1 row (line 5)", "3 rows (from line 5)".
  [[nodiscard]] std::string text(std::string_view noun) const {
    return counted(count, noun) + (count == 1 ? " (line " : " (from line ") + std::to_string(line) + ")";
  }
};

/// One record. Its cells point into the table's text, without their quotes and outer spaces.
struct TableRow {
  std::vector<std::string_view> cells;  ///< At most two more than the limit. None for a blank line or a comment.
  std::string_view text;
  int line = 0;
  bool comment = false;
  bool spans_lines = false;

  [[nodiscard]] std::string_view cell(std::size_t column) const {
    return column < cells.size() ? cells[column] : std::string_view();
  }
  /// The number of cells up to the last that is not empty.
  [[nodiscard]] std::size_t width() const {
    std::size_t width = cells.size();
    while (width > 0 && cells[width - 1].empty()) --width;
    return width;
  }
};

/// Splits text into rows and cells. A space as the separator stands for any run of spaces and tabs. A copy goes on
/// from the same place.
class RowReader {
 public:
  RowReader() = default;
  RowReader(std::string_view text, char separator) : text_(text), separator_(separator) {}

  [[nodiscard]] char separator() const { return separator_; }
  [[nodiscard]] std::string_view rest() const { return text_.substr(at_); }

  bool next(TableRow& row) {
    if (at_ == text_.size()) return false;
    const std::size_t start = at_;
    row.cells.clear();
    row.line = line_;
    skip_spaces();
    row.comment = at_comment();
    if (row.comment) at_ = find_stop('\n');
    if (!at_line_end()) split(row);
    row.text = text_.substr(start, at_ - start);
    row.spans_lines = line_ != row.line;
    if (at_ < text_.size() && text_[at_++] == '\r') {
      std::string_view after = rest();
      if (!take_prefix(after, "\n")) take_prefix(after, "\r\n");
      at_ = text_.size() - after.size();
    }
    ++line_;
    return true;
  }

 private:
  [[nodiscard]] bool at_line_end() const { return at_ == text_.size() || text_[at_] == '\n' || text_[at_] == '\r'; }

  [[nodiscard]] bool is_space(char c) const { return c == ' ' || (c == '\t' && separator_ != '\t'); }

  void skip_spaces() {
    while (at_ < text_.size() && is_space(text_[at_])) ++at_;
  }

  /// The position of the next `mark` or line end.
  [[nodiscard]] std::size_t find_stop(char mark) const {
    const char twin = mark == ' ' ? '\t' : mark;
    std::size_t i = at_;
    // Eight bytes at a time: (w - n * ones) & ~w has a high bit set only if some byte of w is less than n.
    constexpr std::uint64_t ones = 0x0101010101010101ULL;
    for (std::uint64_t word = 0; std::endian::native == std::endian::little && i + 8 <= text_.size(); i += 8) {
      std::memcpy(&word, text_.data() + i, 8);
      const std::uint64_t marks = word ^ (ones * static_cast<unsigned char>(mark));
      const std::uint64_t hits = (((word - ones * ('\r' + 1)) & ~word) | ((marks - ones) & ~marks)) & (ones << 7U);
      if (hits == 0) continue;
      i += static_cast<std::size_t>(std::countr_zero(hits)) / 8;
      break;
    }
    while (i < text_.size() && text_[i] != mark && text_[i] != twin && text_[i] != '\n' && text_[i] != '\r') ++i;
    return i;
  }

  [[nodiscard]] bool at_comment() const {
    const std::string_view line = rest();
    if (line.empty() || is_digit(line.front())) return false;
    if (line.starts_with('#')) return !is_missing_cell(strip_cell(line.substr(0, find_stop(separator_) - at_)));
    return line.starts_with('%') || line.starts_with("//") || line.starts_with("```");
  }

  void split(TableRow& row) {
    for (;; ++at_) {
      skip_spaces();
      if (separator_ == ' ' && at_line_end()) return;
      const std::size_t start = at_;
      const bool quoted = at_ < text_.size() && text_[at_] == '"' && pass_quoted();
      if (!quoted) at_ = find_stop(separator_);
      const char* first = text_.data() + start;
      std::size_t size = at_ - start;
      if (size > 0 && (quoted || !is_plain(first[0]) || !is_plain(first[size - 1]))) {
        const std::string_view cell = quoted ? unquoted({first, size}) : strip_cell({first, size});
        first = cell.data();
        size = cell.size();
      }
      if (row.cells.size() <= table_column_limit + 1) row.cells.emplace_back(first, size);
      if (at_line_end()) return;
    }
  }

  /// Quotes count only if they enclose the whole cell, so that a stray one does not swallow the rows below it.
  bool pass_quoted() {
    const std::size_t start = at_;
    std::size_t close = text_.find('"', start + 1);
    while (close < text_.size() - 1 && text_[close + 1] == '"') close = text_.find('"', close + 2);
    if (close == std::string_view::npos) return false;
    at_ = close + 1;
    if (separator_ != ' ') skip_spaces();
    if (find_stop(separator_) != at_) {
      at_ = start;
      return false;
    }
    for (std::size_t i = start; i < close; ++i) {
      if (text_[i] == '\n' || (text_[i] == '\r' && text_[i + 1] != '\n')) ++line_;
    }
    return true;
  }

  /// A name that is guarded by an apostrophe keeps its spaces.
  static std::string_view unquoted(std::string_view cell) {
    cell = cell.substr(1, cell.rfind('"') - 1);
    return cell.starts_with('\'') ? cell : strip_cell(cell);
  }

  std::string_view text_;
  char separator_ = ',';
  std::size_t at_ = 0;
  int line_ = 1;
};

}  // namespace ddsindy::detail
