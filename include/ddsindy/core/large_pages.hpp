#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace ddsindy::detail {

/// Asks for large pages under memory that is about to be filled, where the system has them. To touch many megabytes of
/// small pages for the first time can take longer than to compute their contents.
inline void advise_large_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#if defined(MADV_HUGEPAGE)
  constexpr std::size_t page = std::size_t{1} << 21U;
  if (std::align(page, page, start, bytes) != nullptr) madvise(start, bytes / page * page, MADV_HUGEPAGE);
#endif
}

template <class Container>
requires requires(Container& items) { items.reserve(items.capacity()); }
void reserve_on_large_pages(Container& items, std::size_t size) {
  items.reserve(size);
  advise_large_pages(items.data(), size * sizeof(typename Container::value_type));
}

/// Asks for large pages under the next 28 MB that this thread allocates. With glibc, freeing the first block moves
/// blocks of its size onto the heap, where the advice on the second outlasts it. Neither block is touched.
inline void advise_heap() {
#if defined(__GLIBC__)
  for (int block = 0; block < 2; ++block) {
    std::vector<char> room;
    reserve_on_large_pages(room, std::size_t{28} << 20U);
  }
#endif
}

}  // namespace ddsindy::detail
