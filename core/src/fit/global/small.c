#include "core/src/fit/global/small.h"

#include <stdlib.h>

#include "core/src/fit/coverage.h"
#include "core/src/fit/global/noise.h"
#include "core/src/fit/global/resume.h"
#include "core/src/fit/global/structure.h"
#include "core/src/fit/local/plain.h"
#include "core/src/fit/sample.h"
#include "core/src/model/expansion.h"
#include "core/src/model/global.h"
#include "core/src/model/link.h"

/* The estimated seconds of one core that the fit may take: these at 100 sites, then by a power, up to a limit. */
#define SECONDS_AT_100 1.2
#define SECONDS_POWER 1.2
#define MOST_SECONDS 8

/* The shares of that. */
#define SEARCH_SHARE 0.5
#define NOISE_SHARE 0.05
#define SECOND_SEARCH_SHARE 0.15 /* Under noise that varies. */
#define POLISH_SHARE 0.25
#define FOLDS_SHARE 0.25
#define RESUMED_POLISH_SHARE 0.07 /* A fit that resumes starts near the top, as do its folds. */
#define RESUMED_FOLDS_SHARE 0.06

#define POLISH_EVALUATIONS 30 /* The polish is on as many sites as allow these. */
#define LEAST_EVALUATIONS 8
#define MOST_EVALUATIONS 200

#define ROUNDING_NUGGET 1e-10   /* One below this stands for rounding, and not for noise. */
#define LEAST_UNEVEN_NOISE 1e-4 /* Of the output's spread. Errors below it are not worth a model of their own. */

#define RICHER_MARGIN 0.99 /* A richer finalist must have less than this share of a simpler one's error. */
#define PLAIN_MARGIN 0.98  /* So must the plain model, after allowing for its flattery. */
/* A grid is tested at twice its spacing, where the errors of its roughest part hide those of the rest. A local
 * stage is the safer there, so a near tie goes to it. */
#define GRID_MARGIN 1.25
#define FEWEST_SITES 8 /* With fewer, the plain model answers. */

typedef struct {
    const lgp_fit_problem *problem;
    lgp_roots_stage *roots;
    lgp_expansion noise; /* It has no rows if the noise is even. */
    double seconds;
    lgp_training training;
    size_t apart;             /* Its first sites, of which none is near another. */
    lgp_candidate *finalists; /* LGP_FINALISTS of them, and then the folds of each. */
    size_t finalist_count;
    bool is_resumed;
    lgp_holdout holdout;
    lgp_left_out *results;
    lgp_error *error;
} small_fit;

static lgp_candidate *folds_of(const small_fit *fit, size_t finalist) {
    return fit->finalists + LGP_FINALISTS + finalist * LGP_FOLDS;
}

/* Without noise, only rounding limits how well a site foretells a near one. The likelihood would then choose
 * whatever rounds least, rather than what predicts between the sites. */
static lgp_training sites_apart(const small_fit *fit) {
    lgp_training training = fit->training;
    training.count = fit->apart;
    return training;
}

static lgp_status find_finalists(small_fit *fit, double share) {
    const lgp_training training = sites_apart(fit);
    return lgp_search_structure(fit->problem, &training, share * fit->seconds, fit->finalists, &fit->finalist_count,
                                fit->error);
}

static bool is_noiseless(const lgp_candidate *candidate) {
    return candidate->form.values[LGP_LOG_NUGGET] < log(ROUNDING_NUGGET);
}

/* Noise that varies misleads the first search, so it is made again under that noise, on the scale that it chose. */
static lgp_status search(small_fit *fit) {
    lgp_training *training = &fit->training;
    LGP_TRY(find_finalists(fit, SEARCH_SHARE));
    const lgp_candidate *best = &fit->finalists[fit->finalist_count - 1];
    if (best->error < LEAST_UNEVEN_NOISE) return LGP_OK;
    LGP_TRY(
        lgp_learn_noise(best, training, NOISE_SHARE * fit->seconds, fit->problem->runner, &fit->noise, fit->error));
    if (fit->noise.rows.count == 0) return LGP_OK;

    const int other_scale = best->scale == LGP_LOGGED ? LGP_LINEAR : LGP_LOGGED;
    free(training->observations[other_scale]);
    training->observations[other_scale] = NULL;
    LGP_TRY(find_finalists(fit, SECOND_SEARCH_SHARE));
    /* The later steps pay. */
    fit->seconds *= 1 - (NOISE_SHARE + SECOND_SEARCH_SHARE) / (POLISH_SHARE + FOLDS_SHARE);
    return LGP_OK;
}

static lgp_status resume(small_fit *fit, const lgp_roots_stage *earlier) {
    fit->finalist_count = 1;
    return lgp_resume_exact(earlier, &fit->training, fit->finalists, folds_of(fit, 0), &fit->noise,
                            &fit->is_resumed, fit->error);
}

