#pragma once

#include <cmath>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>

#include "ddsindy/core/decimal.hpp"
#include "ddsindy/core/error.hpp"
#include "ddsindy/equations/printer.hpp"

namespace ddsindy::detail {

struct Token {
  enum class Kind { end, number, word, quoted, symbol };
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

  Token scan_number() {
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
