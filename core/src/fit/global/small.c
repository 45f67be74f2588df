#include "core/src/fit/global/small.h"

#include <stdlib.h>

#include "core/src/fit/coverage.h"
#include "core/src/fit/global/blend.h"
#include "core/src/fit/global/noise.h"
#include "core/src/fit/global/resume.h"
#include "core/src/fit/local/plain.h"
#include "core/src/fit/sample.h"
#include "core/src/model/average.h"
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
#define POLISH_SHARE 0.6

/* Each fitted parameter follows the noise of about this many rows, and so moves the surface. */
#define FOLLOWED_ROWS 0.4
#define MOST_FOLLOWED 0.5

#define QUICK_FINALISTS 2
#define LEAST_UNEVEN_NOISE 1e-4 /* Of the output's spread. Errors below it are not worth a model of their own. */

/* The plain model must have less than this share of the error, after allowing for its flattery. */
#define PLAIN_MARGIN 0.98
/* A grid is tested at twice its spacing, where the errors of its roughest part hide those of the rest. A local
 * stage is the safer there, so a near tie goes to it. */
#define GRID_MARGIN 1.25
#define FEWEST_SITES 8 /* With fewer, the plain model answers. */

typedef struct {
    const lgp_fit_problem *problem;
    lgp_roots_stage *roots;
    double seconds, polish_share;
    lgp_training training;
    size_t apart; /* Its first sites, of which none is near another. */
    lgp_finalists finalists;
    lgp_holdout holdout;
    lgp_left_out *results; /* By finalist, and then by row of the holdout. */
    double *numbers;       /* As many. */
    lgp_blend blend;
    lgp_error *error;
} small_fit;

static lgp_status find_finalists(small_fit *fit, double share) {
    lgp_finalists *finalists = &fit->finalists;
    lgp_training training = fit->training;
    training.count = fit->apart;
    LGP_TRY(lgp_search_structure(fit->problem, &training, share * fit->seconds, finalists->candidates,
                                 &finalists->count, fit->error));
    if (training.design->effort == LGP_QUICK) finalists->count = lgp_least(finalists->count, QUICK_FINALISTS);
    return LGP_OK;
}

/* Noise that varies misleads the first search, so it is made again under that noise, on the scale that it chose. */
static lgp_status search(small_fit *fit) {
    lgp_training *training = &fit->training;
    lgp_expansion *noise = &fit->finalists.noise;
    LGP_TRY(find_finalists(fit, SEARCH_SHARE));
    const lgp_candidate *best = fit->finalists.candidates;
    if (best->error < LEAST_UNEVEN_NOISE) return LGP_OK;
    LGP_TRY(lgp_learn_noise(best, training, NOISE_SHARE * fit->seconds, fit->problem->runner, noise, fit->error));
    if (noise->rows.count == 0) return LGP_OK;

    const int other_scale = best->scale == LGP_LOGGED ? LGP_LINEAR : LGP_LOGGED;
    free(training->observations[other_scale]);
    training->observations[other_scale] = NULL;
    fit->polish_share -= NOISE_SHARE + SECOND_SEARCH_SHARE;
    return find_finalists(fit, SECOND_SEARCH_SHARE);
}

static lgp_link link_of(const small_fit *fit, size_t finalist) {
    return lgp_candidate_link(&fit->finalists.candidates[finalist], &fit->training);
}

static lgp_status leave_out(const small_fit *fit, lgp_company company, const bool *wanted) {
    const lgp_trial_rows rows = {fit->holdout.rows, fit->holdout.work.count, company, wanted};
    return lgp_try_finalists(&fit->finalists, fit->problem, &fit->training, rows, fit->results, fit->error);
}

/* In the output's units, and as large as they would be if the fit had not seen their rows. */
static void weigh_misses(const small_fit *fit, size_t finalist) {
    const size_t rows = fit->holdout.work.count;
    const lgp_left_out *results = fit->results + finalist * rows;
    const lgp_link link = link_of(fit, finalist);
    const double widening = sqrt(lgp_finalist_flattery(&fit->finalists, finalist, &fit->training));
    double *misses = fit->numbers + finalist * rows;
    for (size_t i = 0; i < rows; i++)
        misses[i] =
            widening * (fit->holdout.truth[i] - lgp_link_mean(&link, results[i].mean, results[i].noise_variance));
}

