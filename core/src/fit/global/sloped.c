#include "core/src/fit/global/sloped.h"

#include <stdlib.h>

#include "core/src/base/arena.h"
#include "core/src/base/scratch.h"
#include "core/src/data/slopes.h"
#include "core/src/fit/coverage.h"
#include "core/src/fit/global/structure.h"
#include "core/src/model/global.h"
#include "core/src/model/link.h"

/* Estimated seconds of one core, under the normal effort. */
#define NOISE_SECONDS 0.15
#define SEARCH_SECONDS 1.0
#define POLISH_SECONDS 1.5
#define EVALUATIONS 40
#define FOLD_EVALUATIONS 12
#define LEAST_NUGGET 2e-12 /* With less, the weights grow until rounding roughens the surface. */
#define TRAINED 1000       /* Observations. */

/* A derivative is not believed if the values' own slopes say that it is this many times too large or too small, by
 * this many standard errors; or if it would carry the output this many spreads across its input's range. */
#define WRONG_RATIO 2.5
#define SURE 6
#define ABSURD_SPREADS 100
#define TOLERATED 1.3 /* Of the error of the values alone. */

/* The variances of the derivatives' noise that are tried, beside that of a derivative. */
static const double relative_noises[] = {1e-8, 1e-5, 1e-3, 3e-2};

typedef struct {
    const lgp_fit_problem *problem;
    const lgp_design *design;
    lgp_link link;
    const lgp_form *of_values;
    double tolerated; /* Of the error of the model that it would replace. */
    lgp_numbers noises;
    double sizes[LGP_MAX_INPUTS]; /* By input: the mean square of its rises, or 0 if it is not believed. */
    size_t count;
    lgp_observation *observations;
    lgp_training training;
    lgp_candidate *candidates; /* The finalists, of which the first is the best, and then its folds. */
    lgp_scratch scratch;
    lgp_error *error;
} sloped_fit;

typedef struct {
    double count, given, own, both;
} rise_sums;

static bool contradicts(const rise_sums *sums, double all_own) {
    const double ratio = sums->both / (sums->own + LGP_TINY);
    const double error =
        sqrt(fmax(sums->given - ratio * sums->both, 0) / fmax(sums->count - 1, 1) / (sums->own + LGP_TINY));
    if (sums->given / sums->count >
        lgp_square(ABSURD_SPREADS * LGP_PROBE_STEP) + lgp_square(ABSURD_SPREADS) * all_own / sums->count)
        return true;
    const bool is_shown = sums->own > 0.003 * all_own && sums->both * sums->both > 0.5 * sums->own * sums->given;
    return is_shown && (ratio < 1 / WRONG_RATIO || ratio > WRONG_RATIO) && fabs(ratio - 1) > SURE * error;
}

static lgp_status observe(sloped_fit *fit) {
    free(fit->observations);
    fit->count = fit->design->site_count;
    LGP_TRY(lgp_observe(fit->design, 0, &fit->link, NULL, fit->count, &fit->observations, fit->error));
    return lgp_add_probes(fit->design, &fit->link, &fit->noises, &fit->observations, &fit->count, fit->error);
}

/* Each given rise beside that of the surface of the values alone. Every probe is among the observations. */
static void sum_rises(const sloped_fit *fit, const lgp_surface *surface, const lgp_simd *simd, rise_sums *sums) {
    const lgp_probe *probe = fit->design->probes->items;
    _Alignas(LGP_ALIGNMENT) double k[LGP_MOST_CENTRES];
    double q[LGP_MOST_FEATURES];
    double at_site = 0;
    for (const lgp_observation *one = fit->observations; one < fit->observations + fit->count; one++) {
        lgp_form_place(surface->form, one->inputs, q, 1);
        const double rise = lgp_surface_mean(surface, simd, q, k) - at_site;
        if (!one->behind) {
            at_site += rise;
            continue;
        }
        rise_sums *own = &sums[probe++->input];
        *own = (rise_sums){own->count + 1, own->given + lgp_square(one->rise), own->own + rise * rise,
                           own->both + rise * one->rise};
    }
}

