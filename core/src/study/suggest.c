/* Runs are chosen one at a time from a pool of points, whose joint covariance is known. Each is then taken as
 * having given its mean. That leaves the means as they are, and lowers the covariance by a matrix of rank one. */
#include "core/src/study/suggest.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "core/src/base/blas.h"
#include "core/src/study/ask.h"
#include "core/src/study/proposals.h"
#include "core/src/study/starts.h"

#define REGION_POINTS ((size_t)1024) /* Over which `explore` cuts the variance. */
#define EDGE 0.1    /* Its choices reach the bounds: places within this of one are moved towards it. */
#define NOISY 1e-2  /* A site may be repeated if its noise's deviation is this many of the output's spreads. */
#define JITTER 1e-9 /* The least noise, as a share of the largest variance. */
#define UPDATE_SECONDS 1e-9
#define ROWS_AT_ONCE 256
#define LATEST_ROWS 5000 /* That are never suggested again, unless runs may repeat. */

/* The pool holds the pending points, then the choices, then any that only stand for the region. */
typedef struct {
    lgp_study *study;
    lgp_judge judge;
    lgp_beliefs beliefs;
    size_t first_choice, end_choice;
    size_t first_of_region; /* From here on, the points stand for the region. They may be choices too. */
    double *covariances;    /* By model. */
    double *weights;        /* By point: its share of the region. */
    double *columns;        /* By model: room for one of its covariance. */
    bool *taken;
    bool may_repeat;

    size_t next;   /* Of the design's rows, to rule out. */
    size_t chosen; /* The latest, with its score. */
    double score;
} run_pool;

static double *covariance_of(const run_pool *pool, size_t model) {
    return pool->covariances + model * pool->beliefs.count * pool->beliefs.count;
}

static void rule_out(const run_pool *pool, const double *point) {
    const size_t inputs = pool->study->design->inputs;
    for (size_t j = 0; j < pool->beliefs.count && !pool->may_repeat; j++) {
        size_t k = 0;
        while (k < inputs && pool->beliefs.points[j * inputs + k] == point[k]) k++;
        if (k == inputs) pool->taken[j] = true;
    }
}

/* The logarithm of the mean fall in variance over the region. */
static double exploring_merit(const run_pool *pool, size_t i) {
    const lgp_beliefs *beliefs = &pool->beliefs;
    const double *covariances = pool->covariances + i * beliefs->count;
    const double per_deviation = 1 / sqrt(fmax(beliefs->variance[i], 0) + beliefs->noise[i]);
    double fall = 0;
    for (size_t j = pool->first_of_region; j < beliefs->count; j++)
        fall += pool->weights[j] * lgp_square(covariances[j] * per_deviation);
    return log(fall + LGP_TINY) + lgp_log_feasibility(&pool->judge, beliefs, i);
}

/* These are tasks of a millisecond or so, between which other requests have their turn. */
static lgp_status rule_out_rows(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    run_pool *pool = context;
    const size_t end = lgp_least(pool->next + ROWS_AT_ONCE, pool->study->design->rows);
    for (; pool->next < end; pool->next++) rule_out(pool, lgp_design_row(pool->study->design, pool->next));
    return lgp_check_cancel(workspace->cancel, error);
}

static lgp_status lower_covariance(void *context, size_t model, lgp_workspace *workspace, lgp_error *error) {
    const run_pool *pool = context;
    const lgp_beliefs *beliefs = &pool->beliefs;
    const size_t count = beliefs->count;
    const size_t i = pool->chosen;
    double *covariance = covariance_of(pool, model);
    double *column = pool->columns + model * count;
    const double whole = fmax(covariance[i * count + i], 0) + beliefs->noise[model * count + i];
    for (size_t j = 0; j < count; j++) column[j] = covariance[i * count + j] / sqrt(whole);
    lgp_blas_enter();
    cblas_dger(CblasColMajor, (blasint)count, (blasint)count, -1, column, 1, column, 1, covariance, (blasint)count);
    lgp_blas_leave();
    for (size_t j = 0; j < count; j++) beliefs->variance[model * count + j] = covariance[j * count + j];
    return lgp_check_cancel(workspace->cancel, error);
}

static lgp_status take_chosen_as_run(run_pool *pool) {
    lgp_study *study = pool->study;
    LGP_TRY(study->runner->run_tasks(study->runner, lgp_study_models(study), LGP_SHORT_TASK, lower_covariance, pool,
                                     study->error));
    lgp_count_as_run(&pool->judge, &pool->beliefs, pool->chosen);
    rule_out(pool, pool->beliefs.points + pool->chosen * study->design->inputs);
    return LGP_OK;
}

