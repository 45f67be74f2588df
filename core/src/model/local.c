#include "core/src/model/local.h"

#include "core/src/model/outside.h"
#include "core/src/model/rows.h"
#include "core/src/plan/cost.h"
#include "core/src/predict/cpu.h"
#include "core/src/predict/indexing.h"

static const lgp_local_model *model_of(const lgp_stage *stage) { return &((const lgp_local_stage *)stage)->model; }

static bool is_sound(const lgp_local_stage *local) {
    const lgp_local_model *model = &local->model;
    if (model->size == 0) return true;
    for (size_t k = 0; k < local->scales.count; k++) {
        if (local->scales.values[k] <= 0) return false;
    }
    return local->scales.count == local->stage.source.inputs && model->size >= LGP_MIN_ROWS &&
           model->candidates >= model->size && model->nugget > 0 && model->signal > 0 && model->inflation > 0 &&
           model->response_map.scale > 0;
}

/* If the index has no room, it is left to the first request, which is told why. */
static lgp_status build_in_known_order(const lgp_local_stage *local, lgp_runner *runner, lgp_error *error) {
    lgp_index *index;
    const lgp_plan_terms terms = {.design = local->stage.own, .model = &local->model};
    if (local->known.slots == 0 || lgp_index_acquire(lgp_plan_index_key(&terms), &index, NULL) != LGP_OK)
        return LGP_OK;
    bool suits = local->known.slots == index->space.count - index->space.loose;
    for (size_t slot = 0; slot < local->known.slots; slot++) suits &= local->known.order[slot] < terms.design->rows;
    if (suits) index->space.order = local->known.order;
    const lgp_status status = lgp_build_index(runner, index, error);
    index->space.order = NULL;
    lgp_index_release(index);
    return status;
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    lgp_local_stage *local = (lgp_local_stage *)stage;
    local->model.scales = local->scales.values;
    if (!is_sound(local) || !lgp_has_plain_columns(stage->source.design)) return LGP_UNSUITED;
    if (!stage->source.above) return LGP_OK;
    LGP_TRY(lgp_derive_rows(stage, earlier, &local->known, runner, error));
    LGP_TRY(build_in_known_order(local, runner, error));
    lgp_groundwork_free(&local->known);
    return LGP_OK;
}

static lgp_status terms_of(const lgp_stage *stage, const lgp_call *call, lgp_plan_terms *terms) {
    *terms = (lgp_plan_terms){.design = stage->source.design,
                              .output = stage->source.output,
                              .model = call->root == LGP_PAPER ? NULL : model_of(stage),
                              .options = call->options,
                              .joint = call->joint != LGP_APART,
                              .without_noise = !call->with_noise};
    if (!terms->model || terms->model->size > 0) return LGP_OK;
    return lgp_fail(call->error, LGP_INVALID, "a local stage is not fitted, so only the paper preset can predict");
}

/* Gives the work what a plan needs to leave each point's own site out. */
static void hold_out(const lgp_belief *belief, lgp_plan *plan, lgp_work *work, lgp_scratch *scratch) {
    double *distances = lgp_scratch_doubles(scratch, belief->count);
    uint32_t *groups = lgp_scratch_take(scratch, belief->count, sizeof *groups);
    lgp_fill(distances, belief->count, lgp_plan_hold_out(plan));
    for (size_t i = 0; groups && plan->holds_groups_out && i < belief->count; i++)
        groups[i] = plan->design->groups[belief->held_out[i]];
    work->exclusion_distances = distances;
    work->excluded_groups = groups;
}

/* A back end adds the noise before it scales the sum. The two parts are taken so that they add up to that very
 * number. */
static void take_noise_out(const lgp_belief *belief) {
    for (size_t i = 0; i < belief->count; i++) {
        const double whole = belief->surface[i];
        belief->surface[i] = whole - belief->noise[i];
        belief->noise[i] = whole - belief->surface[i];
    }
}

static double *or_scratch(double *array, size_t count, lgp_scratch *scratch) {
    return array ? array : lgp_scratch_doubles(scratch, count);
}

static lgp_status run(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    lgp_plan_terms terms;
    lgp_plan plan;
    LGP_TRY(terms_of(stage, call, &terms));
    LGP_TRY(lgp_plan_make(&terms, &plan, call->error));

    lgp_scratch scratch = {0};
    lgp_work work = {.count = belief->count,
                     .points = belief->points,
                     .lengthscales = belief->lengthscales,
                     .mean = or_scratch(belief->mean, belief->count, &scratch),
                     .variance = or_scratch(belief->surface, belief->count, &scratch),
                     .df = or_scratch(belief->df, belief->count, &scratch),
                     .noise = belief->noise,
                     .lengthscale = belief->lengthscale,
                     .nugget = belief->nugget,
                     .rows = belief->rows,
                     .gradient = belief->gradient,
                     .covariance = belief->covariance};
    if (belief->held_out) hold_out(belief, &plan, &work, &scratch);

    lgp_status status = lgp_scratch_status(&scratch, call->error);
    if (status == LGP_OK) status = lgp_run_leaf(call, &plan, &work);
    if (status == LGP_OK && belief->noise && call->with_noise) take_noise_out(belief);
    lgp_scratch_free(&scratch);
    lgp_plan_free(&plan);
    return status;
}

