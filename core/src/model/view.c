#include "core/src/model/view.h"

#include <stdlib.h>

#include "core/src/base/order.h"
#include "core/src/model/design_build.h"
#include "core/src/model/probes.h"
#include "core/src/model/rows.h"

#define BLOCK_ROWS 4096
#define LEAST_ROW_NOISE 1e-10 /* Of the average. A row that is said to be exact must still leave a factor. */

static const lgp_view_stage *view_of(const void *stage) { return stage; }

static const lgp_design *whole_of(const lgp_view_stage *view) { return view->stage.source.design; }

static size_t whole_row(const lgp_view_stage *view, size_t row) { return view->rows ? view->rows[row] : row; }

/* NULL if a stage above has made something else of the output. */
static const lgp_column *column_of(const lgp_view_stage *view) {
    return view->stage.source.above ? NULL : lgp_output_column(whole_of(view), view->stage.source.output);
}

/* Sets the counts of the view's rows. */
static lgp_status list_rows(lgp_view_stage *view, lgp_design *rows, lgp_error *error) {
    const lgp_design *design = whole_of(view);
    const lgp_column *column = column_of(view);
    rows->rows = design->rows;
    rows->fitted_rows = design->fitted_rows;
    if (!column || column->missing == 0) return LGP_OK;

    view->rows = calloc(design->rows, sizeof *view->rows);
    if (!view->rows) return lgp_no_memory(error);
    rows->rows = 0;
    for (uint32_t row = 0; row < design->rows; row++) {
        if (!isnan(lgp_design_row(design, row)[design->inputs + view->stage.source.output]))
            view->rows[rows->rows++] = row;
        if (row < design->fitted_rows) rows->fitted_rows = rows->rows;
    }
    return LGP_OK;
}

/* Each row's variance over their average. On a log scale it is the relative error that counts. */
static void weigh_rows(const lgp_view_stage *view, size_t count, double *row_noise) {
    const lgp_design *design = whole_of(view);
    const lgp_column *column = column_of(view);
    double average = 0;
    for (size_t i = 0; i < count; i++) {
        const double *row = lgp_design_row(design, whole_row(view, i));
        const double unit = column->scale == LGP_LOG_SCALE ? row[design->inputs + view->stage.source.output] : 1;
        row_noise[i] = lgp_square(fmin(row[column->noise_column] / unit, LGP_MAX_VALUE));
        average += row_noise[i] / (double)count;
    }
    for (size_t i = 0; i < count; i++)
        row_noise[i] = average > 0 ? fmax(row_noise[i] / average, LEAST_ROW_NOISE) : 1;
}

static bool has_groups(const lgp_view_stage *view) { return whole_of(view)->grouped || view->stretch > 0; }

static double group_of(const lgp_view_stage *view, size_t row) {
    const lgp_design *design = whole_of(view);
    const double *values = lgp_design_row(design, whole_row(view, row));
    return design->grouped ? values[design->group_column] : floor(values[view->stretch_input] / view->stretch);
}

static lgp_status number_groups(const lgp_view_stage *view, size_t count, uint32_t *groups, lgp_error *error) {
    lgp_entry *sorted = malloc((count + 1) * sizeof *sorted);
    if (!sorted) return lgp_no_memory(error);
    for (uint32_t i = 0; i < count; i++) sorted[i] = (lgp_entry){group_of(view, i), i, 0};
    lgp_sort_least(sorted, count, count);
    uint32_t group = 0;
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && sorted[i].key != sorted[i - 1].key) group++;
        groups[sorted[i].row] = group;
    }
    free(sorted);
    return LGP_OK;
}

/* Whichever group is held out, some sites must be left to predict it from. */
static lgp_status check_groups(const lgp_design *view, lgp_error *error) {
    size_t *sizes = calloc(view->rows, sizeof *sizes);
    if (!sizes) return lgp_no_memory(error);
    size_t largest = 0;
    for (size_t site = 0; site < view->site_count; site++)
        largest = lgp_most(largest, ++sizes[view->groups[lgp_site_row(view, site)]]);
    free(sizes);
    if (view->site_count - largest >= LGP_MIN_ROWS) return LGP_OK;
    return lgp_fail(error, LGP_INVALID, "groups leaves too little: %zu of the %zu distinct points are in one group",
                    largest, view->site_count);
}

