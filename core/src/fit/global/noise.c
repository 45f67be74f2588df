#include "core/src/fit/global/noise.h"

#include <stdlib.h>

#include "core/src/base/blas.h"
#include "core/src/base/student.h"
#include "core/src/fit/coverage.h"
#include "core/src/fit/global/structure.h"
#include "core/src/model/expansion.h"
#include "core/src/model/leave_out.h"
#include "core/src/model/uneven.h"

#define EVALUATIONS 40
/* Of the leave-one-out variance. With less, a residual shows the surface, not the noise. */
#define LEAST_NOISE_SHARE 0.3
#define LEAST_SITES 12
/* Of its expectation. It bounds the logarithm of a residual that happens to be near 0. */
#define SQUARE_FLOOR 0.02
#define LEAST_GAIN 8 /* Nats, beyond the charge for the rates. */
#define RATE_CHARGE 1
#define LARGE_SITES 1500 /* That show the noise of a large design. */
#define QUICK_SITES 600

/* The mean and the variance of the logarithm of a variance's estimate with `freedom` degrees of freedom, less the
 * true logarithm. These series are within a few percent from 1 on. */
static double log_estimate_bias(double freedom) { return -1 / freedom - 0.27 / lgp_square(freedom); }
static double log_estimate_variance(double freedom) {
    return 2 / freedom + 2 / lgp_square(freedom) + 0.93 / pow(freedom, 3);
}

typedef struct {
    const lgp_candidate *candidate;
    const lgp_training *training;
    lgp_training estimates; /* Their responses are logarithms of the noise's variance, over the candidate's. */
    lgp_candidate *model;
    lgp_expansion *noise;
} noise_fit;

static void add_estimate(noise_fit *fit, const lgp_observation *site, double ratio, double freedom) {
    lgp_observation *estimate = &fit->estimates.observations[LGP_LINEAR][fit->estimates.count++];
    *estimate = (lgp_observation){.row = site->row,
                                  .inputs = site->inputs,
                                  .y = log(ratio + SQUARE_FLOOR / lgp_square(freedom)) - log_estimate_bias(freedom),
                                  .count = 1,
                                  .noise = log_estimate_variance(freedom)};
}

static lgp_status estimate_variances(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    noise_fit *fit = context;
    const lgp_form *form = &fit->candidate->form;
    const size_t count = fit->training->count;
    lgp_observation *sites = lgp_candidate_observations(fit->candidate, fit->training, count);
    if (!sites) return lgp_no_memory(error);
    const double nugget = exp(form->values[LGP_LOG_NUGGET]);
    const double signal = form->values[LGP_SIGNAL];
    /* A family may share one quirk, which would count as many pieces of evidence. */
    const bool residuals_tell = !lgp_has_kin(fit->training->design);
    lgp_surface surface;
    double *inverse;
    const lgp_status status = lgp_condition(&surface, form, sites, count, workspace->simd, &inverse, error);
    if (status == LGP_OK) lgp_invert_by_factor(inverse, count, surface.stride);
    for (size_t i = 0; i < count && status == LGP_OK; i++) {
        const double precision = inverse[i * surface.stride + i];
        if (sites[i].count > 1) {
            add_estimate(fit, &sites[i], sites[i].within / (nugget * signal), sites[i].count - 1);
        } else if (residuals_tell && nugget * precision > LEAST_NOISE_SHARE) {
            add_estimate(fit, &sites[i], lgp_square(surface.weights[i]) / (precision * signal), 1);
        }
    }
    free(inverse);
    free(sites);
    lgp_surface_free(&surface);
    return status;
}

static lgp_status expand(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    const noise_fit *fit = context;
    const lgp_observation *estimates = fit->estimates.observations[LGP_LINEAR];
    const size_t count = fit->estimates.count;
    LGP_TRY(lgp_form_copy(&fit->noise->form, &fit->model->form, error));
    LGP_TRY(lgp_expansion_resize(fit->noise, count, error));
    lgp_surface surface;
    double *factor;
    const lgp_status status =
        lgp_condition(&surface, &fit->noise->form, estimates, count, workspace->simd, &factor, error);
    for (size_t i = 0; i < count && status == LGP_OK; i++) {
        fit->noise->rows.values[i] = estimates[i].row;
        fit->noise->weights.values[i] = surface.weights[i];
    }
    free(factor);
    lgp_surface_free(&surface);
    return status;
}

