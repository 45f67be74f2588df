#include "core/src/data/design.h"

#include <stdlib.h>
#include <string.h>

#include "core/src/base/order.h"
#include "core/src/data/index.h"
#include "core/src/data/sites.h"

lgp_status lgp_design_check_shape(size_t rows, size_t inputs, size_t outputs, lgp_error *error) {
    if (inputs == 0 || outputs == 0)
        return lgp_fail(error, LGP_INVALID, "a design needs at least one input and one output, but has %zu and %zu",
                        inputs, outputs);
    if (rows < LGP_MIN_ROWS)
        return lgp_fail(error, LGP_INVALID, "a design needs at least %d rows, but has %zu", LGP_MIN_ROWS, rows);
    if (rows > LGP_MAX_ROWS || inputs > LGP_MAX_COLUMNS || outputs > LGP_MAX_COLUMNS - inputs)
        return lgp_fail(error, LGP_INVALID, "a design may have %d rows and %d columns, but has %zu and %zu",
                        LGP_MAX_ROWS, LGP_MAX_COLUMNS, rows, inputs + outputs);
    return LGP_OK;
}

static lgp_status find_ranges(lgp_design *design, lgp_error *error) {
    const size_t width = lgp_design_width(design);
    for (size_t k = 0; k < width; k++) design->columns[k] = (lgp_column){.min = INFINITY, .max = -INFINITY};
    for (size_t i = 0; i < design->rows; i++) {
        for (size_t k = 0; k < width; k++) {
            const double value = design->values[i * width + k];
            if (!(fabs(value) <= LGP_MAX_VALUE))
                return lgp_fail(error, LGP_INVALID, "%s[%zu][%zu] is %g, but values must be finite and within %g",
                                k < design->inputs ? "x" : "y", i, k < design->inputs ? k : k - design->inputs,
                                value, LGP_MAX_VALUE);
            if (value < design->columns[k].min) design->columns[k].min = value;
            if (value > design->columns[k].max) design->columns[k].max = value;
        }
    }
    return LGP_OK;
}

static lgp_status find_spreads(lgp_design *design, lgp_error *error) {
    const size_t count = lgp_least(design->rows, 4096);
    lgp_entry *sample = malloc(count * sizeof *sample);
    if (!sample) return lgp_no_memory(error);
    for (size_t k = 0; k < lgp_design_width(design); k++) {
        lgp_column *column = &design->columns[k];
        for (size_t i = 0; i < count; i++) {
            const size_t row = count == design->rows ? i : lgp_mix(i) % design->rows;
            sample[i] = (lgp_entry){lgp_design_row(design, row)[k], (uint32_t)i, 0};
        }
        column->centre = lgp_quantile(sample, count, 0.5);
        /* A normal distribution's 5% and 95% quantiles are 3.29 deviations apart. */
        const double inner = lgp_quantile(sample, count, 0.95) - lgp_quantile(sample, count, 0.05);
        const double width = inner > 0 ? inner : column->max - column->min;
        column->spread = width > 0 ? fmax(width / 3.29, 1e-290) : 0;
        lgp_sort_least(sample, count, count);
        size_t distinct = 1;
        for (size_t i = 1; i < count; i++) distinct += sample[i].key != sample[i - 1].key;
        column->levels = 2 * distinct <= count ? distinct : 0;
    }
    free(sample);
    return LGP_OK;
}

/* An input of very few levels is likely a category, which queries do not fall between. */
static lgp_status find_grid(lgp_design *design, lgp_error *error) {
    const size_t fewest_levels = 5;
    double cells = 1;
    size_t varying = 0;
    size_t fine = 0;
    for (const lgp_column *column = design->columns; column < design->columns + design->inputs; column++) {
        cells *= column->levels ? (double)column->levels : INFINITY;
        varying += column->spread > 0;

        fine += column->levels >= fewest_levels;
    }
    if (varying < 2 || fine == 0 || (double)design->site_count < 0.2 * cells) return LGP_OK;
    if (!(design->gridded = malloc(design->inputs * sizeof *design->gridded))) return lgp_no_memory(error);
    for (size_t k = 0; k < design->inputs; k++) design->gridded[k] = design->columns[k].levels >= fewest_levels;
    return LGP_OK;
}