static int affordable_evaluations(const lgp_form *form, size_t count, double seconds) {
    return (int)lgp_clamp(seconds / lgp_likelihood_cost(form, count), LEAST_EVALUATIONS, MOST_EVALUATIONS);
}

/* Lets each finalist climb on as many sites as the budget allows, and then from there without each fold. */
static lgp_status polish(small_fit *fit) {
    const size_t count = fit->finalist_count;
    const double full_seconds = POLISH_SHARE * fit->seconds / (double)lgp_most(count, 2);
    const double polish_seconds = fit->is_resumed ? RESUMED_POLISH_SHARE * fit->seconds : full_seconds;
    const double fold_seconds =
        (fit->is_resumed ? RESUMED_FOLDS_SHARE : FOLDS_SHARE) * fit->seconds / (double)(count * LGP_FOLDS);
    lgp_climb_terms whole[LGP_FINALISTS];
    lgp_climb_terms folds[LGP_FINALISTS * LGP_FOLDS];
    for (size_t i = 0; i < count; i++) {
        const lgp_form *form = &fit->finalists[i].form;
        const lgp_training training = is_noiseless(&fit->finalists[i]) ? sites_apart(fit) : fit->training;
        const size_t sites = lgp_affordable_count(form, &training, POLISH_EVALUATIONS, full_seconds);
        whole[i] = (lgp_climb_terms){sites, LGP_EVERY_FOLD, affordable_evaluations(form, sites, polish_seconds)};
        const int evaluations = affordable_evaluations(form, sites - sites / LGP_FOLDS, fold_seconds);
        for (size_t fold = 0; fold < LGP_FOLDS; fold++)
            folds[i * LGP_FOLDS + fold] = (lgp_climb_terms){sites, fold, evaluations};
    }
    LGP_TRY(lgp_climb_all(fit->finalists, whole, count, &fit->training, fit->problem->runner, fit->error));
    for (size_t i = 0; i < count * LGP_FOLDS; i++) {
        lgp_candidate *fold = folds_of(fit, 0) + i;
        if (!fit->is_resumed) lgp_candidate_assign(fold, &fit->finalists[i / LGP_FOLDS]);
        fold->shift = fit->finalists[i / LGP_FOLDS].shift;
    }
    return lgp_climb_all(folds_of(fit, 0), folds, count * LGP_FOLDS, &fit->training, fit->problem->runner,
                         fit->error);
}

static lgp_link link_of(const small_fit *fit, size_t finalist) {
    return lgp_candidate_link(&fit->finalists[finalist], &fit->training);
}

static lgp_status leave_out(const small_fit *fit, size_t finalist, lgp_company company, lgp_left_out *results) {
    const lgp_fit_problem *problem = fit->problem;
    const lgp_design *design = problem->design;
    const lgp_link link = link_of(fit, finalist);
    lgp_form folds[LGP_FOLDS];
    for (size_t fold = 0; fold < LGP_FOLDS; fold++) folds[fold] = folds_of(fit, finalist)[fold].form;

    lgp_observation *sites;
    lgp_status status = lgp_observe(design, problem->output, &link, NULL, design->site_count, &sites, fit->error);
    if (status == LGP_OK) status = lgp_observe_noise(sites, design->site_count, &fit->noise, design, fit->error);
    const lgp_leave_out_terms terms = {design, sites, folds, fit->holdout.rows, fit->holdout.work.count, company};
    if (status == LGP_OK) status = lgp_leave_out(&terms, problem->runner, results, fit->error);
    free(sites);
    return status;
}

static lgp_status measure(small_fit *fit, size_t finalist, lgp_left_out *results, double *measured) {
    const lgp_work *work = &fit->holdout.work;
    const lgp_link link = link_of(fit, finalist);
    LGP_TRY(leave_out(fit, finalist, LGP_WITH_LINES, results));
    for (size_t i = 0; i < work->count; i++)
        work->mean[i] = lgp_link_mean(&link, results[i].mean, results[i].noise_variance);
    *measured = lgp_holdout_error(&fit->holdout);
    return LGP_OK;
}

/* From the finalist's results, which it may overwrite. */
static lgp_status calibrate(const small_fit *fit, size_t finalist, lgp_left_out *results,
                            lgp_global_factors *factors) {
    const lgp_design *design = fit->problem->design;
    const size_t rows = fit->holdout.work.count;
    const double df = lgp_global_df(design->site_count);
    const bool noise_varies = fit->noise.rows.count > 0;
    LGP_TRY(lgp_calibrate_global(results, rows, df, noise_varies, factors, fit->error));
    if (!lgp_has_kin(design)) return LGP_OK;

    lgp_global_factors without_kin;
    LGP_TRY(leave_out(fit, finalist, LGP_WITH_KIN, results));
    LGP_TRY(lgp_calibrate_global(results, rows, df, noise_varies, &without_kin, fit->error));
    factors->surface = fmax(factors->surface, without_kin.surface);
    factors->noise = fmax(factors->noise, without_kin.noise);
    return LGP_OK;
}

