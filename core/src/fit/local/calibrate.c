#include "core/src/fit/local/calibrate.h"

#include <stdlib.h>

#include "core/src/base/scores.h"
#include "core/src/base/student.h"
#include "core/src/fit/coverage.h"
#include "core/src/predict/run.h"

#define LOCALITY_STEPS 4

#define SCORE_TAILS 8   /* The log score is a Student-t's, with this many degrees of freedom, */
#define SCORE_FLOOR 0.1 /* and does not reward a deviation below this share of the CRPS. */

/* The quantile of the held-out rows' unexplained shares beyond which a point is in a gap. */
#define GAPS_BEGIN 0.9
#define LEAST_UNEXPLAINED 1e-15 /* Below it is rounding. */
#define GAP_TRIALS 600
#define GAP_ROWS 200        /* Rows that are cut out around each, */
#define GAP_DESIGN_PARTS 20 /* but no more than one in this many. */
#define LEAST_GAP_RANGE 1.5 /* The widening is whole at no less than this many times the share where it begins. */
#define GAP_STEPS_A_DOUBLING 8
#define MOST_GAP_FACTOR 4

lgp_status lgp_trials_open(lgp_trials *trials, const lgp_fit_problem *problem, size_t rows, lgp_error *error) {
    *trials = (lgp_trials){.runner = problem->runner, .ranked = malloc(rows * sizeof *trials->ranked)};
    if (!trials->ranked) return lgp_no_memory(error);
    return lgp_holdout_from_sample(problem->design, problem->output, problem->sample, problem->sample_count, rows,
                                   &trials->holdout, error);
}

void lgp_trials_close(lgp_trials *trials) {
    lgp_holdout_free(&trials->holdout);
    free(trials->ranked);
}

/* One run gives each row's signal and unexplained share, from which the variance follows under any calibration. */
static lgp_status predict_held_out(lgp_trials *trials, const lgp_local_model *model, lgp_error *error) {
    const lgp_work *work = &trials->holdout.work;
    trials->plan.recipe = lgp_model_recipe(model);
    trials->plan.for_fit = true;
    return lgp_run_plan(trials->runner, &trials->plan, work, error);
}

static double miss_at(const lgp_trials *trials, size_t i) {
    return trials->holdout.truth[i] - trials->holdout.work.mean[i];
}

static double deviation_at(const lgp_trials *trials, size_t i, const lgp_recipe *recipe) {
    const lgp_work *work = &trials->holdout.work;
    return sqrt(work->unexplained[i] * lgp_amplitude(recipe, work->signal[i]));
}

static void rank(const lgp_trials *trials, size_t i, double value) {
    trials->ranked[i] = (lgp_entry){value, (uint32_t)i, 0};
}

static double ranked_quantile(const lgp_trials *trials, double probability) {
    return lgp_quantile(trials->ranked, trials->holdout.work.count, probability);
}

/* The geometric mean of three losses, each in the output's units. The CRPS and the RMSE care for the large errors.
 * The log score cares as much for an interval that is too wide where errors are small. */
static double score_of(const lgp_trials *trials, const lgp_recipe *recipe, double factor) {
    const size_t count = trials->holdout.work.count;
    const double n = (double)count;
    double crps = 0;
    double squares = 0;
    for (size_t i = 0; i < count; i++) {
        const double miss = miss_at(trials, i);
        crps += lgp_crps(miss, factor * deviation_at(trials, i, recipe)) / n;
        squares += miss * miss / n;
    }

    double logarithmic = 0;
    for (size_t i = 0; i < count && crps > 0; i++) {
        const double spread = hypot(factor * deviation_at(trials, i, recipe), SCORE_FLOOR * crps);
        const double z = miss_at(trials, i) / spread;
        logarithmic += (log(spread) + 0.5 * (SCORE_TAILS + 1) * log1p(z * z / SCORE_TAILS)) / n;
    }
    return cbrt(crps) * cbrt(sqrt(squares)) * exp(logarithmic / 3);
}

/* Sets the inflation at which the intervals cover their share of the held-out rows, and returns their score. */
static double calibrate_inflation(const lgp_trials *trials, lgp_local_model *model) {
    const size_t count = trials->holdout.work.count;
    model->inflation = 1;
    const lgp_recipe recipe = lgp_model_recipe(model);
    const double deviations = lgp_student_deviations(LGP_COVERAGE, model->size);
    for (size_t i = 0; i < count; i++)
        rank(trials, i,
             lgp_needed_factor(miss_at(trials, i), lgp_square(deviation_at(trials, i, &recipe)), 0, deviations));
    model->inflation = lgp_covering_factor(trials->ranked, count, true);
    return score_of(trials, &recipe, sqrt(model->inflation));
}

/* Chooses how far the local estimate of the variance is drawn towards the model's own, and returns the best score.
 * The model's variance goes with its own lengthscale, so a model that fits that at each point takes
 * the local one. */