/* A label's place takes few values, but they are neither the lines of a grid nor worth a warp. */
static void mark_columns(const lgp_view_stage *view) {
    const lgp_design *design = whole_of(view);
    lgp_design *own = view->stage.own;
    size_t coordinate = 0;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *input = &design->columns[k];
        for (size_t j = 0; j < lgp_coordinates_of(design, &view->encoding, k); j++, coordinate++) {
            own->columns[coordinate].scale = input->meaning == LGP_QUANTITY ? input->scale : LGP_LINEAR_SCALE;
            if (input->meaning == LGP_QUANTITY) {
                own->columns[coordinate].asked_min = input->asked_min;
                own->columns[coordinate].asked_max = input->asked_max;
                continue;
            }
            own->columns[coordinate].levels = 0;
            free(own->gridded);
            own->gridded = NULL;
        }
    }
    for (; coordinate < own->inputs; coordinate++) {
        own->columns[coordinate].scale = LGP_LINEAR_SCALE;
        own->columns[coordinate].levels = 0;
        free(own->gridded);
        own->gridded = NULL;
    }
    const lgp_column *column = column_of(view);
    const bool is_free_to_choose = column && !(column->noise_column && column->scale == LGP_ANY_SCALE);
    own->columns[coordinate].scale = is_free_to_choose ? column->scale : LGP_LINEAR_SCALE;
}

/* Writes the view's rows from `next` on, as far as they lie in the block. */
static size_t encode_block(const lgp_view_stage *view, const lgp_row_block *block, size_t next,
                           const lgp_design *rows) {
    const lgp_design *design = whole_of(view);
    for (; next < rows->rows && whole_row(view, next) < block->first + block->count; next++) {
        const size_t i = whole_row(view, next) - block->first;
        double *row = rows->values + next * (rows->inputs + 1);
        lgp_encode(design, &view->encoding, block->points + i * design->inputs, row);
        row[rows->inputs] = block->y[i];
    }
    return next;
}

static lgp_status fill_rows(const lgp_view_stage *view, const lgp_design *earlier, lgp_design *rows,
                            lgp_runner *runner, lgp_error *error) {
    const lgp_design *design = whole_of(view);
    const lgp_column *column = column_of(view);
    const bool knows_noise = column && column->noise_column;
    LGP_TRY(lgp_reserve_rows(rows, earlier, error));
    if (knows_noise) rows->row_noise = malloc((rows->rows + 1) * sizeof *rows->row_noise);
    if (has_groups(view)) rows->groups = malloc((rows->rows + 1) * sizeof *rows->groups);
    if ((knows_noise && !rows->row_noise) || (has_groups(view) && !rows->groups)) return lgp_no_memory(error);

    for (size_t next = earlier ? earlier->rows : 0; next < rows->rows;) {
        lgp_row_block block = {.first = whole_row(view, next)};
        block.count = lgp_least(BLOCK_ROWS, design->rows - block.first);
        const lgp_status status = lgp_read_rows(&view->stage.source, runner, &block, error);
        if (status == LGP_OK) next = encode_block(view, &block, next, rows);
        lgp_row_block_free(&block);
        LGP_TRY(status);
    }
    if (knows_noise) weigh_rows(view, rows->rows, rows->row_noise);
    return rows->groups ? number_groups(view, rows->rows, rows->groups, error) : LGP_OK;
}

static lgp_status make_design(lgp_view_stage *view, const lgp_design *earlier, lgp_runner *runner,
                              lgp_error *error) {
    const lgp_design *design = whole_of(view);
    lgp_design rows = {.inputs = lgp_coordinate_count(design, &view->encoding), .outputs = 1};
    LGP_TRY(list_rows(view, &rows, error));
    LGP_TRY(lgp_design_check_shape(rows.rows, rows.inputs, 1, error));
    const lgp_status status = fill_rows(view, earlier, &rows, runner, error);
    if (status != LGP_OK) {
        lgp_free_rows(&rows);
        return status;
    }

    LGP_TRY(lgp_design_within(design, rows, earlier, &view->stage.own, error));
    if (earlier) lgp_indexes_extend(view->stage.own, earlier);
    mark_columns(view);
    LGP_TRY(lgp_make_probes(&view->stage, view->rows, &view->encoding, error));
    return has_groups(view) ? check_groups(view->stage.own, error) : LGP_OK;
}

lgp_status lgp_view_open(lgp_view_stage *view, lgp_row_source source, lgp_runner *runner, lgp_error *error) {
    view->stage.source = source;
    return make_design(view, NULL, runner, error);
}