static lgp_status judge_derivatives(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    sloped_fit *fit = context;
    rise_sums sums[LGP_MAX_INPUTS] = {{0}};
    lgp_surface surface = {0};
    double *factor = NULL;
    lgp_observation *sites;
    lgp_status status = lgp_observe(fit->design, 0, &fit->link, NULL, fit->design->site_count, &sites, error);
    if (status == LGP_OK)
        status = lgp_condition(&surface, fit->of_values, sites, fit->design->site_count, workspace->simd, &factor,
                               error);
    if (status == LGP_OK) sum_rises(fit, &surface, workspace->simd, sums);
    double all_own = 0;
    for (size_t k = 0; k < fit->noises.count; k++) all_own += sums[k].own;
    for (size_t k = 0; k < fit->noises.count; k++)
        fit->sizes[k] =
            sums[k].count > 0 && !contradicts(&sums[k], all_own) ? sums[k].given / sums[k].count + LGP_TINY : 0;
    free(factor);
    free(sites);
    lgp_surface_free(&surface);
    return status;
}

/* The training has whole sites, in the sample's order. */
static lgp_status set_noise(sloped_fit *fit, double relative) {
    double greatest = 0;
    for (size_t k = 0; k < fit->noises.count; k++) greatest = fmax(greatest, fit->sizes[k]);
    for (size_t k = 0; k < fit->noises.count; k++)
        fit->noises.values[k] = fit->sizes[k] > 0 ? LEAST_NUGGET + relative * lgp_square(LGP_PROBE_STEP) *
                                                                       fmax(fit->sizes[k] / greatest, 1e-3)
                                                  : -1;
    LGP_TRY(observe(fit));
    lgp_training *training = &fit->training;
    training->count = 0;
    for (size_t i = 0; i < fit->problem->sample_count && training->count < TRAINED; i++) {
        for (size_t at = 0; at < fit->count && training->count < TRAINED; at++) {
            if (fit->observations[at].row == fit->problem->sample[i].row)
                training->observations[LGP_LINEAR][training->count++] = fit->observations[at];
        }
    }
    return LGP_OK;
}

typedef struct {
    const lgp_form *form;
    lgp_observation *observations;
    size_t count;
} bending;

static lgp_status bend_in_task(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    (void)task;
    const bending *job = context;
    return lgp_bend_probes(job->form, job->observations, job->count, workspace->simd, error);
}

static lgp_status bend(const sloped_fit *fit, bending job) {
    return fit->problem->runner->run_tasks(fit->problem->runner, 1, LGP_SHORT_TASK, bend_in_task, &job, fit->error);
}

static size_t affordable(const sloped_fit *fit, const lgp_form *form, double seconds) {
    return lgp_affordable_count(form, &fit->training, EVALUATIONS,
                                seconds * lgp_effort_factor(fit->design->effort));
}

static lgp_status bend_and_climb(const sloped_fit *fit, lgp_candidate *candidate, size_t count) {
    LGP_TRY(bend(fit, (bending){&candidate->form, fit->training.observations[LGP_LINEAR], count}));
    return lgp_climb_all(candidate, &(lgp_climb_terms){count, LGP_EVERY_FOLD, EVALUATIONS, true}, 1, &fit->training,
                         fit->problem->runner, fit->error);
}

static void start_smooth(lgp_form *form, const lgp_design *design) {
    form->values[LGP_LOG_NUGGET] = log(LGP_NOISELESS_NUGGET);
    for (size_t k = 0; k < form->inputs; k++) {
        if (lgp_may_warp(form, design, k)) lgp_form_row(form, LGP_WARP)[k] = 0;
    }
    lgp_form_fill(form, LGP_LOG_RATE, 0);
}

/* From the noisiest down, so that each climb starts from a smoother problem's peak. If less noise gains nothing,
 * that peak may be a false one, of short scales, so the next climb starts afresh. */
