#include "core/src/fit/local/tune.h"

#include <stdlib.h>

#include "core/src/fit/local/budget.h"
#include "core/src/fit/local/calibrate.h"
#include "core/src/predict/indexing.h"

#define FEWEST_SITES 40 /* Below this, held-out rows say too little. */

/* Local designs: their greatest size, and their candidates for each row. */
#define SEARCH_SIZE 44 /* While the nugget and the scales are searched. */
#define SEARCH_BREADTH 3
#define CHEAP_SIZE 12 /* Simply the nearest rows. */
#define MODEST_SIZE 50
#define MODEST_BREADTH 6
#define LARGE_SIZE 200
#define LARGE_BREADTH 3.5
#define GRID_BREADTH 12 /* A grid's nearest rows crowd along one line. */

/* A trial replaces the best model if its score is below this share of the best's. Each margin is about the noise of
 * that comparison. */
#define NUGGET_MARGIN 0.99
#define SCALE_MARGIN 0.98
#define SIZE_MARGIN 0.995
#define KERNEL_MARGIN 0.9 /* A rougher kernel is slower too. */

#define NUGGET_STEP 10
#define NUGGET_STEPS 3

#define SEARCH_SITES 24000 /* Each trial of the scales builds a tree, over no more sites than this. */
#define SCALE_TRIALS 18
#define QUICK_SCALE_TRIALS 4 /* On a grid. Other designs get none. */

/* An input's relevance is its spread over its scale, as a share of the strongest input's. */
#define IDLE_BELOW 0.03      /* Below it, neighbours are far apart in this input. */
#define WOKEN_RELEVANCE 0.12 /* Where an idle input is tried. */
#define HOPELESS_BELOW 0.002 /* No step of the search could make such an input matter. */
#define MOST_WOKEN 4
#define WOKEN_QUIETER 100 /* What passed for noise is now an effect, so the nugget is divided by this. */

typedef struct {
    const lgp_fit_problem *problem;
    lgp_trials trials;
    lgp_local_model best;
    double best_score;
    lgp_error *error;

    /* For the search of the scales. Every trial model shares the array best.scales. */
    int scale_trials_left;
    lgp_entry *ranking;  /* The inputs, strongest first. Each is keyed by minus its spread over its scale. */
    double *kept_scales; /* The scales of the best model, while others are tried. */
} tuning_state;

/* Keeps the model if its score is below `margin` times the best so far. */
static lgp_status attempt(tuning_state *tuning, lgp_local_model model, double margin, bool *kept) {
    double score;
    LGP_TRY(lgp_try_model(&tuning->trials, &model, &score, tuning->error));
    const bool better = score < margin * tuning->best_score;
    if (better) {
        tuning->best = model;
        tuning->best_score = score;
    }
    if (kept) *kept = better;
    return LGP_OK;
}

/* Makes the model the one that the next trials must beat. */
static lgp_status start_from(tuning_state *tuning, lgp_local_model model) {
    tuning->best_score = INFINITY;
    return attempt(tuning, model, 1, NULL);
}

/* Multiplies the nugget by the factor for as long as that gains. */
static lgp_status step_nugget(tuning_state *tuning, double factor) {
    bool kept = true;
    for (int step = 0; kept && step < NUGGET_STEPS; step++) {
        lgp_local_model model = tuning->best;
        model.nugget = fmax(model.nugget * factor, LGP_NUGGET_FLOOR);
        if (model.nugget == tuning->best.nugget) break;
        LGP_TRY(attempt(tuning, model, NUGGET_MARGIN, &kept));
    }
    return LGP_OK;
}

/* Near repeats that disagree need more nugget than the likelihood saw, and a smooth simulator can use less than the
 * likelihood can resolve. */
static lgp_status search_nugget(tuning_state *tuning) {
    if (tuning->problem->design->deterministic) return LGP_OK;
    const double start = tuning->best.nugget;
    LGP_TRY(step_nugget(tuning, NUGGET_STEP));
    if (tuning->best.nugget != start) return LGP_OK;
    return step_nugget(tuning, 1.0 / NUGGET_STEP);
}

static lgp_status rebuild_tree(tuning_state *tuning) {
    lgp_index *index = tuning->trials.plan.index;
    return lgp_build_tree(tuning->problem->runner, &index->space, &index->tree, tuning->error);
}

/* Tries a model with input k's scale multiplied by a factor. If it loses, the scale is put back, but the tree is
 * left as it was built for the trial. */
static lgp_status try_scale(tuning_state *tuning, lgp_local_model model, size_t k, double factor, bool *kept) {
    *kept = false;
    if (tuning->scale_trials_left == 0) return LGP_OK;
    tuning->scale_trials_left--;

    const double before = model.scales[k];
    model.scales[k] = before * factor;
    LGP_TRY(rebuild_tree(tuning));
    LGP_TRY(attempt(tuning, model, SCALE_MARGIN, kept));
    if (!*kept) model.scales[k] = before;
    return LGP_OK;
}

