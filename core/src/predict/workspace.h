/* A CPU worker's memory. It is sized before a slice starts and reused, so a query allocates nothing. */
#pragma once
#include "core/src/base/arena.h"
#include "core/src/simd/simd.h"

typedef struct {
    const lgp_simd *simd;
    lgp_cancel cancel; /* Of the task that has it. A long one looks at this often. */
    char *memory;
    size_t capacity;
} lgp_workspace;

/* An empty arena of at least `bytes`. What the workspace held before is lost. */
lgp_status lgp_workspace_reserve(lgp_workspace *workspace, size_t bytes, lgp_arena *arena, lgp_error *error);

/* A worker may keep this much between requests. */
#define LGP_ORDINARY_WORKSPACE ((size_t)16 << 20)

/* Gives its memory back. */
void lgp_workspace_release(lgp_workspace *workspace);

static inline lgp_status lgp_check_cancel(lgp_cancel cancel, lgp_error *error) {
    return lgp_cancelled(cancel) ? lgp_fail(error, LGP_CANCELLED, "the work was cancelled") : LGP_OK;
}
