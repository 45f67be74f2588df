#include "core/src/model/level.h"

#include <stdlib.h>

#include "core/src/model/prediction.h"

static const lgp_level_stage *level_of(const lgp_stage *stage) { return (const lgp_level_stage *)stage; }

static lgp_traits lower_traits(const lgp_level_stage *level, lgp_root_choice root) {
    lgp_traits traits = {0};
    lgp_stage_describe(lgp_lower_level(&level->stage), &(lgp_call){.root = root}, &traits);
    return traits;
}

bool lgp_builds_on_logarithms(const lgp_level_stage *level) {
    const lgp_row_source *source = &level->stage.source;
    return lgp_builds_on_lower(level) &&
           lgp_output_column(source->design, source->output)->scale == LGP_LOG_SCALE &&
           lower_traits(level, LGP_USUAL).scale.logarithmic;
}

/* Each level is fitted again once its own rows have grown by a quarter, however many the others have. */
static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    lgp_level_stage *level = (lgp_level_stage *)stage;
    if (stage->source.above || stage->source.design->level_count == 0 || !(level->inflation > 0) ||
        (level->feeds && !lgp_lower_level(stage)))
        return LGP_UNSUITED;
    if (lgp_lower_level(stage) && lgp_lower_level(stage)->kind != &lgp_level_kind) return LGP_UNSUITED;
    if (lgp_lower_level(stage))
        LGP_TRY(lgp_prepare_child(stage, LGP_LOWER_BRANCH, stage->source, earlier, runner, error));
    if (!stage->own) LGP_TRY(lgp_open_level(level, earlier, runner, error));
    if (earlier &&
        (4 * stage->own->rows >= 5 * stage->own->fitted_rows || lgp_shows_something_new(stage->own, earlier->own)))
        return LGP_UNSUITED;
    return lgp_prepare_child(stage, LGP_OWN_BRANCH, lgp_source_of(stage->own, 0),
                             lgp_builds_on_lower(level) ? NULL : earlier, runner, error);
}

static lgp_call lower_call(const lgp_call *call) {
    return (lgp_call){.root = call->root == LGP_SMOOTH ? LGP_SMOOTH : LGP_USUAL,
                      .joint = call->joint == LGP_APART ? LGP_APART : LGP_JOINED,
                      .means_alone = call->means_alone,
                      .auxiliary = true,
                      .runner = call->runner,
                      .error = call->error};
}

lgp_status lgp_ask_lower(const lgp_level_stage *level, const lgp_call *call, const lgp_belief *belief) {
    lgp_inquiry inquiry = {
        .design = level->stage.source.design, .tree = lgp_lower_level(&level->stage), .call = lower_call(call)};
    inquiry.traits = lower_traits(level, inquiry.call.root);
    const lgp_prediction prediction = {.count = belief->count,
                                       .points = belief->points,
                                       .held_out = belief->held_out,
                                       .on_model_scale = lgp_builds_on_logarithms(level),
                                       .mean = belief->mean,
                                       .variance = belief->surface,
                                       .gradient = belief->gradient,
                                       .covariance = belief->covariance};
    return lgp_predict_through(call->runner, &inquiry, &prediction, NULL, call->error);
}

/* A row that is held out takes with it any run of the level below at its very point, or that would flatter it. */
static lgp_status hold_out_below(const lgp_level_stage *level, const lgp_call *call, const uint32_t *held_out,
                                 const lgp_belief *lower, lgp_scratch *scratch) {
    const lgp_design *whole = level->stage.source.design;
    const lgp_level_stage *below = level_of(lgp_lower_level(&level->stage));
    uint32_t *twins = lgp_scratch_take(scratch, whole->rows, sizeof *twins); /* By site: such a row, plus 1. */
    uint32_t *rows = lgp_scratch_take(scratch, lower->count, sizeof *rows);
    double *points = lgp_scratch_doubles(scratch, lower->count * whole->inputs);
    lgp_belief nested = lgp_belief_like(lower, call, scratch);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    for (size_t i = 0; i < below->stage.own->rows; i++) twins[whole->site_of[below->rows[i]]] = below->rows[i] + 1;
    nested.count = 0;
    for (size_t i = 0; i < lower->count; i++) {
        if (!twins[whole->site_of[held_out[i]]]) continue;
        rows[nested.count] = twins[whole->site_of[held_out[i]]] - 1;
        memcpy(points + nested.count * whole->inputs, lgp_design_row(whole, rows[nested.count]),
               whole->inputs * sizeof *points);
        nested.count++;
    }
    if (nested.count == 0) return LGP_OK;
    nested.points = points;
    nested.held_out = rows;
    LGP_TRY(lgp_ask_lower(level, call, &nested));
    for (size_t i = 0, next = 0; i < lower->count; i++) {
        if (!twins[whole->site_of[held_out[i]]]) continue;
        lower->mean[i] = nested.mean[next];
        lower->surface[i] = nested.surface[next++];
    }
    return LGP_OK;
}

