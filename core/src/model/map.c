#include "core/src/model/map.h"

#include <stdlib.h>

#include "core/src/predict/run.h"

typedef struct {
    lgp_stage stage;
    lgp_form form;
    lgp_surface surface; /* Of no centres. Through it, a back end places the points. */
} map_stage;

static const lgp_form *form_of(const void *stage) { return &((const map_stage *)stage)->form; }

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    if (form_of(stage)->inputs != stage->source.inputs) return LGP_UNSUITED;
    map_stage *map = (map_stage *)stage;
    LGP_TRY(lgp_surface_open(&map->surface, &map->form, 0, error));
    lgp_surface_seal(&map->surface);
    lgp_row_source below = lgp_source_below(stage, 0);
    below.inputs = lgp_form_features(form_of(stage));
    below.is_mapped = true;
    return lgp_prepare_child(stage, 0, below, earlier, runner, error);
}

/* A row that is held out must have the very bits of its place among the others, which a CPU gave it. */
static lgp_status place(const void *stage, const lgp_call *call, const lgp_belief *belief, double *features) {
    const map_stage *map = stage;
    if (belief->held_out) {
        lgp_form_place_all(&map->form, belief->points, belief->count, features);
        return LGP_OK;
    }
    const lgp_plan plan = {.design = map->stage.source.design,
                           .auxiliary = true,
                           .for_fit = call->runner->fits,
                           .surface = &map->surface,
                           .means_alone = true};
    const lgp_work work = {.count = belief->count, .points = belief->points, .features = features};
    return lgp_run_plan(call->runner, &plan, &work, call->error);
}

static void gather(const void *stage, const double *point, const double *slopes, double *gradient) {
    lgp_form_gradient(form_of(stage), point, slopes, gradient);
}

static lgp_status predict_child(const void *stage, const lgp_call *call, const lgp_belief *belief) {
    return lgp_stage_predict(((const lgp_stage *)stage)->children[0], call, belief);
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    const lgp_form *form = form_of(stage);
    const lgp_mapping features = {stage, form->inputs, lgp_form_features(form), place, gather, predict_child};
    return lgp_predict_mapped(&features, call, belief);
}

static lgp_status pass_rows(const lgp_stage *stage, size_t branch, lgp_runner *runner, lgp_row_block *block,
                            lgp_error *error) {
    (void)branch;
    (void)runner;
    const lgp_form *form = form_of(stage);
    const size_t width = lgp_form_features(form);
    double *features = malloc((block->count * width + 1) * sizeof *features);
    if (!features) return lgp_no_memory(error);
    lgp_form_place_all(form, block->points, block->count, features);
    free(block->points);
    block->points = features;
    return LGP_OK;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    lgp_stage_describe(stage->children[0], call, traits);
    traits->source = stage->source;
    traits->coordinates = form_of(stage);
}

/* Its child keeps the features of every row. */
static lgp_load load(const lgp_stage *stage, size_t rows, size_t sites) {
    const size_t columns = lgp_form_features(form_of(stage)) + 1 + (sites < rows ? LGP_SITE_ARRAYS : 0);
    return (lgp_load){.bytes = rows * columns * sizeof(double)};
}

static void release(lgp_stage *stage) { lgp_surface_free(&((map_stage *)stage)->surface); }

static const lgp_stage_field fields[] = {{"form", offsetof(map_stage, form), LGP_FORM_FIELD, 0}, {0}};

const lgp_stage_kind lgp_map_kind = {.name = "map",
                                     .bytes = sizeof(map_stage),
                                     .fewest_children = 1,
                                     .most_children = 1,
                                     .fields = fields,
                                     .prepare = prepare,
                                     .predict = predict,
                                     .describe = describe,
                                     .load = load,
                                     .pass_rows = pass_rows,
                                     .release = release};

lgp_stage *lgp_map_stage_new(const lgp_form *form) {
    map_stage *map = lgp_stage_new(&lgp_map_kind);
    if (!map) return NULL;
    if (lgp_form_copy(&map->form, form, NULL) == LGP_OK) return &map->stage;
    lgp_stage_free(&map->stage);
    return NULL;
}