/* Makes it the smooth model. */
static lgp_status adopt(const small_fit *fit, size_t finalist, lgp_global_factors factors) {
    const lgp_link link = link_of(fit, finalist);
    lgp_global_stage *global = lgp_global_stage_new(&(lgp_expansion){.form = fit->finalists[finalist].form});
    lgp_stage *tree = (lgp_stage *)global;
    if (fit->noise.rows.count) tree = lgp_stage_over(tree, lgp_expansion_stage_new(&fit->noise));
    tree = lgp_stage_over(lgp_link_stage_new(&link), tree);
    if (!tree) return lgp_no_memory(fit->error);

    lgp_stage_over(&fit->roots->stage, tree);
    global->surface_factor = factors.surface * fit->problem->flattery;
    global->noise_factor = factors.noise;
    for (size_t fold = 0; fold < LGP_FOLDS; fold++)
        LGP_TRY(lgp_form_copy(&global->folds[fold], &folds_of(fit, finalist)[fold].form, fit->error));
    return LGP_OK;
}

static lgp_status choose_finalist(small_fit *fit, double *least_error) {
    const size_t rows = fit->holdout.work.count;
    size_t best = 0;
    for (size_t finalist = 0; finalist < fit->finalist_count; finalist++) {
        double measured;
        LGP_TRY(measure(fit, finalist, fit->results + finalist * rows, &measured));
        if (finalist > 0 && !(measured < RICHER_MARGIN * *least_error)) continue;
        best = finalist;
        *least_error = measured;
    }
    lgp_global_factors factors;
    LGP_TRY(calibrate(fit, best, fit->results + best * rows, &factors));
    return adopt(fit, best, factors);
}

static lgp_status choose(small_fit *fit) {
    const lgp_fit_problem *problem = fit->problem;
    const size_t rows = lgp_least(problem->sample_count, lgp_leave_out_limit(problem->design));
    fit->results = malloc(LGP_FINALISTS * rows * sizeof *fit->results);
    if (!fit->results) return lgp_no_memory(fit->error);
    LGP_TRY(lgp_predict_held_out(problem, rows, NULL, &fit->holdout, fit->error));
    const double plain_error = lgp_holdout_error(&fit->holdout);

    double exact_error = INFINITY;
    LGP_TRY(choose_finalist(fit, &exact_error));
    const double margin =
        (problem->design->gridded ? GRID_MARGIN : PLAIN_MARGIN) / sqrt(lgp_flattery(problem->design));
    const bool plain_wins = plain_error < margin * exact_error || problem->design->site_count < FEWEST_SITES;
    fit->roots->usual = plain_wins && !lgp_rules_out_plain(problem) ? LGP_PLAIN_BRANCH : LGP_SMOOTH_BRANCH;
    fit->roots->error = fit->roots->usual == LGP_PLAIN_BRANCH ? plain_error : exact_error;
    return LGP_OK;
}

static lgp_status open_training(small_fit *fit) {
    lgp_fit_problem problem = *fit->problem;
    lgp_entry *sample = malloc(problem.sample_count * sizeof *sample);
    if (!sample) return lgp_no_memory(fit->error);
    lgp_status status = lgp_put_near_sites_last(problem.design, problem.sample, problem.sample_count, sample,
                                                &fit->apart, fit->error);
    problem.sample = sample;
    if (status == LGP_OK) status = lgp_training_open(&fit->training, &problem, problem.sample_count, fit->error);
    free(sample);
    return status;
}

static lgp_status run_steps(small_fit *fit, const lgp_roots_stage *earlier) {
    if (!fit->finalists) return lgp_no_memory(fit->error);
    LGP_TRY(open_training(fit));
    if (earlier) LGP_TRY(resume(fit, earlier));
    if (!fit->is_resumed) LGP_TRY(search(fit));
    lgp_report(fit->problem, 0.55);
    LGP_TRY(polish(fit));
    lgp_report(fit->problem, 0.9);
    return choose(fit);
}

lgp_status lgp_fit_small(const lgp_fit_problem *problem, const lgp_roots_stage *earlier, lgp_roots_stage *roots,
                         lgp_error *error) {
    const lgp_design *design = problem->design;
    const double seconds = SECONDS_AT_100 * pow((double)problem->sample_count / 100, SECONDS_POWER);
    small_fit fit = {.problem = problem,
                     .roots = roots,
                     .seconds = lgp_effort_factor(design->effort) * fmin(seconds, MOST_SECONDS),
                     .finalists = lgp_candidates_new((size_t)LGP_FINALISTS * (1 + LGP_FOLDS), design->inputs),
                     .error = error};
    const lgp_status status = run_steps(&fit, earlier);
    lgp_training_close(&fit.training);
    lgp_holdout_free(&fit.holdout);
    free(fit.finalists);
    free(fit.results);
    lgp_expansion_free(&fit.noise);
    return status;
}
