#include "core/src/model/global.h"

#include <stdlib.h>

#include "core/src/base/definite.h"
#include "core/src/model/conditioning.h"
#include "core/src/model/expansion.h"
#include "core/src/model/rows.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/first_need.h"
#include "core/src/predict/global.h"

#define MOST_DF 100 /* The fitted parameters are uncertain too, so the tails never grow lighter than this. */
#define MOST_EXACT_SITES (LGP_EXACT_SITES + LGP_EXACT_SITES / 4) /* With appended rows. */

static const lgp_global_stage *global_of(const lgp_stage *stage) { return (const lgp_global_stage *)stage; }

static bool is_exact(const lgp_global_stage *global) { return global->centres.rows.count == 0; }

static const lgp_stage *noise_of(const lgp_stage *stage) { return stage->child_count ? stage->children[0] : NULL; }

static lgp_process process_of(const lgp_stage *stage) {
    return (lgp_process){&stage->source,  &global_of(stage)->centres,  global_of(stage)->centre_noise,
                         noise_of(stage), global_of(stage)->for_means, &global_of(stage)->rise_nuggets};
}

static size_t count_of(const lgp_stage *stage) {
    const lgp_design *design = stage->source.design;
    return lgp_conditioned_count(&global_of(stage)->centres, design->site_count,
                                 design->rows - design->fitted_rows);
}

double lgp_even_noise(const lgp_global_stage *global) {
    const double *scalars = global->centres.form.values;
    return global->noise_factor * scalars[LGP_SIGNAL] * exp(scalars[LGP_LOG_NUGGET]);
}

double lgp_global_df(size_t centres) { return lgp_clamp((double)centres - 1, LGP_LEAST_DF, MOST_DF); }

static lgp_status condition(void *context, lgp_runner *runner, lgp_error *error) {
    lgp_global_stage *global = context;
    const lgp_process process = process_of(&global->stage);
    return lgp_condition_process(&process, runner, &global->surface, error);
}

/* Its lock makes this safe while the stage is in use. */
static lgp_status need_surface(const lgp_stage *stage, lgp_runner *runner, lgp_error *error) {
    lgp_global_stage *global = (lgp_global_stage *)stage;
    return lgp_make_once(&global->conditioned, condition, global, runner, error);
}

lgp_status lgp_global_surface(const lgp_stage *stage, lgp_runner *runner, const lgp_surface **surface,
                              lgp_error *error) {
    *surface = &global_of(stage)->surface;
    return need_surface(stage, runner, error);
}

static bool suits(const lgp_global_stage *global, const lgp_design *design) {
    for (size_t fold = 0; is_exact(global) && fold < LGP_FOLDS; fold++) {
        if (global->folds[fold].inputs != (global->folds[0].values ? design->inputs : 0)) return false;
    }
    if (is_exact(global) && design->site_count > MOST_EXACT_SITES) return false;
    return lgp_has_plain_columns(design) && lgp_expansion_suits(&global->centres, design) &&
           global->surface_factor > 0 && global->noise_factor > 0 && global->misfit >= 0 && global->misfit <= 1;
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    lgp_global_stage *global = (lgp_global_stage *)stage;
    lgp_once_init(&global->conditioned);
    global->has_once = true;
    if (stage->source.is_mapped) LGP_TRY(lgp_derive_rows(stage, earlier, NULL, runner, error));
    if (!suits(global, stage->source.design)) return LGP_UNSUITED;
    if (noise_of(stage)) LGP_TRY(lgp_prepare_child(stage, 0, stage->source, earlier, runner, error));

    /* Beside a local stage it may never be asked, so neither a start nor an append waits for it. */
    return is_exact(global) ? need_surface(stage, runner, error) : LGP_OK;
}

static void add_lift(double lift, const lgp_belief *belief, const double *noise) {
    for (size_t i = 0; i < belief->count && lift != 0; i++) {
        belief->mean[i] += lift * noise[i];
        if (belief->lift) belief->lift[i] = lift * noise[i];
    }
}

/* Each row is predicted under the form that was fitted without its fold. */
static lgp_status predict_left_out(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    const lgp_global_stage *global = global_of(stage);
    const lgp_process process = process_of(stage);
    lgp_observation *observations = NULL;
    lgp_left_out *results = malloc((belief->count + 1) * sizeof *results);
    lgp_status status = results ? lgp_observe_process(&process, call->runner, &observations, call->error)
                                : lgp_no_memory(call->error);
    if (status != LGP_OK) goto done;

    const lgp_leave_out_terms terms = {stage->source.design,
                                       observations,
                                       global->folds[0].values ? global->folds : &global->centres.form,
                                       global->folds[0].values ? LGP_FOLDS : 1,
                                       belief->held_out,
                                       belief->count,
                                       LGP_WITH_LINES,
                                       lgp_process_probes(&process)};
    status = lgp_leave_out(&terms, call->runner, results, call->error);
    if (status != LGP_OK) goto done;
    for (size_t i = 0; i < belief->count; i++) {
        belief->mean[i] = results[i].mean;
        belief->surface[i] = global->surface_factor * results[i].surface_variance;
        belief->noise[i] = global->noise_factor * results[i].noise_variance;
    }
    lgp_fill(belief->df, belief->count, lgp_global_df(count_of(stage)));
    add_lift(lgp_global_lift(global, call->lift), belief, belief->noise);
    lgp_add_multiple(belief->surface, belief->noise, belief->count, global->misfit);
    lgp_add_multiple(belief->noise, belief->noise, belief->count, -global->misfit);
done:
    free(observations);
    free(results);
    return status;
}

