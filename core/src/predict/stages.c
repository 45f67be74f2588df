#include "core/src/predict/stages.h"

#include <stdlib.h>

#include "core/src/base/definite.h"
#include "core/src/data/observations.h"
#include "core/src/predict/moments.h"
#include "core/src/predict/run.h"

/* A global stage's share of the variance is a difference of numbers near 1, so less than this is rounding. Any
 * noise hides that. With none, all points get this much in common, so that near ones stay correlated. */
#define UNRESOLVED_SHARE 1e-14

/* One piece's passage through the stages. Its means and gradients are sums over them. */
typedef struct {
    lgp_runner *runner;
    const lgp_plan *plan;
    const lgp_learned *learned;
    const lgp_stages *stages;
    lgp_work work;
    lgp_error *error;

    double *features, *slopes, *stage_mean;
    double *noise; /* The scaled variance of the noise at each point. */
    double *spare_variance, *spare_df;
} staged_piece;

static size_t most_features(const lgp_learned *learned) {
    const size_t of_surfaces =
        lgp_most(lgp_form_features(&learned->global.form), lgp_form_features(&learned->noise.form));
    return lgp_most(of_surfaces, lgp_form_features(&learned->coordinates));
}

static void lay_out(staged_piece *piece, lgp_arena *arena, size_t count, bool gradient) {
    double **columns[] = {&piece->stage_mean, &piece->noise, &piece->spare_variance, &piece->spare_df};
    for (size_t i = 0; i < LGP_COUNT(columns); i++) *columns[i] = lgp_take_doubles(arena, count);
    piece->features = lgp_take_doubles(arena, count * most_features(piece->learned));
    piece->slopes = gradient ? lgp_take_doubles(arena, count * most_features(piece->learned)) : NULL;
}

/* Leaves a stage's means in stage_mean, and its slopes in slopes. The one stage that is not auxiliary also gives
 * the piece its variances. */
static lgp_status run_stage(staged_piece *piece, const lgp_plan *plan, const lgp_form *form) {
    const lgp_work *whole = &piece->work;
    for (size_t i = 0; i < whole->count; i++)
        lgp_form_place(form, whole->points + i * form->inputs, piece->features + i * lgp_form_features(form), 1);
    const lgp_work work = {.count = whole->count,
                           .points = piece->features,
                           .exclusion_distances = plan->surface ? NULL : whole->exclusion_distances,
                           .excluded_groups = whole->excluded_groups,
                           .mean = piece->stage_mean,
                           .variance = whole->variance,
                           .df = whole->df,
                           .gradient = piece->slopes,
                           .covariance = plan->auxiliary ? NULL : whole->covariance};
    return lgp_run_plan(piece->runner, plan, &work, piece->error);
}

static void add_gradient(const staged_piece *piece, const lgp_form *form, size_t i) {
    const lgp_work *work = &piece->work;
    lgp_form_add_gradient(form, work->points + i * form->inputs, piece->slopes + i * lgp_form_features(form),
                          work->gradient + i * form->inputs);
}

static lgp_status add_stage(staged_piece *piece, const lgp_plan *plan, const lgp_form *form) {
    LGP_TRY(run_stage(piece, plan, form));
    for (size_t i = 0; i < piece->work.count; i++) {
        piece->work.mean[i] += piece->stage_mean[i];
        if (piece->work.gradient) add_gradient(piece, form, i);
    }
    return LGP_OK;
}

static lgp_plan auxiliary_plan(const staged_piece *piece, const lgp_surface *surface) {
    lgp_plan plan = lgp_plan_global_stage(piece->plan, surface);
    plan.auxiliary = true;
    plan.means_alone = true;
    plan.joint = false;
    return plan;
}

/* On a log scale the noise raises the mean, so its slope is part of the gradient. */
static lgp_status vary_noise(staged_piece *piece) {
    const lgp_form *form = &piece->learned->noise.form;
    const lgp_plan plan = auxiliary_plan(piece, &piece->stages->noise);
    const size_t features = lgp_form_features(form);
    LGP_TRY(run_stage(piece, &plan, form));
    for (size_t i = 0; i < piece->work.count; i++) {
        piece->noise[i] *= lgp_noise_factor(piece->stage_mean[i]);
        if (!piece->work.gradient || !piece->learned->log_output) continue;
        const double factor = 0.5 * piece->noise[i] * piece->learned->response_map.scale;
        for (size_t k = 0; k < features; k++) piece->slopes[i * features + k] *= factor;
        add_gradient(piece, form, i);
    }
    return LGP_OK;
}

