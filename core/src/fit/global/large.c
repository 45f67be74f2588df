#include "core/src/fit/global/large.h"

#include <stdlib.h>

#include "core/src/fit/coverage.h"
#include "core/src/fit/global/hard_sites.h"
#include "core/src/fit/global/local_trial.h"
#include "core/src/fit/global/low_rank.h"
#include "core/src/fit/global/noise.h"
#include "core/src/fit/global/structure.h"
#include "core/src/fit/local/plain.h"
#include "core/src/model/global.h"
#include "core/src/model/link.h"
#include "core/src/model/uneven.h"

/* The global stage sees neither the sites that tune the local one, nor those that are left for validation. Each are
 * at most one in this many. */
#define RESERVED_PARTS 8
#define MOST_FRESH 1000

#define SEARCH_SECONDS 4 /* Of one core, estimated. */
#define POLISH_SECONDS 1
#define NOISE_SECONDS 0.5
#define POLISH_EVALUATIONS 40

#define TRIAL_CENTRES 500 /* Enough to choose a form by. */
#define QUICK_CENTRES 800
#define MOST_CENTRES 2000
#define SITES_A_CENTRE 6    /* In the least squares: at most, */
#define FEWEST_A_CENTRE 1.5 /* and at least. */
/* In the pass that takes the global mean from every row: at most this many kernels in all, or this many a row. */
#define MOST_CORRELATIONS 9e9
#define CORRELATIONS_A_ROW 9000

#define WITHIN_REACH 100 /* All the centres may well cut the error of the trial's few by this factor. */
#define SHARPENING 1.7
#define QUIET_SHARE 0.25                     /* Of the miss. Less noise leaves it mostly structure. */
#define ALL_BUT_EXACT (0.1 * LGP_NEGLIGIBLE) /* A miss that needs no more centres. */

#define MARGIN 0.99       /* A trial must have less than this share of the best one's error. */
#define WORTH_A_TURN 0.97 /* After a turn that gains this much, there is another. */
#define HOPELESS 4        /* A global stage with this many times the local one's error leaves it nothing to gain. */

typedef struct {
    lgp_fit_problem problem; /* With fewer held-out sites than the plain model had. */
    lgp_roots_stage *roots;
    double effort;

    size_t reserved;                 /* Sites at the start of the sample. */
    lgp_training training;           /* On those that follow. */
    lgp_link link;                   /* That the search chose. */
    lgp_observation *sites, *tuning; /* The training's and the held-out ones, under that link. */
    lgp_candidate *finalists, *structure;

    double least_error;
    lgp_local_trial best, trial; /* While the plain model is the best, `best` has no tree. */
    lgp_expansion global, spare;
    double global_miss;
    lgp_error *error;
} large_fit;

/* Measures the plain model, and sets the sites aside. */
static lgp_status reserve_sites(large_fit *fit) {
    lgp_fit_problem *problem = &fit->problem;
    const size_t part = lgp_most(problem->sample_count / RESERVED_PARTS, 1);
    problem->held_out = lgp_least(problem->held_out, part);
    lgp_holdout holdout;
    const lgp_status status = lgp_predict_held_out(problem, problem->held_out, NULL, &holdout, fit->error);
    if (status == LGP_OK) fit->least_error = lgp_rules_out_plain(problem) ? INFINITY : lgp_holdout_error(&holdout);
    fit->roots->fresh_from = holdout.next;
    lgp_holdout_free(&holdout);

    while (fit->reserved < problem->sample_count / 2 && problem->sample[fit->reserved].key < fit->roots->fresh_from)
        fit->reserved++;
    fit->roots->fresh_count = (int)lgp_least(MOST_FRESH, part);
    fit->reserved += (size_t)fit->roots->fresh_count;
    return status;
}

static size_t most_centres(const large_fit *fit) { return fit->effort < 1 ? QUICK_CENTRES : MOST_CENTRES; }

static lgp_fit_problem unreserved(const large_fit *fit) {
    lgp_fit_problem rest = fit->problem;
    rest.sample += fit->reserved;
    rest.sample_count -= fit->reserved;
    return rest;
}

