/* Where parallel work runs: on an OpenMP team of the library's, or on the server's pool. */
#pragma once
#include "core/src/plan/backend.h"

/* Item `index` of some work, on a CPU back end that is the task's own until it returns. */
typedef lgp_status lgp_task(void *context, size_t index, lgp_backend *cpu, lgp_error *error);

typedef struct lgp_runner lgp_runner;
struct lgp_runner {
    /* Runs the items in any order, and returns when all have ended. A failure skips those not yet begun. */
    lgp_status (*run)(lgp_runner *, size_t count, lgp_task *task, void *context, lgp_error *error);
};

lgp_status lgp_team_new(lgp_runner **team, lgp_error *error);
void lgp_team_free(lgp_runner *team);

/* Predicts on a runner's CPUs. */
lgp_status lgp_run_work(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error);
