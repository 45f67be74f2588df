#include "api/export/tree.h"

#include "core/src/model/average.h"
#include "core/src/model/expansion.h"
#include "core/src/model/global.h"
#include "core/src/model/level.h"
#include "core/src/model/link.h"
#include "core/src/model/local.h"
#include "core/src/model/map.h"
#include "core/src/model/residual.h"
#include "core/src/model/roots.h"
#include "core/src/model/uneven.h"
#include "core/src/model/view.h"

void lgp_begin_function(lgp_tree_writer *writer, const char *about, size_t *number) {
    *number = ++writer->stages;
    LGP_CODE("/* %s */\nstatic lgp_moments stage_%zu(const double *x, bool spread, double *work) {\n", about,
             *number);
}

static lgp_status write_link(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    (void)lift;
    const lgp_link *link = lgp_link_of(stage);
    size_t child;
    LGP_TRY(lgp_write_stage(writer, stage->children[0], lgp_link_lift(link), &child));
    lgp_begin_function(writer, "From the standardised response to the model's scale.", number);
    LGP_CODE("    const lgp_response_map map = {%s, %s};\n    lgp_moments own = stage_%zu(x, spread, work);\n",
             LGP_NUMBER_TEXT(link->map.centre), LGP_NUMBER_TEXT(link->map.scale), child);
    LGP_CODE("    own.mean = lgp_user_mean(&map, own.mean);\n    own.surface = lgp_user_variance(&map, "
             "own.surface);\n    own.noise = lgp_user_variance(&map, own.noise);\n    own.lift *= map.scale;\n");
    return LGP_OK;
}

static lgp_status write_average(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    const size_t count = stage->child_count;
    size_t members[LGP_MOST_AVERAGED];
    for (size_t c = 0; c < count; c++) LGP_TRY(lgp_write_stage(writer, stage->children[c], lift, &members[c]));
    lgp_begin_function(
        writer, "An average of models. The first gives the variance, and their disagreement adds to it.", number);
    lgp_put_array(&writer->data, "members", *number, ((const lgp_average_stage *)stage)->weights.values, count);
    LGP_CODE("    const lgp_moments each[] = {");
    for (size_t c = 0; c < count; c++)
        LGP_CODE("%sstage_%zu(x, %s, work)", c ? ", " : "", members[c], c ? "false" : "spread");
    LGP_CODE(
        "};\n    lgp_moments own = {0, each[0].surface, each[0].noise, 0};\n    for (int m = 0; m < %zu; m++) {\n",
        count);
    LGP_CODE("        own.mean += members_%zu[m] * each[m].mean;\n        own.lift += members_%zu[m] * "
             "each[m].lift;\n    }\n",
             *number, *number);
    LGP_CODE("    for (int m = 0; m < %zu; m++) own.surface += %d * members_%zu[m] * lgp_square(each[m].mean - "
             "own.mean);\n",
             count, LGP_DISAGREEMENT, *number);
    return LGP_OK;
}

static lgp_status write_residual(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    size_t trend, rest;
    LGP_TRY(lgp_write_stage(writer, stage->children[0], 0, &trend));
    LGP_TRY(lgp_write_stage(writer, stage->children[1], lift, &rest));
    lgp_begin_function(writer, "A trend, and a model of what it leaves.", number);
    LGP_CODE("    lgp_moments own = stage_%zu(x, spread, work);\n    own.mean += stage_%zu(x, false, work).mean;\n",
             rest, trend);
    LGP_CODE("    own.surface = fmax(own.surface, %s);\n",
             LGP_NUMBER_TEXT(((const lgp_residual_stage *)stage)->rounding));
    return LGP_OK;
}

static lgp_status write_uneven(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    size_t model, factor;
    LGP_TRY(lgp_write_stage(writer, stage->children[0], lift, &model));
    LGP_TRY(lgp_write_stage(writer, stage->children[1], 0, &factor));
    lgp_begin_function(writer, "A model whose noise varies.", number);
    LGP_CODE("    lgp_moments own = stage_%zu(x, spread, work);\n    if (spread) own.noise *= "
             "lgp_noise_factor(stage_%zu(x, false, work).mean);\n",
             model, factor);
    return LGP_OK;
}