static lgp_status search(large_fit *fit) {
    const lgp_fit_problem rest = unreserved(fit);
    LGP_TRY(lgp_training_open(&fit->training, &rest, SITES_A_CENTRE * most_centres(fit), fit->error));
    size_t count;
    LGP_TRY(lgp_search_structure(&rest, &fit->training, SEARCH_SECONDS * fit->effort, fit->finalists, &count,
                                 fit->error));
    fit->structure = fit->finalists;
    const size_t sites = lgp_affordable_count(&fit->structure->form, &fit->training, POLISH_EVALUATIONS,
                                              POLISH_SECONDS * fit->effort);
    const lgp_climb_terms terms = {sites, LGP_EVERY_FOLD, POLISH_EVALUATIONS, false};
    LGP_TRY(lgp_climb_all(fit->structure, &terms, 1, &fit->training, rest.runner, fit->error));

    fit->link = lgp_candidate_link(fit->structure, &fit->training);
    fit->sites = lgp_candidate_observations(fit->structure, &fit->training, fit->training.count);
    if (!fit->sites) return lgp_no_memory(fit->error);
    return lgp_observe(rest.design, rest.output, &fit->link, fit->problem.sample, rest.held_out, &fit->tuning,
                       fit->error);
}

/* Runs the trial, whose coordinates are set, and keeps it if it is the best. */
static lgp_status attempt(large_fit *fit, const lgp_expansion *global, double *share_of_error) {
    LGP_TRY(lgp_run_local_trial(&fit->trial, &fit->problem, global, fit->error));
    *share_of_error = fit->trial.error / fit->least_error;
    if (fit->trial.error < MARGIN * fit->least_error || isinf(fit->least_error)) {
        const lgp_local_trial beaten = fit->best;
        fit->best = fit->trial;
        fit->trial = beaten;
        fit->least_error = fit->best.error;
    }
    lgp_local_trial_free(&fit->trial);
    return LGP_OK;
}

static lgp_status try_turns(large_fit *fit) {
    const int most_turns = fit->effort < 1 ? 1 : 2;
    double share = 0;
    for (int turn = 0; turn < most_turns && share < WORTH_A_TURN; turn++) {
        fit->trial.link = fit->link;
        LGP_TRY(lgp_turn(&fit->trial, &fit->problem, &fit->structure->form, fit->best.tree ? &fit->best : NULL,
                         fit->error));
        LGP_TRY(attempt(fit, NULL, &share));
    }
    return LGP_OK;
}

static size_t sites_for(const large_fit *fit, size_t centres) {
    return lgp_least(fit->training.count, SITES_A_CENTRE * centres);
}

/* Fits the spare expansion, whose form is set, and makes it the global stage if it is the best. */
static lgp_status try_global(large_fit *fit, size_t centres) {
    const lgp_form *form = &fit->spare.form;
    const double each_row = fmax(MOST_CORRELATIONS / (double)fit->problem.design->rows, CORRELATIONS_A_ROW);
    centres = lgp_least(centres, (size_t)each_row / (1 + form->parts));
    centres = lgp_least(centres, (size_t)((double)fit->training.count / FEWEST_A_CENTRE));
    if (centres <= fit->global.rows.count && centres > TRIAL_CENTRES) return LGP_OK;
    const lgp_low_rank_terms terms = {fit->sites, sites_for(fit, centres), centres, fit->tuning,
                                      fit->problem.held_out};
    double miss;
    LGP_TRY(lgp_fit_low_rank(&fit->spare, &terms, fit->problem.runner, &miss, fit->error));
    if (fit->global.rows.count > 0 && !(miss < MARGIN * fit->global_miss)) return LGP_OK;
    const lgp_expansion beaten = fit->global;
    fit->global = fit->spare;
    fit->spare = beaten;
    fit->global_miss = miss;
    return LGP_OK;
}

/* The local stage's metric was fitted on far more rows than the structure was, so it may make the better kernel. */
static lgp_status use_local_metric(large_fit *fit, double lengthening) {
    const lgp_local_model *local = &fit->best.local->model;
    lgp_form *form = &fit->spare.form;
    LGP_TRY(lgp_form_copy(form, &fit->best.coordinates, fit->error));
    form->kernel = (int)lgp_least((size_t)local->kernel, LGP_MATERN32);
    form->values[LGP_LOG_NUGGET] = log(local->nugget);
    form->values[LGP_LEVEL] = local->response_map.centre;
    form->values[LGP_SIGNAL] = lgp_user_variance(&local->response_map, local->signal);
    for (size_t k = 0; k < form->axes; k++)
        lgp_form_row(form, LGP_LOG_RATE)[k] = -log(lengthening * local->scales[k]);
    for (size_t at = 0; at < form->directions * form->inputs; at++)
        lgp_form_row(form, LGP_FIRST_DIRECTION)[at] /= lengthening * local->scales[form->axes + at / form->inputs];
    return LGP_OK;
}