lgp_status lgp_design_adopt(double *values, size_t rows, size_t inputs, size_t outputs, lgp_design **design,
                            lgp_error *error) {
    lgp_design *d = *design = calloc(1, sizeof *d);
    if (!d) {
        free(values);
        return lgp_no_memory(error);
    }
    *d = (lgp_design){.rows = rows, .inputs = inputs, .outputs = outputs, .values = values};
    lgp_status status = lgp_design_check_shape(rows, inputs, outputs, error);
    if (status == LGP_OK && !(d->columns = malloc((inputs + outputs) * sizeof *d->columns)))
        status = lgp_no_memory(error);
    if (status == LGP_OK) status = find_ranges(d, error);
    if (status == LGP_OK) status = find_spreads(d, error);
    if (status == LGP_OK) status = lgp_find_sites(d, error);
    if (status == LGP_OK) status = find_grid(d, error);
    if (status != LGP_OK) {
        lgp_design_free(d);
        *design = NULL;
    }
    return status;
}

lgp_status lgp_design_new(const double *x, const double *y, size_t rows, size_t inputs, size_t outputs,
                          lgp_design **design, lgp_error *error) {
    *design = NULL;
    LGP_TRY(lgp_design_check_shape(rows, inputs, outputs, error));
    double *values = malloc(rows * (inputs + outputs) * sizeof *values);
    if (!values) return lgp_no_memory(error);
    for (size_t i = 0; i < rows; i++) {
        memcpy(values + i * (inputs + outputs), x + i * inputs, inputs * sizeof *x);
        memcpy(values + i * (inputs + outputs) + inputs, y + i * outputs, outputs * sizeof *y);
    }
    return lgp_design_adopt(values, rows, inputs, outputs, design, error);
}

lgp_status lgp_design_add_models(lgp_design *design, lgp_error *error) {
    lgp_design_drop_models(design);
    design->models = calloc(1, design->outputs * (sizeof(lgp_model) + 2 * design->inputs * sizeof(double)));
    if (!design->models) return lgp_no_memory(error);
    double *scales = (double *)(design->models + design->outputs);
    for (lgp_model *model = design->models; model < design->models + design->outputs;
         model++, scales += 2 * design->inputs) {
        model->scales = scales;
        model->importance = scales + design->inputs;
    }
    return LGP_OK;
}

lgp_status lgp_design_copy_models(lgp_design *design, const lgp_design *from, lgp_error *error) {
    LGP_TRY(lgp_design_add_models(design, error));
    for (size_t o = 0; o < design->outputs; o++) {
        double *scales =
            memcpy(design->models[o].scales, from->models[o].scales, 2 * design->inputs * sizeof *scales);
        design->models[o] = from->models[o];
        design->models[o].scales = scales;
        design->models[o].importance = scales + design->inputs;
    }
    return LGP_OK;
}

void lgp_design_drop_models(lgp_design *design) {
    free(design->models);
    design->models = NULL;
}

lgp_response lgp_design_response(const lgp_design *design, size_t output, bool merged) {
    if (!merged || !design->merged)
        return (lgp_response){.y = design->values + design->inputs + output, .stride = lgp_design_width(design)};
    const double *own = design->merged + 3 * output * design->rows;
    return (lgp_response){own, 1, own + design->rows, own + 2 * design->rows};
}

size_t lgp_design_bytes(const lgp_design *design) {
    const size_t columns = lgp_design_width(design) + (design->merged ? 3 * design->outputs : 0);
    return design->rows * columns * sizeof(double) + lgp_indexes_bytes(design);
}

void lgp_design_free(lgp_design *design) {
    if (!design) return;
    lgp_indexes_drop(design);
    lgp_design_drop_models(design);
    free(design->values);
    free(design->columns);
    free(design->sites);
    free(design->gridded);
    free(design->merged);
    free(design);
}
