#include "core/src/predict/draws.h"

#include <math.h>

#include "core/src/base/blas.h"
#include "core/src/base/scratch.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/batch.h"

#define TASK_DRAWS 64
#define JITTER 1e-10 /* Of the largest variance. */
#define FLOP_SECONDS 4e-11
#define NORMAL_SECONDS 4e-8
#define PASSES 3   /* Over the points, where they are joined, */
#define MATRICES 4 /* and the covariances that are then held at once. */

typedef struct {
    lgp_work work;
    bool logarithmic;
    lgp_random random;
    size_t count;
    double *draws;
    int df;
} drawing;

static lgp_status factor(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    (void)workspace;
    drawing *job = context;
    const lgp_work *work = &job->work;
    double largest = 0;
    double df = INFINITY;
    for (size_t i = 0; i < work->count; i++) {
        largest = fmax(largest, work->variance[i]);
        df = fmin(df, work->df[i]);
    }
    job->df = (int)df;
    for (size_t i = 0; i < work->count; i++) work->covariance[i * work->count + i] += JITTER * largest + LGP_TINY;
    if (lgp_cholesky(work->covariance, work->count, work->count)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "the points' covariance has no factor, so nothing can be drawn");
}

/* A Student-t with a variance of 1 is a standard normal times this. */
static double draw_spread(lgp_random *random, int df) {
    double chi_square = 0;
    for (int i = 0; i < df; i++) chi_square += lgp_square(lgp_random_normal(random));
    return sqrt((df - 2) / chi_square);
}

static lgp_status draw_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const drawing *job = context;
    const size_t points = job->work.count;
    const size_t count = lgp_least(TASK_DRAWS, job->count - task * TASK_DRAWS);
    double *draws = job->draws + task * TASK_DRAWS * points;
    lgp_random random = lgp_random_begin(job->random.state, task);
    for (size_t draw = 0; draw < count; draw++) {
        const double spread = draw_spread(&random, job->df);
        for (size_t i = 0; i < points; i++) draws[draw * points + i] = spread * lgp_random_normal(&random);
    }
    lgp_blas_enter();
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, (blasint)points, (blasint)count,
                1, job->work.covariance, (blasint)points, draws, (blasint)points);
    lgp_blas_leave();
    for (size_t at = 0; at < count * points; at++) {
        draws[at] += job->work.mean[at % points];
        if (job->logarithmic) draws[at] = lgp_bounded_exp(draws[at]);
    }
    return lgp_check_cancel(workspace->cancel, error);
}

static double mixing_cost(size_t points, size_t count) {
    return (double)count * (double)points * (NORMAL_SECONDS + FLOP_SECONDS * (double)points);
}

static lgp_status draw(lgp_runner *runner, const lgp_plan *plan, drawing *job, lgp_scratch *scratch,
                       lgp_error *error) {
    lgp_work *work = &job->work;
    work->mean = lgp_scratch_doubles(scratch, work->count);
    work->variance = lgp_scratch_doubles(scratch, work->count);
    work->df = lgp_scratch_doubles(scratch, work->count);
    work->covariance = lgp_scratch_doubles(scratch, work->count * work->count);
    LGP_TRY(lgp_scratch_status(scratch, error));

    lgp_plan latent = *plan;
    latent.keeps_logarithm = true;
    LGP_TRY(lgp_predict_batch(runner, &latent, work, error));
    LGP_TRY(runner->run_tasks(runner, 1, LGP_SHORT_TASK, factor, job, error));
    return runner->run_tasks(runner, lgp_steps_in(job->count, TASK_DRAWS), mixing_cost(work->count, TASK_DRAWS),
                             draw_some, job, error);
}

lgp_status lgp_draw(lgp_runner *runner, const lgp_plan *plan, const double *points, size_t point_count,
                    lgp_random random, size_t count, double *draws, lgp_error *error) {
    if (point_count == 0) return LGP_OK;
    drawing job = {.work = {.count = point_count, .points = points},
                   .logarithmic = lgp_plan_is_logarithmic(plan),
                   .random = random,
                   .count = count};
    job.draws = draws;
    lgp_scratch scratch = {0};
    const lgp_status status = draw(runner, plan, &job, &scratch, error);
    lgp_scratch_free(&scratch);
    return status;
}

static size_t centres_of(const lgp_plan *plan) {
    return plan->design->stages ? plan->design->stages[plan->output].global.count : 0;
}

static size_t models_of(const lgp_plan *plan) {
    return lgp_plan_is_shared(plan) ? plan->whole->composition->reduction.components : 1;
}

double lgp_draw_cost(const lgp_plan *plan, size_t point_count, size_t count) {
    const double points = (double)point_count;
    const double flops = points * lgp_square(points + (double)centres_of(plan));
    return PASSES * points * lgp_plan_cost(plan) + (double)models_of(plan) * FLOP_SECONDS * flops +
           mixing_cost(point_count, count) + NORMAL_SECONDS * (double)count * plan->recipe.size;
}

size_t lgp_draw_bytes(const lgp_plan *plan, size_t point_count) {
    return ((MATRICES + models_of(plan)) * point_count + centres_of(plan)) * point_count * sizeof(double);
}