static bool misses_more_than_noise(const large_fit *fit) {
    const double *scalars = fit->global.form.values;
    const double noise = sqrt(scalars[LGP_SIGNAL] * exp(scalars[LGP_LOG_NUGGET]));
    return lgp_has_no_noise(&fit->global.form) || noise < QUIET_SHARE * fit->global_miss;
}

/* Later fits also take the sites that this one misses most. */
static lgp_status try_structure(large_fit *fit) {
    LGP_TRY(lgp_form_copy(&fit->spare.form, &fit->structure->form, fit->error));
    LGP_TRY(try_global(fit, TRIAL_CENTRES));
    if (!misses_more_than_noise(fit)) return LGP_OK;
    const lgp_fit_problem rest = unreserved(fit);
    return lgp_mix_in_hard_sites(&rest, &fit->link, &fit->global, fit->sites, fit->training.count, fit->error);
}

/* Whether the global stage is so good that the cheapest local stage will do. A thorough fit goes on regardless. */
static bool leaves_little(const large_fit *fit) {
    const lgp_design *design = fit->problem.design;
    return fit->global_miss < LGP_NEGLIGIBLE && !design->gridded && !design->groups &&
           design->effort != LGP_THOROUGH;
}

/* Rates that suit the search's few sites are too low for so many centres: rounding would hide what those add. */
static void sharpen(lgp_form *form) {
    for (size_t k = 0; k < form->inputs; k++) {
        lgp_form_row(form, LGP_LOG_RATE)[k] += log(SHARPENING);
        lgp_form_row(form, LGP_LOG_PART_RATE)[k] += log(SHARPENING);
    }
    for (size_t at = 0; at < form->directions * form->inputs; at++)
        lgp_form_row(form, LGP_FIRST_DIRECTION)[at] *= SHARPENING;
}

static lgp_status enlarge_global(large_fit *fit) {
    if (fit->global_miss < ALL_BUT_EXACT) return LGP_OK;
    LGP_TRY(lgp_form_copy(&fit->spare.form, &fit->global.form, fit->error));
    if (lgp_has_no_noise(&fit->spare.form)) sharpen(&fit->spare.form);
    return try_global(fit, most_centres(fit));
}

static lgp_status improve_global(large_fit *fit) {
    static const double lengthenings[] = {1, 2};
    for (size_t i = 0; fit->best.tree && i < LGP_COUNT(lengthenings); i++) {
        LGP_TRY(use_local_metric(fit, lengthenings[i]));
        LGP_TRY(try_global(fit, TRIAL_CENTRES));
    }
    return enlarge_global(fit);
}

static lgp_status calibrate_smooth(const large_fit *fit, lgp_global_stage *global, lgp_scratch *scratch) {
    const size_t count = fit->problem.held_out;
    const size_t inputs = fit->problem.design->inputs;
    const lgp_call call = {.runner = fit->problem.runner, .error = fit->error};
    double *points = lgp_scratch_doubles(scratch, count * inputs);
    lgp_left_out *results = lgp_scratch_take(scratch, count, sizeof *results);
    const lgp_belief belief = lgp_belief_like(&(lgp_belief){.count = count, .points = points}, &call, scratch);
    LGP_TRY(lgp_scratch_status(scratch, fit->error));
    for (size_t i = 0; i < count; i++) memcpy(points + i * inputs, fit->tuning[i].inputs, inputs * sizeof *points);
    LGP_TRY(lgp_stage_predict(&global->stage, &call, &belief));

    for (size_t i = 0; i < count; i++) {
        const lgp_observation *site = &fit->tuning[i];
        results[i] =
            (lgp_left_out){belief.mean[i], belief.surface[i], belief.noise[i] * site->noise, site->y, site->count};
    }
    lgp_global_factors factors;
    LGP_TRY(lgp_calibrate_global(results, NULL, count, *belief.df, false, &factors, fit->error));
    global->surface_factor = factors.surface * fit->problem.flattery;
    global->noise_factor = factors.noise;
    global->misfit = factors.misfit;
    return LGP_OK;
}

