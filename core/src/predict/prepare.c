#include "core/src/predict/prepare.h"

#include <stdlib.h>

#include "core/src/data/composition.h"
#include "core/src/data/design_build.h"
#include "core/src/data/observations.h"

#define TASK_ROWS 512
#define FACTOR_SECONDS 3e-11 /* A factor and its inverse, for each centre cubed. */

bool lgp_models_suit(const lgp_model *models, const lgp_design *design) {
    for (size_t output = 0; output < design->outputs; output++) {
        const lgp_learned *learned = models[output].learned;
        if (!learned) continue;
        if (learned->log_output && lgp_output_column(design, output)->min <= 0) return false;
        if (lgp_is_exact(learned) && design->site_count > LGP_EXACT_SITES + LGP_EXACT_SITES / 4) return false;
    }
    return true;
}

static double factor_cost(size_t centres) { return FACTOR_SECONDS * pow((double)centres, 3); }

double lgp_append_cost(const lgp_design *design, size_t more) {
    double seconds = 0;
    for (size_t i = 0; design->composition && i < design->composition->view_count; i++) {
        if (design->composition->views[i].design)
            seconds += lgp_append_cost(design->composition->views[i].design, more);
    }
    for (size_t output = 0; design->models && output < design->outputs; output++) {
        const lgp_learned *learned = design->models[output].learned;
        if (learned && lgp_is_exact(learned))
            seconds += factor_cost(lgp_least(design->site_count + more, LGP_MOST_CENTRES));
    }
    return seconds;
}

size_t lgp_prepared_bytes(const lgp_design *design) {
    size_t bytes = 0;
    for (size_t i = 0; design->composition && i < design->composition->view_count; i++) {
        if (design->composition->views[i].design) bytes += lgp_prepared_bytes(design->composition->views[i].design);
    }
    for (size_t output = 0; design->models && output < design->outputs; output++) {
        const lgp_learned *learned = design->models[output].learned;
        if (!learned) continue;
        const size_t centres = lgp_is_exact(learned) ? design->site_count : learned->global.count;
        size_t values = lgp_strip_start(centres) + centres * lgp_form_features(&learned->global.form);
        if (learned->local) values += design->rows * (lgp_form_features(&learned->coordinates) + 1);
        bytes += values * sizeof(double);
    }
    return bytes;
}

typedef struct {
    const lgp_derivation *from;
    size_t first_row;
    double *values;
} derived_rows;

static lgp_status derive_rows(void *context, size_t task, lgp_workspace *workspace, lgp_error *error) {
    const derived_rows *rows = context;
    const lgp_derivation *from = rows->from;
    const lgp_surface *global = from->global;
    const size_t coordinates = lgp_form_features(from->coordinates);
    lgp_arena arena;
    LGP_TRY(
        lgp_workspace_reserve(workspace, (LGP_MOST_CENTRES + LGP_MOST_FEATURES) * sizeof(double), &arena, error));
    double *k = lgp_take_doubles(&arena, LGP_MOST_CENTRES);
    double *q = lgp_take_doubles(&arena, LGP_MOST_FEATURES);

    const bool shares_warps = global && lgp_same_warps(global->form, from->coordinates);
    const size_t first = rows->first_row + task * TASK_ROWS;
    for (size_t row = first; row < lgp_least(first + TASK_ROWS, from->design->rows); row++) {
        const double *source = lgp_design_row(from->design, row);
        double *values = rows->values + row * (coordinates + 1);
        double warped[LGP_MAX_INPUTS];
        lgp_form_warp(from->coordinates, source, warped);
        lgp_form_project(from->coordinates, warped, values, 1);
        double response = lgp_learned_response(from->learned, source[from->design->inputs + from->output]);
        if (global) {
            if (!shares_warps) lgp_form_warp(global->form, source, warped);
            lgp_form_project(global->form, warped, q, 1);
            response -= lgp_surface_mean(global, workspace->simd, q, k);
        }
        values[coordinates] = lgp_clamp(response, -LGP_MAX_VALUE, LGP_MAX_VALUE);
    }
    return LGP_OK;
}

lgp_status lgp_derive(const lgp_derivation *from, lgp_runner *runner, lgp_design **derived, lgp_error *error) {
    const lgp_design *parent = from->design;
    lgp_design own = {.rows = parent->rows,
                      .inputs = lgp_form_features(from->coordinates),
                      .outputs = 1,
                      .settled_rows = parent->settled_rows,
                      .row_noise = parent->row_noise,
                      .groups = parent->groups,
                      .parent = parent};
    LGP_TRY(lgp_reserve_rows(&own, from->earlier, error));
    derived_rows rows = {from, from->earlier ? from->earlier->rows : 0, own.values};
    const size_t tasks = lgp_steps_in(parent->rows - rows.first_row, TASK_ROWS);
    const lgp_status status = runner->run_tasks(runner, tasks, LGP_SHORT_TASK, derive_rows, &rows, error);
    if (status != LGP_OK) {
        lgp_free_rows(&own);
        return status;
    }
    LGP_TRY(lgp_design_within(parent, own, from->earlier, derived, error));
    if (from->earlier) lgp_indexes_extend(*derived, from->earlier);
    return LGP_OK;
}

