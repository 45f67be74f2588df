/* Hands out aligned arrays from one block. With no block it only counts, so one function can both size and lay out
 * a piece of working memory. */
#pragma once
#include "core/src/base/status.h"

#define LGP_ALIGNMENT 64 /* Bytes in a cache line, and in the widest vector. */

typedef struct {
    char *base;
    size_t used;
} lgp_arena;

static inline void *lgp_take(lgp_arena *arena, size_t count, size_t size) {
    void *at = arena->base ? arena->base + arena->used : NULL;
    arena->used += lgp_round_up(count * size, LGP_ALIGNMENT);
    return at;
}

static inline double *lgp_take_doubles(lgp_arena *arena, size_t count) {
    return (double *)lgp_take(arena, count, sizeof(double));
}