/* Fills `noise`, and raises the means and their gradients by it. */
static lgp_status predict_noise(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief,
                                double *noise, lgp_scratch *scratch) {
    const size_t inputs = stage->source.inputs;
    const double even = lgp_even_noise(global_of(stage));
    const double lift = lgp_global_lift(global_of(stage), call->lift);
    if (!noise_of(stage)) {
        lgp_fill(noise, belief->count, even);
        add_lift(lift, belief, noise);
        return LGP_OK;
    }

    const lgp_call of_means = lgp_call_for_means(call->runner, call->error);
    lgp_belief logarithm = {.count = belief->count, .points = belief->points, .mean = noise};
    if (belief->gradient && call->lift != 0)
        logarithm.gradient = lgp_scratch_doubles(scratch, belief->count * inputs);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    LGP_TRY(lgp_stage_predict(noise_of(stage), &of_means, &logarithm));
    for (size_t i = 0; i < belief->count; i++) {
        noise[i] = even * lgp_noise_factor(noise[i]);
        if (logarithm.gradient)
            lgp_add_multiple(belief->gradient + i * inputs, logarithm.gradient + i * inputs, inputs,
                             lift * noise[i]);
    }
    add_lift(lift, belief, noise);
    return LGP_OK;
}

/* Rounding may have left the covariance with no factor. Then its diagonal is raised until, with any noise that will
 * be added, it has one. */
static lgp_status make_definite(const lgp_call *call, const lgp_belief *belief, double amplitude,
                                lgp_scratch *scratch) {
    const size_t count = belief->count;
    double *before = lgp_scratch_doubles(scratch, count);
    double *after = lgp_scratch_doubles(scratch, count);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    for (size_t i = 0; i < count; i++) before[i] = belief->surface[i] + (call->with_noise ? belief->noise[i] : 0);
    memcpy(after, before, count * sizeof *after);
    lgp_make_definite(belief->covariance, after, count, amplitude);
    for (size_t i = 0; i < count; i++)
        belief->covariance[i * count + i] = belief->surface[i] + (after[i] - before[i]);
    return LGP_OK;
}

static lgp_status spread_from_shares(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief,
                                     lgp_scratch *scratch) {
    const lgp_global_stage *global = global_of(stage);
    const double amplitude = global->surface_factor * global->centres.form.values[LGP_SIGNAL];
    double *common = lgp_scratch_doubles(scratch, belief->count); /* The deviation that all points share. */
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    for (size_t i = 0; i < belief->count; i++) {
        const double moved = lgp_moved_to_surface(amplitude, global->misfit, belief->noise[i]);
        belief->surface[i] = amplitude * belief->surface[i] + moved;
        belief->noise[i] = fmax(belief->noise[i] - moved, 0);
        /* Rounding that took a share below 0 lowered its neighbours' covariances as much. */
        if (belief->covariance)
            common[i] = sqrt(moved - amplitude * fmin(belief->covariance[i * belief->count + i], 0));
    }
    lgp_fill(belief->df, belief->count, lgp_global_df(global->surface.count));
    if (!belief->covariance) return LGP_OK;

    for (size_t j = 0; j < belief->count; j++) {
        double *column = belief->covariance + j * belief->count;
        for (size_t i = j + 1; i < belief->count; i++) column[i] = amplitude * column[i] + common[i] * common[j];
    }
    return make_definite(call, belief, amplitude, scratch);
}

static lgp_status predict_in(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief,
                             lgp_scratch *scratch) {
    LGP_TRY(need_surface(stage, call->runner, call->error));
    if (global_of(stage)->for_means && !call->means_alone)
        return lgp_fail(call->error, LGP_INVALID,
                        "the model is damaged: a stage that has no variance is asked for one");
    LGP_TRY(lgp_ask_surface(&global_of(stage)->surface, stage->source.design, call, belief));
    if (call->means_alone && call->lift == 0) return LGP_OK;

    double *noise = call->means_alone ? lgp_scratch_doubles(scratch, belief->count) : belief->noise;
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    LGP_TRY(predict_noise(stage, call, belief, noise, scratch));
    return call->means_alone ? LGP_OK : spread_from_shares(stage, call, belief, scratch);
}