static void spread_from_shares(const staged_piece *piece) {
    const lgp_work *work = &piece->work;
    const double amplitude = piece->learned->surface_factor * piece->learned->global.form.values[LGP_SIGNAL];
    const bool with_noise = piece->plan->recipe.noise;
    const double common = with_noise ? 0 : amplitude * UNRESOLVED_SHARE;
    for (size_t i = 0; i < work->count; i++) {
        work->variance[i] = amplitude * work->variance[i] + (with_noise ? piece->noise[i] : common);
        work->df[i] = lgp_global_df(&piece->stages->global);
    }
    if (!work->covariance) return;
    for (size_t at = 0; at < work->count * work->count; at++)
        work->covariance[at] = amplitude * work->covariance[at] + common;
    lgp_make_definite(work->covariance, work->variance, work->count, amplitude);
}

static lgp_status run_global_alone(staged_piece *piece) {
    const lgp_learned *learned = piece->learned;
    const double *scalars = learned->global.form.values;
    const double even_noise = learned->noise_factor * scalars[LGP_SIGNAL] * exp(scalars[LGP_LOG_NUGGET]);
    for (size_t i = 0; i < piece->work.count; i++) piece->noise[i] = even_noise;
    const bool noise_matters = learned->log_output || !piece->plan->means_alone;
    if (learned->noise.count && noise_matters) LGP_TRY(vary_noise(piece));

    const lgp_plan plan = lgp_plan_global_stage(piece->plan, &piece->stages->global);
    LGP_TRY(add_stage(piece, &plan, &learned->global.form));
    if (!plan.means_alone) spread_from_shares(piece);
    return LGP_OK;
}

static lgp_status run_with_local(staged_piece *piece) {
    const lgp_learned *learned = piece->learned;
    for (size_t i = 0; i < piece->work.count; i++) piece->noise[i] = lgp_square(learned->local->noise);
    if (lgp_has_global(piece->plan->stages)) {
        const lgp_plan global = auxiliary_plan(piece, &piece->stages->global);
        LGP_TRY(add_stage(piece, &global, &learned->global.form));
    }
    lgp_plan local = {0};
    lgp_status status = lgp_plan_local_stage(piece->plan, piece->stages->local, 0, &local, piece->error);
    if (status == LGP_OK) status = add_stage(piece, &local, &learned->coordinates);
    lgp_plan_free(&local);
    return status;
}

/* These fields speak of a local design on the user's own axes, so the plain model gives them. */
static lgp_status describe_local_designs(const staged_piece *piece) {
    const lgp_work *whole = &piece->work;
    if (!whole->lengthscale && !whole->nugget && !whole->rows && !whole->outside) return LGP_OK;
    const lgp_work work = {.count = whole->count,
                           .points = whole->points,
                           .mean = piece->stage_mean,
                           .variance = piece->spare_variance,
                           .df = piece->spare_df,
                           .lengthscale = whole->lengthscale,
                           .nugget = whole->nugget,
                           .rows = whole->rows,
                           .outside = whole->outside};
    lgp_plan plain = {0};
    lgp_status status =
        lgp_plan_local_stage(piece->plan, piece->plan->design, piece->plan->output, &plain, piece->error);
    plain.auxiliary = true;
    if (status == LGP_OK) status = lgp_run_plan(piece->runner, &plain, &work, piece->error);
    lgp_plan_free(&plain);
    return status;
}

static lgp_status run_piece(staged_piece *piece) {
    const lgp_work *work = &piece->work;
    memset(work->mean, 0, work->count * sizeof *work->mean);
    if (work->gradient)
        memset(work->gradient, 0, work->count * piece->plan->design->inputs * sizeof *work->gradient);
    LGP_TRY(describe_local_designs(piece));
    LGP_TRY(lgp_has_local(piece->plan->stages) ? run_with_local(piece) : run_global_alone(piece));
    lgp_to_output(piece->plan, work, piece->noise);
    if (lgp_plan_is_counted(piece->plan)) piece->runner->points_done += work->count;
    return LGP_OK;
}

lgp_status lgp_predict_stages(lgp_runner *runner, const lgp_plan *plan, const lgp_work *work, lgp_error *error) {
    staged_piece piece = {.runner = runner,
                          .plan = plan,
                          .learned = plan->design->models[plan->output].learned,
                          .stages = &plan->design->stages[plan->output],
                          .error = error};
    const size_t most =
        plan->joint ? work->count : lgp_least(work->count, LGP_PIECE_VALUES / most_features(piece.learned));
    lgp_arena arena = {0};
    lay_out(&piece, &arena, most, work->gradient);
    char *memory = malloc(arena.used + 1);
    if (!memory) return lgp_no_memory(error);
    lay_out(&piece, &(lgp_arena){memory, 0}, most, work->gradient);

    lgp_status status = LGP_OK;
    for (size_t first = 0; first < work->count && status == LGP_OK; first += most) {
        piece.work = lgp_work_slice(work, plan, first, lgp_least(most, work->count - first));
        status = run_piece(&piece);
    }
    free(memory);
    return status;
}
