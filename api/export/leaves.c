/* The stages that hold rows. */
#include <stdlib.h>

#include "api/export/tree.h"
#include "core/src/model/expansion.h"
#include "core/src/model/global.h"
#include "core/src/model/local.h"
#include "core/src/predict/indexing.h"

#define BLOCK ((size_t)8) /* LGP_BLOCK, of parts/stages.h. */

void lgp_put_form(lgp_tree_writer *writer, const char *declaration, const lgp_form *form, size_t number) {
    lgp_put_array(&writer->data, "form", number, form->values, lgp_form_size(form->inputs, form->directions));
    lgp_putf(&writer->data, "%s{%d, %d, %zu, %zu, %zu, %zu, (double *)form_%zu}", declaration, form->kernel,
             form->joining, form->inputs, form->axes, form->parts, form->directions, number);
}

static lgp_status put_surface(lgp_tree_writer *writer, const lgp_surface *surface, size_t number) {
    const lgp_covariance *covariance = &surface->covariance;
    const size_t features = lgp_feature_count(covariance);
    const size_t padded = lgp_round_up(surface->count, BLOCK);
    double *centres = malloc(padded * features * sizeof *centres + 1);
    if (!centres) return lgp_no_memory(writer->error);
    for (size_t at = 0; at < padded * features; at++)
        centres[at] =
            surface
                ->features[at / BLOCK % features * surface->stride + at / (BLOCK * features) * BLOCK + at % BLOCK];
    lgp_put_array(&writer->data, "centres", number, centres, padded * features);
    free(centres);
    lgp_put_array(&writer->data, "weights", number, surface->weights, padded);
    lgp_put_array(&writer->data, "shares", number, covariance->weights, 1 + covariance->parts);
    char declaration[64];
    snprintf(declaration, sizeof declaration, "static const lgp_kernel_sum sum_%zu = {\n    ", number);
    lgp_put_form(writer, declaration, surface->form, number);
    lgp_putf(&writer->data, ", {%d, %d, %zu, %zu, shares_%zu}, %zu, centres_%zu, weights_%zu};\n\n",
             covariance->kernel, covariance->joining, covariance->joint, covariance->parts, number, padded / BLOCK,
             number, number);
    writer->work = lgp_most(writer->work, padded + features + surface->form->inputs);
    return LGP_OK;
}

static lgp_status put_inverse(lgp_tree_writer *writer, const lgp_surface *surface, size_t number) {
    double *rows = malloc((surface->count + 2 * BLOCK) * (surface->count + 1) / 2 * sizeof *rows);
    if (!rows) return lgp_no_memory(writer->error);
    size_t count = 0;
    for (size_t row = 0; row < surface->count; row++) {
        const double *strip = surface->strips + lgp_strip_start(row / LGP_STRIP * LGP_STRIP);
        for (size_t column = 0; column < lgp_round_up(row + 1, BLOCK); column++)
            rows[count++] = strip[column * LGP_STRIP + row % LGP_STRIP];
    }
    lgp_put_array(&writer->data, "inverse", number, rows, count);
    free(rows);
    return lgp_check_watch(writer->runner, writer->error);
}

lgp_status lgp_write_expansion(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    (void)lift;
    lgp_begin_function(writer, "A weighted sum of kernels.", number);
    LGP_CODE("    const lgp_moments own = {lgp_kernel_mean(&sum_%zu, x, work), 0, 0, 0};\n    (void)spread;\n",
             *number);
    lgp_surface surface;
    lgp_status status = lgp_surface_of(&surface, lgp_expansion_of(stage), stage->source.design, 0, writer->error);
    if (status == LGP_OK) status = put_surface(writer, &surface, *number);
    lgp_surface_free(&surface);
    return status;
}

lgp_status lgp_write_global(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    const lgp_global_stage *global = (const lgp_global_stage *)stage;
    const lgp_surface *surface;
    size_t of_noise = 0;
    LGP_TRY(lgp_global_surface(stage, writer->runner, &surface, writer->error));
    if (stage->child_count > 0) LGP_TRY(lgp_write_stage(writer, stage->children[0], 0, &of_noise));
    lgp_begin_function(writer, "One Gaussian process over all the rows.", number);
    LGP_TRY(put_surface(writer, surface, *number));
    LGP_CODE("    lgp_moments own = {0, 0, %s, 0};\n", LGP_NUMBER_TEXT(lgp_even_noise(global)));
    if (stage->child_count > 0)
        LGP_CODE("    %sown.noise *= lgp_noise_factor(stage_%zu(x, false, work).mean);\n",
                 lift == 0 ? "if (spread) " : "", of_noise);
    LGP_CODE("    own.lift = %s * own.noise;\n    own.mean = lgp_kernel_mean(&sum_%zu, x, work) + own.lift;\n",
             LGP_NUMBER_TEXT(lgp_global_lift(global, lift)), *number);
    if (global->for_means) {
        LGP_CODE("    (void)spread;\n");
        return LGP_OK;
    }
    LGP_CODE("    if (spread) {\n        const double amplitude = %s;\n",
             LGP_NUMBER_TEXT(global->surface_factor * global->centres.form.values[LGP_SIGNAL]));
    LGP_CODE("        const double moved = lgp_moved_to_surface(amplitude, %s, own.noise);\n",
             LGP_NUMBER_TEXT(global->misfit));
    LGP_CODE("        own.surface = amplitude * lgp_share_left(inverse_%zu, %zu, work) + moved;\n        own.noise "
             "= fmax(own.noise - moved, 0);\n    }\n",
             *number, surface->count);
    return put_inverse(writer, surface, *number);
}