/* It keeps the candidate's warps. */
static void start_model(lgp_candidate *model, const lgp_form *main_form, double log_rate) {
    lgp_form_assign(&model->form, main_form);
    model->form.kernel = LGP_MATERN52;
    model->form.joining = LGP_RADIAL;
    model->form.axes = model->form.inputs;
    model->form.parts = 0;
    model->form.directions = 0;
    model->form.values[LGP_LOG_NUGGET] = 0;
    for (size_t k = 0; k < model->form.inputs; k++) lgp_form_row(&model->form, LGP_LOG_RATE)[k] = log_rate;
}

/* The restricted likelihood of a constant, in the terms of likelihood.c. */
static double even_loss(const lgp_observation *estimates, size_t count) {
    double precision = 0;
    double level = 0;
    double log_det = 0;
    for (size_t i = 0; i < count; i++) {
        precision += 1 / estimates[i].noise;
        level += estimates[i].y / estimates[i].noise;
        log_det += log(estimates[i].noise);
    }
    double squares = LGP_TINY;
    for (size_t i = 0; i < count; i++)
        squares += lgp_square(estimates[i].y - level / precision) / estimates[i].noise;
    const double freedom = (double)count - 1;
    return 0.5 * (freedom * log(squares / freedom) + log_det + log(precision));
}

static lgp_status model_estimates(noise_fit *fit, const lgp_form *main_form, double seconds, lgp_runner *runner,
                                  lgp_error *error) {
    if (fit->estimates.count < LEAST_SITES) return LGP_OK;
    start_model(fit->model, main_form, 0);
    const lgp_climb_terms terms = {lgp_affordable_count(&fit->model->form, &fit->estimates, EVALUATIONS, seconds),
                                   LGP_EVERY_FOLD, EVALUATIONS, true};
    LGP_TRY(lgp_climb_all(fit->model, &terms, 1, &fit->estimates, runner, error));
    const double gain = even_loss(fit->estimates.observations[LGP_LINEAR], terms.count) - fit->model->loss;
    if (!(gain > LEAST_GAIN + RATE_CHARGE * (double)main_form->inputs)) return LGP_OK;
    return runner->run_tasks(runner, 1, lgp_likelihood_cost(main_form, fit->estimates.count), expand, fit, error);
}

/* Close it even if this fails. */
static lgp_status open_fit(noise_fit *fit, const lgp_training *training, lgp_expansion *noise, lgp_error *error) {
    *fit = (noise_fit){.training = training,
                       .estimates = {.design = training->design,
                                     .observations = {malloc(training->count * sizeof(lgp_observation))},
                                     .maps = {{0, 1}}},
                       .model = lgp_candidates_new(1, training->design->inputs),
                       .noise = noise};
    return fit->model && fit->estimates.observations[LGP_LINEAR] ? LGP_OK : lgp_no_memory(error);
}

static void close_fit(noise_fit *fit) {
    lgp_training_close(&fit->estimates);
    free(fit->model);
}

lgp_status lgp_learn_noise(const lgp_candidate *candidate, lgp_training *training, double seconds,
                           lgp_runner *runner, lgp_expansion *noise, lgp_error *error) {
    if (training->noiseless || training->design->row_noise) return LGP_OK;
    noise_fit fit;
    lgp_status status = open_fit(&fit, training, noise, error);
    fit.candidate = candidate;
    if (status == LGP_OK)
        status = runner->run_tasks(runner, 1, lgp_likelihood_cost(&candidate->form, training->count),
                                   estimate_variances, &fit, error);
    if (status == LGP_OK) status = model_estimates(&fit, &candidate->form, seconds, runner, error);
    if (status == LGP_OK)
        status = lgp_observe_noise(training->observations[candidate->scale], training->count, noise,
                                   training->design, error);
    close_fit(&fit);
    return status;
}

