/* Who takes how much of a batch. These are pure rules over measured speeds; dispatch.c applies them. */
#pragma once
#include <stdbool.h>
#include <stddef.h>

/* Speeds are measured seconds for each estimated second (see lgp_plan_cost). */
typedef struct {
    double bulk;    /* A point among many. */
    double latency; /* A point alone. On a GPU this is far more. */
} worker_speed;

#define CPU_SPEED ((worker_speed){1, 1})
#define GPU_SPEED ((worker_speed){0.1, 8})

/* What the other workers can do for a batch. */
typedef struct {
    double rate;         /* Of all the workers that may take it, the asker included: the sum of 1 / bulk. */
    double idle_latency; /* The least among idle workers of the other kind. Infinite if there is none. */
    double idle_rate;    /* Their sum of 1 / bulk. */
} other_workers;

/* Points for a worker to take, out of `left` that cost `cost` each. 0 leaves them to a worker that is sooner. */
size_t slice_size(worker_speed own, bool gpu, other_workers others, size_t left, double cost);

/* Learns from a slice of `points` that were computed in `seconds`. */
void learn_speed(worker_speed *own, bool gpu, size_t points, double cost, double seconds);