static lgp_status choose_noise(sloped_fit *fit) {
    lgp_candidate *best = fit->candidates;
    lgp_candidate *trial = best + 1;
    trial->form = (lgp_form){.kernel = LGP_GAUSSIAN,
                             .inputs = fit->design->inputs,
                             .axes = fit->design->inputs,
                             .values = trial->form.values};
    trial->form.values[LGP_LOG_NUGGET] = log(1e-6);
    trial->warped = true;
    LGP_TRY(lgp_set_ranges(&trial->form, fit->problem, fit->error));
    double chosen = NAN;
    for (size_t i = LGP_COUNT(relative_noises); i-- > 0;) {
        LGP_TRY(set_noise(fit, relative_noises[i]));
        LGP_TRY(bend_and_climb(fit, trial, affordable(fit, &trial->form, NOISE_SECONDS)));
        if (!isnan(chosen) && !(trial->loss < best->loss)) {
            start_smooth(&trial->form, fit->design);
            continue;
        }
        lgp_candidate_assign(best, trial);
        chosen = relative_noises[i];
    }
    LGP_TRY(set_noise(fit, chosen));
    return bend(fit, (bending){&best->form, fit->training.observations[LGP_LINEAR], fit->training.count});
}

static lgp_status search(sloped_fit *fit) {
    lgp_candidate *best = fit->candidates;
    lgp_candidate *found = best + 1;
    size_t finalists;
    LGP_TRY(lgp_search_structure(fit->problem, &fit->training,
                                 SEARCH_SECONDS * lgp_effort_factor(fit->design->effort), found, &finalists,
                                 fit->error));
    const size_t count = affordable(fit, &found->form, POLISH_SECONDS / 2);
    const lgp_climb_terms terms = {count, LGP_EVERY_FOLD, EVALUATIONS, true};
    LGP_TRY(lgp_climb_all(best, (lgp_climb_terms[]){terms, terms}, 2, &fit->training, fit->problem->runner,
                          fit->error));
    if (lgp_candidate_score(found, &fit->training, count) < lgp_candidate_score(best, &fit->training, count))
        lgp_candidate_assign(best, found);
    LGP_TRY(bend_and_climb(fit, best, count));

    lgp_climb_terms of_folds[LGP_FOLDS];
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) {
        lgp_candidate_assign(best + 1 + fold, best);
        of_folds[fold] = (lgp_climb_terms){count, fold, FOLD_EVALUATIONS, true};
    }
    return lgp_climb_all(best + 1, of_folds, LGP_FOLDS, &fit->training, fit->problem->runner, fit->error);
}

/* Sets its factors, and gives its error on held-out rows. */
static lgp_status calibrate(sloped_fit *fit, lgp_global_stage *global, double *rmse) {
    const size_t rows = lgp_least(fit->problem->sample_count, lgp_leave_out_limit(fit->design));
    uint32_t *held_out = lgp_scratch_take(&fit->scratch, rows, sizeof *held_out);
    lgp_left_out *results = lgp_scratch_take(&fit->scratch, rows, sizeof *results);
    const double *disagreement = lgp_scratch_doubles(&fit->scratch, rows);
    LGP_TRY(lgp_scratch_status(&fit->scratch, fit->error));
    for (size_t i = 0; i < rows; i++) held_out[i] = fit->problem->sample[i].row;
    LGP_TRY(bend(fit, (bending){&global->centres.form, fit->observations, fit->count}));
    const bool has_folds = global->folds->values;
    const lgp_leave_out_terms terms = {fit->design,
                                       fit->observations,
                                       has_folds ? global->folds : &global->centres.form,
                                       has_folds ? LGP_FOLDS : 1,
                                       held_out,
                                       rows,
                                       LGP_WITH_LINES,
                                       fit->count - fit->design->site_count};
    LGP_TRY(lgp_leave_out(&terms, fit->problem->runner, results, fit->error));
    double squares = 0;
    for (size_t i = 0; i < rows; i++)
        squares += lgp_square(lgp_link_mean(&fit->link, results[i].mean, 0) -
                              lgp_link_mean(&fit->link, results[i].site_mean, 0));
    *rmse = sqrt(squares / (double)rows);
    lgp_global_factors factors;
    LGP_TRY(lgp_calibrate_global(results, disagreement, rows, lgp_global_df(fit->design->site_count), false,
                                 &factors, fit->error));
    global->surface_factor = factors.surface * fit->problem->flattery;
    global->noise_factor = factors.noise;
    global->misfit = fit->design->row_noise ? 0 : factors.misfit;
    return LGP_OK;
}

