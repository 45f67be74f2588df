/* Runs are chosen one at a time from a pool of points. */
#include "core/src/study/suggest.h"

#include "core/src/space/stepping.h"
#include "core/src/study/ask.h"
#include "core/src/study/proposals.h"
#include "core/src/study/run_pool.h"
#include "core/src/study/starts.h"

#define REGION_POINTS ((size_t)1024) /* Over which `explore` cuts the variance, */
#define SPARE_POINTS ((size_t)128)   /* and the other goals, once they have nothing to gain. */
#define NEAR_TARGETS ((size_t)256)
#define NEAR_STRIDE 0.05
#define NOISY 1e-2 /* A site may be repeated if its noise's deviation is this many of the output's spreads. */
#define UPDATE_SECONDS 1e-9

/* Distances between places. A run keeps the first from an earlier row, and the second from a failed run and, in
 * a search for the best, from the rest of its batch. */
#define SAME_RUN 1.5e-3
#define LIKE_RUN 0.02

/* An improvement below this share of the output's spread is not worth a run. */
#define NOTHING_TO_GAIN 1e-7

/* Each is tried if the one before leaves no choice. */
typedef enum { WELL_APART, APART, DISTINCT, ANY, STRICTNESSES } strictness;

typedef struct {
    lgp_run_pool pool;
    size_t end_proposed; /* Any choices after these are spread over the region. */
    bool is_noisy;
    bool may_repeat; /* It explores under noise, and a run may be made again if that tells most. */
    bool explores;
    strictness strict;
    size_t chosen; /* SIZE_MAX if there is no choice. */
    double merit;
} batch_choice;

static bool is_allowed(const batch_choice *choice, size_t i) {
    const lgp_run_pool *pool = &choice->pool;
    const double from_runs = fmin(pool->from_rows[i], pool->from_batch[i]);
    if (pool->from_failed[i] <= (choice->strict >= DISTINCT ? 0 : lgp_square(LIKE_RUN))) return false;
    if (choice->may_repeat) return true;
    /* The plausible settings may all lie together, and a wave belongs among them. */
    const bool is_well_placed =
        pool->study->goal == LGP_MATCH ? i < choice->end_proposed : pool->from_batch[i] >= lgp_square(LIKE_RUN);
    if (choice->strict == WELL_APART && !is_well_placed) return false;
    if (choice->strict <= APART) return from_runs >= lgp_square(SAME_RUN);
    return from_runs > 0 || (choice->strict == ANY && choice->is_noisy);
}

static bool is_flat(const lgp_study *study) {
    for (size_t m = 0; m < study->objective_count; m++) {
        if (lgp_output_column(study->design, study->objectives[m].output)->spread > 0) return false;
    }
    return true;
}

/* Of a flat output the model has no doubt, so the farthest point from every run is the best. */
static double merit_of(const batch_choice *choice, size_t i) {
    const lgp_run_pool *pool = &choice->pool;
    if (!choice->explores) return lgp_merit(&pool->judge, &pool->beliefs, i);
    if (!is_flat(pool->study)) return lgp_exploring_merit(pool, i);
    const double gap = fmin(fmin(pool->from_rows[i], pool->from_failed[i]), pool->from_batch[i]);
    return log(gap + LGP_TINY) + lgp_log_feasibility(&pool->judge, &pool->beliefs, i);
}

static lgp_status choose_best(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    batch_choice *choice = context;
    choice->chosen = SIZE_MAX;
    for (choice->strict = WELL_APART; choice->strict < STRICTNESSES && choice->chosen == SIZE_MAX;
         choice->strict++) {
        for (size_t i = choice->pool.first_choice; i < choice->pool.end_choice; i++) {
            if (!is_allowed(choice, i)) continue;
            const double merit = merit_of(choice, i);
            if (choice->chosen != SIZE_MAX && !(merit > choice->merit)) continue;
            choice->merit = merit;
            choice->chosen = i;
        }
    }
    return lgp_check_cancel(workspace->cancel, error);
}

static bool gains_nothing(const batch_choice *choice) {
    const lgp_study *study = choice->pool.study;
    const lgp_judge *judge = &choice->pool.judge;
    if (choice->explores || choice->chosen == SIZE_MAX || (lgp_seeks_best(study) && !judge->has_feasible))
        return false;
    const bool has_units = study->objective_count == 1 && !judge->scales->logarithmic;
    return choice->merit <
           log(NOTHING_TO_GAIN * (has_units ? lgp_unit_of_output(study, lgp_study_output(study)) : 1));
}

