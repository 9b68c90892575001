#include "ddsindy/core/decimal.hpp"

#include <bit>
#include <cmath>
#include <cstdint>
#include <random>
#include <string>
#include <system_error>

#include "ddsindy/core/text.hpp"
#include "support/catch.hpp"

namespace ddsindy::decimal_test {

/// Both ways of reading must take `length` characters, and leave `wanted` in a variable that held 7.
void check(const std::string& text, double wanted, int length, std::errc status = {}) {
  CAPTURE(text);
  for (const auto read : {detail::read_decimal, detail::read_decimal_by_strtod}) {
    double value = 7;
    const auto [end, failure] = read(text.data(), text.data() + text.size(), value);
    CHECK(std::bit_cast<std::uint64_t>(value) == std::bit_cast<std::uint64_t>(wanted));
    CHECK(end - text.data() == length);
    CHECK(failure == status);
  }
}

TEST_CASE("A decimal ends where its grammar does", "[core]") {
  check("-1.25e+3x", -1250, 8);
  check(".5", 0.5, 2);
  check("1..8", 1, 2);
  check("1,5", 1, 1);
  check("0x10", 0, 1);
  check("-0", -0.0, 2);
  for (const char* text : {"2e", "2e-", "2E+x"}) check(text, 2, 1);
  for (const char* text : {"", "-", ".", "+1", " 1", "e5"}) check(text, 7, 0, std::errc::invalid_argument);
}

TEST_CASE("Decimals are rounded correctly, to the ends of the range", "[core]") {
  check("9007199254740993", 9007199254740992.0, 16);
  check("9007199254740993.0000000001", 9007199254740994.0, 27);
  check("5e-324", 5e-324, 6);
  check("0e999", 0, 5);
  check("1e309", 7, 5, std::errc::result_out_of_range);
  check("1e-400", 7, 6, std::errc::result_out_of_range);
  check("1e99999999999999999999", 7, 22, std::errc::result_out_of_range);
  std::mt19937_64 bits(1);
  for (int i = 0; i < 1000; ++i) {
    const auto value = std::bit_cast<double>(bits());
    const std::string text = detail::number_text(value);
    if (std::isfinite(value)) check(text, value, static_cast<int>(text.size()));
  }
}

}  // namespace ddsindy::decimal_test
