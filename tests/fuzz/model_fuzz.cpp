// Any bytes give a model or an Error, and a model's text loads back to the last bit.

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>

#include "ddsindy/equations/model_file.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  ddsindy::Model model;
  try {
    model = ddsindy::parse_model(ddsindy::detail::to_utf8({reinterpret_cast<const char*>(bytes), size}));
  } catch (const ddsindy::Error&) {
    return 0;
  }
  const std::string text = ddsindy::to_text(model);
  try {
    const ddsindy::Model back = ddsindy::parse_model(ddsindy::detail::to_utf8(text));
    if (back != model || ddsindy::to_text(back) != text) std::abort();
  } catch (const ddsindy::Error& error) {
    // The saved text spells out every coefficient, which can take it past a limit. `save` then refuses.
    if (std::string(error.what()).find("limit") == std::string::npos) throw;
  }
  return 0;
}