static lgp_status prepare(lgp_stage *stage, const lgp_stage *earlier, lgp_runner *runner, lgp_error *error) {
    lgp_view_stage *view = (lgp_view_stage *)stage;
    if (stage->source.is_mapped || !lgp_encoding_suits(&view->encoding, whole_of(view))) return LGP_UNSUITED;
    if ((size_t)view->stretch_input >= stage->source.inputs) return LGP_UNSUITED;
    if (!stage->own) LGP_TRY(make_design(view, earlier ? earlier->own : NULL, runner, error));
    if (earlier && lgp_shows_something_new(stage->own, earlier->own)) return LGP_UNSUITED;
    return lgp_prepare_child(stage, 0, lgp_source_of(stage->own, 0), earlier, runner, error);
}

static lgp_status place(const void *stage, const lgp_call *call, const lgp_belief *belief, double *coordinates) {
    (void)call;
    const lgp_view_stage *view = stage;
    for (size_t i = 0; i < belief->count; i++)
        lgp_encode(whole_of(view), &view->encoding, belief->points + i * whole_of(view)->inputs,
                   coordinates + i * view->stage.own->inputs);
    return LGP_OK;
}

static void gather(const void *stage, const double *point, const double *slopes, double *gradient) {
    lgp_decode_gradient(whole_of(stage), &view_of(stage)->encoding, point, slopes, gradient);
}

static lgp_status predict_child(const void *stage, const lgp_call *call, const lgp_belief *belief) {
    const lgp_view_stage *view = stage;
    LGP_TRY(lgp_stage_predict(view->stage.children[0], call, belief));
    for (size_t at = 0; view->rows && at < lgp_listed_rows(call, belief); at++) {
        if (belief->rows[at] != LGP_NO_ROW) belief->rows[at] = view->rows[belief->rows[at]];
    }
    return LGP_OK;
}

/* The view's number for a row that it has. */
static uint32_t own_row(const lgp_view_stage *view, uint32_t row) {
    size_t low = 0;
    for (size_t high = view->stage.own->rows - 1; low < high;) {
        const size_t middle = (low + high) / 2;
        if (whole_row(view, middle) < row) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return (uint32_t)low;
}

static lgp_status predict(const lgp_stage *stage, const lgp_call *call, const lgp_belief *belief) {
    const lgp_mapping encoding = {stage, stage->source.inputs, stage->own->inputs, place, gather, predict_child};
    if (!belief->held_out) return lgp_predict_mapped(&encoding, call, belief);

    uint32_t *held_out = malloc((belief->count + 1) * sizeof *held_out);
    if (!held_out) return lgp_no_memory(call->error);
    for (size_t i = 0; i < belief->count; i++) held_out[i] = own_row(view_of(stage), belief->held_out[i]);
    lgp_belief own = *belief;
    own.held_out = held_out;
    const lgp_status status = lgp_predict_mapped(&encoding, call, &own);
    free(held_out);
    return status;
}

static void describe(const lgp_stage *stage, const lgp_call *call, lgp_traits *traits) {
    lgp_stage_describe(stage->children[0], call, traits);
    traits->encoding = &view_of(stage)->encoding;
    traits->rows = view_of(stage)->rows;
    traits->stretch = view_of(stage)->stretch;
}

static lgp_load load(const lgp_stage *stage, size_t rows, size_t sites) {
    const lgp_numbers *ranks = &view_of(stage)->encoding.ranks;
    double columns = 1 + (double)view_of(stage)->encoding.cycles.count + (sites < rows ? LGP_SITE_ARRAYS : 0);
    for (size_t k = 0; k < ranks->count; k++) columns += lgp_clamp(ranks->values[k], 1, LGP_MAX_INPUTS);
    return (lgp_load){.bytes = rows * (size_t)columns * sizeof(double)};
}

static void release(lgp_stage *stage) { free(view_of(stage)->rows); }

static const lgp_stage_field fields[] = {
    {"ranks", offsetof(lgp_view_stage, encoding.ranks), LGP_NUMBERS_FIELD, 0},
    {"places", offsetof(lgp_view_stage, encoding.places), LGP_NUMBERS_FIELD, 0},
    {"cycles", offsetof(lgp_view_stage, encoding.cycles), LGP_NUMBERS_FIELD, 0},
    {"stretch", offsetof(lgp_view_stage, stretch), LGP_REAL_FIELD, 0},
    {"stretch_input", offsetof(lgp_view_stage, stretch_input), LGP_WHOLE_FIELD, LGP_MAX_INPUTS},
    {0},
};

const lgp_stage_kind lgp_view_kind = {.name = "view",
                                      .bytes = sizeof(lgp_view_stage),
                                      .fewest_children = 1,
                                      .most_children = 1,
                                      .fields = fields,
                                      .prepare = prepare,
                                      .predict = predict,
                                      .describe = describe,
                                      .load = load,
                                      .release = release};
