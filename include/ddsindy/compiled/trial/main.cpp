// CMake builds this with a project's flags. If it links to the installed library, the project can use that.

#include "ddsindy/core/config.hpp"

// These sanitizers report false errors, or miss true ones, where a part of the program is not instrumented.
#if defined(__SANITIZE_THREAD__) || defined(__SANITIZE_ADDRESS__)
#error "the library must be built with the sanitizer too"
#elif defined(__has_feature)
#if __has_feature(thread_sanitizer) || __has_feature(address_sanitizer) || __has_feature(memory_sanitizer)
#error "the library must be built with the sanitizer too"
#endif
#endif

int main() { return 0; }