static int by_row(const void *one, const void *other) {
    const uint32_t a = *(const uint32_t *)one;
    const uint32_t b = *(const uint32_t *)other;
    return (a > b) - (a < b);
}

static lgp_status ask_own(const lgp_level_stage *level, const lgp_call *call, lgp_belief own,
                          lgp_scratch *scratch) {
    uint32_t *held_out = own.held_out ? lgp_scratch_take(scratch, own.count, sizeof *held_out) : NULL;
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    for (size_t i = 0; held_out && i < own.count; i++) {
        const uint32_t *found =
            bsearch(&own.held_out[i], level->rows, level->stage.own->rows, sizeof *found, by_row);
        held_out[i] = found ? (uint32_t)(found - level->rows) : 0;
    }
    own.held_out = held_out;
    lgp_call of_own = *call;
    of_own.output = 0;
    LGP_TRY(lgp_stage_predict(level->stage.children[LGP_OWN_BRANCH], &of_own, &own));
    for (size_t at = 0; at < lgp_listed_rows(call, &own); at++) {
        if (own.rows[at] != LGP_NO_ROW) own.rows[at] = level->rows[own.rows[at]];
    }
    return LGP_OK;
}

/* The points, each with the lower level's mean moved by `deviations` of its own. */
static const double *fed_points(const lgp_belief *lower, size_t inputs, double deviations, lgp_scratch *scratch) {
    double *points = lgp_scratch_doubles(scratch, lower->count * (inputs + 1));
    for (size_t i = 0; points && i < lower->count; i++) {
        memcpy(points + i * (inputs + 1), lower->points + i * inputs, inputs * sizeof *points);
        points[i * (inputs + 1) + inputs] =
            lower->mean[i] + (deviations != 0 ? deviations * sqrt(lower->surface[i]) : 0);
    }
    return points;
}

/* What one deviation of the level below moves each point by. */
static lgp_status pass_doubt(const lgp_level_stage *level, const lgp_call *call, const lgp_belief *lower,
                             double *moves, lgp_scratch *scratch) {
    lgp_call of_means = lgp_call_for_means(call->runner, call->error);
    of_means.root = lower_call(call).root;
    for (size_t i = 0; i < lower->count; i++) moves[i] = level->scale * sqrt(lower->surface[i]);
    for (int side = -1; side <= 1 && level->feeds; side += 2) {
        const lgp_belief moved = {.count = lower->count,
                                  .points = fed_points(lower, level->stage.source.inputs, side, scratch),
                                  .mean = lgp_scratch_doubles(scratch, lower->count)};
        LGP_TRY(ask_own(level, &of_means, moved, scratch));
        lgp_add_multiple(moves, moved.mean, lower->count, 0.5 * side);
    }
    return LGP_OK;
}

static lgp_status add_doubt(const lgp_level_stage *level, const lgp_call *call, const lgp_belief *lower,
                            const lgp_belief *belief, lgp_scratch *scratch) {
    const size_t count = belief->count;
    double *moves = lgp_scratch_doubles(scratch, count);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    if (!call->own_doubt_alone) LGP_TRY(pass_doubt(level, call, lower, moves, scratch));
    if (belief->covariance) lgp_match_covariance(call, belief);
    for (size_t i = 0; i < count; i++) {
        belief->surface[i] = level->inflation * belief->surface[i] + lgp_square(moves[i]);
        moves[i] /= sqrt(lower->surface[i] + LGP_TINY);
    }
    for (size_t at = 0; belief->covariance && at < count * count; at++)
        belief->covariance[at] = level->inflation * belief->covariance[at] +
                                 moves[at / count] * lower->covariance[at] * moves[at % count];
    return LGP_OK;
}