static lgp_status write_map(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    lgp_traits traits = {0};
    lgp_stage_describe(stage, &(lgp_call){0}, &traits);
    const size_t features = lgp_form_features(traits.coordinates);
    size_t child;
    LGP_TRY(lgp_write_stage(writer, stage->children[0], lift, &child));
    lgp_begin_function(writer, "The inputs, warped and turned.", number);
    char declaration[64];
    snprintf(declaration, sizeof declaration, "static const lgp_form map_%zu = ", *number);
    lgp_put_form(writer, declaration, traits.coordinates, *number);
    lgp_put(&writer->data, ";\n\n");
    LGP_CODE("    double features[%zu];\n    lgp_place(&map_%zu, x, work, features);\n    const lgp_moments own = "
             "stage_%zu(features, spread, work);\n",
             features, *number, child);
    writer->stacked += features;
    return LGP_OK;
}

static void put_circle(lgp_tree_writer *writer, size_t k, double period) {
    LGP_CODE("        sin(lgp_angle_of(x[%zu], %s)), cos(lgp_angle_of(x[%zu], %s)),\n", k, LGP_NUMBER_TEXT(period),
             k, LGP_NUMBER_TEXT(period));
}

static void put_coordinates(lgp_tree_writer *writer, const lgp_design *design, const lgp_encoding *encoding,
                            size_t k, size_t number) {
    const size_t rank = lgp_rank_of(encoding, k);
    size_t latitude = 0;
    switch (design->columns[k].meaning) {
    case LGP_QUANTITY: LGP_CODE("        x[%zu],\n", k); break;
    case LGP_PERIODIC: put_circle(writer, k, design->columns[k].period); break;
    case LGP_CATEGORY:
        for (size_t j = 0; j < rank; j++)
            LGP_CODE("        places_%zu[%zu + %zu * (size_t)x[%zu]],\n", number,
                     (size_t)(lgp_places_of(design, encoding, k) - encoding->places.values) + j, rank, k);
        break;
    case LGP_LONGITUDE:
        while (design->columns[latitude].meaning != LGP_LATITUDE) latitude++;
        for (size_t j = 0; j < 2; j++)
            LGP_CODE("        cos(x[%zu] * LGP_DEGREE) * %s(lgp_angle_of(x[%zu], 360)),\n", latitude,
                     j ? "sin" : "cos", k);
        LGP_CODE("        sin(x[%zu] * LGP_DEGREE),\n", latitude);
        break;
    case LGP_LATITUDE: break;
    }
}

static lgp_status write_view(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    const lgp_encoding *encoding = &((const lgp_view_stage *)stage)->encoding;
    size_t child;
    LGP_TRY(lgp_write_stage(writer, stage->children[0], lift, &child));
    lgp_begin_function(writer, "The inputs as coordinates: a label at its place, and an angle on a circle.",
                       number);
    if (encoding->places.count)
        lgp_put_array(&writer->data, "places", *number, encoding->places.values, encoding->places.count);
    LGP_CODE("    const double coordinates[] = {\n");
    for (size_t k = 0; k < stage->source.inputs; k++)
        put_coordinates(writer, stage->source.design, encoding, k, *number);
    for (size_t c = 0; c < lgp_cycle_count(encoding); c++)
        put_circle(writer, lgp_cycle_input(encoding, c), lgp_cycle_period(encoding, c));
    LGP_CODE("    };\n    const lgp_moments own = stage_%zu(coordinates, spread, work);\n", child);
    writer->stacked += stage->own->inputs;
    return LGP_OK;
}

