#include "ddsindy/core/encoding.hpp"

#include <string>
#include <string_view>

#include "support/catch.hpp"

using ddsindy::detail::to_utf8;

namespace {

std::string utf16_bytes(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit / 256 : unit % 256);
    bytes += static_cast<char>(big_endian ? unit % 256 : unit / 256);
  }
  return bytes;
}

}  // namespace

TEST_CASE("Every encoding gives the same UTF-8", "[encoding]") {
  const std::string text = "time,\u00B5,\u20AC,\U0001D465\n0,1,2,3\n";
  CHECK(to_utf8(text) == text);
  CHECK(to_utf8("\xEF\xBB\xBF" + text) == text);
  for (const bool big_endian : {false, true}) {
    CHECK(to_utf8(utf16_bytes(u"\uFEFFtime,\u00B5,\u20AC,\U0001D465\n0,1,2,3\n", big_endian)) == text);
    CHECK(to_utf8(utf16_bytes(u"time,\u00B5,\u20AC,\U0001D465\n0,1,2,3\n", big_endian)) == text);
  }
  CHECK(to_utf8(std::string("\xFF\xFE\0\0\x65\xD4\x01\0", 8)) == "\U0001D465");
  CHECK(to_utf8("time,\xB5,\x80") == "time,\u00B5,\u20AC");
  CHECK(to_utf8("").empty());
}

TEST_CASE("Malformed text becomes well-formed", "[encoding]") {
  CHECK(to_utf8("\xC0\xAF") == "\u00C0\u00AF");
  CHECK(to_utf8("\xED\xA0\xBD") == "\u00ED\u00A0\u00BD");
  CHECK(to_utf8("x\xC3") == "x\u00C3");
  CHECK(to_utf8("\xFF\xFE\x3D\xD8x") == "\uFFFD\uFFFD");
}
