// The library compiles after <windows.h>, and leaves its macros as they were.

#ifdef _WIN32
#include <windows.h>
#endif

#include <cstddef>

// libstdc++ removes these two, but other standard libraries do not.
#ifndef min
#define min(a, b) (((a) < (b)) ? (a) : (b))
#define max(a, b) (((a) > (b)) ? (a) : (b))
#endif

#include <ddsindy/ddsindy.hpp>

static_assert(max(min(1, 2), 0) == 1);
