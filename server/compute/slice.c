#include "server/compute/slice.h"

#include "core/src/predict/cpu.h"
#include "core/src/predict/run.h"

static lgp_status predict_on(lgp_backend *backend, work_slice *slice, const lgp_plan *plan, const lgp_work *work,
                             lgp_error *error) {
    const lgp_digest *digest = slice->submission->cache_digest;
    if (!digest || !cache_suits(plan, work)) return backend->predict(backend, plan, work, error);
    size_t hits = 0;
    LGP_TRY(cache_predict(&slice->worker->cache, digest, backend, plan, work, &hits, error));
    if (hits > 0) slice->shows_speed = false;
    if (!lgp_plan_is_counted(plan)) return LGP_OK;
    slice->cache_hits += hits;
    slice->cache_misses += work->count - hits;
    return LGP_OK;
}

/* What a GPU fails at, its thread does on the CPU, so nothing is lost. */
static lgp_status predict(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    work_slice *slice = LGP_CONTAINER(runner, work_slice, runner);
    const size_t counted = lgp_plan_is_counted(plan) ? work->count : 0;
    lgp_work watched = *work;
    watched.cancel = &slice->submission->cancel;
    if (plan->joint || plan->for_fit) slice->shows_speed = false;
    if (slice->worker->kind == GPU_WORKER && slice->gpu_status == LGP_OK) {
        slice->gpu_status = predict_on(slice->worker->gpu, slice, plan, &watched, &slice->gpu_error);
        if (slice->gpu_status == LGP_OK) {
            slice->gpu_points += counted;
            return LGP_OK;
        }
    }
    slice->cpu_points += counted;
    return predict_on(slice->worker->cpu, slice, plan, &watched, error);
}

static lgp_status run_tasks(lgp_runner *runner, size_t count, double seconds, lgp_task *task, void *context,
                            lgp_error *error) {
    const work_slice *slice = LGP_CONTAINER(runner, work_slice, runner);
    lgp_task_runner own = lgp_task_runner_on(lgp_cpu_workspace(slice->worker->cpu));
    return own.runner.run_tasks(&own.runner, count, seconds, task, context, error);
}

lgp_status run_slice(work_slice *slice) {
    const pool_submission *submission = slice->submission;
    lgp_workspace *workspace = lgp_cpu_workspace(slice->worker->cpu);
    workspace->cancel = &submission->cancel;
    if (submission->task) return submission->task(submission->context, slice->first, workspace, &slice->error);

    const lgp_sliced_work *batch = submission->batch;
    const size_t first = slice->first * submission->grain;
    slice->runner = (lgp_runner){.run_slices = lgp_run_as_one_slice, .predict = predict, .run_tasks = run_tasks};
    slice->shows_speed = true;
    return batch->task(batch->context, first, lgp_least(slice->count * submission->grain, batch->count - first),
                       &slice->runner, &slice->error);
}
