#include "core/src/predict/team.h"

#include <omp.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/cpu.h"
#include "core/src/predict/run.h"

/* A slice is short enough that the threads end together, and long enough to outweigh handing it out. */
#define SLICE_SECONDS 5e-4
#define SLICE_POINTS ((size_t)2 * LGP_EXPLAIN_GROUP)

typedef struct {
    lgp_runner runner;
    double next_check; /* When the watch is due. */
    int size;
    lgp_backend *cpus[];
} thread_team;

/* One call's work: either the slices of a batch, or the items of a task. */
typedef struct {
    const lgp_sliced_work *batch;
    size_t slice_points;
    lgp_task *task;
    void *context;

    atomic_size_t points_done;
    int cancel; /* Raised by the first failure, which is kept here. */
    lgp_status status;
    lgp_error error;
} team_call;

static thread_team *team_of(lgp_runner *runner) { return LGP_CONTAINER(runner, thread_team, runner); }

static lgp_status check_watch(thread_team *team, const team_call *call, lgp_error *error) {
    lgp_watch *watch = team->runner.watch;
    if (!watch || omp_get_wtime() < team->next_check) return LGP_OK;
    team->next_check = omp_get_wtime() + watch->interval;
    return watch->check(watch, team->runner.points_done + call->points_done, error);
}

static lgp_status run_slice(team_call *call, size_t index, lgp_backend *cpu, lgp_error *error) {
    const lgp_sliced_work *batch = call->batch;
    const size_t first = index * call->slice_points;
    const size_t count = lgp_least(call->slice_points, batch->count - first);
    lgp_task_runner own = lgp_task_runner_on(lgp_cpu_workspace(cpu));
    LGP_TRY(batch->task(batch->context, first, count, &own.runner, error));
    call->points_done += count * batch->answers_each;
    return LGP_OK;
}

/* Thread 0 is the caller's, so it is the one that looks at the watch. */
static lgp_status run_item(thread_team *team, team_call *call, size_t index, lgp_error *error) {
    const int thread = omp_get_thread_num();
    lgp_backend *cpu = team->cpus[thread];
    if (thread == 0) LGP_TRY(check_watch(team, call, error));
    lgp_cpu_workspace(cpu)->cancel = &call->cancel;
    if (call->task) return call->task(call->context, index, lgp_cpu_workspace(cpu), error);
    return run_slice(call, index, cpu, error);
}

static lgp_status run_call(thread_team *team, team_call *call, size_t items, lgp_error *error) {
    LGP_TRY(check_watch(team, call, error)); /* The other threads may leave the caller's no item. */
#pragma omp parallel for schedule(dynamic) num_threads(team->size) if (items > 1)
    for (size_t index = 0; index < items; index++) {
        if (lgp_cancelled(&call->cancel)) continue;
        lgp_error own_error;
        const lgp_status status = run_item(team, call, index, &own_error);
        if (status == LGP_OK) continue;
        const bool first_failure = !__atomic_exchange_n(&call->cancel, 1, __ATOMIC_RELAXED);
        if (first_failure) {
            call->status = status;
            call->error = own_error;
        }
    }
    if (call->status == LGP_OK) return LGP_OK;
    return lgp_fail(error, call->status, "%s", call->error.message);
}

static void add_cost(void *seconds, const lgp_plan *plan) { *(double *)seconds += lgp_plan_cost(plan); }

static lgp_status run_slices(lgp_runner *runner, const lgp_sliced_work *batch, lgp_error *error) {
    if (batch->count == 0) return LGP_OK;
    double seconds = batch->other_seconds;
    LGP_TRY(lgp_rehearse(runner, batch, add_cost, &seconds, error));
    const size_t points = lgp_round_up(1 + (size_t)(SLICE_SECONDS / fmax(seconds, 1e-7)), SLICE_POINTS);
    team_call call = {.batch = batch, .slice_points = lgp_round_up(points, batch->grain)};
    return run_call(team_of(runner), &call, lgp_steps_in(batch->count, call.slice_points), error);
}

static lgp_status run_tasks(lgp_runner *runner, size_t count, double seconds, lgp_task *task, void *context,
                            lgp_error *error) {
    (void)seconds;
    team_call call = {.task = task, .context = context};
    return run_call(team_of(runner), &call, count, error);
}

static lgp_status team_of_size(int size, lgp_watch *watch, lgp_runner **runner, lgp_error *error) {
    *runner = NULL;
    LGP_TRY(lgp_blas_prepare((size_t)omp_get_num_procs(), 0, error));
    thread_team *team = calloc(1, sizeof *team + (size_t)size * sizeof(lgp_backend *));
    if (!team) return lgp_no_memory(error);
    team->runner = (lgp_runner){.run_slices = run_slices, .run_tasks = run_tasks, .watch = watch};
    team->size = size;
    for (int thread = 0; thread < size; thread++) {
        const lgp_status status = lgp_cpu_backend_new(NULL, &team->cpus[thread], error);
        if (status != LGP_OK) {
            lgp_team_free(&team->runner);
            return status;
        }
    }
    *runner = &team->runner;
    return LGP_OK;
}

lgp_status lgp_team_new(lgp_watch *watch, lgp_runner **runner, lgp_error *error) {
    return team_of_size(omp_get_max_threads(), watch, runner, error);
}

lgp_status lgp_solo_new(lgp_runner **runner, lgp_error *error) { return team_of_size(1, NULL, runner, error); }

void lgp_team_free(lgp_runner *runner) {
    if (!runner) return;
    thread_team *team = team_of(runner);
    for (int thread = 0; thread < team->size; thread++) lgp_backend_free(team->cpus[thread]);
    free(team);
}
