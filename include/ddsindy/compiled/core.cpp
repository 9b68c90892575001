// The definitions of core/ in ddsindy::compiled.

#define DDSINDY_DEFINE_CORE

#include "ddsindy/core/distributions.hpp"
#include "ddsindy/core/encoding.hpp"
#include "ddsindy/core/file.hpp"
#include "ddsindy/core/numeric.hpp"
#include "ddsindy/core/parallel.hpp"
#include "ddsindy/core/progress.hpp"
#include "ddsindy/core/text.hpp"

bool ddsindy::detail::ddsindy_compiled_needs_the_same_instruction_set_flags_and_sanitizer_as_this_file(
    OwnBuildSettings /*settings*/, const std::vector<std::string>* /*containers*/) {
  return true;
}
