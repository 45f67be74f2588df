#include "core/src/predict/runner.h"

#include <omp.h>
#include <stdlib.h>

typedef struct {
    lgp_runner runner;
    int size;
    lgp_backend *cpus[];
} team;

static lgp_status run_on_team(lgp_runner *runner, size_t count, lgp_task *task, void *context, lgp_error *error) {
    const team *t = (const team *)runner;
    lgp_status first_failure = LGP_OK;
#pragma omp parallel for schedule(dynamic) num_threads(t->size) if (count > 1)
    for (size_t i = 0; i < count; i++) {
        lgp_error own;
        lgp_status none = LGP_OK;
        if (__atomic_load_n(&first_failure, __ATOMIC_RELAXED) != LGP_OK) continue;
        const lgp_status status = task(context, i, t->cpus[omp_get_thread_num()], &own);
        if (status != LGP_OK &&
            __atomic_compare_exchange_n(&first_failure, &none, status, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            lgp_set_error(error, "%s", own.message);
    }
    return first_failure;
}

lgp_status lgp_team_new(lgp_runner **out, lgp_error *error) {
    const int size = omp_get_max_threads();
    team *t = calloc(1, sizeof *t + (size_t)size * sizeof(lgp_backend *));
    *out = NULL;
    if (!t) return lgp_no_memory(error);
    t->runner.run = run_on_team;
    for (; t->size < size; t->size++) {
        const lgp_status status = lgp_cpu_backend_new(NULL, &t->cpus[t->size], error);
        if (status == LGP_OK) continue;
        lgp_team_free(&t->runner);
        return status;
    }
    *out = &t->runner;
    return LGP_OK;
}

void lgp_team_free(lgp_runner *runner) {
    team *t = (team *)runner;
    for (int i = 0; t && i < t->size; i++) t->cpus[i]->free(t->cpus[i]);
    free(t);
}

typedef struct {
    const lgp_plan *plan;
    const lgp_work *work;
    size_t step;
} slices;

static lgp_status run_slice(void *context, size_t index, lgp_backend *cpu, lgp_error *error) {
    const slices *s = context;
    const size_t first = index * s->step;
    const lgp_work slice = lgp_work_slice(s->work, s->plan, first, lgp_least(s->step, s->work->count - first));
    return cpu->predict(cpu, s->plan, &slice, error);
}

lgp_status lgp_run_work(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    slices s = {plan, work, plan->joint ? lgp_most(work->count, 1) : 8};
    return runner->run(runner, (work->count + s.step - 1) / s.step, run_slice, &s, error);
}