static lgp_status adopt_smooth(const large_fit *fit) {
    const lgp_fit_problem *problem = &fit->problem;
    lgp_global_stage *global = lgp_global_stage_new(&fit->global);
    lgp_stage *tree = lgp_stage_over(lgp_link_stage_new(&fit->link), (lgp_stage *)global);
    if (!tree) return lgp_no_memory(fit->error);
    lgp_stage_over(&fit->roots->stage, tree);
    global->centre_noise = (double)fit->global.rows.count / (double)sites_for(fit, fit->global.rows.count);
    LGP_TRY(lgp_stage_prepare(tree, lgp_source_of(problem->design, problem->output), NULL, problem->runner,
                              fit->error));

    lgp_scratch scratch = {0};
    const lgp_status status = calibrate_smooth(fit, global, &scratch);
    lgp_scratch_free(&scratch);
    return status;
}

/* Neither a grid's lines nor a group can be held out of a global stage, so nothing would show whether it is right
 * between them. */
static lgp_status try_residuals(large_fit *fit) {

    const double global_error =
        fit->global_miss * lgp_link_unit(&fit->link, lgp_problem_column(&fit->problem)->centre);
    if (fit->problem.design->gridded || fit->problem.design->groups || global_error > HOPELESS * fit->least_error)
        return LGP_OK;
    fit->trial.link = fit->link;
    if (fit->best.tree) {
        LGP_TRY(lgp_form_copy(&fit->trial.coordinates, &fit->best.coordinates, fit->error));
    } else {
        LGP_TRY(lgp_keep_axes(&fit->trial, &fit->structure->form, fit->error));
    }
    double share;
    return attempt(fit, &fit->global, &share);
}

static void adopt_best(large_fit *fit) {
    fit->roots->error = fit->least_error;
    if (!fit->best.tree) return;
    fit->roots->usual = LGP_THIRD_BRANCH;
    lgp_stage_over(&fit->roots->stage, fit->best.tree);
    fit->best.tree = NULL;
}

/* Its sites come after those that are set aside for validation. */
static lgp_status model_uneven_noise(const large_fit *fit) {
    lgp_stage **branches = fit->roots->stage.children;
    const lgp_form *warps = &fit->structure->form;
    const double seconds = NOISE_SECONDS * fit->effort;
    /* The rows of a group share one miss, which would pass for many pieces of evidence about the noise there. */
    if (fit->problem.negligible || fit->problem.design->groups) return LGP_OK;
    LGP_TRY(lgp_add_uneven_noise(&fit->problem, &fit->training, warps, seconds, &branches[fit->roots->usual],
                                 fit->error));
    if (branches[fit->roots->usual]->kind != &lgp_uneven_kind) return LGP_OK;
    return lgp_add_uneven_noise(&fit->problem, &fit->training, warps, seconds, &branches[LGP_SMOOTH_BRANCH],
                                fit->error);
}

static lgp_status run_steps(large_fit *fit) {
    if (!fit->finalists) return lgp_no_memory(fit->error);
    LGP_TRY(reserve_sites(fit));
    LGP_TRY(search(fit));
    LGP_TRY(try_structure(fit));
    lgp_report(&fit->problem, 0.4);
    if (fit->global_miss < WITHIN_REACH * LGP_NEGLIGIBLE) LGP_TRY(enlarge_global(fit));
    if (!leaves_little(fit)) {
        LGP_TRY(try_turns(fit));
        lgp_report(&fit->problem, 0.6);
        LGP_TRY(improve_global(fit));
    }
    fit->problem.negligible = leaves_little(fit);
    LGP_TRY(adopt_smooth(fit));
    lgp_report(&fit->problem, 0.8);
    LGP_TRY(try_residuals(fit));
    adopt_best(fit);
    return model_uneven_noise(fit);
}

lgp_status lgp_fit_large(const lgp_fit_problem *problem, lgp_roots_stage *roots, lgp_error *error) {
    const lgp_design *design = problem->design;
    large_fit fit = {.problem = *problem,
                     .roots = roots,
                     .effort = lgp_effort_factor(design->effort),
                     .finalists = lgp_candidates_new(LGP_FINALISTS, design->inputs),
                     .error = error};
    const lgp_status status = run_steps(&fit);
    lgp_local_trial_free(&fit.trial);
    lgp_local_trial_free(&fit.best);
    lgp_expansion_free(&fit.spare);
    lgp_training_close(&fit.training);
    lgp_expansion_free(&fit.global);
    free(fit.sites);
    free(fit.tuning);
    free(fit.finalists);
    return status;
}
