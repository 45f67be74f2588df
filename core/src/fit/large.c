#include "core/src/fit/large.h"

#include <stdlib.h>

#include "core/src/fit/coverage.h"
#include "core/src/fit/local_trial.h"
#include "core/src/fit/low_rank.h"
#include "core/src/fit/plain.h"
#include "core/src/fit/structure.h"
#include "core/src/predict/moments.h"
#include "core/src/predict/prepare.h"
#include "core/src/predict/stages.h"

/* The global stage sees neither the sites that tune the local one, nor those that are left for validation. Each are
 * at most one in this many. */
#define RESERVED_PARTS 8
#define MOST_FRESH 1000

#define SEARCH_SECONDS 4 /* Of one core, estimated. */
#define POLISH_SECONDS 1
#define POLISH_EVALUATIONS 40

#define TRIAL_CENTRES 500 /* Enough to choose a form by. */
#define QUICK_CENTRES 800
#define MOST_CENTRES 2000
#define SITES_A_CENTRE 6      /* In the least squares: at most, */
#define FEWEST_A_CENTRE 1.5   /* and at least. */
#define MOST_CORRELATIONS 4e9 /* In the pass that takes the global mean from every row, which a load repeats. */
#define FEWEST_CENTRES 100

#define WITHIN_REACH 100 /* All the centres may well cut the error of the trial's few by this factor. */

#define MARGIN 0.99       /* A trial must have less than this share of the best one's error. */
#define WORTH_A_TURN 0.97 /* After a turn that gains this much, there is another. */
#define HOPELESS 4        /* A global stage with this many times the local one's error leaves it nothing to gain. */

typedef struct {
    lgp_fit_problem problem; /* With fewer held-out sites than the plain model had. */
    lgp_learned *learned;
    lgp_stages *stages;
    double effort;

    size_t reserved;         /* Sites at the start of the sample. */
    lgp_training training;   /* On those that follow. */
    lgp_observation *tuning; /* The held-out sites, on the scale that was chosen. */
    lgp_candidate *finalists, *structure;

    double least_error;
    lgp_local_trial best, trial; /* While the plain model is the best, `best` has no design. */
    lgp_expansion spare;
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
    fit->learned->fresh_from = holdout.next;
    lgp_holdout_free(&holdout);

    while (fit->reserved < problem->sample_count / 2 &&
           problem->sample[fit->reserved].key < fit->learned->fresh_from)
        fit->reserved++;
    fit->learned->fresh_count = lgp_least(MOST_FRESH, part);
    fit->reserved += fit->learned->fresh_count;
    return status;
}

static size_t most_centres(const large_fit *fit) { return fit->effort < 1 ? QUICK_CENTRES : MOST_CENTRES; }

static lgp_status search(large_fit *fit) {
    lgp_fit_problem rest = fit->problem;
    rest.sample += fit->reserved;
    rest.sample_count -= fit->reserved;
    LGP_TRY(lgp_training_open(&fit->training, &rest, SITES_A_CENTRE * most_centres(fit), fit->error));
    size_t count;
    LGP_TRY(lgp_search_structure(&rest, &fit->training, SEARCH_SECONDS * fit->effort, fit->finalists, &count,
                                 fit->error));
    fit->structure = &fit->finalists[count - 1];
    const size_t sites = lgp_affordable_count(&fit->structure->form, &fit->training, POLISH_EVALUATIONS,
                                              POLISH_SECONDS * fit->effort);
    const lgp_climb_terms terms = {sites, LGP_EVERY_FOLD, POLISH_EVALUATIONS};
    LGP_TRY(lgp_climb_all(fit->structure, &terms, 1, &fit->training, rest.runner, fit->error));

    lgp_use_scale(fit->learned, &fit->training, fit->structure->scale);
    return lgp_observe(rest.design, rest.output, fit->learned, fit->problem.sample, rest.held_out, &fit->tuning,
                       fit->error);
}

/* Runs the trial, whose coordinates are set, and keeps it if it is the best. */
static lgp_status attempt(large_fit *fit, const lgp_surface *global, double *share_of_error) {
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
        LGP_TRY(lgp_turn(&fit->trial, &fit->problem, &fit->structure->form, fit->best.design ? &fit->best : NULL,
                         fit->error));
        LGP_TRY(attempt(fit, NULL, &share));
    }
    return LGP_OK;
}

/* Fits the spare expansion, whose form is set, and makes it the global stage if it is the best. */
static lgp_status try_global(large_fit *fit, size_t centres) {
    const lgp_form *form = &fit->spare.form;
    const double affordable = MOST_CORRELATIONS / (double)(fit->problem.design->rows * (1 + form->parts));
    centres = lgp_least(centres, (size_t)fmax(affordable, FEWEST_CENTRES));
    centres = lgp_least(centres, (size_t)((double)fit->training.count / FEWEST_A_CENTRE));
    if (centres <= fit->learned->global.count && centres > TRIAL_CENTRES) return LGP_OK;
    const lgp_low_rank_terms terms = {fit->training.observations[fit->structure->scale],
                                      lgp_least(fit->training.count, SITES_A_CENTRE * centres), centres,
                                      fit->tuning, fit->problem.held_out};
    double miss;
    LGP_TRY(lgp_fit_low_rank(&fit->spare, &terms, fit->problem.runner, &miss, fit->error));
    if (fit->learned->global.count > 0 && !(miss < MARGIN * fit->global_miss)) return LGP_OK;
    const lgp_expansion beaten = fit->learned->global;
    fit->learned->global = fit->spare;
    fit->spare = beaten;
    fit->global_miss = miss;
    return LGP_OK;
}

