#pragma once

#include <cstddef>
#include <memory>

#if defined(__linux__)
#include <sys/mman.h>
#endif

namespace ddsindy::detail {

/// Reserves room that is about to be filled, on large pages where the system has them. To touch many megabytes of
/// small pages for the first time can take longer than to parse a table into them.
template <class Container>
requires requires(Container& items) { items.reserve(items.capacity()); }
void reserve_on_large_pages(Container& items, std::size_t size) {
  items.reserve(size);
#if defined(MADV_HUGEPAGE)
  constexpr std::size_t page = std::size_t{1} << 21U;
  void* start = items.data();
  std::size_t bytes = size * sizeof(typename Container::value_type);
  if (std::align(page, page, start, bytes) != nullptr) madvise(start, bytes / page * page, MADV_HUGEPAGE);
#endif
}

}  // namespace ddsindy::detail
