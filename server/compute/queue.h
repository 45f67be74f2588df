/* The inside of the pool: its queue of submissions, and its workers. */
#pragma once
#include <sys/queue.h>

#include "core/src/predict/runner.h"
#include "server/compute/cache.h"
#include "server/compute/counts.h"
#include "server/compute/schedule.h"

/* A GPU gains far more on some work than on other, so each kind has speeds of its own. Tasks count as the first. */
typedef enum { LOCAL_WORK, MEANS_WORK, VARIANCES_WORK, WORK_KINDS } kind_of_work;

/* Either a batch to predict, or the items of a task. It lives on its submitter's stack. */
typedef struct pool_submission {
    const lgp_sliced_work *batch;
    const lgp_digest *cache_digest;
    kind_of_work work_kind;
    lgp_task *task;
    void *context;
    size_t count; /* Items. */
    size_t grain; /* The points of a batch in each. */
    double cost;  /* The estimated seconds of one. */
    double *used; /* Its submitter's account: see worker_pool.clock. Guarded by the pool's lock. */

    /* Guarded by the pool's lock. */
    TAILQ_ENTRY(pool_submission) links;
    bool queued;
    size_t taken, done;
    size_t running; /* Slices. */
    uint32_t gpus;  /* A bit for each GPU that may take it. */
    int cancel;     /* Also read by running slices, without the lock. */
    lgp_status status;
    lgp_error error;
    pthread_cond_t ended;
} pool_submission;

typedef enum {
    CPU_WORKER,
    SPARE_WORKER, /* Works only while every CPU worker is in a long slice, so that short ones still get through. */
    GPU_WORKER,
    WORKER_KINDS
} worker_kind;

typedef struct {
    worker_kind kind;
    size_t gpu_number;
    lgp_backend *cpu, *gpu;
    cache_user cache;

    /* Guarded by the pool's lock. */
    worker_speed speeds[WORK_KINDS];
    bool busy, out_of_service;
} pool_worker;

typedef struct worker_pool {
    size_t cpus, worker_count;
    bool gpu_only;
    cache_file *cache;
    pthread_t team_owner;
    bool started;

    pthread_mutex_t lock; /* Guards the rest. */
    pthread_cond_t wake[WORKER_KINDS];
    TAILQ_HEAD(, pool_submission) queue; /* Those with items left to take, the least used first. */
    /* Workers' time is shared evenly among submitters, however long their items are. Each has an account of the
     * seconds that it has used, and the lowest goes next. One that comes, or comes back, starts from this: the
     * account of the last to be served. */
    double clock;
    size_t long_slices; /* That CPU workers are in. */
    size_t stand_ins;   /* Submitters that are working in a CPU worker's place. */
    bool stopping;
    pool_counts counts;
    lgp_error problem;
    pool_worker workers[]; /* The CPUs, the spare, then the GPUs. */
} worker_pool;