/* The local stage's metric was fitted on far more rows than the structure was, so it may make the better kernel. */
static lgp_status use_local_metric(large_fit *fit, double lengthening) {
    const lgp_model *local = fit->best.design->models;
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

static lgp_status try_structure(large_fit *fit) {
    LGP_TRY(lgp_form_copy(&fit->spare.form, &fit->structure->form, fit->error));
    return try_global(fit, TRIAL_CENTRES);
}

/* Whether the global stage is so good that the cheapest local stage will do. A thorough fit goes on regardless. */
static bool leaves_little(const large_fit *fit) {
    const lgp_design *design = fit->problem.design;
    return fit->global_miss < LGP_NEGLIGIBLE && !design->gridded && !design->groups &&
           design->effort != LGP_THOROUGH;
}

static lgp_status enlarge_global(large_fit *fit) {
    if (leaves_little(fit)) return LGP_OK;
    LGP_TRY(lgp_form_copy(&fit->spare.form, &fit->learned->global.form, fit->error));
    return try_global(fit, most_centres(fit));
}

static lgp_status improve_global(large_fit *fit) {
    static const double lengthenings[] = {1, 2};
    for (size_t i = 0; fit->best.design && i < LGP_COUNT(lengthenings); i++) {
        LGP_TRY(use_local_metric(fit, lengthenings[i]));
        LGP_TRY(try_global(fit, TRIAL_CENTRES));
    }
    return enlarge_global(fit);
}

/* For the option `smooth`. The variance is what the centres would leave if they were observed exactly, and the
 * noise. */
static lgp_status calibrate_global(large_fit *fit) {
    const lgp_fit_problem *problem = &fit->problem;
    const lgp_surface *global = &fit->stages->global;
    const size_t count = problem->held_out;
    const size_t features = lgp_form_features(global->form);
    lgp_left_out *results = malloc(count * (sizeof *results + (features + 3) * sizeof(double)));
    if (!results) return lgp_no_memory(fit->error);
    double *room = (double *)(results + count);
    const lgp_work work = {
        .count = count, .mean = room, .variance = room + count, .df = room + 2 * count, .points = room + 3 * count};
    for (size_t i = 0; i < count; i++)
        lgp_form_place(global->form, fit->tuning[i].inputs, room + 3 * count + i * features, 1);
    const lgp_plan plan = lgp_plan_global_stage(&(lgp_plan){.design = problem->design, .for_fit = true}, global);
    const lgp_status status = problem->runner->predict(problem->runner, &plan, &work, fit->error);

    const double signal = global->form->values[LGP_SIGNAL];
    const double noise = signal * exp(global->form->values[LGP_LOG_NUGGET]);
    for (size_t i = 0; i < count && status == LGP_OK; i++)
        results[i] = (lgp_left_out){work.mean[i], signal * work.variance[i], noise * fit->tuning[i].noise,
                                    fit->tuning[i].y, fit->tuning[i].count};
    if (status == LGP_OK) lgp_calibrate_global(fit->learned, results, count, lgp_global_df(global));
    free(results);
    return status;
}

/* Neither a grid's lines nor a group can be held out of a global stage, so nothing would show whether it is right
 * between them. */
static lgp_status try_residuals(large_fit *fit) {
    const lgp_learned *learned = fit->learned;

    const double unit = learned->log_output ? lgp_problem_column(&fit->problem)->centre : 1;
    const double global_error = fit->global_miss * learned->response_map.scale * unit;
    if (fit->problem.design->gridded || fit->problem.design->groups || global_error > HOPELESS * fit->least_error)
        return LGP_OK;
    if (fit->best.design) {
        LGP_TRY(lgp_form_copy(&fit->trial.coordinates, &fit->best.coordinates, fit->error));
    } else {
        LGP_TRY(lgp_keep_axes(&fit->trial, &fit->structure->form, fit->error));
    }
    double share;
    return attempt(fit, &fit->stages->global, &share);
}

/* The best trial's derived design is the one that preparing would make, and it has its index already. */
static lgp_status adopt_best(large_fit *fit) {
    lgp_learned *learned = fit->learned;
    lgp_design *derived = fit->best.design;
    learned->error = fmin(fit->least_error, LGP_MAX_VALUE);
    if (!derived) return LGP_OK;
    learned->stages = fit->best.on_residuals ? LGP_GLOBAL_AND_LOCAL : LGP_LOCAL;
    learned->coordinates = fit->best.coordinates;
    learned->local = lgp_models_copy(derived->models, 1, derived->inputs);
    fit->stages->local = derived;
    fit->best = (lgp_local_trial){0};
    return learned->local ? LGP_OK : lgp_no_memory(fit->error);
}

static lgp_status run_steps(large_fit *fit, lgp_design *design) {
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
    LGP_TRY(lgp_prepare_output(design, fit->problem.output, NULL, fit->problem.runner, fit->error));
    LGP_TRY(calibrate_global(fit));
    lgp_report(&fit->problem, 0.8);
    LGP_TRY(try_residuals(fit));
    return adopt_best(fit);
}

lgp_status lgp_fit_large(lgp_design *design, const lgp_fit_problem *problem, lgp_error *error) {
    large_fit fit = {.problem = *problem,
                     .learned = design->models[problem->output].learned,
                     .stages = &design->stages[problem->output],
                     .effort = lgp_effort_factor(design),
                     .finalists = lgp_candidates_new(LGP_FINALISTS, design->inputs),
                     .error = error};
    const lgp_status status = run_steps(&fit, design);
    lgp_local_trial_free(&fit.trial);
    lgp_local_trial_free(&fit.best);
    lgp_expansion_free(&fit.spare);
    lgp_training_close(&fit.training);
    free(fit.tuning);
    free(fit.finalists);
    return status;
}