static lgp_status predict_upon(const lgp_level_stage *level, const lgp_call *call, const lgp_belief *belief,
                               lgp_scratch *scratch) {
    const size_t inputs = level->stage.source.inputs;
    const size_t count = belief->count;
    lgp_call below = *call;
    below.means_alone = !belief->surface;
    if (!belief->covariance) below.joint = LGP_APART;
    lgp_belief lower = lgp_belief_like(&(lgp_belief){.count = count, .points = belief->points}, &below, scratch);
    if (belief->gradient) lower.gradient = lgp_scratch_doubles(scratch, count * inputs);
    if (belief->covariance) lower.covariance = lgp_scratch_doubles(scratch, count * count);
    LGP_TRY(lgp_scratch_status(scratch, call->error));
    LGP_TRY(lgp_ask_lower(level, &below, &lower));
    if (belief->held_out && belief->surface && level->stage.source.design->site_of)
        LGP_TRY(hold_out_below(level, &below, belief->held_out, &lower, scratch));

    lgp_belief own = *belief;
    if (level->feeds) own.points = fed_points(&lower, inputs, 0, scratch);
    if (level->feeds && belief->gradient) own.gradient = lgp_scratch_doubles(scratch, count * (inputs + 1));
    LGP_TRY(ask_own(level, call, own, scratch));
    lgp_add_multiple(belief->mean, lower.mean, count, level->scale);
    for (size_t i = 0; belief->gradient && i < count; i++) {
        if (level->feeds)
            memcpy(belief->gradient + i * inputs, own.gradient + i * (inputs + 1), inputs * sizeof(double));
        lgp_add_multiple(belief->gradient + i * inputs, lower.gradient + i * inputs, inputs,
                         level->scale + (level->feeds ? own.gradient[i * (inputs + 1) + inputs] : 0));
    }
    return belief->surface ? add_doubt(level, call, &lower, belief, scratch) : LGP_OK;
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    lgp_scratch scratch = {0};
    const lgp_status status = lgp_builds_on_lower(level_of(stage))
                                  ? predict_upon(level_of(stage), call, belief, &scratch)
                                  : ask_own(level_of(stage), call, *belief, &scratch);
    lgp_scratch_free(&scratch);
    return status;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    const lgp_level_stage *level = level_of(stage);
    lgp_stage_describe(stage->children[LGP_OWN_BRANCH], call, traits);
    traits->rows = level->rows;
    traits->upon = (lgp_footing){lgp_lower_level(stage), level->feeds, level->scale, level->passing};
    if (!lgp_builds_on_lower(level)) return;
    const lgp_traits lower = lower_traits(level, LGP_USUAL);
    traits->has_smooth = traits->has_smooth && lower.has_smooth;
    traits->scale = (lgp_output_scale){.logarithmic = lgp_builds_on_logarithms(level)};
    const double unit =
        traits->scale.logarithmic ? lgp_output_column(stage->source.design, stage->source.output)->centre : 1;
    traits->level =
        lgp_off_scale(&traits->scale, traits->level + level->scale * lgp_on_scale(&traits->scale, lower.level));
    traits->noise_sd *= unit;
    traits->error *= unit;
}

static lgp_status needs(const lgp_stage *stage, const lgp_call *call, const lgp_demand *demand, lgp_needs *needs) {
    LGP_TRY(lgp_stage_needs(stage->children[LGP_OWN_BRANCH], call, demand, needs));
    if (!lgp_builds_on_lower(level_of(stage))) return LGP_OK;
    const lgp_call below = lower_call(call);
    return lgp_stage_needs(lgp_lower_level(stage), &below,
                           &(lgp_demand){.points = demand->points, .held_out = demand->held_out}, needs);
}

static lgp_load load(const lgp_stage *stage, size_t rows, size_t sites) {
    (void)sites;
    return (lgp_load){.bytes = rows * sizeof(uint32_t) +
                               (stage->own ? stage->own->rows * lgp_design_width(stage->own) * sizeof(double) : 0)};
}

static void release(lgp_stage *stage) { free(level_of(stage)->rows); }

static double value_of(const lgp_stage *stage) { return ((const lgp_level_stage *)stage)->value; }

#define AT(member) offsetof(lgp_level_stage, member)
static const lgp_stage_field fields[] = {
    {"value", AT(value), LGP_REAL_FIELD, 0},         {"scale", AT(scale), LGP_REAL_FIELD, 0},
    {"feeds", AT(feeds), LGP_FLAG_FIELD, 0},         {"passing", AT(passing), LGP_REAL_FIELD, 0},
    {"inflation", AT(inflation), LGP_REAL_FIELD, 0}, {0},
};

const lgp_stage_kind lgp_level_kind = {.name = "level",
                                       .bytes = sizeof(lgp_level_stage),
                                       .level = value_of,
                                       .fewest_children = 1,
                                       .most_children = 2,
                                       .fields = fields,
                                       .prepare = prepare,
                                       .predict = predict,
                                       .describe = describe,
                                       .needs = needs,
                                       .load = load,
                                       .release = release};
