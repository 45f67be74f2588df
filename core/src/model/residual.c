#include "core/src/model/residual.h"

#include <float.h>

#include "core/src/model/expansion.h"

enum { TREND, REST, CHILDREN };

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    LGP_TRY(lgp_prepare_child(stage, TREND, stage->source, earlier, runner, error));
    return lgp_prepare_child(stage, REST, lgp_source_below(stage, REST), earlier, runner, error);
}

/* Adds the trend, times `sign`, to a belief's means and gradients. */
static lgp_status add_trend(const lgp_stage *stage, const lgp_belief *belief, double sign, lgp_runner *runner,
                            lgp_error *error) {
    const size_t slopes = belief->count * stage->source.inputs;
    const lgp_call call = lgp_call_for_means(runner, error);
    lgp_scratch scratch = {0};
    lgp_belief trend = {
        .count = belief->count, .points = belief->points, .mean = lgp_scratch_doubles(&scratch, belief->count)};
    if (belief->gradient) trend.gradient = lgp_scratch_doubles(&scratch, slopes);

    lgp_status status = lgp_scratch_status(&scratch, error);
    if (status == LGP_OK) status = lgp_stage_predict(stage->children[TREND], &call, &trend);
    if (status == LGP_OK) {
        lgp_add_multiple(belief->mean, trend.mean, belief->count, sign);
        lgp_add_multiple(belief->gradient, trend.gradient, slopes, sign);
    }
    lgp_scratch_free(&scratch);
    return status;
}

lgp_stage *lgp_residual_stage_new(const lgp_expansion *trend) {
    lgp_residual_stage *residual = (lgp_residual_stage *)lgp_stage_new(&lgp_residual_kind);
    for (size_t i = 0; residual && i < trend->weights.count; i++)
        residual->rounding += lgp_square(DBL_EPSILON * trend->weights.values[i]);
    return lgp_stage_over((lgp_stage *)residual, lgp_expansion_stage_new(trend));
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    LGP_TRY(lgp_stage_predict(stage->children[REST], call, belief));
    const double least = ((const lgp_residual_stage *)stage)->rounding;
    for (size_t i = 0; belief->surface && i < belief->count; i++) {
        const double lacking = fmax(least - belief->surface[i], 0);
        belief->surface[i] += lacking;
        if (belief->covariance) belief->covariance[i * belief->count + i] += lacking;
    }
    return belief->mean ? add_trend(stage, belief, 1, call->runner, call->error) : LGP_OK;
}

static lgp_status pass_rows(const lgp_stage *stage, size_t branch, lgp_runner *runner, lgp_row_block *block,
                            lgp_error *error) {
    (void)branch;
    if (block->has_own_y) return LGP_OK;
    return add_trend(stage, &(lgp_belief){.count = block->count, .points = block->points, .mean = block->y}, -1,
                     runner, error);
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    lgp_traits trend = {0};
    lgp_stage_describe(stage->children[TREND], call, &trend);
    lgp_stage_describe(stage->children[REST], call, traits);
    traits->source = stage->source;
    traits->global = trend.global;
    traits->centres = trend.centres;
    traits->level += trend.level;
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    const lgp_call of_trend = lgp_call_for_means(call->runner, call->error);
    LGP_TRY(lgp_stage_needs(stage->children[TREND], &of_trend, &(lgp_demand){.points = demand->points}, needs));
    return lgp_stage_needs(stage->children[REST], call, demand, needs);
}

static const lgp_stage_field fields[] = {{"rounding", offsetof(lgp_residual_stage, rounding), LGP_REAL_FIELD, 0},
                                         {0}};

const lgp_stage_kind lgp_residual_kind = {.name = "residual",
                                          .bytes = sizeof(lgp_residual_stage),
                                          .fewest_children = CHILDREN,
                                          .most_children = CHILDREN,
                                          .fields = fields,
                                          .prepare = prepare,
                                          .predict = predict,
                                          .describe = describe,
                                          .needs = needs,
                                          .pass_rows = pass_rows};
