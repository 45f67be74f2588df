#include "core/src/predict/run.h"

#include "core/src/predict/indexing.h"

typedef struct {
    const lgp_plan *plan;
    const lgp_work *work;
} planned_work;

static lgp_status predict_slice(void *context, size_t first, size_t count, lgp_runner *own, lgp_error *error) {
    const planned_work *job = context;
    const lgp_work slice = lgp_work_slice(job->work, job->plan, first, count);
    return own->predict(own, job->plan, &slice, error);
}

lgp_status lgp_run_plan(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    LGP_TRY(lgp_build_index(runner, plan->index, error));
    const lgp_sliced_work batch = {.count = work->count,
                                   .grain = plan->joint ? lgp_most(work->count, 1) : 1,
                                   .answers_each = lgp_plan_is_counted(plan) ? 1 : 0,
                                   .task = predict_slice,
                                   .context = &(planned_work){plan, work}};
    return runner->run_slices(runner, &batch, error);
}

lgp_status lgp_run_as_one_slice(lgp_runner *own, const lgp_sliced_work *batch, lgp_error *error) {
    return batch->task(batch->context, 0, batch->count, own, error);
}

typedef struct {
    lgp_runner runner;
    lgp_runner *real;
    void (*note)(void *context, const lgp_plan *);
    void *context;
} rehearsal;

static lgp_status note_plan(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    (void)work;
    (void)error;
    const rehearsal *own = LGP_CONTAINER(runner, rehearsal, runner);
    if (own->note) own->note(own->context, plan);
    return LGP_OK;
}

static lgp_status run_real_tasks(lgp_runner *runner, size_t count, double seconds, lgp_task *task, void *context,
                                 lgp_error *error) {
    lgp_runner *real = LGP_CONTAINER(runner, rehearsal, runner)->real;
    return real->run_tasks(real, count, seconds, task, context, error);
}

lgp_status lgp_rehearse(lgp_runner *runner, const lgp_sliced_work *batch,
                        void (*note)(void *context, const lgp_plan *), void *context, lgp_error *error) {
    rehearsal own = {
        {lgp_run_as_one_slice, note_plan, run_real_tasks, runner->watch, runner->fits, runner->points_done},
        runner,
        note,
        context};
    return batch->task(batch->context, 0, 0, &own.runner, error);
}
