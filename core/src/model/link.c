#include "core/src/model/link.h"

typedef struct {
    lgp_stage stage;
    lgp_link link;
} link_stage;

const lgp_link *lgp_link_of(const lgp_stage *stage) { return &((const link_stage *)stage)->link; }

static const lgp_column *column_of(const lgp_stage *stage) {
    return lgp_output_column(stage->source.design, stage->source.output);
}

static bool can_take_logarithms(const lgp_stage *stage) {
    const lgp_column *column = column_of(stage);
    return !stage->source.above && column->min + lgp_link_of(stage)->scale.shift > 0;
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    const lgp_link *link = lgp_link_of(stage);
    if (!(link->map.scale > 0) || (link->scale.logarithmic && !can_take_logarithms(stage))) return LGP_UNSUITED;
    return lgp_prepare_child(stage, 0, lgp_source_below(stage, 0), earlier, runner, error);
}

static void multiply(double *values, size_t count, double factor) {
    for (size_t i = 0; values && i < count; i++) values[i] *= factor;
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    const lgp_response_map *map = &lgp_link_of(stage)->map;
    const double of_variance = lgp_user_variance(map, 1);
    const size_t count = belief->count;
    lgp_call below = *call;
    below.lift = lgp_link_lift(lgp_link_of(stage));
    LGP_TRY(lgp_stage_predict(stage->children[0], &below, belief));

    for (size_t i = 0; belief->mean && i < count; i++) belief->mean[i] = lgp_user_mean(map, belief->mean[i]);
    multiply(belief->lift, count, map->scale);
    multiply(belief->gradient, count * stage->source.inputs, map->scale);
    multiply(belief->surface, count, of_variance);
    multiply(belief->noise, count, of_variance);
    multiply(belief->covariance, count * count, of_variance);
    return LGP_OK;
}

static lgp_status pass_rows(const lgp_stage *stage, size_t branch, lgp_runner *runner, lgp_row_block *block,
                            lgp_error *error) {
    (void)branch;
    (void)runner;
    (void)error;
    for (size_t i = 0; i < block->count; i++) block->y[i] = lgp_link_response(lgp_link_of(stage), block->y[i]);
    return LGP_OK;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    const lgp_link *link = lgp_link_of(stage);
    lgp_stage_describe(stage->children[0], call, traits);
    traits->source = stage->source;
    traits->scale = link->scale;
    traits->level = lgp_link_mean(link, traits->level, 0);
    traits->noise_sd *= lgp_link_unit(link, column_of(stage)->centre);
}

static const lgp_stage_field fields[] = {
    {"log", offsetof(link_stage, link.scale.logarithmic), LGP_FLAG_FIELD, 0},
    {"shift", offsetof(link_stage, link.scale.shift), LGP_REAL_FIELD, 0},
    {"y_centre", offsetof(link_stage, link.map.centre), LGP_REAL_FIELD, 0},
    {"y_scale", offsetof(link_stage, link.map.scale), LGP_REAL_FIELD, 0},
    {0},
};

const lgp_stage_kind lgp_link_kind = {.name = "link",
                                      .bytes = sizeof(link_stage),
                                      .fewest_children = 1,
                                      .most_children = 1,
                                      .fields = fields,
                                      .prepare = prepare,
                                      .predict = predict,
                                      .describe = describe,
                                      .pass_rows = pass_rows};

lgp_stage *lgp_link_stage_new(const lgp_link *link) {
    link_stage *own = lgp_stage_new(&lgp_link_kind);
    if (!own) return NULL;
    own->link = *link;
    return &own->stage;
}