static lgp_status choose(batch_choice *choice) {
    lgp_study *study = choice->pool.study;
    if (choice->explores) LGP_TRY(lgp_pool_join(&choice->pool));
    LGP_TRY(study->runner->run_tasks(study->runner, 1, LGP_SHORT_TASK, choose_best, choice, study->error));
    if (!gains_nothing(choice)) return LGP_OK;
    choice->explores = true;
    LGP_TRY(lgp_pool_join(&choice->pool));
    return study->runner->run_tasks(study->runner, 1, LGP_SHORT_TASK, choose_best, choice, study->error);
}

/* An even spread has no points on the faces, where the best runs often lie. */
static lgp_status spread_over_region(lgp_study *study, size_t count, double *points) {
    lgp_random random = lgp_study_random(study, LGP_FOR_POINTS);
    double *places;
    LGP_TRY(lgp_spread_places(study, count, &random, &places));
    for (size_t i = 0; i < count; i++) lgp_favour_faces(&study->region, &random, places + i * study->region.inputs);
    lgp_place_points(&study->region, places, count, points);
    return LGP_OK;
}

/* The targets themselves, as far as they lie within the region, and some points around them. */
static size_t propose_targets(const lgp_study *study, lgp_point_list targets, double *points) {
    const lgp_region *region = &study->region;
    lgp_random random = lgp_study_random(study, LGP_FOR_STEPS);
    const size_t count = lgp_least(targets.count, NEAR_TARGETS);
    for (size_t i = 0; count > 0 && i < 2 * count; i++) {
        double *point = points + i * region->inputs;
        double place[LGP_MAX_INPUTS];
        memcpy(point, targets.values + i % count * targets.count / count * region->inputs,
               region->inputs * sizeof *point);
        lgp_bring_within(region, point);
        if (i < count) continue;
        lgp_point_places(region, point, 1, place);
        lgp_step(region, place, NEAR_STRIDE * lgp_random_unit(&random), &random, point);
        lgp_place_points(region, point, 1, point);
    }
    return 2 * count;
}

static size_t most_choices(const lgp_study *study, const lgp_wanted_runs *wanted) {
    if (wanted->among.count > 0) return LGP_LEAST_PROPOSALS + wanted->count;
    if (study->goal == LGP_MATCH) return 2 * NEAR_TARGETS;
    return study->goal == LGP_EXPLORE ? LGP_START_ROWS : LGP_LEAST_PROPOSALS + wanted->count;
}

static size_t spread_count(const lgp_study *study, const lgp_wanted_runs *wanted) {
    return study->goal == LGP_EXPLORE ? REGION_POINTS : SPARE_POINTS + wanted->count;
}

static size_t most_pooled(const lgp_study *study, const lgp_wanted_runs *wanted) {
    return wanted->pending.count + most_choices(study, wanted) + spread_count(study, wanted) +
           (study->goal == LGP_MATCH ? LGP_MOST_TARGETS : 0);
}

static lgp_status propose(batch_choice *choice, const lgp_wanted_runs *wanted, const lgp_beliefs *rows,
                          size_t *count, double *points) {
    lgp_study *study = choice->pool.study;
    *count = most_choices(study, wanted);
    if (wanted->among.count > 0) return lgp_propose_among(study, &choice->pool.judge, wanted->among, count, points);
    if (study->goal == LGP_MATCH) {
        *count = propose_targets(study, wanted->targets, points);
    } else if (study->goal == LGP_EXPLORE) {
        *count = choice->may_repeat ? rows->count : 0;
        memcpy(points, rows->points, *count * study->design->inputs * sizeof *points);
    } else {
        return lgp_propose_peaks(study, &choice->pool.judge, count, points);
    }
    return LGP_OK;
}

static void copy_points(const lgp_run_pool *pool, size_t first, lgp_point_list points) {
    const size_t inputs = pool->study->design->inputs;
    if (points.count)
        memcpy(pool->beliefs.points + first * inputs, points.values, points.count * inputs * sizeof(double));
}

static lgp_status fill_pool(batch_choice *choice, const lgp_wanted_runs *wanted, const lgp_beliefs *rows) {
    lgp_run_pool *pool = &choice->pool;
    lgp_study *study = pool->study;
    const size_t inputs = study->design->inputs;
    LGP_TRY(lgp_beliefs_open(study, most_pooled(study, wanted), &pool->beliefs));
    copy_points(pool, 0, wanted->pending);
    pool->first_choice = wanted->pending.count;
    size_t proposed;
    LGP_TRY(propose(choice, wanted, rows, &proposed, pool->beliefs.points + pool->first_choice * inputs));

    const size_t first_spread = pool->first_choice + proposed;
    const size_t end_spread = first_spread + spread_count(study, wanted);
    LGP_TRY(spread_over_region(study, end_spread - first_spread, pool->beliefs.points + first_spread * inputs));
    copy_points(pool, end_spread, wanted->targets);
    choice->end_proposed = first_spread;
    pool->end_choice = wanted->among.count > 0 ? first_spread : end_spread;
    pool->first_of_region = study->goal == LGP_MATCH ? end_spread : first_spread;
    pool->end_of_region = end_spread + wanted->targets.count;
    pool->beliefs.count = pool->end_of_region;
    return LGP_OK;
}

