#include "core/src/predict/workspace.h"

#include "core/src/base/pages.h"

/* A workspace that is both large, and far larger than is needed now, is given back. */
#define LARGE_BYTES (32 * LGP_HUGE_PAGE)
#define MOST_EXCESS 4

lgp_status lgp_workspace_reserve(lgp_workspace *workspace, size_t bytes, lgp_arena *arena, lgp_error *error) {
    const bool oversized = workspace->capacity > LARGE_BYTES && workspace->capacity > MOST_EXCESS * bytes;
    if (bytes > workspace->capacity || oversized) {
        const size_t capacity = lgp_round_up(bytes, LGP_HUGE_PAGE);
        free(workspace->memory);
        workspace->memory = lgp_allocate_pages(capacity);
        workspace->capacity = workspace->memory ? capacity : 0;
        if (!workspace->memory)
            return lgp_fail(error, LGP_NO_MEMORY, "out of memory for a workspace of %zu bytes", bytes);
    }
    *arena = (lgp_arena){workspace->memory, 0};
    return LGP_OK;
}

void lgp_workspace_release(lgp_workspace *workspace) {
    free(workspace->memory);
    workspace->memory = NULL;
    workspace->capacity = 0;
}
