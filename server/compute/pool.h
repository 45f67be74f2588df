/* The workers: one long-lived OpenMP region whose CPU and GPU threads draw slices from one queue.
 * Any number of threads may submit work at once. Each waits for its own, and they share the workers in turn. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/predict/runner.h"
#include "server/compute/counts.h"

typedef struct worker_pool worker_pool;

typedef struct {
    size_t threads;
    const char *device;     /* auto, cpu or cuda */
    const char *cache_path; /* NULL for a private file. */
    size_t cache_bytes;     /* 0 for no cache. */
    bool gpu_screen;        /* GPUs use the single-precision screen, even if it is the slower. */
    bool quiet;             /* Do not log which devices were found. */
} pool_config;

lgp_status pool_start(const pool_config *config, worker_pool **started, lgp_error *error);

/* No work may be in progress. Flushes the cache. Accepts NULL. */
void pool_stop(worker_pool *pool);

/* Empties the cache, for the sake of the disk. The context is the pool. */
void pool_give_up_disk(void *pool);

/* One caller's use of the pool. It holds nothing that needs releasing. */
typedef struct {
    lgp_runner runner;
    worker_pool *pool;
    const lgp_digest *cache_digest;
    double next_check; /* When the watch is due. */
    double used;       /* Its account of the workers' time. */
} pool_runner;

/* The watch may be NULL. The digest is that of the design which will be predicted, or NULL to leave
 * the cache out. */
pool_runner pool_as_runner(worker_pool *pool, lgp_watch *watch, const lgp_digest *cache_digest);

/* The estimated seconds of one core that all workers together get through in a second. */
double pool_capacity(worker_pool *pool);

pool_counts pool_count(worker_pool *pool);

/* Copies out why a GPU was taken out of service. False if none was. */
bool pool_problem(worker_pool *pool, lgp_error *problem);
