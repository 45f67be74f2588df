#include "core/src/study/run_pool.h"

#include "core/src/base/blas.h"
#include "core/src/space/stepping.h"
#include "core/src/study/ask.h"

#define JITTER 1e-9      /* The least noise, as a share of the largest variance. */
#define LATEST_ROWS 5000 /* That choices keep their distance from. */
#define POINTS_A_TASK 32

static double *covariance_of(const lgp_run_pool *pool, size_t objective) {
    return pool->covariances + objective * pool->beliefs.count * pool->beliefs.count;
}

static const double *place_of(const lgp_run_pool *pool, size_t i) {
    return pool->places + i * pool->study->region.inputs;
}

/* Like its place, but it goes on beyond the region, so that a run out there is not taken for one on the face. */
static void locate(const lgp_region *region, const double *point, double *place) {
    for (size_t k = 0; k < region->inputs; k++) {
        const lgp_marginal *marginal = &region->marginals[k];
        place[k] = marginal->kind == LGP_WEIGHTED ? point[k] : lgp_marginal_place(marginal, point[k]);
        const double beyond = point[k] - lgp_clamp(point[k], marginal->low, marginal->high);
        if (marginal->kind == LGP_FIXED && beyond != 0) place[k] += 1;
        if (marginal->kind == LGP_RANGED) place[k] += beyond / (marginal->high - marginal->low);
    }
}

typedef struct {
    const lgp_run_pool *pool;
    const double *others; /* Places. */
    size_t count;
    double *gaps;
} measuring;

static lgp_status measure_some(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const measuring *job = context;
    const lgp_region *region = &job->pool->study->region;
    for (size_t i = task * POINTS_A_TASK; i < lgp_least((task + 1) * POINTS_A_TASK, job->pool->beliefs.count);
         i++) {
        job->gaps[i] = INFINITY;
        for (size_t j = 0; j < job->count; j++)
            job->gaps[i] =
                fmin(job->gaps[i], lgp_place_gap(region, place_of(job->pool, i), job->others + j * region->inputs));
    }
    return lgp_check_cancel(workspace->cancel, error);
}

/* From the latest of some points, which lie `stride` values apart. */
static lgp_status measure_gaps(const lgp_run_pool *pool, const double *points, size_t count, size_t stride,
                               double **gaps) {
    lgp_study *study = pool->study;
    const size_t inputs = study->region.inputs;
    double *others = lgp_study_doubles(study, lgp_least(count, LATEST_ROWS) * inputs);
    *gaps = lgp_study_doubles(study, pool->beliefs.count);
    LGP_TRY(lgp_study_status(study));
    size_t kept = 0;
    for (size_t j = count; j-- > 0 && kept < LATEST_ROWS;) {
        if (points != study->design->values || lgp_is_at_depth(study->design, j, study->below))
            locate(&study->region, points + j * stride, others + kept++ * inputs);
    }
    return study->runner->run_tasks(study->runner, lgp_steps_in(pool->beliefs.count, POINTS_A_TASK), LGP_SHORT_TASK,
                                    measure_some, &(measuring){pool, others, kept, *gaps}, study->error);
}

double lgp_exploring_merit(const lgp_run_pool *pool, size_t i) {
    const lgp_study *study = pool->study;
    const lgp_beliefs *beliefs = &pool->beliefs;
    double total = 0;
    for (size_t m = 0; m < study->objective_count; m++) {
        const size_t at = m * beliefs->count + i;
        const double *covariances = covariance_of(pool, m) + i * beliefs->count;
        const bool has_units = study->objective_count > 1 && !pool->judge.scales[m].logarithmic;
        const double unit = has_units ? lgp_unit_of_output(study, study->objectives[m].output) : 1;
        const double per_deviation = 1 / sqrt(fmax(beliefs->variance[at], 0) + beliefs->noise[at]) / unit;
        for (size_t j = pool->first_of_region; j < pool->end_of_region; j++)
            total += pool->weights[j] * lgp_square(covariances[j] * per_deviation);
    }
    return log(total + LGP_TINY) + lgp_log_feasibility(&pool->judge, beliefs, i);
}

