#include "core/src/model/draws.h"

#include <math.h>

#include "core/src/base/blas.h"
#include "core/src/base/chance.h"

#define TASK_DRAWS 64
#define JITTER 1e-10 /* Of each variance. */

#define FLOP_SECONDS 4e-11
#define NORMAL_SECONDS 4e-8
#define USUAL_DF 100 /* The normals that set the spread of one draw. */
#define MATRICES 3   /* Covariances that are held at once. */

typedef struct {
    const lgp_drawing *drawing;
    double *factor; /* At first the covariance. */
    int df;
} drawing_job;

static lgp_status factor(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    (void)workspace;
    const drawing_job *job = context;
    const size_t count = job->drawing->count;
    if (lgp_cholesky(job->factor, count, count)) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "the points' covariance has no factor, so nothing can be drawn");
}

/* A Student-t with a variance of 1 is a standard normal times this. */
static double draw_spread(lgp_random *random, int df) {
    double chi_square = 0;
    for (int i = 0; i < df; i++) chi_square += lgp_square(lgp_random_normal(random));
    return sqrt((df - 2) / chi_square);
}

static lgp_status draw_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const drawing_job *job = context;
    const lgp_drawing *drawing = job->drawing;
    const size_t points = drawing->count;
    const size_t count = lgp_least(TASK_DRAWS, drawing->draws - task * TASK_DRAWS);
    double *draws = drawing->values + task * TASK_DRAWS * points;
    lgp_random random = lgp_random_begin(lgp_random_begin(drawing->seed, drawing->stream).state, task);
    for (size_t draw = 0; draw < count; draw++) {
        const double spread = draw_spread(&random, job->df);
        for (size_t i = 0; i < points; i++) draws[draw * points + i] = spread * lgp_random_normal(&random);
    }
    lgp_blas_enter();
    cblas_dtrmm(CblasColMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, (blasint)points, (blasint)count,
                1, job->factor, (blasint)points, draws, (blasint)points);
    lgp_blas_leave();
    for (size_t at = 0; at < count * points; at++) draws[at] += drawing->centre[at % points];
    return lgp_check_cancel(workspace->cancel, error);
}

static double mixing_cost(size_t points, size_t count) {
    return (double)count * (double)points * (NORMAL_SECONDS + FLOP_SECONDS * (double)points);
}

static lgp_status draw_from_covariance(const lgp_stage *stage, const lgp_call *call, const lgp_drawing *drawing,
                                       lgp_scratch *scratch) {
    const size_t count = drawing->count;
    lgp_belief belief = lgp_belief_like(&(lgp_belief){.count = count, .points = drawing->points}, call, scratch);
    belief.lift = lgp_scratch_doubles(scratch, count);
    belief.covariance = lgp_scratch_doubles(scratch, count * count);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    LGP_TRY(lgp_stage_predict(stage, call, &belief));
    lgp_match_covariance(call, &belief);

    double df = INFINITY;
    for (size_t i = 0; i < count; i++) {
        const double variance = belief.surface[i] + (call->with_noise ? belief.noise[i] : 0);
        belief.covariance[i * count + i] = (1 + JITTER) * variance + LGP_TINY;
        drawing->centre[i] = belief.mean[i] - (call->with_noise ? belief.lift[i] : 0);
        df = fmin(df, belief.df[i]);
    }

    lgp_runner *runner = call->runner;
    drawing_job job = {drawing, belief.covariance, (int)df};
    LGP_TRY(runner->run_tasks(runner, 1, LGP_SHORT_TASK, factor, &job, call->error));
    return runner->run_tasks(runner, lgp_steps_in(drawing->draws, TASK_DRAWS), mixing_cost(count, TASK_DRAWS),
                             draw_some, &job, call->error);
}

lgp_status lgp_stage_draw(const lgp_stage *stage, const lgp_call *call, const lgp_drawing *drawing) {
    if (stage->kind->draw) return stage->kind->draw(stage, call, drawing);
    lgp_scratch scratch = {0};
    const lgp_status status = draw_from_covariance(stage, call, drawing, &scratch);
    lgp_scratch_free(&scratch);
    return status;
}

double lgp_joint_cost(const lgp_needs *needs, size_t points, size_t draws) {
    const double each = mixing_cost(points, draws) + NORMAL_SECONDS * USUAL_DF * (double)draws;
    return needs->setup_seconds + (double)points * needs->point_seconds + (double)(1 + needs->components) * each;
}

size_t lgp_joint_bytes(const lgp_needs *needs, size_t points, size_t draws) {
    const size_t values = MATRICES * points * points + needs->components * points * lgp_most(points, draws);
    return needs->workspace_bytes + values * sizeof(double);
}