typedef struct {
    const lgp_design *design;
    size_t output;
    const lgp_learned *learned;
    lgp_stages *stages;
    const lgp_surface *earlier_global; /* May be NULL. */
} global_preparation;

static lgp_status condition_on_sites(const global_preparation *task, const lgp_simd *simd, double **factor,
                                     lgp_error *error) {
    const size_t count = task->design->site_count;
    lgp_observation *observations;
    lgp_status status = lgp_observe(task->design, task->output, task->learned, NULL, count, &observations, error);
    if (status != LGP_OK) goto done;
    status = lgp_observe_noise(observations, count, &task->learned->noise, task->design, error);
    if (status != LGP_OK) goto done;
    status =
        lgp_condition(&task->stages->global, &task->learned->global.form, observations, count, simd, factor, error);
done:
    free(observations);
    return status;
}

static lgp_status factor_centres(const global_preparation *task, const lgp_simd *simd, double **factor,
                                 lgp_error *error) {
    lgp_surface *global = &task->stages->global;
    LGP_TRY(lgp_surface_of(global, &task->learned->global, task->design, error));
    *factor = lgp_surface_matrix(global);
    return *factor ? lgp_surface_factor(global, simd, NULL, *factor, error) : lgp_no_memory(error);
}

/* A stage that is not exact stays as it was fitted, so that the residuals of the earlier rows stay true. */
static lgp_status copy_frozen(const global_preparation *task, lgp_error *error) {
    lgp_surface *global = &task->stages->global;
    LGP_TRY(lgp_surface_of(global, &task->learned->global, task->design, error));
    return lgp_surface_copy_inverse(global, task->earlier_global, error);
}

static lgp_status prepare_global(void *context, size_t index, lgp_workspace *workspace, lgp_error *error) {
    (void)index;
    const global_preparation *task = context;
    const bool exact = lgp_is_exact(task->learned);
    LGP_TRY(lgp_surface_of(&task->stages->noise, &task->learned->noise, task->design, error));
    if (!exact && task->earlier_global) return copy_frozen(task, error);

    double *factor = NULL;
    lgp_status status = (exact ? condition_on_sites : factor_centres)(task, workspace->simd, &factor, error);
    if (status == LGP_OK) status = lgp_surface_keep_inverse(&task->stages->global, factor, error);
    free(factor);
    return status;
}

lgp_status lgp_prepare_output(lgp_design *design, size_t output, const lgp_design *earlier, lgp_runner *runner,
                              lgp_error *error) {
    const lgp_learned *learned = design->models[output].learned;
    if (!learned) return LGP_OK;
    lgp_stages *stages = &design->stages[output];
    global_preparation task = {design, output, learned, stages, earlier ? &earlier->stages[output].global : NULL};
    const size_t centres = lgp_is_exact(learned) ? design->site_count : learned->global.count;
    LGP_TRY(runner->run_tasks(runner, 1, factor_cost(centres), prepare_global, &task, error));
    if (!learned->local || stages->local) return LGP_OK;

    const lgp_derivation from = {.design = design,
                                 .output = output,
                                 .learned = learned,
                                 .coordinates = &learned->coordinates,
                                 .global = lgp_has_global(learned->stages) ? &stages->global : NULL,
                                 .earlier = earlier ? earlier->stages[output].local : NULL};
    LGP_TRY(lgp_derive(&from, runner, &stages->local, error));
    lgp_design_set_models(stages->local, lgp_models_copy(learned->local, 1, stages->local->inputs));
    return stages->local->models ? LGP_OK : lgp_no_memory(error);
}

lgp_status lgp_prepare(lgp_design *design, const lgp_design *earlier, lgp_runner *runner, lgp_error *error) {
    for (size_t i = 0; design->composition && i < design->composition->view_count; i++) {
        lgp_design *view = design->composition->views[i].design;
        if (view) LGP_TRY(lgp_prepare(view, earlier ? earlier->composition->views[i].design : NULL, runner, error));
    }
    if (!design->models) return LGP_OK;
    design->stages = calloc(design->outputs, sizeof *design->stages);
    if (!design->stages) return lgp_no_memory(error);
    for (size_t output = 0; output < design->outputs; output++)
        LGP_TRY(lgp_prepare_output(design, output, earlier, runner, error));
    return LGP_OK;
}
