#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>

#if defined(__GLIBC__) && defined(__linux__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>
#endif

namespace cli {

/// Large matrices come and go, and the page faults of fresh memory can cost more than the arithmetic on it. So the
/// command keeps what it frees, and asks for large pages under its heap.
inline void tune_heap() {
#if defined(__GLIBC__) && defined(__linux__)
  constexpr int heap_bytes = 1 << 30;  // Twice what a million samples need. Only the part that is used takes memory.
  constexpr std::size_t large_page = 2U << 20U;
  constexpr int mapped_from = 30 << 20;  // Near the most that glibc takes. Keeping larger blocks raises the peak.
  constexpr int usual_mappings = 65536;  // The default of glibc.
  mallopt(M_MMAP_THRESHOLD, mapped_from);
  mallopt(M_TRIM_THRESHOLD, 2 * mapped_from);
  rlimit address_space{};
  if (getrlimit(RLIMIT_AS, &address_space) != 0 || address_space.rlim_cur != RLIM_INFINITY) return;
  // With mappings off, this block grows the heap, and the advice stays there once it is freed.
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, heap_bytes + heap_bytes / 2);
  std::size_t bytes = heap_bytes;
  void* const block = std::malloc(bytes);
  void* start = block;
  if (block != nullptr && std::align(large_page, large_page, start, bytes) != nullptr) {
    madvise(start, bytes / large_page * large_page, MADV_HUGEPAGE);
  }
  std::free(block);
  mallopt(M_MMAP_MAX, usual_mappings);
#endif
}

}  // namespace cli
