/* The seam between what is computed and where it runs. The library's team (team.h) and the server's pool both fill
 * it, so predictions, validation and the fit are each written once. */
#pragma once
#include "core/src/plan/work.h"
#include "core/src/predict/workspace.h"

/* Lets a caller follow its work, and end it by returning a failure. It is called on the caller's own thread. */
typedef struct lgp_watch lgp_watch;
struct lgp_watch {
    lgp_status (*check)(lgp_watch *, size_t points_done, lgp_error *);
    double interval;   /* Seconds between calls. */
    double share_done; /* Of a fit or a study, which raises it from 0 to 1. */
};

/* Item `index` of some work, with a workspace that is the task's own until it returns. */
typedef lgp_status lgp_task(void *context, size_t index, lgp_workspace *workspace, lgp_error *error);

typedef struct lgp_runner lgp_runner;

/* Work on `count` points of a batch, from point `first` on. `own` stays on the calling thread and one back end. */
typedef lgp_status lgp_slice_task(void *context, size_t first, size_t count, lgp_runner *own, lgp_error *error);

/* Points that workers take in slices. Each slice goes through all of its stages on the worker that took it. */
typedef struct {
    size_t count;
    size_t grain;         /* Every slice but the last is a multiple of this many points. */
    size_t answers_each;  /* What a point adds to the caller's progress. */
    double other_seconds; /* That a point takes beside its plans. */
    lgp_slice_task *task;
    void *context;
} lgp_sliced_work;

/* A runner serves one caller, for as many calls as it makes. Each call returns when all of its work has ended, and
 * a failure skips what has not begun. */
struct lgp_runner {
    lgp_status (*run_slices)(lgp_runner *, const lgp_sliced_work *, lgp_error *);
    /* Fills the work's arrays. Only a runner that is handed to a slice has this: others use lgp_run_plan. */
    lgp_status (*predict)(lgp_runner *, const lgp_plan *, const lgp_work *, lgp_error *);
    /* Runs the items on CPUs, in any order. `seconds` is about what one takes. */
    lgp_status (*run_tasks)(lgp_runner *, size_t count, double seconds, lgp_task *task, void *context, lgp_error *);
    lgp_watch *watch;   /* May be NULL. */
    bool fits;          /* Its caller is in a fit: see lgp_plan.for_fit. */
    size_t points_done; /* In the batches that have ended. The watch is told these and the present batch's. */
};

#define LGP_SHORT_TASK 1e-3 /* Seconds. */

/* For work that waits, or that runs on the caller's own thread. */
static inline lgp_status lgp_check_watch(lgp_runner *runner, lgp_error *error) {
    return runner->watch ? runner->watch->check(runner->watch, runner->points_done, error) : LGP_OK;
}
