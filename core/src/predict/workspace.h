/* A CPU worker's memory. It is sized before a batch starts and reused, so a query allocates nothing. */
#pragma once
#include "core/src/plan/backend.h"

/* Hands out 64-byte-aligned arrays. With no base it only counts, so one function can both size and lay out. */
typedef struct {
    char *base;
    size_t used;
} lgp_arena;

static inline void *lgp_take(lgp_arena *arena, size_t count, size_t size) {
    void *at = arena->base ? arena->base + arena->used : NULL;
    arena->used += lgp_round_up(count * size, 64);
    return at;
}

static inline double *lgp_take_doubles(lgp_arena *arena, size_t count) {
    return (double *)lgp_take(arena, count, sizeof(double));
}

typedef struct {
    lgp_backend backend;
    const lgp_simd *simd;
    char *memory;
    size_t capacity;
} lgp_workspace;

/* An empty arena of at least `bytes`. What the workspace held before is lost. */
lgp_status lgp_workspace_reserve(lgp_workspace *workspace, size_t bytes, lgp_arena *arena, lgp_error *error);
