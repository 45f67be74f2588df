/* Memory for large arrays that are read at random. */
#pragma once
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "core/src/base/arena.h"

#define LGP_HUGE_PAGE ((size_t)2 << 20)

/* Aligned for vectors, and from one huge page up, on huge pages. These need few TLB entries, and are contiguous, so
 * they spread evenly over the sets of the L2 cache. Release it with free. */
static inline void *lgp_allocate_pages(size_t bytes) {
    const bool huge = bytes >= LGP_HUGE_PAGE;
    const size_t alignment = huge ? LGP_HUGE_PAGE : LGP_ALIGNMENT;
    const size_t size = lgp_round_up(bytes, alignment);
    void *memory = aligned_alloc(alignment, size);
    if (memory && huge) madvise(memory, size, MADV_HUGEPAGE);
    return memory;
}
