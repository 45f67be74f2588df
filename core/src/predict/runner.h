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
    double share_done; /* Of a fit, which raises it from 0 to 1. */
};

/* Item `index` of some work, with a workspace that is the task's own until it returns. */
typedef lgp_status lgp_task(void *context, size_t index, lgp_workspace *workspace, lgp_error *error);

/* A runner serves one caller, for as many calls as it makes. Each call returns when all of its work has ended, and
 * a failure skips what has not begun. */
typedef struct lgp_runner lgp_runner;
struct lgp_runner {
    /* Fills the work's arrays. */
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