static lgp_status take_earlier_runs(run_pool *pool) {
    lgp_study *study = pool->study;
    const size_t rows = study->design->rows;
    for (pool->next = rows - lgp_least(rows, LATEST_ROWS); pool->next < rows;)
        LGP_TRY(study->runner->run_tasks(study->runner, 1, LGP_SHORT_TASK, rule_out_rows, pool, study->error));
    for (pool->chosen = 0; pool->chosen < pool->first_choice; pool->chosen++) LGP_TRY(take_chosen_as_run(pool));
    return LGP_OK;
}

static lgp_status choose_best(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    run_pool *pool = context;
    double best = -INFINITY;
    pool->chosen = SIZE_MAX;
    for (size_t i = pool->first_choice; i < pool->end_choice; i++) {
        if (pool->taken[i]) continue;
        const double merit = pool->study->goal == LGP_EXPLORE ? exploring_merit(pool, i)
                                                              : lgp_merit(&pool->judge, &pool->beliefs, i);
        if (pool->chosen != SIZE_MAX && !(merit > best)) continue;
        best = merit;
        pool->chosen = i;
    }
    pool->score = lgp_bounded_exp(best);
    return lgp_check_cancel(workspace->cancel, error);
}

/* The rows are moved into the region, so that a fixed input does not set a standard that nothing can reach. */
static lgp_status find_incumbent(run_pool *pool, lgp_beliefs *rows) {
    lgp_study *study = pool->study;
    LGP_TRY(lgp_beliefs_open(study, LGP_START_ROWS, rows));
    LGP_TRY(lgp_best_rows(study, rows->points, &rows->count));
    LGP_TRY(lgp_believe(study, rows));
    for (size_t i = 0; i < rows->count; i++) lgp_count_as_run(&pool->judge, rows, i);
    return LGP_OK;
}

/* An even spread has no points on the bounds, where the best runs often lie. */
static lgp_status spread_over_region(lgp_study *study, double *points) {
    const size_t inputs = study->design->inputs;
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    double *places;
    LGP_TRY(lgp_spread_places(study, REGION_POINTS, inputs, &random, &places));
    for (size_t at = 0; at < REGION_POINTS * inputs; at++) {
        const double to_bound = fmin(places[at], 1 - places[at]);
        if (to_bound > EDGE || !lgp_is_continuous(&study->region[at % inputs])) continue;
        const double moved = to_bound * to_bound / EDGE;
        places[at] = places[at] < 0.5 ? moved : 1 - moved;
    }
    lgp_place_points(study->region, inputs, places, REGION_POINTS, points);
    return LGP_OK;
}

static size_t most_choices(const lgp_study *study, const lgp_wanted_runs *wanted) {
    const bool spreads = study->goal == LGP_EXPLORE && wanted->among.count == 0;
    return spreads ? LGP_START_ROWS : LGP_LEAST_PROPOSALS + wanted->count;
}

static size_t most_pooled(const lgp_study *study, const lgp_wanted_runs *wanted) {
    return wanted->pending.count + most_choices(study, wanted) + (study->goal == LGP_EXPLORE ? REGION_POINTS : 0);
}

static bool is_noisy(const lgp_study *study) {
    const lgp_design *design = study->design;
    return lgp_traits_of(design, study->output, LGP_USUAL).noise_sd >
           NOISY * lgp_output_column(design, study->output)->spread;
}

static lgp_status fill_pool(run_pool *pool, const lgp_wanted_runs *wanted, const lgp_beliefs *rows) {
    lgp_study *study = pool->study;
    const size_t inputs = study->design->inputs;
    LGP_TRY(lgp_beliefs_open(study, most_pooled(study, wanted), &pool->beliefs));
    pool->first_choice = wanted->pending.count;
    if (pool->first_choice)
        memcpy(pool->beliefs.points, wanted->pending.values, pool->first_choice * inputs * sizeof(double));

    double *choices = pool->beliefs.points + pool->first_choice * inputs;
    size_t count = most_choices(study, wanted);
    pool->may_repeat = wanted->among.count == 0 && study->goal == LGP_EXPLORE && is_noisy(study);
    if (wanted->among.count > 0) {
        LGP_TRY(lgp_propose_among(study, &pool->judge, wanted->among, &count, choices));
    } else if (study->goal == LGP_EXPLORE) {
        count = pool->may_repeat ? rows->count : 0;
        memcpy(choices, rows->points, count * inputs * sizeof *choices);
    } else {
        LGP_TRY(lgp_propose_peaks(study, &pool->judge, count, choices));
    }
    pool->first_of_region = pool->first_choice + count;
    pool->beliefs.count = pool->first_of_region + (study->goal == LGP_EXPLORE ? REGION_POINTS : 0);
    pool->end_choice = wanted->among.count > 0 ? pool->first_of_region : pool->beliefs.count;
    return study->goal == LGP_EXPLORE ? spread_over_region(study, choices + count * inputs) : LGP_OK;
}