typedef enum {
    EACH_ALONE,
    TOGETHER, /* Each on top of those before it, in case they act only together. */
} waking;

/* Tries the strongest of the idle inputs at much shorter scales. */
static lgp_status wake_idle_inputs(tuning_state *tuning, waking how, bool *woken) {
    const size_t inputs = tuning->problem->design->inputs;
    const lgp_entry *ranking = tuning->ranking;
    double *scales = tuning->best.scales;
    memcpy(tuning->kept_scales, scales, inputs * sizeof *scales);

    size_t tried = 0;
    for (size_t rank = 1; rank < inputs && tried < MOST_WOKEN; rank++) {
        const size_t k = ranking[rank].row;
        const bool constant = !(ranking[rank].key < 0);
        if (constant) break;
        const double relevance = ranking[rank].key / ranking[0].key;
        if (relevance >= IDLE_BELOW) continue;

        const double factor = relevance / WOKEN_RELEVANCE;
        const bool tried_alone_before = how == TOGETHER && tried == 0;
        bool kept = false;
        if (!tried_alone_before) LGP_TRY(try_scale(tuning, tuning->best, k, factor, &kept));
        tried++;
        if (kept) {
            *woken = true;
            memcpy(tuning->kept_scales, scales, inputs * sizeof *scales);
        } else if (how == TOGETHER) {
            scales[k] *= factor;
        }
    }
    memcpy(scales, tuning->kept_scales, inputs * sizeof *scales);
    return LGP_OK;
}

/* Tries each input, from the given rank on, at a scale `step` times longer, or else that much shorter. */
static lgp_status step_scales(tuning_state *tuning, size_t first_rank, double step) {
    const lgp_design *design = tuning->problem->design;
    const double strongest = -tuning->ranking[0].key;
    for (size_t rank = first_rank; rank < design->inputs; rank++) {
        const size_t k = tuning->ranking[rank].row;
        if (design->columns[k].spread / tuning->best.scales[k] < HOPELESS_BELOW * strongest) continue;
        bool kept;
        LGP_TRY(try_scale(tuning, tuning->best, k, step, &kept));
        if (!kept) LGP_TRY(try_scale(tuning, tuning->best, k, 1 / step, &kept));
    }
    return LGP_OK;
}

static lgp_status start_quieter(tuning_state *tuning) {
    lgp_local_model quieter = tuning->best;
    quieter.nugget = fmax(quieter.nugget / WOKEN_QUIETER, LGP_NUGGET_FLOOR);
    if (tuning->scale_trials_left == 0) return LGP_OK;
    tuning->best_score = INFINITY;
    bool kept;
    return try_scale(tuning, quieter, tuning->ranking[0].row, 1, &kept);
}

/* The likelihood can miss an input whose effect is small but sharp: once the input looks idle, neighbours are far
 * apart in it, its effect passes for noise, and nothing is gained by a slightly shorter scale. So inputs that look
 * idle are tried at a much shorter one. If that helps, the other scales are searched too, under less nugget.
 * On a grid they always are: a short scale across its lines crowds all the candidates into the nearest one. */
static lgp_status search_scales(tuning_state *tuning) {
    const lgp_design *design = tuning->problem->design;
    for (uint32_t k = 0; k < design->inputs; k++)
        tuning->ranking[k] = (lgp_entry){-design->columns[k].spread / tuning->best.scales[k], k, 0};
    lgp_sort_least(tuning->ranking, design->inputs, design->inputs);

    bool woken = false;
    LGP_TRY(wake_idle_inputs(tuning, EACH_ALONE, &woken));
    if (!woken) LGP_TRY(wake_idle_inputs(tuning, TOGETHER, &woken));
    if (!woken && !design->gridded) return LGP_OK;
    if (woken) LGP_TRY(start_quieter(tuning));

    const size_t first_rank = woken ? 1 : 0;
    LGP_TRY(step_scales(tuning, first_rank, 4));
    LGP_TRY(step_scales(tuning, first_rank, 2));
    LGP_TRY(rebuild_tree(tuning));
    return search_nugget(tuning);
}

/* The likelihood takes a rare, sharp feature for outliers, and then favours a kernel that cannot follow it. */
static lgp_status try_rougher(tuning_state *tuning) {
    lgp_local_model model = tuning->best;
    if (model.kernel != LGP_GAUSSIAN || tuning->scale_trials_left == 0) return LGP_OK;
    model.kernel = LGP_MATERN52;
    return attempt(tuning, model, KERNEL_MARGIN, NULL);
}

static lgp_status search_nugget_and_scales(tuning_state *tuning) {
    LGP_TRY(rebuild_tree(tuning));
    LGP_TRY(
        start_from(tuning, lgp_sized_model(tuning->best, tuning->problem->design, SEARCH_SIZE, SEARCH_BREADTH)));
    LGP_TRY(try_rougher(tuning));
    LGP_TRY(search_nugget(tuning));
    return search_scales(tuning);
}