static lgp_status adopt(sloped_fit *fit, lgp_roots_stage *roots) {
    lgp_global_stage *global = lgp_global_stage_new(&(lgp_expansion){.form = fit->candidates->form});
    lgp_stage *tree = lgp_stage_over(lgp_link_stage_new(&fit->link), (lgp_stage *)global);
    if (!tree) return lgp_no_memory(fit->error);
    double rmse = INFINITY;
    lgp_status status = lgp_numbers_set(&global->rise_nuggets, fit->noises.values, fit->noises.count, fit->error);
    for (size_t fold = 0; fold < LGP_FOLDS && fit->count <= TRAINED && status == LGP_OK; fold++)
        status = lgp_form_copy(&global->folds[fold], &fit->candidates[1 + fold].form, fit->error);
    if (status == LGP_OK) status = calibrate(fit, global, &rmse);
    if (status == LGP_OK && rmse < fit->tolerated * roots->error + LGP_NEGLIGIBLE * fit->training.output->spread) {
        lgp_stage *of_values = roots->stage.children[LGP_SMOOTH_BRANCH];
        roots->stage.children[LGP_SMOOTH_BRANCH] = tree;
        roots->usual = LGP_SMOOTH_BRANCH;
        roots->error = rmse;
        fit->tolerated = 1;
        tree = of_values;
    }
    lgp_stage_free(tree);
    return status;
}

static lgp_status try_link(sloped_fit *fit, lgp_link link, lgp_roots_stage *roots) {
    free(fit->candidates);
    fit->candidates = lgp_candidates_new(2 + LGP_FINALISTS + LGP_FOLDS, fit->design->inputs);
    if (!fit->candidates) return lgp_no_memory(fit->error);
    fit->link = link;
    LGP_TRY(choose_noise(fit));
    LGP_TRY(search(fit));
    return adopt(fit, roots);
}

static lgp_status run_steps(sloped_fit *fit, lgp_roots_stage *roots) {
    fit->training.observations[LGP_LINEAR] = lgp_scratch_take(&fit->scratch, TRAINED, sizeof(lgp_observation));
    if (!fit->training.observations[LGP_LINEAR]) return lgp_no_memory(fit->error);
    LGP_TRY(lgp_numbers_set(&fit->noises, NULL, fit->design->probes->inputs, fit->error));
    LGP_TRY(observe(fit));
    LGP_TRY(fit->problem->runner->run_tasks(fit->problem->runner, 1, LGP_SHORT_TASK, judge_derivatives, fit,
                                            fit->error));
    LGP_TRY(set_noise(fit, 0));
    if (fit->count == fit->design->site_count) return LGP_OK;
    LGP_TRY(try_link(fit, fit->link, roots));
    /* Few values often favour a logarithm, where their derivatives show the output itself to be smoother. */
    const lgp_column *output = fit->training.output;
    if (!fit->link.scale.logarithmic || output->scale == LGP_LOG_SCALE) return LGP_OK;
    return try_link(fit, (lgp_link){.map = {output->centre, output->spread}}, roots);
}

lgp_status lgp_fit_sloped(const lgp_fit_problem *problem, lgp_roots_stage *roots, lgp_error *error) {
    const lgp_design *design = problem->design;
    const lgp_stage *smooth = roots->stage.children[LGP_SMOOTH_BRANCH];
    const lgp_stage *first = smooth;
    while (first->kind != &lgp_global_kind) first = first->children[0];
    sloped_fit fit = {.problem = problem,
                      .design = design,
                      .tolerated = TOLERATED,
                      .link = *lgp_link_of(smooth),
                      .of_values = &((const lgp_global_stage *)first)->centres.form,
                      .training = {.design = design,
                                   .output = lgp_problem_column(problem),
                                   .maps = {{0, 1}},
                                   .noiseless = design->deterministic},
                      .error = error};
    const lgp_status status = run_steps(&fit, roots);
    free(fit.candidates);
    free(fit.observations);
    free(fit.noises.values);
    lgp_scratch_free(&fit.scratch);
    return status;
}
