#pragma once

#include <cstddef>

namespace ddsindy::detail {

/// Does nothing: advice on a block of the heap outlasts the block, so large pages are the host program's choice.
inline void advise_large_pages(void* /*start*/, std::size_t /*bytes*/) {}

}  // namespace ddsindy::detail