/* One local design cannot serve scattered points, so it gives only their correlations and its own description. */
static lgp_status run_joined(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    lgp_call path_call = *call;
    path_call.with_noise = false;
    path_call.auxiliary = true;
    lgp_belief path = lgp_extras_of(belief);
    path.covariance = belief->covariance;
    if (path.covariance || lgp_wants_designs(&path)) LGP_TRY(run(stage, &path_call, &path));
    if (!belief->mean) return LGP_OK;

    lgp_call each_call = *call;
    each_call.joint = LGP_APART;
    lgp_belief each = lgp_without_extras(belief);
    each.covariance = NULL;
    return run(stage, &each_call, &each);
}

static lgp_status mark_outside(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    lgp_plan_terms terms;
    lgp_plan plan;
    LGP_TRY(terms_of(stage, call, &terms));
    LGP_TRY(lgp_plan_make(&terms, &plan, call->error));
    const lgp_status status =
        lgp_mark_outside(call->runner, &plan, belief->points, belief->count, belief->outside, call->error);
    lgp_plan_free(&plan);
    return status;
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    if (belief->outside) LGP_TRY(mark_outside(stage, call, belief));
    if (!belief->mean && !lgp_wants_designs(belief)) return LGP_OK;
    LGP_TRY(call->joint == LGP_JOINED ? run_joined(stage, call, belief) : run(stage, call, belief));
    if (call->lift == 0 || !belief->mean) return LGP_OK;

    /* A local design's own estimate of the noise is too rough to move a mean by. */
    const double lift = call->lift * lgp_square(model_of(stage)->noise);
    for (size_t i = 0; i < belief->count; i++) belief->mean[i] += lift;
    lgp_fill(belief->lift, belief->count, lift);
    return LGP_OK;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    (void)call;
    const lgp_local_model *model = model_of(stage);
    traits->source = stage->source;
    traits->local = model;
    traits->local_design = stage->source.design;
    traits->level = model->response_map.centre;
    traits->noise_sd = model->noise;
    traits->fresh_from = model->tuned_below;
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    lgp_plan_terms terms;
    lgp_plan outline;
    LGP_TRY(terms_of(stage, call, &terms));
    LGP_TRY(lgp_plan_outline(&terms, &outline, call->error));
    needs->setup_seconds += lgp_index_cost(lgp_plan_index_key(&terms));
    if (demand->outside) needs->point_seconds += lgp_nearest_cost(&outline);
    if (demand->extras_alone && !demand->designs) return LGP_OK;

    const double passes = call->joint == LGP_JOINED ? 2 : 1;
    needs->point_seconds += passes * lgp_plan_cost(&outline);
    if (terms.joint) needs->setup_seconds += lgp_covariance_cost(demand->points, (size_t)outline.recipe.size);
    needs->workspace_bytes = lgp_most(needs->workspace_bytes, lgp_cpu_workspace_bytes(&outline, demand->points));
    needs->size = lgp_most(needs->size, (size_t)outline.recipe.size);
    needs->candidates = lgp_most(needs->candidates, (size_t)outline.recipe.candidates);
    return LGP_OK;
}

static void release(lgp_stage *stage) { lgp_groundwork_free(&((lgp_local_stage *)stage)->known); }

#define MODEL(member) offsetof(lgp_local_stage, model.member)
static const lgp_stage_field fields[] = {
    {"scales", offsetof(lgp_local_stage, scales), LGP_NUMBERS_FIELD, 0},
    {"kernel", MODEL(kernel), LGP_WHOLE_FIELD, LGP_KERNEL_COUNT - 1},
    {"fit", MODEL(fit), LGP_WHOLE_FIELD, LGP_FIT_BOTH},
    {"size", MODEL(size), LGP_WHOLE_FIELD, LGP_MAX_SIZE},
    {"candidates", MODEL(candidates), LGP_WHOLE_FIELD, LGP_MAX_ROWS},
    {"nearest_first", MODEL(nearest_first), LGP_FLAG_FIELD, 0},
    {"nugget", MODEL(nugget), LGP_REAL_FIELD, 0},
    {"signal", MODEL(signal), LGP_REAL_FIELD, 0},
    {"locality", MODEL(locality), LGP_REAL_FIELD, 0},
    {"inflation", MODEL(inflation), LGP_REAL_FIELD, 0},
    {"gaps_from", MODEL(gaps.from), LGP_REAL_FIELD, 0},
    {"gaps_to", MODEL(gaps.to), LGP_REAL_FIELD, 0},
    {"gaps_factor", MODEL(gaps.factor), LGP_REAL_FIELD, 0},
    {"y_centre", MODEL(response_map.centre), LGP_REAL_FIELD, 0},
    {"y_scale", MODEL(response_map.scale), LGP_REAL_FIELD, 0},
    {"noise", MODEL(noise), LGP_REAL_FIELD, 0},
    {"tuned_below", MODEL(tuned_below), LGP_REAL_FIELD, 0},
    {0},
};

const lgp_stage_kind lgp_local_kind = {.name = "local",
                                       .bytes = sizeof(lgp_local_stage),
                                       .fields = fields,
                                       .prepare = prepare,
                                       .predict = predict,
                                       .describe = describe,
                                       .needs = needs,
                                       .release = release};

lgp_local_stage *lgp_local_stage_new(size_t inputs) {
    lgp_local_stage *local = lgp_stage_new(&lgp_local_kind);
    if (!local) return NULL;
    if (lgp_numbers_set(&local->scales, NULL, inputs, NULL) != LGP_OK) {
        lgp_stage_free(&local->stage);
        return NULL;
    }
    local->model.scales = local->scales.values;
    return local;
}

lgp_local_stage lgp_bare_stage(const lgp_design *design, size_t output) {
    return (lgp_local_stage){
        .stage = {.kind = &lgp_local_kind, .is_prepared = true, .source = lgp_source_of(design, output)}};
}