static lgp_status write_level(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    const lgp_level_stage *level = (const lgp_level_stage *)stage;
    const size_t inputs = stage->source.inputs;
    size_t own, lower;
    lgp_traits below = {0};
    lgp_stage_describe(lgp_lower_level(stage), &(lgp_call){0}, &below);
    LGP_TRY(lgp_write_stage(writer, lgp_lower_level(stage), 0, &lower));
    LGP_TRY(lgp_write_stage(writer, stage->children[LGP_OWN_BRANCH], lift, &own));
    lgp_begin_function(writer, "A fidelity, upon the one below.", number);
    LGP_CODE("    lgp_moments lower = stage_%zu(x, spread, work);\n", lower);
    if (below.scale.logarithmic && !lgp_builds_on_logarithms(level))
        LGP_CODE("    lower = lgp_exponentiate(lower, %s, false);\n", LGP_NUMBER_TEXT(below.scale.shift));
    LGP_CODE("    double move = %s * sqrt(lower.surface);\n", LGP_NUMBER_TEXT(level->scale));
    if (level->feeds) {
        LGP_CODE("    double fed[%zu];\n    memcpy(fed, x, %zu * sizeof *x);\n    x = fed;\n    for (int side = "
                 "-1; spread && side <= 1; side += 2) {\n",
                 inputs + 1, inputs);
        LGP_CODE("        fed[%zu] = lower.mean + side * sqrt(lower.surface);\n        move += 0.5 * side * "
                 "stage_%zu(fed, false, work).mean;\n    }\n    fed[%zu] = lower.mean;\n",
                 inputs, own, inputs);
        writer->stacked += inputs + 1;
    }
    LGP_CODE("    lgp_moments own = stage_%zu(x, spread, work);\n    own.mean += %s * lower.mean;\n", own,
             LGP_NUMBER_TEXT(level->scale));
    LGP_CODE("    own.surface = %s * own.surface + move * move;\n", LGP_NUMBER_TEXT(level->inflation));
    return LGP_OK;
}

/* The child that answers for a stage which does nothing itself, or NULL. */
static const lgp_stage *stand_in(const lgp_stage *stage) {
    if (stage->kind == &lgp_roots_kind) return stage->children[((const lgp_roots_stage *)stage)->usual];
    const bool stands_alone =
        stage->kind == &lgp_level_kind && !lgp_builds_on_lower((const lgp_level_stage *)stage);
    return stands_alone ? stage->children[LGP_OWN_BRANCH] : NULL;
}

lgp_status lgp_write_stage(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    static const struct {
        const lgp_stage_kind *kind;
        lgp_stage_writer *write;
    } writers[] = {{&lgp_global_kind, lgp_write_global}, {&lgp_expansion_kind, lgp_write_expansion},
                   {&lgp_local_kind, lgp_write_local},   {&lgp_link_kind, write_link},
                   {&lgp_average_kind, write_average},   {&lgp_residual_kind, write_residual},
                   {&lgp_uneven_kind, write_uneven},     {&lgp_map_kind, write_map},
                   {&lgp_view_kind, write_view},         {&lgp_level_kind, write_level}};
    while (stand_in(stage)) stage = stand_in(stage);
    for (size_t i = 0; i < LGP_COUNT(writers); i++) {
        if (writers[i].kind != stage->kind) continue;
        LGP_TRY(writers[i].write(writer, stage, lift, number));
        LGP_CODE("    return own;\n}\n\n");
        return LGP_OK;
    }
    return lgp_fail(writer->error, LGP_INVALID,
                    "the model has a stage, %s, in a place where C cannot be written for it", stage->kind->name);
}

size_t lgp_count_numbers(const lgp_stage *stage) {
    if (!stage) return 0;
    while (stand_in(stage)) stage = stand_in(stage);
    size_t count =
        stage->kind == &lgp_local_kind ? stage->source.design->site_count * (stage->source.inputs + 3) : 0;
    if (stage->kind == &lgp_global_kind || stage->kind == &lgp_expansion_kind)
        count = stage->kind->load(stage, stage->source.design->rows, stage->source.design->site_count).bytes /
                sizeof(double);
    for (size_t c = 0; c < stage->child_count; c++) count += lgp_count_numbers(stage->children[c]);
    return count;
}
