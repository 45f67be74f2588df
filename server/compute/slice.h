/* The items that one worker has taken from a submission, and their run on its back ends. */
#pragma once
#include "server/compute/queue.h"

typedef struct {
    lgp_runner runner; /* What a batch's task is handed. */
    pool_worker *worker;
    pool_submission *submission;
    size_t first, count;
    double estimate; /* The seconds that its account was charged when it began. */

    /* How it went. */
    size_t cpu_points, gpu_points, cache_hits, cache_misses;
    bool shows_speed;
    lgp_status status, gpu_status;
    lgp_error error, gpu_error;
} work_slice;

/* Called without the pool's lock. A failure's message is left in the slice. */
lgp_status run_slice(work_slice *slice);