/* A tree's predictions of the training's first sites, with each one's miss in place of its mean. */
static lgp_status predict_sites(const lgp_fit_problem *problem, const lgp_observation *sites, size_t count,
                                const lgp_stage *tree, lgp_belief *belief, lgp_scratch *scratch, lgp_error *error) {
    const lgp_design *design = problem->design;
    const lgp_call call = {
        .output = problem->output, .with_noise = true, .runner = problem->runner, .error = error};
    double *points = lgp_scratch_doubles(scratch, count * design->inputs);
    uint32_t *rows = lgp_scratch_take(scratch, count, sizeof *rows);
    *belief = lgp_belief_like(&(lgp_belief){.count = count, .points = points, .held_out = rows}, &call, scratch);
    belief->lift = lgp_scratch_doubles(scratch, count);
    LGP_TRY(lgp_scratch_status(scratch, error));
    for (size_t i = 0; i < count; i++) {
        rows[i] = sites[i].row;
        memcpy(points + i * design->inputs, sites[i].inputs, design->inputs * sizeof *points);
    }
    LGP_TRY(lgp_stage_predict(tree, &call, belief));
    lgp_traits traits = {0};
    lgp_stage_describe(tree, &call, &traits);
    for (size_t i = 0; i < count; i++)
        belief->mean[i] -=
            belief->lift[i] + lgp_on_scale(&traits.scale, sites[i].inputs[design->inputs + problem->output]);
    return LGP_OK;
}

/* Moves the level of the noise to where the intervals cover their share of the sites. */
static lgp_status calibrate(lgp_expansion *noise, const lgp_observation *sites, const lgp_belief *belief,
                            const lgp_design *design, lgp_scratch *scratch, lgp_error *error) {
    lgp_observation *own = lgp_scratch_take(scratch, belief->count, sizeof *own);
    lgp_entry *needed = lgp_scratch_take(scratch, belief->count, sizeof *needed);
    LGP_TRY(lgp_scratch_status(scratch, error));
    memcpy(own, sites, belief->count * sizeof *own);
    LGP_TRY(lgp_observe_noise(own, belief->count, noise, design, error));
    const double deviations = lgp_student_deviations(LGP_COVERAGE, (int)*belief->df);
    for (uint32_t i = 0; i < belief->count; i++)
        needed[i] = (lgp_entry){
            lgp_needed_factor(belief->mean[i], belief->noise[i] * own[i].noise, belief->surface[i], deviations), i,
            0};
    noise->form.values[LGP_LEVEL] += log(lgp_covering_factor(needed, belief->count, true));
    return LGP_OK;
}

static lgp_status learn_from_tree(noise_fit *fit, const lgp_fit_problem *problem, const lgp_form *warps,
                                  double seconds, const lgp_stage *tree, lgp_scratch *scratch, lgp_error *error) {
    const lgp_training *training = fit->training;
    const size_t count =
        lgp_least(training->count, problem->design->effort == LGP_QUICK ? QUICK_SITES : LARGE_SITES);
    /* The last of them, since the first are a global stage's centres. */
    const lgp_observation *sites = lgp_any_observations(training) + training->count - count;
    lgp_belief belief;
    LGP_TRY(predict_sites(problem, sites, count, tree, &belief, scratch, error));
    for (size_t i = 0; i < count; i++) {
        const double whole = belief.surface[i] + belief.noise[i];
        if (belief.noise[i] > LEAST_NOISE_SHARE * whole)
            add_estimate(fit, &sites[i], lgp_square(belief.mean[i]) / whole, 1);
    }
    if (2 * fit->estimates.count < count) return LGP_OK;
    LGP_TRY(model_estimates(fit, warps, seconds, problem->runner, error));
    return fit->noise->rows.count ? calibrate(fit->noise, sites, &belief, problem->design, scratch, error) : LGP_OK;
}

lgp_status lgp_add_uneven_noise(const lgp_fit_problem *problem, const lgp_training *training, const lgp_form *warps,
                                double seconds, lgp_stage **tree, lgp_error *error) {
    if (training->noiseless || training->design->row_noise) return LGP_OK;
    LGP_TRY(
        lgp_stage_prepare(*tree, lgp_source_of(problem->design, problem->output), NULL, problem->runner, error));
    noise_fit fit;
    lgp_expansion noise = {0};
    lgp_scratch scratch = {0};
    lgp_status status = open_fit(&fit, training, &noise, error);
    if (status == LGP_OK) status = learn_from_tree(&fit, problem, warps, seconds, *tree, &scratch, error);
    if (status == LGP_OK && noise.rows.count > 0) {
        *tree =
            lgp_stage_over(lgp_stage_over(lgp_stage_new(&lgp_uneven_kind), *tree), lgp_expansion_stage_new(&noise));
        if (!*tree) status = lgp_no_memory(error);
    }
    lgp_scratch_free(&scratch);
    lgp_expansion_free(&noise);
    close_fit(&fit);
    return status;
}