static lgp_status lower_covariance(void *context, size_t objective, lgp_workspace *workspace, lgp_error *error) {
    const lgp_run_pool *pool = context;
    const lgp_beliefs *beliefs = &pool->beliefs;
    const size_t count = beliefs->count;
    const size_t i = pool->latest;
    double *covariance = covariance_of(pool, objective);
    double *column = pool->columns + objective * count;
    const double whole = fmax(covariance[i * count + i], 0) + beliefs->noise[objective * count + i];
    for (size_t j = 0; j < count; j++) column[j] = covariance[i * count + j] / sqrt(whole);
    lgp_blas_enter();
    cblas_dger(CblasColMajor, (blasint)count, (blasint)count, -1, column, 1, column, 1, covariance, (blasint)count);
    lgp_blas_leave();
    for (size_t j = 0; j < count; j++) beliefs->variance[objective * count + j] = covariance[j * count + j];
    return lgp_check_cancel(workspace->cancel, error);
}

static lgp_status predict_jointly(const lgp_run_pool *pool, size_t objective) {
    const lgp_beliefs *beliefs = &pool->beliefs;
    const size_t first = objective * beliefs->count;
    const lgp_prediction work = {.count = beliefs->count,
                                 .points = beliefs->points,
                                 .mean = beliefs->mean + first,
                                 .variance = beliefs->variance + first,
                                 .noise = beliefs->noise + first,
                                 .covariance = covariance_of(pool, objective)};
    LGP_TRY(
        lgp_ask(pool->study, pool->study->objectives[objective].output, LGP_ASK_JOINT | LGP_ASK_MODEL_SCALE, work));

    double largest = 0;
    for (size_t i = 0; i < work.count; i++) largest = fmax(largest, work.variance[i]);
    for (size_t i = 0; i < work.count; i++) work.noise[i] = fmax(work.noise[i], JITTER * largest + LGP_TINY);
    return LGP_OK;
}

lgp_status lgp_pool_join(lgp_run_pool *pool) {
    if (pool->covariances) return LGP_OK;
    lgp_study *study = pool->study;
    pool->covariances =
        lgp_study_doubles(study, study->objective_count * pool->beliefs.count * pool->beliefs.count);
    LGP_TRY(lgp_study_status(study));
    for (size_t m = 0; m < study->objective_count; m++) LGP_TRY(predict_jointly(pool, m));
    return LGP_OK;
}

lgp_status lgp_take_as_run(lgp_run_pool *pool, size_t i) {
    lgp_study *study = pool->study;
    LGP_TRY(lgp_pool_join(pool));
    pool->latest = i;
    LGP_TRY(study->runner->run_tasks(study->runner, study->objective_count, LGP_SHORT_TASK, lower_covariance, pool,
                                     study->error));
    lgp_count_as_run(&pool->judge, &pool->beliefs, i);
    for (size_t j = 0; j < pool->beliefs.count; j++)
        pool->from_batch[j] =
            fmin(pool->from_batch[j], lgp_place_gap(&study->region, place_of(pool, i), place_of(pool, j)));
    return LGP_OK;
}

lgp_status lgp_pool_predict(lgp_run_pool *pool) {
    lgp_study *study = pool->study;
    const lgp_design *design = study->design;
    const size_t count = pool->beliefs.count;
    pool->places = lgp_study_doubles(study, count * design->inputs);
    pool->weights = lgp_study_doubles(study, count);
    pool->columns = lgp_study_doubles(study, study->objective_count * count);
    LGP_TRY(lgp_study_status(study));
    LGP_TRY(lgp_believe(study, &pool->beliefs));
    for (size_t i = pool->first_of_region; i < pool->end_of_region; i++)
        pool->weights[i] = exp(lgp_log_feasibility(&pool->judge, &pool->beliefs, i)) /
                           (double)(pool->end_of_region - pool->first_of_region);

    for (size_t i = 0; i < count; i++)
        locate(&study->region, pool->beliefs.points + i * design->inputs, pool->places + i * design->inputs);
    LGP_TRY(measure_gaps(pool, design->values, design->rows, lgp_design_width(design), &pool->from_rows));
    LGP_TRY(measure_gaps(pool, study->failed.values, study->failed.count, design->inputs, &pool->from_failed));
    LGP_TRY(measure_gaps(pool, NULL, 0, 0, &pool->from_batch));
    for (size_t i = 0; i < pool->first_choice; i++) LGP_TRY(lgp_take_as_run(pool, i));
    return LGP_OK;
}