/* Rows that are held out of a stage with centres took no part in its fit, so they are like any other points. */
static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    if (!belief->mean) return LGP_OK;
    if (belief->held_out && is_exact(global_of(stage))) return predict_left_out(stage, call, belief);
    lgp_scratch scratch = {0};
    const lgp_status status = predict_in(stage, call, belief, &scratch);
    lgp_scratch_free(&scratch);
    return status;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    const lgp_global_stage *global = global_of(stage);
    lgp_traits of_noise = {0};
    if (noise_of(stage)) lgp_stage_describe(noise_of(stage), call, &of_noise);
    traits->source = stage->source;
    traits->global = &global->centres.form;
    traits->centres = count_of(stage);
    traits->level = global->centres.form.values[LGP_LEVEL];
    traits->rise_nuggets = &global->rise_nuggets;
    traits->noise_varies = noise_of(stage);
    traits->noise_sd = sqrt(lgp_even_noise(global) * lgp_noise_factor(of_noise.level));
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    const lgp_global_stage *global = global_of(stage);
    const lgp_form *form = &global->centres.form;
    const lgp_process process = process_of(stage);
    const size_t count = count_of(stage) + lgp_process_probes(&process);
    const bool joint = call->joint != LGP_APART;
    needs->point_seconds += lgp_surface_cost(form, count, call->means_alone);
    needs->workspace_bytes =
        lgp_most(needs->workspace_bytes, lgp_global_workspace_bytes(form, count, joint, demand->points));
    if (joint) needs->setup_seconds += lgp_covariance_cost(demand->points, count);
    if (!lgp_is_made(&global->conditioned)) needs->setup_seconds += lgp_factor_cost(count);
    if (demand->held_out && is_exact(global))
        needs->setup_seconds += lgp_leave_out_cost(stage->source.design, global->folds[0].values ? LGP_FOLDS : 1);
    return noise_of(stage) ? lgp_stage_needs(noise_of(stage), call, demand, needs) : LGP_OK;
}

static lgp_load load(const lgp_stage *stage, size_t rows, size_t sites) {
    (void)rows;
    const lgp_global_stage *global = global_of(stage);
    const size_t count = stage->is_prepared && !is_exact(global)
                             ? count_of(stage)
                             : lgp_conditioned_count(&global->centres, sites, 0);
    if (global->rise_nuggets.count)
        return (lgp_load){lgp_surface_bytes(&global->centres.form, global->surface.count, true),
                          2 * lgp_factor_cost(global->surface.count)};
    return (lgp_load){lgp_surface_bytes(&global->centres.form, count, !global->for_means),
                      is_exact(global) ? lgp_factor_cost(count) : 0};
}

static void release(lgp_stage *stage) {
    lgp_global_stage *global = (lgp_global_stage *)stage;
    if (global->has_once) lgp_once_destroy(&global->conditioned);
    lgp_surface_free(&global->surface);
}

#define AT(member) offsetof(lgp_global_stage, member)
static const lgp_stage_field fields[] = {
    {"form", AT(centres.form), LGP_FORM_FIELD, 0},
    {"rows", AT(centres.rows), LGP_NUMBERS_FIELD, 0},
    {"weights", AT(centres.weights), LGP_NUMBERS_FIELD, 0},
    {"centre_noise", AT(centre_noise), LGP_REAL_FIELD, 0},
    {"fold_1", AT(folds[0]), LGP_FORM_FIELD, 0},
    {"fold_2", AT(folds[1]), LGP_FORM_FIELD, 0},
    {"fold_3", AT(folds[2]), LGP_FORM_FIELD, 0},
    {"fold_4", AT(folds[3]), LGP_FORM_FIELD, 0},
    {"surface_factor", AT(surface_factor), LGP_REAL_FIELD, 0},
    {"noise_factor", AT(noise_factor), LGP_REAL_FIELD, 0},
    {"misfit", AT(misfit), LGP_REAL_FIELD, 0},
    {"for_means", AT(for_means), LGP_FLAG_FIELD, 0},
    {"rise_nuggets", AT(rise_nuggets), LGP_NUMBERS_FIELD, 0},
    {0},
};

const lgp_stage_kind lgp_global_kind = {.name = "global",
                                        .bytes = sizeof(lgp_global_stage),
                                        .most_children = 1,
                                        .fields = fields,
                                        .prepare = prepare,
                                        .predict = predict,
                                        .describe = describe,
                                        .needs = needs,
                                        .load = load,
                                        .release = release};

lgp_global_stage *lgp_global_stage_new(const lgp_expansion *centres) {
    lgp_global_stage *global = lgp_stage_new(&lgp_global_kind);
    if (!global) return NULL;
    global->surface_factor = 1;
    global->noise_factor = 1;
    if (lgp_expansion_copy(&global->centres, centres, NULL) == LGP_OK) return global;
    lgp_stage_free(&global->stage);
    return NULL;
}
