#include "core/src/predict/workspace.h"

#include "core/src/base/pages.h"

lgp_status lgp_workspace_reserve(lgp_workspace *w, size_t bytes, lgp_arena *arena, lgp_error *error) {
    const bool oversized = w->capacity > 32 * LGP_HUGE_PAGE && w->capacity > 4 * bytes;
    if (bytes > w->capacity || oversized) {
        const size_t capacity = lgp_round_up(bytes, LGP_HUGE_PAGE);
        free(w->memory);
        w->memory = lgp_allocate_pages(capacity);
        w->capacity = w->memory ? capacity : 0;
        if (!w->memory) return lgp_fail(error, LGP_NO_MEMORY, "out of memory for a workspace of %zu bytes", bytes);
    }
    *arena = (lgp_arena){w->memory, 0};
    return LGP_OK;
}