static void choose_blend(small_fit *fit) {
    const size_t rows = fit->holdout.work.count;
    for (size_t finalist = 0; finalist < fit->finalists.count; finalist++) weigh_misses(fit, finalist);
    double surface = LGP_TINY;
    double noise = 0;
    for (size_t i = 0; i < rows; i++) {
        surface += fit->results[i].surface_variance;
        noise += fit->results[i].noise_variance;
    }
    fit->blend = lgp_choose_blend(&fit->finalists, fit->numbers, rows, surface / (surface + noise),
                                  LGP_NEGLIGIBLE * fit->training.output->spread);
}

/* The first member's results become the average's. */
static lgp_status calibrate_blend(const small_fit *fit, lgp_global_factors *factors) {
    const lgp_blend *blend = &fit->blend;
    const size_t rows = fit->holdout.work.count;
    lgp_left_out *first = fit->results + *blend->members * rows;
    double *disagreement = fit->numbers;
    for (size_t i = 0; i < rows; i++) {
        double mean = 0;
        for (size_t m = 0; m < blend->count; m++)
            mean += blend->weights[m] * fit->results[blend->members[m] * rows + i].mean;
        disagreement[i] = 0;
        for (size_t m = 0; m < blend->count; m++)
            disagreement[i] += LGP_DISAGREEMENT * blend->weights[m] *
                               lgp_square(fit->results[blend->members[m] * rows + i].mean - mean);
        first[i].mean = mean;
    }
    return lgp_calibrate_global(first, disagreement, rows, lgp_global_df(fit->problem->design->site_count),
                                fit->finalists.noise.rows.count > 0, factors, fit->error);
}

static lgp_status calibrate(const small_fit *fit, lgp_global_factors *factors) {
    LGP_TRY(calibrate_blend(fit, factors));
    if (!lgp_has_kin(fit->problem->design)) return LGP_OK;

    bool is_member[LGP_FINALISTS] = {false};
    for (size_t m = 0; m < fit->blend.count; m++) is_member[fit->blend.members[m]] = true;
    lgp_global_factors without_kin;
    LGP_TRY(leave_out(fit, LGP_WITH_KIN, is_member));
    LGP_TRY(calibrate_blend(fit, &without_kin));
    factors->surface = fmax(factors->surface, without_kin.surface);
    factors->noise = fmax(factors->noise, without_kin.noise);
    return LGP_OK;
}

/* The share of the noise's variance that is doubt about the surface. */
static double misfit_of(const small_fit *fit, const lgp_candidate *candidate, lgp_global_factors factors) {
    const lgp_design *design = fit->problem->design;
    if (design->row_noise) return 0;
    const double followed =
        FOLLOWED_ROWS * (double)lgp_candidate_parameters(candidate, design) / (double)design->rows;
    return factors.misfit + (1 - factors.misfit) * fmin(followed, MOST_FOLLOWED);
}

/* NULL if memory is short. */
static lgp_stage *member_stage(const small_fit *fit, size_t member, lgp_global_factors factors) {
    const lgp_finalists *finalists = &fit->finalists;
    const size_t finalist = fit->blend.members[member];
    lgp_global_stage *global = lgp_global_stage_new(&(lgp_expansion){.form = finalists->candidates[finalist].form});
    if (!global) return NULL;
    global->surface_factor =
        factors.surface * fit->problem->flattery * lgp_finalist_flattery(finalists, finalist, &fit->training);
    global->noise_factor = factors.noise;
    global->misfit = misfit_of(fit, &finalists->candidates[finalist], factors);
    global->for_means = member > 0;
    for (size_t fold = 0; finalists->has_folds[finalist] && fold < LGP_FOLDS; fold++) {
        if (lgp_form_copy(&global->folds[fold], &lgp_folds_of(finalists, finalist)[fold].form, NULL) == LGP_OK)
            continue;
        lgp_stage_free(&global->stage);
        return NULL;
    }
    return finalists->noise.rows.count ? lgp_stage_over(&global->stage, lgp_expansion_stage_new(&finalists->noise))
                                       : &global->stage;
}