/* Runs those searches on an index of its own, over part of the sample. */
static lgp_status search_on_sample(tuning_state *tuning) {
    const lgp_fit_problem *problem = tuning->problem;
    const lgp_design *design = problem->design;
    const size_t inputs = design->inputs;
    const size_t count = lgp_least(problem->sample_count, SEARCH_SITES);
    lgp_index index = {.design = design, .built = {.progress = LGP_MADE}}; /* rebuild_tree makes it. */
    uint32_t *rows = malloc(count * sizeof *rows);
    double *centre = malloc(inputs * sizeof *centre);
    tuning->ranking = calloc(inputs, sizeof *tuning->ranking);
    tuning->kept_scales = malloc(inputs * sizeof *tuning->kept_scales);

    lgp_status status;
    if (!rows || !centre || !tuning->ranking || !tuning->kept_scales) {
        status = lgp_no_memory(tuning->error);
        goto done;
    }
    for (size_t i = 0; i < count; i++) rows[i] = problem->sample[i].row;
    for (size_t k = 0; k < inputs; k++) centre[k] = design->columns[k].centre;
    index.space = (lgp_space){
        design->values, lgp_design_width(design), count, rows, {inputs, centre, tuning->best.scales}, 0, NULL};
    const lgp_plan_terms terms = lgp_problem_terms(problem, &tuning->best);
    status = lgp_plan_outline(&terms, &tuning->trials.plan, tuning->error);
    if (status != LGP_OK) goto done;
    tuning->trials.plan.index = &index;
    status = search_nugget_and_scales(tuning);
    tuning->trials.plan.index = NULL;
done:
    lgp_kdtree_free(&index.tree);
    free(tuning->kept_scales);
    free(tuning->ranking);
    free(centre);
    free(rows);
    return status;
}

/* On the whole design: a modest model, then the largest that the budget allows for each kind of local fit. */
static lgp_status search_sizes(tuning_state *tuning) {
    const lgp_design *design = tuning->problem->design;
    const double breadth = design->gridded ? GRID_BREADTH : LARGE_BREADTH;
    lgp_local_model model = tuning->best;
    const lgp_local_model *earlier = tuning->problem->earlier;
    if (earlier) {
        model.fit = earlier->fit;
        return start_from(
            tuning, lgp_sized_model(model, design, earlier->size, (double)earlier->candidates / earlier->size));
    }
    if (tuning->problem->negligible) return start_from(tuning, lgp_sized_model(model, design, CHEAP_SIZE, 1));
    LGP_TRY(start_from(tuning, lgp_sized_model(model, design, MODEST_SIZE, MODEST_BREADTH)));
    /* An exact process is likely to answer in its place. */
    if (design->effort == LGP_QUICK && design->site_count <= LGP_EXACT_SITES) return LGP_OK;
    const int most_fitted =
        design->deterministic || design->effort == LGP_QUICK ? LGP_FIT_LENGTHSCALE : LGP_FIT_BOTH;
    for (model.fit = LGP_FIT_NONE; model.fit <= most_fitted; model.fit++)
        LGP_TRY(attempt(tuning, lgp_sized_model(model, design, LARGE_SIZE, breadth), SIZE_MARGIN, NULL));
    return LGP_OK;
}

static lgp_status run_searches(tuning_state *tuning) {
    const lgp_fit_problem *problem = tuning->problem;
    const size_t rows = problem->held_out;
    LGP_TRY(lgp_trials_open(&tuning->trials, problem, rows, tuning->error));
    tuning->best.tuned_below = tuning->trials.holdout.next;
    if (!problem->negligible && !problem->earlier) LGP_TRY(search_on_sample(tuning));
    const lgp_plan_terms terms = lgp_problem_terms(problem, &tuning->best);
    LGP_TRY(lgp_plan_make(&terms, &tuning->trials.plan, tuning->error));
    LGP_TRY(lgp_build_index(problem->runner, tuning->trials.plan.index, tuning->error));
    LGP_TRY(search_sizes(tuning));
    return lgp_calibrate_gaps(&tuning->trials, &tuning->best, tuning->error);
}

lgp_status lgp_tune(const lgp_fit_problem *problem, lgp_local_model *model, lgp_error *error) {
    model->fit = LGP_FIT_NONE;
    model->nearest_first = true;
    model->locality = 1;
    model->inflation = 1;
    model->noise = sqrt(model->nugget * model->signal) * model->response_map.scale;
    *model = lgp_sized_model(*model, problem->design, MODEST_SIZE, MODEST_BREADTH);
    if (problem->sample_count < FEWEST_SITES || !lgp_output_varies(problem)) return LGP_OK;

    tuning_state tuning = {.problem = problem, .best = *model, .error = error, .scale_trials_left = SCALE_TRIALS};
    if (problem->design->effort == LGP_QUICK)
        tuning.scale_trials_left = problem->design->gridded ? QUICK_SCALE_TRIALS : 0;
    const lgp_status status = run_searches(&tuning);
    if (status == LGP_OK) *model = tuning.best;
    lgp_plan_free(&tuning.trials.plan);
    lgp_trials_close(&tuning.trials);
    return status;
}
