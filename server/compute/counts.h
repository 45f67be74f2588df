/* What the workers have done, and are doing. */
#pragma once
#include <stddef.h>
#include <stdint.h>

#define POOL_MAX_GPUS 16

typedef struct {
    size_t workers, busy, submissions, gpus;
    uint64_t cache_hits, cache_misses;
    uint64_t cpu_points, gpu_points[POOL_MAX_GPUS], gpu_failures[POOL_MAX_GPUS]; /* A fit's points do not count. */
} pool_counts;