static lgp_stage *blend_stage(const small_fit *fit, lgp_global_factors factors) {
    if (fit->blend.count == 1) return member_stage(fit, 0, factors);
    lgp_stage *average = lgp_average_stage_new(fit->blend.weights, fit->blend.count);
    for (size_t m = 0; m < fit->blend.count; m++) average = lgp_stage_over(average, member_stage(fit, m, factors));
    return average;
}

static lgp_status adopt_smooth(small_fit *fit) {
    lgp_global_factors factors;
    LGP_TRY(leave_out(fit, LGP_WITH_LINES, NULL));
    choose_blend(fit);
    LGP_TRY(calibrate(fit, &factors));
    const lgp_link link = link_of(fit, *fit->blend.members);
    lgp_stage *tree = lgp_stage_over(lgp_link_stage_new(&link), blend_stage(fit, factors));
    if (!tree) return lgp_no_memory(fit->error);
    lgp_stage_over(&fit->roots->stage, tree);
    return LGP_OK;
}

static lgp_status choose(small_fit *fit) {
    const lgp_fit_problem *problem = fit->problem;
    const size_t rows = lgp_least(problem->sample_count, lgp_leave_out_limit(problem->design));
    fit->results = malloc(LGP_FINALISTS * rows * sizeof *fit->results);
    fit->numbers = malloc(LGP_FINALISTS * rows * sizeof *fit->numbers);
    if (!fit->results || !fit->numbers) return lgp_no_memory(fit->error);
    LGP_TRY(lgp_predict_held_out(problem, rows, NULL, &fit->holdout, fit->error));
    const double plain_error = lgp_holdout_error(&fit->holdout);

    LGP_TRY(adopt_smooth(fit));
    const double margin =
        (problem->design->gridded ? GRID_MARGIN : PLAIN_MARGIN) / sqrt(lgp_flattery(problem->design));
    /* It is many times slower, which no gain on a negligible error is worth. */
    const bool has_room = fit->blend.error > LGP_NEGLIGIBLE * lgp_problem_column(problem)->spread;
    const bool plain_wins =
        (has_room && plain_error < margin * fit->blend.error) || problem->design->site_count < FEWEST_SITES;
    fit->roots->usual = plain_wins && !lgp_rules_out_plain(problem) ? LGP_PLAIN_BRANCH : LGP_SMOOTH_BRANCH;
    fit->roots->error = fit->roots->usual == LGP_PLAIN_BRANCH ? plain_error : fit->blend.error;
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
    const lgp_fit_problem *problem = fit->problem;
    LGP_TRY(lgp_finalists_open(&fit->finalists, problem->design->inputs, fit->error));
    LGP_TRY(open_training(fit));
    if (earlier) LGP_TRY(lgp_resume_exact(earlier, &fit->training, &fit->finalists, fit->error));
    if (!fit->finalists.is_resumed) LGP_TRY(search(fit));
    lgp_report(problem, 0.55);
    LGP_TRY(lgp_polish(&fit->finalists, &fit->training, fit->apart, fit->polish_share * fit->seconds,
                       problem->runner, fit->error));
    lgp_report(problem, 0.9);
    return choose(fit);
}

lgp_status lgp_fit_small(const lgp_fit_problem *problem, const lgp_roots_stage *earlier, lgp_roots_stage *roots,
                         lgp_error *error) {
    const double seconds = SECONDS_AT_100 * pow((double)problem->sample_count / 100, SECONDS_POWER);
    small_fit fit = {.problem = problem,
                     .roots = roots,
                     .seconds = lgp_effort_factor(problem->design->effort) * fmin(seconds, MOST_SECONDS),
                     .polish_share = POLISH_SHARE,
                     .error = error};
    const lgp_status status = run_steps(&fit, earlier);
    lgp_training_close(&fit.training);
    lgp_holdout_free(&fit.holdout);
    lgp_finalists_close(&fit.finalists);
    free(fit.results);
    free(fit.numbers);
    return status;
}
