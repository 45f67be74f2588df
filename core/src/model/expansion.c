#include "core/src/model/expansion.h"

#include "core/src/model/rows.h"
#include "core/src/plan/cost.h"

lgp_status lgp_ask_surface(const lgp_surface *surface, const lgp_design *design, const lgp_call *call,
                           const lgp_belief *belief) {
    lgp_plan plan = {.design = design,
                     .surface = surface,
                     .joint = belief->covariance != NULL,
                     .means_alone = call->means_alone};
    const lgp_work work = {.count = belief->count,
                           .points = belief->points,
                           .mean = belief->mean,
                           .variance = belief->surface,
                           .gradient = belief->gradient,
                           .covariance = belief->covariance};
    return lgp_run_leaf(call, &plan, &work);
}

typedef struct {
    lgp_stage stage;
    lgp_expansion expansion;
    lgp_surface surface;
} expansion_stage;

const lgp_expansion *lgp_expansion_of(const lgp_stage *stage) {
    return &((const expansion_stage *)stage)->expansion;
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    expansion_stage *own = (expansion_stage *)stage;
    if (stage->source.is_mapped) LGP_TRY(lgp_derive_rows(stage, earlier, NULL, runner, error));
    if (own->expansion.rows.count == 0 || !lgp_expansion_suits(&own->expansion, stage->source.design))
        return LGP_UNSUITED;
    LGP_TRY(lgp_surface_of(&own->surface, &own->expansion, stage->source.design, 0, error));
    lgp_surface_seal(&own->surface);
    return LGP_OK;
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    if (!belief->mean) return LGP_OK;
    lgp_fill(belief->surface, belief->count, 0);
    lgp_fill(belief->noise, belief->count, 0);
    lgp_fill(belief->df, belief->count, LGP_LEAST_DF);
    lgp_fill(belief->covariance, belief->count * belief->count, 0);

    lgp_call of_means = *call;
    of_means.means_alone = true;
    const lgp_belief means = {
        .count = belief->count, .points = belief->points, .mean = belief->mean, .gradient = belief->gradient};
    return lgp_ask_surface(&((const expansion_stage *)stage)->surface, stage->source.design, &of_means, &means);
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    (void)call;
    const lgp_expansion *expansion = lgp_expansion_of(stage);
    traits->source = stage->source;
    traits->global = &expansion->form;
    traits->centres = expansion->rows.count;
    traits->level = expansion->form.values[LGP_LEVEL];
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    (void)call;
    (void)demand;
    needs->point_seconds +=
        lgp_surface_cost(&lgp_expansion_of(stage)->form, lgp_expansion_of(stage)->rows.count, true);
    return LGP_OK;
}

static lgp_load load(const lgp_stage *stage, size_t rows, size_t sites) {
    (void)rows;
    (void)sites;
    return (lgp_load){
        .bytes = lgp_surface_bytes(&lgp_expansion_of(stage)->form, lgp_expansion_of(stage)->rows.count, false)};
}

static void release(lgp_stage *stage) { lgp_surface_free(&((expansion_stage *)stage)->surface); }

static const lgp_stage_field fields[] = {
    {"form", offsetof(expansion_stage, expansion.form), LGP_FORM_FIELD, 0},
    {"rows", offsetof(expansion_stage, expansion.rows), LGP_NUMBERS_FIELD, 0},
    {"weights", offsetof(expansion_stage, expansion.weights), LGP_NUMBERS_FIELD, 0},
    {0},
};

const lgp_stage_kind lgp_expansion_kind = {.name = "expansion",
                                           .bytes = sizeof(expansion_stage),
                                           .fields = fields,
                                           .prepare = prepare,
                                           .predict = predict,
                                           .describe = describe,
                                           .needs = needs,
                                           .load = load,
                                           .release = release};

lgp_stage *lgp_expansion_stage_new(const lgp_expansion *expansion) {
    expansion_stage *own = lgp_stage_new(&lgp_expansion_kind);
    if (!own) return NULL;
    if (lgp_expansion_copy(&own->expansion, expansion, NULL) == LGP_OK) return &own->stage;
    lgp_stage_free(&own->stage);
    return NULL;
}
