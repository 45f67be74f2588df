/* The workers: one long-lived OpenMP region whose CPU and GPU threads draw slices from one queue.
 * Any number of threads may submit work at once. Each waits for its own, and they share the workers in turn.
 * A lone point may run on its submitter's thread, in the place of an idle worker. */
#pragma once
#include "api/design/emulator.h"
#include "core/src/predict/runner.h"

typedef struct worker_pool worker_pool;

typedef struct {
    size_t threads;
    const char *device;     /* auto, cpu or cuda */
    const char *cache_path; /* NULL for a private file. */
    size_t cache_bytes;     /* 0 for no cache. */
    bool quiet;             /* Do not log which devices were found. */
} pool_config;

/* Lets a submitter look in on its work, and end it by returning a failure. */
typedef struct lgp_watch lgp_watch;
struct lgp_watch {
    lgp_status (*check)(lgp_watch *, size_t done, lgp_error *);
    double interval;
};

lgp_status pool_start(const pool_config *config, worker_pool **started, lgp_error *error);

/* No work may be in progress. Flushes the cache. Accepts NULL. */
void pool_stop(worker_pool *pool);

/* The digest is the design's, or NULL to leave the cache out. The watch may be NULL. */
lgp_status pool_predict(worker_pool *pool, const lgp_plan *plan, const lgp_work *work, const lgp_digest *digest,
                        lgp_watch *watch, lgp_error *error);

/* The CPU workers as a runner, for fitting models. */
typedef struct {
    lgp_runner runner;
    worker_pool *pool;
    lgp_watch *watch;
} pool_runner;

pool_runner pool_as_runner(worker_pool *pool, lgp_watch *watch);

/* The estimated seconds of one core that all workers together get through in a second. */
double pool_capacity(worker_pool *pool);

#define POOL_MAX_GPUS 16

typedef struct {
    size_t workers, busy, jobs, gpus;
    uint64_t cache_hits, cache_misses;
    uint64_t cpu_points, gpu_points[POOL_MAX_GPUS], gpu_failures[POOL_MAX_GPUS];
} pool_counts;

pool_counts pool_count(worker_pool *pool);

/* Copies out why a GPU was taken out of service. False if none was. */
bool pool_problem(worker_pool *pool, lgp_error *problem);