static lgp_status predict_model(const run_pool *pool, size_t model) {
    const lgp_beliefs *beliefs = &pool->beliefs;
    const size_t output = lgp_model_output(pool->study, model);
    double *noise = beliefs->noise + model * beliefs->count;
    lgp_prediction work = {.count = beliefs->count,
                           .points = beliefs->points,
                           .mean = beliefs->mean + model * beliefs->count,
                           .variance = beliefs->variance + model * beliefs->count,
                           .noise = noise,
                           .covariance = covariance_of(pool, model)};
    LGP_TRY(lgp_ask(pool->study, output, LGP_ASK_JOINT | LGP_ASK_MODEL_SCALE, work));

    double largest = 0;
    for (size_t i = 0; i < work.count; i++) largest = fmax(largest, work.variance[i]);
    for (size_t i = 0; i < work.count; i++) noise[i] = fmax(noise[i], JITTER * largest + LGP_TINY);
    return LGP_OK;
}

static lgp_status predict_pool(run_pool *pool) {
    lgp_study *study = pool->study;
    const size_t count = pool->beliefs.count;
    pool->covariances = lgp_study_doubles(study, lgp_study_models(study) * count * count);
    pool->weights = lgp_study_doubles(study, count);
    pool->columns = lgp_study_doubles(study, lgp_study_models(study) * count);
    pool->taken = lgp_scratch_take(&study->scratch, count, sizeof *pool->taken);
    LGP_TRY(lgp_study_status(study));
    for (size_t m = 0; m < lgp_study_models(study); m++) LGP_TRY(predict_model(pool, m));
    for (size_t i = pool->first_of_region; i < count; i++)
        pool->weights[i] = exp(lgp_log_feasibility(&pool->judge, &pool->beliefs, i)) / (double)REGION_POINTS;
    return LGP_OK;
}

lgp_status lgp_suggest(lgp_study *study, const lgp_wanted_runs *wanted, lgp_suggestions *suggestions) {
    const size_t inputs = study->design->inputs;
    lgp_runner *runner = study->runner;
    *suggestions = (lgp_suggestions){.points = lgp_study_doubles(study, wanted->count * inputs),
                                     .scores = lgp_study_doubles(study, wanted->count)};
    run_pool pool = {.study = study, .judge = lgp_judge_begin(study)};
    lgp_beliefs rows;
    LGP_TRY(find_incumbent(&pool, &rows));
    suggestions->seeks_feasible =
        isinf(pool.judge.incumbent) && (study->goal == LGP_MINIMIZE || study->goal == LGP_MAXIMIZE);
    LGP_TRY(fill_pool(&pool, wanted, &rows));
    LGP_TRY(predict_pool(&pool));
    LGP_TRY(take_earlier_runs(&pool));
    for (size_t i = 0; i < wanted->count; i++) {
        LGP_TRY(runner->run_tasks(runner, 1, LGP_SHORT_TASK, choose_best, &pool, study->error));
        if (pool.chosen == SIZE_MAX &&
            is_noisy(study)) { /* Every choice has been run, but another run tells more. */
            memset(pool.taken, 0, pool.beliefs.count * sizeof *pool.taken);
            LGP_TRY(runner->run_tasks(runner, 1, LGP_SHORT_TASK, choose_best, &pool, study->error));
        }
        if (pool.chosen == SIZE_MAX)
            return lgp_fail(
                study->error, LGP_INVALID,
                "count is %zu, but the bounds%s leave only %zu distinct points that are neither run nor pending",
                wanted->count, wanted->among.count ? " and among" : "", i);
        memcpy(suggestions->points + i * inputs, pool.beliefs.points + pool.chosen * inputs,
               inputs * sizeof(double));
        suggestions->scores[i] = pool.score;
        LGP_TRY(take_chosen_as_run(&pool));
    }
    return LGP_OK;
}

lgp_study_needs lgp_suggest_needs(const lgp_study *study, const lgp_wanted_runs *wanted) {
    const size_t pooled = most_pooled(study, wanted);
    const size_t among = wanted->among.count;
    lgp_study_needs needs = {0};
    if (study->goal != LGP_EXPLORE && among == 0) needs = lgp_peaks_needs(study);
    needs.bytes += (pooled + among) * (2 * study->design->inputs + 4 * lgp_study_models(study)) * sizeof(double);
    for (size_t m = 0; m < lgp_study_models(study); m++) {
        lgp_add_joint_needs(study, lgp_model_output(study, m), pooled, 0, 1, &needs);
        needs.seconds += (double)among * lgp_ask_cost(study, lgp_model_output(study, m), LGP_ASK_VARIANCE);
        needs.seconds += UPDATE_SECONDS * (double)((wanted->count + wanted->pending.count) * pooled * pooled);
    }
    return needs;
}
