#include "workspace.h"

#include <stdlib.h>
#include <sys/mman.h>

/* A huge page is contiguous, so ALC's factor spreads evenly over the sets of the L2 cache, and needs one TLB entry.
 */
#define HUGE_PAGE ((size_t)2 << 20)

lgp_status lgp_workspace_reserve(lgp_workspace *w, size_t bytes, lgp_arena *arena, lgp_error *error) {
    const bool oversized = w->capacity > 32 * HUGE_PAGE && w->capacity > 4 * bytes;
    if (bytes > w->capacity || oversized) {
        const size_t capacity = lgp_round_up(bytes, HUGE_PAGE);
        free(w->memory);
        w->memory = aligned_alloc(HUGE_PAGE, capacity);
        w->capacity = w->memory ? capacity : 0;
        if (!w->memory) return lgp_fail(error, LGP_NO_MEMORY, "out of memory for a workspace of %zu bytes", bytes);
        madvise(w->memory, capacity, MADV_HUGEPAGE);
    }
    *arena = (lgp_arena){w->memory, 0};
    return LGP_OK;
}