static bool is_noisy(const lgp_study *study) {
    const size_t output = lgp_study_output(study);
    return lgp_study_traits(study, output).noise_sd > NOISY * lgp_output_column(study->design, output)->spread;
}

/* The rows are moved into the region, so that a fixed input does not set a standard that nothing can reach. */
static lgp_status open_choice(lgp_study *study, const lgp_wanted_runs *wanted, batch_choice *choice,
                              bool *has_feasible) {
    *choice = (batch_choice){.pool.study = study, .is_noisy = !is_flat(study) && is_noisy(study)};
    choice->explores = study->goal == LGP_EXPLORE || study->goal == LGP_MATCH || is_flat(study);
    /* Only replicates show that what the model takes for noise is noise. */
    choice->may_repeat = study->goal == LGP_EXPLORE && choice->is_noisy && wanted->among.count == 0 &&
                         study->design->site_count < study->design->rows;
    lgp_beliefs rows;
    LGP_TRY(lgp_require_success(study));
    LGP_TRY(lgp_beliefs_open(study, LGP_START_ROWS, &rows));
    LGP_TRY(lgp_best_rows(study, rows.points, &rows.count));
    LGP_TRY(lgp_believe(study, &rows));
    LGP_TRY(lgp_judge_open(study, &rows, &choice->pool.judge));
    *has_feasible = choice->pool.judge.has_feasible;
    LGP_TRY(fill_pool(choice, wanted, &rows));
    return lgp_pool_predict(&choice->pool);
}

lgp_status lgp_suggest(lgp_study *study, const lgp_wanted_runs *wanted, lgp_suggestions *suggestions) {
    const size_t inputs = study->design->inputs;
    *suggestions = (lgp_suggestions){.points = lgp_study_doubles(study, wanted->count * inputs),
                                     .scores = lgp_study_doubles(study, wanted->count)};
    batch_choice choice;
    bool has_feasible;
    LGP_TRY(open_choice(study, wanted, &choice, &has_feasible));
    suggestions->seeks_feasible = !has_feasible && lgp_seeks_best(study);
    const bool always_explores = choice.explores;
    for (size_t i = 0; i < wanted->count; i++) {
        lgp_report_study(study, (double)(i + 1) / (double)(wanted->count + 1));
        LGP_TRY(choose(&choice));
        if (choice.chosen == SIZE_MAX)
            return lgp_fail(
                study->error, LGP_INVALID,
                "count is %zu, but the bounds%s leave only %zu distinct points that are neither run nor pending",
                wanted->count, wanted->among.count ? " and among" : "", i);
        memcpy(suggestions->points + i * inputs, choice.pool.beliefs.points + choice.chosen * inputs,
               inputs * sizeof(double));
        const bool is_spare = choice.explores && !always_explores;
        suggestions->exploring += is_spare;
        suggestions->scores[i] = is_spare || is_flat(study) ? 0 : lgp_bounded_exp(choice.merit);
        if (i + 1 < wanted->count) LGP_TRY(lgp_take_as_run(&choice.pool, choice.chosen));
    }
    return LGP_OK;
}

lgp_study_needs lgp_suggest_needs(const lgp_study *study, const lgp_wanted_runs *wanted) {
    const size_t pooled = most_pooled(study, wanted);
    const size_t among = wanted->among.count;
    const double each = lgp_models_cost(study, LGP_ASK_VARIANCE) + lgp_gain_cost(study->objective_count);
    lgp_study_needs needs = {0};
    if (study->goal != LGP_EXPLORE && among == 0) needs = lgp_peaks_needs(study);
    needs.bytes += (pooled + among) * (2 * study->design->inputs + 4 * lgp_study_models(study)) * sizeof(double);
    needs.seconds +=
        (double)(among + pooled) * each + (double)(wanted->count * pooled) * lgp_gain_cost(study->objective_count);
    for (size_t m = 0; m < study->objective_count; m++) {
        lgp_add_joint_needs(study, study->objectives[m].output, pooled, 0, 1, &needs);
        needs.seconds += UPDATE_SECONDS * (double)((wanted->count + wanted->pending.count) * pooled * pooled);
    }
    return needs;
}
