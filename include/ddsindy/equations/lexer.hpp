#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "ddsindy/core/decimal.hpp"
#include "ddsindy/core/error.hpp"
#include "ddsindy/data/dates.hpp"
#include "ddsindy/equations/printer.hpp"

namespace ddsindy::detail {

struct Token {
  enum class Kind { end, number, date, word, quoted, symbol };
  Kind kind = Kind::end;
  std::string text{};
  double value = 0;
};

/// The tokens of one line of the language, with one token of look-ahead.
class Lexer {
 public:
  /// `place` opens every message, as in "model.txt, line 3".
  Lexer(std::string_view line, std::string place) : rest_(line), place_(std::move(place)) { next(); }

  [[nodiscard]] const Token& peek() const { return token_; }
  [[nodiscard]] const std::string& place() const { return place_; }
  [[nodiscard]] bool done() const { return token_.kind == Token::Kind::end; }
  [[nodiscard]] bool at_name() const { return token_.kind == Token::Kind::word || token_.kind == Token::Kind::quoted; }
  [[nodiscard]] bool at(std::string_view text) const {
    return token_.kind != Token::Kind::quoted && token_.text == text;
  }

  Token next() { return std::exchange(token_, scan()); }

  bool accept(std::string_view text) {
    if (!at(text)) return false;
    next();
    return true;
  }

  void expect(std::string_view text) {
    if (!accept(text)) unexpected("'" + std::string(text) + "'");
  }

  [[noreturn]] void unexpected(const std::string& wanted) const {
    fail("expected " + wanted + (done() ? " before the end of the line" : ", but found '" + token_.text + "'"));
  }

  [[noreturn]] void fail(const std::string& message) const { throw Error(place_ + ": " + message); }

 private:
  std::string take(std::size_t length) {
    std::string text(rest_.substr(0, length));
    rest_.remove_prefix(text.size());
    return text;
  }

  Token scan() {
    while (!rest_.empty() && (rest_[0] == ' ' || rest_[0] == '\t')) rest_.remove_prefix(1);
    if (rest_.empty() || rest_[0] == '#') return {};
    if (rest_[0] == '`') return scan_quoted();
    if (is_digit(rest_[0]) || (rest_[0] == '.' && rest_.size() > 1 && is_digit(rest_[1]))) return scan_number();
    if (!starts_name(rest_[0])) return {Token::Kind::symbol, take(rest_.starts_with("..") ? 2 : 1)};
    std::size_t length = 1;
    while (length < rest_.size() && continues_name(rest_[length])) ++length;
    return {Token::Kind::word, take(length)};
  }

  Token scan_quoted() {
    Token token{Token::Kind::quoted};
    for (rest_.remove_prefix(1);; token.text += take(1)) {
      const std::size_t close = rest_.find('`');
      if (close == std::string_view::npos) fail("a name in backticks is not closed: add a `");
      token.text += take(close);
      rest_.remove_prefix(1);
      if (!rest_.starts_with('`')) break;
    }
    if (token.text.empty()) fail("the backticks are empty: put a column's name between them");
    return token;
  }

  /// The length of the match of a pattern in which 9 is a digit and 0 may be one; 0 if the text does not match at
  /// `from`.
  [[nodiscard]] std::size_t matched(std::size_t from, std::string_view pattern) const {
    std::size_t at = from;
    for (const char wanted : pattern) {
      const bool found = at < rest_.size() && (is_digit(wanted) ? is_digit(rest_[at]) : rest_[at] == wanted);
      if (!found && wanted != '0') return 0;
      at += found ? 1 : 0;
    }
    return at - from;
  }

  /// The length of 2020-03-24 or 2020-03-24T06:30:00+01:00 at the start of the text; 0 if there is no such date.
  [[nodiscard]] std::size_t date_length() const {
    std::size_t length = matched(0, "9999-90-90");
    if (length == 0 || matched(length, "9") + matched(length, ".9") > 0) return 0;
    if (const std::size_t clock = matched(length, "T99:99"); clock > 0) {
      length += clock;
      for (const std::string_view part : {":99", ".900000000"}) length += matched(length, part);
      length += std::max({matched(length, "Z"), matched(length, "+99:99"), matched(length, "-99:99")});
    }
    return length;
  }

  Token scan_number() {
    if (const std::size_t length = date_length(); length > 0) {
      const std::string text = take(length);
      const std::optional<double> days = parse_iso_date(text);
      if (!days) fail(text + " is no date: write one as 2024-03-01, or a subtraction with spaces");
      return {Token::Kind::date, text, *days};
    }
    double value = 0;
    const auto [end, status] = read_decimal(rest_.data(), rest_.data() + rest_.size(), value);
    auto length = static_cast<std::size_t>(end - rest_.data());
    if (status != std::errc{}) fail("the number " + take(length) + " is out of the range of a double");
    if (rest_.substr(length - 1).starts_with("..")) --length;  // The 1 of {1..8}.
    return {Token::Kind::number, take(length), value};
  }

  std::string_view rest_;
  std::string place_;
  Token token_;
};

}  // namespace ddsindy::detail