static void put_parameter(lgp_text *text, const lgp_parameter *own) {
    lgp_putf(text, "     {%s, %s, %s, %s, %s},\n", LGP_NUMBER_TEXT(own->start), LGP_NUMBER_TEXT(own->min),
             LGP_NUMBER_TEXT(own->max), LGP_NUMBER_TEXT(own->shape), LGP_NUMBER_TEXT(own->rate));
}

static void put_recipe(lgp_text *text, const lgp_recipe *own) {
    lgp_putf(text, "    {%d, %d, %d, %d, %d, %d, %d, 0,\n", own->method, own->kernel, own->fit, own->stages,
             own->start, own->size, own->candidates);
    put_parameter(text, &own->lengthscale);
    put_parameter(text, &own->nugget);
    lgp_putf(text, "     {%s, %s}, %s, %s, %s,\n     {%s, %s, %s}},\n", LGP_NUMBER_TEXT(own->response_map.centre),
             LGP_NUMBER_TEXT(own->response_map.scale), LGP_NUMBER_TEXT(own->signal), LGP_NUMBER_TEXT(own->locality),
             LGP_NUMBER_TEXT(own->inflation), LGP_NUMBER_TEXT(own->gaps.from), LGP_NUMBER_TEXT(own->gaps.to),
             LGP_NUMBER_TEXT(own->gaps.factor));
}

static void put_rows(lgp_text *data, const lgp_plan *plan, size_t number, double *room) {
    const lgp_kdtree *tree = &plan->index->tree;
    const size_t count = tree->count + tree->loose;
    lgp_put_array(data, "points", number, tree->points, count * tree->dim);
    lgp_put_array(data, "boxes", number, tree->boxes, (2 * tree->leaf_count - 1) * 2 * tree->dim);
    for (size_t at = 0; at < count; at++)
        room[at] =
            lgp_scaled_response(&plan->recipe.response_map, lgp_response_at(&plan->response, tree->rows[at]));
    lgp_put_array(data, "responses", number, room, count);
    for (size_t at = 0; at < count; at++) room[at] = lgp_nugget_factor_at(&plan->response, tree->rows[at]);
    if (plan->response.nugget_factor) lgp_put_array(data, "nugget_factors", number, room, count);
    lgp_putf(data, "static const uint32_t numbers_%zu[] = {", number);
    for (size_t at = 0; at < count; at++) lgp_putf(data, "%s%u,", at % 12 ? " " : "\n    ", tree->rows[at]);
    lgp_put(data, " };\n");
    lgp_put_array(data, "origin", number, plan->index->space.map.centre, tree->dim);
    lgp_put_array(data, "scales", number, plan->index->space.map.scales, tree->dim);
    lgp_putf(data, "static const lgp_local_rows rows_%zu = {\n", number);
    put_recipe(data, &plan->recipe);
    lgp_putf(data, "    {%zu, origin_%zu, scales_%zu}, %zu, %zu, %d, points_%zu, boxes_%zu, responses_%zu, ",
             tree->dim, number, number, count, tree->count, LGP_LEAF, number, number, number);
    if (plan->response.nugget_factor) lgp_putf(data, "nugget_factors_%zu", number);
    lgp_putf(data, "%s, numbers_%zu};\n\n", plan->response.nugget_factor ? "" : "NULL", number);
}

lgp_status lgp_write_local(lgp_tree_writer *writer, const lgp_stage *stage, double lift, size_t *number) {
    const lgp_local_model *model = &((const lgp_local_stage *)stage)->model;
    const lgp_design *design = stage->source.design;
    lgp_begin_function(writer, "A small process, on rows that are chosen for the point.", number);
    LGP_CODE("    lgp_moments own = lgp_local_moments(&rows_%zu, x, work);\n    (void)spread;\n", *number);
    if (lift != 0)
        LGP_CODE("    own.lift = %s;\n    own.mean += own.lift;\n",
                 LGP_NUMBER_TEXT(lift * lgp_square(model->noise)));
    lgp_plan plan;
    LGP_TRY(lgp_plan_make(&(lgp_plan_terms){.design = design, .output = stage->source.output, .model = model},
                          &plan, writer->error));
    double *room = malloc(design->site_count * sizeof *room);
    const lgp_status status =
        room ? lgp_build_index(writer->runner, plan.index, writer->error) : lgp_no_memory(writer->error);
    if (status == LGP_OK) put_rows(&writer->data, &plan, *number, room);
    const size_t size = (size_t)plan.recipe.size;
    writer->work = lgp_most(writer->work, design->inputs + size + (size_t)plan.recipe.candidates * (size + 4));
    free(room);
    lgp_plan_free(&plan);
    return status == LGP_OK ? lgp_check_watch(writer->runner, writer->error) : status;
}