static double calibrate_locality(const lgp_trials *trials, lgp_local_model *model) {
    const int last_step = model->fit == LGP_FIT_NONE ? 0 : LOCALITY_STEPS;
    lgp_local_model trial = *model;
    double best_score = INFINITY;
    for (int step = LOCALITY_STEPS; step >= last_step; step--) {
        trial.locality = (double)step / LOCALITY_STEPS;
        const double score = calibrate_inflation(trials, &trial);
        if (score < best_score) {
            best_score = score;
            *model = trial;
        }
    }
    return best_score;
}

/* The median of the noise's deviation. */
static double typical_noise(const lgp_trials *trials, const lgp_local_model *model) {
    const lgp_work *work = &trials->holdout.work;
    const lgp_recipe recipe = lgp_model_recipe(model);
    for (size_t i = 0; i < work->count; i++)
        rank(trials, i, work->nugget[i] * lgp_amplitude(&recipe, work->signal[i]));
    return sqrt(ranked_quantile(trials, 0.5));
}

static double surface_share_at(const lgp_trials *trials, size_t i) {
    return trials->holdout.work.unexplained[i] - trials->holdout.work.nugget[i];
}

/* A quantile of the share of the surface's variance that the last run left unexplained. */
static double surface_share_quantile(const lgp_trials *trials, double probability) {
    for (size_t i = 0; i < trials->holdout.work.count; i++) rank(trials, i, surface_share_at(trials, i));
    return fmax(ranked_quantile(trials, probability), LEAST_UNEXPLAINED);
}

lgp_status lgp_try_model(lgp_trials *trials, lgp_local_model *model, double *score, lgp_error *error) {
    lgp_holdout_cut(&trials->holdout, &trials->plan);
    LGP_TRY(predict_held_out(trials, model, error));
    *score = calibrate_locality(trials, model);
    model->noise = typical_noise(trials, model);
    model->gaps.from = surface_share_quantile(trials, GAPS_BEGIN);
    model->gaps.to = model->gaps.from;
    return LGP_OK;
}

static lgp_status cut_gap(void *context, size_t i, lgp_workspace *workspace, lgp_error *error) {
    const lgp_trials *trials = context;
    const lgp_index *index = trials->plan.index;
    const lgp_input_map *map = &index->space.map;
    lgp_arena arena;
    LGP_TRY(lgp_workspace_reserve(workspace, map->dim * sizeof(double), &arena, error));
    double *q = lgp_take_doubles(&arena, map->dim);
    lgp_coordinates(map, trials->holdout.work.points + i * map->dim, q, 1);

    lgp_entry found[LGP_SEARCH_ROOM(GAP_ROWS)];
    const size_t rows = lgp_least(GAP_ROWS, index->tree.count / GAP_DESIGN_PARTS);
    lgp_kdtree_nearest(&index->tree, workspace->simd, q, rows, LGP_EVERY_ROW, found);
    double *distance = &trials->holdout.exclusion_distances[i];
    for (size_t j = 0; j < rows; j++) *distance = fmax(*distance, found[j].key);
    return LGP_OK;
}

static bool covers_enough(const lgp_trials *trials, const lgp_local_model *model) {
    const lgp_work *work = &trials->holdout.work;
    const lgp_recipe recipe = lgp_model_recipe(model);
    const double deviations = lgp_student_deviations(LGP_COVERAGE, model->size);
    double covered = 0;
    for (size_t i = 0; i < work->count; i++) {
        const double widened = lgp_unexplained(&recipe, 1 - surface_share_at(trials, i), work->nugget[i]);
        const double deviation = sqrt(widened * lgp_amplitude(&recipe, work->signal[i]));
        if (fabs(miss_at(trials, i)) <= deviations * deviation) covered++;
    }
    return covered >= LGP_COVERAGE * (double)work->count;
}

lgp_status lgp_calibrate_gaps(lgp_trials *trials, lgp_local_model *model, lgp_error *error) {
    lgp_work *work = &trials->holdout.work;
    work->count = lgp_least(work->count, GAP_TRIALS);
    LGP_TRY(trials->runner->run_tasks(trials->runner, work->count, LGP_SHORT_TASK, cut_gap, trials, error));
    LGP_TRY(predict_held_out(trials, model, error));
    model->gaps.to = fmax(surface_share_quantile(trials, 0.5), LEAST_GAP_RANGE * model->gaps.from);

    /* A narrowing that was learnt beside the rows is not trusted away from them, so the factor at
     * least undoes it. */
    const double least_factor = fmin(1 / model->inflation, MOST_GAP_FACTOR);
    for (int step = 0;; step++) {
        const double factor = exp2((double)step / GAP_STEPS_A_DOUBLING);
        model->gaps.factor = fmax(factor, least_factor);
        if (factor >= MOST_GAP_FACTOR || covers_enough(trials, model)) return LGP_OK;
    }
}
