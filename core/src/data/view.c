#include "core/src/data/view.h"

#include <math.h>
#include <stdlib.h>

#include "core/src/base/order.h"
#include "core/src/data/design_build.h"

#define LEAST_ROW_NOISE 1e-10 /* Of the average. A row that is said to be exact must still leave a factor. */

lgp_status lgp_compose(lgp_design *design, lgp_error *error) {
    const size_t view_count = design->outputs + LGP_MOST_COMPONENTS;
    lgp_design_set_models(design, NULL);
    design->composition = calloc(1, sizeof(lgp_composition) + view_count * sizeof(lgp_view));
    if (!design->composition) return lgp_no_memory(error);
    design->composition->view_count = view_count;
    return LGP_OK;
}

lgp_status lgp_reduction_open(lgp_reduction *reduction, size_t outputs, lgp_error *error) {
    *reduction =
        (lgp_reduction){outputs, 0, calloc((LGP_FIRST_BASIS + LGP_MOST_COMPONENTS) * outputs, sizeof(double))};
    return reduction->values ? LGP_OK : lgp_no_memory(error);
}

double lgp_target_at(const lgp_design *design, size_t target, size_t row) {
    const double *outputs = lgp_design_row(design, row) + design->inputs;
    if (target < design->outputs) return outputs[target];
    const lgp_reduction *reduction = &design->composition->reduction;
    const double *centre = lgp_reduction_row(reduction, LGP_CENTRE);
    const double *weight = lgp_reduction_row(reduction, LGP_WEIGHT);
    const double *basis = lgp_reduction_row(reduction, LGP_FIRST_BASIS + target - design->outputs);
    double sum = 0;
    for (size_t output = 0; output < design->outputs; output++) {
        if (weight[output] > 0) sum += basis[output] * weight[output] * (outputs[output] - centre[output]);
    }
    return lgp_clamp(sum, -LGP_MAX_VALUE, LGP_MAX_VALUE);
}

/* NULL for a component. */
static const lgp_column *column_of(const lgp_design *design, size_t target) {
    return target < design->outputs ? lgp_output_column(design, target) : NULL;
}

static lgp_status list_rows(const lgp_design *design, size_t target, lgp_view *view, size_t *count,
                            lgp_error *error) {
    const lgp_column *column = column_of(design, target);
    *count = design->rows;
    if (!column || column->missing == 0) return LGP_OK;
    view->rows = malloc(design->rows * sizeof *view->rows);
    if (!view->rows) return lgp_no_memory(error);
    *count = 0;
    for (uint32_t row = 0; row < design->rows; row++) {
        if (!isnan(lgp_target_at(design, target, row))) view->rows[(*count)++] = row;
    }
    return LGP_OK;
}

/* Each row's variance over their average. On a log scale it is the relative error that counts. */
static void weigh_rows(const lgp_design *design, size_t target, const lgp_view *view, size_t count,
                       double *row_noise) {
    const lgp_column *column = column_of(design, target);
    double average = 0;
    for (size_t i = 0; i < count; i++) {
        const double *row = lgp_design_row(design, lgp_whole_row(view, i));
        const double unit = column->scale == LGP_LOG_SCALE ? row[design->inputs + target] : 1;
        row_noise[i] = lgp_square(fmin(row[column->noise_column] / unit, LGP_MAX_VALUE));
        average += row_noise[i] / (double)count;
    }
    for (size_t i = 0; i < count; i++)
        row_noise[i] = average > 0 ? fmax(row_noise[i] / average, LEAST_ROW_NOISE) : 1;
}

/* Numbers the distinct values of the group column. */
static lgp_status number_groups(const lgp_design *design, const lgp_view *view, size_t count, uint32_t *groups,
                                lgp_error *error) {
    lgp_entry *sorted = malloc((count + 1) * sizeof *sorted);
    if (!sorted) return lgp_no_memory(error);
    for (uint32_t i = 0; i < count; i++)
        sorted[i] = (lgp_entry){lgp_design_row(design, lgp_whole_row(view, i))[design->group_column], i, 0};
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
static void mark_columns(const lgp_design *design, size_t target, const lgp_view *view) {
    lgp_design *own = view->design;
    size_t coordinate = 0;
    for (size_t k = 0; k < design->inputs; k++) {
        const lgp_column *input = &design->columns[k];
        for (size_t j = 0; j < lgp_coordinates_of(design, &view->encoding, k); j++, coordinate++) {
            own->columns[coordinate].scale = input->meaning == LGP_QUANTITY ? input->scale : LGP_LINEAR_SCALE;
            if (input->meaning == LGP_QUANTITY) continue;
            own->columns[coordinate].levels = 0;
            free(own->gridded);
            own->gridded = NULL;
        }
    }
    const lgp_column *column = column_of(design, target);
    const bool is_free_to_choose = column && !(column->noise_column && column->scale == LGP_ANY_SCALE);
    own->columns[coordinate].scale = is_free_to_choose ? column->scale : LGP_LINEAR_SCALE;
}

static lgp_status fill_rows(const lgp_design *design, size_t target, const lgp_view *view, lgp_design *rows,
                            lgp_error *error) {
    const size_t width = rows->inputs + 1;
    const lgp_column *column = column_of(design, target);
    const bool knows_noise = column && column->noise_column;
    rows->values = malloc((rows->rows * width + 1) * sizeof *rows->values);
    if (knows_noise) rows->row_noise = malloc((rows->rows + 1) * sizeof *rows->row_noise);
    if (design->grouped) rows->groups = malloc((rows->rows + 1) * sizeof *rows->groups);
    if (!rows->values || (knows_noise && !rows->row_noise) || (design->grouped && !rows->groups))
        return lgp_no_memory(error);
    for (size_t i = 0; i < rows->rows; i++) {
        const size_t row = lgp_whole_row(view, i);
        lgp_encode(design, &view->encoding, lgp_design_row(design, row), rows->values + i * width);
        rows->values[i * width + rows->inputs] = lgp_target_at(design, target, row);
    }
    if (knows_noise) weigh_rows(design, target, view, rows->rows, rows->row_noise);
    return rows->groups ? number_groups(design, view, rows->rows, rows->groups, error) : LGP_OK;
}

lgp_status lgp_view_open(const lgp_design *design, size_t target, lgp_view *view, lgp_error *error) {
    lgp_design rows = {.inputs = lgp_coordinate_count(design, &view->encoding), .outputs = 1};
    LGP_TRY(list_rows(design, target, view, &rows.rows, error));
    LGP_TRY(lgp_design_check_shape(rows.rows, rows.inputs, 1, error));
    const lgp_status status = fill_rows(design, target, view, &rows, error);
    if (status != LGP_OK) {
        lgp_free_rows(&rows);
        return status;
    }
    LGP_TRY(lgp_design_within(design, rows, NULL, &view->design, error));
    mark_columns(design, target, view);
    return design->grouped ? check_groups(view->design, error) : LGP_OK;
}
